"""Companion forms whose poles move far when their entries are rounded to doubles."""

import math
from fractions import Fraction

import numpy as np
import pytest
from sympy import Rational, pi, sqrt

import symrobust as sr
from symrobust.analysis.mu import realisation
from tests.support import holds, is_narrow, is_near, is_sharp

transfer = sr.UncertainSystem.from_transfer_function


def lag(order, top="1"):
    return transfer(f"({top})*0.001^{order}", f"(z - 0.999)^{order}", dt=1)


@pytest.mark.parametrize("order", [4, 7, 12])
def test_a_multiple_real_pole(order):
    for peak in (sr.worst_case_gain(lag(order)), sr.mu_peak(lag(order), [[-1, 0]])):
        assert holds(peak, 1)
        assert (is_sharp(peak), peak.frequency) == (True, 0)


@pytest.mark.parametrize("order", [3, 6])
def test_a_multiple_resonance(order):
    gain = sr.worst_case_gain(transfer(f"0.002^{order}", f"(s^2 + 0.002s + 1)^{order}"))
    assert holds(gain, (1 - Rational(1, 10**6)) ** Rational(-order, 2))
    assert holds(gain.frequency, sqrt(1 - Rational(2, 10**6)))
    assert is_sharp(gain)
    assert is_narrow(gain.frequency, 6)


def test_a_margin():
    # The gain 1 + r equals 1/r at the golden section.
    margin = sr.performance_margin(lag(7, "1 + q"))
    assert holds(margin, (sqrt(5) - 1) / 2)
    assert is_sharp(margin)


@pytest.mark.parametrize("order", range(2, 9))
def test_the_bounds_hold_in_the_given_coordinates(order, monkeypatch):
    """That is how a model too large for a change of coordinates is taken."""
    monkeypatch.setattr(realisation, "_MOST_ORDER", 0)
    gain = sr.worst_case_gain(lag(order), timeout=1)
    assert holds(gain, 1)
    assert not gain.converged or gain.upper - gain.lower <= Fraction(1, 10**9)
    assert gain.converged or "doubles" in gain.reason
    # Rounding moves the gain by about 1e-16/0.001^order, so each order costs three digits.
    assert order > 4 or is_narrow(gain, 12 - 3 * order)


@pytest.mark.parametrize("rtol", [1e-2, 1e-9])
def test_the_frequency_is_an_enclosure(rtol):
    frequency = sr.worst_case_gain(transfer(1, "s^2 + 0.2s + 1"), rtol=rtol).frequency
    assert holds(frequency, sqrt(Rational(98, 100)))
    assert frequency.upper - frequency.lower < 1e-2
    assert float(frequency) == pytest.approx(math.sqrt(0.98), rel=1e-6)
    nyquist = sr.worst_case_gain(transfer(1, "z + 0.5", dt=0.1)).frequency
    assert holds(nyquist, 10 * pi)
    assert is_sharp(nyquist)


def test_the_frequency_of_equal_peaks_holds_them_all():
    system = sr.UncertainSystem(
        "[0 1 0 0; -1 -0.1 0 0; 0 0 0 1; 0 0 -100 -1]",
        "[0 0; 1 0; 0 0; 0 10]",
        "[0 1 0 0; 0 0 0 1]",
    )
    frequency = sr.worst_case_gain(system).frequency
    assert holds(frequency, 1)
    assert holds(frequency, 10)
    assert not frequency.converged
    assert is_near(frequency.lower, 1, 4)
    assert frequency.upper < 100


def test_a_skewed_peak_of_a_response_that_spans_thirty_decades():
    # The response is v u' times a lag whose peak is 1, so each block adds its own share.
    u, v = np.array([81, -324, -189, -162]), np.array([20, 8, 25, -40])
    A = "0.9999*eye(7) + " + str(np.eye(7, k=1, dtype=int).tolist())
    B, C = np.outer(np.arange(7) == 6, u), np.outer(v, np.arange(7) == 0)
    system = sr.UncertainSystem(A, f"{B.tolist()}/8e30", f"{C.tolist()}/20", dt=1)
    free = Rational(abs(int(u[:2] @ v[:2])), 16000)
    held = sqrt(int(u[2:] @ u[2:]) * int(v[2:] @ v[2:])) / 16000
    peak = sr.nu_peak(system, [[2, 0], [2, 2]], [1], rtol=1e-6)
    assert holds(peak, free / (1 - held))
    assert is_sharp(peak, 6)
