"""The certificates for one parameter refuse what is slightly false, and accept its true twin."""

import math
from fractions import Fraction

import pytest
from flint import fmpq

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.numeric.hinf import GainCertificates, GainContinuation
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.numeric.linalg.preconditioning import diagonal_blocks
from symrobust.numeric.one_parameter.continuation import Continuation, FollowedModel
from symrobust.numeric.one_parameter.polynomial import Polynomial
from symrobust.numeric.several_parameters.model import BoxModel


@pytest.fixture(autouse=True)
def in_doubles():
    with arithmetic(2):
        yield


def model_of(A, dt=0):
    system = sr.UncertainSystem(A, [[1]] * len(A), [[1] * len(A)], dt=dt)
    return problem_of(system, performance=True).model


def continuation_of(model, stop, *, performance=False):
    blocks = None if performance else diagonal_blocks(model.A, moving_only=False)
    followed = FollowedModel(model, blocks, Budget())
    return Continuation(followed, followed.base_point(fmpq(0)), 1, fmpq(stop))


def test_a_polynomial_that_dips_below_zero_is_followed_only_to_its_root():
    # (t - c)^2 - 2^-40 has its first root at c - 2^-20. All the coefficients are exact.
    c = 341 / 1024
    dipping, positive = (Polynomial.of([c * c + d, -2 * c, 1]) for d in (-(2.0**-40), 2.0**-40))
    assert c - 2.0**-19 < dipping.positive_until(1.0) < c - 2.0**-20
    assert positive.positive_until(1.0) == 1.0


def test_a_polynomial_that_only_rounding_made_positive_is_refused():
    large = Polynomial.of([1e16, 1])
    rest = large - Polynomial.of(0.5) - large
    # The true constants are -0.25 and 99.5.
    false, true = (rest + Polynomial.of(x) for x in (0.25, 100))
    assert false(0.0) > 0
    assert false.positive_until(1.0) == 0
    assert true.positive_until(1.0) == 1.0


def window_model(k, dt):
    """The determinant is 1 - k q (2 - q), so a pole is unstable where (q - 1)^2 < 1 - 1/k."""
    if dt:
        return model_of([["3/4", "q/4"], [f"({k})*(2 - q)/4", "3/4"]], dt)
    return model_of([[-1, "q"], [f"({k})*(2 - q)", -1]])


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("half_width", [fmpq(1, 10**2), fmpq(1, 10**5)], ids=str)
def test_steps_do_not_cross_a_narrow_unstable_window(dt, half_width):
    false, true = (
        continuation_of(window_model(1 / (1 - side * half_width**2), dt), 3) for side in (1, -1)
    )
    for continuation in (false, true):
        while continuation.advance():
            pass
    assert 1 - 2 * half_width < false.position < 1 - half_width
    assert true.has_arrived


def test_a_step_stops_before_a_crossing_that_its_series_does_not_see():
    # The power is past the last term of the series, so only the residual shows it.
    continuation = continuation_of(model_of([["q^40 - 1"]]), 2)
    assert continuation.advance()
    assert fmpq(99, 100) < continuation.position < 1


def test_a_step_allows_for_rounding_close_to_a_crossing():
    gap = fmpq(1, 10**12)
    for c in (Fraction(k, 7) for k in range(1, 12)):
        # The determinant is c * (gap - q).
        model = model_of([[f"-{c}", f"{c}*(1 - {gap} + q)"], [1, -1]])
        continuation = continuation_of(model, 2 * gap)
        assert continuation.advance()
        assert gap / 2 < continuation.position < gap


def test_a_base_point_within_rounding_of_the_boundary_is_not_misjudged():
    def verdict(c, excess):
        # The trace is negative, and the determinant is -c * excess.
        model = model_of([[f"-{c}", f"{c}*(1 + {excess})"], [1, "-1 + q"]])
        base_point = continuation_of(model, 1).base_point
        return base_point.is_stable, base_point.is_unstable

    for c in (Fraction(k, 7) for k in range(1, 12)):
        assert not verdict(c, "1e-20")[0]
        assert not verdict(c, "-1e-20")[1]
        assert verdict(c, "-1e-12") == (True, False)
        assert verdict(c, "1e-12") == (False, True)


def test_steps_do_not_cross_a_peak_of_the_norm_just_above_the_level():
    def followed_below(level):
        # The squared norm is 1 / (2 + 2 (q - 1)^2).
        continuation = continuation_of(model_of([["-1 - (q - 1)^2"]]), 3, performance=True)
        for _ in range(40):
            continuation.advance_with(lambda piece, limit: piece.below_until(level, limit))
        return continuation.position

    half_width = fmpq(1, 2**15)
    assert 1 - 2 * half_width < followed_below((1 - 2.0**-30) / 2) < 1 - half_width
    assert followed_below((1 + 2.0**-30) / 2) == 3


def gain_model(dt):
    """The H-infinity norm is 1 / (1/2 + (q - 1/3)^2) on [0, 1], which is 2 at its peak."""
    model = model_of([[f"{'1/2' if dt else '-1/2'} - (q - 1/3)^2"]], dt)
    return BoxModel(model, (fmpq(0),), performance=True, budget=Budget())


@pytest.mark.parametrize("dt", [0, 1])
def test_the_gain_certificate_refuses_a_step_over_a_peak(dt):
    ends = fmpq(1, 3) - fmpq(1, 10**3), fmpq(1, 3) + fmpq(2, 10**3)
    for gain, expected in ((2 - 1e-9, False), (2 + 1e-3, True)):
        certificates = GainCertificates(gain_model(dt), gain)
        assert all(certificates.seems_below(end) for end in ends)
        assert certificates.holds(*ends) is expected


@pytest.mark.parametrize("dt", [0, 1])
def test_gain_steps_stop_before_a_peak_just_above_the_bound(dt):
    def safe(gain):
        steps = GainContinuation(gain_model(dt), gain, fmpq(0), 1, fmpq(1))
        steps.advance(fmpq(1, 10**5))
        return float(steps.safe)

    end = 1 / 3 - math.sqrt(1 / (2 - 1e-6) - 1 / 2)
    assert end - 1e-5 < safe(2 - 1e-6) < end
    assert safe(2 + 1e-6) > 1 - 1e-5


@pytest.mark.parametrize("scale", [20, 10**9])
def test_a_gain_that_only_rounding_brought_below_the_bound_is_refused(scale):
    # The norm is exactly 2 at q = 1/3, where the pole -1/2 is what remains of larger terms.
    ends, misled = (fmpq(1, 3) - fmpq(1, 10**30), fmpq(1, 3)), 0
    for k in range(1, 30):
        model = model_of([[f"-1/2 - {k}*{scale}/7*q*(1/3 - q)"]])
        boxed = BoxModel(model, (fmpq(0),), performance=True, budget=Budget())
        false, true = (GainCertificates(boxed, gain) for gain in (2.0, 2.1))
        if all(map(false.seems_below, ends)):
            misled += 1
            assert not false.holds(*ends)
        assert all(map(true.seems_below, ends))
        assert true.holds(*ends)
    assert misled
