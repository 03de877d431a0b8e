"""Local searches for the smallest perturbation that makes ``I - Delta M`` singular."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from symrobust.base.budget import Budget
from symrobust.base.shared_settings import without_scipy_warnings
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.numeric.linalg.lyapunov import Matrix
from symrobust.numeric.mu.delta_vector import Unknowns
from symrobust.numeric.mu.singularity import INSIDE, Bordered, Family, Perturbation, corrected


@dataclass(frozen=True)
class Rescaled:
    """This is a family in other coordinates, which commute with every Delta."""

    family: Family
    left: Matrix
    right: Matrix

    def at(self, frequency: float) -> Matrix:
        """This returns the scaled matrix at a frequency."""
        return np.asarray(self.left @ self.family.at(frequency) @ self.right)

    def slope(self, frequency: float) -> Matrix | None:
        """This returns the scaled derivative, where the family has one."""
        slope = self.family.slope(frequency)
        return None if slope is None else self.left @ slope @ self.right


def starting_vectors(
    dual: Matrix, N: Matrix, structure: Structure, size: float, count: int
) -> Iterator[Matrix]:
    """This yields vectors w in or near the dual's span, which balance the blocks if they can."""
    generator, rank = np.random.default_rng(0), dual.shape[1]
    weights = np.where(structure.free, size**2, 1.0)

    def forms(V: Matrix, owner: np.ndarray) -> Matrix:
        return np.array([V[owner == i].conj().T @ V[owner == i] for i in range(len(structure))])

    excess = (
        forms(dual, structure.w_labels)
        - weights[:, None, None] * forms(N @ dual, structure.z_labels)
    )[~structure.real]
    for attempt in range(count):
        if attempt and (rank == 1 or attempt % 3 == 2):
            noise = generator.normal(size=(len(dual), 2)) @ [1, 1j]
            yield dual[:, 0] / np.linalg.norm(dual[:, 0]) + noise / math.sqrt(len(dual))
            continue
        mix = generator.normal(size=(rank, 2)) @ [1, 1j] if rank > 1 else np.ones(1, complex)
        for _ in range(12 if rank > 1 and len(excess) else 0):
            images = np.vstack([excess @ mix, mix])
            residual = (images @ mix.conj()).real - np.append(np.zeros(len(excess)), 1)
            step = np.linalg.lstsq(
                2 * np.hstack([images.real, images.imag]), -residual, rcond=1e-8
            )[0]
            mix = mix + step[:rank] + 1j * step[rank:]
        yield dual @ mix


def aligned(w: Matrix, z: Matrix, structure: Structure, size: float) -> Matrix:
    """This returns the Delta of this size that comes nearest to taking z to w."""
    delta = np.zeros(structure.shape[::-1], complex)
    for block, ws, zs in zip(structure, structure.w, structure.z, strict=True):
        radius, a, b = INSIDE if block.fixed else size, w[ws], z[zs]
        if not block.is_repeated:
            a, b = (v / np.linalg.norm(v) if v.any() else np.eye(len(v))[0] for v in (a, b))
            delta[ws, zs] = radius * np.outer(a, b.conj())
            continue
        ratio = np.vdot(b, a) / (np.vdot(b, b).real or 1)
        real = np.clip(ratio.real, radius * block.low, radius * block.high)
        delta[ws, zs] = np.eye(block.rows) * (
            real if block.kind == "real" else radius * np.exp(1j * np.angle(ratio))
        )
    return delta


def by_power_iteration(N: Matrix, structure: Structure, w: Matrix, size: float) -> Matrix:
    """This returns the last w of the power iteration of Packard, Fan and Doyle (1988).

    The blocks must be complex. The iteration need not converge.
    """
    ws, zs = [s.start for s in structure.w], [s.start for s in structure.z]
    on_w, on_z, adjoint = structure.w_labels, structure.z_labels, N.conj().T
    scalar = np.array([block.is_repeated and block.rows > 1 for block in structure])
    rows, columns = np.flatnonzero(scalar[on_w]), np.flatnonzero(scalar[on_z])
    y = w
    for _ in range(150):
        z, radii = N @ w, np.where(structure.free, size, 1)
        ratios = (
            np.sqrt(
                np.add.reduceat(np.abs(z) ** 2, zs) / (np.add.reduceat(np.abs(y) ** 2, ws) + 1e-300)
            )
            + 1e-300
        )
        new_w, back = y * (radii * ratios)[on_w], z * (radii / ratios)[on_z]
        if len(rows):
            pairs = np.zeros(len(structure), complex)
            np.add.at(pairs, on_w[rows], z[columns].conj() * y[rows])
            turns = (radii * np.exp(1j * np.angle(pairs)))[on_w[rows]]
            new_w[rows], back[columns] = z[columns] * turns, y[rows] * turns.conj()
        growth = float(np.linalg.norm(new_w) / np.linalg.norm(w))
        if not 0 < growth < math.inf:
            break
        y, size = adjoint @ back, size / growth**0.5
        previous, w, y = w, new_w / np.linalg.norm(new_w), y / (np.linalg.norm(y) or 1)
        if np.abs(w - previous).max() < 1e-7:
            break
    return w


def scaled_to_singular(delta: Matrix, M: Matrix, structure: Structure) -> Matrix | None:
    """This divides the free blocks, which must be complex, by their loop's largest eigenvalue."""
    free = delta * structure.free[structure.w_labels][:, None]
    poles = np.linalg.eigvals(np.linalg.solve(np.eye(len(delta)) - (delta - free) @ M, free @ M))
    largest = poles[np.abs(poles).argmax()]
    return delta - free + free / largest if abs(largest) > 1e-14 else None


def descend(
    family: Family,
    structure: Structure,
    delta: Matrix,
    size: float,
    frequency: float,
    budget: Budget,
) -> Perturbation | None:
    """This is `slide`, with its end made singular to rounding."""
    end = slide(family, structure, delta, size, frequency, budget)
    return None if end is None else corrected(family, structure, *end)


def slide(
    family: Family,
    structure: Structure,
    delta: Matrix,
    size: float,
    frequency: float,
    budget: Budget,
) -> tuple[Matrix, float] | None:
    """This lowers the size by sequential quadratic programming, and keeps the loop singular.

    It returns the last Delta and its frequency, of which nothing is sure.
    """
    import scipy.optimize

    unknowns = Unknowns(delta, structure, size)
    M = family.at(frequency)
    slope = family.slope(frequency)
    function, free = Bordered(delta, M), structure.free[structure.w_labels]
    real = slope is None and structure.real.all() and not M.imag.any()
    # Near a lightly damped pole the frequency must move in small units.
    unit = (
        0.0 if slope is None else min(1.0, float(np.linalg.norm(M) / (np.linalg.norm(slope) or 1)))
    )
    known: dict[bytes, tuple[Array, Array]] = {}

    def constraint(x: Array) -> tuple[Array, Array]:
        if x.tobytes() not in known:
            budget.check()
            at = frequency * math.exp(unit * x[-1]) if unit else frequency
            M, slope, delta = family.at(at), family.slope(at), unknowns.delta(x)[0]
            value, y, w = function(delta, M)
            rates = [*unknowns.delta(x, y, M @ w)[1], (y * free) @ delta @ (M @ w)]
            rates.append(0 if slope is None else unit * (y @ delta @ (slope @ w)))
            known[x.tobytes()] = (
                np.array([value.real, value.imag][: 2 - real]),
                np.array([np.real(rates), np.imag(rates)][: 2 - real]),
            )
        return known[x.tobytes()]

    gradient = np.eye(len(unknowns.start))[-2]
    with without_scipy_warnings():
        x = scipy.optimize.minimize(
            lambda x: (x[-2], gradient),
            unknowns.start,
            jac=True,
            method="SLSQP",
            bounds=[*unknowns.bounds, (-30, 30), (-30, 30)],
            constraints={
                "type": "eq",
                "fun": lambda x: constraint(x)[0],
                "jac": lambda x: constraint(x)[1],
            },
            options={"maxiter": 100, "ftol": 1e-13},
        ).x
    if not np.isfinite(x).all():
        return None
    return unknowns.delta(x)[0], frequency * math.exp(unit * x[-1]) if unit else frequency


def smallest_perturbation(
    family: Family,
    structure: Structure,
    frequency: float,
    dual: Matrix,
    size: float,
    goal: float,
    budget: Budget,
    attempts: int = 6,
) -> Perturbation | None:
    """This returns the best of a few searches from the dual of the upper bound.

    A result below ``goal`` ends them. The reciprocal of its size is a lower bound on mu. ``None``
    does not show that no Delta is singular.
    """
    N, best = family.at(frequency), None
    for w in starting_vectors(dual, N, structure, size, attempts):
        budget.check()
        try:
            best = smaller(best, _from_vector(family, structure, frequency, w, size, goal, budget))
        except np.linalg.LinAlgError:
            continue
        if best is not None and best.size <= goal:
            break
    for index in np.flatnonzero(structure.free & ~structure.real) if best is None else ():
        best = smaller(best, _one_block_alone(family, structure, frequency, int(index)))
    return best


def _one_block_alone(
    family: Family, structure: Structure, frequency: float, index: int
) -> Perturbation | None:
    """Where the blocks are not coupled both ways, the searches have nothing to hold on to."""
    N, (w, z) = family.at(frequency), (structure.w[index], structure.z[index])
    delta = np.zeros(structure.shape[::-1], complex)
    try:
        left, _, right = np.linalg.svd(N[z, w])
        repeated = structure[index].is_repeated
        delta[w, z] = np.eye(len(right)) if repeated else np.outer(right[0], left[:, 0]).conj()
        singular = scaled_to_singular(delta / (np.abs(N[z, w]).max() or 1), N, structure)
        return None if singular is None else corrected(family, structure, singular, frequency)
    except np.linalg.LinAlgError:
        return None


def smaller(one: Perturbation | None, other: Perturbation | None) -> Perturbation | None:
    """This returns the smaller of two perturbations, either of which may be missing."""
    return one if other is None or (one is not None and one.size <= other.size) else other


def _from_vector(
    family: Family,
    structure: Structure,
    frequency: float,
    w: Matrix,
    size: float,
    goal: float,
    budget: Budget,
) -> Perturbation | None:
    N, found = family.at(frequency), None
    if not structure.real.any():
        w = by_power_iteration(N, structure, w, size)
    delta = aligned(w, N @ w, structure, size)
    if (
        not (structure.real & structure.free).any()
        and (singular := scaled_to_singular(delta, N, structure)) is not None
    ):
        found = corrected(family, structure, singular, frequency)
    if found is not None:
        # The power iteration leaves little to gain on a large matrix, unless the gap can close.
        far = len(structure) > 10 and found.size > goal * (1 + 1e-4) and not structure.real.any()
        if found.size <= goal or (far and family.slope(frequency) is None):
            return found
        delta, size = found.delta, found.size
    return smaller(found, descend(family, structure, delta, size, frequency, budget))
