"""How the worst-case gain changes with each parameter's range.

The witness is an optimum, so to first order its frequency and its Delta may be held fixed.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.optimize import minimize_scalar

from symrobust.analysis.lft import rational_matrices
from symrobust.analysis.problem import gauge_of
from symrobust.analysis.several_parameters.sensitivity import of_worst_case
from symrobust.base.rationals import is_infinite, to_fmpq
from symrobust.errors import LimitError, ModelError
from symrobust.model.algebra import matrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.specifications.uncertainty_set import Point
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.results.mu import Perturbed

# Doubles that miss the witness's gain by more than this share say nothing of its rates.
_MOST_ERROR = 1e-4


class _Loop(NamedTuple):
    """The system at one point, with its first channels closed by Delta."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray

    def response(self, s: complex | None) -> np.ndarray:
        """None is the infinite frequency."""
        A, B, C, D = self
        return D if s is None else D + C @ np.linalg.solve(s * np.eye(len(A)) - A, B)


def gain_sensitivity(
    system: UncertainSystem, stretch: fmpq, gain: Perturbed
) -> dict[str, float] | None:
    if not gain.parameters or gain.frequency is None or is_infinite(gain.upper):
        return None
    names, gauge = [parameter.name for parameter in system.parameters], gauge_of(system)
    witness = tuple(to_fmpq(gain.parameters[name]) for name in names)
    sides = zip(gauge.centre, gauge.below, gauge.above, strict=True)
    box = tuple((c - stretch * below, c + stretch * above) for c, below, above in sides)
    try:
        with arithmetic(system.A.shape[0]):
            norm = _Tangent(system, witness, gain.delta, float(gain.frequency))
            if not float(gain.lower) * (1 - _MOST_ERROR) <= norm.peak:
                return None
            if not norm.peak <= float(gain.upper) * (1 + _MOST_ERROR):
                return None
            rates = of_worst_case(norm.at, box, gauge.centre, witness)
    except (LimitError, ModelError, OverflowError, np.linalg.LinAlgError):
        return None
    return dict(zip(names, rates, strict=True))


class _Tangent:
    """The gain near the witness, to first order in the change of the system's matrices."""

    def __init__(
        self, system: UncertainSystem, witness: Point, delta: np.ndarray | None, frequency: float
    ) -> None:
        self._names = [parameter.name for parameter in system.parameters]
        self._space, self._delta = rational_matrices(system), delta
        self._sample_time = float(system.dt)
        self._loop = loop = self._closed(witness)
        s = self._on_boundary(self._polished(frequency))
        U, values, Vh = np.linalg.svd(loop.response(s))
        u, v, self.peak = U[:, 0].conj(), Vh[0].conj(), float(values[0])
        x = y = np.zeros(len(loop.A))
        if s is not None:
            pencil = s * np.eye(len(loop.A)) - loop.A
            x, y = np.linalg.solve(pencil, loop.B @ v), np.linalg.solve(pencil.T, u @ loop.C)
        self._vectors = (y, x), (y, v), (u, x), (u, v)

    def at(self, point: Point) -> fmpq:
        parts = zip(self._vectors, self._closed(point), self._loop, strict=True)
        change = sum(left @ (new - old) @ right for (left, right), new, old in parts)
        return to_fmpq(self.peak) + to_fmpq(float(change.real))

    def _closed(self, point: Point) -> _Loop:
        values = dict(zip(self._names, map(Scalar.of, point), strict=True))
        A, B, C, D = (np.asarray(matrix.substitute(part, values)) for part in self._space)
        if self._delta is None:
            return _Loop(A, B, C, D)
        w, z = self._delta.shape
        K = np.linalg.solve(np.eye(w) - self._delta @ D[:z, :w], self._delta)
        into, out = B[:, :w] @ K, D[z:, :w] @ K
        return _Loop(
            A + into @ C[:z],
            B[:, w:] + into @ D[:z, w:],
            C[z:] + out @ C[:z],
            D[z:, w:] + out @ D[:z, w:],
        )

    def _on_boundary(self, frequency: float) -> complex | None:
        if self._sample_time:
            return complex(np.exp(1j * frequency * self._sample_time))
        return None if frequency == math.inf else 1j * frequency

    def _polished(self, frequency: float) -> float:
        """Beside a sharp peak, the rate at a fixed frequency is far from that of the peak."""
        if (s := self._on_boundary(frequency)) is None:
            return frequency
        reach = np.abs(np.linalg.eigvals(self._loop.A) - s).min() / (self._sample_time or 1)

        def loss(share: float) -> float:
            response = self._loop.response(self._on_boundary(frequency + share * reach))
            return -float(np.linalg.norm(response, 2))

        best = minimize_scalar(loss, bounds=(-1, 1), method="bounded", options={"xatol": 1e-8})
        return float(frequency + best.x * reach) if best.fun < loss(0) else frequency
