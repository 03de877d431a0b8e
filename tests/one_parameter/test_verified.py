"""The verified method's answers for one parameter, against closed forms."""

import math
import pickle
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import Rational, cos, log, pi, sqrt

import symrobust as sr
from symrobust.base.budget import OutOfTime
from tests.support import holds, is_sharp

System = sr.UncertainSystem


def is_proved(result, number, digits=9):
    labels = result.guarantee, result.method
    return labels == ("proved", "verified") and holds(result, number) and is_sharp(result, digits)


def chain(n, dt=0):
    """The largest pole of this chain is ``q + cos(pi / (n + 1)) / 2``, less 1/2 without dt."""
    A = (np.eye(n, k=1) + np.eye(n, k=-1)) / 4 - (0 if dt else np.eye(n) / 2)
    return System.from_coefficients([A, np.eye(n)], np.eye(n)[:, :1], np.eye(n)[:1], dt=dt)


def chain_norm(n, q):
    """From the chain's eigenvectors, which are sines."""
    angles = [pi * k / (n + 1) for k in range(1, n + 1)]
    modes = [
        ((2 * sympy.sin(a) ** 2 / (n + 1)).evalf(80), (q + cos(a) / 2 - Rational(1, 2)).evalf(80))
        for a in angles
    ]
    return sum(-u * v / (s + t) for u, s in modes for v, t in modes)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("digits", [None, 60])
def test_a_large_model_is_proved_by_default(dt, digits):
    left, right = sr.stability_interval(chain(120, dt), digits=digits)
    edge = cos(pi / 121) / 2
    assert is_proved(right, (1 if dt else Rational(1, 2)) - edge, digits or 10)
    assert (right.cause, right.frequency.upper) == ("instability", 0)
    if dt:
        assert is_proved(left, edge - 1, digits or 10)
        assert holds(left.frequency, pi)
    else:
        assert (left.upper, left.converged) == (-math.inf, True)


def test_the_norm_of_a_large_model_has_many_digits():
    system = chain(64)
    norm = sr.nominal_h2_squared(system, digits=50, method="verified")
    assert is_proved(norm, chain_norm(64, 0), 50)
    # The norm grows with q, and gamma is its value at 1/2000 to 70 digits.
    gamma = Fraction(str(chain_norm(64, Rational(1, 2000)).evalf(70)))
    end = sr.h2_interval(system, gamma, digits=50).right
    assert is_proved(end, Rational(1, 2000), 50)
    assert end.cause == "performance"


def test_irrational_constants():
    end = sr.stability_interval(System("[0 1; -sqrt(3), q - pi]"), digits=50, method="verified")
    assert is_proved(end.right, pi, 50)
    assert holds(end.right.frequency, sqrt(sqrt(3)))
    end = sr.h2_interval(System("q - exp(-1)", "sqrt(2)", 1), 4, digits=50, method="verified")
    assert is_proved(end.right, sympy.exp(-1) - Rational(1, 4), 50)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_narrow_window_is_not_stepped_over(dt):
    # The model is unstable within 5e-21 of q = 1/2, and from q = 1 on.
    A = f"[{dt} + 25e-42 - (q - 1/2)^2, 1; 0, q - {1 - dt}]"
    end = sr.stability_interval(System(A, dt=dt), method="verified").right
    assert holds(end, Rational(1, 2) - Rational(5, 10**21))
    assert end.lower > Fraction(49, 100)


def test_a_point_that_the_check_cannot_pass_starts_the_enclosure():
    # The pole comes within 1e-60 of the axis at q = 1/2, and the end is at 1.
    system = System("[0 1; -1, (q - 1)*((q - 1/2)^2 + 1e-60)]")
    end = sr.stability_interval(system, method="verified").right
    assert holds(end, 1)
    assert is_sharp(end) or (end.reason and end.lower > Fraction(49, 100))


def test_rational_entries():
    left, right = sr.stability_interval(System("[0 1; -1, (q - 2)/(q + 3)]"), method="verified")
    assert is_proved(right, 2)
    assert is_proved(left, -3)
    assert (left.cause, right.cause) == ("undefined", "instability")


def test_a_region():
    region = sr.Region(damping=Fraction(1, 2), decay=Fraction(1, 4))
    system = System("[0 1; -2, q - 2]")
    left, right = sr.stability_interval(system, region=region, digits=30, method="verified")
    assert is_proved(right, 2 - sqrt(2), 30)
    assert is_proved(left, Rational(-25, 4), 30)


@pytest.mark.parametrize("C", ["[0 1]", "[1 1]"])
@pytest.mark.parametrize("B", ["[0; 1]", "[0; 0]"])
def test_a_hidden_mode_ends_the_h2_interval(B, C):
    end = sr.h2_interval(System("[q-1 0; 0 -2]", B, C), 1, method="verified").right
    assert is_proved(end, 1)
    assert end.cause == "instability"


def test_the_mean_and_the_worst_case():
    mean = sr.average_h2_squared(System("-q", 1, 1), over=(1, 2), method="verified")
    assert is_proved(mean, log(2) / 2)
    worst = sr.worst_case_h2_squared(System(-1, 1, "q - q^3"), over=(0, 1), method="verified")
    assert is_proved(worst, Rational(2, 27))
    assert float(worst.witness["q"]) == pytest.approx(3**-0.5, rel=1e-4)


def test_the_mean_over_a_box():
    over = {"p": (0, 1), "q": (1, 2)}
    mean = sr.average_h2_squared(System("-p - q", 1, 1), over=over, method="verified")
    assert is_proved(mean, (3 * log(3) - 4 * log(2)) / 2)


def test_a_timeout_keeps_what_was_proved():
    truth, ends = Rational(1, 2) - cos(pi / 71) / 2, []
    for timeout in 0.001 * 1.5 ** np.arange(12):
        with suppress(OutOfTime):
            ends.append(sr.stability_interval(chain(70), method="verified", timeout=timeout).right)
    assert all(end.guarantee == "proved" and holds(end, truth) for end in ends)
    assert any("timeout" in (end.reason or "") for end in ends)
    assert ends[-1].converged


def test_progress_is_reported():
    seen = []
    sr.h2_interval(chain(70), 3, method="verified", progress=seen.append)
    assert seen
    assert all(report.stage for report in seen)


def test_a_closed_form_is_found_on_demand_and_after_pickling():
    A0, A1 = np.diag(-np.arange(1.0, 71)) + np.eye(70, k=1), np.zeros((70, 70))
    A1[0, 0] = A1[1, 1] = A1[1, 0] = 1
    # The leading block has the determinant (q - 1)(q - 2) - q.
    interval = sr.stability_interval(System.from_coefficients([A0, A1]), digits=30)
    assert is_proved(interval.right, 2 - sqrt(2), 30)
    left, right = pickle.loads(pickle.dumps(interval))
    root = sympy.CRootOf(sympy.S("x**2 - 4*x + 2"), 0)
    assert (left.exact, right.exact, right.frequency.exact) == (-sympy.oo, root, 0)


def test_a_small_model_is_cross_checked():
    assert sr.stability_interval(sr.example("doyle_lqg"), method="verified").cross_check.agrees


@pytest.mark.parametrize(
    "factor", ["1e16*pi - 31415926535897930", "1e30*sqrt(2) - 1414213562373095048801688724209"]
)
def test_terms_that_cancel_in_doubles(factor):
    A = f"({factor})*[q-1, 1; 0, -1]"
    assert is_proved(sr.stability_interval(System(A), method="verified").right, 1)
