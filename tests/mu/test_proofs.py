"""Peaks and large matrices are proved, and a fault in the search costs no truth."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from sympy import Rational, exp, pi, sqrt

import symrobust as sr
from symrobust.analysis.mu import checks, search
from symrobust.numeric.mu.branch_and_bound import Exclusion
from symrobust.numeric.mu.frequency_response import Response
from tests.support import holds, is_sharp

System = sr.UncertainSystem
transfer = System.from_transfer_function


def is_proved(result, truth, digits=9):
    return result.guarantee == "proved" and holds(result, truth) and is_sharp(result, digits)


def test_each_question_is_proved_by_default():
    # The response is of rank one, and its two channels have the shares 1/2 and 1.
    loop, block = System(-1, [[1, 1]], [[0.5], [1]]), [[1, 1]]
    for result, truth in (
        (sr.worst_case_gain(loop, block, size="1/3"), Rational(6, 5)),
        (sr.performance_margin(loop, block), Rational(2, 3)),
        (sr.largest_uncertainty(loop, block, gain=3), Rational(4, 3)),
        (sr.mu_peak(loop, block * 2), Rational(3, 2)),
        (sr.nu_peak(loop, block * 2, [0]), 2),
    ):
        assert (is_proved(result, truth), result.method) == (True, "verified")
        assert (result.frequency.guarantee, result.frequency.lower) == ("proved", 0)


def test_the_norm_of_a_matrix_of_lags_is_at_frequency_zero():
    system = System(-np.eye(2), np.eye(2), [[2, 1], [1, 2]])
    for method, guarantee in (("verified", "proved"), ("numeric", "numerical")):
        gain = sr.worst_case_gain(system, method=method)
        assert (holds(gain, 3), gain.guarantee, gain.frequency) == (True, guarantee, 0)


def test_irrational_constants_beside_a_parameter():
    c = sr.Parameter("c", 1, range=("1/3", 2))
    gain = sr.worst_case_gain(
        System("[0 1; -sqrt(3), -pi*c]", [0, "exp(-1)"], [1, 0], parameters=[c])
    )
    damping = pi / 3
    assert is_proved(gain, exp(-1) / (damping * sqrt(sqrt(3) - damping**2 / 4)))
    assert holds(gain.frequency, sqrt(sqrt(3) - damping**2 / 2))
    assert is_proved(sr.largest_uncertainty(System("-1/(q + sqrt(2))", 1, 1), gain=2), 2 - sqrt(2))


@pytest.mark.parametrize("dt", [0, 1])
def test_a_plant_with_a_hundred_states(dt):
    # The response is the sum of 1/(s + k), or of 1/(z + 1/(k + 1)) with the other sign at Nyquist.
    n, reflector = 100, np.eye(100, dtype=int) * 50 - 1
    poles = [Fraction(1, k + 1) if dt else Fraction(k) for k in range(1, n + 1)]
    diagonal = np.diag([-float(round(p, 6)) for p in poles])
    system = System(
        np.round(reflector @ diagonal @ reflector / 2500, 10), -np.ones(n), -np.ones(n), dt=dt
    )
    truth = sum(1 / abs(dt - round(p, 6)) for p in poles)
    peak = sr.mu_peak(system, [[1 if dt else -1, 0]])
    assert is_proved(peak, truth)
    assert holds(peak.frequency, pi * dt)
    assert is_sharp(peak.frequency)


def test_equal_ripples_are_all_within_the_bounds_on_the_frequency():
    # The squared gain is 1/(1 + (4w^3 - 3w)^2), which is 1 at 0 and at the root of 3/4.
    system = transfer(1, "(2s + c)*(2s^2 + c*s + (c^2 + 3)/2)".replace("c", "0.5960716379833215"))
    for method in ("verified", "numeric"):
        frequency = sr.worst_case_gain(system, method=method).frequency
        assert frequency.lower == 0
        assert frequency.upper > 0.866


def test_a_matrix_of_any_size():
    # For scalar blocks and a real a b', mu is the sum of abs(a[i] b[i]).
    a, b = np.random.default_rng(0).integers(1, 30, (2, 40))
    result = sr.mu(np.outer(a * (-1) ** np.arange(40), b) / 8, [[1, 0]] * 40)
    assert result.method == "verified"
    assert is_proved(result, Fraction(int(a @ b), 8))
    skewed = sr.nu("[1/2, sqrt(2); 1, 0]", [[-1, 0], [1, 1]], [0], method="verified")
    assert is_proved(skewed, 2 * sqrt(2))


def test_an_unstable_system_has_a_proved_infinite_gain():
    gain = sr.worst_case_gain(System("[0 1; -1 0]", [0, 1], [1, 0]))
    assert (gain.lower, gain.guarantee) == (math.inf, "proved")


def test_a_search_that_misses_the_peak_is_not_believed(monkeypatch):
    monkeypatch.setattr(Exclusion, "_violation", lambda *_: None)
    monkeypatch.setattr(Response, "pole_frequencies", [0.0])
    system, truth = transfer(9, "s^2 + 0.6s + 9"), 1 / (Rational(1, 5) * sqrt(Rational(99, 100)))
    monkeypatch.setattr(search.MuSearch, "_look_at", lambda *_: None)
    monkeypatch.setattr(search.MuSearch, "_least_scaled_size", lambda *_: None)
    assert sr.worst_case_gain(system, method="numeric", rtol=0.1).upper < 5
    assert holds(sr.worst_case_gain(system, method="verified", rtol=0.1), truth)


def test_a_search_that_understates_its_perturbation_is_not_believed(monkeypatch):
    def understated(*arguments):
        found = smallest(*arguments)
        return found and replace(found, size=found.size * (1 - 1e-6))

    smallest, system = search.smallest_perturbation, System(-2, 1, 3)
    monkeypatch.setattr(search, "smallest_perturbation", understated)
    assert sr.mu_peak(system, [[1, 0]], method="numeric").lower > 1.5
    assert holds(sr.mu_peak(system, [[1, 0]], method="verified"), 1.5)


@pytest.mark.parametrize(
    ("owner", "name", "refusal", "words"),
    [
        (checks, "stability_certificates", [], "nominal stability"),
        (checks.perturbation, "proved_size", None, "perturbation"),
        (checks.cover.Cover, "holds", False, "scalings"),
    ],
)
def test_a_failed_check_is_named(owner, name, refusal, words, monkeypatch):
    monkeypatch.setattr(owner, name, lambda *_: refusal)
    by_default, verified = (
        sr.mu_peak(System(-2, 1, 3), [[1, 0]], rtol=0.01, method=method)
        for method in ("auto", "verified")
    )
    assert (by_default.guarantee, is_sharp(by_default, 2)) == ("numerical", True)
    assert f"not proved, because the check of the {words}" in by_default.notes[-1]
    assert (verified.guarantee, verified.converged) == ("proved", False)
    assert words in verified.reason
    assert holds(verified, 1.5)


@pytest.mark.parametrize("timeout", [0.02, 0.05, 0.1, 0.2])
def test_a_timeout_leaves_proved_bounds(timeout):
    peak = sr.mu_peak(System(-1, [[1, 1]], [[0.5], [1]]), [[-1, 0], [1, 0]], timeout=timeout)
    assert (peak.guarantee, holds(peak, 1.5)) == ("proved", True)
    assert peak.converged or "timeout" in peak.reason
