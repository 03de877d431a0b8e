"""Common factors of polynomials in one variable, with integer or with irrational coefficients."""

from functools import reduce

from flint import arb_poly, fmpq, fmpq_mpoly, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.algebra.real_polynomial import (
    RealPolynomial,
    Univariate,
    as_balls,
    in_common,
    simplest,
)
from symrobust.exact.algebra.ring import allow_product, without_content


def gcd(one: Univariate, other: Univariate, budget: Budget) -> Univariate:
    """Return the greatest common divisor over the real numbers, up to a constant factor.

    With irrational coefficients this is Euclid's algorithm, first in balls and then in symbols. A
    remainder counts as 0 only where that is proved, so a factor that is nearly shared is never
    returned. `Undecided` means that a leading coefficient could not be told from 0.
    """
    if isinstance(one, fmpz_poly) and isinstance(other, fmpz_poly):
        return one.gcd(other)
    if not (one and other):
        return one or other
    if _are_coprime(one, other):
        return fmpz_poly([1])
    first, second = in_common(one, other)
    constants = first.constants
    a, b = (_trimmed(p.symbols, constants) for p in (first, second))
    # FLINT finds the factors that hold whatever the constants are. Identities may give more.
    allow_product(a, b, budget, work=10)
    common = a.gcd(b)
    a, b = a / common, b / common
    if not _are_coprime(*(RealPolynomial.of(constants, p) for p in (a, b))):
        while b:
            b = _normalised(b, constants, budget)
            a, b = b, _trimmed(_pseudo_division(a, b, constants, budget)[1], constants)
        common *= a
    return without_common_number([common], constants, budget)[0]


def divided(polynomials: list[Univariate], divisor: Univariate, budget: Budget) -> list[Univariate]:
    """Return the quotients by a common factor, all multiplied by one number that is not 0.

    The caller must know that the divisor divides each polynomial.
    """
    if divisor.degree() == 0:
        return polynomials
    if isinstance(divisor, fmpz_poly) and all(isinstance(p, fmpz_poly) for p in polynomials):
        # By Gauss's lemma, the quotients by a primitive factor have integer coefficients.
        primitive = divisor / divisor.content()
        return [p / primitive for p in polynomials]  # type: ignore[operator]
    factor, *multiples = in_common(divisor, *polynomials)
    constants, steps = factor.constants, max(p.degree() for p in multiples) - factor.degree() + 1
    bottom = _normalised(_trimmed(factor.symbols, constants), constants, budget)
    quotients = [
        _pseudo_division(_trimmed(p.symbols, constants), bottom, constants, budget, steps)[0]
        for p in multiples
    ]
    return without_common_number(quotients, constants, budget)


def without_common_number(
    symbols: list[fmpq_mpoly], constants: Constants, budget: Budget
) -> list[Univariate]:
    """Divide polynomials, which are not all 0, by the common factor of their coefficients."""
    return [simplest(constants, part) for part in _primitive(symbols, constants, budget)]


def square_free(polynomial: Univariate, budget: Budget) -> Univariate:
    """Return a polynomial with the same roots, all of them simple. The input must not be 0."""
    return divided([polynomial], gcd(polynomial, polynomial.derivative(), budget), budget)[0]


def _are_coprime(one: Univariate, other: Univariate) -> bool:
    """True proves it: Euclid's algorithm in balls ends in a constant that is not 0."""
    for bits in (128 + 16 * one.degree(), 1024 + 64 * one.degree()):
        with ball_precision(bits):
            a, b = as_balls(one), as_balls(other)
            while b.length() and b[b.degree()] != 0:
                if b.degree() == 0:
                    return True
                a, b = b, arb_poly((a % b).coeffs()[: b.degree()])
    return False


def _lead(polynomial: fmpq_mpoly, constants: Constants) -> tuple[int, fmpq_mpoly]:
    """The degree in the variable, and the number that goes with it."""
    degree = int(polynomial.degrees()[0])
    return degree, polynomial // constants.context.gen(0) ** degree


def _trimmed(polynomial: fmpq_mpoly, constants: Constants) -> fmpq_mpoly:
    """Without leading coefficients whose value is 0."""
    while polynomial:
        degree, lead = _lead(polynomial, constants)
        if constants.sign(lead):
            break
        polynomial -= lead * constants.context.gen(0) ** degree
    return polynomial


def _primitive(symbols: list[fmpq_mpoly], constants: Constants, budget: Budget) -> list[fmpq_mpoly]:
    symbols = [constants.reduced(p) for p in symbols]
    numbers = (x for p in symbols for x in constants.coefficients(p).values())
    content = without_content(numbers, budget)[0]
    parts = [p / content for p in symbols]
    unit = reduce(fmpq.gcd, (value for part in parts for value in part.coeffs()))
    return [part / unit for part in parts]


def _normalised(polynomial: fmpq_mpoly, constants: Constants, budget: Budget) -> fmpq_mpoly:
    """A multiple whose leading coefficient has no algebraic constant. That keeps Euclid's short."""
    degree, lead = _lead(polynomial, constants)
    factor, product = constants.rationalising(lead, budget)
    power = constants.context.gen(0) ** degree
    allow_product(polynomial, factor, budget, work=10)
    polynomial = constants.reduced((polynomial - lead * power) * factor) + product * power
    (polynomial,) = _primitive([polynomial], constants, budget)
    return polynomial / polynomial.leading_coefficient()


def _pseudo_division(
    top: fmpq_mpoly, bottom: fmpq_mpoly, constants: Constants, budget: Budget, steps: int = 0
) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    """Of ``top`` times the divisor's leading coefficient to a power of at least ``steps``."""
    (degree, lead), x = _lead(bottom, constants), constants.context.gen(0)
    quotient = constants.context.constant(0)
    while top and top.degrees()[0] >= degree:
        budget.check()
        power, number = _lead(top, constants)
        term = number * x ** (power - degree)
        quotient, top = quotient * lead + term, constants.reduced(top * lead - term * bottom)
        steps -= 1
    return constants.reduced(quotient * lead ** max(steps, 0)), top
