"""A constant system in doubles, in coordinates in which rounding spares its response."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy.linalg
from flint import arb_mat, fmpq_mat

from symrobust.base.budget import Budget
from symrobust.errors import LimitError
from symrobust.exact.balancing import ExactPlant, NotStable, balanced_coordinates
from symrobust.exact.mu.similarity import transformed
from symrobust.model.algebra import matrix
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.systems.state_space import StateSpace
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.linalg.preconditioning import balancing
from symrobust.numeric.mu.frequency_response import Response

# Above this order, work in high precision would take far longer than the question.
_MOST_ORDER = 80
_BITS = 512


def well_conditioned(
    space: StateSpace, sample_time: float, tolerance: float, budget: Budget
) -> list[Array]:
    """A, B, C and D of a stable system: the first realisation that is good enough, or the best."""
    best = given = list(map(np.asarray, space))
    if not 1 < len(given[0]) <= _MOST_ORDER or not given[3].size:
        return best
    least = math.inf
    with suppress(LimitError, NotStable):
        for found in _realisations(space, given[:3], budget, discrete=bool(sample_time)):
            error, unavoidable = _errors([*found, given[3]], sample_time, budget)
            if error < least:
                best, least = [*found, given[3]], error
            if error <= max(tolerance / 32, unavoidable):
                break
    return best


def _realisations(
    space: StateSpace, given: list[Array], budget: Budget, *, discrete: bool
) -> Iterator[list[Array]]:
    A, B, C = (matrix.as_constant(part).to_flint() for part in space[:3])
    yield from _nearly_triangular(A, B, C, given[0], [], _BITS)
    yield given
    found = balanced_coordinates(ExactPlant(A, B, C, discrete), balancing(given[0]), budget)
    basis, bits = found.T.mid(), 2 * found.bits
    balanced = transformed(A, B, C, [basis], bits)
    if balanced is not None and all(np.isfinite(part).all() for part in balanced):
        yield balanced
        yield from _nearly_triangular(A, B, C, balanced[0], [basis], bits)


def _nearly_triangular(
    A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, rough: Array, bases: list[Array | arb_mat], bits: int
) -> Iterator[list[Array]]:
    """``rough`` is A after these bases. The second Schur form mends the error of the first."""
    for _ in range(2):
        s = balancing(rough)
        bases = [*bases, s[:, None] * scipy.linalg.schur(rough * (s / s[:, None]))[1]]
        found = transformed(A, B, C, bases, bits)
        if found is None or not all(np.isfinite(part).all() for part in found):
            return
        rough = found[0]
    yield found or []


def _errors(arrays: list[Array], sample_time: float, budget: Budget) -> tuple[float, float]:
    """The response's relative error near the poles, and what their damping alone would cause."""
    A, B, C, D = arrays
    try:
        response = Response(A, B, C, D, sample_time, budget)
        frequencies = response.pole_frequencies
        sizes = np.max([np.abs(response.at(x)) for x in frequencies], axis=0)
    except (OverflowError, np.linalg.LinAlgError):
        return math.inf, 0.0
    if not response.is_reliable():
        return math.inf, 0.0
    scales = np.sqrt(np.outer(sizes.max(axis=1), sizes.max(axis=0)))
    errors = np.max([response.error(x) for x in frequencies], axis=0)
    poles = response.poles
    reach = 1 + np.abs(poles) ** 2 if sample_time else np.abs(poles)
    worst = np.where(scales > 0, errors / scales, 0).max()
    return float(worst), float(16 * len(A) * EPS * (reach / -poles.real).max())
