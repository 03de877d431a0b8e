"""Matrices from rows of cells, in time linear in their number."""

import sys
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from symrobust.errors import ModelError
from symrobust.model.algebra import constant_matrix, matrix, size_limits
from symrobust.model.algebra.constant_matrix import Array, ConstantMatrix, Entries
from symrobust.model.algebra.literals import read_decimal, shortest_decimal
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar

# A float or a Decimal here is finite, and stands for itself as typed.
Cell = float | Decimal | Scalar | ParametricMatrix

_SMALL = 10_000


class LongDecimals(ConstantMatrix):
    """An array of decimals that have more digits than doubles hold."""

    def __init__(self, typed: NDArray[np.object_]) -> None:
        self.shape = typed.shape[0], typed.shape[1]
        self._typed = typed
        self.cost = int(np.count_nonzero(self.doubles))

    def entry(self, row: int, column: int) -> fmpq:
        return read_decimal(str(self._typed[row, column]))

    def entries(self) -> Entries:
        return {(i, j): self.entry(i, j) for i, j in np.argwhere(self.doubles).tolist()}

    def transpose(self) -> ConstantMatrix:
        return LongDecimals(self._typed.T)

    def _doubles(self) -> Array:
        return self._typed.astype(np.float64)


def as_scalar(cell: float | Decimal | Scalar) -> Scalar:
    if isinstance(cell, Scalar):
        return cell
    return Scalar.of(shortest_decimal(cell) if isinstance(cell, float) else read_decimal(str(cell)))


def as_matrix(cell: Cell) -> ParametricMatrix:
    if isinstance(cell, ParametricMatrix):
        return cell
    return matrix.from_entries((1, 1), {(0, 0): as_scalar(cell)})


def from_cells(rows: Sequence[Sequence[Cell]]) -> ParametricMatrix:
    """The matrix with these rows, whose cells may be blocks."""
    kinds = [set(map(type, row)) for row in rows]
    if any(ParametricMatrix in kind for kind in kinds):
        grid = ([b for b in map(as_matrix, row) if b.shape != (0, 0)] for row in rows)
        filled = [row for row in grid if row]
        return matrix.blocks(filled) if filled else ParametricMatrix((0, 0))
    shape = len(rows), len(rows[0]) if rows else 0
    size_limits.require_shape(*shape)
    for number, row in enumerate(rows, 1):
        if len(row) != shape[1]:
            raise ModelError(matrix.ragged_text(number, len(row), shape[1]))
    if shape[0] * shape[1] <= _SMALL:
        cells = ((i, j, cell) for i, row in enumerate(rows) for j, cell in enumerate(row))
        known = {(i, j): as_scalar(c) for i, j, c in cells if not isinstance(c, ParametricMatrix)}
        return matrix.from_entries(shape, known)
    return _large(rows, kinds)


def _large(rows: Sequence[Sequence[Cell]], kinds: list[set[type]]) -> ParametricMatrix:
    long = any(Decimal in kind for kind in kinds)
    array = np.zeros((len(rows), len(rows[0])), dtype=object if long else np.float64)
    rest = {}
    for i, row in enumerate(rows):
        plain = list(row)
        for j, cell in enumerate(row) if kinds[i] != {float} else ():
            if isinstance(cell, Scalar) or (isinstance(cell, Decimal) and not _fits(cell)):
                rest[i, j], plain[j] = as_scalar(cell), 0.0
        array[i] = plain
    bulk = LongDecimals(array) if long else constant_matrix.from_doubles(array)
    return matrix.add(matrix.from_constant(bulk), matrix.from_entries(bulk.shape, rest))


def _fits(number: Decimal) -> bool:
    return sys.float_info.min_10_exp < number.adjusted() < sys.float_info.max_10_exp
