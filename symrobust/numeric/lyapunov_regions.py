"""The eigenvalues behind the Lyapunov regions, from one Schur form."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import scipy.linalg
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double
from symrobust.errors import LimitError
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.lyapunov_problem import AffineProblem, Spectra
from symrobust.numeric.linalg.floating_point import EPS, accurate_product, norm_bound
from symrobust.numeric.linalg.lyapunov import Lyapunov
from symrobust.numeric.linalg.preconditioning import balancing
from symrobust.results.finding import Finding


class Gramians:
    """This solves ``A X + X A' = -source``, refines each solution once and estimates its error."""

    def __init__(self, A: Array, budget: Budget) -> None:
        self._s = s = balancing(A)
        self._A = A * (s / s[:, None])
        self._solver = Lyapunov(self._A, False, budget)
        self.seems_stable = self._solver.has_stable_diagonal

    def certificate(self, problem: AffineProblem) -> tuple[Array, list[Array]]:
        """These are the balancing's exponents, and solutions without estimates, for a check.

        The sources are the identity of the balanced coordinates, ``Omega + V`` and V.
        """
        scales, V = np.outer(self._s, self._s), problem.V.doubles
        unit = self._solved(np.eye(len(V)))
        others = (
            self._refined(M / scales) if M.any() else M for M in (problem.Omega.doubles + V, V)
        )
        return np.log2(self._s).round(), [X * scales for X in (unit, *others)]

    def solve(self, source: Array) -> tuple[Array, Array]:
        """This returns the solution and an estimate of each entry's error.

        It raises ``LimitError`` if the errors come near the size of the solution.
        """
        scales, A = np.outer(self._s, self._s), self._A
        X = self._refined(source / scales)
        # A second correction measures what the solver left. The rest is the rounding of A and of
        # the source, which is tried out with random signs.
        half, spread = accurate_product(A, X)
        left = np.abs(self._solved(half + half.T + source / scales))
        generator = np.random.default_rng(0)
        trials = [
            (A * generator.choice([-EPS, EPS], A.shape)) @ X
            + EPS * spread * generator.choice([-1, 1], A.shape)
            for _ in range(1 if len(A) > 200 else 4 if len(A) > 20 else 16)
        ]
        trials[0] += EPS * spread
        errors = np.max([np.abs(self._solved(trial + trial.T)) for trial in trials], axis=0)
        errors = 8 * errors + 2 * left + 4 * EPS * np.abs(X)
        if not np.linalg.norm(errors) <= np.linalg.norm(X) / 4:
            raise LimitError(
                "The Lyapunov equation is too ill-conditioned for doubles. Use the method 'exact'."
            )
        return X * scales, errors * scales

    def _refined(self, source: Array) -> Array:
        X = self._solved(source)
        half, _ = accurate_product(self._A, X)
        return X + self._solved(half + half.T + source)

    def _solved(self, source: Array) -> Array:
        return self._solver.outward(self._solver.solve(self._solver.inward(source)))


class NumericRegions:
    """This holds Q and the matrices S of an `AffineProblem` in doubles, with estimated errors."""

    def __init__(self, problem: AffineProblem, gramians: Gramians, budget: Budget) -> None:
        self._problem = problem
        Omega, V = problem.Omega.doubles, problem.V.doubles
        self._nominal = gramians.solve(V) if V.any() else (0 * V, 0 * V)
        self._Q, self._error = gramians.solve(Omega + V)
        diagonal = not (Omega - np.diag(Omega.diagonal())).any()
        self._omega = np.sort(Omega.diagonal()) if diagonal else np.linalg.eigvalsh(Omega)
        undo = None if diagonal else np.linalg.inv(np.linalg.cholesky(Omega))
        self._rounding = (
            EPS * (4 + math.sqrt(len(V))) * (1 if diagonal else self._omega[-1] / self._omega[0])
        )
        self._S, self._errors, spread = [], [], self._error + self._rounding * np.abs(self._Q)
        for slope in problem.slopes:
            budget.check()
            half, roots = slope.doubles @ self._Q, np.sqrt(Omega.diagonal())
            self._S.append(
                (half + half.T) / np.outer(roots, roots)
                if undo is None
                else undo @ (half + half.T) @ undo.T
            )
            self._errors.append(
                2
                * math.sqrt(norm_bound(slope.magnitudes**2))
                * float(np.linalg.norm(spread))
                / self._omega[0]
            )

    def spectra(self, bits: int, budget: Budget) -> Spectra:
        """This encloses the eigenvalues that decide the regions. Doubles ignore ``bits``.

        An eigenvalue of a symmetric matrix moves by no more than the norm of the matrix's error
        (Weyl's inequality). Those errors are estimates.
        """
        problem, Q, error = self._problem, self._Q, float(np.linalg.norm(self._error))
        weights = [to_double(weight) for weight in problem.weights]

        def extremes(M: Array, error: float) -> tuple[Finding, Finding]:
            budget.report("Eigenvalues")
            values = np.linalg.eigvalsh(M)
            error += self._rounding * np.abs(values).max()
            return _about(values[0], error), _about(values[-1], error)

        pairs = [extremes(S, e) for S, e in zip(self._S, self._errors, strict=True)]
        norms = [float(max(-low.lower, high.upper)) for low, high in pairs]
        squares = sum((a**2 * (S @ S.T) for S, a in zip(self._S, weights, strict=True)), 0 * Q)
        drift = sum(
            a**2 * e * (2 * size + e)
            for a, e, size in zip(weights, self._errors, norms, strict=True)
        )
        W, R = problem.W.doubles, problem.R.doubles
        half = W @ np.abs(Q)
        return Spectra(
            Q,
            extremes(Q, error)[1],
            _about(self._omega[0], self._rounding * self._omega[0]),
            extremes(half + half.T, 2 * norm_bound(W) * error)[1],
            pairs,
            extremes(squares, drift)[1],
            extremes(sum(map(np.abs, self._S), 0 * Q), sum(self._errors))[1],
            *(
                _about(np.vdot(X, R), np.vdot(E + self._rounding * np.abs(X), np.abs(R)))
                for X, E in ((Q, self._error), self._nominal)
            ),
        )

    def contains(self, offsets: Sequence[fmpq]) -> bool:
        """True shows that the nominal Lyapunov matrix still works at these offsets.

        The offsets' combination of the S is then below Omega, so the model is stable there
        (Lyapunov's theorem). A point outside may be stable too. A point within rounding of the
        boundary raises ``LimitError``.
        """
        s = [to_double(offset) for offset in offsets]
        values = np.linalg.eigvalsh(
            sum((x * S for x, S in zip(s, self._S, strict=True)), 0 * self._Q)
        )
        if abs(values[-1] - 1) <= np.abs(s) @ self._errors + self._rounding * np.abs(values).max():
            raise LimitError(
                "The point is within rounding of the boundary. Use the method 'exact'."
            )
        return bool(values[-1] < 1)


def best_omega(problem: AffineProblem, gramians: Gramians, max_cost: float) -> float | None:
    """This finds the omega with the largest ball for a cost bound within ``max_cost``, if any.

    The bound is affine in omega, and the ball's reciprocal is convex in ``1/omega``.
    """
    import scipy.optimize

    V, R = problem.V.doubles, problem.R.doubles
    unit, noise = gramians.solve(np.eye(len(V)))[0], gramians.solve(V)[0]
    nominal, slope = float(np.vdot(noise, R)), float(np.vdot(unit, R))
    if not (max_cost > nominal * (1 + 1e-9) and np.isfinite(unit).all()):
        return None
    most = (
        (max_cost * (1 - 1e-10) - nominal) / slope
        if slope > 0
        else 1e6 * max(np.abs(V).max(), 2e-6)
    )

    def reciprocal(logarithm: float) -> float:
        Q = unit + noise / (most * math.exp(logarithm))
        halves = (
            to_double(a) * M.doubles @ Q
            for M, a in zip(problem.slopes, problem.weights, strict=True)
        )
        return float(np.linalg.eigvalsh(sum(((H + H.T) @ (H + H.T) for H in halves), 0 * Q))[-1])

    if reciprocal(-1e-3) >= reciprocal(0) * (1 - 1e-12):
        return most
    return most * math.exp(scipy.optimize.minimize_scalar(reciprocal, bounds=(-30, 0)).x)


def half_plane_bound(A: Array, W: Array, alpha: float, theta: float) -> Finding | None:
    """This encloses the bound of Theorem 1 of Juang, Hong and Wang.

    It returns ``None`` if a pole seems to be right of the line.
    """
    n = len(A)
    turned = np.exp(-1j * theta) * (A - alpha * np.eye(n))
    if np.linalg.eigvals(turned).real.max() >= 0:
        return None
    P = scipy.linalg.solve_continuous_lyapunov(turned.conj().T, -2 * np.eye(n))
    residual = np.linalg.norm(turned.conj().T @ P + P @ turned + 2 * np.eye(n), 2)
    residual += (
        8 * EPS * (norm_bound(np.abs(A)) + abs(alpha)) * (1 + abs(theta)) * np.linalg.norm(P)
    )
    if not residual < 0.5:
        raise LimitError("Doubles cannot tell on which side of the line the poles are.")
    half = np.abs(P) @ W
    size = float(np.linalg.norm(half + half.T, 2)) / 2
    error = residual * np.linalg.norm(P) * norm_bound(W) + 8 * n * EPS * size
    if not size:
        return Finding.infinite()
    return Finding(
        1 / Fraction(size + error), 1 / Fraction(size - error) if size > error else math.inf
    )


def _about(value: float | np.floating, error: float | np.floating) -> Finding:
    if not math.isfinite(value + error):
        raise OverflowError
    return Finding(
        Fraction(float(value)) - Fraction(float(error)),
        Fraction(float(value)) + Fraction(float(error)),
    )
