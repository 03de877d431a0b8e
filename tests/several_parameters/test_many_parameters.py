"""Radii and worst cases for tens of parameters, against closed forms and SciPy."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
import scipy.linalg
import sympy

import symrobust as sr
from symrobust.analysis.problem import Problem
from tests.support import holds, is_sharp

System = sr.UncertainSystem


def ranged(names, nominal, percent):
    return [sr.Parameter(name, nominal, percent=percent) for name in names]


def springs(count):
    """One mass on many springs and dampers. Its squared norm is ``1 / (2 K C)``, for their sums."""
    k, c = ([f"{name}{i}" for i in range(count)] for name in "kc")
    A = [[0, 1], [f"-({' + '.join(k)})/m", f"-({' + '.join(c)})/m"]]
    parameters = [*ranged(k, 1, 20), *ranged(c, 0.05, 30), *ranged("m", 2, 10)]
    return System(A, [0, "1/m"], [1, 0], parameters=parameters)


def lags(count, gain):
    """Equal lags in a loop are stable while the gain is below ``sec(pi / count)^count``.

    That is the least such bound for any time constants (the secant condition).
    """
    A = [[0] * count for _ in range(count)]
    for i in range(count):
        A[i][i], A[i][i - 1] = f"-1/T{i}", f"{-gain if i == 0 else 1}*g{i}/T{i}"
    names = [[f"{name}{i}" for i in range(count)] for name in "Tg"]
    return System(A, parameters=[*ranged(names[0], 1, 5), *ranged(names[1], 1, 10)])


@pytest.mark.parametrize(("count", "rtol"), [(3, 1e-3), (8, 1e-1)])
def test_the_worst_norm_of_many_parameters(count, rtol):
    worst = sr.worst_case_h2_squared(springs(count), rtol=rtol, timeout=0.2, method="verified")
    truth = 1 / (2 * count**2 * Fraction(8, 10) * Fraction(35, 1000))
    assert (worst.guarantee, worst.converged) == ("proved", True)
    assert holds(worst, truth)
    assert is_sharp(worst, round(-math.log10(rtol)))
    assert (worst.witness["k1"], worst.witness["c2"]) == (Fraction(8, 10), Fraction(35, 1000))
    rates = worst.sensitivity
    assert rates["k0"] == pytest.approx(float(truth) * 2 / 8 / count, rel=1e-4)
    assert rates["c0"] == pytest.approx(float(truth) * 3 / 7 / count, rel=1e-4)


def test_the_h2_radius_of_many_parameters():
    # At the radius 1, the springs are at 80% and the dampers at 70%.
    gamma = 1 / (2 * 16 * Fraction(8, 10) * Fraction(35, 1000))
    radius = sr.h2_radius(springs(4), gamma, rtol=1e-2, timeout=1.5)
    assert (radius.guarantee, radius.cause, radius.converged) == ("proved", "performance", True)
    assert holds(radius, 1)


@pytest.mark.parametrize("method", ["auto", "verified"])
def test_the_stability_radius_of_many_parameters(method):
    radius = sr.stability_radius(lags(6, 1), rtol=1e-2, method=method)
    assert (radius.guarantee, radius.cause, radius.converged) == ("proved", "instability", True)
    assert holds(radius, 10 * (sympy.sec(sympy.pi / 6) - 1))
    rates = radius.sensitivity
    assert rates["g3"] == pytest.approx(-float(radius) / 6, rel=0.02)
    assert abs(rates["T3"]) < 0.01


def test_a_timeout_keeps_the_witness():
    radius = sr.stability_radius(lags(6, 1), method="verified", timeout=0.3)
    truth = 10 * (sympy.sec(sympy.pi / 6) - 1)
    assert holds(radius, truth)
    assert radius.upper < 1.01 * truth
    worst = sr.worst_case_h2_squared(springs(12), method="verified", timeout=0.06)
    assert not worst.converged
    assert float(worst.lower) == pytest.approx(1 / (2 * 144 * 0.8 * 0.035), rel=1e-9)


def test_an_unstable_corner_makes_the_worst_case_infinite():
    names = [f"q{i}" for i in range(12)]
    system = System(f"{' + '.join(names)} - 11.99", 1, 1)
    worst = sr.worst_case_h2_squared(system, dict.fromkeys(names, (-1, 1)), method="verified")
    assert worst.lower == math.inf
    assert sum(worst.witness.values()) >= Fraction(1199, 100)


def test_a_small_unstable_island_is_not_missed():
    system = System("1e-4 - (a - 0.31)^2 - (b + 0.62)^2 - (c - 0.2)^2", "1 + d/9", 1)
    worst = sr.worst_case_h2_squared(system, dict.fromkeys("abcd", (-1, 1)), method="verified")
    assert worst.lower == math.inf


def test_a_maximum_inside_the_box_with_irrational_constants():
    system = System("-pi - (a - 0.3)^2 - (b + 0.2)^2", "sqrt(2) + c/4", "2 - (d - 0.1)^2")
    over = dict.fromkeys("abcd", (-1, 1))
    worst = sr.worst_case_h2_squared(system, over, method="verified", rtol=1e-3)
    assert holds(worst, (sympy.sqrt(2) + sympy.Rational(1, 4)) ** 2 * 2 / sympy.pi)
    assert is_sharp(worst, 3)


def test_discrete_time_with_a_varying_feedthrough():
    A, over = "[0.5 + a/10, 0.3; -0.4/(1 + b/5), 0.6 - f/20]", dict.fromkeys("abcdf", (-1, 1))
    system = System(A, "[1 + a/3; c/4]", "[1, b/4]", "1 + d/2", dt=1)
    values = []
    for corner in product((-1, 1), repeat=5):
        at = system.at(**dict(zip("abcdf", corner, strict=True)))
        A, B, C, D = (np.asarray(M) for M in (at.A, at.B, at.C, at.D))
        values.append((C @ scipy.linalg.solve_discrete_lyapunov(A, B @ B.T) @ C.T + D**2).item())
    worst = sr.worst_case_h2_squared(system, over, method="verified", rtol=1e-6)
    assert is_sharp(worst, 6)
    assert float(worst.lower) == pytest.approx(max(values), rel=1e-6)
    assert worst.upper >= max(values)


def test_no_characteristic_polynomial_is_begun_for_tens_of_parameters(monkeypatch):
    monkeypatch.delattr(Problem, "guardians")
    radius = sr.stability_radius(lags(12, 1), rtol=0.1, timeout=0.2)
    assert holds(radius, 10 * (sympy.sec(sympy.pi / 12) - 1))


def test_the_default_method_reports_its_bounds_as_it_goes():
    seen, parameters = [], lags(6, 0.5).parameters
    worst = sr.worst_case_h2_squared(
        System(lags(6, 0.5).A, np.eye(6), np.eye(6), parameters=parameters),
        rtol=0.1,
        progress=seen.append,
    )
    assert worst.method == "verified"
    assert any(report.stage.startswith("Worst case between") for report in seen)
