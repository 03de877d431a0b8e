"""Polynomials and sets for the tests that hand a prover something slightly false."""

import math

from flint import fmpq, fmpq_mpoly_ctx

from symrobust.model.specifications.uncertainty_set import Gauge

X, Y = fmpq_mpoly_ctx.get(("x", 2), "lex").gens()
ZERO, ONE, THIRD, TINY = fmpq(0), fmpq(1), fmpq(1, 3), fmpq(1, 10**30)
SQUARE = ((-ONE, ONE), (-ONE, ONE))


def gauge(norm=math.inf, below=(1, 1), above=(1, 1)):
    return Gauge((ZERO, ZERO), tuple(map(fmpq, below)), tuple(map(fmpq, above)), norm)
