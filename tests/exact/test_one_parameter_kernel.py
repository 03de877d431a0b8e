"""Intervals, means and maxima notice a failure or a peak that is 1e-30 high or wide."""

import math
from fractions import Fraction

import pytest
from flint import fmpq, fmpq_poly
from sympy import Rational, atan, log, pi

from symrobust.exact.one_parameter.kernel import ExactKernel
from symrobust.exact.one_parameter.maximum import maximum
from symrobust.exact.roots.real_root import RealRoot
from symrobust.results.interval import Cause
from tests.exact.near_misses import TINY, budget, guardians_of
from tests.support import holds, is_narrow

EPSILON = Rational(1, 10**30)


def kernel(*matrices):
    return ExactKernel(guardians_of(*matrices), fmpq(1), 150, budget())


def between(lower, upper):
    return RealRoot.of(fmpq(lower)), RealRoot.of(fmpq(upper))


def is_tightly(found, number):
    return holds(found, number) and is_narrow(found, 44)


@pytest.mark.parametrize(("centre", "value"), [("1/3", Rational(1, 3)), ("pi", pi)])
def test_a_narrow_gap_in_stability_ends_the_interval(centre, value):
    def right(offset):
        return kernel(f"{offset} - (q - {centre})^2").ends(fmpq(0), None)[1]

    assert is_tightly(right("1e-60"), value - EPSILON)
    assert is_tightly(right("0"), value)
    assert right("-1e-60").lower == math.inf


@pytest.mark.parametrize("side", [-1, 1])
def test_the_nearer_of_two_causes_ends_the_interval(side):
    model = kernel(f"[q - 1, 1/(q - 1 - ({side * TINY})); 0, -1]")
    right = model.ends(fmpq(0), None)[1]
    assert right.cause is (Cause.INSTABILITY if side > 0 else Cause.UNDEFINED)
    assert is_tightly(right, min(1, 1 + side * EPSILON))


@pytest.mark.parametrize("centre", ["1/3", "pi"])
@pytest.mark.parametrize(("offset", "count"), [(TINY, 1), (0, 0), (-TINY, 0)])
def test_a_level_just_below_the_least_norm_is_met_nowhere(centre, offset, count):
    # The squared norm is (1 + (q - centre)^2)/2.
    model = kernel(-1, f"[1, q - {centre}]", 1)
    assert len(list(model.intervals(fmpq(1, 2) + offset))) == count


@pytest.mark.parametrize("question", ["mean", "worst"])
@pytest.mark.parametrize("centre", ["1/3", "pi/4"])
def test_one_unstable_point_makes_the_answer_infinite(question, centre):
    def answer(offset):
        model = kernel(f"[{offset} - (q - {centre})^2, 0; 0, -1]", "[0; 1]", "[0, 1]")
        return getattr(model, question)(*between(0, 1))

    assert answer("0").lower == math.inf
    assert is_tightly(answer("-1e-60"), Rational(1, 2))


def test_a_range_that_stops_just_short_of_a_pole():
    # The squared norm is 1/(2 (1 - q)).
    model = kernel("q - 1", 1, 1)
    assert is_tightly(model.worst(*between(0, 1 - TINY)), 1 / (2 * EPSILON))
    assert is_tightly(model.mean(*between(0, 1 - TINY)), -log(EPSILON) / (2 - 2 * EPSILON))
    assert model.worst(*between(0, 1)).lower == model.mean(*between(0, 1)).lower == math.inf


@pytest.mark.parametrize(("centre", "value"), [("1/3", Rational(1, 3)), ("pi/4", pi / 4)])
def test_a_peak_that_is_1e_minus_30_wide(centre, value):
    model = kernel(f"-1e-60 - (q - {centre})^2", 1, 1)
    assert is_tightly(model.worst(*between(0, 1)), 1 / (2 * EPSILON**2))
    area = (atan((1 - value) / EPSILON) + atan(value / EPSILON)) / (2 * EPSILON)
    assert is_tightly(model.mean(*between(0, 1)), area)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("C", "square"), [("1", 1), ("pi", pi**2)])
def test_the_higher_of_two_nearly_equal_values_is_the_maximum(side, C, square):
    found = kernel(-1, f"q + ({side}e-42)", C).worst(*between(-1, 1))
    assert is_tightly(found, square * (1 + Rational(1, 10**42)) ** 2 / 2)
    assert found.witness == (Fraction(side),)


def test_a_peak_just_outside_the_range_does_not_count():
    norm = guardians_of("-1e-60 - (q^2 - 2)^2", 1, 1).h2_squared(budget())
    # The right end is sqrt(2 - 1e-30), and its first bounds also hold the peak at sqrt(2).
    right = RealRoot(fmpq_poly([TINY - 2, 0, 1]).numer(), fmpq(1), fmpq(2))
    found = maximum(norm, RealRoot.of(fmpq(0)), right, 150, budget())
    assert is_tightly(found, 1 / (4 * EPSILON**2))
