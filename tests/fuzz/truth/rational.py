"""Rational functions of one variable t: values, real roots and integrals."""

from fractions import Fraction
from functools import lru_cache

import flint
import sympy

from tests.fuzz.truth.reals import fraction, mp, real

FIELD, t = sympy.field("t", sympy.QQ)


def function(value):
    if isinstance(value, Fraction):
        return FIELD(sympy.QQ(value.numerator, value.denominator))
    return FIELD(value)


@lru_cache(256)
def _integers(polynomial):
    denominator, cleared = polynomial.clear_denoms()
    return [int(c.numerator) for c in cleared.to_dense()] or [0], int(denominator)


def _value(polynomial, point):
    """Horner's rule in integers, so that nothing cancels near a multiple root."""
    (coefficients, denominator), (p, q) = _integers(polynomial), fraction(point).as_integer_ratio()
    total, shift = 0, q.bit_length() - 1
    for index, coefficient in enumerate(coefficients):
        total = total * p + (coefficient << index * shift)
    return mp.ldexp(mp.mpf(total) / denominator, -shift * (len(coefficients) - 1))


def at(f, point):
    return _value(f.numer, point) / _value(f.denom, point)


def exactly_at(f, point):
    value = sympy.QQ(point.numerator, point.denominator)
    return FIELD(f.numer(value)) / FIELD(f.denom(value))


def zeros(f):
    return _roots(f.numer)


def poles(f):
    return _roots(f.denom)


@lru_cache(256)
def _roots(polynomial):
    if polynomial.degree() < 1:
        return ()
    simple = polynomial.sqf_part()
    brackets = simple.ring.dup_isolate_real_roots_sqf(simple, fast=True)
    exact = [low for low, high in brackets if low == high]
    for root in exact:
        simple = simple.exquo(simple.ring.gens[0] - root)
    others = [_refined(simple, real(low), real(high)) for low, high in brackets if low != high]
    return tuple(sorted([*map(real, exact), *others]))


def _refined(polynomial, low, high):
    """Newton's method proposes the one root in a bracket, and exact signs confirm it."""
    slope, sign = polynomial.diff(polynomial.ring.gens[0]), mp.sign(_value(polynomial, low))
    assert sign * _value(polynomial, high) < 0
    start, stop = low, high
    for _ in range(60):
        for _ in range(12):
            x = (low + high) / 2
            low, high = (x, high) if sign * _value(polynomial, x) > 0 else (low, x)
        for _ in range(8):
            x -= _value(polynomial, x) / (_value(slope, x) or 1)
        step = abs(x) / 10**140
        if start < x < stop and _value(polynomial, x - step) * _value(polynomial, x + step) < 0:
            return x
    raise ArithmeticError("A root could not be refined.")


def integral(f, low, high, power=0):
    """Of ``f(t) (t - low)^power``, from partial fractions in balls, which bound their own error."""
    a, b = (flint.fmpq(*fraction(x).as_integer_ratio()) for x in (low, high))
    top, bottom = (
        flint.fmpq_poly(coefficients[::-1], denominator)
        for coefficients, denominator in map(_integers, (f.numer, f.denom))
    )
    whole, rest = divmod(top * flint.fmpq_poly([-a, 1]) ** power, bottom)
    for bits in (1000, 4000, 16000):
        with flint.ctx.workprec(bits):
            total = flint.acb(whole.integral()(b) - whole.integral()(a))
            for root, count in bottom.complex_roots():
                for k, c in enumerate(_principal_part(rest, bottom, root, count)):
                    x, y = a - root, b - root
                    total += c * ((x**-k - y**-k) / k if k else (y / x).log())
            if total.real.rel_accuracy_bits() > 300:
                return mp.ldexp(*map(int, total.real.mid().man_exp()))
    raise ArithmeticError("An integral could not be enclosed.")


def _principal_part(top, bottom, root, count):
    """The coefficients of ``(t - root)^-1`` to ``(t - root)^-count``, by division of series."""
    shift = flint.acb_poly([root, 1])
    above = flint.acb_poly(top)(shift).coeffs() + [0] * count
    below = flint.acb_poly(bottom)(shift).coeffs()[count:] + [0] * count
    series = []
    for k in range(count):
        series.append((above[k] - sum(series[j] * below[k - j] for j in range(k))) / below[0])
    return series[::-1]
