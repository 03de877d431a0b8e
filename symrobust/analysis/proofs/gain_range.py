"""The largest H-infinity norm over a range of one parameter, by branch and bound on checked steps.

A step shows that no pole meets the boundary, and that the norm is below the best one found or else
close to its chords. So the cost does not depend on the parameter's rank.
"""

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.analysis.problem import Problem
from symrobust.analysis.proofs.gain_steps import COORDINATES, peak_at, step_at
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.rationals import Bound, binary_exponent, to_double, to_fmpq, to_fraction
from symrobust.exact.roots.real_root import simplest_between
from symrobust.results.finding import Finding
from symrobust.verified.hinf.modal_form import CANCELLED_BITS, ModalForm, Unproved
from symrobust.verified.hinf.peak import Peak, frequency_of
from symrobust.verified.hinf.step import INNER, chord_bound, places_reaching, safe_share
from symrobust.verified.hinf.structure import with_fewer_inputs

# Beside the range: steps shorter than the first look ahead, and than the second are given up.
_SHORT, _SHORTEST = fmpq(1, 2**9), fmpq(1, 2**46)
# After so many splits, an exact test may be quicker.
_MANY_SPLITS = 60
_MOST_LOCATED = 4
_FREQUENCY_BITS = 64
_NO_STEP = "the checks in doubles fail inside the range"
_FEW_DIGITS = "doubles cannot bound the gain more closely"


class NotStable(Exception):
    """It is proved that the model is not stable at this point."""

    def __init__(self, point: fmpq) -> None:
        self.point = point


class Stalled(Unproved):
    """The checks fail at this point, as they do on the boundary of stability."""

    def __init__(self, point: fmpq) -> None:
        super().__init__(_NO_STEP)
        self.point = point


class _Piece(NamedTuple):
    """The norm is at most ``-depth`` from ``low`` to ``high``, so a heap gives the highest first.

    At each frequency the gain is below ``floor``, or has this curvature by the parameter, which was
    found on a piece of the length ``checked``.
    """

    depth: fmpq
    low: fmpq
    high: fmpq
    curvature: fmpq
    floor: fmpq
    checked: fmpq


class GainRange:
    """``goal`` is the relative width to reach. The methods need `arithmetic` around them."""

    def __init__(self, problem: Problem, goal: fmpq, budget: Budget) -> None:
        self._goal, self._bits, self._budget = goal, 4 - binary_exponent(goal), budget
        self._sample_time = problem.sample_time
        rounded = problem.rounded(2 * self._bits + CANCELLED_BITS, budget)
        self._model = with_fewer_inputs(rounded.symbolic)
        # Bounds on the norm at stable points, and a frequency at which the lower one is reached.
        self.norms: dict[fmpq, tuple[fmpq, fmpq]] = {}
        self._frequencies: dict[fmpq, Bound] = {}
        self._span = fmpq(0), fmpq(0)
        # Outside the pieces the norm is below the level, which rises with the points found.
        self._level, self._rises = fmpq(0), True
        self._pieces: list[_Piece] | None = None
        # True proves that the norm is below this number on the whole range.
        self.exact_test: Callable[[fmpq], bool] | None = None

    def norm_at(self, point: fmpq, level: fmpq) -> tuple[fmpq, fmpq]:
        """The bounds are as close as the goal, unless they are clearly below the level."""
        if point not in self.norms or self._is_rough(self.norms[point], level):
            try:
                peak = peak_at(self._model, point, to_double(self._goal) / 8, self._budget)
            except (Unproved, OverflowError, np.linalg.LinAlgError):
                raise Stalled(point) from None
            if not peak.is_stable:
                raise NotStable(point)
            if self._is_rough(self._keep(point, peak), level):
                peak.refine(self._bits, self._budget)
                self._keep(point, peak)
        return self.norms[point]

    def _keep(self, point: fmpq, peak: Peak) -> tuple[fmpq, fmpq]:
        self._frequencies[point] = peak.frequency(peak.witness, self._sample_time, _FREQUENCY_BITS)[
            0
        ]
        self.norms[point] = to_fmpq(peak.value.lower), to_fmpq(peak.value.upper)
        return self.norms[point]

    def _is_rough(self, bounds: tuple[fmpq, fmpq], level: fmpq) -> bool:
        lower, upper = bounds
        return upper - lower > lower * self._goal / 8 and upper + 16 * (upper - lower) >= level

    @property
    def witness(self) -> fmpq | None:
        """The point of the latest range with the highest lower bound."""
        inside = (x for x in self.norms if self._span[0] <= x <= self._span[1])
        return max(inside, key=lambda x: self.norms[x][0], default=None)

    @property
    def bounds(self) -> Finding:
        """What is proved about the latest range, wherever its search has stopped."""
        lower = fmpq(0) if (best := self.witness) is None else self.norms[best][0]
        if self._pieces is None:
            return Finding(to_fraction(lower), math.inf)
        upper = max([self._level, *(-piece.depth for piece in self._pieces[:1])])
        return Finding(to_fraction(lower), to_fraction(upper))

    def search(self, low: fmpq, high: fmpq, enough: fmpq | None = None) -> None:
        """This closes the bounds, or stops once they show whether the norm is below ``enough``.

        It raises `NotStable`, `Unproved` or `OutOfTime` where it cannot.
        """
        self._span, self._pieces, self._rises = (low, high), None, True
        self._level = max([fmpq(0), *(x for q, (x, _) in self.norms.items() if low <= q <= high)])
        for share in (0, 4, 2, 1, 3):
            self._raised_by(low + (high - low) * share / 4)
        if not self._level:
            raise Unproved("the gain may be 0")
        if enough is not None:
            if self._level >= enough:
                return
            # Steps that stay below this need no closer look.
            self._level = max(self._level, enough * (1 - self._goal / 2**20))
        self._pieces = pieces = self._swept(low, high)
        splits = 0
        while pieces and (enough is None or self._level < enough <= -pieces[0].depth):
            if -pieces[0].depth <= self._level * (1 + self._goal * 3 / 4):
                return
            self._budget.report("Closing the bounds on the worst gain")
            level, splits = self._level * (1 + self._goal / 2), splits + 1
            if self.exact_test and (splits > _MANY_SPLITS or self._is_flat(pieces[0])):
                test, self.exact_test = self.exact_test, None
                if test(level):
                    self._pieces = [_Piece(-level, low, high, fmpq(0), level, high - low)]
                    return
            # The heap covers the range at every moment at which the time may run out.
            first, *rest = self._narrowed(pieces[0])
            heapq.heapreplace(pieces, first)
            for piece in rest:
                heapq.heappush(pieces, piece)

    def cover(self, low: fmpq, high: fmpq, level: fmpq) -> None:
        """This finds where the norm may reach a level that it barely passes, for `frequency`."""
        self._span, self._pieces, self._level, self._rises = (low, high), None, level, False
        pending, done = self._swept(low, high), []
        for _ in range(_MANY_SPLITS):
            if pending:
                piece = heapq.heappop(pending)
                ends = (self.norms[x][1] for x in (piece.low, piece.high))
                if -piece.depth <= max(level, *ends) * (1 + self._goal):
                    done.append(piece)
                else:
                    pending = sorted(pending + self._narrowed(piece))
        self._pieces = sorted(pending + done)

    def _raised_by(self, point: fmpq) -> fmpq:
        """The point's upper bound. Its lower bound may raise the level."""
        lower, upper = self.norm_at(point, self._level)
        if self._rises:
            self._level = max(self._level, lower)
        return upper

    def _swept(self, low: fmpq, high: fmpq) -> list[_Piece]:
        """Steps cover the range. Its ends are stable, and no pole meets the boundary between."""
        near, width, streak, pieces = low, high - low, 0, list[_Piece]()
        while near < high:
            self._budget.report(
                "Bounding the gain over the range", float((near - low) / (high - low))
            )
            width = min(width, (high - near) / (2 * INNER))
            centre, floor = near + INNER * width, self._level
            step = step_at(self._model, centre, width, floor, self._budget)
            if step.curvature is None:
                streak = min(streak, 0) - 1
                # The norm may have outgrown the level, or an unstable point may lie ahead.
                with suppress(Stalled):
                    self._raised_by(centre + INNER * width)
                if width < (high - low) * _SHORTEST:
                    raise Stalled(near)
            elif not step.curvature:
                streak, near = max(streak, 0) + 1, centre + width
            else:
                stop, curvature = centre + INNER * width, step.curvature / width**2
                heapq.heappush(pieces, self._piece(near, stop, curvature, floor, stop - near))
                streak, near = max(streak, 0) + 1, stop
            if near < high and width < (high - low) * _SHORT:
                # Short steps close in on a sharp peak or on the boundary, often at a fraction.
                self._raised_by(simplest_between(near, min(high, near + 32 * width)))
            width = step.next_width(width, streak)
        return pieces

    def _piece(self, low: fmpq, high: fmpq, curvature: fmpq, floor: fmpq, checked: fmpq) -> _Piece:
        top = chord_bound(
            self._raised_by(low), self._raised_by(high), curvature * (high - low) ** 2
        )
        return _Piece(-max(top, floor), low, high, curvature, floor, checked)

    def _is_flat(self, piece: _Piece) -> bool:
        """Whether both ends are as high as the level, as where the peak ignores the parameter."""
        least = min(self.norms[x][1] for x in (piece.low, piece.high))
        return least >= self._level * (1 - self._goal / 4)

    def _narrowed(self, piece: _Piece) -> list[_Piece]:
        """The piece with a closer bound, or its halves. A shorter step has less error in it."""
        _, low, high, curvature, floor, checked = piece
        length, level = high - low, self._level
        if curvature * length**2 < level * self._goal / 16:
            raise Unproved(_FEW_DIGITS)
        is_flat = self._is_flat(piece)
        if length * (2 if is_flat else 8) <= checked:
            width, own = length / (2 * INNER), level * (1 + self._goal / 2 * int(is_flat))
            step = step_at(self._model, low + length / 2, width, own, self._budget, is_flat=is_flat)
            if step.curvature == 0:
                return [_Piece(-own, low, high, fmpq(0), own, length)]
            if step.curvature is not None and step.curvature / width**2 < curvature:
                curvature, floor = step.curvature / width**2, own
            return [self._piece(low, high, curvature, floor, length)]
        ends = pairwise((low, low + length / 2, high))
        return [self._piece(a, b, curvature, floor, checked) for a, b in ends]

    def frequency(self, point: fmpq, level: fmpq, budget: Budget) -> Finding:
        """This encloses every frequency at which the gain reaches the level on the latest range.

        The point's own frequency is the witness, unless that is infinite.
        """
        own = self._frequencies[point]
        witness = () if own == math.inf else (Fraction(own),)
        with suppress(Unproved, OutOfTime, np.linalg.LinAlgError):
            ends: list[Bound] = []
            for low, high in self._reaching(level):
                form = ModalForm(
                    self._model, (low + high) / 2, (high - low) / 2, COORDINATES, budget
                )
                for place in places_reaching(form, level, budget):
                    ends += frequency_of(form, place, self._sample_time, _FREQUENCY_BITS)
            if ends:
                return Finding(min(ends), max(ends), witness=witness)
        # This fraction is just above pi.
        top = to_fraction(fmpq(355, 113) / self._sample_time) if self._model.discrete else math.inf
        return Finding(Fraction(0), top, witness=witness)

    def _reaching(self, level: fmpq) -> list[tuple[fmpq, fmpq]]:
        """Outside these few parts of the range the norm is below the level. Empty: not known."""
        if self._pieces is None or not level or level < self._level:
            return []
        if self._span[0] == self._span[1]:
            return [self._span]
        parts: list[tuple[fmpq, fmpq]] = []
        for piece in sorted((x for x in self._pieces if -x.depth >= level), key=lambda x: x.low):
            low, high = piece.low, piece.high
            if piece.floor <= level:
                if not piece.curvature:
                    continue
                start, end = (level - self.norms[x][1] for x in (low, high))
                length = high - low
                bend = piece.curvature * length**2
                low += length * safe_share(start, end, bend) if start > 0 else 0
                high -= length * safe_share(end, start, bend) if end > 0 else 0
            if low > high:
                continue
            if parts and low - parts[-1][1] <= 4 * (piece.high - piece.low):
                low = parts.pop()[0]
            parts.append((low, high))
        return parts if len(parts) <= _MOST_LOCATED else []
