"""The modular Hurwitz determinants, against FLINT's determinant of the matrix at a point."""

import random

import pytest
from flint import fmpz_mat, fmpz_poly
from hypothesis import given, settings
from hypothesis import strategies as st

import symrobust as sr
from symrobust.base.budget import Budget
from symrobust.exact.hurwitz.modular_routh import hurwitz_determinants
from symrobust.exact.hurwitz.routh import RouthTable


def at_point(a, b, point):
    n, values = len(a) - 1, {k: p(point) for k, p in enumerate(a)}
    H = [[values.get(2 * j - i + 1, 0) for j in range(n)] for i in range(n)]
    minor = fmpz_mat([row[:-1] for row in H[:-1]])
    return [minor.det(), fmpz_mat([[p(point) for p in b], *H[1:]]).det()]


@settings(max_examples=12)
@given(st.integers(12, 17), st.integers(0, 999), st.sampled_from([-3, 0, 5]), st.booleans())
def test_the_bounds_on_degree_and_size_suffice(n, seed, growth, same_sign):
    generator = random.Random(seed)

    def polynomial(degree, bits):
        signs = [1] if same_sign else [-1, 1]
        sizes = (generator.randint(2**bits // 2 + 1, 2**bits + 1) for _ in range(degree + 1))
        return fmpz_poly([generator.choice(signs) * size for size in sizes])

    a = [polynomial(generator.randint(10, 14), 60 + growth * k) for k in range(n + 1)]
    b = [polynomial(generator.randint(0, 30), generator.randint(0, 99)) for _ in range(n)]
    found = hurwitz_determinants(a, b, Budget())
    assert [p(10**9 + 7) for p in found] == at_point(a, b, 10**9 + 7)
    assert hurwitz_determinants(a, [], Budget()) == found[:1]


@pytest.mark.parametrize("second", [[], [-1, 0, 0, 0, 1]], ids=["zero", "zero at roots of unity"])
def test_a_pivot_that_vanishes(second):
    generator = random.Random(1)
    a = [fmpz_poly([generator.randint(1, 9) for _ in range(14)]) for _ in range(13)]
    a[1], b = fmpz_poly(second), a[:12]
    table = RouthTable(a)
    found = table.delta(Budget()), table.with_first_row(b, Budget())
    assert [p(11) for p in found] == at_point(a, b, 11)
    assert table.is_complete(Budget()) == bool(second)


def test_a_large_model_with_known_ends():
    # Modes -k + k^2 q/100 +/- k j, each with the squared norm 1/(2 (k - k^2 q/100)).
    blocks = (f"[{k * k}/100*q - {k}, {k}; -{k}, {k * k}/100*q - {k}]" for k in range(1, 10))
    system = sr.UncertainSystem(f"blkdiag({', '.join(blocks)})", "eye(18)/2", "eye(18)")
    right = sr.stability_interval(system, method="exact").right
    assert (str(right.exact), float(right.frequency)) == ("100/9", 9)
    gamma = "+".join(f"1/(4*({k} - {k * k}/20))" for k in range(1, 10))
    assert sr.h2_interval(system, gamma, method="exact").right.exact == 5
