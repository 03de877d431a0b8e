"""Polynomial matrices over the integers: their characteristic polynomials and adjugates."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flint import fmpq_mat, fmpz, fmpz_mat

from symrobust.base.budget import Budget, TooLarge
from symrobust.exact.algebra.ring import Element, Powers, Ring, allow_product, terms_of
from symrobust.model.algebra.constant_matrix import Shape
from symrobust.model.systems.polynomial_form import PolynomialMatrix

Coefficients = dict[Powers, fmpz_mat]
_STAGE = "Characteristic polynomial"
# The fourth power of the order, times the entries' bits, from which one takes about a second.
_LONG_WORK = 3e10
_MOST_ENTRIES = 3e7


class IntegerMatrix(NamedTuple):
    """This is the matrix of polynomials with these coefficients, divided by ``denominator``."""

    shape: Shape
    coefficients: Coefficients
    denominator: Element


def integer_matrix(source: PolynomialMatrix, ring: Ring, budget: Budget) -> IntegerMatrix:
    """Return the same matrix with integer coefficients, by clearing their denominators."""
    rational: dict[Powers, fmpq_mat] = {}
    for weight, part in source.terms:
        budget.check()
        exact = part.to_flint()
        for powers, value in weight.terms():
            key = tuple(map(int, powers))
            rational[key] = rational[key] + exact * value if key in rational else exact * value
    bottom = {tuple(map(int, powers)): value for powers, value in source.denominator.terms()}
    split = {powers: part.numer_denom() for powers, part in rational.items()}
    scale = fmpz(
        math.lcm(*(int(d) for _, d in split.values()), *(int(v.q) for v in bottom.values()))
    )
    coefficients = {p: top * (scale // d) for p, (top, d) in split.items() if not top.is_zero()}
    denominator = ring.from_terms({powers: (value * scale).p for powers, value in bottom.items()})
    return IntegerMatrix(source.shape, coefficients, denominator)


def entries(coefficients: Coefficients, shape: Shape, ring: Ring) -> list[Element]:
    """Return the entries as polynomials, row after row."""
    flat = {powers: part.entries() for powers, part in coefficients.items()}
    return [
        ring.from_terms({powers: values[index] for powers, values in flat.items() if values[index]})
        for index in range(shape[0] * shape[1])
    ]


def characteristic_polynomial(A: IntegerMatrix, ring: Ring, budget: Budget) -> list[Element]:
    """Return the coefficients of ``det(sI - N)`` from ``s^n`` down, where N is A's numerator.

    They are exact. They come from interpolation in one variable of low degree, and otherwise from
    the recursion of Faddeev and LeVerrier or that of Berkowitz.
    """
    if ring.variables == 1:
        degree = _degree_bound(A)
        if degree <= 4 * A.shape[0]:
            return _by_interpolation(A, degree, ring, budget)
    # Many variables, each in a few entries, are better left inside the entries.
    filled = sum(sum(map(bool, part.entries())) for part in A.coefficients.values())
    is_scattered = len(A.coefficients) > 6 and filled <= 2 * A.shape[0] * len(A.coefficients)
    return (_by_entries if is_scattered and ring.variables > 1 else _by_traces)(A, ring, budget)


def transfer_numerators(
    A: IntegerMatrix,
    B: IntegerMatrix,
    C: IntegerMatrix,
    characteristic: list[Element],
    budget: Budget,
) -> Iterator[Coefficients]:
    """Yield the coefficients of ``C adj(sI - A) B`` from ``s^(n-1)`` down, for the numerators.

    By the Cayley-Hamilton theorem, the adjugate's coefficients are the partial sums of Horner's
    rule for the characteristic polynomial at A.
    """
    columns: Coefficients = {}
    for coefficient in characteristic[:-1]:
        columns = _product(A.coefficients, columns, budget)
        _add_multiple(columns, coefficient, B.coefficients, budget)
        yield _product(C.coefficients, columns, budget)


def _degree_bound(A: IntegerMatrix) -> int:
    """A term of rank r takes part in at most r factors of any product in a minor."""
    left, bound = A.shape[0], 0
    for (power,), part in sorted(A.coefficients.items(), reverse=True):
        if power and left:
            used = min(left, part.rank())
            left, bound = left - used, bound + used * power
    return bound


def _by_interpolation(A: IntegerMatrix, degree: int, ring: Ring, budget: Budget) -> list[Element]:
    points = [index - degree // 2 for index in range(degree + 1)]
    values: list[list[fmpz]] = []
    for point in points:
        budget.report(_STAGE, len(values) / len(points))
        parts = (part * point**power for (power,), part in A.coefficients.items())
        rows = sum(parts, fmpz_mat(*A.shape)).tolist()
        bits = max(value.bit_length() for row in rows for value in row)
        values.append(budget.run(_of_constant, rows, long=len(rows) ** 4 * (bits + 8) > _LONG_WORK))
    vandermonde = fmpz_mat([[point**power for power in range(degree + 1)] for point in points])
    solution = fmpq_mat(vandermonde).solve(fmpq_mat(values)).transpose().tolist()
    return [ring.from_terms({(p,): value.p for p, value in enumerate(row)}) for row in solution]


def _of_constant(rows: list[list[fmpz]]) -> list[fmpz]:
    return fmpz_mat(rows).charpoly().coeffs()[::-1]


def _by_traces(A: IntegerMatrix, ring: Ring, budget: Budget) -> list[Element]:
    """The recursion of Faddeev and LeVerrier, whose divisions are exact over the integers."""
    n = A.shape[0]
    identity = {ring.constant_powers: fmpz_mat([[int(i == j) for j in range(n)] for i in range(n)])}
    found = [ring.constant(1)]
    power: Coefficients = {}
    for k in range(1, n + 1):
        budget.report(_STAGE, (k - 1) / n)
        _add_multiple(power, found[-1], identity, budget)
        power = _product(A.coefficients, power, budget)
        traces = {p: sum((part[i, i] for i in range(n)), fmpz(0)) for p, part in power.items()}
        found.append(ring.from_terms({p: -trace // k for p, trace in traces.items() if trace}))
    return found


def _by_entries(A: IntegerMatrix, ring: Ring, budget: Budget) -> list[Element]:
    """Berkowitz's recursion over the leading submatrices, which needs no division."""
    n, zero = A.shape[0], ring.constant(0)
    flat = entries(A.coefficients, A.shape, ring)

    def dot(left: Iterable[Element], right: Iterable[Element]) -> Element:
        total = zero
        for x, y in zip(left, right, strict=False):
            if x and y:
                allow_product(x, y, budget)
                total += x * y
        return total

    found = [ring.constant(1)]
    for k in range(n):
        budget.report(_STAGE, k / n)
        rows, vector = [flat[i * n : i * n + k] for i in range(k + 1)], flat[k : k * n : n]
        column = [ring.constant(1), -flat[k * n + k]]
        for power in range(k):
            vector = [dot(row, vector) for row in rows[:k]] if power else vector
            column.append(-dot(rows[k], vector))
        found = [dot(found, column[i::-1]) for i in range(k + 2)]
    return found


def _product(left: Coefficients, right: Coefficients, budget: Budget) -> Coefficients:
    total: Coefficients = {}
    for powers, part in left.items():
        for others, other in right.items():
            budget.check()
            _accumulate(total, powers, others, part * other)
    return total


def _add_multiple(
    total: Coefficients, factor: Element, source: Coefficients, budget: Budget
) -> None:
    for powers, value in terms_of(factor).items():
        budget.check()
        for others, part in source.items():
            _accumulate(total, powers, others, part * value)


def _accumulate(total: Coefficients, powers: Powers, others: Powers, part: fmpz_mat) -> None:
    key = tuple(a + b for a, b in zip(powers, others, strict=True))
    if key in total:
        part = part + total.pop(key)
    if not part.is_zero():
        total[key] = part
    if len(total) * (part.nrows() * part.ncols() + 40) > _MOST_ENTRIES:
        raise TooLarge(
            "The characteristic polynomial has too many terms for the memory. Use the method "
            "'numeric', or fix some parameters."
        )
