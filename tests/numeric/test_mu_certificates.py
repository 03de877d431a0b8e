"""The scaled bound on mu and the response's error, on claims that are slightly false."""

import math

import mpmath
import numpy as np
import pytest

from symrobust.base.budget import Budget
from symrobust.base.rationals import to_fmpq
from symrobust.model.specifications.block_structure import read_blocks
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.numeric.mu.branch_and_bound import Exclusion, Node, root_box
from symrobust.numeric.mu.frequency_response import Response
from symrobust.numeric.mu.singularity import Constant
from symrobust.numeric.mu.upper_bound import optimal_scalings

SCALARS = pytest.mark.parametrize("block", [[1, 0], [-1, 0]], ids=["complex", "real"])


@pytest.fixture(autouse=True)
def in_doubles():
    with arithmetic(4):
        yield


def rank_one(seed):
    """For scalar blocks and a real ``a b'``, mu is the sum of ``abs(a[i] b[i])``."""
    a, b = np.random.default_rng(seed).integers(1, 30, (2, 3))
    return np.outer(a * [1, -1, 1], b) + 0j, int(a @ b)


@SCALARS
def test_the_scaled_bound_is_never_below_mu(block):
    for M, mu in map(rank_one, range(12)):
        bound = optimal_scalings(M, read_blocks([block] * 3), 1e-15, Budget()).bound
        assert mu <= bound < mu * (1 + 1e-9)


def test_the_scaled_bound_allows_for_its_own_rounding():
    # For one full block, mu is the largest singular value.
    for M in np.random.default_rng(0).normal(size=(20, 3, 3)):
        bound = optimal_scalings(M + 0j, read_blocks([[3, 3]]), 1e-15, Budget()).bound
        with mpmath.workdps(40):
            mu = max(mpmath.svd_r(mpmath.matrix(M.tolist()), compute_uv=False))
            assert mu <= bound < mu * (1 + 1e-13)


@SCALARS
def test_the_scaled_bound_covers_the_stated_error_of_the_matrix(block):
    (M, mu), share = rank_one(0), 1e-6
    found = optimal_scalings(M, read_blocks([block] * 3), 1e-12, Budget(), error=share * abs(M))
    assert mu * (1 + share) <= found.bound < mu * (1 + 10 * share)


@SCALARS
def test_a_box_just_past_the_singular_size_is_not_harmless(block):
    (M, mu), structure = rank_one(1), read_blocks([block] * 3)
    false, true = (
        Node(Constant(M), structure, root_box(structure, share / mu), 0.0, Budget())
        for share in (1 + 1e-12, 1 - 1e-9)
    )
    assert not false.is_harmless
    assert true.is_harmless


def oscillator(damping, frequency=1.3):
    """The transfer function is ``w^2 / (s^2 + 2 damping w s + w^2)``."""
    A = frequency * np.array([[0, 1], [-1, -2 * damping]])
    return Response(A, np.array([[0], [frequency]]), np.eye(1, 2), np.zeros((1, 1)), 0.0, Budget())


@pytest.mark.parametrize("damping", [0.3, 1e-4])
def test_a_resonance_that_just_reaches_the_bound_is_not_excluded(damping):
    reciprocal_peak = 2 * damping * math.sqrt(1 - damping**2)

    def is_harmless(share):
        search = Exclusion(oscillator(damping), read_blocks([[1, 0]]), Budget(), lambda _: False)
        return search.run(to_fmpq(share * reciprocal_peak), 1000, branch=False)

    assert is_harmless(1 + 1e-8) is False
    assert is_harmless(1 - 1e-8) is True


@pytest.mark.parametrize("damping", [1e-2, 1e-7, 1e-11])
def test_the_error_of_the_response_holds_at_a_resonance(damping):
    generator, shares = np.random.default_rng(0), []
    for _ in range(10):
        U = np.linalg.qr(generator.normal(size=(3, 3)))[0]
        A = U @ np.array([[-damping, 1, 2], [-1, -damping, 1], [0, 0, -1]]) @ U.T
        B, C = generator.normal(size=(3, 1)), generator.normal(size=(1, 3))
        response = Response(A, B, C, np.zeros((1, 1)), 0.0, Budget())
        own = response.own_frequency(1.0)
        with mpmath.workdps(50):
            a, b, c = (mpmath.matrix(M.tolist()) for M in (A, B, C))
            true = (c * mpmath.lu_solve(1j * mpmath.eye(3) - a, b))[0]
            shares.append(abs(true - response.at(own).item()) / response.error(own).item())
    # An estimate that is a hundred times too large would be of little use.
    assert 0.01 < max(shares) <= 1


def test_a_response_whose_damping_is_lost_in_rounding_has_no_error_estimate():
    lost, kept = oscillator(1e-15), oscillator(1e-12)
    assert lost.error(lost.own_frequency(1.3)).item() == math.inf
    assert not lost.is_reliable()
    assert kept.is_reliable()


def test_a_real_block_is_harmless_beside_a_real_response():
    # No real delta makes 1 - delta M zero unless M is real, so mu is 0.
    for angle in np.geomspace(1e-7, 1e-2, 60):
        M = np.array([[1.001 * np.exp(-1j * angle)]])
        assert (
            optimal_scalings(M, read_blocks([[-1, 0]]), 1e-13, Budget(), below_one=True).bound < 1
        )
