"""Displays of other programs, in model text and in table files, and names that may mislead."""

import warnings

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy import Matrix
from sympy import Symbol as S

import symrobust as sr
from symrobust.files.data_files import DataFile
from symrobust.model.conversion import to_matrix
from symrobust.model.notation.names import Scope
from symrobust.model.specifications.complex_matrix import read_complex
from symrobust.verify.printed_number import read_printed
from tests.model.pasted_cases import DISPLAYS, REFUSED

pytestmark = pytest.mark.filterwarnings("error::symrobust.ModelWarning")
System = sr.UncertainSystem
c, k = sympy.symbols("c k")


@pytest.fixture(scope="module", params=["text", "file"])
def read(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("pasted") / "table.txt"

    def from_text(text):
        if request.param == "text":
            return to_matrix(text, Scope(), "M").to_sympy()
        path.write_bytes(text.encode())
        return DataFile(path).read(None, "M", Scope())[0].to_sympy()

    return from_text


@pytest.mark.parametrize(("text", "rows"), DISPLAYS)
def test_displays(read, text, rows):
    assert read(text) == Matrix([list(map(sympy.Rational, row)) for row in rows])


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_refusals(read, text, message):
    with pytest.raises(sr.ModelError, match=message):
        read(text)


@given(st.integers(1, 4), st.integers(1, 26), st.integers(-9, 9), st.sampled_from([str, repr]))
def test_what_numpy_prints(read, rows, columns, exponent, show):
    whole = np.random.default_rng(rows * columns).integers(-(10**7), 10**7, (rows, columns))
    exact = Matrix(whole) * sympy.Rational(10) ** exponent
    array = np.array([[float(f"{n}e{exponent}") for n in row] for row in whole])
    with np.printoptions(precision=12):
        assert read(show(array)) == exact


def test_an_evenly_wrapped_row_is_one_row(read):
    array = -np.arange(24).reshape(2, 12) / 7
    assert str(array).count("\n") == 3
    np.testing.assert_allclose(np.array(read(str(array)), float), array, rtol=0, atol=5e-9)


@pytest.mark.parametrize(
    "text",
    [
        "A =\n \n[  0,     1]\n[ -k, - 2*c]\n",
        "{{0, 1}, {-k, -2 c}}",
        "{{0, 1}, {k -2k, -c - c}}",
        "Matrix(2, 2, [[0, 1], [-k, -2*c]])",
        "Matrix(2, 2, {(1, 2) = 1, (2, 1) = -k, (2, 2) = -2*c})",
        "<0, 1; -k, -c -c>",
        "[ 0      1  ]\n[           ]\n[-k    -2 c ]",
    ],
)
def test_displays_with_parameters(read, text):
    assert read(text) == Matrix([[0, 1], [-k, -2 * c]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-Sqrt[2] Pi", -sympy.sqrt(2) * sympy.pi),
        ("Exp[-1] + ArcTan[2] + Log[3]", sympy.exp(-1) + sympy.atan(2) + sympy.log(3)),
        ("SQRT(2)*PI()", sympy.sqrt(2) * sympy.pi),
        ("np.e - math.pi", sympy.E - sympy.pi),
        (r"\Pi", S("Pi")),
        (r"-2 \[Zeta] Subscript[\[Omega], n]", -2 * S("ζ") * S("ω_n")),
        (r"4 + \Delta k", 4 + S("Δk")),
        (r"k + \Delta{k} + Δk", k + 2 * S("Δk")),
        (r"\Delta k_1^2 c", S("Δk_1") ** 2 * c),
        (r"\Delta\omega", S("Δomega")),
        ("(4 + ∆ k)", 4 + S("Δk")),
        (r"\Delta \cdot k", S("Delta") * k),
        ("k' - k", S("kprime") - k),
        ("k′ + k″", S("kprime") + S("kprimeprime")),
        (r"k'_1 + k_1^{\prime}", 2 * S("kprime_1")),
        (r"Z_{\dot w} + M_{\dot{\alpha}}", S("Z_wdot") + S("M_alphadot")),
        ("Z_w\u0307 + 2q\u0304 c", S("Z_wdot") + 2 * S("qbar") * c),
        ("ck\u0302 + k\u0302₁", c * S("khat") + S("khat_1")),
        ("2ζω\u0303", 2 * S("ζ") * S("ωtilde")),
        (r"\omega^2_n + \omega^{3}_{n}", S("omega_n") ** 2 + S("omega_n") ** 3),
        ("ω²ₙ", S("ω_n") ** 2),
        ("¯q + ˆk", S("qbar") + S("khat")),
        ("-1,234.5*k", -sympy.Rational("1234.5") * k),
        ("1 234,5", sympy.Rational("1234.5")),
        ("１２．５ｋ", 25 * k / 2),
    ],
)
def test_entries(text, value):
    assert System(text).A.to_sympy() == System([[text]]).A.to_sympy() == Matrix([[value]])


@pytest.mark.parametrize(
    ("text", "names", "value"),
    [
        ("Pi + Sqrt", ["Pi", "Sqrt"], S("Pi") + S("Sqrt")),
        ("np.pi*pi", ["pi"], sympy.pi * S("pi")),
        ("i + e*s - RC", ["i", "e", "s", "RC"], S("i") + S("e") * S("s") - S("RC")),
        (r"\Delta k", ["Delta", "k"], S("Delta") * k),
        (r"\Delta k", ["Delta", "k", "Delta_k"], S("Delta_k")),
        (r"k + \delta k", ["k", r"\delta k"], k + S("deltak")),
        ("k' + k", ["k", "k'"], S("kprime") + k),
        (r"Z_{\dot w}", ["Z_dotw"], S("Z_dotw")),
        ("a\u0302 + \\hat{a}", ["â"], 2 * S("â")),
        ("ẇ", ["wdot"], S("wdot")),
        ("double*2", ["double"], 2 * S("double")),
    ],
)
def test_a_declared_name_keeps_its_meaning(text, names, value):
    assert System(text, parameters=names).A.to_sympy() == Matrix([[value]])


def test_tabs_that_may_be_empty_cells(read):
    with pytest.warns(sr.ModelWarning, match="empty cells"):
        assert read("1\n\t2") == Matrix([1, 2])


def test_tabs_that_only_align():
    assert System("1\t\t2\n300000\t4") == System("[1 2; 300000 4]")
    assert System("-1 + k\n\t+ c") == System("-1 + k + c")


def test_declared_names_are_not_labels():
    x1, x2 = sympy.symbols("x1 x2")
    assert System("x1\t0\nx2\t1", parameters=[x1, x2]).A.to_sympy() == Matrix([[x1, 0], [x2, 1]])


@pytest.mark.parametrize("text", ["p(2)", "p[0]", "p[[1]]", "p(1, 2)", r"p\left(2\right)"])
@pytest.mark.parametrize("parameters", [None, ["p"]])
def test_an_index_is_no_factor(text, parameters):
    with pytest.raises(sr.ModelError, match="indexed"):
        System(f"p - {text}", parameters=parameters)


@pytest.mark.parametrize(
    ("text", "name", "meaning"),
    [
        ("-1 + 2*i", "i", "imaginary"),
        ("{{-1 + 2 I}}", "I", "imaginary"),
        ("e^{-1}", "e", "Euler"),
        ("E^(-1)", "E", "Euler"),
        ("-1/(s + 1)", "s", "transfer function"),
        ("z/2", "z", "transfer function"),
        ("-1/(RC) - R - C", "RC", r"R\*C"),
        (r"-\frac{1}{LC}", "LC", r"L\*C"),
        ("-1/(R1C1)", "R1C1", r"R1\*C1"),
        ("-2ζw", "ζw", r"ζ\*w"),
        (r"4 + \delta k", "δk", r"δ\*k"),
        ("-2 rad", "rad", "unit"),
        ("[-1] approximately", "approximately", "word"),
        ("Abs[k]", "Abs", "function"),
        ("[None]", "None", "program"),
    ],
)
def test_a_doubtful_name_is_warned_of_unless_it_is_declared(text, name, meaning):
    with pytest.warns(sr.ModelWarning, match=f"'{name}' .*{meaning}") as caught:
        system = System(text)
    assert [warning.filename for warning in caught] == [__file__]
    assert name in [parameter.name for parameter in system.parameters]
    assert System(text, parameters=system.parameters) == system


@pytest.mark.parametrize(
    "text",
    [
        "[0 1; -k/I, -E*c/I]",
        "[0 1; -stiffness/mass -damping/mass]",
        "[0 1; -kp -kd]",
        "[0 1; -ωn^2 -2*ζ*ωn]",
        r"-\mathrm{gain} \cdot k_{max}",
        "0 1\n-k -c",
        "[0 1 % 3,000 rpm; x = 1; y = 2\n -k ... and 2 more\n -c]",
    ],
)
def test_ordinary_names_raise_no_warning(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        System(text)
    assert not caught


def test_other_doubts_are_warned_of():
    with pytest.warns(sr.ModelWarning, match="transpose of the scalar k"):
        assert System("-k'") == System("-k")
    with pytest.warns(sr.ModelWarning, match="B: Read as labels.*position, velocity"):
        assert System("eye(2)", "position 0\nvelocity 1") == System("eye(2)", [0, 1])
    with pytest.warns(sr.ModelWarning, match="equation's number"):
        assert System(r"\begin{bmatrix} -2 \end{bmatrix}, \qquad (3)") == System(-2)
    with pytest.warns(sr.ModelWarning, match="label"):
        assert System("a 0\nb 1").A.shape == (2, 2)
    with pytest.warns(sr.ModelWarning, match="C: The first row"):
        assert System("eye(2)", C="0,1\n1.0,0.0").C.shape == (2, 2)


@pytest.mark.parametrize("text", ["{0, 1}", "array([0., 1.])"])
def test_a_flat_list_in_text_is_a_column_of_b(text):
    assert System("eye(2)", text, text) == System("eye(2)", [0, 1], [0, 1])


COMPLEX = np.array([[0.5 + 1j, 1], [-12.25j, 0]])


@pytest.mark.parametrize(
    "source",
    [
        "[0.5+1i 1; -12.25i 0]",
        "[0.5 + i, 1; 12.25/j, 0]",
        "[0.5-1i 12.25i; 1 0]'",
        "[0.5+1i -12.25i; 1 0].'",
        "[0.5 1; 0 0] + 1i*[1 0; -12.25 0]",
        "[(1 + 1i)^2/2 + 0.5, 1; -12.25i, 0]",
        "{{0.5 + 1. I, 1}, {-12.25 I, 0}}",
        "M =\n\n  0.5000 + 1.0000i  1.0000 + 0.0000i\n  0.0000 -12.2500i  0.0000 + 0.0000i",
        "2×2 Matrix{ComplexF64}:\n 0.5+1.0im  1.0+0.0im\n 0.0-12.25im  0.0+0.0im",
        str(COMPLEX),
        repr(COMPLEX),
        str(COMPLEX.tolist()),
        [["0.5+1i", 1], [-12.25j, 0]],
    ],
)
def test_complex_matrices(source):
    assert np.array_equal(read_complex(source).doubles, COMPLEX)


@pytest.mark.parametrize(
    "text",
    [
        "0.5+1i,1\n-12.25i,0",
        " (5.0e-01+1.0e+00j)  (1.0e+00+0.0e+00j)\n (-0.0e+00-1.225e+01j)  (0.0e+00+0.0e+00j)",
        "0.5 + 1i  1 + 0i\n0 -12.25i  0 + 0i",
    ],
)
def test_complex_tables(tmp_path, text):
    (tmp_path / "M.csv").write_text(text)
    assert np.array_equal(read_complex(DataFile(tmp_path / "M.csv").raw("M")).doubles, COMPLEX)
    with pytest.raises(sr.ModelError, match="complex"):
        DataFile(tmp_path / "M.csv").read(None, "A")


@pytest.mark.parametrize("legacy", ["1.13", "1.25"])
@pytest.mark.parametrize(
    ("kind", "digits"),
    [
        (np.float16, "0.1"),
        (np.float32, "0.12345678"),
        (np.float64, "0.1234567890123456"),
        (np.longdouble, "0.12345678901234"),
    ],
)
def test_print_options_do_not_change_a_float(legacy, kind, digits):
    value, exact = kind(digits), sympy.Rational(digits)
    with np.printoptions(legacy=legacy, precision=3):
        for A in (value, [[value]], np.array([[value]])):
            assert System(A).A.to_sympy()[0] == exact
        assert sr.Parameter("q", value).nominal == exact
        if kind is np.float64:
            assert read_printed(value).value == exact
