import math
from fractions import Fraction

import pytest
import sympy

import symrobust as sr
from tests.support import encloses, is_narrow, is_sharp, model, reference_cases

CASES = reference_cases("several_parameters")
NAMES = ("stability_radius", "h2_radius", "average_h2_squared", "worst_case_h2_squared")
QUESTIONS = [
    pytest.param(case, name, id=f"{case['name']}-{name}")
    for case in CASES
    for name in NAMES
    if name in case["expected"]
]


def ask(case, name, **keywords):
    """The result, and whether it holds the reference to the digits that are given."""
    expected = case["expected"]
    arguments = [expected["gamma"]] if name == "h2_radius" else []
    result = getattr(sr, name)(model(case["model"]), *arguments, **keywords)
    digits = len(expected[name].replace(".", "").lstrip("0"))
    return result, encloses(result, expected[name], digits if digits > 5 else 40)


@pytest.mark.parametrize(("case", "name"), QUESTIONS)
def test_enclosed_to_nine_digits(case, name):
    result, holds = ask(case, name)
    assert holds
    assert result.converged
    assert is_narrow(result, 9)
    assert result.guarantee == ("numerical" if name == "average_h2_squared" else "proved")
    if name == "worst_case_h2_squared":
        at = [float(value) for value in result.witness.values()]
        assert at == pytest.approx(case["expected"]["worst_case_at"], abs=1e-6)


# Doubles cannot finish these: a very stiff loop, a touching point, and an infinite radius.
HARD = {"two_mass_spring", "isolated_unstable_point", "worst_case_inside_the_box"}


@pytest.mark.parametrize(("case", "name"), QUESTIONS)
def test_the_fast_path_encloses(case, name):
    hard = case["name"] in HARD and "radius" in name
    result, holds = ask(case, name, method="numeric", rtol=1e-4, timeout=0.5 if hard else None)
    assert holds
    assert is_sharp(result, 4) or (hard and "timeout" in result.reason)
    # Even when cut short, the search has found one of the two bounds.
    assert result.lower > 0 or result.upper < math.inf
    assert result.guarantee == ("estimate" if name == "average_h2_squared" else "numerical")


def test_wen_and_fong():
    system = sr.example("wen1996")
    assert str(sr.stability_radius(system)) == "0.48490453625838711932"
    assert str(sr.h2_radius(system, 2)) == "0.48429049542315850186"


def test_a_corner_gives_any_digits_and_the_number_itself():
    system = sr.UncertainSystem("[0 1; a*b + a - 3, -1]")
    radius = sr.stability_radius(system, digits=500)
    assert (2 * radius.lower + 1) ** 2 < 13 < (2 * radius.upper + 1) ** 2
    assert is_narrow(radius, 500)
    assert sympy.minimal_polynomial(radius.exact, sympy.Symbol("x")).as_poly().all_coeffs() == [
        1,
        1,
        -3,
    ]
    diamond = sr.stability_radius(sr.UncertainSystem("3a + b - 1"), norm=1, digits=50)
    assert (diamond.lower, diamond.upper) == (Fraction(1, 3),) * 2
