"""Intervals of one parameter, and their ends."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, overload

from symrobust.base.notebook import Row
from symrobust.errors import ModelError
from symrobust.results.comparison import bounds_of, decided, is_below
from symrobust.results.enclosure import Enclosure, frequency_text
from symrobust.results.result import Result


class Cause(StrEnum):
    """Why an interval ends."""

    INSTABILITY = "instability"
    PERFORMANCE = "performance"
    UNDEFINED = "undefined"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Loss(Enclosure):
    """Base of ends and radii: a number at which a property is lost."""

    cause: Cause | None = None
    frequency: Enclosure | None = None
    edge: str | None = None

    def _numbers(self) -> dict[str, Any]:
        return super()._numbers() | {
            "cause": None if self.cause is None else str(self.cause),
            "edge": self.edge,
            "frequency": None if self.frequency is None else self.frequency._numbers(),
        }

    def _loss_text(self) -> str:
        what = f"the {self.edge} edge" if self.edge else self.cause or "lost"
        return f"{what}{frequency_text(self.frequency)}"

    def _remarks(self) -> list[str]:
        return [str(self.cause)] * bool(self.cause) + super()._remarks()

    def _rows(self) -> list[Row]:
        return super()._rows() + [("cause", self._loss_text())] * bool(self.cause)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class End(Loss):
    """One end of an interval, in the parameter's own units. It is an `Enclosure`.

    Attributes
    ----------
    cause : Cause or None
        What is lost there. ``None`` at infinity, and where the search did not find out.
    frequency : Enclosure or None
        For ``"instability"``, the frequency in radians per unit of time at which a pole meets
        the boundary; the lowest, if several do.
    edge : str or None
        With a ``region``, which of its edges that is: ``"decay"``, ``"damping"``, ``"radius"`` or
        ``"stability"``.
    """

    # The kernel's exact form of this number, so that a range can end exactly here.
    _root: object = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True, repr=False)
class Interval(Result):
    """An open interval of one parameter. It unpacks as ``left, right``.

    ``x in interval`` uses the ends' bounds, and raises `LimitError` if they do not decide it.

    Attributes
    ----------
    parameter : str
        The parameter's name.
    left, right : End
        The ends, each an enclosure.
    """

    parameter: str
    left: End
    right: End

    def __iter__(self) -> Iterator[End]:
        return iter((self.left, self.right))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> End:
        return (self.left, self.right)[index]

    def __contains__(self, value: Any) -> bool:
        point = (value.lower, value.upper) if isinstance(value, Enclosure) else bounds_of(value)
        if point is None:
            raise ModelError(f"An interval holds real numbers, not a {type(value).__name__}.")
        left, right = ((end.lower, end.upper) for end in self)
        answers = is_below(left, point), is_below(point, right)
        return False not in answers and decided(all(answers) or None, self)

    def __str__(self) -> str:
        return f"({self.left}, {self.right})"

    def _variable(self) -> str:
        return self.parameter

    def _rows(self) -> list[Row]:
        return [
            (f"{side} end", f"{end}{f': {end._loss_text()}' * bool(end.cause)}")
            for side, end in zip(("left", "right"), self, strict=True)
        ]

    def _numbers(self) -> dict[str, Any]:
        return {
            "parameter": self.parameter,
            "left": self.left._numbers(),
            "right": self.right._numbers(),
        }


@dataclass(frozen=True, kw_only=True, repr=False)
class IntervalSet(Result, Sequence[Interval]):
    """Disjoint open intervals of one parameter, as a sequence from left to right.

    ``x in intervals`` says whether one of them holds the number.

    Attributes
    ----------
    parameter : str
        The parameter's name.
    intervals : tuple of Interval
        The members.
    """

    parameter: str
    intervals: tuple[Interval, ...]

    @overload
    def __getitem__(self, index: int) -> Interval: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Interval]: ...
    def __getitem__(self, index: int | slice) -> Interval | Sequence[Interval]:
        return self.intervals[index]

    def __len__(self) -> int:
        return len(self.intervals)

    def __contains__(self, value: Any) -> bool:
        if isinstance(value, Interval):
            return value in self.intervals
        return any(value in interval for interval in self.intervals)

    def __str__(self) -> str:
        return ", ".join(map(str, self.intervals)) or "empty"

    def _variable(self) -> str:
        return self.parameter

    def _headline(self) -> str:
        return " ∪ ".join(map(str, self.intervals)) or "∅"

    def _rows(self) -> list[Row]:
        return [row for interval in self.intervals for row in interval._rows()]

    def _numbers(self) -> dict[str, Any]:
        return {
            "parameter": self.parameter,
            "intervals": [interval._numbers() for interval in self.intervals],
        }
