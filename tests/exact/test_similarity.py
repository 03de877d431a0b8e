import numpy as np
from flint import fmpq_mat

from symrobust.exact.mu.similarity import transformed

A, B, C = fmpq_mat([[0, 1], [-3, -4]]), fmpq_mat([[0], [1]]), fmpq_mat([[1, 0]])


def test_too_few_bits_are_refused():
    # The columns are the eigenvectors for -1 and -3, and the first has length 3.
    basis = np.array([[3.0, 1.0], [-3.0, -3.0]])
    assert transformed(A, B, C, [basis], 128) is None
    found = [part.tolist() for part in transformed(A, B, C, [basis], 256)]
    assert found == [[[-1, 0], [0, -3]], [[1 / 6], [-1 / 2]], [[3, 1]]]


def test_a_singular_basis_is_refused():
    assert transformed(A, B, C, [np.ones((2, 2))], 256) is None
