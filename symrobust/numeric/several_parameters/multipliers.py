"""The search for dynamic multipliers that bound the H2 norm, as a semidefinite program."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.optimisation.semidefinite import Blocks
from symrobust.numeric.several_parameters.fractional import FractionalModel

# The rows z and w, and the parameter of each.
Signals = tuple[Array, Array, NDArray[np.int64]]


class FilteredModel(NamedTuple):
    """The states' rate is ``F v``, the output is ``H v``, and an impulse moves the states by G."""

    F: Array
    H: Array
    G: Array
    running: Signals
    impulsive: Signals
    inputs: int


def filter_poles(model: FractionalModel) -> list[float]:
    """This puts two poles below the mode that has the largest share of the norm.

    The Lyapunov matrix weights each mode by that share, and the multipliers must follow it as it
    falls with the frequency.
    """
    n, order = model.states, model.states + len(model.labels)
    A, B, C = model.S[:n, :n], model.S[:n, order:], model.S[order:, :n]
    poles, V = np.linalg.eig(A)
    shares = (np.abs(C @ V) ** 2).sum(axis=0) * (np.abs(np.linalg.pinv(V) @ B) ** 2).sum(axis=1)
    frequency = np.abs(poles[(shares / -poles.real).argmax()])
    # A filter must not have one of the model's own poles.
    near = frequency * np.outer([0.15, 0.7], [1, 0.8, 1.25])
    return [max(row, key=lambda a: min(np.abs(poles / a + 1).min(), 0.1)) for row in near.tolist()]


def whitening(model: FilteredModel, rate: float) -> tuple[Array, Array, Array]:
    """This finds bases of the states, of w and of the signals, in which each has variance 1.

    The filters' states are nearly dependent, and would spoil the Schur complement without it.
    """
    (n, _), (z, w, labels) = model.F.shape, model.running
    A, B = model.F[:, :n], model.F[:, n:]
    Y = scipy.linalg.solve_continuous_lyapunov(A, -model.G @ model.G.T)
    variances = np.abs(((z[:, :n] @ Y) * z[:, :n]).sum(axis=1))[: B.shape[1]]
    variances = np.maximum(variances, 1e-8 * (variances.max() or 1))
    Y += scipy.linalg.solve_continuous_lyapunov(A, -(B * variances) @ B.T) / rate
    floor = 1e-11 * np.maximum(Y.diagonal(), 1e-8 * Y.diagonal().max())
    states, channels = np.linalg.cholesky(Y + np.diag(floor)), np.diag(np.sqrt(variances))
    z, w = (M @ scipy.linalg.block_diag(states, channels) for M in (z, w))
    covariance = (z @ z.T + w @ w.T) * (labels[:, None] == labels)
    covariance += 1e-11 * np.diag(covariance.diagonal())
    return states, channels, np.linalg.inv(np.linalg.cholesky(covariance))


class MultiplierProgram:
    """The unknowns are the upper triangle of P, then the entries of D and G, and last the cost.

    The blocks are the two forms and the matrices D. The norm is divided by ``unit``.
    """

    def __init__(self, model: FilteredModel, unit: float, budget: Budget) -> None:
        self._model, self._unit, self._budget = model, unit, budget
        self._upper = np.triu_indices(len(model.F))
        kinds = model.running, model.impulsive
        labels = np.append(2 * kinds[0][2], 2 * kinds[1][2] + 1)
        # Above its diagonal, one matrix holds G. The rest of it holds D.
        self._places, self._count = np.nonzero(labels[:, None] == labels), len(labels)
        costs = np.triu_indices(model.inputs)
        self._free, small = len(self._upper[0]), len(self._places[0]) + len(costs[0])
        sizes = model.F.shape[1], model.G.shape[1], self._count
        self._terms = [np.zeros((small, size, size)) for size in sizes]
        for index, (i, j) in enumerate(zip(*self._places, strict=True)):
            kind = int(i >= len(kinds[0][2]))
            (z, w, _), (a, b) = kinds[kind], np.subtract([i, j], kind * len(kinds[0][2]))
            if i < j:
                self._terms[kind][index] = np.outer(z[a], w[b]) - np.outer(z[b], w[a])
            else:
                self._terms[kind][index] = np.outer(z[a], z[b]) - np.outer(w[a], w[b])
                self._terms[2][index, i, j] = -1
        self._terms[1][np.arange(len(self._places[0]), small), *costs] = -1
        self._terms = [M + M.swapaxes(1, 2) for M in self._terms]
        self.c = np.zeros(self._free + small)
        self.c[-len(costs[0]) :] = 2 * (costs[0] == costs[1])
        self.C = [-model.H.T @ model.H / unit, *(np.zeros((size, size)) for size in sizes[1:])]

    def parts(self, y: Array) -> tuple[Array, list[tuple[Array, Array]], Array]:
        """This gives P, each form's D and G, and the cost, for the model as it was given."""
        y, first = y * self._unit, len(self._model.running[2])
        M, rest = np.zeros((self._count,) * 2), y[self._free :]
        M[self._places] = rest[: len(self._places[0])]
        D, G = np.tril(M) + np.tril(M).T, np.triu(M, 1) - np.triu(M, 1).T
        scalings = [(D[own, own], G[own, own]) for own in (slice(first), slice(first, None))]
        cost = _symmetric(rest[len(self._places[0]) :], self._model.inputs)
        return _symmetric(y[: self._free], len(self._model.F)), scalings, cost

    def apply(self, y: Array) -> Blocks:
        """This is the linear part of the blocks, negated."""
        F, G = self._model.F, self._model.G
        P = _symmetric(y[: self._free], len(F))
        half = np.eye(*F.shape).T @ P @ F
        own = half + half.T, G.T @ P @ G, 0 * self.C[2]
        return [
            M + np.tensordot(y[self._free :], A, 1) for M, A in zip(own, self._terms, strict=True)
        ]

    def adjoint(self, X: Blocks) -> Array:
        """This is the adjoint of `apply`."""
        small = sum(np.tensordot(A, M) for A, M in zip(self._terms, X, strict=True))
        return np.append(self._on_P(X), small)

    def schur(self, W: Blocks) -> Array:
        """The part for P is a sum of Kronecker products, so it costs n^4 and not n^6."""
        F, G, free, (rows, columns) = self._model.F, self._model.G, self._free, self._upper
        n, M = len(F), np.zeros((len(self.c),) * 2)
        rates, states, mixed, impulses = (
            F @ W[0] @ F.T,
            W[0][:n, :n],
            F @ W[0][:, :n],
            G @ W[1] @ G.T,
        )
        left = np.array([rates, states, mixed, mixed.T, impulses])
        right = np.array([states, rates, mixed.T, mixed, impulses])
        for a in range(n):
            self._budget.check()
            first, second = (
                np.hstack([left[:, a].T, right[:, a].T]),
                np.vstack([right, left])[:, a:],
            )
            block = (first @ second.transpose(1, 0, 2)).reshape(n - a, -1)
            own = np.flatnonzero(rows == a)
            known = slice(own[-1] + 1)
            M[own, known] = (
                block[:, (rows * n + columns)[known]] + block[:, (columns * n + rows)[known]]
            )
        scaled = [w @ A @ w for w, A in zip(W, self._terms, strict=True)]
        M[free:, :free] = self._on_P(scaled)
        for A, B in zip(self._terms, scaled, strict=True):
            M[free:, free:] += A.reshape(len(A), -1) @ B.reshape(len(A), -1).T
        return M

    def _on_P(self, X: Blocks) -> Array:
        F, G = self._model.F, self._model.G
        half = F @ X[0][..., : len(F)]
        return np.asarray(2 * (half + half.swapaxes(-1, -2) + G @ X[1] @ G.T)[..., *self._upper])


def _symmetric(upper: Array, size: int) -> Array:
    M = np.zeros((size, size))
    M[np.triu_indices(size)] = upper
    return M + M.T
