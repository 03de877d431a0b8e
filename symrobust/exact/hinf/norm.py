"""The H-infinity norm of a model without parameters, and the frequencies that attain it.

The outputs are divided by a new parameter. The norm is the largest value of that parameter at
which the gain reaches 1.
"""

import math
from dataclasses import replace
from fractions import Fraction

from flint import arb, arb_poly, fmpq

from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import to_fmpq
from symrobust.exact.algebra.real_polynomial import as_balls
from symrobust.exact.hinf.guard import Curve, GainGuard
from symrobust.exact.hurwitz.crossing_frequency import TimeBase
from symrobust.exact.roots.lazy_forms import deferred
from symrobust.exact.roots.real_root import RealRoot
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.results import balls
from symrobust.results.finding import Finding

# Bounds on the squared frequency x, where None is infinity.
_Span = tuple[fmpq | None, fmpq | None]


def over_gain(model: PolynomialModel) -> PolynomialModel:
    """Return the model with its outputs divided by its first variable, which it must not use."""
    C, D = (
        part._replace(denominator=part.denominator * part.denominator.context().gen(0))
        for part in (model.C, model.D)
    )
    return model._replace(C=C, D=D, names=("gain", *model.names[1:]))


def peak_gain(guard: GainGuard, time_base: TimeBase, bits: int, budget: Budget) -> Finding:
    """Enclose the norm of a stable model. The guard is that of `over_gain`, for the gain 1.

    The frequency holds all that attain the norm, and its witness is near one of them.
    """
    above = fmpq(2)
    while not guard.is_below_at(above):
        above *= above
    root = guard.first_loss(above, -1, RealRoot.of(fmpq(0)))
    everywhere = _frequency((fmpq(0), None), fmpq(0), time_base, bits)
    if root is None:
        return replace(Finding.exactly(fmpq(0)), frequency=everywhere)
    found = balls.by_stages(lambda b: root.enclosure(b, budget), bits, budget)
    try:
        frequency = _frequency(*_peaks(guard, root, bits, budget), time_base, bits)
    except OutOfTime:
        frequency = replace(everywhere, witness=(), reason=budget.expiry_reason)
    return replace(found, closed_form=deferred("of_root", root), frequency=frequency)


def _peaks(
    guard: GainGuard, norm: RealRoot, bits: int, budget: Budget
) -> tuple[_Span, fmpq | None]:
    """The peaks lie where the gain reaches a level just below the norm."""
    accuracy, before = 96, None
    while True:
        level = to_fmpq(norm.enclosure(accuracy, budget).lower) * (1 - fmpq(2) ** -accuracy)
        points = guard.reached_at(level, accuracy)
        low, high = points[0], points[-1]
        if low == 0 and high is None:
            return (low, high), low
        if low is None or high is None:
            if low is None or _is_only_at_zero(guard.whole[::-1], norm, 1 / low, accuracy, budget):
                return (None, None), None
            width, estimate = 1 / low, None
        elif low == 0:
            if _is_only_at_zero(guard.whole, norm, high, accuracy, budget):
                return (low, low), low
            width, estimate = high, low
        else:
            narrow = _by_newton(guard.factors, norm, low, high, bits + 8, budget)
            if narrow is not None:
                return narrow, narrow[0]
            width, estimate = high - low, low
            if width < low * fmpq(2) ** -bits:
                return (low, high), low
        # Between equal peaks, the span does not shrink.
        if before is not None and width > before * 9 / 10 and accuracy >= bits:
            return (low, high), estimate
        accuracy, before = 2 * accuracy, width


def _is_only_at_zero(curve: Curve, norm: RealRoot, reach: fmpq, bits: int, budget: Budget) -> bool:
    """True proves that at the norm, the curve has no root with ``0 < x <= reach``."""
    first = next(
        (k for k, x in enumerate(curve) if x and not norm.is_root_of(x, budget)), len(curve)
    )
    with ball_precision(4 * bits):
        return bool(_at(curve[first:], norm, 4 * bits, budget)(balls.spanning(fmpq(0), reach)) != 0)


def _by_newton(
    factors: list[Curve], norm: RealRoot, low: fmpq, high: fmpq, bits: int, budget: Budget
) -> tuple[fmpq, fmpq] | None:
    """Narrow the span by the interval Newton method, if only one factor can vanish in it.

    Each singular value is analytic in x and stays at or below the norm. So a peak is a multiple
    root of that factor, and a root of its derivative.
    """
    with ball_precision(2 * bits + 512):
        x = balls.spanning(low, high)
        lines = (_at(curve, norm, 2 * bits + 512, budget) for curve in factors)
        candidates = [line for line in lines if line(x).contains(0)]
        if len(candidates) != 1:
            return None
        slope = candidates[0].derivative()
        while x.rel_accuracy_bits() < bits:
            budget.check()
            narrower = x.mid() - slope(x.mid()) / slope.derivative()(x)
            if not narrower.rad() < x.rad() / 2:
                return None
            x = narrower
        return balls.bounds(x)


def _at(curve: Curve, norm: RealRoot, bits: int, budget: Budget) -> arb_poly:
    value = norm.ball(bits, budget)
    return arb_poly([as_balls(part)(value) for part in curve])


def _frequency(span: _Span, estimate: fmpq | None, time_base: TimeBase, bits: int) -> Finding:
    def at(x: fmpq | None) -> Finding:
        if x is None and not time_base.discrete:
            return Finding(math.inf, math.inf)
        with ball_precision(bits + 64):
            rate = arb.pos_inf() if x is None else arb(x).sqrt()
            angle = 2 * rate.atan() if time_base.discrete else rate
            return balls.padded(*balls.bounds(angle / time_base.unit), bits)

    near = at(estimate).lower
    witness = (near,) if isinstance(near, Fraction) else ()
    return Finding(at(span[0]).lower, at(span[1]).upper, witness=witness)
