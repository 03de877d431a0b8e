"""Cells that cover a set of parameters, each with a proved bound on the squared H2 norm."""

import math

from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.specifications.uncertainty_set import Box, Gauge
from symrobust.verified.several_parameters.dissipation import SeriesCertificate, largest_norm
from symrobust.verified.several_parameters.fractional import Fractional
from symrobust.verified.several_parameters.multipliers import MultiplierCertificate, norm_bound
from symrobust.verified.several_parameters.polynomial_maximum import Maximum


class Partition:
    """This starts with the box around the closed set of a radius, and only ever halves a cell.

    The gauge is in the model's own parameters t. Halves that lie outside the set are dropped.
    """

    def __init__(self, model: Fractional, gauge: Gauge, radius: fmpq) -> None:
        self._model, self._gauge, self._radius = model, gauge, radius
        self._bounds: dict[Box, float] = {gauge.box(radius): math.inf}
        self._latest: tuple[Box, Fractional | None] | None = None

    @property
    def bound(self) -> float:
        """If this is finite and the centre is stable, so is the set, and this bounds its norm.

        The set is convex and meets every cell, so stability passes from each cell to the next.
        """
        return max(self._bounds.values())

    def bound_on(self, cell: Box) -> float:
        """This is one cell's part in `bound`."""
        return self._bounds[cell]

    def model_on(self, cell: Box) -> Fractional | None:
        """This is the model for which a certificate of the cell is checked."""
        if self._latest is None or self._latest[0] != cell:
            self._latest = cell, self._model.on(cell)
        return self._latest[1]

    def tighten(self, cell: Box, certificate: SeriesCertificate, budget: Budget) -> Maximum | None:
        """This lowers a cell's bound, if the certificate holds."""
        model = self.model_on(cell)
        found = None if model is None else largest_norm(model, certificate, budget)
        if found is not None:
            self._bounds[cell] = min(self._bounds[cell], found.value)
        return found

    def tighten_by_multipliers(self, cell: Box, certificate: MultiplierCertificate) -> None:
        """This does the same with the other kind of certificate."""
        model = self.model_on(cell)
        if model is not None:
            self._bounds[cell] = min(self._bounds[cell], norm_bound(model, certificate))

    def halve(self, cell: Box, axis: int) -> list[Box]:
        """This replaces a cell by its halves, which inherit its bound."""
        (low, high), bound = cell[axis], self._bounds.pop(cell)
        sides = (low, (low + high) / 2), ((low + high) / 2, high)
        halves = [(*cell[:axis], side, *cell[axis + 1 :]) for side in sides]
        halves = [half for half in halves if not self._gauge.misses(half, self._radius)]
        self._bounds |= dict.fromkeys(halves, bound)
        return halves
