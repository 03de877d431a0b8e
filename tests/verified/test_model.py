import numpy as np
import pytest
import sympy
from flint import arb, fmpq

import symrobust as sr
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.verified.model import Expansion


@pytest.mark.parametrize("bits", [12, 300])
def test_an_expansion_holds_the_true_matrix_however_its_constants_were_rounded(bits):
    system = sr.UncertainSystem("[sqrt(3)*a^2 - b/3, 1; 1/(a + pi), -7*a*b]")
    model = problem_of(system, performance=False).rounded(bits).symbolic
    centre, widths = [fmpq(-1, 3), fmpq(2)], [fmpq(1, 4), fmpq(-3)]
    t = [fmpq(1, 2), fmpq(-3, 4)]
    a, b = sympy.Rational(-5, 24), sympy.Rational(17, 4)
    true = sympy.Matrix([[sympy.sqrt(3) * a**2 - b / 3, 1], [1 / (a + sympy.pi), -7 * a * b]])
    expansion = Expansion(model.A, centre, widths)

    def at(coefficients, entry):
        return sum(entry(c) * t[0] ** i * t[1] ** j for (i, j), c in coefficients.items())

    with ball_precision(400):
        bottom = at(expansion.denominator(), lambda c: c)
        doubles, precise = expansion.numerator(3), expansion.precise_numerator(Budget())
        for place in np.ndindex(2, 2):
            expected = arb(str(true[place].evalf(130)), "1e-125")
            rough = at(doubles, lambda c, place=place: c[place].to_arb()) / 8 / bottom
            sharp = at(precise, lambda c, place=place: c[place]) / bottom
            assert rough.overlaps(expected)
            assert rough.rel_accuracy_bits() > min(bits, 50) - 8
            assert sharp.overlaps(expected)
            assert sharp.rel_accuracy_bits() > bits - 8
