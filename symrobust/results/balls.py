"""Between Arb's balls and rational bounds."""

from collections.abc import Callable
from dataclasses import replace

from flint import arb, fmpq

from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import binary_exponent, to_fmpq, to_fraction
from symrobust.results.finding import Finding

# A first pass at this accuracy leaves an answer if the time runs out on the digits asked for.
FIRST_BITS = 128


def to_rational(point: arb) -> fmpq:
    """Return the midpoint of a finite ball, exactly."""
    mantissa, exponent = point.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def bounds(ball: arb) -> tuple[fmpq, fmpq]:
    """Return the two ends of a finite ball, exactly."""
    middle, radius = to_rational(ball), to_rational(ball.rad())
    return middle - radius, middle + radius


def middle_and_radius(found: Finding) -> tuple[fmpq, fmpq]:
    """Return the midpoint and the half-width of a finite enclosure, exactly."""
    lower, upper = to_fmpq(found.lower), to_fmpq(found.upper)
    return (lower + upper) / 2, (upper - lower) / 2


def spanning(lower: fmpq, upper: fmpq) -> arb:
    """Return a ball that holds both numbers, and so all those between them."""
    return arb(lower).union(arb(upper))


def padded(lower: fmpq, upper: fmpq, bits: int) -> Finding:
    """Round the bounds outward to a binary grid. Equal bounds stay exact.

    Each side gets one spare cell, so that more bits give nested bounds.
    """
    if lower == upper:
        return Finding.exactly(lower)
    cell = fmpq(2) ** (binary_exponent(max(abs(lower), abs(upper))) - bits - 2)
    low, high = (lower / cell).floor() - 1, (upper / cell).ceil() + 1
    return Finding(to_fraction(low * cell), to_fraction(high * cell))


def accurate(evaluate: Callable[[int], arb], bits: int, budget: Budget) -> arb:
    """Return a ball with so many correct bits, from a function of the working precision.

    The precision rises until the ball is narrow enough. The quantity must not be 0: unless its ball
    is exact, the search would last until the time runs out.
    """
    extra = 64
    while True:
        budget.check()
        with ball_precision(bits + extra):
            ball = evaluate(bits + extra)
        if ball.is_finite() and ball.rel_accuracy_bits() >= bits:
            return ball
        extra *= 3


def enclose(evaluate: Callable[[int], arb], bits: int, budget: Budget) -> Finding:
    """Return the bounds that `accurate` finds, or wider ones and a reason if time runs out."""
    return by_stages(lambda b: padded(*bounds(accurate(evaluate, b + 6, budget)), b), bits, budget)


def by_stages(find: Callable[[int], Finding], bits: int, budget: Budget) -> Finding:
    """Return ``find(bits)``, or under a timeout the best of a rising series of accuracies."""
    if budget.timeout is None:
        return find(bits)
    reached = min(bits, FIRST_BITS)
    best = find(reached)
    try:
        while reached < bits:
            reached = min(bits, 8 * reached)
            best = find(reached)
    except OutOfTime:
        return replace(best, reason=budget.expiry_reason)
    return best
