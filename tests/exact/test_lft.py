import random

import numpy as np
import pytest
import sympy
from flint import fmpq

from symrobust import UncertainSystem
from symrobust.base.budget import Budget
from symrobust.exact.mu import lft
from tests.exact.near_misses import ONE, TINY


def to_sympy(M):
    return sympy.Matrix(*M.shape, [sympy.Rational(str(x)) for x in M.flat])


@pytest.mark.parametrize(("gap", "rank"), [(0, 1), (TINY, 2), (2**61 - 1, 2)])
def test_a_rank_is_exact(gap, rank):
    M = np.array([[ONE, 2 * ONE], [3 * ONE, 6 * ONE + gap]])
    L, R = lft.exact_factors(M, Budget())
    assert len(R) == rank
    assert to_sympy(L) * to_sympy(R) == to_sympy(M)


@pytest.mark.parametrize(("gap", "order"), [(0, 2), (TINY, 3)])
def test_a_repetition_is_dropped_only_if_it_is_spare(gap, order):
    M = np.array([[1, 2, 5], [3, 6 + gap, 7], [4, 8, 1]], object) + fmpq(0)
    labels = np.array([0, 0, 1])
    (small,), kept, _ = lft.shrunk(
        [M], labels, labels, lft.exact_factors, Budget(), transposes=True
    )
    assert len(kept) == order

    def determinant(part, own):
        delta = sympy.diag(*(sympy.Symbol(f"d{label}") for label in own))
        return (sympy.eye(len(own)) - to_sympy(part) * delta).det().expand()

    assert determinant(small, kept) == determinant(M, labels)


@pytest.mark.parametrize("seed", range(8))
def test_the_closed_loop_is_the_matrix(seed):
    draw, (a, b) = random.Random(seed), sympy.symbols("a b")

    def entry():
        top = sum(draw.randint(-3, 3) * m for m in draw.sample([1, a, b, a * b, a**2], 2))
        return top / draw.choice([1, 1, a, 5 + a * b, 7 + b**2 - a])

    source = sympy.Matrix(2, 2, lambda *_: entry())
    scaling = {"a": (fmpq(2), fmpq(1, 3)), "b": (fmpq(0), fmpq(3, 2))}
    M, labels = lft.pulled_out(UncertainSystem(source).A, scaling, Budget())
    M, k, deltas = to_sympy(M), len(labels), (sympy.Rational(3, 7), sympy.Rational(-2, 5))
    delta = sympy.diag(*(deltas[label] for label in labels))
    change = M[k:, :k] * delta * (sympy.eye(k) - M[:k, :k] * delta).solve(M[:k, k:])
    moved = source.subs({a: 2 + deltas[0] / 3, b: deltas[1] * 3 / 2})
    assert change == moved - source.subs({a: 2, b: 0})
