"""What must hold on any model."""

import math
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symrobust as sr
from symrobust.testing.drawing import integer_matrices
from tests import oracles
from tests.support import is_narrow, is_settled, is_sharp, overlap

MONOMIALS = [(1, 0), (0, 1), (1, 1), (2, 0)]
WIDTHS = st.sampled_from([(1, 1), (1, 2), (0, 1), (3, 0)])


class Model:
    """Polynomial in two parameters, and stable where both are 0."""

    def __init__(self, draw):
        n, self.discrete = draw(st.integers(1, 3)), draw(st.booleans())
        unit = Fraction(1, 4 if self.discrete else 1)
        A0 = draw(integer_matrices(n, n)) * unit
        while not oracles.is_stable(A0, self.discrete):
            A0 = A0 / 2 if self.discrete else A0 - np.eye(n, dtype=object)
        used = MONOMIALS[: draw(st.integers(2, 4))]
        self.terms = {(0, 0): A0} | {
            powers: draw(integer_matrices(n, n, 2)) * unit for powers in used
        }
        self.B, self.C = draw(integer_matrices(n, 1)), draw(integer_matrices(1, n))
        self.widths = [draw(WIDTHS), draw(WIDTHS)]
        self.gamma = 2 * self.norm(0, 0) + 1

    def __repr__(self):
        return f"{self.system().A}, {self.B.T}, {self.C}, {self.widths}, {self.discrete}"

    def system(self, names=("a", "b"), order=1, unit=1, centre=0):
        """The first parameter is ``centre + unit*a``."""
        x, y = f"(({names[0]} - {centre})/({unit}))", names[1]
        A = " + ".join(
            f"{x}^{i}*{y}^{j}*[{'; '.join(', '.join(map(str, row)) for row in M)}]"
            for (i, j), M in self.terms.items()
        )
        (below, above), (left, right) = self.widths
        first = sr.Parameter(names[0], centre, range=(centre - below * unit, centre + above * unit))
        parameters = [first, sr.Parameter(names[1], range=(-left, right))][::order]
        return sr.UncertainSystem(
            A, self.B.tolist(), self.C.tolist(), parameters=parameters, dt=int(self.discrete)
        )

    def norm(self, a, b):
        A = sum(M * Fraction(a) ** i * Fraction(b) ** j for (i, j), M in self.terms.items())
        return oracles.h2_squared(A, self.B, self.C, np.zeros(1, object), self.discrete)

    def point(self, shares, radius):
        return [radius * u * widths[u > 0] for u, widths in zip(shares, self.widths, strict=True)]


models = st.composite(lambda draw: Model(draw))()
SHARES = [Fraction(k, 5) for k in (-5, -4, -3, 0, 3, 4, 5)]


@given(models, st.sampled_from([1, 2, math.inf]), st.booleans())
def test_nothing_fails_inside_and_the_witness_does(usually, model, norm, with_norm):
    gamma = model.gamma if with_norm else math.inf
    arguments = (model.system(), gamma) if with_norm else (model.system(),)
    radius = (sr.h2_radius if with_norm else sr.stability_radius)(*arguments, norm=norm, timeout=3)
    assert radius.guarantee == "proved"
    assert radius.converged == is_narrow(radius, 9)
    assert (radius.witness is None) == (radius.upper == math.inf)
    usually(radius.converged)
    inner = min(radius.lower, 10**6) * (1 - Fraction(1, 10**40))
    for shares in product(SHARES, repeat=2):
        if (
            max(map(abs, shares)) if norm == math.inf else sum(abs(u) ** norm for u in shares)
        ) <= 1:
            assert model.norm(*model.point(shares, inner)) < gamma
    if radius.witness is not None:
        values = radius.witness.values()
        assert radius.notes or not model.norm(*values) < gamma
        shares = [abs(x) / w[x > 0] if x else 0 for x, w in zip(values, model.widths, strict=True)]
        assert np.linalg.norm(np.array(shares, float), norm) <= float(radius.upper) * (1 + 1e-14)


@given(models, st.integers(-20, 20), st.integers(-3, 3))
def test_names_order_and_units_change_nothing(usually, model, power, centre):
    before = sr.h2_radius(model.system(), model.gamma, timeout=3)
    changed = model.system(("lambda", "E"), -1, Fraction(10) ** power, centre)
    after = sr.h2_radius(changed, model.gamma, timeout=3)
    assert overlap(before, after)
    assert before.upper == math.inf or is_sharp(after)
    usually(is_sharp(before) and is_sharp(after))


@given(models, st.booleans())
def test_the_fast_path_agrees(usually, model, with_norm):
    ask = partial(sr.h2_radius, gamma=model.gamma) if with_norm else sr.stability_radius
    ask = partial(ask, model.system())
    exact, fast = ask(method="exact", timeout=3), ask(method="numeric", rtol=1e-3, timeout=0.5)
    assert overlap(exact, fast)
    assert not fast.converged or is_settled(fast, 3)
    if exact.lower < math.inf:
        usually(is_sharp(exact) and is_sharp(fast, 3))


@pytest.mark.parametrize("method", ["exact", "numeric"])
@given(model=models)
def test_the_worst_case_is_attained_and_not_exceeded(method, usually, model):
    over = {"a": ("-1/8", "1/5"), "b": ("-1/7", "1/8")}
    worst = sr.worst_case_h2_squared(model.system(), over, method=method, rtol=1e-3, timeout=1)
    assert model.norm(*worst.witness.values()) >= worst.lower or len(worst.notes) > 1
    assert all(model.norm(a / 8, b / 8) <= worst.upper for a, b in product(SHARES, repeat=2))
    assert worst.converged == is_narrow(worst, 3)
    # Doubles give a norm of 0 no relative accuracy.
    usually(worst.converged or model.norm(*worst.witness.values()) == 0)


@given(
    st.fractions(-3, 3, max_denominator=1000),
    st.fractions("1/100", 3, max_denominator=1000),
    st.integers(3, 60),
)
def test_an_island_is_found_however_small(a, b, exponent):
    size = Fraction(1, 10**exponent)
    damping = f"((a - ({a}))^2 + (b - {b})^2 - ({size})^2)*(9 + a*b + a^2 + b^2)"
    radius = sr.stability_radius(sr.UncertainSystem([[0, 1], [-1, f"-{damping}"]]), norm=2)
    assert (radius.lower + size) ** 2 <= a**2 + b**2 <= (radius.upper + size) ** 2
    assert (radius.guarantee, is_sharp(radius)) == ("proved", True)
