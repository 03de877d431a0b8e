"""A look at one distant point, which tells cheaply that most finite ends are finite."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.linalg

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import norm_bound
from symrobust.numeric.linalg.lyapunov import Lyapunov, is_long
from symrobust.numeric.linalg.preconditioning import balancing

# Rounding is not taken to move a pole by this fraction of the norm of A.
_CLEAR = 1e-10


def natural_distance(polynomials: Sequence[Mapping[int, Array]]) -> float:
    """This is about where the last coefficient of each polynomial overtakes the others."""
    distances = []
    for coefficients in polynomials:
        sizes = {k: np.abs(M).max() for k, M in coefficients.items() if M.any()}
        *powers, last = sorted(sizes) or [0]
        distances += [(sizes[k] / sizes[last]) ** (1 / (last - k)) for k in powers]
    return float(max(distances, default=1.0))


def seems_lost(
    matrices: Sequence[Array], discrete: bool, gamma: float | None, budget: Budget
) -> bool:
    """This tells whether ``(A, B, C, D)`` is clearly unstable, or its norm clearly above gamma."""
    if not all(np.isfinite(M).all() for M in matrices):
        return False
    scales = balancing(matrices[0])
    A = matrices[0] * (scales / scales[:, None])
    clear = _CLEAR * norm_bound(np.abs(A))
    if gamma is None:
        poles = budget.run(scipy.linalg.eigvals, A, long=is_long(len(A), budget))
        return bool((np.abs(poles) - 1 if discrete else poles.real).max() > clear)
    solver = Lyapunov(A, discrete, budget)
    excess = (np.abs(solver.T.diagonal()) - 1 if discrete else solver.T.diagonal()).max()
    if not excess < -clear:
        return bool(excess > clear)
    B, C = solver.U.conj().T @ (matrices[1] / scales[:, None]), (matrices[2] * scales) @ solver.U
    norm = np.vdot(C, C @ solver.solve(B @ B.conj().T)).real + (matrices[3] ** 2).sum()
    return bool(norm > 1.01 * gamma)
