"""A proof that a constant matrix is regular on discs, from cells that cover only their rims.

Let q be the phased blocks, on their rims, and x the others. If no such point is singular, the
number of zeros of ``det(I - M Delta(s q, x))`` with ``|s| < 1`` is the same at all of them (the
argument principle), since they form a connected set. At phase 0 and ``x = 0`` there is none if that
loop is a contraction. So the loop that q sees has a spectral radius below 1 on the rims, and
then on the discs (the maximum principle, as in Doyle, 1982).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fmpq
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Block, Structure
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.linalg.matrices import inverse
from symrobust.verified.mu.cover import Cell, Cover, Span, joined_box
from symrobust.verified.mu.response import ConstantFamily

_CIRCLE = (-1.0, 3.0)


class PhaseCover:
    """This gathers cells in which the span of each ``phased`` block stands for an arc.

    A t from -1 to 1 is the point ``c (1 + j t)/(1 - j t)``, where c is the block's entry of
    ``radii``. From 1 to 3, ``t - 2`` and ``-c`` take their places. The whole span is the disc.
    """

    def __init__(
        self, M: Ball, structure: Structure, phased: np.ndarray, radii: Array, budget: Budget
    ) -> None:
        self._M, self._structure, self._budget = M, structure, budget
        # Only a complex scalar has a phase.
        scalars = [
            b.kind == "complex" or (b.kind, b.rows, b.columns) == ("full", 1, 1) for b in structure
        ]
        self._phased, self._radii = phased & scalars, radii
        self._proved: list[Cell] = []

    def add(self, cells: Sequence[Cell]) -> dict[int, float]:
        """This returns the indices of the cells that are refused, as `Cover.add` does."""
        refused = dict.fromkeys(range(len(cells)), 0.0)
        charts: dict[tuple[int | None, ...], list[int]] = {}
        for index, cell in enumerate(cells):
            sides = tuple(_side(s) if p else 0 for s, p in zip(cell.box, self._phased, strict=True))
            if None not in sides:
                charts.setdefault(sides, []).append(index)
        for sides, indices in charts.items():
            self._budget.check()
            cover = self._chart(self._radii * np.array(sides))
            if cover is not None:
                failed = cover.add([self._in_chart(cells[index]) for index in indices])
                for place, index in enumerate(indices):
                    if place not in failed:
                        self._proved.append(cells[index])
                        del refused[index]
        return refused

    def holds(self, size: fmpq, D: Numbers) -> bool:
        """True proves that no Delta up to this size makes the loop singular.

        D is the scaling that shows the loop through the phased blocks to be a contraction.
        """
        box = joined_box(self._proved)
        if box is None:
            return False
        for block, span, phased, radius in zip(
            self._structure, box[:-1], self._phased, self._radii.tolist(), strict=True
        ):
            if phased and span != _CIRCLE:
                return False
            reach = radius if phased else min(-span[0], span[1])
            if to_fmpq(reach) < (1 if block.fixed else size):
                return False
        part, index = self._structure.part(np.flatnonzero(self._phased).tolist())
        loop = self._M[index] * self._radii[self._phased][part.w_labels]
        scalar = Structure((Block("complex", len(D), len(D)),))
        disc = Cell(((-1.0, 1.0),), (0.0, 0.0), np.array([D, D]), np.zeros((2, *D.shape)))
        return not Cover(ConstantFamily(loop), scalar, self._budget).add([disc])

    def _chart(self, middles: Array) -> Cover | None:
        """The cover of the problem in which each arc is a real block, unless c may be singular.

        On an arc, ``w' = w - c z`` is t times ``z' = j (w + c z)``. From ``z = M w`` follows
        ``z = inv(I - M C) M w'``, and so ``z' = j (w' + 2 c z)``.
        """
        M, structure = self._M, self._structure
        C, arcs = np.zeros(M.shape[::-1]), np.zeros(M.shape)
        for index in np.flatnonzero(middles):
            np.fill_diagonal(C[structure.w[index], structure.z[index]], middles[index])
            np.fill_diagonal(arcs[structure.z[index], structure.w[index]], 1)
        undo = inverse(np.eye(M.shape[0]) - M @ C)
        if undo is None:
            return None
        on_z = middles[structure.z_labels, None]
        moved = (undo @ M) * np.where(on_z != 0, 2j * on_z, 1) + 1j * arcs
        blocks = (
            replace(b, kind="real") if c else b for b, c in zip(structure, middles, strict=True)
        )
        return Cover(ConstantFamily(moved), Structure(tuple(blocks)), self._budget)

    def _in_chart(self, cell: Cell) -> Cell:
        box = list(cell.box)
        for index in np.flatnonzero(self._phased):
            (low, high), radius = box[index], float(self._radii[index])
            # The differences are exact, by Sterbenz's lemma.
            spans = {
                0: (-radius, radius),
                1: (low, high),
                -1: (low - 2, high - 2),
                None: (low, high),
            }
            box[index] = spans[_side(box[index])]
        return cell._replace(box=tuple(box))


def _side(span: Span) -> int | None:
    """The sign of c, or 0 for the disc. ``None`` is for a span that is neither that nor an arc."""
    low, high = span
    if span == _CIRCLE:
        return 0
    return 1 if -1 <= low < high <= 1 else -1 if 1 <= low < high <= 3 else None
