"""The check for masses whose springs and dampers only grow along a ray, by their energy.

The model must be ``y' = v`` and ``d(t) M v' = -K(t) y - D(t) v + F u``, with a positive diagonal M.
The coefficients of d must not be negative, those of K must be symmetric, and those of K and D after
the first must be positive semidefinite.

A pole ``jw`` with the velocities v gives ``v^H (K - w^2 d M + jw D) v = 0``. So either w is 0 and K
is singular, or ``v^H (D + D') v = 0`` (the theorem of Kelvin, Tait and Chetaev).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Entries, Rationals
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.linalg.matrices import inverse, is_positive_definite
from symrobust.verified.unbounded_ends.ray import OnRay
from symrobust.verified.unbounded_ends.semidefinite import is_semidefinite, transposed


class Masses(NamedTuple):
    """The k-th mass has the state ``positions[k]``, which is ``gains[k] y``, and a velocity."""

    positions: Sequence[int]
    velocities: Sequence[int]
    gains: Sequence[fmpq]
    masses: Sequence[fmpq]


def stays_stable(
    model: PolynomialModel, point: fmpq, direction: int, masses: Masses, budget: Budget
) -> bool:
    """True proves that the model is stable beyond the point, if it is stable there.

    If K and ``D + D'`` start positive definite, they stay so. Otherwise only D may move, by
    symmetric coefficients. These then annul v, so the pole was there at the start.
    """
    A = OnRay.of(model.A, point, direction)
    only_damping = None if model.discrete else _structure(A, masses, budget)
    return only_damping is not None and (only_damping or _are_definite(*_at_start(A, masses)))


def stays_below(
    model: PolynomialModel,
    point: fmpq,
    direction: int,
    masses: Masses,
    temperature: float,
    gamma: fmpq,
    budget: Budget,
) -> bool:
    """True proves that the model is stable from the point on, with a squared norm below gamma.

    If ``temperature (D + D')`` exceeds ``F F'``, the Gramian of y and v is at most the temperature
    times ``diag(K^-1, M^-1 / d)`` (equipartition). Both facts only gain as t grows.
    """
    A, B, C, D = (OnRay.of(part, point, direction) for part in model.matrices)
    outputs, (y, v, gains, weights) = C.constant(), masses
    if model.discrete or D.terms or B.degree or B.bottom != A.bottom or outputs is None:
        return False
    if _structure(A, masses, budget) is None:
        return False
    K, damping = _at_start(A, masses)
    inputs, C_all, M = B.coefficient(0).enclosed(), outputs.enclosed(), _row(weights)
    F = M.H * inputs[list(v)]
    if inputs[list(y)].magnitudes.any() or not temperature > 0:
        return False
    compliance = inverse(K)
    if compliance is None or not _are_definite(K, damping * temperature - F @ F.H):
        return False
    of_y, of_v = C_all[:, list(y)] * _row(gains), C_all[:, list(v)]
    lightness = _row([1 / (mass * A.bottom.centre[0]) for mass in weights])
    energy = ((of_y @ compliance) * of_y).sum() + (of_v * lightness * of_v).sum()
    return bool((energy * temperature).to_arb() < gamma)


def _structure(A: OnRay, masses: Masses, budget: Budget) -> bool | None:
    """``None`` unless A is proved to have the form above; then whether only a symmetric D moves."""
    (y, v, gains, weights), d = masses, A.bottom.centre
    if sorted([*y, *v]) != list(range(A.shape[0])) or len({len(part) for part in masses}) != 1:
        return None
    if A.bottom.radius or d[0] <= 0 or min(d.coeffs()) < 0 or min(weights) <= 0 or not all(gains):
        return None
    of_y, of_v = ({state: k for k, state in enumerate(states)} for states in (y, v))
    only_damping = d.degree() == 0
    for power in range(max(A.degree, d.degree()) + 1):
        vertices = A.coefficient(power).vertices()
        if vertices is None:
            return None
        expected = {(i, j): d[power] * g for i, j, g in zip(y, v, gains, strict=True) if d[power]}
        # Each condition is convex, so the vertices decide it for the true matrix.
        for vertex in vertices:
            budget.check()
            entries = vertex.entries()
            if {place: x for place, x in entries.items() if place[0] in of_y} != expected:
                return None
            K = _block(entries, of_v, of_y, weights, gains)
            D = _block(entries, of_v, of_v, weights, [fmpq(1)] * len(v))
            if transposed(K) != K:
                return None
            if power:
                only_damping = only_damping and not K and transposed(D) == D
            if power and not (is_semidefinite(K, budget) and is_semidefinite(D, budget)):
                return None
            if not power and only_damping and not is_semidefinite(D, budget):
                return None
    return only_damping


def _at_start(A: OnRay, masses: Masses) -> tuple[Ball, Ball]:
    """K and ``D + D'`` at ``t = 0``."""
    rows = -(_row(masses.masses).H * A.coefficient(0).enclosed()[list(masses.velocities)])
    D = rows[:, list(masses.velocities)]
    return rows[:, list(masses.positions)] * _row(masses.gains), D + D.H


def _are_definite(*matrices: Ball) -> bool:
    return all(map(is_positive_definite, matrices))


def _block(
    entries: Entries,
    rows: Mapping[int, int],
    columns: Mapping[int, int],
    left: Sequence[fmpq],
    right: Sequence[fmpq],
) -> Entries:
    """Minus a block of the entries, between two diagonal matrices."""
    return {
        (rows[i], columns[j]): -left[rows[i]] * x * right[columns[j]]
        for (i, j), x in entries.items()
        if i in rows and j in columns
    }


def _row(values: Sequence[fmpq]) -> Ball:
    return enclose(Rationals((1, len(values)), {(0, k): x for k, x in enumerate(values)}))
