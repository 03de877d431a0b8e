"""Local searches in doubles, between exact points."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import fmpq

from symrobust.base.rationals import to_double, to_fmpq
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Gauge, Point

# From a point and a unit for each variable: the function of the step from there, in those units.
Local = Callable[[Point, list[fmpq]], Callable[[Array], float]]


def nearer_failure(gauge: Gauge, point: Point, scale: fmpq, margin: Local) -> Point:
    """The direction of a failure that is locally nearest, in the orthant of a failing point."""
    from symrobust.numeric.optimisation.local_search import nearest_failure

    sides = [
        next((w for w in gauge.sides(i) if w * x > 0), gauge.sides(i)[-1])
        for i, x in enumerate(point)
    ]
    size, shares = gauge.size(point), gauge.shares(point)
    start = np.array([to_double(share / size) for share in shares])
    local = margin(point, [side * scale for side in sides])
    step = nearest_failure(local, start, max(to_double(scale / size), 1e-300), gauge.norm)
    moved = [
        max(share + scale * to_fmpq(y), fmpq(0))
        for share, y in zip(shares, step.tolist(), strict=True)
    ]
    largest = max(moved)
    if not largest:
        return point
    # Short decimals keep the exact work small, and a corner comes out as one.
    grid = 10 ** (9 + len(str(int((size / scale).ceil()))))
    return tuple(
        fmpq(round(share / largest * grid), grid) * side
        for share, side in zip(moved, sides, strict=True)
    )


def higher_point(gauge: Gauge, point: Point, function: Local) -> Point:
    """A local maximum in the unit box of a gauge whose sides are equal."""
    from symrobust.numeric.optimisation.local_search import highest_point

    start = np.array([to_double(x / width) for x, width in zip(point, gauge.above, strict=True)])
    found = highest_point(function(tuple(x * 0 for x in point), list(gauge.above)), start)
    return tuple(
        to_fmpq(Fraction(f"{y:.12f}")) * width for y, width in zip(found, gauge.above, strict=True)
    )


def stepped(point: Point, units: list[fmpq], step: Array) -> Point:
    finite = np.nan_to_num(step).tolist()
    return tuple(x + unit * to_fmpq(y) for x, unit, y in zip(point, units, finite, strict=True))
