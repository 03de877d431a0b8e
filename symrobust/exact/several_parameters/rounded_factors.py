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
    """This is a rational stand-in for a guard with irrational coefficients, ``symbols``.

    Within `REACH` it is nowhere above the guard, so a proof that it is positive holds for the
    guard. A zero of the stand-in only suggests one of the guard, which `true_root` then looks for.
    """

    symbols: fmpq_mpoly
    constants: Constants

    def true_root(self, direction: Point, budget: Budget) -> RealRoot | None:
        """Return the guard's own first zero on a ray, or ``None`` if the ray has none."""
        ray = [fmpq_poly([0, x]) for x in direction]
        (line,) = coprime_parts([on_curve_with(self.constants, self.symbols, ray)], budget)
        return next(roots_from(line, fmpq(0), 1, None, budget.quiet()), None)

    def is_positive_everywhere(self, gauge: Gauge, budget: Budget) -> bool:
        """True proves that the guard itself has no zero at any radius. False proves nothing.

        On an orthant each monomial keeps its sign, so each coefficient has a worst value.
        """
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
    """Return the guards' distinct factors about the centre, each under its first cause.

    No guard may be 0 at the centre. A factor with irrational constants gets a stand-in.
    """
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
    """Return rational polynomials below and above this one, wherever ``abs(x) <= reach``.

    Rounding changes each term by at most its coefficient's radius times the monomial's size (the
    triangle inequality). An odd power of a variable is at most its reach times the even power below
    it, so the sum of those changes has a polynomial bound.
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
