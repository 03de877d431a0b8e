"""The interval in which the H-infinity norm stays below a bound."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import symrobust as sr
from tests.one_parameter.strategies import samples
from tests.support import encloses, is_settled, is_sharp, overlap, response

System = sr.UncertainSystem


@pytest.mark.parametrize("method", ["exact", "numeric"])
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
