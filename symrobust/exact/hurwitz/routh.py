"""Routh's table without fractions, which gives Hurwitz determinants in O(n^2) products."""

import math
from collections.abc import Iterator, Sequence

from flint import fmpq, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.exact.algebra.ring import Element, allow_product
from symrobust.exact.hurwitz.modular_routh import hurwitz_determinants


class RouthTable:
    """This is the table of ``a[0] s^n + ... + a[n]``, for polynomial or integer coefficients.

    Row k begins with the Hurwitz minor of order k, and the divisions are exact, as in Bareiss's
    elimination. The table stops after a row that begins with zero: such a polynomial is stable
    nowhere (Routh-Hurwitz). Large determinants in one variable need no rows.
    """

    def __init__(self, a: Sequence[Element]) -> None:
        self.a, self.order = list(a), len(a) - 1
        self._zero = a[0] * 0
        self._rows = [self.a[0::2], self.a[1::2]]
        # Known from the modular recursion, which succeeds only where the table is complete.
        self._delta: Element | None = None

    def rows(self, budget: Budget) -> list[list[Element]]:
        """Return all the rows, or those up to the first that begins with zero."""
        for _ in self.growing(budget):
            pass
        return self._rows

    def growing(self, budget: Budget) -> Iterator[list[Element]]:
        """Yield rows 1 to n - 1, each just before the next is made from it. The rows are kept."""
        rows = self._rows
        for k in range(1, self.order):
            if rows[k][0] == 0:
                return
            yield rows[k]
            if len(rows) == k + 1:
                budget.report("Routh table", (k / self.order) ** 3)
                rows.append(self._eliminate(rows[k - 1], k, self._minor(k - 2), budget))

    def is_complete(self, budget: Budget) -> bool:
        """Return whether the table reaches row n. False proves that no point is stable."""
        return self._has_modular_delta(budget) or len(self.rows(budget)) > self.order

    def delta(self, budget: Budget) -> Element:
        """Return the Hurwitz minor of order n - 1.

        By Orlando's formula it is ``a[0]^(n-1)`` times the product of the sums of two roots, up to
        its sign. So it is 0 wherever a pair of roots lies on the imaginary axis.
        """
        if self._has_modular_delta(budget):
            return self._delta
        if self.order <= len(self.rows(budget)):
            return self._minor(self.order - 1)
        return determinant([row[:-1] for row in hurwitz_matrix(self.a, self._zero)[:-1]], budget)

    def with_first_row(self, b: Sequence[Element], budget: Budget) -> Element:
        """Return the determinant of the Hurwitz matrix with ``b`` in place of its first row."""
        found = self._by_primes(b, budget)
        if found is not None:
            return found[1]
        if len(self.rows(budget)) <= self.order:
            return determinant([list(b), *hurwitz_matrix(self.a, self._zero)[1:]], budget)
        # Bareiss's elimination of [[H, e1], [b, 0]], whose pivot rows are the table's rows.
        row, corner = list(b), self._zero
        for k in range(1, self.order + 1):
            budget.report("Squared H2 norm", (k / self.order) ** 3)
            border = 1 if k == 1 else (-1) ** (k - 1) * self.a[0] * self._minor(k - 2)
            allow_product(self._minor(k), corner, budget, work=4)
            corner = (self._minor(k) * corner - row[0] * border) / self._minor(k - 1)
            row = self._eliminate(row, k, self._minor(k - 1), budget)
        return -corner

    def _has_modular_delta(self, budget: Budget) -> bool:
        return self._delta is not None or self._by_primes([], budget) is not None

    def _by_primes(self, b: Sequence[Element], budget: Budget) -> list[Element] | None:
        found = (
            hurwitz_determinants(self.a, b, budget) if isinstance(self._zero, fmpz_poly) else None
        )
        if found is not None:
            self._delta = found[0]
        return found

    def _minor(self, order: int) -> Element:
        return self._rows[order][0] if order > 0 else self._zero + 1

    def _eliminate(
        self, row: list[Element], k: int, divisor: Element, budget: Budget
    ) -> list[Element]:
        pivots, reduced = self._rows[k], []
        for j in range(1, len(row)):
            allow_product(pivots[0], row[j], budget, work=4)
            entry = pivots[0] * row[j]
            reduced.append((entry - row[0] * pivots[j] if j < len(pivots) else entry) / divisor)
        return reduced

    def of(self, a: Sequence[Element]) -> "RouthTable":
        """Return the table of other coefficients of the same kind."""
        return RouthTable(a)


def hurwitz_matrix(a: Sequence[Element], zero: Element) -> list[list[Element]]:
    """Return the Hurwitz matrix of order n, whose entry (i, j) is ``a[2j - i + 1]``."""
    n, known = len(a) - 1, dict(enumerate(a))
    return [[known.get(2 * j - i + 1, zero) for j in range(n)] for i in range(n)]


def is_hurwitz(values: Sequence[fmpq], budget: Budget) -> bool:
    """Return whether the polynomial with these coefficients is stable, and of full degree.

    The Routh-Hurwitz criterion is applied in integers, so both answers are proved. A root on the
    imaginary axis gives False.
    """
    if not all(value * values[0] > 0 for value in values):
        return False
    scale = math.lcm(*(int(value.q) for value in values))
    table = RouthTable([abs(value * scale).p for value in values])
    return all(row[0] > 0 for row in table.rows(budget.quiet()))


def determinant(rows: list[list[Element]], budget: Budget) -> Element:
    """Return the exact determinant, by Bareiss's elimination with row exchanges."""
    divisor, sign, rows = 1, 1, list(rows)
    while len(rows) > 1:
        budget.check()
        index = next((i for i, row in enumerate(rows) if row[0] != 0), None)
        if index is None:
            return rows[0][0]
        pivot = rows.pop(index)
        sign *= (-1) ** index
        for index, row in enumerate(rows):
            allow_product(pivot[0], row[-1], budget, work=4 * len(row))
            rows[index] = [
                (pivot[0] * row[j] - row[0] * pivot[j]) / divisor for j in range(1, len(row))
            ]
        divisor = pivot[0]
    return sign * rows[0][0]
