"""Reduced models side by side, as plain text."""

from dataclasses import replace

from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.report.wording import in_columns, titled_model_lines
from symrobust.results.reduction import Reduction

_DIGITS = 7


def reductions_table(system: UncertainSystem, results: dict[str, Reduction]) -> str:
    rows = [("method", "worst cost", "nominal cost", "bound", "worst cost is")]
    for method, found in results.items():
        costs = found.worst_case_cost, found.nominal_cost, found.cost_bound
        worst, nominal, bound = (
            "" if c is None else str(replace(c, digits=_DIGITS)) for c in costs
        )
        worth = f"{found.worst_case_cost.guarantee}{', NOT CONVERGED' * (not found.converged)}"
        rows.append((method, worst, nominal, bound, worth))
    meaning = "A cost is the squared H2 norm of the error. The optima are local."
    return "\n".join([*titled_model_lines(system), "", *in_columns(rows), "", meaning])
