from fractions import Fraction

import pytest
from flint import fmpq_mat

from symrobust.base.budget import Budget
from symrobust.errors import LimitError
from symrobust.exact.lyapunov_regions.spectra import ExactRegions, definiteness
from symrobust.model.algebra.constant_matrix import Rationals
from symrobust.model.specifications.lyapunov_problem import AffineProblem
from tests.exact.near_misses import ONE, TINY, ZERO


def regions(pole, rounding):
    """For A = q - pole and Omega = V = 1: Q = 1/pole, S = 2/pole, and the region is q < pole/2."""
    A, one = Rationals((1, 1), {(0, 0): -pole}), Rationals.identity(1)
    return ExactRegions(AffineProblem(A, [one], one, one, one, one, [ONE]), Budget(), rounding)


@pytest.mark.parametrize(("gap", "expected"), [(TINY, 1), (0, 0), (-TINY, -1)])
def test_a_matrix_that_is_barely_indefinite(gap, expected):
    assert definiteness(fmpq_mat([[1, 2, 0], [2, 4 + gap, 0], [0, 0, 5]])) == expected


def test_two_negative_eigenvalues_do_not_cancel():
    assert definiteness(fmpq_mat([[-TINY, 0, 0], [0, -TINY, 0], [0, 0, 1]])) == -1


def test_the_region_is_open():
    exact = regions(2 * ONE, ZERO)
    assert [exact.contains([1 + x]) for x in (-TINY, ZERO, TINY)] == [True, False, False]


def test_a_point_within_the_rounding_is_not_decided():
    rounded = regions(2 * ONE, TINY)
    assert [rounded.contains([1 + x * 10**6]) for x in (-TINY, TINY)] == [True, False]
    with pytest.raises(LimitError, match="within the rounding"):
        rounded.contains([1 - TINY / 2])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_spectra_hold_those_of_the_unrounded_model(sign):
    found = regions(2 + 2 * sign * TINY, TINY).spectra(200, Budget())
    half = Fraction(1, 2)
    pairs = [(found.largest_of_q, half), (found.cost_bound, half), (found.nominal_cost, half / 2)]
    pairs += [(x, 1) for x in (*found.extremes[0], found.elementwise, found.squares, found.sizes)]
    for enclosure, true in pairs:
        assert enclosure.lower <= true <= enclosure.upper < enclosure.lower + Fraction(1, 10**24)
