"""The irreducible polynomials whose zeros end a property, and where a line first meets one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from symrobust.base.budget import Budget
from symrobust.exact.algebra.ring import evaluated
from symrobust.exact.positivity.at_vertices import fails_first_at_corners, obstacle_within
from symrobust.exact.positivity.bernstein import shifted
from symrobust.exact.positivity.on_box import Kind, Obstacle
from symrobust.exact.positivity.on_orthant import is_positive_on_orthant
from symrobust.exact.roots.isolation import coprime_parts, roots_from
from symrobust.exact.roots.real_root import RealRoot
from symrobust.exact.several_parameters.tangent_zeros import CurvePoint, zero_near
from symrobust.model.specifications.uncertainty_set import Box, Gauge, Point, scaled
from symrobust.results.interval import Cause

# Factoring cannot be interrupted, so from this many terms on it runs in a helper process.
_LONG_TERMS = 20_000
# Factoring can take seconds with few terms too, if the two highest degrees multiply to this.
_LONG_AREA = 1000
Terms = dict[tuple[int, ...], Any]


class Rays:
    """This holds a polynomial by its homogeneous parts, to restrict it to rays from the origin."""

    def __init__(self, polynomial: fmpq_mpoly) -> None:
        by_degree: list[Terms] = [{} for _ in range(int(polynomial.total_degree()) + 1)]
        for powers, value in polynomial.terms():
            by_degree[int(sum(powers))][powers] = value
        self._forms = [polynomial.context().from_dict(terms) for terms in by_degree]

    def along(self, direction: Point) -> fmpq_poly:
        """Return the polynomial at ``t * direction``, as one in t."""
        return fmpq_poly([evaluated(form, direction) for form in self._forms])


@dataclass(frozen=True, eq=False)
class Factor:
    """This is a guard: a polynomial in the offsets from a point at which it is positive.

    At each of its zeros the property fails, and ``cause`` says why.
    """

    polynomial: fmpq_mpoly
    cause: Cause

    @cached_property
    def rays(self) -> Rays:
        """The polynomial is split once for all the rays that are tried."""
        return Rays(self.polynomial)

    @property
    def degrees(self) -> list[int]:
        """These are the polynomial's degrees in each variable."""
        return list(map(int, self.polynomial.degrees()))

    def first_root(self, direction: Point, reach: fmpq | None, budget: Budget) -> RealRoot | None:
        """Return the least ``t > 0``, up to ``reach``, with a zero at ``t * direction``, if any."""
        (line,) = coprime_parts([self.rays.along(direction).numer()], budget)
        return next(roots_from(line, fmpq(0), 1, reach, budget.quiet()), None)

    def obstacle(
        self, gauge: Gauge, size: fmpq, depth: int, budget: Budget, effort: float
    ) -> Obstacle | None:
        """``None`` proves that the closed set of this size holds no zero.

        An affine factor is decided exactly, by Hölder's inequality, and its obstacle lies in the
        direction of the nearest zero. For any other, an obstacle means what it does for
        `find_obstacle`.
        """
        if self.polynomial.total_degree() == 1:
            steepest = self.steepest_descent(gauge)
            if steepest is None or self._stays_positive(gauge, size):
                return None
            point = scaled(steepest, size / gauge.size(steepest))
            return Obstacle(Kind.NEGATIVE, point, gauge.box(size))
        return obstacle_within(self.polynomial, gauge, size, depth, budget, effort=effort)

    def steepest_descent(self, gauge: Gauge) -> Point | None:
        """Return the direction of an affine factor's nearest zero, or ``None`` if there is none.

        It is the case of equality in Hölder's inequality. Other factors get ``None`` too.
        """
        falls = self._falls(gauge)
        if not any(rate for rate, _ in falls):
            return None
        if gauge.is_box:
            return tuple(side for _, side in falls)
        if gauge.norm == 2:
            return tuple(rate * side for rate, side in falls)
        best = max(range(len(falls)), key=lambda axis: falls[axis][0])
        return tuple(side * int(axis == best) for axis, (_, side) in enumerate(falls))

    def _falls(self, gauge: Gauge) -> list[tuple[fmpq, fmpq]]:
        """List an affine factor's fall along each axis, and the end at which it is reached."""
        if self.polynomial.total_degree() != 1:
            return []
        slopes = self.gradient(scaled(gauge.centre, fmpq(0)), Budget())
        ends = zip(slopes, gauge.box(fmpq(1)), strict=True)
        return [max((-slope * end, end) for end in pair) for slope, pair in ends]

    def _stays_positive(self, gauge: Gauge, size: fmpq) -> bool:
        """By Hölder's inequality, the largest fall is the dual norm of those along the axes."""
        falls = [rate * size for rate, _ in self._falls(gauge)]
        room = self.polynomial(*scaled(gauge.centre, fmpq(0)))
        if gauge.norm == 2:
            return sum((fall**2 for fall in falls), fmpq(0)) < room**2
        return (sum(falls, fmpq(0)) if gauge.is_box else max(falls)) < room

    def fails_first_at_corners(self, gauge: Gauge, radius: fmpq, budget: Budget) -> bool:
        """True proves that, within ``radius``, a ray through a corner meets the nearest zero.

        The set must be a box or a diamond. An affine function is least at a vertex of a polytope,
        so it needs no test. False proves nothing.
        """
        if self.polynomial.total_degree() == 1:
            return True
        corners = [c for c in gauge.corners() if evaluated(self.polynomial, scaled(c, radius)) <= 0]
        return fails_first_at_corners(self.polynomial, gauge, radius, corners, budget)

    def is_positive_everywhere(self, gauge: Gauge, budget: Budget) -> bool:
        """True proves that no set of any radius holds a zero. False proves nothing."""
        orthants = gauge.orthants(self.degrees)
        return all(is_positive_on_orthant(self.polynomial, corner, budget) for corner in orthants)

    def zero_near(self, cell: Box, box: Box, budget: Budget) -> Point | CurvePoint | None:
        """Look for a zero near an undecided cell, or for a point whose ray is worth trying."""
        return zero_near(self.polynomial, cell, box, budget)

    def gradient(self, point: Point, budget: Budget) -> list[fmpq]:
        """Return the exact gradient at a point."""
        return [evaluated(self.polynomial.derivative(axis), point) for axis in range(len(point))]


def irreducible_factors(
    guards: Sequence[tuple[fmpq_mpoly, Cause]], budget: Budget
) -> Iterator[tuple[fmpq_mpoly, Cause]]:
    """Yield each irreducible factor once, under the cause of the first guard that has it."""
    found: list[fmpq_mpoly] = []
    for guard, cause in guards:
        budget.report("Factoring")
        terms = {tuple(map(int, powers)): value for powers, value in guard.terms()}
        area = math.prod(sorted(map(int, guard.degrees()))[-2:])
        parts = budget.run(_factored, terms, long=len(terms) > _LONG_TERMS or area > _LONG_AREA)
        for part in map(guard.context().from_dict, parts):
            if part not in found:
                found.append(part)
                yield part, cause


def rational_factor(polynomial: fmpq_mpoly, centre: Point, cause: Cause, budget: Budget) -> Factor:
    """Move a polynomial to the centre, where it must not be 0, and make it positive there."""
    return Factor(
        shifted(polynomial, centre, budget) * (1 if evaluated(polynomial, centre) > 0 else -1),
        cause,
    )


def _factored(terms: Terms) -> list[Terms]:
    polynomial = fmpq_mpoly_ctx.get(("x", len(next(iter(terms)))), "lex").from_dict(terms)
    return [
        {tuple(map(int, p)): c for p, c in factor.terms()} for factor, _ in polynomial.factor()[1]
    ]
