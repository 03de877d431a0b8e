"""Balls of doubles against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, fmpq

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.model.algebra.constant_matrix import Combination, Decimals, Inverse, Product
from symrobust.verified.linalg.ball import Ball, accurate_product
from symrobust.verified.linalg.constants import enclose, enclose_precisely
from symrobust.verified.linalg.matrices import inverse, is_positive_definite
from symrobust.verified.linalg.multiprecision import to_arb_matrix, to_ball

exact = np.vectorize(Fraction, otypes=[object])
# The binary exponents of the entries: ordinary, widely spread, and with products that underflow.
SCALES = [(0, 1), (-60, 60), (-560, -500), (-1074, -1000), (-1074, 20)]


def drawn(rng, scales, shape=(5, 5)):
    values = np.ldexp(rng.standard_normal(shape), rng.integers(*scales, shape))
    return values * (rng.random(shape) < 0.8)


def holds(ball, real, imaginary=0):
    gap = (exact(ball.mid.real) - real) ** 2 + (exact(ball.mid.imag) - imaginary) ** 2
    return np.all(gap <= exact(ball.rad) ** 2)


def with_member(rng, scales):
    """A ball, and a point on its rim."""
    mid = drawn(rng, scales)
    rad = np.abs(mid) * 2.0**-20 * rng.integers(2)
    return Ball(mid, rad), exact(mid) + exact(rad) * rng.choice([-1, 1], mid.shape).astype(object)


@pytest.mark.parametrize("scales", SCALES)
def test_real_operations_hold_the_exact_result(scales):
    rng = np.random.default_rng(1)
    for _ in range(10):
        (a, x), (b, y) = with_member(rng, scales), with_member(rng, scales)
        assert holds(a + b, x + y)
        assert holds(a - b, x - y)
        assert holds(a * b, x * y)
        assert holds(a @ b, x @ y)
        assert holds(accurate_product(a, b), x @ y)
        assert holds(a.sum(), x.sum())
        assert holds(a.scaled(-700), x / 2**700)


@pytest.mark.parametrize("scales", SCALES)
def test_complex_operations_hold_the_exact_result(scales):
    rng = np.random.default_rng(2)
    for _ in range(10):
        (a, p), (b, q), (c, r), (d, s) = (with_member(rng, scales) for _ in range(4))
        z, w = a.with_imaginary(b), c.with_imaginary(d)
        assert holds(z + w, p + r, q + s)
        assert holds(z * w, p * r - q * s, p * s + q * r)
        assert holds(z.H @ c, p.T @ r, -q.T @ r)
        assert holds(z.scaled(-700), p / 2**700, q / 2**700)
        for product in (z @ w, accurate_product(z, w)):
            assert holds(product, p @ r - q @ s, p @ s + q @ r)


def test_an_accurate_product_survives_cancellation():
    A = np.random.default_rng(3).standard_normal((12, 12))
    R = np.linalg.inv(A)
    found = accurate_product(A, R)
    assert holds(found, exact(A) @ exact(R))
    assert found.rad[0, 1] < 1e-5 * (Ball.of(A) @ R).rad[0, 1]


def test_a_norm_is_not_below_the_largest_singular_value():
    assert 4 <= Ball(np.ones((2, 2)), np.ones((2, 2))).norm() < 4 + 1e-12
    assert Ball.of(np.full((2, 2), 1e-300)).norm() >= 2e-300


@pytest.mark.parametrize("value", [fmpq(1, 3), fmpq(1, 10**400), fmpq(3, 10**320), fmpq(0)])
def test_numbers_are_enclosed(value):
    truth = Fraction(int(value.p), int(value.q))
    assert holds(Ball.number(value), truth)
    with ball_precision(200):
        assert holds(to_ball(arb_mat([[value]])), truth)
        assert holds(to_ball(arb_mat([[value]]), 900), truth * 2**900)
    assert Ball.number(value).to_arb().overlaps(arb(value))


def test_doubles_reach_arb_exactly_at_any_precision():
    with ball_precision(10):
        entry = to_arb_matrix(np.array([[0.1]]))[0, 0]
    assert entry.is_exact()
    assert float(entry) == 0.1


def test_definiteness_is_refused_if_one_member_lacks_it():
    nearly = np.array([[1, 1], [1, 1 + 1e-12]])
    assert is_positive_definite(Ball.of(nearly))
    assert not is_positive_definite(Ball.of(nearly).widened(np.full((2, 2), 3e-13)))
    with np.errstate(all="ignore"):
        assert not is_positive_definite(Ball.of([[np.inf]]))
        assert not is_positive_definite(Ball(np.eye(1), np.array([[np.nan]])))


def test_singular_matrices_are_never_definite():
    rng = np.random.default_rng(4)
    for _ in range(100):
        factor = rng.integers(-999, 999, (6, 5)).astype(float)
        assert not is_positive_definite(Ball.of(factor @ factor.T))


def test_a_ball_with_a_singular_member_has_no_inverse():
    assert inverse(Ball(np.eye(2), np.full((2, 2), 0.5))) is None


def test_formulas_of_constant_matrices_are_enclosed():
    rng = np.random.default_rng(5)
    A, B = (Decimals(rng.standard_normal((6, 6))) for _ in range(2))
    formula = Product(Inverse(Combination((6, 6), [(fmpq(1, 3), A), (fmpq(-2), B)])), A)
    entries = formula.to_flint().entries()
    truth = np.array([Fraction(int(x.p), int(x.q)) for x in entries]).reshape(6, 6)
    assert holds(enclose(formula), truth)
    assert enclose(formula).rad.max() < 1e-11
    with ball_precision(200):
        precise = enclose_precisely(formula, Budget()).entries()
        assert all(abs(x - y) < 1e-50 for x, y in zip(precise, entries, strict=True))
