"""Plants as the Python text that builds them, with their structure hidden by a similarity."""

import re
from fractions import Fraction

import sympy

from tests.fuzz.models import constant, magnitude


def literal(value):
    """Exact numbers are written as text, which the library reads exactly."""
    if isinstance(value, Fraction):
        return str(value) if value.denominator == 1 else repr(str(value))
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {literal(x)}" for key, x in value.items()) + "}"
    return "float('inf')" if value == float("inf") else repr(value)


def keywords(values):
    return "".join(f", {name}={literal(value)}" for name, value in values.items())


def region_text(region):
    return f", region=sr.Region({keywords(region)[2:]})" if region else ""


def matrix_text(M):
    text = "; ".join(", ".join(map(str, row)) for row in M.tolist())
    # SymPy writes exp(1) as E, which is a name to the library.
    return f"[{text.replace('E', 'exp(1)')}]"


def similarity(rng, family, order):
    """A matrix and its exact inverse: a few shears, and a diagonal scaling."""
    T, inverse = sympy.eye(order), sympy.eye(order)
    for _ in range(rng.choice((0, 1, 2, 3)) if order > 1 else 0):
        i, j = rng.sample(range(order), 2)
        factor = rng.choice((-2, -1, 1, 2)) * constant(rng, family, 0)
        T[i, :] += factor * T[j, :]
        inverse[:, j] -= factor * inverse[:, i]
    scales = sympy.diag(*(sympy.Rational(magnitude(rng, family, 6)) for _ in range(order)))
    return scales * T, inverse * scales.inv()


def _product(*factors):
    return "*".join(factor for factor in factors if factor)


def system_text(rng, family, plant, norm=None, *, ranges=False, mixing=None):
    """``norm`` is the one that the speed must leave alone: "h2", "gain", or none for A only.

    ``mixing`` is a pair of columns u and v, and turns one channel g into ``g u v'``.
    """
    offsets = {name: f"({name} - ({x}))" if x else name for name, x in plant.nominal.items()}
    blocks, inputs, outputs, companion = [], [], [], rng.random() < 0.5
    for index, part in enumerate(plant.parts):
        own = {sympy.Symbol("t"): sympy.Symbol(f"T{index}")}
        for channel in part.channels:
            blocks.append(channel.state_matrix(companion).xreplace(own))
            identity = sympy.eye(blocks[-1].rows)
            inputs.append(identity[:, -1] * channel.gain.as_expr().xreplace(own))
            outputs.append(identity[0, :])
    A, B, C = (sympy.diag(*pieces) for pieces in (blocks, inputs, outputs))
    if mixing:
        B, C = B * mixing[1].T, mixing[0] * C
    T, inverse = similarity(rng, family, A.rows)
    T, inverse = ("", "") if sympy.eye(A.rows) == T else map(matrix_text, (T, inverse))
    speed = f"({plant.speed})" * (plant.speed != 1)
    texts = [_product(speed, T, matrix_text(A), inverse)]
    if norm:
        weight = f"sqrt{speed}" if speed and norm == "h2" else speed
        texts += [_product(weight, T, matrix_text(B)), _product(matrix_text(C), inverse)]
        direct = sympy.diag(*(sympy.Rational(channel.feedthrough) for channel in plant.channels))
        texts += [matrix_text(direct)] * any(direct)
    forms = [part.form.text(offsets) for part in plant.parts]
    arguments = [repr(re.sub(r"T(\d)", lambda m: forms[int(m[1])], text)) for text in texts]
    parameters = [
        f"sr.Parameter({name!r}, {literal(x)}"
        + f", range={literal(tuple(x + side for side in plant.sides[name]))}" * ranges
        + ")"
        for name, x in plant.nominal.items()
    ]
    arguments += [f"parameters=[{', '.join(parameters)}]"] * bool(parameters)
    arguments += [f"dt={literal(plant.dt)}"] * bool(plant.dt)
    return f"sr.UncertainSystem({', '.join(arguments)})"
