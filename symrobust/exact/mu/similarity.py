"""Changes of state coordinates that lose nothing to cancellation.

Rounding a companion form with clustered poles to doubles gives another system. So the new
coordinates are applied in high precision, and only the outcome is rounded.
"""

import math

import numpy as np
from flint import arb, arb_mat, fmpq_mat

from symrobust.base.precision import ball_precision
from symrobust.model.algebra.constant_matrix import Array

# A transformed entry is known to so many bits of the largest one, or is not used.
_KEPT_BITS = 160


def transformed(
    A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, bases: list[Array | arb_mat], bits: int
) -> list[Array] | None:
    """Return ``inv(V) A V``, ``inv(V) B`` and ``C V`` in doubles, for the product V of the bases.

    Balls show each matrix accurate, relative to its largest entry, before it is rounded. ``None``
    means that V is singular, or that the precision does not suffice.
    """
    with ball_precision(bits):
        factors = [V if isinstance(V, arb_mat) else arb_mat(V.tolist()) for V in bases]
        basis = math.prod(factors[1:], start=factors[0])
        try:
            inverse = basis.inv()
        except ZeroDivisionError:
            return None
        parts = inverse * arb_mat(A) * basis, inverse * arb_mat(B), arb_mat(C) * basis
        return list(map(_doubles, parts)) if all(map(_is_accurate, parts)) else None


def _is_accurate(M: arb_mat) -> bool:
    entries = M.entries()
    largest = max((abs(x.mid()) for x in entries), default=arb(0))
    return all(x.rad() <= largest * arb(2) ** -_KEPT_BITS for x in entries)


def _doubles(M: arb_mat) -> Array:
    return np.array([0.0 if x.contains(0) else float(x.mid()) for x in M.entries()]).reshape(
        M.nrows(), M.ncols()
    )
