"""A feedback gain as it was typed: a constant, or a transfer function in ``s`` or ``z``."""

from typing import Any

from symrobust.errors import ModelError
from symrobust.model.algebra import matrix
from symrobust.model.algebra import polynomial as poly
from symrobust.model.algebra.polynomial import ONE, Polynomial
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.notation.names import Scope
from symrobust.model.systems.state_space import StateSpace, static_gain
from symrobust.model.systems.transfer_function import realise

Ratio = tuple[Polynomial, Polynomial]


def read_gain(source: Any, scope: Scope, plant: StateSpace, *, discrete: bool) -> StateSpace:
    """The controller, which is dynamic if it holds the variable and that is not declared."""
    variable, other = ("z", "s") if discrete else ("s", "z")
    is_declared = scope.declared(variable) is not None
    inner = scope if is_declared else scope.with_variable(variable)
    cancelled: list[Polynomial] = []
    if not is_declared:
        inner.cancelled = cancelled
    static = static_gain(source, inner, plant, "gain")
    used = matrix.variables(static.D)
    if other in used and scope.declared(other) is None:
        raise ModelError(
            f"gain: '{other}' stands in the controller of a "
            f"{'discrete' if discrete else 'continuous'}-time plant. Write it in {variable}, "
            f"{'remove' if discrete else 'give'} dt, or declare '{other}' as a parameter."
        )
    known = matrix.entries(static.D)
    for name in {name for entry in known.values() for name in poly.variables(entry.denominator)}:
        if name == "p" or (name == "q" and discrete):
            scope.suspect(name, f"the controller's variable, which is written {variable}")
    cancelled = [factor for factor in cancelled if variable in poly.variables(factor)]
    if is_declared or not (variable in used or cancelled):
        return static
    if scope.knows(variable):
        raise ModelError(
            f"gain: '{variable}' is ambiguous: it may be the controller's variable, but it also "
            "stands elsewhere in the model, as a parameter. Write the whole controller in the "
            "gain and rename the parameter, or declare it."
        )
    rows, columns = static.D.shape
    ratios = {
        (i, j): (entry.numerator, entry.denominator)
        for i in range(rows)
        for j in range(columns)
        for entry in [known.get((i, j), Scalar.of(0))]
    }
    _restore(ratios, cancelled)
    lists = {place: [_coefficients(p, variable) for p in ratio] for place, ratio in ratios.items()}
    for top, bottom in lists.values():
        if len(top) > len(bottom):
            raise ModelError(
                f"gain: The controller is improper: degree {len(top) - 1} over degree "
                f"{len(bottom) - 1} in {variable}. Give a derivative its filter, as in "
                f"kd*s/(1 + T*s); or declare '{variable}' if it is a parameter."
            )
    num, den = ([[lists[i, j][k] for j in range(columns)] for i in range(rows)] for k in (0, 1))
    return realise(num, den, Scope(()), discrete=discrete)


def _restore(ratios: dict[tuple[int, int], Ratio], cancelled: list[Polynomial]) -> None:
    """A pole that the arithmetic cancelled is still a mode of the loop, and may be unstable."""
    for factor in cancelled:
        # In a matrix, another entry may have kept that pole.
        for _, denominator in ratios.values() if len(ratios) > 1 else ():
            factor = factor if denominator == ONE else poly.cancel(factor, denominator)[0]
        top, bottom = ratios[0, 0]
        ratios[0, 0] = poly.multiply(top, factor), poly.multiply(bottom, factor)


def _coefficients(polynomial: Polynomial, variable: str) -> list[Scalar]:
    """From the highest power down."""
    degree = max((dict(monomial).get(variable, 0) for monomial in polynomial), default=0)
    parts: list[Polynomial] = [{} for _ in range(degree + 1)]
    for monomial, coefficient in polynomial.items():
        rest = tuple(factor for factor in monomial if factor[0] != variable)
        parts[degree - dict(monomial).get(variable, 0)][rest] = coefficient
    return [Scalar(part, ONE) for part in parts]
