"""Branch and bound on the phases of complex scalars.

By the maximum principle only the rim of a scalar's disc matters. Half of the rim is
``c (1 + j t)/(1 - j t)`` for a real t from -1 to 1, where c is plus or minus the radius. So on an
arc the scalar becomes a real block, whose bound grows tight as the arc shrinks. In a box, the two
halves are the spans from -1 to 1 and from 1 to 3, and the span of both stands for the disc.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.lyapunov import Matrix
from symrobust.numeric.mu.branch_and_bound import Box, Check, Exclusion, Node, root_box
from symrobust.numeric.mu.frequency_response import Response
from symrobust.numeric.mu.singularity import Family

_CIRCLE = (-1.0, 3.0)
# The scaled bound is mu for so many full blocks, if a repeated scalar counts as two of them.
_TIGHT_WEIGHT = 3
# So small a share of a real block's span stands for its centre.
_CORE = 2.0**-12


def phased_blocks(structure: Structure) -> np.ndarray:
    """This marks the fewest complex scalars without which the scaled bound is tight.

    Those are none if it is tight already, or if there are too many full blocks for that.
    """
    weights = np.array([b.rows if b.rows == b.columns else 2 for b in structure]).clip(max=2)
    is_scalar = (weights == 1) | np.array([block.is_repeated for block in structure])
    chosen, room = is_scalar & ~structure.real, _TIGHT_WEIGHT - int((~is_scalar).sum())
    if room < 0:
        return np.zeros(len(structure), bool)
    for index in np.argsort(weights, kind="stable"):
        if chosen[index] and weights[index] <= room:
            chosen[index], room = False, room - weights[index]
    return np.asarray(chosen)


class ArcNode(Node):
    """This is a node on the signals ``w - c z`` and ``j (w + c z)``, where an arc is a real block.

    ``middles`` has each block's c, or 0 if it is no arc. The box has the arcs' spans of t.
    """

    def __init__(
        self,
        family: Family,
        structure: Structure,
        box: Box,
        frequency: float,
        budget: Budget,
        *,
        middles: Array,
    ) -> None:
        self.middles, self._arcs = middles, np.zeros(structure.shape)
        for index in np.flatnonzero(middles):
            np.fill_diagonal(self._arcs[structure.z[index], structure.w[index]], 1)
        self._C = self._arcs.T * middles[structure.z_labels]
        pairs = zip(structure, middles, strict=True)
        blocks = tuple(replace(block, kind="real") if c else block for block, c in pairs)
        super().__init__(family, Structure(blocks), box, frequency, budget)

    @property
    def is_centred(self) -> bool:
        """An arc is never centred on 0."""
        return super().is_centred and not self.middles.any()

    def worst_delta(self) -> Matrix:
        """This is the Delta of the given problem, with each arc's point in place of its t."""
        delta, structure = super().worst_delta(), self.structure
        for index in np.flatnonzero(self.middles):
            piece = delta[structure.w[index], structure.z[index]]
            t = piece[0, 0].real
            np.fill_diagonal(piece, self.middles[index] * (1 + 1j * t) / (1 - 1j * t))
        return delta

    def _seen(self, M: Matrix, error: Array | None) -> tuple[Matrix, Array | None]:
        C, on_z = self._C, self.middles[self.structure.z_labels, None]
        undo, factors = np.linalg.inv(np.eye(len(M)) - M @ C), np.where(on_z != 0, 2j * on_z, 1)
        N = undo @ M
        spread = 4 * EPS * (np.abs(M) @ np.abs(C) + np.eye(len(M))) @ np.abs(undo) @ np.abs(M)
        if error is not None:
            spread += error @ np.abs(np.eye(len(C)) + C @ N)
        known = np.abs(factors) * (np.abs(undo) @ spread) + 4 * EPS * self._arcs
        return factors * N + 1j * self._arcs, known

    def _on_given_signals(self, rows: Matrix) -> Matrix:
        on_z = self.middles[self.structure.z_labels]
        kept = np.diag(np.where(on_z != 0, 1j * on_z, 1))
        return np.asarray(
            rows @ np.block([[np.eye(len(self._C)), -self._C], [1j * self._arcs, kept]])
        )


class PhaseExclusion(Exclusion):
    """This cuts the rims of the `phased_blocks` as well as the spans of the real ones.

    A cover of the rims shows the discs harmless only together with ``contraction``.
    """

    def __init__(
        self, family: Family, structure: Structure, budget: Budget, look: Callable[[Node], bool]
    ) -> None:
        super().__init__(family, structure, budget, look)
        self.phased = phased_blocks(structure)
        self._discs: Box = ()
        self._look_period += 2 * int(self.phased.sum())
        self.radii = np.ones(len(structure))
        self.contraction: Matrix | None = None

    def run(
        self,
        size: fmpq,
        effort: float,
        *,
        branch: bool,
        ends: tuple[float, float] = (0, math.inf),
        check: Check | None = None,
    ) -> bool | None:
        """This is `Exclusion.run`, and it sets ``radii`` and ``contraction`` first."""
        self._discs = root_box(self._structure, to_double(size))
        self.radii = np.array(self._discs)[:, 1]
        self.contraction = self._contraction()
        if self.contraction is None:
            self.trouble = self._node(self._whole_box(to_double(size)), 0.0)
            self._look(self.trouble)
            return False
        return super().run(size, effort, branch=branch, ends=ends, check=check)

    def _contraction(self) -> Matrix | None:
        """This finds a D that makes the loop through the phased blocks, at phase 0, a contraction.

        For a system, that is at frequency 0. ``None`` means that the spectral radius of that loop
        may not be below 1.
        """
        part, index = self._structure.part(np.flatnonzero(self.phased).tolist())
        family, radii = self._family, self.radii[self.phased][part.w_labels]
        loop = family.at(0.0)[index] * radii
        error = family.error(0.0)[index] * radii if isinstance(family, Response) else 0 * loop.real
        try:
            N, (scales, _) = scipy.linalg.matrix_balance(loop, permute=False, separate=True)
            T, U = scipy.linalg.schur(N, "complex")
            # Stein's equation P - T^H P T = I, column by column.
            P = np.eye(len(T), dtype=complex)
            for k in range(len(T)):
                known = P[:, k] + T.conj().T @ (P[:, :k] @ T[:k, k])
                P[:, k] = np.linalg.solve(np.eye(len(T)) - T[k, k] * T.conj().T, known)
            D = np.linalg.cholesky(P).conj().T @ U.conj().T / scales
        except (np.linalg.LinAlgError, ValueError):
            return None
        # P's margin is 1, and must exceed what rounding can take from it.
        noise = 16 * len(T) * EPS + 4 * np.linalg.norm(error * scales / scales[:, None])
        return D if noise * np.linalg.norm(P) * (1 + np.linalg.norm(T)) < 1 else None

    def _whole_box(self, size: float) -> Box:
        spans = zip(self.phased, root_box(self._structure, size), strict=True)
        return tuple(_CIRCLE if is_phased else span for is_phased, span in spans)

    def _new_node(self, box: Box, frequency: float) -> Node:
        sides = [0 if span == _CIRCLE else 1 if span[1] <= 1 else -1 for span in box]
        middles = self.radii * sides * self.phased
        spans = tuple(
            disc if phased and not c else (span[0] - 2 * (c < 0), span[1] - 2 * (c < 0))
            for span, disc, phased, c in zip(
                box, self._discs, self.phased, middles.tolist(), strict=True
            )
        )
        return ArcNode(
            self._family, self._structure, spans, frequency, self._budget, middles=middles
        )

    def _candidates(self, box: Box, frequency: float) -> np.ndarray:
        """The discs stay whole for as long as cutting the real blocks alone can succeed."""
        real = self._structure.real
        if real.any() and all(box[index] == _CIRCLE for index in np.flatnonzero(self.phased)):
            core = list(box)
            for index in np.flatnonzero(real):
                centre, width = sum(box[index]) / 2, (box[index][1] - box[index][0]) * _CORE
                core[index] = centre - width, centre + width
            if self._node(tuple(core), frequency).is_harmless:
                return real
        return np.asarray(real | self.phased)
