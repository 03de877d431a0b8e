"""Determinants from residues are exact, also where the values come close to their bounds."""

import random

import numpy as np
import pytest
from flint import fmpz_mat, fmpz_poly

from symrobust.exact.algebra.modular import Field, reconstruct
from symrobust.exact.hurwitz.modular_routh import hurwitz_determinants
from tests.exact.near_misses import budget


def polynomials(count, seed):
    generator = random.Random(seed)
    return [
        fmpz_poly([generator.randint(-(2**40), 2**40) for _ in range(13)]) for _ in range(count)
    ]


@pytest.mark.parametrize("bits", [29, 30, 60, 89, 90])
def test_coefficients_at_their_bound_keep_their_signs(bits):
    polynomial = fmpz_poly([2**bits - 1, 1 - 2**bits, 1])
    assert reconstruct([polynomial], lambda _, x: [x[0]], 2, bits, budget(), "") == [polynomial]


def test_a_product_of_the_largest_residues_loses_no_bit():
    prime, generator = 2**30 - 35, np.random.default_rng(1)
    left, right = (prime - generator.integers(1, 40, shape) for shape in ((4, 1500), (1500, 4)))
    expected = left.astype(object) @ right.astype(object) % prime
    assert Field(prime).matrix_product(left, right).tolist() == expected.tolist()


def test_both_determinants_agree_with_flint_at_a_point():
    a, b = polynomials(13, 1), polynomials(12, 2)
    minor, whole = hurwitz_determinants(a, b, budget())
    values = dict(enumerate(p(3) for p in a))
    rows = [[values.get(2 * j - i + 1, 0) for j in range(12)] for i in range(12)]
    assert minor(3) == fmpz_mat([row[:-1] for row in rows[:-1]]).det()
    assert whole(3) == fmpz_mat([[p(3) for p in b], *rows[1:]]).det()


def test_a_minor_that_is_zero_is_refused():
    a = polynomials(13, 1)
    # The minor of order 2 is a[1] a[2] - a[0] a[3].
    a[1], a[3] = a[0], a[2]
    assert hurwitz_determinants(a, [], budget()) is None
    a[3] = a[2] + 1
    assert hurwitz_determinants(a, [], budget()) is not None
