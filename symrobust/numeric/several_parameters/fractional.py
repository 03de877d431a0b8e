"""A model as a linear fractional transformation in doubles, with gradients at any point."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.lyapunov import Lyapunov


class Closed(NamedTuple):
    """This is ``[A B; C D]`` at a point. Its derivative by channel i is ``left[:, i] right[i]``."""

    M: Array
    left: Array
    right: Array


class FractionalModel(NamedTuple):
    """S takes the states, the channels w and the inputs to the next states, z and the outputs.

    The loop is closed by ``w[i] = t[labels[i]] z[i]``, for so many ``parameters``. The inputs
    reach the channels ``direct`` without passing through a state.
    """

    S: Array
    states: int
    labels: NDArray[np.int64]
    direct: NDArray[np.int64]
    discrete: bool
    parameters: int

    def at(self, t: Array) -> Closed | None:
        """``None`` means that the loop seems to be ill posed on the way from 0."""
        S, gains = self.S, t[self.labels]
        own = slice(self.states, self.states + len(gains))
        columns, rows = np.delete(S[:, own], own, 0), np.delete(S[own], own, 1)
        loop = np.eye(len(gains)) - S[own, own] * gains
        if not np.linalg.slogdet(loop)[0] > 0:
            return None
        undo = np.linalg.inv(loop)
        right, fed = undo @ rows, columns * gains
        M = np.delete(np.delete(S, own, 0), own, 1) + fed @ right
        return (
            Closed(M, columns + fed @ undo @ S[own, own], right) if np.isfinite(M).all() else None
        )

    def excess(self, t: Array) -> float:
        """This is how far the worst pole is beyond the boundary, or infinity."""
        closed, n = self.at(t), self.states
        if closed is None:
            return math.inf
        return float(self._beyond(np.linalg.eigvals(closed.M[:n, :n])).max())

    def poles(self, t: Array) -> tuple[Array, Array] | None:
        """For each pole or pair: how far it is beyond the boundary, and the gradient of that."""
        closed, n = self.at(t), self.states
        if closed is None:
            return None
        poles, left, right = scipy.linalg.eig(closed.M[:n, :n], left=True)
        kept = poles.imag >= 0
        poles, left, right = poles[kept], left[:, kept].conj(), right[:, kept]
        rates = (left.T @ closed.left[:n]) * (closed.right[:, :n] @ right).T
        rates = rates / (left * right).sum(axis=0)[:, None]
        if self.discrete:
            rates = rates * np.exp(-1j * np.angle(poles))[:, None]
        return self._beyond(poles), np.nan_to_num(rates.real @ np.eye(self.parameters)[self.labels])

    def norm(self, t: Array) -> tuple[float, Array]:
        """This is the squared H2 norm and its gradient. It is infinite where it seems unstable."""
        closed, n = self.at(t), self.states
        solver = closed and Lyapunov(closed.M[:n, :n], self.discrete, Budget())
        if closed is None or solver is None or not solver.has_stable_diagonal:
            return math.inf, 0 * t
        M = closed.M
        A, B, C, D = M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:] * self.discrete
        Y = solver.outward(solver.solve(solver.inward(B @ B.T)))
        P = solver.outward(solver.solve_adjoint(solver.inward(C.T @ C)))
        slopes = 2 * np.block([[P @ A @ Y if self.discrete else P @ Y, P @ B], [C @ Y, D]])
        rates = ((closed.left.T @ slopes) * closed.right).sum(axis=1)
        value = float(np.vdot(C @ Y, C) + np.vdot(D, D))
        return max(value, 0.0), rates @ np.eye(self.parameters)[self.labels]

    def gramian(self, A: Array, source: Array) -> Array:
        """This solves the controllability equation in this model's time base."""
        solver = Lyapunov(A, self.discrete, Budget())
        return solver.outward(solver.solve(solver.inward(source)))

    def _beyond(self, poles: np.ndarray) -> Array:
        return np.asarray(np.abs(poles) - 1 if self.discrete else poles.real)
