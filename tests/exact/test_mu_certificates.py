import numpy as np
import pytest
from flint import fmpq

from symrobust.exact.mu.certificates import holds_scalings, proved_size, singular_signs
from symrobust.model.specifications.block_structure import read_blocks
from symrobust.model.specifications.complex_matrix import ComplexMatrix, read_complex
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


def test_a_corner_must_be_exactly_singular():
    M, blocks = matrix([[0, 4], [-1, 0]]), read_blocks([REAL, REAL])
    assert singular_signs(M, blocks, fmpq(1, 2)) in {(1, -1), (-1, 1)}
    assert singular_signs(M, blocks, fmpq(1, 2) + TINY) is None
    assert singular_signs(matrix([[2]], TINY), read_blocks([REAL]), fmpq(1, 2)) is None


def test_a_rounded_entry_makes_no_corner_singular():
    M = read_complex("[2 + sqrt(2)*1e-30]")
    assert singular_signs(M, read_blocks([REAL]), fmpq(1, 2)) is None
