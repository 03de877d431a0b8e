"""The numbers behind the Lyapunov regions, from the residuals of proposed solutions."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb, fmpq
from numpy.typing import ArrayLike

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import to_fraction
from symrobust.errors import LimitError
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.lyapunov_problem import AffineProblem, Spectra
from symrobust.results.finding import Finding
from symrobust.verified.linalg.ball import Ball, accurate_product
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.linalg.matrices import is_positive_definite


class VerifiedRegions:
    """This proves that A is stable, and encloses Q. R must be positive semidefinite.

    Let D hold ``2**exponents``, and write ``L X = A X + X A'``. The ``solutions`` are proposed for
    the sources ``D^2``, ``Omega + V`` and V. If the first, X, is positive definite and has
    ``-L X >= m D^2``, then A is stable (Lyapunov), and the inverse of ``-L`` keeps the order of
    symmetric matrices. So a residual between ``-r D^2`` and ``r D^2`` leaves an error between
    ``-(r/m) X`` and ``(r/m) X``. `LimitError` is raised where that cannot be shown.
    """

    def __init__(
        self,
        problem: AffineProblem,
        exponents: ArrayLike,
        solutions: Sequence[Array],
        budget: Budget,
    ) -> None:
        self._problem, Omega, V = problem, enclose(problem.Omega), enclose(problem.V)
        diagonal = _positive_diagonal(problem, Omega)
        powers = np.asarray(exponents).astype(np.int16).astype(int)
        A, both = enclose(problem.A).scaled(powers - powers[:, None]), powers + powers[:, None]
        halves = (np.triu(np.real(M).reshape(A.shape)) for M in solutions)
        X, Q, nominal = (Ball.of(M + np.triu(M, 1).T) for M in halves)

        def residual(Y: Ball, source: Ball | Array) -> Fraction:
            budget.check()
            half = accurate_product(A, Y.scaled(-both))
            return _norm(half + half.H + source)

        margin = 1 - residual(X, np.eye(len(powers)))
        if not (margin > 0 and is_positive_definite(X.scaled(-both))):
            raise LimitError(
                "The Lyapunov equation is too ill-conditioned for a proof in doubles. "
                "Use the method 'exact'."
            )
        shares = [residual(Y, M.scaled(-both)) / margin for Y, M in ((Q, Omega + V), (nominal, V))]
        R = enclose(problem.R)
        price = _bounds((X * R).sum()).upper
        self._costs = [
            _widened(_bounds((Y * R).sum()), share * price)
            for Y, share in zip((Q, nominal), shares, strict=True)
        ]
        self._Q, self._error = Q, shares[0] * _norm(X)
        with ball_precision(128):
            roots = Ball.joined(np.array, [Ball.number(arb(x).rsqrt()) for x in diagonal])
        factors, self._least = roots[:, None] * roots, to_fraction(min(diagonal))
        # Each S lies within its error, in the spectral norm, of a symmetric matrix in its balls.
        self._S, self._errors = [], []
        for slope in map(enclose, problem.slopes):
            budget.check()
            half = slope @ Q
            self._S.append((half + half.H) * factors)
            self._errors.append(2 * _norm(slope) * self._error / self._least)

    def spectra(self, bits: int, budget: Budget) -> Spectra:
        """This encloses the eigenvalues and the costs. Doubles ignore ``bits``.

        An eigenvalue moves by no more than the norm of the matrix's error (Weyl). The matrix of
        absolute values moves by no more than the Frobenius norm, at most ``sqrt(n)`` times that.
        """
        problem, Q, parts = self._problem, self._Q, list(zip(self._S, self._errors, strict=True))
        zero, root = Ball.of(np.zeros(Q.shape)), math.isqrt(Q.shape[0] - 1) + 1

        def extremes(M: Ball, error: Fraction) -> tuple[Finding, Finding]:
            budget.report("Eigenvalues")
            return extreme_eigenvalues(M, error)

        pairs, squares, drift = [extremes(*part) for part in parts], zero, Fraction(0)
        for (S, error), (low, high), a in zip(parts, pairs, problem.weights, strict=True):
            budget.check()
            squares = squares + (S @ S) * Ball.number(a**2)
            drift += to_fraction(a**2) * error * (2 * Fraction(max(-low.lower, high.upper)) + error)
        W = enclose(problem.W)
        half, sizes = W @ np.abs(Q.mid), sum((Ball(np.abs(S.mid), S.rad) for S in self._S), zero)
        return Spectra(
            Q.mid,
            extremes(Q, self._error)[1],
            Finding(self._least, self._least),
            extremes(half + half.H, 2 * _norm(W) * root * self._error)[1],
            pairs,
            extremes(squares, drift)[1],
            extremes(sizes, root * sum(self._errors, Fraction(0)))[1],
            *self._costs,
        )

    def contains(self, offsets: Sequence[fmpq]) -> bool:
        """This decides whether ``Omega - sum(offsets[i] S[i])`` is positive definite.

        Both answers are proved. A point too near the boundary raises `LimitError`.
        """
        parts = list(zip(offsets, self._S, self._errors, strict=True))
        with np.errstate(all="ignore"):
            change = sum((S * Ball.number(s) for s, S, _ in parts), 0 * self._Q)
            error = sum((abs(to_fraction(s)) * e for s, _, e in parts), Fraction(0))
            largest = extreme_eigenvalues(change, error)[1]
        if largest.lower < 1 <= largest.upper:
            raise LimitError(
                "The point is within rounding of the boundary. Use the method 'exact'."
            )
        return largest.upper < 1


def extreme_eigenvalues(M: Ball, error: Fraction) -> tuple[Finding, Finding]:
    """These hold the least and the largest, for a symmetric matrix within ``error`` of the balls.

    Doubles propose U and a diagonal T. If ``U' U`` is within ``f < 1`` of the identity, the
    eigenvalues of ``U T U'`` are those of T, each times a factor within f of 1 (Ostrowski). Weyl's
    inequality adds the distance from there.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(M.mid, posinf=0, neginf=0))
    U = Ball.of(vectors)
    skew, distance = _norm(U.H @ U - np.eye(len(values))), _norm(M - (U * values) @ U.H) + error
    if not skew < 1:
        raise LimitError("The eigenvectors are not accurate. Use the method 'exact'.")
    low, high = (
        _widened(Finding(x, x), distance + skew * abs(x))
        for x in (Fraction(values.min()), Fraction(values.max()))
    )
    return low, high


def _positive_diagonal(problem: AffineProblem, Omega: Ball) -> list[fmpq]:
    diagonal = [problem.Omega.entry(i, i) for i in range(Omega.shape[0])]
    if min(diagonal) <= 0 or np.count_nonzero(Omega.magnitudes) > len(diagonal):
        raise LimitError(
            "The method 'verified' needs a diagonal omega. Use the method 'exact' or 'numeric'."
        )
    return diagonal


def _norm(M: Ball) -> Fraction:
    return _finite(M.norm())


def _bounds(number: Ball) -> Finding:
    middle = _finite(number.mid)
    return _widened(Finding(middle, middle), _finite(number.rad))


def _finite(value: Array) -> Fraction:
    if not np.isfinite(value):
        raise LimitError("The proof left the range of doubles. Use the method 'exact'.")
    return Fraction(float(value))


def _widened(found: Finding, error: Fraction | float) -> Finding:
    return Finding(found.lower - error, found.upper + error)
