"""How far a side of an interval is followed, where nothing ends it."""

import math
from collections.abc import Callable

import numpy as np
from flint import fmpq

from symrobust.numeric.one_parameter.base_point import BasePoint
from symrobust.numeric.one_parameter.continuation import FollowedModel
from symrobust.numeric.one_parameter.taylor import expand

# A side is followed until the perturbation is this many times the nominal matrix, and counts as
# searched if doubles give out after the smaller factor.
_HORIZON, _DWARFED = 1e12, 1e3
# Steps on a large model are dear, so its horizon is nearer.
_LARGE_ORDER, _LARGE_HORIZON = 100, 1e4
PAST_THE_HORIZON = (10**2, 10**5, 10**8, 10**12)


class Horizon:
    """At ``point`` the perturbation dwarfs the model at the start."""

    def __init__(self, followed: FollowedModel, start: BasePoint, direction: int) -> None:
        self._followed, self._origin = followed, start.point
        parts = [start.A] if followed.blocks else [start.A, start.B, start.C, start.D]
        # The perturbation must dwarf the nominal matrix both balanced and as it was given.
        parts.append(expand(followed.model.A, start.point))
        self._log_norms = [sizes for part in parts for sizes in part.log_norms()]
        factor = _HORIZON if start.order < _LARGE_ORDER else _LARGE_HORIZON
        self.point = start.point + direction * self._distance_to_dwarf(factor, most_degree=4)

    def failure_past(self, reached: fmpq, fails: Callable[[BasePoint], bool]) -> fmpq | None:
        """A weak part of the perturbation may do harm long after the strong one."""
        for factor in PAST_THE_HORIZON:
            point = self._origin + (reached - self._origin) * factor
            try:
                base_point = self._followed.base_point(point)
                if base_point is not None and fails(base_point):
                    return point
            except (OverflowError, np.linalg.LinAlgError):
                break
        return None

    def has_faded(self, last: BasePoint | None, most_noise: float = 1 / 4) -> bool:
        """Whether rounding ended the steps far out, and grew no faster than a power on the way."""
        if last is None or abs(last.point - self._origin) < self._distance_to_dwarf(_DWARFED):
            return False
        earlier = self._followed.base_point(last.point - (last.point - self._origin) / 16)
        # Short of a boundary, a sixteenth of the way back is far from the limit of doubles.
        is_lost = not (last.is_stable and last.noise < most_noise)
        return earlier is not None and is_lost and not earlier.noise < most_noise / 4

    def _distance_to_dwarf(self, factor: float, most_degree: int = 1) -> fmpq:
        """Where each polynomial's last term leads, at ``factor**most_degree`` times its first."""
        exponents = []
        for sizes in self._log_norms:
            present = [(power, norm) for power, norm in enumerate(sizes) if norm > -math.inf]
            for power, norm in present[:-1]:
                degree, last = present[-1]
                lead = math.log2(factor) * min(degree, most_degree) / (degree if power else 1)
                exponents.append((norm - last + lead) / (degree - power))
        return fmpq(2) ** math.ceil(max(exponents, default=math.log2(factor)))
