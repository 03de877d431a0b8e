"""Radii by zero exclusion, against the Hurwitz minor and closed forms."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symrobust as sr
from tests.support import encloses, is_near, is_sharp, model, overlap, reference_cases


def by_exclusion(system, **keywords):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("symrobust.analysis.cost.is_cheap_for_several", lambda *_, **__: False)
        return sr.stability_radius(system, **keywords)


def test_eight_parameters():
    system = sr.load(Path(__file__).parent.parent / "data" / "four_masses.json")
    radius = sr.stability_radius(system, digits=40)
    assert (radius.guarantee, is_sharp(radius, 40)) == ("proved", True)
    assert encloses(radius, "1.45975005676401", 15)
    poles = np.linalg.eigvals(np.asarray(system.at(**radius.witness).A))
    assert np.abs(poles - 1j * float(radius.frequency)).min() < 1e-12


@pytest.mark.parametrize("name", ["de_gaston_safonov", "guided_bus", "two_mass_spring"])
def test_published_radii(name):
    (case,) = [case for case in reference_cases("several_parameters") if case["name"] == name]
    radius = by_exclusion(model(case["model"]))
    assert encloses(radius, case["expected"]["stability_radius"], 10)
    assert is_sharp(radius)


@pytest.mark.parametrize("size", ["1/10", "1/10000"])
def test_an_island_that_no_corner_sees(size):
    denominator = f"(s + 2)*(s^2 + ((a - 1)^2 + (b - 3/10)^2 - ({size})^2)*s + 1 + c/4)"
    radius = by_exclusion(sr.UncertainSystem.from_transfer_function(1, denominator), timeout=3)
    assert radius.lower <= 1 - Fraction(size) <= radius.upper
    # The witness is found at once, while the proof only approaches it.
    assert is_near(radius.upper, 1 - Fraction(size), 6)
    assert radius.lower > radius.upper / 2
    assert is_sharp(radius) or "timeout" in radius.reason


@given(st.integers(0, 10**6), st.integers(3, 4), st.booleans())
def test_the_hurwitz_minor_agrees(usually, seed, n, discrete):
    generator = np.random.default_rng(seed)
    A0 = generator.integers(-3, 4, (n, n))
    poles = np.linalg.eigvals(A0)
    scale = int(np.abs(poles).max()) + 2 if discrete else 1
    A0 -= (int(np.ceil(poles.real.max())) + 1) * np.eye(n, dtype=int) * (not discrete)
    slopes = (np.outer(*generator.integers(-2, 3, (2, n))).tolist() for _ in range(3))
    A = "({} + a*{} + b*{} + c*a*{})/{}".format(A0.tolist(), *slopes, scale)
    system = sr.UncertainSystem(A, parameters=list("abc"), dt=discrete)
    ours, theirs = by_exclusion(system, timeout=0.3), sr.stability_radius(system, timeout=1)
    assert overlap(ours, theirs)
    usually(is_sharp(ours) and is_sharp(theirs))
    if ours.witness and ours.converged and theirs.converged:
        assert ours.cause == theirs.cause
