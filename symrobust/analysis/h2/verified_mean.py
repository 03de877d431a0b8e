"""The proved mean of the squared norm over a stable box, from polynomial Gramians on cells."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.rationals import is_infinite, to_fraction
from symrobust.errors import LimitError
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Box
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.numeric.several_parameters.interpolated_gramians import (
    InterpolatedGramians,
    degrees_for,
)
from symrobust.results import balls
from symrobust.results.finding import Finding
from symrobust.verified.several_parameters.mean import mean_on_cell

# The most samples in all. One residual has at most so many coefficients, and so many entries.
_MOST_SAMPLES, _MOST_TERMS, _MOST_ENTRIES = 20_000, 4096, 4_000_000
# A cell is cut if it needs more than the first degree. Below the second, a cut saves no samples.
_HIGH_DEGREE, _LOW_DEGREE = 20, 7
# Coefficients below this are rounding.
_NOISE = 1e-14
# A denominator needs no cut if it varies by less than the first ratio, and one beyond the second.
_EVEN, _UNEVEN = 1.2, 4
_TOO_MANY = "a proof of more digits of the mean would need too many samples"
_NO_MORE_DIGITS = "doubles prove no more digits of the mean"


@dataclass(frozen=True, eq=False)
class _Cell:
    """``part`` holds the cell's mean times its ``share`` of the box."""

    box: Box
    share: Fraction
    part: Finding
    degrees: np.ndarray
    tails: Array
    variations: Array

    @property
    def width(self) -> Fraction | float:
        return math.inf if is_infinite(self.part.upper) else self.part.upper - self.part.lower


def verified_mean(model: PolynomialModel, box: Box, rtol: Fraction, budget: Budget) -> Finding:
    """The model must be defined and stable on the closed box."""
    search, reason = _Refinement(model, budget), None
    try:
        search.start(box)
        while not search.total.is_within(rtol):
            budget.report(f"Proving the mean, on {len(search.cells)} cells")
            reason = search.refine(rtol)
            if reason is not None:
                break
    except OutOfTime:
        return replace(search.total, reason=budget.expiry_reason)
    if is_infinite(search.total.upper):
        raise LimitError(
            "The mean over this box cannot be proved with the samples allowed. Fix some "
            "parameters, or use the method 'numeric' for an estimate."
        )
    return replace(search.total, reason=reason)


class _Refinement:
    """The cells always make up the box, since a cell is replaced only by itself or its halves."""

    def __init__(self, model: PolynomialModel, budget: Budget) -> None:
        self._model, self._budget, self._samples = model, budget, 0
        self.cells: list[_Cell] = []
        A, B, C, D = (
            np.max([p.degrees() for p in (M.denominator, *(w for w, _ in M.terms))], axis=0).astype(
                int
            )
            for M in model.matrices
        )
        self._is_used = A + B + C + D > 0
        self._added, self._ports = A * (1 + model.discrete), 2 * np.maximum(np.maximum(B, C), D)

    @property
    def total(self) -> Finding:
        lower = sum((cell.part.lower for cell in self.cells), Fraction(0))
        uppers = [cell.part.upper for cell in self.cells] or [math.inf]
        return Finding(lower, math.inf if any(map(is_infinite, uppers)) else sum(uppers))

    def start(self, box: Box) -> None:
        degrees = 2 * self._is_used
        self.cells = [self._cell(box, Fraction(1), degrees)] if self._fits(degrees) else []

    def refine(self, rtol: Fraction) -> str | None:
        """This improves the widest cell, or says why it cannot."""
        if not self.cells:
            return _TOO_MANY
        cell = max(self.cells, key=lambda cell: cell.width)
        aim = rtol * self.total.lower / (2 * len(self.cells))
        # The error is a product of two residuals.
        gain = 2 * math.sqrt(min(cell.width / aim, 10**30)) if aim else 1e3
        is_resolved = not cell.tails.max() > _NOISE
        if cell.variations.max() > (_EVEN if is_resolved else _UNEVEN):
            return self._halve(cell, int(cell.variations.argmax()))
        if is_resolved:
            return _NO_MORE_DIGITS
        degrees = degrees_for(cell.degrees, cell.tails, gain)
        if degrees.max() <= _HIGH_DEGREE and self._fits(degrees) and (degrees > cell.degrees).any():
            return self._replace(cell, [self._cell(cell.box, cell.share, degrees)])
        return (
            self._halve(cell, int(cell.tails.argmax()))
            if degrees.max() >= _LOW_DEGREE
            else _TOO_MANY
        )

    def _halve(self, cell: _Cell, axis: int) -> str | None:
        if not self._fits(cell.degrees):
            return _TOO_MANY
        low, high = cell.box[axis]
        ends = (low, (low + high) / 2), ((low + high) / 2, high)
        boxes = [(*cell.box[:axis], half, *cell.box[axis + 1 :]) for half in ends]
        return self._replace(cell, [self._cell(box, cell.share / 2, cell.degrees) for box in boxes])

    def _replace(self, cell: _Cell, parts: list[_Cell]) -> str | None:
        self.cells = [other for other in self.cells if other is not cell] + parts
        is_near_noise = cell.tails.max() < math.sqrt(_NOISE) and cell.variations.max() <= _EVEN
        has_stalled = is_near_noise and all(
            4 * part.width * len(parts) > 3 * cell.width for part in parts
        )
        return _NO_MORE_DIGITS if has_stalled else None

    def _fits(self, degrees: np.ndarray) -> bool:
        terms = math.prod((np.maximum(degrees + self._added, self._ports) + 1).tolist())
        has_room = terms <= min(_MOST_TERMS, _MOST_ENTRIES / self._model.states**2)
        return has_room and self._samples + math.prod((degrees + 1).tolist()) <= _MOST_SAMPLES

    def _cell(self, box: Box, share: Fraction, degrees: np.ndarray) -> _Cell:
        self._samples += math.prod((degrees + 1).tolist())
        found = InterpolatedGramians(self._model, box, degrees, self._budget)
        mean = mean_on_cell(self._model, box, found.exponents, found.solutions, self._budget)
        part = Finding(Fraction(0), math.inf)
        if mean is not None:
            lower, upper = (share * to_fraction(x) for x in balls.bounds(mean))
            part = Finding(max(lower, Fraction(0)), upper)
        return _Cell(box, share, part, degrees, found.tails, found.variations)
