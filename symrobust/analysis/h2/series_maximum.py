"""The largest squared norm on a box of many parameters: first a witness, and then the bound."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from symrobust.analysis.bracketing import bracket_text
from symrobust.analysis.several_parameters.dispatch import NumericBoxKernel
from symrobust.analysis.several_parameters.fractional_form import FractionalForm
from symrobust.analysis.several_parameters.series_cover import SeriesCover
from symrobust.base.budget import OutOfTime
from symrobust.base.rationals import to_double, to_fmpq, to_fraction
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Gauge
from symrobust.numeric.several_parameters.worst_points import climb, high_points
from symrobust.results.finding import Finding

_STUCK = "rounding or a touching point keeps the bounds apart; try a larger rtol"
# Proving the norm at the witness may take this long after the time has run out.
_GRACE_SECONDS = 0.25
# Series in doubles come no closer than this.
_FINEST = 1e-11


def largest_by_series(
    kernel: NumericBoxKernel, gauge: Gauge, form: FractionalForm
) -> Finding | None:
    """For a stable centre. ``None`` means that a point of the box seems unstable or undefined."""
    model, budget = form.in_doubles(), kernel.budget
    tolerance, centre = max(to_double(kernel.options.tolerance), _FINEST), 0 * form.sides[0]
    value, t = model.norm(centre)[0], centre
    with suppress(OutOfTime):
        for found in high_points(model, form.sides, tolerance, budget.share(0.3)):
            value, t = max((value, t), found, key=lambda pair: pair[0])
            if value == math.inf:
                break
    if not 0 < value < math.inf:
        return None
    best = _reached(kernel, gauge, form, t)
    cover, reason = SeriesCover(form, fmpq(1), budget, performance=True), None
    try:
        while cover.highest > (level := float(best.lower) * (1 + tolerance * 0.99)):
            highest = None if cover.highest == math.inf else to_fmpq(cover.highest)
            budget.report(f"Worst case between {bracket_text(to_fmpq(best.lower), highest)}")
            t = cover.refine(level, value * tolerance * 0.75)
            if model.norm(t)[0] > value * (1 + tolerance / 16):
                value, t = climb(model, form.sides, t, _FINEST, budget)
                if value == math.inf:
                    return None
                best = max(best, _reached(kernel, gauge, form, t), key=lambda x: x.lower)
            elif cover.is_stuck or not value < level:
                reason = _STUCK
                break
    except OutOfTime:
        reason = budget.expiry_reason
    upper = cover.partition.bound
    return replace(best, upper=upper if upper == math.inf else Fraction(upper), reason=reason)


def _reached(kernel: NumericBoxKernel, gauge: Gauge, form: FractionalForm, t: Array) -> Finding:
    """A point of the box, with the norm there as the lower bound."""
    point = gauge.absolute(form.offset(t, fmpq(1)))
    patient = replace(kernel, budget=kernel.budget.extended(_GRACE_SECONDS))
    return Finding(patient.norm_at(point).lower, math.inf, witness=tuple(map(to_fraction, point)))
