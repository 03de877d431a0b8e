"""The poles at the nominal point, against closed forms."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy import I, pi, sqrt

import symrobust as sr
from tests.support import holds, is_sharp

System = sr.UncertainSystem
TINY = sympy.Rational(1, 10**20)
KNOWN = {
    "[0 1; -3 -2]": [-1 - sqrt(2) * I, -1 + sqrt(2) * I],
    "[0 1 0; 0 0 1; -1 -3 -3]": [-1, -1, -1],
    "[0 1; -1 + 1e-40, -2]": [-1 - TINY, -1 + TINY],
    "[0 1; -1 - 1e-40, -2]": [-1 - TINY * I, -1 + TINY * I],
    "[0 1; -2 0]": [-sqrt(2) * I, sqrt(2) * I],
    "[1 1; 1 1]": [0, 2],
    "[0 1; -pi, 0]": [-sqrt(pi) * I, sqrt(pi) * I],
    "[0 1; -2, -2*sqrt(2)]": [-sqrt(2), -sqrt(2)],
    "[0 1 0 0; 0 0 1 0; 0 0 0 1; -1 0 0 0]": [
        (x + y * I) / sqrt(2) for x in (-1, 1) for y in (-1, 1)
    ],
    "[1e400 1; 1 1e-400]": [0, sympy.Integer(10) ** 400 + sympy.Rational(1, 10**400)],
    "[q - 3, 1/(1 + q); 0, pi]": [-3, pi],
}


def tridiagonal(n, below, middle, above):
    return below * np.eye(n, k=-1) + middle * np.eye(n) + above * np.eye(n, k=1)


def is_enclosed(pole, true):
    real, imag = sympy.S(true).as_real_imag()
    return holds(pole.real, real) and holds(pole.imag, imag)


@pytest.mark.parametrize("method", ["auto", "exact", "verified"])
@pytest.mark.parametrize("A", KNOWN)
def test_closed_forms_to_forty_digits(A, method):
    found = sr.poles(System(A), method=method, digits=40)
    assert (found.guarantee, found.converged) == ("proved", True)
    for pole, true in zip(found, KNOWN[A], strict=True):
        assert is_enclosed(pole, true)
        assert is_sharp(pole.real, 40)
        assert is_sharp(pole.imag, 40)


@pytest.mark.parametrize("A", KNOWN)
def test_the_search_alone_holds_them_too(A):
    found = sr.poles(System(A), method="numeric")
    assert found.guarantee == "numerical"
    assert all(map(is_enclosed, found, KNOWN[A]))


def test_a_large_matrix_to_sixty_digits():
    """The eigenvalues of a tridiagonal Toeplitz matrix are cosines."""
    n = 60
    found = sr.poles(System(tridiagonal(n, -4, -1, 1)), digits=60)
    assert found.method == "verified"
    for k, pole in enumerate(found):
        assert is_enclosed(pole, -1 + 4 * I * sympy.cos(pi * (n - k) / (n + 1)))
        assert is_sharp(pole.real, 60)
        assert is_sharp(pole.imag, 60)


def test_large_models_with_poles_on_the_axis_and_multiple_ones():
    n = 30
    undamped = sr.poles(System(tridiagonal(n, -1, 0, 1)))
    assert all(pole.real == 0 for pole in undamped)
    # The complete graph's Laplacian has the eigenvalue n, n - 1 times.
    complete = sr.poles(System(np.ones((n, n)) - n * np.eye(n)))
    assert [pole.exact for pole in complete] == [-n] * (n - 1) + [0]


def test_poles_are_taken_at_the_nominal_point_and_in_z():
    system = System(
        "[0 1; -a*b, 0]", parameters=[sr.Parameter("a", 2), sr.Parameter("b", "1/8")], dt=0.1
    )
    assert [pole.exact for pole in sr.poles(system)] == [-I / 2, I / 2]
    with pytest.raises(sr.AssumptionError, match="undefined"):
        sr.poles(System("1/q"))
    with pytest.raises(sr.ModelError, match="companion"):
        sr.poles(system, method="companion")


def test_poles_print_travel_and_convert():
    found = sr.poles(System("[0 1 0; -3 -2 0; 0 0 pi]"), digits=5)
    assert str(found) == "-1 - 1.4142j, -1 + 1.4142j, 3.1416"
    assert f"{found[0]:.2f}" == "-1.00 - 1.41j"
    assert np.asarray(found) == pytest.approx([-1 - 2**0.5 * 1j, -1 + 2**0.5 * 1j, np.pi])
    assert complex(found[1].value) == complex(found[1])
    record = json.loads(json.dumps(found.to_dict()))
    assert Fraction(record["poles"][1]["imag"]["lower"]) ** 2 < 2
    copy = pickle.loads(pickle.dumps(found))
    assert (copy, copy[2].exact) == (found, pi)
    assert "3.1416" in found._repr_html_()
    assert "1.4142" in found[0]._repr_latex_()


def test_a_pole_compares_with_numbers_by_its_bounds():
    found = sr.poles(System("[-1 2 0; -2 -1 0; 0 0 0.1]"))
    assert (list(found), -1 in found) == ([-1 - 2j, -1 + 2j, 0.1], False)
    near = sr.poles(System("[-1 2; -2 -1]"), method="verified")[1]
    assert near != -1
    with pytest.raises(sr.LimitError, match="do not decide"):
        _ = near == -1 + 2j


def test_poles_and_the_norm_can_be_claimed():
    system = System("[0 1; -3 -2]", [0, 1], [1, 0])
    claims = [
        {"quantity": "poles", "part": "[1].imag", "printed": "1.414"},
        {"quantity": "poles", "part": "[0]", "printed": ["-1.0", "-1.5"]},
        {"quantity": "hinf_norm", "printed": "0.35355"},
    ]
    verdicts = [row.verdict for row in sr.verify({"models": {"m": system}, "claims": claims})]
    assert verdicts == ["confirmed", "refuted", "confirmed"]


def test_a_timeout_keeps_the_first_bounds():
    stages, n = [], 30
    system = System(tridiagonal(n, 1, -2, 1))
    found = sr.poles(system, digits=3000, timeout=0.006, progress=lambda x: stages.append(x.stage))
    assert "timeout" in found.reason
    assert is_enclosed(found[-1], -2 + 2 * sympy.cos(pi / (n + 1)))
    assert found[-1].real.upper - found[-1].real.lower < 1e-15
    assert "Refining the poles" in stages
