"""Parameters pulled out of a matrix as repeated scalars, and the repetitions that can be spared.

Matrices here are arrays of rationals.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat

from symrobust.base.budget import Budget, TooLarge
from symrobust.model.algebra import matrix
from symrobust.model.algebra.matrix import ParametricMatrix
from symrobust.model.algebra.polynomial import ONE, Monomial
from symrobust.model.algebra.rational_function import Scalar

# Thin L and R whose product is the matrix.
Factoring = Callable[[np.ndarray, Budget], tuple[np.ndarray, np.ndarray]]
# For each row, or column: the repeated scalar that it belongs to, or -1.
Labels = np.ndarray
# For each parameter, its centre and its width.
Scaling = Mapping[str, tuple[fmpq, fmpq]]
Signal = tuple[int | str, ...]
# About the time to make one exact entry.
_ENTRY_SECONDS = 4e-6
# The work of an elimination from which it takes about a second.
_LONG_WORK = 3e10
_PRIME = 2**61 - 1
_MOST_CHANNELS = 2500


def exact_factors(M: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """Return L and R with ``M = L R`` exactly, whose inner dimension is the rank of M."""
    exact = _flint(M)
    if _has_independent_columns(exact):
        return M, identity_of(M.shape[1])
    bits = max((x.height_bits() for x in M.flat), default=0)
    long = budget.timeout is not None and min(M.shape) ** 3 * max(M.shape) * bits > _LONG_WORK
    R = budget.run(_row_basis, M, long=long)
    return M[:, [int(np.flatnonzero(row)[0]) for row in R]], R


def _row_basis(M: np.ndarray) -> np.ndarray:
    echelon, rank = _flint(M).rref()
    return _array(echelon)[:rank]


def _has_independent_columns(M: fmpq_mat) -> bool:
    """True proves the columns independent, since a rank modulo a prime is at most the true one.

    False may mean only that the prime divides the minors.
    """
    return M.ncols() <= M.nrows() and nmod_mat(M.numer_denom()[0], _PRIME).rank() == M.ncols()


def shrunk(
    parts: list[np.ndarray],
    rows: Labels,
    columns: Labels,
    factors: Factoring,
    budget: Budget,
    *,
    transposes: bool,
) -> tuple[list[np.ndarray], Labels, Labels]:
    """Drop repetitions by Theorem 2 of Wen and Fong (1996), until nothing changes.

    A scalar commutes with R, so where its columns are ``L R``, the factor R moves to its rows. That
    keeps ``det(I - M Delta)`` (Sylvester's determinant identity) and the closed loop. All ``parts``
    change alike. The result is exact if the factors are, and need not be minimal.
    """
    idle, flipped = 0, False
    while idle < 1 + transposes:
        before = len(rows)
        for label in np.unique(columns[columns >= 0]).tolist():
            own_rows, own_columns = np.flatnonzero(rows == label), np.flatnonzero(columns == label)
            budget.allow(_elimination_seconds(len(rows) * len(parts), len(own_columns)))
            stacked = np.vstack([part[:, own_columns] for part in parts])
            L, R = factors(stacked, budget)
            rank = len(R)
            if rank == len(own_columns):
                continue
            for index, piece in enumerate(np.split(L, len(parts))):
                part = parts[index].copy()
                part[:, own_columns[:rank]] = piece
                part[own_rows[:rank]] = product(R, part[own_rows])
                parts = [
                    *parts[:index],
                    np.delete(np.delete(part, own_rows[rank:], 0), own_columns[rank:], 1),
                    *parts[index + 1 :],
                ]
            rows, columns = np.delete(rows, own_rows[rank:]), np.delete(columns, own_columns[rank:])
        idle = idle + 1 if len(rows) == before else 0
        if transposes:
            parts, rows, columns, flipped = [part.T for part in parts], columns, rows, not flipped
    if flipped:
        parts, rows, columns = [part.T for part in parts], columns, rows
    return parts, rows, columns


def pulled_out(
    source: ParametricMatrix, scaling: Scaling, budget: Budget
) -> tuple[np.ndarray, Labels]:
    """Return a linear fractional transformation M of the source, and its channels' labels.

    Exactly, ``source = its value at the centres + M21 Delta (I - M11 Delta)^-1 M12``. Each
    parameter is ``centre + width*delta``, and the labels are their places in ``scaling``. The
    source must be defined at the centres.
    """
    groups: dict[Scalar, list[tuple[Monomial, np.ndarray]]] = {}
    for function, part in matrix.terms(source).items():
        if function.variables:
            budget.allow(_ENTRY_SECONDS * (part.cost + math.prod(part.shape) / 4))
            (monomial,) = function.numerator
            groups.setdefault(Scalar(function.denominator, ONE), []).append(
                (monomial, _array(part.to_flint()))
            )
    fractions = []
    for denominator, terms in groups.items():
        budget.allow(_elimination_seconds(*source.shape) * len(terms))
        fractions.append(_Fraction(terms, denominator.numerator, budget))
    places: list[dict[Signal, int]] = [{} for _ in fractions]
    labels: list[int] = []
    for label, name in enumerate(scaling):
        for fraction, known in zip(fractions, places, strict=True):
            for signal, count in fraction.channels.items():
                if signal[-1] == name:
                    known[signal] = len(labels)
                    labels += [label] * count
    pulled, (outputs, inputs) = len(labels), source.shape
    if pulled > _MOST_CHANNELS:
        raise TooLarge(
            f"Pulling out the parameters would need {pulled:,} channels in exact arithmetic, and "
            f"the limit is {_MOST_CHANNELS:,}. With one parameter, use hinf_interval."
        )
    budget.allow(_ENTRY_SECONDS * (pulled + outputs) * (pulled + inputs))
    M, output = zeros(pulled + outputs, pulled + inputs), fmpq_mat(outputs, pulled + inputs)
    for fraction, known in zip(fractions, places, strict=True):
        values = fraction.signals(known, pulled + inputs, scaling, budget)
        output += _flint(fraction.L) * values[-1,]
        for signal, start in known.items():
            M[start : start + fraction.channels[signal]] = _array(values[signal[:-1]])
    M[pulled:, :pulled] = _array(output)[:, :pulled]
    rows, columns = (np.array(labels + [-1] * side, int) for side in source.shape)
    (M,), rows, _ = shrunk([M], rows, columns, exact_factors, budget, transposes=True)
    return M, rows[rows >= 0]


class _Fraction:
    """This is ``L y``, where ``denominator * y`` sums monomials times matrices times the input.

    A signal is a key: its source, which is a term's number or -1 for y, and then the parameters
    that have multiplied it. Each product is one more channel of the last of those.
    """

    def __init__(
        self,
        terms: list[tuple[Monomial, np.ndarray]],
        denominator: Mapping[Monomial, fmpq],
        budget: Budget,
    ) -> None:
        self.L, R = _thin_factors(np.hstack([part for _, part in terms]), budget)
        factors = [_thin_factors(part, budget) for part in np.split(R, len(terms), axis=1)]
        self._denominator = {_signal(-1, monomial): c for monomial, c in denominator.items()}
        monomials = [monomial for monomial, _ in terms]
        self._sources = [right for _, right in factors]
        self._terms = [(_signal(i, monomials[i]), left) for i, (left, _) in enumerate(factors)]
        self.channels = self._channels()
        # With the input as their one source, terms share their products, as in Horner's scheme.
        whole = [_signal(0, monomial) for monomial in monomials]
        inputs = R.shape[1] // len(terms)
        apart = sum(count for signal, count in self.channels.items() if signal[0] != -1)
        if inputs * len(_products(whole)) < apart:
            self._sources = [identity_of(inputs)]
            self._terms = list(zip(whole, np.split(R, len(terms), axis=1), strict=True))
            self.channels = self._channels()

    def _channels(self) -> dict[Signal, int]:
        return {
            signal: self.L.shape[1] if signal[0] == -1 else len(self._sources[int(signal[0])])
            for signal in _products([*(signal for signal, _ in self._terms), *self._denominator])
        }

    def signals(
        self, places: Mapping[Signal, int], width: int, scaling: Scaling, budget: Budget
    ) -> dict[Signal, fmpq_mat]:
        """Return each signal as a matrix on the channels' inputs, at ``places``, and the input."""
        values: dict[Signal, fmpq_mat] = {
            (index,): _flint(np.hstack([zeros(len(R), width - R.shape[1]), R]))
            for index, R in enumerate(self._sources)
        }

        def multiply(*, only_y: bool) -> None:
            for signal in (x for x in self.channels if x[0] == -1 or not only_y):
                budget.check()
                centre, half = scaling[str(signal[-1])]
                values[signal] = values[signal[:-1]] * centre
                for row in range(self.channels[signal]):
                    values[signal][row, places[signal] + row] += half

        # The equation is linear in y, with the denominator's value at the centres as its slope.
        total = values[-1,] = fmpq_mat(self.L.shape[1], width)
        multiply(only_y=False)
        for signal, left in self._terms:
            budget.check()
            total = total + _flint(left) * values[signal]
        slope = fmpq(0)
        for signal, c in self._denominator.items():
            total = total - values[signal] * c
            slope += math.prod((scaling[str(name)][0] for name in signal[1:]), start=c)
        values[-1,] = total / slope
        multiply(only_y=True)
        return values


def _signal(source: int, monomial: Monomial) -> Signal:
    return (source, *(name for name, power in monomial for _ in range(power)))


def _products(ends: list[Signal]) -> list[Signal]:
    """The signals on the way to these, each after the one that it multiplies."""
    return list(dict.fromkeys(end[:size] for end in ends for size in range(2, len(end) + 1)))


def _thin_factors(M: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """Where the rows are independent, the identity will do, and makes no entry longer."""
    is_full = _has_independent_columns(_flint(M.T))
    return (identity_of(len(M)), M) if is_full else exact_factors(M, budget)


def _elimination_seconds(rows: int, columns: int) -> float:
    return rows * columns * (_ENTRY_SECONDS / 4 + min(rows, columns) * 1e-9)


def zeros(rows: int, columns: int) -> np.ndarray:
    """Return a matrix of rational zeros."""
    return np.full((rows, columns), fmpq(0), object)


def identity_of(order: int) -> np.ndarray:
    """Return the rational identity matrix of this order."""
    identity = zeros(order, order)
    np.fill_diagonal(identity, fmpq(1))
    return identity


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply two matrices: exactly if they are rational, and otherwise in doubles."""
    return _array(_flint(left) * _flint(right)) if left.dtype == object else left @ right


def solve(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return ``inv(left) right`` exactly. A singular ``left`` raises ``ZeroDivisionError``."""
    return _array(_flint(left).solve(_flint(right))) if right.size else right


def _flint(M: np.ndarray) -> fmpq_mat:
    return fmpq_mat(M.shape[0], M.shape[1], M.ravel().tolist())


def _array(M: fmpq_mat) -> np.ndarray:
    array = np.empty(M.nrows() * M.ncols(), object)
    array[:] = M.entries()
    return array.reshape(M.nrows(), M.ncols())
