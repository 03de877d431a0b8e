"""A reduced model, with its true errors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symrobust.base.notebook import Row
from symrobust.results.enclosure import Enclosure
from symrobust.results.radius_and_worst_case import WorstCase, witness_text
from symrobust.results.result import Result

_COSTS = ("worst_case_cost", "nominal_cost", "cost_bound")


@dataclass(frozen=True, kw_only=True, repr=False)
class Reduction(Result):
    """The costs are squared H2 norms of the difference between the plant and the model.

    Attributes
    ----------
    model : UncertainSystem
        Stable, and without parameters.
    worst_case_cost : WorstCase
    nominal_cost : Enclosure
    cost_bound : Enclosure or None
        For ``"bounding"``, the bound that was minimised.
    H, N : ndarray or None
        Its scalings, one for each block of F.
    """

    model: Any
    worst_case_cost: WorstCase
    nominal_cost: Enclosure
    cost_bound: Enclosure | None = None
    H: np.ndarray | None = field(default=None, compare=False)
    N: np.ndarray | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"order {self.model.A.shape[0]}, worst cost {self.worst_case_cost}"

    def _rows(self) -> list[Row]:
        costs = ((name.replace("_", " "), getattr(self, name)) for name in _COSTS)
        rows = [(name, f"{cost} ({cost.guarantee})") for name, cost in costs if cost is not None]
        worst = self.worst_case_cost
        return rows + [("worst point", witness_text(worst))] * bool(worst.witness)

    def _numbers(self) -> dict[str, Any]:
        costs = {name: getattr(self, name) for name in _COSTS}
        record: dict[str, Any] = {
            "model": {m: np.asarray(getattr(self.model, m)).tolist() for m in "ABCD"}
        }
        record |= {
            key: cost and cost._numbers() | {"guarantee": str(cost.guarantee)}
            for key, cost in costs.items()
        }
        return record | {
            key: None if v is None else v.tolist() for key, v in (("H", self.H), ("N", self.N))
        }
