"""A model of several parameters in doubles: its values at points, and its polynomials on boxes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.model.algebra.constant_matrix import Array, checked_double
from symrobust.model.specifications.uncertainty_set import Box, Point
from symrobust.model.systems.polynomial_form import PolynomialMatrix, PolynomialModel
from symrobust.numeric.linalg import preconditioning
from symrobust.numeric.linalg.floating_point import norm_bound
from symrobust.numeric.linalg.lyapunov import Lyapunov

# The points kept, as a number of matrix entries.
_KEPT_ENTRIES = 10_000_000


class _Part:
    """One matrix's numerator and denominator, both divided by the denominator at the centre."""

    def __init__(self, source: PolynomialMatrix, centre: Point) -> None:
        unit = source.denominator(*centre)
        self._bottom = source.denominator / unit
        self._weights = [weight / unit for weight, _ in source.terms]
        shape = len(source.terms), *source.shape
        self.values = np.array([part.doubles for _, part in source.terms]).reshape(shape)
        self.sizes = np.array([part.magnitudes for _, part in source.terms]).reshape(shape)
        degrees = [[max(int(d), 0) for d in p.degrees()] for p in (self._bottom, *self._weights)]
        self.degrees = np.max(degrees, axis=0)

    def rescale(self, factors: Array | float) -> None:
        self.values, self.sizes = self.values * factors, self.sizes * factors

    def weights(self, point: Point) -> Array:
        return np.array([checked_double(weight(*point)) for weight in self._weights])

    def at(self, point: Point) -> tuple[Array, float]:
        return np.tensordot(self.weights(point), self.values, 1), to_double(self._bottom(*point))

    def size_at(self, point: Point) -> Array:
        return np.tensordot(np.abs(self.weights(point)), self.sizes, 1)


class BoxModel:
    """This is a model in doubles, balanced at a centre. Points are in the parameters' own units."""

    def __init__(
        self, model: PolynomialModel, centre: Point, *, performance: bool, budget: Budget
    ) -> None:
        self.discrete, self.states, self.budget = model.discrete, model.states, budget
        self.A = _Part(model.A, centre)
        self.has_denominator = not model.A.denominator.is_constant()
        sizes = self.A.size_at(centre)
        scales = preconditioning.balancing(sizes)
        if performance:
            self.B, self.C, self.D = (_Part(part, centre) for part in model.matrices[1:])
            ports = self.B.size_at(centre).max(axis=1), self.C.size_at(centre).max(axis=0)
            scales = preconditioning.balancing_with_ports(sizes, *ports)
        # State i is divided by the i-th of these powers of two.
        self.scales = scales
        self.A.rescale(scales / scales[:, None])
        self.rate = rate = 1.0 if self.discrete else norm_bound(self.A.size_at(centre)) or 1.0
        self.A.rescale(1 / rate)
        if performance:
            self.B.rescale(1 / scales[:, None] / math.sqrt(rate))
            self.C.rescale(scales)
            inputs, outputs = (norm_bound(part.size_at(centre)) for part in (self.B, self.C))
            # B times this has the size of C over it, in the time scale of A.
            self.port_scale = (
                math.sqrt(outputs / math.sqrt(rate) / inputs) if inputs and outputs else 1.0
            )
        self.sample = lru_cache(max(64, _KEPT_ENTRIES // self.states**2))(
            lambda point: Sample(self, point)
        )

    def margin(self, point: Point, gamma: float | None) -> float:
        """This is positive where the property seems to hold, and continuous across its boundary."""
        self.budget.check()
        A, bottom = self.A.at(point)
        if not bottom or not np.isfinite(A / bottom).all():
            return -1.0
        poles = np.linalg.eigvals(A / bottom)
        distance = float(1 - np.abs(poles).max() if self.discrete else -poles.real.max())
        if gamma is None:
            return distance
        return distance - 1 if distance <= 0 else 2 * gamma / (gamma + Sample(self, point).norm) - 1


@dataclass(frozen=True)
class Sample:
    """A sample is the model at one point, with no bounds on its errors.

    The squared H2 norm is ``(tr(weight Y) + direct) / scale``.
    """

    model: BoxModel
    point: Point

    @cached_property
    def dynamics(self) -> tuple[Array, float]:
        """These are the numerator and the denominator of A."""
        self.model.budget.check()
        return self.model.A.at(self.point)

    @cached_property
    def size(self) -> float:
        """This bounds the norm of A's numerator, before its terms cancel."""
        return norm_bound(self.model.A.size_at(self.point))

    @cached_property
    def _solver(self) -> Lyapunov | None:
        """``None`` unless the point seems stable."""
        A, bottom = self.dynamics
        if not bottom > 0:
            return None
        solver = Lyapunov(A / bottom, self.model.discrete, self.model.budget)
        return solver if solver.has_stable_diagonal else None

    @cached_property
    def X(self) -> Array | None:
        """This solves the Lyapunov equation for the identity, if the point seems stable."""
        X = self._solved(np.eye(self.model.states))
        return X if X is not None and np.isfinite(X).all() else None

    @cached_property
    def Y(self) -> Array | None:
        """This solves the Lyapunov equation for `source`, if the point seems stable."""
        return self._solved(self.source)

    @cached_property
    def P(self) -> Array | None:
        """This solves the adjoint equation for the numerator of C, if the point seems stable."""
        C = self.model.C.at(self.point)[0]
        return self._solved(C.T @ C, adjoint=True)

    @cached_property
    def source(self) -> Array:
        """This is ``B B'``, for the numerator of B."""
        B = self.model.B.at(self.point)[0]
        return B @ B.T

    @cached_property
    def ports(self) -> tuple[Array, float, float]:
        """These are the ``weight``, ``direct`` and ``scale`` of the squared norm."""
        (_, b), (C, c), (D, d) = (
            part.at(self.point) for part in (self.model.B, self.model.C, self.model.D)
        )
        return (
            C.T @ C * (self._multiplier * d**2),
            float(np.vdot(D, D)) * (b * c) ** 2,
            (b * c * d) ** 2,
        )

    @cached_property
    def norm(self) -> float:
        """This is the squared H2 norm, or infinity where the point seems unstable or undefined."""
        weight, direct, scale = self.ports
        value = (
            math.inf if self.Y is None or not scale else (np.vdot(weight, self.Y) + direct) / scale
        )
        return max(float(value), 0.0) if math.isfinite(value) else math.inf

    @property
    def _multiplier(self) -> float:
        return self.dynamics[1] ** (2 if self.model.discrete else 1)

    def _solved(self, source: Array, *, adjoint: bool = False) -> Array | None:
        solver = self._solver
        if solver is None:
            return None
        solve = solver.solve_adjoint if adjoint else solver.solve
        return solver.outward(solve(solver.inward(source))) / self._multiplier


def on_box(
    model: BoxModel, box: Box, degrees: np.ndarray, value: Callable[[Sample], Array | float]
) -> Array:
    """This interpolates a polynomial, and returns its Bernstein coefficients times binomials."""
    values = np.array([value(model.sample(point)) for point in even_nodes(box, degrees)])
    values = values.reshape(*(degrees + 1), *values.shape[1:])
    for axis, degree in enumerate(degrees.tolist()):
        if degree > 1:
            values = np.moveaxis(np.tensordot(interpolation(degree), values, (1, axis)), 0, axis)
    return values


def even_nodes(box: Box, degrees: np.ndarray) -> list[Point]:
    """These are the points at which `on_box` samples a polynomial of these degrees."""
    nodes = [
        [low + (high - low) * fmpq(j, max(degree, 1)) for j in range(degree + 1)]
        for (low, high), degree in zip(box, degrees.tolist(), strict=True)
    ]
    return list(product(*nodes))


@lru_cache(maxsize=64)
def interpolation(degree: int) -> Array:
    """This matrix takes values at even nodes to Bernstein coefficients times binomials."""
    t, powers = np.linspace(0, 1, degree + 1)[:, None], np.arange(degree + 1)
    return np.asarray(np.linalg.inv(t**powers * (1 - t) ** (degree - powers)), np.float64)
