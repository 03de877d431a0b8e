"""The bound of Juang, Hong and Wang in balls, for small models that are too much for doubles."""

import math
from itertools import product

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from symrobust.base.rationals import to_fraction
from symrobust.results import balls
from symrobust.results.finding import Finding


class TooFewBits(Exception):
    """The working precision does not decide."""


def half_plane_bound(turned: acb_mat, W: arb_mat) -> Finding | None:
    """Enclose ``2/norm(abs(P) W + W' abs(P))``, where ``turned^H P + P turned = -2 I``.

    By Lyapunov's theorem, ``turned`` is stable exactly if P is positive definite. So an enclosure
    proves it stable, and ``None`` proves that it is not. `TooFewBits` proves nothing, and is raised
    at every precision if the equation is singular. W must have no negative entry.
    """
    n = turned.nrows()
    K = acb_mat(n * n, n * n)
    for i, j, k in product(range(n), repeat=3):
        K[i * n + j, k * n + j] += turned[k, i].conjugate()
        K[i * n + j, i * n + k] += turned[k, j]
    source = acb_mat(n * n, 1, [-2 * int(i == j) for i, j in product(range(n), repeat=2)])
    try:
        P = acb_mat(n, n, K.solve(source).entries())
    except ZeroDivisionError:
        raise TooFewBits from None
    if not _is_definite(P):
        return None
    half = arb_mat(n, n, [abs(x) for x in P.entries()]) * W
    lower, upper = map(to_fraction, balls.bounds(_perron_root(half + half.transpose())))
    return Finding(2 / upper if upper else math.inf, 2 / lower if lower > 0 else math.inf)


def _is_definite(P: acb_mat) -> bool:
    """Decide whether P is positive definite by the signs of its pivots (Sylvester's criterion).

    Both answers are proved. A pivot that may be zero raises `TooFewBits`.
    """
    rows: list[list[acb]] = P.tolist()
    while rows:
        (pivot, *top), *rest = rows
        if pivot.real < 0:
            return False
        if not pivot.real > 0:
            raise TooFewBits
        rows = [[x - row[0] * y / pivot for x, y in zip(row[1:], top, strict=True)] for row in rest]
    return True


def _perron_root(M: arb_mat) -> arb:
    """Enclose the largest eigenvalue of a symmetric matrix without negative entries.

    Doubles propose a positive vector. The eigenvalue is at least its Rayleigh quotient, and at most
    its largest ratio (Collatz and Wielandt).
    """
    n, largest = M.nrows(), max(x.upper() for x in M.entries())
    if largest == 0:
        return arb(0)
    rough = np.array([float((x / largest).mid()) for x in M.entries()]).reshape(n, n)
    vector = np.abs(np.linalg.eigh(rough)[1][:, -1]) + 1e-20
    # Products of positive numbers give the small entries their relative accuracy.
    for _ in range(3 * n):
        vector += rough @ vector
        vector /= vector.max()
    x = arb_mat(n, 1, np.maximum(vector, 1e-300).tolist())
    image = M * x
    rayleigh: arb = (x.transpose() * image)[0, 0] / (x.transpose() * x)[0, 0]
    return rayleigh.union(max((image[i, 0] / x[i, 0]).upper() for i in range(n)))
