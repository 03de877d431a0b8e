"""Rays of perturbations on which an exact test may find a singular one that doubles cannot.

At a multiple root Newton's method has nothing to hold on to, but the eigenvalues along a ray are
still known roughly.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from symrobust.base.budget import Budget
from symrobust.model.specifications.block_structure import Structure
from symrobust.numeric.linalg.lyapunov import Matrix
from symrobust.numeric.mu.interior_point import Scaled
from symrobust.numeric.mu.lower_bound import aligned, by_power_iteration, slide, starting_vectors
from symrobust.numeric.mu.singularity import Constant, Family, block_sizes

# All the patterns of signs are tried for up to so many blocks.
_CORNER_BLOCKS = 6
# Rounding scatters a multiple eigenvalue by up to this share, and their mean by far less.
_SCATTER, _MEAN_SCATTER = 0.05, 1e-7
# Eigenvalues this close are taken for one.
_NOISE = 1e-3
_STARTS = 3


class Ray(NamedTuple):
    """The ``moving`` blocks of ``direction`` may make the loop singular at about this size."""

    size: float
    direction: Matrix
    moving: np.ndarray


def promising_rays(M: Matrix, structure: Structure, scaled: Scaled, budget: Budget) -> list[Ray]:
    """This returns rays to the corners and along the dual of the bound, the best first."""
    size = 1 / scaled.bound if 0 < scaled.bound < math.inf else 1.0
    free, turning = structure.free, structure.free & ~structure.real
    # A complex factor is far more likely to exist than a real one.
    choices = [free, turning] if turning.any() and (turning != free).any() else [free]
    directions = [*_corners(structure, size), *_along_dual(structure, scaled, size, budget)]
    rays = []
    for direction, moving in product(directions, choices):
        V = direction * moving[structure.w_labels, None]
        with suppress(np.linalg.LinAlgError):
            x = _eigenvalues(M, direction - V, V)
            x = x[_may_be_real(x)] if (moving & structure.real).any() else x
            if (largest := np.abs(x).max(initial=0)) > 0:
                sizes = np.array(block_sizes(direction, structure)) / np.where(moving, largest, 1)
                rays.append(Ray(float(sizes[free].max()), direction, moving))
    return sorted(rays, key=lambda ray: ray.size)


def at_best_frequency(
    family: Family, structure: Structure, ray: Ray, frequency: float
) -> tuple[float, complex]:
    """This finds where a complex ray's largest eigenvalue peaks nearby, and its value there."""
    import scipy.optimize

    V = ray.direction * ray.moving[structure.w_labels, None]

    def top(at: float) -> complex:
        x = _eigenvalues(family.at(at), ray.direction - V, V)
        # The mean of a cluster is far more accurate than its members.
        return complex(_top_cluster(x, _NOISE).mean())

    def moved(x: float) -> float:
        return frequency * math.exp(np.clip(x, -30, 30))

    if 0 < frequency < math.inf:
        found = scipy.optimize.minimize_scalar(
            lambda x: -abs(top(moved(x))), bracket=(0, 1e-3), options={"maxiter": 40}
        )
        frequency = moved(found.x) if found.success else frequency
    return frequency, top(frequency)


def _eigenvalues(M: Matrix, H: Matrix, V: Matrix) -> Matrix:
    return np.linalg.eigvals(np.linalg.solve(np.eye(len(M)) - M @ H, M @ V))


def _top_cluster(x: Matrix, share: float) -> Matrix:
    top = x[np.abs(x).argmax()]
    return np.asarray(x[np.abs(x - top) <= share * abs(top)])


def _corners(structure: Structure, size: float) -> Iterator[Matrix]:
    """Matrices typed by hand are often singular at a corner, and degenerate there."""
    if len(structure) <= _CORNER_BLOCKS and all(b.rows == b.columns for b in structure):
        radii = np.where(structure.free, size, 1)
        for signs in product((1, -1), repeat=len(structure)):
            # Opposite corners lie on one line, unless some blocks stay where they are.
            if signs[0] == 1 or not structure.free.all() or structure.real.any():
                yield np.diag((radii * signs)[structure.w_labels]) + 0j


def _along_dual(structure: Structure, scaled: Scaled, size: float, budget: Budget) -> list[Matrix]:
    """The ends of local searches, where the loop has a multiple eigenvalue."""
    N, found = scaled.N, []
    for w in starting_vectors(np.asarray(scaled.dual), N, structure, size, _STARTS):
        last = w if structure.real.any() else by_power_iteration(N, structure, w, size)
        with suppress(np.linalg.LinAlgError):
            delta = aligned(last, N @ last, structure, size)
            if len(_top_cluster(np.linalg.eigvals(N @ delta), _SCATTER)) > 1:
                found.append(delta)
                end = slide(Constant(N), structure, delta, size, 0.0, budget)
                found += [] if end is None else [end[0]]
    return found


def _may_be_real(x: Matrix) -> np.ndarray:
    """For each eigenvalue, whether it makes a cluster with a real mean with its neighbours."""
    nearest = x[np.argsort(np.abs(x[:, None] - x), axis=1)]
    means, sizes = nearest.cumsum(axis=1) / np.arange(1, len(x) + 1), np.abs(x)[:, None]
    is_close = np.abs(nearest - x[:, None]) <= 2 * _SCATTER * sizes
    return np.asarray((is_close & (np.abs(means.imag) <= _MEAN_SCATTER * sizes)).any(axis=1))
