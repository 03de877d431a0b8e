"""A plant without parameters in doubles, rounded in coordinates where that does no harm."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg
from flint import fmpq_mat

from symrobust.base.budget import Budget
from symrobust.errors import LimitError
from symrobust.exact.balancing import (
    Balancing,
    ExactPlant,
    NotStable,
    balanced_coordinates,
    require_stable,
)
from symrobust.model.algebra import matrix
from symrobust.model.algebra.constant_matrix import Array, Decimals
from symrobust.model.algebra.irrational import Irrational, approximate
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.systems.uncertain_system import UncertainSystem, matrices
from symrobust.numeric.linalg import preconditioning
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.reduction.balanced_truncation import truncated, truncated_by_factors
from symrobust.numeric.reduction.h2_error import Model, Plant, is_slow, to_continuous

# Balancing in many bits takes a second or so up to the first order, and is not tried past the last.
QUICK_STATES, MOST_PRECISE_STATES = 50, 160
# By what share rounding may change the squared norm, up to QUICK_STATES and above.
_NOISE, _NOISE_IF_LARGE = 1e-11, 1e-8
_IRRATIONAL_BITS = 1024


class RoundedPlant:
    """``plant`` is in continuous time, and has the weights in its B and C.

    The given coordinates are tried first, then those of ``neighbour``, then the plant's own
    balanced ones. ``basis`` is ``None`` for the given ones.

    Raises
    ------
    NotStable
    """

    def __init__(
        self,
        fixed: UncertainSystem,
        weights: tuple[Array, Array],
        budget: Budget,
        neighbour: "RoundedPlant | None" = None,
    ) -> None:
        self._fixed, self._weights, self._states = fixed, weights, fixed.A.shape[0]
        self.basis: Balancing | None = None
        self._tolerance = _NOISE if self._states <= QUICK_STATES else _NOISE_IF_LARGE
        if neighbour is not None:
            # Some noise, as that of a sharp resonance, stays in any coordinates.
            self._tolerance = max(self._tolerance, min(100 * neighbour.plant.noise, 1e-4))
        self.plant: Plant = self._chosen(budget, neighbour.basis if neighbour else None)

    @cached_property
    def given(self) -> Model:
        A, B, C, _ = map(np.asarray, matrices(self._fixed))
        return Model(A, B @ self._weights[1], self._weights[0] @ C)

    @cached_property
    def exact(self) -> ExactPlant:
        A, B, C = map(rational_matrix, matrices(self._fixed)[:3])
        left, right = (exact_doubles(weight) for weight in self._weights)
        return ExactPlant(A, B * right, left * C, bool(self._fixed.dt))

    def refine(self, budget: Budget) -> None:
        """Find the balanced coordinates if that is quick, though doubles may do without them."""
        if self.basis is None and self._states <= QUICK_STATES:
            self.basis = self._balancing(budget)

    def truncated(self, order: int, budget: Budget) -> Model:
        basis = self.basis
        if basis is None:
            arguments = self.given, order, bool(self._fixed.dt)
            if is_slow(self._states, budget):
                return budget.run(truncated, *arguments, long=True)
            return truncated(*arguments, budget)
        return truncated_by_factors(
            basis.product,
            lambda right, left: Model(*basis.projected(self.exact, right, left)),
            order,
            Model(self.plant.T, self.plant.B, self.plant.C),
        )

    def _chosen(self, budget: Budget, nearby: Balancing | None) -> Plant:
        rough = self._in_given_coordinates(budget)
        if rough is not None and rough.noise <= self._tolerance:
            return rough
        if self._states > QUICK_STATES and rough is None:
            self._refuse_plain_instability(budget)
        if self._states > MOST_PRECISE_STATES:
            if rough is not None:
                return rough
            raise LimitError(
                "Doubles cannot tell whether the plant is stable, and more bits are used only up "
                f"to {MOST_PRECISE_STATES} states. Look for poles on or near the boundary, or give "
                "the plant in better coordinates."
            )
        if nearby is not None:
            with suppress(ZeroDivisionError, LimitError):
                moved = Plant(Model(*nearby.rounded(self.exact)))
                if moved.noise <= self._tolerance:
                    self.basis = nearby
                    return moved
        if rough is None and self._states <= QUICK_STATES:
            require_stable(self.exact, budget)
        self.basis = self._balancing(budget)
        plant = Plant(Model(*self.basis.rounded(self.exact)))
        if not math.isfinite(plant.noise):
            raise LimitError(
                "The plant is stable, but even in balanced coordinates doubles cannot hold it. "
                "Its damping is too light, or its poles or its gain are too far apart."
            )
        return plant

    def _in_given_coordinates(self, budget: Budget) -> Plant | None:
        """``None`` if the plant does not fit in doubles, or does not look stable in them."""
        try:
            given = self.given
        except LimitError:
            return None
        long = is_slow(self._states, budget)
        return budget.run(_stable_plant, given, bool(self._fixed.dt), long=long)

    def _balancing(self, budget: Budget) -> Balancing:
        try:
            scales = preconditioning.balancing(self.given.A)
        except LimitError:
            scales = np.ones(self._states)
        return balanced_coordinates(self.exact, scales, budget)

    def _refuse_plain_instability(self, budget: Budget) -> None:
        with suppress(np.linalg.LinAlgError):
            long = is_slow(self._states, budget)
            pole = budget.run(_unstable_pole, self.given.A, bool(self._fixed.dt), long=long)
            if pole is not None:
                raise NotStable(pole)


def rational_matrix(M: ParametricMatrix) -> fmpq_mat:
    """A matrix without parameters, with its irrational constants to very many bits."""
    constants = {
        str(name): Scalar.of(approximate(name, _IRRATIONAL_BITS))
        for name in matrix.variables(M)
        if isinstance(name, Irrational)
    }
    return matrix.as_constant(matrix.substitute(M, constants)).to_flint()


def exact_doubles(M: Array) -> fmpq_mat:
    return Decimals(M).to_flint()


def _stable_plant(given: Model, discrete: bool) -> Plant | None:
    try:
        plant = Plant(to_continuous(given), given.A) if discrete else Plant(given)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return plant if math.isfinite(plant.noise) else None


def _unstable_pole(A: Array, discrete: bool) -> complex | None:
    """A pole that is not stable, and that rounding cannot have put there."""
    A, _ = scipy.linalg.matrix_balance(A)
    is_off_diagonal = (A != 0) & ~np.eye(len(A), dtype=bool)
    # A state that nothing feeds, or that feeds nothing, has its own entry as a pole.
    lone = A.diagonal()[~(is_off_diagonal.any(axis=0) & is_off_diagonal.any(axis=1))]
    poles, left, right = scipy.linalg.eig(A, left=True)
    errors = 1000 * len(A) * EPS * np.linalg.norm(A) / np.abs((left.conj() * right).sum(axis=0))
    poles, errors = np.append(lone, poles), np.append(0 * lone, errors)
    excess = (np.abs(poles) - 1 if discrete else poles.real) - errors
    return complex(poles[excess.argmax()]) if excess.max() >= 0 else None
