"""The check that proved cells cover a box, a diamond or a ball."""

from flint import fmpq
from numpy.typing import ArrayLike

from symrobust.model.specifications.uncertainty_set import Box, Gauge
from symrobust.verified.several_parameters.cell import CellCheck


class Cover:
    """This collects cells for the closed set of a radius. A cell is a box of offsets.

    It keeps only unions of cells that passed, and joins each with the one before. So the cells of
    a bisection, taken depth first, end as the whole box. Another order may fail to.
    """

    def __init__(self, check: CellCheck, gauge: Gauge, radius: fmpq, level: fmpq | None) -> None:
        self._check, self._gauge, self._radius, self._level = check, gauge, radius, level
        self._passed: list[Box] = []

    @property
    def is_complete(self) -> bool:
        """True proves that the set is stable and below any level, if its centre is stable.

        The set is convex, the poles move continuously on it, and none is on the boundary.
        """
        return self._gauge.box(self._radius) in self._passed

    def add(self, cell: Box, certificate: tuple[ArrayLike, ArrayLike] | None) -> bool:
        """This keeps a cell if its certificate holds. One without must lie outside the set."""
        if any(low > high for low, high in cell):
            return False
        is_outside = certificate is None and self._gauge.misses(cell, self._radius)
        if not (is_outside or (certificate is not None and self._holds(cell, *certificate))):
            return False
        while self._passed and (joined := _union(self._passed[-1], cell)):
            self._passed.pop()
            cell = joined
        self._passed.append(cell)
        return True

    def _holds(self, cell: Box, matrices: ArrayLike, weights: ArrayLike) -> bool:
        ends = zip(self._gauge.centre, cell, strict=True)
        box = tuple((centre + low, centre + high) for centre, (low, high) in ends)
        if self._level is None:
            return self._check.has_no_pole_on_boundary(box, matrices)
        return self._check.has_norm_below(box, matrices, weights, self._level)


def _union(one: Box, other: Box) -> Box | None:
    """Two boxes make a box if they differ along one axis at most, and meet there."""
    pairs = list(zip(one, other, strict=True))
    differing = [(a, b) for a, b in pairs if a != b]
    if len(differing) > 1 or any(a[1] < b[0] or b[1] < a[0] for a, b in differing):
        return None
    return tuple((min(a[0], b[0]), max(a[1], b[1])) for a, b in pairs)
