"""A factor that two polynomials nearly share is not a common factor."""

import pytest
from flint import fmpq, fmpz_poly

from symrobust.exact.algebra.common_factors import divided, gcd, square_free
from tests.exact.near_misses import budget, real


def ratio(top, bottom, point):
    return top.value(fmpq(point), 200) / bottom.value(fmpq(point), 200)


@pytest.mark.parametrize(("offset", "degree"), [("0", 1), ("1e-60", 0), ("1e-600", 0)])
@pytest.mark.parametrize(
    ("one", "other"),
    [("pi", "pi"), ("sqrt(6)", "sqrt(2)*sqrt(3)"), ("sin(1)^2", "1 - cos(1)^2")],
)
def test_a_root_is_shared_only_if_it_is_the_same(one, other, offset, degree):
    first, second = real(f"(x - {one})*(x + 1)"), real(f"(x - ({other}) - {offset})*(x - 5)")
    assert gcd(first, second, budget()).degree() == degree


@pytest.mark.parametrize(("offset", "degree"), [("0", 1), ("1e-80", 2), ("-1e-80", 2)])
def test_two_close_roots_are_not_a_double_root(offset, degree):
    polynomial = real(f"x^2 - 2*sqrt(2)*sqrt(3)*x + sqrt(6)*sqrt(2)*sqrt(3) + {offset}")
    assert square_free(polynomial, budget()).degree() == degree


def test_quotients_keep_their_ratio():
    parts = [real("(pi*x - 1)*(x^3 + sqrt(2))"), real("(pi*x - 1)*sqrt(2)")]
    top, bottom = divided(parts, gcd(*parts, budget()), budget())
    assert (top.degree(), bottom.degree()) == (3, 0)
    assert abs(ratio(top, bottom, 0) - 1) < 1e-14
    assert abs(ratio(top, bottom, 1) - (1 + 0.5**0.5)) < 1e-14


def test_a_divisor_may_have_an_integer_factor_that_the_polynomial_lacks():
    (quotient,) = divided([fmpz_poly([-1, 0, 1])], fmpz_poly([4, 4]), budget())
    assert (quotient.degree(), quotient(1)) == (1, 0)
