"""A proof that a loop is regular on discs, from cells that cover only their rims.

Let q be the phased blocks, on their rims, and x the other blocks and the frequency. If no such
point is singular, the number of zeros of ``det(I - M Delta(s q, x))`` with ``|s| < 1`` is the same
at all of them (the argument principle), since they form a connected set. At phase 0 and ``x = 0``
there is none if that loop is a contraction. So the loop that q sees has a spectral radius below 1
on the rims, and then on the discs (the maximum principle, as in Doyle, 1982).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Block, Structure
from symrobust.verified.linalg.ball import Numbers
from symrobust.verified.mu.cover import Cell, Cover, Limits, Span, joined_box, lines, reaches
from symrobust.verified.mu.response import ConstantFamily, Family

_CIRCLE = (-1.0, 3.0)


class PhaseCover:
    """This gathers cells in which the span of each ``phased`` block stands for an arc.

    A t from -1 to 1 is the point ``c (1 + j t)/(1 - j t)``, where c is the block's entry of
    ``radii``. From 1 to 3, ``t - 2`` and ``-c`` take their places. The whole span is the disc.
    """

    def __init__(
        self, family: Family, structure: Structure, phased: np.ndarray, radii: Array, budget: Budget
    ) -> None:
        self._family, self._structure, self._budget = family, structure, budget
        # Only a complex scalar has a phase.
        scalars = [b.kind == "complex" or b.code == [1, 1] for b in structure]
        self._phased, self._radii = phased & scalars, radii
        self._proved: list[Cell] = []

    def add(self, cells: Sequence[Cell]) -> dict[int, float]:
        """This returns the cells that are refused, as `Cover.add` does."""
        refused: dict[int, float] = {}
        halves: dict[tuple[int | None, ...], list[int]] = {}
        for index, cell in enumerate(cells):
            sides = tuple(_side(s) if p else 0 for s, p in zip(cell.box, self._phased, strict=True))
            if None in sides:
                refused[index] = cell.ends[0]
            else:
                halves.setdefault(sides, []).append(index)
        for sides, indices in halves.items():
            middles = self._radii * np.array(sides)
            pairs = zip(self._structure, middles, strict=True)
            blocks = tuple(replace(block, kind="real") if c else block for block, c in pairs)
            cover = Cover(self._family, Structure(blocks), self._budget, middles=middles)
            failed = cover.add([self._by_t(cells[index]) for index in indices])
            refused |= {indices[place]: frequency for place, frequency in failed.items()}
        self._proved += [cell for index, cell in enumerate(cells) if index not in refused]
        return refused

    def holds(self, limits: Limits, size: fmpq, ends: Span, D: Numbers) -> bool:
        """True proves that no Delta up to this size makes the loop singular between the ends.

        D must show that the loop through the phased blocks is a contraction at frequency 0.
        """
        box, structure, phased = list(joined_box(self._proved) or ()), self._structure, self._phased
        if not box or not all(low <= 0 <= high for low, high in box):
            return False
        for index in np.flatnonzero(phased):
            if box[index] != _CIRCLE:
                return False
            box[index] = self._disc(index)
        if not reaches(box, structure, limits, size, ends):
            return False
        part, entries = structure.part(np.flatnonzero(phased).tolist())
        M = self._family.polynomials(*lines(np.zeros(1), np.zeros(1)))[0, 0]
        loop = ConstantFamily(M[entries] * self._radii[phased][part.w_labels])
        scalar = Structure((Block("complex", *part.shape),))
        disc = Cell(((-1.0, 1.0),), (0.0, 0.0), np.array([D, D]), np.zeros((2, *D.shape)))
        return not Cover(loop, scalar, self._budget).add([disc])

    def _by_t(self, cell: Cell) -> Cell:
        box = list(cell.box)
        for index in np.flatnonzero(self._phased):
            (low, high), side = box[index], _side(box[index])
            # The differences are exact, by Sterbenz's lemma.
            arc = (low, high) if side == 1 else (low - 2, high - 2)
            box[index] = arc if side else self._disc(index)
        return cell._replace(box=tuple(box))

    def _disc(self, index: int | np.integer) -> Span:
        return -float(self._radii[index]), float(self._radii[index])


def _side(span: Span) -> int | None:
    """The sign of c, or 0 for the disc. ``None`` is for a span that is neither that nor an arc."""
    low, high = span
    if span == _CIRCLE:
        return 0
    return 1 if -1 <= low < high <= 1 else -1 if 1 <= low < high <= 3 else None
