"""Models from Python objects, and what can be done with them."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.sparse
import sympy

import symrobust as sr

System = sr.UncertainSystem
TENTH = [[-0.1, 1], [0, -2]]


@pytest.mark.parametrize(
    "A",
    [
        np.array(TENTH),
        np.array(TENTH, np.float32),
        np.array(TENTH, ">f8"),
        scipy.sparse.csr_array(TENTH),
        scipy.sparse.coo_matrix(TENTH),
        sympy.Matrix(TENTH),
        sympy.Matrix([[sympy.Rational(-1, 10), 1], [0, -2]]),
        mpmath.matrix(TENTH),
        [[Fraction(-1, 10), True + 0], [Decimal(0), "-2"]],
        (("-1/10", np.int16(1)), (0, Decimal("-2.0"))),
    ],
)
def test_every_kind_of_matrix_is_exact(A):
    assert System(A).A.to_sympy() == sympy.Matrix([[sympy.Rational(-1, 10), 1], [0, -2]])


def test_sympy_symbols_are_parameters():
    m, k = sympy.symbols("m k", positive=True)
    assert System(sympy.Matrix([[-k / m]])) == System("-k/m")


def test_a_model_does_not_share_its_input():
    A = -np.eye(200)
    system = System(A)
    A[0, 0] = 5
    assert np.asarray(system.A)[0, 0] == -1


def test_flat_lists_are_one_column_of_b_and_one_row_of_c():
    assert System(TENTH, [0, 1], [1, 0]) == System(TENTH, [[0], [1]], [[1, 0]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2]],), "square"),
        ((TENTH, [[1, 2]]), "B: The shape 1x2 .* transposed"),
        ((TENTH, [0, 1], [1, 0], [[1, 2]]), "D: The shape 1x2"),
        (([[1, 2], [3, np.nan]],), "A, row 2, column 2"),
        ((np.array([[1j]]),), "complex"),
        (([[None]],), "A, row 1, column 1"),
    ],
)
def test_bad_matrices(arguments, message):
    with pytest.raises(sr.ModelError, match=message):
        System(*arguments)


def test_parameter_ranges():
    assert sr.Parameter("m", -2, percent=10).range == (Fraction("-2.2"), Fraction("-1.8"))
    assert sr.Parameter("m", 1, plus_minus=(-0.5, 2)).range == (0.5, 3)
    for keywords in ({"range": (1, -1)}, {"range": (1, 2)}, {"percent": 5}, {"plus_minus": 0}):
        with pytest.raises(sr.ModelError, match="parameter m"):
            sr.Parameter("m", **keywords)


def test_at():
    system = System("[-a 1; 0 -1/b]")
    assert system.at(b=0.5) == System("[-a 1; 0 -2]")
    with pytest.raises(sr.ModelError, match="undefined at b = 0"):
        system.at(b=0)
    with pytest.raises(sr.ModelError, match="no parameter 'c'"):
        system.at(c=0)


def response(system):
    return system.to_control()(0.3 + 1.1j, squeeze=False)


@pytest.mark.parametrize("sign", [-1, 1])
def test_feedback_matches_python_control(sign):
    control = pytest.importorskip("control")
    generator = np.random.default_rng(0)

    def random(n, inputs, outputs):
        shapes = (n, n), (n, inputs), (outputs, n), (outputs, inputs)
        return control.ss(*(generator.normal(size=shape).round(1) for shape in shapes))

    plant, controller = random(3, 2, 1), random(2, 1, 2)
    ours = System.from_control(plant)
    for theirs, given in ((controller, System.from_control(controller)), (controller.D,) * 2):
        expected = control.feedback(plant, theirs, sign)(0.3 + 1.1j, squeeze=False)
        np.testing.assert_allclose(response(ours.feedback(given, sign)), expected, rtol=1e-10)


def test_transfer_functions():
    control = pytest.importorskip("control")
    s = 0.3 + 1.1j
    listed = System.from_transfer_function([2, 0, 1], [4, 3, 5])
    assert response(listed).item() == pytest.approx((2 * s**2 + 1) / (4 * s**2 + 3 * s + 5))
    assert System.from_transfer_function("2s^2 + 1", "4s^2 + 3s + 5") == listed
    assert System.from_control(control.tf([2, 0, 1], [4, 3, 5])) == listed
    sampled = System.from_transfer_function("z", "z - a", dt=0.1)
    assert (str(sr.stability_interval(sampled)), sampled.to_control().dt) == ("(-1, 1)", 0.1)
    with pytest.raises(sr.ModelError, match="proper"):
        System.from_transfer_function("s^2", "s + 1")


def test_the_papers_loops_close_as_printed():
    closed = "[-1 + k1 + k2, 2.75 - 3k1 - 3.75k2 + 3k1*k2; 2k1, -9.25 + 9k1 - 2k2]"
    assert sr.example("wen1996").A == System(closed).A
    plant = System("[1 1; 0 1]", "[0; 1 + q]", "[1 0]")
    loop = plant.feedback(System("[-9 1; -20 -9]", "[10; 10]", "[-10 -10]"), sign=1)
    assert sr.stability_interval(loop).right.lower == Fraction(1, 100)


def test_a_letter_beside_s_is_a_factor_or_is_refused():
    def read(den, *names):
        parameters = list(map(sr.Parameter, names)) or None
        return System.from_transfer_function(1, den, parameters=parameters)

    assert read("ms^2 + cs + 1", "m", "c") == read("m*s^2 + c*s + 1", "m", "c")
    assert read("1 + sT", "T") == read("1 + T*s", "T")
    assert read("s^2 + 2ζs + 1") == read("s^2 + 2*ζ*s + 1")
    assert read("s + ks", "ks").A == System("-ks").A
    with pytest.raises(sr.ModelError, match=r"ambiguous.*k\*s"):
        read("s^3 + ks^2 + s + 1")


def test_one_entry_of_a_large_closed_loop_reads_little_of_it(monkeypatch):
    from symrobust.model.algebra import constant_matrix, matrix

    rng, n = np.random.default_rng(0), 150
    A, B, C = (rng.normal(size=shape) for shape in ((n, n), (n, 8), (8, n)))
    closed = sr.UncertainSystem(A, B, C).feedback(
        sr.UncertainSystem(-1, [[1] * 8], [[1]] * 8, "eye(8)")
    )
    reads, exact = [], constant_matrix.shortest_decimal
    monkeypatch.setattr(constant_matrix, "shortest_decimal", lambda x: reads.append(x) or exact(x))
    entry = matrix.as_constant(closed.A).entry(3, 5)
    assert entry == exact(A[3, 5].item()) - sum(
        exact(b) * exact(c) for b, c in zip(B[3].tolist(), C[:, 5].tolist(), strict=True)
    )
    assert len(reads) < 20 * n


def test_a_gain_declares_its_parameters():
    k, plant = sr.Parameter("k", 2, percent=10), sr.UncertainSystem("a", 1, 1)
    expected = sr.UncertainSystem("a - a*k", 1, 1, parameters=["a", k])
    assert plant.feedback("a*k", parameters=[k]) == expected
    with pytest.raises(sr.ModelError, match="kk"):
        plant.feedback("kk", parameters=[k])
    with pytest.raises(sr.ModelError, match="The plant has"):
        expected.feedback("k", parameters=[sr.Parameter("k", 3)])


def test_a_term_that_cancels_against_its_denominator_keeps_its_coefficient():
    a, b = sympy.symbols("a b")
    A = System("eye(2)*((a + 1)/(2*a^2 + 3*a*b))").A.to_sympy()
    assert sympy.cancel(A[0, 0] - (a + 1) / (2 * a**2 + 3 * a * b)) == 0
