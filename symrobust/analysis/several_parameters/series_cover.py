"""Branch and bound with Lyapunov series, which always works on the cell with the highest bound."""

import heapq
import math
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.analysis.several_parameters.fractional_form import FractionalForm
from symrobust.analysis.several_parameters.multiplier_bound import multiplier_certificates
from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Box
from symrobust.numeric.several_parameters.lyapunov_series import Series, SeriesSearch
from symrobust.verified.several_parameters.dissipation import SeriesCertificate
from symrobust.verified.several_parameters.partition import Partition
from symrobust.verified.several_parameters.polynomial_maximum import Maximum

# Beyond a series of so many matrix entries, it is cheaper to halve the cell. Halving gains less
# with more parameters, so the first number doubles with every four of them, up to the second.
_ENTRIES, _MOST_ENTRIES, _FEWEST_TERMS = 300_000, 20_000_000, 40
# No side is halved more often: by then rounding has taken over.
_DEPTH = 36
# Dynamic multipliers are tried from so many parameters on. If they take more than a few seconds,
# the series must have missed by this factor.
_MANY_SIDES, _FAR = 7, 1.25
# A side this short, beside the longest, is left alone.
_MOST_ASPECT = 2.0**-20


class _Entry(NamedTuple):
    """Entries sort by the highest bound, and then by the most cuts, which is depth first.

    ``axis`` is where to halve the cell, or ``None`` if it needs a series first.
    """

    negated_bound: float
    negated_cuts: int
    number: int
    cell: Box
    axis: int | None
    # The slack that the latest series on this cell aimed at.
    goal: float = math.inf


class SeriesCover:
    """The set's centre is stable. Without ``performance``, each bound is 0 or infinite."""

    def __init__(
        self, form: FractionalForm, radius: fmpq, budget: Budget, *, performance: bool
    ) -> None:
        model = form.enclosed if performance else form.enclosed.without_ports()
        self._form, self._budget, self._performance = form, budget, performance
        self.partition, root = Partition(model, form.gauge, radius), form.gauge.box(radius)
        self._widths = np.array([to_double(high - low) for low, high in root])
        self._matters = np.isin(np.arange(len(root)), model.labels) & (self._widths > 0)
        entries = min(_ENTRIES * 2 ** (self._matters.sum() / 4), _MOST_ENTRIES)
        self._terms = max(int(entries) // (model.states + len(model.labels)) ** 2, _FEWEST_TERMS)
        self._queue, self._numbers = [_Entry(-math.inf, 0, 0, root, None)], count(1)
        # Whether the highest cell can be neither improved nor cut.
        self.is_stuck = False

    @property
    def highest(self) -> float:
        """The same as the partition's bound, which takes longer to find."""
        return -self._queue[0].negated_bound

    def refine(self, level: float, room: float) -> Array:
        """One step towards a bound of ``level``, which the norm seems to miss by ``room``.

        This returns a point of the cell at which the norm may be high, or the model unstable.
        """
        self._budget.check()
        entry = self._queue[0]
        low, high = np.array([list(map(to_double, side)) for side in entry.cell]).T
        middle: Array = low / 2 + high / 2
        half = high / 2 - low / 2
        if entry.axis is None:
            after, signs = self._examined(entry, middle, half, level, room)
            if self._performance and after.axis is not None and not after.negated_cuts:
                after = self._by_multipliers(after, level)
            heapq.heapreplace(self._queue, after)
            return np.where(signs == 0, middle, np.where(signs > 0, high, low))
        self.is_stuck = not half[entry.axis] > self._widths[entry.axis] * 2.0**-_DEPTH
        if self.is_stuck:
            return middle
        heapq.heappop(self._queue)
        for cell in self.partition.halve(entry.cell, entry.axis):
            numbers = entry.negated_bound, entry.negated_cuts - 1, next(self._numbers)
            heapq.heappush(self._queue, _Entry(*numbers, cell, None))
        return middle

    def _by_multipliers(self, entry: _Entry, level: float) -> _Entry:
        """For the whole box, once its series has missed the level."""
        partition, model = self.partition, self.partition.model_on(entry.cell)
        if model is None or self._matters.sum() < _MANY_SIDES or partition.bound < level:
            return entry
        self._budget.report("Seeking dynamic multipliers")
        is_far = partition.bound > _FAR * level
        with suppress(np.linalg.LinAlgError, ValueError):
            for found in multiplier_certificates(self._form, model, self._budget, if_slow=is_far):
                partition.tighten_by_multipliers(entry.cell, found)
                if partition.bound < level:
                    break
        return entry._replace(negated_bound=-partition.bound)

    def _examined(
        self, entry: _Entry, middle: Array, half: Array, level: float, room: float
    ) -> tuple[_Entry, Array]:
        """The cell with its new bound and its next step, and the signs of its worst corner."""
        sizes = np.where(self._matters, half / self._widths, 0)
        failed = entry._replace(axis=int(sizes.argmax())), 0 * sizes
        enclosed = self.partition.model_on(entry.cell)
        if enclosed is None:
            return failed
        model = self._form.in_doubles(enclosed)
        value, slopes = model.norm(0 * middle)
        if value == math.inf:
            return failed
        goal = 1.0
        if self._performance:
            above = min(-entry.negated_bound - level, value)
            goal = max(room / 3, (level - value - np.abs(slopes).sum()) / 8, above / 16)
            # A slack as large as the norm would have a series that is as hard as the norm's own.
            goal = min(goal, entry.goal / 4, value / 8 or goal)
        try:
            series = SeriesSearch(model, self._budget).find(goal, self._terms)
        except (np.linalg.LinAlgError, ValueError):
            return failed
        found = None
        if series.holds:
            found = self.partition.tighten(entry.cell, SeriesCertificate(*series[:6]), self._budget)
        scores = np.nan_to_num(_scores(series, found)) * (sizes > sizes.max() * _MOST_ASPECT)
        axis: int | None = int((scores / (scores.max() or 1) + sizes / sizes.max() / 100).argmax())
        bound = self.partition.bound_on(entry.cell)
        if found is None:
            # Only a series that grew too long shows which parameter is at fault.
            return entry._replace(axis=axis) if series.is_cut_short else failed[0], np.sign(slopes)
        if not series.is_cut_short and bound - level < 4 * goal and goal > room / 3:
            axis = None
        signs = np.where(found.signs == 0, np.sign(slopes), found.signs)
        return entry._replace(negated_bound=-bound, axis=axis, goal=goal), signs


def _scores(series: Series, found: Maximum | None) -> Array:
    """How much of the bound's excess each parameter causes."""
    if found is None:
        return series.shares
    degrees = found.exponents.sum(axis=1)
    curved = np.abs(found.coefficients) * (degrees > 1) / np.maximum(degrees, 1)
    return np.asarray(curved @ found.exponents + series.shares * series.is_cut_short)
