"""The guardians, with and without irrational constants, see a loss of stability of 1e-30."""

import math
from itertools import combinations

import pytest
from flint import fmpq

from symrobust.exact.roots.real_root import sign_at
from tests.exact.near_misses import TINY, budget, guardians_of

ONE = "sqrt(2)*sqrt(3)*sqrt(6)/6"
# Each model is stable just below q = 1, and is not stable from there on.
MODELS = [
    ("q - 1", None),
    ("[q - 1, 2, 0; -2, q - 1, 1; 0, 0, -3]", None),
    ("q", 1),
    ("-q", 1),
    ("[0, q; -q, 0]", 1),
    (f"q - {ONE}", None),
    (f"[q - {ONE}, pi, 0; -2, q - 1, 1; 0, 0, -3]", None),
    (f"[q - {ONE}, pi, 0, 0; -2, q - 1, 1, 0; 0, 0, -exp(1), 1; 0, 0, 0, -1]", None),
    (f"-q*{ONE}", 1),
    ("[0, q*sqrt(2); -q*sqrt(2)/2, 0]", 1),
]


@pytest.mark.parametrize(("A", "dt"), MODELS)
@pytest.mark.parametrize("step", [TINY, TINY**30])
def test_stability_ends_exactly_at_the_boundary(A, dt, step):
    guardians = guardians_of(A, dt=dt)
    found = [guardians.is_stable_at([1 + k * step], budget()) for k in (-1, 0, 1)]
    assert found == [True, False, False]


@pytest.mark.parametrize(("A", "dt"), MODELS)
def test_a_guardian_vanishes_at_the_boundary_and_not_before(A, dt):
    guards = guardians_of(A, dt=dt).instability(budget())
    assert not all(sign_at(guard, fmpq(1)) for guard in guards)
    assert all(sign_at(guard, 1 - TINY) for guard in guards)


@pytest.mark.parametrize("one", ["1", ONE])
def test_a_point_where_the_model_is_undefined_is_not_stable(one):
    # The poles are -1 and -1 wherever the model is defined.
    guardians = guardians_of(f"[-1, 1/(q - {one}); 0, -1]")
    assert not guardians.is_stable_at([fmpq(1)], budget())
    assert guardians.is_stable_at([1 + TINY], budget())


@pytest.mark.parametrize("one", ["1", ONE])
def test_a_damping_of_1e_minus_30_is_not_stable_nowhere(one):
    assert guardians_of(f"[{one}, q; -q, -1]").is_stable_nowhere(budget())
    assert not guardians_of(f"[{one}, q; -q, -1 - 1e-30]").is_stable_nowhere(budget())


@pytest.mark.parametrize(("offset", "stable"), [("-", True), ("+ 0*", False), ("+", False)])
def test_a_pivot_that_is_too_small_for_the_balls(offset, stable):
    # s^3 + a s^2 + b s + c is stable exactly if a b > c.
    A = f"[0, 1, 0; 0, 0, 1; -(sqrt(6) {offset} exp(-2000)), -sqrt(2), q - sqrt(3)]"
    assert guardians_of(A).is_stable_at([fmpq(0)], budget()) is stable


def test_a_minor_in_balls_obeys_orlandos_formula():
    poles = {"pi": math.pi, "exp(1)": math.e, "log(3)": math.log(3), "sqrt(2)": 2**0.5}
    rows = [[f"q - {name}" if name == other else "0" for other in poles] for name in poles]
    rows = [[*row, "0"] for row in rows] + [["0"] * 4 + ["q - 1"]]
    table = guardians_of(rows).table
    assert not table.is_small
    expected = math.prod(x + y - 200 for x, y in combinations([*poles.values(), 1], 2))
    assert float(table.delta(budget()).value(fmpq(100), 60)) == pytest.approx(expected, rel=1e-13)
