"""Hurwitz determinants in one variable, by Routh's recursion modulo primes."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

from flint import fmpz_poly

from symrobust.base.budget import Budget
from symrobust.exact.algebra.modular import Field, Residues, reconstruct


def pays(order: int, degree: int) -> bool:
    """Return whether primes beat the table of polynomials, for determinants of this degree."""
    return order >= 12 and order * degree >= 1500


def hurwitz_determinants(
    a: Sequence[fmpz_poly], b: Sequence[fmpz_poly], budget: Budget
) -> list[fmpz_poly] | None:
    """Return the minor of order n - 1 and, if ``b`` is given, the determinant with that first row.

    Hadamard's inequality bounds their coefficients, so the Chinese remainder theorem gives them
    exactly. Success also proves that no Hurwitz minor is the zero polynomial. ``None`` proves
    nothing, and leaves the work to the table: the problem is small, or a pivot was 0 modulo a
    prime.
    """
    if not pays(len(a) - 1, len(a) * max(p.degree() for p in [*a, *b])):
        return None
    degree = _bound(a, b, fmpz_poly.degree, spare=0)
    if not pays(len(a) - 1, degree):
        return None
    # No coefficient exceeds the largest value on the unit circle, where Hadamard's bound holds.
    bits = _bound(
        a,
        b,
        lambda p: int(sum(map(abs, p.coeffs()))).bit_length(),
        spare=math.ceil(len(a).bit_length() / 2),
    )
    return reconstruct(
        [*a, *b], partial(_recursion, len(a) - 1), degree, bits, budget, "Routh table"
    )


def _bound(
    a: Sequence[fmpz_poly], b: Sequence[fmpz_poly], size: Callable[[fmpz_poly], int], spare: int
) -> int:
    """On both determinants, for a size that adds over products, such as a degree.

    Entry (i, j) is ``a[2j - i + 1]``, so every product in a determinant has the same sum of
    indices. Any slope in the index can therefore be taken out of the rows' largest entries.
    """
    n, sizes = len(a) - 1, {k: size(p) for k, p in enumerate(a) if p}
    rows = [[(k, x) for k, x in sizes.items() if k % 2 == parity] for parity in (0, 1)]
    rows.append([(2 * j + 1, size(p)) for j, p in enumerate(b) if p])

    def with_slope(slope: Fraction) -> Fraction:
        even, odd, first = (max((x - slope * k for k, x in row), default=0) + spare for row in rows)
        minor = n // 2 * odd + (n - 1) // 2 * even + slope * (n * (n - 1) // 2)
        whole = first + (n - 1) // 2 * odd + n // 2 * even + slope * (n * (n + 1) // 2)
        return max(minor, whole) if b else minor

    slopes = {Fraction(x - sizes.get(0, 0), k) for k, x in sizes.items() if k}
    return math.ceil(min(map(with_slope, {Fraction(0), *slopes})))


def _recursion(n: int, field: Field, values: Residues) -> list[Residues] | None:
    """Row k is Routh's times a factor, which is the product of the pivots k - 1, k - 3, ..., 1."""
    a, b = values[: n + 1], values[n + 1 :]
    rows = [a[0::2], a[1::2]]
    for _ in range(n - 1):
        upper, lower = rows[-2:]
        row = upper[1:] * lower[0]
        row[: len(lower) - 1] -= lower[1:] * upper[0]
        rows.append(field.reduced(row))
    inverses = field.inverses([row[0] for row in rows[1:]])
    if inverses is None:
        return None
    one = a[0] * 0 + 1
    factors, reciprocals, minor = [one, one], [one, one], one
    for k in range(1, n):
        minor = field.times(field.times(minor, rows[k][0]), reciprocals[k])
        factors.append(field.times(factors[k - 1], rows[k][0]))
        reciprocals.append(field.times(reciprocals[k - 1], inverses[k - 1]))
    if not len(b):
        return [minor]
    # Gauss's elimination of [[H, e1], [b, 0]], as in the table. ``border`` is the last column.
    total, border = one * 0, one
    for k in range(1, n + 1):
        reciprocal_pivot = field.times(inverses[k - 1], factors[k])
        total = field.reduced(total + field.times(b[0], reciprocal_pivot) * border)
        border = field.times(a[0], (-1) ** k * reciprocal_pivot)
        multiple, b, tail = field.times(b[0], inverses[k - 1]), b[1:], rows[k][1:]
        b[: len(tail)] = field.reduced(b[: len(tail)] - multiple * tail)
    return [minor, field.times(field.times(total, minor), a[n])]
