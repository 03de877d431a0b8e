"""A model's matrices in powers of the distance from a point, as doubles."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq, fmpq_poly

from symrobust.base.rationals import binary_exponent, to_double, to_fmpq
from symrobust.model.algebra.constant_matrix import Array, Combination
from symrobust.model.systems.polynomial_form import PolynomialMatrix, univariate
from symrobust.numeric.linalg.floating_point import norm_bound
from symrobust.numeric.one_parameter.polynomial import Polynomial


@dataclass(frozen=True)
class Coefficient:
    """This is ``values * 2**exponent``, where ``values`` errs by a few roundings of ``sizes``."""

    values: Array
    sizes: Array
    exponent: int

    @property
    def log_norm(self) -> float:
        """This is the binary logarithm of a bound on the norm."""
        norm = norm_bound(self.sizes)
        return math.log2(norm) + self.exponent if norm else -math.inf

    def times(self, factors: Array) -> "Coefficient":
        """This multiplies entry by entry, by factors that are not negative."""
        return Coefficient(self.values * factors, self.sizes * factors, self.exponent)


@dataclass(frozen=True)
class Taylor:
    """This is ``sum(terms[j] h^j) / denominator(h)``, whose denominator is 1 at ``h = 0``."""

    terms: list[Coefficient]
    denominator: fmpq_poly

    def times(self, factors: Array) -> "Taylor":
        """This multiplies every coefficient entry by entry, by factors that are not negative."""
        return replace(self, terms=[term.times(factors) for term in self.terms])

    def restricted(self, states: np.ndarray) -> "Taylor":
        """This keeps only the rows and columns of these states."""
        block = np.ix_(states, states)
        terms = [Coefficient(t.values[block], t.sizes[block], t.exponent) for t in self.terms]
        return replace(self, terms=terms)

    def log_norms(self) -> list[list[float]]:
        """These are the binary logarithms of the coefficients' sizes, above and below the line."""
        bottom = [binary_exponent(c) if c else -math.inf for c in self.denominator.coeffs()]
        return [[term.log_norm for term in self.terms], bottom]

    def in_unit(self, unit: int, direction: int, level: int) -> list[tuple[Array, Array]]:
        """This gives the numerator's values and sizes over ``2**level``, in powers of t.

        The distance is ``h = direction * 2**unit * t``.
        """
        shifts = [term.exponent + unit * j - level for j, term in enumerate(self.terms)]
        return [
            (np.ldexp(term.values * direction**j, shift), np.ldexp(term.sizes, shift))
            for j, (term, shift) in enumerate(zip(self.terms, shifts, strict=True))
        ]

    def denominator_in_unit(self, unit: int, direction: int) -> Polynomial:
        """This gives the denominator in powers of t, for ``h = direction * 2**unit * t``."""
        scaled = self.denominator(fmpq_poly([0, direction * fmpq(2) ** unit]))
        return Polynomial.of([to_double(value) for value in scaled.coeffs()])

    def level(self, unit: int) -> int:
        """This is the binary exponent of the largest coefficient in that unit."""
        largest = max(term.log_norm + unit * j for j, term in enumerate(self.terms))
        return round(largest) if largest > -math.inf else 0


def expand(matrix: PolynomialMatrix, point: fmpq) -> Taylor:
    """This expands a matrix in powers of the distance from a point.

    The weights are shifted exactly, so the expansion keeps its accuracy near a multiple root.
    """
    shift = fmpq_poly([point, 1])
    denominator = univariate(matrix.denominator)(shift)
    weights = [univariate(weight)(shift) / denominator[0] for weight, _ in matrix.terms]
    parts = [part for _, part in matrix.terms]
    levels = [math.frexp(part.magnitudes.max())[1] for part in parts]
    radii, blur = _rounding(matrix, point, denominator[0])
    terms = []
    for power in range(max((weight.degree() for weight in (*weights, *radii)), default=0) + 1):
        used, unsure = (
            [(w[power], p, e) for w, p, e in zip(source, parts, levels, strict=False) if w[power]]
            for source in (weights, radii)
        )
        exponent = max((binary_exponent(w) + level for w, _, level in used + unsure), default=0)
        scale = fmpq(2) ** -exponent
        total = Combination(matrix.shape, [(weight * scale, part) for weight, part, _ in used])
        sizes = sum((to_double(w * scale) * p.magnitudes for w, p, _ in unsure), total.magnitudes)
        terms.append(Coefficient(total.doubles, sizes * blur if blur > 1 else sizes, exponent))
    return Taylor(terms, denominator / denominator[0])


def _rounding(matrix: PolynomialMatrix, point: fmpq, bottom: fmpq) -> tuple[list[fmpq_poly], float]:
    """What rounded constants add to the sizes: for each weight, and as a factor on them all."""
    if not matrix.radii:
        return [], 1.0
    shift, unit = fmpq_poly([abs(point), 1]), abs(bottom) * to_fmpq(sys.float_info.epsilon)
    *radii, last = (univariate(radius)(shift) / unit for radius in matrix.radii)
    return radii, 1 + to_double(last[0])
