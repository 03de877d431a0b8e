"""A constant system in doubles, in coordinates in which rounding spares its response."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg
from flint import arb, arb_mat

from symrobust.analysis.irrationals import ROUNDING_BITS, rounding_values
from symrobust.analysis.lft import Pulled
from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.errors import LimitError
from symrobust.exact.balancing import ExactPlant, NotStable, balanced_coordinates
from symrobust.model.algebra import matrix
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.lyapunov import is_long
from symrobust.numeric.linalg.preconditioning import balancing
from symrobust.numeric.mu.frequency_response import Response
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.mu.plant import Plant, PrecisePlant

# Above this order, work in high precision would take far longer than the question.
_MOST_ORDER = 80
_BITS, _LARGE_BITS = 512, 128
# A transformed entry is known to so many bits of the largest one, or is not used.
_KEPT_BITS = 160
# Modes that cancel by more than this factor would cost the response too many digits.
_MOST_CONDITION = 1e4
# About the time to round one of Arb's balls to doubles.
_ENTRY_SECONDS = 1.5e-6


class Realisation:
    """``given`` is a stable system in its own coordinates, and ``best`` in good ones.

    Unless ``proved``, the balls of a large system are its bare doubles, for the search alone.
    """

    def __init__(
        self, source: Pulled, sample_time: float, tolerance: float, budget: Budget, *, proved: bool
    ) -> None:
        self._source, self._sample_time = source, sample_time
        self._whole_budget, self._budget = budget, budget.share(0.5)
        order = source.space.A.shape[0]
        # This refuses a model that is beyond the range of doubles.
        doubles = [np.asarray(part) for part in source.space]
        self._precise: dict[int, PrecisePlant] = {}
        is_large = order > _MOST_ORDER
        if is_large and not proved:
            self.given = self.best = Plant(*map(Ball.of, doubles))
            return
        precise = self._enclosed(_LARGE_BITS if is_large else _BITS)
        budget.extended(0.25).allow(order**2 * _ENTRY_SECONDS)
        self.given = self.best = precise.rounded()
        if order == 1 or not self.given.D.mid.size:
            return
        with suppress(LimitError, NotStable, np.linalg.LinAlgError):
            if is_large:
                self._diagonalise(precise)
            else:
                self._choose(tolerance)

    @cached_property
    def paths(self) -> np.ndarray:
        """For each output and input, whether any chain of nonzero entries joins them."""
        A, B, C, D = (part.magnitudes != 0 for part in self.given)
        reached, links = B, A.astype(float)
        while ((further := reached | (links @ reached > 0)) != reached).any():
            reached = further
        return np.asarray((C.astype(float) @ reached > 0) | D)

    def _choose(self, tolerance: float) -> None:
        """This takes the first realisation that is good enough, or the best."""
        least = math.inf
        for found in self._candidates():
            arrays = [part.mid for part in found]
            error, unavoidable = _errors(arrays, self._sample_time, self._budget)
            if error < least:
                self.best, least = found, error
            if error <= max(tolerance / 32, unavoidable):
                break

    def _candidates(self) -> Iterator[Plant]:
        A, space = self.given.A.mid, self._source.space
        yield from self._nearly_triangular(A, [], _BITS)
        yield self.given
        values = rounding_values(space, ROUNDING_BITS)
        exact = (matrix.as_constant(matrix.substitute(M, values)).to_flint() for M in space[:3])
        plant = ExactPlant(next(exact), next(exact), next(exact), bool(self._sample_time))
        found = balanced_coordinates(plant, balancing(A), self._budget)
        basis, bits = found.T.mid(), 2 * found.bits
        balanced = self._transformed([basis], bits)
        if balanced is not None:
            yield balanced
            yield from self._nearly_triangular(balanced.A.mid, [basis], bits)

    def _nearly_triangular(
        self, rough: Array, bases: list[Array | arb_mat], bits: int
    ) -> Iterator[Plant]:
        """``rough`` is A after these bases. The second Schur form mends the error of the first."""
        for _ in range(2):
            s = balancing(rough)
            bases = [*bases, s[:, None] * scipy.linalg.schur(rough * (s / s[:, None]))[1]]
            found = self._transformed(bases, bits)
            if found is None:
                return
            rough = found.A.mid
        yield found or self.given

    def _transformed(self, bases: list[Array | arb_mat], bits: int) -> Plant | None:
        self._budget.check()
        with ball_precision(bits):
            precise = self._enclosed(bits).in_basis(bases)
            if not all(map(_is_accurate, precise[:3])):
                return None
        found = precise.rounded()
        return found if all(np.isfinite(part.mid).all() for part in found) else None

    def _diagonalise(self, precise: PrecisePlant) -> None:
        """In a real basis of eigenvectors, each pole is as accurate as a double can be."""
        A, budget = self.given.A.mid, self._budget
        s = balancing(A)
        poles, vectors = budget.run(
            np.linalg.eig, A * (s / s[:, None]), long=is_long(len(A), budget)
        )
        T, V = (
            scipy.linalg.cdf2rdf(poles, vectors)
            if np.iscomplexobj(poles)
            else (np.diag(poles), vectors)
        )
        budget.allow(3 * len(A) ** 2 * _ENTRY_SECONDS)
        # Each product of a left and a right eigenvector's lengths is a pole's condition.
        if np.linalg.norm(np.linalg.inv(V), axis=1).max() < _MOST_CONDITION:
            with ball_precision(_LARGE_BITS):
                self.best = precise.in_modal_basis(s[:, None] * V, T) or self.given

    def _enclosed(self, bits: int) -> PrecisePlant:
        if bits not in self._precise:
            with ball_precision(bits):
                self._precise[bits] = PrecisePlant.of(
                    self._source.space, self._source.errors, self._whole_budget.extended(0.25)
                )
        return self._precise[bits]


def _is_accurate(M: arb_mat) -> bool:
    entries = M.entries()
    largest = max((abs(x.mid()) for x in entries), default=arb(0))
    return all(x.rad() <= largest * arb(2) ** -_KEPT_BITS for x in entries)


def _errors(arrays: list[Array], sample_time: float, budget: Budget) -> tuple[float, float]:
    """The response's relative error near the poles, and what their damping alone would cause."""
    A, B, C, D = arrays
    try:
        response = Response(A, B, C, D, sample_time, budget)
        frequencies = response.pole_frequencies
        sizes = np.max([np.abs(response.at(x)) for x in frequencies], axis=0)
    except (OverflowError, np.linalg.LinAlgError):
        return math.inf, 0.0
    if not response.is_reliable():
        return math.inf, 0.0
    scales = np.sqrt(np.outer(sizes.max(axis=1), sizes.max(axis=0)))
    errors = np.max([response.error(x) for x in frequencies], axis=0)
    poles = response.poles
    reach = 1 + np.abs(poles) ** 2 if sample_time else np.abs(poles)
    worst = np.where(scales > 0, errors / scales, 0).max()
    return float(worst), float(16 * len(A) * EPS * (reach / -poles.real).max())
