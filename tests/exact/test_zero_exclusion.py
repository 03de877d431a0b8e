"""The cubic s^3 + s^2 + b s + c, with c > 0, is stable exactly if b > c."""

import pytest
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.exact.several_parameters.implicit_minor import Crossing
from symrobust.exact.several_parameters.zero_exclusion import (
    crosses_first_at_corners,
    find_crossing,
    on_the_axis,
)
from tests.exact.near_misses import ONE, SQUARE, THIRD, TINY, ZERO, X, Y, gauge

# The parting line is proposed in doubles, so a true claim needs a margin that they can show.
NEAR = fmpq(1, 10**10)


def cubic(margin):
    return [X**0, X**0, 2 + Y / 2 + margin, 2 + Y / 2]


@pytest.mark.parametrize("touching", [2 - X - Y, (X - THIRD) ** 2 + 1 - Y])
def test_a_pair_of_poles_that_barely_crosses(touching):
    def obstacle(margin):
        parts = on_the_axis(cubic(margin))
        return find_crossing(parts, SQUARE, lambda point: True, 150, Budget(), 2000)

    assert obstacle(touching + NEAR) is None
    assert obstacle(touching) is not None
    assert obstacle(touching - TINY) is not None


def test_a_crossing_just_beside_a_corner():
    def is_first(lowest):
        margin = 1 - X + (Y - lowest) ** 2 - (1 - lowest) ** 2
        return crosses_first_at_corners(on_the_axis(cubic(margin)), SQUARE, 60, Budget(), 1000)

    assert is_first(1 + fmpq(1, 10**6))
    assert not is_first(1 - TINY)


def test_the_guard_agrees_with_the_hurwitz_minor():
    guard = Crossing(cubic(1 - X - 2 * Y), (ZERO, ZERO), [])
    assert guard.obstacle(gauge(), THIRD - NEAR, 150, Budget(), 2000) is None
    assert guard.obstacle(gauge(), THIRD + TINY, 150, Budget(), 2000) is not None
    root = guard.first_root((ONE, ZERO), None, Budget()).enclosure(60, Budget())
    assert root.lower == root.upper == 1


def test_a_margin_that_needs_many_fresh_expansions():
    def obstacle(margin):
        parts = on_the_axis(cubic(1 - Y + margin))
        return find_crossing(parts, SQUARE, lambda point: True, 300, Budget(), 2000)

    assert obstacle(fmpq(1, 10**60)) is None
    assert obstacle(ZERO) is not None
