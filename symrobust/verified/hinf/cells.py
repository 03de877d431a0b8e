"""Cells that cover the boundary of stability, from the frequency 0 to the highest one.

A point of the boundary is ``alpha / beta``, and both are linear in a position from 0 to 1. The
lower half starts at the frequency 0, and the upper half at infinity or the Nyquist frequency. The
halves meet at the position 1. Negative positions give the complex conjugates.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrobust.model.algebra.constant_matrix import Array
from symrobust.verified.hinf.modal_form import ModalForm, Unproved
from symrobust.verified.linalg.ball import Numbers, U

# A polynomial in the step's t and the cell's h, by their powers.
Polynomial = dict[tuple[int, int], Numbers]
# For continuous and discrete time and each half: alpha's constant and slope, and then beta's.
HALVES = np.array([[[0, 1j, 1, 0], [1j, 0, 0, 1]], [[1, 1j, 1, -1j], [-1, 1j, 1, 1j]]])
POLE_TOO_NEAR = "A pole is too near the boundary of stability, or too sensitive, for doubles."
_NARROWEST, _NEAREST_TO_ZERO = 2.0**-46, 2.0**-150


@dataclass(frozen=True)
class Cells:
    """Each cell lies between two straight edges, given by their positions at t = -1 and t = 1.

    An edge may slant, so that a cell follows a pole that moves along the boundary.
    """

    half: Numbers
    low: Array
    high: Array

    @staticmethod
    def covering(form: ModalForm) -> "Cells":
        """These cover the boundary at every t, and each is short beside its distance to a pole."""
        parts = []
        for half in (0, 1):
            edges = np.vstack([[0.0, 0.0], _paths(form, half), [1.0, 1.0]])
            parts.append(Cells(np.full(len(edges) - 1, half), edges[:-1], edges[1:]))
        pending, done = Cells.joined(parts), []
        while len(pending):
            is_short = pending.shares(form) <= 0.4
            done.append(pending[is_short])
            if pending[~is_short].is_narrowest.any():
                raise Unproved(POLE_TOO_NEAR)
            pending = pending[~is_short].split(2)
        return Cells.joined(done)

    @staticmethod
    def joined(parts: list["Cells"]) -> "Cells":
        """These are the cells of all the parts, in their order."""
        return Cells(
            *map(np.concatenate, zip(*((x.half, x.low, x.high) for x in parts), strict=True))
        )

    def __len__(self) -> int:
        return len(self.half)

    def __getitem__(self, index: Any) -> "Cells":
        return Cells(self.half[index], self.low[index], self.high[index])

    @property
    def is_narrowest(self) -> Numbers:
        """These cells cannot usefully be split in doubles."""
        least = np.maximum(_NARROWEST * self.high.max(1), _NEAREST_TO_ZERO)
        return np.asarray((self.high - self.low).max(1) <= least)

    def split(self, count: int) -> "Cells":
        """The pieces share their edges, so they cover the same points whatever the rounding."""
        inner = [self.low + (self.high - self.low) * (k / count) for k in range(1, count)]
        lows, highs = np.concatenate([self.low, *inner]), np.concatenate([*inner, self.high])
        return Cells(np.tile(self.half, count), lows, highs)

    def points(self, discrete: bool) -> tuple[Polynomial, Polynomial]:
        """These are alpha and beta. At each real t, they cover the cell as h goes from -1 to 1."""
        centres, radii = (self.high + self.low) / 2, (self.high - self.low) / 2
        # Each of the four coefficients errs by at most 2 u times the largest edge.
        spare = 16 * U * np.abs(np.hstack([self.low, self.high])).max(1)
        position = {(0, 0): centres.sum(1) / 2, (0, 1): radii.sum(1) / 2 + spare}
        for power, ends in enumerate((centres, radii)):
            if (slope := (ends[:, 1] - ends[:, 0]) / 2).any():
                position[1, power] = slope
        # These products and sums are exact: they only place real and imaginary parts.
        a, da, b, db = HALVES[int(discrete), self.half].T
        alpha, beta = ({key: rate * x for key, x in position.items()} for rate in (da, db))
        return alpha | {(0, 0): a + alpha[0, 0]}, beta | {(0, 0): b + beta[0, 0]}

    def shares(self, form: ModalForm) -> Array:
        """These estimate each cell's radius, as a share of its distance to the nearest pole."""
        alpha, beta = self.points(form.discrete)
        value, slope = (alpha[0, k] - form.poles[0][:, None] * beta[0, k] for k in (0, 1))
        return np.asarray(np.abs(slope / value).max(0))


def _paths(form: ModalForm, half: int) -> Array:
    """The positions, at both ends of the step, of the poles that edges should follow."""
    a, da, b, db = HALVES[int(form.discrete), half]
    ends = np.stack([sum(x * t**k for k, x in enumerate(form.poles)) for t in (-1, 1)], axis=1)
    places = (b * ends - a) / (da - db * ends)
    places = places[((places.real > 0) & (places.real < 1)).all(1)]
    moves, damping = np.abs(np.diff(places.real)[:, 0]), np.abs(places.imag).min(1)
    # A pole that stays needs an edge too, if those of the others would slant past it.
    furthest = moves[moves > damping / 4].max(initial=0)
    return np.asarray(np.sort(places.real[damping < 4 * furthest], axis=0), np.float64)
