"""A constant complex matrix, with exact entries and cheap doubles."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from symrobust.errors import ModelError, located
from symrobust.model.algebra import matrix
from symrobust.model.algebra.constant_matrix import ConstantMatrix, Decimals, Rationals
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.algebra.sparse import dense
from symrobust.model.conversion import to_matrix
from symrobust.model.notation.names import IMAGINARY_UNIT
from symrobust.model.specifications.imaginary_unit import complex_scope, real_and_imaginary

_ZERO = fmpq(0)


class ComplexMatrix:
    """With irrational entries, ``symbols`` are the true parts, which the others stand for.

    The relative error of those others is then at most ``rounding``, entry by entry.
    """

    def __init__(
        self,
        real: ConstantMatrix,
        imaginary: ConstantMatrix,
        symbols: Sequence[ParametricMatrix] = (),
        rounding: fmpq = _ZERO,
    ) -> None:
        self.parts, self.shape = (real, imaginary), real.shape
        self.symbols, self.rounding, self.is_real = symbols, rounding, imaginary.is_zero

    @staticmethod
    def of_exact(
        parts: list[np.ndarray], symbols: Sequence[ParametricMatrix] = (), rounding: fmpq = _ZERO
    ) -> "ComplexMatrix":
        real, imaginary = (
            Rationals(p.shape, {(i, j): x for (i, j), x in np.ndenumerate(p)}) for p in parts
        )
        return ComplexMatrix(real, imaginary, symbols, rounding)

    def times(self, factor: fmpq) -> "ComplexMatrix":
        symbols = [matrix.scale(Scalar.of(factor), part) for part in self.symbols]
        return self.of_exact([part * factor for part in self.exact], symbols, self.rounding)

    @cached_property
    def doubles(self) -> np.ndarray:
        return self.parts[0].doubles + 1j * self.parts[1].doubles

    @cached_property
    def exact(self) -> list[np.ndarray]:
        """The real and the imaginary part, as arrays of rationals."""
        arrays = [np.full(self.shape, fmpq(0), object) for _ in self.parts]
        for array, part in zip(arrays, self.parts, strict=True):
            for place, value in part.entries().items():
                array[place] = value
        return arrays

    def __getitem__(self, index: Any) -> "ComplexMatrix":
        if not self.symbols and all(isinstance(part, Decimals) for part in self.parts):
            real, imaginary = (Decimals(part.doubles[index]) for part in self.parts)
            return ComplexMatrix(real, imaginary)
        symbols = [_taken(part, index) for part in self.symbols]
        return self.of_exact([part[index] for part in self.exact], symbols, self.rounding)


def _taken(M: ParametricMatrix, index: Any) -> ParametricMatrix:
    rows, columns = (part[index] for part in np.indices(M.shape))
    known, zero = matrix.entries(M), Scalar.of(0)
    taken = {
        place: known.get((rows[place], columns[place]), zero) for place in np.ndindex(rows.shape)
    }
    return matrix.from_entries(rows.shape, taken)


def read_complex(source: Any, place: str = "M") -> ComplexMatrix:
    """From an array, rows of numbers, text in the notation, or a mapping with ``re`` and ``im``."""
    if isinstance(source, dict) and "re" in source and source.keys() <= {"re", "im"}:
        parts = [source["re"], source.get("im")]
    elif isinstance(source, str):
        parts = [source, None]
    else:
        array = _as_array(source)
        if (
            array.dtype in (np.float64, np.complex128)
            and array.ndim == 2
            and np.isfinite(array).all()
        ):
            return ComplexMatrix(Decimals(array.real.copy()), Decimals(array.imag.copy()))
        if array.dtype != object:
            parts = [array.real, array.imag] if array.dtype.kind == "c" else [array, None]
        else:
            parts = [_mapped(source, side) for side in (0, 1)]
    read = [to_matrix(part, complex_scope(), place) for part in parts if part is not None]
    if read[0].shape != read[-1].shape:
        raise ModelError(f"{place}: The real and the imaginary part differ in shape.")
    if any(IMAGINARY_UNIT in matrix.variables(part) for part in read):
        turned = (matrix.scale(Scalar.variable(IMAGINARY_UNIT), part) for part in read[1:])
        with located(place):
            read = list(real_and_imaginary(matrix.add(read[0], *turned)))
    real, imaginary = read if read[1:] else (read[0], ParametricMatrix(read[0].shape))
    if not (matrix.variables(real) or matrix.variables(imaginary)):
        return ComplexMatrix(matrix.as_constant(real), matrix.as_constant(imaginary))
    doubles = Decimals(np.asarray(real)), Decimals(np.asarray(imaginary))
    return ComplexMatrix(*doubles, (real, imaginary), fmpq(2) ** -51)


def _as_array(source: Any) -> np.ndarray:
    if hasattr(source, "toarray"):
        return np.asarray(dense(source))
    return source if isinstance(source, np.ndarray) else np.empty(0, object)


def _mapped(source: Any, side: int) -> Any:
    """The real or the imaginary parts of nested entries."""
    if hasattr(source, "tolist"):
        source = source.tolist()
    if isinstance(source, list | tuple):
        return [_mapped(entry, side) for entry in source]
    if hasattr(source, "as_real_imag"):
        return source.as_real_imag()[side]
    if isinstance(source, complex) or hasattr(source, "_mpc_"):
        return source.imag if side else source.real
    return 0 if side else source
