"""The check behind the Lyapunov regions, against exact arithmetic and on false solutions."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

import symrobust as sr
from symrobust.analysis.lyapunov_regions.inputs import AffineReader
from symrobust.base.budget import Budget
from symrobust.exact.lyapunov_regions.spectra import ExactRegions
from symrobust.numeric.lyapunov_regions import Gramians
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.several_parameters.lyapunov_regions import (
    VerifiedRegions,
    extreme_eigenvalues,
)
from tests.regions.test_lyapunov_regions import CASES, numbers
from tests.support import is_narrow, model, overlap

A = "[a - 1, 300 + b, 0; -0.01, -0.4 - a, 0.2b; 0.1a, 7, -2]"
SYSTEM = sr.UncertainSystem(A, "[1; 0.1; 3]", "[1 20 0]")


def problem_of(system, omega=2):
    return AffineReader(system, 400).problem(None, None, omega, None, None, dual=False)


def findings(spectra):
    return [*spectra[1:4], *(x for pair in spectra.extremes for x in pair), *spectra[5:]]


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_the_published_models_agree_with_exact_arithmetic(case, dual):
    system, keywords = model(case["model"]), {"V": case["V"], "R": case["R"], "dual": dual}
    proved, exact = (
        sr.lyapunov_regions(system, method=m, **keywords) for m in ("verified", "exact")
    )
    assert proved.guarantee == "proved"
    for found, truth in zip(numbers(proved), numbers(exact), strict=True):
        assert found.lower <= truth.lower <= truth.upper <= found.upper
        assert is_narrow(found, 6)
        assert found.converged == is_narrow(found, 9)


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5])
@pytest.mark.parametrize("seed", range(3))
def test_wrong_solutions_only_widen_the_bounds(noise, seed):
    problem = problem_of(SYSTEM, "diag([0.01 3 0.7])")
    truths = findings(ExactRegions(problem, Budget(), fmpq(0)).spectra(200, Budget()))
    exponents, solutions = Gramians(problem.A.doubles, Budget()).certificate(problem)
    generator = np.random.default_rng(seed)
    wrong = [X * (1 + noise * generator.normal(size=X.shape)) for X in solutions]
    spectra = VerifiedRegions(problem, exponents, wrong, Budget()).spectra(0, Budget())
    for found, truth in zip(findings(spectra), truths, strict=True):
        assert found.lower <= truth.lower <= truth.upper <= found.upper
    assert spectra.cost_bound.is_within(1e-12 + 1e4 * noise)


@pytest.mark.parametrize("factor", [0.6, 1, 1.4])
def test_the_bound_on_the_error_holds_where_it_is_attained(factor):
    # The true solutions are 1/2, 3/2 and 1/2, and S is 3/2 of omega.
    solutions = [np.array([[x]]) for x in (factor / 2, 1.25, 0.75)]
    problem = problem_of(sr.UncertainSystem("q - 1", 1, 1))
    spectra = VerifiedRegions(problem, [0], solutions, Budget()).spectra(0, Budget())
    truths = [1.5, 2, 3, 1.5, 1.5, 2.25, 1.5, 1.5, 0.5]
    assert all(x.lower <= y <= x.upper for x, y in zip(findings(spectra), truths, strict=True))


@pytest.mark.parametrize(("A", "X"), [("q + 1", -0.5), ("q", 1e300), ("q - 1", np.nan)])
def test_a_false_proof_of_stability_is_refused(A, X):
    problem = problem_of(sr.UncertainSystem(A, 1, 1))
    with np.errstate(all="ignore"), pytest.raises(sr.LimitError):
        VerifiedRegions(problem, [0], [np.array([[X]])] * 3, Budget())


def test_eigenvalues_allow_for_the_radii():
    low, high = extreme_eigenvalues(Ball(np.eye(4), np.full((4, 4), 0.125)), Fraction(0))
    assert 0.49 < low.lower <= 0.5
    assert 1.5 <= high.upper < 1.51


def chain(constant="1"):
    A = -2 * np.eye(12) + np.eye(12, k=1)
    plant = sr.UncertainSystem(A, np.ones((12, 1)), np.eye(12)[:1])
    return plant.feedback(f"{constant}*k", parameters=[sr.Parameter("k")])


def test_a_larger_model_is_proved_by_default():
    regions = sr.lyapunov_regions(chain(), max_cost=3)
    exact = sr.lyapunov_regions(chain(), omega=regions.omega, method="exact")
    assert (regions.guarantee, regions.method, regions.converged) == ("proved", "verified", True)
    assert regions.cost_bound.upper <= 3
    for name in ("spectral", "elementwise", "ball", "box", "cost_bound", "nominal_cost"):
        assert overlap(getattr(regions, name), getattr(exact, name))
        assert is_narrow(getattr(regions, name), 9)
    end, contains = exact.hull[0].right.lower, pickle.loads(pickle.dumps(regions)).contains
    assert [contains(end * (1 + Fraction(x, 10**9))) for x in (-1, 1)] == [True, False]
    with pytest.raises(sr.LimitError, match="boundary"):
        contains(end)


@pytest.mark.parametrize(
    ("constant", "omega", "message"),
    [("pi", 2, "rational data"), ("1", np.eye(12) + 0.25, "diagonal omega")],
)
def test_what_cannot_be_proved_is_not_called_proved(constant, omega, message):
    with pytest.raises(sr.LimitError, match=message):
        sr.lyapunov_regions(chain(constant), omega=omega, method="verified")
    regions = sr.lyapunov_regions(chain(constant), omega=omega)
    assert regions.guarantee == "numerical"
    assert any("not proved" in note and message in note for note in regions.notes)


def test_a_large_weight_that_may_be_indefinite_is_refused():
    plant = sr.UncertainSystem(-np.eye(31), np.ones((31, 1)), np.ones((1, 31)))
    system, R = plant.feedback("k", parameters=[sr.Parameter("k")]), np.ones((31, 31))
    with pytest.raises(sr.LimitError, match="semidefinite"):
        sr.lyapunov_regions(system, R=R - 1e-14 * np.eye(31), method="verified")
    assert sr.lyapunov_regions(system, R=R + np.eye(31), method="verified").guarantee == "proved"
