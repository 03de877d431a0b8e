"""The checks of a ray get true claims, near misses and false certificates."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fmpq
from symrobust.numeric.unbounded_ends import low_rank
from symrobust.verified.unbounded_ends.dissipation import stays_dissipative
from symrobust.verified.unbounded_ends.loop import as_loop
from symrobust.verified.unbounded_ends.lyapunov import RayModel, holds_from
from symrobust.verified.unbounded_ends.modes import modes_stay_below
from symrobust.verified.unbounded_ends.nyquist import holds_for_every_gain
from symrobust.verified.unbounded_ends.response import Response
from symrobust.verified.unbounded_ends.second_order import Masses, stays_below, stays_stable
from symrobust.verified.unbounded_ends.semidefinite import is_semidefinite
from tests import oracles
from tests.unbounded_ends.support import model_of

ZERO, ONE = fmpq(0), fmpq(1)


@pytest.fixture(autouse=True)
def _silent_overflow():
    with np.errstate(all="ignore"):
        yield


def loop_of(*matrices, pivots=([-1], [0])):
    model = model_of(*matrices)
    pivots = tuple([k % model.states for k in part] for part in pivots)
    return as_loop(model, ZERO, 1, pivots, Budget(), performance=len(matrices) > 1)


def response_of(loop, spoil=lambda poles, vectors: (poles, vectors)):
    return Response(loop, *spoil(*np.linalg.eig(loop.enclosed[0].mid)), Budget())


def loop_holds(*matrices, gamma=None, separator=low_rank.separator, **options):
    response = response_of(loop_of(*matrices, **options))
    return holds_for_every_gain(response, separator, gamma and to_fmpq(gamma), Budget())


def cubic(a, b, c):
    """It has the polynomial s^3 + a s^2 + b s + c, which is stable if all and a b - c exceed 0."""
    return f"[0, 1, 0; 0, 0, 1; -({c}), -({b}), -({a})]"


class TestLoop:
    def test_a_window_far_out_is_told_from_a_near_miss(self):
        # Here a b - c is (q - 1000)^2 + e.
        def holds(e):
            return loop_holds(cubic("q + 500", "q + 2001", f"500 + 4501*q - {e}"))

        assert holds("10")
        assert not holds("0")
        assert not holds("(-1e-20)")

    @pytest.mark.parametrize(
        ("A", "expected"),
        [
            (cubic(3, "4 + q", "1 + 2*q"), True),
            (cubic(3, "4 + q", "1 + (3 + 1e-30)*q"), False),
            (cubic("3 - 1e-30*q", "4 + q", "1 + 2*q"), False),
            ("[0, 1; -2, -3 - q]", True),
            ("[0, 1; -2 + 1e-30*q, -3 - q]", False),
            ("[0, 1; -2/(1 + q), -3/(1 + q)]", True),
            ("[0, 1; -2/(1 + q) + 1e-30*q/(1 + q), -3/(1 + q) + 1.5e-30*q/(1 + q)]", False),
        ],
    )
    def test_a_crossing_near_1e30_is_not_missed(self, A, expected):
        assert loop_holds(A, pivots=([-1], [1])) is expected

    @pytest.mark.parametrize(
        "A",
        [
            "[-1 - q, -q; -q, -2 - (1 - 1e-30)*q]",
            "[-1, 0; -q^2, -2 - q]",
            "[-1, 0; 1e-30*q^2 - q, -2]",
            "[-1, 0; -q^2/(q^2 - q + 1), -2]",
            "[-1, 0; -(q^2 + 3*q)/(q^2 + q + 1), -2]",
        ],
    )
    def test_only_one_exact_gain_with_a_known_range_makes_a_loop(self, A):
        assert loop_of(A) is None

    def test_the_bound_on_the_norm_holds_at_its_peak(self):
        # The squared norm is 1 / (2 (1 + q)).
        first = "-1 - q", 1, 1
        assert loop_holds(*first, gamma=0.55)
        assert not loop_holds(*first, gamma=0.4999)
        # A stiffer damper locks the first state, and the norm of the second rises to 1/2.
        second = "[-1 - q, 2; -2, -1]", "[0; 1]", "[0, 1]"
        assert loop_holds(*second, gamma=1.0, pivots=([0], [0]))
        assert not loop_holds(*second, gamma=0.4999, pivots=([0], [0]))

    @pytest.mark.parametrize("turn", [1, -1, 1j, -1j, 0, np.nan, np.inf])
    def test_no_separator_proves_a_false_claim(self, turn):
        def separator(response, errors, changes):
            return -turn / response, np.ones_like(response)

        assert not loop_holds(cubic(6, 11, "6 + q"), separator=separator)

    def test_false_poles_are_refused(self):
        loop = loop_of("[-1, 1; -q, -2]")
        assert response_of(loop).is_valid
        assert not response_of(loop, lambda poles, V: (poles[::-1], V)).is_valid
        assert not response_of(loop, lambda poles, V: (poles, np.ones_like(V))).is_valid

    @pytest.mark.parametrize("error", [0, 1e-3])
    def test_the_enclosures_hold_the_response_even_from_poor_poles(self, error):
        loop = loop_of(cubic(2, 30, "7 + q"), "[1; 2; 0]", "[0, 1, 3]")
        response = response_of(loop, lambda poles, V: (poles + error, V + error / 10))
        A, inputs, outputs = (M.mid for M in loop.enclosed)

        def true(s):
            return outputs @ np.linalg.solve(s * np.eye(3) - A, inputs)

        assert response.is_valid
        centres, halves = np.array([0.1, 3, 5.4, 40]), np.array([1 / 16, 1, 1 / 4, 8])
        middle, slope = response.on_bands(centres, halves)
        assert (middle.rad < np.abs(middle.mid).max(axis=(1, 2), keepdims=True)).all()
        for x in (-1, -0.3, 0, 1):
            values = np.array([true(1j * w) for w in centres + x * halves])
            line = middle + slope * float(x)
            assert (np.abs(values - line.mid) <= line.rad).all()
        for at_infinity in (False, True):
            moments, level, _ = response.series(at_infinity=at_infinity)
            x = 0.5j
            total = sum(M * x**k for k, M in enumerate(moments))
            s = 2.0**level / x if at_infinity else x / 2.0**level
            assert (np.abs(true(s) - total.mid) <= total.rad).all()
            assert total.rad.max() < 1e-4


def graded(matrices, certificate, level=0, gamma=None, **options):
    model = RayModel.of(model_of(*matrices, **options), ZERO, 1, performance=gamma is not None)
    X = {k: np.atleast_2d(np.array(M, float)) for k, M in certificate.items()}
    return holds_from(model, X, level, gamma and to_fmpq(gamma), Budget())


class TestLyapunov:
    @pytest.mark.parametrize(
        ("A", "expected"),
        [
            ("-q", True),
            ("2 - q", False),
            ("-q + 1e-30*q^2", False),
            ("-(q - 3)^2 - 1/2", True),
            ("-(q - 1e6)^2 + 1e-20", False),
            ("-1/q", True),
            ("-1/q + 1e-30", False),
            ("-1/(q - 2)", False),
        ],
    )
    def test_a_scalar(self, A, expected):
        assert graded([A], {0: 1}) is expected

    def test_a_coupling_that_outgrows_the_diagonal_is_refused(self):
        assert graded(["[-1, 1e-30*q; q, -q^2]"], {0: np.diag([1, 1])})
        assert not graded(["[-1, 1e-30*q^2; q, -q^2]"], {0: np.diag([1, 1])})

    def test_the_gramian_must_be_exceeded_and_its_trace_be_below_gamma(self):
        # The Gramian is 1 / (2 q).
        model = "-q", 1, 1
        assert graded(model, {-1: 0.51}, gamma=0.52)
        assert not graded(model, {-1: 0.51}, gamma=0.505)
        assert not graded(model, {-1: 0.49}, gamma=0.495)
        assert not graded(("-q", "1 + 1e-30*q", 1), {-1: 0.51}, gamma=0.52)
        assert not graded(("-q", 1, "1 + 1e-30*q"), {-1: 0.51}, gamma=0.52)

    def test_discrete_time(self):
        assert graded(["1 - 1/q"], {0: 1}, dt=1)
        assert not graded(["1 + 1e-30 - 1/q"], {0: 1}, dt=1)
        assert not graded(["-1 - 1e-30 + 1/q"], {0: 1}, dt=1)
        # The squared norm tends to 4/3 + 1.
        model = "q/(2*q + 1)", 1, 1, 1
        assert graded(model, {0: 1.34}, gamma=2.35, dt=1)
        assert not graded(model, {0: 1.33}, gamma=2.331, dt=1)
        assert not graded(model, {0: 1.34}, gamma=2.33, dt=1)

    def test_only_an_exact_rank_splits_the_states(self):
        def split(corner):
            model = model_of(f"[-1 - q, q; q, -1 - {corner}*q]")
            H, Y = np.array([[1.0, -1]]), np.array([[1.0], [0.9]])
            return RayModel.of(model, ZERO, 1, performance=False).split(H, H.T, Y, Budget())

        assert holds_from(split("1"), {0: np.eye(2)}, 0, None, Budget())
        assert split("(1 - 1e-30)") is None


def two_masses(K, D):
    rows = (", ".join(f"-({x})" for x in [*k, *d]) for k, d in zip(K, D, strict=True))
    return "[0, 0, 1, 0; 0, 0, 0, 1; " + "; ".join(rows) + "]"


PAIRS = [0, 1], [2, 3]
UNIT = Masses(*PAIRS, [ONE, ONE], [ONE, ONE])
SPRING = [["1 + q", "-q"], ["-q", "2 + q"]]


class TestEnergy:
    @pytest.mark.parametrize(
        ("K", "D", "expected"),
        [
            (SPRING, [[1, 0], [0, 1]], True),
            ([["1 + q", "-q"], ["-q", "2 + (1 - 1e-30)*q"]], [[1, 0], [0, 1]], False),
            ([["1 + q", "1e-30*q"], ["-1e-30*q", "1 + q"]], [[1, 0], [0, 1]], False),
            ([[2, -1], [-1, 2]], [["1 + q", 0], [0, 0]], True),
            ([[2, -1], [-1, 2]], [["1 + q", 0], [0, "1 - 1e-30*q"]], False),
            # At q = 1 the masses can move as one, and the damper between them does nothing.
            ([["1 + q", 0], [0, 2]], [[1, -1], [-1, 1]], False),
        ],
    )
    def test_stability(self, K, D, expected):
        assert stays_stable(model_of(two_masses(K, D)), ZERO, 1, UNIT, Budget()) is expected

    @pytest.mark.parametrize(
        "masses",
        [
            UNIT._replace(masses=[-ONE, -ONE]),
            UNIT._replace(masses=[ONE, 2 * ONE]),
            UNIT._replace(gains=[-ONE, -ONE]),
            UNIT._replace(velocities=[3, 2]),
            Masses([0], [2], [ONE], [ONE]),
        ],
    )
    def test_false_masses_are_refused(self, masses):
        model = model_of(two_masses(SPRING, [[1, 0], [0, 1]]))
        assert not stays_stable(model, ZERO, 1, masses, Budget())

    def test_equipartition_is_sharp_for_one_mass(self):
        # The squared norm is (9/2 + 1) / (2 (4 + q)), or 11/16 at the start.
        model = model_of("[0, 3; -2/3, -4 - q]", "[0; 1]", "[1, 1]")

        def holds(temperature, gamma):
            masses = Masses([0], [1], [3 * ONE], [ONE])
            return stays_below(model, ZERO, 1, masses, temperature, to_fmpq(gamma), Budget())

        assert holds(0.1251, 0.6885)
        assert not holds(0.1251, 0.6874)
        assert not holds(0.1249, 0.6874)
        assert not holds(np.inf, 0.6874)

    @pytest.mark.parametrize("C", [[1, 0, 0, -2], [3, -1, 0, 0], [0, 0, 1, 1]])
    def test_modes_are_bounded_sharply_where_each_pair_adds_to_the_norm(self, C):
        A = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 0, -1, 0], [0, -5, 0, -3]], object)
        B = np.array([[0], [0], [1], [-1 if C[1] else 1]], object)
        norm = oracles.h2_squared(A, B, np.array([C], object), np.zeros((1, 1), int))
        model = model_of(A.tolist(), B.tolist(), [C])
        for factor, expected in (("1.000001", True), ("0.999999", False)):
            gamma = to_fmpq(norm * Fraction(factor))
            assert modes_stay_below(model, ZERO, 1, PAIRS, gamma, Budget()) is expected

    def test_modes_that_meet_far_out_or_are_coupled_are_refused(self):
        def holds(K):
            model = model_of(two_masses(K, [[1, 0], [0, 1]]), "[0; 0; 1; 1]", "[0, 0, 1, 1]")
            return modes_stay_below(model, ZERO, 1, PAIRS, fmpq(19, 10), Budget())

        # The squared norm is about 1 for distant frequencies, and 2 for equal ones.
        assert holds([["1 + q", 0], [0, "100 + 2*q"]])
        assert not holds([["1 + (1 + 1e-30)*q", 0], [0, "100 + q"]])
        assert not holds([["1 + q", "1e-30*q^2"], [0, "100 + 2*q"]])

    @pytest.mark.parametrize(
        ("A", "weights", "expected"),
        [
            ("[-1, 2*q; -q, -1]", [1, 2], True),
            ("[-1, 2*q; -q, -1]", [1, 1], False),
            ("[-1 + 1e-30*q, 2*q; -q, -1]", [1, 2], False),
            ("[-1 - pi*q, pi*q; pi*q, -1 - pi*q]", [1, 1], True),
            ("[-1 + q, 0; 0, -1]", [0, 1], False),
            ("[-1 + q, 0; 0, -1]", [-1, 1], False),
        ],
    )
    def test_dissipation(self, A, weights, expected):
        assert stays_dissipative(model_of(A), ZERO, 1, [*map(fmpq, weights)], Budget()) is expected

    @pytest.mark.parametrize("seed", range(5))
    def test_a_singular_matrix_is_semidefinite_until_it_is_lowered(self, seed):
        root = np.random.default_rng(seed).integers(-2, 3, (6, 3))
        M = {place: fmpq(int(x)) for place, x in np.ndenumerate(root @ root.T) if x}
        assert is_semidefinite(M, Budget())
        lowered = {(i, i): M.get((i, i), ZERO) - fmpq(1, 10**40) for i in range(6)}
        assert not is_semidefinite(M | lowered, Budget())
