"""Rationals as decimal text, at any length and with a chosen direction of rounding."""

import math
from fractions import Fraction
from typing import Literal

from flint import fmpq, fmpz

from symrobust.base.rationals import Bound, binary_exponent, is_infinite, to_fmpq

Rounding = Literal["nearest", "down", "up"]


def decimal_exponent(value: fmpq) -> int:
    """The largest ``e`` with ``10**e <= abs(value)``, for a nonzero value."""
    exponent = math.floor(binary_exponent(value) * math.log10(2)) - 1
    while abs(value) >= fmpq(10) ** (exponent + 1):
        exponent += 1
    return exponent


def decimal_text(value: Bound, digits: int, rounding: Rounding = "nearest") -> str:
    """``value`` to so many significant digits, with trailing zeros unless the text is exact."""
    if is_infinite(value):
        return "inf" if value > 0 else "-inf"
    figures, exponent, exact = _round(to_fmpq(value), digits, rounding)
    return _lay_out(figures, exponent, digits, strip_zeros=exact)


def short_text(value: Bound) -> str:
    """A number for a message: six digits at most."""
    if is_infinite(value):
        return decimal_text(value, 6)
    figures, exponent, _ = _round(to_fmpq(value), 6, "nearest")
    return _lay_out(figures, exponent, 6, strip_zeros=True)


def supported_text(lower: Fraction, upper: Fraction, digits: int) -> str | None:
    """The longest decimal that both bounds round to; ``None`` if that has under three digits."""
    low, high = to_fmpq(lower), to_fmpq(upper)
    if low <= 0 <= high:
        return None
    most = min(digits, decimal_exponent(low) - decimal_exponent(high - low) + 1)
    for count in range(most, min(digits, 3) - 1, -1):
        figures, exponent, _ = _round(low, count, "nearest")
        if (figures, exponent) == _round(high, count, "nearest")[:2]:
            return _lay_out(figures, exponent, count, strip_zeros=False)
    return None


def exact_text(value: fmpq) -> str:
    """A decimal if the number has a finite one, else ``p/q``."""
    places = value.q.bit_length()
    scale, remainder = divmod(fmpz(10) ** places, value.q)
    if remainder:
        return str(value)
    figures = value.p * scale
    length = len(str(abs(figures)))
    return _lay_out(figures, length - 1 - places, 16, strip_zeros=True)


def _round(value: fmpq, digits: int, rounding: Rounding) -> tuple[fmpz, int, bool]:
    """The signed figures, the exponent of the first, and whether nothing was lost."""
    if value == 0:
        return fmpz(0), 0, True
    exponent = decimal_exponent(value)
    scaled = value * fmpq(10) ** (digits - 1 - exponent)
    if rounding == "nearest":
        figures = round(scaled)
    else:
        figures = scaled.floor() if rounding == "down" else scaled.ceil()
    exact = scaled.q == 1
    if abs(figures) == fmpz(10) ** digits:
        return fmpz(figures) // 10, exponent + 1, exact
    return fmpz(figures), exponent, exact


def _lay_out(figures: fmpz, exponent: int, digits: int, *, strip_zeros: bool) -> str:
    if figures == 0:
        return "0"
    sign = "-" if figures < 0 else ""
    text = str(abs(figures))
    if strip_zeros:
        text = text.rstrip("0")
    if exponent < -5 or exponent >= digits:
        return f"{sign}{text[0]}{'.' if text[1:] else ''}{text[1:]}e{exponent}"
    if exponent < 0:
        return f"{sign}0.{'0' * (-exponent - 1)}{text}"
    whole, fraction = text[: exponent + 1].ljust(exponent + 1, "0"), text[exponent + 1 :]
    return f"{sign}{whole}{'.' if fraction else ''}{fraction}"


def short_decimal(point: fmpq, left: fmpq, right: fmpq) -> fmpq:
    """The point without digits that mean nothing, and still in the range."""
    if point in (left, right):
        return point
    cell = fmpq(10) ** (decimal_exponent(right - left) - 15)
    return min(max(round(point / cell) * cell, left), right)
