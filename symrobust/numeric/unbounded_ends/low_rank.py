"""Proposals for the check of a feedback loop of low rank over all its gains."""

import numpy as np
import scipy.linalg

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.lyapunov import Matrix, is_long

# Each pole has frequencies at these multiples of its damping from it, for an estimate of the norm.
_OFFSETS = np.sinh(np.linspace(-6, 6, 25))
# A relative change of this size is far from failing the check.
_SMALL_CHANGE = 0.1
# A pole with a larger condition number leaves the check too few digits.
_MOST_CONDITION = 1e6


def pivots(M: Array, most: int) -> tuple[list[int], list[int]] | None:
    """This finds rows and columns that span M to rounding, if that many do, by elimination."""
    rest, errors = M.copy(), np.abs(M)
    rows: list[int] = []
    columns: list[int] = []
    while True:
        rest[np.abs(rest) <= 64 * EPS * errors] = 0
        if not rest.any():
            return rows, columns
        if len(rows) == most:
            return None
        i, j = divmod(int(np.abs(rest).argmax()), M.shape[1])
        down, across = rest[:, j] / rest[i, j], rest[i] / rest[i, j]
        inherited = errors[i] + errors[i, j] * np.abs(across)
        errors = errors + np.outer(np.abs(down), inherited) + np.outer(errors[:, j], abs(across))
        rest -= np.outer(down, rest[i])
        rows.append(i)
        columns.append(j)


def modes(A: Array, budget: Budget) -> tuple[Matrix, Matrix]:
    """This finds the poles and the eigenvectors."""
    poles, vectors = budget.run(scipy.linalg.eig, A, long=is_long(len(A), budget))
    return poles, vectors


def seems_defective(vectors: Matrix) -> bool:
    """This tells whether the eigenvectors are too near to dependent, however states are scaled."""
    try:
        conditions = (np.abs(np.linalg.inv(vectors)).T * np.abs(vectors)).sum(axis=0)
    except np.linalg.LinAlgError:
        return True
    return not conditions.max() < _MOST_CONDITION


def separator(response: Matrix, errors: Array, changes: Matrix) -> tuple[Matrix, Matrix]:
    """This finds U and V with ``He(-U G V) = I`` and ``He(U V) > 0``, where it can.

    G is the first block of each response, and has those errors and changes. U and V diagonalise it,
    and turn each eigenvalue towards the negative axis by less than a right angle. The lengths of
    the eigenvectors even out their inputs and outputs, and then any large changes.
    """
    r = errors.shape[-1]
    try:
        values, V = np.linalg.eig(np.nan_to_num(response[:, :r, :r]).astype(complex))
        U = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return np.zeros_like(changes), np.zeros_like(changes)
    if r > 1:
        into = np.linalg.norm(U @ response[:, :r, r:], axis=2)
        out = np.linalg.norm(response[:, r:, :r] @ V, axis=1)
        lengths = np.where(into * out > 0, np.sqrt(into / out), 1)
        roots = np.sqrt(np.abs(values))
        noise = (np.abs(U @ changes @ V) + np.abs(U) @ errors @ np.abs(V)) * (1 - np.eye(r))
        noise /= roots[:, None, :] * roots[:, :, None]
        for _ in range(4):
            evened = noise * lengths[:, None, :] / lengths[:, :, None] + _SMALL_CHANGE
            lengths *= (evened.sum(2) / evened.sum(1)) ** 0.25
        U, V = U / lengths[:, :, None], V * lengths[:, None, :]
    angles = np.angle(-values)
    most = np.pi / 2 - (np.pi - np.abs(angles)) / 8
    turns = np.exp(-1j * np.clip(angles, -most, most))
    scales = 1 / np.sqrt((-turns * values).real)
    return (turns * scales)[:, :, None] * U, V * scales[:, None, :]


class SampledLoop:
    """This estimates, on a grid of frequencies, the bound on the norm that the check would find."""

    def __init__(
        self, poles: Matrix, vectors: Matrix, inputs: Array, outputs: Array, rank: int
    ) -> None:
        near = (poles.imag[:, None] + poles.real[:, None] * _OFFSETS)[poles.imag >= 0].ravel()
        sizes = np.abs(poles)
        wide = np.geomspace(sizes.min() / 1e3, sizes.max() * 1e6, 1000)
        self._grid, self._rank = np.unique(np.append(near[near > 0], wide)), rank
        left, right = outputs @ vectors, np.linalg.solve(vectors, inputs)
        residues = (left.T[:, :, None] * right[:, None, :]).reshape(len(poles), -1)
        batches = np.array_split(self._grid, 1 + len(poles) // 16)
        values = np.concatenate([1 / (1j * w[:, None] - poles) @ residues for w in batches])
        self._values = values.reshape(-1, len(left), right.shape[1])
        self.peak = float(np.abs(np.linalg.eigvals(self._values[:, :rank, :rank])).max())

    def bound(self, gain: float, offset: float) -> float:
        """This is for the gains from this one on, up to ``1 / offset``."""
        r, G = self._rank, self._values
        closing = np.linalg.solve(np.eye(r) - gain * G[:, :r, :r], G[:, :r])
        G = G + gain * G[:, :, :r] @ closing
        G[:, :r] = closing
        G[:, :r, :r] -= np.eye(r) * offset / max(1 - gain * offset, EPS)
        unchanged = np.zeros((len(G), r, r))
        U, V = separator(G, unchanged, unchanged)
        left, right = G[:, r:, :r] @ V, U @ G[:, :r, r:]
        centre, out, into = (
            np.linalg.norm(M, axis=(1, 2)) for M in (G[:, r:, r:] + left @ right / 2, left, right)
        )
        return float(np.trapezoid((centre + out * into / 2) ** 2, self._grid) / np.pi)
