"""A proof that a peak is exactly at an end of the axis, for one block on a vector of responses.

Let x be the frequency near 0, or its reciprocal near infinity, and ``p = j x``. The response is
then ``D + (b0 + b1 p) C (K0 + p K1)^-1 B`` with real coefficients, but for a conjugation.
"""

import math

import numpy as np

from symrobust.model.specifications.block_structure import Structure
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.linalg.matrices import inverse
from symrobust.verified.mu.plant import Plant


def peaks_at_end(
    plant: Plant, discrete: bool, structure: Structure, end: float, edge: float
) -> bool:
    """True proves that the least harmful size is not attained beside the end, up to the edge.

    ``end`` is 0 or infinity. With ``M = M0 + p M1 + p^2 T``, the squared length of M exceeds that
    of M0 by ``x^2 (|M1 - x Im T|^2 - 2 M0 Re T + x^2 |Re T|^2)``, which must be negative. A real
    block also needs M to keep its sign, or else it is enough that M is not real.
    """
    if len(structure) != 1 or min(structure.shape) != 1 or not 0 < edge < math.inf:
        return False
    x = Ball(np.zeros(()), np.asarray(edge if end == 0 else np.nextafter(1 / edge, math.inf)))
    found = _expansion(plant, discrete, end == 0, x)
    if found is None:
        return False
    M0, M1, T, doubt = found
    real, slope = T.widened(doubt), M1 - x * Ball(0 * doubt, doubt)
    change = (slope * slope - M0 * real * 2 + x * x * real * real).sum()
    if not structure.real[0]:
        return bool(change.to_arb() < 0)
    keeps_sign = (M0 * (M0 - x * x * real)).sum().to_arb() > 0
    return bool(abs(slope.sum().to_arb()) > 0 or (keeps_sign and change.to_arb() < 0))


def _expansion(
    plant: Plant, discrete: bool, at_zero: bool, x: Ball
) -> tuple[Ball, Ball, Ball, np.ndarray] | None:
    """M0, M1, T at ``p = 0``, and a bound on the change of T's entries for p of the size of x.

    With ``Z = -inv(K0) K1`` and ``X = inv(K0) B``, the terms are ``C Z^k X``. Those from the third
    on sum to at most ``|C| |Z^3 X| / (1 - |p Z|)`` (Neumann's series).
    """
    A, B, C, D = plant
    identity = Ball.of(np.eye(A.shape[0]))
    if discrete:
        K0, K1, b0, b1 = identity - A, identity + A, 1.0, -1.0
    else:
        K0, K1, b0, b1 = -A, identity, 1.0, 0.0
    if not at_zero:
        K0, K1, b0, b1 = K1, K0, b1, b0
    undo = inverse(K0)
    if undo is None:
        return None
    Z, states = -(undo @ K1), [undo @ B]
    if not (x * Z.norm()).magnitudes < 0.5:
        return None
    for _ in range(3):
        states.append(Z @ states[-1])
    c0, c1, c2 = (C @ X for X in states[:3])
    tail = x * (2 * C.norm()) * states[3].norm()
    doubt = (tail * b0 + x * (c2 + tail) * b1).magnitudes + np.zeros(D.shape)
    return D + c0 * b0, c1 * b0 + c0 * b1, c2 * b0 + c1 * b1, doubt
