"""Strides from station to station, which leave no gap between them."""

from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.numeric.linalg.preconditioning import Blocks
from symrobust.numeric.one_parameter.base_point import Station, is_defined
from symrobust.numeric.one_parameter.step import NormPiece, Stride

# A march that needs more strides than this is crawling along the limit of doubles.
_MOST_STRIDES = 2000
# How far a piece may be followed, given the stable length.
Goal = Callable[[NormPiece, float], float]


class Terrain(NamedTuple):
    """What is marched over: some blocks of A for stability, or the whole model for its norm."""

    model: PolynomialModel
    blocks: Blocks | None
    budget: Budget

    def station(self, point: fmpq) -> Station | None:
        """``None`` where the model is undefined."""
        if not is_defined(self.model, point, performance=self.blocks is None):
            return None
        return Station(self.model, point, self.blocks, self.budget)


class Leg(NamedTuple):
    """The norm on the positions 0 to ``length``, each ``scale`` further on from ``start``."""

    piece: NormPiece
    length: float
    start: fmpq
    end: fmpq
    scale: fmpq


class March:
    """Everything from the start to ``position`` is shown to be stable and to meet the goal."""

    def __init__(self, terrain: Terrain, start: Station, direction: int, stop: fmpq) -> None:
        self.terrain, self.direction, self.stop = terrain, direction, stop
        self.origin = self.position = start.point
        self._station: Station | None = start
        self.last_step = fmpq(0)
        # A guess at the distance to the boundary, once that is near.
        self.ahead: fmpq | None = None
        self._strides = 0

    @property
    def station(self) -> Station | None:
        """At ``position``. The last stride's is often not needed, so it is made on first use."""
        self._station = self._station or self.terrain.station(self.position)
        return self._station

    def jump(self, station: Station) -> None:
        """Go on from a station, for a caller that accounts for the gap."""
        self.position, self._station, self.ahead = station.point, station, None

    @property
    def has_arrived(self) -> bool:
        return self.position == self.stop

    @property
    def distance(self) -> fmpq:
        return abs(self.position - self.origin)

    def advance(self) -> bool:
        """Take one stride for stability, unless none is possible."""
        stride = self._stride()
        if stride is None or not stride.stable_until:
            return False
        self._move(stride.point(stride.stable_until), None)
        self.ahead = stride.next_pole()
        return True

    def advance_with(self, goal: Goal) -> Leg | None:
        """Take one stride with the norm. Its error estimate is tested at the next station."""
        stride = self._stride()
        if stride is None:
            return None
        for distrust in (1.0, 16.0, 1e3, 1e6, 1e16):
            choices = [
                (goal(piece, stride.stable_until), piece) for piece in stride.pieces(distrust)
            ]
            length, piece = max(choices, key=lambda pair: pair[0])
            if not length:
                return None
            start, end = self.position, stride.point(length)
            station = self.terrain.station(end)
            if station is not None and station.is_stable:
                value, error = piece.at(length)
                if not abs(value - station.norm.value) <= error + station.norm.error:
                    continue
            self._move(end, station)
            return Leg(piece, length, start, end, self.direction * fmpq(2) ** stride.unit)
        return None

    def _stride(self) -> Stride | None:
        self._strides += 1
        station = None if self.has_arrived else self.station
        if station is None or not station.is_stable or self._strides > _MOST_STRIDES:
            return None
        room = abs(self.stop - self.position)
        return Stride(
            station, self.direction, room, self.ahead, performance=self.terrain.blocks is None
        )

    def _move(self, position: fmpq, station: Station | None) -> None:
        self._station = station
        self.last_step, self.position = abs(position - self.position), position
