"""How far one parameter may move before an H-infinity bound is lost."""

from typing import Any

from flint import fmpq

from symrobust.analysis import assumptions, cost
from symrobust.analysis.kernels import Kernel, solve
from symrobust.analysis.one_parameter.intervals import interval_result
from symrobust.analysis.options import (
    ProgressCallback,
    read_options,
    read_positive,
    refuse_companion,
)
from symrobust.analysis.problem import Problem
from symrobust.base.budget import Budget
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
                raise _not_below(_nominal_gain(system, options.budget), bound, place)
            return list(kernel.ends_with(origin, guard.first_loss))
        from symrobust.analysis.hinf.numeric_ends import numeric_ends

        nominal = _nominal_gain(system, options.budget)
        if nominal.lower >= to_fraction(bound):
            raise _not_below(nominal, bound, place)
        if nominal.upper >= to_fraction(bound):
            options.budget.check()
            raise LimitError(f"Doubles cannot tell whether the norm at {place} is below the gain.")
        return numeric_ends(system, problem, bound, options)

    answer = solve(system, options, question, performance=True, is_cheap=cost.is_gain_cheap)
    return interval_result(Question("hinf_interval", system, to_fraction(bound)), answer, None)


def _nominal_gain(system: UncertainSystem, budget: Budget) -> Finding:
    from symrobust.analysis.mu.robust_performance import gain_bounds

    return gain_bounds(assumptions.at_nominal(system), 1e-9, budget)


def _not_below(nominal: Finding, bound: fmpq, place: str) -> AssumptionError:
    return AssumptionError(
        f"The H-infinity norm at {place} is {short_text(nominal.lower)}, which is not below "
        f"gain = {short_text(to_fraction(bound))}. Raise the gain, or choose another nominal value."
    )
