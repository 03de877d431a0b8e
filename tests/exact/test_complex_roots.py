"""Each ball holds one root, and roots that the balls cannot part are refused."""

import pytest
from flint import acb, arb, arb_poly, fmpq, fmpq_poly

from symrobust.base.precision import ball_precision
from symrobust.exact.roots.complex_roots import complex_roots, roots_of_balls
from tests.exact.near_misses import budget

GAP, THIRD = fmpq(1, 10**40), fmpq(1, 3)


@pytest.mark.parametrize("bits", [64, 1000])
@pytest.mark.parametrize("is_real", [True, False])
def test_a_close_pair_is_real_only_if_it_is(bits, is_real):
    polynomial = (fmpq_poly([-THIRD, 1]) ** 2 + (-2 if is_real else 2) * GAP**2).numer()
    found = [root for root, _ in complex_roots(polynomial, bits)]
    assert [root.imag == 0 for root in found] == [is_real] * 2
    with ball_precision(8000):
        for sign in (1, -1):
            root = THIRD + sign * acb(2 if is_real else -2).sqrt() * GAP
            assert sum(ball.contains(root) for ball in found) == 1
    assert all(root.rel_accuracy_bits() > bits - 32 for root in found)


def test_balls_that_allow_a_double_root_are_refused():
    with ball_precision(400):
        assert roots_of_balls(arb_poly([arb(-(GAP**2), 2 * GAP**2), 0, 1]), budget()) is None
        assert roots_of_balls(arb_poly([1, -2, 1]), budget()) is None


def test_the_discs_hold_the_roots_of_every_polynomial_in_the_balls():
    with ball_precision(400):
        discs = roots_of_balls(arb_poly([arb(-(GAP**2), GAP**2 / 10), 0, 1]), budget())
        for share in (fmpq(9, 10), fmpq(11, 10)):
            for sign in (1, -1):
                root = acb(sign * arb(share).sqrt() * GAP)
                assert sum(disc.contains(root) for disc in discs) == 1
