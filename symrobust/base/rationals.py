"""Conversions between FLINT's rationals, Python's fractions and doubles."""

import numbers
from fractions import Fraction
from typing import NamedTuple, cast

from flint import fmpq

# A fraction, or a float that is an infinity.
Bound = Fraction | float


class _LowestTerms(NamedTuple):
    numerator: int
    denominator: int


numbers.Rational.register(_LowestTerms)


def to_fraction(value: fmpq) -> Fraction:
    """The same number as a ``Fraction``, without Python's quadratic gcd."""
    return Fraction(cast(numbers.Rational, _LowestTerms(int(value.p), int(value.q))))


def to_fmpq(value: Fraction | float) -> fmpq:
    """The same number as an ``fmpq``. A float is taken at its binary value."""
    return fmpq(*value.as_integer_ratio())


def to_double(value: fmpq) -> float:
    """The nearest double. Raises ``OverflowError`` beyond their range."""
    return int(value.p) / int(value.q)


def is_infinite(value: Bound) -> bool:
    """Whether a bound is an infinity. ``math.isinf`` overflows on a huge fraction."""
    return isinstance(value, float)


def size(value: Bound) -> Bound:
    return -value if value < 0 else value


def binary_exponent(value: fmpq) -> int:
    """The largest ``e`` with ``2**e <= abs(value)``, for a nonzero value."""
    guess = value.p.bit_length() - value.q.bit_length()
    return guess if abs(value) >= fmpq(2) ** guess else guess - 1
