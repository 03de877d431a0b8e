"""Values of polynomials with few terms and with many."""

import pytest
from flint import fmpq, fmpq_mpoly_ctx

from symrobust.exact.algebra.ring import evaluated


@pytest.mark.parametrize("power", [2, 30])
@pytest.mark.parametrize("point", [(fmpq(3, 7), fmpq(-5, 11)), (fmpq(0), fmpq(1, 3))])
def test_the_value_of_a_power_is_the_power_of_the_value(power, point):
    def line(x, y):
        return x / 2 - 3 * y + 1

    variables = fmpq_mpoly_ctx.get(("x", 2), "lex").gens()
    assert evaluated(line(*variables) ** power, point) == line(*point) ** power
