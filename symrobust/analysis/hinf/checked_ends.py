"""The H-infinity interval by the method "verified": checked steps from the origin to each end."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from flint import fmpq

from symrobust.analysis.hinf.first_crossing import Crossing
from symrobust.analysis.kernels import verified_kernel
from symrobust.analysis.options import SEARCH_SECONDS, Options
from symrobust.analysis.problem import Problem
from symrobust.analysis.proofs.gain_steps import GainSteps, Margin
from symrobust.analysis.proofs.side import FINEST, Accuracy, Side
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.rationals import binary_exponent, is_infinite, to_fmpq, to_fraction
from symrobust.errors import LimitError
from symrobust.model.systems.polynomial_form import with_states
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.numeric.one_parameter.horizon import PAST_THE_HORIZON
from symrobust.results.finding import Finding, first_of
from symrobust.results.interval import Cause
from symrobust.verified.hinf.modal_form import CANCELLED_BITS, Unproved
from symrobust.verified.hinf.step import INNER
from symrobust.verified.hinf.structure import with_a_state, with_fewer_inputs
from symrobust.verified.one_parameter.state_matrix import connected_states

# Steps this short, beside the way that they have come, may be closing in on a pole.
_CRAWL = fmpq(1, 2**14)
_HIDDEN = "the norm may reach the gain inside these bounds, just before the model fails otherwise"


class CheckedEnds:
    """This finds the ends around an origin that is stable, and below the gain."""

    def __init__(self, problem: Problem, origin: fmpq, gain: fmpq, options: Options) -> None:
        self._problem, self._origin, self._options = problem, origin, options
        self._budget = options.budget.with_default(SEARCH_SECONDS)
        self._goal = fmpq(2) ** -options.bits if options.asked_digits else options.tolerance / 64
        bits = -binary_exponent(self._goal)
        whole = problem.rounded(2 * bits + CANCELLED_BITS, self._budget).symbolic
        with arithmetic(whole.states):
            states = connected_states(whole).tolist()
        self._whole = self._seen = GainSteps(with_fewer_inputs(whole), gain, bits)
        if len(states) < whole.states:
            seen = with_fewer_inputs(with_a_state(with_states(whole, states)))
            self._seen = GainSteps(seen, gain, bits)

    def is_stable(self, budget: Budget) -> bool:
        """Both answers are proved, for the origin. The two checks fail on different models."""
        with suppress(Unproved), arithmetic(self._whole.model.states):
            return self._whole.peak_at(self._origin, budget).is_stable
        return verified_kernel(self._problem, self._options, budget).is_stable_at(self._origin)

    def margin(self, budget: Budget) -> Margin:
        """These bound the gain less the norm, at the origin."""
        with arithmetic(self._whole.model.states):
            return self._seen.margin_at(self._origin, budget)

    def find(self, directions: Sequence[int] = (-1, 1)) -> list[Finding]:
        """The first end leaves time for the second, and then takes what that has left."""
        paths = list(map(self._path, directions))
        found = [x.end(self._budget.share(1 / (len(paths) - k))) for k, x in enumerate(paths)]
        if len(paths) > 1 and paths[0].is_cut_short and self._budget.remaining:
            found[0] = paths[0].end(self._budget)
        return found

    def _path(self, direction: int) -> "_Path":
        accuracy, budget = Accuracy(self._options.tolerance, self._options.bits), self._budget
        bits, patient = max(100, accuracy.bits + 8), budget.extended(1)
        limit = self._problem.next_undefined(self._origin, direction, True, patient, bits)
        side = Side(self._problem, self._origin, direction, limit, None, accuracy, budget)
        stability = partial(self._stability, direction)
        # The steps cannot pass a pole that the gain does not see, so those states are left out.
        hidden = None if self._seen is self._whole else stability()
        if hidden is None or hidden.reason:
            return _Path(self._whole, side, self._goal, stability)
        side.limit = first_of([limit, hidden], direction)
        return _Path(self._seen, side, self._goal, None)

    def _stability(self, direction: int) -> Finding:
        return self._stable[direction > 0]

    @cached_property
    def _stable(self) -> tuple[Finding, Finding]:
        with suppress(LimitError):
            kernel = verified_kernel(self._problem, self._options, self._budget.share(0.3))
            return kernel.ends(self._origin, None)
        origin, reason = to_fraction(self._origin), "stability could not be checked"
        return Finding(-math.inf, origin, reason), Finding(origin, math.inf, reason)


class _Path:
    """The steps on one side. Points are distances from the origin.

    The side's limit is the nearest known end that has another cause than the gain. ``stability``
    gives the end of stability, unless the limit allows for it already.
    """

    def __init__(
        self, steps: GainSteps, side: Side, goal: fmpq, stability: Callable[[], Finding] | None
    ) -> None:
        self._steps, self._side, self._goal, self._stability = steps, side, goal, stability
        self._crossing = self._crossing_from(fmpq(0), fmpq(0))
        # A distant point at which the gain is reached, or the model is not stable.
        self._failure: fmpq | None = None
        with arithmetic(self._steps.model.states):
            self._width, self._dwarfed, self._horizon = self._steps.scales(side.origin)
        self.is_cut_short = False

    def end(self, budget: Budget) -> Finding:
        """After a timeout, another call goes on from what is proved."""
        side, direction, reason = self._side, self._side.direction, None
        if not any(part.degree for part in self._steps.model.matrices):
            return side.limit
        side.budget = budget
        try:
            with arithmetic(self._steps.model.states):
                self._advance()
        except OutOfTime:
            self.is_cut_short, reason = True, budget.expiry_reason
        near, far, limit = self._point(self._crossing.near), self._crossing.far, side.limit
        if self._is_past_limit():
            return limit
        if far is not None:
            found = side.rounded(near, self._point(far), Cause.PERFORMANCE)
        else:
            beyond = None if self._failure is None else self._point(self._failure)
            found = side.between(near, direction * math.inf if beyond is None else beyond)
        if found.overlaps(limit):
            both = first_of([replace(found, reason=None), limit], direction)
            found = side.between(to_fmpq(both.near(direction)), both.far(direction))
            if self._crossing.near >= self._dwarfed and is_infinite(found.far(direction)):
                return replace(found, reason=limit.reason)
            found = replace(found, notes=(_HIDDEN,) * (found.reason is None))
        return replace(found, reason=found.reason and (reason or found.reason))

    def _advance(self) -> None:
        side, steps = self._side, self._steps
        streak = 0
        while not self._is_past_limit():
            near, width, last = self._crossing.near, self._width, side.limit.far(side.direction)
            side.report("The bound on the gain", self._point(near))
            if not is_infinite(last):
                left = abs(to_fmpq(last) - self._point(near))
                if left <= self._resolution(near, near + left):
                    return
                if side.limit.cause is Cause.UNDEFINED:
                    # A step's disc must stay clear of the denominator's zero.
                    width = min(width, fmpq(2) ** binary_exponent(left / 2))
            elif near >= self._horizon and self._failure is None:
                points = (near * factor for factor in PAST_THE_HORIZON)
                failures = (x for x in points if steps.fails_at(self._point(x), side.budget))
                self._failure = next(failures, None)
                if self._failure is None:
                    return
            if width < near * _CRAWL and self._stability is not None:
                end, self._stability = self._stability(), None
                # These steps prove stability themselves, so only an end that is narrow is of use.
                if not (end.reason or is_infinite(end.far(side.direction))):
                    side.limit = first_of([side.limit, end], side.direction)
            if width < (near or self._dwarfed * FINEST**4) * FINEST / 64 and streak < 0:
                return
            centre = near + INNER * width
            step = steps.check(self._point(centre), side.direction * width, side.budget)
            if step.curvature is None:
                streak = min(streak, 0) - 1
            elif not step.curvature:
                streak, self._crossing.near = max(streak, 0) + 1, centre + width
            else:
                streak, stop = 0, centre + INNER * width
                self._failure = self._crossing.far or self._failure
                self._crossing = self._crossing_from(near, step.curvature / width**2)
                self._crossing.search(stop, self._resolution)
                if self._crossing.near < stop:
                    return
            self._width = step.next_width(width, streak)

    def _point(self, distance: fmpq) -> fmpq:
        return self._side.origin + self._side.direction * distance

    def _is_past_limit(self) -> bool:
        direction, near = self._side.direction, to_fraction(self._point(self._crossing.near))
        return direction * near >= direction * self._side.limit.far(direction)

    def _crossing_from(self, start: fmpq, curvature: fmpq) -> Crossing:
        def margin_at(distance: fmpq) -> Margin:
            return self._steps.margin_at(self._point(distance), self._side.budget)

        return Crossing(margin_at, start, curvature)

    def _resolution(self, near: fmpq, far: fmpq) -> fmpq:
        """The width of an end that may be 0 is relative to its distance from the origin."""
        low, high = sorted(map(self._point, (near, far)))
        return self._goal * (far if low <= 0 <= high else min(abs(low), abs(high)))
