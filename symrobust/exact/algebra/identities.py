"""Polynomial identities between irrational constants, such as ``sqrt(2)^2 = 2``.

Each one is true, so a conclusion drawn from them is sound. One that is missing can only leave a
sign undecided.
"""

from collections.abc import Iterable

from flint import fmpq, fmpz_poly

from symrobust.model.algebra.irrational import PI, Irrational
from symrobust.model.algebra.rational_function import Scalar

# An identity of a higher degree would cost more than it could decide.
_MOST_DEGREE = 24
# Logarithms are split into those of primes up to this length.
_FACTORED_BITS = 64
_ONE = Scalar.of(1)


def tower(constants: Iterable[Irrational]) -> dict[Irrational, Scalar | None]:
    """Map these constants, and those behind them, to an expression that is 0, or to ``None``.

    That expression is a polynomial in the constant and in earlier ones.
    """
    found: dict[Irrational, Scalar | None] = {}

    def add(constant: Irrational) -> None:
        if constant in found:
            return
        identity = _identity(constant, [c for c in found if c.function == "exp"])
        for name in identity.variables if identity else ():
            if isinstance(name, Irrational) and name != constant:
                add(name)
        found[constant] = identity

    for constant in sorted(constants, key=_simplest_first):
        add(constant)
    return found


def _simplest_first(constant: Irrational) -> tuple[bool, fmpq, str]:
    """``exp(-0.1)`` comes before ``exp(-0.2)``, which is then its square."""
    argument = constant.arguments[0].numerator.values() if constant.arguments else ()
    return constant.function != "exp", sum(map(abs, argument), fmpq(0)), str(constant)


def _identity(constant: Irrational, exponentials: list[Irrational]) -> Scalar | None:
    if constant.function == "pi":
        return None
    function, argument, own = constant.function, constant.arguments[0], Scalar.variable(constant)

    def other(name: str, of: Scalar = argument) -> Scalar:
        return Scalar.variable(Irrational(name, (of,)))

    if function in ("sqrt", "power"):
        exponent = fmpq(1, 2) if function == "sqrt" else constant.arguments[1].rational
        return _power(own, argument, exponent)
    if function == "exp":
        ratios = (
            _power(own, Scalar.variable(e), (argument / e.arguments[0]).rational)
            for e in exponentials
        )
        return next(filter(None, ratios), None)
    if function in ("sin", "cos") and (turns := (argument / PI).rational) is not None:
        return _cosine(own, turns if function == "cos" else fmpq(1, 2) - turns)
    if function == "log":
        return _logarithm(own, argument.rational)
    if function == "sin":
        return own**2 + other("cos") ** 2 - _ONE
    if function == "tan":
        return own - other("sin") / other("cos")
    if function in ("sinh", "cosh", "tanh"):
        up, down = other("exp"), _ONE / other("exp")
        top = up + down if function == "cosh" else up - down
        return own - top / (up + down if function == "tanh" else Scalar.of(2))
    return None


def _power(own: Scalar, base: Scalar, exponent: fmpq | None) -> Scalar | None:
    if exponent is None or max(abs(exponent.p), exponent.q) > _MOST_DEGREE:
        return None
    return own ** int(exponent.q) - base ** int(exponent.p)


def _cosine(own: Scalar, turns: fmpq) -> Scalar | None:
    """For ``cos(turns * pi)``. Twice that has a minimal polynomial that FLINT knows."""
    order = int((turns / 2).q)
    if order > 30 * _MOST_DEGREE:
        return None
    minimal = fmpz_poly.cos_minpoly(order)
    if minimal.degree() > 2 * _MOST_DEGREE:
        return None
    return Scalar.sum(Scalar.of(fmpq(c) * 2**k) * own**k for k, c in enumerate(minimal.coeffs()))


def _logarithm(own: Scalar, value: fmpq | None) -> Scalar | None:
    if value is None or value.height_bits() > _FACTORED_BITS:
        return None
    powers = [*value.p.factor(), *((prime, -power) for prime, power in value.q.factor())]
    parts = (
        Scalar.of(int(power)) * Scalar.variable(Irrational("log", (Scalar.of(fmpq(prime)),)))
        for prime, power in powers
    )
    return own - Scalar.sum(parts) or None
