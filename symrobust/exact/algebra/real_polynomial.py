"""Polynomials in one variable whose coefficients hold irrational constants.

Each is a formula that can be worked out in balls or in symbols. Balls are quick, and decide
nearly everything. The symbols are expanded only where a sign is too close to call.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from flint import arb, arb_poly, ctx, fmpq, fmpq_mpoly, fmpq_poly, fmpz_poly

from symrobust.base.precision import ball_precision
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.model.algebra.polynomial import from_flint, to_flint
from symrobust.model.systems.polynomial_form import univariate
from symrobust.results import balls

# The bits beyond those asked for with which balls are tried, before the symbols are.
_SPARE_BITS = (128, 1024, 4096)


class RealPolynomial:
    """This polynomial is ``function(*operands)``, which is worked out only when needed.

    The function must take polynomials of balls and polynomials of symbols alike. A method that
    needs a sign proves it, or raises `Undecided`.
    """

    def __init__(self, constants: Constants, function: Callable[..., Any], *operands: Any) -> None:
        self.constants, self._function, self._operands = constants, function, operands
        self._balls = 0, arb_poly()

    @staticmethod
    def of(constants: Constants, symbols: fmpq_mpoly) -> "RealPolynomial":
        """Return the polynomial with these symbols, whose first variable is its own."""
        found = RealPolynomial(constants, operator.pos)
        found.symbols = constants.reduced(symbols)
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        if "symbols" in vars(self):
            return _restored, (self.constants, self.symbols.to_dict())
        operands = [x.coeffs() if isinstance(x, fmpq_poly) else x for x in self._operands]
        return _restored_formula, (self.constants, self._function, operands)

    @cached_property
    def symbols(self) -> fmpq_mpoly:
        """This is the exact expansion, in the variable and then the constants."""
        operands = (_symbols(x, self.constants) for x in self._operands)
        return self.constants.reduced(self._function(*operands))

    def balls(self) -> arb_poly:
        """Enclose the coefficients at the working precision or better. Leading balls may hold 0."""
        precision, found = self._balls
        if precision < ctx.prec:
            # A formula may be dear, so it is worked out at few precisions.
            precision = 1 << (ctx.prec - 1).bit_length()
            with ball_precision(precision):
                if "symbols" in vars(self):
                    found = arb_poly([self.constants.ball(x) for x in self.numbers()])
                else:
                    found = self._function(*map(_balls, self._operands))
            self._balls = precision, found
        return found

    def numbers(self) -> list[fmpq_mpoly]:
        """Return the coefficients in symbols, from the constant up. Any may have the value 0."""
        found, zero = self.constants.coefficients(self.symbols), self.constants.context.constant(0)
        return [found.get((k,), zero) for k in range(max(found, default=(-1,))[0] + 1)]

    def coefficients(self, bits: int, spare: int = 0) -> list[arb]:
        """Return each coefficient to so many bits or as exactly 0, from the constant up.

        ``spare`` is the number of bits that are expected to cancel.
        """
        for more in _SPARE_BITS:
            with ball_precision(bits + spare + more):
                found: list[arb] = self.balls().coeffs()
            if all(x.is_zero() or (x.is_finite() and x.rel_accuracy_bits() >= bits) for x in found):
                return found
        found = [self.constants.accurate(number, bits) for number in self.numbers()]
        while found and found[-1].is_zero():
            found.pop()
        return found

    def outline(self) -> fmpz_poly:
        """Return integers with the coefficients' signs, and in their proportions to within 1%."""
        middles = [balls.to_rational(x) for x in self.coefficients(10)]
        numerator: fmpz_poly = fmpq_poly(middles).numer()
        return numerator

    @cached_property
    def _degree(self) -> int:
        with ball_precision(_SPARE_BITS[0]):
            found = self.balls()
        is_sure = not found.length() or found[found.degree()] != 0
        return int(found.degree()) if is_sure else len(self.coefficients(2)) - 1

    def degree(self) -> int:
        """Return the highest power whose coefficient is not 0 in value, or -1 if there is none."""
        return self._degree

    def __bool__(self) -> bool:
        return self.degree() >= 0

    def value(self, point: fmpq, bits: int) -> arb:
        """Return the value at a point to so many bits, or exactly 0."""
        found = self.composed(fmpq_poly([point])).coefficients(bits, point.height_bits())
        return found[0] if found else arb(0)

    def composed(self, inner: fmpq_poly) -> "RealPolynomial":
        """Return the polynomial ``self(inner(x))``."""
        return RealPolynomial(self.constants, _composition, self, inner)

    def reversed(self) -> "RealPolynomial":
        """Return the polynomial ``x^degree self(1/x)``."""
        return RealPolynomial(self.constants, _Reversal(self.degree()), self)

    def derivative(self) -> "RealPolynomial":
        """Return the derivative with respect to the variable."""
        return RealPolynomial(self.constants, _derivative, self)

    def _with(self, function: Callable[..., Any], other: Any) -> "RealPolynomial":
        if isinstance(other, RealPolynomial):
            return RealPolynomial(self.constants.joined(other.constants), function, self, other)
        return RealPolynomial(self.constants, function, self, fmpq_poly(other))

    def __add__(self, other: Any) -> "RealPolynomial":
        return self._with(operator.add, other)

    def __sub__(self, other: Any) -> "RealPolynomial":
        return self._with(operator.sub, other)

    def __rsub__(self, other: Any) -> "RealPolynomial":
        return (self * -1).__add__(other)

    def __mul__(self, other: Any) -> "RealPolynomial":
        return self._with(operator.mul, other)

    __radd__, __rmul__ = __add__, __mul__


Univariate = fmpz_poly | RealPolynomial


def as_balls(polynomial: Univariate) -> arb_poly:
    """Enclose the coefficients up to the true degree. The leading ball may still hold 0."""
    if isinstance(polynomial, fmpz_poly):
        return arb_poly(polynomial)
    return arb_poly(polynomial.balls().coeffs()[: polynomial.degree() + 1])


def in_common(*polynomials: Univariate) -> list[RealPolynomial]:
    """Return the polynomials over one set of constants. At least one must have constants."""
    real = [p for p in polynomials if isinstance(p, RealPolynomial)]
    constants = real[0].constants
    for other in real:
        constants = constants.joined(other.constants)
    return [
        p
        if isinstance(p, RealPolynomial) and p.constants is constants
        else RealPolynomial(
            constants, operator.pos, p if isinstance(p, RealPolynomial) else fmpq_poly(p)
        )
        for p in polynomials
    ]


def simplest(constants: Constants, symbols: fmpq_mpoly) -> Univariate:
    """Return an integer polynomial if these symbols come to one, and else a `RealPolynomial`."""
    found = RealPolynomial.of(constants, symbols)
    if any(degree > 0 for degree in found.symbols.degrees()[1:]):
        return found
    plain = univariate(found.symbols)
    return plain.numer() if plain.denom() == 1 else found


def on_curve_with(
    constants: Constants, polynomial: fmpq_mpoly, curve: Sequence[fmpq_poly]
) -> Univariate:
    """Restrict the polynomial's first variables to a curve. Its others are the constants."""
    images = [*(_symbols(x, constants) for x in curve), *constants.context.gens()[1:]]
    return simplest(constants, polynomial.compose(*images, ctx=constants.context))


def _balls(operand: RealPolynomial | fmpq_poly) -> arb_poly:
    return operand.balls() if isinstance(operand, RealPolynomial) else arb_poly(operand)


def _symbols(operand: RealPolynomial | fmpq_poly, constants: Constants) -> fmpq_mpoly:
    if isinstance(operand, fmpq_poly):
        rest = (0,) * len(constants.generators)
        return constants.context.from_dict({(k, *rest): c for k, c in enumerate(operand.coeffs())})
    if operand.constants is constants:
        return operand.symbols
    named = from_flint(operand.symbols, ["", *operand.constants.generators])
    return to_flint(named, ["", *constants.generators])


def _composition(outer: Any, inner: Any) -> Any:
    if isinstance(outer, arb_poly):
        return outer(inner)
    return outer.compose(inner, *outer.context().gens()[1:])


def _derivative(polynomial: Any) -> Any:
    return polynomial.derivative() if isinstance(polynomial, arb_poly) else polynomial.derivative(0)


class _Reversal:
    """Of a polynomial of this true degree, whose higher coefficients are zero."""

    def __init__(self, degree: int) -> None:
        self._degree = degree

    def __call__(self, polynomial: Any) -> Any:
        degree = self._degree
        if isinstance(polynomial, arb_poly):
            return arb_poly([polynomial[degree - k] for k in range(degree + 1)])
        terms = {(degree - k, *rest): c for (k, *rest), c in polynomial.terms() if k <= degree}
        return polynomial.context().from_dict(terms)


def _restored(constants: Constants, terms: dict[tuple[int, ...], fmpq]) -> RealPolynomial:
    return RealPolynomial.of(constants, constants.context.from_dict(terms))


def _restored_formula(
    constants: Constants, function: Callable[..., Any], operands: list[Any]
) -> RealPolynomial:
    return RealPolynomial(
        constants, function, *(fmpq_poly(x) if isinstance(x, list) else x for x in operands)
    )
