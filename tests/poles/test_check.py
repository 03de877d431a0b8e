"""The check of eigenvalues, with proposals that are poor or false."""

import numpy as np
import pytest
from flint import acb, arb, arb_mat, fmpz_mat
from scipy.optimize import linear_sum_assignment

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.verified.linalg.multiprecision import to_arb_matrix
from symrobust.verified.poles import Eigenpairs, enclose_eigenvalues


def proposal(A):
    values, vectors = np.linalg.eig(A)
    upper, real = np.flatnonzero(values.imag > 0), np.flatnonzero(values.imag == 0)
    kept = np.append(upper, real)
    columns = np.hstack([vectors[:, kept].real, vectors[:, upper].imag])
    return Eigenpairs(list(map(acb, values[kept].tolist())), len(upper), to_arb_matrix(columns))


@pytest.mark.parametrize("error", [0, 1e-8, 1e-3, 0.05, 1, 100])
def test_the_eigenpairs_of_another_matrix_give_true_boxes(error):
    rng = np.random.default_rng(1)
    for n in [1, 2, 3, 4, 6] * 6:
        A = rng.integers(-3, 4, (n, n))
        with ball_precision(400):
            roots = fmpz_mat(A.tolist()).charpoly().complex_roots()
            true = [root for root, times in roots for _ in range(times)]
            false = proposal(A + error * rng.standard_normal((n, n)))
            found = enclose_eigenvalues(arb_mat(A.tolist()), false, Budget())
            if found is None:
                assert len(roots) < n
                continue
            misses = np.array([[not box.overlaps(z) for z in true] for box in found.boxes])
        assert not misses[linear_sum_assignment(misses)].any()
        if not error and len(roots) == n:
            assert max(float(box.rad()) for box in found.boxes) < 1e-20


def test_dependent_vectors_are_refused():
    false = Eigenpairs([acb(1), acb(1)], 0, arb_mat([[1, 1], [0, 0]]))
    assert enclose_eigenvalues(arb_mat([[1, 0], [0, 2]]), false, Budget()) is None


def test_a_close_pair_is_not_called_real():
    A = arb_mat([[1, 2.0**-80], [-(2.0**-80), 1]])
    with ball_precision(200):
        false = Eigenpairs([acb(1), acb(1)], 0, arb_mat([[1, 0], [0, 1]]))
        boxes = enclose_eigenvalues(A, false, Budget()).boxes
    assert all(box.contains(acb(1, 2.0**-80)) for box in boxes)


def test_the_radii_of_the_matrix_count():
    A = arb_mat([[arb(1, 0.25), 0], [0, 3]])
    exact = Eigenpairs([acb(1), acb(3)], 0, arb_mat([[1, 0], [0, 1]]))
    first, _ = enclose_eigenvalues(A, exact, Budget()).boxes
    assert first.contains(acb(arb(1, 0.25).lower()))
    assert first.real < 1.26
