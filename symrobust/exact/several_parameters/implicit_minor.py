"""The Hurwitz minor as a guard, without forming it in all the parameters."""

import math
from collections.abc import Sequence

from flint import fmpq, fmpq_mpoly, fmpq_poly

from symrobust.base.budget import Budget
from symrobust.base.rationals import binary_exponent
from symrobust.exact.algebra.ring import evaluated
from symrobust.exact.hurwitz.routh import RouthTable, is_hurwitz
from symrobust.exact.positivity.bernstein import shifted
from symrobust.exact.positivity.on_box import Obstacle
from symrobust.exact.roots.isolation import coprime_parts, roots_from
from symrobust.exact.roots.real_root import RealRoot
from symrobust.exact.several_parameters.guardian_factors import Factor, Rays
from symrobust.exact.several_parameters.tangent_zeros import CurvePoint, on_curve
from symrobust.exact.several_parameters.zero_exclusion import (
    crosses_first_at_corners,
    find_crossing,
    on_the_axis,
)
from symrobust.model.specifications.uncertainty_set import Box, Gauge, Point
from symrobust.results.interval import Cause

_CORNER_DEPTH, _CORNER_EFFORT = 60, 3000


class Crossing:
    """This guard is zero where a pair of poles is on the axis. On boxes it serves as a `Factor`.

    ``others`` guard the denominators and the first and last coefficients, and keep their roots.
    """

    cause = Cause.INSTABILITY

    def __init__(self, a: Sequence[fmpq_mpoly], centre: Point, others: list[Factor]) -> None:
        first, last = a[0](*centre), a[-1](*centre)
        unit = fmpq(2) ** round(binary_exponent(last / first) / (len(a) - 1))
        # In the offsets, and in a time scale that puts the poles around size 1.
        self.a = [shifted(c, centre) / (first * unit**k) for k, c in enumerate(a)]
        self.degrees = [max(int(c.degrees()[i]) for c in a) for i in range(len(centre))]
        self._rays, self._others = list(map(Rays, self.a)), others
        self._parts = on_the_axis(self.a)

    def first_root(self, direction: Point, reach: fmpq | None, budget: Budget) -> RealRoot | None:
        """Return the Hurwitz minor's first zero on a ray, up to ``reach``, that no other guard has.

        The minor vanishes where two poles sum to zero (Orlando's formula).
        """
        minor = _minor([rays.along(direction) for rays in self._rays], budget)
        lines = [*(factor.rays.along(direction) for factor in self._others), minor]
        own = coprime_parts([line.numer() for line in lines], budget)[-1]
        return next(roots_from(own, fmpq(0), 1, reach, budget.quiet()), None)

    def obstacle(
        self, gauge: Gauge, size: fmpq, depth: int, budget: Budget, effort: float
    ) -> Obstacle | None:
        """``None`` proves that no point of the closed box has a pole on the axis (zero exclusion).

        An obstacle means what it does for `find_crossing`.
        """

        def is_stable_at(point: Point) -> bool:
            return is_hurwitz([evaluated(coefficient, point) for coefficient in self.a], budget)

        return find_crossing(self._parts, gauge.box(size), is_stable_at, depth, budget, effort)

    def steepest_descent(self, gauge: Gauge) -> Point | None:
        """Return ``None``, since that direction is known only for an affine guard."""
        return None

    def fails_first_at_corners(self, gauge: Gauge, radius: fmpq, budget: Budget) -> bool:
        """True proves that, within ``radius``, a pole first reaches the axis at a corner.

        False proves nothing.
        """
        box = gauge.box(radius)
        return crosses_first_at_corners(self._parts, box, _CORNER_DEPTH, budget, _CORNER_EFFORT)

    def is_positive_everywhere(self, gauge: Gauge, budget: Budget) -> bool:
        """Return False, which proves nothing: zero exclusion searches only bounded sets."""
        return False

    def zero_near(self, cell: Box, box: Box, budget: Budget) -> Point | CurvePoint | None:
        """Propose the cell's farthest vertex as a point whose ray is worth trying."""
        return tuple(min(ends, key=lambda x: -abs(x)) for ends in cell)

    def gradient(self, point: Point, budget: Budget) -> list[fmpq]:
        """Return the exact gradient of the Hurwitz minor at a point."""
        lines = (
            [fmpq_poly([x, int(i == axis)]) for i, x in enumerate(point)]
            for axis in range(len(point))
        )
        return [_minor([on_curve(c, line) for c in self.a], budget)[1] for line in lines]


def _minor(a: list[fmpq_poly], budget: Budget) -> fmpq_poly:
    scale = math.lcm(*(int(coefficient.denom()) for coefficient in a))
    table = RouthTable([(coefficient * scale).numer() for coefficient in a])
    return fmpq_poly(table.delta(budget.quiet()), scale ** (len(a) - 2))
