"""A primal-dual interior-point method for linear matrix inequalities with a structure of their own.

It minimises ``c'y`` such that ``C - A(y)`` is positive semidefinite, from an infeasible start, with
the scaling of Nesterov and Todd and the corrector of Mehrotra (Todd, Toh and Tutuncu, 1998). The
problem forms its own Schur complement, which general solvers do not allow.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Protocol

import numpy as np
import scipy.linalg

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array

Blocks = list[Array]
_MOST_STEPS, _STEP_SHARE = 40, 0.9
# The gap of an infeasible problem grows. So many times its first value ends the search.
_DIVERGED = 100
# The iterates near the feasible set from outside, so they aim this far inside it.
_MARGIN = 1e-5
# About the time of a Cholesky factorisation, over the cube of its order.
_FACTOR_SECONDS = 1e-11


class Inequality(Protocol):
    """This is a block diagonal ``C - A(y)``, with the objective c. The identity is a fair start."""

    c: Array
    C: Blocks

    def apply(self, y: Array) -> Blocks:
        """This is ``A(y)``."""

    def adjoint(self, X: Blocks) -> Array:
        """This is the adjoint of A."""

    def schur(self, W: Blocks) -> Array:
        """This is the matrix of ``y -> adjoint(W A(y) W)``. Only its lower triangle is read."""


def feasible_points(problem: Inequality, rtol: float, budget: Budget) -> Iterator[Array]:
    """This yields better and better points that seem strictly feasible, if it finds any."""
    y, X = 0 * problem.c, [np.eye(len(M)) for M in problem.C]
    S, first = [10 * M for M in X], 10 * sum(map(len, X))
    for _ in range(_MOST_STEPS):
        pairs = zip(problem.C, problem.apply(y), strict=True)
        slacks = [C - A - _MARGIN * np.eye(len(C)) for C, A in pairs]
        gap = sum(np.vdot(x, s) for x, s in zip(X, S, strict=True))
        if not gap < _DIVERGED * first:
            return
        if all(np.linalg.eigvalsh(M).min() > -_MARGIN / 2 for M in slacks):
            yield y
            if gap < rtol * (problem.c @ y):
                return
        budget.allow(len(y) ** 3 * _FACTOR_SECONDS)
        try:
            y, X, S = _Newton(problem, X, S, slacks, budget).step(y)
        except np.linalg.LinAlgError:
            return


class _Newton:
    """In the coordinates T, both X and S are the diagonal matrix of ``values``."""

    def __init__(
        self, problem: Inequality, X: Blocks, S: Blocks, slacks: Blocks, budget: Budget
    ) -> None:
        self._problem, self._X, self._S = problem, X, S
        self._residuals = [true - kept for true, kept in zip(slacks, S, strict=True)]
        self._T, self._values = [], []
        for x, s in zip(X, S, strict=True):
            factor = np.linalg.cholesky(x)
            _, values, right = np.linalg.svd(np.linalg.cholesky(s).T @ factor)
            self._T.append(factor @ right.T / np.sqrt(values))
            self._values.append(values)
        # Some unknowns may be redundant.
        for shift in (1e-13, 1e-10, 1e-7):
            M = problem.schur([T @ T.T for T in self._T])
            sizes = np.abs(M.diagonal())
            self._scales = 1 / np.sqrt(sizes + shift**2 * sizes.max())
            M *= self._scales
            M *= self._scales[:, None]
            M[np.diag_indices_from(M)] += shift
            budget.check()
            with suppress(np.linalg.LinAlgError):
                self._factor = scipy.linalg.cho_factor(M.T, overwrite_a=True, check_finite=False)
                return
        raise np.linalg.LinAlgError

    def step(self, y: Array) -> tuple[Array, Blocks, Blocks]:
        """This gives the next y, X and S."""
        now = [np.diag(values) for values in self._values]
        _, _, dx, ds = self._direction([-M for M in now])
        primal, dual = self._length(dx), self._length(ds)
        moved = list(zip(now, dx, ds, strict=True))
        gap = sum(np.vdot(M, M) for M in now)
        left = sum(np.vdot(M + primal * x, M + dual * s) for M, x, s in moved)
        centre = (left / gap) ** 2 * gap / sum(map(len, now))
        targets = [
            (2 * centre * np.eye(len(M)) - 2 * M * M - x @ s - s @ x) / (values + values[:, None])
            for (M, x, s), values in zip(moved, self._values, strict=True)
        ]
        dy, dS, dx, ds = self._direction(targets)
        primal, dual = self._length(dx), self._length(ds)
        X = [M + primal * T @ x @ T.T for M, T, x in zip(self._X, self._T, dx, strict=True)]
        return y + dual * dy, X, [M + dual * s for M, s in zip(self._S, dS, strict=True)]

    def _direction(self, targets: Blocks) -> tuple[Array, Blocks, Blocks, Blocks]:
        """The changes of y and S, and the scaled changes of X and S, which sum to the targets."""
        problem, parts = self._problem, zip(self._X, self._T, targets, self._residuals, strict=True)
        trial = [X + T @ (K - T.T @ R @ T) @ T.T for X, T, K, R in parts]
        side = -(problem.c + problem.adjoint(trial)) * self._scales
        dy = self._scales * scipy.linalg.cho_solve(self._factor, side, check_finite=False)
        dS = [R - A for R, A in zip(self._residuals, problem.apply(dy), strict=True)]
        ds = [T.T @ M @ T for T, M in zip(self._T, dS, strict=True)]
        return dy, dS, [K - s for K, s in zip(targets, ds, strict=True)], ds

    def _length(self, changes: Blocks) -> float:
        relative = (M / np.sqrt(np.outer(v, v)) for M, v in zip(changes, self._values, strict=True))
        return float(1 / max(1, *(-np.linalg.eigvalsh(M).min() / _STEP_SHARE for M in relative)))
