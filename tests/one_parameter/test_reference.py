"""One table of independently computed cases, through every method."""

import pytest

import symrobust as sr
from tests.support import (
    encloses,
    inner_bound,
    is_narrow,
    is_near,
    is_settled,
    is_sharp,
    model,
    reference_cases,
)

ARGUMENT = {
    "stability_interval": None,
    "nominal_h2_squared": None,
    "h2_interval": "gamma",
    "average_h2_squared": "over",
    "worst_case_h2_squared": "over",
}
CASES = reference_cases("one_parameter")
QUESTIONS = [
    pytest.param(case, name, id=f"{case['name']}-{name}")
    for case in CASES
    for name in ARGUMENT
    if name in case["expected"]
]
# Where a boundary is touched and not crossed, doubles cannot decide.
UNDECIDED_IN_DOUBLES = {
    ("poles_touch_the_axis", "stability_interval"),
    ("window_of_width_2e-10", "stability_interval"),
    ("repeated_root", "stability_interval"),
    ("h2_touches_gamma", "h2_interval"),
}


def ask(case, name, **keywords):
    expected = case["expected"]
    arguments = [expected[ARGUMENT[name]]] if ARGUMENT[name] else []
    result = getattr(sr, name)(model(case["model"]), *arguments, **keywords)
    pairs = zip(result, expected[name], strict=True) if "interval" in name else None
    return result, list(pairs or [(result, expected[name])])


@pytest.mark.parametrize(("case", "name"), QUESTIONS)
def test_proved_to_30_digits_and_cross_checked(case, name):
    result, pairs = ask(case, name, digits=30)
    assert (result.guarantee, result.converged) == ("proved", True)
    assert all(encloses(number, printed) and is_narrow(number, 30) for number, printed in pairs)
    assert (result.cross_check.status, result.cross_check.digits) == ("agrees", 30)


@pytest.mark.parametrize(("case", "name"), QUESTIONS)
def test_fast_path_encloses(case, name):
    result, pairs = ask(case, name, method="numeric")
    assert result.guarantee == "numerical"
    assert all(encloses(number, printed) for number, printed in pairs)
    assert result.converged == ((case["name"], name) not in UNDECIDED_IN_DOUBLES)
    for number, printed in pairs:
        if number.converged:
            assert is_settled(number)
        else:
            assert is_near(inner_bound(number), printed, 6)


@pytest.mark.parametrize(("case", "name"), QUESTIONS)
def test_companion_method_gives_the_digits_asked_for(case, name):
    result, pairs = ask(case, name, method="companion", digits=25)
    assert (result.guarantee, result.method, result.converged) == ("numerical", "companion", True)
    assert all(encloses(number, printed) for number, printed in pairs)
    assert all(is_narrow(n, 25) if text != "0" else is_settled(n, 25) for n, text in pairs)


@pytest.mark.parametrize("case", [c for c in CASES if "worst_case_at" in c["expected"]])
def test_witness(case):
    result, _ = ask(case, "worst_case_h2_squared")
    assert [float(v) for v in result.witness.values()] == [float(case["expected"]["worst_case_at"])]


def test_stability_set():
    (case,) = (case for case in CASES if "stability_set" in case["expected"])
    found = sr.stability_set(model(case["model"]))
    for interval, printed in zip(found, case["expected"]["stability_set"], strict=True):
        assert all(encloses(end, text, 11) for end, text in zip(interval, printed, strict=True))
        assert all(is_sharp(end, 20) for end in interval)
    assert (found.guarantee, found.cross_check.agrees) == ("proved", True)


@pytest.mark.parametrize(("method", "digits"), [("exact", 29), ("companion", 19), ("numeric", 8)])
def test_mean_over_the_h2_interval_of_the_paper(method, digits):
    system = sr.example("zhao1999_fixed_input")
    keywords = {"method": method, "digits": 30 if method == "exact" else None}
    mean = sr.average_h2_squared(system, sr.h2_interval(system, 1, **keywords), **keywords)
    assert encloses(mean, "0.551702536974992923578594561219", 30)
    assert is_narrow(mean, digits)
