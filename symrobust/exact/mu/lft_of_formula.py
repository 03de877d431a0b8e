"""A linear fractional transformation that follows a matrix's sums, products and inverses."""

import math
import random
from collections.abc import Mapping
from functools import reduce

import numpy as np
from flint import fmpq, fmpq_poly

from symrobust.base.budget import Budget, TooLarge
from symrobust.errors import ModelError
from symrobust.exact.mu import lft_algebra
from symrobust.exact.mu.arrays import is_long, to_flint
from symrobust.exact.mu.denominators import denominators, irreducible_factors
from symrobust.exact.mu.lft_algebra import Lft, Scaling
from symrobust.exact.mu.lft_of_entries import from_entries
from symrobust.model.algebra import matrix
from symrobust.model.algebra.matrix import Formula, ParametricMatrix
from symrobust.model.algebra.polynomial import ONE, Polynomial
from symrobust.model.algebra.rational_function import Scalar

# The values that were put into a matrix, in the order in which that was done.
Substitutions = tuple[Mapping[str, Scalar], ...]


class _Unsuitable(Exception):
    """A step of the formula has a variable that cancels in the end, or divides by zero."""


def from_formula(source: ParametricMatrix, scaling: Scaling, budget: Budget) -> Lft | None:
    """Return the source with no more channels than its formula needs, or None.

    The formula is used only if ``I - M11 Delta`` is regular wherever the source is defined. It can
    be singular only where an operand has a pole, or one that is inverted is singular, and then its
    inverse has a pole. So each irreducible factor of those denominators must be one of the
    source's, or be shown not to divide the determinant.
    """
    if matrix.formula(source) is None:
        return None
    walk = _Walk(scaling, budget)
    try:
        found = walk.of(source, ())
    except (_Unsuitable, ModelError, TooLarge, ZeroDivisionError):
        return None
    poles = irreducible_factors(denominators(source), budget)
    doubtful = [x for x in irreducible_factors(walk.denominators, budget) if x not in poles]
    return (
        found if not doubtful or _divide_no_determinant(doubtful, found, scaling, budget) else None
    )


def _divide_no_determinant(
    factors: list[Polynomial], found: Lft, scaling: Scaling, budget: Budget
) -> bool:
    """True proves that none divides ``det(I - M11 Delta)``: on one line, none divides it."""
    draw = random.Random(0)
    slopes = np.array([fmpq(draw.randrange(1, 2**16)) for _ in scaling], object)
    line = {
        x: fmpq_poly([c, h * d]) for (x, (c, h)), d in zip(scaling.items(), slopes, strict=True)
    }
    loop = found.blocks[0] * slopes[found.labels]
    determinant = fmpq_poly(budget.run(_characteristic, loop, long=is_long(loop, budget))[::-1])
    for factor in factors:
        terms = (
            math.prod((line[x] ** n for x, n in m), start=fmpq_poly([c])) for m, c in factor.items()
        )
        on_line = sum(terms, fmpq_poly([]))
        if not on_line or not determinant % on_line:
            return False
    return True


def _characteristic(M: np.ndarray) -> list[fmpq]:
    return to_flint(M).charpoly().coeffs()


class _Walk:
    def __init__(self, scaling: Scaling, budget: Budget) -> None:
        self._scaling, self._budget = scaling, budget
        self.denominators: list[Polynomial] = []
        self._known: dict[tuple[int, ...], Lft] = {}

    def of(self, node: ParametricMatrix, values: Substitutions) -> Lft:
        key, formula = (id(node), *map(id, values)), matrix.formula(node)
        if formula is None:
            return self._leaf(node, values)
        if key not in self._known:
            self._budget.check()
            self._known[key] = self._made(node, formula, values)
        return self._known[key]

    def _made(self, node: ParametricMatrix, formula: Formula, values: Substitutions) -> Lft:
        first = formula.operands[0]
        match formula.operation:
            case "substitute":
                return self.of(first, (formula.detail, *values))
            case "transpose":
                return self.of(first, values).transposed()
            case "embed":
                return lft_algebra.embedded(self.of(first, values), node.shape, *formula.detail)
            case "inverse":
                for bottom in denominators(node):
                    if not (known := reduce(Scalar.substitute, values, Scalar(bottom, ONE))):
                        raise _Unsuitable
                    self.denominators.append(known.numerator)
                return lft_algebra.inverted(self.of(first, values))
            case "sum":
                plain = [x for x in formula.operands if matrix.formula(x) is None]
                parts = [self.of(x, values) for x in formula.operands if matrix.formula(x)]
                parts += [self._leaf(matrix.add(*plain), values)] if plain else []
                found = lft_algebra.added(parts)
            case "scale":
                factor = matrix.scale(formula.detail, matrix.identity(node.shape[0]))
                found = lft_algebra.multiplied(self._leaf(factor, values), self.of(first, values))
            case "product":
                found = lft_algebra.multiplied(*(self.of(x, values) for x in formula.operands))
        return lft_algebra.reduced(found, self._budget)

    def _leaf(self, node: ParametricMatrix, values: Substitutions) -> Lft:
        node = reduce(matrix.substitute, values, node)
        if not matrix.variables(node) <= self._scaling.keys():
            raise _Unsuitable
        self.denominators += denominators(node)
        return from_entries(node, self._scaling, self._budget)
