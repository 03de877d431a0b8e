"""The mean of a rational function over an interval, by partial fractions."""

from dataclasses import replace
from itertools import pairwise

from flint import acb, acb_poly, arb, arb_poly, fmpq, fmpq_poly, fmpz, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.exact.algebra.common_factors import divided, gcd
from symrobust.exact.algebra.real_polynomial import Univariate, as_balls
from symrobust.exact.algebra.ring import Quotient
from symrobust.exact.roots.complex_roots import LONG_WORK, complex_roots, roots_of_balls
from symrobust.exact.roots.lazy_forms import deferred
from symrobust.exact.roots.real_root import RealRoot
from symrobust.results import balls
from symrobust.results.finding import Finding


def mean(function: Quotient, left: RealRoot, right: RealRoot, bits: int, budget: Budget) -> Finding:
    """Enclose the mean of a function that is nowhere negative and has no pole in the closed range.

    Each partial fraction is integrated in closed form, in balls that hold the poles, so the bounds
    are proved. A timeout may leave them wider than was asked.
    """
    top, bottom = function.numerator, function.denominator
    if not top:
        return Finding.exactly(fmpq(0))
    if not (isinstance(top, fmpz_poly) and isinstance(bottom, fmpz_poly)):
        return _with_constants(top, bottom, left, right, bits, budget)
    if bottom.degree() == 0 and top.degree() == 0:
        return Finding.exactly(fmpq(top[0], bottom[0]))
    if bottom.degree() == 0 and left.is_rational and right.is_rational:
        integral = fmpq_poly(top, bottom[0]).integral()
        a, b = left.lower, right.lower
        return Finding.exactly((integral(b) - integral(a)) / (b - a))

    def evaluate(precision: int) -> arb:
        budget.report("Integrating")
        for end in (left, right):
            end.refine(precision, budget)
        ends = [(end.lower, end.upper) for end in (left, right)]
        long = bottom.degree() ** 2 * precision > LONG_WORK
        found = budget.run(_mean_bounds, top.coeffs(), bottom.coeffs(), ends, precision, long=long)
        return arb("nan") if found is None else balls.spanning(*found)

    found = balls.enclose(evaluate, bits, budget)
    return replace(found, closed_form=deferred("of_mean", function, left, right))


def _with_constants(
    top: Univariate, bottom: Univariate, left: RealRoot, right: RealRoot, bits: int, budget: Budget
) -> Finding:
    factors = _by_multiplicity(bottom, budget)

    def evaluate(precision: int) -> arb:
        budget.report("Integrating")
        a, b = (end.ball(precision, budget) for end in (left, right))
        poles = []
        for factor, order in factors:
            roots = roots_of_balls(as_balls(factor), budget)
            if roots is None:
                return arb("nan")
            poles += [(root, order) for root in roots]
        numerator, denominator = as_balls(top), as_balls(bottom)
        if denominator[bottom.degree()].contains(0):
            return arb("nan")
        whole = (numerator // denominator).integral()
        series = [acb_poly(numerator)], [acb_poly(denominator)]
        parts = (_integral_of_pole(series, pole, order, a, b).real for pole, order in poles)
        mean: arb = sum(parts, whole(b) - whole(a)) / (b - a)
        return mean

    return balls.enclose(evaluate, bits, budget)


def _by_multiplicity(polynomial: Univariate, budget: Budget) -> list[tuple[Univariate, int]]:
    """Square-free factors, each with the multiplicity of its roots."""
    distinct = []
    while polynomial.degree() > 0:
        common = gcd(polynomial, polynomial.derivative(), budget)
        distinct += divided([polynomial], common, budget)
        polynomial = common
    pairs = enumerate(pairwise([*distinct, fmpz_poly([1])]), 1)
    factors = ((divided([part], later, budget)[0], order) for order, (part, later) in pairs)
    return [(factor, order) for factor, order in factors if factor.degree() > 0]


def _mean_bounds(
    numerator: list[fmpz], denominator: list[fmpz], ends: list[tuple[fmpq, fmpq]], precision: int
) -> tuple[fmpq, fmpq] | None:
    top, bottom = fmpz_poly(numerator), fmpz_poly(denominator)
    whole = (fmpq_poly(top) // fmpq_poly(bottom)).integral()
    poles = complex_roots(bottom, precision)
    # The residues lose bits to cancellation; more precision is cheap beside the poles.
    with ball_precision(precision + 64):
        a, b = (balls.spanning(*end) for end in ends)
        total = arb_poly(whole)(b) - arb_poly(whole)(a)
        series = [acb_poly(top)], [acb_poly(bottom)]
        for pole, order in poles:
            if not pole.imag < 0:
                part = _integral_of_pole(series, pole, order, a, b).real
                total += part if pole.imag == 0 else 2 * part
        value = total / (b - a)
    return balls.bounds(value) if value.is_finite() else None


def _integral_of_pole(
    series: tuple[list[acb_poly], list[acb_poly]], pole: acb, order: int, a: arb, b: arb
) -> acb:
    """``series`` holds the Taylor coefficients of numerator and denominator, and grows."""
    for known in series:
        while len(known) < 2 * order:
            known.append(known[-1].derivative() * (1 / acb(len(known))))
    top = [p(pole) for p in series[0][:order]]
    bottom = [p(pole) for p in series[1][order : 2 * order]]
    laurent: list[acb] = []
    for k in range(order):
        laurent.append((top[k] - sum(c * bottom[k - i] for i, c in enumerate(laurent))) / bottom[0])
    # The segment misses the pole, so this ratio is never on the logarithm's cut.
    total = laurent[-1] * ((b - pole) / (a - pole)).log()
    for power in range(1, order):
        total += laurent[-1 - power] * ((a - pole) ** -power - (b - pole) ** -power) / power
    return total
