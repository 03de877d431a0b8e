"""Sums, products and inverses of linear fractional transformations, and their reduction.

The formulas are those of Zhou, Doyle and Glover (1996), chapter 10.
"""

import random
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, nmod_mat

from symrobust.base.budget import Budget, TooLarge
from symrobust.exact.mu.arrays import (
    ENTRY_SECONDS,
    PRIME,
    elimination_seconds,
    exact_factors,
    identity_of,
    product,
    solve,
    zeros,
)

# For each row, or column: the repeated scalar that it belongs to, or -1.
Labels = np.ndarray
# For each parameter, its centre and its width.
Scaling = Mapping[str, tuple[fmpq, fmpq]]
_MOST_CHANNELS = 2500


class Lft(NamedTuple):
    """The matrix ``M22 + M21 Delta (I - M11 Delta)^-1 M12``. The labels are Delta's diagonal."""

    M: np.ndarray
    labels: Labels

    @property
    def order(self) -> int:
        """The number of channels."""
        return len(self.labels)

    @property
    def blocks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """M11, M12, M21 and M22."""
        M, k = self.M, self.order
        return M[:k, :k], M[:k, k:], M[k:, :k], M[k:, k:]

    def transposed(self) -> "Lft":
        """Return the transformation of the transposed matrix."""
        return Lft(self.M.T, self.labels)


def require_order(order: int) -> None:
    """Raise ``TooLarge`` if so many channels are beyond exact arithmetic."""
    if order > _MOST_CHANNELS:
        raise TooLarge(
            f"Pulling out the parameters would need {order:,} channels or more in exact "
            f"arithmetic, and the limit is {_MOST_CHANNELS:,}. With one parameter, use "
            "hinf_interval."
        )


def added(parts: Sequence[Lft]) -> Lft:
    """Return the sum, with the channels of all the parts."""
    labels = np.concatenate([part.labels for part in parts])
    k, start, (rows, columns) = len(labels), 0, parts[0].blocks[3].shape
    require_order(k)
    M = zeros(k + rows, k + columns)
    for part in parts:
        own = slice(start, start + part.order)
        M[own, own], M[own, k:], M[k:, own], value = part.blocks
        M[k:, k:] += value
        start += part.order
    return Lft(M, labels)


def multiplied(left: Lft, right: Lft) -> Lft:
    """Return the product, with the channels of both factors."""
    k, m = left.order, right.order
    require_order(k + m)
    joined = product(left.M[:, k:], right.M[m:])
    own = np.hstack([zeros(m, k), right.M[:m]])
    outer = np.hstack([left.M[:, :k], joined])
    return Lft(np.vstack([outer[:k], own, outer[k:]]), np.concatenate([left.labels, right.labels]))


def inverted(part: Lft) -> Lft:
    """Return the inverse, with the same channels. A singular M22 raises ``ZeroDivisionError``."""
    A, B, C, D = part.blocks
    lower = solve(D, np.hstack([-C, identity_of(len(D))]))
    return Lft(np.vstack([np.hstack([A, zeros(*B.shape)]) + product(B, lower), lower]), part.labels)


def embedded(part: Lft, shape: tuple[int, int], top: int, left: int) -> Lft:
    """Return the part as a block, with its corner at ``(top, left)``, of a matrix of zeros."""
    k, (rows, columns) = part.order, part.blocks[3].shape
    M = zeros(k + shape[0], k + shape[1])
    places = np.r_[:k, k + top : k + top + rows], np.r_[:k, k + left : k + left + columns]
    M[np.ix_(*places)] = part.M
    return Lft(M, part.labels)


def in_order(part: Lft) -> Lft:
    """Return the same matrix, with the channels in the order of their labels."""
    order, k = np.argsort(part.labels, kind="stable"), part.order
    places = (np.r_[order, k:side] for side in part.M.shape)
    return Lft(part.M[np.ix_(*places)], part.labels[order])


def is_least(part: Lft, budget: Budget) -> bool:
    """Whether each parameter has as many channels as its McMillan degree, which is the least.

    With the others fixed, its own loop must be reachable and observable (Kalman). That is tried at
    one point modulo a prime, since the answer only ends the search for a smaller transformation.
    """
    labels, counts = np.unique(part.labels, return_counts=True)
    if not len(labels := labels[counts > 1]):
        return True
    draw, k = random.Random(0), part.order
    budget.allow(ENTRY_SECONDS * part.M.size / 4)
    M = np.zeros(part.M.shape, object)
    for i, j in np.argwhere(part.M).tolist():
        x = part.M[i, j]
        if not x.q % PRIME:
            return False
        M[i, j] = int(x.p % PRIME) * pow(int(x.q % PRIME), -1, PRIME)

    def block(rows: np.ndarray, columns: np.ndarray) -> nmod_mat:
        return _modular(M[np.ix_(rows, columns)])

    outputs, inputs = np.arange(k, part.M.shape[0]), np.arange(k, part.M.shape[1])
    reciprocals = np.array([draw.randrange(PRIME) for _ in range(part.labels.max() + 1)], object)
    for label in labels:
        own, rest = np.flatnonzero(part.labels == label), np.flatnonzero(part.labels != label)
        budget.allow(elimination_seconds(*part.M.shape))
        A, B, C = block(own, own), block(own, inputs), block(outputs, own)
        if len(rest):
            loop = _modular(np.diag(reciprocals[part.labels[rest]])) - block(rest, rest)
            if not loop.det():
                return False
            loop = loop.inv()
            into, out = block(own, rest) * loop, block(rest, own)
            A, B = A + into * out, B + into * block(rest, inputs)
            C += block(outputs, rest) * loop * out
        pairs = (A, B), (A.transpose(), C.transpose())
        if not all(_is_reachable(*pair, draw, budget) for pair in pairs):
            return False
    return True


def _is_reachable(A: nmod_mat, B: nmod_mat, draw: random.Random, budget: Budget) -> bool:
    """Each round doubles the powers of A whose images of B the square matrix X combines."""
    n, powers = A.nrows(), 1

    def mixed(M: nmod_mat) -> nmod_mat:
        return M * nmod_mat(
            M.ncols(), n, [draw.getrandbits(60) for _ in range(M.ncols() * n)], PRIME
        )

    X = mixed(B)
    while X.rank() < n:
        if powers >= n:
            return False
        budget.allow(4 * elimination_seconds(n, n))
        X, A, powers = X + A * mixed(X), A * A, 2 * powers
    return True


def _modular(M: np.ndarray) -> nmod_mat:
    return nmod_mat(M.shape[0], M.shape[1], M.ravel().tolist(), PRIME)


def reduced(part: Lft, budget: Budget) -> Lft:
    """Return the same matrix without unobservable or unreachable channels.

    This is the Kalman decomposition of D'Andrea and Khatri (1997). It makes M11 block triangular
    by a similarity that commutes with Delta, so the new ``det(I - M11 Delta)`` divides the old.
    The order is the least for scalars that do not commute; ours do, and may allow less.
    """
    return _observable(_observable(part, budget).transposed(), budget).transposed()


def _observable(part: Lft, budget: Budget) -> Lft:
    """Keep, of each label's channels, the least space of rows that the output depends on.

    The spaces start from the rows of M21, and take in their own images under M11 until they stop
    growing. Only the rows that were new in one round can add anything in the next.
    """
    M, k = part.M, part.order
    owns = [np.flatnonzero(part.labels == label) for label in np.unique(part.labels)]
    bases, seen = [zeros(0, len(own)) for own in owns], M[k:, :k]
    while len(seen):
        grown = []
        for index, own in enumerate(owns):
            basis, rows = bases[index], seen[:, own]
            if len(basis) < len(own) and len(rows := rows[rows.astype(bool).any(axis=1)]):
                budget.allow(elimination_seconds(len(basis) + len(rows), len(own)))
                bases[index] = wider = exact_factors(np.vstack([basis, rows]), budget)[1]
                grown.append((own, wider[~np.isin(_pivots(wider), _pivots(basis))]))
        if sum(map(len, bases)) == k:
            return part
        seen = np.vstack([zeros(0, k), *(product(new, M[own, :k]) for own, new in grown)])
    budget.allow(ENTRY_SECONDS * M.size)
    pairs = list(zip(owns, bases, strict=True))
    # A row in the span of an echelon basis is its own entries at the pivots, times that basis.
    kept = np.concatenate([np.zeros(0, int), *(own[_pivots(basis)] for own, basis in pairs)])
    M = M[:, np.r_[kept, k : M.shape[1]]]
    rows_of = (M[own] if len(own) == len(R) else product(R, M[own]) for own, R in pairs)
    return Lft(np.vstack([*rows_of, M[k:]]), part.labels[kept])


def _pivots(echelon: np.ndarray) -> np.ndarray:
    return np.asarray(echelon.astype(bool).argmax(axis=1))
