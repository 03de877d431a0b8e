"""The distance from the nominal point, in units of the parameters' ranges."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from flint import fmpq

from symrobust.base.rationals import binary_exponent, to_fmpq

Point = tuple[fmpq, ...]
Box = tuple[tuple[fmpq, fmpq], ...]


@dataclass(frozen=True)
class Gauge:
    """Points are offsets from ``centre``. Each side has its own width, which may be 0.

    ``norm`` is 1 for a diamond, 2 for a ball and infinity for a box.
    """

    centre: Point
    below: Point
    above: Point
    norm: float = math.inf

    @staticmethod
    def of_box(box: Box) -> "Gauge":
        half = tuple((high - low) / 2 for low, high in box)
        return Gauge(tuple((low + high) / 2 for low, high in box), half, half)

    @property
    def is_box(self) -> bool:
        return self.norm == math.inf

    def sides(self, axis: int) -> list[fmpq]:
        """The signed widths that are not 0."""
        return [width for width in (-self.below[axis], self.above[axis]) if width]

    def allows(self, point: Point) -> bool:
        """Whether some radius reaches the point: it is on no side of width 0."""
        parts = zip(point, self.below, self.above, strict=True)
        return all(not x or (above if x > 0 else below) for x, below, above in parts)

    def is_corner(self, point: Point) -> bool:
        """Whether this is a corner of the unit set."""
        if self.is_box:
            return all(x in ends for x, ends in zip(point, self.box(fmpq(1)), strict=True))
        return self.norm == 1 and point in self.axes()

    def absolute(self, point: Point) -> Point:
        return tuple(centre + offset for centre, offset in zip(self.centre, point, strict=True))

    def offset(self, values: Iterable[Fraction]) -> Point:
        """The inverse of `absolute`, for a witness."""
        return tuple(to_fmpq(x) - centre for x, centre in zip(values, self.centre, strict=True))

    def shares(self, point: Point) -> list[fmpq]:
        """Each offset's size, in units of its side."""
        parts = zip(point, self.below, self.above, strict=True)
        return [x / (above if x > 0 else -below) if x else x for x, below, above in parts]

    def size(self, point: Point, bits: int = 100) -> fmpq:
        """The distance; for a ball, rounded up to so many bits."""
        shares = self.shares(point)
        if self.norm != 2:
            return max(shares) if self.is_box else sum(shares, fmpq(0))
        square = sum((share**2 for share in shares), fmpq(0))
        if square.p.is_square() and square.q.is_square():
            return fmpq(square.p.isqrt(), square.q.isqrt())
        scale = fmpq(2) ** (bits - binary_exponent(square) // 2)
        return ((square * scale**2).ceil().isqrt() + 1) / scale

    def misses(self, cell: Box, radius: fmpq) -> bool:
        """Whether a box lies outside the closed set. Its point nearest to the centre decides."""
        nearest = tuple(min(max(low, fmpq(0)), high) for low, high in cell)
        if not self.allows(nearest):
            return True
        if self.norm == 2:
            return sum((share**2 for share in self.shares(nearest)), fmpq(0)) > radius**2
        return self.size(nearest) > radius

    def box(self, radius: fmpq) -> Box:
        """The box around the set of this radius."""
        return tuple((-radius * b, radius * a) for b, a in zip(self.below, self.above, strict=True))

    def orthants(self, degrees: Sequence[int] | None = None) -> Iterator[Point]:
        """The far corner of each part of the unit box in which no offset changes sign.

        With the ``degrees`` of a polynomial, a variable that it lacks takes only one side.
        """
        sides = map(self.sides, range(len(self.centre)))
        if degrees is None:
            return product(*sides)
        return product(*(s if d > 0 else s[:1] for s, d in zip(sides, degrees, strict=True)))

    def axes(self) -> Iterator[Point]:
        """The points at distance 1 along the axes."""
        count = len(self.centre)
        for axis in range(count):
            for width in self.sides(axis):
                yield tuple(width if i == axis else fmpq(0) for i in range(count))

    def corners(self) -> Iterator[Point]:
        """The corners of the unit set. A ball has none."""
        if self.is_box:
            return (corner for corner in product(*self.box(fmpq(1))) if any(corner))
        return self.axes() if self.norm == 1 else iter(())


def scaled(point: Sequence[fmpq], factor: fmpq) -> Point:
    return tuple(x * factor for x in point)


def spanned(corner: Point) -> Box:
    """The box between the origin and a point."""
    return tuple((min(x, fmpq(0)), max(x, fmpq(0))) for x in corner)


def without(box: Box, hole: Box) -> list[Box]:
    """Closed boxes that cover what is left of ``box``."""
    if any(h[1] <= b[0] or h[0] >= b[1] for b, h in zip(box, hole, strict=True)):
        return [box]
    parts, core = [], list(box)
    for axis, ((low, high), (start, end)) in enumerate(zip(box, hole, strict=True)):
        for piece in ((low, start), (end, high)):
            if piece[0] < piece[1]:
                parts.append((*core[:axis], piece, *core[axis + 1 :]))
        core[axis] = max(low, start), min(high, end)
    return parts
