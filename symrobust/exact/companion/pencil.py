"""The matrix polynomials of Zhao, Grimble and Stoustrup (1999), on symmetric matrices.

The symmetric Kronecker sum has order n(n+1)/2, and a complex pair of poles is a simple root of its
determinant. ``M_gamma`` is kept as a bordered matrix, which keeps its degree low.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_poly

from symrobust.base.budget import Budget
from symrobust.exact.algebra import integer_matrix as integers
from symrobust.exact.algebra.ring import Ring
from symrobust.model.systems.polynomial_form import PolynomialModel

Sparse = dict[tuple[int, int], fmpq]


class Linearisation(NamedTuple):
    """This is a pencil around an origin, in the form ``P(origin + h) x = lead x + h tail z``.

    The vector ``z`` holds ``h^j x[i]`` for each state ``(i, j)``.
    """

    size: int
    lead: Sparse
    tail: Sparse
    # The pairs (i, j).
    states: list[tuple[int, int]]


@dataclass(frozen=True)
class Pencil:
    """This is a sparse square matrix of polynomials."""

    size: int
    entries: dict[tuple[int, int], fmpz_poly]

    @cached_property
    def column_degrees(self) -> list[int]:
        """These are the columns' degrees. The last is at least 1, as its unknown is the output."""
        degrees = [0] * (self.size - 1) + [1]
        for (_, column), entry in self.entries.items():
            degrees[column] = max(degrees[column], entry.degree())
        return degrees

    @property
    def order(self) -> int:
        """This is the order of the companion matrix."""
        return sum(self.column_degrees)

    def linearised(self, origin: fmpq, budget: Budget) -> Linearisation:
        """Expand the entries around the origin, with one state for each power in each column."""
        states = [(i, j) for i, degree in enumerate(self.column_degrees) for j in range(degree)]
        index = {state: position for position, state in enumerate(states)}
        lead: Sparse = {}
        tail: Sparse = {}
        shift = fmpq_poly([origin, 1])
        for (row, column), entry in self.entries.items():
            budget.check()
            first, *rest = fmpq_poly(entry)(shift).coeffs() or [fmpq(0)]
            lead[row, column] = first
            tail |= {(row, index[column, j]): value for j, value in enumerate(rest) if value}
        return Linearisation(self.size, lead, tail, states)


def dense(entries: Sparse, rows: int, columns: int) -> fmpq_mat:
    """Return the matrix that has these entries, and zeros elsewhere."""
    matrix = fmpq_mat(rows, columns)
    for place, value in entries.items():
        matrix[place] = value
    return matrix


class Pencils:
    """This class builds a model's pencils, from ``H2^2 = (direct - c' K^-1 b) / scale``.

    K is the matrix of the Lyapunov equation, and every part is a polynomial.
    """

    def __init__(self, model: PolynomialModel, budget: Budget) -> None:
        ring, n = Ring(1), model.states
        A, B, C, D = (integers.integer_matrix(part, ring, budget) for part in model.matrices)
        self._pairs = [(i, j) for i in range(n) for j in range(i, n)]
        self.kronecker = _kronecker(_rows(A), A.denominator, self._pairs, model.discrete, budget)
        inputs, outputs = _rows(B), _rows(C, transposed=True)
        factor = A.denominator ** (2 if model.discrete else 1) * D.denominator**2
        self._b = [_dot(inputs[i], inputs[j]) for i, j in self._pairs]
        self._c = [_dot(outputs[i], outputs[j]) * factor * (1 + (i != j)) for i, j in self._pairs]
        ports = (B.denominator * C.denominator) ** 2
        self._direct = sum((_dot(row, row) for row in _rows(D)), fmpz_poly()) * ports
        self._scale = ports * D.denominator**2

    def performance(self, gamma: fmpq) -> Pencil:
        """Return a pencil that is singular where the squared norm equals gamma.

        Its determinant is that of ``M_gamma``, but for factors that do not vanish first.
        """
        last = self.kronecker.size
        corner = self._direct * gamma.q - self._scale * gamma.p
        return _pencil(last + 1, self._bordered(last, gamma.q) | {(last, last): corner})

    def norm(self) -> Pencil:
        """Return P such that x ends with the squared norm if ``P x`` is a certain unit vector.

        That vector has its 1 in the last place but one.
        """
        one = self.kronecker.size
        more = {
            (one, one): fmpz_poly([1]),
            (one + 1, one): self._direct,
            (one + 1, one + 1): -self._scale,
        }
        return _pencil(one + 2, self._bordered(one + 1, 1) | more)

    def _bordered(self, row: int, factor: object) -> dict[tuple[int, int], fmpz_poly]:
        column = {(i, self.kronecker.size): value for i, value in enumerate(self._b)}
        return (
            self.kronecker.entries | column | {(row, j): c * factor for j, c in enumerate(self._c)}
        )


def _pencil(size: int, entries: dict[tuple[int, int], fmpz_poly]) -> Pencil:
    return Pencil(size, {place: entry for place, entry in entries.items() if entry})


def _rows(
    matrix: integers.IntegerMatrix, *, transposed: bool = False
) -> list[dict[int, fmpz_poly]]:
    rows: list[dict[int, fmpz_poly]] = [{} for _ in range(matrix.shape[transposed])]
    for index, entry in enumerate(integers.entries(matrix.coefficients, matrix.shape, Ring(1))):
        i, j = divmod(index, matrix.shape[1])
        if entry != 0:
            rows[j if transposed else i][i if transposed else j] = entry
    return rows


def _dot(left: dict[int, fmpz_poly], right: dict[int, fmpz_poly]) -> fmpz_poly:
    return sum((value * right[k] for k, value in left.items() if k in right), fmpz_poly())


def _kronecker(
    A: list[dict[int, fmpz_poly]],
    denominator: fmpz_poly,
    pairs: list[tuple[int, int]],
    discrete: bool,
    budget: Budget,
) -> Pencil:
    """The map from the upper triangle of X to that of ``A X + X A'``, or ``A X A' - X``."""
    index = {pair: position for position, pair in enumerate(pairs)}
    entries: dict[tuple[int, int], fmpz_poly] = {}
    for row, (i, j) in enumerate(pairs):
        budget.report("Kronecker matrix", row / len(pairs))
        if discrete:
            parts = [(k, m, a * b) for k, a in A[i].items() for m, b in A[j].items()]
            parts.append((i, j, -(denominator**2)))
        else:
            parts = [(k, j, a) for k, a in A[i].items()] + [(i, k, a) for k, a in A[j].items()]
        for k, m, value in parts:
            place = row, index[min(k, m), max(k, m)]
            entries[place] = entries[place] + value if place in entries else value
    return _pencil(len(pairs), entries)
