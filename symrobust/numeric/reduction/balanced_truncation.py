"""Balanced truncation by the square-root method, which never forms a Gramian."""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.lyapunov import Matrix
from symrobust.numeric.reduction.h2_error import Model, rescaled, state_scales, to_continuous

Projection = Callable[[Array, Array], Model]


def truncated(
    plant: Model, order: int, discrete: bool = False, budget: Budget | None = None
) -> Model:
    """This returns the balanced truncation, from factors in doubles, in continuous time."""
    budget = budget or Budget()
    A, B, C = rescaled(plant, state_scales(plant))
    T, U = scipy.linalg.rsf2csf(*scipy.linalg.schur(A))
    Lc = _real(U @ _hammarling(T, U.conj().T @ B, discrete, budget))
    # The adjoint of T is upper triangular again in reverse order.
    U = U[:, ::-1]
    Lo = _real(U @ _hammarling(T.conj().T[::-1, ::-1], U.conj().T @ C.T, discrete, budget))

    def projected(right: Array, left: Array) -> Model:
        V, W = Lc @ right, (Lo @ left).T
        dual = np.linalg.solve(W @ V, W)
        model = Model(*map(np.asarray, (dual @ A @ V, dual @ B, C @ V)))
        return to_continuous(model) if discrete else model

    budget.check()
    left, hankel, right = np.linalg.svd(Lo.T @ Lc)
    return _leading((right.T, hankel, left), projected, order, 16 * EPS, plant, discrete)


def truncated_by_factors(product: Array, projected: Projection, order: int, plant: Model) -> Model:
    """This truncates from a ``Lc' Lo`` with graded columns, each known to full accuracy.

    Jacobi's method then finds the small singular values accurately too (Demmel and Veselic, 1992).
    ``plant`` is in continuous time.
    """
    count = max(1, int((np.abs(product).max(axis=0) > EPS**3).sum()))
    hankel, right, left, scaling, _, failed = scipy.linalg.lapack.dgejsv(product[:, :count], joba=0)
    if failed:
        raise np.linalg.LinAlgError
    parts = (
        right,
        hankel * scaling[0] / scaling[1],
        np.pad(left, ((0, len(product) - count), (0, 0))),
    )
    return _leading(parts, projected, order, 1e-19, plant, False)


def _leading(
    decomposition: tuple[Array, Array, Array],
    projected: Projection,
    order: int,
    floor: float,
    plant: Model,
    discrete: bool,
) -> Model:
    """States whose Hankel singular values are lost in rounding are replaced by idle ones."""
    right, hankel, left = decomposition
    A, B, C = np.zeros((0, 0)), plant.B[:0], plant.C[:, :0]
    # A cut between equal singular values need not be stable.
    for kept in range(min(order, int((hankel > floor * hankel[0]).sum())), 0, -1):
        scales = hankel[:kept] ** -0.5
        model = projected(right[:, :kept] * scales, left[:, :kept] * scales)
        if (np.linalg.eigvals(model.A).real < 0).all():
            A, B, C = model
            break
    rate = 1.0 if discrete else np.abs((A if len(A) else plant.A).diagonal()).max()
    missing = order - len(A)
    return Model(
        scipy.linalg.block_diag(A, np.diag(-rate * np.arange(2.0, missing + 2))).reshape(order, -1),
        np.pad(B, ((0, missing), (0, 0))),
        np.pad(C, ((0, 0), (0, missing))),
    )


def _hammarling(T: Matrix, B: Matrix, discrete: bool, budget: Budget) -> Matrix:
    """Upper triangular R with ``T X + X T' + B B' = 0`` for ``X = R R'`` (Hammarling, 1982)."""
    n, identity = len(T), np.eye(len(T))
    if discrete:
        # The bilinear map keeps the Gramian, and the triangular form.
        both = scipy.linalg.solve_triangular(T + identity, np.hstack([T - identity, B]))
        T, B = both[:, :n], math.sqrt(2) * both[:, n:]
    shifted, poles = np.array(T, order="F"), T.diagonal()
    R, B = np.zeros((n, n), complex), np.array(B, complex)
    for k in reversed(range(n)):
        budget.check()
        size = scipy.linalg.norm(B[k], check_finite=False)
        if size < np.finfo(float).tiny / EPS:
            continue
        R[k, k] = size / np.sqrt(-2 * poles[k].real)
        if k:
            w = B[k] / R[k, k]
            shifted[range(k), range(k)] = poles[:k] + poles[k].conjugate()
            source = T[:k, k] * R[k, k] + B[:k] @ w.conj()
            R[:k, k] = -scipy.linalg.lapack.ztrtrs(shifted[:, :k], source)[0]
            B[:k] -= np.outer(R[:k, k], w)
    return R


def _real(L: Matrix) -> Array:
    """A real square factor of ``L L'``, which is real."""
    return np.asarray(np.linalg.qr(np.hstack([L.real, L.imag]).T, mode="r")).T
