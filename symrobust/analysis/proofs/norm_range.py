"""The mean and the maximum of the squared H2 norm, from checked pieces that cover a range."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from flint import arb, fmpq

from symrobust.analysis.proofs.norm_steps import NormSteps
from symrobust.analysis.proofs.side import FINEST, MOST_STEPS
from symrobust.base.budget import OutOfTime
from symrobust.base.decimals import short_text
from symrobust.base.rationals import to_double, to_fraction
from symrobust.numeric.one_parameter.base_point import BasePoint
from symrobust.numeric.one_parameter.continuation import FollowedModel
from symrobust.results import balls
from symrobust.verified.one_parameter.paths import Piece


class Segment(NamedTuple):
    """The piece's bounds are within ``rtol * value + floor`` of its value."""

    piece: Piece
    rtol: fmpq
    floor: fmpq


@dataclass
class Cover:
    """The segments join without a gap. Each of ``gaps`` leads from them to an end of the range."""

    segments: list[Segment] = field(default_factory=list)
    gaps: list[tuple[fmpq, fmpq]] = field(default_factory=list)
    reason: str | None = None
    is_cut_short: bool = False


def cover(followed: FollowedModel, start: BasePoint, left: fmpq, right: fmpq, rtol: fmpq) -> Cover:
    """This follows the norm from ``start`` to both ends, and records where it stops short."""
    found, covered = Cover(), fmpq(0)
    for direction, stop in ((-1, left), (1, right)):
        steps = NormSteps(followed, start, direction)
        try:
            for segment in _segments(steps, stop, max(rtol / 64, FINEST / 8)):
                found.segments.append(segment)
                covered += abs(segment.piece.width) * segment.piece.length
                followed.budget.report("Covering the range", to_double(covered / (right - left)))
        except OutOfTime:
            found.reason, found.is_cut_short = followed.budget.expiry_reason, True
            return found
        if steps.path.position != stop:
            place = f"{followed.model.names[0]} = {short_text(to_fraction(steps.path.position))}"
            found.gaps.append((steps.path.position, stop))
            found.reason = f"the check could not pass {place}; the method 'exact' can"
    return found


def _segments(steps: NormSteps, stop: fmpq, rtol: fmpq) -> Iterator[Segment]:
    tried: list[Segment] = []

    def reach(piece: Piece, expected: fmpq) -> fmpq | None:
        """Only the sharp bounds may settle for a looser tolerance, so that the steps stay long."""
        expected = min(expected, piece.length)
        first, middle = piece.at(fmpq(0)), piece.at(expected / 2)
        if not (first.is_finite() and middle.is_finite()):
            return None
        for factor in (8**k for k in range(16 if steps.is_sharp else 1)):
            floor = abs(balls.to_rational(middle)) * rtol * factor / 8
            floor += 2 * balls.to_rational(first.rad()) * steps.is_sharp
            length = piece.accurate_until(rtol * factor, floor)
            if length is not None and length >= expected / 4:
                tried.append(Segment(piece.until(length), rtol * factor, floor))
                return length
        return None

    for _ in range(MOST_STEPS):
        tried.clear()
        taken = steps.advance(
            stop, lambda p, limit: p.accurate_until(to_double(rtol), limit), reach
        )
        if taken is None or not taken[1]:
            return
        yield next(segment for segment in tried if segment.piece.length == taken[1])
        if abs(taken[0].width) * taken[1] < steps.path.distance / 10**18:
            return


def peak(piece: Piece) -> tuple[fmpq, fmpq]:
    """This returns the largest value that a search finds, and its position. `ceiling` bounds it."""

    def value(t: fmpq) -> fmpq:
        found = piece.at(t)
        return balls.to_rational(found) if found.is_finite() else fmpq(0)

    # A piece may end very near a pole, so the points crowd towards its ends.
    shares = {fmpq(k, 32) for k in range(33)} | {
        x for k in range(6, 40, 2) for x in (fmpq(1, 2**k), 1 - fmpq(1, 2**k))
    }
    points = [piece.length * share for share in sorted(shares)]
    for _ in range(14):
        values = [value(t) for t in points]
        best = values.index(max(values))
        position, low, high = (
            points[best],
            points[max(best - 1, 0)],
            points[min(best + 1, len(points) - 1)],
        )
        points = [low + (high - low) * fmpq(k, 8) for k in range(9)]
    return values[best], position


def ceiling(piece: Piece, level: fmpq, slack: fmpq) -> fmpq | None:
    """The squared norm is at most the returned number on the whole piece.

    The number is ``level + slack`` if the check shows that, and is otherwise larger.
    """
    if not (piece.sides.value.length() or piece.sides.error.length()):
        return level
    widths = (piece.at(piece.length * fmpq(k, 4)) for k in range(5))
    error = max((balls.to_rational(x.rad()) for x in widths if x.is_finite()), default=fmpq(0))
    slack = slack or error
    for _ in range(100):
        if piece.below_until(level + slack) == piece.length:
            return level + slack
        slack = max(2 * slack, error / 2)
    return None


def mean(
    segments: list[Segment], length: fmpq, followed: FollowedModel
) -> tuple[fmpq, fmpq | None]:
    """The segments' integral over the length. A failure leaves no upper bound."""
    lower, upper, is_bounded = fmpq(0), fmpq(0), True
    for piece, rtol, floor in segments:
        share: arb = piece.integral(rtol, floor, followed.budget.extended(1))
        is_bounded &= share.is_finite()
        if share.is_finite():
            low, high = balls.bounds(share)
            lower, upper = lower + max(low, fmpq(0)), upper + high
    return lower / length, upper / length if is_bounded else None
