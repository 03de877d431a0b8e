import pickle

import pytest
import sympy

import symrobust as sr
from symrobust import Parameter, UncertainSystem


def rates(formula, nominal, witness):
    """A range that widens moves its end by the end's distance from the nominal value."""
    at = {sympy.Symbol(name): value for name, value in witness.items()}
    slopes = {name: sympy.sympify(formula).diff(name).subs(at) for name in witness}
    return {name: float(slope * (witness[name] - nominal[name])) for name, slope in slopes.items()}


@pytest.mark.parametrize("rtol", [1e-2, 1e-5])
def test_a_sharp_resonance(rtol):
    nominal = {"k": 4, "c": 0.01, "b": 3}
    parameters = [Parameter(name, value, percent=10) for name, value in nominal.items()]
    system = UncertainSystem("[0, 1; -k, -c]", "[0; b]", [1, 0], parameters=parameters)
    gain = sr.worst_case_gain(system, rtol=rtol)
    expected = rates("b/(c*sqrt(k - c**2/4))", nominal, {"k": 3.6, "c": 0.009, "b": 3.3})
    assert gain.sensitivity == pytest.approx(expected, rel=1e-4)
    assert pickle.loads(pickle.dumps(gain)).sensitivity == gain.sensitivity


def test_blocks_a_size_and_discrete_time():
    parameters = [Parameter("a", 0.4, plus_minus=0.1)]
    system = UncertainSystem("a", [[0.1, 1]], [[1], [1]], parameters=parameters, dt=0.1)
    gain = sr.worst_case_gain(system, [[1, 1]], size=2, rtol=1e-4)
    expected = rates("1/(1 - a - 0.2)", {"a": 0.4}, {"a": 0.6})
    assert gain.sensitivity == pytest.approx(expected, rel=1e-3)


def test_a_worst_point_inside_its_range_has_no_rate():
    system = UncertainSystem("-1 - (q - 0.3)^2", 1, 1)
    assert sr.worst_case_gain(system).sensitivity == {"q": 0}


def test_without_parameters_there_is_none():
    assert sr.worst_case_gain(UncertainSystem(-1, 1, 1)).sensitivity is None
    assert sr.mu([[2]], [[1, 1]]).sensitivity is None
