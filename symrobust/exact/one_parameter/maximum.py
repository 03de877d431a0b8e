"""The largest value of a rational function on a closed interval."""

from dataclasses import replace

from flint import arb, fmpq, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fmpq, to_fraction
from symrobust.exact.algebra.real_polynomial import as_balls
from symrobust.exact.algebra.ring import Quotient
from symrobust.exact.hurwitz.guardians import value_at
from symrobust.exact.roots.isolation import coprime_parts, roots_between
from symrobust.exact.roots.lazy_forms import deferred
from symrobust.exact.roots.real_root import RealRoot, decimal_near
from symrobust.results import balls
from symrobust.results.finding import Finding


def maximum(
    function: Quotient, left: RealRoot, right: RealRoot, bits: int, budget: Budget
) -> Finding:
    """Enclose the maximum of a function that is nowhere negative and has no pole in the range.

    The maximum lies at an end or at a root of the derivative (Fermat's theorem), and all those
    roots are isolated. The witness is a fraction in the range at which the function reaches the
    lower bound.
    """
    top, bottom = function.numerator, function.denominator
    slope = top.derivative() * bottom - top * bottom.derivative()
    points = [left, right]
    if slope:
        stationary = roots_between(
            coprime_parts([slope], budget)[0], left.lower, right.upper, budget
        )
        points += [x for x in stationary if left.compare(x, budget) < 0 < right.compare(x, budget)]

    def find(accuracy: int) -> Finding:
        values = [_value(function, x, min(accuracy, 64), budget) for x in points]
        rivals = _rivals(points, values)
        for point in rivals:
            point.recognise_fraction(budget)
        values = [_value(function, x, accuracy + 6, budget) for x in rivals]
        lower, upper = (max(value[side] for value in values) for side in (0, 1))
        best = rivals[[value[0] for value in values].index(lower)]
        found = balls.padded(lower, upper, accuracy)
        witness = _witness(function, best, to_fmpq(found.lower), left, right, accuracy, budget)
        winners = _rivals(rivals, values)
        closed_form = deferred("of_maximum", function, winners)
        return replace(found, witness=(to_fraction(witness),), closed_form=closed_form)

    return balls.by_stages(find, bits, budget)


def value_of(function: Quotient, point: fmpq, bits: int, budget: Budget) -> Finding:
    """Enclose the function's value at a rational point that is not a pole."""
    at = RealRoot.of(point)
    found = balls.padded(*_value(function, at, bits + 6, budget), bits)
    return replace(found, closed_form=deferred("of_maximum", function, [at]))


def _rivals(points: list[RealRoot], values: list[tuple[fmpq, fmpq]]) -> list[RealRoot]:
    reached = max(lower for lower, _ in values)
    return [point for point, (_, upper) in zip(points, values, strict=True) if upper >= reached]


def _value(function: Quotient, point: RealRoot, bits: int, budget: Budget) -> tuple[fmpq, fmpq]:
    top, bottom = function.numerator, function.denominator
    is_plain = isinstance(top, fmpz_poly) and isinstance(bottom, fmpz_poly)
    if is_plain and (point.is_rational or max(top.degree(), bottom.degree()) == 0):
        value = value_at(top, [point.lower]) / value_at(bottom, [point.lower])
        return value, value
    if point.is_root_of(top, budget):
        return fmpq(0), fmpq(0)

    def evaluate(precision: int) -> arb:
        at = point.ball(precision, budget)
        value: arb = as_balls(top)(at) / as_balls(bottom)(at)
        return value

    return balls.bounds(balls.accurate(evaluate, bits, budget))


def _witness(
    function: Quotient,
    best: RealRoot,
    level: fmpq,
    left: RealRoot,
    right: RealRoot,
    bits: int,
    budget: Budget,
) -> fmpq:
    """A fraction in the range, near the best point, where the function reaches the level."""
    while True:
        point = decimal_near(best, bits, budget, upward=best is not right)
        exact = RealRoot.of(point)
        inside = left.compare(exact, budget) <= 0 <= right.compare(exact, budget)
        if inside and (best.is_rational or _value(function, exact, bits, budget)[0] >= level):
            return point
        bits += 32 + bits // 4
