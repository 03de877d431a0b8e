"""A proof that a peak is exactly at an end of the axis, for one full or scalar block.

Let x be the frequency near 0, or its reciprocal near infinity, and ``p = j x``. The response is
then ``D + (b0 + b1 p) C (K0 + p K1)^-1 B`` with real coefficients, but for a conjugation.
"""

import math

import numpy as np
from flint import arb

from symrobust.model.specifications.block_structure import Structure
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.linalg.matrices import inverse
from symrobust.verified.mu.plant import Plant


def peaks_at_end(
    plant: Plant, discrete: bool, structure: Structure, end: float, edge: float
) -> bool:
    """True proves that the least harmful size is not attained beside the end, up to the edge.

    ``end`` is 0 or infinity. The largest singular value of ``M = M0 + p M1 + p^2 T`` must fall. A
    real block also needs M to keep its sign, or else it is enough that M is not real.
    """
    is_repeated = structure[0].is_repeated and structure[0].rows > 1
    if len(structure) != 1 or is_repeated or not 0 < edge < math.inf:
        return False
    x = Ball(np.zeros(()), np.asarray(edge if end == 0 else np.nextafter(1 / edge, math.inf)))
    found = _expansion(plant, discrete, end == 0, x)
    if found is None or not all(np.isfinite(part.magnitudes).all() for part in found):
        return False
    M0, M1, T, doubt = found if structure.shape[1] <= structure.shape[0] else (M.H for M in found)
    if structure.real[0]:
        if abs((M1 - x * doubt).sum().to_arb()) > 0:
            return True
        if not (M0 * (M0 - x * x * (T + doubt))).sum().to_arb() > 0:
            return False
    return _falls(M0, M1, T, doubt, arb(float(x.rad)))


def _falls(M0: Ball, M1: Ball, T: Ball, doubt: Ball, x: arb) -> bool:
    """True proves that the largest singular value is below that of M0, up to this x but for 0.

    Here ``M^H M = G + j x S + x^2 Q``, where G is real and S is real and skew. Let G have the
    simple largest eigenvalue g, with the unit eigenvector v, so that ``v'S v = 0``. In a basis that
    starts with v, ``g I - M^H M`` has the corner ``-x^2 v'Q v``, a column of length at most
    ``x (|S v| + x |Q|)``, and a rest above ``gap - x |S| - x^2 |Q|``. Its Schur complement decides.
    """
    G, S, Q = M0.H @ M0, M0.H @ M1 - M1.H @ M0, M1.H @ M1 - M0.H @ T - T.H @ M0
    if not np.isfinite(G.mid).all():
        return False
    values, vectors = np.linalg.eigh(G.mid)
    top, guess = float(values[-1]), Ball.of(vectors[:, -1:])
    # By Weyl's inequality, a change of rank one leaves a norm above the second eigenvalue.
    second = _norm(G - (guess * top) @ guess.H)
    gap = (guess.H @ G @ guess).sum().to_arb() / (guess.H @ guess).sum().to_arb() - second
    if not (gap > 0 and top > second):
        return False
    # This holds the projection of the guess on v (Davis and Kahan). The test is homogeneous in it.
    v = guess.widened(Ball.number(_norm(G @ guess - guess * top) / (top - second)).magnitudes)
    whole = _norm(T + doubt)
    change = 2 * _norm(M0) * _norm(doubt) + 2 * x * _norm(M1) * whole + (x * whole) ** 2
    size, length = _norm(Q) + change, _norm(v)
    corner = -(v.H @ Q @ v).sum().to_arb() - change * length**2
    column, rest = _norm(S @ v) + x * size * length, gap - x * _norm(S) - x * x * size
    return bool(rest > 0 and corner * rest > column * column)


def _norm(M: Ball) -> arb:
    return arb(float(M.norm()))


def _expansion(
    plant: Plant, discrete: bool, at_zero: bool, x: Ball
) -> tuple[Ball, Ball, Ball, Ball] | None:
    """M0, M1, T at ``p = 0``, and the size of the change of T's entries for p of the size of x.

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
    return D + c0 * b0, c1 * b0 + c0 * b1, c2 * b0 + c1 * b1, Ball(0 * doubt, doubt)
