"""The guardians, with and without irrational constants, see a loss of stability of 1e-30."""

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
