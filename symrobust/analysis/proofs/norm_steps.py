"""Checked bounds on the squared H2 norm: at a point, and one step at a time."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from flint import arb, fmpq

from symrobust.analysis.problem import Problem
from symrobust.analysis.proofs import certificates
from symrobust.analysis.proofs.newton import refined_gramian
from symrobust.analysis.proofs.side import Accuracy, to_bits
from symrobust.base.budget import OutOfTime
from symrobust.base.rationals import to_fmpq
from symrobust.numeric.one_parameter.base_point import BasePoint
from symrobust.numeric.one_parameter.continuation import FollowedModel, Goal
from symrobust.numeric.one_parameter.pade import TooSteep
from symrobust.numeric.one_parameter.step import Step
from symrobust.results import balls
from symrobust.verified.one_parameter import paths
from symrobust.verified.one_parameter.norm import PreciseModel
from symrobust.verified.one_parameter.paths import NormPath, Piece

# How far a checked piece serves, given the length that the search expects.
Reach = Callable[[Piece, fmpq], fmpq | None]


def norm_at(
    problem: Problem, followed: FollowedModel, base_point: BasePoint, accuracy: Accuracy
) -> arb:
    """The squared norm, refined in Arb if doubles are not enough. A failure is not finite."""
    budget = followed.budget
    best = paths.norm_at(followed.model, certificates.at_a_point(base_point), budget)
    with suppress(OverflowError, *[OutOfTime] * best.is_finite()):
        for bits in accuracy.attempts():
            if not best.is_finite() or _is_within(best, accuracy.tolerance / 16):
                break
            model = to_bits(problem, bits, budget)
            precise = PreciseModel(model, bits, budget)
            first = precise, refined_gramian(followed, precise, base_point)[1]
            found = paths.norm_at(model, certificates.at_a_point(base_point, first), budget)
            best = found if found.is_finite() and found.rad() < best.rad() else best
    return best


def _is_within(value: arb, tolerance: fmpq) -> bool:
    lower, upper = balls.bounds(value)
    return upper - lower <= tolerance * lower


class NormSteps:
    """This extends a `NormPath` by the steps that the search proposes."""

    def __init__(self, followed: FollowedModel, start: BasePoint, direction: int) -> None:
        self.followed, self._base_point = followed, start
        self.path = NormPath(followed.model, start.point, direction, followed.budget)
        # The adjoint Gramian doubles the cost of a step, so it is used only once it is needed.
        self.is_sharp = False

    def base_point(self) -> BasePoint | None:
        if self._base_point.point != self.path.position:
            found = self.followed.base_point(self.path.position)
            if found is None:
                return None
            self._base_point = found
        return self._base_point

    def advance(
        self, stop: fmpq, goal: Goal, reach: Reach, near: fmpq | None = None
    ) -> tuple[Piece, fmpq] | None:
        """Take a step towards ``stop``. This returns the whole piece, and how far it served."""
        path, base_point = self.path, self.base_point()
        if base_point is None or not base_point.is_stable or path.position == stop:
            return None
        room = abs(stop - path.position)
        step = Step(base_point, path.direction, room, near, performance=True, whole=True)
        if step.stable_until <= 0 or step.gramian is None:
            return None
        choices = zip(step.pieces(1.0), step.gramian.approximations(), strict=True)
        length, gramian = max(
            ((goal(p, step.stable_until), a) for p, a in choices), key=lambda c: c[0]
        )
        length, end = length or step.stable_until / 4, step.point(step.stable_until)
        certificate, best = certificates.of_norm(step, gramian), None
        for is_sharp in (True,) if self.is_sharp else (False, True):
            try:
                own = certificates.sharpened(certificate, step, length) if is_sharp else certificate
            except (TooSteep, OverflowError, np.linalg.LinAlgError):
                own = certificate._replace(step=certificate.step._replace(is_stiff=True))
            self.is_sharp, piece = is_sharp, path.piece(own, end)
            served = None if piece is None else reach(piece, to_fmpq(length))
            if piece is not None and served is not None and (best is None or served > best[1]):
                best = piece, served
            if best is not None and best[1] >= to_fmpq(length) / 2:
                break
        if best is not None:
            path.advance(best[0].until(best[1]))
        return best
