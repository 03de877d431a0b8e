import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st
from hypothesis.vendor.pretty import pretty

import symrobust as sr
from symrobust.testing import assert_agrees, hard_cases, mu_problems, stable_systems, to_arrays
from tests import oracles
from tests.support import inner_bound, is_near, is_settled, is_sharp

KINDS = ["narrow window", "touching pole", "hidden mode", "bad scaling"]


def exact_matrices(system, **values):
    fixed = system.at(**values)
    return [
        np.array([[Fraction(x.p, x.q) for x in row] for row in part.to_sympy().tolist()])
        for part in (fixed.A, fixed.B, fixed.C, fixed.D)
    ]


@given(hard_cases(), st.fractions(-40, 40, max_denominator=14))
def test_the_known_norm_solves_the_lyapunov_equation(case, q):
    for point in (q, 0, *(end for end in case.stability_interval if math.isfinite(end))):
        assert case.h2_squared(point) == oracles.h2_squared(*exact_matrices(case.system, q=point))


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
def test_the_exact_path_gives_the_known_answers(kind, data):
    case = data.draw(hard_cases(kind))
    stable, good = sr.stability_interval(case.system), sr.h2_interval(case.system, case.gamma)
    assert_agrees(case.stability_interval, stable, rtol=0)
    assert_agrees(case.h2_interval, good, rtol=0)
    assert all(is_sharp(end, 20) for end in (*stable, *good))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(data=st.data())
def test_the_fast_path_encloses_them(kind, usually, data):
    case = data.draw(hard_cases(kind))
    good = sr.h2_interval(case.system, case.gamma, method="numeric")
    assert_agrees(case.h2_interval, good, rtol=0)
    stable = sr.stability_interval(case.system, method="numeric")
    assert_agrees(case.stability_interval, stable, rtol=0)
    for end, truth in zip(
        (*good, *stable), (*case.h2_interval, *case.stability_interval), strict=True
    ):
        if end.converged:
            assert is_settled(end)
        elif math.isinf(truth):
            assert abs(inner_bound(end)) > 1000
        else:
            assert is_near(inner_bound(end), truth, 4)
    # Doubles cannot place the end of stability at a touching point, or before a narrow window.
    decided = good if kind in ("narrow window", "touching pole") else (*good, *stable)
    for end in decided:
        usually(end.converged)


@given(stable_systems(max_states=4, parameters=2, discrete=None))
def test_systems_are_stable_and_exact_in_doubles(system):
    exact = exact_matrices(system, q1=0, q2=0)
    assert oracles.is_stable(exact[0], bool(system.dt))
    assert all((M == N).all() for M, N in zip(exact, to_arrays(system), strict=True))


@given(stable_systems(discrete=None) | hard_cases().map(lambda case: case.system))
def test_a_failing_case_is_shown_as_the_call_that_builds_it(system):
    assert eval(pretty(system), vars(sr) | {"UncertainSystem": sr.UncertainSystem}) == system


def test_they_shrink():
    keywords = {"settings": settings(max_examples=200, derandomize=True, database=None)}
    touching = find(hard_cases("touching pole"), lambda case: case.gamma > 1, **keywords)
    assert touching.system == sr.UncertainSystem("-(q - 1)^2", 1, 1)
    system = find(stable_systems(), lambda s: s.B.shape[1] > 1, **keywords)
    assert system == sr.UncertainSystem(-1, [[0, 0]], 0, parameters=["q"])
    M, _ = find(mu_problems(), lambda problem: problem[0].imag.any(), **keywords)
    assert M.tolist() == [[0.25j]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hard_cases("touching"), "touching pole"),
        (lambda: hard_cases("hidden mode", max_states=1), "at least 2"),
        (lambda: stable_systems(parameters=0), "parameters"),
        (lambda: mu_problems(kinds="real"), "kinds"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(sr.ModelError, match=message):
        make()
