"""The least size of one parameter's range at which the H-infinity norm reaches a level.

Single points give the upper bound, and a search of the range just inside it gives the lower one.
Where that search finds a worse point, the round starts again from there.
"""

import math
from contextlib import suppress

from flint import fmpq
from scipy.optimize import brentq

from symrobust.analysis.proofs.gain_range import GainRange, NotStable, Stalled
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.rationals import to_double, to_fmpq, to_fraction
from symrobust.model.specifications.uncertainty_set import Gauge
from symrobust.results.finding import Finding
from symrobust.verified.hinf.modal_form import Unproved

# Sizes up to two to this power are tried for a first point that fails.
_FURTHEST_BITS = 12
_MOST_ROUNDS = 12
_CLEAR = fmpq(3, 4)
_FINEST = 1e-15


class LeastSize:
    """The level is ``gain``, or with None the reciprocal of the size. It needs `arithmetic`.

    Each point in ``undefined`` is at a zero of a denominator, or just past one.
    """

    def __init__(
        self, search: GainRange, gauge: Gauge, gain: fmpq | None, goal: fmpq, undefined: list[fmpq]
    ) -> None:
        self._search, self._gain, self._goal = search, gain, goal
        self._centre, self._sides = gauge.centre[0], (-gauge.below[0], gauge.above[0])
        self._unstable = list(undefined)
        self._safe = fmpq(0)

    @property
    def bounds(self) -> Finding:
        """What is proved, wherever the search has stopped."""
        failure = self.failure
        upper = math.inf if failure is None else to_fraction(failure[0])
        return Finding(to_fraction(self._safe), upper)

    @property
    def failure(self) -> tuple[fmpq, fmpq] | None:
        """The least size that is known to fail, and a point within it that shows this."""
        found = [(self._size_of(point), point) for point in self._unstable]
        for point, (lower, _) in self._search.norms.items():
            if self._gain is None and lower:
                found.append((max(self._size_of(point), 1 / lower), point))
            elif self._gain is not None and lower >= self._gain:
                found.append((self._size_of(point), point))
        return min(found, default=None)

    def close(self) -> None:
        """This raises `Unproved` or `OutOfTime` where it cannot close the bounds."""
        self._excess(self._centre)
        for size in (fmpq(2) ** k for k in range(_FURTHEST_BITS + 1)):
            if self.failure is not None and self.failure[0] < size:
                break
            for side in self._sides:
                self._excess(self._centre + size * side)
        for k in (0, _FURTHEST_BITS // 2, _FURTHEST_BITS):
            if self.failure is None:
                self._is_safe(fmpq(2) ** k)
        for _ in range(_MOST_ROUNDS):
            if self.failure is None or not self.failure[0]:
                break
            self._approach(self.failure[1])
            # A range that stays clear of the failure is quicker, and leaves a bound for a timeout.
            if not self._safe and not self._is_safe(self.failure[0] * _CLEAR):
                continue
            if self._is_safe(self.failure[0] / (1 + self._goal / 2)):
                break
            if self.bounds.is_within(to_fraction(self._goal)):
                break
        if self.failure is None:
            raise Unproved("no perturbation was found, and none could be ruled out")
        if not self.bounds.is_within(to_fraction(self._goal)):
            raise Unproved("doubles cannot place the size more closely")

    def frequency(self, budget: Budget) -> Finding:
        """This encloses the frequency at which the level is first reached, for a stable witness.

        That happens within the size that fails, and at a gain no lower than that size's level.
        """
        assert self.failure is not None
        size, point = self.failure
        level = self._level(size) if size else self._search.norms[point][0]
        with suppress(NotStable, Unproved, OutOfTime):
            if self.bounds.is_within(to_fraction(self._goal)):
                self._search.cover(*self._range(size), level)
                return self._search.frequency(point, level, budget)
        return self._search.frequency(point, fmpq(0), budget)

    def _range(self, size: fmpq) -> tuple[fmpq, fmpq]:
        return self._centre + size * self._sides[0], self._centre + size * self._sides[1]

    def _is_safe(self, size: fmpq) -> bool:
        # Where a peak inside the range sets the margin, its height is needed in full.
        failure = self.failure
        is_inner = failure is not None and self._size_of(failure[1]) < size * (1 - self._goal)
        try:
            self._search.search(*self._range(size), None if is_inner else self._level(size))
        except NotStable as found:
            self._unstable.append(found.point)
            return False
        finally:
            # A bound from a search that was cut short holds too.
            if (most := self._search.bounds.upper) < math.inf:
                if self._gain is None:
                    self._safe = max(self._safe, min(size, 1 / to_fmpq(most)))
                elif to_fmpq(most) < self._gain:
                    self._safe = max(self._safe, size)
        return self._safe >= size

    def _approach(self, point: fmpq) -> None:
        """This tries points on the way to this one, by Brent's method. It proves nothing itself."""
        way = point - self._centre

        def excess(share: float) -> float:
            return self._excess(self._centre + way * to_fmpq(share))

        if excess(0) < 0 < excess(1):
            rtol = max(to_double(self._goal) / 16, _FINEST)
            root = brentq(excess, 0, 1, xtol=1e-300, rtol=rtol, disp=False)
            excess(min(root * (1 + 2 * rtol), 1))

    def _excess(self, point: fmpq) -> float:
        """This is positive where the level is passed, and smooth where stability is lost."""
        size = self._size_of(point)
        if self._gain is None and not size:
            self._search.norm_at(point, fmpq(0))
            return -1.0
        with suppress(Stalled):
            try:
                lower = self._search.norm_at(point, self._level(size))[0]
            except NotStable:
                self._unstable.append(point)
                return 1.0
            ratio = lower / self._level(size)
            return to_double((ratio - 1) / (ratio + 1))
        return 1.0

    def _level(self, size: fmpq) -> fmpq:
        return 1 / size if self._gain is None else self._gain

    def _size_of(self, point: fmpq) -> fmpq:
        offset = point - self._centre
        return offset / self._sides[offset > 0] if offset else offset
