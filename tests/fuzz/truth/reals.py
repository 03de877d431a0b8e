"""Numbers at 150 digits, in a context of their own."""

from fractions import Fraction

import mpmath
import sympy

mp = mpmath.mp.clone()
mp.dps = 150
# Numbers this close, relative to their size, are one number that was reached in two ways.
SAME = mp.mpf(10) ** -100
# Every answer is right to this relative error. No case asks for more than 30 digits.
ACCURACY = mp.mpf(10) ** -45


def real(value):
    if isinstance(value, sympy.Expr):
        return _evaluated(value)
    if hasattr(value, "denominator"):
        return mp.mpf(int(value.numerator)) / int(value.denominator)
    return mp.convert(value)


def _evaluated(value):
    if value.is_Rational:
        return mp.mpf(value.p) / value.q
    if value.is_Atom:
        return {sympy.pi: +mp.pi, sympy.E: +mp.e, sympy.I: mp.j}[value]
    arguments = [_evaluated(argument) for argument in value.args]
    if value.is_Add:
        total = mp.fsum(arguments)
        return total if abs(total) > SAME * max(map(abs, arguments)) else mp.zero
    if value.is_Mul:
        return mp.fprod(arguments)
    return getattr(mp, "power" if value.is_Pow else type(value).__name__)(*arguments)


def matrix(source):
    return mp.matrix([[real(entry) for entry in row] for row in source.tolist()])


def fraction(value):
    return Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))


def rounded(value, digits):
    return Fraction(mp.nstr(real(value), digits))


def nearly_rational(constant):
    """A rational constant itself, and any other to 120 digits."""
    return Fraction(constant.p, constant.q) if constant.is_Rational else rounded(constant, 120)


def same(one, other):
    return one == other or abs(one - other) <= SAME * min(abs(one), abs(other))


def within(value, low, high, slack=SAME):
    margin = 0 if mp.isinf(value) else slack * abs(value)
    return low - margin <= value <= high + margin


def threshold(has_failed):
    """Where a monotone predicate turns true, by bisection; 0 below 1e-60, infinite above 1e60."""
    low, high = mp.mpf(10) ** -60, mp.mpf(10) ** 60
    if has_failed(low):
        return mp.zero
    if not has_failed(high):
        return mp.inf
    while high - low > low * ACCURACY / 1000:
        middle = mp.sqrt(low * high) if high > 2 * low else (low + high) / 2
        low, high = (low, middle) if has_failed(middle) else (middle, high)
    return high
