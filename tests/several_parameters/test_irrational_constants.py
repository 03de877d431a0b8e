import math

import pytest
import sympy
from sympy import Rational, pi, sqrt

import symrobust as sr
from tests.support import holds, is_narrow, is_near, is_sharp

System = sr.UncertainSystem
BOX = {"a": (-1, 1), "b": (-1, 1)}


def test_a_radius_at_a_corner_to_many_digits():
    radius = sr.stability_radius(System("[0 1; -pi + a*b, -sqrt(2) + a^2 + b]"), digits=40)
    r = (sqrt(1 + 4 * sqrt(2)) - 1) / 2
    assert holds(radius, r)
    assert (radius.guarantee, is_narrow(radius, 40)) == ("proved", True)
    a, b = (Rational(radius.witness[name]) for name in "ab")
    assert abs(float(radius.frequency) - float(sqrt(pi - a * b))) < 1e-14


@pytest.mark.parametrize("method", ["exact", "numeric"])
@pytest.mark.parametrize(("norm", "expected"), [(1, 1), (2, sqrt(Rational(2, 3)))])
def test_other_norms(norm, expected, method):
    system = System("pi*(a/sqrt(2) + b - 1)")
    radius = sr.stability_radius(system, norm=norm, method=method, rtol=1e-3)
    assert holds(radius, expected)
    assert is_sharp(radius, 3)


def test_a_touching_point_is_not_passed():
    system = System("-(a^2 - 2*sqrt(2)*a + 2) - (b - 1/pi)^2")
    radius = sr.stability_radius(system, timeout=1)
    assert holds(radius, sqrt(2))
    assert is_near(radius.lower, sqrt(2), 7)
    assert radius.converged == is_narrow(radius, 9)


def test_no_boundary():
    assert sr.stability_radius(System("-pi - sqrt(2)*a^2 - b^2")).lower == math.inf


def test_the_worst_case_and_the_mean():
    system = System("-(pi + a)*(sqrt(3) + b)", 1, "sqrt(2)")
    worst = sr.worst_case_h2_squared(system, BOX, digits=30)
    assert holds(worst, 1 / (pi - 1) / (sqrt(3) - 1))
    assert (worst.guarantee, is_narrow(worst, 30)) == ("proved", True)
    mean = sr.average_h2_squared(system, BOX)
    logarithms = (sympy.log((c + 1) / (c - 1)) / 2 for c in (pi, sqrt(3)))
    assert holds(mean, math.prod(logarithms))
    assert is_sharp(mean)


def test_lyapunov_regions():
    # Q = (omega + V)/(2 pi) = 5/(2 pi), and S = 2 Q.
    regions = sr.lyapunov_regions(System("q - pi", "sqrt(3)", "sqrt(2)"), digits=40)
    assert holds(regions.cost_bound, 5 / pi)
    assert holds(regions.nominal_cost, 3 / pi)
    assert holds(regions.hull[0].right, 2 * pi / 5)
    assert regions.converged
    numbers = regions.cost_bound, regions.nominal_cost, regions.hull[0].right
    assert all(is_narrow(number, 40) for number in numbers)


def test_mu_at_a_double_eigenvalue():
    assert sr.mu("[1+sqrt(2) 2; -1 1-sqrt(2)]", [[-2, 0]]) == 1
    real = sr.mu("[pi+sqrt(2) 2; -1 pi-sqrt(2)]", [[-2, 0]])
    assert holds(real, pi)
    assert is_sharp(real, 20)
    # No scaling attains mu for a defective matrix, but it beats the norm, which is above 3.
    defective = sr.mu("[1+sqrt(2) 2; -1 1-sqrt(2)]", [[2, 0]])
    assert holds(defective, 1)
    assert defective.upper < 2
    assert defective.converged == is_narrow(defective, 9)


@pytest.mark.parametrize(
    ("M", "blocks", "expected"),
    [
        ("[sqrt(2)]", [[1, 0]], sqrt(2)),
        ("[pi + (sqrt(8) - 2*sqrt(2))*i]", [[-1, 0]], pi),
        ("[0 pi; sqrt(2) 0]", [[-1, 0], [-1, 0]], sqrt(pi * sqrt(2))),
    ],
)
def test_mu_to_many_digits(M, blocks, expected):
    found = sr.mu(M, blocks, digits=30)
    assert holds(found, expected)
    assert (found.guarantee, found.converged, is_narrow(found, 30)) == ("proved", True, True)


@pytest.mark.parametrize("method", ["exact", "numeric"])
@pytest.mark.parametrize("A", ["-1/(a^2 - 2)^2", "-1/(a^2 - 2)^2 - b^2"])
def test_a_witness_beside_a_pole_says_that_it_stands_for_one(A, method):
    radius = sr.stability_radius(System(A), method=method, rtol=1e-3, timeout=1)
    assert holds(radius, sqrt(2))
    assert radius.lower > 1
    assert radius.witness is None or any("stands for" in note for note in radius.notes)


def test_a_witness_that_fails_needs_no_note():
    assert sr.stability_radius(System("a^2 - 2")).notes == ()
    assert "stands for" in sr.stability_radius(System("-(a^2 - 2)^2")).notes[0]


def test_a_range_narrower_than_the_rounding_of_its_ends():
    # With t = 1e90*(a - sqrt(2)) between 0 and 1, the squared norm is (1 + t)^2/(2 - b).
    system = System("-1 + b/2", 1, "1 + 1e90*(a - sqrt(2))")
    over = {"a": ("sqrt(2)", "sqrt(2) + 1e-90"), "b": (0, 1)}
    worst = sr.worst_case_h2_squared(system, over)
    assert holds(worst, 4)
    assert is_narrow(worst, 9)
    mean = sr.average_h2_squared(System("-3 + a + b", 1, 1), over)
    # The mean lies within 1e-90 of that at a = sqrt(2).
    assert holds(mean, sympy.log((3 - sqrt(2)) / (2 - sqrt(2))) / 2)
    assert is_narrow(mean, 8)


def test_a_box_that_only_the_stand_in_of_a_guard_fails_on():
    # With x = 1 - a and y = 1 - b, the squared norm is 1/(2(sqrt(2) x + y)), and its mean finite.
    mean = sr.average_h2_squared(System("-sqrt(2)*(1 - a) - (1 - b)", 1, 1), BOX)
    c = sqrt(2)
    expected = ((1 + c) * sympy.log(1 + c) - c * sympy.log(c)) / (4 * c)
    assert holds(mean, expected)
    assert mean.lower > 0.99 * float(expected)
    assert "stability boundary" in mean.reason


def test_a_pole_of_the_entries_is_the_cause_though_other_guards_vanish_with_it():
    entry = "-1/(sqrt(3)*pi*a*b - 1)^2"
    radius = sr.stability_radius(System(f"{entry}*eye(3) + [0 1 0; 0 0 1; 0 0 0]"), timeout=1)
    assert holds(radius, 1 / sqrt(sqrt(3) * sympy.pi))
    assert radius.upper < 0.43
    assert radius.cause == "undefined"


def test_a_radius_beyond_the_reach_of_a_proof():
    radius = sr.stability_radius(System("-1 + 1e-50*(sqrt(2)*a + b)"))
    assert holds(radius, 10**50 / (1 + sqrt(2)))
    assert radius.lower == 2**128
    assert "2^128" in radius.reason


def test_a_timeout_is_not_blamed_beyond_the_reach_of_a_proof():
    touching = System("-(1 - sqrt(2)*a/1e45)^2 - b^2")
    radius = sr.stability_radius(touching, norm=2, method="exact", timeout=1)
    assert holds(radius, 10**45 / sqrt(2))
    assert radius.lower == 2**128
    assert "2^128" in radius.reason
