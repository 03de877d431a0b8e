"""The mean and the worst case over a box of several parameters."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from symrobust.analysis.bracketing import Bracket, compare_with_one
from symrobust.analysis.h2.box_maximum import largest_norm
from symrobust.analysis.h2.box_mean import mean_of_polynomials, sampled_mean
from symrobust.analysis.h2.centred_norm import CentredNorm
from symrobust.analysis.ranges import Span
from symrobust.analysis.several_parameters.dispatch import Path, RadiusSearch
from symrobust.analysis.several_parameters.exact_radius import ExactRadius
from symrobust.base.budget import OutOfTime
from symrobust.base.decimals import short_text
from symrobust.base.rationals import is_infinite, to_fraction
from symrobust.exact.positivity.on_box import find_obstacle
from symrobust.exact.several_parameters.rounded_factors import guards_about
from symrobust.model.specifications.uncertainty_set import Box, Gauge
from symrobust.results.finding import Finding
from symrobust.results.interval import Cause

_UNDECIDED = "it could not be decided whether the whole box is stable"
_AT_THE_EDGE = "the box reaches the stability boundary, and the mean may be infinite"


def worst_over_box(path: Path, spans: list[Span]) -> Finding:
    inner, outer = _on_both(_worst, path, spans)
    return inner if inner is outer else _judged(replace(inner, upper=outer.upper), outer, path)


def mean_over_box(path: Path, spans: list[Span]) -> Finding:
    inner, outer = _on_both(_mean, path, spans)
    if inner is outer:
        return inner
    # The norm is not negative, so its integral grows with the box.
    ratio = math.prod(to_fraction((b.lower - a.upper) / (b.upper - a.lower)) for a, b in spans)
    return _judged(Finding(inner.lower * ratio, outer.upper / ratio, inner.reason), outer, path)


def _on_both(
    find: Callable[[Path, Gauge], Finding], path: Path, spans: list[Span]
) -> tuple[Finding, Finding]:
    """On the boxes inside and around one whose ends are known only within bounds."""
    inside: Box = tuple((left.upper, right.lower) for left, right in spans)
    around: Box = tuple((left.lower, right.upper) for left, right in spans)
    inner = find(path, Gauge.of_box(inside))
    if inside == around or is_infinite(inner.upper):
        return inner, inner
    try:
        return inner, find(path, Gauge.of_box(around))
    except OutOfTime:
        return inner, Finding(Fraction(0), math.inf, path.budget.expiry_reason)


def _judged(found: Finding, outer: Finding, path: Path) -> Finding:
    narrow = found.is_within(to_fraction(path.options.tolerance))
    loose = "the ends of the ranges are not known closely enough for more digits"
    return replace(found, reason=found.reason or outer.reason or (None if narrow else loose))


def _worst(path: Path, gauge: Gauge) -> Finding:
    radius = _radius_near_one(path, gauge, closed=True)
    if radius.upper <= 1:
        return _infinite(path, radius)
    if radius.lower >= 1:
        return largest_norm(path, gauge)
    at_centre = Path(
        path.problem, path.options, path.budget.extended(0.25), exact=path.is_exact
    ).norm_at(gauge.centre)
    return Finding(
        at_centre.lower,
        math.inf,
        radius.reason or _UNDECIDED,
        witness=tuple(map(to_fraction, gauge.centre)),
    )


def _mean(path: Path, gauge: Gauge) -> Finding:
    radius = _radius_near_one(path, gauge, closed=False)
    if radius.upper < 1:
        return replace(_infinite(path, radius), witness=())
    if radius.lower >= 1 and not path.is_exact:
        return sampled_mean(path, gauge)
    if not path.is_exact or not radius.lower:
        return Finding(Fraction(0), math.inf, radius.reason or _UNDECIDED)
    norm, box, rtol = CentredNorm(path, gauge), gauge.box(fmpq(1)), path.options.double_tolerance
    if norm.has_pole_on_a_face():
        return Finding.infinite("the norm has a pole on a whole face of the box")
    if radius.lower >= 1 and (
        radius.upper > 1 or find_obstacle(norm.above[1], [box], 40, path.budget) is None
    ):
        if norm.below is norm.above:
            return mean_of_polynomials(*norm.below, box, rtol, path.budget)
        low = mean_of_polynomials(*norm.below, box, rtol, path.budget.share(0.5))
        high = mean_of_polynomials(*norm.above, box, rtol, path.budget)
        return Finding(low.lower, high.upper, low.reason or high.reason)
    share = min(fmpq(999, 1000), fmpq(int(radius.lower * 1000), 1000)) or fmpq(
        *radius.lower.as_integer_ratio()
    )
    part = mean_of_polynomials(*norm.below, gauge.box(share), 1e-3, path.budget)
    return Finding(
        part.lower * to_fraction(share) ** len(box), math.inf, radius.reason or _AT_THE_EDGE
    )


def _radius_near_one(path: Path, gauge: Gauge, *, closed: bool) -> Finding:
    """Bounds on the stable radius about the box's centre, just good enough to compare it with 1."""
    if not (path.problem.is_defined_at(gauge.centre) and path.is_stable_at(gauge.centre)):
        return Finding(Fraction(0), Fraction(0), witness=tuple(map(to_fraction, gauge.centre)))
    path.budget.report("Showing that the box is stable")
    if not path.is_exact:
        # The certificates in doubles cover A alone.
        bottoms = [
            (part.denominator, Cause.UNDEFINED) for part in path.problem.symbolic.matrices[1:]
        ]
        options, constants = path.options, path.problem.constants
        guards = guards_about(bottoms, gauge, constants, options.bits, path.budget)
        ports = ExactRadius(guards, gauge, options.tolerance, options.bits, path.budget)
        defined = _compared(path, ports, closed=closed)
        if not defined.lower >= 1 or defined.upper == 1:
            return replace(defined, lower=Fraction(0))
    return _compared(path, path.radius_search(gauge, None, performance=True), closed=closed)


def _compared(path: Path, search: RadiusSearch, *, closed: bool) -> Finding:
    first = compare_with_one(search, path.budget)
    if first.safe:
        return Finding(Fraction(1), math.inf)
    if first.reason is not None:
        return search.finding(first, path.problem, None)
    decided = search.failing is not None and (
        search.failing < 1 or (closed and search.failing == 1)
    )
    bracket = Bracket(fmpq(0), reason="not needed") if decided else path.closed(search)
    return search.finding(bracket, path.problem, None)


def _infinite(path: Path, radius: Finding) -> Finding:
    values = zip(path.problem.model.names, radius.witness, strict=True)
    place = ", ".join(f"{name} = {short_text(value)}" for name, value in values)
    return Finding.infinite(
        f"the model is undefined or not stable at {place}", *radius.notes, witness=radius.witness
    )
