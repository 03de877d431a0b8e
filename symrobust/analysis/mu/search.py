"""The search for the smallest harmful perturbation, of a matrix or over all frequencies."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from flint import fmpq

from symrobust.analysis.bracketing import Outcome
from symrobust.base.budget import Budget
from symrobust.base.rationals import Bound, to_double, to_fmpq
from symrobust.exact.mu import certificates
from symrobust.exact.roots.real_root import simplest_between
from symrobust.model.specifications.block_structure import Structure
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.numeric.mu.branch_and_bound import Exclusion, Node
from symrobust.numeric.mu.frequency_response import Response
from symrobust.numeric.mu.interior_point import Scaled
from symrobust.numeric.mu.lower_bound import Rescaled, aligned, descend, smallest_perturbation
from symrobust.numeric.mu.peak_frequency import peak_window
from symrobust.numeric.mu.singularity import INSIDE, Bordered, Family, Perturbation
from symrobust.numeric.mu.upper_bound import balanced_scales, optimal_scalings

_QUICK_NODES = 300
# About the time of a local search between two checks, over the cube of its order.
_CLIMB_SECONDS = 1e-8
_CORNER_BLOCKS, _CORNER_ORDER = 6, 12
# The frequencies from which the first local searches start, and those screened for them.
_STARTS, _SCREENED = 3, 12
# A perturbation whose size is less certain than this may do no harm at all.
_MOST_ERROR = 0.1


class MuSearch:
    """Sizes are those of the free blocks. With ``exact``, every step is checked in balls."""

    def __init__(
        self,
        family: Family,
        structure: Structure,
        tolerance: fmpq,
        budget: Budget,
        *,
        branch: bool,
        exact: ComplexMatrix | None = None,
    ) -> None:
        self._family, self._structure, self._budget = family, structure, budget
        self._tolerance, self._branch, self._exact = to_double(tolerance), branch, exact
        self.best: Perturbation | None = None
        self.failing: fmpq | None = None
        self.doubt: fmpq | None = None
        self.horizon = fmpq(10) ** 12
        self.response_error, self._has_started = 0.0, False
        # Another way to show that a size is safe, which is tried first.
        self.shortcut: Callable[[fmpq, bool], bool] | None = None
        order = len(family.A) if isinstance(family, Response) else 0
        self._quick_nodes = _QUICK_NODES / max(1, order / 20)

    def start(self) -> None:
        response = self._family
        if not isinstance(response, Response) or self._has_started:
            return
        self._has_started, frequencies = True, response.pole_frequencies
        ranked = sorted(frequencies, key=lambda frequency: -self._rough_bound(frequency))
        bounds = [(self.bound_at(frequency, 1e-3), frequency) for frequency in ranked[:_SCREENED]]
        # A real block may act at one frequency alone, so its neighbours are tried as if complex.
        starts = sorted(bounds, key=lambda pair: -pair[0].bound)[:_STARTS]
        for scaled, frequency in starts:
            self.climb(scaled, frequency, attempts=2)
        if self._structure.real.any():
            relaxed = Structure(
                tuple(
                    replace(b, kind="complex") if b.kind == "real" else b for b in self._structure
                )
            )
            for frequency in ranked[:_STARTS]:
                scaled = optimal_scalings(
                    response.at(frequency), relaxed.all_free(), 1e-3, self._budget
                )
                self.climb(scaled, frequency, attempts=2)

    def bound_at(self, frequency: float, rtol: float) -> Scaled:
        return optimal_scalings(self._family.at(frequency), self._structure, rtol, self._budget)

    def climb(self, scaled: Scaled, frequency: float, attempts: int) -> None:
        """Local searches from the vectors on which an upper bound is tight."""
        if not scaled.bound > 0:
            return
        self._budget.allow(len(scaled.N) ** 3 * _CLIMB_SECONDS)
        size = 1 / scaled.bound if scaled.bound < math.inf else 1 / (np.abs(scaled.N).max() or 1)
        family, scales = self._balanced(frequency, size)
        # The search takes the full scalings, in which the dual is well spread; Delta is the same.
        inner = Rescaled(self._family, scaled.D_out, np.linalg.inv(scaled.D_in))
        usable = (
            np.linalg.cond(scaled.D_in / scaled.D_in.diagonal()) < 1e3
            and not self._structure.real.any()
        )
        dual = np.asarray(scaled.dual)
        dual = dual if usable else scales[1][:, None] * np.linalg.solve(scaled.D_in, dual)
        goal = size * (1 + self._tolerance / 4) if family.slope(frequency) is None else 0.0
        found = smallest_perturbation(
            inner if usable else family,
            self._structure,
            frequency,
            dual / np.abs(dual).max(),
            size,
            goal,
            self._budget,
            attempts,
        )
        self._keep(found, scales)

    def try_simple_corners(self, M: ComplexMatrix, upper: Bound) -> None:
        """Matrices typed by hand are often singular at a short fraction, and degenerate there."""
        structure = self._structure
        if (
            not 0 < upper < math.inf
            or len(structure) > _CORNER_BLOCKS
            or max(M.shape) > _CORNER_ORDER
        ):
            return
        size = simplest_between(1 / to_fmpq(upper), fmpq(21, 20) / to_fmpq(upper))
        signs = certificates.singular_signs(M, structure, size)
        if signs is not None and (self.failing is None or size < self.failing):
            values = np.where(structure.free, to_double(size), 1) * signs
            delta = np.diag(values[structure.w_labels]) + 0j
            self.best, self.failing = Perturbation(delta, 0.0, to_double(size), [], 0.0), size

    def is_settled(self) -> bool:
        return False

    def examine(self, size: fmpq, *, quick: bool) -> Outcome:
        if self.shortcut is not None and self.shortcut(size, quick):
            return Outcome.SAFE
        before, value = self.failing, to_double(size) * (1 + 4e-16)

        def improved() -> bool:
            return self.failing is not None and self.failing <= size and self.failing != before

        def look(node: Node) -> bool:
            self._look_at(node, value)
            return improved()

        confirm = None if self._exact is None else self._confirm
        exclusion = Exclusion(self._family, self._structure, self._budget, look, confirm)
        harmless = exclusion.run(
            value, self._quick_nodes if quick else math.inf, branch=self._branch
        )
        if harmless is None or harmless:
            return Outcome.SAFE if harmless else Outcome.EFFORT_LIMIT
        if improved():
            return Outcome.IMPROVED
        self.doubt = None
        if exclusion.trouble is not None and not (self._branch and self._structure.real.any()):
            self.doubt = self._least_scaled_size(exclusion.trouble.frequency)
        return Outcome.UNDECIDED

    def window(self, budget: Budget) -> tuple[float, float]:
        """For a system and a witness: frequencies between which the peak lies."""
        response, best, error = self._family, self.best, self.response_error
        if best is None or not isinstance(response, Response):
            return 0.0, math.inf
        size, accuracy = best.size * (1 + error), max(min(self._tolerance, 1e-6), 1e-11, 16 * error)
        return peak_window(
            response, self._structure, best.frequency, size, accuracy, self._quick_nodes, budget
        )

    def _look_at(self, node: Node, size: float) -> None:
        structure, frequency = self._structure, node.frequency
        if not node.centre.any():
            self.climb(self.bound_at(frequency, 1e-6), frequency, attempts=2)
        if not structure.real.any():
            return
        w = np.linalg.solve(node.scaled.D_in, np.asarray(node.scaled.dual)[:, 0])
        delta = node.centre + node.radii[:, None] * aligned(
            w, node.M @ w, structure.all_free(), INSIDE
        )
        family, scales = self._balanced(frequency, size)
        try:
            self._keep(descend(family, structure, delta, size, frequency, self._budget), scales)
        except np.linalg.LinAlgError:
            return

    def _least_scaled_size(self, frequency: float) -> fmpq | None:
        """The reciprocal of the scaled bound's nearest peak, past which no cover can get."""
        import scipy.optimize

        bound = self.bound_at(frequency, 1e-9).bound
        if 0 < frequency < math.inf and bound < math.inf:
            found = scipy.optimize.minimize_scalar(
                lambda x: (
                    -min(
                        self.bound_at(frequency * math.exp(np.clip(x, -30, 30)), 1e-9).bound, 1e300
                    )
                ),
                bracket=(0, 1e-3),
                options={"xtol": 1e-4, "maxiter": 30},
            )
            bound = max(bound, -found.fun)
        symmetric = all(block.low == -block.high == -1 for block in self._structure)
        return to_fmpq(1 / bound) if symmetric and 0 < bound < 1e300 else None

    def _rough_bound(self, frequency: float) -> float:
        M = self._family.at(frequency)
        z, w = balanced_scales(np.abs(M), self._structure)
        return float(np.linalg.norm(M * z[:, None] / w, 2))

    def _balanced(
        self, frequency: float, size: float
    ) -> tuple[Rescaled, tuple[np.ndarray, np.ndarray]]:
        radii = np.where(self._structure.free, size, 1)[self._structure.w_labels]
        z, w = balanced_scales(np.abs(self._family.at(frequency)) * radii, self._structure, 1e-4)
        return Rescaled(self._family, np.diag(z), np.diag(1 / w)), (z, w)

    def _keep(self, found: Perturbation | None, scales: tuple[np.ndarray, np.ndarray]) -> None:
        if found is None or not found.size < self._size_to_beat(found):
            return
        size: fmpq | None = to_fmpq(found.size)
        if self._exact is not None:
            size = certificates.proved_size(
                self._exact, self._structure, found.delta, found.moves, found.error, scales
            )
        if size and (self.failing is None or size < self.failing or self._exact is None):
            error = self._response_error(found)
            if error < _MOST_ERROR:
                self.best, self.failing, self.response_error = found, size, error / (1 - 2 * error)

    def _size_to_beat(self, found: Perturbation) -> float:
        """A search that drifts towards frequency 0 or infinity gains only rounding on that end."""
        if self.best is None or self.failing is None:
            return math.inf
        new, old = (x.frequency in (0, math.inf) for x in (found, self.best))
        noise = min(1e-13 + self.response_error, self._tolerance / 16)
        return self.best.size * (1 + noise * (new - old))

    def _response_error(self, found: Perturbation) -> float:
        """The relative change of size that the frequency response's own error can cause."""
        response = self._family
        if not isinstance(response, Response):
            return 0.0
        family, (z, w) = self._balanced(found.frequency, found.size)
        M, delta = family.at(found.frequency), found.delta
        _, y, x = Bordered(delta, M)(delta, M)
        rate = abs((y * self._structure.free[self._structure.w_labels]) @ delta @ (M @ x))
        return float(
            np.abs(y @ delta)
            * z
            @ response.error(found.frequency)
            @ (np.abs(x) / w)
            / (rate or 1e-300)
        )

    def _confirm(self, node: Node) -> bool:
        scaled, exact = node.scaled, self._exact
        scalings, ones = (scaled.D_out, scaled.D_in, scaled.G), np.ones(len(node.radii)).tolist()
        return exact is not None and certificates.holds_scalings(
            exact, self._structure, scalings, ones, (node.centre, node.radii)
        )
