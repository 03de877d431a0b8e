"""Parameters pulled out of a matrix as repeated scalars, and the repetitions that can be spared.

Matrices here are arrays of rationals.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget, TooLarge
from symrobust.exact.mu.arrays import (
    elimination_seconds,
    exact_factors,
    identity_of,
    product,
    solve,
    zeros,
)
from symrobust.exact.mu.lft_algebra import Labels, Scaling, in_order, is_least
from symrobust.exact.mu.lft_of_entries import from_entries
from symrobust.exact.mu.lft_of_formula import from_formula
from symrobust.model.algebra import matrix
from symrobust.model.algebra.matrix import ParametricMatrix

__all__ = [
    "Factoring",
    "Labels",
    "Scaling",
    "exact_factors",
    "identity_of",
    "product",
    "pulled_out",
    "shrunk",
    "solve",
    "zeros",
]

# Thin L and R whose product is the matrix.
Factoring = Callable[[np.ndarray, Budget], tuple[np.ndarray, np.ndarray]]
# Where the formula gives a transformation, the entries are tried too up to so many terms.
_MOST_RIVAL_TERMS = 200
_MOST_ENTRIES = 150**2


def pulled_out(
    source: ParametricMatrix, scaling: Scaling, budget: Budget
) -> tuple[np.ndarray, Labels]:
    """Return a linear fractional transformation M of the source, and its channels' labels.

    Exactly, ``source = its value at the centres + M21 Delta (I - M11 Delta)^-1 M12``. Each
    parameter is ``centre + width*delta``, and the labels, which ascend, are their places in
    ``scaling``. The source must be defined at the centres. ``I - M11 Delta`` is singular only
    where a denominator of the source is zero. The order is small, but need not be the least.
    """
    if math.prod(source.shape) > _MOST_ENTRIES:
        # Neither the formula nor the constant term is worth its exact entries.
        terms = matrix.terms(source).items()
        source = ParametricMatrix(source.shape, (term for term in terms if term[0].variables))
    found = from_formula(source, scaling, budget)
    if found is None:
        found = from_entries(source, scaling, budget)
    elif len(matrix.terms(source)) <= _MOST_RIVAL_TERMS and not is_least(found, budget):
        with suppress(TooLarge):
            found = min(found, from_entries(source, scaling, budget), key=lambda x: x.order)
    M, labels = in_order(found)
    M[found.order :, found.order :] = fmpq(0)
    return M, labels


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
            budget.allow(elimination_seconds(len(rows) * len(parts), len(own_columns)))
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
