"""A Lyapunov certificate for all large x, by singular perturbation.

For large x, powers of x scale the states so that ``A = diag(x^d) (F + O(1/x))``. The poles then
fall into groups of the sizes ``x^d``, and each group tends to those of a Schur complement of F
(Kokotovic, Khalil and O'Reilly, 1986). If all of these are stable, one limit equation gives a
certificate whose entries are constants times powers of x.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.lyapunov import Lyapunov
from symrobust.numeric.linalg.preconditioning import balancing

Polynomial = Mapping[int, Array]

# A certificate spans at most so many powers of x, and starts within so many octaves of the unit.
_MOST_POWERS, _OCTAVES = 12, 40
# Singular values below this fraction of the largest are taken for 0.
_NEGLIGIBLE = 1e-13


class Quotient(NamedTuple):
    """This is a matrix of rational functions of x, whose denominator is monic."""

    top: Polynomial
    bottom: Polynomial
    shape: tuple[int, ...]

    def at(self, x: float) -> Array:
        """This is the value."""
        top, bottom = (sum(M * np.float64(x) ** k for k, M in P.items()) for P in self[:2])
        return np.asarray(np.zeros(self.shape) + top / bottom)

    def leading(self, x: float) -> tuple[Array, Array]:
        """These are each entry's degree, which is minus infinity for 0, and its first term at x."""
        degrees, values = np.full(self.shape, -np.inf), np.zeros(self.shape)
        for k, M in sorted(self.top.items()):
            degree = k - max(self.bottom)
            degrees[M != 0], values[M != 0] = degree, M[M != 0] * np.float64(x) ** degree
        return degrees, values


def splitting(M: Array) -> tuple[Array, Array, Array] | None:
    """For a singular M, this finds H and G with ``H M G = I`` on its range, and its kernel."""
    left, values, right = np.linalg.svd(M)
    r = int((values > _NEGLIGIBLE * values[0]).sum())
    return (left[:, :r].T, right[:r].T / values[:r], right[r:].T) if 0 < r < len(M) else None


def certificate(
    matrices: Sequence[Quotient],
    discrete: bool,
    gamma: float | None,
    unit: float,
    lowest: int,
    budget: Budget,
) -> tuple[dict[int, Array], int] | None:
    """This proposes X by powers of x, and a level from ``lowest`` on, for ``x >= 2**level``.

    The matrices are A alone, or A to D. In discrete time the first is ``A - I``. The unit is a
    value of x at which their terms are of like size.
    """
    parts = _limit_parts(matrices, discrete, unit, budget)
    if parts is None:
        return None
    powers, solutions = parts

    def at(M: Array, x: float) -> Array:
        return np.asarray(M * (np.float64(x) / unit) ** powers)

    def solution_from(level: int) -> Array | None:
        """The Gramian's part, and as much of the other as gamma leaves room for."""
        budget.check()
        X, x = solutions[0], np.exp2(level)
        if gamma is not None:
            shares = [1e6 * (np.abs(solutions[1]).max() / np.abs(X).max() or 1)]
            for far in x * np.exp2([0, 1, 3, 8, 30]):
                C, D = matrices[2].at(far), matrices[3].at(far)
                spare, own = (np.vdot(C, C @ at(M, far)) for M in solutions)
                shares.append(0.8 * (gamma - own - np.vdot(D, D)) / max(spare, 0.0))
            if not np.min(shares) > 0:
                return None
            X = solutions[1] + min(shares) * X
        A, B = matrices[0].at(x), matrices[1].at(x) if gamma is not None else np.zeros((len(X), 0))
        product = A @ at(X, x)
        change = product + product.T + B @ B.T + (product @ A.T if discrete else 0)
        return X if _is_definite(-change) else None

    # The certificate is taken to hold from some level on, which bisection finds.
    low, high = lowest - 1, max(lowest, math.frexp(unit)[1]) + _OCTAVES
    found = solution_from(high)
    if found is None:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        if (X := solution_from(middle)) is None:
            low = middle
        else:
            found, high = X, middle
    return {k: np.where(powers == k, found, 0) / unit**k for k in np.unique(powers).tolist()}, high


def _limit_parts(
    matrices: Sequence[Quotient], discrete: bool, unit: float, budget: Budget
) -> tuple[Array, list[Array]] | None:
    """The entries' powers of ``x / unit``, and X for a definite source and for ``B B'``."""
    degrees, F = matrices[0].leading(unit)
    rates = _rates(degrees, budget)
    if rates is None or (discrete and rates.max() > 0):
        return None
    sizes = _sizes(degrees - rates[:, None], rates, matrices, budget)
    if sizes is None:
        return None
    powers = (sizes[:, None] + sizes + np.minimum(rates[:, None], rates)).astype(int)
    if np.ptp(powers) > _MOST_POWERS or not np.isfinite(F).all():
        return None
    scales, rows = balancing(F), (sizes + rates)[:, None]
    F = np.where(degrees + sizes == rows, F, 0) * (scales / scales[:, None])
    sources = [np.diag(np.abs(F).max(axis=1))]
    if len(matrices) > 1:
        own, B = matrices[1].leading(unit)
        B = np.where(own == rows, B, 0) / scales[:, None]
        sources.append(B @ B.T)
    solutions = _limit(F, rates, sources, discrete, budget)
    if solutions is None:
        return None
    return powers, [X * np.outer(scales, scales) for X in solutions]


def _rates(degrees: Array, budget: Budget) -> Array | None:
    """The power of x in the size of each state's poles, or ``None`` if some cannot be stable.

    The fastest states lie on the cycles of A's graph with the greatest mean degree. A stable block
    has a trace, so a diagonal entry attains it. Those states are eliminated in turn.
    """
    rates, states = np.zeros(len(degrees)), np.arange(len(degrees))
    degrees = degrees.astype(np.float32)
    for _ in range(_MOST_POWERS):
        rate = degrees.diagonal().max()
        if rate == -np.inf:
            return None
        paths = degrees - rate
        if (paths + paths.T).max() > 0:
            return None
        # Floyd and Warshall's longest paths, which plain degrees on the diagonal make needless.
        is_plain = paths.max() == 0 and not paths.diagonal().any()
        for k in range(0 if is_plain else len(paths)):
            budget.check()
            np.maximum(paths, paths[:, k, None] + paths[k], out=paths)
            if paths[k, k] > 0:
                return None
        is_fast = paths.diagonal() == 0
        rates[states[is_fast]] = rate
        if is_fast.all():
            return rates
        for k in np.flatnonzero(is_fast).tolist():
            budget.check()
            np.maximum(degrees, degrees[:, k, None] + (degrees[k] - rate), out=degrees)
        states, degrees = states[~is_fast], degrees[np.ix_(~is_fast, ~is_fast)]
    return None


def _sizes(
    degrees: Array, rates: Array, matrices: Sequence[Quotient], budget: Budget
) -> Array | None:
    """Powers of x for the states that keep F and the scaled B bounded.

    The smaller they are, the smaller is the bound on the norm, which must not grow with x.
    """

    def closed(sizes: Array) -> Array | None:
        for _ in range(len(sizes)):
            budget.check()
            sizes, last = np.maximum(sizes, (degrees + sizes).max(axis=1)), sizes
            if (sizes == last).all():
                return np.asarray(sizes)
        return None

    if len(matrices) == 1:
        return closed(-rates)
    inputs = matrices[1].leading(1)[0].max(axis=1)
    outputs = matrices[2].leading(1)[0].max(axis=0)
    best, top = None, inputs.max() if inputs.max() > -np.inf else 0
    for floor in top - np.arange(4):
        sizes = closed(np.maximum(inputs, floor) - rates)
        growth = np.inf if sizes is None else (2 * (outputs + sizes) + rates).max()
        if growth < 0:
            return sizes
        best = sizes if growth == 0 and best is None else best
    return best


def _limit(
    F: Array, rates: Array, sources: list[Array], discrete: bool, budget: Budget
) -> list[Array] | None:
    """For each source W, the symmetric X with ``F Z + Z' F' = -W``, by block elimination.

    Z is X without its entries in a slower row and a faster column.
    """
    is_fast = rates == rates.max()
    fast, slow = np.flatnonzero(is_fast), np.flatnonzero(~is_fast)
    corner = F[np.ix_(fast, fast)]
    is_stein = bool(discrete and rates.max() == 0)
    solver = Lyapunov(corner + is_stein * np.eye(len(fast)), is_stein, budget)
    if not solver.has_stable_diagonal:
        return None
    solutions = [np.zeros(F.shape) for _ in sources]
    for X, W in zip(solutions, sources, strict=True):
        X[np.ix_(fast, fast)] = solver.outward(solver.solve(solver.inward(W[np.ix_(fast, fast)])))
    if not len(slow):
        return solutions
    factors = np.linalg.solve(corner.T, F[np.ix_(slow, fast)].T).T
    eliminated = np.eye(len(F))[slow]
    eliminated[:, fast] = -factors
    reduced = [eliminated @ W @ eliminated.T for W in sources]
    inner = _limit(eliminated @ F[:, slow], rates[slow], reduced, discrete, budget)
    if inner is None:
        return None
    for X, W, rest in zip(solutions, sources, inner, strict=True):
        Z = np.where(rates[slow] <= rates[slow, None], rest, 0)
        right = W[fast] @ eliminated.T + F[np.ix_(fast, slow)] @ Z
        cross = X[np.ix_(fast, fast)] @ factors.T - np.linalg.solve(corner, right)
        X[np.ix_(slow, slow)], X[np.ix_(fast, slow)], X[np.ix_(slow, fast)] = rest, cross, cross.T
    return solutions


def _is_definite(S: Array) -> bool:
    """With some room, so that the check's rounding does not decide."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(S - 1e-9 * np.diag(S.diagonal()))).all())
    except np.linalg.LinAlgError:
        return False
