"""Peaks of real mu that are equally high at two frequencies."""

import math

import pytest

import symrobust as sr


@pytest.mark.parametrize("method", ["numeric", "verified"])
def test_the_frequency_holds_both(method):
    # The denominator is real, with the size 0.7, at z = -1 and where the cosine is -0.3.
    A = "[1e-5 0; 0 100]*[0 1; -0.3 -0.6]*[1e5 0; 0 0.01]"
    system = sr.UncertainSystem(A, "[0; -75000]", "[30 0]", dt=1)
    peak = sr.mu_peak(system, [[-1, 0]], method=method, rtol=0.01)
    assert peak.frequency.lower <= math.acos(-0.3) < math.pi <= peak.frequency.upper
