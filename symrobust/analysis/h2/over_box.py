"""The mean and the worst case over a box of several parameters."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from symrobust.analysis.bracketing import Bracket, compare_with_one
from symrobust.analysis.h2.box_maximum import by_series, largest_norm
from symrobust.analysis.h2.box_mean import mean_of_polynomials, sampled_mean
from symrobust.analysis.h2.centred_norm import CentredNorm
from symrobust.analysis.ranges import Span
from symrobust.analysis.several_parameters.dispatch import (
    BoxKernel,
    RadiusSearch,
    VerifiedBoxKernel,
)
from symrobust.analysis.several_parameters.exact_radius import ExactRadius
from symrobust.base.budget import OutOfTime
from symrobust.base.decimals import short_text
from symrobust.base.rationals import Bound, is_infinite, to_fraction
from symrobust.exact.positivity.on_box import find_obstacle
from symrobust.exact.several_parameters.rounded_factors import guards_about
from symrobust.model.specifications.uncertainty_set import Box, Gauge
from symrobust.results.finding import Finding
from symrobust.results.interval import Cause

_UNDECIDED = "it could not be decided whether the whole box is stable"
_SLOW_PROOF = "the proof of the mean did not end in half of the timeout"
_AT_THE_EDGE = "the box reaches the stability boundary, and the mean may be infinite"


def worst_over_box(kernel: BoxKernel, spans: list[Span]) -> Finding:
    inner, outer = _on_both(_worst, kernel, spans)
    return inner if inner is outer else _judged(replace(inner, upper=outer.upper), outer, kernel)


def mean_over_box(kernel: BoxKernel, spans: list[Span]) -> Finding:
    inner, outer = _on_both(_mean, kernel, spans)
    # The norm is not negative, so its integral grows with the box.
    ratio = math.prod(to_fraction((b.lower - a.upper) / (b.upper - a.lower)) for a, b in spans)
    if inner is outer:
        return inner if is_infinite(inner.lower) else replace(inner, lower=inner.lower * ratio)
    return _judged(Finding(inner.lower * ratio, outer.upper / ratio, inner.reason), outer, kernel)


def _on_both(
    find: Callable[[BoxKernel, Gauge], Finding], kernel: BoxKernel, spans: list[Span]
) -> tuple[Finding, Finding]:
    """On the boxes inside and around one whose ends are known only within bounds."""
    inside: Box = tuple((left.upper, right.lower) for left, right in spans)
    around: Box = tuple((left.lower, right.upper) for left, right in spans)
    inner = find(kernel, Gauge.of_box(inside))
    if inside == around or is_infinite(inner.upper):
        return inner, inner
    try:
        return inner, find(kernel, Gauge.of_box(around))
    except OutOfTime:
        return inner, Finding(Fraction(0), math.inf, kernel.budget.expiry_reason)


def _judged(found: Finding, outer: Finding, kernel: BoxKernel) -> Finding:
    narrow = found.is_within(to_fraction(kernel.options.tolerance))
    loose = "the ends of the ranges are not known closely enough for more digits"
    return replace(found, reason=found.reason or outer.reason or (None if narrow else loose))


def _worst(kernel: BoxKernel, gauge: Gauge) -> Finding:
    found = by_series(kernel, gauge)
    if found is not None and (found.upper < math.inf or kernel.budget.remaining == 0):
        return found
    radius = _radius_near_one(kernel, gauge, closed=True)
    if radius.upper <= 1:
        return _infinite(kernel, radius)
    if found is not None:
        return found
    if radius.lower >= 1:
        return largest_norm(kernel, gauge)
    at_centre = replace(kernel, budget=kernel.budget.extended(0.25)).norm_at(gauge.centre)
    return Finding(
        at_centre.lower,
        math.inf,
        radius.reason or _UNDECIDED,
        witness=tuple(map(to_fraction, gauge.centre)),
    )


def _mean(kernel: BoxKernel, gauge: Gauge) -> Finding:
    radius = _radius_near_one(kernel, gauge, closed=False)
    if radius.upper < 1:
        return replace(_infinite(kernel, radius), witness=())
    if radius.lower >= 1 and isinstance(kernel, VerifiedBoxKernel):
        return _proved_mean(kernel, gauge)
    if radius.lower >= 1 and not kernel.is_exact:
        return sampled_mean(kernel, gauge)
    if not kernel.is_exact or not radius.lower:
        return Finding(Fraction(0), math.inf, radius.reason or _UNDECIDED)
    norm, box, rtol = (
        CentredNorm(kernel, gauge),
        gauge.box(fmpq(1)),
        kernel.options.double_tolerance,
    )
    if norm.has_pole_on_a_face():
        return Finding.infinite("the norm has a pole on a whole face of the box")
    if radius.lower >= 1 and (
        radius.upper > 1 or find_obstacle(norm.above[1], [box], 40, kernel.budget) is None
    ):
        if norm.below is norm.above:
            return mean_of_polynomials(*norm.below, box, rtol, kernel.budget)
        low = mean_of_polynomials(*norm.below, box, rtol, kernel.budget.share(0.5))
        high = mean_of_polynomials(*norm.above, box, rtol, kernel.budget)
        return Finding(low.lower, high.upper, low.reason or high.reason)
    share = min(fmpq(999, 1000), fmpq(int(radius.lower * 1000), 1000)) or fmpq(
        *radius.lower.as_integer_ratio()
    )
    part = mean_of_polynomials(*norm.below, gauge.box(share), 1e-3, kernel.budget)
    return Finding(
        part.lower * to_fraction(share) ** len(box), math.inf, radius.reason or _AT_THE_EDGE
    )


def _proved_mean(kernel: BoxKernel, gauge: Gauge) -> Finding:
    from symrobust.analysis.h2.verified_mean import verified_mean

    box = tuple((c - w, c + w) for c, w in zip(gauge.centre, gauge.above, strict=True))
    # An estimate is cheaper, so "auto" keeps time for one.
    keeps_time = kernel.options.method == "auto"
    budget = kernel.budget.share(0.5 if keeps_time else 1)
    found = verified_mean(kernel.problem.model, box, to_fraction(kernel.options.tolerance), budget)
    is_late = keeps_time and budget.remaining == 0 and found.reason is not None
    return replace(found, reason=_SLOW_PROOF) if is_late else found


def _radius_near_one(kernel: BoxKernel, gauge: Gauge, *, closed: bool) -> Finding:
    """Bounds on the stable radius about the box's centre, just good enough to compare it with 1."""
    if not (kernel.problem.is_defined_at(gauge.centre) and kernel.is_stable_at(gauge.centre)):
        return Finding(Fraction(0), Fraction(0), witness=tuple(map(to_fraction, gauge.centre)))
    kernel.budget.report("Showing that the box is stable")
    if not kernel.is_exact:
        # The certificates in doubles cover A alone.
        bottoms = [
            (part.denominator, Cause.UNDEFINED) for part in kernel.problem.symbolic.matrices[1:]
        ]
        options, constants = kernel.options, kernel.problem.constants
        guards = guards_about(bottoms, gauge, constants, options.bits, kernel.budget)
        ports = ExactRadius(guards, gauge, options.tolerance, options.bits, kernel.budget)
        defined = _compared(kernel, ports, closed=closed)
        if not defined.lower >= 1 or defined.upper == 1:
            return replace(defined, lower=Fraction(0))
    return _compared(kernel, kernel.radius_search(gauge, None, performance=True), closed=closed)


def _compared(kernel: BoxKernel, search: RadiusSearch, *, closed: bool) -> Finding:
    first = compare_with_one(search, kernel.budget)
    if first.safe:
        return Finding(Fraction(1), math.inf)
    if first.reason is not None:
        return search.finding(first, kernel.problem, None)

    def is_inside(size: fmpq | Bound) -> bool:
        return size < 1 or (closed and size == 1)

    if search.failing is not None and is_inside(search.failing):
        found = search.finding(Bracket(fmpq(0), reason="not needed"), kernel.problem, None)
        # The failure may be only that of a guard's rational stand-in.
        if is_inside(found.upper):
            return found
    return search.finding(kernel.closed(search), kernel.problem, None)


def _infinite(kernel: BoxKernel, radius: Finding) -> Finding:
    values = zip(kernel.problem.model.names, radius.witness, strict=True)
    place = ", ".join(f"{name} = {short_text(value)}" for name, value in values)
    return Finding.infinite(
        f"the model is undefined or not stable at {place}", *radius.notes, witness=radius.witness
    )
