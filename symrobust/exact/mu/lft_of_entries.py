"""A small linear fractional transformation of a matrix, from its rational entries alone.

The denominators become loops around polynomials in one of a few ways, and Horner's scheme does
the rest. Each way is exact, and the one with the fewest channels is kept.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

from flint import fmpq, fmpq_mpoly

from symrobust.base.budget import Budget, TooLarge
from symrobust.exact.mu import horner
from symrobust.exact.mu.arrays import ENTRY_SECONDS
from symrobust.exact.mu.denominators import Rows, determinant, dot, irreducible_factors, relations
from symrobust.exact.mu.horner import Laurent, Network
from symrobust.exact.mu.lft_algebra import Lft, Scaling, is_least, reduced
from symrobust.model.algebra import matrix, polynomial
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.polynomial import ONE, Monomial, Polynomial
from symrobust.model.algebra.rational_function import Scalar

# Each numerator, under its denominator. No variable divides a denominator: that power is negative.
Fractions = dict[Scalar, Laurent]
_WHOLE = Scalar.of(1)
# E is looked for if the denominators stand in at most so many rows.
_MOST_ROWS = 40
# A network is not tried if it has so many times the terms of an earlier one.
_MOST_EXCESS = 4
# Above so many entries, the first transformation that is found is kept.
_MOST_COMPARED_ENTRIES = 5_000


def from_entries(source: ParametricMatrix, scaling: Scaling, budget: Budget) -> Lft:
    """Return the source as a transformation that is singular only at its denominators' zeros."""
    found: list[Lft] = []
    fewest = math.inf
    for network in _networks(_fractions(source, budget), source.shape, scaling, budget):
        fewest = min(fewest, len(network.terms))
        for left in (False, True) if len(network.terms) <= _MOST_EXCESS * fewest else ():
            try:
                raw, is_thrifty = horner.realised(network, scaling, budget, left=left)
            except TooLarge:
                if found:
                    break
                raise
            if is_least(raw, budget):
                return raw
            found.append(small := reduced(raw, budget))
            is_large = sum(map(len, network.terms.values())) > _MOST_COMPARED_ENTRIES
            if is_large or (small.order < raw.order and is_least(small, budget)):
                return min(found, key=lambda x: x.order)
            if is_thrifty:
                break
    return min(found, key=lambda x: x.order)


def _fractions(source: ParametricMatrix, budget: Budget) -> Fractions:
    fractions: Fractions = {_WHOLE: {}}
    split: dict[int, tuple[Laurent, Monomial]] = {}
    for function, part in matrix.terms(source).items():
        budget.allow(ENTRY_SECONDS * part.cost)
        bottom = function.denominator
        if id(bottom) not in split:
            names = polynomial.variables(bottom)
            least = ((x, min(dict(m).get(x, 0) for m in bottom)) for x in names)
            shift = tuple((x, -power) for x, power in least if power)
            rest = Scalar({_times(m, shift): c for m, c in bottom.items()}, ONE)
            split[id(bottom)] = fractions.setdefault(rest, {}), shift
        (terms, shift), (monomial,) = split[id(bottom)], function.numerator
        for place, value in part.entries().items():
            _add(terms, _times(monomial, shift), place, value)
    return fractions


def _networks(
    fractions: Fractions, shape: tuple[int, int], scaling: Scaling, budget: Budget
) -> Iterator[Network]:
    if len(fractions) == 1:
        yield Network(_without_zeros(fractions[_WHOLE]), shape)
        return
    flipped = {d: Network(terms, shape).transposed().terms for d, terms in fractions.items()}
    # E is likelier to stand on the side where fewer lines have denominators.
    sides = sorted([(fractions, shape), (flipped, shape[::-1])], key=lambda x: len(_loops(x[0])))
    for own, size in sides:
        with suppress(TooLarge):
            if network := _descriptor(own, size, scaling, budget):
                yield network if own is fractions else network.transposed()
        network = _apart(own, size)
        yield network if own is fractions else network.transposed()


def _apart(fractions: Fractions, shape: tuple[int, int]) -> Network:
    """Each row of each fraction ``N/d`` is a loop ``y = (1 - d) y + N u``."""
    terms = {monomial: dict(part) for monomial, part in fractions[_WHOLE].items()}
    (outputs, inputs), count = shape, 0
    for bottom, top in fractions.items():
        if bottom == _WHOLE:
            continue
        loops = {i: count + loop for loop, i in enumerate(_rows(top))}
        for monomial, part in top.items():
            for (i, j), value in part.items():
                _add(terms, monomial, (outputs + loops[i], j), value)
        for i, loop in loops.items():
            _add(terms, (), (i, inputs + loop), fmpq(1))
            for monomial, value in (_WHOLE - bottom).numerator.items():
                _add(terms, monomial, (outputs + loop, inputs + loop), value)
        count += len(loops)
    return Network(_without_zeros(terms), shape, (None,) * count)


def _descriptor(
    fractions: Fractions, shape: tuple[int, int], scaling: Scaling, budget: Budget
) -> Network | None:
    """The rows with denominators are ``E^-1 K``, which is the loop ``y = (I - E) y + K u``."""
    bottoms = [d.numerator for d in fractions if d != _WHOLE]
    rows = _loops(fractions)
    if len(rows) > _MOST_ROWS:
        return None
    names, (outputs, inputs) = list(scaling), shape
    N, common, shift = _over_one_denominator(fractions, rows, inputs, names, budget)
    poles = [polynomial.to_flint(x, names) for x in irreducible_factors(bottoms, budget)]
    poles += [polynomial.to_flint({((x, 1),): fmpq(1)}, names) for x, _ in shift]
    centre, one = [c for c, _ in scaling.values()], common.context().constant(1)
    E = [[one * int(i == j) for j in rows] for i in rows]
    for factor, power in common.factor()[1]:
        for _ in range(power):
            step = _clearing(N, factor, poles, centre, budget)
            E, N = _product(step, E), [[x / factor for x in row] for row in _product(step, N)]
            common /= factor
            if sum(len(x) for row in E + N for x in row) > _MOST_COMPARED_ENTRIES:
                return None
    terms = {
        monomial: {place: x for place, x in part.items() if place[0] not in rows}
        for monomial, part in fractions[_WHOLE].items()
    }
    for loop, i in enumerate(rows):
        _add(terms, (), (i, inputs + loop), fmpq(1))
        for j, entry in enumerate(N[loop]):
            for monomial, value in polynomial.from_flint(entry / common, names).items():
                _add(terms, _times(monomial, shift), (outputs + loop, j), value)
        for j, entry in enumerate(E[loop]):
            for monomial, value in polynomial.from_flint(int(j == loop) - entry, names).items():
                _add(terms, monomial, (outputs + loop, inputs + j), value)
    return Network(_without_zeros(terms), shape, (None,) * len(rows))


def _over_one_denominator(
    fractions: Fractions, rows: list[int], inputs: int, names: list[str], budget: Budget
) -> tuple[Rows, fmpq_mpoly, Monomial]:
    """These rows are N over the polynomial, times the monomial, which has no positive power."""
    least: dict[str, int] = {}
    for name, power in (pair for top in fractions.values() for m in top for pair in m):
        least[name] = min(power, least.get(name, 0))
    shift = tuple(sorted((name, power) for name, power in least.items() if power))
    back = tuple((name, -power) for name, power in shift)
    bottoms = [polynomial.to_flint(d.numerator, names) for d in fractions]
    common = bottoms[0]
    for bottom in bottoms:
        common *= bottom / common.gcd(bottom)
        if len(common) > _MOST_COMPARED_ENTRIES:
            raise TooLarge("The common denominator is too long.")
    N = {i: [common * 0] * inputs for i in rows}
    for bottom, top in zip(bottoms, fractions.values(), strict=True):
        entries: dict[tuple[int, int], Polynomial] = {}
        for monomial, part in top.items():
            raised = _times(monomial, back)
            for place in (place for place in part if place[0] in N):
                entries.setdefault(place, {})[raised] = part[place]
        weight = common / bottom
        for (i, j), entry in entries.items():
            budget.check()
            N[i][j] += polynomial.to_flint(entry, names) * weight
    return list(N.values()), common, shift


def _clearing(
    N: Rows, factor: fmpq_mpoly, poles: list[fmpq_mpoly], centre: list[fmpq], budget: Budget
) -> Rows:
    """An E for which the factor divides ``E N``, and whose determinant has only these factors."""
    own = [i for i, row in enumerate(N) if any(x % factor for x in row)]
    one = factor.context().constant(1)
    E = [
        [(factor if i in own else one) * int(i == j) for j in range(len(N))] for i in range(len(N))
    ]
    if len(own) > 1:
        columns = [c for c in zip(*(N[i] for i in own), strict=True) if any(x % factor for x in c)]
        found = relations([list(row) for row in zip(*columns, strict=True)], factor, centre, budget)
        if found and all(
            any(not pole % part for pole in poles)
            for part, _ in determinant(found, budget).factor()[1]
        ):
            for i, row in zip(own, found, strict=True):
                for j, entry in zip(own, row, strict=True):
                    E[i][j] = entry
    return E


def _product(left: Rows, right: Rows) -> Rows:
    return [[dot(row, column) for column in zip(*right, strict=True)] for row in left]


def _loops(fractions: Fractions) -> list[int]:
    """The rows that have denominators."""
    return sorted({i for d, top in fractions.items() if d != _WHOLE for i in _rows(top)})


def _rows(terms: Laurent) -> list[int]:
    return sorted({i for part in terms.values() for i, _ in part})


def _times(left: Monomial, right: Monomial) -> Monomial:
    powers = dict(left)
    for name, power in right:
        powers[name] = powers.get(name, 0) + power
    return tuple(sorted(pair for pair in powers.items() if pair[1]))


def _add(terms: Laurent, monomial: Monomial, place: tuple[int, int], value: fmpq) -> None:
    part = terms.setdefault(monomial, {})
    part[place] = part[place] + value if place in part else value


def _without_zeros(terms: Laurent) -> Laurent:
    kept = ((m, {place: x for place, x in part.items() if x}) for m, part in terms.items())
    return {monomial: part for monomial, part in kept if part}
