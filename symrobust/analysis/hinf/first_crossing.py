"""The first point of a step at which the norm reaches the gain, by the secant method.

The proof takes the norm at some points, and the step's bound on the curvature between them.
"""

from collections.abc import Callable
from itertools import pairwise

from flint import fmpq

from symrobust.analysis.proofs.gain_steps import Margin
from symrobust.base.rationals import binary_exponent
from symrobust.verified.hinf.step import safe_share

# A norm that only touches the gain is followed this much more closely than an end is placed.
_CLOSER = fmpq(1, 10**4)
_MOST_PROBES = 6


class Crossing:
    """Points are distances from the origin. The norm is below the gain as far as ``near``.

    It is not below the gain at ``far``. Both hold whenever the search is stopped.
    """

    def __init__(self, margin_at: Callable[[fmpq], Margin], start: fmpq, curvature: fmpq) -> None:
        self._margin_at, self._curvature = margin_at, curvature
        self._margins: dict[fmpq, Margin] = {}
        self.near = start
        self.far: fmpq | None = None

    def search(self, stop: fmpq, resolution: Callable[[fmpq, fmpq], fmpq]) -> None:
        """This goes on until ``near`` is the stop, the bounds are close, or nothing is decided."""
        self._margins = {x: self._margin_at(x) for x in (self.near, stop)}
        probes = 0
        while (ahead := self._advance()) is not None and probes < _MOST_PROBES:
            near, far, goal = self.near, self.far, resolution(self.near, ahead)
            if far is not None and far - near <= resolution(near, far):
                return
            if ahead == far:
                trial = self._secant(far, goal)
            elif ahead - near > goal * (_CLOSER if self._margins[ahead][0] > 0 else fmpq(1, 4)):
                trial = _short((near + ahead) / 2, (ahead - near) / 8)
            else:
                trial, probes = _short(ahead + goal * 16**probes / 4, goal / 16), probes + 1
            if trial in self._margins or trial > stop:
                return
            self._margins[trial] = self._margin_at(trial)

    def _advance(self) -> fmpq | None:
        """This updates the bounds, and returns the first point that is not reached."""
        points = sorted(self._margins)
        self.far = next((x for x in points if self._margins[x][1] <= 0), None)
        for x, y in pairwise(points):
            start, end = self._margins[x][0], self._margins[y][0]
            if y <= self.near:
                continue
            share = safe_share(start, end, self._curvature * (y - x) ** 2) if start > 0 else 0
            if share < 1:
                gap = (y - x) * min(share, 1 - share)
                reached = _short(x + (y - x) * share, gap / 2**20) if share else x
                self.near = max(self.near, reached)
                return y
            self.near = y
        return None

    def _secant(self, far: fmpq, goal: fmpq) -> fmpq:
        """From the two points of least margin, and a little towards the bound that lags."""
        middles = ((x, (lower + upper) / 2) for x, (lower, upper) in self._margins.items())
        (x, f), (y, g) = sorted(middles, key=lambda pair: abs(pair[1]))[:2]
        root = x - f * (y - x) / (g - f) if f != g else far
        trial = root + goal / 3 * (1 if far - root > root - self.near else -1)
        # A latest point that was of no use to the secant would only be tried again.
        if self.near < trial < far and next(reversed(self._margins)) in (x, y):
            return _short(trial, goal / 16)
        return _short((self.near + far) / 2, (far - self.near) / 8)


def _short(value: fmpq, most_loss: fmpq) -> fmpq:
    """A binary fraction with few digits, at or just below the value."""
    cell = fmpq(2) ** binary_exponent(most_loss)
    return (value / cell).floor() * cell
