"""Sparse polynomials over the rationals, in named variables."""

import math
from collections.abc import Iterable, Sequence

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symrobust.model.algebra import size_limits

# Pairs of a variable and its positive power, sorted by variable.
Monomial = tuple[tuple[str, int], ...]
Polynomial = dict[Monomial, fmpq]

ONE: Polynomial = {(): fmpq(1)}
_PAIRS_FOR_FLINT = 200


def variables(*polynomials: Polynomial) -> list[str]:
    return sorted({name for p in polynomials for monomial in p for name, _ in monomial})


def degree(polynomial: Polynomial) -> int:
    return max((sum(power for _, power in monomial) for monomial in polynomial), default=0)


def divides_every_term(name: str, polynomial: Polynomial) -> bool:
    # The last terms are the likeliest to lack it.
    return all(any(name == x for x, _ in monomial) for monomial in reversed(polynomial))


def add(polynomials: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = {}
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            total[monomial] = total[monomial] + coefficient if monomial in total else coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def scale(polynomial: Polynomial, factor: fmpq) -> Polynomial:
    return {monomial: coefficient * factor for monomial, coefficient in polynomial.items()}


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    if left == ONE or right == ONE:
        return right if left == ONE else left
    pairs, names = len(left) * len(right), variables(left, right)
    size_limits.require(pairs, size_limits.TERM_PAIRS, "The number of products of terms")
    _require_size(pairs, len(names), degree(left) + degree(right), _bits(left) + _bits(right))
    if pairs > _PAIRS_FOR_FLINT:
        return from_flint(to_flint(left, names) * to_flint(right, names), names)
    return add({_monomial_product(m, n): a * b for n, b in right.items()} for m, a in left.items())


def flint_product(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    """The product in FLINT's form, within the same limits as `multiply`."""
    if left and right and not (left.is_one() or right.is_one()):
        pairs, both = len(left) * len(right), (left, right)
        size_limits.require(pairs, size_limits.TERM_PAIRS, "The number of products of terms")
        count = sum(map(any, zip(left.degrees(), right.degrees(), strict=True)))
        bits = sum(max(c.height_bits() for c in p.coeffs()) + len(p).bit_length() - 1 for p in both)
        _require_size(pairs, count, sum(int(p.total_degree()) for p in both), bits)
    return left * right


def power(base: Polynomial, exponent: int) -> Polynomial:
    if exponent == 0 or base == ONE:
        return ONE
    if not base or exponent == 1:
        return base
    names = variables(base)
    size_limits.require(degree(base) * exponent, size_limits.DEGREE, "The degree")
    size_limits.require(exponent, size_limits.DECIMAL_EXPONENT, "The exponent")
    terms = math.comb(len(base) + exponent - 1, exponent)
    _require_size(terms, len(names), degree(base) * exponent, _bits(base) * exponent)
    if len(base) == 1:
        ((monomial, coefficient),) = base.items()
        return {tuple((name, p * exponent) for name, p in monomial): coefficient**exponent}
    return from_flint(to_flint(base, names) ** exponent, names)


def cancel(left: Polynomial, right: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Both polynomials without their common factor."""
    names = variables(left, right)
    a, b = to_flint(left, names), to_flint(right, names)
    common = a.gcd(b)
    if common.is_one():
        return left, right
    return from_flint(a / common, names), from_flint(b / common, names)


def to_flint(polynomial: Polynomial, names: Sequence[str]) -> fmpq_mpoly:
    """The polynomial in FLINT's form, whose i-th generator is ``names[i]``."""
    context = fmpq_mpoly_ctx.get(("x", max(len(names), 1)), "lex")
    return context.from_dict({exponents(m, names) or (0,): c for m, c in polynomial.items()})


def from_flint(polynomial: fmpq_mpoly, names: Sequence[str]) -> Polynomial:
    return {
        tuple((name, int(p)) for name, p in zip(names, powers, strict=False) if p): coefficient
        for powers, coefficient in polynomial.terms()
    }


def exponents(monomial: Monomial, names: Sequence[str]) -> tuple[int, ...]:
    powers = dict(monomial)
    return tuple(powers.get(name, 0) for name in names)


def _monomial_product(left: Monomial, right: Monomial) -> Monomial:
    powers = dict(left)
    for name, exponent in right:
        powers[name] = powers.get(name, 0) + exponent
    return tuple(sorted(powers.items()))


def _bits(polynomial: Polynomial) -> int:
    height = max((coefficient.height_bits() for coefficient in polynomial.values()), default=0)
    return height + len(polynomial).bit_length() - 1


def _require_size(terms: int, variable_count: int, total_degree: int, bits: int) -> None:
    size_limits.require(total_degree, size_limits.DEGREE, "The degree")
    if terms > 1:
        terms = min(terms, math.comb(total_degree + variable_count, variable_count))
    size_limits.require(terms, size_limits.TERMS, "The number of terms")
    size_limits.require(bits * 0.3, size_limits.NUMBER_DIGITS, "The count of digits")
    size_limits.require(
        terms * bits * 0.3, size_limits.POLYNOMIAL_DIGITS, "The count of digits in all terms"
    )
