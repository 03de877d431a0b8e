from itertools import product

import pytest
from flint import fmpq, fmpq_mpoly_ctx

from symrobust.base.budget import Budget
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.several_parameters.rounded_factors import REACH, between, guards_about
from symrobust.model.conversion import to_constant
from symrobust.results.interval import Cause
from tests.exact.near_misses import ONE, THIRD, TINY, ZERO, gauge

CONSTANTS = Constants.of(to_constant("sqrt(2)", "test").variables)
X, Y, ROOT = fmpq_mpoly_ctx.get(("x", 3), "lex").gens()
# These fractions lie on either side of sqrt(2), and 1e-400 apart.
BELOW = fmpq((2 * fmpq(10) ** 800).p.isqrt(), 10**400)
ABOVE = BELOW + fmpq(1, 10**400)


def stand_in(guard, sides):
    (found,) = guards_about([(guard, Cause.INSTABILITY)], sides, CONSTANTS, 64, Budget())
    return found


@pytest.mark.parametrize("term", [X**0, X, X * Y, X**2 * Y, -(X**3), Y**2])
def test_the_bounds_hold_on_both_sides_out_to_the_reach(term):
    symbols, far = 1 + ROOT * term, fmpq(1000)
    lower, upper = between(symbols, CONSTANTS, [far, far], 20)
    for point in product((-far, -THIRD, ZERO, THIRD, far), repeat=2):
        for root in (BELOW, ABOVE):
            assert lower(*point) <= symbols(*point, root) <= upper(*point)
    assert upper(ZERO, ZERO) - lower(ZERO, ZERO) < fmpq(1, 2**37)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stand_in_is_below_its_guard_out_to_the_reach(sign):
    guard = 1 - ROOT * X + Y
    found = stand_in(sign * guard, gauge()).polynomial
    for point in product((-REACH, ZERO, REACH), repeat=2):
        assert 0 <= guard(*point, BELOW) - found(*point) < TINY


def test_a_stand_in_fails_wherever_its_guard_does():
    found = stand_in(ROOT - X, gauge())
    assert found.obstacle(gauge(), BELOW - TINY, 10, Budget(), 10) is None
    assert found.obstacle(gauge(), ABOVE, 10, Budget(), 10) is not None


def test_the_true_root_is_the_guards_own():
    close = fmpq(1, 10**200)
    assert stand_in((X - ROOT) ** 2 + close, gauge()).true_root((ONE, ZERO), Budget()) is None
    root = stand_in((X - ROOT) ** 2 - close, gauge()).true_root((ONE, ZERO), Budget())
    found = root.enclosure(400, Budget())
    shift = type(found.lower)(1, 10**100)
    assert (found.lower + shift) ** 2 < 2 < (found.upper + shift) ** 2
    assert found.upper - found.lower < shift


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("nudge", [-TINY, TINY])
def test_positivity_everywhere_allows_for_the_rounding(side, nudge):
    # A quadratic 1 - c x + d x^2 has a positive root exactly if d is at most c^2/4.
    sides = gauge(below=(side < 0, 1), above=(side > 0, 1))
    slope = ROOT + nudge

    def is_positive(margin):
        guard = 1 - side * slope * X + ((ABOVE + nudge) ** 2 / 4 + margin) * X**2
        return stand_in(guard, sides).is_positive_everywhere(sides, Budget())

    assert is_positive(fmpq(1, 1000))
    assert not is_positive(-(TINY**2))
