"""Transfer functions, read as ratios of polynomials and realised."""

from typing import Any

import numpy as np

from symrobust.errors import ModelError
from symrobust.model.algebra import matrix
from symrobust.model.algebra.polynomial import Polynomial
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.conversion import to_matrix
from symrobust.model.notation.names import Scope
from symrobust.model.systems.realisation import Ratio, realised
from symrobust.model.systems.state_space import StateSpace

_ZERO = Scalar.of(0)


def realise(num: Any, den: Any, scope: Scope, *, discrete: bool) -> StateSpace:
    """``num/den``, or a matrix of them given as ``num[output][input]``."""
    tops, bottoms = _grid(num), _grid(den)
    if len(bottoms) == len(bottoms[0]) == 1:
        bottoms = [bottoms[0] * len(row) for row in tops]
    if len({len(row) for row in tops + bottoms}) > 1 or len(tops) != len(bottoms):
        raise ModelError("num and den must have one polynomial for each output and input.")
    variable, other = ("z", "s") if discrete else ("s", "z")
    if scope.declared(variable) is not None:
        inner, variable = scope, ""
    else:
        inner = scope.with_variable(variable)
    was_known = scope.knows(other)
    entries = {
        (i, j): Ratio(*_coefficients(top, bottoms[i][j], inner, variable))
        for i, row in enumerate(tops)
        for j, top in enumerate(row)
    }
    if scope.knows(other) and not was_known:
        advice = "Remove dt" if discrete else "Give dt"
        raise ModelError(
            f"'{other}' stands in a {'discrete' if discrete else 'continuous'}-time transfer "
            f"function. {advice}, or declare '{other}' as a parameter."
        )
    return realised(entries, (len(tops), len(tops[0])))


def _grid(source: Any) -> list[list[Any]]:
    def is_list(item: Any) -> bool:
        return isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim > 0)

    if is_list(source) and len(source) and all(is_list(row) and len(row) for row in source):
        if all(is_list(entry) for row in source for entry in row):
            return [list(row) for row in source]
        if len(source) > 1:
            raise ModelError("For several inputs or outputs, give lists as num[output][input].")
    return [[source]]


def _coefficients(
    num: Any, den: Any, scope: Scope, variable: str
) -> tuple[list[Scalar], list[Scalar]]:
    """The monic denominator and the numerator, from the constant term up and of one length."""
    top, top_divisor = _polynomial(num, scope, variable, "num")
    bottom, bottom_divisor = _polynomial(den, scope, variable, "den")
    # Powers of 1/z are cleared from both, and add no state.
    shift = max(top_divisor, bottom_divisor)
    top = {power + shift - top_divisor: value for power, value in top.items()}
    bottom = {power + shift - bottom_divisor: value for power, value in bottom.items()}
    if not bottom:
        raise ModelError("den: The denominator is zero.")
    order = max(bottom)
    if max(top, default=0) > order:
        raise ModelError(
            f"num: The transfer function is improper: degree {max(top)} over degree {order}."
        )
    monic, scaled = (
        [part.get(k, _ZERO) / bottom[order] for k in range(order + 1)] for part in (bottom, top)
    )
    return monic, scaled


def _polynomial(
    source: Any, scope: Scope, variable: str, place: str
) -> tuple[dict[int, Scalar], int]:
    """The coefficients by power, and the power of the variable that divides them all."""
    given = to_matrix(source, scope, place)
    known = matrix.entries(given)
    if 1 not in given.shape or 0 in given.shape:
        raise ModelError(f"{place}: One list of coefficients is needed, highest power first.")
    if variable not in matrix.variables(given):
        return {max(given.shape) - 1 - i - j: value for (i, j), value in known.items()}, 0
    divisors = _by_power(known[0, 0].denominator, variable) if given.shape == (1, 1) else {}
    if len(divisors) != 1:
        raise ModelError(f"{place}: Give one polynomial in {variable}, or coefficients without it.")
    ((divisor, rest),) = divisors.items()
    parts = _by_power(known[0, 0].numerator, variable)
    return {power: Scalar.quotient(part, rest) for power, part in parts.items()}, divisor


def _by_power(polynomial: Polynomial, variable: str) -> dict[int, Polynomial]:
    parts: dict[int, Polynomial] = {}
    for monomial, coefficient in polynomial.items():
        rest = tuple(factor for factor in monomial if factor[0] != variable)
        parts.setdefault(dict(monomial).get(variable, 0), {})[rest] = coefficient
    return parts
