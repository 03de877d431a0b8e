"""Parts side by side, each with parameters of its own, and the true answers for the whole."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy

from tests.fuzz.truth.parts import Property, stability_edge
from tests.fuzz.truth.rational import poles
from tests.fuzz.truth.reals import mp, nearly_rational, real, rounded, same, threshold, within


@dataclass
class Plant:
    """``sides`` are the ranges as offsets. ``speed`` multiplies A, and so every frequency."""

    parts: list
    nominal: dict
    sides: dict
    speed: sympy.Expr
    dt: Fraction

    @property
    def channels(self):
        return [channel for part in self.parts for channel in part.channels]

    @property
    def frequency_unit(self):
        return 1 / real(self.dt) if self.dt else real(self.speed)

    def nominal_poles(self):
        pairs = ((c, real(part.form.start)) for part in self.parts for c in part.channels)
        return [real(self.speed) * pole for c, start in pairs for pole in c.poles(start)]

    def stability(self, region=None, **bounds):
        edges = [stability_edge(self.dt)]
        for name, bound in (region or {}).items():
            if name == "decay" and self.dt:
                edges.append((name, "radius", rounded(mp.exp(-real(bound * self.dt)), 120)))
            else:
                unit = 1 if name == "damping" else nearly_rational(self.speed)
                edges.append((name, name, bound / unit))
        return Property(tuple(edges), **bounds)

    def box(self, size=1):
        return {name: [size * real(x) for x in side] for name, side in self.sides.items()}

    def box_at(self, values, blur=0):
        """A point, or all within a relative ``blur`` of it."""
        box = {}
        for name, nominal in self.nominal.items():
            offset, margin = real(values[name] - nominal), blur * abs(real(values[name]))
            box[name] = [offset - margin, offset + margin]
        return box

    def distance(self, values, norm=math.inf):
        offsets = {name: values[name] - nominal for name, nominal in self.nominal.items()}
        shares = [real(x / self.sides[name][x > 0]) for name, x in offsets.items()]
        return mp.norm(shares, real(norm))

    def _spans(self, box, norm=math.inf):
        return [(part, part.form.span(box, norm)) for part in self.parts]

    def fails_in(self, wanted, box, norm=math.inf):
        if wanted.gamma is not None and len(self.parts) > 1:
            assert norm == math.inf
            return within(real(wanted.gamma), 0, self.worst_h2(box))
        return any(part.fails_in(wanted, *span) for part, span in self._spans(box, norm))

    def losses_in(self, wanted, box, norm=math.inf):
        own = replace(wanted, gamma=None) if len(self.parts) > 1 else wanted
        return [x for part, span in self._spans(box, norm) for x in part.losses_in(own, *span)]

    def radius(self, wanted, norm=math.inf):
        if wanted.gamma is not None and len(self.parts) > 1:
            return threshold(lambda size: self.fails_in(wanted, self.box(size), norm))
        if self.fails_in(wanted, self.box(0)):
            return mp.zero
        return threshold(lambda size: self.losses_in(wanted, self.box(size), norm))

    def worst_h2(self, box):
        if self.fails_in(self.stability(ports=True), box):
            return mp.inf
        return mp.fsum(part.largest_h2(*span) for part, span in self._spans(box))

    def worst_gain(self, box):
        if self.fails_in(self.stability(ports=True), box):
            return mp.inf
        return max(part.largest_peak(*span) for part, span in self._spans(box))

    def mean_h2(self, box):
        """``None`` where a box of several parameters just touches the boundary."""
        wanted, spans = self.stability(ports=True), self._spans(box)
        for part, span in spans:
            losses = [loss.point for loss in part.losses_in(wanted, *span)]
            if not part.holds(wanted, sum(span) / 2) or any(
                not (same(x, span[0]) or same(x, span[1])) for x in losses
            ):
                return mp.inf
            if losses and len(self.nominal) > 1:
                return None
            if any(within(x, *span) for x in poles(part.h2_squared)):
                return mp.inf
        return mp.fsum(part.form.mean(part.h2_squared, box) for part in self.parts)
