"""The guardian polynomials of a model with one parameter and irrational constants."""

import math
from collections.abc import Sequence
from typing import Any

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.exact.algebra.common_factors import divided, gcd, without_common_number
from symrobust.exact.algebra.irrational_numbers import Constants
from symrobust.exact.algebra.real_polynomial import RealPolynomial, Univariate, in_common, simplest
from symrobust.exact.algebra.ring import Element, Quotient
from symrobust.exact.hurwitz.guardians import Guardians, rational_polynomial
from symrobust.exact.hurwitz.routh import RouthTable, hurwitz_matrix

# Determinants with about so many terms in the constants are expanded at once.
_FEW_TERMS = 300
# The symbols of a determinant may take this long, even when the time is out.
_GRACE_SECONDS = 0.1


class RealTable:
    """This is a `RouthTable` for irrational coefficients. Large determinants stay formulas."""

    def __init__(self, a: Sequence[Univariate], constants: Constants) -> None:
        self.a, self._constants = list(a), constants
        self._real = in_common(*a, RealPolynomial.of(constants, constants.context.constant(0)))[:-1]
        degrees = zip(*(p.symbols.degrees()[1:] for p in self._real), strict=True)
        terms = math.prod(max(*map(int, column), 0) * (len(a) - 2) + 1 for column in degrees)
        self.is_small = terms <= _FEW_TERMS or len(a) <= 4
        self._delta: Univariate | None = None

    def delta(self, budget: Budget) -> Univariate:
        """Return the Hurwitz minor of order n - 1. It is 0 where two roots sum to 0 (Orlando)."""
        if self._delta is None:
            self._delta = self.with_first_row([], budget)
        return self._delta

    def with_first_row(self, b: Sequence[RealPolynomial], budget: Budget) -> Univariate:
        """Return the Hurwitz determinant with ``b`` as its first row, or `delta` for an empty b."""
        determinant = _Determinant(len(self.a), budget)
        found = RealPolynomial(self._constants, determinant, *self._real, *b)
        return simplest(self._constants, found.symbols) if self.is_small else found

    def rows(self, budget: Budget) -> list[list[Univariate]]:
        """Return the rows of Routh's table, expanded in symbols. A pivot may have the value 0."""
        rows = RouthTable([p.symbols for p in self._real]).rows(budget)
        return [[simplest(self._constants, entry) for entry in row] for row in rows]

    def of(self, a: Sequence[Univariate]) -> "RealTable":
        """Return the table of other coefficients in the same constants."""
        return RealTable(a, self._constants)

    def is_hurwitz_at(self, point: fmpq, budget: Budget) -> bool:
        """Return whether the polynomial at this point is stable, and of full degree.

        The Routh-Hurwitz criterion is applied in balls, and in symbols if a pivot holds 0. Both
        answers are proved. `Undecided` means that a coefficient or a minor cannot be told from 0.
        """
        values = [p.composed(fmpq_poly([point])) for p in self._real]
        signs = {(x > 0) - (x < 0) for x in (p.value(point, 2) for p in self._real)}
        if signs not in ({1}, {-1}):
            return False
        (sign,) = signs
        for bits in (32 * len(values), 1024 + 128 * len(values)):
            with ball_precision(bits + point.height_bits()):
                decided = _is_hurwitz([sign * p.balls()[0] for p in values])
            if decided is not None:
                return decided
        rows = RouthTable([sign * p.symbols for p in values]).rows(budget)
        return all(self._constants.sign(row[0]) > 0 for row in rows)


class RealGuardians:
    """This class answers as `Guardians` does, for a model with irrational constants.

    ``symbolic`` holds the constants as further variables. The identities behind the guardians hold
    for all values of the variables, and so for the constants' own.
    """

    def __init__(self, symbolic: Guardians, constants: Constants) -> None:
        self.symbolic, self.constants = symbolic, constants
        self.model, self.time_scale = symbolic.model, symbolic.time_scale
        self.a = list(map(self.univariate, symbolic.a))
        self.table = RealTable(self.a, constants)
        self._norm: Quotient | None = None

    def univariate(self, element: Element) -> Univariate:
        """Return a polynomial of ``symbolic`` as one in the parameter alone."""
        return simplest(self.constants, rational_polynomial(element))

    def instability(self, budget: Budget) -> list[Univariate]:
        """Return the guardian polynomials. `Guardians.instability` says what they prove."""
        return [*map(self.univariate, self.symbolic.real_crossings()), self.table.delta(budget)]

    def is_stable_nowhere(self, budget: Budget) -> bool:
        """Return True if a guardian or the denominator of A is 0 at every point.

        That proves that no point is stable. False proves nothing.
        """
        return not (all(self.instability(budget)) and all(self.denominators(performance=False)))

    def denominators(self, *, performance: bool) -> list[Univariate]:
        """Return the denominator of A, and for performance also those of B, C and D."""
        return list(map(self.univariate, self.symbolic.denominators(performance=performance)))

    def is_stable_at(self, point: Sequence[fmpq], budget: Budget) -> bool:
        """Return whether A is defined and stable at a rational point. Both answers are proved."""
        denominator = self._real(self.symbolic.A.denominator)
        return not denominator.value(point[0], 2).is_zero() and self.table.is_hurwitz_at(
            point[0], budget
        )

    def h2_squared(self, budget: Budget) -> Quotient:
        """Return the rational function that equals the squared norm wherever the model is stable.

        It is in lowest terms over the real numbers, so every root of its denominator is a pole.
        """
        if self._norm is None:
            weight, b, direct = self.symbolic.spectral_parts(budget)
            a, real = self.symbolic.a, self._real
            top = real(weight.numerator * direct.denominator) * self.table.with_first_row(
                list(map(real, b)), budget
            )
            bottom = real(weight.denominator * a[0] * a[-1]) * self.table.delta(budget)
            top, bottom = top + bottom * real(direct.numerator), bottom * real(direct.denominator)
            parts: list[Univariate] = [top, bottom]
            if self.table.is_small:
                parts = without_common_number([top.symbols, bottom.symbols], self.constants, budget)
            self._norm = Quotient(*divided(parts, gcd(parts[0], parts[1], budget), budget))
        return self._norm

    def _real(self, element: Element) -> RealPolynomial:
        return RealPolynomial.of(self.constants, rational_polynomial(element))


class _Determinant:
    """The Hurwitz minor of ``count`` coefficients. Any more are a first row for the matrix."""

    def __init__(self, count: int, budget: Budget) -> None:
        self._count, self._budget = count, budget

    def __reduce__(self) -> tuple[Any, ...]:
        return _Determinant, (self._count, Budget(self._budget.timeout))

    def __call__(self, *polynomials: Any) -> Any:
        a, b = polynomials[: self._count], polynomials[self._count :]
        # The result keeps this formula, so it may be needed again after the question's deadline.
        budget = self._budget.extended(_GRACE_SECONDS)
        if not isinstance(a[0], arb_poly):
            table = RouthTable(a)
            return table.with_first_row(b, budget) if b else table.delta(budget)
        rows = hurwitz_matrix(a, arb_poly())
        rows = [list(b), *rows[1:]] if b else [row[:-1] for row in rows[:-1]]
        degree = _degree_bound([[entry.degree() for entry in row] for row in rows])
        points, values = [arb(k - degree // 2) for k in range(degree + 1)], []
        with ball_precision(ctx.prec + 64):
            for point in points:
                budget.check()
                values.append(arb_mat([[entry(point) for entry in row] for row in rows]).det())
            return arb_poly.interpolate(points, values)


def _degree_bound(degrees: list[list[int]]) -> int:
    """The largest degree of a product in the determinant. A zero entry has the degree -1."""
    from scipy.optimize import linear_sum_assignment

    penalty = -1 - sum(max(0, *row) for row in degrees)
    weights = [[penalty if d < 0 else d for d in row] for row in degrees]
    chosen = zip(*linear_sum_assignment(weights, maximize=True), strict=True)
    return max(0, sum(weights[i][j] for i, j in chosen))


def _is_hurwitz(values: list[arb]) -> bool | None:
    """For positive coefficients. ``None`` if a pivot of Routh's table holds 0."""
    upper, lower = values[0::2], values[1::2]
    while lower:
        if not lower[0] > 0:
            return False if lower[0] < 0 else None
        ratio, rest = upper[0] / lower[0], [*lower[1:], arb(0)]
        upper, lower = lower, [x - ratio * y for x, y in zip(upper[1:], rest, strict=False)]
    return True
