from flint import fmpq, fmpq_poly

from symrobust.base.budget import Budget
from symrobust.exact.several_parameters.tangent_zeros import CurvePoint, zero_near
from tests.exact.near_misses import SQUARE, THIRD, TINY, X, Y


def near(polynomial, x, y):
    cell = tuple((at - fmpq(1, 10**6), at + fmpq(1, 10**6)) for at in (x, y))
    return zero_near(polynomial, cell, SQUARE, Budget())


def test_a_rational_touching_point():
    bowl = (X - THIRD) ** 2 + (Y + THIRD) ** 2
    assert near(bowl, THIRD, -THIRD) == (THIRD, -THIRD)
    assert near(bowl + TINY, THIRD, -THIRD) is None


def test_an_algebraic_touching_point():
    bowl, start = (2 * X**2 - 1) ** 2 + (Y - X) ** 2, fmpq(707107, 10**6)
    found = near(bowl, start, start)
    assert isinstance(found, CurvePoint)
    x, y = found.curve
    assert x == y
    assert (2 * x**2 - 1) % fmpq_poly(found.root.polynomial) == 0
    assert near(bowl + TINY, start, start) is None
