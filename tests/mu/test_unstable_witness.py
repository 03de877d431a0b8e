"""An infinite worst-case gain comes with a point that is not stable."""

import math
from fractions import Fraction

import symrobust as sr


def test_the_witness_lies_inside_a_narrow_window():
    stiffness = "22500*x^2/100001 + 1800009*x/2000020 + 9/10".replace("x", "(-14*a*b/5)")
    parameters = [sr.Parameter("a", 0, range=(-2, 2)), sr.Parameter("b", 0, range=(-0.625, 0.625))]
    A = f"[1, -4; 0, 1]*[0, 1; -({stiffness}), -3/2]*[1, 4; 0, 1]"
    system = sr.UncertainSystem(A, "[-4; 1]*(3 - 14*a*b/5)/4", "[1, 4]", parameters=parameters)
    gain = sr.worst_case_gain(system, rtol=0.01)
    assert gain.lower == math.inf
    x = -14 * gain.parameters["a"] * gain.parameters["b"] / 5
    assert 22500 * x**2 / 100001 + 1800009 * x / 2000020 + Fraction(9, 10) <= 0
