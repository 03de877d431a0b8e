"""The true errors of a reduced model, which owe nothing to the search that found it."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from symrobust.analysis.guarantee import StepKind, guarantee_of
from symrobust.analysis.h2.mean_and_worst_case import worst_case_h2_squared
from symrobust.analysis.h2.nominal import nominal_h2_squared
from symrobust.analysis.options import DOUBLE_DIGITS
from symrobust.analysis.reduction.plant import FullOrderPlant, unstable_error
from symrobust.analysis.reduction.uncertainty import Form, searched_worst
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.rationals import is_infinite
from symrobust.errors import LimitError
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.numeric.reduction.h2_optimal import triangular
from symrobust.numeric.reduction.riccati import Infeasible
from symrobust.numeric.reduction.riccati_bound import PlantFamily, solved
from symrobust.results.enclosure import Enclosure
from symrobust.results.radius_and_worst_case import WorstCase
from symrobust.results.result import Guarantee

E = TypeVar("E", bound=Enclosure)
# With several parameters, the worst case is found to 1e-3 above this many states of the error.
_TIGHT_STATES = 14
# Where doubles do badly, the exact method is used up to so many states, by the parameters' count.
_EXACT_STATES = {0: 100, 1: 32}
_NUMERICAL: dict[str, Any] = {
    "guarantee": guarantee_of(StepKind.FLOATING_POINT),
    "method": "numeric",
    "digits": DOUBLE_DIGITS,
}


def true_costs(
    subject: FullOrderPlant, model: UncertainSystem, rtol: Any, budget: Budget
) -> tuple[Enclosure, WorstCase]:
    """The nominal and the worst cost."""
    error, parameters = subject.error_system(model), subject.system.parameters
    rtol = rtol or (1e-7 if len(parameters) < 2 or error.A.shape[0] <= _TIGHT_STATES else 1e-3)
    share = budget.share(0.5) if parameters else budget
    nominal = _nominal_cost(subject, subject.fixed, model, rtol, share)
    keys = ("lower", "upper", "digits", "guarantee", "method", "reason")
    shared = {key: getattr(nominal, key) for key in keys}
    worst = WorstCase(**shared, witness={p.name: Fraction(p.nominal) for p in parameters})
    if parameters:
        try:
            found = _answer(worst_case_h2_squared, subject, error, rtol, budget)
            worst = _for_the_true_weights(found, subject, rtol)
        except LimitError as limit:
            worst = replace(worst, upper=math.inf, reason=_reason(limit, budget))
    if worst.lower == math.inf:
        raise unstable_error(worst.witness)
    return nominal, worst


def cost_bound(
    family: PlantFamily,
    H: np.ndarray,
    N: np.ndarray,
    subject: FullOrderPlant,
    model: UncertainSystem,
    budget: Budget,
) -> Enclosure:
    try:
        scaled = solved(family, H, N, budget)
    except Infeasible:
        raise LimitError("Doubles could not hold the bound. Use the method 'minimax'.") from None
    value, error = scaled.enclosure(triangular(subject.in_search_form(model)))
    error += subject.nominal.noise * subject.nominal.norm + value * float(subject.weight_error)
    if not math.isfinite(value + error):
        raise LimitError("Doubles could not hold the bound. Use the method 'minimax'.")
    return Enclosure(
        lower=Fraction(max(value - error, 0.0)), upper=Fraction(value + error), **_NUMERICAL
    )


def up_to_the_bound(
    subject: FullOrderPlant,
    form: Form,
    family: PlantFamily,
    model: UncertainSystem,
    bound: Enclosure,
    budget: Budget,
) -> WorstCase:
    searched = subject.in_search_form(model)
    plant, witness = searched_worst(subject, form, family, searched, budget.share(0.5))
    return WorstCase(
        lower=_nominal_cost(subject, plant, model, 1e-7, budget).lower,
        upper=bound.upper,
        witness=witness,
        reason="for a full block of F, the worst case lies between a search and the bound",
        **_NUMERICAL,
    )


def _nominal_cost(
    subject: FullOrderPlant,
    plant: UncertainSystem,
    model: UncertainSystem,
    rtol: float,
    budget: Budget,
) -> Enclosure:
    try:
        found = _answer(
            nominal_h2_squared, subject, subject.error_system(model, plant), rtol, budget
        )
    except LimitError as limit:
        reason = _reason(limit, budget)
        return Enclosure(lower=Fraction(0), upper=math.inf, reason=reason, **_NUMERICAL)
    return _for_the_true_weights(found, subject, rtol)


def _answer(
    question: Callable[..., E],
    subject: FullOrderPlant,
    error: UncertainSystem,
    rtol: float,
    budget: Budget,
) -> E:
    """A small error is the difference of two large responses, so doubles may not resolve it."""

    def by(method: str, budget: Budget) -> E:
        budget.check()
        found = question(
            error,
            rtol=rtol,
            method=method,
            timeout=budget.remaining,
            progress=lambda report: budget.notify(report.stage, report.fraction),
        )
        # The question knows only the time that was left for it.
        is_late = found.reason is not None and found.reason.startswith("the timeout")
        return replace(found, reason=budget.expiry_reason) if is_late else found

    if error.A.shape[0] > _EXACT_STATES.get(len(error.parameters), 0):
        return by("auto", budget)
    try:
        found = by("auto", budget)
    except OutOfTime:
        raise
    except LimitError:
        return by("exact", budget)
    is_doubtful = subject.is_ill_conditioned or not found.converged or is_infinite(found.lower)
    is_settled = found.guarantee is Guarantee.PROVED and found.converged
    if found.method == "exact" or is_settled or not is_doubtful:
        return found
    try:
        exact = by("exact", budget)
    except LimitError:
        return found
    return exact if exact.converged or is_infinite(found.upper) else found


def _for_the_true_weights(cost: E, subject: FullOrderPlant, rtol: float) -> E:
    """A cost is linear and monotone in V and in R, whose factors were rounded."""
    share = subject.weight_error
    if not share:
        return cost
    is_wide = share > Fraction(rtol) / 4
    return replace(
        cost,
        lower=cost.lower * (1 - share),
        upper=cost.upper * (1 + share),
        digits=min(cost.digits, 12),
        guarantee=guarantee_of(cost.guarantee, StepKind.ROUNDED_DATA),
        reason=cost.reason or ("V or R is too nearly singular for doubles" if is_wide else None),
        _closed_form=None,
        _check=None,
    )


def _reason(limit: LimitError, budget: Budget) -> str:
    return budget.expiry_reason if isinstance(limit, OutOfTime) else str(limit)
