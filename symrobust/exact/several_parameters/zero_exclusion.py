"""The proof that no pole is on the imaginary axis, for models with many parameters.

With ``p(jw) = E + j w O``, a pole is there only where E and O vanish together. They have the
degrees of the characteristic polynomial, often 1 in each parameter, where the Hurwitz minor has n
times those. Their last variable runs from 0 to 1 as the frequency goes to infinity.
"""

from collections.abc import Callable, Sequence

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symrobust.base.budget import Budget
from symrobust.exact.positivity.bernstein import EPS, Patches
from symrobust.exact.positivity.on_box import Kind, Obstacle, Rule, flat, subdivide
from symrobust.model.specifications.uncertainty_set import Box, Point

# Of the weights tried on chains of masses, this one needed the fewest cells.
_FREQUENCY_WEIGHT = 2
# No side gets this much shorter than the longest.
_NARROW = 2.0**-14
# A cell is searched for an unstable point once its frequencies are halved more often than this.
_SUSPECT = 6


def on_the_axis(a: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    """Return E and O with ``w^2 = u/(1 - u)``, each times a power of ``1 - u``."""
    context = fmpq_mpoly_ctx.get(("x", a[0].context().nvars() + 1), "lex")
    *variables, u = context.gens()
    rising = [coefficient.compose(*variables, ctx=context) for coefficient in reversed(a)]
    return [
        sum((c * (-u) ** k * (1 - u) ** (len(part) - 1 - k) for k, c in enumerate(part)), 0 * u)
        for part in (rising[0::2], rising[1::2])
    ]


def find_crossing(
    parts: Sequence[fmpq_mpoly],
    box: Box,
    is_stable_at: Callable[[Point], bool],
    depth: int,
    budget: Budget,
    effort: float,
) -> Obstacle | None:
    """``None`` proves that no point of the closed box has a pole on the axis.

    If one point is stable and the degree never drops, all then are (the zero exclusion principle).
    A ``NEGATIVE`` obstacle is a point that is not stable. The other kinds prove nothing.
    """

    def unstable_point(patches: Patches) -> Obstacle | None:
        suspect = patches[np.flatnonzero(patches.halvings[:, -1] > _SUSPECT)[:1]]
        point = _nearest_vertex(suspect) if len(suspect) else None
        if point is None or is_stable_at(point[:-1]):
            return None
        return Obstacle(Kind.NEGATIVE, point, suspect.cell(0))

    rule = Rule(_is_clear, unstable_point, _axes, _is_blurred)
    found = subdivide(parts, [_with_frequency(box)], rule, depth, budget, effort)
    return found and Obstacle(found.kind, found.point[:-1], found.cell[:-1])


def crosses_first_at_corners(
    parts: Sequence[fmpq_mpoly], box: Box, depth: int, budget: Budget, effort: float
) -> bool:
    """True proves that, in any smaller box, a pole that first reaches the axis does so at a corner.

    Wherever a pole may be on the axis, every parameter must move it across (the implicit function
    theorem). Then a point that can move both ways in some parameter has unstable neighbours, and is
    not the first. False proves nothing.
    """
    rule = Rule(lambda p: _is_clear(p) | _is_monotone(p), lambda _: None, _axes, _is_blurred)
    return subdivide(parts, [_with_frequency(box)], rule, depth, budget, effort) is None


def _with_frequency(box: Box) -> Box:
    return (*box, (fmpq(0), fmpq(1)))


def _is_clear(patches: Patches) -> np.ndarray:
    """True proves that E and O have no common zero in a cell. False proves nothing.

    The pair (E, O) stays in the hull of its pairs of coefficients (the convex hull property). So it
    suffices that a line parts the origin from all those pairs.
    """
    values, radii = flat(patches.values), flat(patches.radii)
    scales = _scales(values)
    x, y = (values * scales).transpose(1, 0, 2)
    # The two outermost directions, as seen from the first point's, only propose the line.
    cross, dot = x[:, :1] * y - y[:, :1] * x, x[:, :1] * x + y[:, :1] * y
    turns = np.copysign(1 - dot / (np.abs(dot) + np.abs(cross) + 1e-300), cross)
    outermost = np.arange(len(x)), np.array([turns.argmin(axis=1), turns.argmax(axis=1)])
    low, high = np.arctan2(cross[outermost], dot[outermost])
    normal, clear = np.arctan2(y[:, 0], x[:, 0]) + (low + high) / 2, high - low < np.pi
    weights = (np.stack([np.cos(normal), np.sin(normal)], axis=1)[:, :, None] * scales)[clear]
    values, radii = values[clear], radii[clear]
    # With u = EPS/2, the sum of two products errs by 2u times their sizes, and 8u is allowed. The
    # slack's own five roundings lose 5u of it, which 16u restores. The last term covers underflow.
    slack = (np.abs(weights) * (radii + 4 * EPS * np.abs(values))).sum(axis=1) * (1 + 8 * EPS)
    clear[clear] = ((weights * values).sum(axis=1) > slack + 1e-300).all(axis=1)
    return np.asarray(clear)


def _scales(values: np.ndarray) -> np.ndarray:
    return np.asarray(1 / np.maximum(np.abs(values).max(axis=2, keepdims=True), 1e-200))


def _is_monotone(patches: Patches) -> np.ndarray:
    """True proves that, in a cell, each parameter q moves any pole on the axis across it.

    The pole's real part moves with the sign of ``O_q E_u - E_q O_u``, which must not be 0. A
    derivative's Bernstein coefficients are a positive multiple of the differences of its
    polynomial's, so the convex hull property bounds each of the four. False proves nothing.
    """

    def slopes(axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Return balls that hold positive multiples of both derivatives."""
        steps = flat(np.diff(patches.values, axis=2 + axis))
        low, high = steps.min(axis=2), steps.max(axis=2)
        # A difference is off by two radii. With u = EPS/2, its rounding and those of the centre and
        # the half-width each add u times the largest difference, and 16u is allowed.
        rounding = 2 * flat(patches.radii).max(axis=2) + 8 * EPS * np.maximum(-low, high)
        return (low + high) / 2, (high - low) / 2 + rounding

    *lengths, _ = patches.values.shape[2:]
    along, along_radius = (part[:, ::-1] for part in slopes(len(lengths)))
    monotone = np.ones(len(patches), bool)
    for axis in (axis for axis, length in enumerate(lengths) if length > 1):
        centre, radius = slopes(axis)
        products = centre * along
        spread = radius * (np.abs(along) + along_radius) + np.abs(centre) * along_radius
        # The products and their difference err by 2u times the products' sizes, and 8u is allowed.
        # The spread and the radii in it lose under 12u of it to rounding, which 32u restores.
        spread = (spread + 4 * EPS * np.abs(products)).sum(axis=1) * (1 + 16 * EPS)
        monotone &= np.abs(products[:, 1] - products[:, 0]) > spread + 1e-300
    return monotone


def _axes(patches: Patches) -> np.ndarray:
    """Choose the axis along which the coefficients sweep the most area, as seen from the origin."""
    scores, sides = [], patches.sides
    for axis, length in enumerate(patches.values.shape[2:]):
        ends = (np.s_[:-1], np.s_[1:])
        low, high = (flat(patches.values[(np.s_[:],) * (2 + axis) + (end,)]) for end in ends)
        areas = np.abs(low[:, 0] * high[:, 1] - low[:, 1] * high[:, 0])
        scores.append(areas.sum(axis=1) * length + 1e-300 * sides[:, axis])
    scores[-1] *= _FREQUENCY_WEIGHT
    chosen = np.argmax(scores, axis=0)
    is_sliver = sides[np.arange(len(sides)), chosen] < _NARROW
    return np.asarray(np.where(is_sliver, sides.argmax(axis=1), chosen))


def _is_blurred(patches: Patches) -> np.ndarray:
    return np.asarray(
        (flat(patches.radii) * _scales(flat(patches.values)) > 1e-11).any(axis=(1, 2))
    )


def _nearest_vertex(patch: Patches) -> Point:
    """Return the vertex of a cell whose coefficients are nearest the origin."""
    sizes = np.abs(flat(patch.values) * _scales(flat(patch.values))).sum(axis=1)
    shape = patch.values.shape[2:]
    places = zip(patch.cell(0), np.unravel_index(sizes.argmin(), shape), shape, strict=True)
    return tuple(ends[int(2 * index >= length)] for ends, index, length in places)
