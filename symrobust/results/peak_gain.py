"""The H-infinity norm, with the frequency at which it is attained."""

from dataclasses import dataclass
from typing import Any

from symrobust.base.notebook import Row
from symrobust.results.enclosure import Enclosure, frequency_text


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PeakGain(Enclosure):
    """The largest gain over all frequencies. It is an `Enclosure`.

    Attributes
    ----------
    frequency : Enclosure or None
        It holds every frequency at which the gain is attained, in radians per unit of time. Where
        peaks are equally high it spans them all, and its ``float`` is the frequency of one. It is
        infinite if the gain is only approached there, and ``None`` if the model is not stable
        or the frequency is not known.
    """

    frequency: Enclosure | None = None

    def _numbers(self) -> dict[str, Any]:
        frequency = None if self.frequency is None else self.frequency._numbers()
        return super()._numbers() | {"frequency": frequency}

    def _remarks(self) -> list[str]:
        place = frequency_text(self.frequency).strip()
        return [place] * bool(place) + super()._remarks()

    def _rows(self) -> list[Row]:
        rows = [] if self.frequency is None else [("frequency", str(self.frequency))]
        return super()._rows() + rows
