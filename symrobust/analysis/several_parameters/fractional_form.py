"""A system's linear fractional form about the centre of a set, for the searches and the checks."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq

from symrobust.analysis.lft import pulled_exactly
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import to_double, to_fmpq
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Gauge, Point
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.numeric.linalg.preconditioning import balancing
from symrobust.numeric.several_parameters.fractional import FractionalModel
from symrobust.numeric.several_parameters.worst_points import FailureSearch
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.mu.plant import PrecisePlant
from symrobust.verified.several_parameters.fractional import Fractional

_BITS = 512
_MOST_SCALINGS = 400


@dataclass(frozen=True)
class FractionalForm:
    """The offset of each parameter from the centre is its t times its entry of ``widths``."""

    enclosed: Fractional
    widths: Point
    # The set in t.
    gauge: Gauge

    @staticmethod
    def of(system: UncertainSystem, gauge: Gauge, budget: Budget) -> "FractionalForm":
        names = [parameter.name for parameter in system.parameters]
        widths = tuple(
            max(sides) or fmpq(1) for sides in zip(gauge.below, gauge.above, strict=True)
        )
        scaling = dict(zip(names, zip(gauge.centre, widths, strict=True), strict=True))
        space, counts, errors = pulled_exactly(system, scaling, budget)
        with ball_precision(_BITS):
            A, B, C, D = PrecisePlant.of(space, errors, budget).rounded()
        labels = np.repeat([names.index(name) for name in counts], list(counts.values())).astype(
            int
        )
        S = _balanced(Ball.joined(np.block, [[A, B], [C, D]]), A.shape[0] + len(labels))
        below, above = (
            tuple(side / width for side, width in zip(sides, widths, strict=True))
            for sides in (gauge.below, gauge.above)
        )
        return FractionalForm(
            Fractional.of(S, A.shape[0], labels, discrete=bool(system.dt)),
            widths,
            Gauge((fmpq(0),) * len(names), below, above, gauge.norm),
        )

    @property
    def sides(self) -> tuple[Array, Array]:
        """The least and the greatest t at radius 1."""
        low, high = np.array([list(map(to_double, side)) for side in self.gauge.box(fmpq(1))]).T
        return low, high

    @property
    def suits_scalings(self) -> bool:
        """Whether the scalings of real mu have few enough unknowns."""
        return 0 < int((np.bincount(self.enclosed.labels) ** 2).sum()) <= _MOST_SCALINGS

    def nearest_failure(self, gamma: float | None, limit: fmpq, budget: Budget) -> Point | None:
        """An offset at which the property seems to be lost: the nearest that was found in time."""
        model, found = self.in_doubles(), None
        search = FailureSearch(model, self.sides, self.gauge.norm, gamma, to_double(limit), budget)
        with suppress(OutOfTime, np.linalg.LinAlgError):
            for t in search.failures():
                found = self.offset(t)
        return found

    def in_doubles(self, model: Fractional | None = None) -> FractionalModel:
        model = model or self.enclosed
        return FractionalModel(model.S.mid, *model[1:], len(self.widths))

    def offset(self, t: Array, radius: fmpq | None = None) -> Point:
        """In short decimals. With a radius, within that box, and exactly on a face that t is on."""
        shares = [to_fmpq(Fraction(f"{x:.13g}")) for x in t]
        for axis, sides in enumerate(self.gauge.box(radius) if radius else ()):
            inside = min(max(shares[axis], sides[0]), sides[1])
            shares[axis] = next((x for x in sides if to_double(x) == t[axis]), inside)
        return tuple(share * width for share, width in zip(shares, self.widths, strict=True))


def _balanced(S: Ball, order: int) -> Ball:
    """Scaling a state or a channel on both sides keeps the closed loop."""
    exponents = np.frexp(balancing(S.magnitudes[:order, :order]))[1] - 1
    rows, columns = (np.pad(exponents, (0, side - order)) for side in S.shape)
    return S.scaled(columns - rows[:, None])
