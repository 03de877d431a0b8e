"""The frequency at which a pole meets the stability boundary."""

from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from flint import arb, arb_poly, fmpq

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.exact.algebra.real_polynomial import Univariate, as_balls
from symrobust.exact.hurwitz.guardians import Guardians
from symrobust.exact.hurwitz.real_guardians import RealGuardians, RealTable
from symrobust.exact.hurwitz.routh import RouthTable
from symrobust.exact.roots.real_root import RealRoot
from symrobust.results import balls
from symrobust.results.finding import Finding

# When several pairs arrive at once the search converges only linearly, so it stops here.
_MOST_BITS_FOR_SEVERAL = 200
_TRIAL_BITS = 128


class TimeBase(NamedTuple):
    """This says how the guardians' variable is turned into a frequency.

    ``unit`` is the sample time, or the time scale of the guardians in continuous time.
    """

    discrete: bool
    unit: fmpq

    @staticmethod
    def of(guardians: Guardians | RealGuardians, sample_time: fmpq) -> "TimeBase":
        """Return the time base of these guardians. Only a discrete model uses the sample time."""
        discrete = guardians.model.discrete
        return TimeBase(discrete, sample_time if discrete else fmpq(guardians.time_scale))


def crossing_frequency(
    table: RouthTable | RealTable, end: RealRoot, time_base: TimeBase, bits: int, budget: Budget
) -> Finding:
    """Enclose the lowest frequency of a pole on the boundary, at the end of a stable interval.

    The poles on the axis are the roots of Routh's auxiliary polynomial, which is the last row of
    the table that does not vanish there. Stability must be lost at ``end``.
    """
    found, is_single = _lowest(table, end, time_base, bits, budget)
    if is_single or not (time_base.discrete and found.upper):
        return found
    # Reversing the coefficients takes z to -z.
    mirrored, _ = _lowest(table.of(table.a[::-1]), end, time_base, bits, budget)
    return replace(found, from_nyquist=mirrored)


def _lowest(
    table: RouthTable | RealTable, end: RealRoot, time_base: TimeBase, bits: int, budget: Budget
) -> tuple[Finding, bool]:
    """The frequency, and whether just one pair of poles is known to have arrived."""
    a, (discrete, unit) = table.a, time_base

    def vanishes(polynomial: Univariate) -> bool:
        return end.is_root_of(polynomial, budget)

    if vanishes(a[-1]):
        return Finding.exactly(fmpq(0)), False
    # In discrete time, each pole at z = -1 lowers the degree.
    lost = next(k for k, coefficient in enumerate(a) if not vanishes(coefficient))
    row: list[Univariate] = []
    is_single = not lost and len(a) > 2 and _last_row(a, end, _TRIAL_BITS, budget) is not None
    if not is_single and lost < len(a) - 1:
        reduced = table.of(a[lost:]) if lost else table
        if vanishes(reduced.delta(budget)):
            # The last row that does not vanish holds the factor with the poles on the axis.
            row = next(row for row in reversed(reduced.rows(budget)) if not vanishes(row[0]))

    def evaluate(precision: int) -> arb:
        if is_single:
            entries = _last_row(a, end, precision, budget) or [arb("nan")] * 2
        elif len(row) < 2:
            return arb.pi() / unit
        else:
            entries = [as_balls(entry)(end.ball(precision, budget)) for entry in row]
        signed = [(-1) ** k * entry for k, entry in enumerate(reversed(entries))]
        frequency = _lowest_root(arb_poly(signed), budget).sqrt()
        return (2 * frequency.atan() if discrete else frequency) / unit

    reached = min(bits, _MOST_BITS_FOR_SEVERAL) if row[2:] else bits
    return balls.enclose(evaluate, reached, budget), is_single


def _last_row(a: list[Univariate], end: RealRoot, bits: int, budget: Budget) -> list[arb] | None:
    """Routh's row of degree 2 at the end, if no pivot is 0 so far: then one pair has arrived."""
    # Each row costs the balls some bits.
    precision = bits + 8 * len(a)
    with ball_precision(precision):
        at = end.ball(precision, budget)
        values = [as_balls(coefficient)(at) for coefficient in a]
        upper, lower = values[0::2], values[1::2]
        for _ in range(len(a) - 3):
            if lower[0].contains(0):
                return None
            ratio = upper[0] / lower[0]
            pairs = zip_longest(upper[1:], lower[1:], fillvalue=arb(0))
            upper, lower = lower, [x - ratio * y for x, y in pairs]
    return None if upper[0].contains(0) else upper


def _lowest_root(polynomial: arb_poly, budget: Budget) -> arb:
    """For positive roots only. From below, the root is 1 to ``degree`` Newton steps away."""
    degree, slope = polynomial.degree(), polynomial.derivative()
    below, found = arb(0), arb("nan")
    while True:
        budget.check()
        step = -polynomial(below) / slope(below)
        if degree == 1:
            return step
        if not step > 0:
            return found
        found = (below + step).union(below + degree * step)
        # Stopping short keeps the next value well clear of zero.
        nearer = (below + step * 15 / 16).lower()
        if not nearer > below:
            return found
        below = nearer
