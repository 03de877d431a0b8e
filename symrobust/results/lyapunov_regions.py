"""The regions that one Lyapunov matrix guarantees."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from symrobust.base.decimals import exact_text
from symrobust.base.notebook import Row
from symrobust.base.rationals import to_fmpq
from symrobust.results.enclosure import Enclosure
from symrobust.results.interval import Interval
from symrobust.results.result import Result

_SINGLE = ("spectral", "elementwise", "ball", "box", "cost_bound", "nominal_cost")


@dataclass(frozen=True, kw_only=True, repr=False)
class LyapunovRegions(Result):
    """Open sets with stability and a cost within ``cost_bound``, even under variation in time.

    ``s`` is the parameters' offset from their nominal values, and ``dA`` the change of A.

    Attributes
    ----------
    spectral : Enclosure
        ``norm(dA) < spectral``, for any dA.
    elementwise : Enclosure
        ``abs(dA) < elementwise * W``, entry by entry, for any dA.
    diamond : tuple of Enclosure
        ``sum(abs(s[i]) / diamond[i]) < 1``.
    ball : Enclosure
        ``norm(s / weights) < ball``.
    box : Enclosure
        ``abs(s[i]) < box``.
    hull : tuple of Interval
        The convex hull of these intervals of ``s``, one on each axis.
    cost_bound, nominal_cost : Enclosure
        Of ``tr(R X)``, for the state's covariance X.
    covariance_bound : ndarray
        The matrix Q, or P for the dual, in doubles.
    omega : Fraction or ndarray
    dual : bool
    """

    spectral: Enclosure
    elementwise: Enclosure
    diamond: tuple[Enclosure, ...]
    ball: Enclosure
    box: Enclosure
    hull: tuple[Interval, ...]
    cost_bound: Enclosure
    nominal_cost: Enclosure
    covariance_bound: np.ndarray = field(compare=False)
    omega: Fraction | np.ndarray = field(compare=False)
    dual: bool
    _contains: Callable[[Any], bool] = field(compare=False)

    def contains(self, point: Any) -> bool:
        """Whether ``sum(s[i] S[i]) < Omega``: the largest set, which holds the others.

        ``point`` has the parameters' own values, by name or in their order.

        Raises
        ------
        LimitError
            On the fast path, if the point is within rounding of the set's boundary.
        """
        return self._contains(point)

    def __str__(self) -> str:
        hull = ", ".join(map(str, self.hull))
        return f"ball {self.ball}, box {self.box}, hull of {hull}, cost at most {self.cost_bound}"

    def _headline(self) -> str:
        return f"ball {self.ball}, box {self.box}"

    def _rows(self) -> list[Row]:
        rows = [(name.replace("_", " "), str(getattr(self, name))) for name in _SINGLE]
        for hull, diamond in zip(self.hull, self.diamond, strict=True):
            rows += [
                (f"hull, {hull.parameter}", str(hull)),
                (f"diamond, {hull.parameter}", str(diamond)),
            ]
        return [*rows, ("form", "dual" if self.dual else "primal")]

    def _numbers(self) -> dict[str, Any]:
        omega = self.omega
        return {name: getattr(self, name)._numbers() for name in _SINGLE} | {
            "diamond": [part._numbers() for part in self.diamond],
            "hull": [part._numbers() for part in self.hull],
            "omega": exact_text(to_fmpq(omega)) if isinstance(omega, Fraction) else omega.tolist(),
            "dual": self.dual,
        }
