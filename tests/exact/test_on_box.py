import numpy as np
import pytest
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.exact.positivity.bernstein import Patches
from symrobust.exact.positivity.on_box import Kind, _is_proved, find_obstacle
from tests.exact.near_misses import SQUARE, THIRD, TINY, X, Y

BOWL = (X - THIRD) ** 2 + (Y - fmpq(1, 7)) ** 2


def obstacle(polynomial, constraint=None, depth=80, effort=5000):
    return find_obstacle(polynomial, [SQUARE], depth, Budget(), constraint, effort)


@pytest.mark.parametrize("lowest_at_zero", [BOWL, 2 - X - Y, (X - THIRD) ** 2 + 1 - Y])
@pytest.mark.parametrize("scale", [1, fmpq(10) ** -400])
def test_a_dip_is_found_and_its_twin_is_proved(lowest_at_zero, scale):
    assert obstacle((lowest_at_zero + TINY) * scale) is None
    found = obstacle((lowest_at_zero - TINY) * scale)
    assert found.kind is Kind.NEGATIVE
    assert lowest_at_zero(*found.point) < TINY


@pytest.mark.parametrize("touching", [BOWL, 2 - X - Y])
def test_a_touching_zero_is_neither_proved_nor_called_negative(touching):
    assert obstacle(touching).kind is Kind.DEPTH_LIMIT


def test_running_out_of_cells_is_no_proof():
    assert obstacle(BOWL + TINY, effort=3).kind is Kind.EFFORT_LIMIT


def test_a_constraint_excuses_only_what_lies_outside_it():
    # On the half-plane x + y <= 1/3, the polynomial is least along the edge.
    edge = THIRD - X - Y
    assert obstacle(edge + fmpq(1, 10**10), edge) is None
    assert obstacle(edge - TINY, edge, effort=300) is not None


def test_a_constraint_that_holds_on_a_sliver_still_counts():
    negative = X * 0 - 1
    assert obstacle(negative, X + Y - 2 - TINY, depth=120) is None
    assert obstacle(negative, X + Y - 2 + TINY, depth=120).kind is Kind.NEGATIVE


def test_a_negative_multiplier_proves_nothing():
    # Here f + g is positive, and yet f is negative where g is positive.
    assert obstacle(-1 - X / 2, 2 + X).kind is Kind.NEGATIVE


def test_a_constraint_that_holds_everywhere_hides_no_dip():
    assert obstacle(2 - X - Y + TINY, 3 + X, depth=120) is None
    assert obstacle(2 - X - Y - TINY, 3 + X, depth=120).kind is Kind.NEGATIVE


@pytest.mark.parametrize(("margin", "expected"), [(1e-13, True), (0, False)])
def test_a_multiplier_needs_a_margin_even_with_exact_coefficients(margin, expected):
    values = np.array([[[margin - 1, margin + 1], [-1, 1]]], float)
    patches = Patches(SQUARE[:1], values, 0 * values, (0, 0), np.zeros((1, 1)), np.ones((1, 1)))
    assert _is_proved(patches).tolist() == [expected]
