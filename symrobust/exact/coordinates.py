"""Changes of state coordinates that lose nothing to cancellation.

Rounding a companion form with clustered poles to doubles gives another system. So the new
coordinates are found, and applied, in high precision, and only the outcome is rounded.
"""

import math

import numpy as np
from flint import arb, arb_mat, fmpq_mat

from symrobust.model.constant import Array
from symrobust.results.budget import Budget
from symrobust.results.precision import ball_precision

# A transformed entry is known to so many bits of the largest one, or is not used.
_KEPT_BITS = 160


def transformed(
    A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, bases: list[Array | arb_mat], bits: int
) -> list[Array] | None:
    """``inv(V) A V``, ``inv(V) B`` and ``C V`` in doubles, for the product V of the bases.

    ``None`` if the precision does not suffice.
    """
    with ball_precision(bits):
        factors = [V if isinstance(V, arb_mat) else arb_mat(V.tolist()) for V in bases]
        basis = math.prod(factors[1:], start=factors[0])
        try:
            inverse = basis.inv()
        except ZeroDivisionError:
            return None
        parts = inverse * arb_mat(A) * basis, inverse * arb_mat(B), arb_mat(C) * basis
        return list(map(_doubles, parts)) if all(map(_is_accurate, parts)) else None


def gramian_factor(
    A: fmpq_mat, B: fmpq_mat, bits: int, budget: Budget, *, discrete: bool
) -> arb_mat | None:
    """About the Cholesky factor of the controllability Gramian, for a stable A.

    As a basis it makes the system input-normal, so that A is dissipative and its poles are well
    conditioned. A trace of noise on every state keeps it regular. It only proposes a basis, so
    midpoints do. ``None`` if the precision does not suffice.
    """
    n = A.nrows()
    with ball_precision(bits):
        F, G, identity = arb_mat(A), arb_mat(B), arb_mat(n, n, 1)
        source = G * G.transpose()
        source += identity * (source.trace() or arb(1)) * arb(2) ** (-bits // 2)
        if not discrete:
            # The Cayley transform has the same Gramian, up to a factor.
            rate = arb(abs(A.det())).root(n)
            inverse = (identity * rate - F).solve(identity, algorithm="approx")
            F, source = (identity * rate + F) * inverse, inverse * source * inverse.transpose()
        F, P = F.mid(), source.mid()
        # Smith's iteration doubles the number of terms in the Gramian's series at each step.
        for _ in range(bits // 2):
            budget.check()
            P, F = (P + F * P * F.transpose()).mid(), (F * F).mid()
            if max(abs(x) for x in F.entries()) < arb(2) ** (-bits // 2):
                return _cholesky(P, budget)
    return None


def _cholesky(P: arb_mat, budget: Budget) -> arb_mat | None:
    n, rest = P.nrows(), P
    columns = []
    for k in range(n):
        budget.check()
        if not rest[k, k] > 0:
            return None
        root = rest[k, k].sqrt()
        columns.append([(rest[i, k] / root).mid() if i >= k else arb(0) for i in range(n)])
        column = arb_mat(n, 1, columns[-1])
        rest = (rest - column * column.transpose()).mid()
    return arb_mat(columns).transpose()


def _is_accurate(M: arb_mat) -> bool:
    entries = M.entries()
    largest = max((abs(x.mid()) for x in entries), default=arb(0))
    return all(x.rad() <= largest * arb(2) ** -_KEPT_BITS for x in entries)


def _doubles(M: arb_mat) -> Array:
    return np.array([0.0 if x.contains(0) else float(x.mid()) for x in M.entries()]).reshape(
        M.nrows(), M.ncols()
    )
