"""Each way of writing a matrix, against the matrix built in SymPy."""

import pytest
import sympy
from sympy import Matrix
from sympy import Rational as R

import symrobust as sr
from symrobust.model.conversion import to_matrix
from symrobust.model.notation.names import Scope

a, b, q = sympy.symbols("a b q")
S = sympy.Symbol


def read(text, declared=None):
    scope = Scope(declared)
    found = to_matrix(text, scope, "M")
    assert declared is None or not scope.free_names
    _ = scope.free_names
    return found.to_sympy()


MATLAB = [
    ("[1 2; 3 4]", [[1, 2], [3, 4]]),
    ("[1, 2\n 3, 4]", [[1, 2], [3, 4]]),
    ("[1 2 % first row\n 3 4];", [[1, 2], [3, 4]]),
    ("[1 2 ...\n 3]", [[1, 2, 3]]),
    ("[1 2; 3 4]'", [[1, 3], [2, 4]]),
    ("[a -b]", [[a, -b]]),
    ("[a - b]", [[a - b]]),
    ("[a-b]", [[a - b]]),
    ("[a- b, a +b]", [[a - b, a, b]]),
    ("[a (b + 1)]", [[a, b + 1]]),
    pytest.param("[a' b']", [[a, b]], marks=pytest.mark.filterwarnings("ignore:M. [ab]' is read")),
    ("[1 -a^2 - 1]", [[1, -(a**2) - 1]]),
    ("[2^-1 -2^2]", [[R(1, 2), -4]]),
    ("[eye(2) zeros(2,1); ones(1,2) q]", [[1, 0, 0], [0, 1, 0], [1, 1, q]]),
    ("diag([1 q])", [[1, 0], [0, q]]),
    ("diag([1 q], -1)", [[0, 0, 0], [1, 0, 0], [0, q, 0]]),
    ("[[1; 2] [3; 4]]", [[1, 3], [2, 4]]),
    ("blkdiag(1, [2 3])", [[1, 0, 0], [0, 2, 3]]),
    ("A = [0 1; -1 -.5];", [[0, 1], [-1, R(-1, 2)]]),
    ("[1 2].*[3 q]", [[3, 2 * q]]),
    ("inv([1 q; 0 1])", [[1, -q], [0, 1]]),
    ("[1.5D-3 1e3]", [[R(3, 2000), 1000]]),
]
PYTHON = [
    ("[[1, q**2], [3, -q]]", [[1, q**2], [3, -q]]),
    ("[[1, 2],\n [3, 4],\n]", [[1, 2], [3, 4]]),
    ("[[1], [2]]", [[1], [2]]),
    ("[[1, 2 -q], [3, 4]]", None),
    ("np.array([[1, 2], [3, 4]]).T", [[1, 3], [2, 4]]),
    ("[[ 1. -2.]\n [ 3.  4.]]", [[1, -2], [3, 4]]),
    ("-q**2", [[-(q**2)]]),
]
LATEX = [
    (r"\begin{bmatrix} 1 & -q^{2} \\ \frac{1}{2} & 0 \end{bmatrix}", [[1, -(q**2)], [R(1, 2), 0]]),
    (r"\begin{pmatrix} 1 & a -b \\[2pt] 2 & 3 \\ \end{pmatrix}", [[1, a - b], [2, 3]]),
    (r"\left[\begin{array}{c|c} 1 & 2 \\ \hline 3 & 4 \end{array}\right]", [[1, 2], [3, 4]]),
    (r"$-2\zeta\omega_{n}$", [[-2 * S("zeta") * S("omega_n")]]),
    (r"3 \times 10^{-2} \cdot q", [[3 * q / 100]]),
    (r"\left(1 + q\right)\,q \; + \! \dfrac{a}{b + 1}", [[(1 + q) * q + a / (b + 1)]]),
    (r"\frac12 k_1^2", [[S("k_1") ** 2 / 2]]),
    (r"\begin{bmatrix} 1 & 2 \end{bmatrix}^{T}", [[1], [2]]),
    (r"\sqrt{4} \lambda", [[2 * S("lambda")]]),
]
PASTED = [
    ("[−2 + q³, –1; 1\u00a0‒q², 0\u2009+\u2009q]", None),
    ("[−2+q³\u00a0–1; ‒q² 0]", [[-2 + q**3, -1], [-(q**2), 0]]),
    ("1.5×10⁻³", [[R(3, 2000)]]),
    ("2 × 10³ q⁻¹", [[2000 / q]]),
    ("−2ζω", [[-2 * S("ζ") * S("ω")]]),
    ("k₁ · k₂", [[S("k_1") * S("k_2")]]),
    ("1 2\n3 4", [[1, 2], [3, 4]]),
]
WITHOUT_BRACKETS = [
    ("-1 -2\n-3 -4", [[-1, -2], [-3, -4]]),
    ("A =\r\n\r\n  −1  −2\r\n  +3  −4\r\n", [[-1, -2], [3, -4]]),
    ("1 -1", [[1, -1]]),
    ("1/2 -1/3", [[R(1, 2), R(-1, 3)]]),
    ("−2×10⁻³ −4×10²", [[R(-1, 500), -400]]),
    ("-1\n-2", [[-1], [-2]]),
    ("A =\n\n  1.0e+03 *\n\n  -0.0010  0.0020\n  0  -4.0000\n", [[-1, 2], [0, -4000]]),
    ("1.0e-03 *\n -1 -2", [[R(-1, 1000), R(-1, 500)]]),
    ("-a b\nq -a", None),
    ("-1 -q\n-q -2", None),
    ("a\nb", None),
    ("(-1 -2\n-3 -4)", None),
    ("-\\alpha -2\n-3 -4", None),
    ("\\frac{a}\n{b}", [[a / b]]),
    ("3 - 1", [[2]]),
    ("-1 -q", [[-1 - q]]),
    ("-1\n - q", [[-1 - q]]),
    ("(-1\n-q)", [[-1 - q]]),
    ("[1 2]\n-q*[3 4]", [[1 - 3 * q, 2 - 4 * q]]),
]
ROW = r"\begin{bmatrix} 1 & q \end{bmatrix}"
DISPLAYED = [
    (rf"\[ \tilde{{A}}_c = {ROW}, \]", [[1, q]]),
    (rf"\begin{{equation}} \mathbf{{A}}(q_{{1}}) := {ROW}. \end{{equation}}", [[1, q]]),
    (rf"A_{{\mathrm{{cl}}}} &= {ROW}", [[1, q]]),
    (rf"$\Phi \triangleq {ROW}$.", [[1, q]]),
    (rf"A^T = {ROW}", None),
    (r"\dot{x} = -q x", None),
    (r"\bar{q} - q", [[S("qbar") - q]]),
    (r"\hat k_1 + \widehat{k_{1}} + \hat{k}_1", [[3 * S("khat_1")]]),
    (r"\tilde\omega^2 \overline{a} b", [[S("omegatilde") ** 2 * S("abar") * b]]),
    (r"0.\overline{3}", None),
    (r"\overline{ab}", None),
]
PRODUCTS = [
    ("2q", [[2 * q]]),
    ("2q^2", [[2 * q**2]]),
    ("(1 + q)(2 - q)", [[(1 + q) * (2 - q)]]),
    ("q + q(1 + q)", [[2 * q + q**2]]),
    ("q[1 2]", [[q, 2 * q]]),
    ("lambda + gamma*E - I*S/N", [[S("lambda") + S("gamma") * S("E") - S("I") * S("S") / S("N")]]),
    ("0.12345678901234567890123", [[R(12345678901234567890123, 10**23)]]),
    ("T^2 + 1/T", [[S("T") ** 2 + 1 / S("T")]]),
]


@pytest.mark.parametrize(
    ("text", "rows"), MATLAB + PYTHON + LATEX + PASTED + WITHOUT_BRACKETS + DISPLAYED + PRODUCTS
)
def test_reading(text, rows):
    """``None`` stands for text that must be refused."""
    if rows is None:
        with pytest.raises(sr.ModelError):
            read(text)
    else:
        assert (read(text) - Matrix(rows)).applyfunc(sympy.cancel).is_zero_matrix


def test_declared_names_settle_products_and_spellings():
    assert read("k(1 + q)", ["k", "q"]) == Matrix([[S("k") + S("k") * q]])
    expected = Matrix([[2 * S("zeta") * S("omega_n")]])
    assert read("2ζωₙ", ["zeta", "omega_n"]) == expected
    assert read(r"2\zeta\omega_n", ["zeta", "omega_n"]) == expected
    assert read(r"\bar{q}", ["q", "b", "a", "r", "qbar"]) == Matrix([[S("qbar")]])
    with pytest.raises(sr.ModelError, match="'qbar' is not declared"):
        read(r"\bar{q}", ["q", "b", "a", "r"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/2q", r"ambiguous.*\(a/b\)\*c"),
        ("2^3^2", "ambiguous"),
        (r"2\frac{1}{2}", "ambiguous"),
        ("[−1 10−3]", "ambiguous"),
        ("-1 + \nu", "backslash"),
        ("0x10", "hexadecimal"),
        ("[1,5 2,5]", "decimal comma"),
        ("1 + [1 2; 3 4]", "ambiguous"),
        ("3×10-2", "ambiguous"),
        ("sqrt(q)", "Make that whole expression the parameter"),
        (r"\sin(\theta)", "Make that whole expression the parameter"),
        ("q^0.5", "Make that whole expression the parameter"),
        ("2^q", "Make that whole expression the parameter"),
        ("2^T", "'T'"),
        ("f(q)", "not a known function"),
        ("2i", "complex"),
        ("[1 nan]", "not a finite number"),
        ("1/(q - q)", "divides by zero"),
        ("[1 2; 3]", "row 2 has 1"),
        ("[1 2", "never closed"),
        ("__import__('os').system('true')", "M"),
        ("q^1001", "degree is too large"),
        ("((1 + q)^1000)^1000", "too large"),
        ("1e999999999", "too large"),
        ("10^10^10", "ambiguous"),
        ("eye(100000)", "too large"),
        ("(" * 101 + "1" + ")" * 101, "nested too deeply"),
        ("(a + b + c + d + e + f)^200", "too large"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(sr.ModelError, match=message):
        read(text)


def test_a_message_marks_the_place_and_suggests_a_name():
    with pytest.raises(sr.ModelError) as caught:
        read("[1 0; 0 -2*dampng]", ["damping"])
    first, text, mark = str(caught.value).split("\n")
    assert first.startswith("M, row 2, column 2:")
    assert "Did you mean 'damping'?" in first
    assert text[mark.index("^") :].startswith("dampng")


def test_a_ragged_matrix_blames_no_entry():
    with pytest.raises(sr.ModelError, match=r"^M: The rows differ"):
        read("[1 2; 3]")
