"""Branch and bound that shows every Delta of a given size to be harmless.

A cell is a box of the real blocks' values and, for a system, an interval of frequencies. Scalings
are found at the interval's ends and interpolated, and ``Response.suspects`` says where to test.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import compress, pairwise, starmap
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.lyapunov import Matrix
from symrobust.numeric.mu.frequency_response import Response, between, share_of
from symrobust.numeric.mu.interior_point import Scaled
from symrobust.numeric.mu.lower_bound import aligned
from symrobust.numeric.mu.singularity import INSIDE, Family
from symrobust.numeric.mu.upper_bound import optimal_scalings

# For each block, its least and its greatest value. A complex block has plus and minus its radius.
Box = tuple[tuple[float, float], ...]
# A real block is halved this often at most, and so is an interval of frequencies.
_BOX_DEPTH, _FREQUENCY_DEPTH = 36, 60
# A cell that doubles pass and a check refuses is cut so many times.
_MOST_REFUSALS = 4
# From this many states on, a check finds where scalings fail sooner than the pencil does.
_LARGE_ORDER = 40
_MANY_CHANNELS = 10
_HUGE_G = 1e4


class Node:
    """A node is a box at one frequency, recentred and scaled to a mu problem of size 1."""

    def __init__(
        self, family: Family, structure: Structure, box: Box, frequency: float, budget: Budget
    ) -> None:
        self.structure, self.box, self.frequency = structure, box, frequency
        low, high = np.array(box).T
        centres = low / 2 + high / 2
        radii = np.maximum(centres - low, high - centres) * (1 + EPS)
        self.centre, self.radii = np.zeros(structure.shape[::-1]), radii[structure.w_labels]
        for value, w, z in zip(centres, structure.w, structure.z, strict=True):
            np.fill_diagonal(self.centre[w, z], value)
        M = family.at(frequency)
        try:
            M, known = self._seen(
                M, family.error(frequency) if isinstance(family, Response) else None
            )
            loop = np.eye(len(M)) - M @ self.centre
            shifted = np.linalg.solve(loop, M)
            spread = np.abs(M) @ (np.abs(self.centre) @ np.abs(shifted)) + np.abs(shifted)
            spread *= 4 * EPS
            if known is not None:
                spread += known @ np.abs(np.eye(M.shape[1]) + self.centre @ shifted)
            error = np.abs(np.linalg.inv(loop)) @ spread * self.radii
            self.M = shifted * self.radii
            self.scaled = optimal_scalings(
                self.M, structure.all_free(), 1e-13, budget, below_one=True, error=error
            )
        except np.linalg.LinAlgError:
            left, right = (np.eye(side, dtype=complex) for side in M.shape)
            self.M, self.scaled = M, Scaled(left, right, 0j * M.T, M, math.inf, right[:, :1])

    def _seen(self, M: Matrix, error: Array | None) -> tuple[Matrix, Array | None]:
        """The matrix that the box closes, and its error, from those of the family."""
        return M, error

    @property
    def is_harmless(self) -> bool:
        """True shows that no Delta of the box makes the loop singular at this frequency.

        The bound of Fan, Tits and Doyle is below 1, with an allowance for the errors of M. False
        may only mean that the bound is not tight on so wide a box.
        """
        return self.scaled.bound < 1

    @property
    def is_centred(self) -> bool:
        """This tells whether the box has its centre at ``Delta = 0``."""
        return not self.centre.any()

    def worst_delta(self) -> Matrix:
        """This returns the Delta of the box to which the dual of the bound points."""
        w = np.linalg.solve(self.scaled.D_in, np.asarray(self.scaled.dual)[:, 0])
        unit = aligned(w, self.M @ w, self.structure.all_free(), INSIDE)
        return np.asarray(self.centre + self.radii[:, None] * unit)

    @property
    def unit(self) -> float:
        """This factor gives the scalings of all nodes a like size."""
        return float(np.exp(-np.log(np.abs(self.scaled.D_in.diagonal())).mean()))

    @cached_property
    def maps(self) -> tuple[Matrix, Matrix]:
        """These take ``(w, z)`` to the box's own scaled ``w`` and ``z``."""
        scaled, unit = self.scaled, self.unit
        inward = np.hstack([np.eye(len(self.radii)), -self.centre]) / self.radii[:, None]
        w, z = unit * scaled.D_in @ inward, unit * np.hstack([0 * self.M, scaled.D_out])
        return self._on_given_signals(w), self._on_given_signals(z)

    def _on_given_signals(self, rows: Matrix) -> Matrix:
        """A map on the signals of `_seen`, as one on those of the family."""
        return rows

    @cached_property
    def form(self) -> Matrix:
        """This Hermitian form is at most 0 on ``(Delta z, z)``, for every Delta of the box."""
        w, z = self.maps
        cross = 1j * w.conj().T @ self.scaled.G @ z
        return np.asarray(w.conj().T @ w - z.conj().T @ z - cross - cross.conj().T)


class Cell(NamedTuple):
    """A cell is a box and an interval of frequencies, with the cuts that made them.

    ``path`` has the side of each cut, and ``refusals`` counts those that only a check called for.
    """

    box: Box
    ends: tuple[float, float]
    path: tuple[int, ...] = ()
    box_depth: int = 0
    depth: int = 0
    refusals: int = 0


Leaf = tuple[Cell, list[Node]]
# It returns the index of each leaf that it refuses, with a frequency at which that fares badly.
Check = Callable[[list[Leaf]], dict[int, float]]


class Exclusion:
    """This covers the perturbations and the frequencies with cells that are harmless.

    ``look`` is shown each troublesome node, and ends the search by returning ``True``.
    """

    def __init__(
        self, family: Family, structure: Structure, budget: Budget, look: Callable[[Node], bool]
    ) -> None:
        self._family, self._structure, self._budget, self._look = family, structure, budget, look
        self._nodes: dict[tuple[Box, float], Node] = {}
        self._root: Box = ()
        self._branch = False
        # A troublesome node is shown to ``look`` once in so many cuts of its box.
        self._look_period = 2 * max(int(structure.real.sum()), 1)
        self.is_large = isinstance(family, Response) and len(family.A) >= _LARGE_ORDER
        self.trouble: Node | None = None
        # Whether the search ended at a cell that doubles passed and the check refused.
        self.is_refused = False

    def run(
        self,
        size: fmpq,
        effort: float,
        *,
        branch: bool,
        ends: tuple[float, float] = (0, math.inf),
        check: Check | None = None,
    ) -> bool | None:
        """True shows that no Delta up to this size makes the loop singular.

        For a system, that is at the frequencies between ``ends``. Each cell has scalings of Fan,
        Tits and Doyle, which are tested wherever `Response.suspects` says that they can fail, and
        then by ``check``. False may mean a singular Delta, or a cell that cannot be cut further.
        ``None`` means that ``effort`` nodes were too few.
        """
        family, self._branch = self._family, branch
        self._root = self._whole_box(to_double(size))
        cuts = [ends[0], 1.0, ends[1]] if ends == (0, math.inf) else ends
        parts = pairwise(cuts) if isinstance(family, Response) else [(0.0, 0.0)]
        pending = [Cell(self._root, pair, (side,)) for side, pair in enumerate(parts)]
        leaves: list[Leaf] = []
        pieces: Iterable[list[Cell]]
        while pending:
            self._budget.check()
            if self.effort > effort:
                return None
            cell = pending.pop()
            nodes = [self._node(cell.box, frequency) for frequency in cell.ends]
            worst = self.trouble = max(nodes, key=lambda node: node.scaled.bound)
            if not worst.is_harmless:
                pieces = [self._across_box(cell, worst)]
            elif not (check and self.is_large) and (t := self._violation(nodes)) is not None:
                pieces = [self._across_frequency(cell, t, worst)]
            else:
                pieces = []
                leaves += [(cell, nodes)] * bool(check)
            if check and not (pending or pieces):
                refused = [(*leaves[index], at) for index, at in check(leaves).items()]
                pieces, leaves = starmap(self._after, refused), []
            for piece in pieces:
                if not piece:
                    return False
                pending += piece
        return True

    @property
    def width_guess(self) -> Callable[[tuple[float, float]], bool] | None:
        """This is `Response.is_too_wide`, where that spares a check more trials than it adds.

        Among many states and few channels, most poles hardly show in the response.
        """
        family, channels = self._family, self._structure.shape[1]
        if not isinstance(family, Response) or self.is_large:
            return None
        return family.is_too_wide if channels >= max(len(family.A), _MANY_CHANNELS) else None

    @property
    def effort(self) -> int:
        """This is the number of nodes so far."""
        return len(self._nodes)

    def _across_box(self, cell: Cell, worst: Node) -> list[Cell]:
        """The cell's two halves, or none if the search is to end."""
        if cell.box_depth % self._look_period == 0 and self._look(worst):
            return []
        return [
            cell._replace(box=box, path=(*cell.path, side), box_depth=cell.box_depth + 1)
            for side, box in enumerate(self._halves(cell.box, worst) if self._branch else ())
        ]

    def _across_frequency(self, cell: Cell, t: float, worst: Node) -> list[Cell]:
        """The same where the scalings fail at this share of the way."""
        inside = self._node(cell.box, between(cell.ends, t)) if len(cell.box) == 1 else worst
        self.trouble = inside
        if (cell.depth % 12 == 11 or not inside.is_harmless) and self._look(inside):
            return []
        middle = min(max(_middle(cell.ends, t), cell.ends[0]), cell.ends[1])
        if cell.depth >= _FREQUENCY_DEPTH or middle in cell.ends:
            return []
        return [
            cell._replace(ends=part, path=(*cell.path, side), depth=cell.depth + 1)
            for side, part in enumerate(pairwise((cell.ends[0], middle, cell.ends[1])))
        ]

    def _after(self, cell: Cell, nodes: list[Node], frequency: float) -> list[Cell]:
        """The same for a cell that the check has refused at this frequency."""
        family, worst = self._family, max(nodes, key=lambda node: node.scaled.bound)
        self.trouble, t = worst, share_of(cell.ends, frequency)
        if isinstance(family, Response) and not (
            _margin(family.at(frequency), family.error(frequency), nodes, t) > 0
        ):
            return self._across_frequency(cell, t, worst)
        cell, parts = cell._replace(refusals=cell.refusals + 1), []
        if cell.refusals <= _MOST_REFUSALS:
            has_halves = self._branch and bool(self._halves(cell.box, worst))
            if has_halves and (cell.refusals % 2 == 0 or not 0 < t < 1):
                parts = self._across_box(cell, worst)
            elif 0 < t < 1:
                parts = self._across_frequency(cell, t, worst)
        self.is_refused = not parts
        return parts

    def _node(self, box: Box, frequency: float) -> Node:
        if (box, frequency) not in self._nodes:
            self._nodes[box, frequency] = self._new_node(box, frequency)
        return self._nodes[box, frequency]

    def _new_node(self, box: Box, frequency: float) -> Node:
        return Node(self._family, self._structure, box, frequency, self._budget)

    def _whole_box(self, size: float) -> Box:
        return root_box(self._structure, size)

    def _candidates(self, box: Box, frequency: float) -> np.ndarray:
        """The blocks across which this box may be cut."""
        return self._structure.real

    def _halves(self, box: Box, node: Node) -> list[Box]:
        """Across the block that is widest for its start, weighted by its share of the dual."""
        shares = (np.diff(box) / np.diff(self._root)).ravel()
        weights = np.bincount(
            self._structure.w_labels, (np.abs(np.asarray(node.scaled.dual)) ** 2).sum(axis=1)
        )
        allowed = self._candidates(box, node.frequency)
        index = int((allowed * shares * (np.sqrt(weights / weights.max()) + 0.25)).argmax())
        if not allowed[index] or shares[index] < 2.0**-_BOX_DEPTH:
            return []
        low, high = box[index]
        halves = pairwise((low, low / 2 + high / 2, high))
        return [(*box[:index], half, *box[index + 1 :]) for half in halves]

    def _sign_changes(self, nodes: list[Node]) -> list[float]:
        """Where a huge G passes through 0, the form can dip too briefly for the pencil to see."""
        structure, shares = self._structure, []
        for w, z in compress(zip(structure.w, structure.z, strict=True), structure.real):
            first, last = (n.form[w.start, structure.shape[1] + z.start].imag for n in nodes)
            is_huge = max(abs(n.scaled.G[w.start, z.start]) for n in nodes) > _HUGE_G
            shares += [float(first / (first - last))] if is_huge and first * last < 0 else []
        return shares

    def _violation(self, nodes: list[Node]) -> float | None:
        """The share of the way at which the interpolated form fails worst, if it does."""
        response = self._family
        if not isinstance(response, Response):
            return None
        ends, forms = (nodes[0].frequency, nodes[1].frequency), (nodes[0].form, nodes[1].form)
        try:
            suspects = response.suspects(ends, forms).tolist()
        except np.linalg.LinAlgError:
            return 0.5

        def margin(t: float) -> float:
            frequency = between(ends, t)
            return _margin(response.at(frequency), response.error(frequency), nodes, t)

        tests = [*suspects, *((a + b) / 2 for a, b in pairwise([0, *suspects, 1]))]
        margins = {t: margin(t) for t in (*tests, *self._sign_changes(nodes))}
        for a, b in pairwise(suspects):
            # Rounding moves a nearly double eigenvalue far, so a dip can lie off the middle.
            if 0 < margins[(a + b) / 2] < min(margins[a], margins[b]) / 2:
                from scipy.optimize import minimize_scalar

                fine = {"xatol": (b - a) * 1e-8}
                dip = minimize_scalar(margin, bounds=(a, b), method="bounded", options=fine)
                margins[float(dip.x)] = float(dip.fun)
        if all(value > 0 for value in margins.values()):
            return None
        return list(margins)[int(np.argmin(list(margins.values())))]


def root_box(structure: Structure, size: float) -> Box:
    """This box holds every Delta whose free blocks are within this size."""
    scales = ((1.0 if block.fixed else size) * (1 + 1e-15) for block in structure)
    return tuple(
        (scale * b.low, scale * b.high) for b, scale in zip(structure, scales, strict=True)
    )


def _margin(M: Matrix, error: Matrix, nodes: list[Node], t: float) -> float:
    """The least eigenvalue of the interpolated form, relative to its positive part.

    Each eigenvalue is first lowered by what the error of M can take from it.
    """
    signals = np.vstack([np.eye(M.shape[1]), M])
    form = np.zeros((M.shape[1],) * 2, complex)
    maps = [
        [part @ signals * math.sqrt(weight) for part in node.maps]
        for node, weight in zip(nodes, (1 - t, t), strict=True)
    ]
    undo = np.linalg.pinv(np.linalg.qr(np.vstack([part for pair in maps for part in pair]), "r"), 0)
    inputs, slope, moved = M.shape[1], np.zeros(M.shape, complex), []
    for node, pair, weight in zip(nodes, maps, (1 - t, t), strict=True):
        w, z = (part @ undo for part in pair)
        G = node.scaled.G
        cross = 1j * w.conj().T @ G @ z
        form += w.conj().T @ w - z.conj().T @ z - cross - cross.conj().T
        to_w, to_z = (part[:, inputs:] * math.sqrt(weight) for part in node.maps)
        slope += to_w.conj().T @ (w - 1j * G @ z) - to_z.conj().T @ (z - 1j * G.conj().T @ w)
        moved.append(np.abs(to_z))
    if not (np.isfinite(form).all() and np.isfinite(error).all()):
        return -math.inf
    values, vectors = np.linalg.eigh(form)
    changes = error @ np.abs(undo @ vectors)
    losses = 2 * np.abs(slope @ vectors) * changes + sum((part @ changes) ** 2 for part in moved)
    return float((values - losses.sum(axis=0)).min())


def _middle(ends: tuple[float, float], t: float) -> float:
    """Scalings change with the frequency's logarithm, so wide intervals are cut in that."""
    low, high = ends
    if low == 0 or high == math.inf:
        inside = between(ends, t)
        return (
            max(min(inside, high / 4), high / 256)
            if low == 0
            else min(max(inside, low * 4), low * 256)
        )
    return (
        math.sqrt(low) * math.sqrt(high) if high > 4 * low else between(ends, min(max(t, 0.3), 0.7))
    )
