"""The method "verified" from end to end, against closed forms and reference values."""

import math
from fractions import Fraction

import numpy as np
import pytest

import symrobust as sr
from symrobust.analysis.several_parameters import covering
from symrobust.analysis.several_parameters.dispatch import BoxKernel
from symrobust.numeric.several_parameters import branch_and_bound
from symrobust.numeric.several_parameters.lyapunov_certificate import BoxTest, Certificate
from tests.several_parameters.test_hard_cases import BOX, oscillator
from tests.support import encloses, is_narrow, is_sharp

System = sr.UncertainSystem
VERIFIED = {"method": "verified", "rtol": 1e-3}


def is_proved(result):
    return (result.guarantee, result.method, is_sharp(result, 3)) == ("proved", "verified", True)


@pytest.mark.parametrize(
    ("system", "norm", "truth", "cause"),
    [
        (oscillator("1 - a + (b - 0.3)^2"), math.inf, 1, "instability"),
        (System("3a + 4b - 5"), 2, 1, "instability"),
        (oscillator("1 - 3a - b"), 1, Fraction(1, 3), "instability"),
        (oscillator("pi - a - sqrt(2)*b"), math.inf, math.pi / (1 + 2**0.5), "instability"),
        (System("[0 1; -b, a]", dt=0.5), math.inf, 0.5, "instability"),
        (System("-1/(1 - a - 2b)"), math.inf, Fraction(1, 3), "undefined"),
    ],
)
def test_stability_radii(system, norm, truth, cause):
    radius = sr.stability_radius(system, norm=norm, **VERIFIED)
    assert encloses(radius, truth, 15)
    assert (is_proved(radius), radius.cause) == (True, cause)


def test_a_radius_for_a_region():
    # The damping ratio is half of the damping.
    radius = sr.stability_radius(
        oscillator("1.5 - a - b"), region=sr.Region(damping=0.5), **VERIFIED
    )
    assert encloses(radius, "0.25")
    assert (is_proved(radius), radius.edge) == (True, "damping")
    assert encloses(radius.frequency, 3**0.5 / 2, 15)


@pytest.mark.parametrize(
    ("system", "gamma", "truth"),
    [
        (oscillator("exp(1) - a - b"), 1, (math.e - 0.5) / 2),
        # The squared norm is 1/(1 - (a + b)^2) + 1/(1 - a)^2.
        (System("a + b", 1, 1, "1/(1 - a)", dt=1), "28/9", 0.25),
    ],
)
def test_h2_radii(system, gamma, truth):
    radius = sr.h2_radius(system, gamma, **VERIFIED)
    assert encloses(radius, truth, 15)
    assert (is_proved(radius), radius.cause) == (True, "performance")


def test_worst_cases():
    worst = sr.worst_case_h2_squared(oscillator("2 - a + (b - 0.3)^2"), BOX, **VERIFIED)
    assert encloses(worst, "0.5")
    assert is_proved(worst)
    unstable = sr.worst_case_h2_squared(oscillator("1.5 - a - b"), BOX, **VERIFIED)
    assert (unstable.lower, unstable.guarantee) == (math.inf, "proved")
    assert sum(unstable.witness.values()) >= 1.5


def test_the_mean():
    mean = sr.average_h2_squared(oscillator("(2 + a)*(3 + b)"), BOX, method="verified")
    assert encloses(mean, math.log(3) * math.log(2) / 8, 15)
    assert (mean.method, is_narrow(mean, 9)) == ("verified", True)


def claims_every_cell(model, box, level, *, is_final):
    matrices = np.eye(model.states)[None, None]
    return BoxTest(Certificate(matrices, np.ones((1, 1))), np.zeros(2))


@pytest.mark.parametrize(
    "fault",
    [(branch_and_bound, "certify", claims_every_cell), (covering, "find_doubt", lambda *_: None)],
)
def test_a_faulty_search_costs_only_tightness(monkeypatch, fault):
    monkeypatch.setattr(*fault)
    monkeypatch.setattr(BoxKernel, "fractional", lambda *_, **__: None)
    # No first ray meets the unstable disc, which is 0.299 away.
    system, keywords = System("1e-6 - (a - 0.3)^2 - (b - 0.1)^2"), {"rtol": 0.01, "timeout": 0.3}
    assert sr.stability_radius(system, method="numeric", **keywords).lower > 0.299
    assert sr.stability_radius(system, method="verified", **keywords).lower <= 0.299
