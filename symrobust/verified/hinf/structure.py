"""Other models with the same gains, in the shape that the checks work on."""

from flint import fmpq

from symrobust.model.algebra.constant_matrix import Rationals
from symrobust.model.systems.polynomial_form import PolynomialMatrix, PolynomialModel


def with_fewer_inputs(model: PolynomialModel) -> PolynomialModel:
    """The transposed model has the same gains and poles, and the work grows with the inputs."""
    if model.D.shape[1] <= model.D.shape[0]:
        return model
    A, C, B, D = (
        M._replace(shape=M.shape[::-1], terms=[(w, part.transpose()) for w, part in M.terms])
        for M in model.matrices
    )
    return model._replace(A=A, B=B, C=C, D=D)


def with_a_state(model: PolynomialModel) -> PolynomialModel:
    """A model without states gets a stable one, which has no input and no output."""
    if model.states:
        return model
    one, (outputs, inputs) = model.D.denominator.context().constant(1), model.D.shape
    pole = one * fmpq(-1, 2), Rationals.identity(1)
    return model._replace(
        A=PolynomialMatrix((1, 1), [pole], one),
        B=PolynomialMatrix((1, inputs), [], one),
        C=PolynomialMatrix((outputs, 1), [], one),
    )
