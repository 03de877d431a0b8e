"""Closed forms, at the places where methods go wrong."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy

import symrobust as sr
from tests.support import encloses, is_narrow, is_near, is_sharp

METHODS = ["exact", "numeric", "companion"]
DIGITS = {"exact": 20, "numeric": 9, "companion": 20}


def test_ten_thousand_digits():
    right = sr.h2_interval(sr.UncertainSystem("q^2 - 3", 1, 1), 0.5, digits=10_000).right
    assert right.lower**2 < 2 < right.upper**2
    assert len(str(right)) == 10_001
    assert is_sharp(right, 10_000)


def test_a_mean_to_many_digits():
    system = sr.UncertainSystem("-(1 + q^2)^2", 1, 1)
    mean = sr.average_h2_squared(system, (0, 1), digits=2000)
    with mpmath.workdps(2100):
        assert abs(mean.value - (mpmath.pi + 2) / 16) < mpmath.mpf(10) ** -2001
    assert complex(mean.exact.evalf(20)) == pytest.approx((math.pi + 2) / 16, rel=1e-15)


def test_exact_forms():
    interval = sr.stability_interval(sr.UncertainSystem("(q^3 - 2)(3q + 1)"))
    assert interval.left.exact == sympy.Rational(-1, 3)
    assert interval.right.exact == sympy.CRootOf(sympy.Symbol("x") ** 3 - 2, 0)
    worst = sr.worst_case_h2_squared(sr.UncertainSystem(-1, 1, "2q - q^3"), (0, 1))
    assert encloses(worst, Fraction(16, 27))
    assert is_sharp(worst, 20)
    assert sympy.simplify(worst.exact - sympy.Rational(16, 27)) == 0


@pytest.mark.parametrize("exponent", [3, 6, 9, 14, 40])
@pytest.mark.parametrize("method", METHODS)
def test_no_window_is_stepped_over(exponent, method):
    system = sr.UncertainSystem(f"[0 1 0; -1, 1e-{2 * exponent} - (q - 1)^2, 0.1; 0 0 q/5 - 1]")
    right = sr.stability_interval(system, method=method).right
    assert right.lower <= 1 - Fraction(1, 10**exponent) <= right.upper
    if method == "numeric" and exponent > 3:
        # To doubles, so narrow a window is a touching point.
        assert is_sharp(right) or "doubles" in right.reason
        assert is_near(right.lower, 1 - 10**-exponent, 6)
    else:
        assert is_sharp(right, DIGITS[method])


@pytest.mark.parametrize("method", METHODS)
def test_a_narrow_peak_is_found(method):
    system = sr.UncertainSystem("[-1 0; 0, -1e-8 - (q - 0.3)^2]", "[1 0; 0 1e-4]", "eye(2)")
    worst = sr.worst_case_h2_squared(system, (-1, 1), method=method)
    mean = sr.average_h2_squared(system, (-1, 1), method=method)
    assert encloses(worst, "1")
    assert encloses(mean, 0.5 + 1e-4 * (math.atan(7000) + math.atan(13000)) / 4, 15)
    assert is_narrow(mean, 7)
    if method == "numeric":
        # The damping 1e-8 at the peak is a difference of terms near 0.1, which costs digits.
        assert is_narrow(worst, 5)
        assert is_sharp(worst) or "doubles" in worst.reason
    else:
        assert (is_sharp(worst, 20), is_sharp(mean, 20)) == (True, True)


@pytest.mark.parametrize("method", METHODS)
def test_the_lowest_of_two_frequencies(method):
    system = sr.UncertainSystem("[0 1 0 0; -9 q-1 0 0; 0 0 0 1; 0 0 -4 q-1]")
    right = sr.stability_interval(system, method=method).right
    assert encloses(right, "1")
    assert encloses(right.frequency, "2")
    assert is_sharp(right, DIGITS[method])
    # Only exact arithmetic shows that the pair at 3 does not arrive first.
    assert is_near(right.frequency.lower, 2, 9)
    assert is_near(right.frequency.upper, 2 if method == "exact" else 3, 9)
    assert right.frequency.converged == (method == "exact")


@pytest.mark.parametrize("method", METHODS)
def test_discrete_frequencies_are_per_unit_of_time(method):
    left, right = sr.stability_interval(sr.UncertainSystem("q", dt=0.1), method=method)
    assert encloses(left.frequency, "31.41592653589793238462643383280")
    assert is_sharp(left.frequency)
    assert right.frequency.upper == 0


def test_a_pair_and_a_pole_at_minus_one_arrive_together():
    right = sr.stability_interval(sr.UncertainSystem("q*[-1 0 0; 0 0 1; 0 -1 0.0]", dt=1)).right
    assert encloses(right.frequency, math.pi / 2, 15)
    assert is_sharp(right.frequency, 20)


@pytest.mark.parametrize("method", METHODS)
def test_ranges_with_a_bad_point(method):
    for A, over, witness in (("q - 1", (0, 2), None), ("q - 1", (0, 1), 1), ("-1/q^2", (-1, 1), 0)):
        worst = sr.worst_case_h2_squared(sr.UncertainSystem(A, 1, 1), over, method=method)
        assert worst.lower == math.inf
        assert worst.witness["q"] == witness if witness is not None else worst.witness["q"] >= 1
    assert (
        sr.average_h2_squared(sr.UncertainSystem("q - 1", 1, 1), (0, 2), method=method).lower
        == math.inf
    )


def test_the_stability_boundary_as_an_end_of_the_range():
    seen = sr.UncertainSystem("q^2 - 2", 1, 1)
    assert sr.average_h2_squared(seen, sr.stability_interval(seen)).lower == math.inf
    hidden = sr.UncertainSystem("[q^2 - 2, 0; 0 -1]", [0, 1], [0, "q"])
    interval = sr.stability_interval(hidden)
    mean = sr.average_h2_squared(hidden, interval, digits=40)
    assert encloses(mean, Fraction(1, 3), 40)
    assert is_sharp(mean, 40)
    for method in METHODS:
        assert sr.worst_case_h2_squared(hidden, interval, method=method).lower == math.inf


def test_a_touching_point_makes_the_mean_infinite():
    system = sr.UncertainSystem("[-1 0; 0, -(q^2 - 2)^2]", [1, 0], [1, 0])
    assert sr.average_h2_squared(system, (0, 2)).lower == math.inf
    fast = sr.average_h2_squared(system, (0, 2), method="numeric")
    assert (fast.upper, fast.converged) == (math.inf, False)
    # Up to the touching point the squared norm is 1/2, and that part of the range is counted.
    assert is_near(fast.lower, math.sqrt(2) / 4, 5)


@pytest.mark.parametrize("method", METHODS)
def test_irrational_constants_are_mentioned(method):
    right = sr.stability_interval(sr.UncertainSystem("q - sqrt(2)"), method=method).right
    assert right.lower**2 <= 2 <= right.upper**2
    assert is_narrow(right, DIGITS[method])
    assert (right.guarantee, right.converged) == (
        "proved" if method == "exact" else "numerical",
        True,
    )
    assert "irrational" in right.notes[0]


@pytest.mark.parametrize(
    ("A", "square"),
    [
        ("-(q^2 - 2*sqrt(2)*q + 2)", 2),
        ("-(q^2 - 2)^2 - (q - sqrt(2))^2", 2),
        ("[0, q - sqrt(2), q^2 - 2; sqrt(2) - q, -1, 0; 2 - q^2, 0, -1]", 2),
        ("-(q - 1)^2 + (sqrt(2)^3 - sqrt(8))", 1),
        ("-1 + q*(sqrt(2)^2 - 2)^2", math.inf),
    ],
)
def test_rounding_a_constant_neither_hides_nor_invents_an_end(A, square):
    right = sr.stability_interval(sr.UncertainSystem(A)).right
    assert right.lower**2 <= square <= right.upper**2
    assert is_sharp(right, 20)


def test_a_pole_close_to_the_range_in_doubles():
    mean = sr.average_h2_squared(
        sr.UncertainSystem(-1, 1, "1/(q^2 + 1e-12)"), (-1, 2), method="numeric"
    )
    assert encloses(mean, math.pi / 12 * 1e18, 14)
    assert is_sharp(mean) or ("doubles" in mean.reason and mean.lower > 0)


def test_the_closed_form_of_a_mean_is_real():
    system = sr.UncertainSystem("q^3 + q - 3", 1, 1)
    mean = sr.average_h2_squared(system, (0, 1))
    assert float(mean.exact) == pytest.approx(
        float(mpmath.quad(lambda q: 0.5 / (3 - q - q**3), [0, 1]))
    )


def test_an_irrational_end_of_a_range():
    mean = sr.average_h2_squared(sr.UncertainSystem(-1, 1, "q"), (0, "sqrt(2)"), digits=30)
    assert encloses(mean, Fraction(1, 3), 60)
    assert is_narrow(mean, 30)


def diffusion(n, dt):
    """A chain with a gain on all its states, whose poles are known."""
    A = (np.eye(n, k=1) + np.eye(n, k=-1)) / 4 - (0 if dt else np.eye(n) / 2)
    edge = math.cos(math.pi / (n + 1)) / 2
    B, C = np.eye(n)[:, :1], np.eye(n)[3:4]
    return A, B, C, (1 if dt else 0.5) - edge


@pytest.mark.parametrize("dt", [0, 1])
def test_a_large_model_takes_the_verified_method(dt):
    A, B, C, margin = diffusion(90, dt)
    system = sr.UncertainSystem.from_coefficients([A, np.eye(90)], B, C, dt=dt)
    interval = sr.stability_interval(system)
    assert (interval.method, interval.converged) == ("verified", True)
    assert encloses(interval.right, margin, 12)
    assert is_narrow(interval.right, 9)
    solve = scipy.linalg.solve_discrete_lyapunov if dt else scipy.linalg.solve_continuous_lyapunov
    gamma = (C @ solve(A + margin / 2 * np.eye(90), B @ B.T * (1 if dt else -1)) @ C.T).item()
    assert float(sr.h2_interval(system, gamma).right) == pytest.approx(margin / 2, rel=1e-8)


def test_a_low_rank_perturbation():
    A, B, _, _ = diffusion(80, 0)
    system = sr.UncertainSystem.from_coefficients([A, B @ B.T])
    left, right = sr.stability_interval(system, method="numeric")
    assert encloses(right, Fraction(81, 320))
    assert is_sharp(right)
    assert (left.lower, left.converged, left.cause) == (-math.inf, True, None)
    assert str(left).startswith("beyond")
    assert float(left) == float(left.upper) < -1e7


def test_the_companion_method_in_numpy():
    A, B, _, _ = diffusion(12, 0)
    system = sr.UncertainSystem.from_coefficients([A, B @ B.T], B, B.T)
    right = sr.stability_interval(system, method="companion").right
    assert encloses(right, Fraction(13, 48))
    assert is_sharp(right)
    for question in (sr.average_h2_squared, sr.worst_case_h2_squared):
        check = question(system, (-1, 0.25)).cross_check
        assert (check.agrees, "NumPy" in check.detail) == (True, True)


@pytest.mark.parametrize("method", METHODS)
def test_a_pole_of_b_at_an_end_is_not_given_a_finite_mean(method):
    A, B, _, _ = diffusion(8, 0)
    system = sr.UncertainSystem(A, "[1/(1 - q); zeros(7, 1)]", B.T)
    mean = sr.average_h2_squared(system, (0, 1), method=method)
    assert mean.upper == math.inf
    if method == "companion":
        assert "pole at an end" in mean.reason
    else:
        assert (mean.lower, mean.converged) == (math.inf, True)


@pytest.mark.parametrize(("digits", "rtol"), [(1, 1e-9), (2, 1e-9), (5, 1e-25)])
def test_few_digits_still_reach_the_tolerance(digits, rtol):
    end = sr.stability_interval(sr.UncertainSystem("q^2 - 2"), digits=digits, rtol=rtol).right
    assert end.converged
    assert end.lower**2 < 2 < end.upper**2
    assert end.upper - end.lower < rtol * end.lower


def test_a_touching_witness_of_the_companion_method_says_that_it_stands_for_one():
    radius = sr.stability_radius(sr.UncertainSystem("-(q^2 - 2)^2"), method="companion")
    assert radius.lower**2 < 2 < radius.upper**2 < 2.000001
    assert any("stands for" in note for note in radius.notes)
