"""Arrays of rationals: their products, solutions and factors of full rank."""

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat

from symrobust.base.budget import Budget

# About the time to make one exact entry.
ENTRY_SECONDS = 4e-6
# The work of an elimination from which it takes about a second.
_LONG_WORK = 3e10
PRIME = 2**61 - 1


def exact_factors(M: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """Return L and R with ``M = L R`` exactly, whose inner dimension is the rank of M."""
    exact = to_flint(M)
    if _has_independent_columns(exact):
        return M, identity_of(M.shape[1])
    R = budget.run(_row_basis, M, long=is_long(M, budget))
    return M[:, [int(np.flatnonzero(row)[0]) for row in R]], R


def is_long(M: np.ndarray, budget: Budget) -> bool:
    """Whether an elimination on M may outlast the deadline by more than about a second."""
    if budget.timeout is None:
        return False
    bits = max((x.height_bits() for x in M.flat), default=0)
    # The entries grow to the order times these bits, and long ones cost more than their length.
    return bool(min(M.shape) ** 3 * max(M.shape) * bits * max(1, bits / 16) > _LONG_WORK)


def _row_basis(M: np.ndarray) -> np.ndarray:
    echelon, rank = to_flint(M).rref()
    return to_array(echelon)[:rank]


def _has_independent_columns(M: fmpq_mat) -> bool:
    """True proves the columns independent, since a rank modulo a prime is at most the true one.

    False may mean only that the prime divides the minors.
    """
    return M.ncols() <= M.nrows() and modular_rank(M) == M.ncols()


def modular_rank(M: fmpq_mat) -> int:
    """Return the rank modulo a large prime: at most the true one, and nearly always equal."""
    return nmod_mat(M.numer_denom()[0], PRIME).rank()


def elimination_seconds(rows: int, columns: int) -> float:
    """Return about the time to find the rank of a matrix of this shape."""
    return rows * columns * (ENTRY_SECONDS / 4 + min(rows, columns) * 1e-9)


def zeros(rows: int, columns: int) -> np.ndarray:
    """Return a matrix of rational zeros."""
    return np.full((rows, columns), fmpq(0), object)


def identity_of(order: int) -> np.ndarray:
    """Return the rational identity matrix of this order."""
    identity = zeros(order, order)
    np.fill_diagonal(identity, fmpq(1))
    return identity


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply two matrices: exactly if they are rational, and otherwise in doubles."""
    return to_array(to_flint(left) * to_flint(right)) if left.dtype == object else left @ right


def solve(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return ``inv(left) right`` exactly. A singular ``left`` raises ``ZeroDivisionError``."""
    return to_array(to_flint(left).solve(to_flint(right))) if right.size else right


def to_flint(M: np.ndarray) -> fmpq_mat:
    """Return the array in FLINT's form."""
    return fmpq_mat(M.shape[0], M.shape[1], M.ravel().tolist())


def to_array(M: fmpq_mat) -> np.ndarray:
    """Return FLINT's matrix as an array."""
    array = np.empty(M.nrows() * M.ncols(), object)
    array[:] = M.entries()
    return array.reshape(M.nrows(), M.ncols())
