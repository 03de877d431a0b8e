"""What the proofs of both kinds of end share: the way to go, and what to say where it stops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from flint import fmpq

from symrobust.analysis.problem import Problem
from symrobust.analysis.proofs.newton import GUARD_BITS
from symrobust.analysis.unbounded_ends import proved_from
from symrobust.base.budget import Budget
from symrobust.base.decimals import short_text
from symrobust.base.rationals import Bound, is_infinite, to_fmpq, to_fraction
from symrobust.model.systems.polynomial_form import PolynomialModel, towards
from symrobust.numeric.one_parameter.base_point import BasePoint
from symrobust.numeric.one_parameter.horizon import Horizon
from symrobust.results import balls
from symrobust.results.finding import Finding
from symrobust.results.interval import Cause

# Doubles place nothing more finely than this share of a distance.
FINEST = fmpq(1, 10**13)
ADVICE = "the method 'exact' can decide"
# A path that needs more steps than this is crawling along the limit of doubles.
MOST_STEPS = 2000


@dataclass(frozen=True)
class Accuracy:
    """A result must reach ``tolerance``. Newton's method goes on to ``bits``, which cost little."""

    tolerance: fmpq
    bits: int

    def attempts(self) -> Iterator[int]:
        """These are working precisions, for ever worse conditioning."""
        for extra in (16, 128 + self.bits // 2, 512 + 2 * self.bits):
            yield self.bits + extra + GUARD_BITS


def to_bits(problem: Problem, bits: int, budget: Budget) -> PolynomialModel:
    """The model, with its irrational constants rounded finely enough for this precision."""
    return problem.model if bits < 380 else problem.rounded(bits + 16, budget).symbolic


@dataclass
class Side:
    """One direction from the origin. ``limit`` is where the model is next undefined."""

    problem: Problem
    origin: fmpq
    direction: int
    limit: Finding
    gamma: fmpq | None
    accuracy: Accuracy
    budget: Budget

    @cached_property
    def safe_from(self) -> fmpq | None:
        """If the property holds as far as this point, the model's structure proves the rest."""
        return self.rest_from(self.origin)

    def rest_from(self, point: fmpq) -> fmpq | None:
        """The same as ``safe_from``, given that the property holds as far as ``point``."""
        problem, limit, budget = self.problem, self.limit, self.budget.quiet()
        if limit.is_infinite:
            return proved_from(problem, point, self.direction, self.gamma, budget)
        if limit.lower != limit.upper:
            return None
        end = to_fmpq(limit.lower)
        moved = Problem(
            towards(problem.symbolic, end, end - point), problem.sample_time, problem.constants
        )
        found = proved_from(moved, fmpq(1), 1, self.gamma, budget)
        return None if found is None else end - (end - point) / found

    def first_stop(self, horizon: Horizon) -> fmpq:
        if self.safe_from is not None:
            return self.safe_from
        return horizon.point if self.limit.is_infinite else to_fmpq(self.limit.far(self.direction))

    def is_complete(self, position: fmpq) -> bool:
        """Whether a path that has come so far proves the property up to the limit."""
        ends = (
            self.safe_from,
            None if self.limit.is_infinite else to_fmpq(self.limit.far(self.direction)),
        )
        return any(end is not None and self.direction * (position - end) >= 0 for end in ends)

    def next_stop(
        self, position: fmpq, horizon: Horizon, fails: Callable[[BasePoint], bool]
    ) -> fmpq | None:
        """Where to go from the horizon: to a point that seems to fail, or to one that is safe."""
        if self.is_complete(position):
            return None
        failure = horizon.failure_past(position, fails)
        if failure is None:
            self.safe_from = self.rest_from(position)
        return failure if failure is not None or self.is_complete(position) else self.safe_from

    def is_defined_until(self, point: fmpq) -> bool:
        return self.direction * (to_fraction(point) - self.limit.near(self.direction)) < 0

    def resolution(self, position: fmpq) -> fmpq:
        """The width that doubles should aim at. The floor is for an end at zero."""
        distance = abs(position - self.origin)
        size = min(distance, max(abs(position), distance / 10**6))
        return max(size * self.accuracy.tolerance / 16, min(size, distance) * FINEST)

    def probes(self, position: fmpq, stop: fmpq) -> Iterator[fmpq]:
        """Points ever further on, at which to look for a failure."""
        distance, resolution = abs(position - self.origin), self.resolution(position)
        offset = resolution / 8 or abs(stop - position) / 10**30
        for _ in range(40):
            point = position + self.direction * offset
            if not self.is_defined_until(point):
                yield from (stop - (stop - position) / 10**k for k in (1, 4, 12, 30))
                return
            yield point
            if offset > 8 * distance > 0:
                return
            offset *= 2 if resolution / 2 < offset < 16 * resolution else 8

    def is_narrow(self, near: fmpq, far: fmpq, tolerance: fmpq) -> bool:
        low, high = sorted((near, far))
        size = abs(near - self.origin) if low <= 0 <= high else min(abs(low), abs(high))
        return high - low <= tolerance * size

    def between(self, near: fmpq, far: fmpq | Bound, cause: Cause | None = None) -> Finding:
        """The end, with a reason if the checks left it wider than was asked."""
        other = to_fraction(far) if isinstance(far, fmpq) else far
        found = replace(Finding.between(to_fraction(near), other), cause=cause)
        if not is_infinite(other) and self.is_narrow(near, to_fmpq(other), self.accuracy.tolerance):
            return found
        place = f"{self.problem.model.names[0]} = {short_text(to_fraction(near))}"
        return replace(found, reason=f"the check could not pass {place}; {ADVICE}")

    def rounded(self, near: fmpq, far: fmpq, cause: Cause) -> Finding:
        """The same for bounds from Newton's method, without their needless digits."""
        short = balls.padded(min(near, far), max(near, far), self.accuracy.bits + 8)
        inner = to_fmpq(short.near(self.direction))
        inner = inner if self.direction * (inner - self.origin) > 0 else near
        return self.between(inner, short.far(self.direction), cause)

    def open_end(self, position: fmpq, *, was_searched: bool) -> Finding:
        """Nothing was shown to fail. With ``was_searched`` the path came as far as any could."""
        limit = self.limit
        if self.is_complete(position):
            return limit
        found = self.between(position, limit.far(self.direction))
        if limit.is_infinite:
            return replace(found, reason=None) if was_searched else found
        note = "the model is undefined within these bounds, and may fail just before"
        return found if found.reason else replace(found, notes=(note,))

    def cut_short(self, position: fmpq, far: fmpq | None) -> Finding:
        other: Fraction | float = (
            self.limit.far(self.direction) if far is None else to_fraction(far)
        )
        return Finding.between(to_fraction(position), other, self.budget.expiry_reason)

    def report(self, stage: str, position: fmpq) -> None:
        name, value = self.problem.model.names[0], short_text(to_fraction(position))
        self.budget.report(f"{stage} is proved up to {name} = {value}")
