"""The four ways to a reduced model."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from symrobust.analysis.reduction.plant import FullOrderPlant, Shares
from symrobust.analysis.reduction.uncertainty import derived_family, read_array
from symrobust.base.budget import Budget, OutOfTime
from symrobust.errors import AssumptionError, LimitError, ModelError
from symrobust.numeric.optimisation.local_search import highest_point
from symrobust.numeric.reduction import riccati_bound
from symrobust.numeric.reduction.h2_error import Model
from symrobust.numeric.reduction.h2_optimal import fitted, h2_optimal, largest_error
from symrobust.numeric.reduction.riccati import Infeasible
from symrobust.results.radius_and_worst_case import WorstCase

_BARRIER_WEIGHTS = [10.0**-power for power in range(1, 9)]
# Minimax also starts from the paper's model while F is no larger than this, and the plant too.
_CHEAP_ENTRIES, _CHEAP_STATES = 8, 30
_ROUNDS = 8


class Methods:
    """``budget`` is for the searches, and ``grace`` for the first model, which must be found."""

    def __init__(self, subject: FullOrderPlant, order: int, budget: Budget, grace: Budget) -> None:
        self._subject, self._order, self._budget, self._grace = subject, order, budget, grace
        self._points: list[Shares] = []
        self._was_cut_short = False

    @property
    def is_hurried(self) -> bool:
        """Whether more time could have given another model."""
        return self._was_cut_short or self._budget.remaining == 0

    def look_for_unstable_points(self) -> None:
        """An unstable point is best reported before any search."""
        budget = self._budget.share(0.25)
        for shares in self._subject.samples():
            # A point that doubles cannot hold, or that there is no time for, is left to the costs.
            with suppress(LimitError):
                self._subject.at(shares, budget)

    @cached_property
    def _start(self) -> Model:
        return self._subject.rounded.truncated(self._order, self._grace)

    def balanced(self) -> Model:
        try:
            self._subject.rounded.refine(self._budget)
        except OutOfTime:
            self._was_cut_short = True
        return self._subject.rounded.truncated(self._order, self._grace)

    def nominal(self) -> Model:
        return h2_optimal(self._subject.nominal, self._start, self._budget)

    def rival(self, found: Model) -> Model | None:
        """The truncation, if rounding may have led the search for the nominal model astray."""
        plant = self._subject.nominal
        error = largest_error([plant], found)
        if plant.resolves(error) and error > 10 * plant.noise * plant.norm:
            return None
        with suppress(OutOfTime):
            return self.balanced()
        return None

    def bounding(
        self,
        family: riccati_bound.PlantFamily,
        H: Any = None,
        N: Any = None,
        *,
        is_needed: bool = True,
    ) -> tuple[Model, np.ndarray, np.ndarray]:
        start, budget, count = self._start, self._budget, family.owners.max() + 1
        if H is None and N is None:
            share, H, N = riccati_bound.feasible_scalings(
                family, start, self._grace if is_needed else budget
            )
            if share < 1:
                raise AssumptionError(
                    f"Scalings H and N were found for only {share:.1%} of the box, "
                    "so the method 'bounding' has no bound. The method 'minimax' needs none."
                )
            # Poor scalings would lead the model astray, so they are settled first.
            _, H, N = riccati_bound.optimised(family, start, H, N, [0.1], budget, hold_model=True)
            return riccati_bound.optimised(family, start, H, N, _BARRIER_WEIGHTS, budget)
        H, N = read_array(H, "H").ravel(), read_array(N, "N").ravel()
        if len(H) != count or len(N) != count or H.min() <= 0:
            raise ModelError(
                f"H, N: Give {count} numbers each, one for each block of F, with H positive."
            )
        try:
            scaled = riccati_bound.solved(family, H, N, self._grace)
        except Infeasible:
            raise AssumptionError(
                "The Riccati equation has no stabilising solution for these H and N. Leave them "
                "out to have them chosen, or use the method 'minimax'."
            ) from None
        return riccati_bound.for_fixed_scalings(scaled, start, budget), H, N

    def minimax(self) -> Model:
        subject, starts = self._subject, [self.nominal()]
        if not subject.system.parameters:
            return starts[0]
        starts.append(self._start)
        if len(subject.nominal.T) <= _CHEAP_STATES:
            with suppress(AssumptionError, LimitError):
                family = derived_family(subject, budget=self._budget)
                if len(family.C0) <= _CHEAP_ENTRIES:
                    starts.append(self.bounding(family, is_needed=False)[0])
        self._points = subject.samples()[: min(2 ** len(subject.system.parameters), 16)]
        found = []
        try:
            for index, start in enumerate(starts):
                self._budget.notify("Minimax model", index / len(starts))
                found.append(self._exchanged(start))
        except OutOfTime:
            self._was_cut_short = True
        except LimitError:
            # Doubles cannot hold the plant at some point, so no fit can take that in.
            pass
        return min(found, key=lambda pair: pair[0])[1] if found else starts[0]

    def with_point(self, model: Model, worst: WorstCase) -> Model | None:
        """A better model, if the true worst case lies where the search did not look."""
        try:
            if worst.lower <= self._worst(model)[0] * (1 + 1e-5):
                return None
            self._points.append(self._subject.shares_of(worst.witness))
            value, better = self._exchanged(model)
        except LimitError:
            return None
        return better if value < worst.lower * (1 - 1e-5) else None

    def _exchanged(self, model: Model) -> tuple[float, Model]:
        """Fit to some points, add the worst one, and repeat. It gives the best, and its error."""
        best, lowest = model, self._worst(model)[0]
        with suppress(OutOfTime):
            for _ in range(_ROUNDS):
                plants = [self._subject.at(shares, self._budget) for shares in self._points]
                # Some time is left to judge the fit.
                share = self._budget.share(0.7)
                model = fitted(plants, model, share)
                self._was_cut_short |= share.remaining == 0
                value, shares = self._worst(model)
                best, lowest = (model, value) if value < lowest else (best, lowest)
                if value <= largest_error(plants, model) * (1 + 1e-6):
                    break
                self._points.append(shares)
        return lowest, best

    def _worst(self, model: Model) -> tuple[float, Shares]:
        def error(shares: Any) -> float:
            plant = self._subject.at(tuple(np.clip(shares, -1, 1).tolist()), self._budget)
            return largest_error([plant], model)

        start = max([*self._subject.samples(), *self._points], key=error)
        climbed = tuple(highest_point(error, np.array(start)).tolist())
        return max((error(shares), shares) for shares in (start, climbed))
