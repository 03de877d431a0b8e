"""An upper bound on a sparse polynomial over the cube from -1 to 1."""

from typing import NamedTuple

import numpy as np

from symrobust.model.algebra.constant_matrix import Array
from symrobust.verified.linalg.ball import Ball, Numbers, U


class Maximum(NamedTuple):
    """The polynomial is at most ``value`` on the cube.

    The bound was taken on the face where each variable has its sign, or is free if that is 0.
    ``exponents`` and ``coefficients`` are the polynomial there, but for rounding.
    """

    value: float
    signs: Numbers
    exponents: Numbers
    coefficients: Array


def maximum(exponents: Numbers, coefficients: Ball) -> Maximum:
    """This moves to a face wherever the polynomial is monotone, and then bounds term by term.

    On the cube, the derivative by a variable is within the other terms' ``sum(abs(c) exponent)`` of
    the linear coefficient. Where that fixes its sign, the maximum is on a face.
    """
    c, signs = coefficients.mid, np.zeros(exponents.shape[1], int)
    # A sum of some of the terms errs by at most this share of the sum of their sizes.
    rounding = 4 * (len(c) + 2) * U
    excess = Ball.of(coefficients.rad).sum()
    merging = Ball.of(coefficients.magnitudes).sum() * rounding
    while True:
        is_linear = exponents.sum(axis=1) == 1
        slopes = Ball.of(c[is_linear]) @ Ball.of(exponents[is_linear])
        others = (Ball.of(np.abs(c[~is_linear])) @ Ball.of(exponents[~is_linear])).magnitudes
        fixed = np.abs(slopes.mid) > (Ball.of(others) + slopes.rad).magnitudes
        if not fixed.any():
            break
        signs[fixed] = np.sign(slopes.mid[fixed])
        flips = exponents[:, fixed & (signs < 0)].sum(axis=1) % 2
        exponents, c = _merged(exponents * ~fixed, np.where(flips, -c, c))
        excess = excess + merging
    is_square = ~(exponents % 2).any(axis=1)
    terms = np.where(exponents.any(axis=1), np.where(is_square, np.maximum(c, 0), np.abs(c)), c)
    total = Ball.of(terms).sum() + excess
    return Maximum(float(np.nextafter(total.mid + total.rad, np.inf)), signs, exponents, c)


def _merged(exponents: Numbers, c: Array) -> tuple[Numbers, Array]:
    order = np.lexsort(exponents.T)
    rows = exponents[order]
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    return rows[starts], np.add.reduceat(c[order], starts)
