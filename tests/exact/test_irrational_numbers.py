"""A number with irrational constants is 0 only if it is, however small it may be."""

import pytest
from flint import fmpq

from symrobust.base.precision import ball_precision
from symrobust.exact.algebra.identities import tower
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.model.algebra import irrational
from tests.exact.near_misses import below_sqrt, budget, in_symbols, real

ZEROS = [
    "sqrt(2)*sqrt(3) - sqrt(6)",
    "sqrt(3 + 2*sqrt(2)) - 1 - sqrt(2)",
    "2^(-2/3) - 2^(1/3)/2",
    "exp(0.3)^2 - exp(0.2)^3",
    "exp(-1)*exp(1) - 1",
    "sin(1)^2 + cos(1)^2 - 1",
    "tan(1)*cos(1) - sin(1)",
    "4*cos(pi/5) - 1 - sqrt(5)",
    "4*sin(pi/10) + 1 - sqrt(5)",
    "log(0.75) - log(3) + 2*log(2)",
    "cosh(1)^2 - sinh(1)^2 - 1",
    "tanh(1)*cosh(1) - sinh(1)",
]


def sign(text):
    constants, number = in_symbols(text)
    return constants.sign(number)


@pytest.mark.parametrize("zero", ZEROS)
def test_zero_is_told_from_a_number_of_1e_minus_60(zero):
    assert [sign(f"{zero} + {offset}") for offset in ("-1e-60", "0", "1e-60")] == [-1, 0, 1]


@pytest.mark.parametrize("zero", ZEROS)
def test_every_identity_holds_in_balls(zero):
    identities = [x for x in tower(in_symbols(zero)[0].generators).values() if x is not None]
    assert identities
    with ball_precision(400):
        for value in map(irrational.value, identities):
            assert value.contains(0)
            assert value.rad() < 1e-100


def test_a_number_that_the_first_precisions_cannot_see_is_not_zero():
    # Its short coefficients give no hint of its size, which is 5e-131.
    assert sign("sqrt(2)*sqrt(3) - sqrt(6) + exp(-300)") == 1
    assert sign("sqrt(2)*sqrt(3) - sqrt(6) - exp(-300)") == -1


def test_a_conjugate_that_is_zero_does_not_make_the_number_zero():
    assert sign("sqrt(2)*sqrt(3) + sqrt(6)") == 1
    assert sign("exp(-300)*(sqrt(2)*sqrt(3) + sqrt(6)) + sqrt(5)*sqrt(7) - sqrt(35)") == 1


@pytest.mark.parametrize("text", ["4*atan(1) - pi", "sqrt(2)*sqrt(3) - sqrt(6) + exp(-9000)"])
def test_what_cannot_be_proved_is_left_undecided(text):
    with pytest.raises(Undecided):
        sign(text)


def test_rationalising_gives_the_inverse():
    constants, number = in_symbols("sqrt(2) + sqrt(3)")
    factor, product = constants.rationalising(number, budget())
    assert product.is_constant()
    assert factor / product == in_symbols("sqrt(3) - sqrt(2)")[1]


def test_the_degree_counts_a_tiny_coefficient_and_not_a_zero():
    assert real("(sqrt(2)*sqrt(3) - sqrt(6))*x^2 + x").degree() == 1
    assert real("(sqrt(2)*sqrt(3) - sqrt(6) + 1e-60)*x^2 + x").degree() == 2


@pytest.mark.parametrize("digits", [60, 1500])
def test_an_outline_has_the_signs_of_coefficients_that_cancel(digits):
    below = below_sqrt(2, digits)
    above = below + fmpq(1, 10**digits)
    text = f"sqrt(2) - {below} + (sqrt(2)*sqrt(3) - sqrt(6))*x + (sqrt(2) - {above})*x^2"
    first, middle, last = real(text).outline().coeffs()
    assert first > middle == 0 > last
