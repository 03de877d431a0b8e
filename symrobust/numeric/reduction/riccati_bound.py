"""The bound of Haddad and Kapila (1997) on the worst H2 error, and its minimisation.

The plant is ``(A + B0 F C0, B, C)`` with ``M1 <= F <= M2``. H and N are scalar on F's blocks.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symrobust.base.budget import Budget, OutOfTime
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.optimisation.bfgs import minimise
from symrobust.numeric.reduction.h2_error import (
    Coordinates,
    Model,
    is_slow,
    rescaled,
    state_scales,
    sylvester,
)
from symrobust.numeric.reduction.riccati import STIFFNESS, Infeasible, by_newton, by_schur_vectors


@dataclass(frozen=True)
class PlantFamily:
    """These are the plants ``(A + B0 F C0, B, C)`` with ``M1 <= F <= M2``."""

    plant: Model
    B0: Array
    C0: Array
    M1: Array
    M2: Array
    # The block of each row of F.
    owners: np.ndarray

    def shrunk(self, share: float) -> "PlantFamily":
        """This returns the family with this share of the range of F, about the same centre."""
        margin = (1 - share) * (self.M2 - self.M1) / 2
        return replace(self, M1=self.M1 + margin, M2=self.M2 - margin)

    def evened(self) -> "PlantFamily":
        """This returns the family with its states scaled alike. H and N keep their meaning."""
        A, B, C = self.plant
        spread = np.abs(self.B0) @ np.abs(self.M2 - self.M1) @ np.abs(self.C0)
        s = state_scales(Model(np.abs(A) + spread, B, C))
        return replace(self, plant=rescaled(self.plant, s), B0=self.B0 / s[:, None], C0=self.C0 * s)

    @cached_property
    def A1(self) -> Array:
        """This is the state matrix at ``F = M1``."""
        return np.asarray(self.plant.A + self.B0 @ self.M1 @ self.C0)

    @cached_property
    def poles(self) -> np.ndarray:
        """These are the poles at ``F = M1``."""
        return np.linalg.eigvals(self.A1)

    @property
    def is_stable_at_first_end(self) -> bool:
        """This tells whether the computed poles at ``F = M1`` are stable."""
        return bool(self.poles.real.max() < 0)

    @property
    def is_stiff(self) -> bool:
        """This tells whether the poles are too far apart for the Hamiltonian's Schur form."""
        return bool(-self.poles.real.max() * STIFFNESS < np.abs(self.poles).max())


class ScaledBound:
    """This is the Riccati solution for given scalings, in its closed loop's Schur coordinates.

    A solution shows that the family is stable, and bounds a model's worst squared H2 error (Haddad
    and Kapila, 1997). `Infeasible` may only mean that these scalings are poor.
    """

    def __init__(self, family: PlantFamily, H: Array, N: Array) -> None:
        (_, B, C), B0, C0, A1 = family.plant, family.B0, family.C0, family.A1
        self._family, self._M, self._N = family, family.M2 - family.M1, N[family.owners]
        half = H[family.owners, None] * np.linalg.inv(self._M) - C0 @ B0 * self._N
        S = B0 * H[family.owners] + A1 @ B0 * self._N
        try:
            root = np.linalg.inv(np.linalg.cholesky(half + half.T))
            self._inverse = root.T @ root
            AQ = A1 + S @ self._inverse @ C0
            Sig = C0.T @ self._inverse @ C0
            W = S @ self._inverse @ S.T + B @ B.T
            if not family.is_stable_at_first_end:
                raise Infeasible
            solve = by_newton if family.is_stiff else by_schur_vectors
            Q11, self.T, V, self.rounding = solve(AQ, Sig, W, C)
        except (np.linalg.LinAlgError, ValueError):
            raise Infeasible from None
        self.Q11, self.B, self.C, self.C0 = V.T @ Q11 @ V, V.T @ B, C @ V, C0 @ V
        self._B0, self._A1B0, self.basis = V.T @ B0, V.T @ A1 @ B0, V
        self._K1 = (V.T @ S + self.Q11 @ self.C0.T) @ self._inverse
        self._EM = ((C @ B0).T @ (C @ B0) @ self._M).diagonal()
        self.constant = float(
            np.vdot(self.C @ self.Q11, self.C) + np.maximum(self._N, 0) @ self._EM
        )

    def solutions(self, model: Model) -> tuple[Array, Array, Array, Array, Array]:
        """This returns the blocks ``Q12``, ``Q22``, ``P12`` and ``P22``, and the gain ``K2``."""
        Am, Bm, Cm = model
        Q12 = sylvester(self.T, Am, self.B @ Bm.T)
        K2 = Q12.T @ self.C0.T @ self._inverse
        Q22 = sylvester(Am, Am, K2 @ self.C0 @ Q12 + Bm @ Bm.T)
        P22 = sylvester(Am, Am, Cm.T @ Cm, transposed=True)
        return (
            Q12,
            Q22,
            sylvester(self.T, Am, (K2 @ self.C0).T @ P22 - self.C.T @ Cm, transposed=True),
            P22,
            K2,
        )

    def bound(self, model: Model) -> tuple[float, Model, Array, Array]:
        """This returns the bound for a quasi-triangular model, and its gradients by it, H and N."""
        (_, Bm, Cm), C, K1 = model, self.C, self._K1
        Q12, Q22, P12, P22, K2 = self.solutions(model)
        cross = P12 @ K2 @ self.C0
        Y = sylvester(self.T, self.T, cross + cross.T + C.T @ C, transposed=True) @ K1 + P12 @ K2
        by_H, by_N = self._chained(2 * Y, -K1.T @ Y - K2.T @ (P12.T @ K1 + P22 @ K2))
        gradient = Model(
            2 * (P12.T @ Q12 + P22 @ Q22), 2 * (P12.T @ self.B + P22 @ Bm), 2 * (Cm @ Q22 - C @ Q12)
        )
        value = self.constant + float(np.vdot(Cm @ Q22 - 2 * C @ Q12, Cm))
        # Rounding counts, or a search would find models whose huge terms cancel.
        noise = 64 * EPS * float(np.vdot(np.abs(Cm) @ np.abs(Q22), np.abs(Cm)))
        value = value + noise if value > 0 else math.inf
        return (
            value,
            gradient,
            by_H,
            by_N + np.bincount(self._family.owners, self._EM * (self._N > 0)),
        )

    def enclosure(self, model: Model) -> tuple[float, float]:
        """This returns the bound and its estimated error. Its terms cancel if the model is good."""
        Q12, Q22, *_ = self.solutions(model)
        value = self.constant + float(np.vdot(model.C @ Q22 - 2 * self.C @ Q12, model.C))
        sizes = float(np.vdot(np.abs(model.C) @ np.abs(Q22), np.abs(model.C)))
        return value, self.rounding * abs(self.constant) + 64 * EPS * sizes

    def barrier(self) -> tuple[float, Array, Array]:
        """This returns a barrier for the Riccati equation, and its gradients by H and N.

        The barrier grows without end where the equation stops being solvable.
        """
        identity, K1 = np.eye(len(self.T)), self._K1
        Y, P = (sylvester(self.T, self.T, identity, transposed=side) for side in (False, True))
        U = 2 * P @ Y @ self.C0.T @ self._inverse
        adjoint = sylvester(self.T, self.T, (U @ self.C0 + self.C0.T @ U.T) / 2, transposed=True)
        return float(Y.trace()), *self._chained(U + 2 * adjoint @ K1, -K1.T @ (U + adjoint @ K1))

    def _chained(self, by_S: Array, by_V0: Array) -> tuple[Array, Array]:
        both, owners = by_V0 + by_V0.T, self._family.owners
        by_H = self._B0.T @ by_S + both @ np.linalg.inv(self._M)
        by_N = self._A1B0.T @ by_S - (self.C0 @ self._B0).T @ both
        sums = (np.asarray(np.bincount(owners, M.diagonal()), np.float64) for M in (by_H, by_N))
        return next(sums), next(sums)


def solved(family: PlantFamily, H: Array, N: Array, budget: Budget) -> ScaledBound:
    """This makes a `ScaledBound` within the budget."""
    return budget.run(ScaledBound, family, H, N, long=is_slow(2 * len(family.B0), budget))


def optimised(
    family: PlantFamily,
    model: Model,
    H: Array,
    N: Array,
    weights: list[float],
    budget: Budget,
    iterations: int = 300,
    *,
    hold_model: bool = False,
) -> tuple[Model, Array, Array]:
    """This minimises ``log bound + weight * log barrier`` locally, for each weight in turn.

    The best scalings lie at the edge of solvability, so a plain descent would stall there.
    """
    rate = np.abs(family.poles).max()
    for index, weight in enumerate(weights):
        if budget.remaining == 0:
            break
        budget.notify("Bounding model", index / len(weights))
        model, H, N = _one_stage(
            family,
            Coordinates(model),
            H,
            N / H * rate,
            rate,
            weight,
            budget,
            iterations,
            hold_model,
        )
    return model, H, N


def _one_stage(
    family: PlantFamily,
    coordinates: Coordinates,
    H0: Array,
    ratio: Array,
    rate: float,
    weight: float,
    budget: Budget,
    iterations: int,
    hold_model: bool,
) -> tuple[Model, Array, Array]:
    def unpacked(x: Array) -> tuple[Model, Array, Array]:
        logarithms, steps = np.split(x[coordinates.size :], 2)
        H = H0 * np.exp(np.clip(logarithms, -40, 40))
        return coordinates.model(x), H, H * (ratio + steps) / rate

    def objective(x: Array) -> tuple[float, Array]:
        if not coordinates.is_near(x):
            return math.inf, x
        model, H, N = unpacked(x)
        try:
            scaled = solved(family, H, N, budget)
        except (Infeasible, OutOfTime):
            return math.inf, x
        (bound, gradient, by_H, by_N), (barrier, up_H, up_N) = scaled.bound(model), scaled.barrier()
        if not (bound > 0 and barrier > 0):
            return math.inf, x
        by_H, by_N = by_H / bound + weight * up_H / barrier, by_N / bound + weight * up_N / barrier
        slope = [
            coordinates.slope(model, gradient) / bound * (not hold_model),
            by_H * H + by_N * N,
            by_N * H / rate,
        ]
        return math.log(bound) + weight * math.log(barrier), np.concatenate(slope)

    start = np.zeros(coordinates.size + 2 * len(H0))
    return unpacked(minimise(objective, start, budget, iterations, gain=max(weight * 1e-4, 1e-12)))


def for_fixed_scalings(scaled: ScaledBound, model: Model, budget: Budget) -> Model:
    """This seeks the model with the least bound, while the scalings stay as they are."""
    for _ in range(3):
        coordinates = Coordinates(model)

        def objective(x: Array, coordinates: Coordinates = coordinates) -> tuple[float, Array]:
            trial = coordinates.model(x)
            bound, gradient, _, _ = scaled.bound(trial)
            return (
                (math.log(bound), coordinates.slope(trial, gradient) / bound)
                if bound > 0
                else (math.inf, x)
            )

        model = coordinates.model(
            minimise(objective, np.zeros(coordinates.size), budget, gain=1e-14)
        )
    return model


def feasible_scalings(
    family: PlantFamily, model: Model, budget: Budget
) -> tuple[float, Array, Array]:
    """This grows the box from its centre, and returns the share reached with its H and N."""
    sizes = np.bincount(family.owners, np.linalg.norm(family.C0, axis=1)) / np.bincount(
        family.owners, np.linalg.norm(family.B0, axis=0)
    )
    # H scales as the Gramian does.
    gramian = np.abs(family.plant.B).max() ** 2 / np.abs(family.poles).max()
    reach = 24 + 40 * family.is_stiff
    sizes *= 4.0 ** (math.frexp(gramian)[1] // 2)
    N, share = 0 * sizes, 2.0
    found: list[tuple[float, int]] = []
    while not found and share > 1e-9:
        share /= 2
        found = [
            (value, power)
            for power in range(-reach, reach + 1, 2)
            if (value := _barrier(family.shrunk(share), sizes * 2.0**power, N, budget))
        ]
    if not found:
        return 0.0, sizes, N
    # Where the barrier is flat, the smallest H gives the lowest bound.
    H = sizes * 2.0 ** min(power for value, power in found if value < 1.01 * min(found)[0])
    for _ in range(60):
        if share == 1:
            break
        model, H, N = optimised(
            family.shrunk(share), model, H, N, [30.0], budget.quiet(), 25, hold_model=True
        )
        # The barrier does not see the edge where H stops outweighing N, so a larger H is tried too.
        larger = ((min(1.0, share * (1 + 2.0**-k)), h) for h in (H, 2 * H) for k in range(-1, 11))
        grown = next(((s, h) for s, h in larger if _barrier(family.shrunk(s), h, N, budget)), None)
        if grown is None:
            break
        share, H = grown
    return share, H, N


def _barrier(family: PlantFamily, H: Array, N: Array, budget: Budget) -> float | None:
    try:
        return solved(family, H, N, budget).barrier()[0]
    except Infeasible:
        return None
