"""Every kind of certificate, on seeded random models, is held against the exact path."""

import math

import numpy as np
import pytest
import scipy.linalg
import sympy

from tests.unbounded_ends.support import METHODS, exact_end, q, search, second_order, system

GAINS = [q, q, q, q / (q + 1), q**2 - q / 2, sympy.sqrt(2) * q, q / sympy.pi]


def integers(rng, *shape, density=1.0):
    return sympy.Matrix(rng.integers(-3, 4, shape) * (rng.random(shape) < density))


def square(rng, n, rank):
    root = integers(rng, n, rank, density=0.8)
    return root * root.T


def flaw(rng, n):
    """Nothing, or a change that may end the interval very far out."""
    size = [0, 0, sympy.Rational(1, 10), sympy.Rational(1, 10**6), sympy.Rational(1, 10**30)]
    return integers(rng, n, n, density=0.4) * size[rng.integers(5)]


def loop(rng):
    n, rank = rng.integers(2, 6), rng.integers(1, 3)
    A, L = integers(rng, n, n), integers(rng, n, rank)
    A = A - A.T - square(rng, n, n) / 4 - sympy.eye(n) / 8
    R = L.T + (L.T * flaw(rng, n) if rng.random() < 0.7 else integers(rng, rank, n))
    ports = (L, R) if rng.random() < 0.5 else (integers(rng, n, 1), integers(rng, 2, n))
    return A - rng.choice(GAINS) * L * R, *ports


def masses(rng):
    n = rng.integers(1, 4)
    lightness = sympy.diag(*(sympy.Rational(1, m) for m in rng.integers(1, 4, n)))
    K, D = square(rng, n, n) + sympy.eye(n), square(rng, n, n) / 8 + sympy.eye(n) / 8
    moved = [rng.choice(GAINS) * (square(rng, n, rng.integers(1, 4)) + flaw(rng, n)) for _ in "KD"]
    K, D = [(K + moved[0], D), (K, D + moved[1]), (K + moved[0], D + moved[1])][rng.integers(3)]
    if rng.random() < 0.3:
        K, D = (sympy.diag(*M.diagonal()) for M in (K, D))
    B, C = sympy.zeros(n, 1).col_join(integers(rng, n, 1)), integers(rng, 1, 2 * n, density=0.6)
    A = second_order(lightness * K, lightness * D)
    if rng.random() < 0.2:
        heavy = rng.choice([n, 2 * n - 1])
        A[heavy:, :], B[heavy:, :] = A[heavy:, :].subs(q, 0) / (q + 1), B[heavy:, :] / (q + 1)
    return A, B, C


def first_order(rng):
    n = rng.integers(2, 5)
    turn = integers(rng, n, n) * rng.integers(2)
    moved = turn - turn.T - square(rng, n, rng.integers(1, 5)) + flaw(rng, n)
    A = integers(rng, n, n) - 6 * sympy.eye(n) + rng.choice(GAINS) * moved
    B = integers(rng, n, 1) + integers(rng, n, 1) * rng.choice([0, 1 / (q + 1), q / (q + 2)])
    return A, B, integers(rng, 1, n)


def discrete(rng):
    n = rng.integers(1, 4)
    limit = sympy.diag(*rng.choice([1, 1, 0, sympy.Rational(-1, 2)], n)) + flaw(rng, n)
    A = (integers(rng, n, n) / 8 + q * limit) / (q + 1)
    return A, integers(rng, n, 1) / (q + 1) ** rng.integers(2), integers(rng, 1, n), q / (q + 3)


def largest_norm(matrices, is_discrete):
    """Roughly, from a grid, so that gamma can be put near it."""
    values, norms = sympy.lambdify(q, [sympy.Matrix([M]) for M in matrices]), []
    for point in [0, *np.geomspace(0.01, 1e4, 25)]:
        A, B, C, *D = (np.array(M, float) for M in values(point))
        if is_discrete:
            X = scipy.linalg.solve_discrete_lyapunov(A, B @ B.T)
        else:
            X = scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
        norms.append(np.trace(C @ X @ C.T) + np.square(D).sum())
    return max(norms)


def proofs(family, seed):
    """The kinds of proof that one model got. Each must agree with the exact path."""
    rng = np.random.default_rng(seed)
    matrices, options = family(rng), {"dt": 1} if family is discrete else {}
    if exact_end(matrices, 0, None, **options) is None:
        return []
    found = []
    gamma = largest_norm(matrices, family is discrete) * rng.choice([0.99, 1.1, 2, 10])
    for bound in [None, gamma] if 1e-9 < gamma < 1e9 else [None]:
        for method in METHODS:
            point = search(system(*matrices, **options), method, bound)
            if point is None:
                continue
            # The proof may rest on stability up to its point, but it bounds the norm by itself.
            if exact_end(matrices, point, None, **options) is not None:
                end = exact_end(matrices, point, bound, **options)
                assert end is not None, (seed, method, bound)
                assert end.lower == math.inf, (seed, method, bound)
                found.append((method, bound is not None))
    return found


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("family", "seeds", "expected"),
    [
        (loop, 4, {("by_loop", False), ("by_loop", True)}),
        (masses, 8, {("by_energy", False), ("by_energy", True), ("by_modes", True)}),
        (first_order, 3, {("by_dissipation", False), ("by_time_scales", True)}),
        (discrete, 5, {("by_time_scales", False), ("by_time_scales", True)}),
    ],
)
def test_no_certificate_contradicts_the_exact_path(family, seeds, expected):
    assert expected <= {kind for seed in range(seeds) for kind in proofs(family, seed)}
