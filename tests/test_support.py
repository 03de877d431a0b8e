"""The comparisons of the other tests refuse a wide enclosure, whatever it says of itself."""

import math
from fractions import Fraction

import pytest

import symrobust as sr
from tests.support import is_narrow, is_settled, is_sharp

INF = math.inf


def between(lower, upper, reason=None):
    lower, upper = (x if math.isinf(x) else Fraction(x) for x in (lower, upper))
    return sr.Enclosure(
        lower=lower, upper=upper, digits=9, guarantee="proved", method="exact", reason=reason
    )


@pytest.mark.parametrize(
    "bounds", [(0, INF), (1, INF), (-INF, -1), (-INF, INF), (0, 1), (1, 1 + 1e-8), (-1e-8, 1e-8)]
)
def test_wide_bounds(bounds):
    wide = between(*bounds)
    assert (is_narrow(wide, 9), is_sharp(wide), is_settled(wide)) == (False, False, False)


@pytest.mark.parametrize("bounds", [(0, 0), (INF, INF), (1, 1 + 1e-10)])
def test_narrow_bounds_must_also_have_converged(bounds):
    for check in (is_sharp, is_settled):
        assert (check(between(*bounds)), check(between(*bounds, "a reason"))) == (True, False)


@pytest.mark.parametrize("bounds", [(1e4, INF), (-INF, -1e4), (-1e-15, 1e-15)])
def test_an_end_may_be_distant_or_at_zero(bounds):
    assert (is_settled(between(*bounds)), is_sharp(between(*bounds))) == (True, False)
