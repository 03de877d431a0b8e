"""Results that can say how they change with each parameter's range."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from symrobust.results.enclosure import Enclosure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sensitive(Enclosure):
    """Base of the results with a ``sensitivity``, which is computed on first use."""

    _sensitivity: Callable[[], dict[str, float] | None] | None = field(default=None, compare=False)

    @cached_property
    def sensitivity(self) -> dict[str, float] | None:
        """For each parameter, the result's derivative by the logarithm of its range's width.

        Widening a range by 1% about the nominal value changes the result by about a hundredth of
        this. It is taken at the witness, and is an estimate. ``None`` for an infinite result, and
        for a question that has none.
        """
        return None if self._sensitivity is None else self._sensitivity()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"sensitivity": self.sensitivity, "_sensitivity": None}
