"""The check for a model whose weighted sum of squares falls, such as diffusion with convection."""

from collections.abc import Sequence

from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Rationals
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.linalg.matrices import is_positive_definite
from symrobust.verified.unbounded_ends.ray import OnRay
from symrobust.verified.unbounded_ends.semidefinite import is_semidefinite


def stays_dissipative(
    model: PolynomialModel, point: fmpq, direction: int, weights: Sequence[fmpq], budget: Budget
) -> bool:
    """True proves that the model is stable beyond the point, if it is stable there.

    With the weights on the diagonal of P, and A's numerator ``sum(t^k N_k)``, each
    ``P N_k + N_k' P`` is shown to be negative semidefinite, and the first to be definite. So
    ``P A + A' P`` is definite wherever A is defined, and no pole is on the axis (Lyapunov).
    """
    A = OnRay.of(model.A, point, direction)
    if model.discrete or len(weights) != model.states:
        return False
    P = enclose(Rationals((model.states, 1), {(i, 0): x for i, x in enumerate(weights)}))
    start = P * A.coefficient(0).enclosed()
    if not is_positive_definite(-(start + start.H)):
        return False
    for power in range(1, A.degree + 1):
        vertices = A.coefficient(power).vertices()
        if vertices is None:
            return False
        for vertex in vertices:
            budget.check()
            weighted = {(i, j): -weights[i] * x for (i, j), x in vertex.entries().items()}
            if not is_semidefinite(weighted, budget):
                return False
    return True
