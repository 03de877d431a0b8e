"""Real roots, isolated one at a time by Descartes' rule of signs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from flint import fmpq, fmpq_poly, fmpz, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.base.rationals import binary_exponent
from symrobust.exact.algebra.common_factors import divided, gcd, square_free
from symrobust.exact.algebra.real_polynomial import RealPolynomial, Univariate
from symrobust.exact.roots.real_root import RealRoot, sign_at


def coprime_parts(polynomials: Sequence[Univariate], budget: Budget) -> list[Any]:
    """Return square-free polynomials with the same roots, each left to the first that has it.

    None of the polynomials may be 0.
    """
    parts: list[Univariate] = []
    for polynomial in polynomials:
        budget.check()
        part = square_free(polynomial, budget)
        for earlier in parts:
            budget.check()
            (part,) = divided([part], gcd(part, earlier, budget), budget)
        parts.append(part / part.content() if isinstance(part, fmpz_poly) else part)
    return parts


def roots_between(
    polynomial: Univariate, lower: fmpq | None, upper: fmpq | None, budget: Budget
) -> Iterator[RealRoot]:
    """Yield every root of a square-free polynomial in a closed interval, in rising order.

    A bound of ``None`` leaves that side open to infinity. `roots_from` says why no root is missed.
    """
    if polynomial.degree() < 1:
        return
    if lower is None:
        below = list(roots_from(polynomial, fmpq(0), -1, None, budget))[::-1]
        yield from (root for root in below if _is_at_most(root, upper))
        if upper is not None and upper < 0:
            return
        lower = fmpq(0)
    if sign_at(polynomial, lower) == 0:
        yield RealRoot.of(lower)
    yield from roots_from(polynomial, lower, 1, None if upper is None else upper - lower, budget)


def roots_from(
    polynomial: Univariate, origin: fmpq, direction: int, reach: fmpq | None, budget: Budget
) -> Iterator[RealRoot]:
    """Yield every root beyond ``origin`` and no further than ``reach`` from it, nearest first.

    The polynomial must be square-free. Fujiwara's bound confines the roots, and an interval is
    split until Descartes' rule of signs counts 0 or 1 in it, which is then the true count. So an
    empty answer proves that there is no root.
    """
    shifted = _composed(polynomial, origin, fmpq(direction))
    sizes = _outline(shifted).coeffs()
    sizes = sizes[1:] if sizes[0] == 0 else sizes
    if not _sign_changes(sizes):
        return
    # The sizes of irrational coefficients are known only roughly.
    spare = isinstance(polynomial, RealPolynomial)
    nearest = fmpq(2) ** -(_root_bound_exponent(sizes[::-1]) + spare)
    furthest = fmpq(2) ** (_root_bound_exponent(sizes) + spare)
    # A longer reach with few digits keeps the coefficients short.
    limit = furthest if reach is None else min(furthest, _rounded_up(reach))
    pending = [(nearest, limit)] if nearest < limit else []
    while pending:
        budget.report("Isolating roots")
        low, high = pending.pop()
        count = _descartes_bound(shifted, low, high)
        if count > 1 or (count == 1 and sign_at(shifted, high) == 0):
            middle = _split_point(shifted, low, high)
            pending += [(middle, high), (low, middle)]
        elif count == 1 or sign_at(shifted, high) == 0:
            ends = sorted(origin + direction * x for x in (low if count else high, high))
            root = RealRoot(polynomial, *ends)
            if reach is not None:
                stop = origin + direction * reach
                root.cut(stop)
                if (root.upper > stop) if direction > 0 else (root.lower < stop):
                    return
            yield root


def _is_at_most(root: RealRoot, bound: fmpq | None) -> bool:
    if bound is not None:
        root.cut(bound)
    return bound is None or root.upper <= bound


def _rounded_up(value: fmpq) -> fmpq:
    cell = fmpq(2) ** (binary_exponent(value) - 4) if value > 0 else fmpq(1)
    return (value / cell).ceil() * cell


def _split_point(polynomial: Univariate, low: fmpq, high: fmpq) -> fmpq:
    """A point inside that is not a root; across many octaves it halves the exponent."""
    if high > 8 * low:
        middle = fmpq(2) ** ((binary_exponent(low) + binary_exponent(high) + 1) // 2)
    else:
        middle = (low + high) / 2
    while sign_at(polynomial, middle) == 0:
        middle = (low + middle) / 2
    return middle


def _descartes_bound(polynomial: Univariate, low: fmpq, high: fmpq) -> int:
    """At least the number of roots strictly between, and exactly that if it is 0 or 1."""
    on_unit_interval = _composed(polynomial, low, high - low)
    if isinstance(on_unit_interval, RealPolynomial):
        moved = on_unit_interval.reversed().composed(fmpq_poly([1, 1]))
        return _sign_changes(moved.outline().coeffs())
    return _sign_changes(fmpz_poly(on_unit_interval.coeffs()[::-1])(fmpz_poly([1, 1])).coeffs())


def _outline(polynomial: Univariate) -> fmpz_poly:
    return polynomial.outline() if isinstance(polynomial, RealPolynomial) else polynomial


def _composed(polynomial: Univariate, offset: fmpq, slope: fmpq) -> Univariate:
    """A positive multiple of ``polynomial(offset + slope*x)``."""
    if isinstance(polynomial, RealPolynomial):
        return polynomial.composed(fmpq_poly([offset, slope]))
    if offset:
        # FLINT is fastest at a shift by 1.
        scaled: fmpz_poly = fmpq_poly(polynomial)(fmpq_poly([0, offset])).numer()
        polynomial, slope = scaled(fmpz_poly([1, 1])), slope / offset
    result: fmpz_poly = fmpq_poly(polynomial)(fmpq_poly([0, slope])).numer()
    return result


def _sign_changes(coefficients: list[fmpz]) -> int:
    signs = [value > 0 for value in coefficients if value]
    return sum(a != b for a, b in pairwise(signs))


def _root_bound_exponent(coefficients: list[fmpz]) -> int:
    """An ``e`` with all roots smaller than ``2**e`` in size, by Fujiwara's bound."""
    top, degree = coefficients[-1].bit_length(), len(coefficients) - 1
    ratios = (
        -((top - 1 - value.bit_length()) // (degree - power))
        for power, value in enumerate(coefficients[:-1])
        if value
    )
    return int(max(ratios, default=0)) + 1
