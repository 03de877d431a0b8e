"""Closed forms, at the places where methods go wrong."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import symrobust as sr
from tests.support import encloses, is_narrow, is_near, is_sharp

System = sr.UncertainSystem
BOTH = pytest.mark.parametrize("method", ["exact", "numeric"])


def oscillator(damping, **keywords):
    """Stable exactly where the damping is positive, with the squared norm 1/(2 damping)."""
    return System([[0, 1], [-1, f"-({damping})"]], [0, 1], [1, 0], **keywords)


@pytest.mark.parametrize(
    ("damping", "norm", "square"),
    [
        ("1 - a + (b - 0.3)^2 + (c + 0.2)^2", math.inf, 1),
        ("1 - a + (b - c)^2", math.inf, 1),
        ("5 - 3a - 4b", 2, 1),
        ("2 - a^2 - b^2", 2, 2),
        ("1 - a*b", 1, 4),
        ("1 - a - b", 1, 1),
        ("(a + b - 1)^2", math.inf, Fraction(1, 4)),
        ("(a^2 - 2)^2 + (b - 1)^2", math.inf, 2),
        ("(a^2 - 2)^2 + (b^2 - 3)^2", 2, 5),
        ("(a - 1)^2 + (b - 0.5)^2 + (c + 2)^2", math.inf, 4),
        ("(a - 1)^4 + (b - 0.25)^2", math.inf, 1),
        ("(a - 1e9)^2 + (b + 3e8)^2", math.inf, 10**18),
    ],
)
def test_witnesses_off_the_corners(damping, norm, square):
    radius = sr.stability_radius(oscillator(damping), norm=norm, rtol=1e-7)
    assert radius.lower**2 <= square <= radius.upper**2
    assert (radius.guarantee, radius.converged, radius.cause) == ("proved", True, "instability")
    assert encloses(radius.frequency, "1")
    assert (is_narrow(radius, 7), is_sharp(radius.frequency, 7)) == (True, True)


@pytest.mark.parametrize(
    "damping",
    [
        "1 + a^2*b^2",
        "1 + (a - b)^2",
        "1 + a^2 - a*b + b^2",
        "1e-40 + (a - 1)^2 + (b - 2)^2",
        "1 + 0a + 0b",
    ],
)
def test_an_infinite_radius(damping):
    radius = sr.stability_radius(oscillator(damping))
    assert (radius.upper, radius.witness, radius.sensitivity, radius.converged) == (
        math.inf,
        None,
        None,
        True,
    )
    assert radius.lower == math.inf


@BOTH
def test_one_sided_ranges(method):
    parameters = [sr.Parameter("a", 1, range=(1, 3)), sr.Parameter("b", 1, range=(0.5, 1))]
    radius = sr.stability_radius(
        System("[-a 0; 0 -1/b]", parameters=parameters), method=method, rtol=1e-4
    )
    assert encloses(radius, "2")
    assert (radius.cause, is_sharp(radius, 4)) == ("undefined", True)


def test_a_touching_point_at_a_corner():
    parameters = [sr.Parameter("a"), sr.Parameter("b", range=(0, 1))]
    radius = sr.stability_radius(oscillator("(1 + a)^2 + b*(2 - a)", parameters=parameters))
    assert (radius.upper, is_sharp(radius)) == (1, True)


@BOTH
def test_discrete_time(method):
    system = System("[0 1; -b, a]", [0, 1], [1, 0], dt=0.5)
    radius = sr.stability_radius(system, method=method, rtol=1e-5)
    assert encloses(radius, "0.5")
    assert is_sharp(radius, 5)
    # With b = 0 this is an AR(1) process, whose variance is 1/(1 - a^2).
    radius = sr.h2_radius(System("a + b", 1, 1, dt=1), "4/3", method=method, rtol=1e-5)
    assert encloses(radius, "0.25")
    assert is_sharp(radius, 5)


@BOTH
def test_one_parameter_agrees_with_the_interval(method):
    system, digits = sr.example("zhao1999"), 20 if method == "exact" else 9
    radius = sr.stability_radius(system, method=method)
    assert encloses(radius, "0.76834597960854476018557406779586")
    assert is_sharp(radius, digits)
    radius = sr.h2_radius(system, 1, method=method)
    assert encloses(radius, "0.044235165612999431312506555822242")
    assert is_sharp(radius, digits)
    assert (radius.cause, radius.witness["q"]) == ("performance", radius.upper)


@BOTH
def test_sensitivity(method):
    """The radius is 1/(3 wa + wb), and the worst case 1/(2 (5 - 3 wa - wb)), for widths w."""
    radius = sr.stability_radius(System("3a + b + 0c - 1"), method=method, rtol=1e-6)
    assert radius.sensitivity == pytest.approx({"a": -3 / 16, "b": -1 / 16, "c": 0}, abs=1e-5)
    over = {"a": (-1, 1), "b": (-1, 1)}
    worst = sr.worst_case_h2_squared(System("3a + b - 5", 1, 1), over, method=method, rtol=1e-6)
    assert worst.sensitivity == pytest.approx({"a": 1.5, "b": 0.5}, rel=1e-5)
    assert pickle.loads(pickle.dumps(worst)).to_dict() == worst.to_dict()


BOX = {"a": (-1, 1), "b": (-1, 1)}


@BOTH
def test_a_box_with_an_unstable_point(method):
    system = oscillator("(a - 0.3)^2 + (b - 0.4)^2 - 0.001")
    worst = sr.worst_case_h2_squared(system, BOX, method=method)
    a, b = worst.witness.values()
    assert (a - Fraction("0.3")) ** 2 + (b - Fraction("0.4")) ** 2 <= Fraction("0.001")
    assert worst.lower == sr.average_h2_squared(system, BOX, method=method).lower == math.inf


def test_a_box_that_touches_the_boundary():
    hidden = System("[a + b - 2, 0; 0 -1]", [0, 1], [0, "a*b"])
    assert sr.worst_case_h2_squared(hidden, BOX).lower == math.inf
    mean = sr.average_h2_squared(hidden, BOX)
    assert encloses(mean, Fraction(1, 18))
    assert is_sharp(mean)
    assert sr.average_h2_squared(oscillator("1 - a + 0b"), BOX).lower == math.inf
    corner = sr.average_h2_squared(oscillator("2 - a - b"), BOX)
    assert corner.lower <= math.log(2) / 2 <= corner.upper
    assert is_sharp(corner) or "stability boundary" in corner.reason
    assert is_near(corner.lower, math.log(2) / 2, 2)


def test_a_narrow_peak_inside_the_box():
    system = System("[-1 0; 0, -1e-8 - (a - 0.3)^2 - (b + 0.1)^2]", "[1 0; 0 1e-4]", "eye(2)")
    worst = sr.worst_case_h2_squared(system, BOX, digits=30)
    assert encloses(worst, "1", 60)
    assert is_narrow(worst, 30)
    ridge = sr.average_h2_squared(oscillator("(1e-6 + a^2)*(2 + b)"), BOX)
    assert encloses(ridge, 250 * math.atan(1000) * math.log(3), 15)
    assert is_sharp(ridge)


def test_irrational_constants():
    radius = sr.stability_radius(System("a + b - sqrt(2)"))
    assert radius.lower**2 <= Fraction(1, 2) <= radius.upper**2
    assert (radius.guarantee, is_sharp(radius, 20)) == ("proved", True)


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda: sr.stability_radius(System("0.3 + a*b")), sr.AssumptionError, "eigenvalue 0.3"),
        (lambda: sr.stability_radius(System("-1/(a + b)")), sr.AssumptionError, "undefined"),
        (lambda: sr.h2_radius(sr.example("wen1996"), 0.5), sr.AssumptionError, "is 0.760135"),
        (lambda: sr.stability_radius(sr.example("wen1996"), norm=3), sr.ModelError, "norm"),
        (
            lambda: sr.stability_radius(sr.example("wen1996"), method="companion"),
            sr.ModelError,
            "one parameter",
        ),
        (lambda: sr.average_h2_squared(sr.example("wen1996"), (0, 1)), sr.ModelError, "its name"),
        (
            lambda: sr.average_h2_squared(oscillator("2 + a*b"), {"a": (0, 1)}),
            sr.AssumptionError,
            "b has no range",
        ),
    ],
)
def test_refusals(ask, error, message):
    with pytest.raises(error, match=message):
        ask()


@BOTH
def test_a_run_cut_short_still_encloses(method):
    outcomes = set()
    for seconds in [*(2.2**k / 10_000 for k in range(2, 11)), math.inf]:
        for ask, truth in (
            (lambda **k: sr.stability_radius(oscillator("1 - a + (b - 0.3)^2"), **k), 1),
            (
                lambda **k: sr.worst_case_h2_squared(oscillator("2 - a + (b - 0.3)^2"), BOX, **k),
                0.5,
            ),
        ):
            try:
                found = ask(method=method, timeout=seconds, rtol=1e-4)
            except sr.LimitError:
                continue
            assert found.lower <= truth <= found.upper
            assert is_sharp(found, 4) or ("timeout" in found.reason and seconds < math.inf)
            outcomes.add(found.converged)
    assert outcomes == {False, True}


def test_progress_shows_the_bracket():
    seen = []
    sr.stability_radius(sr.example("wen1996"), method="numeric", rtol=1e-3, progress=seen.append)
    assert any(report.stage.startswith("Radius between 0.48") for report in seen)


def test_long_entries_send_two_gains_to_the_fast_path():
    generator, n = np.random.default_rng(0), 24
    A = generator.normal(size=(n, n)) - 8 * np.eye(n)
    B, C = generator.normal(size=(n, 2)), generator.normal(size=(2, n))
    gains = [sr.Parameter(name, 0.1, percent=10) for name in "ab"]
    worst = sr.worst_case_h2_squared(
        sr.UncertainSystem(A, B, C).feedback("diag([a b])", parameters=gains)
    )
    closed = A - B @ np.diag([float(x) for x in worst.witness.values()]) @ C
    norm = np.trace(C @ solve_continuous_lyapunov(closed, -B @ B.T) @ C.T)
    assert (worst.method, worst.guarantee, worst.converged) == ("verified", "proved", True)
    assert float(worst) == pytest.approx(norm, rel=1e-8)


def test_a_short_guard_of_high_degree_is_factored_where_the_timeout_can_stop_it(monkeypatch):
    stoppable = []

    def in_child(function, arguments, seconds):
        stoppable.append(function.__name__)
        return function(*arguments)

    monkeypatch.setattr("symrobust.base.budget.in_child", in_child)
    radius = sr.stability_radius(sr.UncertainSystem("-2 + a^35*b^35 + a"), method="exact")
    assert radius.lower <= 1 <= radius.upper
    assert stoppable == ["_factored"]
