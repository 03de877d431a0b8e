"""The proof that a polynomial is positive on boxes, or on their parts inside a constraint."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from flint import fmpq_mpoly

from symrobust.base.budget import Budget
from symrobust.exact.positivity.bernstein import EPS, Expansion, Patches, afresh, middle
from symrobust.model.specifications.uncertainty_set import Box, Point

# Cells are handled together up to this many coefficients.
_BATCH = 40_000
# A cell's place is exact in a double down to this share of its box.
_FINEST = 2.0**-40


class Kind(Enum):
    """This says why a subdivision ended without a proof."""

    # The property fails at the point.
    NEGATIVE = auto()
    # The cell is as small as was allowed, and still undecided.
    DEPTH_LIMIT = auto()
    # The number of cells allowed ran out.
    EFFORT_LIMIT = auto()


class Obstacle(NamedTuple):
    """This is the point and the cell at which a subdivision ended without a proof."""

    kind: Kind
    point: Point
    cell: Box


class Rule(NamedTuple):
    """These are the questions that a subdivision asks of a batch of cells.

    A proof rests on ``is_proved`` alone. The others only steer the search, or end it.
    """

    is_proved: Callable[[Patches], np.ndarray]
    counterexample: Callable[[Patches], Obstacle | None]
    # For each cell, the axis to cut.
    axes: Callable[[Patches], np.ndarray]
    is_blurred: Callable[[Patches], np.ndarray]


def find_obstacle(
    polynomial: fmpq_mpoly,
    boxes: Sequence[Box],
    depth: int,
    budget: Budget,
    constraint: fmpq_mpoly | None = None,
    effort: float = np.inf,
) -> Obstacle | None:
    """``None`` proves the polynomial positive on the boxes, where the constraint is not negative.

    The proof is the convex hull property of the Bernstein coefficients. A ``NEGATIVE`` obstacle is
    a point at which the claim is false. The other kinds prove nothing: the polynomial may be
    negative, touch zero, or only come near it.
    """
    polynomials = [polynomial] if constraint is None else [polynomial, constraint]
    rule = Rule(_is_proved, _negative_vertex, _axes, _is_blurred)
    return subdivide(polynomials, boxes, rule, depth, budget, effort)


def subdivide(
    polynomials: Sequence[fmpq_mpoly],
    boxes: Sequence[Box],
    rule: Rule,
    depth: int,
    budget: Budget,
    effort: float,
) -> Obstacle | None:
    """``None`` proves that cells which the rule accepts cover the closed boxes.

    No side of a box is halved more than ``depth`` times, and ``effort`` limits the cells.
    """
    if not boxes:
        return None
    extent = tuple(
        (min(e[0] for e in ends), max(e[1] for e in ends)) for ends in zip(*boxes, strict=True)
    )
    expansion = Expansion(polynomials, extent)
    for box in boxes:
        pending = [expansion.patches(box)]
        while pending:
            budget.check()
            patches = pending.pop()
            effort -= len(patches)
            patches = patches[~rule.is_proved(patches)]
            if not len(patches):
                continue
            found = rule.counterexample(patches)
            if found is not None:
                return found
            axes = rule.axes(patches)
            cuts = np.arange(len(patches)), axes
            stuck = patches.halvings[cuts] >= depth
            if stuck.any() or effort < 0:
                cell = patches.cell(int(stuck.argmax()))
                return Obstacle(
                    Kind.DEPTH_LIMIT if stuck.any() else Kind.EFFORT_LIMIT, middle(cell), cell
                )
            blurred = rule.is_blurred(patches) | (patches.widths[cuts] < _FINEST)
            if blurred.any():
                first = int(blurred.argmax())
                fresh = afresh(polynomials, patches.cell(first))
                fresh = replace(fresh, earlier=patches.halvings[first])
                pending += [
                    patches[np.arange(len(patches)) != first],
                    fresh.halved(rule.axes(fresh)),
                ]
            else:
                pending += _batches(patches.halved(axes))
    return None


def flat(tensors: np.ndarray) -> np.ndarray:
    """Put the coefficients of each cell and polynomial along one axis."""
    return tensors.reshape(*tensors.shape[:2], math.prod(tensors.shape[2:]))


def _is_proved(patches: Patches) -> np.ndarray:
    """True proves f positive on a cell, where the constraint g is not negative.

    By the convex hull property, it suffices that all coefficients of f are positive, or all of g
    negative, or all of ``f - m g`` positive for one multiplier ``m >= 0`` (weak Lagrange duality).
    Doubles propose m, and nothing but its sign is assumed.
    """
    values, radii = flat(patches.values), flat(patches.radii)
    proved = (values[:, 0] > radii[:, 0]).all(axis=1)
    if values.shape[1] == 1:
        return np.asarray(proved)
    f, g = values[:, 0] - radii[:, 0], values[:, 1] + radii[:, 1]
    with np.errstate(all="ignore"):
        ratios = f / g
        least = np.where(g < 0, ratios, 0).max(axis=1, initial=0)
        most = np.where(g > 0, ratios, np.inf).min(axis=1)
        share = np.maximum((least + most) / 2, 0)[:, None] * g
        # With u = EPS/2, f errs by u|f|, share by 2u|share|, and their difference by u times both.
        # The slack is 8u times both, and its last term covers an underflow of share.
        dual = (f - share > 4 * EPS * (np.abs(f) + np.abs(share)) + 1e-300).all(axis=1)
    return np.asarray(proved | dual | (g < 0).all(axis=1))


def _at_vertices(patches: Patches) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients at a cell's vertices are the polynomial's values there."""
    steps = (slice(None, None, max(length - 1, 1)) for length in patches.values.shape[2:])
    ends = (slice(None), slice(None), *steps)
    return patches.values[ends], patches.radii[ends]


def _negative_vertex(patches: Patches) -> Obstacle | None:
    """Find a vertex at which the polynomial is proved negative, and the constraint positive."""
    values, radii = _at_vertices(patches)
    highest = values[:, 0] + radii[:, 0]
    if values.shape[1] > 1:
        highest = np.where(values[:, 1] > radii[:, 1], highest, np.inf)
    if highest.min() >= 0:
        return None
    index, *sides = np.unravel_index(highest.argmin(), highest.shape)
    cell = patches.cell(int(index))
    return Obstacle(
        Kind.NEGATIVE, tuple(e[side] for e, side in zip(cell, sides, strict=True)), cell
    )


def _axes(patches: Patches) -> np.ndarray:
    """Coefficients stray from the values by their second differences, so cut where those are."""
    shape = patches.values.shape[2:]
    if patches.values.shape[1] > 1:
        return np.asarray(patches.sides.argmax(axis=1))
    sides = patches.sides
    scores = [
        (length - 1)
        * flat(np.abs(np.diff(patches.values, 2, axis=2 + axis))).max(axis=(1, 2), initial=0)
        + 1e-3 * flat(patches.radii).max(axis=(1, 2)) * sides[:, axis]
        for axis, length in enumerate(shape)
    ]
    # Where only the rounding at a vertex is in the way, a smaller range of values is what helps.
    ranges = [
        flat(np.abs(np.diff(patches.values, axis=2 + axis))).max(axis=(1, 2), initial=0)
        for axis in range(len(shape))
    ]
    values, radii = _at_vertices(patches)
    by_rounding = flat(values <= radii).any(axis=(1, 2))
    by_rounding &= flat(patches.values > -patches.radii).all(axis=(1, 2))
    return np.asarray(np.where(by_rounding, np.argmax(ranges, axis=0), np.argmax(scores, axis=0)))


def _is_blurred(patches: Patches) -> np.ndarray:
    """Tell whether rounding hides a sign that fresh coefficients might show."""
    values, radii = flat(patches.values), flat(patches.radii)
    largest = np.abs(values).max(axis=2, keepdims=True)
    hidden = (np.abs(values) < 64 * radii) & (radii > 1e-11 * largest)
    decisive = (values[:, 0] > -1e3 * radii[:, 0]).all(axis=1) | (values.shape[1] > 1)
    return np.asarray(hidden.any(axis=(1, 2)) & decisive)


def _batches(patches: Patches) -> Iterable[Patches]:
    """The lowest cells come last, to be taken first."""
    size = max(1, _BATCH // patches.values[0].size)
    if len(patches) <= size:
        return [patches]
    order = np.argsort(-flat(patches.values)[:, 0].min(axis=1))
    return [patches[part] for part in np.array_split(order, -(-len(order) // size))]
