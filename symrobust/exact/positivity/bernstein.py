"""Bernstein coefficients on boxes, as balls of doubles.

On a box, a polynomial lies between its least and its greatest Bernstein coefficient (the convex
hull property). Every step adds a bound on its own rounding to the radii, so the balls hold the true
coefficients. Where they get too wide, they are made afresh from the exact polynomials.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpz_poly

from symrobust.base.budget import Budget, TooLarge
from symrobust.base.rationals import binary_exponent, to_double, to_fmpq
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Box, Point

EPS = sys.float_info.epsilon
# No entry of a matrix exceeds 1, and no coefficient twice their number, which is below 1e8. So each
# of the at most 3e7 terms of a sum loses under 1e-315 to underflow, and this covers them all.
_UNDERFLOW = 1e-290
MOST_COEFFICIENTS = 30_000_000


@dataclass(frozen=True)
class Patches:
    """These are the Bernstein coefficients of some polynomials on cells of one box.

    ``values[cell, polynomial]`` is a tensor with one axis for each variable. The true coefficients,
    divided by ``2**exponents``, are within ``radii`` of it. A cell starts at ``starts`` and has
    ``widths``, which are both exact shares of the box. The box itself came from a first one by
    ``earlier`` halvings of each side.
    """

    box: Box
    values: Array
    radii: Array
    exponents: tuple[int, ...]
    starts: Array
    widths: Array
    earlier: Array | float = 0.0

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Patches":
        parts = self.values, self.radii, self.starts, self.widths
        return self._with(*(part[chosen] for part in parts))

    def _with(self, values: Array, radii: Array, starts: Array, widths: Array) -> "Patches":
        return Patches(self.box, values, radii, self.exponents, starts, widths, self.earlier)

    @property
    def halvings(self) -> Array:
        """This counts how often each side of each cell has been halved since the first box."""
        return np.asarray(self.earlier - np.log2(self.widths))

    @property
    def sides(self) -> Array:
        """These are the sides as shares of each cell's longest, and 0 where nothing varies."""
        halvings = np.where(np.array(self.values.shape[2:]) > 1, self.halvings, 1e9)
        return np.asarray(np.exp2(halvings.min(axis=1, keepdims=True) - halvings))

    def cell(self, index: int) -> Box:
        """Return the exact box of one cell."""
        parts = zip(self.box, self.starts[index].tolist(), self.widths[index].tolist(), strict=True)
        return tuple(
            (low + (high - low) * to_fmpq(start), low + (high - low) * to_fmpq(start + width))
            for (low, high), start, width in parts
        )

    def halved(self, axes: np.ndarray) -> "Patches":
        """Cut each cell in two across its own axis, by de Casteljau's algorithm."""
        parts = []
        for axis in np.unique(axes).tolist():
            group = self[axes == axis]
            left = _halving(self.values.shape[2 + axis] - 1)
            widths = group.widths.copy()
            widths[:, axis] /= 2
            for upper, matrix in enumerate((left, left[::-1, ::-1])):
                starts = group.starts.copy()
                starts[:, axis] += upper * widths[:, axis]
                parts.append(
                    (*_transformed(group.values, group.radii, matrix, 2 + axis), starts, widths)
                )
        return self._with(*map(np.concatenate, zip(*parts, strict=True)))


class Expansion:
    """This holds polynomials in powers of the offset from a point, for boxes within ``extent``.

    Powers of two scale each offset to less than 1 in size, and each coefficient to less than 2.
    """

    def __init__(
        self, polynomials: Sequence[fmpq_mpoly], extent: Box, centre: Point | None = None
    ) -> None:
        degrees = np.max([[max(int(d), 0) for d in p.degrees()] for p in polynomials], axis=0)
        require_tensor(degrees.tolist())
        self._centre = centre or (fmpq(0),) * len(extent)
        reach = [
            max(c - low, high - c) for c, (low, high) in zip(self._centre, extent, strict=True)
        ]
        self._units = [binary_exponent(distance) + 1 for distance in reach]
        self._values = np.zeros((1, len(polynomials), *(degrees + 1)))
        exponents = []
        for channel, polynomial in enumerate(polynomials):
            if centre is not None:
                polynomial = shifted(polynomial, centre)
            powers = np.array(polynomial.monoms(), dtype=np.int64).reshape(-1, len(extent))
            coefficients = polynomial.coeffs()
            own = np.array([c.p.bit_length() - c.q.bit_length() for c in coefficients], np.int64)
            leading = [
                to_double(c * fmpq(2) ** -e)
                for c, e in zip(coefficients, own.tolist(), strict=True)
            ]
            total = own + powers @ np.array(self._units)
            exponents.append(int(total.max()) if coefficients else 0)
            self._values[(0, channel, *powers.T)] = np.ldexp(
                leading, np.maximum(total - exponents[-1], -1100)
            )
        self._exponents = tuple(exponents)

    def patches(self, box: Box) -> Patches:
        """Return balls that hold the Bernstein coefficients on a box within the extent."""
        # Each value was rounded once, by EPS/2. The first product covers any underflow.
        values, radii = self._values, EPS * np.abs(self._values)
        for axis, (ends, centre, unit) in enumerate(
            zip(box, self._centre, self._units, strict=True)
        ):
            low, high = ((end - centre) * fmpq(2) ** -unit for end in ends)
            matrix = _from_powers(values.shape[2 + axis] - 1, low, high)
            values, radii = _transformed(values, radii, matrix, 2 + axis)
        shape = 1, len(box)
        return Patches(box, values, radii, self._exponents, np.zeros(shape), np.ones(shape))


def afresh(polynomials: Sequence[fmpq_mpoly], box: Box) -> Patches:
    """Expand the exact polynomials about the box's middle, which leaves the least rounding."""
    return Expansion(polynomials, box, middle(box)).patches(box)


def middle(box: Box) -> Point:
    """Return the centre of a box."""
    return tuple((low + high) / 2 for low, high in box)


def shifted(polynomial: fmpq_mpoly, centre: Point, budget: Budget | None = None) -> fmpq_mpoly:
    """Return ``polynomial(centre + x)`` exactly, by Taylor's formula.

    One variable at a time is far quicker than all at once.
    """
    for axis, offset in enumerate(centre):
        if offset and polynomial.degrees()[axis] > 0:
            term, total = polynomial, polynomial
            for order in range(1, int(polynomial.degrees()[axis]) + 1):
                if budget is not None:
                    budget.check()
                term = term.derivative(axis) * (offset / order)
                total += term
            polynomial = total
    return polynomial


def require_tensor(degrees: Sequence[int]) -> None:
    """Raise `TooLarge` if these degrees need too many Bernstein coefficients."""
    count = math.prod(degree + 1 for degree in degrees)
    if count > MOST_COEFFICIENTS:
        raise TooLarge(
            f"A proof would need {count:.2g} Bernstein coefficients at once, and the limit is "
            f"{MOST_COEFFICIENTS:.2g}. Use the method 'numeric', or fix some parameters."
        )


def _transformed(values: Array, radii: Array, matrix: Array, axis: int) -> tuple[Array, Array]:
    """Return balls that hold ``M x`` along an axis, for every x within the radii r of the values v.

    ``matrix`` is M rounded to nearest. With ``u = EPS/2``, a sum of n products errs by at most
    ``n u |M| |v|`` to first order, whatever the order of the sum (Higham, 2002, section 3.1). The
    rounding of M adds ``u |M| |v|``. So the new radius ``|M| (r + (n + 1) u |v|)`` would do, and
    ``rounding``, which is ``(2n + 8) u``, leaves room for the terms of higher order.

    That radius is itself rounded. It has no negative term, so it loses a share of at most
    ``(n + 5) u``: n in the product, and one each in M, its scaling, and the three other operations.
    The factor ``1 + 2*rounding`` more than restores that.
    """
    length, shape = len(matrix), values.shape
    rounding = (length + 4) * EPS
    stacked = -1, length, math.prod(shape[axis + 1 :])

    def product(factor: Array, tensor: Array) -> Array:
        if stacked[2] == 1:
            return np.asarray(tensor.reshape(-1, length) @ factor.T).reshape(shape)
        return np.asarray(factor @ tensor.reshape(stacked)).reshape(shape)

    spread = product(np.abs(matrix) * (1 + 2 * rounding), radii + rounding * np.abs(values))
    return product(matrix, values), spread + _UNDERFLOW


@lru_cache(maxsize=256)
def _from_powers(degree: int, low: fmpq, high: fmpq) -> Array:
    """Return the matrix that takes powers to Bernstein coefficients on ``[low, high]``.

    Entry (i, j) is the blossom of ``x**j`` at i copies of ``high`` and the rest ``low``. It is
    computed exactly and rounded once.
    """
    # In integers, nothing is cancelled. Python rounds their quotient to nearest.
    unit = low.q.lcm(high.q)
    below, above = (fmpz_poly([1, (end * unit).p]) for end in (low, high))
    divisors = [math.comb(degree, j) * int(unit) ** j for j in range(degree + 1)]
    row, matrix = below**degree, np.empty((degree + 1, degree + 1))
    for i in range(degree + 1):
        matrix[i] = [int(row[j]) / divisor for j, divisor in enumerate(divisors)]
        row = row * above // below
    return matrix


@lru_cache(maxsize=64)
def _halving(degree: int) -> Array:
    """Return de Casteljau's matrix for the lower half, with each entry rounded once."""
    indices = range(degree + 1)
    return np.array([[math.comb(i, j) / 2**i for j in indices] for i in indices])
