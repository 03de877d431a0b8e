"""Descartes' rule misses no real root, and invents none."""

import pytest
from flint import fmpq, fmpq_poly, fmpz_poly

from symrobust.exact.roots.isolation import coprime_parts, roots_between, roots_from
from tests.exact.near_misses import TINY, budget, real, with_roots

GAP, THIRD = fmpq(1, 10**40), fmpq(1, 3)


def isolates(found, roots):
    held = [[x for x in roots if root.lower <= x <= root.upper] for root in found]
    return held == [[x] for x in roots]


def test_two_roots_1e_minus_40_apart_are_both_found():
    roots = [-THIRD - GAP, -THIRD, fmpq(0), THIRD, THIRD + GAP]
    assert isolates(roots_between(with_roots(*roots), None, None, budget()), roots)


def test_a_complex_pair_1e_minus_40_from_the_axis_is_not_real():
    polynomial = (fmpq_poly([-THIRD, 1]) ** 2 + GAP**2).numer()
    assert not list(roots_between(polynomial, None, None, budget()))


@pytest.mark.parametrize(("offset", "count"), [("-1e-80", 2), ("1e-80", 0)])
def test_the_same_with_an_irrational_centre(offset, count):
    assert len(list(roots_between(real(f"(x - pi)^2 + {offset}"), None, None, budget()))) == count


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("beyond", "count"), [(-TINY, 1), (0, 1), (TINY, 0)])
def test_a_root_just_out_of_reach_is_left_out(direction, beyond, count):
    polynomial = with_roots(direction * (THIRD + beyond), 5, -5)
    assert len(list(roots_from(polynomial, fmpq(0), direction, THIRD, budget()))) == count


def test_a_closed_interval_holds_its_ends_and_nothing_beyond():
    polynomial = with_roots(1 - TINY, 1, 2, 2 + TINY)
    assert isolates(roots_between(polynomial, fmpq(1), fmpq(2), budget()), [1, 2])
    assert len(list(roots_between(with_roots(-1, TINY - 1), None, fmpq(-1), budget()))) == 1


@pytest.mark.parametrize("direction", [1, -1])
def test_a_root_close_to_fujiwaras_bound_is_found(direction):
    # The one positive root is 1.96 * 2^40, and the bound is just below 2^41.
    coefficients = [*(1 - 2 ** (40 * k) for k in range(5, 0, -1)), 1]
    polynomial = fmpz_poly(coefficients[::direction])
    assert len(list(roots_from(polynomial, fmpq(0), 1, None, budget()))) == 1


def test_a_root_is_left_to_the_first_polynomial_only_if_it_is_the_same():
    polynomials = [with_roots(1, 1), with_roots(1, 1 + GAP)]
    assert coprime_parts(polynomials, budget()) == [with_roots(1), with_roots(1 + GAP)]
