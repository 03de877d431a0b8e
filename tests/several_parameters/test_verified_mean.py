"""The check of a mean over a cell, on Gramians that are wrong, against closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from numpy.polynomial import chebyshev

import symrobust as sr
from symrobust.analysis.h2.verified_mean import verified_mean
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.errors import LimitError
from symrobust.numeric.several_parameters.interpolated_gramians import InterpolatedGramians
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.several_parameters.chebyshev import Chebyshev
from symrobust.verified.several_parameters.mean import mean_on_cell
from tests.several_parameters.test_checks import SQUARE, model_of

# The matrices, the sample time, and the mean over the unit square.
CASES = [
    # 1/(2 (1 + p) (2 + q))
    (("[0 1; -1, -(1 + p)*(2 + q)]", [0, 1], [1, 0]), 0, math.log(2) * math.log(1.5) / 2),
    # pi^2 (3 + p)/(2 (2 + q)^2)
    (("-1/(3 + p)", "pi/(2 + q)", 1), 0, math.pi**2 * 3.5 / 12),
    # q^2/(1 - 1/(2 + p)^2) + 1/(2 + q)^2
    (("1/(2 + p)", 1, "q", "1/(2 + q)"), 1, (1 + math.log(1.5) / 2) / 3 + 1 / 6),
]


def test_products_agree_with_numpy():
    generator = np.random.default_rng(0)
    left, right = generator.normal(size=(3, 2, 2, 2)), generator.normal(size=(2, 4, 2, 2))
    F, G = (Chebyshev(Ball.of(x), Budget()) for x in (left, right))
    f, g, product, inner = (
        chebyshev.chebval2d(0.3, -0.8, x.coefficients.mid) for x in (F, G, F @ G - G.T, F.inner(G))
    )
    assert product == pytest.approx(f @ g - g.T, rel=1e-12)
    assert inner.item() == pytest.approx(np.vdot(f, g), rel=1e-12)


def test_the_bounds_of_a_power():
    power = Chebyshev.of({(4, 2): Ball.of([[1.0]])}, Budget())
    assert power.mean().contains(fmpq(1, 15))
    assert power.mean().rad() < 1e-14
    assert 1 <= power.bound().upper() < 1 + 1e-13
    assert all(power.values().contains(x) for x in (0, 1))


@pytest.mark.parametrize("noise", [0, 1e-6, 1e-3])
@pytest.mark.parametrize("degree", [2, 8])
@pytest.mark.parametrize(("matrices", "dt", "mean"), CASES)
def test_wrong_gramians_only_widen_the_bounds(matrices, dt, mean, degree, noise):
    model, generator = model_of(*matrices, dt=dt), np.random.default_rng(degree)
    found = InterpolatedGramians(model, SQUARE, np.array([degree] * 2), Budget())
    wrong = [X * (1 + noise * generator.normal(size=X.shape)) for X in found.solutions]
    ball = mean_on_cell(model, SQUARE, found.exponents, wrong, Budget())
    assert ball.contains(mean)
    assert ball.rad() < mean * (0.1 if degree == 2 else 1e-9 + 1e3 * noise**2)


@pytest.mark.parametrize("factor", [0.5, 1, 1.5])
def test_the_bound_on_the_error_holds_where_it_is_attained(factor):
    # All three true solutions are 1/2, and so is the mean.
    solutions = [np.full((1, 1, 1, 1), x) for x in (factor / 2, 0.25, 0.25)]
    ball = mean_on_cell(model_of(-1, 1, 1), SQUARE, [0], solutions, Budget())
    assert ball.contains(0.5)
    assert ball.rad() < 0.4


@pytest.mark.parametrize(("X", "B"), [(0, "1"), (-0.5, "1"), (np.nan, "1"), (0.5, "1/p")])
def test_a_false_margin_or_a_pole_is_refused(X, B):
    solutions = [np.full((1, 1, 1, 1), x) for x in (X, 0.5, 0.5)]
    assert mean_on_cell(model_of(-1, B, 1), SQUARE, [0], solutions, Budget()) is None


def test_cells_close_in_on_a_pole_beside_the_box():
    model = model_of("-(0.01 + p)", 1, "1/(0.5 + q)")
    found = verified_mean(model, SQUARE, Fraction(1, 10**7), Budget())
    assert found.lower <= math.log(101) / 2 * (2 - 1 / 1.5) <= found.upper
    assert found.is_within(1e-7)


def test_too_many_parameters_are_refused():
    system = sr.UncertainSystem("a + b + c + d + f + g + h - 9", 1, 1)
    model, box = problem_of(system, performance=True).model, (SQUARE[0],) * 7
    with pytest.raises(LimitError, match="estimate"):
        verified_mean(model, box, Fraction(1, 1000), Budget())
