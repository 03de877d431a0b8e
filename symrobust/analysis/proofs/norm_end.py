"""The end of an interval in which the squared H2 norm is below gamma."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq

from symrobust.analysis.proofs import certificates
from symrobust.analysis.proofs.newton import refined_gramian
from symrobust.analysis.proofs.norm_steps import NormSteps
from symrobust.analysis.proofs.side import MOST_STEPS, Side, to_bits
from symrobust.base.budget import OutOfTime
from symrobust.base.rationals import is_infinite, to_fmpq
from symrobust.model.algebra.constant_matrix import checked_double
from symrobust.numeric.one_parameter.base_point import BasePoint
from symrobust.numeric.one_parameter.continuation import FollowedModel
from symrobust.numeric.one_parameter.horizon import Horizon
from symrobust.numeric.one_parameter.pade import TooSteep
from symrobust.numeric.one_parameter.step import Step
from symrobust.results.finding import Finding
from symrobust.results.interval import Cause
from symrobust.verified.one_parameter import paths
from symrobust.verified.one_parameter.norm import PreciseModel
from symrobust.verified.one_parameter.paths import Piece

# Newton's method is first tried on a bracket of this share of the distance covered.
_NEAR = fmpq(1, 10**6)
# Doubles seldom place an end more finely than this.
_DOUBLES = fmpq(1, 10**12)


class NormEnd:
    """This proves where the squared norm first reaches gamma, or the model fails otherwise."""

    def __init__(self, side: Side, followed: FollowedModel, start: BasePoint, gamma: fmpq) -> None:
        self._side, self._gamma, self._level = side, gamma, checked_double(gamma)
        self._followed = followed._replace(budget=side.budget)
        self._steps = NormSteps(self._followed, start, side.direction)
        self._path, self._horizon = self._steps.path, Horizon(self._followed, start, side.direction)
        # The norm is above gamma here, and the model is stable all the way.
        self._beyond: fmpq | None = None

    def find(self, stability: Callable[[], Finding]) -> Finding:
        """``stability`` gives the end of the stable interval, in case that comes first."""
        try:
            return self._find(stability)
        except OutOfTime:
            return self._side.cut_short(self._path.position, self._beyond)

    def _find(self, stability: Callable[[], Finding]) -> Finding:
        side, path, tolerance = self._side, self._path, self._side.accuracy.tolerance
        stop, tried = side.first_stop(self._horizon), None
        for _ in range(MOST_STEPS):
            if path.position == stop:
                further = side.next_stop(stop, self._horizon, self._seems_to_fail)
                if further is None:
                    return side.open_end(stop, was_searched=True)
                stop = further
            before, was_sharp = path.position, self._advance(stop)
            side.report("The H2 bound", path.position)
            if self._beyond is not None:
                if side.is_narrow(path.position, self._beyond, tolerance / 16):
                    return side.between(path.position, self._beyond, Cause.PERFORMANCE)
                gap = abs(self._beyond - path.position)
                if (was_sharp or tolerance < _DOUBLES) and gap < (tried or _NEAR * path.distance):
                    tried, found = gap / 100, self._by_newton()
                    if found is not None:
                        return found
            if (
                abs(path.position - before) <= side.resolution(path.position) / 10**4
                and path.position != stop
            ):
                break
        found = None if tried else self._by_newton()
        if found is None and self._beyond is not None:
            return side.between(path.position, self._beyond, Cause.PERFORMANCE)
        return found or self._before(stability(), stop)

    def _advance(self, stop: fmpq) -> bool:
        """Take a step. True says that it was as sharp as a step in doubles can be."""
        path, near = self._path, None
        if self._beyond is not None:
            stop, gap = self._beyond, abs(self._beyond - path.position)
            near = gap if gap < path.distance / 1000 else None
            self._steps.is_sharp |= near is not None
        taken = self._steps.advance(
            stop,
            lambda piece, limit: piece.below_until(self._level, limit),
            lambda piece, _: piece.below_until(self._gamma),
            near,
        )
        if taken is not None:
            self._look_ahead(*taken)
        return near is not None

    def _look_ahead(self, piece: Piece, reached: fmpq) -> None:
        """Find the nearest point of the piece at which the norm is above gamma."""
        for power in range(56, -1, -1):
            t = reached + (piece.length - reached) / 2**power
            if piece.at(t) > self._gamma and self._side.is_defined_until(piece.point(t)):
                self._beyond = piece.point(t)
                return

    def _by_newton(self) -> Finding | None:
        side, path, base_point, found = self._side, self._path, self._steps.base_point(), None
        if base_point is None or not (path.has_begun and path.distance):
            return None
        for bits in side.accuracy.attempts():
            bracket = None
            with suppress(OverflowError, ZeroDivisionError, TooSteep, np.linalg.LinAlgError):
                bracket = self._root(base_point, bits)
            if bracket is None:
                break
            found = side.rounded(*bracket, Cause.PERFORMANCE)
            if found.reason is None:
                break
        return found

    def _root(self, base_point: BasePoint, bits: int) -> tuple[fmpq, fmpq] | None:
        side, path = self._side, self._path
        model = to_bits(side.problem, bits, side.budget)
        precise = PreciseModel(model, bits, side.budget)
        point, Y = refined_gramian(
            self._followed, precise, base_point, (self._gamma, path.distance)
        )
        gap = side.direction * (point - path.position)
        centre = self._followed.base_point(point) if gap > 0 else None
        if centre is None or not side.is_defined_until(point):
            return None
        step = Step(centre, side.direction, gap, gap, performance=True, whole=True)
        return path.root_at(model, certificates.about_a_root(step, (precise, Y)), self._gamma)

    def _seems_to_fail(self, base_point: BasePoint) -> bool:
        if not base_point.is_stable:
            return base_point.is_unstable
        return base_point.norm.value - base_point.norm.error > self._level

    def _first_excess(self, stop: fmpq) -> fmpq | None:
        """The first of some points, ever further on, at which the norm is above gamma."""
        for point in [*self._side.probes(self._path.position, stop), stop]:
            base_point = self._followed.base_point(point)
            if base_point is None or not base_point.is_stable:
                return None
            if base_point.norm.value > self._level:
                certificate = certificates.at_a_point(base_point)
                if (
                    paths.norm_at(self._followed.model, certificate, self._side.budget)
                    > self._gamma
                ):
                    return point
        return None

    def _before(self, stable: Finding, stop: fmpq) -> Finding:
        """The end, where the steps stopped without a point above gamma in sight."""
        side, direction, position = self._side, self._side.direction, self._path.position
        fars, excess = [stable.far(direction), side.limit.far(direction)], self._first_excess(stop)
        if excess is not None and side.is_defined_until(excess):
            near = stable.near(direction)
            if is_infinite(near) or direction * (to_fmpq(near) - excess) > 0:
                return side.between(position, excess, Cause.PERFORMANCE)
            fars.append(side.between(position, excess).far(direction))
        far = (min if direction > 0 else max)(fars)
        if far == side.limit.far(direction):
            has_faded = self._horizon.has_faded(self._steps.base_point(), 1e-3)
            return side.open_end(position, was_searched=has_faded)
        found = side.between(position, far)
        note = "stability is lost within these bounds, and the norm may reach gamma just before"
        is_lost = stable.cause is Cause.INSTABILITY and far == stable.far(direction)
        return replace(found, notes=(note,)) if is_lost else found
