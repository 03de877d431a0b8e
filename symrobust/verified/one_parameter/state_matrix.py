"""The matrix A about a point, split into diagonal blocks and scaled by powers of two."""

from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly, fmpq
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from symrobust.base.precision import ball_precision
from symrobust.model.systems.polynomial_form import PolynomialMatrix, PolynomialModel
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.model import Expansion

# Arb's precision for polynomials whose coefficients come from doubles.
BITS = 256


class Scaling(NamedTuple):
    """State i is measured in units of ``2**states[i]``, and its time in ``2**-rates[i]``."""

    states: Numbers
    rates: Numbers


class Quotient(NamedTuple):
    """This is the matrix ``sum(N[k] t^k) / d(t)``."""

    N: list[Ball]
    d: arb_poly


def about(
    matrix: PolynomialMatrix,
    centre: fmpq,
    width: fmpq,
    exponents: ArrayLike,
    bits: int = BITS,
    states: Numbers | None = None,
) -> Quotient:
    """This is the matrix at ``centre + width * t``, each entry times ``2**exponents``."""
    expansion = Expansion(matrix, [centre], [width])
    top = expansion.numerator(exponents, states)
    zero = Ball.of(np.zeros(top[0,].shape))
    with ball_precision(bits):
        bottom = expansion.denominator()
        d = arb_poly([bottom.get((k,), 0) for k in range(max(bottom, default=(0,))[0] + 1)])
    return Quotient([top.get((k,), zero) for k in range(max(top)[0] + 1)], d)


def pattern(M: PolynomialMatrix, *, moving_only: bool = False) -> Numbers:
    """An entry that is false here is exactly 0, or with ``moving_only`` is constant."""
    found = np.zeros(M.shape, bool)
    for (weight, part), radius in zip(M.terms, M.radii or [None] * len(M.terms), strict=False):
        polynomials = weight, M.denominator, *filter(None, (radius, *M.radii[-1:]))
        if not (moving_only and all(p.is_constant() for p in polynomials)):
            found |= enclose(part).magnitudes != 0
    return found


def connected_states(model: PolynomialModel) -> Numbers:
    """Chains of nonzero entries lead from B to these states, and on to C.

    The other states have no part in the transfer matrix.
    """
    A, B, C = map(pattern, model.matrices[:3])

    def spread(links: Numbers, ports: Numbers) -> Numbers:
        newest = reached = np.asarray(ports.any(axis=1))
        while newest.any():
            newest = links[:, newest].any(axis=1) & ~reached
            reached = reached | newest
        return reached

    return np.flatnonzero(spread(A, B) & spread(A.T, C.T))


class StateMatrix:
    """This holds the ``states`` of some diagonal blocks of A, with the block of each as a label."""

    def __init__(self, model: PolynomialModel, states: Numbers, labels: Numbers) -> None:
        self.A, self.discrete, self.states, self.labels = model.A, model.discrete, states, labels
        self._model = model

    @staticmethod
    def whole(model: PolynomialModel) -> "StateMatrix":
        """This takes A as one block."""
        return StateMatrix(model, np.arange(model.states), np.zeros(model.states, int))

    @staticmethod
    def in_blocks(model: PolynomialModel, *, moving_only: bool) -> "StateMatrix":
        """These blocks hold all the poles, or all that the parameter can move.

        They are the strongly connected components of the pattern, which make A block triangular.
        """
        _, labels = connected_components(csr_array(pattern(model.A)), connection="strong")
        states = np.argsort(labels, kind="stable")
        if moving_only:
            moving = pattern(model.A, moving_only=True) & (labels[:, None] == labels)
            states = states[np.isin(labels[states], labels[moving.any(axis=1)])]
        return StateMatrix(model, states, labels[states])

    def block(self, label: int, scaling: Scaling) -> tuple["StateMatrix", Scaling]:
        """This gives one block, with its part of a scaling."""
        own, (states, rates) = self.labels == label, self.admissible(scaling)
        block = StateMatrix(self._model, self.states[own], self.labels[own])
        return block, Scaling(states[own], rates[own])

    def admissible(self, scaling: Scaling) -> Scaling:
        """Stability is kept if each block has one time scale, which is 1 in discrete time."""
        states, rates = (np.asarray(part).astype(np.int64).clip(-1500, 1500) for part in scaling)
        _, first, block = np.unique(self.labels, return_index=True, return_inverse=True)
        return Scaling(states.reshape(self.states.shape), rates[first][block] * (not self.discrete))

    def about(self, centre: fmpq, width: fmpq, scaling: Scaling, bits: int = BITS) -> Quotient:
        """This gives the scaled blocks at ``centre + width * t``, with zeros between them."""
        states, rates = self.admissible(scaling)
        exponents = states - (states + rates)[:, None]
        N, d = about(self.A, centre, width, exponents, bits, self.states)
        inside = self.labels[:, None] == self.labels
        return Quotient([Ball(*(np.where(inside, x, 0) for x in (M.mid, M.rad))) for M in N], d)

    def slope_form(self, centre: fmpq, width: fmpq, scaling: Scaling) -> tuple[Ball, Ball]:
        """For ``abs(t) <= 1`` the scaled blocks are ``A0 + t S``, for some A0 and S in these balls.

        They are not finite unless the denominator is shown to have no zero there.
        """
        N, d = self.about(centre, width, scaling)
        with ball_precision(BITS):
            first, rest = Ball.number(1 / d[0]), Ball.number(1 / d(arb(0, 1)))
        A0 = N[0] if d[0] == 1 else N[0] * first
        S = zero = Ball.of(np.zeros(A0.shape))
        for k in range(1, max(len(N), d.length())):
            term = N[k] if k < len(N) else zero
            term = term if d[k].is_zero() else term - A0 * Ball.number(d[k])
            S = term if k == 1 else S.widened(term.magnitudes)
        return A0, S * rest
