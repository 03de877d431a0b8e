"""Each way to a characteristic polynomial gives FLINT's own at a point."""

import random

import pytest
from flint import fmpq, fmpz_mat

from symrobust.exact.algebra.integer_matrix import IntegerMatrix, characteristic_polynomial
from symrobust.exact.algebra.ring import Ring
from symrobust.exact.hurwitz.guardians import value_at
from tests.exact.near_misses import budget


@pytest.mark.parametrize(
    ("powers", "filled"),
    [
        pytest.param([(0,), (1,), (2,)], 16, id="interpolation"),
        pytest.param([(0,), (1,), (3,)], 2, id="interpolation with terms of low rank"),
        pytest.param([(0, 0), (1, 0), (0, 1)], 16, id="Faddeev-LeVerrier"),
        pytest.param([(i, j) for i in range(3) for j in range(3)], 5, id="Berkowitz"),
    ],
)
def test_the_polynomial_is_exact_far_from_the_origin(powers, filled):
    generator, ring = random.Random(1), Ring(len(powers[0]))

    def part(count):
        places = generator.sample(range(16), count)
        return fmpz_mat(4, 4, [generator.randrange(1, 10**30) * (k in places) for k in range(16)])

    parts = {power: part(filled if any(power) else 16) for power in powers}
    found = characteristic_polynomial(
        IntegerMatrix((4, 4), parts, ring.constant(1)), ring, budget()
    )
    point = [fmpq(101), fmpq(-37)][: ring.variables]
    at = sum((M * 101 ** p[0] * (-37) ** sum(p[1:]) for p, M in parts.items()), fmpz_mat(4, 4))
    assert [value_at(x, point) for x in found] == at.charpoly().coeffs()[::-1]
