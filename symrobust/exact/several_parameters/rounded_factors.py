"""Guards with irrational constants, for which rational polynomials below them stand in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mpoly, fmpq_poly

from symrobust.base.budget import Budget
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.algebra.real_polynomial import on_curve_with
from symrobust.exact.positivity.bernstein import shifted
from symrobust.exact.positivity.on_orthant import is_positive_on_orthant
from symrobust.exact.roots.isolation import coprime_parts, roots_from
from symrobust.exact.roots.real_root import RealRoot
from symrobust.exact.several_parameters.guardian_factors import (
    Factor,
    irreducible_factors,
    rational_factor,
)
from symrobust.model.specifications.uncertainty_set import Gauge, Point
from symrobust.results.interval import Cause

# A stand-in is below its guard on the sets up to this radius.
REACH = fmpq(2) ** 128


@dataclass(frozen=True, eq=False)
class RoundedFactor(Factor):
    """Where ``polynomial`` is positive, within `REACH`, so is the guard, ``symbols``.

    A zero of ``polynomial`` only suggests one of the guard, which `true_root` then finds.
    """

    symbols: fmpq_mpoly
    constants: Constants

    def true_root(self, direction: Point, budget: Budget) -> RealRoot | None:
        ray = [fmpq_poly([0, x]) for x in direction]
        (line,) = coprime_parts([on_curve_with(self.constants, self.symbols, ray)], budget)
        return next(roots_from(line, fmpq(0), 1, None, budget.quiet()), None)

    def is_positive_everywhere(self, gauge: Gauge, budget: Budget) -> bool:
        """On an orthant each monomial keeps its sign, so each coefficient has a worst value."""
        middles, radii = self.constants.rounded(self.symbols, 64)

        def below(corner: Point) -> fmpq_mpoly:
            signs = [1 if x > 0 else -1 for x in corner]
            worst = {
                powers: radius * math.prod(s ** int(p) for s, p in zip(signs, powers, strict=True))
                for powers, radius in radii.terms()
            }
            return middles - radii.context().from_dict(worst)

        orthants = gauge.orthants(self.degrees)
        return all(is_positive_on_orthant(below(corner), corner, budget) for corner in orthants)


def guards_about(
    guards: Sequence[tuple[fmpq_mpoly, Cause]],
    gauge: Gauge,
    constants: Constants | None,
    bits: int,
    budget: Budget,
) -> list[Factor]:
    """The distinct factors of polynomials that are not 0 at the centre, under their first cause."""
    found: list[Factor] = []
    count, reach = len(gauge.centre), [max(-low, high) for low, high in gauge.box(REACH)]
    if constants is not None:
        guards = [(constants.reduced(guard), cause) for guard, cause in guards]
    for part, cause in irreducible_factors(guards, budget):
        degrees = part.degrees()
        if not any(degrees[:count]):
            continue
        if constants is None or not any(degrees[count:]):
            plain = part if constants is None else constants.rounded(part, bits)[0]
            found.append(rational_factor(plain, gauge.centre, cause, budget))
            continue
        symbols = shifted(part, gauge.centre, budget)
        symbols *= constants.sign(constants.coefficients(symbols)[(0,) * count])
        lower, _ = between(symbols, constants, reach, bits)
        found.append(RoundedFactor(lower, cause, symbols, constants))
    return found


def between(
    symbols: fmpq_mpoly, constants: Constants, reach: Sequence[fmpq], bits: int
) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    """Rational polynomials below and above this one, wherever ``abs(x) <= reach``.

    An odd power of a variable is at most its reach times the even power below it.
    """
    precision = 2 * bits + 8 * max(int(symbols.total_degree()), 0)
    while True:
        middles, radii = constants.rounded(symbols, precision)
        even: dict[tuple[int, ...], fmpq] = {}
        for powers, radius in radii.terms():
            key = tuple(int(p) // 2 * 2 for p in powers)
            odd = (far for far, p in zip(reach, powers, strict=True) if p % 2)
            even[key] = even.get(key, 0) + math.prod(odd, start=radius)
        slack, origin = radii.context().from_dict(even), [fmpq(0)] * len(reach)
        value = abs(middles(*origin))
        if not value or slack(*origin) < value * fmpq(2) ** (-2 * bits):
            return middles - slack, middles + slack
        precision *= 2
