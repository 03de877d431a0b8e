"""The eigenvalues behind the Lyapunov regions, as roots of exact characteristic polynomials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from symrobust.base.budget import Budget
from symrobust.base.rationals import binary_exponent, to_double, to_fraction
from symrobust.errors import LimitError
from symrobust.exact.roots.isolation import coprime_parts, roots_between
from symrobust.model.algebra.constant_matrix import Rationals
from symrobust.model.specifications.lyapunov_problem import AffineProblem, Spectra
from symrobust.results.finding import Finding


class ExactRegions:
    """This solves the Lyapunov equation of a stable A exactly, and answers from the solution.

    ``rounding`` is the relative error of entries that stand for irrational ones.
    """

    def __init__(self, problem: AffineProblem, budget: Budget, rounding: fmpq) -> None:
        self._problem, self._rounding = problem, rounding
        self._omega = problem.Omega.to_flint()
        sources = [self._omega, problem.V.to_flint()]
        sources += [Rationals.identity(problem.A.shape[0]).to_flint()] if rounding else []
        margin, self._nominal, *unit = _solutions(problem.A.to_flint(), sources, budget)
        self._Q = margin + self._nominal
        halves = (slope.to_flint() * self._Q for slope in problem.slopes)
        self._S = [half + half.transpose() for half in halves]
        self._errors = self._effects_of_rounding(_size(unit[0])) if unit else None

    def _effects_of_rounding(self, gain: fmpq) -> "_Errors":
        """A residual E changes a Lyapunov solution by at most ``gain * norm(E)``.

        That is the norm of the solution for the identity. Weyl's inequality carries the change
        over to the eigenvalues.
        """
        problem, n = self._problem, self._Q.nrows()
        A, V, R, W = (_size(M.to_flint()) for M in (problem.A, problem.V, problem.R, problem.W))
        Q, omega, inverse = _size(self._Q), _size(self._omega), _size(self._omega.inv())
        relative, condition = 16 * n * self._rounding, omega * inverse
        if relative * (A * gain + condition**2) > fmpq(1, 8):
            raise LimitError("The model is too sensitive to its constants. Ask for more digits.")
        whole, nominal = (
            2 * gain * relative * (2 * A * _size(X) + source) + relative * _size(X)
            for X, source in ((self._Q, omega + V), (self._nominal, V))
        )
        reaches = [2 * inverse * _size(slope.to_flint()) for slope in problem.slopes]
        slopes = [2 * reach * (whole + relative * condition**2 * Q) for reach in reaches]
        parts = zip(problem.weights, slopes, reaches, strict=True)
        squares = sum((a**2 * e * (2 * reach * Q + e) for a, e, reach in parts), fmpq(0))
        spectra = [whole, relative * omega, 4 * n * W * whole, squares, n * sum(slopes, fmpq(0))]
        return _Errors(slopes, [*spectra, 2 * R * whole, 2 * R * nominal])

    def spectra(self, bits: int, budget: Budget) -> Spectra:
        """Enclose the eigenvalues and the costs that decide the regions.

        The eigenvalues are isolated roots of exact characteristic polynomials. Where entries were
        rounded, Weyl's inequality widens the enclosures.
        """
        problem, Q, zero = self._problem, self._Q, self._Q * 0
        inverse, R = self._omega.inv(), problem.R.to_flint()
        relative = [inverse * S for S in self._S]
        squares = sum((M * M * a**2 for M, a in zip(relative, problem.weights, strict=True)), zero)
        # Omega = L D L' makes Cholesky's change of coordinates rational, but for a diagonal.
        undo = _unit_factor(self._omega).inv()
        sizes = sum((_absolute(undo * S * undo.transpose()) for S in self._S), zero)
        half = problem.W.to_flint() * _absolute(Q)

        def extremes(M: fmpq_mat) -> tuple[Finding, Finding]:
            roots = list(
                roots_between(coprime_parts([M.charpoly().numer()], budget)[0], None, None, budget)
            )
            return roots[0].enclosure(bits, budget), roots[-1].enclosure(bits, budget)

        values = [
            extremes(Q)[1],
            extremes(self._omega)[0],
            extremes(half + half.transpose())[1],
            extremes(squares)[1],
            extremes((undo * self._omega * undo.transpose()).inv() * sizes)[1],
            *(
                Finding.exactly(sum((M[i, i] for i in range(M.nrows())), fmpq(0)))
                for M in (Q * R, self._nominal * R)
            ),
        ]
        pairs = list(map(extremes, relative))
        if self._errors is not None:
            values = list(map(_widened, values, self._errors.others))
            ends = zip(pairs, self._errors.slopes, strict=True)
            pairs = [(_widened(low, error), _widened(high, error)) for (low, high), error in ends]
        rounded = np.array([[to_double(x) for x in row] for row in Q.tolist()])
        largest, least, elementwise, *rest = values
        return Spectra(rounded, largest, least, elementwise, pairs, *rest)

    def contains(self, offsets: Sequence[fmpq]) -> bool:
        """Decide whether ``Omega - sum(offsets[i] S[i])`` is positive definite.

        Both answers are proved. True proves the model stable at these offsets (Lyapunov), and False
        says nothing of its stability. If the rounding of the constants could change the answer,
        `LimitError` is raised.
        """
        change = sum((S * s for S, s in zip(self._S, offsets, strict=True)), self._Q * 0)
        slopes = self._errors.slopes if self._errors else ()
        error = sum((abs(s) * e for s, e in zip(offsets, slopes, strict=False)), fmpq(0))
        answers = {definiteness(self._omega * (1 + x) - change) > 0 for x in {error, -error}}
        if len(answers) > 1:
            raise LimitError("The point is within the rounding of the constants of the boundary.")
        return answers.pop()

    def __reduce__(self) -> tuple[type, tuple[AffineProblem, Budget, fmpq]]:
        return ExactRegions, (self._problem, Budget(), self._rounding)


class _Errors(NamedTuple):
    """These bound the errors of each slope's eigenvalues, and of the rest of `Spectra` in order."""

    slopes: list[fmpq]
    others: list[fmpq]


def _size(M: fmpq_mat) -> fmpq:
    """Return a short bound on the spectral norm, and on the sum of the singular values."""
    total = sum(map(abs, M.entries()), fmpq(0))
    return fmpq(2) ** (binary_exponent(total) + 1) if total else total


def _widened(found: Finding, error: fmpq) -> Finding:
    return Finding(found.lower - to_fraction(error), found.upper + to_fraction(error))


def definiteness(M: fmpq_mat) -> int:
    """Return 1 if a symmetric matrix is positive definite, 0 if only semidefinite, and else -1.

    The eigenvalues are real, so the signs of the exact coefficients of ``det(xI + M)`` decide
    (Descartes' rule of signs).
    """
    coefficients = (-M).charpoly().coeffs()
    return -1 if min(coefficients) < 0 else int(coefficients[0] > 0)


def _solutions(A: fmpq_mat, sources: list[fmpq_mat], budget: Budget) -> list[fmpq_mat]:
    n = A.nrows()
    pairs = [(i, j) for i in range(n) for j in range(i, n)]
    index = {pair: k for k, (i, j) in enumerate(pairs) for pair in ((i, j), (j, i))}
    K = [[fmpq(0)] * len(pairs) for _ in pairs]
    for row, (i, j) in zip(K, pairs, strict=True):
        for k in range(n):
            row[index[k, j]] += A[i, k]
            row[index[i, k]] += A[j, k]
    budget.report("Lyapunov equation")
    x = budget.run(_solve, K, [[-M[pair] for M in sources] for pair in pairs], long=n > 16)
    return [
        fmpq_mat([[x[index[i, j]][c] for j in range(n)] for i in range(n)])
        for c in range(len(sources))
    ]


def _solve(K: list[list[fmpq]], right: list[list[fmpq]]) -> list[list[fmpq]]:
    return fmpq_mat(K).solve(fmpq_mat(right)).tolist()


def _unit_factor(M: fmpq_mat) -> fmpq_mat:
    rows, n = M.tolist(), M.nrows()
    L = fmpq_mat(n, n)
    for k in range(n):
        for i in range(k, n):
            L[i, k] = rows[i][k] / rows[k][k]
            if i > k:
                rows[i] = [x - L[i, k] * y for x, y in zip(rows[i], rows[k], strict=True)]
    return L


def _absolute(M: fmpq_mat) -> fmpq_mat:
    return fmpq_mat([[abs(x) for x in row] for row in M.tolist()])
