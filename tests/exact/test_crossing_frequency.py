"""The frequency is that of the poles on the axis, and not of those 1e-30 from it."""

import pytest
from flint import arb_poly, fmpq
from sympy import Rational, pi, sqrt

from symrobust.base.precision import ball_precision
from symrobust.exact.hurwitz.crossing_frequency import TimeBase, _lowest_root, crossing_frequency
from symrobust.exact.roots.real_root import RealRoot
from tests.exact.near_misses import budget, guardians_of
from tests.support import holds, is_narrow


def frequency_at_1(A, dt=None):
    guardians = guardians_of(A, dt=dt)
    time_base = TimeBase.of(guardians, fmpq(1))
    return crossing_frequency(guardians.table, RealRoot.of(fmpq(1)), time_base, 150, budget())


@pytest.mark.parametrize(
    ("A", "dt", "expected"),
    [
        ("[0 1 0 0; -2, q - 1, 0, 0; 0 0 0 1; 0, 0, -5, q - 1]", None, sqrt(2)),
        ("[0 1 0 0; -2, q - 1 - 1e-30, 0, 0; 0 0 0 1; 0, 0, -5, q - 1]", None, sqrt(5)),
        ("[0 1 0 0; -pi, q - 1, 0, 0; 0 0 0 1; 0, 0, -5, q - 1]", None, sqrt(pi)),
        ("[0 1 0 0; -pi, q - 1 - 1e-30, 0, 0; 0 0 0 1; 0, 0, -5, q - 1]", None, sqrt(5)),
        ("[0 1 0 0; -2, q - 1, 0, 0; 0 0 0 1; 0, 0, -2, q - 1]", None, sqrt(2)),
        ("[q - 1, 0, 0; 0 0 1; 0, -5, q - 1]", None, Rational(0)),
        ("[q - 1 - 1e-30, 0, 0; 0 0 1; 0, -5, q - 1]", None, sqrt(5)),
        ("[-q 0 0; 0 0 q; 0, -q, 0]", 1, pi / 2),
        ("[-q 0 0; 0 0 q; 0, 1e-30 - q, 0]", 1, pi),
    ],
)
def test_the_lowest_frequency_on_the_boundary(A, dt, expected):
    found = frequency_at_1(A, dt)
    assert holds(found, expected)
    assert is_narrow(found, 40)


def test_newtons_steps_enclose_a_multiple_root_that_they_stop_short_of():
    with ball_precision(200):
        found = _lowest_root(arb_poly([-3, 1]) ** 8, budget())
    assert found.contains(3)
    assert found.rad() < 1e-5
