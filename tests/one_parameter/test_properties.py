"""What must hold on any model."""

import math
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symrobust as sr
from symrobust.testing.drawing import integer_matrices
from tests import oracles
from tests.one_parameter.strategies import samples
from tests.support import is_narrow, is_settled, is_sharp, overlap

RANGE = (Fraction(-1, 16), Fraction(1, 10))
DIGITS = {"exact": 20, "numeric": 9}
FEWER = settings(max_examples=max(10, settings().max_examples // 3))


def numbers(sample, gamma, over=RANGE, **keywords):
    """The four ends, then the nominal norm, the mean and the worst case."""
    system = sample.system()
    return [
        *sr.stability_interval(system, **keywords),
        *sr.h2_interval(system, gamma, **keywords),
        sr.nominal_h2_squared(system, **keywords),
        sr.average_h2_squared(system, over, **keywords),
        sr.worst_case_h2_squared(system, over, **keywords),
    ]


def scaled_overlap(one, other, factor):
    bounds = sorted(
        b * (math.copysign(1, factor) if isinstance(b, float) else factor)
        for b in (one.lower, one.upper)
    )
    return bounds[0] <= other.upper and other.lower <= bounds[1]


def have_converged(results, exact, digits, unit=1):
    """Whether all the numbers have. Each that says so must be narrow.

    A norm of 0 is left out, since rounded arithmetic gives it no relative accuracy.
    """
    ends = results[:4]
    norms = [norm for norm, truth in zip(results[4:], exact[4:], strict=True) if truth.upper]
    assert all(is_settled(end, digits, unit) for end in ends if end.converged)
    assert all(is_narrow(norm, digits) for norm in norms if norm.converged)
    return all(result.converged for result in (*ends, *norms))


@given(samples())
def test_fast_path_agrees_with_the_exact_one(usually, sample):
    exact, fast = (numbers(sample, sample.gamma(), method=m) for m in ("exact", "numeric"))
    assert all(map(overlap, exact, fast))
    assert have_converged(exact, exact, 20)
    usually(have_converged(fast, exact, 9))
    for proved, found in zip(exact[:4], fast[:4], strict=True):
        if found.converged and found.cause and not found.notes:
            assert found.cause == proved.cause
        if found.converged and found.frequency is not None:
            assert overlap(found.frequency, proved.frequency)


@FEWER
@given(samples(most_states=2))
def test_companion_method_agrees_with_the_exact_one(usually, sample):
    exact, paper = (numbers(sample, sample.gamma(), method=m) for m in ("exact", "companion"))
    assert all(map(overlap, exact, paper))
    assert all(result.converged for result in paper[:5])
    usually(have_converged(paper, exact, 20))


@FEWER
@given(samples(most_states=5))
def test_cross_check_never_disagrees(usually, sample):
    for result in numbers(sample, sample.gamma()):
        assert result.cross_check.agrees is not False
        usually(result.cross_check.agrees)


@given(samples(most_states=4), st.booleans())
def test_the_property_holds_inside_and_fails_at_the_end(sample, with_norm):
    system, gamma = sample.system(), sample.gamma() if with_norm else math.inf
    interval = (
        sr.h2_interval(system, gamma, digits=60)
        if with_norm
        else sr.stability_interval(system, digits=60)
    )
    for end, side in zip(interval, (-1, 1), strict=True):
        assert is_sharp(end, 60)
        inner = (
            side * Fraction(10**9) if end.cause is None else end.lower - side * Fraction(1, 10**50)
        )
        assert all(sample.norm(inner * k / 8) < gamma for k in range(1, 9))
        if end.cause == "performance":
            assert abs(sample.norm(end.lower) / gamma - 1) < 1e-40
        elif end.cause == "instability":
            with mpmath.workdps(80):
                poles = oracles.poles(sample.at(end.lower)[0])
                poles = [mpmath.log(p) for p in poles if p] if sample.discrete else poles
                arrived = [abs(mpmath.im(p)) for p in poles if abs(mpmath.re(p)) < 1e-12]
                assert abs(min(arrived) - end.frequency.value) < 1e-12


@given(samples(most_states=4), st.lists(st.fractions(-20, 20, max_denominator=8), max_size=12))
def test_sets_hold_exactly_the_good_points(sample, points):
    system, gamma = sample.system(), sample.gamma()
    for found, bound in ((sr.stability_set(system), math.inf), (sr.h2_set(system, gamma), gamma)):
        assert all(is_sharp(end, 20) for member in found for end in member)
        for q in (0, *points):
            inside = any(member.left.upper < q < member.right.lower for member in found)
            assert inside == (sample.norm(q) < bound)


@pytest.mark.parametrize("method", ["exact", "numeric"])
@given(samples())
def test_the_witness_attains_the_worst_case(method, usually, sample):
    worst = sr.worst_case_h2_squared(sample.system(), (-1, 1), method=method)
    (q,) = worst.witness.values()
    assert -1 <= q <= 1
    assert sample.norm(q) >= worst.lower or "irrational" in " ".join(worst.notes)
    assert all(sample.norm(Fraction(k, 8)) <= worst.upper for k in range(-8, 9))
    assert is_narrow(worst, DIGITS[method]) if worst.converged else method == "numeric"
    usually(worst.converged or sample.norm(q) == 0)


@given(samples())
def test_the_mean_matches_quadrature(sample):
    over = [
        Fraction(end) / 4
        for end in np.clip([float(e) for e in sr.stability_interval(sample.system())], -0.25, 0.25)
    ]
    nodes, weights = np.polynomial.legendre.leggauss(30)
    points = [over[0] + (over[1] - over[0]) * Fraction((x + 1) / 2) for x in nodes]
    expected = sum(w * float(sample.norm(q)) for w, q in zip(weights, points, strict=True)) / 2
    assert float(sr.average_h2_squared(sample.system(), over)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("method", ["exact", "numeric"])
class TestInvariance:
    @FEWER
    @given(samples(), st.data())
    def test_state_coordinates(self, method, usually, sample, data):
        n = len(sample.A[0])
        shear = np.triu(data.draw(integer_matrices(n, n, 1)), 1)
        powers = data.draw(st.lists(st.integers(-8, 8), min_size=n, max_size=n))
        units = np.array([Fraction(10) ** power for power in powers])
        identity = np.eye(n, dtype=object)
        T = (identity + shear) * units[:, None]
        inverse = (identity - shear + shear @ shear) / units
        moved = replace(
            sample,
            A=[T @ M @ inverse for M in sample.A],
            B=[T @ M for M in sample.B],
            C=[M @ inverse for M in sample.C],
        )
        self.check(sample, moved, method, usually)

    @FEWER
    @given(samples())
    def test_transposition(self, method, usually, sample):
        A, B, C, D = ([M.T for M in part] for part in (sample.A, sample.C, sample.B, sample.D))
        self.check(sample, replace(sample, A=A, B=B, C=C, D=D), method, usually)

    @FEWER
    @given(samples().filter(lambda sample: not sample.discrete), st.integers(-40, 40))
    def test_time_scale(self, method, usually, sample, power):
        rate = Fraction(10) ** power
        faster = replace(sample, A=[M * rate for M in sample.A])
        self.check(sample, faster, method, usually, norm=1 / rate)

    @FEWER
    @given(samples(), st.integers(-30, 30))
    def test_parameter_units(self, method, usually, sample, power):
        unit = Fraction(10) ** power
        parts = {m: [M / unit**k for k, M in enumerate(getattr(sample, m))] for m in "ABCD"}
        self.check(sample, replace(sample, **parts), method, usually, parameter=unit)

    @staticmethod
    def check(sample, changed, method, usually, norm=1, parameter=1):
        gamma, over = sample.gamma(), [end * parameter for end in RANGE]
        before = numbers(sample, gamma, method="exact")
        after = numbers(changed, gamma * norm, over, method=method)
        factors = [parameter] * 4 + [norm] * 3
        assert all(map(scaled_overlap, before, after, factors))
        assert after[4].converged or before[4].upper == 0
        assert have_converged(before, before, 20)
        usually(have_converged(after, before, DIGITS[method], parameter))


@given(samples(), st.integers(1, 40), st.integers(1, 30))
def test_more_digits_give_a_nested_enclosure(sample, digits, more):
    coarse, fine = (
        numbers(sample, sample.gamma(), method="exact", digits=d) for d in (digits, digits + more)
    )
    assert all(a.lower <= b.lower <= b.upper <= a.upper for a, b in zip(coarse, fine, strict=True))
    assert all(is_narrow(result, digits) for result in coarse)
    assert all(is_narrow(result, digits + more) for result in fine)
