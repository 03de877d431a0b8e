"""All the eigenvalues of a real matrix, by Gershgorin's theorem in a basis of near eigenvectors."""

from typing import NamedTuple

import numpy as np
from flint import acb, arb, arb_mat

from symrobust.base.budget import Budget
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.linalg.matrices import inverse
from symrobust.verified.linalg.multiprecision import normalised, to_ball


class Eigenpairs(NamedTuple):
    """This is a proposal. Nothing is assumed of it but its shapes.

    The first ``pairs`` values stand for pairs of conjugates, and the others are real. The columns
    of ``vectors`` are the real parts of the values' vectors, and then the pairs' imaginary parts.
    """

    values: list[acb]
    pairs: int
    vectors: arb_mat


class Spectrum(NamedTuple):
    """The eigenvalues can be numbered so that each lies in its own box."""

    boxes: list[acb]
    # In the proposed basis, the matrix is its diagonal of values plus ``2**level * defect``.
    defect: Ball
    level: int


def enclose_eigenvalues(A: arb_mat, proposal: Eigenpairs, budget: Budget) -> Spectrum | None:
    """This holds for every real matrix in A's balls. ``None`` proves nothing.

    The boxes of the conjugates come last. A real eigenvalue that is shown to be real has the
    imaginary part exactly 0. A should have a norm near 1, and be balanced.
    """
    values, pairs, X = proposal
    n, count = A.nrows(), len(values)
    values = [z.mid() if k < pairs else acb(z.real.mid()) for k, z in enumerate(values)]
    values += [z.conjugate(exact=True) for z in values[:pairs]]
    rotations = arb_mat(n, n)
    for k, z in enumerate(values):
        rotations[k, k] = z.real
        if k < pairs:
            rotations[k, count + k], rotations[count + k, k] = z.imag, -z.imag
    image = A * X
    budget.check()
    residual = image - X * rotations
    budget.check()
    W, (rest, level) = inverse(to_ball(X)), normalised(residual)
    if W is None:
        return None
    budget.check()
    S = complex_basis(n, pairs)
    defect = (S.conj().T / np.count_nonzero(S, 0)[:, None]) @ (W @ rest) @ S
    budget.check()
    if not np.isfinite(defect.magnitudes).all():
        return None
    return Spectrum(_with_real_ones(_gershgorin(values, defect, level)), defect, level)


def complex_basis(n: int, pairs: int) -> Numbers:
    """This takes the real columns to the complex vectors. Its columns are orthogonal."""
    S, first, last = np.eye(n, dtype=complex), np.arange(pairs), np.arange(n - pairs, n)
    S[last, first], S[first, last], S[last, last] = 1j, 1, -1j
    return S


def _gershgorin(values: list[acb], defect: Ball, level: int) -> list[acb]:
    """A group of k discs that meets no other disc holds k eigenvalues (Gershgorin).

    For a lone disc i, the eigenvector's largest entry is its i-th, say 1. Row j then bounds entry
    j by ``radius_j / (distance_ij - radius_i)``, and row i gives a radius of the second order.
    """
    n, unit = len(values), arb((1, level))
    middles = defect.mid.diagonal().tolist()
    centres = [z + acb(shift) * unit for z, shift in zip(values, middles, strict=True)]
    sizes = defect.magnitudes.copy()
    np.fill_diagonal(sizes, defect.rad.diagonal())
    radii = Ball.of(sizes).sum(-1).magnitudes
    near = Ball.joined(np.array, list(map(Ball.number, centres)))
    reach = Ball.of(radii).scaled(level).magnitudes
    steps = near[:, None] - near[None, :]
    # A complex number is at least as large as each of its parts.
    distances = Ball(np.maximum(np.abs(steps.mid.real), np.abs(steps.mid.imag)), steps.rad)
    clear = distances - reach[:, None]
    # The subtraction rounds to the nearest, so the number before its result is a lower bound.
    room = np.nextafter(clear.mid - clear.rad, -np.inf)
    meets = ~(room > reach) | np.eye(n, dtype=bool)
    meets |= meets.T
    entries = np.where(meets, 1, np.nextafter(reach / room, np.inf))
    second = (Ball.of(sizes) * entries).sum(-1).magnitudes
    radii = np.where(meets.sum(1) == 1, np.minimum(radii, second), radii)
    spreads = (arb(0, radius) * unit for radius in radii.tolist())
    boxes = [z + acb(spread, spread) for z, spread in zip(centres, spreads, strict=True)]
    left = set(range(n))
    while left:
        group = [left.pop()]
        for member in group:
            joining = left.intersection(np.flatnonzero(meets[member]).tolist())
            left -= joining
            group += joining
        hull = boxes[group[0]]
        for member in group[1:]:
            hull = acb(hull.real.union(boxes[member].real), hull.imag.union(boxes[member].imag))
        for member in group:
            boxes[member] = hull
    return boxes


def _with_real_ones(boxes: list[acb]) -> list[acb]:
    """An eigenvalue's conjugate is one too. If it can be no other one, the eigenvalue is real."""
    found = list(boxes)
    for k, box in enumerate(boxes):
        others = boxes[:k] + boxes[k + 1 :]
        if box.imag.contains(0) and not any(map(box.conjugate().overlaps, others)):
            found[k] = acb(box.real)
    return found
