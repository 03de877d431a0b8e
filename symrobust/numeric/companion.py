"""Algorithm 3.1 and Theorem 5.1 of Zhao, Grimble and Stoustrup (1999), in doubles.

Errors are estimated by running again on inputs that are disturbed well beyond their rounding.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
import scipy.linalg
from flint import fmpq

from symrobust.base.rationals import binary_exponent, to_double
from symrobust.errors import LimitError
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import EPS, arithmetic
from symrobust.numeric.linalg.preconditioning import balancing
from symrobust.results.finding import Finding

Sparse = Mapping[tuple[int, int], fmpq]
States = list[tuple[int, int]]
_DISTURBANCE = 64 * EPS
_MOST_SPREAD = 0.05
UNSURE = "in doubles, the companion method cannot tell a multiple root from a complex pair"


def real_roots(size: int, lead: Sparse, tail: Sparse, states: States) -> list[Finding]:
    """This finds the real ``h`` at which the pencil is singular, with estimated errors.

    A finding that may be no root carries a reason.
    """
    with arithmetic(size):
        runs = [
            (np.linalg.eigvals(M), np.linalg.norm(M)) for M, _, _ in _runs(size, lead, tail, states)
        ]
    (values, norm), *others = runs
    found, near_zero = [], 0.0
    for index, value in enumerate(values):
        # Both disturbed runs can land near the first by chance, so their spread is enlarged.
        spread = max(np.abs(other - value).min() for other, _ in others)
        error = 16 * spread + _DISTURBANCE * abs(value)
        if abs(value.imag) > error:
            continue
        if abs(value.real) <= 2 * error or abs(value) < 64 * EPS * norm:
            near_zero = max(near_zero, abs(value.real) + error)
            continue
        gap = np.abs(np.delete(values, index) - value).min(initial=np.inf)
        sure = value.imag == 0 and gap > 8 * error and error < 1e-4 * abs(value)
        ends = sorted(1 / (Fraction(value.real) + side * Fraction(error)) for side in (-1, 1))
        found.append(Finding(ends[0], ends[1], None if sure else UNSURE))
    if near_zero:
        reach = 1 / Fraction(near_zero)
        reason = None if near_zero < 1e-3 * norm else UNSURE
        found += [Finding(-math.inf, -reach, reason), Finding(reach, math.inf, reason)]
    return found


def last_unknown(size: int, lead: Sparse) -> Finding:
    """This estimates the squared norm at the origin, from the pencil of the norm."""
    with arithmetic(size):
        runs = _runs(size, lead, {}, [(size - 1, 0)])
        return _spread([float(u @ v) for _, u, v in runs])


def mean(
    size: int, lead: Sparse, tail: Sparse, states: States, below: fmpq, above: fmpq
) -> Finding:
    """This estimates the mean of the squared norm from ``below`` to ``above``.

    The matrix ``log [[I - h M, -h v], [0, 1]]`` holds ``M^-1 log(I - h M) v``, also for a singular
    M.
    """
    values = []
    with arithmetic(size):
        # The disturbed runs measure the logarithm's error better than SciPy's own test.
        for M, u, v in _runs(size, lead, tail, states):
            length = np.linalg.norm(v) / (np.linalg.norm(M) or 1) or 1
            generator = np.pad(np.column_stack([M, v / length]), ((0, 1), (0, 0)))
            first, second = (
                _logarithm(np.eye(len(generator)) - to_double(h) * generator)[:-1, -1]
                for h in (below, above)
            )
            values.append(float((u @ (first - second)).real * length / to_double(above - below)))
        return _spread(values)


def _logarithm(M: np.ndarray) -> np.ndarray:
    try:
        return np.asarray(scipy.linalg.logm(M))
    except ValueError:
        # SciPy raises this where M, or its logarithm, is not finite.
        raise OverflowError from None


def _spread(values: list[float]) -> Finding:
    if not all(map(math.isfinite, values)):
        raise OverflowError
    value = Fraction(values[0])
    error = Fraction(8 * (max(values) - min(values)) + _DISTURBANCE * abs(values[0]))
    if error > _MOST_SPREAD * abs(value):
        # Runs that share no digits may all be far from the truth.
        return Finding(Fraction(0), math.inf)
    return Finding(max(value - error, Fraction(0)), max(value + error, error))


def _runs(
    size: int, lead: Sparse, tail: Sparse, states: States
) -> Iterator[tuple[Array, Array, Array]]:
    """The balanced ``M``, ``u`` and ``v``: once as they are, and twice disturbed."""
    order = len(states)
    exact = dict(lead) | {(i, size + j): value for (i, j), value in tail.items()}
    exact[max(size - 2, 0), size + order] = fmpq(1)
    largest = [fmpq(0)] * size
    for (row, _), value in lead.items():
        largest[row] = max(largest[row], abs(value))
    scales = [fmpq(2) ** -binary_exponent(value) for value in largest]
    table = np.zeros((size, size + order + 1))
    for place, value in exact.items():
        table[place] = to_double(value * scales[place[0]])
    unknowns, powers = np.array(states).T
    generator = np.random.default_rng(0)
    for disturbance in (0, _DISTURBANCE, _DISTURBANCE):
        disturbed = table * (1 + disturbance * generator.uniform(-1, 1, table.shape))
        if disturbance:
            disturbed = generator.permutation(disturbed) * generator.uniform(0.5, 2, (size, 1))
        solved = np.linalg.solve(disturbed[:, :size], disturbed[:, size:])[unknowns]
        if not disturbance:
            first = solved
        elif np.linalg.norm(solved - first) > _MOST_SPREAD * np.linalg.norm(first):
            raise LimitError(
                "The Kronecker matrix is too near a singular one for doubles. Ask for more than "
                "15 digits, or use the method 'exact'."
            )
        M = np.where(powers[:, None] > 0, np.eye(order, k=-1), -solved[:, :-1])
        s = balancing(M)
        M *= s / s[:, None]
        M += disturbance / 16 * np.abs(M).max() * generator.uniform(-1, 1, M.shape)
        yield M, s * ((unknowns == size - 1) & (powers == 0)), solved[:, -1] * (powers == 0) / s
