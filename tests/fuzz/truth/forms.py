"""How t depends on the parameters, in ways whose range over a box or a ball is known.

A box maps each name to the least and the largest offset from the nominal value.
"""

import math
from functools import cached_property
from itertools import product

from tests.fuzz.truth.rational import at, integral, t, zeros
from tests.fuzz.truth.reals import SAME, mp, real


class Form:
    def __init__(self, slopes, start):
        self.slopes, self.start = slopes, start

    @cached_property
    def _slopes(self):
        return {name: real(slope) for name, slope in self.slopes.items()}

    def _sides(self, box):
        return [sorted(slope * x for x in box[name]) for name, slope in self._slopes.items()]

    def _shifted(self, low, high):
        start = real(self.start)
        return tuple(
            x if abs(x) > SAME * abs(start) else mp.zero for x in (start + low, start + high)
        )

    def text(self, offsets):
        terms = [f"({slope})*{offsets[name]}" for name, slope in self.slopes.items()]
        terms = [term.removeprefix("(1)*") for term in terms]
        return f"({f'{self.start} + ' * bool(self.start)}{self._joined(terms)})"


class Linear(Form):
    def _joined(self, terms):
        return " + ".join(terms) or "0"

    def span(self, box, norm=math.inf):
        """Over the box, or the ball in it. Hoelder's inequality is tight."""
        sides = list(zip(*self._sides(box), strict=True)) or [(), ()]
        if norm == math.inf:
            return self._shifted(*map(mp.fsum, sides))
        low, high = (mp.norm(side, 2 if norm == 2 else mp.inf) for side in sides)
        return self._shifted(-low, high)

    def offset(self, value):
        """Of the only parameter, where t has this value."""
        (slope,), change = self._slopes.values(), value - real(self.start)
        return change / slope if mp.isinf(value) or abs(change) > SAME * abs(value) else mp.zero

    def mean(self, f, box):
        """The density of a sum of uniform variables is a sum of truncated powers."""
        sides, total = self._sides(box), 0
        top, power = self.span(box)[1], len(sides) - 1
        for corner in list(product((0, 1), repeat=len(sides)))[:-1]:
            low = real(self.start) + sum(side[i] for side, i in zip(sides, corner, strict=True))
            total += (-1) ** sum(corner) * integral(f, low, top, power)
        return total / math.factorial(power) / mp.fprod(high - low for low, high in sides)


class Product(Form):
    def _joined(self, terms):
        return "*".join(terms)

    def span(self, box, norm=math.inf):
        """On a ball, a product is largest where its factors have one size (AM-GM)."""
        count = len(self.slopes)
        shrink = 1 if norm == math.inf else mp.mpf(count) ** (mp.mpf(-count) / norm)
        corners = [shrink * mp.fprod(corner) for corner in product(*self._sides(box))]
        return self._shifted(min(corners), max(corners))


class Separable(Form):
    """A sum of one polynomial in each parameter, so that extremes can lie inside a face."""

    def __init__(self, slopes, start, curves):
        super().__init__(slopes, start)
        self.curves, self._turns = curves, [zeros(curve.diff(t)) for curve in curves]

    def _joined(self, terms):
        pairs = zip(self.curves, terms, strict=True)
        return " + ".join(f"({str(f.as_expr()).replace('t', f'({x})')})" for f, x in pairs)

    def span(self, box, norm=math.inf):
        assert norm == math.inf
        values = [
            [at(curve, x) for x in (low, high, *turns) if low <= x <= high]
            for curve, turns, (low, high) in zip(
                self.curves, self._turns, self._sides(box), strict=True
            )
        ]
        return self._shifted(sum(map(min, values)), sum(map(max, values)))
