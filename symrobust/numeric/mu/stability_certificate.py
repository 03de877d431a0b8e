"""Lyapunov certificates whose weights suit the size that each state has in the response."""

import numpy as np

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.lyapunov import Lyapunov

# The states' sizes are evened out over so many powers of two. A wide range can magnify noise.
_RANGES = (200, 16, 0)
_MARGIN = 1.5


def certificates(
    A: Array, B: Array, C: Array, discrete: bool, budget: Budget
) -> list[tuple[Array, np.ndarray]]:
    """This proposes P and exponents such that P decays faster than ``diag(4**exponents)``.

    The states are scaled until the Gramians' diagonals agree, and each weight is then the state's
    own rate of decay. For a diagonal A, the bound on the resolvent that follows is sharp at each
    pole. The proposals that bound the response most closely come first.
    """
    ratios = _imbalance(A, B, C, np.zeros(len(A), int), discrete, budget)
    if np.abs(ratios).max() > _RANGES[1]:
        # The Gramians of so uneven a system were not accurate.
        units = np.clip(ratios, -_RANGES[0], _RANGES[0])
        ratios = units + _imbalance(A, B, C, units, discrete, budget)
    found = []
    for units in np.unique([np.clip(ratios, -limit, limit) for limit in _RANGES], axis=0):
        solver = Lyapunov(np.ldexp(A, units[:, None] - units), discrete, budget)
        rates = 1 / _solved(solver, np.ones(len(A))).diagonal()
        if (rates > 0).all() and np.isfinite(rates).all():
            for exponents in (np.rint(np.log2(rates) / 2).astype(int), 0 * units):
                P = _solved(solver, _MARGIN * 4.0**exponents)
                found.append((np.ldexp(P, units[:, None] + units), exponents + units))

    def bound(certificate: tuple[Array, np.ndarray]) -> float:
        P, roots = certificate[0], np.exp2(certificate[1])
        size = np.linalg.norm(C / roots) * np.linalg.norm(np.abs(P) @ np.abs(B) / roots[:, None])
        return float(np.nan_to_num(size, nan=np.inf))

    return sorted(found, key=bound)


def _imbalance(
    A: Array, B: Array, C: Array, units: np.ndarray, discrete: bool, budget: Budget
) -> np.ndarray:
    """The further powers of two that even out the Gramians of the states times ``2**units``."""
    solver = Lyapunov(np.ldexp(A, units[:, None] - units), discrete, budget)
    B, C = np.ldexp(B, units[:, None]), np.ldexp(C, -units)
    reached = solver.outward(solver.solve(solver.inward(B @ B.T))).diagonal()
    seen = solver.outward(solver.solve_adjoint(solver.inward(C.T @ C))).diagonal()
    ratios = (np.log2(np.abs(seen)) - np.log2(np.abs(reached))) / 4
    known = np.isfinite(ratios)
    middle = np.median(ratios[known]) if known.any() else 0
    return np.asarray(np.rint(np.where(known, ratios - middle, 0)), int)


def _solved(solver: Lyapunov, weights: Array) -> Array:
    return solver.outward(solver.solve_adjoint(solver.inward(np.diag(weights))))
