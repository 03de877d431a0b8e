"""Four matrices that fit together, and the loops that can be closed around them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from symrobust.errors import ModelError
from symrobust.model.algebra import matrix
from symrobust.model.algebra.matrix import ParametricMatrix, size_text
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.conversion import is_flat, to_matrix, to_rational
from symrobust.model.notation.names import Scope


class StateSpace(NamedTuple):
    """A missing B has no columns, and a missing C no rows."""

    A: ParametricMatrix
    B: ParametricMatrix
    C: ParametricMatrix
    D: ParametricMatrix

    def map(self, function: Callable[[ParametricMatrix], ParametricMatrix]) -> "StateSpace":
        return StateSpace(*map(function, self))


def read_state_space(scope: Scope, A: Any, B: Any, C: Any, D: Any, E: Any = None) -> StateSpace:
    """The matrices of ``E x' = A x + B w``, ``z = C x + D w``, solved for ``x'``."""
    if A is None:
        raise ModelError("The matrix A is missing.")
    a = to_matrix(A, scope, "A")
    states = a.shape[0]
    if states != a.shape[1] or not states:
        raise ModelError(f"A: This must be square and not empty, and it is {size_text(a)}.")
    b = _optional(B, scope, "B") or ParametricMatrix((states, 0))
    c = _optional(C, scope, "C") or ParametricMatrix((0, states))
    b = matrix.transpose(b) if is_flat(B) and states > 1 and b.shape[1] else b
    c = matrix.transpose(c) if is_flat(C) and states == 1 and c.shape[0] else c
    for name, given, axis, lines in (("B", b, 0, "row"), ("C", c, 1, "column")):
        if given.shape[axis] != states:
            hint = " Is it transposed?" if given.shape[1 - axis] == states else ""
            raise ModelError(
                f"{name}: The shape {size_text(given)} does not fit A, which is {size_text(a)}: "
                f"{name} needs {states} {lines}{'s' * (states > 1)}.{hint}"
            )
    d = _feedthrough(D, scope, (c.shape[0], b.shape[1]))
    e = _optional(E, scope, "E")
    if e is not None:
        if e.shape != a.shape:
            raise ModelError(f"E: The shape {size_text(e)} is not that of A, {size_text(a)}.")
        try:
            inverse = matrix.inverse(e)
        except ModelError as error:
            raise ModelError(f"E: {error} Remove the algebraic equations first.") from None
        a, b = matrix.multiply(inverse, a), matrix.multiply(inverse, b)
    return StateSpace(a, b, c, d)


def _optional(source: Any, scope: Scope, place: str) -> ParametricMatrix | None:
    """An empty matrix is one that is not given, as in MATLAB."""
    given = None if source is None else to_matrix(source, scope, place)
    return None if given is None or 0 in given.shape else given


def _feedthrough(D: Any, scope: Scope, shape: tuple[int, int]) -> ParametricMatrix:
    d = _optional(D, scope, "D")
    if d is None or (not matrix.terms(d) and d.shape == (1, 1)):
        return ParametricMatrix(shape)
    d = matrix.transpose(d) if is_flat(D) and shape[1] == 1 else d
    if d.shape != shape:
        need = "it needs B and C" if 0 in shape else f"B and C make it {shape[0]}x{shape[1]}"
        raise ModelError(f"D: The shape {size_text(d)} does not fit: {need}.")
    return d


def static_gain(source: Any, scope: Scope, plant: StateSpace, place: str) -> StateSpace:
    """A controller without states. A scalar multiplies the identity."""
    gain = to_matrix(source, scope, place)
    outputs, inputs = plant.D.shape
    if gain.shape == (1, 1) and inputs == outputs:
        factor = matrix.entries(gain).get((0, 0), Scalar.of(0))
        gain = matrix.scale(factor, matrix.identity(inputs))
    elif is_flat(source) and outputs == 1:
        gain = matrix.transpose(gain)
    rows, columns = gain.shape
    empty = ParametricMatrix
    return StateSpace(empty((0, 0)), empty((0, columns)), empty((rows, 0)), gain)


def close_loop(plant: StateSpace, controller: StateSpace, sign: Any) -> StateSpace:
    """The loop ``u = w + sign*K y``, from ``w`` to ``y``, with the plant's states first."""
    direction = to_rational(sign, "sign")
    if abs(direction) != 1:
        raise ModelError(f"sign: This must be 1 or -1, and it is {direction}.")
    outputs, inputs = plant.D.shape
    if not outputs or not inputs:
        raise ModelError("Feedback needs a plant with B and C.")
    if controller.D.shape != (inputs, outputs):
        raise ModelError(
            f"The plant has {outputs} outputs and {inputs} inputs, so the controller must be "
            f"{inputs}x{outputs}, and it is {size_text(controller.D)}."
        )
    add, times, blocks, zeros = matrix.add, matrix.multiply, matrix.blocks, ParametricMatrix
    n, m = plant.A.shape[0], controller.A.shape[0]
    Ck, Dk = (matrix.scale(Scalar.of(direction), part) for part in controller[2:])
    try:
        minus_loop = matrix.scale(Scalar.of(-1), times(Dk, plant.D))
        solved = matrix.inverse(add(matrix.identity(inputs), minus_loop))
    except ModelError:
        raise ModelError("The loop is not well posed: I - sign*Dk*D is singular.") from None
    # u = U x + solved w and y = Y x + D solved w, with x all the states.
    U = times(solved, blocks([[times(Dk, plant.C), Ck]]))
    Y = add(blocks([[plant.C, zeros((outputs, m))]]), times(plant.D, U))
    D = times(plant.D, solved)
    open_loop = blocks([[plant.A, zeros((n, m))], [zeros((m, n)), controller.A]])
    A = add(open_loop, blocks([[times(plant.B, U)], [times(controller.B, Y)]]))
    return StateSpace(A, blocks([[times(plant.B, solved)], [times(controller.B, D)]]), Y, D)
