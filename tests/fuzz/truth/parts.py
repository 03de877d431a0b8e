"""Channels that share one t, and the values of t at which they lose a property."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

from tests.fuzz.truth.rational import at, function, poles, t, zeros
from tests.fuzz.truth.reals import mp, real, same, within

# A double pole on an edge keeps half of the digits of t.
_ON_EDGE = mp.mpf(10) ** -50


def stability_edge(discrete):
    return ("stability", "radius", 1) if discrete else ("stability", "decay", 0)


@dataclass(frozen=True)
class Property:
    """``edges`` are triples: the name, and the shape and bound for `Channel.conditions`."""

    edges: tuple
    ports: bool = False
    gamma: Fraction | None = None
    gain: Fraction | None = None


@dataclass(frozen=True)
class Loss:
    """``arrivals`` has the edge and the unscaled frequency of each pole on an edge."""

    point: object
    causes: frozenset
    arrivals: tuple = ()


class Part:
    def __init__(self, channels, form):
        self.channels, self.form, self._losses = channels, form, {}
        self.discrete = channels[0].discrete

    @cached_property
    def h2_squared(self):
        return sum(channel.h2_squared for channel in self.channels)

    def peak(self, point):
        return max(channel.peak(point) for channel in self.channels)

    def _conditions(self, wanted):
        """Triples: a cause, a function that must be positive, and tests of where it must."""
        for channel in self.channels:
            for _, shape, bound in wanted.edges:
                yield from (("instability", f, ()) for f in channel.conditions(shape, bound))
        if wanted.gamma is not None:
            yield "performance", function(wanted.gamma) - self.h2_squared, ()
        if wanted.gain is not None:
            for channel in self.channels:
                for f, tests in channel.squared_peaks:
                    yield "performance", function(wanted.gain**2) - f, tests

    def _undefined(self, wanted):
        entries = [c for channel in self.channels for factor in channel.factors for c in factor]
        entries += [channel.gain for channel in self.channels if wanted.ports]
        return [point for entry in entries for point in poles(entry)]

    def holds(self, wanted, point):
        if any(same(point, loss.point) for loss in self.losses(wanted)):
            return False
        return all(
            not all(at(x, point) > 0 for x in tests) or at(f, point) > 0
            for _, f, tests in self._losses[wanted][1]
        )

    def losses(self, wanted):
        """Points where the property fails, from left to right. Between two it cannot change."""
        if wanted not in self._losses:
            conditions, undefined = list(self._conditions(wanted)), self._undefined(wanted)
            found, merged = [(point, "undefined") for point in undefined], []
            for cause, f, tests in conditions:
                for point in zeros(f):
                    if any(same(point, other) for other in undefined) or all(
                        at(x, point) > -_ON_EDGE for x in tests
                    ):
                        found.append((point, cause))
            for point, cause in sorted(found):
                if not (merged and same(point, merged[-1][0])):
                    merged.append((point, set()))
                merged[-1][1].add(cause)
            self._losses[wanted] = [self._loss(wanted, *pair) for pair in merged], conditions
        return self._losses[wanted][0]

    def _loss(self, wanted, point, causes):
        if "undefined" in causes or "instability" not in causes:
            return Loss(point, frozenset(causes))
        arrivals = []
        for pole in (pole for channel in self.channels for pole in channel.poles(point)):
            frequency = abs(mp.arg(pole) if self.discrete else pole.imag)
            for name, shape, bound in wanted.edges:
                gap = {
                    "decay": pole.real + real(bound),
                    "damping": pole.real + real(bound) * abs(pole),
                    "radius": abs(pole) - real(bound),
                }[shape]
                if abs(gap) < _ON_EDGE:
                    arrivals.append((name, frequency if frequency > _ON_EDGE else mp.zero))
        return Loss(point, frozenset(causes), tuple(arrivals))

    def intervals(self, wanted):
        """The open intervals of t with the property, as pairs of losses."""
        ends = [Loss(-mp.inf, frozenset()), *self.losses(wanted), Loss(mp.inf, frozenset())]
        reach = mp.one + max((abs(loss.point) for loss in ends[1:-1]), default=0)
        return [
            (left, right)
            for left, right in pairwise(ends)
            if self.holds(wanted, (max(left.point, -reach) + min(right.point, reach)) / 2)
        ]

    def losses_in(self, wanted, low, high):
        return [loss for loss in self.losses(wanted) if within(loss.point, low, high)]

    def fails_in(self, wanted, low, high):
        return bool(self.losses_in(wanted, low, high)) or not self.holds(wanted, (low + high) / 2)

    @cached_property
    def h2_turns(self):
        return [
            (x, at(self.h2_squared, x))
            for x in zeros(self.h2_squared.diff(t))
            if self._is_stable(x)
        ]

    @cached_property
    def peak_turns(self):
        points = [x for c in self.channels for f, _ in c.squared_peaks for x in zeros(f.diff(t))]
        return [(x, self.peak(x)) for x in points if self._is_stable(x)]

    def _is_stable(self, point):
        return self.holds(Property((stability_edge(self.discrete),), ports=True), point)

    def largest_h2(self, low, high):
        ends = [at(self.h2_squared, x) for x in (low, high)]
        return max(*ends, *(value for x, value in self.h2_turns if low <= x <= high))

    def largest_peak(self, low, high):
        ends = self.peak(low), self.peak(high)
        return max(*ends, *(value for x, value in self.peak_turns if low <= x <= high))
