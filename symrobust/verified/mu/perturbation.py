"""A proof that a perturbation near a given one makes ``I - Delta M`` exactly singular.

Bordered by a column and a row, ``I - Delta M`` has an inverse whose last entry f is zero only where
it is singular itself (Cramer's rule). Krawczyk's test shows such a zero in a small box of two real
unknowns, or of one if all is real.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from flint import fmpq

from symrobust.base.rationals import to_fmpq
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.block_structure import Structure
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.linalg.matrices import inverse
from symrobust.verified.mu.cover import Limits, lines
from symrobust.verified.mu.response import Family
from symrobust.verified.mu.scalings import commuting_exponents

_TRIALS = 5


def proved_size(
    family: Family,
    structure: Structure,
    limits: Limits,
    delta: Numbers,
    moves: Sequence[Numbers],
    frequency: float,
    exponents: np.ndarray,
) -> fmpq | None:
    """A number proves that some singular Delta has free blocks no larger. ``None`` proves nothing.

    The unknowns are the amounts of the moves, and beside a single move the frequency, unless the
    matrix is real there. Only what fits the blocks is used of ``delta`` and of the moves.
    ``exponents`` are those of a diagonal scaling on the side of w, which only helps the rounding.
    """
    is_real = len(moves) == 1 and family.is_real_at(frequency)
    is_moving = len(moves) == 1 and not is_real
    if len(moves) not in (1, 2) or not frequency >= 0:
        return None
    delta, *moves = (_structured(structure, X.real if is_real else X) for X in (delta, *moves))
    scaling = commuting_exponents(structure, exponents)
    radii = np.full(2 - is_real, 2.0**-52)
    for _ in range(_TRIALS):
        up, down = lines(np.array([frequency]), np.array([frequency]))
        if is_moving and frequency < math.inf:
            up[0, 1] = frequency * radii[1]
        M = family.polynomials(up, down)[:, 0].scaled(scaling)
        steps = [Ball.of(move) * radius for move, radius in zip(moves, radii, strict=False)]
        found = _krawczyk(M.real if is_real else M, delta, steps, is_moving)
        if found is None:
            return None
        if (found < 1).all():
            return _size(structure, limits, delta, steps)
        radii = radii * np.maximum(found, 1e-3) * 1.25
    return None


def _krawczyk(M: Ball, delta: Numbers, steps: list[Ball], is_moving: bool) -> Array | None:
    """Bounds on the image of the box of unknowns x from -1 to 1. All below 1 prove a zero of f.

    Let y be the last row of the bordered inverse at ``delta`` and a fixed matrix N, and w its last
    column at x. Then f changes between them by exactly ``y (Delta(x) M(x) - delta N) w``, so it is
    ``value + J x`` for some numbers within balls. If the continuous map ``x - R f(x)`` takes the
    box into its interior, it has a fixed point (Brouwer), and R is regular, so f is 0 there.
    """
    N, order = M.mid[0], len(delta)
    slope = M[1] if is_moving and M.shape[0] > 1 else Ball.of(0 * N)
    higher = Ball.of(M[1 + is_moving :].magnitudes).sum(0).magnitudes
    error = Ball(0 * N, M.rad[0]).widened(higher)
    anywhere = (N + error).widened(slope.magnitudes)
    moved = Ball.of(delta)
    for step in steps:
        moved = moved.widened(step.magnitudes)
    try:
        left, _, right = np.linalg.svd(np.eye(order) - delta @ N)
    except np.linalg.LinAlgError:
        return None
    at_start, on_box = (
        inverse(Ball.joined(np.block, [[np.eye(order) - loop, left[:, -1:]], [right[-1:], 0.0]]))
        for loop in (Ball.of(delta) @ N, moved @ anywhere)
    )
    if at_start is None or on_box is None:
        return None
    y, w = at_start[-1:, :-1], on_box[:-1, -1:]
    value = at_start[-1:, -1:] + (y @ delta) @ (error @ w)
    columns = [(y @ step) @ (anywhere @ w) for step in steps]
    columns += [(y @ delta) @ (slope @ w)] * is_moving
    row = Ball.joined(np.hstack, [value, *columns])
    rows = row if len(columns) == 1 else Ball.joined(np.vstack, [row.real, row.imag])
    try:
        image = np.linalg.inv(rows.mid[:, 1:]) @ rows
    except np.linalg.LinAlgError:
        return None
    return Ball.of((image - np.eye(len(columns) + 1)[1:]).magnitudes).sum(-1).magnitudes


def _size(structure: Structure, limits: Limits, delta: Numbers, steps: list[Ball]) -> fmpq | None:
    """The free blocks' size on the box, or ``None`` if a fixed one may exceed 1.

    A size is convex, so it is largest at a corner. That of a full block is at most its Frobenius
    norm.
    """
    largest = fmpq(0)
    for signs in product((-1.0, 1.0), repeat=len(steps)):
        corner = sum((step * sign for step, sign in zip(steps, signs, strict=True)), Ball.of(delta))
        if not np.isfinite(corner.magnitudes).all():
            return None
        for block, w, z, ends in zip(structure, structure.w, structure.z, limits, strict=True):
            first = corner[w.start, z.start]
            if block.kind == "real":
                middle, radius = to_fmpq(float(first.mid.real)), to_fmpq(float(first.rad))
                reaches = radius - middle, radius + middle
            else:
                norm = float(first.magnitudes if block.is_repeated else corner[w, z].norm())
                if norm == math.inf:
                    return None
                reaches = to_fmpq(norm), to_fmpq(norm)
            for reach, end in zip(reaches, (-ends[0], ends[1]), strict=True):
                if reach > end and (block.fixed or not end):
                    return None
                if reach > 0 and not block.fixed:
                    largest = max(largest, reach / end)
    return largest


def _structured(structure: Structure, X: Numbers) -> Numbers:
    kept = np.zeros(X.shape, complex if np.iscomplexobj(X) else float)
    for block, w, z in zip(structure, structure.w, structure.z, strict=True):
        first = X[w.start, z.start].real if block.kind == "real" else X[w.start, z.start]
        kept[w, z] = first * np.eye(block.rows) if block.is_repeated else X[w, z]
    return kept
