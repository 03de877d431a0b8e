"""Mu for a few real parameters and nothing else, as the reciprocal of a proved radius."""

import math
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from symrobust.analysis.bracket import close
from symrobust.analysis.exact_radius import ExactRadius
from symrobust.analysis.options import Options
from symrobust.exact.guardians import rational_polynomial
from symrobust.exact.integer_matrix import characteristic_polynomial, integer_matrix
from symrobust.exact.real_root import RealRoot
from symrobust.exact.ring import Ring
from symrobust.exact.rounded_factors import guards_about
from symrobust.model.blocks import Structure
from symrobust.model.complex_matrix import ComplexMatrix
from symrobust.model.constant import Rationals
from symrobust.model.gauge import Gauge
from symrobust.model.polynomial_form import PolynomialMatrix
from symrobust.results.budget import Budget
from symrobust.results.finding import Finding
from symrobust.results.interval import Cause
from symrobust.results.rationals import to_double, to_fraction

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
    gauge, guard = (
        Gauge(zero, one, one),
        (_determinant(M, structure, count, budget), Cause.UNDEFINED),
    )
    factors = guards_about([guard], gauge, None, options.bits, budget)
    search = ExactRadius(factors, gauge, options.tolerance, options.bits, budget)
    bracket = close(search, options.tolerance, budget, lambda _: "mu as the reciprocal of a radius")
    failure = search.failure
    if bracket.reason is not None and budget.remaining != 0:
        return None
    upper = 1 / to_fraction(bracket.safe) if bracket.safe else math.inf
    upper = Fraction(0) if bracket.is_exact else upper
    if failure is None:
        return Finding(Fraction(0), upper, bracket.reason), None
    delta = np.diag(np.array([to_double(x) for x in failure.point], complex)[structure.w_labels])
    if not bracket.is_exact:
        return Finding(1 / to_fraction(failure.size), upper, bracket.reason), delta
    radius = failure.zero.root.enclosure(options.bits, budget.extended(1))
    form = partial(_reciprocal, failure.zero.root)
    return Finding(1 / radius.upper, 1 / radius.lower, closed_form=form), delta


def _determinant(M: ComplexMatrix, structure: Structure, count: int, budget: Budget) -> Any:
    """A multiple of ``det(I - M Delta)``; for a complex M, of its squared modulus."""
    real, imaginary = M.exact
    whole, labels = real, structure.w_labels
    if not M.is_real:
        whole, labels = np.block([[real, -imaginary], [imaginary, real]]), np.tile(labels, 2)
    context, ring = fmpq_mpoly_ctx.get(("x", count), "lex"), Ring(count)
    terms: list[Any] = [(context.constant(1), Rationals.identity(len(whole)))]
    for index in range(len(structure)):
        own = {(i, j): -x for (i, j), x in np.ndenumerate(whole) if labels[j] == index}
        terms.append((context.gens()[index], Rationals(whole.shape, own)))
    source = PolynomialMatrix(whole.shape, terms, context.constant(1))
    return rational_polynomial(
        characteristic_polynomial(integer_matrix(source, ring, budget), ring, budget)[-1]
    )


def _reciprocal(root: RealRoot, budget: Budget) -> Any:
    from symrobust.exact.closed_forms import quotient

    return quotient(1, root.closed_form(budget))
