"""Lyapunov certificates whose weights suit the size that each state has in the response."""

from collections.abc import Iterator

import numpy as np

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.lyapunov import Lyapunov

# The first weights may even out states whose sizes differ by 2 to this power. Others follow.
_RANGES = (16, 200, 0)
_MARGIN = 1.5


def certificates(
    A: Array, B: Array, C: Array, discrete: bool, budget: Budget
) -> Iterator[tuple[Array, np.ndarray]]:
    """This proposes P and exponents such that P decays faster than ``diag(4**exponents)``.

    The states are scaled until the Gramians' diagonals agree, and each weight is then the state's
    own rate of decay. For a diagonal A, the bound on the resolvent that follows is sharp at each
    pole.
    """
    plain = Lyapunov(A, discrete, budget)
    reached = np.abs(plain.outward(plain.solve(plain.inward(B @ B.T))).diagonal())
    seen = np.abs(plain.outward(plain.solve_adjoint(plain.inward(C.T @ C))).diagonal())
    ratios = (np.log2(seen) - np.log2(reached)) / 4
    known = np.isfinite(ratios)
    ratios = np.where(known, ratios - np.median(ratios[known]), 0) if known.any() else 0 * known
    tried: list[np.ndarray] = []
    for limit in _RANGES:
        units = np.rint(np.clip(ratios, -limit, limit)).astype(int)
        if any((units == other).all() for other in tried):
            continue
        tried.append(units)
        solver = Lyapunov(np.ldexp(A, units[:, None] - units), discrete, budget)
        rates = 1 / _solved(solver, np.ones(len(A))).diagonal()
        if (rates > 0).all() and np.isfinite(rates).all():
            for exponents in (np.rint(np.log2(rates) / 2).astype(int), 0 * units):
                P = _solved(solver, _MARGIN * 4.0**exponents)
                yield np.ldexp(P, units[:, None] + units), exponents + units


def _solved(solver: Lyapunov, weights: Array) -> Array:
    return solver.outward(solver.solve_adjoint(solver.inward(np.diag(weights))))
