"""The checks of mu's bounds, on certificates that are false or only just true."""

import math

import mpmath
import numpy as np
import pytest
from flint import fmpq

import symrobust as sr
from symrobust.analysis.mu.checks import stable_response
from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import to_fmpq
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.specifications.block_structure import read_blocks
from symrobust.model.specifications.complex_matrix import read_complex
from symrobust.model.systems.uncertain_system import matrices
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.numeric.mu.frequency_response import Response
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.mu.cover import Cell, Cover, lines
from symrobust.verified.mu.end_peak import peaks_at_end
from symrobust.verified.mu.perturbation import proved_size
from symrobust.verified.mu.plant import Plant, PrecisePlant
from symrobust.verified.mu.response import ConstantFamily, StableResponse
from symrobust.verified.mu.scalings import margins

REAL, COMPLEX = [-1, 0], [1, 0]
UNIT, AXIS = (fmpq(-1), fmpq(1)), (0.0, math.inf)


@pytest.fixture(autouse=True)
def in_doubles():
    with arithmetic(4):
        yield


def plant(A, B, C, D=((0,),)):
    return Plant(*(Ball.of(np.array(M, float)) for M in (A, B, C, D)))


def oscillator(damping):
    """The transfer function is ``1/(s^2 + 2 damping s + 1)``."""
    return plant([[0, 1], [-1, -2 * damping]], [[0], [1]], [[1, 0]])


def family(system, dt=0.0):
    """Its frequencies are the true ones, since the poles of these tests have sizes about 1."""
    response = Response(*(M.mid for M in system), dt, Budget())
    assert response.rate == 1
    return stable_response(system, response, Budget(), discrete=bool(dt))


def constant(M):
    return ConstantFamily.of(read_complex(M))


def cell(box, ends=(0.0, 0.0), D=((1,),), G=0, path=()):
    D = np.array(D, complex)
    return Cell(tuple(box), ends, np.array([D] * 2), np.array([G * np.eye(len(D))] * 2), path)


def passes(source, blocks, one):
    return not Cover(source, read_blocks(blocks), Budget()).add([one])


@pytest.mark.parametrize("dt", [0.0, 1.0])
@pytest.mark.parametrize("noise", [0, 1e-3, 1])
def test_the_response_is_enclosed_whatever_series_is_proposed(dt, noise):
    generator = np.random.default_rng(1)
    A = np.array([[-0.1, 0.9, 0.5], [-0.9, -0.1, 0.2], [0, 0, -0.8]])
    system = plant(A, *(generator.normal(size=shape) for shape in ((3, 2), (2, 3), (2, 2))))
    response = Response(*(M.mid for M in system), dt, Budget())
    true_series = response.series
    response.series = lambda *line: tuple(
        X + noise * generator.normal(size=X.shape) for X in true_series(*line)
    )
    source = stable_response(system, response, Budget(), discrete=bool(dt))
    up, down = lines(np.array([0, 0.9, 2, 300]), np.array([0.01, 0.902, 2, math.inf]))
    found = source.polynomials(up, down)
    a, b, c, d = (mpmath.matrix(M.mid.tolist()) for M in system)
    for index, t in np.ndindex(4, 4):
        with mpmath.workdps(40):
            t = mpmath.mpf((-1, -0.3, 0.5, 0.999)[t])
            s = 1j * (up[index, 0] + up[index, 1] * t) / (down[index, 0] + down[index, 1] * t)
            point = (1 + s) / (1 - s) if dt else s
            true = c * (point * mpmath.eye(3) - a) ** -1 * b + d
            for i, j in np.ndindex(2, 2):
                entry = found[:, index, i, j]
                value = mpmath.polyval([mpmath.mpc(x) for x in entry.mid[::-1]], t)
                assert abs(true[i, j] - value) <= entry.rad.sum()
    assert noise or found.rad.max() < 1e-6
    assert noise or found.rad[:, 2].max() < 1e-13


def test_a_false_lyapunov_certificate_is_refused():
    def holds(pole, P, exponent, discrete=False, radius=0.0):
        system = plant([[pole]], [[1]], [[1]])
        system = system._replace(A=system.A.widened(radius))
        certificate = np.array([[P]], float), np.array([exponent])
        return StableResponse.certified(system, discrete, *certificate, None) is not None

    assert holds(-1, 0.51, 0)
    assert not holds(-1, 0.5, 0)
    assert not holds(-1, 0.51, 0, radius=0.03)
    # The residual is right, but P is not positive.
    assert not holds(1, -1, 0)
    assert holds(0.5, 1.34, 0, discrete=True)
    assert not holds(0.5, 1.33, 0, discrete=True)
    assert not holds(-2, 1, -5, discrete=True)
    assert not holds(-1, math.nan, 0)


@pytest.mark.parametrize("damping", [0.25, 2.0**-12])
def test_a_resonance_between_the_ends_of_a_cell(damping):
    source, least = family(oscillator(damping)), 2 * damping * math.sqrt(1 - damping**2)
    true, false = (
        cell([(-size, size)], AXIS) for size in (least * (1 - 1e-9), least * (1 + 1e-13))
    )
    assert passes(source, [COMPLEX], true)
    (frequency,) = Cover(source, read_blocks([COMPLEX]), Budget()).add([false]).values()
    assert frequency == pytest.approx(math.sqrt(1 - 2 * damping**2), rel=1e-3)


@pytest.mark.parametrize(
    ("system", "dt"),
    [
        (plant([[-1]], [[1]], [[2]]), 0.0),
        (plant([[-1]], [[1]], [[-2]], [[2]]), 0.0),
        (plant([[-0.5]], [[1]], [[1]]), 1.0),
    ],
    ids=["zero", "infinity", "Nyquist"],
)
def test_a_peak_at_an_end_of_the_axis(system, dt):
    source = family(system, dt)
    assert passes(source, [COMPLEX], cell([(-0.5 + 1e-12, 0.5 - 1e-12)], AXIS))
    assert not passes(source, [COMPLEX], cell([(-0.5, 0.5)], AXIS))


def test_scalings_that_do_not_fit_the_blocks_are_not_used():
    source, disc = constant([[0, 4], [0, 0]]), [(-1.0, 1.0)]
    assert passes(source, [[2, 0]], cell(disc, D=np.diag([1, 8])))
    assert not passes(source, [[2, 2]], cell(disc, D=np.diag([1, 8])))
    # Two scalar blocks would commute with this D only if they were equal.
    source, D = constant([[2, -2], [2, -2]]), [[1, 0], [-8, 8]]
    assert passes(source, [[2, 0]], cell(disc, D=D))
    assert not passes(source, [COMPLEX] * 2, cell(disc * 2, D=D))


def test_only_a_real_block_may_use_g_or_a_centre():
    assert passes(constant([[2j]]), [REAL], cell([(-1.0, 1.0)], G=1))
    assert not passes(constant([[2j]]), [COMPLEX], cell([(-1.0, 1.0)], G=1))
    for G in (9j, -9j):
        assert not passes(constant([[2]]), [REAL], cell([(-1.0, 1.0)], G=G))
    assert passes(constant([[2]]), [REAL], cell([(0.5 + 1e-12, 1.0)]))
    assert not passes(constant([[2]]), [REAL], cell([(0.5, 1.0)]))
    assert not passes(constant([[2]]), [COMPLEX], cell([(0.75, 1.0)]))


@pytest.mark.parametrize("bad", [0, math.nan, math.inf])
def test_scalings_that_are_no_numbers_are_refused(bad):
    assert not passes(constant([[2]]), [COMPLEX], cell([(-1.0, 1.0)], D=[[bad]]))


def test_a_negative_weight_does_not_turn_a_form_round():
    box, forms = (np.zeros((1, 1)), np.ones((1, 1))), (np.ones((1,) * 4), np.zeros((1,) * 4))
    for M, weight, expected in ((0.5, 1.0, True), (2.0, -1.0, False)):
        polynomial, weights = Ball.of(np.full((1,) * 4, M)), np.full((1,) * 3, weight)
        assert (margins(polynomial, read_blocks([COMPLEX]), box, forms, weights) > 0) == expected


def test_the_rounding_of_a_decimal_counts():
    # The double of 0.3 is below it, and the box ends just past 10/3.
    assert not passes(constant([[0.3]]), [REAL], cell([(0.0, 10 / 3)]))


def test_the_cells_must_leave_nothing_out():
    source = family(plant([[-1]], [[1]], [[0.25]]))

    def holds(parts, size=1, ends=AXIS, limits=UNIT):
        cover = Cover(source, read_blocks([REAL]), Budget())
        cover.add([cell([box], span, path=(k,)) for k, (box, span) in enumerate(parts)])
        return cover.holds([limits], to_fmpq(size), ends)

    low, high, after = (0.0, 1.0), (1.0, math.inf), math.nextafter(1, 2)
    parts = [((-1.0, 0.0), low), ((0.0, 1.0), low), ((-1.0, 1.0), high)]
    assert holds(parts)
    assert not holds([])
    assert not holds(parts, size=after)
    assert not holds(parts, limits=(-1 - fmpq(1, 10**30), fmpq(1)))
    assert not any(holds(parts[:k] + parts[k + 1 :]) for k in range(3))
    assert holds(parts[:2], ends=low)
    assert not holds([*parts[:2], ((-1.0, 1.0), (after, math.inf))])
    assert not holds([parts[0], ((1e-300, 1.0), low), parts[2]])
    assert not holds([*parts[:2], ((-1.0, 1.0), (1.0, 1e90))])
    # Two opposite corners, and a cell that fails its own check.
    assert not holds([parts[0], ((0.0, 1.0), high)])
    assert not holds([((-5.0, 5.0), AXIS)])


def size(source, blocks, delta, moves, frequency=0.0, limits=UNIT):
    delta, *moves = (np.diag(x) + 0j if np.ndim(x) == 1 else np.array(x) for x in (delta, *moves))
    exponents = np.zeros(len(delta), int)
    return proved_size(source, blocks, [limits] * len(blocks), delta, moves, frequency, exponents)


def test_the_size_covers_the_way_to_the_singular_point():
    found = size(constant([[3 + 4j]]), read_blocks([COMPLEX]), [0.12 - 0.16j - 1e-9], [[1], [1j]])
    assert 0 <= found - fmpq(1, 5) < fmpq(1, 10**8)
    half = fmpq(-1), fmpq(1, 2)
    found = size(constant([[3]]), read_blocks([REAL]), [1 / 3 - 1e-9], [[1]], limits=half)
    assert 0 <= found - fmpq(2, 3) < fmpq(1, 10**8)


def test_the_size_covers_every_matrix_within_the_balls():
    source = ConstantFamily(Ball.of([[4.0]]).widened(2.0**-20))
    found = size(source, read_blocks([REAL]), [0.25], [[1]])
    assert 0 <= found - 1 / (4 - fmpq(2) ** -20) < fmpq(1, 10**7)


def test_a_perturbation_that_does_not_exist_is_refused():
    blocks = read_blocks([REAL])
    assert size(constant([[3 + 1e-30j]]), blocks, [1 / 3], [[1]]) is None
    assert size(constant([[3 + 4j]]), blocks, [0.12 - 0.16j], [[1], [1j]]) is None
    assert size(constant([[3]]), blocks, [1 / 3], [[1]], limits=(fmpq(-1), fmpq(0))) is None
    # The eigenvalues are 1 +- 1e-9 j.
    assert size(constant([[1, 1], [-1e-18, 1]]), read_blocks([[-2, 0]]), [1, 1], [[1, 1]]) is None
    # Only an entry outside the blocks would close this loop.
    corner = [[0, 0], [1, 0]]
    assert size(constant([[0, 1], [0, 0]]), read_blocks([REAL] * 2), corner, [corner]) is None


def test_a_fixed_block_must_stay_within_one():
    source, blocks = constant([[0, 1], [2, 0]]), read_blocks([REAL, REAL], fixed=[0])
    assert 0 < size(source, blocks, [1 - 1e-13, 0.5], [[0, 1]]) - fmpq(1, 2) < fmpq(1, 10**11)
    assert size(source, blocks, [math.nextafter(1, 2), 0.5], [[0, 1]]) is None


def test_a_real_perturbation_finds_the_frequency_at_which_the_response_is_real():
    # At the frequency sqrt(3), the response 1/(s + 1)^3 is -1/8.
    source = family(plant(np.eye(3, k=1) - np.eye(3), [[0], [0], [1]], [[1, 0, 0]]))
    blocks = read_blocks([REAL])
    assert 0 <= size(source, blocks, [-8], [[8]], 1.7320508) - 8 < fmpq(1, 10**6)
    assert size(family(oscillator(0.25)), blocks, [-8], [[8]], 3.0) is None


def test_a_peak_is_at_an_end_only_if_the_gain_falls_from_there():
    def at_zero(damping, edge=1e-4, block=COMPLEX):
        return peaks_at_end(oscillator(damping), False, read_blocks([block]), 0, edge)

    # The gain falls from 0 if the damping exceeds the root of 1/2.
    assert at_zero(0.71)
    assert not at_zero(0.7071)
    assert not at_zero(0.7071, edge=1e-12)
    assert at_zero(0.3, block=REAL)
    # 1/(s + 1) + 0.002 s/(s^2 + 0.002 s + 0.04) falls at first, and peaks near 0.2.
    A = [[-1, 0, 0], [0, 0, 0.2], [0, -0.2, -0.002]]
    bump = plant(A, [[1], [0], [1]], [[1, 0, 0.002]])
    found = [peaks_at_end(bump, False, read_blocks([COMPLEX]), 0, x) for x in (1e-5, 0.3)]
    assert found == [True, False]
    for pole, discrete, D, end in ((-1, False, 0, 0), (-1, False, -1, math.inf), (0.5, True, 0, 0)):
        system, blocks = plant([[pole]], [[1]], [[1]], [[D]]), read_blocks([COMPLEX])
        found = [peaks_at_end(system, discrete, blocks, *x) for x in ((0, 1e-3), (math.inf, 1e3))]
        assert found == [end == 0, end != 0]


@pytest.mark.parametrize("block", [COMPLEX, REAL])
def test_a_gain_that_returns_through_a_term_of_fourth_order(block):
    # The response 1 + (s^2/1000 + s^4)/(s + 1)^4 is 1 again at the root of 1/1000.
    A = np.eye(4, k=1) - np.outer(np.eye(4)[3], [1, 4, 6, 4])
    system = plant(A, np.eye(4)[:, 3:], [[-1, -4, -5.999, -4]], [[2]])
    found = [peaks_at_end(system, False, read_blocks([block]), 0, x) for x in (1e-8, 0.04)]
    assert found == [True, False]


def test_a_singular_value_that_rises_by_turning():
    def at_zero(turn, second=0.5):
        # The response is diag(1, second)/(s + 1), plus turn s/(s + 1) times a skew matrix.
        skew = turn * np.array([[0, 1], [-1, 0]])
        system = plant(-np.eye(2), np.eye(2), np.diag([1, second]) - skew, skew)
        return peaks_at_end(system, False, read_blocks([[2, 2]]), 0, 1e-6)

    # Its numerator is Hermitian, with the eigenvalue 1 + 2 (turn w)^2 to second order.
    assert at_zero(0.49)
    assert not at_zero(0.51)
    assert not at_zero(0.01, second=1)


def precise(*parts, gains=()):
    return PrecisePlant.of(matrices(sr.UncertainSystem(*parts)), gains, Budget())


def test_a_change_of_basis_holds_the_true_system():
    # The columns are the eigenvectors for -1 and -3.
    V = np.array([[3.0, 1.0], [-3.0, -3.0]])
    expected = [[-1, 0], [0, -3]], [[fmpq(1, 6)], [fmpq(-1, 2)]], [[fmpq(3, 10), fmpq(1, 10)]]
    with ball_precision(128):
        system = precise("[0 1; -3 -4]", [0, 1], [0.1, 0])
        guesses = (np.diag([-1.0, -3.0]), np.ones((2, 2)))
        for found in (
            system.in_basis([V]).rounded(),
            *(system.in_modal_basis(V, T) for T in guesses),
        ):
            for balls, true in zip(found, expected, strict=False):
                assert balls.rad.max() < 1e-13
                assert all(
                    balls[i].to_arb().contains(fmpq(0) + x)
                    for i, x in np.ndenumerate(np.array(true, object))
                )
        assert system.in_modal_basis(np.ones((2, 2)), V) is None
        assert not system.in_basis([np.ones((2, 2))]).A[0, 0].is_finite()


def test_a_slow_mode_keeps_the_digits_that_doubles_would_lose():
    with ball_precision(128):
        system = precise("[-1000000.1, 1000000; 1000000, -1000000.1]", [0, 1], [1, 0])
        V, T = np.array([[1.0, 1], [1, -1]]), np.diag([-0.1, -2000000.1])
        pole = system.in_modal_basis(V, T).A[0, 0]
        assert pole.to_arb().contains(fmpq(-1, 10))
    assert pole.rad < 1e-15


def test_constant_gains_close_the_first_channels():
    # With w = z/2 and z = 5x + w + 2u, the first input is 5x + 2u.
    with ball_precision(128):
        half = Scalar.of(fmpq(1, 2))
        closed = precise(-9, [[1, 3]], [[5], [7]], [[1, 2], [4, 6]], gains=[half]).rounded()
    assert [M.mid.item() for M in closed] == [-4, 5, 27, 14]
