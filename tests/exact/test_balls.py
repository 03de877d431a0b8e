"""Bounds that come from balls never cut off the number."""

from flint import arb, fmpq

from symrobust.base.rationals import to_fmpq
from symrobust.results import balls
from tests.exact.near_misses import TINY, below_sqrt, budget


def test_padding_keeps_bounds_that_miss_the_grid_by_little():
    found = balls.padded(1 - TINY, 1 + TINY, 20)
    assert 1 - fmpq(1, 2**20) < to_fmpq(found.lower) <= 1 - TINY
    assert 1 + TINY <= to_fmpq(found.upper) < 1 + fmpq(1, 2**20)


def test_the_bounds_of_a_ball_are_its_ends():
    lower, upper = balls.bounds(arb(2).sqrt())
    assert lower**2 < 2 < upper**2
    assert upper - lower < fmpq(1, 2**48)


def test_a_difference_that_cancels_gets_all_its_bits():
    near = below_sqrt(2, 60)
    found = balls.enclose(lambda _: arb(2).sqrt() - near, 50, budget())
    lower, upper = to_fmpq(found.lower), to_fmpq(found.upper)
    assert (near + lower) ** 2 < 2 < (near + upper) ** 2
    assert upper - lower < lower / 2**49
