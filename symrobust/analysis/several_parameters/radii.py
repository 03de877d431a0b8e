"""How far all the parameters may move together before stability, or an H2 bound, is lost."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from flint import fmpq

from symrobust.analysis import assumptions
from symrobust.analysis.answer import Answer
from symrobust.analysis.d_stability import by_edge, joined, nearest
from symrobust.analysis.one_parameter.intervals import around_nominal
from symrobust.analysis.options import (
    SEARCH_SECONDS,
    Options,
    ProgressCallback,
    read_gamma,
    read_options,
)
from symrobust.analysis.problem import gauge_of
from symrobust.analysis.several_parameters.dispatch import BoxKernel, solve_several
from symrobust.analysis.several_parameters.exact_radius import APPROXIMATE_WITNESS
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.rationals import is_infinite, to_fmpq, to_fraction
from symrobust.errors import AssumptionError, LimitError, ModelError, printable
from symrobust.exact.one_parameter.kernel import ExactKernel
from symrobust.exact.roots.real_root import RealRoot
from symrobust.model.specifications.pole_region import read_region
from symrobust.model.specifications.uncertainty_set import Gauge
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.results.enclosure import Enclosure
from symrobust.results.finding import Finding, first_of
from symrobust.results.interval import Cause
from symrobust.results.question import Question
from symrobust.results.radius_and_worst_case import Radius


def stability_radius(
    system: UncertainSystem,
    *,
    region: Any = None,
    norm: Any = math.inf,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Radius:
    """The largest ``r`` such that the model is stable inside ``nominal + r*(range - nominal)``.

    Each side of a range is scaled on its own, and no range means plus or minus 1.

    Parameters
    ----------
    norm : {inf, 1, 2}
        The set's shape: a box, a diamond or a ball.
    digits : int, optional
        Where the witness is a corner, any number is cheap, and ``.exact`` is the radius itself.
        Elsewhere each digit costs more subdivision.
    region, rtol, method, timeout, progress
        As for `stability_interval`. With several parameters the timeout is 60 s by default.

    Returns
    -------
    Radius
        Its lower bound covers the whole set, and its upper bound is the witness's distance.

    Raises
    ------
    AssumptionError
        If the model has no parameter, or is not stable at the nominal point.

    References
    ----------
    Wen and Fong (1996) pose the problem, and bound the radius from below.

    Examples
    --------
    >>> radius = stability_radius(UncertainSystem("[0 1; a*b - 2, -1]"))
    >>> print(radius, radius.cause, radius.frequency)
    1.4142135623730950488 instability 0
    """
    options, wanted = read_options(digits, rtol, method, timeout, progress), read_region(region)
    asked = Question("stability_radius", system, region=wanted, norm=_read_norm(norm))
    if wanted is None:
        return _result(asked, _radius(system, None, asked.norm, options))
    assumptions.require_parameters(system)
    if len(system.parameters) > 1:
        options = replace(options, budget=options.budget.with_default(SEARCH_SECONDS))
    answers = by_edge(
        system, wanted, options, lambda part, own: _radius(part, None, asked.norm, own)
    )
    return _result(asked, joined(answers, [nearest([a.findings[0] for a in answers], 1)]))


def h2_radius(
    system: UncertainSystem,
    gamma: Any,
    *,
    norm: Any = math.inf,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Radius:
    """The radius, as in `stability_radius`, for stability and ``H2^2 < gamma`` together.

    ``gamma`` bounds the **squared** norm. The errors are also those of `h2_interval`.

    Examples
    --------
    >>> print(h2_radius(UncertainSystem("a + b - 1", 1, 1), gamma=1))
    0.25
    """
    options = read_options(digits, rtol, method, timeout, progress)
    bound = read_gamma(gamma)
    asked = Question("h2_radius", system, to_fraction(bound), norm=_read_norm(norm))
    return _result(asked, _radius(system, bound, asked.norm, options))


def _read_norm(norm: Any) -> float:
    known = {"1": 1, "1.0": 1, "2": 2, "2.0": 2, "inf": math.inf, "oo": math.inf}.get(str(norm))
    if known is None:
        raise ModelError(f"norm: Give 1, 2 or inf, not {printable(repr(norm), 40)}.")
    return known


def _radius(system: UncertainSystem, gamma: fmpq | None, norm: float, options: Options) -> Answer:
    assumptions.require_parameters(system)
    gauge, performance = gauge_of(system, norm), gamma is not None
    if len(system.parameters) == 1:
        answer = _from_interval(around_nominal(system, gamma, options), gauge, gamma)
    else:
        if performance:
            assumptions.require_finite_norm(system)
        assumptions.require_defined(system, performance=performance)
        place = assumptions.nominal_text(system.parameters)

        def question(kernel: BoxKernel) -> Finding:
            if not kernel.is_stable_at(gauge.centre):
                text = assumptions.instability_text(
                    kernel.problem.at(gauge.centre), fmpq(0), place, kernel.budget
                )
                raise AssumptionError(f"{text}. Choose nominal values where it is stable.")
            if gamma is not None:
                assumptions.require_below(kernel.norm_at(gauge.centre), gamma, place)
            search = kernel.radius_search(gauge, gamma, performance=performance)
            return search.finding(kernel.closed(search), kernel.problem, gamma)

        answer = solve_several(
            system,
            options,
            question,
            performance=performance,
            may_exclude=gauge.is_box and not performance,
        )
    return answer


def _result(asked: Question, answer: Answer) -> Radius:
    (found,), names = answer.findings, [parameter.name for parameter in asked.system.parameters]
    if found.lower < 1 and is_infinite(found.upper) and found.reason is None:
        found = replace(found, reason="the search ended inside the ranges; try the method 'exact'")
    rates = dict(zip(names, found.sensitivity, strict=True)) if found.sensitivity else None
    return Radius(
        **answer.number(found),
        witness=dict(zip(names, found.witness, strict=True)) if found.witness else None,
        cause=found.cause,
        edge=found.edge,
        frequency=None if found.frequency is None else Enclosure(**answer.number(found.frequency)),
        _sensitivity=None if rates is None else rates.copy,
        _question=asked,
    )


def _from_interval(answer: Answer, gauge: Gauge, gamma: fmpq | None) -> Answer:
    centre, distances = to_fraction(gauge.centre[0]), []
    for width in map(to_fraction, gauge.sides(0)):
        end, direction = answer.findings[width > 0], 1 if width > 0 else -1
        if isinstance(end.root, RealRoot) and end.reason is None:
            end = _apart_from(gauge.centre[0], end, end.root, answer.options)
        near, far = (
            math.inf if is_infinite(x) else (x - centre) / width
            for x in (end.near(direction), end.far(direction))
        )
        found = replace(end, lower=near, upper=far, root=None)
        if not is_infinite(far):
            scaled = end.closed_form and partial(_scaled_form, end.closed_form, centre, width)
            witness = (to_fraction(to_fmpq(end.far(direction))),)
            found = replace(found, witness=witness, sensitivity=(-float(near),), closed_form=scaled)
        distances.append(found)
    least = min(distances, key=lambda found: found.upper)
    both = first_of(distances, 1)
    form = least.closed_form
    if least.witness and not _is_known_to_fail(answer, least, gamma):
        least = replace(least, notes=(*least.notes, APPROXIMATE_WITNESS))
    if sum(found.overlaps(least) for found in distances) > 1:
        forms = [found.closed_form for found in distances]
        form = partial(_least_form, forms) if all(forms) else None
    return replace(
        answer, findings=[replace(least, lower=both.lower, reason=both.reason, closed_form=form)]
    )


def _is_known_to_fail(answer: Answer, radius: Finding, gamma: fmpq | None) -> bool:
    """Just past a pole of an entry, or a point that only touches, the property may hold again."""
    problem, point = answer.problem, to_fmpq(radius.witness[0])
    if radius.lower == radius.upper:
        return True
    if answer.method in ("numeric", "verified") or radius.cause is Cause.UNDEFINED:
        is_crossing = radius.cause in (Cause.INSTABILITY, Cause.PERFORMANCE)
        return is_crossing or not problem.is_defined_at((point,))
    budget = answer.options.budget.share(0).extended(0.25)
    with suppress(LimitError):
        guardians = problem.univariate_guardians(budget)
        kernel = ExactKernel(guardians, problem.sample_time, 2 * answer.options.bits, budget)
        if not kernel.is_stable_at(point):
            return True
        return gamma is not None and kernel.norm_at(point).lower >= to_fraction(gamma)
    return False


def _apart_from(centre: fmpq, end: Finding, root: RealRoot, options: Options) -> Finding:
    """The end with as many more bits as its distance from the centre loses to cancellation."""
    bits, middle, budget = options.bits, to_fraction(centre), options.budget.share(0).extended(0.25)
    tolerance = Fraction(4, 2**options.bits)
    with suppress(OutOfTime):
        while not Finding(end.lower - middle, end.upper - middle).is_within(tolerance):
            bits += 16 + bits // 8
            found = root.enclosure(bits, budget)
            end = replace(end, lower=found.lower, upper=found.upper)
    return end


def _least_form(forms: list[Any], budget: Budget) -> Any:
    import sympy

    values = {form(budget) for form in forms}
    return values.pop() if len(values) == 1 else sympy.Min(*values, evaluate=False)


def _scaled_form(form: Any, centre: Any, width: Any, budget: Budget) -> Any:
    from symrobust.exact.roots.closed_forms import shifted

    return shifted(form(budget), to_fmpq(centre), to_fmpq(width))
