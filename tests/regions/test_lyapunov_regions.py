import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symrobust as sr
from symrobust.testing.drawing import integer_matrices
from tests import oracles
from tests.support import encloses, is_narrow, is_sharp, model, overlap, reference_cases

CASES = reference_cases("lyapunov_regions")
System = sr.UncertainSystem


def numbers(regions):
    ends = [end for interval in regions.hull for end in interval]
    return [
        regions.spectral,
        *regions.diamond,
        regions.ball,
        regions.box,
        *ends,
        regions.cost_bound,
    ]


@pytest.mark.parametrize("method", ["auto", "numeric"])
@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("kind", ["stability_only", "performance"])
@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_reference(case, kind, side, method):
    weights = {name: case[name] for name in "VR"} if kind == "performance" else {}
    regions = sr.lyapunov_regions(
        model(case["model"]), dual=side == "dual", method=method, **weights
    )
    expected = case["expected"][kind][side]
    printed = np.hstack(
        [
            np.ravel(expected[name])
            for name in ("spectral", "diamond", "ball", "box", "hull", "cost_bound")
        ]
    )
    for found, value in zip(numbers(regions), printed.tolist(), strict=True):
        assert encloses(found, value, 9)
        assert is_narrow(found, 8)
    assert regions.guarantee == ("proved" if method == "auto" else "numerical")
    assert not weights or encloses(regions.nominal_cost, case["expected"]["nominal_cost"], 9)
    assert not weights or is_narrow(regions.nominal_cost, 8)


@pytest.mark.parametrize("case", CASES[:3], ids=[case["name"] for case in CASES[:3]])
def test_the_bundled_examples_are_the_papers(case):
    regions = sr.lyapunov_regions(sr.example(case["name"]))
    assert encloses(regions.cost_bound, case["expected"]["performance"]["primal"]["cost_bound"], 9)
    assert encloses(regions.ball, case["expected"]["performance"]["primal"]["ball"], 9)
    assert (is_sharp(regions.cost_bound), is_sharp(regions.ball)) == (True, True)


@st.composite
def affine_models(draw):
    """The nominal point is (1, 0)."""
    n = draw(st.integers(1, 3))
    A0, A1, A2 = (draw(integer_matrices(n, n)) for _ in range(3))
    while not oracles.is_stable(A0):
        A0 = A0 - np.eye(n, dtype=object)
    root = draw(integer_matrices(n, n, 1))
    omega = draw(
        st.sampled_from([2, Fraction(1, 3), (root @ root.T + np.eye(n, dtype=object)).tolist()])
    )
    return [A0, A1, A2], draw(integer_matrices(n, 1)), draw(integer_matrices(1, n)), omega


def system_of(As, B, C):
    texts = ["[" + "; ".join(", ".join(map(str, row)) for row in M) + "]" for M in As]
    parameters = [sr.Parameter("a", 1), sr.Parameter("b")]
    return System(
        "{} + (a - 1)*{} + b*{}".format(*texts), B.tolist(), C.tolist(), parameters=parameters
    )


def inside(bound):
    return min(bound, 1000) * Fraction(999_999, 10**6)


@given(affine_models(), st.booleans())
def test_every_region_is_stable_and_within_the_cost(sample, dual):
    (A0, A1, A2), B, C, omega = sample
    regions = sr.lyapunov_regions(system_of(*sample[:3]), omega=omega, dual=dual, weights=[1, 2])
    assert all(map(is_sharp, [*numbers(regions), regions.elementwise]))
    ball, box = inside(regions.ball.lower), inside(regions.box.lower)
    first, second = (inside(axis.lower) for axis in regions.diamond)
    (left, right), (low, high) = (
        (-inside(-i.left.upper), inside(i.right.lower)) for i in regions.hull
    )
    points = [(left / 2, high / 2), (right, 0), (0, low)]
    for x, y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        points += [
            (x * box, y * box),
            (x * ball * 3 / 5, y * ball * 8 / 5),
            (x * first / 4, y * second * 3 / 4),
        ]
    changes = [s * A1 + t * A2 for s, t in points]
    ones = np.ones(A0.shape, dtype=object)
    changes += [
        ones * inside(regions.elementwise.lower),
        ones * inside(regions.spectral.lower) / len(A0),
    ]
    assert all(regions.contains([1 + s, t]) for s, t in points)
    for change in changes:
        assert (
            oracles.h2_squared(A0 + change, B, C, np.zeros(1, object)) <= regions.cost_bound.upper
        )
    assert right > 900 or not regions.contains({"a": 1 + right * Fraction(1001, 1000), "b": 0})


@given(affine_models())
def test_the_regions_lie_inside_the_true_ones(usually, sample):
    system = system_of(*sample[:3])
    regions = sr.lyapunov_regions(system, V=0, R=0, omega=sample[3])
    for region, truth in (
        (regions.box, sr.stability_radius(system, rtol=1e-3)),
        (regions.ball, sr.stability_radius(system, norm=2, rtol=1e-3)),
        (regions.hull[1].right, sr.stability_interval(system.at(a=1)).right),
    ):
        assert 0 < region.lower <= truth.upper
        assert is_sharp(region)
        usually(is_sharp(truth, 3))


@given(affine_models())
def test_the_dual_is_the_primal_of_the_transpose_and_both_paths_agree(sample):
    As, B, C, omega = sample
    dual = sr.lyapunov_regions(system_of(As, B, C), omega=omega, dual=True)
    transposed = system_of([M.T for M in As], C.T, B.T)
    assert numbers(dual) == numbers(sr.lyapunov_regions(transposed, omega=omega))
    fast = sr.lyapunov_regions(transposed, omega=omega, method="numeric")
    for proved, found in zip(
        [*numbers(dual), dual.elementwise], [*numbers(fast), fast.elementwise], strict=True
    ):
        assert overlap(proved, found)
        assert is_sharp(proved)
        # Doubles cannot tell an eigenvalue or a cost of 0 from a small one.
        assert is_sharp(found) or abs(proved.lower) in (0, math.inf)


def test_omega_is_chosen_for_a_cost():
    """For x' = (q - 1)x + w, the bound is (1 + omega)/2 and the right end omega/(1 + omega)."""
    regions = sr.lyapunov_regions(System("q - 1", 1, 1), max_cost=5)
    assert regions.cost_bound.upper <= 5
    assert (float(regions.omega), float(regions.ball)) == pytest.approx((9, 0.9), rel=1e-8)
    assert pickle.loads(pickle.dumps(regions)).contains(-100)
    assert regions.hull[0].left.lower == -math.inf


@pytest.mark.parametrize(
    ("system", "keywords", "message"),
    [
        (System("q^2 - 1"), {}, r"holds q\^2.*stability_radius"),
        (System("q - 1", "q", 1), {}, "constant B.*worst_case_h2_squared"),
        (System("q + 1"), {}, "eigenvalue 1"),
        (System("q", dt=1), {}, "continuous time"),
        (System("[q - 1, 0; 0 -1]"), {"V": [[1, 2], [0, 1]]}, "V: This must be symmetric"),
        (System("[q - 1, 0; 0 -1]"), {"R": [[1, 2], [2, 1]]}, "R: .* the eigenvalue -1"),
        (System("q - 1"), {"omega": 0}, "positive definite"),
        (System("q - 1", 1, 1), {"max_cost": 0.5}, "nominal cost, which is 0.5"),
    ],
)
def test_refusals(system, keywords, message):
    with pytest.raises(sr.SymrobustError, match=message):
        sr.lyapunov_regions(system, **keywords)


def test_a_far_side_of_the_hull_is_converged_only_if_it_is_narrow_or_open():
    # Q is the identity, so S is twice the perturbation, and the sides are -1e11 and 1.
    system = sr.UncertainSystem("[-1 0; 0 -1] + q*[1 0; 0 -1e-11]")
    left = sr.lyapunov_regions(system, V=0, R=0, omega=2, method="numeric").hull[0].left
    assert -1.01e11 < left.lower <= -(10**11) <= left.upper < -0.99e11
    assert left.converged == is_narrow(left, 9)
