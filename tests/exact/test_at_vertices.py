import math

import pytest
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.exact.positivity.at_vertices import fails_first_at_corners, obstacle_within
from tests.exact.near_misses import ONE, THIRD, TINY, ZERO, X, Y, gauge

NEAR = fmpq(1, 10**9)


@pytest.mark.parametrize(("norm", "largest"), [(math.inf, 1), (2, fmpq(1, 2)), (1, fmpq(1, 4))])
def test_the_largest_product_on_each_set(norm, largest):
    def obstacle(level):
        return obstacle_within(level - X * Y, gauge(norm), ONE, 60, Budget(), effort=5000)

    assert obstacle(largest + NEAR) is None
    assert obstacle(largest - NEAR) is not None


@pytest.mark.parametrize("norm", [1, 2, math.inf])
def test_each_side_has_its_own_width(norm):
    def obstacle(level):
        sides = gauge(norm, below=(2, 0), above=(1, 1))
        return obstacle_within(level - X**2, sides, ONE, 120, Budget(), effort=2000)

    assert obstacle(4 + NEAR) is None
    assert obstacle(4 - TINY) is not None


def test_a_minimum_just_beside_a_corner_of_a_box():
    def is_first(polynomial):
        return fails_first_at_corners(polynomial, gauge(), ONE, [(ONE, ONE)], Budget())

    assert is_first(1 - X + (Y - 1 - NEAR) ** 2 - NEAR**2)
    assert not is_first(1 - X + (Y - 1 + NEAR) ** 2 - NEAR**2)


def test_a_minimum_just_beside_a_corner_of_a_diamond():
    def is_first(slope):
        polynomial = 1 - X - slope * Y + Y**2
        return fails_first_at_corners(polynomial, gauge(1), ONE, [(ONE, ZERO)], Budget())

    assert is_first(1 - fmpq(1, 1000))
    assert not is_first(1 + NEAR)


def test_a_dip_far_from_the_corner():
    def is_first(lowest):
        polynomial = (2 - X - Y) * ((X + THIRD) ** 2 + (Y + THIRD) ** 2 + lowest)
        return fails_first_at_corners(polynomial, gauge(), ONE, [(ONE, ONE)], Budget())

    assert is_first(NEAR)
    assert not is_first(-TINY)
