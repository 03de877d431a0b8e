from fractions import Fraction

import pytest
from flint import acb_mat, arb_mat, fmpq

from symrobust.base.precision import ball_precision
from symrobust.exact.lyapunov_regions.half_plane import TooFewBits, half_plane_bound
from tests.exact.near_misses import THIRD, TINY


def bound(A, W=((1, 1), (1, 1)), bits=400):
    with ball_precision(bits):
        return half_plane_bound(acb_mat(A), arb_mat(list(map(list, W))))


def test_a_pair_of_poles_just_beside_the_axis():
    # Here P = I/1e-30, so the bound is 2e-30 over the norm of 2 W.
    found = bound([[-TINY, 1], [-1, -TINY]])
    assert found.lower <= Fraction(1, 2 * 10**30) <= found.upper
    assert found.is_within(Fraction(1, 10**12))
    assert bound([[TINY, 1], [-1, TINY]]) is None


def test_a_later_pivot_shows_the_instability():
    assert bound([[-1, 0], [0, TINY]]) is None


def test_a_pole_on_the_axis_is_never_decided():
    with pytest.raises(TooFewBits):
        bound([[-1, THIRD], [3, -1]])


def test_a_pivot_that_may_be_zero_is_not_decided():
    # P is about [1 1; 1 1] plus 1e-30 on the diagonal, times 1e30.
    A = [[-1 - TINY, 1], [1, -1 - TINY]]
    with pytest.raises(TooFewBits):
        bound(A, bits=150)
    assert bound(A).lower > 0


def test_an_irrational_bound_is_held():
    # With P = I, the bound is 2 over the largest eigenvalue of [2 1; 1 0], which is 1 + sqrt(2).
    found = bound([[-1, 0], [0, -1]], [[1, fmpq(1)], [0, 0]])
    assert (2 / found.upper - 1) ** 2 <= 2 <= (2 / found.lower - 1) ** 2
    assert found.is_within(Fraction(1, 10**12))
