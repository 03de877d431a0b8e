"""The checks for one parameter accept true certificates, and prove nothing false from others."""

import math

import numpy as np
import pytest
import scipy.linalg
from flint import acb, arb, arb_mat, arb_poly, fmpq

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.verified.model import PreciseMatrix
from symrobust.verified.one_parameter import inertia, paths
from symrobust.verified.one_parameter.crossing import Eigenpair, first_crossing
from symrobust.verified.one_parameter.inertia import InertiaCertificate
from symrobust.verified.one_parameter.lyapunov import Solution, StepCertificate
from symrobust.verified.one_parameter.norm import NormCertificate
from symrobust.verified.one_parameter.polynomials import positive_until
from symrobust.verified.one_parameter.state_matrix import Scaling, StateMatrix

ZERO, ONE, FAR = fmpq(0), fmpq(1), fmpq(100)


def polynomial_model(A, B=None, C=None, dt=0):
    system = sr.UncertainSystem(A, B, C, dt=dt)
    return problem_of(system, performance=B is not None, budget=Budget()).model


def unscaled(n):
    return Scaling(np.zeros(n, int), np.zeros(n, int))


def solution(X, p=(1,)):
    return Solution([np.atleast_2d(np.asarray(M, float)) for M in X], np.asarray(p, float))


def step(X, p=(1,), centre=ZERO, width=ONE, scaling=None, G=None):
    found = solution(X, p)
    return StepCertificate(centre, width, scaling or unscaled(len(found.X[0])), found, G, False)


def reached(A, certificate, dt=0):
    path = paths.StablePath(StateMatrix.whole(polynomial_model(A, dt=dt)), ZERO, 1, Budget())
    path.advance(certificate, FAR)
    return path.position if path.has_begun else None


def test_the_true_lyapunov_solution_reaches_the_end():
    # For A = q - 1 it is 1 / (2 - 2q).
    assert 1 - fmpq(1, 10**12) < reached("q - 1", step([0.5], [1, -1])) < 1


@pytest.mark.parametrize(
    ("A", "certificate"),
    [
        # It solves the equation, but is negative.
        ("q + 1", step([-0.5], [1, 1])),
        ("[q-1 0; 0 1]", step([np.diag([0.5, -0.5])])),
        ("q - 1", step([0.5], [1, -1], centre=fmpq(1, 2))),
        ("q - 1", step([0.5], [1, 1], width=-ONE)),
        ("q - 1", step([0.0], [0])),
        ("q - 1", step([-0.5], [-1, 1])),
        ("q - 1", step([math.nan])),
        ("q - 1", step([math.inf])),
        ("q + 1", step([0.5], G=np.zeros((1, 1)))),
    ],
)
def test_a_false_step_proves_nothing(A, certificate):
    assert reached(A, certificate) is None


def test_a_step_cannot_pass_a_narrow_window():
    # The pole is -(q - 1)^2 + 1e-40, and the certificate is true of the model without the 1e-40.
    assert reached("1e-40 - (q - 1)^2", step([0.5], [1, -2, 1])) < 1 - fmpq(1, 10**20)


def test_a_time_scale_cannot_shrink_a_discrete_pole():
    slow = Scaling(np.zeros(1, int), np.array([4]))
    assert reached("q + 2", step([1.0], scaling=slow), dt=1) is None


def test_time_scales_within_a_block_are_not_believed():
    # With its first row divided by 4, this unstable matrix has a negative trace and is stable.
    slowed = np.array([[0.5, -1], [4, -1]])
    X = scipy.linalg.solve_continuous_lyapunov(slowed, -np.eye(2))
    scaling = Scaling(np.zeros(2, int), np.array([2, 0]))
    assert reached("[0.5+q -1; 4 -1]", step([X])) > 0
    assert reached("[2+q -4; 4 -1]", step([X], scaling=scaling)) is None


@pytest.mark.parametrize("dt", [0, 1])
def test_no_damaged_certificate_passes_the_end(dt):
    # The poles are q +- i / 2 in discrete time, and q - 1 +- i in continuous time.
    A, end = ("[q 0.5; -0.5 q]", 0.75**0.5) if dt else ("[q-1 1; -1 q-1]", 1)
    X, p = (np.eye(2), [0.75, 0, -1]) if dt else (np.eye(2) / 2, [1, -1, 0])
    assert float(reached(A, step([X], p), dt)) == pytest.approx(end, rel=1e-12)
    random, ends = np.random.default_rng(0), []
    for _ in range(60):
        size = 10 ** random.uniform(-12, 0.5)
        damaged = [X + size * random.normal(size=(2, 2)), size * random.normal(size=(2, 2))]
        ends.append(reached(A, step(damaged, p + size * random.normal(size=3)), dt))
    proved = [x for x in ends if x is not None]
    assert len(proved) > 40
    assert all(x * x < fmpq(3, 4) if dt else x < 1 for x in proved)


def counted(X, V=(), edge=0.0):
    X = np.atleast_2d(np.asarray(X, float))
    return InertiaCertificate(unscaled(len(X)), edge, X, np.reshape(V, (-1, len(X))).T)


def test_poles_are_counted_only_with_every_negative_direction():
    matrix = StateMatrix.whole(polynomial_model("[q+1 0 0; 0 2 0; 0 0 -1]"))
    X, both = np.diag([-1, -1, 1]), [[2, 0, 0], [0, 2, 0]]
    assert inertia.most_poles_beyond(matrix, ZERO, ZERO, counted(X, both)) == 2
    assert inertia.most_poles_beyond(matrix, ZERO, ZERO, counted(X, both[:1])) is None
    assert inertia.most_poles_beyond(matrix, ZERO, ZERO, counted(np.eye(3))) is None
    # A pole crosses the edge at q = -1.
    assert inertia.most_poles_beyond(matrix, ZERO, fmpq(2), counted(X, both)) is None


def test_a_verdict_needs_an_edge_on_the_right_side():
    matrix = StateMatrix.whole(polynomial_model("q"))
    assert inertia.is_stable(matrix, -ONE, counted(1))
    assert inertia.is_unstable(matrix, ONE, counted(-1, [2]))
    assert not inertia.is_stable(matrix, ONE, counted(1, edge=2.0))
    assert not inertia.is_unstable(matrix, -ONE, counted(-1, [2], edge=-2.0))
    assert not inertia.is_unstable(matrix, -ONE, counted(1, [2]))
    assert not inertia.is_stable(matrix, ZERO, counted(1))


def crossing(A, certificate, pairs):
    model, gap = polynomial_model(A), fmpq(1, 2**20)
    proposed = [Eigenpair(ONE, 0, acb(value), arb_mat(vector)) for value, vector in pairs]
    precise, bracket = PreciseMatrix(model.A, 200, Budget()), (1 - gap, 1 + gap)
    return first_crossing(
        StateMatrix.whole(model), precise, bracket, certificate, proposed, Budget()
    )


def test_a_true_eigenpair_gives_the_crossing():
    near = counted(np.diag([-1, 1]), [2, 0], edge=-1.0)
    found = crossing("[q-1 0; 0 -2]", near, [(0, [[1], [0]])])
    assert found.near <= 1 <= found.far < found.near + fmpq(1, 10**50)


def test_an_eigenpair_of_another_pole_gives_no_crossing():
    near = counted(np.diag([-1, 1]), [2, 0], edge=-1.0)
    assert crossing("[q-1 0; 0 -2]", near, [(-2, [[0], [1]])]) is None
    assert crossing("[q-1 0; 0 -2]", near, []) is None


def test_a_pole_that_crosses_earlier_cannot_be_left_out():
    A, later = "[q-1 0; 0 q-1+1e-12]", (0, [[1], [0]])
    both = counted(-np.eye(2), 2 * np.eye(2), edge=-1.0)
    assert crossing(A, both, [later]) is None
    assert crossing(A, both, [later, later]) is None
    assert crossing(A, counted(np.diag([-1, 1]), [2, 0], edge=-1.0), [later]) is None


def norm_certificate(gramian, adjoint=None, X=(0.5,)):
    return NormCertificate(step(X, [1, -1]), (0, 0, 0), gramian, adjoint)


@pytest.mark.parametrize("has_adjoint", [False, True])
def test_damaged_gramians_only_widen_the_norm(has_adjoint):
    # The Gramians are 2 / (1 - q) and 9 / (2 - 2q), and the squared norm is 18 / (1 - q).
    model, random, widths = polynomial_model("q - 1", 2, 3), np.random.default_rng(1), []
    for size in [0, *10 ** random.uniform(-12, 0, 40)]:
        Y, P = (
            solution([x, 0] + size * random.normal(size=2), [1, -1] + size * random.normal(size=2))
            for x in (2, 4.5)
        )
        certificate = norm_certificate(Y, P if has_adjoint else None)
        piece = paths.NormPath(model, ZERO, 1, Budget()).piece(certificate, fmpq(1, 2))
        if piece is not None:
            widths.append(float(piece.at(piece.length).rad()))
            with ball_precision(2000):
                assert piece.at(piece.length).overlaps(arb(18 / (1 - piece.length)))
                assert paths.norm_at(model, certificate, Budget()).contains(18)
    assert len(widths) > 35
    assert widths[0] < 1e-12


def test_the_gramian_of_an_unstable_model_gives_no_norm():
    model, gramian = polynomial_model("1 - q", 1, 1), solution([-0.5], [1, -1])
    certificate = norm_certificate(gramian, X=[-0.5])
    assert not paths.norm_at(model, certificate, Budget()).is_finite()
    assert paths.NormPath(model, ZERO, 1, Budget()).piece(certificate, fmpq(1, 2)) is None


@pytest.mark.parametrize("offset", [0, fmpq(-1, 10**40)])
def test_positivity_stops_at_a_root_that_only_touches(offset):
    with ball_precision(256):
        p = arb_poly([arb(1 + offset), -6, 9])
        assert fmpq(33, 100) < positive_until(p, ONE) < fmpq(1, 3)
