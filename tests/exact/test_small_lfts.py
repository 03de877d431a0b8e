import pickle
import random

import numpy as np
import pytest
import sympy
from flint import fmpq
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from symrobust import ModelError, Parameter, UncertainSystem, to_lft
from symrobust.base.budget import Budget
from symrobust.exact.mu import arrays, lft, lft_algebra
from symrobust.exact.mu.lft_of_formula import from_formula
from symrobust.model.algebra import matrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.systems.uncertain_system import matrices
from tests.exact.near_misses import TINY
from tests.exact.test_lft import to_sympy


def multiplied_out(M):
    return matrix.from_entries(M.shape, matrix.entries(M))


def value(M, point):
    fixed = matrix.substitute(M, {name: Scalar.of(x) for name, x in point.items()})
    return matrix.as_constant(fixed).to_flint()


def counts(source, seed=0):
    """The channels of each parameter, once the loop has matched the source at random points."""
    draw, names = random.Random(seed), sorted(matrix.variables(source))

    def number():
        return fmpq(draw.randint(1, 10**4), 997)

    scaling = {name: (number(), number()) for name in names}
    M, labels = lft.pulled_out(source, scaling, Budget())
    k, centre = len(labels), value(source, {name: c for name, (c, _) in scaling.items()})
    assert list(labels) == sorted(labels)
    for _ in range(2):
        deltas = np.array([number() - 5 for _ in names], object)
        point = {x: c + h * d for (x, (c, h)), d in zip(scaling.items(), deltas, strict=True)}
        right = M[:, :k] * deltas[labels]
        inner = arrays.solve(arrays.identity_of(k) - right[:k], M[:k, k:])
        assert arrays.to_flint(arrays.product(right[k:], inner)) == value(source, point) - centre
    return dict(zip(names, np.bincount(labels, minlength=len(names)).tolist(), strict=True))


def read(text):
    return UncertainSystem(text).A


SATELLITE = "inv([J, a, b; a, 1, 0; b, 0, 1]) * [1, 0, 0; 0, v^2, y*v; 0, w^2, 0]"
# The least counts are the McMillan degrees: the rank of what each parameter multiplies, or twice
# that for a square. Parameters that are not listed need one channel.
LEAST = [
    (SATELLITE, {"a": 2, "b": 2, "v": 2, "w": 2}),
    (f"transpose({SATELLITE})", {"a": 2, "b": 2, "v": 2, "w": 2}),
    ("inv([M + m, m*l; m*l, J + m*l^2]) * [b, 0; 0, k]", {"l": 2}),
    ("inv([x, -y; -y, u]) * [a*V^2, b*V; c*V^2, d*V]", {"V": 3, "y": 2}),
    ("inv(eye(2) - [0, 1; -k/m, -c/m]/20) * (eye(2) + [0, 1; -k/m, -c/m]/20)", {}),
    ("[a/(b + c), d/(f + g); 0, 1]", {}),
    ("[(a + b)*(c + d)*(f + g)/h]", {}),
    ("[a*x + b*y, a*x*k; b*y, 0]", {}),
    ("[(q + 1)^12/(q + 2)^12]", {"q": 12}),
    ("[q, 1/q; 0, q]", {"q": 3}),
]


@pytest.mark.parametrize("typed", [True, False])
@pytest.mark.parametrize(("text", "repeated"), LEAST)
def test_the_order_is_the_least(text, repeated, typed):
    found = counts(read(text) if typed else multiplied_out(read(text)))
    assert found == dict.fromkeys(found, 1) | repeated


def rank_ones(letter, size, draw):
    vectors = (draw.integers(1, 9, size) for _ in range(size))
    terms = (f"{letter}{i}_*{np.outer(v, v).tolist()}" for i, v in enumerate(vectors))
    return f"(eye({size}) + {' + '.join(terms)})"


@pytest.mark.parametrize("typed", [True, False])
def test_a_full_mass_matrix_repeats_no_parameter(typed):
    draw = np.random.default_rng(0)
    A = read(f"inv{rank_ones('m', 4, draw)} * {rank_ones('k', 4, draw)}")
    assert set(counts(A if typed else multiplied_out(A)).values()) == {1}


# Springs in series: from the entries alone, one of them is repeated.
SERIES = "inv(inv([a, 0; 0, 1]) + inv([b, 1; 0, 1]) + inv([c, 0; 0, 2]))"


@pytest.mark.parametrize(
    "change",
    [
        lambda system: system,
        lambda system: system.at(c=3),
        lambda system: system.feedback("g"),
        lambda system: pickle.loads(pickle.dumps(system)),
    ],
)
def test_what_was_typed_once_has_one_channel(change):
    A, B, C, D = matrices(change(UncertainSystem(SERIES, "[1; 0]", "[1, 1]")))
    assert set(counts(matrix.blocks([[A, B], [C, D]])).values()) == {1}


def test_an_irrational_constant_in_a_formula_adds_no_channel():
    parameters = [Parameter(name, 2, percent=10) for name in "abc"]
    system = UncertainSystem(f"sqrt(2)*{SERIES}", parameters=parameters)
    assert to_lft(system)[1] == [[-1, 0]] * 3


@pytest.mark.parametrize(
    "text",
    [
        "inv([a, 1; 1, b]) * ([a, 1; 1, b] * [b, 0; 0, a] + [a*b - 1, 0; 0, 0])",
        "[1/a, 0; 0, 1] * [a*b, a; 1, b]",
        "inv([1/a, b; 0, 1/(a + b)])",
        "[a, b; 1, 0]/(a^2 + b^2 + 1) + [0, 0; 0, 1/(a + 3)]",
        "[a/(a*b + 1), 1/(a*b + 1); b^2/(a*b + 1)^2, 1/a]",
    ],
)
def test_the_loop_is_singular_only_at_poles(text):
    source, (a, b) = read(text), sympy.symbols("a b")
    M, labels = lft.pulled_out(source, dict.fromkeys("ab", (fmpq(2), fmpq(1))), Budget())
    k, delta = len(labels), sympy.diag(*([a - 2, b - 2][label] for label in labels))
    determinant = (sympy.eye(k) - to_sympy(M[:k, :k]) * delta).det(method="berkowitz")
    poles = sympy.prod(sympy.denom(sympy.together(x)) for x in source.to_sympy())

    def factors(x):
        return {sympy.Poly(f, a, b).monic() for f, _ in sympy.factor_list(sympy.expand(x))[1]}

    assert factors(determinant) == factors(poles)


@pytest.mark.parametrize(("gap", "order"), [(0, 1), (TINY, 2)])
def test_two_loops_merge_only_if_they_are_equal(gap, order):
    M = np.array([[3, 0, 1], [0, 3 + gap, 2], [5, 7, 0]], object) + fmpq(0)
    part = lft_algebra.Lft(M, np.zeros(2, int))
    assert lft_algebra.reduced(part, Budget()).order == order
    assert lft_algebra.is_least(part, Budget()) == (order == 2)


ENTRIES = st.sampled_from(
    ["0", "0", "1", "-2", "a", "b", "c", "a*b", "a^2", "1/a", "b/c", "1/(a+b)", "c/(1+a*b)", "a-c"]
)
LEAVES = st.lists(ENTRIES, min_size=4, max_size=4).map(lambda x: "[{}, {}; {}, {}]".format(*x))
SHAPES = ["({} + {})", "({}*{})", "(inv({})*{})", "({}*inv({}))", "(transpose({}) - b*{})"]
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=3,
)


@settings(max_examples=15)
@given(FORMULAS, st.booleans(), st.integers(0, 1000))
def test_any_formula_is_matched_exactly(text, typed, seed):
    try:
        source = read(text)
    except ModelError:
        assume(False)
    assume(matrix.variables(source))
    assert sum(counts(source if typed else multiplied_out(source), seed).values())


def test_a_formula_whose_loop_has_a_pole_that_cancels_is_not_used():
    # Typed, b stands on both sides of 1/a. Only commuting scalars cancel that against a.
    source = read("[1/a, 0; 0, 1] * [b, 0; 0, 1] * [a, 1; 0, a]  - [0, b/a; 0, 0]")
    scaling = dict.fromkeys("ab", (fmpq(2), fmpq(1)))
    assert from_formula(matrix.in_lowest_terms(source), scaling, Budget()) is None
