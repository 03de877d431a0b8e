"""The squared H2 norm on a stable box, as quotients of rational polynomials in the offsets."""

from flint import fmpq, fmpq_mpoly

from symrobust.analysis.several_parameters.dispatch import BoxKernel
from symrobust.exact.hurwitz.guardians import rational_polynomial
from symrobust.exact.positivity.bernstein import shifted
from symrobust.exact.several_parameters.rounded_factors import between
from symrobust.model.specifications.uncertainty_set import Gauge


class CentredNorm:
    """On the box, the norm lies between ``below`` and ``above``: a numerator and a denominator.

    Without irrational constants, both are the norm itself.
    """

    def __init__(self, kernel: BoxKernel, gauge: Gauge) -> None:
        norm = kernel.problem.guardians(kernel.budget).h2_squared(kernel.budget)
        self._constants, self._box = kernel.problem.constants, gauge.box(fmpq(1))
        top, bottom = (
            shifted(rational_polynomial(p), gauge.centre, kernel.budget)
            for p in (norm.numerator, norm.denominator)
        )
        if self._constants is None:
            unit = bottom(*(0 * x for x in gauge.centre))
            self._true = self.below = self.above = top / unit, bottom / unit
            return
        sign = self._constants.sign(self._constants.coefficients(bottom)[(0,) * len(self._box)])
        self._true = top * sign, bottom * sign
        tops, bottoms = (
            between(p, self._constants, gauge.above, kernel.options.bits) for p in self._true
        )
        self.below, self.above = (tops[0], bottoms[1]), (tops[1], bottoms[0])

    def has_pole_on_a_face(self) -> bool:
        faces: list[dict[str | int, fmpq]] = [
            {axis: end} for axis, ends in enumerate(self._box) for end in ends
        ]
        top, bottom = self._true
        return any(self._is_zero(bottom.subs(x)) and not self._is_zero(top.subs(x)) for x in faces)

    def _is_zero(self, polynomial: fmpq_mpoly) -> bool:
        constants = self._constants
        return not (polynomial if constants is None else constants.rounded(polynomial, 2)[0])
