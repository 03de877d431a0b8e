"""The fast path, where one part of a model is many orders larger than the part that matters."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest

import symrobust as sr
from tests.support import encloses, is_near, is_sharp

System = sr.UncertainSystem


@pytest.mark.parametrize("rotated", [False, True])
def test_a_weak_direction_behind_a_strong_one(rotated):
    n = 128
    # A reflection with entries that are exact in decimals.
    T = np.eye(n) - rotated * 2 / n
    slope = T @ np.diag([-1e5] * (n - 1) + [1]) @ T
    q = sr.Parameter("q", range=(0, 2))
    system = System.from_coefficients([-np.eye(n), slope], parameter=q)
    radius = sr.stability_radius(system, method="numeric", rtol=1e-6)
    assert encloses(radius, "0.5", 9)
    assert is_sharp(radius, 6)


def test_a_scaling_that_balancing_cannot_see():
    system = System("[-1, 1e13*q; 1e-13, -1]", [1, 0], [1, 0])
    right = sr.stability_interval(system, method="numeric").right
    assert (encloses(right, "1"), right.cause, is_sharp(right)) == (True, "instability", True)
    # The squared norm is (2 - q)/(4 - 4q).
    right = sr.h2_interval(system, 1, method="numeric").right
    assert encloses(right, Fraction(2, 3))
    assert is_sharp(right)


def test_several_parameters_behind_such_a_scaling():
    radius = sr.stability_radius(
        System("[-1, 1e13*(a + b); 1e-13, -1]"), method="numeric", timeout=0.2
    )
    assert encloses(radius, "0.5")
    assert is_near(radius.upper, 0.5, 6)
    assert is_sharp(radius) or "timeout" in radius.reason


@pytest.mark.parametrize(
    ("A", "B", "C", "norm"),
    [
        ("-eye(2)", "[1; 1e165]", "[1 0]", "1/2"),
        ("-eye(3)", "[1; 1e82; 0]", "[1 0 1e82]", "1/2"),
        ("-eye(3)", "[1e-155; 1; 0]", "[1 0 1]", "5e-311"),
        ("[-1 0; 1e-170 -1]", "[1e85; 0]", "[0 1e85]", "1/4"),
    ],
)
def test_underflow_is_in_the_bounds(A, B, C, norm):
    system = System(A, B, C, parameters=[sr.Parameter("q", range=(0, 1))])
    nominal = sr.nominal_h2_squared(system, method="numeric")
    assert nominal.upper < math.inf
    results = [nominal]
    for question in (sr.average_h2_squared, sr.worst_case_h2_squared):
        # To refuse is allowed.
        with suppress(sr.LimitError):
            results.append(question(system, method="numeric"))
    for result in results:
        assert encloses(result, norm)
        assert is_sharp(result) or "doubles" in result.reason


def test_a_norm_that_is_zero_by_structure_stays_exact():
    assert sr.nominal_h2_squared(System("-eye(2)", [1, 0], [0, 1]), method="numeric").upper == 0


def test_instability_just_before_an_entry_is_undefined():
    right = sr.stability_interval(System("-1 + 1e-12/(1 - q)"), method="numeric").right
    assert (encloses(right, "0.999999999999"), right.cause) == (True, "instability")
    assert is_sharp(right)
