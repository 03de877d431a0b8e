"""The mean and the maximum of the squared norm, from rational pieces that cover a range."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq
from numpy.polynomial import legendre
from numpy.polynomial import polynomial as power_basis

from symrobust.base.budget import OutOfTime
from symrobust.base.decimals import short_text
from symrobust.base.rationals import to_double, to_fmpq, to_fraction
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.one_parameter.base_point import BasePoint, Estimate
from symrobust.numeric.one_parameter.continuation import Continuation, FollowedModel, Segment

_NODES, _WEIGHTS = legendre.leggauss(20)


@dataclass
class Cover:
    """This holds segments over as much of a range as could be followed."""

    segments: list[Segment] = field(default_factory=list)
    # Where the continuations stopped short, and why.
    gaps: list[Continuation] = field(default_factory=list)
    reason: str | None = None
    is_cut_short: bool = False


def cover(followed: FollowedModel, start: BasePoint, left: fmpq, right: fmpq, rtol: float) -> Cover:
    """This follows the norm from ``start`` to both ends, and records where it stops short."""
    found, covered = Cover(), fmpq(0)
    for direction, stop in ((-1, left), (1, right)):
        continuation = Continuation(followed, start, direction, stop)
        try:
            while segment := continuation.advance_with(
                lambda piece, limit: piece.accurate_until(rtol / 8, limit)
            ):
                found.segments.append(segment)
                covered += continuation.last_step
                followed.budget.report("Covering the range", to_double(covered / (right - left)))
                if continuation.last_step < continuation.distance / 10**18:
                    break
        except OutOfTime:
            found.reason, found.is_cut_short = followed.budget.expiry_reason, True
            return found
        if not continuation.has_arrived:
            place = f"{followed.model.names[0]} = {short_text(to_fraction(continuation.position))}"
            found.gaps.append(continuation)
            found.reason = f"doubles cannot follow the norm past {place}; the method 'exact' can"
    return found


def share_of_mean(segment: Segment, length: fmpq) -> Estimate:
    """This estimates the segment's integral by Gauss rules, divided by the whole range's length."""
    points, weights = _quadrature(segment)
    values, errors = segment.piece.at(points)
    factor = to_double(abs(segment.end - segment.start) / length) / segment.length
    total = float(weights @ values)
    return Estimate(factor * total, factor * (float(weights @ errors) + 64 * EPS * abs(total)))


def peak(segment: Segment) -> tuple[float, float]:
    """This returns the largest value that a search finds, and its position. `ceiling` bounds it."""
    points = np.concatenate([[0], np.sort(_quadrature(segment)[0]), [segment.length]])
    for _ in range(8):
        values = segment.piece.at(points)[0]
        best = int(np.nanargmax(values))
        value, position = float(values[best]), float(points[best])
        if position in (0, segment.length):
            break
        around = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
        points = np.linspace(*around, 33)
    return value, position


def ceiling(segment: Segment, level: float, slack: float) -> float:
    """The squared norm stays below the returned number on the whole segment.

    The number is ``level + slack`` if `NormPiece.below_until` shows that. Otherwise it is larger,
    and perhaps infinite.
    """
    slack = max(slack, abs(level) * 64 * EPS, 1e-300)
    while math.isfinite(slack):
        if segment.piece.below_until(level + slack, segment.length) == segment.length:
            return level + slack
        slack = max(2 * slack, float(segment.piece.at(segment.length / 2)[1]) / 2)
    return math.inf


def point_of(segment: Segment, position: float) -> fmpq:
    """This returns the parameter value at a position of the segment."""
    return (
        segment.end
        if position == segment.length
        else segment.start + segment.scale * to_fmpq(position)
    )


def _quadrature(segment: Segment) -> tuple[Array, Array]:
    """Gauss panels, each shorter than its distance from the piece's poles."""
    coefficients = segment.piece.bottom.values * segment.length ** np.arange(
        len(segment.piece.bottom.values)
    )
    sizes = np.abs(coefficients)
    significant = coefficients[: np.flatnonzero(sizes > 1e-30 * sizes.max())[-1] + 1]
    most = 1 / math.ceil(len(segment.piece.value.values) / 36)
    edges = np.array(list(_edges(power_basis.polyroots(significant), most))) * segment.length
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _edges(poles: np.ndarray, most: float) -> Iterator[float]:
    position = 0.0
    while position < 1:
        yield position
        position += max(min(most, np.abs(poles - position).min(initial=np.inf) / 2), 1e-14)
    yield 1.0
