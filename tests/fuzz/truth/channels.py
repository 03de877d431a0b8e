"""One input to one output: a gain over factors of degree 1 and 2, all rational in t."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import prod

import sympy

from tests.fuzz.truth.rational import at, exactly_at, function
from tests.fuzz.truth.reals import mp, real
from tests.fuzz.truth.transfer import h2_table, multiplied


def _monic(factor, s):
    return s + factor[0] if len(factor) == 1 else s * s + factor[0] * s + factor[1]


def _squared_peaks(factors, gain, discrete):
    """The squared gains that can be the largest, each with tests that are positive where some
    frequency attains it. The poles must all be real, or be one repeated pair.
    """
    ends = (1, -1) if discrete else (0,)
    found = [((gain / prod(_monic(factor, s) for factor in factors)) ** 2, ()) for s in ends]
    if len(factors[0]) == 2:
        ((a, b),) = set(factors)
        if not discrete:
            least, tests = a * a * (b - a * a / 4), (2 * b - a * a,)
        else:
            # The squared size of the factor is a quadratic in the cosine of the angle.
            least = b and (1 - b) ** 2 * (1 - a * a / (4 * b))
            tests = b, 16 * b * b - (a * (1 + b)) ** 2
        if least:
            found.append((gain**2 / least ** len(factors), tests))
    return found


@dataclass(frozen=True)
class Channel:
    """``gain / prod(factors) + feedthrough``; ``(a,)`` is s + a, and ``(a, b)`` s^2 + a s + b."""

    factors: tuple
    gain: object
    discrete: bool
    feedthrough: Fraction = Fraction(0)

    @cached_property
    def denominator(self):
        return multiplied(*([function(1), *factor] for factor in self.factors))

    @cached_property
    def h2_squared(self):
        unit = h2_table([function(1)], self.denominator, self.discrete)[0]
        return self.gain**2 * unit + function(self.feedthrough**2)

    def coefficients_at(self, point):
        return multiplied(*([mp.one, *(at(c, point) for c in f)] for f in self.factors))

    def h2_squared_at(self, point):
        norm = h2_table([at(self.gain, point)], self.coefficients_at(point), self.discrete)[0]
        return norm + real(self.feedthrough**2)

    def poles(self, point):
        found = []
        for factor in dict.fromkeys(self.factors):
            a, *b = (at(coefficient, point) for coefficient in factor)
            root = mp.sqrt(a * a - 4 * b[0]) if b else None
            found += [(-a + root) / 2, (-a - root) / 2] if b else [-a]
        return found

    def frozen(self, point):
        """The channel at a rational value of t."""
        factors = tuple(tuple(exactly_at(c, point) for c in factor) for factor in self.factors)
        return replace(self, factors=factors, gain=exactly_at(self.gain, point))

    def every_pole(self):
        """Of a frozen channel, each as often as it occurs. A part that is 0 is exactly 0."""
        found = []
        for a, *b in self.factors:
            if b:
                root = mp.sqrt(at(a * a - 4 * b[0], mp.zero))
                pair = [(-at(a, mp.zero) + sign * root) / 2 for sign in (1, -1)]
            found += pair if b and b[0] else [-at(a, mp.zero), *[mp.zero] * len(b)]
        return found

    def is_stable(self):
        """Of a frozen channel."""
        edge = ("radius", 1) if self.discrete else ("decay", 0)
        return all(at(f, mp.zero) > 0 for f in self.conditions(*edge))

    def response(self, point, angle):
        s = mp.expj(angle) if self.discrete else mp.j * angle
        values = (_monic([at(c, point) for c in factor], s) for factor in self.factors)
        return at(self.gain, point) / mp.fprod(values)

    def conditions(self, edge, bound):
        """Functions that are all positive just where the poles are inside an edge.

        They are the tests of Hurwitz and of Jury, for each factor.
        """
        x, found = function(bound), []
        for a, *rest in dict.fromkeys(self.factors):
            b = rest[0] if rest else None
            if edge == "radius":
                found += (
                    [x * x - b, x * x + a * x + b, x * x - a * x + b] if rest else [x - a, x + a]
                )
            elif edge == "damping":
                found += [a, b, a * a - 4 * x * x * b] if rest else [a]
            else:
                found += [a - 2 * x, x * x - a * x + b] if rest else [a - x]
        return found

    @cached_property
    def squared_peaks(self):
        return _squared_peaks(self.factors, self.gain, self.discrete)

    def peak(self, point):
        factors = [tuple(at(c, point) for c in factor) for factor in self.factors]
        found = _squared_peaks(factors, at(self.gain, point), self.discrete)
        return mp.sqrt(max(value for value, tests in found if all(x > 0 for x in tests)))

    def state_matrix(self, companion):
        """The input enters the last state, and the output is the first."""
        rows = [self.denominator[1:]] if companion else self.factors
        order, top = sum(map(len, rows)), 0
        A = sympy.Matrix(order, order, lambda i, j: int(j == i + 1))
        for row in rows:
            for column, coefficient in enumerate(reversed(row)):
                A[top + len(row) - 1, top + column] = (-coefficient).as_expr()
            top += len(row)
        return A
