import pytest

from symrobust.base.budget import Budget
from symrobust.exact.positivity.on_orthant import is_positive_on_orthant
from tests.exact.near_misses import ONE, TINY, X, Y


def is_positive(polynomial, corner=(ONE, ONE)):
    return is_positive_on_orthant(polynomial, corner, Budget())


@pytest.mark.parametrize("touching", [X + Y, (X - 1) ** 2 + Y])
def test_a_zero_or_a_dip_is_refused(touching):
    assert is_positive(touching + TINY)
    assert not is_positive(touching)
    assert not is_positive(touching - TINY)


def test_a_zero_that_is_very_far_away():
    assert is_positive(1 + (X - Y) ** 2)
    assert not is_positive(1 + (X - Y) ** 2 - TINY * X * Y)


def test_the_corner_chooses_the_orthant():
    assert is_positive(1 + TINY * X * Y, (-ONE, -ONE))
    assert not is_positive(1 + TINY * X * Y, (-ONE, ONE))
