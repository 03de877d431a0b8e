"""Results compare with numbers by their bounds, or say that they cannot."""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import symrobust as sr

HALF = [0.5, Fraction(1, 2), Decimal("0.5"), mpmath.mpf(0.5), np.float32(0.5), sympy.Rational(1, 2)]


def root_of_two(**keywords):
    return sr.stability_interval(sr.UncertainSystem("q^2 - 2"), **keywords)


@pytest.mark.parametrize("half", HALF)
def test_an_exact_result(half):
    norm = sr.nominal_h2_squared(sr.UncertainSystem(-1, 1, 1))
    assert [norm == half, norm <= half, norm >= half] == [True] * 3
    assert [norm != half, norm < half, norm > half] == [False] * 3
    assert half in root_of_two()
    assert {0.5: "found"}[norm] == "found"


def test_a_float_is_its_shortest_decimal():
    interval = sr.stability_interval(sr.UncertainSystem("q - 0.3"))
    assert interval.right == 0.3
    assert [x in interval for x in (0.29, 0.3, -1e300, -math.inf, math.nan)] == [1, 0, 1, 0, 0]


def test_bounds_decide():
    left, right = interval = root_of_two()
    assert [x in interval for x in (-1.5, -1.4142, 1.4142, 1.4143)] == [0, 1, 1, 0]
    assert 1.4142 < right < 1.4143
    assert right != 1.4142
    assert max(interval) is interval[1] is right
    assert (left in sr.stability_interval(sr.UncertainSystem("q - 1"))) is True
    assert np.array(interval, float) == pytest.approx([-(2**0.5), 2**0.5], rel=1e-15)


def test_other_libraries_do_not_compare_with_the_float():
    third = sr.stability_interval(sr.UncertainSystem("q - 1/3")).right
    assert sympy.Rational(1, 3) <= third
    assert not sympy.Rational(1, 3) > third
    interval = root_of_two()
    assert interval.right == interval.right.exact == interval.right
    assert [x in interval for x in (sympy.sqrt(2) / 2, sympy.sqrt(3), sympy.oo)] == [1, 0, 0]
    unknown = sr.stability_interval(sr.UncertainSystem("-1 - q^2"), method="numeric").right
    for far in (mpmath.mpf("1e50"), sympy.Integer(10**50), sympy.sqrt(2) * 10**50):
        with pytest.raises(sr.LimitError):
            max(unknown, far)
        with pytest.raises(sr.LimitError):
            max(far, unknown)


def test_a_set():
    found = sr.stability_set(sr.UncertainSystem("1 - q^2"))
    assert [x in found for x in (-2, -1, 0, 1, 2)] == [1, 0, 0, 0, 1]
    assert found[0] in found
    assert root_of_two() not in found


def test_what_the_bounds_leave_open_is_an_error():
    interval, close = root_of_two(digits=5), Fraction(math.isqrt(2 * 10**80), 10**40)
    for ask in (interval.__contains__, interval.right.__gt__, interval.right.__eq__):
        with pytest.raises(sr.LimitError, match="more digits"):
            ask(close)
    assert close in root_of_two(digits=50)


def test_other_things():
    assert root_of_two().right == root_of_two().right != root_of_two().left
    assert root_of_two().right != "1.4"
    with pytest.raises(sr.ModelError, match="real numbers"):
        root_of_two().__contains__("1")
    with pytest.raises(TypeError):
        max(root_of_two().right, "1")


def test_bounds_that_contradict_each_other_make_no_result():
    end = root_of_two().right
    with pytest.raises(sr.SymrobustError, match="lower bound above its upper"):
        replace(end, lower=end.upper, upper=end.lower)
