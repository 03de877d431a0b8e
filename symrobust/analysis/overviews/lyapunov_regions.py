"""The Lyapunov regions, beside the true answers for constant parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

from symrobust.analysis.h2.mean_and_worst_case import worst_case_h2_squared
from symrobust.analysis.lyapunov_regions.bounds import lyapunov_regions
from symrobust.analysis.one_parameter.intervals import stability_interval
from symrobust.analysis.options import read_budget
from symrobust.analysis.radii import stability_radius
from symrobust.base.decimals import decimal_text
from symrobust.errors import LimitError, SymrobustError
from symrobust.model.systems.parameter import Parameter
from symrobust.model.systems.uncertain_system import UncertainSystem, assemble, matrices
from symrobust.results.lyapunov_regions import LyapunovRegions
from symrobust.results.result import Result

# The true answers are for a ratio, which needs few digits.
_RTOL = 1e-4
RADII = {"diamond": 1, "ball": 2, "box": math.inf}


@dataclass
class RegionsOverview:
    """``true`` is keyed by a name in brackets, a shape, or for a cost "primal" or "dual"."""

    system: UncertainSystem
    primal: LyapunovRegions
    dual: LyapunovRegions
    true: dict[str, Any] = field(default_factory=dict)
    errors: list[SymrobustError] = field(default_factory=list)


def regions_overview(
    system: UncertainSystem, weights: dict[str, Any], timeout: float | None, **keywords: Any
) -> RegionsOverview:
    budget = read_budget(timeout, None)
    primal, dual = (
        lyapunov_regions(system, dual=d, timeout=budget.remaining, **weights, **keywords)
        for d in (False, True)
    )
    found = RegionsOverview(system, primal, dual)
    # Without its ranges, a model's radii are in the parameters' own units.
    plain = assemble(matrices(system), [Parameter(p.name, p.nominal) for p in system.parameters], 0)
    nominal = {parameter.name: parameter.nominal for parameter in system.parameters}
    questions: dict[str, Callable[..., Result]] = {
        f"[{name}]": partial(
            stability_interval, plain.at(**{n: x for n, x in nominal.items() if n != name})
        )
        for name in nominal
    }
    questions |= {
        shape: partial(stability_radius, plain, norm=norm, rtol=_RTOL)
        for shape, norm in RADII.items()
    }
    for key, regions in (("primal", primal), ("dual", dual)):
        if regions.cost_bound.upper and regions.box.upper < math.inf:
            half = Fraction(decimal_text(regions.box.lower * Fraction(999_999, 10**6), 8, "down"))
            over = {name: (x - half, x + half) for name, x in nominal.items()}
            questions[key] = partial(worst_case_h2_squared, plain, over, rtol=_RTOL)
    for left, (key, ask) in zip(range(len(questions), 0, -1), questions.items(), strict=True):
        try:
            found.true[key] = ask(
                timeout=budget.remaining and budget.remaining / left,
                progress=keywords.get("progress"),
            )
        except LimitError as error:
            found.errors.append(error)
    return found
