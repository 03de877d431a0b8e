"""All the poles of a model without parameters, from its characteristic polynomial."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from math import isqrt
from typing import Any

from flint import acb, arb, fmpq, fmpq_poly, fmpz, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import to_fmpq, to_fraction
from symrobust.exact.algebra.common_factors import divided, gcd
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.algebra.real_polynomial import RealPolynomial, Univariate, as_balls, simplest
from symrobust.exact.hurwitz.guardians import Guardians, rational_polynomial
from symrobust.exact.roots.complex_roots import LONG_WORK, complex_roots, roots_of_balls
from symrobust.exact.roots.lazy_forms import deferred
from symrobust.exact.roots.real_root import RealRoot
from symrobust.results import balls
from symrobust.results.finding import Finding
from symrobust.results.poles import Parts

_ZERO = Finding(Fraction(0), Fraction(0))
_Bounds = tuple[fmpq, fmpq]


class ExactPoles:
    """This class encloses the roots of the characteristic polynomial, which is taken in s or z.

    The polynomial is split into factors without multiple roots. A factor that has a root on the
    imaginary axis is symmetric about it, so each factor is told its vertical line of symmetry, if
    it has one. A root lies on such a line if its mirror image can be no other root.
    """

    def __init__(self, guardians: Guardians, constants: Constants | None, budget: Budget) -> None:
        self._budget, scale = budget, guardians.time_scale
        a = [value * scale**power for power, value in enumerate(reversed(guardians.a))]
        whole: Univariate
        if constants is None:
            whole = fmpz_poly([value[0] for value in a])
        else:
            s, zero = constants.context.gen(0), constants.context.constant(0)
            terms = (rational_polynomial(value) * s**power for power, value in enumerate(a))
            whole = simplest(constants, sum(terms, zero))
        self._factors = list(_factors(whole, budget))

    def to(self, bits: int) -> list[Parts]:
        """Return each pole as often as it occurs. Each part is exact, or has so many bits."""
        found = []
        for factor, line, multiplicity in self._factors:
            precision = bits + 32
            while (roots := self._roots(factor, line, bits, precision)) is None:
                precision *= 2
            found += roots * multiplicity
        return found

    def _roots(
        self, factor: Univariate, line: fmpq | None, bits: int, precision: int
    ) -> list[Parts] | None:
        self._budget.report("Isolating the poles")
        if isinstance(factor, fmpz_poly) and (known := _rational_roots(factor)):
            return known
        with ball_precision(precision):
            boxes = _isolated(factor, precision, self._budget)
            if boxes is None:
                return None
            found = []
            for box in boxes:
                others = [other for other in boxes if other is not box]
                is_real = box.imag.contains(0) and not any(map(box.conjugate().overlaps, others))
                if box.imag < 0:
                    continue
                real: Finding | None
                if line is not None and not any(map((2 * line - box.conjugate()).overlaps, others)):
                    real = Finding.exactly(line)
                    imag = _ZERO if is_real else _part(box.imag, bits, _along(factor, line))
                else:
                    real = _part(box.real, bits, factor if is_real else None)
                    imag = _ZERO if is_real else _part(box.imag, bits, None)
                if real is None or imag is None:
                    return None
                found += [(real, imag)] + [(real, _negated(imag))] * (not is_real)
        return found


def _factors(whole: Univariate, budget: Budget) -> Iterator[tuple[Univariate, fmpq | None, int]]:
    """Square-free factors, each with its line of symmetry and its multiplicity."""
    if isinstance(whole, fmpz_poly):
        long = whole.degree() ** 2 * whole.height_bits() > 100 * LONG_WORK
        for coefficients, power in budget.run(_factored, whole.coeffs(), long=long):
            factor, degree = fmpz_poly(coefficients), len(coefficients) - 1
            mean = fmpq(-factor[degree - 1], degree * factor[degree])
            centred = fmpq_poly(factor)(fmpq_poly([mean, 1])).coeffs()
            yield factor, None if any(centred[-2::-2]) else mean, power
        return
    # Each turn takes every root that is left once.
    while whole.degree() > 0:
        if isinstance(whole, fmpz_poly):
            yield from _factors(whole, budget)
            return
        repeated = gcd(whole, whole.derivative(), budget)
        (distinct,) = divided([whole], repeated, budget)
        if isinstance(distinct, fmpz_poly):
            yield from _factors(distinct, budget)
        else:
            symmetric = gcd(distinct, distinct.composed(fmpq_poly([0, -1])), budget)
            parts = (symmetric, fmpq(0)), (divided([distinct], symmetric, budget)[0], None)
            yield from ((part, line, 1) for part, line in parts if part.degree() > 0)
        whole = repeated


def _factored(coefficients: list[fmpz]) -> list[tuple[list[fmpz], int]]:
    return [(factor.coeffs(), power) for factor, power in fmpz_poly(coefficients).factor()[1]]


def _rational_roots(factor: fmpz_poly) -> list[Parts]:
    """The roots of a factor of degree 1 or 2, if their parts are fractions."""
    if factor.degree() == 1:
        return [(Finding.exactly(fmpq(-factor[0], factor[1])), _ZERO)]
    c, b, a = (int(factor[k]) for k in range(3))
    square = 4 * a * c - b * b
    if factor.degree() > 2 or square <= 0 or isqrt(square) ** 2 != square:
        return []
    real = Finding.exactly(fmpq(-b, 2 * a))
    return [(real, Finding.exactly(fmpq(sign * isqrt(square), 2 * a))) for sign in (1, -1)]


def _isolated(factor: Univariate, precision: int, budget: Budget) -> list[acb] | None:
    """Boxes that hold one root each, and that do not meet."""
    if isinstance(factor, RealPolynomial):
        polynomial = as_balls(factor)
        return roots_of_balls(polynomial, budget) if polynomial[factor.degree()] != 0 else None
    long = factor.degree() ** 2 * (precision + factor.height_bits()) > 5 * LONG_WORK
    found = budget.run(_bounds_of_roots, factor.coeffs(), precision, long=long)
    boxes = [acb(*(balls.spanning(*bounds) for bounds in parts)) for parts in found]
    is_apart = not any(any(map(box.overlaps, boxes[:k])) for k, box in enumerate(boxes))
    return boxes if is_apart else None


def _bounds_of_roots(coefficients: list[fmpz], bits: int) -> list[tuple[_Bounds, _Bounds]]:
    roots = complex_roots(fmpz_poly(coefficients), bits)
    return [(balls.bounds(root.real), balls.bounds(root.imag)) for root, _ in roots]


def _along(factor: Univariate, line: fmpq) -> Univariate | None:
    """A real polynomial in y that is 0 where a symmetric factor is, at ``line + j y``."""
    if isinstance(factor, RealPolynomial):
        terms = {p: value * (-1) ** (int(p[0]) // 2) for p, value in factor.symbols.terms()}
        is_plain = len({int(powers[0]) % 2 for powers in terms}) == 1
        symbols = factor.constants.context.from_dict(terms)
        return simplest(factor.constants, symbols) if is_plain else None
    centred = fmpq_poly(factor)(fmpq_poly([line, 1])).numer().coeffs()
    return fmpz_poly([value * (-1) ** (power // 2) for power, value in enumerate(centred)])


def _part(ball: arb, bits: int, polynomial: Univariate | None) -> Finding | None:
    """The ball holds one root of the polynomial. ``None`` means that it is too wide."""
    if ball.contains(0) or ball.rel_accuracy_bits() < bits + 4:
        return None
    lower, upper = balls.bounds(ball)
    found = balls.padded(lower, upper, bits)
    if polynomial is None or lower == upper:
        return found
    kept = polynomial.coeffs() if isinstance(polynomial, fmpz_poly) else polynomial
    return replace(found, closed_form=partial(_closed_form, kept, lower, upper))


def _closed_form(polynomial: Any, lower: fmpq, upper: fmpq, budget: Budget) -> Any:
    polynomial = fmpz_poly(polynomial) if isinstance(polynomial, list) else polynomial
    return deferred("of_root", RealRoot(polynomial, lower, upper))(budget)


def _negated(found: Finding) -> Finding:
    lower, upper = (to_fraction(-to_fmpq(x)) for x in (found.upper, found.lower))
    form = found.closed_form and partial(_negated_form, found.closed_form)
    return Finding(lower, upper, closed_form=form)


def _negated_form(form: Any, budget: Budget) -> Any:
    return -form(budget)
