"""A state-space realisation of a transfer matrix, minimal where its entries share poles.

A pole that several entries share gets only the states that it needs, since a further copy could
not be moved by any controller. But no pole is lost: every denominator, as it was written, divides
the characteristic polynomial.
"""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from flint import fmpq_mpoly

from symrobust.errors import warn
from symrobust.model.algebra import matrix
from symrobust.model.algebra import polynomial as poly
from symrobust.model.algebra.irrational import Irrational
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.systems.observability import (
    Units,
    is_observable,
    is_observable_at_its_constants,
    observable_part,
)
from symrobust.model.systems.state_space import StateSpace

Place = tuple[int, int]
# The frequency variable, under a name that no parameter can have.
_S = ""
_ONE = Scalar.of(1)
_MOST_CHECKED_STATES = 40


class Ratio(NamedTuple):
    """Coefficients from the constant term up, of one length. The denominator's last is 1."""

    denominator: list[Scalar]
    numerator: list[Scalar]


def realised(entries: Mapping[Place, Ratio], shape: tuple[int, int]) -> StateSpace:
    """Each entry in controllable canonical form, unless that would repeat a shared pole."""
    D = matrix.from_entries(shape, {place: ratio.numerator[-1] for place, ratio in entries.items()})
    proper = {
        place: Ratio(bottom, [b - top[-1] * a for a, b in zip(bottom, top, strict=True)])
        for place, (bottom, top) in entries.items()
        if len(bottom) > 1
    }
    parts = {place: _column({place: ratio}, shape) for place, ratio in proper.items()}
    if len(proper) > 1:
        ring = _Ring(proper)
        for group in ring.sharing_poles():
            smaller = _minimal({place: proper[place] for place in group}, shape, ring)
            if _order(smaller) < sum(_order(parts[place]) for place in group):
                parts = {p: part for p, part in parts.items() if p not in group}
                parts[min(group)] = smaller
    space = _in_parallel([parts[place] for place in sorted(parts)], shape)._replace(D=D)
    if len(proper) > 1:
        _warn_of_related_constants(space)
    return space


def _warn_of_related_constants(space: StateSpace) -> None:
    """As symbols, the constants hide that ``s - sqrt(2)`` divides ``s^2 - 2``."""
    names = [name for part in space[:3] for name in matrix.variables(part)]
    if _order(space) > _MOST_CHECKED_STATES or not any(isinstance(n, Irrational) for n in names):
        return
    if any(
        is_observable(s) and not is_observable_at_its_constants(s) for s in (space, _dual(space))
    ):
        warn(
            "Through an identity between its irrational constants, the transfer matrix seems to "
            "need fewer states than it got. Feedback cannot move the poles of the others. Write "
            "each shared factor in the same way, or give A, B, C and D instead."
        )


class _Ring:
    """Polynomials in the frequency and the parameters, for a matrix with these entries."""

    def __init__(self, entries: Mapping[Place, Ratio]) -> None:
        scalars = [x for ratio in entries.values() for part in ratio for x in part]
        self.names = [_S, *sorted({name for x in scalars for name in x.variables})]
        self.one = self.of(poly.ONE)
        self.denominators = {p: self.cleared(ratio.denominator) for p, ratio in entries.items()}
        # Dividing by these makes the model undefined nowhere new.
        divisors = [self.of(x.denominator) for x in scalars] + [
            self.of(Scalar.variable(n).numerator) for n in self.names if isinstance(n, Irrational)
        ]
        self.units = Units(self.names, _lcm(divisors))

    def of(self, polynomial: poly.Polynomial) -> fmpq_mpoly:
        return poly.to_flint(polynomial, self.names)

    def cleared(self, coefficients: list[Scalar]) -> fmpq_mpoly:
        """The polynomial in the frequency, times the denominators of its coefficients."""
        common, s = _lcm([self.of(x.denominator) for x in coefficients]), self.one.context().gen(0)
        terms = (
            self.of(x.numerator) * (common / self.of(x.denominator)) * s**power
            for power, x in enumerate(coefficients)
        )
        return sum(terms, self.one * 0)

    def monic(self, polynomial: fmpq_mpoly) -> list[Scalar]:
        parts: list[poly.Polynomial] = [{} for _ in range(polynomial.degrees()[0] + 1)]
        for monomial, coefficient in poly.from_flint(polynomial, self.names).items():
            rest = tuple(factor for factor in monomial if factor[0] != _S)
            parts[dict(monomial).get(_S, 0)][rest] = coefficient
        return [Scalar.quotient(part, parts[-1]) for part in parts]

    def sharing_poles(self) -> list[list[Place]]:
        """The sets of two or more entries that are linked by common factors of denominators."""
        groups: list[list[Place]] = []
        for place, own in self.denominators.items():
            linked = [
                group
                for group in groups
                if any(own.gcd(self.denominators[other]).degrees()[0] > 0 for other in group)
            ]
            groups = [group for group in groups if group not in linked]
            groups.append(sorted([place, *(other for group in linked for other in group)]))
        return [group for group in groups if len(group) > 1]

    def over_one_denominator(self, entries: Mapping[Place, Ratio]) -> dict[Place, Ratio]:
        denominators = {place: self.cleared(ratio.denominator) for place, ratio in entries.items()}
        common = _lcm(list(denominators.values()))
        bottom = self.monic(common)
        return {
            place: Ratio(
                bottom, _product(ratio.numerator, self.monic(common / denominators[place]))
            )
            for place, ratio in entries.items()
        }

    def characteristic(self, A: ParametricMatrix) -> fmpq_mpoly:
        """A multiple of ``det(sI - A)``, by Bareiss's elimination. No leading minor is zero."""
        n, known, s = A.shape[0], matrix.entries(A), self.one.context().gen(0)
        common = _lcm([self.one, *(self.of(x.denominator) for x in known.values())])
        rows = [[common * s * int(i == j) for j in range(n)] for i in range(n)]
        for (i, j), x in known.items():
            rows[i][j] -= self.of(x.numerator) * (common / self.of(x.denominator))
        pivot = self.one
        while rows:
            (head, *first), *others = rows
            rows = [
                [(head * x - row[0] * y) / pivot for x, y in zip(row[1:], first, strict=True)]
                for row in others
            ]
            pivot = head
        return pivot


def _minimal(entries: Mapping[Place, Ratio], shape: tuple[int, int], ring: _Ring) -> StateSpace:
    """A realisation by columns is controllable, so its observable part is minimal (Kalman).

    The transposed matrix gives a second way, which is tried first if it starts smaller.
    """
    flipped = {(j, i): ratio for (i, j), ratio in entries.items()}
    starts = [
        (_by_columns(entries, shape, ring), False),
        (_by_columns(flipped, (shape[1], shape[0]), ring), True),
    ]
    starts.sort(key=lambda start: _order(start[0]))
    for start, is_flipped in starts:
        found = start if is_observable(start) else observable_part(start, ring.units)
        if found is not None:
            return _with_cancelled_poles(_dual(found) if is_flipped else found, entries, ring)
    warn(
        "No minimal realisation of the transfer matrix was found that holds for all values of its "
        "parameters. Some poles are repeated, and feedback cannot move the copies. "
        "Give A, B, C and D instead."
    )
    start, is_flipped = starts[0]
    return _dual(start) if is_flipped else start


def _with_cancelled_poles(
    space: StateSpace, entries: Mapping[Place, Ratio], ring: _Ring
) -> StateSpace:
    """The poles that zeros cancel in every entry come back, as states without input or output."""
    written = _lcm([ring.denominators[place] for place in entries])
    in_lowest_terms = (
        ring.denominators[place] / ring.denominators[place].gcd(ring.cleared(ratio.numerator))
        for place, ratio in entries.items()
    )
    if _lcm(list(in_lowest_terms)).degrees()[0] == written.degrees()[0]:
        return space
    lost = ring.monic(written / written.gcd(ring.characteristic(space.A)))
    hidden = _column({(0, 0): Ratio(lost, [])}, space.D.shape)
    return _in_parallel([space, hidden._replace(B=ParametricMatrix(hidden.B.shape))], space.D.shape)


def _by_columns(entries: Mapping[Place, Ratio], shape: tuple[int, int], ring: _Ring) -> StateSpace:
    columns = (
        {place: ratio for place, ratio in entries.items() if place[1] == j}
        for j in sorted({j for _, j in entries})
    )
    return _in_parallel([_column(ring.over_one_denominator(c), shape) for c in columns], shape)


def _column(entries: Mapping[Place, Ratio], shape: tuple[int, int]) -> StateSpace:
    """The controllable canonical form of strictly proper entries with one input and denominator."""
    (_, column), (monic, _) = next(iter(entries.items()))
    n = len(monic) - 1
    A = {(k, k + 1): _ONE for k in range(n - 1)} | {(n - 1, k): -monic[k] for k in range(n)}
    B = {(n - 1, column): _ONE} if n else {}
    C = {(i, k): x for (i, _), ratio in entries.items() for k, x in enumerate(ratio.numerator[:n])}
    shapes = (n, n), (n, shape[1]), (shape[0], n), shape
    return StateSpace(*map(matrix.from_entries, shapes, (A, B, C, {})))


def _in_parallel(parts: list[StateSpace], shape: tuple[int, int]) -> StateSpace:
    """The sum of strictly proper systems."""
    A: dict[Place, Scalar] = {}
    B, C, n = dict(A), dict(A), 0
    for part in parts:
        A |= {(n + i, n + j): x for (i, j), x in matrix.entries(part.A).items()}
        B |= {(n + i, j): x for (i, j), x in matrix.entries(part.B).items()}
        C |= {(i, n + j): x for (i, j), x in matrix.entries(part.C).items()}
        n += _order(part)
    shapes = (n, n), (n, shape[1]), (shape[0], n), shape
    return StateSpace(*map(matrix.from_entries, shapes, (A, B, C, {})))


def _dual(space: StateSpace) -> StateSpace:
    A, B, C, D = space.map(matrix.transpose)
    return StateSpace(A, C, B, D)


def _order(space: StateSpace) -> int:
    return space.A.shape[0]


def _lcm(polynomials: list[fmpq_mpoly]) -> fmpq_mpoly:
    return reduce(lambda a, b: a * (b / a.gcd(b)), polynomials)


def _product(left: list[Scalar], right: list[Scalar]) -> list[Scalar]:
    terms: list[list[Scalar]] = [[] for _ in range(len(left) + len(right) - 1)]
    for i, x in enumerate(left):
        for j, y in enumerate(right):
            terms[i + j].append(x * y)
    return list(map(Scalar.sum, terms))
