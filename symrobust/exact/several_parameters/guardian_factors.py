"""The irreducible polynomials whose zeros end a property, and where a line first meets one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from symrobust.base.budget import Budget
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
Terms = dict[tuple[int, ...], Any]


class Rays:
    """A polynomial, ready to be restricted to many rays from the origin."""

    def __init__(self, polynomial: fmpq_mpoly) -> None:
        by_degree: list[Terms] = [{} for _ in range(int(polynomial.total_degree()) + 1)]
        for powers, value in polynomial.terms():
            by_degree[int(sum(powers))][powers] = value
        self._forms = [polynomial.context().from_dict(terms) for terms in by_degree]

    def along(self, direction: Point) -> fmpq_poly:
        return fmpq_poly([form(*direction) for form in self._forms])


@dataclass(frozen=True, eq=False)
class Factor:
    """A polynomial in the offsets from a point at which it is positive."""

    polynomial: fmpq_mpoly
    cause: Cause

    @cached_property
    def rays(self) -> Rays:
        return Rays(self.polynomial)

    @property
    def degrees(self) -> list[int]:
        return list(map(int, self.polynomial.degrees()))

    def first_root(self, direction: Point, reach: fmpq | None, budget: Budget) -> RealRoot | None:
        """The least ``t > 0``, up to ``reach``, with a zero at ``t * direction``."""
        (line,) = coprime_parts([self.rays.along(direction).numer()], budget)
        return next(roots_from(line, fmpq(0), 1, reach, budget.quiet()), None)

    def obstacle(
        self, gauge: Gauge, size: fmpq, depth: int, budget: Budget, effort: float
    ) -> Obstacle | None:
        """``None`` proves that the closed set of this size holds no zero."""
        if self.polynomial.total_degree() == 1:
            steepest = self.steepest_descent(gauge)
            if steepest is None or self._stays_positive(gauge, size):
                return None
            point = scaled(steepest, size / gauge.size(steepest))
            return Obstacle(Kind.NEGATIVE, point, gauge.box(size))
        return obstacle_within(self.polynomial, gauge, size, depth, budget, effort=effort)

    def steepest_descent(self, gauge: Gauge) -> Point | None:
        """For an affine factor that falls at all, the direction of its nearest zero."""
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
        """For an affine factor, each variable's worst end of its range, and the fall up to it."""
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
        if self.polynomial.total_degree() == 1:
            return True
        corners = [c for c in gauge.corners() if self.polynomial(*scaled(c, radius)) <= 0]
        return fails_first_at_corners(self.polynomial, gauge, radius, corners, budget)

    def is_positive_everywhere(self, gauge: Gauge, budget: Budget) -> bool:
        orthants = gauge.orthants(self.degrees)
        return all(is_positive_on_orthant(self.polynomial, corner, budget) for corner in orthants)

    def zero_near(self, cell: Box, box: Box, budget: Budget) -> Point | CurvePoint | None:
        """For a cell that could not be decided: a zero, or a point whose ray is worth trying."""
        return zero_near(self.polynomial, cell, box, budget)

    def gradient(self, point: Point, budget: Budget) -> list[fmpq]:
        return [self.polynomial.derivative(axis)(*point) for axis in range(len(point))]


def irreducible_factors(
    guards: Sequence[tuple[fmpq_mpoly, Cause]], budget: Budget
) -> Iterator[tuple[fmpq_mpoly, Cause]]:
    """Each one once, under the cause of the first guard that has it."""
    found: list[fmpq_mpoly] = []
    for guard, cause in guards:
        budget.report("Factoring")
        terms = {tuple(map(int, powers)): value for powers, value in guard.terms()}
        parts = budget.run(_factored, terms, long=len(terms) > _LONG_TERMS)
        for part in map(guard.context().from_dict, parts):
            if part not in found:
                found.append(part)
                yield part, cause


def rational_factor(polynomial: fmpq_mpoly, centre: Point, cause: Cause, budget: Budget) -> Factor:
    """Of a polynomial that is not 0 at the centre."""
    return Factor(
        shifted(polynomial, centre, budget) * (1 if polynomial(*centre) > 0 else -1), cause
    )


def _factored(terms: Terms) -> list[Terms]:
    polynomial = fmpq_mpoly_ctx.get(("x", len(next(iter(terms)))), "lex").from_dict(terms)
    return [
        {tuple(map(int, p)): c for p, c in factor.terms()} for factor, _ in polynomial.factor()[1]
    ]
