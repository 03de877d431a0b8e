"""Matrix polynomials on the cube from -1 to 1, with balls as their Chebyshev coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import matmul, mul

import numpy as np
from flint import arb, fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.model import Powers


@dataclass(frozen=True)
class Chebyshev:
    """This is the sum of ``coefficients[i, j, ...] T_i(s) T_j(t) ...``.

    The variables' axes come first, then two for the matrix. A scalar is a 1-by-1 matrix.
    """

    coefficients: Ball
    budget: Budget

    @staticmethod
    def of(terms: dict[Powers, Ball], budget: Budget) -> "Chebyshev":
        """This converts from the coefficients of the powers."""
        lengths, shape = np.max(list(terms), axis=0) + 1, next(iter(terms.values())).shape
        found = Ball(*np.zeros((2, *lengths, *shape)))
        for powers, term in terms.items():
            found.mid[powers], found.rad[powers] = term.mid, term.rad
        for axis, length in enumerate(lengths.tolist()):
            columns = [Ball.of(np.eye(length, 1))]
            while len(columns) < length:
                columns.append(_times(1, length, length + 1)[:-1] @ columns[-1])
            found = _along(Ball.joined(np.hstack, columns), found, axis)
        return Chebyshev(found, budget)

    @property
    def lengths(self) -> tuple[int, ...]:
        """These are the degrees plus one."""
        return self.coefficients.shape[:-2]

    @property
    def T(self) -> "Chebyshev":
        """This is the transpose."""
        return Chebyshev(self.coefficients.H, self.budget)

    def __neg__(self) -> "Chebyshev":
        return Chebyshev(-self.coefficients, self.budget)

    def __add__(self, other: "Chebyshev") -> "Chebyshev":
        self.budget.check()
        lengths = tuple(map(max, self.lengths, other.lengths))
        return Chebyshev(self._padded(lengths) + other._padded(lengths), self.budget)

    def __sub__(self, other: "Chebyshev") -> "Chebyshev":
        return self + -other

    def __mul__(self, other: "Chebyshev") -> "Chebyshev":
        return self._product(other, mul)

    def __matmul__(self, other: "Chebyshev") -> "Chebyshev":
        return self._product(other, matmul)

    def inner(self, other: "Chebyshev") -> "Chebyshev":
        """This is the trace of ``self @ other.T``, from a table of all pairs of coefficients."""
        count, size = len(self.lengths), math.prod(self.coefficients.shape[-2:])
        left, right = (
            _reshaped(x.coefficients, (math.prod(x.lengths), size)) for x in (self, other)
        )
        rows, step = [], 1 + 10**9 // max(right.mid.size, 1)
        for start in range(0, left.shape[0], step):
            self.budget.check()
            rows.append(left[start : start + step] @ right.H)
        table = _reshaped(Ball.joined(np.vstack, rows), (*self.lengths, *other.lengths))
        order = [axis + side for axis in range(count) for side in (0, count)]
        pairs = tuple(map(mul, self.lengths, other.lengths))
        table = Ball.joined(lambda x: x.transpose(order).reshape(*pairs, 1, 1), table)
        for axis, (m, n) in enumerate(zip(self.lengths, other.lengths, strict=True)):
            self.budget.check()
            table = _along(np.hstack([_times(i, n, m + n - 1) for i in range(m)]), table, axis)
        return Chebyshev(table, self.budget)

    def bound(self) -> arb:
        """This bounds the spectral norm on the cube, where no ``abs(T_i)`` exceeds 1."""
        self.budget.check()
        return Ball.of(self.coefficients.norm()).sum().to_arb()

    def values(self) -> arb:
        """This holds all the values of a scalar on the cube."""
        first = self.coefficients[(slice(1),) * len(self.lengths)]
        rest = self - Chebyshev(Ball.of(first.mid), self.budget)
        return float(first.mid.item()) + rest.bound() * arb(0, 1)

    def mean(self) -> arb:
        """This is the mean of a scalar. That of ``T_i`` is ``1/(1 - i^2)``, or 0 if i is odd."""
        found = self.coefficients
        for axis, length in enumerate(self.lengths):
            means = [Ball.number(fmpq(0) if i % 2 else fmpq(1, 1 - i * i)) for i in range(length)]
            found = _along(Ball.joined(np.array, [means]), found, axis)
        return found[(0,) * found.mid.ndim].to_arb()

    def _product(self, other: "Chebyshev", times: Callable[[Ball, Ball], Ball]) -> "Chebyshev":
        by_left = math.prod(self.lengths) < math.prod(other.lengths)
        few, many = (self, other) if by_left else (other, self)
        total = None
        for index in np.ndindex(few.lengths):
            self.budget.check()
            factor = few.coefficients[index]
            if total is not None and not (factor.mid.any() or factor.rad.any()):
                continue
            part = times(factor, many.coefficients) if by_left else times(many.coefficients, factor)
            for axis, (i, length) in enumerate(zip(index, many.lengths, strict=True)):
                part = _along(_times(i, length, length + i), part, axis) if i else part
            term = Chebyshev(part, self.budget)
            total = term if total is None else total + term
        assert total is not None
        return total

    def _padded(self, lengths: tuple[int, ...]) -> Ball:
        added = [(0, new - old) for new, old in zip(lengths, self.lengths, strict=True)]
        return Ball.joined(lambda x: np.pad(x, [*added, (0, 0), (0, 0)]), self.coefficients)


def _times(i: int, length: int, rows: int) -> Array:
    """The matrix of the product with ``T_i``, by ``2 T_i T_j = T_(i + j) + T_abs(i - j)``."""
    matrix, j = np.zeros((rows, length)), np.arange(length)
    matrix[i + j, j] += 0.5
    matrix[abs(i - j), j] += 0.5
    return matrix


def _along(matrix: Ball | Array, tensor: Ball, axis: int) -> Ball:
    before, after = tensor.shape[:axis], tensor.shape[axis + 1 :]
    flat = _reshaped(tensor, (math.prod(before), tensor.shape[axis], math.prod(after)))
    return _reshaped(Ball.of(matrix) @ flat, (*before, matrix.shape[0], *after))


def _reshaped(tensor: Ball, shape: tuple[int, ...]) -> Ball:
    return Ball(tensor.mid.reshape(shape), tensor.rad.reshape(shape))
