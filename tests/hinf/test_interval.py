"""The interval in which the H-infinity norm stays below a bound."""

import math

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, settings

import symrobust as sr
from symrobust.analysis.hinf.checked_ends import CheckedEnds
from symrobust.analysis.options import read_options
from symrobust.analysis.problem import problem_of
from symrobust.base.rationals import to_fmpq
from tests.one_parameter.strategies import samples
from tests.support import encloses, is_narrow, is_settled, is_sharp, overlap, response

System = sr.UncertainSystem


@pytest.mark.parametrize("method", ["exact", "verified", "numeric"])
def test_the_interval_of_a_resonant_peak(method):
    system = System("[0 1; -1 -c]", [0, 1], [1, 0], parameters=[sr.Parameter("c", 1)])
    left, right = sr.hinf_interval(system, 2, method=method, rtol=1e-6)
    assert encloses(left, "0.51763809020504152469779767524810")
    assert (left.cause, is_sharp(left, 6), right.upper) == ("performance", True, math.inf)
    assert is_settled(right)
    with pytest.raises(sr.AssumptionError, match=r"is 1\.1547"):
        sr.hinf_interval(system, 1.1, method=method)


def test_a_gain_that_only_touches_its_bound():
    right = sr.hinf_interval(System("[0 1; -1, -1/2 - (q^2 - 2)^2]", [0, 1], [0, 1]), 2).right
    assert (right.lower**2 < 2 < right.upper**2, right.guarantee) == (True, "proved")
    assert is_sharp(right, 20)


@settings(max_examples=max(10, settings().max_examples // 2))
@given(samples())
def test_the_gain_is_below_inside_and_reaches_the_bound_at_the_end(sample):
    system = sample.system()
    gain = math.ceil(2 * sr.worst_case_gain(system.at(q=0)).lower + 1)
    grid = np.append(np.linspace(0, math.pi, 40), [] if sample.discrete else [10, 1e3])
    for end in sr.hinf_interval(system, gain):
        assert is_settled(end)
        inner = system.at(q=round(float(np.clip(0.9 * float(end), -50, 50)), 12))
        assert all(np.linalg.norm(response(inner, x), 2) < gain for x in grid)
        if end.cause == "performance":
            assert float(sr.worst_case_gain(system.at(q=end.lower))) == pytest.approx(
                gain, rel=1e-6
            )


@pytest.mark.parametrize("dt", [0, 1])
def test_a_perturbation_of_full_rank_on_the_fast_path(dt):
    """A symmetric system peaks at the frequency 0, with the gain of its slowest mode."""
    n = 12
    A = (np.eye(n, k=1) + np.eye(n, k=-1)) / 8 + (0.5 if dt else -0.5) * np.eye(n)
    system = System.from_coefficients([A, np.eye(n)], np.eye(n), np.eye(n), dt=dt)
    interval = sr.hinf_interval(system, 10, method="numeric", rtol=1e-6)
    assert encloses(interval.right, 0.4 - math.cos(math.pi / (n + 1)) / 4, 14)
    assert is_sharp(interval.right, 6)


def test_both_paths_on_two_channels():
    system = System("[-2 1 q; 0 -1 1; -1 q -3]", "[1 0; 0 1; q 1]", "[1 0 1; 0 1 0]")
    exact, fast = (sr.hinf_interval(system, 4, method=m, rtol=1e-6) for m in ("exact", "numeric"))
    assert all(map(overlap, exact, fast))
    assert all(is_sharp(end, 20) for end in exact)
    assert all(is_sharp(end, 6) for end in fast)


def checked_ends(system, gain, digits=None):
    """The checks alone, without the discriminant that completes them on a small model."""
    options = read_options(digits, 1e-9, "verified", None, None)
    origin = to_fmpq(system.parameters[0].nominal)
    return CheckedEnds(problem_of(system, performance=True), origin, fmpq(gain), options).find()


@pytest.mark.parametrize(
    "system",
    [
        System("[-2 1 q; 0 -1 1; -1 q -3]", "[1 0; 0 1; q 1]", "[1 0 1; 0 1 0]"),
        System("[0 1; -1/2 + q, 1/(3 + q)]", [0, 1], [1, 0], "q", dt=1),
    ],
)
def test_the_checks_agree_with_the_exact_path_to_thirty_digits(system):
    exact = sr.hinf_interval(system, 4, method="exact", digits=30)
    for found, true in zip(checked_ends(system, 4, 30), exact, strict=True):
        assert (overlap(found, true), is_narrow(found, 30), found.cause) == (True, True, true.cause)


def test_a_window_in_which_the_gain_is_reached_is_not_stepped_over():
    """The norm is 1 over the damping, which is below 1/2 only within 1e-8 of 1."""
    system = System("[0 1; -1, -1/2 + 1e-16 - (q - 1)^2]", [0, 1], [0, 1])
    right = checked_ends(system, 2)[1]
    assert (encloses(right, "0.99999999"), is_narrow(right, 10)) == (True, True)


def test_a_large_model_is_proved_by_default():
    """The rod's steady gain is 1/(n + 1), and a loop around it divides that by 1 - k/(n + 1)."""
    n = 35
    A, B, C = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n)[:, :1], np.eye(n)[-1:]
    interval = sr.hinf_interval(System.from_coefficients([A, B @ C], B, C), "1/12", digits=30)
    assert (interval.guarantee, interval.method, interval.converged) == ("proved", "verified", True)
    assert (encloses(interval.right, 24, 60), is_sharp(interval.right, 30)) == (True, True)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (System("[-1 0; 0, q - 1]", [1, 0], [1, 0]), "instability"),
        (System("[-1 q; 0, q - 1]", [1, 1], [1, -1]), "instability"),
        (System("-1/(1 - q)", 1, 1), "undefined"),
    ],
)
def test_an_end_that_the_gain_does_not_cause(system, cause):
    right = sr.hinf_interval(system, 3, method="verified").right
    assert (encloses(right, 1), is_sharp(right), right.cause) == (True, True, cause)
