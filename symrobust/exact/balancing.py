"""Coordinates that nearly balance a plant, found in as many bits as it needs.

Rounding a companion form with clustered poles to doubles gives another system. Rounding it in
balanced coordinates does not. The change of coordinates is applied to the exact matrices, so the
Gramians decide only how good the coordinates are, and never which system is rounded.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx, fmpq_mat, fmpq_poly

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.errors import LimitError
from symrobust.exact.hurwitz.routh import is_hurwitz
from symrobust.exact.roots.complex_roots import complex_roots
from symrobust.model.algebra.constant_matrix import Array

_BITS = (512, 1024, 2048, 4096, 8192, 16384)
# The noise that makes the Gramians definite may add two to minus this power to the squared norm.
_NEGLIGIBLE_BITS = 140
Doubles = tuple[Array, Array, Array]


class ExactPlant(NamedTuple):
    """This is a plant with rational matrices, in continuous or discrete time."""

    A: fmpq_mat
    B: fmpq_mat
    C: fmpq_mat
    discrete: bool


class NotStable(Exception):
    """Routh's test has proved the plant not stable. ``pole`` is its worst pole, rounded."""

    def __init__(self, pole: complex) -> None:
        self.pole = pole


@dataclass(frozen=True)
class Balancing:
    """These are the coordinates ``x = T y``, and factors ``Lc`` and ``Lo`` of the two Gramians.

    ``Lc' Lo`` is ``product`` times ``unit``. Its singular values are the Hankel singular values.
    """

    T: arb_mat
    inverse: arb_mat
    Lc: arb_mat
    Lo: arb_mat
    product: Array
    unit: arb
    bits: int

    def rounded(self, plant: ExactPlant) -> Doubles:
        """Return the plant in these coordinates and in continuous time, in doubles."""
        with ball_precision(self.bits):
            return _rounded(plant, self.inverse, self.T)

    def projected(self, plant: ExactPlant, right: Array, left: Array) -> Doubles:
        """Round the projection on ``Lc right`` along the complement of ``Lo left`` likewise."""
        with ball_precision(self.bits):
            V = self.Lc * arb_mat(right.tolist()) / self.unit.sqrt()
            W = (self.Lo * arb_mat(left.tolist())).transpose()
            return _rounded(plant, (W * V).solve(W), V)


def balanced_coordinates(plant: ExactPlant, scales: Array, budget: Budget) -> Balancing:
    """Return coordinates that nearly balance the plant. They come with no proved bound.

    ``scales`` are rough sizes of the states, which save bits. `NotStable` is raised if Routh's test
    fails, and `LimitError` if the plant is stable but no precision suffices.
    """
    for bits in _BITS:
        with ball_precision(bits):
            found = _attempt(plant, scales, bits, budget)
        if found is not None:
            return found
        if bits == _BITS[0]:
            require_stable(plant, budget)
    raise LimitError(f"The plant's Gramians need more than {_BITS[-1]:,} bits. Rescale the plant.")


def require_stable(plant: ExactPlant, budget: Budget) -> None:
    """Raise `NotStable` unless the plant is stable.

    The Routh-Hurwitz criterion decides on the exact characteristic polynomial, so both outcomes are
    proved.
    """
    n, characteristic = plant.A.nrows(), plant.A.charpoly()
    image = characteristic
    if plant.discrete:
        # z = (1 + s)/(1 - s) takes the unit disc to the left half-plane.
        top, bottom = fmpq_poly([1, 1]), fmpq_poly([1, -1])
        terms = (c * top**k * bottom ** (n - k) for k, c in enumerate(characteristic.coeffs()))
        image = sum(terms, fmpq_poly())
    if is_hurwitz([image[k] for k in range(n, -1, -1)], budget):
        return
    roots = (root for root, _ in complex_roots(characteristic.numer(), 128))
    poles = [complex(_double(root.real), _double(root.imag)) for root in roots]
    raise NotStable(max(poles, key=abs if plant.discrete else lambda pole: pole.real))


def _attempt(plant: ExactPlant, scales: Array, bits: int, budget: Budget) -> Balancing | None:
    """Balance at one precision. ``None`` means too few bits, or a plant that is not stable."""
    _afford(12, len(scales), budget)
    S, unscale = _diagonal(scales.tolist()), _diagonal((1 / scales).tolist())
    A = unscale * arb_mat(plant.A) * S
    B, C = unscale * arb_mat(plant.B), arb_mat(plant.C) * S
    powers = _Smith.of(A, plant.discrete, bits, budget)
    if powers is None:
        return None
    # With a little noise at every state, a plant that is not minimal has coordinates too.
    sizes = (arb(1) if size.is_zero() else size for size in map(_size, (B, C)))
    noise = [size**2 * arb(2) ** -(bits // 3) for size in sizes]
    Q = powers.solve(B * B.transpose(), noise[0], budget)
    P = powers.transposed().solve(C.transpose() * C, noise[1], budget)
    if Q is None or P is None:
        return None
    added = noise[0] * P.trace() + noise[1] * Q.trace()
    is_silent = _is_silent(plant, budget)
    if not (is_silent or added * 2**_NEGLIGIBLE_BITS < (C * Q * C.transpose()).trace()):
        return None
    first = _cholesky(Q, budget)
    second = first and _cholesky((first[0].transpose() * P * first[0]).mid(), budget)
    if first is None or second is None:
        return None
    Lc, (R, pivots) = first[0], second
    with ball_precision(2 * bits):
        _afford(10, len(scales), budget)
        try:
            Lo = (unscale * Lc.transpose().solve(R, algorithm="approx")).mid()
            # Here the observability Gramian is diagonal, and the pivoting keeps the other near it.
            inverse = (_diagonal([x.rsqrt() for x in pivots]) * Lo.transpose()).mid()
            T = inverse.solve(_diagonal([1] * len(pivots)), algorithm="approx")
        except ZeroDivisionError:
            return None
    product = _doubles(R / pivots[0]) * (not is_silent)
    return Balancing(T, inverse, S * Lc, Lo, product, pivots[0], 2 * bits)


class _Smith(NamedTuple):
    """Smith's squaring: ``X = M X M' + F S F'`` is the sum over all powers of M.

    In continuous time M is a Cayley transform of A.
    """

    A: arb_mat
    discrete: bool
    F: arb_mat
    squares: list[arb_mat]

    @staticmethod
    def of(A: arb_mat, discrete: bool, bits: int, budget: Budget) -> "_Smith | None":
        """Square M until it is negligible, or return ``None`` if it does not become so."""
        M, F = A.mid(), _diagonal([1] * A.nrows())
        if not discrete:
            # The geometric mean of the poles' sizes.
            shift = abs(A.det().mid()).root(A.nrows()).mid()
            _afford(4, A.nrows(), budget)
            try:
                inverse = (M - F * shift).solve(F, algorithm="approx")
            except ZeroDivisionError:
                return None
            M, F = (F + inverse * (2 * shift)).mid(), (inverse * (2 * shift).sqrt()).mid()
        squares: list[arb_mat] = []
        for _ in range(bits // 4):
            size = _size(M)
            if size < arb(2) ** -(bits // 2):
                return _Smith(A, discrete, F, squares)
            if not size < arb(2) ** (bits // 2):
                break
            budget.notify("Balancing the plant")
            _afford(1, A.nrows(), budget)
            squares.append(M)
            M = (M * M).mid()
        return None

    def transposed(self) -> "_Smith":
        """Return the same squares for the dual equation."""
        squares = [M.transpose() for M in self.squares]
        return _Smith(self.A.transpose(), self.discrete, self.F.transpose(), squares)

    def solve(self, source: arb_mat, noise: arb, budget: Budget) -> arb_mat | None:
        """Return the Gramian for ``source + noise I``, if its residual is far below that noise.

        A definite solution then shows that A is stable (Lyapunov).
        """
        A, n = self.A, self.A.nrows()
        source = source + _diagonal([noise] * n)
        X = (self.F * source * self.F.transpose()).mid()
        for M in self.squares:
            _afford(4, n, budget)
            X = (X + M * X * M.transpose()).mid()
        X = ((X + X.transpose()) / 2).mid()
        AX = A * X
        residual = source + (AX * A.transpose() - X if self.discrete else AX + AX.transpose())
        return X if _size(residual) * n * 1024 < noise else None


def _cholesky(M: arb_mat, budget: Budget) -> tuple[arb_mat, list[arb]] | None:
    """Return Cholesky's factor and its falling pivots, or ``None`` if one is not positive."""
    n, columns, pivots = M.nrows(), [], []
    left = set(range(n))
    while left:
        budget.check()
        _, k = max((M[i, i], -i) for i in left)
        if not M[-k, -k] > 0:
            return None
        pivots.append(M[-k, -k].sqrt().mid())
        columns.append([(M[i, -k] / pivots[-1]).mid() if i in left else arb(0) for i in range(n)])
        row = arb_mat([columns[-1]])
        M = (M - row.transpose() * row).mid()
        left.remove(-k)
    return arb_mat(columns).transpose(), pivots


def _afford(products: int, order: int, budget: Budget) -> None:
    """FLINT cannot be interrupted, so work that would end well past the deadline is not begun."""
    budget.allow(products * order**3 * (ctx.prec / 512) ** 1.5 * 1e-7)


def _is_silent(plant: ExactPlant, budget: Budget) -> bool:
    """Decide whether the response is zero, by n Markov parameters (Cayley and Hamilton)."""
    reached = plant.B
    for _ in range(plant.A.nrows()):
        budget.check()
        if any((plant.C * reached).entries()):
            return False
        reached = plant.A * reached
    return True


def _rounded(plant: ExactPlant, left: arb_mat, right: arb_mat) -> Doubles:
    A, B, C = left * arb_mat(plant.A) * right, left * arb_mat(plant.B), arb_mat(plant.C) * right
    if plant.discrete:
        identity = _diagonal([1] * A.nrows())
        inverse = (identity + A).inv()
        A, B = (A - identity) * inverse, inverse * B * arb(2).sqrt()
    a, b, c = map(_doubles, (A, B, C))
    # The QR algorithm keeps the small eigenvalues of a matrix whose large entries come first.
    order = np.argsort(-np.minimum(np.abs(a).max(axis=0), np.abs(a).max(axis=1)), kind="stable")
    return a[np.ix_(order, order)], b[order], c[:, order]


def _diagonal(entries: Sequence[arb | float]) -> arb_mat:
    M = arb_mat(len(entries), len(entries))
    for i, x in enumerate(entries):
        M[i, i] = x
    return M


def _size(M: arb_mat) -> arb:
    """The largest entry's size; NaN if any entry is."""
    entries = M.entries()
    return max(x.abs_upper() for x in entries) if all(x.is_finite() for x in entries) else arb.nan()


def _double(x: arb) -> float:
    return 0.0 if x.contains(0) else float(x.mid())


def _doubles(M: arb_mat) -> Array:
    entries = list(map(_double, M.entries()))
    if not all(map(math.isfinite, entries)):
        raise LimitError("Even in balanced coordinates the plant leaves the range of doubles.")
    return np.array(entries).reshape(M.nrows(), M.ncols())
