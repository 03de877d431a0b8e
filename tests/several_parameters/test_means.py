"""Integrands on which two quadrature rules agree, and are both wrong."""

import math
from fractions import Fraction

import pytest
import sympy
from sympy import Rational

import symrobust as sr
from symrobust.analysis.h2 import box_mean
from symrobust.results.finding import Finding
from tests.support import holds, is_narrow, is_sharp

System = sr.UncertainSystem
BOX = {"a": (-1, 1), "b": (-1, 1)}


@pytest.mark.parametrize("method", ["exact", "numeric"])
@pytest.mark.parametrize("degree", [12, 30, 100])
@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_a_high_power(degree, rtol, method):
    system = System(-0.5, 1, f"[1; 0.1*a^{degree}; b]")
    mean = sr.average_h2_squared(system, BOX, rtol=rtol, method=method)
    assert holds(mean, Rational(4, 3) + Rational(1, 100 * (2 * degree + 1)))
    assert is_sharp(mean, round(-math.log10(rtol)))


@pytest.mark.parametrize("method", ["exact", "numeric"])
@pytest.mark.parametrize("question", [sr.average_h2_squared, sr.worst_case_h2_squared])
@pytest.mark.parametrize("pole", ["a - 0.3", "a + b - 1.9", "(a - 0.3)^2", "3*a - sqrt(2)"])
def test_a_pole_of_a_port_in_the_box(pole, question, method):
    system = System(-0.5, f"1 + 1e-4/({pole})", "[1; b]")
    assert question(system, BOX, rtol=1e-2, method=method).lower == math.inf


@pytest.mark.parametrize("method", ["exact", "numeric"])
def test_a_narrow_bump(method):
    system = System(-0.5, "[1, 1e-6/(1e-6 + (a - 0.3)^2)]", "[1; b]")
    mean = sr.average_h2_squared(system, BOX, rtol=1e-4, method=method)
    t = sympy.Symbol("t")
    primitive = (t / (1 + t**2) + sympy.atan(t)) / 2000
    bump = (primitive.subs(t, 700) - primitive.subs(t, -1300)) / 2
    assert holds(mean, Rational(4, 3) * (1 + bump))
    assert mean.converged == (method == "exact")
    assert is_narrow(mean, 4) if mean.converged else "miss a peak" in mean.reason


def test_a_lower_bound_alone_also_allows_for_loosely_known_ends():
    def end(*tenths):
        lower, upper = (Fraction(x, 10) for x in tenths)
        return sr.Enclosure(
            lower=lower, upper=upper, digits=9, guarantee=sr.Guarantee.PROVED, method="exact"
        )

    # If c runs from 0 to 1, as these ends allow, the mean is log(2) times that of c^2 (1 - c)^2.
    over = {"a": (0, 1), "b": (0, 1), "c": (end(0, 4), end(6, 10))}
    mean = sr.average_h2_squared(sr.UncertainSystem("a + b - 2", 1, "c*(1 - c)"), over)
    assert 0.008 < mean.lower <= math.log(2) / 30 <= mean.upper


def test_an_estimate_that_had_no_time_to_look_for_peaks_has_not_converged(monkeypatch):
    monkeypatch.setattr(box_mean, "mean_of_polynomials", lambda *_: Finding(Fraction(0), math.inf))
    monkeypatch.setattr(box_mean, "_STEPS", 0)
    # Across the ridge, the squared norm integrates to about 7,850. The mean without it is near 1/2.
    system = sr.UncertainSystem(-1, "1 + 1e-7/((a - 0.9)^2 + 1e-12)", "1 + b/9")
    over = dict.fromkeys("ab", (-1, 1))
    mean = sr.average_h2_squared(system, over, method="numeric", rtol=1e-2)
    assert float(mean) < 1
    assert not mean.converged
