"""Polynomials, sets and models for the tests that hand a kernel something slightly false."""

import math

from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.algebra.real_polynomial import RealPolynomial
from symrobust.model.algebra.irrational import Irrational
from symrobust.model.algebra.polynomial import to_flint
from symrobust.model.notation.names import Scope
from symrobust.model.notation.parser import read
from symrobust.model.specifications.uncertainty_set import Gauge

X, Y = fmpq_mpoly_ctx.get(("x", 2), "lex").gens()
ZERO, ONE, THIRD, TINY = fmpq(0), fmpq(1), fmpq(1, 3), fmpq(1, 10**30)
SQUARE = ((-ONE, ONE), (-ONE, ONE))


def gauge(norm=math.inf, below=(1, 1), above=(1, 1)):
    return Gauge((ZERO, ZERO), tuple(map(fmpq, below)), tuple(map(fmpq, above)), norm)


def budget():
    """A kernel that never decides fails its test, since the counted clock ends this budget."""
    return Budget(1)


def below_sqrt(square, digits):
    """The square root of an integer, cut off after so many decimals."""
    return fmpq(math.isqrt(square * 100**digits), 10**digits)


def with_roots(*roots):
    return math.prod((fmpq_poly([-root, 1]) for root in roots), start=fmpq_poly([1])).numer()


def in_symbols(text):
    """The constants of a polynomial in x, and the polynomial before any identity is used."""
    scalar = read(text, Scope(), "the test")
    constants = Constants.of(name for name in scalar.variables if isinstance(name, Irrational))
    assert scalar.denominator == {(): 1}
    return constants, to_flint(scalar.numerator, ["x", *constants.generators])


def real(text):
    return RealPolynomial.of(*in_symbols(text))


def guardians_of(*matrices, **options):
    system = sr.UncertainSystem(*matrices, **options)
    return problem_of(system, performance=len(matrices) > 1).univariate_guardians(budget())
