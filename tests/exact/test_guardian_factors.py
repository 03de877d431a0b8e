import math

import pytest
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.exact.several_parameters.guardian_factors import Factor, rational_factor
from symrobust.results.interval import Cause
from tests.exact.near_misses import ONE, TINY, ZERO, X, Y, gauge


def factor(polynomial):
    return Factor(polynomial, Cause.INSTABILITY)


@pytest.mark.parametrize(
    ("norm", "below", "radius"),
    [
        # The dual norms of (3, 4) are 7, 5 and 4.
        (math.inf, (1, 1), fmpq(1, 7)),
        (2, (1, 1), fmpq(1, 5)),
        (1, (1, 1), fmpq(1, 4)),
        # Where y cannot fall, x acts alone.
        *((norm, (1, 0), fmpq(1, 3)) for norm in (1, 2, math.inf)),
        (math.inf, (5, 2), fmpq(1, 11)),
    ],
)
def test_an_affine_factor_is_safe_exactly_below_its_radius(norm, below, radius):
    plane, sides = factor(1 - 3 * X + 4 * Y), gauge(norm, below)
    assert plane.obstacle(sides, radius - TINY, 10, Budget(), 10) is None
    found = plane.obstacle(sides, radius, 10, Budget(), 10)
    assert (plane.polynomial(*found.point), sides.size(found.point)) == (0, radius)


def test_an_affine_factor_that_rises_on_every_side():
    sides = gauge(below=(0, 0))
    assert factor(1 + X + Y).is_positive_everywhere(sides, Budget())
    assert factor(1 + X + Y).obstacle(sides, 2 / TINY, 10, Budget(), 10) is None
    assert factor(1 + X - TINY * Y).obstacle(sides, 2 / TINY, 10, Budget(), 10) is not None


def test_every_orthant_must_be_positive():
    assert factor(1 + X**2 + Y**2).is_positive_everywhere(gauge(), Budget())
    assert not factor(1 + X**2 + TINY * Y).is_positive_everywhere(gauge(), Budget())


def test_a_ray_meets_a_double_root_and_passes_a_near_one():
    ray = (ONE, ONE)
    assert factor((X + Y - 1) ** 2 + TINY).first_root(ray, None, Budget()) is None
    root = factor((X + Y - 1) ** 2).first_root(ray, None, Budget()).enclosure(60, Budget())
    assert root.lower == root.upper == 0.5


def test_a_factor_is_made_positive_at_the_centre():
    found = rational_factor(X * Y - TINY, (ONE, ZERO), Cause.UNDEFINED, Budget())
    assert found.polynomial == TINY - (X + 1) * Y
