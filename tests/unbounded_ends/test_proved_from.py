"""Infinite ends of models that are too large for their guardians, and of small ones."""

import numpy as np
import pytest
from flint import fmpq

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.analysis.unbounded_ends import proved_from
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.rationals import to_fmpq
from tests.unbounded_ends.support import laplacian, search, system

N = 24
EYE, ZEROS, CHAIN = np.eye(N), np.zeros((N, N)), laplacian(N)
LAST = np.diag(np.arange(2 * N) == 2 * N - 1) * 1.0
FORCE, POSITION, VELOCITY = LAST[:, -1:], np.eye(2 * N)[[N - 1]], LAST[-1:]


def ray(plant, direction=1, gamma=None, budget=None):
    problem = problem_of(plant, performance=gamma is not None)
    point = to_fmpq(plant.parameters[0].nominal)
    return proved_from(problem, point, direction, gamma and to_fmpq(gamma), budget or Budget())


def plant_of(tmp_path, A, B="B0", dt=0, **matrices):
    np.savez(tmp_path / "data.npz", **matrices)
    lines = [f'A = "{A}"', f'B = "{B}"', 'C = "C0"', f"dt = {dt}", "[parameters]"]
    lines += ["q = { nominal = 1 }", "[matrices]"]
    lines += [f'{name} = {{ file = "data.npz", variable = "{name}" }}' for name in matrices]
    (tmp_path / "model.toml").write_text("\n".join(lines))
    return sr.load(tmp_path / "model.toml")


def masses(K, D, moving=False):
    return np.block([[ZEROS, ZEROS if moving else EYE], [-K, -D]])


DAMPED = masses(CHAIN, CHAIN / 4 + EYE / 8)
HEAT, SPREAD = -laplacian(2 * N), np.ones((2 * N, 1))
INSULATED = HEAT - np.diag(HEAT.sum(axis=1))
DENSE = np.random.default_rng(0).integers(-8, 9, (2 * N, 2 * N)) / 128

# Each is dissipative, or tends to a stable limit, and its norm falls or stays near its first value.
CASES = {
    "damping": ("A0 + q*A1", masses(CHAIN, ZEROS), masses(ZEROS, CHAIN, True), POSITION),
    "stiffness": ("A0 + pi*q*A1", masses(ZEROS, EYE), masses(CHAIN, ZEROS, True), POSITION),
    "modes": (
        "A0 + q*A1",
        masses(ZEROS, EYE),
        masses(np.diag(np.arange(1.0, N + 1)), ZEROS, True),
        VELOCITY,
    ),
    "velocity feedback": ("A0 - (q^3 - 2*q + 2)*A1", DAMPED, LAST, VELOCITY),
    "position feedback": ("A0 - q/pi*A1", DAMPED, FORCE @ POSITION, POSITION),
    "insulated rod": ("A0 + q*A1", -np.eye(2 * N) / 8, INSULATED, VELOCITY),
    "shift": ("A0 - q*A1", DENSE, np.eye(2 * N), SPREAD.T),
}


@pytest.mark.parametrize("name", CASES)
def test_both_properties_are_proved_on_a_ray(tmp_path, monkeypatch, name):
    monkeypatch.setattr("symrobust.analysis.cost.is_cheap", lambda *_: False)
    A, A0, A1, C0 = CASES[name]
    plant = plant_of(tmp_path, A, A0=A0, A1=A1, B0=FORCE, C0=C0)
    gamma = 2 * float(sr.nominal_h2_squared(plant, method="numeric"))
    assert 1 <= ray(plant) <= 100
    assert 1 <= ray(plant, gamma=gamma) <= 10_000
    assert ray(plant, -1) is None


def test_a_mass_may_grow_without_bound(tmp_path):
    moved = LAST @ DAMPED
    plant = plant_of(tmp_path, "A0 + A1/q", A0=DAMPED - moved, A1=moved, B0=FORCE, C0=POSITION)
    assert ray(plant) == 1


def test_the_units_of_the_states_do_not_matter(tmp_path):
    units = 10.0 ** np.random.default_rng(0).integers(-8, 9, (2 * N, 1))
    A0, B0, C0 = DAMPED * units / units.T, FORCE * units, VELOCITY / units.T
    plant = plant_of(tmp_path, "A0 - q*B0*C0", A0=A0, B0=B0, C0=C0)
    assert search(plant, "by_loop") == 1


def test_a_loop_around_a_triple_pole_is_proved_from_a_further_point():
    # The polynomial is (s + 1)^3 + q (s + 2), and 3 (3 + q) exceeds 1 + 2 q.
    assert 0 < search(system("[0, 1, 0; 0, 0, 1; -1 - 2*q, -3 - q, -3]"), "by_loop") <= 1


def test_a_sampled_model_may_tend_to_the_identity(tmp_path, monkeypatch):
    monkeypatch.setattr("symrobust.analysis.cost.is_cheap", lambda *_: False)
    identity = np.eye(2 * N)
    plant = plant_of(
        tmp_path, "A0 + A1/q", "B0/q", 1, A0=identity, A1=HEAT / 4, B0=FORCE, C0=VELOCITY
    )
    assert 1 <= ray(plant) <= 100
    assert 1 <= ray(plant, gamma=2.0) <= 100


def test_a_coupling_off_the_diagonal_blocks_moves_no_pole_but_can_move_the_norm(tmp_path):
    A0, A1 = np.kron(np.eye(2), -CHAIN), np.kron(np.eye(2, k=1), EYE)
    seen, unseen = (
        plant_of(tmp_path, "A0 + q*A1", A0=A0, A1=A1, B0=FORCE, C0=C0)
        for C0 in (POSITION, VELOCITY)
    )
    assert ray(seen) == ray(seen, -1) == 1
    assert ray(seen, gamma=1e6) is None
    assert ray(unseen, gamma=1.0) == 1


def test_one_block_among_many_that_fails_at_1e30_is_found(tmp_path):
    A1 = np.diag([*[-1.0] * (2 * N - 1), 1e-30])
    plant = plant_of(tmp_path, "A0 + q*A1", A0=-np.eye(2 * N), A1=A1, B0=FORCE, C0=VELOCITY)
    assert ray(plant) is None


@pytest.mark.parametrize("gamma", [None, 1.0])
def test_irrational_constants(gamma):
    plant = system("[0 1; -sqrt(3), q - pi]", "[0; 1]", "[1, 0]")
    assert ray(plant, -1, gamma) == 0
    assert ray(plant, 1, gamma) is None


@pytest.mark.parametrize(("e", "expected"), [("1e-40", fmpq(0)), ("0", None), ("-1e-40", None)])
def test_a_small_model_is_decided_at_a_narrow_window(e, expected):
    assert ray(system(f"-(q - 1e20)^2 - ({e})")) == expected


def test_the_timeout_is_kept(tmp_path):
    plant = plant_of(tmp_path, "A0 - q*A1", A0=DAMPED, A1=LAST, B0=FORCE, C0=VELOCITY)
    with pytest.raises(OutOfTime):
        ray(plant, gamma=10.0, budget=Budget(0.001))
