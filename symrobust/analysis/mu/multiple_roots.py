"""Witnesses at a multiple root, which Newton's method cannot confirm, from eigenvalues on rays."""

import numpy as np
from flint import acb_mat

from symrobust.analysis.mu.checks import Checks
from symrobust.base.budget import Budget
from symrobust.exact.mu.rays import Singular, least_on_ray, near_ray
from symrobust.model.specifications.block_structure import Structure
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.numeric.mu.directions import at_best_frequency, promising_rays
from symrobust.numeric.mu.frequency_response import Response
from symrobust.numeric.mu.interior_point import Scaled
from symrobust.verified.linalg.ball import Ball

# Exact eigenvalues are taken up to this order.
EXACT_ORDER = 30
# Up to this order so many rays are tried, and a system's too.
_SMALL_ORDER, _MOST_RAYS = 12, 16


def of_matrix(
    M: ComplexMatrix, structure: Structure, scaled: Scaled, goal: float, budget: Budget
) -> Singular | None:
    """The least singular Delta on the rays that promise a size below the goal."""
    order, best = max(M.shape), None
    rays = promising_rays(M.doubles, structure, scaled, budget) if order <= EXACT_ORDER else []
    for ray in rays[: _MOST_RAYS if order <= _SMALL_ORDER else 2]:
        if ray.size >= goal or budget.remaining == 0:
            break
        found = least_on_ray(M, structure, ray.direction, ray.moving)
        if found is not None and (best is None or found.size < best.size):
            best, goal = found, min(goal, float(found.size))
    return best


def of_system(
    response: Response,
    structure: Structure,
    scaled: Scaled,
    frequency: float,
    checks: Checks | None,
    budget: Budget,
) -> tuple[Singular | None, float]:
    """The same near a frequency, with that frequency.

    A response is known only within balls, and those cannot show a multiple root to be real. So
    complex blocks alone are moved.
    """
    turning = structure.free & ~structure.real
    is_symmetric = all(block.low == -block.high == -1 for block in structure)
    if not (turning.any() and is_symmetric and 1 < max(structure.shape) <= _SMALL_ORDER):
        return None, frequency
    rays = promising_rays(response.at(frequency), structure, scaled, budget)
    ray = next((ray for ray in rays if (ray.moving == turning).all()), None)
    if ray is None or (checks and not checks.has_unit_limits):
        return None, frequency
    at, eigenvalue = at_best_frequency(response, structure, ray, frequency)
    M = checks.enclosure(at) if checks else Ball(response.at(at), response.error(at))
    balls = acb_mat(*structure.shape, [M[index].to_acb() for index in np.ndindex(M.shape)])
    return near_ray(balls, structure, ray.direction, eigenvalue), at
