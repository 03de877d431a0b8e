"""Eigenvectors from doubles, corrected in Arb until the check's boxes are narrow."""

from collections.abc import Iterator

import numpy as np
from flint import acb, arb, arb_mat

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.base.rationals import to_fraction
from symrobust.errors import LimitError
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.numeric.linalg.modal import balancing_exponents
from symrobust.results import balls
from symrobust.results.finding import Finding
from symrobust.results.poles import Parts
from symrobust.verified.linalg.multiprecision import normalised, to_arb_matrix, to_ball
from symrobust.verified.poles import (
    Eigenpairs,
    Spectrum,
    complex_basis,
    enclose_eigenvalues,
)

# A multiple pole may have too few eigenvectors. A matrix this near to it has enough.
_PERTURBATIONS = (0, 1e-14, 1e-10, 1e-6, 1e-2)
# A correction that gains fewer bits than this is the last.
_LEAST_GAIN = 4


def checked_poles(A: arb_mat, bits: int, precision: int, budget: Budget) -> Iterator[list[Parts]]:
    """Yield ever closer bounds on the eigenvalues of A, whose balls have the given precision."""
    n = A.nrows()
    with arithmetic(n), ball_precision(precision):
        budget.check()
        A, time = _balanced(A)
        proposal, found = _first(A, budget)
    while True:
        with ball_precision(precision):
            boxes = [box * arb((1, time)) for box in found.boxes]
        parts = [(_part(box.real, bits), _part(box.imag, bits)) for box in boxes]
        yield parts
        budget.report("Refining the poles", min(-found.level / bits, 1))
        with arithmetic(n), ball_precision(min(precision, 192 - found.level)):
            proposal = _corrected(proposal, found)
            budget.check()
            better = enclose_eigenvalues(A, proposal, budget)
        if better is None or better.level > found.level - _LEAST_GAIN:
            return
        found = better


def _balanced(A: arb_mat) -> tuple[arb_mat, int]:
    """A similar matrix over a power of two, and that power's exponent."""
    entries, time = normalised(A)
    scaling = balancing_exponents(entries.mid)
    e = scaling.tolist()
    if any(e):
        rows = zip(A.tolist(), e, strict=True)
        factors = [arb((1, k)) for k in e]
        A = arb_mat(
            [[x * f * arb((1, -k)) for x, f in zip(row, factors, strict=True)] for row, k in rows]
        )
    time += int(np.frexp(np.abs(entries.scaled(scaling - scaling[:, None]).mid).max())[1])
    return A * arb((1, -time)), time


def _first(A: arb_mat, budget: Budget) -> tuple[Eigenpairs, Spectrum]:
    doubles = to_ball(A).mid
    noise = np.random.default_rng(0).standard_normal(doubles.shape)
    for size in _PERTURBATIONS:
        budget.report("Checking the poles")
        proposal = _eigenpairs(doubles + size * noise)
        budget.check()
        with ball_precision(128):
            found = enclose_eigenvalues(A, proposal, budget)
        if found is not None:
            return proposal, found
    raise LimitError("The modes of A are too nearly dependent for doubles. Use the method 'exact'.")


def _eigenpairs(A: Array) -> Eigenpairs:
    values, vectors = np.linalg.eig(A)
    upper, real = np.flatnonzero(values.imag > 0), np.flatnonzero(values.imag == 0)
    kept = np.append(upper, real)
    columns = np.hstack([vectors[:, kept].real, vectors[:, upper].imag])
    return Eigenpairs(list(map(acb, values[kept].tolist())), len(upper), to_arb_matrix(columns))


def _corrected(proposal: Eigenpairs, found: Spectrum) -> Eigenpairs:
    """One step of first-order perturbation theory, which leaves clusters as they are."""
    values, pairs, X = proposal
    F, unit = found.defect.mid, arb((1, found.level))
    near = np.array(list(map(complex, values + [z.conjugate() for z in values[:pairs]])))
    gaps = near - near[:, None]
    is_apart = np.abs(gaps) > np.maximum(np.ldexp(8 * np.abs(F), found.level), 1e-14 * np.abs(near))
    S = complex_basis(len(F), pairs)
    mixing = S @ np.where(is_apart, F / gaps, 0) @ (S.conj().T / np.count_nonzero(S, 0)[:, None])
    step = to_arb_matrix(to_ball(X).mid @ mixing.real) * unit
    moved = [z + acb(shift) * unit for z, shift in zip(values, F.diagonal().tolist(), strict=False)]
    return Eigenpairs([z.mid() for z in moved], pairs, (X + step).mid())


def _part(ball: arb, bits: int) -> Finding:
    lower, upper = balls.bounds(ball)
    if lower <= 0 <= upper:
        return Finding(to_fraction(lower), to_fraction(upper))
    return balls.padded(lower, upper, bits + 4)
