"""Real roots are equal only if they are the same number."""

import pytest
from flint import fmpq, fmpq_poly, fmpz_poly

from symrobust.base.rationals import to_fmpq
from symrobust.exact.roots.real_root import RealRoot, decimal_near, point_between, sign_at
from tests.exact.near_misses import TINY, below_sqrt, budget, real, with_roots


def sqrt_of(square):
    return RealRoot(fmpq_poly([-square, 0, 1]).numer(), fmpq(1), fmpq(2))


@pytest.mark.parametrize("step", [TINY, TINY**5])
@pytest.mark.parametrize("side", [-1, 0, 1])
def test_close_roots_are_compared_exactly(side, step):
    assert sqrt_of(2 + side * step).compare(sqrt_of(2), budget()) == side
    other = RealRoot(real(f"x - sqrt(2) - ({side * step})"), fmpq(1), fmpq(2))
    assert other.compare(sqrt_of(2), budget()) == side


def test_a_common_factor_with_another_root_does_not_count():
    root = RealRoot(fmpz_poly([-2, 0, 1]) * with_roots(3), fmpq(1), fmpq(2))
    assert not root.is_root_of(sqrt_of(2 + TINY).polynomial * with_roots(3), budget())
    assert root.is_root_of(fmpz_poly([-2, 0, 1]) ** 2, budget())


@pytest.mark.parametrize("side", [-1, 0, 1])
def test_a_sign_beside_a_root_of_high_order(side):
    assert sign_at(with_roots(*[fmpq(1, 3)] * 21), fmpq(1, 3) + side * TINY) == side


@pytest.mark.parametrize(("offset", "is_fraction"), [(0, True), (TINY**4, False)])
def test_a_root_near_a_fraction_is_not_that_fraction(offset, is_fraction):
    square = fmpq(16, 9) + offset
    root = RealRoot(fmpq_poly([-square, 0, 1]).numer() * with_roots(fmpq(1, 3)), fmpq(1), fmpq(2))
    found = root.enclosure(50, budget())
    lower, upper = to_fmpq(found.lower), to_fmpq(found.upper)
    assert (lower == upper) is is_fraction
    assert lower**2 <= square <= upper**2
    assert upper - lower <= fmpq(1, 2**50)


@pytest.mark.parametrize("side", [-1, 1])
def test_an_enclosure_is_on_the_right_side_of_a_grid_point(side):
    square = fmpq(9, 4) + side * TINY**4
    # These bounds keep the narrowing from landing on 3/2 by itself.
    polynomial = fmpq_poly([-square, 0, 1]).numer()
    found = RealRoot(polynomial, fmpq(8, 7), fmpq(20, 11)).enclosure(50, budget())
    assert to_fmpq(found.lower) ** 2 < square < to_fmpq(found.upper) ** 2
    assert found.upper - found.lower <= 2**-50


def test_a_point_lies_strictly_between_close_roots():
    assert 2 < point_between(sqrt_of(2), sqrt_of(2 + TINY), budget()) ** 2 < 2 + TINY


def test_a_decimal_lies_on_the_side_that_was_asked_for():
    below, above = (decimal_near(sqrt_of(2), 100, budget(), upward=up) for up in (False, True))
    assert below <= below_sqrt(2, 60) < above < below + 10 * TINY
