"""Plants that doubles cannot hold in their given coordinates, and the limits of a reduction."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg

import symrobust as sr
from symrobust.analysis.reduction import costs, methods
from symrobust.base import budget
from symrobust.numeric.reduction.balanced_truncation import truncated
from symrobust.numeric.reduction.h2_error import Coordinates, Model, Plant
from symrobust.numeric.reduction.riccati import Infeasible, by_newton
from tests import oracles
from tests.support import is_sharp

TF = sr.UncertainSystem.from_transfer_function
METHODS = ("minimax", "bounding", "nominal", "balanced")


def fractions(system):
    parts = (part.to_sympy().tolist() for part in (system.A, system.B, system.C))
    return [np.array([[Fraction(x.p, x.q) for x in row] for row in M]) for M in parts]


def difference(plant, model):
    (A, B, C), (a, b, c) = plant, model
    zeros = np.zeros((len(A), len(a)), object)
    return np.block([[A, zeros], [zeros.T, a]]), np.vstack([B, b]), np.hstack([C, -c])


def true_error(plant, model):
    parts = difference(fractions(plant), fractions(model))
    return oracles.h2_squared(*parts, np.zeros(1, object), bool(plant.dt))


def error_of_truncation(plant, order):
    """From exact Gramians, by the textbook's formulas in 150 digits."""
    (A, B, C), discrete = fractions(plant), bool(plant.dt)

    def precise(M):
        return mpmath.matrix([[mpmath.mpf(x.numerator) / x.denominator for x in row] for row in M])

    def rational(M):
        return np.array([[Fraction(mpmath.nstr(x, 36)) for x in row] for row in M.tolist()])

    with mpmath.workdps(150):
        gramians = oracles.gramian(A, B @ B.T, discrete), oracles.gramian(A.T, C.T @ C, discrete)
        Lc, Lo = (mpmath.cholesky(precise(X), tol=0) for X in gramians)
        U, _, V = mpmath.svd_r(Lo.T * Lc)
        right, left = Lc * V[:order, :].T, (Lo * U[:, :order]).T
        left = (left * right) ** -1 * left
        model = left * precise(A) * right, left * precise(B), precise(C) * right
        parts = difference((A, B, C), map(rational, model))
    return float(oracles.h2_squared(*parts, np.zeros(1, object), discrete))


# Two sharp resonances and three high-pass sections in series pass almost nothing.
CASCADE = sr.UncertainSystem(
    """[0 1 0 0 0 0 0 0 0 0; -9 -0.003 0 0 0 0 0 0 0 0; 0 0 0 1 0 0 0 0 0 0;
    9 0 -400 -0.002 0 0 0 0 0 0; 0 0 0 0 0 1 0 0 0 0; 0 0 400 0 -4e5 -900 0 0 0 0;
    0 0 0 0 0 0 0 1 0 0; 0 0 400 0 -4e5 -900 -4e5 -1000 0 0; 0 0 0 0 0 0 0 0 0 1;
    0 0 400 0 -4e5 -900 -4e5 -1000 -4e5 -1100]""",
    [0, 1, 0, 0, 0, 0, 0, 0, 0, 0],
    [0, 0, 400, 0, -4e5, -900, -4e5, -1000, -4e5, -1100],
)
FIXED = {
    "near 1": (TF("0.001^6", "(z - 0.999)^6", dt=1), 2),
    "near -1": (TF("0.001^5", "(z + 0.999)^5", dt=1), 3),
    "closer to 1 than doubles show": (TF("1e-72", "(z - 1 + 1e-18)^4", dt=1), 2),
    "resonances": (TF("0.002^4", "(s^2 + 0.002s + 1)^4"), 4),
    "fast": (TF("1e9^8", "(s + 1e9)^8"), 3),
    "coefficients beyond doubles": (TF("1e60^6", "(s + 1e60)^6"), 3),
    "wide": (TF("(s + 3e-4)(s + 3)(s + 3e4)", "(s + 1e-6)(s + 0.01)(s + 100)(s + 1e6)"), 2),
    "wider": (sr.UncertainSystem(np.diag([-1e-10, -1, -1e10]), [1e-5, 2, 3e5], [1, 1, 1]), 2),
    "small error": (TF(1, "(s + 1)^10"), 9),
    "below the noise": (TF("s + 0.37", "(s^2 + 6e-7s + 0.36)^2*(s^2 + 6e-8s + 36e-6)"), 4),
    "cascade": (CASCADE, 4),
}


@pytest.mark.parametrize("name", FIXED)
def test_the_truncation_is_that_of_exact_arithmetic(name):
    plant, order = FIXED[name]
    balanced, nominal = (sr.reduce_model(plant, order, m) for m in ("balanced", "nominal"))
    expected = error_of_truncation(plant, order)
    assert float(balanced.nominal_cost) == pytest.approx(expected, rel=1e-6, abs=0)
    assert float(nominal.nominal_cost) <= expected * (1 + 1e-6)
    cost = nominal.worst_case_cost
    assert cost.lower <= true_error(plant, nominal.model) <= cost.upper
    assert (nominal.converged, is_sharp(cost, 7)) == (True, True)


def test_factors_in_doubles_keep_what_gramians_lose():
    plant = Model(*map(np.asarray, (CASCADE.A, CASCADE.B, CASCADE.C)))
    error = true_error(CASCADE, sr.UncertainSystem(*truncated(plant, 4)))
    assert float(error) == pytest.approx(error_of_truncation(CASCADE, 4), rel=1e-4, abs=0)


@pytest.mark.parametrize("dt", [0, 1])
def test_a_large_plant_agrees_with_its_small_core(dt):
    """States that no input reaches change nothing, but they make it a plant for doubles."""
    generator = np.random.default_rng(1)
    A, B, C = (generator.integers(-9, 10, shape) / 50 for shape in ((5, 5), (5, 2), (2, 5)))
    A, idle = (A - (1 - dt) * np.eye(5)).round(2), -np.linspace(0.1, 0.9, 60).round(3)
    parts = np.pad(B, ((0, 60), (0, 0))), np.pad(C, ((0, 0), (0, 60)), constant_values=1)
    large = sr.UncertainSystem(scipy.linalg.block_diag(A, np.diag(idle)), *parts, dt=dt)
    expected = error_of_truncation(sr.UncertainSystem(A, B, C, dt=dt), 2)
    cost = sr.reduce_model(large, 2, "balanced").nominal_cost
    assert float(cost) == pytest.approx(expected, rel=1e-6, abs=0)


def test_plants_that_are_not_minimal():
    found = sr.reduce_model(TF("(z - 0.999)^4", "(z - 0.999)^6", dt=1), 3)
    assert found.nominal_cost.upper < 1e-20 * sr.nominal_h2_squared(found.model).lower
    assert sr.reduce_model(TF(0, "(z - 0.999)^6", dt=1), 2).nominal_cost.upper == 0


def ranged(name, nominal, percent):
    return [sr.Parameter(name, nominal, percent=percent)]


UNCERTAIN = {
    "sampled": TF("(1 - a)^5", "(z - a)^5", parameters=ranged("a", 0.9999, 0.001), dt=1),
    "resonances": TF("1e-15", "(s^2 + 1e-5s + 1)^3 + (a - 1)*1e-15", parameters=ranged("a", 1, 9)),
    "slow": TF("1e-36", "(s + 1e-6)^5*(s + a)", parameters=ranged("a", 1e-6, 10)),
    "stiff": TF(
        "(s + 3e-4)(s + 3)(s + 3e4)",
        "(s + 1e-6)(s + a)(s + 100)(s + 1e6)",
        parameters=ranged("a", 0.01, 10),
    ),
}


@pytest.mark.parametrize("name", UNCERTAIN)
def test_every_method_with_a_parameter(name):
    plant = UNCERTAIN[name]
    methods = [method for method in METHODS if method != "bounding" or not plant.dt]
    found = {method: sr.reduce_model(plant, 2, method) for method in methods}
    low, high = map(Fraction, plant.parameters[0].range)
    zero_model = sr.worst_case_h2_squared(plant).lower
    for result in found.values():
        worst = result.worst_case_cost
        assert is_sharp(worst, 7)
        assert worst.lower <= true_error(plant.at(**worst.witness), result.model)
        for a in (low, (low + high) / 2, high):
            assert true_error(plant.at(a=a), result.model) <= worst.upper
        assert found["minimax"].worst_case_cost.lower <= worst.upper < zero_model / 2
        assert result.cost_bound is None or worst.lower <= result.cost_bound.upper


def test_newton_on_a_stiff_riccati_equation():
    """Each scalar equation ``2 a q + g q^2 + w = 0`` has a closed form."""
    a = -np.array([1e9, 1, 1e-9])
    found = by_newton(np.diag(a), np.diag(-a), np.diag(-0.36 * a), np.ones((1, 3)))
    assert abs(found.Q.sum() - 0.6) <= 0.6 * found.rounding < 1e-9
    with pytest.raises(Infeasible):
        by_newton(np.diag(a), np.diag(-a), np.diag(-a * [0.5, 0.5, 1.1]), np.ones((1, 3)))


def test_new_coordinates_do_not_drift_apart():
    model = Model(np.diag([-1e-2, -1e-6]), np.ones((2, 1)), np.ones((1, 2)))
    plant = Plant(model)
    for _ in range(10):
        coordinates = Coordinates(model)
        model = coordinates.model(np.zeros(coordinates.size))
    assert plant.error(model)[0] < 1e-10 * plant.norm


@pytest.mark.parametrize("V", [2, Fraction(1, 3)])
def test_the_enclosure_holds_for_weights_without_a_rational_root(V):
    plant = TF(1, "(s + 1)(s + 2)(s + 3)")
    found = sr.reduce_model(plant, 1, "balanced", V=V, R=7)
    for cost in (found.nominal_cost, found.worst_case_cost):
        assert cost.lower <= 7 * V * true_error(plant, found.model) <= cost.upper
        assert cost.upper - cost.lower < cost.upper / 10**12


def test_a_given_uncertainty_is_not_rounded():
    form = {"B0": "[0; 1/3]", "C0": "[1/7 0]", "M1": "-1/3", "M2": "1/3"}
    found = sr.reduce_model(TF(1, "s^2 + 3s + 2"), 1, "balanced", **form)
    ends = (TF(1, f"s^2 + 3s + 2 {sign} 1/63") for sign in "+-")
    worst = max(true_error(plant, found.model) for plant in ends)
    assert found.worst_case_cost.lower <= worst <= found.worst_case_cost.upper
    assert is_sharp(found.worst_case_cost, 7)


def with_integrator(states):
    A = np.diag(-np.arange(float(states))) + np.eye(states, k=1)
    return sr.UncertainSystem(A, np.ones(states), np.ones(states))


@pytest.mark.parametrize(
    ("plant", "pole"),
    [
        (TF(60, "s*(s + 2)*(s + 30)"), "a pole at 0,"),
        (TF(1, "(z - 1)*(z - 0.999)^5", dt=1), "a pole at 1,"),
        (TF(1, "(z + 1)*(z - 0.5)", dt=1), "a pole at -1,"),
        (TF(1, "(s^2 + 4)*(s + 1)^3"), r"poles at 0 \+/- 2j,"),
        (TF(1, "(s - 1e-30)*(s + 1)^3"), "a pole at 1e-30,"),
        (TF(1, "s*(s + a)", parameters=ranged("a", 1, 10)), "a pole at 0,"),
        (with_integrator(200), "a pole at 0,"),
    ],
)
def test_the_pole_that_is_not_stable_is_named(plant, pole):
    with pytest.raises(sr.AssumptionError, match=f"{pole}.* Split off"):
        sr.reduce_model(plant, 1)


@pytest.mark.parametrize("method", METHODS)
def test_a_timeout_leaves_a_model_and_bounds_that_hold(method, monkeypatch):
    """On this clock only evaluations of the error take time, so no loop over them goes unseen."""
    now, error = [0.0], Plant.error

    def slow(*arguments):
        now[0] += 0.01
        return error(*arguments)

    monkeypatch.setattr(Plant, "error", slow)
    monkeypatch.setattr(budget, "monotonic", lambda: now[0])
    plant = sr.example("two_masses")
    found = sr.reduce_model(plant, 2, method, timeout=10)
    worst = found.worst_case_cost
    assert now[0] < 6
    assert worst.lower <= true_error(plant.at(**worst.witness), found.model) <= worst.upper
    assert is_sharp(worst, 7)


def test_without_a_worst_case_the_model_is_still_given(monkeypatch):
    def refuse(*_, **__):
        raise sr.LimitError("too large")

    monkeypatch.setattr(costs, "worst_case_h2_squared", refuse)
    found = sr.reduce_model(sr.example("two_masses"), 2, "balanced")
    worst = found.worst_case_cost
    assert (worst.lower, worst.upper) == (found.nominal_cost.lower, math.inf)
    assert found.reason == "too large"


def test_memory_is_a_limit(monkeypatch):
    many_ports = sr.UncertainSystem(-np.eye(200), np.eye(200), np.eye(200))
    with pytest.raises(sr.LimitError, match="would need about"):
        sr.reduce_model(many_ports, 100)
    monkeypatch.setattr(methods, "h2_optimal", lambda *_: np.empty(2**59))
    with pytest.raises(sr.LimitError, match="memory ran out"):
        sr.reduce_model(sr.example("two_masses"), 2)
