"""The method "verified" against the method "exact", on full matrices with no hidden structure.

No closed form is known for these, so here alone the true answer comes from the library.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy

import symrobust as sr
from tests.fuzz.case import Case, Unsuitable, draw_options, evaluate
from tests.fuzz.judge import bounds
from tests.fuzz.models import constant, draw_margin, positive, signed, tiny
from tests.fuzz.questions.intervals import draw_bound
from tests.fuzz.truth.reals import mp, rounded
from tests.fuzz.writing import literal, matrix_text, similarity

_REFERENCE = ", method='exact', digits=50"


def _integers(rng, rows, columns):
    return sympy.Matrix(rows, columns, lambda *_: rng.choice((-3, -2, -1, 0, 1, 2, 3)))


def _stable(rng, family, order, discrete):
    M = _integers(rng, order, order)
    poles = np.linalg.eigvals(np.array(M, float))
    gap = tiny(rng, 4) if "clustered" in family else positive(rng) / 4
    edge = sympy.Rational(rounded(max(abs(poles) if discrete else poles.real), 7) + gap)
    return M / edge if discrete else M - edge * sympy.eye(order)


def _system(rng, family):
    is_plain = family in ("plain", "clustered", "repeated", "wide")
    order = rng.randint(6, 9) if family == "high-order" else rng.randint(2, 5 if is_plain else 3)
    discrete, rank = rng.random() < 0.4, rng.choice((1, 1, 2, order))
    slope = _integers(rng, order, rank) * _integers(rng, rank, order) / 8
    shape = 1 - draw_margin(rng, family, signed(rng))
    entry = (constant(rng, family, 6) * shape.as_expr()).subs("t", sympy.Symbol("q"))
    T, inverse = similarity(rng, family.replace("irrational", ""), order)
    A, slope = (T * M * inverse for M in (_stable(rng, family, order, discrete), slope))
    B, C = _integers(rng, order, rng.randint(1, 2)), _integers(rng, rng.randint(1, 2), order)
    if not any(slope):
        raise Unsuitable
    moving = matrix_text(sympy.Matrix([entry]))[1:-1]
    texts = (
        f"{matrix_text(A)} + ({moving})*{matrix_text(slope)}",
        matrix_text(T * B),
        matrix_text(C * inverse),
    )
    return f"sr.UncertainSystem({', '.join(map(repr, texts))}{', dt=1' * discrete})"


def _numbers(result):
    return list(result) if isinstance(result, sr.Interval) else [result]


def _exact(call):
    try:
        found = evaluate(f"{call}{_REFERENCE})")
    except (sr.AssumptionError, sr.LimitError):
        raise Unsuitable from None
    if found.guarantee != "proved" or not found.converged:
        raise Unsuitable
    return _numbers(found)


def _range(rng, system):
    share = rng.choice((0.3, 0.9, 0.9999, 1.1))
    ends = [bounds(end)[0] for end in _exact(f"sr.stability_interval({system}")]
    return tuple(Fraction(int(mp.sign(x))) if mp.isinf(x) else rounded(share * x, 6) for x in ends)


def verified_against_exact(rng, family):
    system, options = _system(rng, family), replace(draw_options(rng), method="verified")
    name = rng.choice(
        ("stability_interval", "h2_interval") * 2
        + ("nominal_h2_squared", "average_h2_squared", "worst_case_h2_squared")
    )
    call = f"sr.{name}({system}"
    if name == "h2_interval":
        (nominal,) = _exact(f"sr.nominal_h2_squared({system}")
        call += f", {literal(draw_bound(rng, bounds(nominal)[0]))}"
    elif name in ("average_h2_squared", "worst_case_h2_squared"):
        call += f", {literal(_range(rng, system))}"
    references = _exact(call)

    def check(judge, result):
        for found, reference in zip(_numbers(result), references, strict=True):
            is_open = isinstance(result, sr.Interval) and found.cause is None
            judge.number(found, bounds(reference)[0], open_ended=is_open)

    return Case(f"{call}{options})", options, check)
