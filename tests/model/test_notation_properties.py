"""Random models written in each notation, and random text."""

import contextlib
from decimal import Decimal

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symrobust as sr

pytestmark = pytest.mark.filterwarnings("ignore::symrobust.ModelWarning")
MANY = settings(max_examples=8 * settings().max_examples)
NAMES = {"q": ("q", "q"), "lambda": (r"\lambda", "λ"), "k_1": ("k_{1}", "k₁"), "E": ("E", "E")}
RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")

# A term is a signed mantissa, a power of ten, and a power for each name.
terms = st.tuples(
    st.integers(-(10**20), 10**20).filter(bool).map(lambda n: Decimal(f"{n}e-2")),
    st.sampled_from([0, 0, -3, 12]),
    st.dictionaries(st.sampled_from(list(NAMES)), st.integers(1, 12), max_size=2),
)
polynomials = st.lists(terms, min_size=1, max_size=3)
matrices = st.integers(1, 3).flatmap(
    lambda n: st.lists(st.lists(polynomials, min_size=n, max_size=n), min_size=n, max_size=n)
)


def written(polynomial, term, plus, minus):
    text = "".join(
        (minus if mantissa < 0 else plus) + term(abs(mantissa), *rest)
        for mantissa, *rest in polynomial
    )
    return text.removeprefix(plus) if text.startswith(plus) else minus.strip() + text[len(minus) :]


def code(power):
    def term(mantissa, ten, powers):
        return "*".join([f"{mantissa}e{ten}", *(f"{n}{power}{p}" for n, p in powers.items())])

    return term


def latex_term(mantissa, ten, powers):
    names = r" \, ".join(f"{NAMES[name][0]}^{{{p}}}" for name, p in powers.items())
    return rf"\frac{{{2 * int(mantissa * 100)}}}{{200}} \times 10^{{{ten}}} {names}"


def printed_term(mantissa, ten, powers):
    names = "".join(NAMES[name][1] + str(p).translate(RAISED) for name, p in powers.items())
    return f"{mantissa}×10{str(ten).translate(RAISED)}{names}"


def notations(rows):
    def cells(*style):
        return [[written(entry, *style) for entry in row] for row in rows]

    yield "[" + "; ".join(" ".join(row) for row in cells(code("^"), " + ", " - ")) + "]"
    yield "[" + " % row\n".join(", ".join(row) for row in cells(code("^"), "+", "-")) + "]"
    yield str(cells(code("**"), " + ", " - ")).replace("'", "")
    yield cells(code("**"), " +", " -")
    body = r" \\ ".join(" & ".join(row) for row in cells(latex_term, " +", " -"))
    yield rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"
    yield (
        "[" + "\n".join("\u2003".join(r) for r in cells(printed_term, "\u00a0+\u00a0", " − ")) + "]"
    )


def expected(rows):
    def value(mantissa, ten, powers):
        monomial = sympy.Mul(*(sympy.Symbol(name) ** p for name, p in powers.items()))
        return sympy.Rational(str(mantissa)) * sympy.Integer(10) ** ten * monomial

    return sympy.Matrix([[sum(value(*term) for term in entry) for entry in row] for row in rows])


@given(matrices)
def test_every_notation_reads_back_equal(rows):
    for source in notations(rows):
        system = sr.UncertainSystem(source, parameters=list(map(sr.Parameter, NAMES)))
        assert system.A.to_sympy() == expected(rows), source


@given(matrices, st.sampled_from(["{}", "({})"]), st.booleans())
def test_a_table_of_negative_entries_is_never_summed(rows, frame, symbolic):
    rows = [
        [[(-abs(mantissa), ten, powers if symbolic else {})] for (mantissa, ten, powers), *_ in row]
        for row in rows
    ]
    lines = (" ".join(written(entry, code("^"), "+", "-") for entry in row) for row in rows)
    text = frame.format("\n".join(lines))
    try:
        system = sr.UncertainSystem(text, parameters=list(map(sr.Parameter, NAMES)))
    except sr.ModelError:
        assert symbolic or frame != "{}", text
    else:
        assert system.A.to_sympy() == expected(rows), text


_WORDS = r"""
    0 1 2.5 1e3 q a ζ pi T ( ) [ ] { } + - * / ^ ** ' , ; & . % _ ² ⁻ × − √ ½ = @ .* ./ .^
    \\ \frac \sqrt \left \right \begin{bmatrix} \end{bmatrix} \, \quad \alpha \top \bar \hat{ :=
    eye( zeros( ones( diag( inv( sqrt( log( blkdiag( np.array( Rational( s ks
    \Delta ′ ̂ 000 x1 | < > Matrix( Vector( Sqrt[ Column 2×2 \ ``` i {{ }}
"""
PIECES = [*_WORDS.split(), " ", " ", "\n", "\t", "...\n"]


def a_model_or_our_error(text):
    for build in (
        lambda: sr.UncertainSystem(text),
        lambda: sr.UncertainSystem([[text]], parameters=[sr.Parameter("q")]),
        lambda: sr.UncertainSystem.from_transfer_function(1, text),
        lambda: sr.UncertainSystem(-1, 1, 1).feedback(text),
    ):
        with contextlib.suppress(sr.SymrobustError):
            assert build().A.shape[0] > 0


@MANY
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=12).map("".join)))
def test_random_text(text):
    a_model_or_our_error(text)


@given(matrices, st.data())
def test_mutated_text(rows, data):
    for text in filter(lambda source: isinstance(source, str), notations(rows)):
        start = data.draw(st.integers(0, len(text)))
        removed, added = data.draw(st.integers(0, 3)), data.draw(st.sampled_from(["", *PIECES]))
        a_model_or_our_error(text[:start] + added + text[start + removed :])
