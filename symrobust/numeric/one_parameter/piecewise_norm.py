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
from symrobust.numeric.one_parameter.base_point import Estimate, Station
from symrobust.numeric.one_parameter.continuation import Leg, March, Terrain

_NODES, _WEIGHTS = legendre.leggauss(20)


@dataclass
class Cover:
    """Legs over as much of a range as could be followed."""

    legs: list[Leg] = field(default_factory=list)
    # Where the marches stopped short, and why.
    gaps: list[March] = field(default_factory=list)
    reason: str | None = None
    is_cut_short: bool = False


def cover(terrain: Terrain, start: Station, left: fmpq, right: fmpq, rtol: float) -> Cover:
    found, covered = Cover(), fmpq(0)
    for direction, stop in ((-1, left), (1, right)):
        march = March(terrain, start, direction, stop)
        try:
            while leg := march.advance_with(
                lambda piece, limit: piece.accurate_until(rtol / 8, limit)
            ):
                found.legs.append(leg)
                covered += march.last_step
                terrain.budget.report("Covering the range", to_double(covered / (right - left)))
                if march.last_step < march.distance / 10**18:
                    break
        except OutOfTime:
            found.reason, found.is_cut_short = terrain.budget.expiry_reason, True
            return found
        if not march.has_arrived:
            place = f"{terrain.model.names[0]} = {short_text(to_fraction(march.position))}"
            found.gaps.append(march)
            found.reason = f"doubles cannot follow the norm past {place}; the method 'exact' can"
    return found


def share_of_mean(leg: Leg, length: fmpq) -> Estimate:
    """The leg's integral, divided by the whole range's length."""
    points, weights = _quadrature(leg)
    values, errors = leg.piece.at(points)
    factor = to_double(abs(leg.end - leg.start) / length) / leg.length
    total = float(weights @ values)
    return Estimate(factor * total, factor * (float(weights @ errors) + 64 * EPS * abs(total)))


def peak(leg: Leg) -> tuple[float, float]:
    """The largest value found, and its position. ``ceiling`` gives the bound."""
    points = np.concatenate([[0], np.sort(_quadrature(leg)[0]), [leg.length]])
    for _ in range(8):
        values = leg.piece.at(points)[0]
        best = int(np.nanargmax(values))
        value, position = float(values[best]), float(points[best])
        if position in (0, leg.length):
            break
        around = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
        points = np.linspace(*around, 33)
    return value, position


def ceiling(leg: Leg, level: float, slack: float) -> float:
    """A number, ``level + slack`` if possible, that the norm is shown to stay below."""
    slack = max(slack, abs(level) * 64 * EPS, 1e-300)
    while math.isfinite(slack):
        if leg.piece.below_until(level + slack, leg.length) == leg.length:
            return level + slack
        slack = max(2 * slack, float(leg.piece.at(leg.length / 2)[1]) / 2)
    return math.inf


def point_of(leg: Leg, position: float) -> fmpq:
    return leg.end if position == leg.length else leg.start + leg.scale * to_fmpq(position)


def _quadrature(leg: Leg) -> tuple[Array, Array]:
    """Gauss panels, each shorter than its distance from the piece's poles."""
    coefficients = leg.piece.bottom.values * leg.length ** np.arange(len(leg.piece.bottom.values))
    sizes = np.abs(coefficients)
    significant = coefficients[: np.flatnonzero(sizes > 1e-30 * sizes.max())[-1] + 1]
    most = 1 / math.ceil(len(leg.piece.value.values) / 36)
    edges = np.array(list(_edges(power_basis.polyroots(significant), most))) * leg.length
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _edges(poles: np.ndarray, most: float) -> Iterator[float]:
    position = 0.0
    while position < 1:
        yield position
        position += max(min(most, np.abs(poles - position).min(initial=np.inf) / 2), 1e-14)
    yield 1.0
