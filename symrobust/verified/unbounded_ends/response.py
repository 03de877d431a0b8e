"""Enclosures of a loop's frequency response: on bands of frequency, and about 0 and infinity.

The response is ``G(s) = [R; C] (sI - A)^-1 [L B]``, less the loop's offset on the diagonal of its
first block.
"""

from typing import NamedTuple

import numpy as np

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.verified.linalg.ball import Ball, Numbers, U, accurate_product
from symrobust.verified.linalg.matrices import inverse
from symrobust.verified.unbounded_ends.loop import Loop

# Poles and frequencies stay between this and its reciprocal, so that their squares are normal.
_RANGE = 2.0**200
# These many terms are computed of the Taylor series on a band, and of the series at an end.
_BAND_TERMS, _END_TERMS = 5, 24


class Series(NamedTuple):
    """This is ``G = sum(moments[k] x^k)`` for ``abs(x) <= 1/2``.

    Here x is ``2**level`` times ``s`` or ``1 / s``. The last ball holds the whole remainder, and
    the other moments are real.
    """

    moments: list[Ball]
    level: int
    at_infinity: bool


class Response:
    """This holds G in a basis V where ``V^-1 A V = diag(poles) + N``, with a small N.

    Nothing is assumed of the proposed poles and vectors. If they are poor, then ``is_valid`` is
    False or the enclosures are wide.
    """

    def __init__(self, loop: Loop, poles: Numbers, vectors: Numbers, budget: Budget) -> None:
        self.loop, self._poles = loop, poles.astype(np.complex128)
        A, inputs, outputs = loop.enclosed
        V = Ball.of(vectors)
        budget.allow(A.shape[0] ** 3 * 5e-9)
        W = inverse(V) if V.shape == A.shape == 2 * poles.shape else None
        self.is_valid = False
        if W is None:
            return
        budget.check()
        self._defect = (W @ (accurate_product(A, V) - V * self._poles)).norm()
        self._left, self._right = accurate_product(outputs, V), accurate_product(W, inputs)
        self._shape = outputs.shape[0], inputs.shape[1]
        residues = _transposed(self._left)[:, :, None] * self._right[:, None, :]
        self._residues = _reshaped(residues, len(poles), -1)
        in_loop = np.eye(*self._shape) * (np.arange(self._shape[1]) < loop.rank)
        self._offset = Ball.number(loop.offset) * in_loop
        damping, sizes = np.abs(self._poles.real), Ball.of(self._poles).magnitudes
        # Then no pole of A is on the axis (Bauer and Fike), and Neumann's series converge.
        self.is_valid = bool(
            damping.min() >= max(1 / _RANGE, 8 * self._defect)
            and np.isfinite(self._defect)
            and sizes.max() <= _RANGE
        )

    def is_narrow(self, centres: Array, halves: Array) -> Numbers:
        """This tells on which bands the Taylor series converges fast. It rests on nothing."""
        gaps = np.abs(1j * centres[:, None] - self._poles).min(axis=1)
        return np.asarray(4 * halves <= gaps)

    def on_bands(self, centres: Array, halves: Array) -> tuple[Ball, Ball]:
        """This gives ``G0`` and ``G1`` with ``G(j(centre + half x))`` in ``G0 + G1 x`` on [-1, 1].

        The halves must be powers of two. With ``rho = 1 / (j centre - pole)`` and
        ``z = -j half rho``, each pole gives the geometric series ``rho sum((z x)^k)``. A band where
        ``abs(z) > 1/2`` gets an infinite radius.
        """
        a, b = -self._poles.real, centres[:, None] - self._poles.imag
        squares = a * a + b * b
        # Each part of rho has six roundings, and a complex product errs by 3 u at most (Higham,
        # 2002, lemma 3.5). So the five terms each err by less than 64 u abs(rho), which also
        # exceeds all that underflow can lose, since abs(rho) > 2**-203.
        rho = a / squares - 1j * (b / squares)
        sizes = (1 + 16 * U) / np.sqrt(squares)
        z, ratios = rho * (-1j * halves[:, None]), sizes * halves[:, None]
        terms, power = [], rho
        for _ in range(_BAND_TERMS):
            terms.append(Ball(power, 64 * U * sizes) @ self._residues)
            power = power * z
        # The rest of a series is at most twice its first term, and a third covers the rounding.
        squared = ratios * ratios
        rest = Ball.of(3 * sizes * np.maximum(squared * squared * ratios, U))
        G = terms[0].widened((rest @ self._residues.magnitudes).magnitudes)
        for term in terms[2:]:
            G = G.widened(term.magnitudes)
        G = _reshaped(G, -1, *self._shape).widened(self._coupling(2 * sizes)) - self._offset
        is_valid = (ratios <= 0.5).all(axis=1) & (np.abs(centres) <= _RANGE)
        G = G.widened(np.where(is_valid, 0, np.inf)[:, None, None])
        return G, _reshaped(terms[1], -1, *self._shape)

    def _coupling(self, sizes: Array) -> Array:
        """What N adds, where ``P = (jw - diag(poles))^-1`` has entries within these sizes.

        The resolvent is ``P + P N (I - P N)^-1 P``, and ``norm(P N) <= 1/8`` on the whole axis.
        """
        squares = Ball.of(sizes) * sizes
        left, right = (
            (squares @ (Ball.of(x) * x)).magnitudes
            for x in (self._left.magnitudes.T, self._right.magnitudes)
        )
        # The factor 2 covers 8/7, and the rounding of the roots.
        roots = Ball.of(np.sqrt(left)[:, :, None]) * np.sqrt(right)[:, None, :]
        return (roots * (2 * self._defect)).magnitudes

    def series(self, *, at_infinity: bool) -> Series | None:
        """This expands G about infinity or 0. ``None`` proves nothing.

        The moments come from ``C A^(k-1) B`` or ``-C A^(-k-1) B``. In the basis V, the norm of A or
        of its inverse is at most ``2**level``, so the rest is at most twice its first term.
        """
        A, inputs, outputs = self.loop.enclosed
        step = A if at_infinity else inverse(A)
        if step is None:
            return None
        # The defect is at most an eighth of each pole's size, which this factor allows for.
        sizes = np.abs(self._poles)
        level = int(np.frexp(1.25 * (sizes.max() if at_infinity else 1 / sizes.min()))[1])
        moments = [Ball.of(np.zeros(self._shape))] if at_infinity else []
        vectors = inputs.scaled(-level) if at_infinity else -(step @ inputs)
        step = step.scaled(-level)
        while len(moments) < _END_TERMS:
            moments.append(outputs @ vectors)
            vectors = step @ vectors
        moments[0] = moments[0] - self._offset
        left, right = self._left[:, None, :].norm(), _transposed(self._right)[:, None, :].norm()
        rest = (Ball.of(left[:, None]) * right).scaled(1 + (-level if at_infinity else level))
        last = Ball(np.zeros(self._shape), rest.magnitudes)
        return Series([*moments, last], level, at_infinity)


def _transposed(M: Ball) -> Ball:
    return Ball(M.mid.T, M.rad.T)


def _reshaped(M: Ball, *shape: int) -> Ball:
    return Ball(M.mid.reshape(shape), M.rad.reshape(shape))
