"""Comparing bounds with a user's number. What the bounds do not decide is an error."""

import math
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

from symrobust.base.rationals import Bound
from symrobust.errors import LimitError

Bounds = tuple[Bound, Bound]
_SYMPY_DIGITS = 200


def exact_number(value: Any) -> Bound | None:
    """A fraction, or a float that is not finite; ``None`` for anything but a real number."""
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, numbers.Real | Decimal):
        return None
    if value != value or abs(value) == math.inf:
        return float(value)
    if hasattr(value, "_mpf_"):
        sign, mantissa, exponent, _ = value._mpf_
        return Fraction((-1) ** sign * int(mantissa)) * Fraction(2) ** int(exponent)
    return Fraction(*value.as_integer_ratio())  # type: ignore[union-attr]


def bounds_of(value: Any) -> Bounds | None:
    """Of a number, where a float means its shortest decimal, as it does in a model."""
    if getattr(value, "is_comparable", False) is True and not value.is_Rational:
        return _around(value)
    is_typed = isinstance(value, float) and math.isfinite(value)
    exact = Fraction(repr(float(value))) if is_typed else exact_number(value)
    return None if exact is None else (exact, exact)


def _around(expression: Any) -> Bounds:
    """Of a real SymPy number that is not a fraction."""
    if not expression.is_finite:
        return float(expression), float(expression)
    near = Fraction(str(expression.evalf(_SYMPY_DIGITS + 10)))
    return near - abs(near) / 10**_SYMPY_DIGITS, near + abs(near) / 10**_SYMPY_DIGITS


def is_below(one: Bounds, other: Bounds, *, strictly: bool = True) -> bool | None:
    """``None`` where the bounds allow both answers. NaN is below nothing, and above nothing."""
    if one[1] < other[0] or (one[1] == other[0] and not strictly):
        return True
    could_be = one[0] < other[1] or (one[0] == other[1] and not strictly)
    return None if could_be else False


def decided(answer: bool | None, result: object) -> bool:
    if answer is None:
        raise LimitError(
            f"The bounds of {result} do not decide this comparison. Ask for more digits, or "
            "compare lower, upper or float() of the result."
        )
    return answer
