"""Errors, budgets and the form of results."""

import json
import math
import pickle
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest

import symrobust as sr
from symrobust.analysis.cross_check import compare
from symrobust.base import budget
from symrobust.results.finding import Finding
from tests.support import encloses, is_narrow, is_sharp

ZHAO = sr.example("zhao1999")
RIGHT = "0.76834597960854476018557406779586"
System = sr.UncertainSystem


@pytest.mark.parametrize("method", ["exact", "numeric", "companion"])
@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda **k: sr.stability_interval(System("0.3 + q"), **k), "the eigenvalue 0.3"),
        (lambda **k: sr.stability_interval(System("[q 1; 0 -1]"), **k), "the eigenvalue 0"),
        (lambda **k: sr.stability_interval(System("[1 2; -2 1 + q]"), **k), r"1 \+/- 2j"),
        (lambda **k: sr.stability_interval(System("-1/q"), **k), "undefined at .* q = 0"),
        (lambda **k: sr.stability_interval(System("a + b - 1"), **k), "has 2: a, b"),
        (lambda **k: sr.stability_interval(System(-1), **k), "has none"),
        (lambda **k: sr.h2_interval(ZHAO, 0.5, **k), "squared H2 norm .* is 0.821429"),
        (lambda **k: sr.h2_interval(System("q - 1"), 1, **k), "no B and no C"),
        (lambda **k: sr.h2_interval(System("q - 1", 1, 1, 0.25), 1, **k), "D is not zero .* 0.25"),
        (lambda **k: sr.average_h2_squared(ZHAO, **k), "q has no range"),
    ],
)
def test_broken_assumptions(ask, message, method):
    with pytest.raises(sr.AssumptionError, match=message):
        ask(method=method)


def test_a_nominal_norm_at_gamma_is_not_below_it():
    with pytest.raises(sr.AssumptionError, match="not below"):
        sr.h2_interval(ZHAO, "23/28")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gamma": 0}, "squared H2 norm.* it is 0"),
        ({"gamma": -2}, "it is -2"),
        ({"gamma": math.nan}, "gamma"),
        ({"gamma": 1, "digits": 0}, "digits"),
        ({"gamma": 1, "digits": 2.5}, "digits"),
        ({"gamma": 1, "rtol": 0}, "rtol"),
        ({"gamma": 1, "method": "numerical"}, "Did you mean 'numeric'"),
        ({"gamma": 1, "timeout": -1}, "timeout"),
        ({"gamma": 1, "progress": 3}, "progress"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.h2_interval(ZHAO, **keywords)


@pytest.mark.parametrize("over", [(1, 0), (1, 1), 3, (0, 1, 2), {"p": (0, 1)}, (0, math.inf)])
def test_bad_ranges(over):
    with pytest.raises(sr.ModelError, match="over"):
        sr.average_h2_squared(ZHAO, over)


def test_the_ways_to_give_a_range():
    system = System(-1, 1, "q", parameters=[sr.Parameter("q", 1, range=(0, 3))])
    interval = sr.h2_set(System(-1, 1, "q - 1.5"), 1.125)[0]
    for over in (None, (0, 3), np.array([0, 3.0]), {"q": ["0", 3]}, interval, {"q": interval}):
        assert sr.average_h2_squared(system, over).lower == Fraction(3, 2)


def test_an_infinite_nominal_norm_says_why():
    for system, why in ((System(1, 1, 1), "not stable"), (System(-1, 1, 1, 1), "D is not zero")):
        norm = sr.nominal_h2_squared(system)
        assert (float(norm), why in norm.notes[0]) == (math.inf, True)


@pytest.mark.parametrize(("method", "digits"), [("exact", 3000), ("numeric", None)])
def test_a_timeout_at_any_step_leaves_a_true_enclosure(method, digits):
    outcomes = set()
    for seconds in (0, *(1.3**k / 10_000 for k in range(32))):
        try:
            found = sr.stability_interval(
                sr.example("zhao1999"), method=method, digits=digits, timeout=seconds
            )
        except sr.LimitError:
            outcomes.add("error")
            continue
        assert encloses(found.right, RIGHT)
        assert found.converged or "timeout" in found.reason
        assert not found.converged or is_narrow(found.right, digits or 9)
        outcomes.add(found.converged)
    assert outcomes == {"error", False, True}


@pytest.mark.parametrize("method", ["auto", "exact", "numeric", "companion"])
def test_a_timeout_over_a_range(method):
    finished = set()
    for seconds in (*(2.5**k / 10_000 for k in range(9)), math.inf):
        for question, truth in (
            (sr.average_h2_squared, Fraction(43, 30)),
            (sr.worst_case_h2_squared, 2),
        ):
            try:
                found = question(
                    System(-1, 1, "1 + 2q - q^2"), (0, 2), method=method, timeout=seconds
                )
            except sr.LimitError as error:
                assert "timeout" in str(error)  # noqa: PT017
            else:
                assert found.lower <= truth <= found.upper
                assert is_sharp(found) or "timeout" in found.reason
                if found.converged:
                    finished.add(question)
    assert finished == {sr.average_h2_squared, sr.worst_case_h2_squared}


def test_a_model_too_large_for_exact_arithmetic_is_refused():
    A = np.random.default_rng(0).normal(size=(2, 300, 300))
    with pytest.raises(sr.LimitError, match="300 states"):
        sr.stability_interval(System.from_coefficients(A), digits=30, method="exact")


def test_a_helper_process_is_ended_by_the_timeout():
    import time

    with pytest.raises(sr.LimitError, match="timeout"):
        budget.Budget(0.2).run(time.sleep, 3600, long=True)
    assert budget.Budget().run(math.gcd, 12, 18, long=True) == 6


def test_progress_is_reported():
    for method in ("exact", "numeric", "companion"):
        seen = []
        sr.stability_interval(sr.example("doyle_lqg"), method=method, progress=seen.append)
        assert seen
        assert all(isinstance(report, sr.Progress) and report.stage for report in seen)


def test_global_precision_is_left_alone():
    before = mpmath.mp.prec, flint.ctx.prec
    mean = sr.average_h2_squared(ZHAO, (0, 0.1), digits=200)
    assert mean.cross_check.agrees
    assert mean.value > 0
    assert (mpmath.mp.prec, flint.ctx.prec) == before


def test_a_disagreement_is_shown():
    one, two = Finding(Fraction(1), Fraction(1)), Finding(Fraction(2), Fraction(2))
    check = compare([one], [two], 20, "the other method")
    assert (check.status, check.agrees) == ("disagrees", False)
    assert "[2, 2], not [1, 1]" in check.detail
    wide = Finding(Fraction(0), math.inf, "it is unsure")
    assert compare([one], [wide], 20, "the other method").agrees is None


def test_the_form_of_an_interval():
    interval = sr.stability_interval(ZHAO)
    assert str(interval) == "(-1.6709903399298391171, 0.76834597960854476019)"
    assert isinstance(interval.right.lower, Fraction)
    assert isinstance(interval.right.value, mpmath.mpf)
    assert f"{interval.right:.4f}" == "0.7683"
    assert "proved" in repr(interval)
    assert "0.76834" in interval._repr_html_()
    record = json.loads(json.dumps(interval.to_dict()))
    assert Fraction(record["right"]["lower"]) < Fraction(RIGHT) < Fraction(record["right"]["upper"])
    assert (record["right"]["cause"], record["cross_check"]["status"]) == ("instability", "agrees")


def test_models_and_results_can_go_to_another_process():
    system = sr.example("discrete_filter")
    results = [sr.h2_interval(system, 2), sr.h2_set(system, 2)]
    results += [ask(system, (0, 0.2)) for ask in (sr.average_h2_squared, sr.worst_case_h2_squared)]
    assert pickle.loads(pickle.dumps(system)) == system
    for result in results:
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_every_public_name_exists():
    assert all(getattr(sr, name).__doc__ for name in sr.__all__)
