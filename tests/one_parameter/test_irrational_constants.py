"""Models with constants such as pi, against closed forms that SymPy or mpmath evaluates."""

import math
import pickle

import mpmath
import pytest
import sympy
from sympy import E, Rational, cos, pi, sin, sqrt

import symrobust as sr
from tests.support import holds, is_narrow, is_near, is_sharp

System = sr.UncertainSystem
METHODS = ["auto", "exact", "numeric", "companion"]


@pytest.mark.parametrize("method", METHODS)
def test_a_large_constant_does_not_move_the_damping(method):
    system = System("[0 1; -(2*pi*1e9)^2, -1000 + q]", [0, 1], [0, 1])
    norm = sr.nominal_h2_squared(system, method=method, digits=3)
    assert holds(norm, Rational(1, 2000))
    assert is_sharp(norm)


@pytest.mark.parametrize("method", METHODS)
def test_a_pole_on_the_boundary_that_the_norm_does_not_see(method):
    mean = sr.average_h2_squared(System("-q", "sqrt(2)", "q"), (0, 1), method=method)
    assert holds(mean, Rational(1, 2))
    assert is_sharp(mean)


@pytest.mark.parametrize("method", ["auto", "numeric"])
def test_a_pole_on_the_boundary_that_the_norm_sees(method):
    system = System("[0 1; -2*pi, -q]", [0, 1], [1, 0])
    assert sr.average_h2_squared(system, (0, 1), method=method).lower == math.inf
    worst = sr.worst_case_h2_squared(system, (0, 1), method=method)
    assert (worst.upper, worst.converged) == (math.inf, method == "auto")
    # The squared norm is 1/(4 pi q), and doubles follow it to below q = 1e-9.
    assert worst.lower == math.inf if worst.converged else worst.lower > 1e9 / (4 * math.pi)
    assert sr.worst_case_h2_squared(system, (0, 1)).witness == {"q": 0}


@pytest.mark.parametrize("method", METHODS)
def test_a_fourfold_pole(method):
    system = System("[q 1 0 0; 0 q 1 0; 0 0 q 1; -4, -8*sqrt(2), -12, q - 4*sqrt(2)]")
    right = sr.stability_interval(system, digits=6, method=method).right
    assert holds(right, sqrt(2))
    if method == "numeric":
        # Rounding moves a fourfold pole by the fourth root of the error.
        assert (right.converged, is_narrow(right, 2)) == (False, True)
    else:
        assert is_sharp(right, 6)


@pytest.mark.parametrize(
    ("A", "end"),
    [
        ("[0 1; -sqrt(3), q - pi]", pi),
        ("-(q^2 - 2*sqrt(2)*q + 2)", sqrt(2)),
        ("-(q - sqrt(2)*sqrt(3))*(q - sqrt(6))", sqrt(6)),
        ("-(q - sqrt(3 + 2*sqrt(2)))*(q - 1 - sqrt(2))", 1 + sqrt(2)),
        ("-(q^2 - 2*exp(1)*q + exp(2))", E),
        ("-(q - sin(1)^2)*(q - 1 + cos(1)^2)", sin(1) ** 2),
        ("-(q - 2*cos(pi/5))*(q - (1 + sqrt(5))/2)", 2 * cos(pi / 5)),
        ("-(q - log(6))*(q - log(2) - log(3))", sympy.log(6)),
        ("-(q - sqrt(pi))*(q^2 - pi)", sqrt(pi)),
        ("-(q - 2^(1/3))*(q^3 - 2)", 2 ** Rational(1, 3)),
        ("-(q - cosh(1))*(2*q - exp(1) - exp(-1))", sympy.cosh(1)),
        ("-(q - sqrt(2))*(q^2 - 2)*(q^2 + pi)", sqrt(2)),
        ("1e-60 - (q - pi)^2", pi - Rational(1, 10**30)),
    ],
)
def test_ends_are_proved_where_roots_coincide(A, end):
    right = sr.stability_interval(System(A), digits=50).right
    assert (right.guarantee, right.converged, right.cause) == ("proved", True, "instability")
    assert holds(right, end)
    assert is_narrow(right, 50)
    assert holds(right, right.exact)
    for method in ("numeric", "companion"):
        found = sr.stability_interval(System(A), method=method).right
        assert holds(found, end)
        # With rounded constants, a touching point cannot be told from a near miss.
        assert is_sharp(found) or (not found.converged and is_near(found.lower, end, 6))


def test_a_near_miss_is_no_end():
    right = sr.stability_interval(System("-1e-200 - (q^2 - 2*sqrt(2)*q + 2)")).right
    assert (right.lower, right.guarantee) == (math.inf, "proved")


def test_an_unknown_identity_widens_the_result():
    system = System("-(q - 4*atan(1))*(q - pi)")
    right = sr.stability_interval(system).right
    assert holds(right, pi)
    assert not right.converged
    assert is_near(right.lower, pi, 6)
    with pytest.raises(sr.LimitError, match="cannot be told from zero"):
        sr.stability_set(system)


def test_sets():
    assert str(sr.stability_set(System("-2*pi/T"))) == "(0, inf)"
    left, right = sr.stability_set(System("-(q^2 - 2*sqrt(2)*q + 2)"))
    assert holds(left.right, sqrt(2))
    assert holds(right.left, sqrt(2))
    # The squared norm is 1/(2 pi^2 q) + q.
    (good,) = sr.h2_set(System("[0 1; -pi^2, -q]", [0, 1], [1, "sqrt(2)*q"]), 2)
    assert holds(good.left, 1 - sqrt(1 - 1 / (2 * pi**2)))
    assert holds(good.right, 1 + sqrt(1 - 1 / (2 * pi**2)))
    assert all(is_sharp(end, 20) for end in (left.right, right.left, *good))


def test_the_cause_where_the_norm_stays_small():
    left = sr.h2_interval(System("-q - 1", "sqrt(2)*(q + 1)", 1), 10).left
    assert (left.exact, left.cause) == (-1, "instability")


def test_a_mean_with_a_double_pole_up_to_an_irrational_end():
    system = System("[-pi - q^2, 0; 0, -(sqrt(2) + q)^2]", "eye(2)", "eye(2)")
    mean = sr.average_h2_squared(system, (0, "sqrt(3)"), digits=40)
    integral = sympy.atan(sqrt(3 / pi)) / sqrt(pi) + 1 / sqrt(2) - 1 / (sqrt(2) + sqrt(3))
    assert holds(mean, integral / 2 / sqrt(3))
    assert (mean.guarantee, is_narrow(mean, 40)) == ("proved", True)


def test_a_worst_case_inside_the_range():
    worst = sr.worst_case_h2_squared(System("-pi - (q - 1/exp(1))^2", 1, "sqrt(2)"), (0, 1))
    assert holds(worst, 1 / pi)
    assert is_sharp(worst, 20)
    assert float(worst.witness["q"]) == pytest.approx(1 / math.e)


def test_a_gain_bound():
    # The peak of 1/(s^2 + c s + k) is 1/(c sqrt(k - c^2/4)).
    left = sr.hinf_interval(System("[0 1; -pi^2, -1 - q]", [0, 1], [1, 0]), 2).left
    assert holds(left, sqrt(2 * pi**2 - sqrt(4 * pi**4 - 1)) - 1)
    assert (left.guarantee, is_sharp(left, 20)) == ("proved", True)


def test_many_constants_stay_in_balls():
    """A cascade of lags under the gain q crosses where their phases sum to pi."""
    primes = (2, 3, 5, 7, 11, 13, 17, 19)
    lags = "*".join(f"(s + sqrt({p}))" for p in primes)
    system = System.from_transfer_function(1, f"{lags} + q")
    right = pickle.loads(pickle.dumps(sr.stability_interval(system, digits=40))).right
    with mpmath.workdps(60):
        phase = lambda w: sum(mpmath.atan(w / mpmath.sqrt(p)) for p in primes)  # noqa: E731
        w = mpmath.findroot(lambda w: phase(w) - mpmath.pi, 1)
        gain = mpmath.sqrt(mpmath.fprod(w**2 + p for p in primes))
        assert holds(right, sympy.Float(gain, 60))
        assert holds(right.frequency, sympy.Float(w, 60))
    assert (right.guarantee, is_sharp(right, 40)) == ("proved", True)
    assert is_sharp(right.frequency, 40)


def test_terms_that_cancel_are_zero():
    system = System(-1, 1, 1, "sqrt(8) - 2*sqrt(2)")
    assert sr.nominal_h2_squared(system) == 0.5
    with pytest.raises(sr.AssumptionError, match="undefined"):
        sr.stability_interval(System("-1/(q + sqrt(2)^2 - 2)"))


def test_a_decay_rate_in_discrete_time_is_proved():
    interval = sr.stability_interval(System("q", dt=0.5), region=sr.Region(decay=2))
    assert holds(interval.right, 1 / E)
    assert is_sharp(interval.right, 20)
    assert interval.guarantee == "proved"


def test_a_mean_whose_denominator_is_rational_with_a_double_root():
    # The squared norm is pi^2 / (2 (q + 1)^2).
    mean = sr.average_h2_squared(System("-(q + 1)^2", "pi", 1), (0, 1), digits=30)
    assert mean.guarantee == "proved"
    assert holds(mean, pi**2 / 4)
    assert is_narrow(mean, 30)


def test_a_mean_whose_denominator_cancels_to_1500_digits():
    near = Rational(math.isqrt(2 * 10**3000), 10**1500)
    mean = sr.average_h2_squared(System(-1, f"q/(sqrt(2) - {near})", 1), (0, 1), method="exact")
    # The squared norm is q^2 / (2 (sqrt(2) - near)^2), and this form of its mean does not cancel.
    assert holds(mean, (sqrt(2) + near) ** 2 / (6 * (2 - near**2) ** 2))
    assert (mean.guarantee, mean.converged) == ("proved", True)


@pytest.mark.parametrize("method", ["exact", "numeric"])
def test_a_range_narrower_than_the_rounding_of_its_ends(method):
    # With t = 1e90*(a - sqrt(2)) between 0 and 1, the squared norm is (1 + t)^2.
    system = sr.UncertainSystem("-1/2", 1, "1 + 1e90*(a - sqrt(2))")
    worst = sr.worst_case_h2_squared(system, ("sqrt(2)", "sqrt(2) + 1e-90"), method=method)
    assert holds(worst, 4)
    assert is_narrow(worst, 9)


def test_a_pole_among_those_that_rounding_scattered_does_not_show_instability():
    # All seven poles are at -sqrt(2)/10000. The constants in the coordinates cancel to 16 digits.
    shift = sympy.Matrix(7, 7, lambda i, j: int(j == i + 1))
    shift[6, :] = [[-sympy.binomial(7, k) * sympy.Rational(1, 10**4) ** (7 - k) for k in range(7)]]
    N = sympy.zeros(7)
    N[0, 1] = sympy.sqrt(2) - sympy.sqrt(2 * sympy.sqrt(2) + 3)
    N[2, 3] = sympy.cos(1) ** 2 + sympy.sin(1) ** 2
    N[5, 1] = 2 * (10**16 * sympy.pi - 31415926535897930)
    T, inverse = sympy.eye(7) + N, sympy.eye(7) - N
    text = "*".join(str(M.tolist()) for M in (T, shift, inverse))
    system = sr.UncertainSystem(f"sqrt(2)*{text} + q*eye(7)")
    with pytest.raises(sr.LimitError, match="Doubles cannot tell"):
        sr.stability_interval(system, method="numeric")


@pytest.mark.parametrize("digits", [6, 20])
def test_a_rational_root_that_an_identity_hides_has_its_closed_form(digits):
    # The factor is 1e11.
    system = sr.UncertainSystem("1e11*(sqrt(3 + 2*sqrt(2)) - sqrt(2))*[0 1; -49/4 0]")
    parts = [pole.imag.exact for pole in sr.poles(system, digits=digits)]
    assert [float(part) for part in parts] == pytest.approx([-3.5e11, 3.5e11], rel=1e-15)
