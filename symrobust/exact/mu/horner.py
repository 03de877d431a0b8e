"""A matrix of Laurent polynomials as a constant one with channels, by Horner's scheme.

Each step takes one parameter, or its reciprocal, out of the terms that hold it, on the left or on
the right. It costs as many channels as the constant factor on that side has rank. This is a tree
decomposition (Cockburn and Morton 1997), whose steps are chosen by the McMillan degrees that they
leave: no transformation can repeat a parameter less often than its degree.
"""

import random
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from flint import fmpq, fmpq_mat

from symrobust.base.budget import Budget
from symrobust.exact.mu.arrays import (
    ENTRY_SECONDS,
    elimination_seconds,
    exact_factors,
    identity_of,
    is_long,
    modular_rank,
    product,
    solve,
    zeros,
)
from symrobust.exact.mu.lft_algebra import Lft, Scaling, require_order
from symrobust.model.algebra.polynomial import Monomial

Sparse = dict[tuple[int, int], fmpq]
# The powers in these monomials may be negative.
Laurent = dict[Monomial, Sparse]
# A parameter's name, and 1 for itself or -1 for its reciprocal.
Factor = tuple[str, int]
_Key = TypeVar("_Key")
# The entries that the comparisons of steps may visit, which takes about 0.2 s.
_MOST_VISITS = 100_000


class Network(NamedTuple):
    """A matrix whose last rows feed its last columns, each through a factor or, for None, as is."""

    terms: Laurent
    shape: tuple[int, int]
    channels: tuple[Factor | None, ...] = ()

    def transposed(self) -> "Network":
        """Return the network of the transposed matrix."""
        return Network(_transposed(self.terms), self.shape[::-1], self.channels)


class _Step(NamedTuple):
    """With ``lines``, only those rows (on the left) or columns give up the factor."""

    factor: Factor
    left: bool
    lines: frozenset[int] | None = None


def realised(network: Network, scaling: Scaling, budget: Budget, *, left: bool) -> tuple[Lft, bool]:
    """Return the network's transformation, and whether every step was seen to waste no channel.

    ``left`` is the side that is tried first. Each step is an identity, whichever is chosen. The
    new channels form no loop of their own, so ``I - M11 Delta`` is singular only where the given
    channels' loop is, or where a parameter with a negative power is zero.
    """
    chooser = _Chooser(list(scaling), budget, left=left)
    while factors := _factors(network.terms):
        network = chooser.next(network, factors)
        require_order(len(network.channels))
    return _centred(network, scaling, budget), chooser.is_thrifty


class _Chooser:
    def __init__(self, names: list[str], budget: Budget, *, left: bool) -> None:
        draw = random.Random(0)
        self._point = {name: fmpq(draw.randrange(2**15, 2**16)) for name in names}
        self._budget, self._sides, self._visits = budget, (left, not left), 0
        self.is_thrifty = True

    def next(self, network: Network, factors: list[Factor]) -> Network:
        """Take the first step that wastes no channel, or else the one that wastes the least."""
        degrees: dict[Factor, int] = {}
        best: tuple[int, Network] | None = None
        for step in self._steps(network.terms, factors):
            after = _taken(network, step, self._budget)
            own = [m for m in network.terms if _power(m, step.factor)]
            if own == [(step.factor,)] and step.lines is None:
                return after
            waste = len(after.channels) - len(network.channels)
            for factor in _factors(own) if self._visits < _MOST_VISITS else ():
                if factor not in degrees:
                    degrees[factor] = self._degree(network.terms, factor)
                waste += self._degree(after.terms, factor) - degrees[factor]
            if waste <= 0:
                return after
            if best is None or waste < best[0]:
                best = waste, after
            if self._visits >= _MOST_VISITS and step.left == self._sides[1]:
                break
        assert best is not None
        self.is_thrifty = False
        return best[1]

    def _steps(self, terms: Laurent, factors: list[Factor]) -> Iterator[_Step]:
        for factor in factors:
            yield from (_Step(factor, left) for left in self._sides)
        for factor in factors:
            places = {place for m, part in terms.items() if _power(m, factor) for place in part}
            for left in self._sides:
                lines = sorted({place[not left] for place in places})
                yield from (_Step(factor, left, frozenset([i])) for i in lines if len(lines) > 1)

    def _degree(self, terms: Laurent, factor: Factor) -> int:
        """The rank of the coefficients' Hankel matrix, with the other parameters at some point."""
        sums: dict[tuple[int, int, int], fmpq] = {}
        self._visits += len(terms)
        for monomial, part in terms.items():
            if power := _power(monomial, factor):
                weight = fmpq(1)
                for name, exponent in monomial:
                    weight *= 1 if name == factor[0] else self._point[name] ** exponent
                for (i, j), value in part.items():
                    sums[power, i, j] = weight * value + sums.get((power, i, j), 0)
                self._visits += len(part) * power
        if self._visits >= 2 * _MOST_VISITS:
            return 0
        cells = [((a, i), (p - a, j), x) for (p, i, j), x in sums.items() for a in range(p)]
        rows, columns = (_numbered(cell[axis] for cell in cells) for axis in (0, 1))
        self._budget.allow(elimination_seconds(len(rows), len(columns)))
        self._visits += len(rows) * len(columns) // 8
        hankel = fmpq_mat(len(rows), len(columns))
        for row, column, value in cells:
            hankel[rows[row], columns[column]] = value
        return modular_rank(hankel)


def _taken(network: Network, step: _Step, budget: Budget) -> Network:
    """The terms that hold the factor are ``L(q) factor R``, and R feeds the new channels."""
    (name, sign), terms, axis = step.factor, dict(network.terms), int(not step.left)
    cells: list[tuple[tuple[Monomial, int], int, fmpq]] = []
    for monomial in [m for m in terms if _power(m, step.factor)]:
        lowered = ((x, power - sign * (x == name)) for x, power in monomial)
        rest, kept = tuple(pair for pair in lowered if pair[1]), {}
        for place, value in terms.pop(monomial).items():
            if step.lines is None or place[axis] in step.lines:
                cells.append(((rest, place[1 - axis]), place[axis], value))
            else:
                kept[place] = value
        if kept:
            terms[monomial] = kept
    rows, lines = _numbered(cell[0] for cell in cells), _numbered(sorted(c[1] for c in cells))
    budget.allow(ENTRY_SECONDS * len(cells) + elimination_seconds(len(rows), len(lines)))
    stacked = zeros(len(rows), len(lines))
    for row, line, value in cells:
        stacked[rows[row], lines[line]] = value
    L, R = exact_factors(stacked, budget)
    if len(R) == len(rows) < len(lines):
        # The echelon form would only make the entries longer.
        L, R = identity_of(len(rows)), stacked
    first = [side + len(network.channels) for side in network.shape]
    new: Laurent = {(): {}}
    row_of, line_of = list(rows), list(lines)
    for i, j in np.argwhere(L).tolist():
        rest, across = row_of[i]
        new.setdefault(rest, {})[across, first[axis] + j] = L[i, j]
    for i, j in np.argwhere(R).tolist():
        new[()][first[1 - axis] + i, line_of[j]] = R[i, j]
    for monomial, part in (_transposed(new) if step.left else new).items():
        terms[monomial] = terms.get(monomial, {}) | part
    return Network(terms, network.shape, network.channels + (step.factor,) * len(R))


def _centred(network: Network, scaling: Scaling, budget: Budget) -> Lft:
    """Close each channel of a constant network, up to the deviation from its centre.

    With ``q = c + h delta``, a channel from z to w has ``w = c z + h v`` and ``v = delta z``.
    For a reciprocal, z and w change places.
    """
    (outputs, inputs), channels, k = network.shape, network.channels, len(network.channels)
    budget.allow(ENTRY_SECONDS * (k + outputs) * (k + inputs))
    W = zeros(outputs + k, inputs + k)
    for place, value in network.terms.get((), {}).items():
        W[place] = value
    own = [(i, factor) for i, factor in enumerate(channels) if factor]
    order = len(own)
    # The channels' equations are ``G w = H [v; u]``.
    G, H = -W[outputs:, inputs:], np.hstack([zeros(k, order), W[outputs:, :inputs]])
    diagonal = [fmpq(1)] * k
    for column, (i, (name, sign)) in enumerate(own):
        centre, width = scaling[name]
        if sign > 0:
            G[i], H[i] = G[i] * centre, H[i] * centre
        else:
            diagonal[i] = centre
        H[i, column] = width * sign
    G[range(k), range(k)] += np.array(diagonal, object)
    is_solved = np.array_equal(G, identity_of(k))
    w = H if is_solved else budget.run(solve, G, H, long=is_long(G, budget))
    M = np.hstack([zeros(len(W), order), W[:, :inputs]])
    used = W[:, inputs:].astype(bool).any(axis=1)
    M[used] += product(W[used, inputs:], w)
    tops = [M[outputs + i] if sign > 0 else w[i] for i, (_, sign) in own]
    labels = {name: label for label, name in enumerate(scaling)}
    return Lft(np.vstack([*tops, M[:outputs]]), np.array([labels[x] for _, (x, _) in own], int))


def _factors(terms: Iterable[Monomial]) -> list[Factor]:
    """The factors, with those first that stand in the most monomials."""
    counts: dict[Factor, int] = {}
    for monomial in terms:
        for name, power in monomial:
            factor = name, 1 if power > 0 else -1
            counts[factor] = counts.get(factor, 0) + 1
    return sorted(counts, key=lambda factor: (-counts[factor], factor))


def _power(monomial: Monomial, factor: Factor) -> int:
    for name, power in monomial:
        if name == factor[0]:
            return max(power * factor[1], 0)
    return 0


def _numbered(keys: Iterable[_Key]) -> dict[_Key, int]:
    return {key: number for number, key in enumerate(dict.fromkeys(keys))}


def _transposed(terms: Mapping[Monomial, Sparse]) -> Laurent:
    return {m: {(j, i): x for (i, j), x in part.items()} for m, part in terms.items()}
