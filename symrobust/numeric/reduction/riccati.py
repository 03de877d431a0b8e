"""The stabilising solution of ``A Q + Q A' + Q G Q + W = 0``, for semidefinite G and W."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.reduction.h2_error import sylvester

# Past this ratio of the fastest pole to the slowest decay, a Hamiltonian matrix loses the slow.
STIFFNESS = 1e6
_NEWTON_STEPS = 30


class Infeasible(Exception):
    """The Riccati equation has no stabilising solution that doubles can find."""


class Solution(NamedTuple):
    """This holds the solution Q, and the Schur form ``A + Q G = V T V'``.

    ``rounding`` estimates the relative error of ``C Q C'``.
    """

    Q: Array
    T: Array
    V: Array
    rounding: float


def by_schur_vectors(A: Array, G: Array, W: Array, C: Array) -> Solution:
    """This takes Q from the Hamiltonian's stable subspace (Laub), or raises `Infeasible`."""
    n, unit = len(A), math.sqrt(np.abs(W).max() / np.abs(G).max())
    hamiltonian = np.block([[A.T, G * unit], [-W / unit, -A]])
    form, U, stable = scipy.linalg.schur(hamiltonian, sort="lhp")
    Q = unit * np.linalg.solve(U[:n, :n].T, U[n:, :n].T)
    T, V = scipy.linalg.schur(A + (Q + Q.T) / 2 @ G)
    # SciPy's own solver returns without an error at many points that have no solution.
    separation = np.abs(form.diagonal()).min() / np.abs(hamiltonian).max()
    symmetric = np.abs(Q - Q.T).max() <= 1e-7 * np.abs(Q).max()
    if not (stable == n and separation > 1e-9 and symmetric and T.diagonal().max() < 0):
        raise Infeasible
    return Solution((Q + Q.T) / 2, T, V, 64 * n * EPS / separation)


def by_newton(A: Array, G: Array, W: Array, C: Array) -> Solution:
    """This finds Q by Newton's method, or raises `Infeasible`.

    From 0 the iterates rise to the solution, or else one of them is not stabilising. The residual
    is formed entry by entry, so fast states do not drown the slow ones.
    """
    Q, was_small = np.zeros_like(A), False
    for _ in range(_NEWTON_STEPS):
        T, V = scipy.linalg.schur(A + Q @ G)
        if not T.diagonal().max() < 0:
            break
        residual = A @ Q + Q @ A.T + Q @ G @ Q + W
        if was_small:
            # The adjoint solution weighs the residual, and its rounding.
            P = V @ sylvester(T, T, V.T @ C.T @ C @ V, transposed=True) @ V.T
            sizes = (2 * np.abs(A) + np.abs(Q) @ np.abs(G)) @ np.abs(Q) + np.abs(W)
            error = 4 * np.vdot(np.abs(P), np.abs(residual) + len(A) * EPS * sizes)
            return Solution(Q, T, V, float(error and error / max(np.vdot(C @ Q, C), error)))
        step = V @ sylvester(T, T, V.T @ residual @ V) @ V.T
        Q = Q + (step + step.T) / 2
        floor = EPS * Q.diagonal().max()
        was_small = bool((np.abs(step.diagonal()) <= 1e-6 * Q.diagonal() + floor).all())
    raise Infeasible
