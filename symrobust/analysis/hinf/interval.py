"""How far one parameter may move before an H-infinity bound is lost."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from flint import fmpq

from symrobust.analysis import assumptions, cost
from symrobust.analysis.hinf.norm import nominal_gain
from symrobust.analysis.kernels import Kernel, solve
from symrobust.analysis.one_parameter.intervals import interval_result
from symrobust.analysis.options import (
    Options,
    ProgressCallback,
    read_options,
    read_positive,
    refuse_companion,
)
from symrobust.analysis.problem import Problem
from symrobust.base.decimals import short_text
from symrobust.base.rationals import to_fmpq, to_fraction
from symrobust.errors import AssumptionError, LimitError
from symrobust.exact.hinf.guard import GainGuard
from symrobust.exact.one_parameter.kernel import ExactKernel
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.results.finding import Finding
from symrobust.results.interval import Interval
from symrobust.results.question import Question


def hinf_interval(
    system: UncertainSystem,
    gain: Any,
    *,
    digits: int | None = None,
    rtol: float = 1e-9,
    method: str = "auto",
    timeout: float | None = None,
    progress: ProgressCallback | None = None,
) -> Interval:
    """The largest open interval around the nominal value with stability and a norm below ``gain``.

    ``gain`` bounds the H-infinity norm itself, not its square. The keywords are those of
    `stability_interval`; the fast path has a timeout of 60 s by default.

    Raises
    ------
    AssumptionError
        If the nominal point is not stable or not below ``gain``, or B or C is missing.

    Examples
    --------
    >>> print(hinf_interval(UncertainSystem("q - 1", 1, 1), gain=2))
    (-inf, 0.5)
    """
    options = read_options(digits, rtol, method, timeout, progress)
    bound, parameter = read_positive(gain, "gain"), assumptions.only_parameter(system)
    assumptions.require_ports(system, "H-infinity")
    assumptions.require_defined(system, performance=True)
    refuse_companion(options)
    origin, place = to_fmpq(parameter.nominal), assumptions.nominal_text([parameter])

    def question(kernel: Kernel, problem: Problem) -> list[Finding]:
        if not kernel.is_stable_at(origin):
            text = assumptions.instability_text(problem, origin, place, options.budget)
            raise AssumptionError(f"{text}. Choose a nominal value where it is stable.")
        if isinstance(kernel, ExactKernel):
            guard = GainGuard(problem.univariate_guardians(kernel.budget), bound, kernel.budget)
            if not guard.is_below_at(origin):
                raise _not_below(system, bound, place, options)
            return list(kernel.ends_with(origin, guard.first_loss))
        from symrobust.analysis.hinf.checked_ends import CheckedEnds
        from symrobust.analysis.hinf.numeric_ends import numeric_ends
        from symrobust.analysis.mu.robust_performance import gain_bounds
        from symrobust.analysis.proofs.kernel import VerifiedKernel
        from symrobust.numeric.linalg.floating_point import arithmetic

        own = replace(options, budget=kernel.budget)
        if isinstance(kernel, VerifiedKernel):
            ends = CheckedEnds(problem, origin, bound, own)
            with arithmetic(problem.model.states):
                require_below(*ends.steps.margin_at(origin, kernel.budget))
            return _completed(ends.find(), problem, origin, bound, own)
        norm = gain_bounds(assumptions.at_nominal(system), 1e-9, kernel.budget)
        require_below(to_fraction(bound) - norm.upper, to_fraction(bound) - norm.lower)
        return numeric_ends(system, problem, bound, replace(own, method="numeric"))

    def require_below(least_margin: Any, most_margin: Any) -> None:
        if most_margin <= 0:
            raise _not_below(system, bound, place, options)
        if least_margin <= 0:
            options.budget.check()
            raise LimitError(f"Doubles cannot tell whether the norm at {place} is below the gain.")

    answer = solve(
        system, options, question, performance=True, is_cheap=cost.is_gain_cheap, has_checks=True
    )
    return interval_result(Question("hinf_interval", system, to_fraction(bound)), answer, None)


def _completed(
    ends: list[Finding], problem: Problem, origin: fmpq, gain: fmpq, options: Options
) -> list[Finding]:
    """Steps reach no infinite end, and no touching point. A small model has a discriminant."""
    is_open = [bool(end.reason) or not (end.cause or end.is_infinite) for end in ends]
    with suppress(LimitError):
        budget = options.budget
        if any(is_open) and cost.is_gain_cheap(problem, cost.FEW_SECONDS, budget):
            guardians = problem.univariate_guardians(budget)
            kernel = ExactKernel(guardians, problem.sample_time, options.bits, budget)
            exact = kernel.ends_with(origin, GainGuard(guardians, gain, budget).first_loss)
            pairs = zip(ends, exact, is_open, strict=True)
            return [other if needs and not other.reason else own for own, other, needs in pairs]
    return ends


def _not_below(
    system: UncertainSystem, bound: fmpq, place: str, options: Options
) -> AssumptionError:
    plain = replace(options, method="auto", asked_digits=None, rtol=fmpq(1, 10**9))
    (norm,) = nominal_gain(system, plain).findings
    return AssumptionError(
        f"The H-infinity norm at {place} is {short_text(norm.lower)}, which is not below "
        f"gain = {short_text(to_fraction(bound))}. Raise the gain, or choose another nominal value."
    )
