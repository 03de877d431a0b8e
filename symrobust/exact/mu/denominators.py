"""The denominators of a matrix, and a matrix E of low degree that clears them.

A model ``E^-1 K`` that was multiplied out has ``det E`` under every entry. The rows of E are
relations between its rows modulo that polynomial, so linear algebra finds them again.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from flint import fmpq, fmpq_mpoly

from symrobust.base.budget import Budget
from symrobust.exact.mu.arrays import exact_factors, modular_rank, to_flint, zeros
from symrobust.model.algebra import matrix, polynomial
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.polynomial import ONE, Polynomial

Rows = list[list[fmpq_mpoly]]
Exponents = tuple[int, ...]
# The largest linear system for the coefficients of E: its unknowns, and its entries.
_MOST_UNKNOWNS, _MOST_ENTRIES = 900, 300_000


def denominators(source: ParametricMatrix) -> list[Polynomial]:
    """Return the distinct denominators of the terms, but for 1."""
    found: list[Polynomial] = [ONE]
    for bottom in {id(f.denominator): f.denominator for f in matrix.terms(source)}.values():
        if bottom not in found:
            found.append(bottom)
    return found[1:]


def irreducible_factors(polynomials: Iterable[Polynomial], budget: Budget) -> list[Polynomial]:
    """Return the distinct irreducible factors, each scaled so that equal ones compare equal."""
    found: list[Polynomial] = []
    for whole in polynomials:
        budget.check()
        names = polynomial.variables(whole)
        for factor, _ in polynomial.to_flint(whole, names).factor()[1]:
            own = polynomial.from_flint(factor, names)
            own = polynomial.scale(own, 1 / own[max(own)])
            if own not in found:
                found.append(own)
    return found


def relations(N: Rows, factor: fmpq_mpoly, centre: list[fmpq], budget: Budget) -> Rows | None:
    """Return a square E, regular at the centre, with ``E N = 0`` modulo the factor; or None.

    The rows have the least degrees that a small search finds. Few columns of N usually imply the
    rest, so a column joins the equations only once a candidate has failed on it.
    """
    columns = [_primitive(column) for column in zip(*N, strict=True) if any(column)]
    columns.sort(key=lambda column: sum(map(len, column)))
    chosen = columns[:1]
    while (E := _relations_of(chosen, factor, centre, budget)) is not None:
        failed = (c for c in columns if any(dot(row, c) % factor for row in E))
        if (column := next(failed, None)) is None:
            return E
        chosen.append(column)
    return None


def _relations_of(
    columns: Rows, factor: fmpq_mpoly, centre: list[fmpq], budget: Budget
) -> Rows | None:
    size, context = len(columns[0]), factor.context()
    unknowns: list[tuple[int, fmpq_mpoly]] = []
    equations: dict[tuple[int, Exponents], dict[int, fmpq]] = {}
    for layer in _divisors([factor, *itertools.chain(*columns)]):
        if len(unknowns) + size * len(layer) > _MOST_UNKNOWNS:
            return None
        for exponents, i in itertools.product(layer, range(size)):
            budget.check()
            monomial = context.term(exp_vec=exponents)
            for j, column in enumerate(columns):
                for key, value in (monomial * column[i] % factor).terms():
                    equations.setdefault((j, key), {})[len(unknowns)] = value
            unknowns.append((i, monomial))
            if len(equations) * len(unknowns) > _MOST_ENTRIES:
                return None
        E: Rows = []
        values = zeros(0, size)
        for solution in _null_vectors(list(equations.values()), len(unknowns), budget):
            row = [context.constant(0)] * size
            for index, value in solution.items():
                row[unknowns[index][0]] += unknowns[index][1] * value
            wider = np.vstack([values, np.array([entry(*centre) for entry in row], object)])
            if modular_rank(to_flint(wider)) == len(wider):
                E, values = [*E, row], wider
                if len(E) == size:
                    return E
    return None


def _divisors(polynomials: list[fmpq_mpoly]) -> Iterator[list[Exponents]]:
    """For each degree in turn, the monomials that divide a term of these."""
    terms = np.array(sorted({tuple(map(int, m)) for p in polynomials for m in p.monoms()}))
    count = terms.shape[1]
    layer = [(0,) * count]
    while layer:
        yield layer
        raised = {(*m[:i], m[i] + 1, *m[i + 1 :]) for m in layer for i in range(count)}
        layer = sorted(m for m in raised if (terms >= m).all(axis=1).any())


def _null_vectors(
    equations: list[dict[int, fmpq]], count: int, budget: Budget
) -> Iterator[dict[int, fmpq]]:
    """A basis of the solutions, in the order of the last unknown that each one uses."""
    system = zeros(len(equations), count)
    for i, equation in enumerate(equations):
        system[i, list(equation)] = list(equation.values())
    echelon = exact_factors(system, budget)[1]
    pivots = echelon.astype(bool).argmax(axis=1).tolist()
    for free in sorted(set(range(count)) - set(pivots)):
        used = {pivot: -x for pivot, x in zip(pivots, echelon[:, free], strict=True) if x}
        yield used | {free: fmpq(1)}


def _primitive(column: Iterable[fmpq_mpoly]) -> list[fmpq_mpoly]:
    entries = list(column)
    common = entries[0] * 0
    for entry in entries:
        common = common.gcd(entry)
    return [entry / common for entry in entries]


def dot(row: Iterable[fmpq_mpoly], column: Iterable[fmpq_mpoly]) -> fmpq_mpoly:
    """Return the sum of the products, of which there must be at least one."""
    first, *rest = (a * b for a, b in zip(row, column, strict=True))
    return sum(rest, first)


def determinant(E: Rows, budget: Budget) -> fmpq_mpoly:
    """Return the determinant of a regular matrix up to its sign, by Bareiss's elimination."""
    rows, last = list(E), E[0][0].context().constant(1)
    while rows:
        budget.check()
        pivot = rows.pop(min((len(row[0]), i) for i, row in enumerate(rows) if row[0])[1])
        rows = [
            [(pivot[0] * x - row[0] * y) / last for x, y in zip(row[1:], pivot[1:], strict=True)]
            for row in rows
        ]
        last = pivot[0]
    return last
