"""The fast answers for one parameter."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.decimals import short_decimal, short_text
from symrobust.base.rationals import to_double, to_fmpq, to_fraction
from symrobust.errors import LimitError
from symrobust.model.algebra.constant_matrix import checked_double
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.numeric.linalg.preconditioning import diagonal_blocks, has_lone_pole_on_boundary
from symrobust.numeric.one_parameter import piecewise_norm as covers
from symrobust.numeric.one_parameter.base_point import BasePoint, Estimate
from symrobust.numeric.one_parameter.continuation import FollowedModel
from symrobust.numeric.one_parameter.interval_end import EndSearch
from symrobust.results.finding import Finding

# Where the model is next undefined: from a point, in a direction, for the norm or for A alone.
Limits = Callable[[fmpq, int, bool, Budget], Finding]
Means = Callable[[fmpq, fmpq], Finding | None]
_SLIVER = Fraction(1, 10**4)


class NumericKernel:
    """This kernel covers the whole range with Lyapunov certificates, in O(n^3) time a step."""

    def __init__(
        self, model: PolynomialModel, limits: Limits, sample_time: fmpq, rtol: float, budget: Budget
    ) -> None:
        self._model, self._limits, self._rtol, self.budget = model, limits, rtol, budget
        self._sample_time = to_double(sample_time)
        self._whole = FollowedModel(model, None, budget)
        self._poles = FollowedModel(model, diagonal_blocks(model.A, moving_only=False), budget)
        blocks = diagonal_blocks(model.A, moving_only=True)
        all_move = len(blocks.states) == model.states
        self._moving = self._poles if all_move else FollowedModel(model, blocks, budget)
        self._latest: tuple[FollowedModel, BasePoint | None] = self._whole, None

    def is_stable_at(self, point: fmpq) -> bool:
        """This tells whether A is defined and stable, or raises ``LimitError`` if in doubt."""
        with arithmetic(self._model.states):
            base_point = self._kept(self._poles, point)
            if base_point is None or base_point.is_stable or base_point.is_unstable:
                return base_point is not None and base_point.is_stable
        if has_lone_pole_on_boundary(self._model, point):
            return False
        raise self._undecided(point)

    def leading_pole(self, point: fmpq) -> complex:
        """This estimates the least stable eigenvalue of A."""
        with arithmetic(self._model.states):
            modes = BasePoint(self._model, point, self._poles.blocks, self.budget).modes
            index = np.argmax(modes.margins * modes.rates)
            pole = complex(modes.poles[index] * modes.rates[index])
            error = min(modes.errors[index], 1e-12) * modes.rates[index]
        return complex(*(0 if abs(part) <= error else part for part in (pole.real, abs(pole.imag))))

    def frequency_at(self, end: Finding, direction: int) -> Finding | None:
        """This encloses the crossing frequency at a narrowly known end of a stable interval."""
        with arithmetic(self._model.states):
            base_point = self._poles.base_point(to_fmpq(end.near(direction)))
            within = float(end.upper - end.lower)
            if base_point is None:
                return None
            return base_point.modes.crossing_frequency(within, self._sample_time)

    def norm_at(self, point: fmpq) -> Finding:
        """This encloses the squared norm at a stable point where the model is defined."""
        with arithmetic(self._model.states):
            return self._judged(_bounds(self._start(point).norm))

    def ends(self, origin: fmpq, gamma: fmpq | None) -> tuple[Finding, Finding]:
        """This encloses the ends of the interval around a point that has the property."""
        with arithmetic(self._model.states):
            # The left end leaves time for the right one.
            left = self._end(origin, -1, gamma, self.budget.share(0.5))
            return left, self._end(origin, 1, gamma, self.budget)

    def end_ahead(self, origin: fmpq, gamma: fmpq | None) -> Finding:
        """This encloses the right end alone."""
        with arithmetic(self._model.states):
            return self._end(origin, 1, gamma, self.budget)

    def mean(self, left: fmpq, right: fmpq, at_an_end: Means | None = None) -> Finding:
        """This encloses the mean squared norm, for a model that is defined in the open range.

        Certificates cannot reach an end that is on the stability boundary. ``at_an_end`` may give
        the mean over the sliver that they leave there.
        """
        with arithmetic(self._model.states):
            found = self._cover(left, right)
            if isinstance(found, Finding):
                return replace(found, witness=())
            shares = [covers.share_of_mean(segment, right - left) for segment in found.segments]
            shares.append(Estimate(0.0, self._start((left + right) / 2).underflow))
        known = [share for share in shares if math.isfinite(share.value + share.error)]
        total = _bounds(
            Estimate(math.fsum(s.value for s in known), math.fsum(s.error for s in known))
        )
        unbounded = self._judged(Finding(total.lower, math.inf, found.reason))
        if len(known) < len(shares) or found.is_cut_short:
            return unbounded
        for continuation in found.gaps:
            low, high = sorted((continuation.position, continuation.stop))
            share = to_fraction((high - low) / (right - left))
            rest = at_an_end(low, high) if at_an_end and share < _SLIVER else None
            if rest is None or rest.is_infinite:
                return rest or unbounded
            total = Finding(total.lower + rest.lower * share, total.upper + rest.upper * share)
        return self._judged(total)

    def worst(self, left: fmpq, right: fmpq) -> Finding:
        """This encloses the largest squared norm, for a model that is defined in the closed range.

        The norm at the witness is the lower bound, and the upper one holds on every segment.
        """
        with arithmetic(self._model.states):
            ends = [x for x in (left, right) if has_lone_pole_on_boundary(self._model, x)]
            found = self._infinite(ends[0]) if ends else self._cover(left, right)
            if isinstance(found, Finding):
                return found
            witness = (left + right) / 2
            best = self._start(witness).norm
            peaks = sorted(
                ((*covers.peak(segment), segment) for segment in found.segments),
                key=lambda p: -p[0],
            )
            try:
                for _, position, segment in peaks[:2]:
                    point = short_decimal(covers.point_of(segment, position), left, right)
                    base_point = self._whole.base_point(point)
                    if base_point is not None and base_point.is_stable:
                        best, witness = max((best, witness), (base_point.norm, point))
                        break
            except OutOfTime:
                found.reason = self.budget.expiry_reason
            lower, at = _bounds(best).lower, (to_fraction(witness),)
            if found.reason is not None:
                return Finding(lower, math.inf, found.reason, witness=at)
            level = best.value + best.error
            upper = max(
                covers.ceiling(segment, level, level * self._rtol / 4) for segment in found.segments
            )
        return self._judged(
            Finding(lower, Fraction(upper) if upper < math.inf else upper, witness=at)
        )

    def _end(self, origin: fmpq, direction: int, gamma: fmpq | None, budget: Budget) -> Finding:
        # Even when the other end took all the time, this one is known to lie beyond the origin.
        limit = self._limits(origin, direction, gamma is not None, self.budget.extended(1))
        followed = self._moving if gamma is None else self._whole
        degrees = (part.degree for part in self._model.matrices)
        if not (len(followed.blocks.states) if followed.blocks else any(degrees)):
            return limit
        try:
            start = self._kept(followed, origin)
        except OutOfTime:
            return Finding.between(to_fraction(origin), limit.far(direction), budget.expiry_reason)
        if start is None or not start.is_stable:
            raise self._undecided(origin)
        search = EndSearch(followed._replace(budget=budget), start, direction, limit, self._rtol)
        if gamma is None:
            return search.stability(self._sample_time)
        stability = partial(self._end, origin, direction, None, budget)
        return search.performance(checked_double(gamma), stability)

    def _cover(self, left: fmpq, right: fmpq) -> covers.Cover | Finding:
        """A finding is the answer itself: infinite, with a point that is not stable."""
        middle = (left + right) / 2
        failure = self._first_unstable([left, right, middle])
        if failure is None:
            found = covers.cover(self._whole, self._start(middle), left, right, self._rtol)
            for continuation in found.gaps:
                rest = continuation.stop - continuation.position
                points = [continuation.position + rest / 8**k for k in range(16, 0, -1)]
                failure = self._first_unstable(
                    [*points, continuation.position + rest / 2], patient=True
                )
                if failure is not None:
                    break
            else:
                return found
        return self._infinite(failure)

    def _infinite(self, failure: fmpq) -> Finding:
        place = f"{self._model.names[0]} = {short_text(to_fraction(failure))}"
        return Finding.infinite(
            f"the model is not stable at {place}", witness=(to_fraction(failure),)
        )

    def _first_unstable(self, points: list[fmpq], *, patient: bool = False) -> fmpq | None:
        try:
            for point in points:
                base_point = self._poles.base_point(point)
                if base_point is not None and base_point.is_unstable:
                    return point
        except OutOfTime:
            if not patient:
                raise
        return None

    def _kept(self, followed: FollowedModel, point: fmpq) -> BasePoint | None:
        """The steps of one question start at the same base point."""
        kept, base_point = self._latest
        if kept is not followed or base_point is None or base_point.point != point:
            self._latest = followed, None
            self._latest = followed, followed.base_point(point)
        return self._latest[1]

    def _start(self, point: fmpq) -> BasePoint:
        base_point = self._kept(self._whole, point)
        if base_point is None or not base_point.is_stable:
            raise self._undecided(point)
        return base_point

    def _judged(self, found: Finding) -> Finding:
        if found.reason or found.is_within(self._rtol):
            return found
        return replace(found, reason="doubles give no more digits here; the method 'exact' does")

    def _undecided(self, point: fmpq) -> LimitError:
        names = self._model.names
        place = f"{names[0]} = {short_text(to_fraction(point))}" if names else "the nominal point"
        return LimitError(
            f"Doubles cannot tell whether A is stable at {place}: its poles are too near the "
            "boundary for its size. Use the method 'exact'."
        )


def _bounds(norm: Estimate) -> Finding:
    if not math.isfinite(norm.value + norm.error):
        raise OverflowError
    value, error = Fraction(norm.value), Fraction(norm.error)
    return Finding(max(value - error, Fraction(0)), max(value + error, error))
