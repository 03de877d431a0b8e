"""The Routh-Hurwitz criterion refuses a root on the axis, or just to the right of it."""

import math
from itertools import combinations

import pytest
from flint import fmpq, fmpq_poly, fmpz, fmpz_mat

from symrobust.exact.hurwitz.routh import RouthTable, determinant, is_hurwitz
from tests.exact.near_misses import TINY, budget, with_roots

SIDES = [(-TINY, True), (fmpq(0), False), (TINY, False)]


@pytest.mark.parametrize(("real_part", "stable"), SIDES)
@pytest.mark.parametrize("others", [0, 1, 2, 7])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pair_near_the_axis(real_part, stable, others, sign):
    pair = fmpq_poly([real_part**2 + 3, -2 * real_part, 1])
    polynomial = sign * pair * with_roots(*range(-others, 0))
    assert is_hurwitz(polynomial.coeffs()[::-1], budget()) is stable


@pytest.mark.parametrize(("root", "stable"), SIDES)
def test_a_real_root_near_the_axis(root, stable):
    assert is_hurwitz(fmpq_poly(with_roots(root, -1, -2)).coeffs()[::-1], budget()) is stable


@pytest.mark.parametrize(("lead", "stable"), [(TINY, True), (fmpq(0), False), (-TINY, False)])
def test_a_root_near_infinity(lead, stable):
    assert is_hurwitz([lead, fmpq(1), fmpq(2), fmpq(1)], budget()) is stable


@pytest.mark.parametrize(
    "roots", [(-1, -2, -3, -5), (10**30, 1 - 10**30, -3), (4, -4, -1, -7), (1, 2, 4, -7, 0)]
)
def test_the_minor_obeys_orlandos_formula(roots):
    pairs = list(combinations(roots, 2))
    table = RouthTable(with_roots(*roots).coeffs()[::-1])
    assert table.delta(budget()) == math.prod(-x - y for x, y in pairs)


def test_a_nearly_singular_determinant_with_a_row_exchange():
    rows = [[0, 10**30, 10**30 + 1], [7, 2, 3], [0, 10**30 - 1, 10**30]]
    assert determinant([list(map(fmpz, row)) for row in rows], budget()) == -7
    assert fmpz_mat(rows).det() == -7
