"""A proof that no perturbation of some size makes a loop singular, at any frequency.

A cell is a box of perturbations and an interval of frequencies, with scalings at both its ends.
Each cell is checked on its own, and then the cells are shown to leave nothing out.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fmpq
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.mu.response import Family
from symrobust.verified.mu.scalings import margins

Span = tuple[float, float]
# For each block, its least and its greatest value at size 1. A complex block has -1 and 1.
Limits = Sequence[tuple[fmpq, fmpq]]
# A cell is refused once it has been cut into so many intervals.
_MOST_INTERVALS = 30_000
# The work of one batch holds about so many numbers, and each step costs as much as so many more.
_BATCH_LOAD, _STEP_LOAD = 150_000, 4_000


class Cell(NamedTuple):
    """The claim is that no Delta of the box makes the loop singular between these frequencies.

    ``box`` has a span for each block. That of a complex block stands for the disc, or the ball, of
    its larger end. ``D`` and ``G`` hold the scalings at each of ``ends``, as `margins` takes them,
    and G is for a box of radius 1. ``path`` says on which side of each cut the cell lies.
    """

    box: tuple[Span, ...]
    ends: Span
    D: Numbers
    G: Numbers
    path: tuple[int, ...] = ()


class Cover:
    """This gathers the cells that have passed their check.

    A span that ``is_too_wide`` is cut without a trial. That changes only the time. ``middles``
    makes some real blocks stand for arcs, as in `margins`.
    """

    def __init__(
        self,
        family: Family,
        structure: Structure,
        budget: Budget,
        is_too_wide: Callable[[Span], bool] | None = None,
        middles: Array | None = None,
    ) -> None:
        self._is_too_wide, self._middles = is_too_wide or (lambda _: False), middles
        self._family, self._structure, self._budget = family, structure, budget
        self._proved: list[Cell] = []

    def add(self, cells: Sequence[Cell]) -> dict[int, float]:
        """This returns the index of each cell that is refused, and where its check fared worst."""
        if not cells:
            return {}
        check = _Check(self._family, self._structure, cells, self._budget, self._middles)
        refused = _refusals(check, cells, self._is_too_wide)
        self._proved += [cell for index, cell in enumerate(cells) if index not in refused]
        return refused

    def holds(self, limits: Limits, size: fmpq, ends: Span) -> bool:
        """True proves that no Delta up to this size makes the loop singular between the ends."""
        box = joined_box(self._proved)
        return box is not None and reaches(box, self._structure, limits, size, ends)


def reaches(
    box: Sequence[Span], structure: Structure, limits: Limits, size: fmpq, ends: Span
) -> bool:
    """This tells whether a `joined_box` holds every Delta up to this size, between the ends."""
    *spans, (first, last) = box
    scales = (fmpq(1) if block.fixed else size for block in structure)
    return (first <= ends[0] and ends[1] <= last) and all(
        to_fmpq(span[0]) <= low * scale and high * scale <= to_fmpq(span[1])
        for span, (low, high), scale in zip(spans, limits, scales, strict=True)
    )


def joined_box(cells: Sequence[Cell]) -> tuple[Span, ...] | None:
    """This returns the box that the cells fill, with the frequency last, if they make one.

    Two boxes that meet along one axis, and agree on the others, make one box. Cells that came from
    cutting in two join up in that way, in the order of their paths.
    """
    joined: list[tuple[Span, ...]] = []
    for cell in sorted(cells, key=lambda cell: cell.path):
        box = (*cell.box, cell.ends)
        while joined and (union := _union(joined[-1], box)) is not None:
            box = union
            joined.pop()
        joined.append(box)
    return joined[0] if len(joined) == 1 else None


def _refusals(
    check: "_Check", cells: Sequence[Cell], is_too_wide: Callable[[Span], bool]
) -> dict[int, float]:
    """Each cell's interval is cut until its parts pass, or it is refused."""
    refused = {}
    pending = {index: _narrowed(cell.ends, is_too_wide) for index, cell in enumerate(cells)}
    spent = dict.fromkeys(pending, 0)
    while pending:
        jobs = [(index, span) for index, spans in pending.items() for span in spans]
        failed: dict[int, list[tuple[float, Span]]] = {}
        for (index, span), margin in zip(jobs, check.margins(jobs), strict=True):
            if not margin > 0:
                failed.setdefault(index, []).append((margin, span))
        count = sum(map(len, failed.values()))
        parts = 2 ** int(np.clip(math.log2(_STEP_LOAD / (check.load * count or 1)), 1, 4))
        pending = {}
        for index, spans in failed.items():
            cuts = [_cuts(span, parts) for _, span in spans]
            spent[index] += parts * len(spans)
            stuck = [span[0] for (_, span), cut in zip(spans, cuts, strict=True) if len(cut) == 1]
            worst = _cuts(min(spans)[1], 2)[-1][0]
            if stuck or spent[index] > _MOST_INTERVALS:
                refused[index] = stuck[0] if stuck else worst
            else:
                # A single frequency is tried too, since no cutting helps where that fails.
                pending[index] = [(worst, worst), *(span for cut in cuts for span in cut)]
    return refused


def _narrowed(span: Span, is_too_wide: Callable[[Span], bool]) -> list[Span]:
    parts = _cuts(span, 2) if is_too_wide(span) else [span]
    if len(parts) == 1:
        return parts
    return [inner for part in parts for inner in _narrowed(part, is_too_wide)]


def _union(one: tuple[Span, ...], other: tuple[Span, ...]) -> tuple[Span, ...] | None:
    axes = [axis for axis, (a, b) in enumerate(zip(one, other, strict=True)) if a != b]
    if len(axes) != 1:
        return None
    (axis,) = axes
    (low, middle), (again, high) = one[axis], other[axis]
    is_joined = low <= middle == again <= high
    return (*one[:axis], (low, high), *one[axis + 1 :]) if is_joined else None


class _Check:
    """This tests cells on parts of their intervals, many at a time."""

    def __init__(
        self,
        family: Family,
        structure: Structure,
        cells: Sequence[Cell],
        budget: Budget,
        middles: Array | None,
    ) -> None:
        self._middles = middles
        self._family, self._structure, self._budget = family, structure, budget
        self.load = family.load + 4 * sum(structure.shape) ** 2
        self._ends = np.array([cell.ends for cell in cells], float)
        low, high = np.moveaxis(np.array([cell.box for cell in cells], float), -1, 0)
        self._centres, radii = _centred(low, high, structure.real)
        self._levels = np.nextafter(1 / radii, 0)
        self._D = np.array([cell.D for cell in cells])
        self._G = np.array([cell.G for cell in cells])
        self._G = self._G * self._levels[:, None, structure.w_labels, None]

    def margins(self, jobs: list[tuple[int, Span]]) -> list[float]:
        """A positive number proves the cell of that index on that span."""
        # Cells that share a span then share its polynomial.
        order = sorted(range(len(jobs)), key=lambda place: jobs[place][1])
        found, step = np.zeros(len(jobs)), max(_BATCH_LOAD // self.load, 1)
        for start in range(0, len(jobs), step):
            self._budget.check()
            places = order[start : start + step]
            indices = np.array([jobs[place][0] for place in places])
            found[places] = self._batch(indices, np.array([jobs[p][1] for p in places], float))
        return [float(margin) for margin in np.nan_to_num(found)]

    def _batch(self, indices: np.ndarray, spans: Array) -> Array:
        distinct, places = np.unique(spans, axis=0, return_inverse=True)
        M = self._family.polynomials(*lines(*distinct.T))[:, places.ravel()]
        box = self._centres[indices], self._levels[indices]
        weights = _weights(self._ends[indices], spans)
        scalings = self._D[indices], self._G[indices]
        return margins(M, self._structure, box, scalings, weights, self._middles)


def lines(low: Array, high: Array) -> tuple[Array, Array]:
    """This returns lines ``up`` and ``down`` whose quotient takes every frequency of each span.

    The frequency itself is linear in t, or its reciprocal if the span ends at infinity.
    """
    endless = (high == math.inf)[:, None]
    centre, radius = _centred(low, high, True)
    half = np.where(low == math.inf, 0, np.nextafter(0.5 / low, math.inf))
    one = np.array([1.0, 0.0])
    return (
        np.where(endless, one, np.stack([centre, radius], -1)),
        np.where(endless, np.stack([half, -half], -1), one),
    )


def _centred(low: Array, high: Array, is_real: np.ndarray | bool) -> tuple[Array, Array]:
    """Centres, and radii that reach both ends."""
    centre = np.where(is_real, low / 2 + high / 2, 0)
    return centre, np.maximum(*((Ball.of(end) - centre).magnitudes for end in (low, high)))


def _weights(ends: Array, spans: Array) -> Array:
    """The two forms' weights at both ends of each span. Any would be valid.

    These change as ``w/(1 + w)`` does, but for a factor that makes them linear in t.
    """
    first, last = ends[:, :1], ends[:, 1:]
    falling = np.where(last == math.inf, 1, (last - spans) / (1 + last))
    weights = np.stack([falling, (spans - first) / (1 + first)], 1)
    limit = np.stack([0 * first, 1 / (1 + first)], 1)
    weights = np.where(spans[:, None] == math.inf, limit, weights / _divisors(spans))
    largest = weights.max((1, 2), keepdims=True)
    return np.where(largest > 0, weights / largest, 1)


def _divisors(spans: Array) -> Array:
    return np.where(spans[:, 1] == math.inf, spans[:, 0], 1)[:, None, None]


def _cuts(span: Span, parts: int) -> list[Span]:
    """The span in about so many parts, or whole if doubles cannot cut it."""
    low, high = span
    if parts == 1 or not 0 <= low < high or high < 1e-100 or low > 1e100:
        return [span]
    if high == math.inf:
        middle = 2.0 ** (math.frexp(low)[1] + 2) if low else 1.0
    elif low == 0:
        middle = 2.0 ** (math.frexp(high)[1] - 4)
    elif high > 4 * low:
        middle = 2.0 ** ((math.frexp(low)[1] + math.frexp(high)[1]) // 2 - 1)
        middle = middle if low < middle else 2 * middle
    else:
        # Short binary fractions make the parts of different cells alike.
        unit = 2.0 ** (math.frexp(high - low)[1] - 2)
        middle = round((low + high) / 2 / unit) * unit
    if not low < middle < high:
        return [span]
    return [*_cuts((low, middle), parts // 2), *_cuts((middle, high), parts // 2)]
