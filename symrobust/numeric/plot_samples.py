"""A model's poles and norms at many points, in plain doubles. For pictures: nothing is bounded."""

import math

import numpy as np
import scipy.optimize
from flint import fmpq_mpoly

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.systems.polynomial_form import PolynomialMatrix, PolynomialModel
from symrobust.numeric.linalg import preconditioning
from symrobust.numeric.linalg.lyapunov import Lyapunov, Matrix
from symrobust.numeric.mu.frequency_response import Response

# Up to this order, one stacked Kronecker solve beats a Schur form for each point.
_KRONECKER_STATES = 7
_STACK_ENTRIES = 2_000_000


class Sampler:
    """This evaluates a model at points, which are the rows of an array.

    A norm is NaN where the model is undefined or unstable.
    """

    def __init__(self, model: PolynomialModel) -> None:
        self._model, n = model, model.states
        self._stack = max(1, _STACK_ENTRIES // n ** (4 if n <= _KRONECKER_STATES else 2))

    def poles(self, points: Array) -> Matrix:
        """The result has a row of poles for each point."""
        return np.concatenate([_poles(_at(self._model.A, part)) for part in self._split(points)])

    def h2_squared(self, points: Array) -> Array:
        """The result has the squared H2 norm at each point."""
        return np.concatenate([self._h2_squared(part) for part in self._split(points)])

    def gain(self, points: Array) -> Array:
        """This estimates the H-infinity norm at each point by a search, which can miss a peak."""
        return np.array([self._gain(point[None]) for point in points])

    def _split(self, points: Array) -> list[Array]:
        return np.array_split(points, math.ceil(len(points) / self._stack))

    def _is_stable(self, A: Array) -> np.ndarray:
        poles = _poles(A)
        return np.asarray((np.abs(poles) < 1 if self._model.discrete else poles.real < 0).all(1))

    def _h2_squared(self, points: Array) -> Array:
        A, B, C, D = (_at(part, points) for part in self._model.matrices)
        values, stable = np.full(len(A), np.nan), self._is_stable(A)
        if stable.any():
            s = preconditioning.balancing(np.abs(A[stable]).mean(axis=0))
            A, B, C = A[stable] * (s / s[:, None]), B[stable] / s[:, None], C[stable] * s
            gramians = self._gramians(A, B @ B.transpose(0, 2, 1))
            values[stable] = ((C @ gramians) * C).sum(axis=(1, 2)) + (D[stable] ** 2).sum((1, 2))
        return np.where(np.isfinite(values) & (values >= 0), values, np.nan)

    def _gramians(self, A: Array, Q: Array) -> Array:
        (count, n, _), discrete = A.shape, self._model.discrete
        if n <= _KRONECKER_STATES:
            identity = np.broadcast_to(np.eye(n), A.shape)
            pairs = ((A, A), (-identity, identity)) if discrete else ((A, identity), (identity, A))
            K = np.sum([np.einsum("pij,pkl->pikjl", *pair) for pair in pairs], axis=0)
            try:
                solved = np.linalg.solve(K.reshape(count, n * n, -1), -Q.reshape(count, -1, 1))
                return np.asarray(solved).reshape(A.shape)
            except np.linalg.LinAlgError:
                pass
        solvers = (Lyapunov(M, discrete, Budget()) for M in A)
        return np.array([s.outward(s.solve(s.inward(M))) for s, M in zip(solvers, Q, strict=True)])

    def _gain(self, point: Array) -> float:
        A, B, C, D = (_at(part, point)[0] for part in self._model.matrices)
        if not (self._is_stable(A[None])[0] and all(np.isfinite(M).all() for M in (B, C, D))):
            return math.nan
        response = Response(A, B, C, D, float(self._model.discrete), Budget())

        def size(frequency: float) -> float:
            return float(np.linalg.norm(response.at(frequency), 2))

        tried = telling_frequencies(response.poles, 20)
        best = int(np.argmax([size(frequency) for frequency in tried]))
        near = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
        peak = scipy.optimize.minimize_scalar(
            lambda w: -size(w), bounds=near, options={"xatol": (near[1] - near[0]) * 1e-5}
        )
        return max(-float(peak.fun), size(tried[best]), size(0.0), size(math.inf))


def telling_frequencies(poles: Matrix, count: int) -> list[float]:
    """These are a logarithmic grid past all poles, and the flanks of the sharpest resonances."""
    sizes, ringing = np.abs(poles), poles[poles.imag > np.abs(poles.real)]
    sharpest = ringing[np.argsort(np.abs(ringing.real / ringing.imag))[:count]]
    flanks = sharpest.imag + np.outer([-1, 0, 1], sharpest.real)
    grid = np.geomspace(sizes.min() / 30, sizes.max() * 30, count)
    return [float(x) for x in np.unique([*grid, *flanks.ravel()])]


def _poles(A: Array) -> Matrix:
    defined, poles = np.isfinite(A).all(axis=(1, 2)), np.full(A.shape[:2], np.nan, complex)
    poles[defined] = np.linalg.eigvals(A[defined])
    return poles


def _at(part: PolynomialMatrix, points: Array) -> Array:
    def values(polynomial: fmpq_mpoly) -> Array:
        terms = [(np.array(powers, int), to_double(c)) for powers, c in polynomial.terms()]
        each = [c * (points**powers).prod(axis=1) for powers, c in terms]
        return np.asarray(np.sum(each, axis=0))[:, None, None]

    total = np.zeros((len(points), *part.shape))
    for weight, constant in part.terms:
        total += values(weight) * constant.doubles
    return total / values(part.denominator)
