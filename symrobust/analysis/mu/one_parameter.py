"""Robust performance for one parameter, by steps along it, whose cost ignores its rank."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq
from scipy.optimize import brentq

from symrobust.analysis import cost
from symrobust.analysis.irrationals import simplified
from symrobust.analysis.kernels import Kernel, solve
from symrobust.analysis.lft import centred_scaling, pulled
from symrobust.analysis.mu.exact_safety_tests import exact_gain_test
from symrobust.analysis.mu.fallback import Attempt, proved_or_numerical
from symrobust.analysis.mu.instability import is_proved_unstable
from symrobust.analysis.mu.m_delta_loop import Destabilisation, Frequency
from symrobust.analysis.mu.over_frequency import peak_result
from symrobust.analysis.options import SEARCH_SECONDS, Options
from symrobust.analysis.problem import Problem, gauge_of, problem_of
from symrobust.analysis.proofs.gain_margin import LeastSize
from symrobust.analysis.proofs.gain_range import GainRange, NotStable, Stalled
from symrobust.base.budget import Budget, OutOfTime, reason_of
from symrobust.base.rationals import Bound, is_infinite, to_fmpq, to_fraction
from symrobust.errors import AssumptionError, LimitError, ModelError
from symrobust.model.algebra import matrix
from symrobust.model.algebra.irrational import parameter_names
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.results.finding import Finding
from symrobust.results.mu import Perturbed
from symrobust.results.question import Question
from symrobust.results.result import Guarantee
from symrobust.verified.hinf.modal_form import Unproved

# Each step takes a modal form, so with more states than this, scalings are quicker for a low rank.
_MANY_STATES = 100
# With a low rank the steps get so many seconds, and with a high one scalings would not finish.
_BRIEF_SECONDS = 3
_LOW_RANK, _HIGH_RANK = 2, 12
_FINEST = fmpq(1, 10**14)
_FEW_DIGITS = "a search in doubles gives no more digits"
_UNDEFINED = "the model is undefined at the witness, or within rounding of it"


def suits_steps(system: UncertainSystem, options: Options) -> bool:
    if len(system.parameters) != 1:
        return False
    return system.A.shape[0] <= _MANY_STATES or _rank(system, options) > _LOW_RANK


def _rank(system: UncertainSystem, options: Options) -> float:
    """How often the parameter would be repeated, or infinity where that is plainly too often."""
    terms = (term for M in simplified(system) for term in matrix.terms(M).items())
    if any(parameter_names(f) and cost.rank_of(part) > 2 * _HIGH_RANK for f, part in terms):
        return math.inf
    try:
        return sum(
            pulled(system, centred_scaling(system), options.budget.share(0.25)).counts.values()
        )
    except (LimitError, AssumptionError):
        return math.inf


def steps_first(
    asked: Question,
    options: Options,
    by_steps: Callable[[Options], Destabilisation],
    by_scalings: Callable[[Options, bool], Attempt],
) -> Perturbed:
    """Where the steps leave a gap, as at nearly equal poles, the scalings get the time left.

    The ``size`` of what the steps find is the answer itself.
    """
    whole = options.budget.with_default(SEARCH_SECONDS)
    options = replace(options, budget=whole)

    def stepped(budget: Budget) -> Perturbed:
        goal = max(options.tolerance, _FINEST)
        found = by_steps(replace(options, asked_digits=None, rtol=goal, budget=budget))
        size = found.size
        if not (size.reason or size.is_within(to_fraction(options.tolerance))):
            size = replace(size, reason=_FEW_DIGITS)
        if size.reason == budget.expiry_reason:
            size = replace(size, reason=whole.expiry_reason)
        return peak_result(asked, size, found, options, options.method != "numeric")

    rank, part = _rank(asked.system, options), whole
    if rank <= _HIGH_RANK:
        part = whole.share(0.75).at_most(_BRIEF_SECONDS if rank <= _LOW_RANK else math.inf)
    results = [first := stepped(part)]
    is_final = first.reason in (None, _FEW_DIGITS) or whole.remaining == 0
    if is_final or (first.lower and rank > _HIGH_RANK):
        return first
    was_cut_short = part.remaining == 0
    with suppress(LimitError):
        results.append(proved_or_numerical(options, lambda proved: by_scalings(options, proved)))
    if was_cut_short and whole.remaining != 0 and not results[-1].converged:
        results.append(stepped(whole))
    return min(reversed(results), key=_spread)


def _spread(result: Perturbed) -> tuple[bool, bool, Bound]:
    is_open = is_infinite(result.upper)
    return not result.converged, is_open, -result.lower if is_open else result.upper - result.lower


def worst_gain_by_steps(
    system: UncertainSystem, stretch: fmpq, options: Options
) -> Destabilisation:
    problem, budget = problem_of(system, performance=True), options.budget
    gauge, (parameter,) = gauge_of(system), system.parameters
    low, high = (gauge.centre[0] + stretch * x for x in (-gauge.below[0], gauge.above[0]))

    def infinite(point: fmpq, *notes: str) -> Destabilisation:
        return Destabilisation(Finding.infinite(*notes), None, {parameter.name: to_fraction(point)})

    patient = budget.extended(0.25)
    if root := problem.undefined_in(low, high, patient, closed=True):
        root.recognise_fraction(patient)
        return infinite(to_fmpq(root.enclosure(options.bits, patient).lower), _UNDEFINED)
    search, reason = GainRange(problem, options.tolerance, budget), None

    def is_below(gain: fmpq) -> bool:
        test = exact_gain_test(system, stretch, options)
        return test is not None and test(1 / gain, False)

    search.exact_test = is_below
    with arithmetic(problem.model.states):
        try:
            search.search(low, high)
        except NotStable as found:
            return infinite(_nearer_the_boundary(system, search, found.point, budget))
        except OutOfTime:
            reason = budget.expiry_reason
        except Unproved as error:
            reason = reason_of(error)
            if isinstance(error, Stalled):
                point = _unstable_point(system, error.point, (low, high), options)
                if point is not None:
                    return infinite(point)
        value, point = replace(search.bounds, reason=reason), search.witness
        if point is None:
            return Destabilisation(value)
        frequency = _frequency(search.frequency(point, search.norms[point][0], budget))
    return Destabilisation(value, None, {parameter.name: to_fraction(point)}, frequency)


def least_size_by_steps(
    system: UncertainSystem, gain: fmpq | None, options: Options
) -> Destabilisation:
    """The size at which the norm reaches the gain, or with None the reciprocal of the size."""
    problem, budget = problem_of(system, performance=True), options.budget
    search, reason = GainRange(problem, options.tolerance / 4, budget), None
    gauge, patient = gauge_of(system), budget.extended(0.25)
    directions = (1 if side > 0 else -1 for side in gauge.sides(0))
    poles = ((problem.next_undefined(gauge.centre[0], x, True, patient), x) for x in directions)
    beyond = [to_fmpq(pole.far(x)) for pole, x in poles if not pole.is_infinite]
    least = LeastSize(search, gauge, gain, options.tolerance, beyond)
    with arithmetic(problem.model.states):
        try:
            least.close()
        except OutOfTime:
            reason = budget.expiry_reason
        except Unproved as error:
            reason = reason_of(error)
        size = replace(least.bounds, reason=reason)
        if least.failure is None:
            return Destabilisation(size)
        point = least.failure[1]
        frequency = None
        if point in search.norms:
            frequency = _frequency(least.frequency(budget))
    return Destabilisation(size, None, {system.parameters[0].name: to_fraction(point)}, frequency)


def _frequency(found: Finding) -> Frequency:
    return Frequency(found.witness[0] if found.witness else math.inf, found.lower, found.upper)


def _nearer_the_boundary(
    system: UncertainSystem, search: GainRange, unstable: fmpq, budget: Budget
) -> fmpq:
    """Where stability is lost on the way to an unstable point, if a check confirms that too."""
    (parameter,) = system.parameters
    origin = to_fmpq(parameter.nominal)

    def point(share: float) -> fmpq:
        return origin + (unstable - origin) * to_fmpq(share)

    def growth(share: float) -> float:
        budget.check()
        poles = np.linalg.eigvals(np.asarray(system.at(**{parameter.name: point(share)}).A))
        return float(np.abs(poles).max() - 1 if system.dt else poles.real.max())

    with suppress(LimitError, ModelError, np.linalg.LinAlgError):
        if growth(0) < 0 < growth(1):
            root = brentq(growth, 0, 1, disp=False)
            for excess in (1e-8, 1e-4):
                try:
                    search.norm_at(point(min(root * (1 + excess), 1)), fmpq(0))
                except NotStable as found:
                    return found.point
                except Stalled:
                    continue
    return unstable


def _unstable_point(
    system: UncertainSystem,
    stall: fmpq,
    span: tuple[fmpq, fmpq],
    options: Options,
) -> fmpq | None:
    """A point of the range that is not stable, or is within rounding of one that is not.

    The steps stall on the boundary: at an end of the range, or where a pole only touches it.
    """
    (parameter,), brief = system.parameters, replace(options, budget=options.budget.share(0.5))
    (low, high), origin = span, to_fmpq(parameter.nominal)

    def ends(kernel: Kernel, problem: Problem) -> list[Finding]:
        return list(kernel.ends(origin, None))

    with suppress(LimitError):
        for point in dict.fromkeys((stall, *span)):
            if is_proved_unstable(system.at(**{parameter.name: point}), brief):
                return point
        plain = replace(brief, method="auto", asked_digits=None, rtol=fmpq(1, 10**14))
        answer = solve(system, plain, ends, performance=False)
        for direction, end in zip((-1, 1), answer.findings, strict=True):
            is_inside = to_fraction(low) <= end.lower and end.upper <= to_fraction(high)
            if is_inside and end.cause and not end.reason and answer.guarantee == Guarantee.PROVED:
                return to_fmpq(end.far(direction))
    return None
