"""The proof that a polynomial is smallest at corners, which makes an answer there exact."""

from collections.abc import Iterator, Sequence

from flint import fmpq, fmpq_mpoly

from symrobust.base.budget import Budget
from symrobust.exact.positivity.on_box import Obstacle, find_obstacle
from symrobust.model.specifications.uncertainty_set import (
    Box,
    Gauge,
    Point,
    scaled,
    spanned,
    without,
)

# The sizes of the cell that is tried at a corner, as shares of the radius.
_SHARES = (fmpq(1, 4), fmpq(1, 64), fmpq(1, 2**16))
_DEPTH, _EFFORT = 36, 20_000


def obstacle_within(
    polynomial: fmpq_mpoly,
    gauge: Gauge,
    radius: fmpq,
    depth: int,
    budget: Budget,
    holes: Sequence[Box] = (),
    effort: float = float("inf"),
) -> Obstacle | None:
    """``None`` proves the polynomial positive on the closed set of this radius, outside the holes.

    An obstacle means what it does for `find_obstacle`.
    """
    for box, constraint in _parts(polynomial, gauge, radius):
        boxes = [box]
        for hole in holes:
            boxes = [piece for whole in boxes for piece in without(whole, hole)]
        found = find_obstacle(polynomial, boxes, depth, budget, constraint, effort)
        if found is not None:
            return found
    return None


def _parts(
    polynomial: fmpq_mpoly, gauge: Gauge, radius: fmpq
) -> Iterator[tuple[Box, fmpq_mpoly | None]]:
    """Yield boxes that cover the set, each with a constraint that is not negative on the set."""
    if gauge.is_box:
        yield gauge.box(radius), None
        return
    power, degrees = int(gauge.norm), list(map(int, polynomial.degrees()))
    for corner in gauge.orthants(degrees):
        parts = zip(polynomial.context().gens(), corner, degrees, strict=True)
        used = ((x / width) ** power for x, width, degree in parts if degree > 0)
        yield spanned(scaled(corner, radius)), radius**power - sum(used, polynomial * 0)


def fails_first_at_corners(
    polynomial: fmpq_mpoly, gauge: Gauge, radius: fmpq, corners: Sequence[Point], budget: Budget
) -> bool:
    """True proves that a zero within ``radius`` comes no sooner than one on a ray through a corner.

    In a small cell at each of these corners, the polynomial must fall towards the corner along the
    edges. By the mean value theorem, it is then no smaller at a point of the cell than at the
    corner of the set through that point. Outside the cells it must be positive. False proves
    nothing.
    """
    present = [degree > 0 for degree in polynomial.degrees()]
    holes = []
    for corner in {
        tuple(x if p else None for x, p in zip(c, present, strict=True)): c for c in corners
    }.values():
        slopes = list(_slopes(polynomial, gauge, corner, present))
        for share in _SHARES:
            hole = _cell(gauge, radius, corner, share, present)
            if all(find_obstacle(s, [hole], 8, budget, effort=20) is None for s in slopes):
                holes.append(hole)
                break
        else:
            return False
    return obstacle_within(polynomial, gauge, radius, _DEPTH, budget, holes, _EFFORT) is None


def _slopes(
    polynomial: fmpq_mpoly, gauge: Gauge, corner: Point, present: list[bool]
) -> Iterator[fmpq_mpoly]:
    """Yield the derivatives along the edges that leave the corner.

    In a diamond, only the edges to the other axes count, since they keep the distance. A polynomial
    in one variable needs none: it has each of its zeros on that axis too.
    """
    axes = [axis for axis, is_present in enumerate(present) if is_present]
    if gauge.is_box:
        for axis in axes:
            yield polynomial.derivative(axis) * (-1 if corner[axis] == gauge.above[axis] else 1)
        return
    (own,) = (axis for axis, x in enumerate(corner) if x)
    inward = polynomial.derivative(own) * -corner[own]
    for axis in axes:
        if axis != own:
            yield from (inward + polynomial.derivative(axis) * w for w in gauge.sides(axis))


def _cell(gauge: Gauge, radius: fmpq, corner: Point, share: fmpq, present: list[bool]) -> Box:
    """Shrink the set's box towards the corner."""
    return tuple(
        (x + (low - x) * share, x + (high - x) * share) if is_present else (low, high)
        for (low, high), x, is_present in zip(
            gauge.box(radius), scaled(corner, radius), present, strict=True
        )
    )
