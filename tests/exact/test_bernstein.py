import random
from itertools import product
from math import comb, prod

import numpy as np
import pytest
from flint import fmpq

from symrobust.base.rationals import to_fmpq
from symrobust.exact.positivity.bernstein import Expansion, Patches, afresh, shifted
from tests.exact.near_misses import ONE, SQUARE, THIRD, ZERO, X, Y


def exact_coefficients(polynomial, cell, shape):
    """The textbook formula, after the cell is mapped to the unit square."""
    images = (low + (high - low) * x for x, (low, high) in zip((X, Y), cell, strict=True))
    terms = list(polynomial.compose(*images).terms())

    def weight(index, powers):
        axes = zip(index, map(int, powers), shape, strict=True)
        return prod(fmpq(comb(i, j), comb(length - 1, j)) for i, j, length in axes)

    return {i: sum(c * weight(i, p) for p, c in terms) for i in product(*map(range, shape))}


def assert_holds(patches, polynomial):
    unit = fmpq(2) ** patches.exponents[0]
    for index in range(len(patches)):
        values, radii = patches.values[index, 0], patches.radii[index, 0]
        exact = exact_coefficients(polynomial, patches.cell(index), values.shape)
        for place, value in exact.items():
            assert abs(value / unit - to_fmpq(values[place])) <= to_fmpq(radii[place])
        assert radii.max() < 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_the_balls_hold_the_exact_coefficients_through_halvings(seed):
    draw = random.Random(seed).randint
    terms = (fmpq(draw(-99, 99), draw(1, 99)) * X**i * Y**j for i in range(5) for j in range(4))
    polynomial = sum(terms) * fmpq(10) ** draw(-400, 400)
    box = ((-THIRD, fmpq(5, 7)), (fmpq(1, 11), fmpq(9, 5)))
    for patches in (Expansion([polynomial], box).patches(box), afresh([polynomial], box)):
        assert_holds(patches, polynomial)
        for _ in range(12):
            patches = patches[draw(0, 1) :][:1] if len(patches) > 1 else patches
            patches = patches.halved(np.array([draw(0, 1)]))
        assert_holds(patches, polynomial)


def test_cancellation_leaves_the_truth_inside():
    polynomial = (X - THIRD) ** 12 * (Y + 1)
    box = ((THIRD - fmpq(1, 1000), THIRD + fmpq(1, 1000)), (ZERO, ONE))
    assert_holds(Expansion([polynomial], SQUARE).patches(box), polynomial)


def test_a_coefficient_that_underflows_is_still_held():
    polynomial = X + fmpq(1, 10**400) * (1 + Y)
    box = ((ZERO, ONE), (ZERO, ONE))
    assert_holds(Expansion([polynomial], box).patches(box), polynomial)


def test_halving_covers_its_own_rounding():
    values = np.array([[[0.1, 0.7]]])
    patches = Patches(SQUARE[:1], values, 0 * values, (0,), np.zeros((1, 1)), np.ones((1, 1)))
    halves = patches.halved(np.array([0]))
    error = abs(to_fmpq(halves.values[0, 0, 1]) - (to_fmpq(0.1) + to_fmpq(0.7)) / 2)
    assert 0 < error <= to_fmpq(halves.radii[0, 0, 1]) < fmpq(1, 10**15)


def test_a_shift_is_a_substitution():
    polynomial = X**4 * Y - 3 * X * Y**3 + 2
    assert shifted(polynomial, (THIRD, -ONE)) == polynomial.compose(X + THIRD, Y - 1)
