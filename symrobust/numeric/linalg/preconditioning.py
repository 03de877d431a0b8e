"""Changes of coordinates and of pattern that make Lyapunov certificates sharper."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from flint import fmpq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.systems.polynomial_form import PolynomialMatrix, PolynomialModel, univariate
from symrobust.numeric.linalg.floating_point import EPS, norm_bound

# Low rank is looked for from this order on, and up to this rank.
_LOW_RANK_ORDER, _LOW_RANK = 64, 12


class Blocks(NamedTuple):
    """This lists the states of some diagonal blocks of A, and the block of each state."""

    states: np.ndarray
    labels: np.ndarray


def _pattern(M: PolynomialMatrix, *, moving_only: bool = False) -> np.ndarray:
    """The entries that can be nonzero, or only those that a parameter can move."""
    pattern = np.zeros(M.shape, bool)
    for weight, part in M.terms:
        if not (moving_only and weight.is_constant() and M.denominator.is_constant()):
            pattern |= part.magnitudes > 0
    return pattern


def diagonal_blocks(A: PolynomialMatrix, *, moving_only: bool) -> Blocks:
    """This finds the blocks that hold all the poles, or only those that a parameter can move.

    They are the strongly connected components of A's pattern, which make it block triangular.
    """
    _, labels = connected_components(csr_array(_pattern(A)), connection="strong")
    states = np.argsort(labels, kind="stable")
    if moving_only:
        moving = _pattern(A, moving_only=True)
        touched = labels[(moving & (labels[:, None] == labels)).any(axis=1)]
        states = states[np.isin(labels[states], touched)]
    return Blocks(states, labels[states])


def has_path_to_output(model: PolynomialModel) -> bool:
    """This tells whether a chain of nonzero entries leads from B to C.

    False shows that the transfer matrix is D alone.
    """
    A, B, C = map(_pattern, model.matrices[:3])
    reached = newest = B.any(axis=1)
    while newest.any():
        newest = A[:, newest].any(axis=1) & ~reached
        reached = reached | newest
    return bool(C[:, reached].any())


def has_lone_pole_on_boundary(
    model: PolynomialModel, point: fmpq, blocks: Blocks | None = None
) -> bool:
    """True shows that a block of one state, such as an integrator, is exactly on the boundary.

    False says nothing about the larger blocks.
    """
    states, labels = blocks or diagonal_blocks(model.A, moving_only=False)
    bottom = univariate(model.A.denominator)(point)
    terms = [(univariate(weight)(point) / bottom, part) for weight, part in model.A.terms]
    lone = states[np.bincount(labels)[labels] == 1].tolist()
    radii = [univariate(radius)(abs(point)) for radius in model.A.radii] or [fmpq(0)]
    rounded = [part for (_, part), radius in zip(terms, radii, strict=False) if radius]
    # An entry with a rounded constant is not known exactly.
    lone = [i for i in lone if not any(part.entry(i, i) for part in rounded)]
    poles = (sum((w * part.entry(i, i) for w, part in terms), fmpq(0)) for i in lone)
    return any(abs(pole) == int(model.discrete) and not (pole and radii[-1]) for pole in poles)


def balancing(A: Array) -> Array:
    """This finds powers of two ``s`` such that ``A * s / s[:, None]`` has a small norm."""
    if not np.isfinite(A).all():
        # LAPACK would print a complaint to the user's terminal.
        return np.ones(len(A))
    _, _, _, scales, _ = scipy.linalg.lapack.dgebal(A, scale=1, permute=0)
    return np.asarray(scales)


def balancing_with_ports(A: Array, inputs: Array, outputs: Array) -> Array:
    """This is `balancing`, unless evening out the states' inputs and outputs gains much more."""
    plain = balancing(A)
    both = (inputs > 0) & (outputs > 0)
    if not both.any():
        return plain
    ratios = np.round((np.log2(inputs[both]) - np.log2(outputs[both])) / 2)
    start = plain * np.exp2(np.round(np.median(ratios - np.log2(plain[both]))))
    start[both] = np.exp2(ratios)
    evened = A * (start / start[:, None])
    if not np.isfinite(evened).all():
        return plain
    ported = start * balancing(evened)

    def spread(s: Array) -> float:
        ports = (inputs / s).max() * (outputs * s).max()
        return float(np.log2(norm_bound(A * (s / s[:, None]))) + 2 * np.log2(ports))

    return ported if spread(ported) < spread(plain) - 10 else plain


def low_rank_factors(M: Array) -> tuple[Array, Array] | None:
    """This finds thin ``L`` and ``R`` with ``M = L R`` to rounding, or returns ``None``."""
    if len(M) < _LOW_RANK_ORDER:
        return None
    sketch = M @ np.random.default_rng(0).standard_normal((len(M), _LOW_RANK + 4))
    basis, weights, _ = np.linalg.svd(sketch, full_matrices=False)
    left = basis[:, weights > 64 * EPS * weights[0]]
    if left.shape[1] > _LOW_RANK:
        return None
    right = left.T @ M
    return (
        (left, right) if np.linalg.norm(M - left @ right) <= 8 * EPS * np.linalg.norm(M) else None
    )
