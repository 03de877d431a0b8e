"""Polynomials in doubles, and how far from 0 they stay positive."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial as power_basis
from numpy.typing import ArrayLike

from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS

_ROUNDING = 8 * EPS
_RESOLUTION = 1e-12


@dataclass(frozen=True)
class Polynomial:
    """The coefficients run from the constant up. The rounding of each is relative to its size."""

    values: Array
    sizes: Array

    @staticmethod
    def of(coefficients: ArrayLike) -> "Polynomial":
        """This makes a polynomial whose coefficients are their own sizes."""
        values = np.array(coefficients, dtype=np.float64, ndmin=1)
        return Polynomial(values, np.abs(values))

    @property
    def rounding(self) -> "Polynomial":
        """This is the allowance for rounding, at arguments that are not negative."""
        return Polynomial.of(_ROUNDING * self.sizes)

    def __call__(self, t: ArrayLike) -> Array:
        return np.asarray(power_basis.polyval(np.asarray(t, np.float64), self.values))

    def __add__(self, other: "Polynomial") -> "Polynomial":
        longer, shorter = (self, other) if len(self.values) > len(other.values) else (other, self)
        values, sizes = longer.values.copy(), longer.sizes.copy()
        values[: len(shorter.values)] += shorter.values
        sizes[: len(shorter.sizes)] += shorter.sizes
        return Polynomial(values, sizes)

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + other * -1.0

    def __mul__(self, other: "Polynomial | float") -> "Polynomial":
        if isinstance(other, Polynomial):
            return Polynomial(
                np.convolve(self.values, other.values), np.convolve(self.sizes, other.sizes)
            )
        return Polynomial(self.values * other, self.sizes * abs(other))

    def positive_until(self, limit: float) -> float:
        """The polynomial is positive, or identically 0, on ``(0, t]`` for the returned t.

        It is at most ``limit``. The coefficients are first lowered by their rounding. Positive
        Bernstein coefficients then show it for one piece after another, from the left (the convex
        hull property). A t short of the limit may mark a root, or a value lost in rounding.
        """
        coefficients = np.trim_zeros(self.values - _ROUNDING * self.sizes)
        if not len(coefficients) or not limit:
            return limit
        degree = len(coefficients) - 1
        limit = min(limit, 10 ** (200 / max(degree, 1)))
        to_bernstein, split = _bernstein_matrices(degree)
        scaled = coefficients * limit ** np.arange(degree + 1.0)
        if not np.isfinite(scaled).all():
            return 0.0
        pending, reached = [(limit, to_bernstein @ scaled, False)], 0.0
        while pending:
            end, piece, is_positive = pending.pop()
            if is_positive or piece.min() > 0:
                reached = end
            elif piece[0] <= 0 or end - reached <= max(_RESOLUTION * reached, 1e-30 * limit):
                break
            else:
                pieces, step = split @ piece, (end - reached) / len(split)
                positive = (pieces.min(axis=1) > 0).tolist()
                ends = [*(reached + step * k for k in range(1, len(split))), end]
                pending += zip(ends[::-1], pieces[::-1], positive[::-1], strict=True)
        return reached


@lru_cache(maxsize=64)
def _bernstein_matrices(degree: int) -> tuple[Array, Array]:
    """From powers to Bernstein coefficients on [0, 1], and from those to each eighth's."""
    index = np.arange(degree + 1.0)
    ratios = np.maximum(index[:, None] - index[:-1], 0) / (degree - index[:-1])
    to_bernstein = np.hstack([np.ones((degree + 1, 1)), np.cumprod(ratios, axis=1)])
    halve = np.zeros((degree + 1, degree + 1))
    halve[0, 0] = 1
    for row in range(1, degree + 1):
        halve[row] = (halve[row - 1] + np.roll(halve[row - 1], 1)) / 2
    halves = parts = [halve, halve[::-1, ::-1]]
    for _ in range(2):
        parts = [half @ part for part in parts for half in halves]
    return to_bernstein, np.array(parts)
