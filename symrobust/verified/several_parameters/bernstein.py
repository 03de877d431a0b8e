"""Matrix polynomials on a box, with balls as their Bernstein coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import matmul, mul

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from numpy.typing import ArrayLike

from symrobust.base.budget import Budget
from symrobust.model.specifications.uncertainty_set import Box, Point
from symrobust.model.systems.polynomial_form import PolynomialMatrix
from symrobust.verified.linalg.ball import Ball, U
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.linalg.matrices import is_positive_definite

# Definiteness is tested on about so many entries between two looks at the clock.
_BATCH = 200_000


@dataclass(frozen=True)
class Bernstein:
    """This is the sum of ``coefficients[i] t^i (1 - t)^(m - i)``, for t in the unit box.

    The variables' axes come first, then two for the matrix. A scalar is a 1-by-1 matrix. With the
    binomials inside the coefficients, a product is a convolution.
    """

    coefficients: Ball
    budget: Budget

    @property
    def lengths(self) -> tuple[int, ...]:
        """These are the degrees plus one."""
        return self.coefficients.shape[:-2]

    @property
    def T(self) -> "Bernstein":
        """This is the transpose."""
        return Bernstein(self.coefficients.H, self.budget)

    @property
    def exponent(self) -> int:
        """The largest coefficient is about ``2**exponent``. No proof relies on this."""
        return math.frexp(np.abs(self.coefficients.mid).max(initial=0))[1]

    def scaled(self, exponent: int) -> "Bernstein":
        """This multiplies by ``2**exponent``."""
        return Bernstein(self.coefficients.scaled(exponent), self.budget) if exponent else self

    def __neg__(self) -> "Bernstein":
        return Bernstein(-self.coefficients, self.budget)

    def __add__(self, other: "Bernstein") -> "Bernstein":
        lengths = tuple(map(max, self.lengths, other.lengths))
        return Bernstein(self._raised(lengths) + other._raised(lengths), self.budget)

    def __sub__(self, other: "Bernstein") -> "Bernstein":
        return self + -other

    def __mul__(self, other: "Bernstein") -> "Bernstein":
        return self._convolved(other, mul)

    def __matmul__(self, other: "Bernstein") -> "Bernstein":
        return self._convolved(other, matmul)

    def inner(self, other: "Bernstein") -> "Bernstein":
        """This is the trace of ``self @ other.T``."""
        return self._convolved(other, lambda a, b: (a * b).sum(-1).sum(-1)[..., None, None])

    def is_positive(self) -> bool:
        """True proves that this symmetric matrix is positive definite on the whole closed box.

        At each point it is a sum of the coefficients, with factors that are not negative and not
        all 0. False proves nothing.
        """
        size = self.coefficients.shape[-1]
        stack = Ball.joined(lambda x: x.reshape(-1, size, size), self.coefficients)
        if size == 1:
            return bool(((stack.mid > stack.rad) & np.isfinite(stack.mid)).all())
        step = 1 + _BATCH // size**2
        for start in range(0, stack.shape[0], step):
            self.budget.check()
            if not is_positive_definite(stack[start : start + step]):
                return False
        return True

    def _convolved(self, other: "Bernstein", times: Callable[[Ball, Ball], Ball]) -> "Bernstein":
        left, right = self.coefficients, other.coefficients
        lengths = tuple(a + b - 1 for a, b in zip(self.lengths, other.lengths, strict=True))
        by_left = math.prod(self.lengths) < math.prod(other.lengths)
        total = None
        for index in np.ndindex(self.lengths if by_left else other.lengths):
            self.budget.check()
            part = times(left[index], right) if by_left else times(left, right[index])
            place = tuple(slice(i, i + n) for i, n in zip(index, part.shape, strict=False))
            if total is None:
                total = Ball(*np.zeros((2, *lengths, *part.shape[-2:])))
            else:
                part = total[place] + part
            total.mid[place], total.rad[place] = part.mid, part.rad
        assert total is not None
        return Bernstein(total, self.budget)

    def _raised(self, lengths: tuple[int, ...]) -> Ball:
        """Each degree is added by a product with ``(1 - t) + t``."""
        found = self
        for axis, length in enumerate(lengths):
            shape = [1 + (i == axis) for i in range(len(lengths) + 2)]
            while found.lengths[axis] < length:
                found = found * Bernstein(Ball.of(np.ones(shape)), self.budget)
        return found.coefficients


class OnBoxes:
    """This gives a model's matrix, with each entry times ``2**exponents``, on any box.

    The numerator and the denominator are both divided by the denominator at the centre.
    """

    def __init__(
        self, matrix: PolynomialMatrix, centre: Point, exponents: ArrayLike, budget: Budget
    ) -> None:
        self._shape, self._budget = matrix.shape, budget
        parts, factors = [], []
        for _, part in matrix.terms:
            budget.check()
            entries = enclose(part).scaled(exponents)
            level = math.frexp(np.abs(entries.mid).max(initial=0))[1]
            parts.append(entries.scaled(-level))
            factors.append(fmpq(2) ** level)
        flat = len(parts), math.prod(matrix.shape)
        self._parts = Ball.joined(lambda x: np.reshape(x, flat), parts)
        unit = matrix.denominator(*centre) or fmpq(1)
        weights = [*(weight for weight, _ in matrix.terms), matrix.denominator]
        radii = matrix.radii or [0 * weight for weight in weights]
        pairs = [
            (weight * factor / unit, radius * factor / abs(unit))
            for weight, radius, factor in zip(weights, radii, [*factors, fmpq(1)], strict=True)
        ]
        self._top, self._bottom = (
            _Scalars(pairs[:-1], len(centre)),
            _Scalars(pairs[-1:], len(centre)),
        )

    def on(self, box: Box) -> tuple[Bernstein, Bernstein]:
        """These are the numerator and the denominator, at ``low + (high - low) t``."""
        top = self._top.on(box, self._budget) @ self._parts
        top = Ball.joined(lambda x: x.reshape(*x.shape[:-1], *self._shape), top)
        bottom = self._bottom.on(box, self._budget)[..., None]
        return Bernstein(top, self._budget), Bernstein(bottom, self._budget)


class _Scalars:
    """Rational polynomials, each with another that bounds the errors of its coefficients."""

    def __init__(self, pairs: list[tuple[fmpq_mpoly, fmpq_mpoly]], count: int) -> None:
        rows = [[0] * count, *(list(map(int, p.degrees())) for pair in pairs for p in pair)]
        self._degrees: list[int] = np.max(rows, axis=0).tolist()
        self._radii = [radius for _, radius in pairs]
        homogeneous = fmpq_mpoly_ctx.get(("x", 2 * count), "lex").from_dict
        self._forms = [
            homogeneous(
                {(*k, *map(int.__sub__, self._degrees, map(int, k))): c for k, c in p.terms()}
            )
            for p, _ in pairs
        ]
        self._variables = fmpq_mpoly_ctx.get(("x", count), "lex").gens()

    def on(self, box: Box, budget: Budget) -> Ball:
        """The coefficients are exactly those of ``(1 + s)^m p((low + high s) / (1 + s))``.

        A Bernstein coefficient of ``q^j`` is a mean of products of j ends of the box. So the
        radii, taken at the largest sizes of the parameters, bound the error of each.
        """
        ends = zip(box, self._variables, strict=True)
        forms = [*(low + high * s for (low, high), s in ends), *(1 + s for s in self._variables)]
        shape = *(degree + 1 for degree in self._degrees), len(self._forms)
        mid, lost = np.zeros(shape), np.zeros(shape)
        for place, form in enumerate(self._forms):
            budget.check()
            for powers, value in form.compose(*forms).terms():
                # Python rounds a quotient of integers correctly, but it may underflow.
                index = *powers, place
                mid[index], lost[index] = int(value.p) / int(value.q), 2.0**-1021
        found = Ball(mid, np.maximum(U * np.abs(mid), lost))
        if not any(self._radii):
            return found
        farthest = [max(abs(low), abs(high)) for low, high in box]
        errors = Ball.joined(np.array, [Ball.number(radius(*farthest)) for radius in self._radii])
        # No binomial coefficient of the degree m exceeds 2**m.
        return found.widened(errors.scaled(sum(self._degrees)).magnitudes)
