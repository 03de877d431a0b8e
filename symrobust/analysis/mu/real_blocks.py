"""Mu for a few real parameters and nothing else, as the reciprocal of a proved radius."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq

from symrobust.analysis.bracketing import close
from symrobust.analysis.irrationals import irrationals
from symrobust.analysis.options import Options
from symrobust.analysis.several_parameters.exact_radius import ExactRadius
from symrobust.base.budget import Budget
from symrobust.base.rationals import is_infinite, to_double
from symrobust.errors import LimitError
from symrobust.exact.algebra.integer_matrix import characteristic_polynomial, integer_matrix
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.algebra.ring import Ring
from symrobust.exact.hurwitz.guardians import rational_polynomial
from symrobust.exact.several_parameters.rounded_factors import guards_about
from symrobust.model.algebra import matrix
from symrobust.model.algebra.constant_matrix import Rationals
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.specifications.block_structure import Structure
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.model.specifications.uncertainty_set import Gauge
from symrobust.model.systems.polynomial_form import over_common_denominator
from symrobust.results.finding import ClosedForm, Finding
from symrobust.results.interval import Cause

_MOST_BLOCKS, _MOST_TERMS = 10, 1100


def is_small_real_problem(M: ComplexMatrix, structure: Structure) -> bool:
    """A complex determinant gives two equations, which only one parameter can solve exactly."""
    terms = math.prod(block.rows + 1 for block in structure)
    plain = structure.real.all() and structure.free.all() and (M.is_real or len(structure) == 1)
    return bool(plain and len(structure) <= _MOST_BLOCKS and terms <= _MOST_TERMS)


def real_mu(
    M: ComplexMatrix, structure: Structure, options: Options, budget: Budget
) -> tuple[Finding, np.ndarray | None] | None:
    """The value and its Delta; ``None`` if the radius could not be decided."""
    count = max(len(structure), 2)
    zero, one = (fmpq(0),) * count, (fmpq(1),) * count
    gauge = Gauge(zero, one, one)
    constants = Constants.of(irrationals(M.symbols)) if M.symbols else None
    try:
        guard = _determinant(M, structure, count, constants, budget), Cause.UNDEFINED
        factors = guards_about([guard], gauge, constants, options.bits, budget)
        search = ExactRadius(factors, gauge, options.tolerance, options.bits, budget)
        bracket = close(search, options.tolerance, budget, lambda _: "mu as a radius's reciprocal")
        radius, failure = search.bounds(bracket, budget.extended(0.5))
    except LimitError:
        return None
    if radius.reason is not None and budget.remaining != 0:
        return None
    lower, upper = (
        Fraction(0) if is_infinite(x) else 1 / x if x else math.inf
        for x in (radius.upper, radius.lower)
    )
    if failure is None:
        return Finding(lower, upper, radius.reason), None
    delta = np.diag(np.array([to_double(x) for x in failure.point], complex)[structure.w_labels])
    form = radius.closed_form and partial(_reciprocal, radius.closed_form)
    return Finding(lower, upper, radius.reason, closed_form=form), delta


def _determinant(
    M: ComplexMatrix, structure: Structure, count: int, constants: Constants | None, budget: Budget
) -> Any:
    """A multiple of ``det(I - M Delta)``; for a complex M, of its squared modulus.

    The blocks are its first variables, and the irrational constants its last.
    """
    real, imaginary = M.symbols or (
        matrix.from_constant(Rationals(M.shape, {(i, j): x for (i, j), x in np.ndenumerate(part)}))
        for part in M.exact
    )
    whole, labels = real, structure.w_labels.tolist()
    if not M.is_real:
        whole = matrix.blocks([[real, matrix.scale(Scalar.of(-1), imaginary)], [imaginary, real]])
    names, order = [f"d{index}" for index in range(count)], whole.shape[0]
    delta = {(i, i): -Scalar.variable(names[labels[i % len(labels)]]) for i in range(order)}
    loop = matrix.multiply(whole, matrix.from_entries(whole.shape, delta))
    names += constants.generators if constants else ()
    source = over_common_denominator(matrix.add(matrix.identity(order), loop), names)
    ring = Ring(len(names))
    return rational_polynomial(
        characteristic_polynomial(integer_matrix(source, ring, budget), ring, budget)[-1]
    )


def _reciprocal(form: ClosedForm, budget: Budget) -> Any:
    from symrobust.exact.roots.closed_forms import quotient

    return quotient(1, form(budget))
