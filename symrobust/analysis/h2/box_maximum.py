"""The largest squared norm on a stable box. Its reciprocal is closed in on as a radius is."""

import math
from collections.abc import Callable
from functools import partial
from itertools import islice

from flint import fmpq

from symrobust.analysis.bracketing import Outcome, bracket_text, close
from symrobust.analysis.h2.centred_norm import CentredNorm
from symrobust.analysis.several_parameters.dispatch import BoxKernel, NumericBoxKernel
from symrobust.analysis.several_parameters.witness_candidates import higher_point, stepped
from symrobust.base.rationals import binary_exponent, to_fmpq, to_fraction
from symrobust.exact.positivity.at_vertices import fails_first_at_corners, obstacle_within
from symrobust.exact.positivity.on_box import Kind
from symrobust.exact.several_parameters.tangent_zeros import stationary_point
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Gauge, Point
from symrobust.results.finding import Finding

_MOST_CORNERS, _QUICK_CELLS = 1024, 3000


class _Peak:
    horizon = fmpq(10) ** 30
    doubt: fmpq | None = None

    def __init__(self, kernel: BoxKernel, gauge: Gauge) -> None:
        self._kernel, self._gauge, self._tolerance = kernel, gauge, kernel.options.tolerance
        self.point: Point = tuple(x * 0 for x in gauge.centre)
        self.value = fmpq(0)
        self.failing: fmpq | None = None
        self._try(self.point)

    def _try(self, point: Point) -> None:
        # Only a point of the box gives a lower bound, whatever a local search returns.
        value = self._value_at(point) if self._gauge.size(point) <= 1 else fmpq(0)
        if value > self.value:
            self.point, self.value, self.failing = point, value, 1 / value

    def _value_at(self, point: Point) -> fmpq:
        return to_fmpq(self._kernel.norm_at(self._gauge.absolute(point)).lower)

    def reached(self) -> fmpq:
        """A number that the norm reaches at ``point``."""
        return self.value

    def safe_by_series(self) -> fmpq:
        """The reciprocal of the verified method's bound. Its witness is tried too."""
        found = self._kernel.by_checks(partial(by_series, gauge=self._gauge))
        if found is None:
            return fmpq(0)
        self._try(self._gauge.offset(found.witness))
        return 1 / to_fmpq(found.upper) if 0 < found.upper < math.inf else fmpq(0)

    def _outcome(self, before: fmpq) -> Outcome:
        return (
            Outcome.IMPROVED
            if self.value > before * (1 + self._tolerance / 8)
            else Outcome.UNDECIDED
        )


class _ExactPeak(_Peak):
    """It finds the largest value of the quotient above the norm."""

    def __init__(self, kernel: BoxKernel, gauge: Gauge) -> None:
        norm = CentredNorm(kernel, gauge)
        (self._top, self._bottom), self._below = norm.above, norm.below
        super().__init__(kernel, gauge)

    def _value_at(self, point: Point) -> fmpq:
        self._kernel.budget.check()
        bottom = self._bottom(*point)
        return self._top(*point) / bottom if bottom > 0 else fmpq(0)

    def reached(self) -> fmpq:
        top, bottom = self._below
        return max(top(*self.point) / bottom(*self.point), fmpq(0))

    def start(self) -> None:
        for corner in islice(self._gauge.corners(), _MOST_CORNERS):
            self._try(corner)

    def is_settled(self) -> bool:
        room, gauge = self.value * self._bottom - self._top, self._gauge
        if room.is_zero():
            return True
        if not gauge.is_corner(self.point) or len(self.point) > 10:
            return False
        corners = [corner for corner in gauge.corners() if room(*corner) == 0]
        return fails_first_at_corners(room, gauge, fmpq(1), corners, self._kernel.budget)

    def examine(self, size: fmpq, *, quick: bool) -> Outcome:
        before, gauge, budget = self.value, self._gauge, self._kernel.budget
        room, bits = self._bottom - size * self._top, 24 - binary_exponent(self._tolerance)
        effort = _QUICK_CELLS if quick else math.inf
        obstacle = obstacle_within(room, gauge, fmpq(1), 4 * bits, budget, effort=effort)
        if obstacle is None or obstacle.kind is Kind.EFFORT_LIMIT:
            return Outcome.SAFE if obstacle is None else Outcome.EFFORT_LIMIT
        self._try(obstacle.point)
        self._try(higher_point(gauge, obstacle.point, self._local))
        # Newton's method goes on where doubles stop.
        box = gauge.box(fmpq(1))
        for _ in range(2 + bits // 60):
            room = self.value * self._bottom - self._top
            free = [
                i for i, x in enumerate(self.point) if x not in box[i] and room.degrees()[i] > 0
            ]
            polished = stationary_point(room, self.point, free, box, bits + 32, budget)
            if gauge.size(polished) <= 1 and room(*polished) < -self._tolerance / 64 * self._top(
                *polished
            ):
                self._try(polished)
        return self._outcome(before)

    def _local(self, point: Point, units: list[fmpq]) -> Callable[[Array], float]:
        from symrobust.numeric.optimisation.local_search import in_doubles

        top, bottom = (in_doubles(p, units) for p in (self._top, self._bottom))
        return lambda y: top(y) / (bottom(y) or math.inf)


class _NumericPeak(_Peak):
    _kernel: NumericBoxKernel

    def start(self) -> None:
        from symrobust.analysis.several_parameters.covering import VertexCovering

        gauge, kernel = self._gauge, self._kernel
        self._model = kernel.in_doubles(gauge, performance=True)
        self._covering = VertexCovering(kernel.problem, self._model, gauge, proves=kernel.proves)
        self._climb(max([self.point, *islice(gauge.corners(), _MOST_CORNERS)], key=self._rough))

    def is_settled(self) -> bool:
        return False

    def examine(self, size: fmpq, *, quick: bool) -> Outcome:
        if quick:
            return Outcome.EFFORT_LIMIT
        before = self.value
        doubt = self._covering.doubt(fmpq(1), 1 / size)
        if doubt is None:
            return Outcome.SAFE
        self._climb(doubt)
        return self._outcome(before)

    def _rough(self, point: Point) -> float:
        return self._model.sample(self._gauge.absolute(point)).norm

    def _climb(self, point: Point) -> None:
        self._try(point)
        self._try(
            higher_point(
                self._gauge, point, lambda p, units: lambda y: self._rough(stepped(p, units, y))
            )
        )


def by_series(kernel: BoxKernel, gauge: Gauge) -> Finding | None:
    """The series prove stability too. ``None`` where they do not suit, or a point seems to fail."""
    if not isinstance(kernel, NumericBoxKernel):
        return None
    from symrobust.analysis.h2.series_maximum import largest_by_series

    if not (kernel.problem.is_defined_at(gauge.centre) and kernel.is_stable_at(gauge.centre)):
        return None
    form = kernel.fractional(gauge, performance=True)
    return None if form is None else largest_by_series(kernel, gauge, form)


def largest_norm(kernel: BoxKernel, gauge: Gauge) -> Finding:
    search = (_ExactPeak if kernel.is_exact else _NumericPeak)(kernel, gauge)

    def describe(safe: fmpq) -> str:
        return f"Worst case between {bracket_text(search.value, 1 / safe if safe else None)}"

    other = search.safe_by_series if kernel.is_exact and kernel.takes_help else None
    safe, is_exact, reason = close(
        search, kernel.options.tolerance, kernel.budget, describe, other=other
    )
    lower = to_fraction(search.reached())
    witness = tuple(map(to_fraction, gauge.absolute(search.point)))
    upper = to_fraction(search.value) if is_exact else to_fraction(1 / safe) if safe else math.inf
    if not (is_exact or lower or reason):
        reason = "the norm cannot be told from zero"
    return Finding(lower, upper, reason, witness=witness)
