"""A constant system's frequency response, and where a quadratic form on it can change sign.

Frequencies are those of ``s/rate``, or of ``s`` in ``z = (1 + s)/(1 - s)``: from 0 to infinity.
"""

import math
from functools import cached_property, lru_cache, partial

import numpy as np
import scipy.linalg

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg import preconditioning
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.lyapunov import Matrix, is_long

# Rounding may change the resolvent by this share at most, or its effect is not estimated.
_MOST_RATIO = 0.05
# The terms of a series, and the largest ratio between them at which it is of use for one pole.
_TERMS, _MOST_GROWTH = 4, 0.8
# With many channels, a series seldom serves beyond this share of the distance to a pole.
_MOST_REACH = 0.2
# Modes count as apart if their coupling is below this share of their damping.
_COUPLING = 1e-7


class Response:
    """This is the frequency response of a system that has no pole on the boundary."""

    def __init__(
        self, A: Array, B: Array, C: Array, D: Array, sample_time: float, budget: Budget
    ) -> None:
        """``sample_time`` is 0 in continuous time."""
        s = preconditioning.balancing_with_ports(
            np.abs(A), np.abs(B).max(axis=1), np.abs(C).max(axis=0)
        )
        A, B, C = A * (s / s[:, None]), B / s[:, None], C * s
        self._T, U = budget.run(scipy.linalg.schur, A, "complex", long=is_long(len(A), budget))
        poles, self._sample_time, self._budget = self._T.diagonal(), sample_time, budget
        rate = 1.0 if sample_time else 2.0 ** round(np.log2(np.abs(poles)).mean())
        self._T, self.rate, self.units = self._T / rate, rate, s
        self.A, self.B, self.C, self.D = A / rate, B / rate, C, D
        self._U, self._inverse = U, U.conj().T
        self._left, self._right = C @ U, self._inverse @ self.B
        self.poles = (poles - 1) / (poles + 1) if sample_time else poles / rate
        self._solved = lru_cache(4096)(self._solve)
        self._sizes = np.abs(self.A)
        generator = np.random.default_rng(0)
        self._disturbance = 4 * EPS * self._sizes * generator.choice([-1.0, 1.0], A.shape)
        self._probe = generator.standard_normal(len(A))

    @property
    def pole_frequencies(self) -> list[float]:
        """The response can be large at these: near the poles, and at both ends of the axis."""
        poles = self.poles[self.poles.imag >= -1e-8 * np.abs(self.poles)]
        found: list[float] = np.unique([0, math.inf, *np.abs(poles), *np.abs(poles.imag)]).tolist()
        return found

    def is_reliable(self) -> bool:
        """This tells whether the computed poles are stable, and the error is known near them."""
        stable = (self.poles.real < 0).all()
        return bool(stable and all(np.isfinite(self.error(x)).all() for x in self.pole_frequencies))

    def true_frequency(self, frequency: float) -> float:
        """This converts one of the response's own frequencies to radians per unit of time."""
        return (
            2 * math.atan(frequency) / self._sample_time
            if self._sample_time
            else frequency * self.rate
        )

    def own_frequency(self, frequency: float) -> float:
        """This is the inverse of `true_frequency`."""
        if self._sample_time:
            return math.tan(min(frequency * self._sample_time, math.pi) / 2)
        return frequency / self.rate

    def at(self, frequency: float) -> Matrix:
        """This returns the transfer matrix at a frequency."""
        return self._solved(frequency)[0]

    def error(self, frequency: float) -> Array:
        """This estimates the error of `at`, entry by entry.

        It takes the first terms of the resolvent's Neumann series. It is infinite where that series
        may converge slowly or not at all, as it does within rounding of a pole.
        """
        return self._solved(frequency)[2]

    def slope(self, frequency: float) -> Matrix | None:
        """This is the derivative by the frequency's logarithm, or ``None`` at 0 and infinity."""
        return self._solved(frequency)[1] if 0 < frequency < math.inf else None

    def suspects(self, ends: tuple[float, float], forms: tuple[Matrix, Matrix]) -> Array:
        """The form on ``(w, z)`` may be singular at these rising shares ``t`` of the way.

        Both the form and the frequency, as in ``between``, are linear in ``t``. So these are
        eigenvalues of a Hermitian pencil, as on the imaginary axis of a Hamiltonian matrix.
        """
        first, last = map(self._pencil, ends, forms)
        scales = np.ones(len(first))
        for _ in range(12):
            scales /= np.sqrt(((np.abs(first) + np.abs(last)) * scales).max(axis=1) * scales)
        first, last = (H * scales * scales[:, None] for H in (first, last))
        long = is_long(len(first), self._budget)
        values = self._budget.run(_reciprocals, first, first - last, long=long)
        t = 1 / values[values != 0]
        return np.unique(t.real[(t.real > 0) & (t.real < 1) & (np.abs(t.imag) < 0.25)])

    def is_too_wide(self, span: tuple[float, float]) -> bool:
        """This guesses that a pole is too near for `series` to serve on the whole span."""
        low, high = span
        if high == math.inf:
            return bool(low < np.abs(self.poles).max())
        distance = np.abs(self.poles - 1j * (low / 2 + high / 2)).min()
        return bool(high - low > 2 * _MOST_REACH * distance)

    def series(self, up: Array, down: Array) -> tuple[Matrix, Matrix]:
        """This expands ``K^-1 B`` and ``(C K^-1)'`` in t, where ``K = top I - bottom A``.

        The frequency is ``up/down``, and each row of those holds an interval's value at ``t = 0``
        and its slope. The axes of the results are the power, the interval, the state and the
        channel.
        """
        top, bottom = (down + 1j * up, down - 1j * up) if self._sample_time else (1j * up, down)
        X = self._expanded(self._T, self._right, top, bottom)
        # In reverse order the transpose is upper triangular too.
        Y = self._expanded(self._T.T[::-1, ::-1], self._left.T[::-1], top, bottom)[::-1]
        X, Y = (
            np.moveaxis((U @ Z.reshape(len(U), -1)).reshape(Z.shape), 0, 2)
            for U, Z in ((self._U, X), (self._inverse.T, Y))
        )
        return X, Y

    @cached_property
    def _is_modal(self) -> bool:
        poles = self._T.diagonal()
        damping = np.abs(1 - np.abs(poles) if self._sample_time else poles.real)
        limits = _COUPLING * np.sqrt(np.outer(damping, damping))
        return bool((np.abs(np.triu(self._T, 1)) <= limits).all())

    def _expanded(self, T: Matrix, B: Matrix, top: Matrix, bottom: Matrix) -> Matrix:
        """By back substitution, for all intervals at once. The state is the first axis."""
        top, bottom = top.T[:, :, None], bottom.T[:, :, None]
        value, slope = top[:, None] - bottom[:, None] * T.diagonal()[:, None, None]
        if self._is_modal:
            ratio = -slope / value
            # A mode whose pole is too near is left out, and counts with its own peak.
            first = np.where(np.abs(ratio) < _MOST_GROWTH, 1 / value, 0) * B[:, None]
            return np.stack([first * ratio**power for power in range(_TERMS)], 1)
        upper = np.triu(T, 1)
        right, terms = np.broadcast_to(B[:, None], (len(B), len(top[0]), B.shape[1])), []
        for _ in range(_TERMS):
            X, coupled = np.zeros(right.shape, complex), np.zeros(right.shape, complex)
            rows = X.reshape(len(X), -1)
            for i in reversed(range(len(T))):
                coupled[i] = (upper[i, i + 1 :] @ rows[i + 1 :]).reshape(X.shape[1:])
                X[i] = (right[i] + bottom[0] * coupled[i]) / value[i]
            terms.append(X)
            right = bottom[1] * coupled - slope * X
        return np.stack(terms, 1)

    def _pencil(self, frequency: float, form: Matrix) -> Matrix:
        n, inputs = self.B.shape
        top, bottom = self._point(frequency)
        dynamics = np.hstack([bottom * self.A - top * np.eye(n), bottom * self.B])
        signals = np.block([[np.zeros((inputs, n)), np.eye(inputs)], [self.C, self.D]])
        return np.block(
            [[np.zeros((n, n)), dynamics], [dynamics.conj().T, signals.T @ form @ signals]]
        )

    def _point(self, frequency: float) -> tuple[complex, complex]:
        """``s``, or ``z``, as a quotient whose parts are linear along an interval."""
        up, down = _shares(frequency)
        return (down + 1j * up, down - 1j * up) if self._sample_time else (1j * up, down)

    def _solve(self, frequency: float) -> tuple[Matrix, Matrix, Array]:
        self._budget.check()
        top, bottom = self._point(frequency)
        if not bottom:
            return self.D + 0j, 0j * self.D, EPS * np.abs(self.D)
        point = top / bottom
        shifted, A, U = -self._T, self.A, self._U
        shifted[np.diag_indices(len(A))] += point
        solve = partial(scipy.linalg.solve_triangular, shifted, check_finite=False)
        X, Y = U @ solve(self._right), solve(self._left.T, trans="T").T @ self._inverse

        def resolvent(M: Matrix) -> Matrix:
            return np.asarray(U @ solve(self._inverse @ M))

        # One correction in the system's own coordinates leaves a product of two residuals.
        residual = self.B - point * X + _times(A, X)
        value = self.C @ X + self.D + Y @ residual
        left = np.abs(self.C - point * Y + _times(A.T, Y.T).T) @ np.abs(resolvent(residual))
        up, down = _shares(frequency)
        speed = 2j * point * up * down / (up**2 + down**2) if self._sample_time else point
        sizes = np.abs(X)
        spread = np.abs(Y) @ (self._sizes @ sizes + abs(point) * sizes) + np.abs(self.C) @ sizes
        spread += np.abs(Y) @ np.abs(self.B) / 2 + np.abs(self.D)
        # Those are the first terms of a Neumann series. The power method estimates its ratio,
        # for the rounding of A and the error of the Schur form together.
        probe, ratio = self._probe + 0j, 0.0
        for _ in range(3):
            moved = (point * (1 + 4 * EPS)) * probe - _times(A, probe)
            change = resolvent(moved + _times(self._disturbance, probe)) - probe
            ratio = float(np.linalg.norm(change) / np.linalg.norm(probe))
            if not ratio > 1e-8:
                break
            probe = change / ratio
        error = (2 * EPS * spread + 4 * left) * (1 + 4 * ratio)
        return (
            (value if 0 < frequency < math.inf else value.real + 0j),
            -speed * (Y @ X),
            error if ratio < _MOST_RATIO else np.full(error.shape, np.inf),
        )


def _times(real: Array, X: Matrix) -> Matrix:
    """NumPy would first copy the real matrix into a complex one."""
    return np.asarray(real @ X.real + 1j * (real @ X.imag))


def between(ends: tuple[float, float], t: float) -> float:
    """This returns the frequency at a share of the way, where ``w/(1 + w)`` moves evenly."""
    (up, down), (next_up, next_down) = map(_shares, ends)
    bottom = down * (1 - t) + next_down * t
    return (up * (1 - t) + next_up * t) / bottom if bottom else math.inf


def share_of(ends: tuple[float, float], frequency: float) -> float:
    """This is the inverse of `between`."""
    low, high = ends
    if frequency in ends:
        return float(frequency != low)
    share = (frequency - low) / (1 + frequency)
    return share if high == math.inf else share * (1 + high) / (high - low)


def _shares(frequency: float) -> tuple[float, float]:
    return (
        (1.0, 0.0) if frequency == math.inf else (frequency / (1 + frequency), 1 / (1 + frequency))
    )


def _reciprocals(first: Matrix, change: Matrix) -> Matrix:
    return np.linalg.eigvals(np.linalg.solve(first, change))
