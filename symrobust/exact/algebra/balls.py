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
    """The midpoint of a ball."""
    mantissa, exponent = point.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def bounds(ball: arb) -> tuple[fmpq, fmpq]:
    middle, radius = to_rational(ball), to_rational(ball.rad())
    return middle - radius, middle + radius


def middle_and_radius(found: Finding) -> tuple[fmpq, fmpq]:
    lower, upper = to_fmpq(found.lower), to_fmpq(found.upper)
    return (lower + upper) / 2, (upper - lower) / 2


def spanning(lower: fmpq, upper: fmpq) -> arb:
    return arb(lower).union(arb(upper))


def padded(lower: fmpq, upper: fmpq, bits: int) -> Finding:
    """Bounds on a grid, one cell wider than needed, so that more bits give nested bounds."""
    if lower == upper:
        return Finding.exactly(lower)
    cell = fmpq(2) ** (binary_exponent(max(abs(lower), abs(upper))) - bits - 2)
    low, high = (lower / cell).floor() - 1, (upper / cell).ceil() + 1
    return Finding(to_fraction(low * cell), to_fraction(high * cell))


def accurate(evaluate: Callable[[int], arb], bits: int, budget: Budget) -> arb:
    """A nonzero quantity to so many bits, from a function of the working precision."""
    extra = 64
    while True:
        budget.check()
        with ball_precision(bits + extra):
            ball = evaluate(bits + extra)
        if ball.is_finite() and ball.rel_accuracy_bits() >= bits:
            return ball
        extra *= 3


def enclose(evaluate: Callable[[int], arb], bits: int, budget: Budget) -> Finding:
    """As ``accurate``, but with fewer bits and a reason if the time runs out on the way."""
    return by_stages(lambda b: padded(*bounds(accurate(evaluate, b + 6, budget)), b), bits, budget)


def by_stages(find: Callable[[int], Finding], bits: int, budget: Budget) -> Finding:
    """``find(bits)``; under a timeout, the best of a rising series of accuracies."""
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
