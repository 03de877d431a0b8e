import numpy as np
import pytest
from flint import acb_mat, fmpq

from symrobust.exact.mu.certificates import holds_scalings, proved_size
from symrobust.exact.mu.rays import least_on_ray, near_ray, spectral_radius
from symrobust.model.specifications.block_structure import read_blocks
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from tests.exact.near_misses import TINY

REAL, COMPLEX = [-1, 0], [1, 0]


def matrix(real, imaginary=0, rounding=0):
    real = np.array(real, object) + fmpq(0)
    return ComplexMatrix.of_exact([real, real * 0 + imaginary], rounding=fmpq(rounding))


def holds(M, blocks, level, D=None, G=0, box=None):
    n = M.shape[0]
    D = np.eye(n) if D is None else np.array(D, float)
    return holds_scalings(M, read_blocks(blocks), (D, D, G * np.eye(n)), [level] * n, box)


@pytest.mark.parametrize(("excess", "expected"), [(-TINY, True), (0, False), (TINY, False)])
def test_a_scaling_that_just_misses(excess, expected):
    # Scaled, the matrix is [1 1; 1 1], whose norm is 2.
    M = matrix(np.array([[1, 4], [fmpq(1, 4), 1]]) * (1 + excess))
    assert holds(M, [COMPLEX] * 2, 2.0, np.diag([1, 4])) is expected


@pytest.mark.parametrize("sign", [1, -1])
def test_an_excess_that_hides_off_the_diagonal(sign):
    # The vector has length 1, and doubles know its direction far less closely than the excess.
    vector = np.array([fmpq(2, 7), fmpq(3, 7), fmpq(6, 7)])
    M = matrix(np.outer(vector, vector) * (1 + sign * fmpq(1, 10**40)))
    assert holds(M, [[3, 3]], 1.0) is (sign < 0)


def test_a_scaling_that_does_not_commute_is_not_used():
    M = matrix([[0, 4], [0, 0]])
    assert holds(M, [[2, 0]], 1.0, np.diag([1, 8]))
    assert not holds(M, [[2, 2]], 1.0, np.diag([1, 8]))


def test_only_a_real_block_may_use_g():
    # For M = j, the condition is level^2 - 1 + 2 G > 0.
    M = matrix([[0]], 1)
    assert holds(M, [REAL], 0.5, G=np.nextafter(0.375, 1))
    assert not holds(M, [REAL], 0.5, G=0.375)
    assert not holds(M, [COMPLEX], 0.5, G=1)
    assert not holds(matrix([[1]]), [REAL], 0.5, G=1j)


def test_a_box_that_just_holds_a_singular_point():
    box = np.array([[0.75]]), np.array([0.25])
    assert holds(matrix([[1 - TINY]]), [REAL], 1.0, box=box)
    assert not holds(matrix([[1 + TINY]]), [REAL], 1.0, box=box)


def test_the_rounding_of_irrational_entries_counts():
    assert holds(matrix([[1 - 2 * TINY]], rounding=TINY), [COMPLEX], 1.0)
    assert not holds(matrix([[1 - TINY]], rounding=2 * TINY), [COMPLEX], 1.0)


def size(M, blocks, delta, moves, error=1e-12):
    ones = np.ones(len(delta))
    moves = [np.diag(move) + 0j for move in moves]
    return proved_size(M, blocks, np.diag(delta) + 0j, moves, error, (ones, ones))


def test_a_real_perturbation_that_is_nearly_singular():
    blocks = read_blocks([REAL])
    assert 0 <= size(matrix([[3]]), blocks, [1 / 3], [[1]]) - fmpq(1, 3) < fmpq(1, 10**11)
    assert size(matrix([[3]], TINY), blocks, [1 / 3], [[1]]) is None
    assert size(matrix([[3]]), blocks, [1 / 3 - 3e-12], [[1]]) is None


def test_the_size_covers_the_way_to_the_singular_point():
    found = size(matrix([[3]], 4), read_blocks([COMPLEX]), [(3 - 4j) / 25 - 1e-12], [[1], [1j]])
    assert 0 <= found - fmpq(1, 5) < fmpq(1, 10**11)


def test_eigenvalues_that_are_nearly_real():
    # The eigenvalues are 1 + sqrt(c) and 1 - sqrt(c).
    def near_one(c):
        return size(
            matrix([[1, 1], [c, 1]]), read_blocks([[-2, 0]]), [1 / (1 + 1e-4)] * 2, [[1, 1]]
        )

    assert 0 <= near_one(fmpq(1, 10**8)) - fmpq(10000, 10001) < fmpq(1, 10**11)
    assert near_one(-TINY) is None


def test_a_fixed_block_must_stay_within_one():
    M, blocks = matrix([[0, 1], [2, 0]]), read_blocks([REAL, REAL], fixed=[0])
    assert 0 <= size(M, blocks, [1, 0.5], [[0, 1]]) - fmpq(1, 2) < fmpq(1, 10**11)
    assert size(M, blocks, [np.nextafter(1, 2), 0.5], [[0, 1]]) is None


def on_ray(M, blocks, direction, fixed=()):
    structure = read_blocks(blocks, fixed)
    found = least_on_ray(M, structure, np.diag(direction) + 0j, np.ones(len(blocks), bool))
    return found and found.size


def test_a_real_ray_must_be_exactly_singular():
    M = matrix([[0, 4], [-1, 0]])
    assert on_ray(M, [REAL, REAL], [3, -3]) == fmpq(1, 2)
    assert on_ray(M, [REAL, REAL], [1, 1]) is None
    # Only the real part fits a real block.
    assert on_ray(M, [REAL, REAL], [1j, 1j]) is None
    assert on_ray(matrix([[2]], TINY), [REAL], [1]) is None
    assert on_ray(matrix([[2, 1], [-TINY, 2]]), [[-2, 0]], [1, 1]) is None
    assert on_ray(matrix([[2, 1], [0, 2]]), [[-2, 0]], [1, 1]) == fmpq(1, 2)


def test_a_ray_keeps_a_fixed_block_within_its_bound():
    M = matrix([[0, 3], [1, 0]])
    assert on_ray(M, [REAL, REAL], [1, 1], [0]) == fmpq(1, 3)
    assert on_ray(M, [REAL, REAL], [np.nextafter(1, 2), 1], [0]) is None


def test_a_rounded_entry_makes_no_real_ray_singular():
    assert on_ray(matrix([[2]], rounding=TINY), [REAL], [1]) is None


@pytest.mark.parametrize("rounding", [fmpq(1, 10**12), fmpq(1, 10**40)])
def test_a_double_eigenvalue_allows_for_the_rounding(rounding):
    """For ``[2 1; -c 0]`` the eigenvalues are ``1 +- sqrt(1 - c)``, and the trace can fall too."""
    M = matrix([[2, 1], [-1, 0]], rounding=rounding)
    lower, upper, _ = spectral_radius(M, 64)
    assert rounding <= (upper - 1) ** 2 < 1000 * rounding
    assert 1 - rounding >= lower > 1 - fmpq(1, 10**4)
    assert 1 + rounding <= on_ray(M, [[2, 0]], [1, 1]) < 1 + fmpq(1, 10**4)


def test_a_false_guess_of_an_eigenvalue_is_not_believed():
    M, blocks = acb_mat([[2, 1], [0, 2]]), read_blocks([[2, 0]])
    assert fmpq(1, 2) <= near_ray(M, blocks, np.eye(2), 2.001).size < fmpq(501, 1000)
    assert near_ray(M * 0, blocks, np.eye(2), 2) is None
