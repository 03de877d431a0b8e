"""Semidefiniteness of a rational matrix, which balls alone cannot show where it is singular."""

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Entries, Rationals
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.linalg.matrices import is_positive_definite

# An exact elimination stops after it has written so many bits.
_MOST_BITS = 30_000_000


def transposed(M: Entries) -> Entries:
    """This is the transpose."""
    return {(j, i): x for (i, j), x in M.items()}


def is_semidefinite(M: Entries, budget: Budget) -> bool:
    """True proves it of ``M + M'``: in balls where that is definite, and else by exact pivots."""
    rows: dict[int, dict[int, fmpq]] = {}
    for i, j in M.keys() | transposed(M).keys():
        if total := M.get((i, j), fmpq(0)) + M.get((j, i), fmpq(0)):
            rows.setdefault(i, {})[j] = total
    places = {i: k for k, i in enumerate(rows)}
    used = {(places[i], places[j]): x for i, row in rows.items() for j, x in row.items()}
    S = enclose(Rationals((len(rows), len(rows)), used))
    if not rows or is_positive_definite(S):
        return True
    # Exact pivots are dear, so a matrix that is plainly indefinite is spared them.
    if np.linalg.eigvalsh(S.mid)[0] < -1e-9 * np.abs(S.mid).max():
        return False
    room = _MOST_BITS
    while rows and room > 0:
        row = rows.pop(k := min(rows, key=lambda i: len(rows[i])))
        pivot = row.pop(k, fmpq(0))
        # A semidefinite matrix is 0 in the row of a pivot that is 0.
        if pivot < 0 or (row and not pivot):
            return False
        for i, first in row.items():
            budget.check()
            del rows[i][k]
            for j, second in row.items():
                value = rows[i].pop(j, fmpq(0)) - first * second / pivot
                room -= value.height_bits() + 200
                if value:
                    rows[i][j] = value
    return not rows
