"""The search's results, as certificates for the checks."""

from collections.abc import Iterator

import numpy as np
from flint import arb_mat, fmpq

from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.one_parameter.base_point import BasePoint
from symrobust.numeric.one_parameter.pade import Approximation, Series
from symrobust.numeric.one_parameter.step import Step
from symrobust.verified.one_parameter.inertia import InertiaCertificate
from symrobust.verified.one_parameter.lyapunov import Solution, StepCertificate
from symrobust.verified.one_parameter.norm import NormCertificate, PreciseModel
from symrobust.verified.one_parameter.state_matrix import Scaling

_ONE = np.ones(1)
First = tuple[PreciseModel, arb_mat]


def scaling_of(base_point: BasePoint) -> Scaling:
    states, rates = (np.frexp(x)[1] - 1 for x in (base_point.scales, base_point.rates))
    return Scaling(states, rates + base_point.level)


def inertia(base_point: BasePoint, edge: float, count: int) -> InertiaCertificate:
    """For an edge with at least so many poles beyond it."""
    solver = base_point.solver.with_edge(edge)
    is_moved = edge != base_point.discrete
    weights = base_point.best_weights(solver)[0] if is_moved else base_point.weights
    X = np.nan_to_num(solver.outward(solver.solve(np.diag(weights**2))))
    V = np.zeros((len(X), 0))
    if count:
        # A graded X hides its small eigenvalues.
        sizes = np.sqrt(np.abs(X).max(axis=0)) + np.finfo(float).tiny
        values, vectors = np.linalg.eigh(X / sizes / sizes[:, None])
        V = sizes[:, None] * vectors[:, :count] * np.sqrt(1 + 2 * np.abs(values[:count]))
    return InertiaCertificate(scaling_of(base_point), edge, X, V, _weight(base_point, weights))


def of_instability(base_point: BasePoint) -> Iterator[InertiaCertificate]:
    """A moved edge avoids poles that are on the boundary, or that mirror each other in it."""
    diagonal, boundary = base_point.solver.T.diagonal(), float(base_point.discrete)
    margin = float((np.abs(diagonal) if base_point.discrete else diagonal).max()) - boundary
    if margin > 0:
        for share in (0, 0.37, 0.81):
            yield inertia(base_point, boundary + share * margin, 1)


def of_step(
    step: Step, *, is_stiff: bool = False, found: Approximation | None = None
) -> StepCertificate:
    solution = _solution(step.stability, found or step.certificate)
    width = step.direction * fmpq(2) ** step.unit
    return _step(step.base_point, width, solution, is_stiff)


def of_norm(step: Step, gramian: Approximation) -> NormCertificate:
    assert step.gramian is not None
    levels = _levels(step.base_point, step.unit)
    return NormCertificate(of_step(step), levels, _solution(step.gramian, gramian))


def sharpened(certificate: NormCertificate, step: Step, length: float) -> NormCertificate:
    """With the observability Gramian that is most accurate at that position."""
    series = step.adjoint()

    def error(found: Approximation) -> float:
        reach = found.p.positive_until(length)
        size = float((found.tail + found.noise)(length) / found.p(length))
        return size if reach == length and size >= 0 else np.inf

    return certificate._replace(adjoint=_solution(series, min(series.approximations(), key=error)))


def about_a_root(step: Step, first: First) -> NormCertificate:
    """Taylor polynomials, since the check goes both ways from the base point."""
    assert step.gramian is not None
    stability, gramian, adjoint = step.stability, step.gramian, step.adjoint()
    return NormCertificate(
        of_step(step, is_stiff=True, found=stability.taylor()),
        _levels(step.base_point, step.unit),
        _solution(gramian, gramian.taylor()),
        _solution(adjoint, adjoint.taylor()),
        first,
    )


def at_a_point(base_point: BasePoint, first: First | None = None) -> NormCertificate:
    solver = base_point.solver
    B, C, D = (part.terms[0] for part in (base_point.B, base_point.C, base_point.D))
    X, Y, P = (
        Solution([solver.outward(solution)], _ONE)
        for solution in (
            solver.solve(np.diag(base_point.weights**2)),
            solver.solve(solver.inward(B.values @ B.values.T)),
            solver.solve_adjoint(solver.inward(C.values.T @ C.values)),
        )
    )
    levels = B.exponent, C.exponent, D.exponent
    return NormCertificate(_step(base_point, fmpq(0), X, True), levels, Y, P, first)


def _solution(series: Series, found: Approximation) -> Solution:
    return Solution(series.numerator(found), found.p.values)


def _step(
    base_point: BasePoint, width: fmpq, solution: Solution, is_stiff: bool
) -> StepCertificate:
    G = _weight(base_point, base_point.weights)
    # The bound on a plain product grows with its length, far more than its true error does.
    is_stiff = is_stiff or base_point.noise * base_point.order > 1e-4
    return StepCertificate(base_point.point, width, scaling_of(base_point), solution, G, is_stiff)


def _weight(base_point: BasePoint, weights: Array) -> Array | None:
    return (base_point.solver.U / weights).T if (weights != 1).any() else None


def _levels(base_point: BasePoint, unit: int) -> tuple[int, int, int]:
    return base_point.B.level(unit), base_point.C.level(unit), base_point.D.level(unit)
