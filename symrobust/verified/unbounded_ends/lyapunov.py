"""The check of one Lyapunov inequality for a whole ray, with a certificate in powers of x.

The inequality is strict at infinity only once each state has its own power of x, and those are read
off the residual. So the entries that must vanish have to be exactly 0.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.verified.linalg.ball import Ball, accurate_product
from symrobust.verified.linalg.matrices import inverse, is_positive_definite
from symrobust.verified.unbounded_ends.polynomials import Polynomial, collected, plus, times
from symrobust.verified.unbounded_ends.ray import OnRay, has_rank_at_most

# The limits on the degree of a scaled residual, and on the pieces in which it is tested.
_MOST_DEGREE, _MOST_PIECES = 48, 12


class RayModel(NamedTuple):
    """These are the numerators and denominators of A, or of A to D, as polynomials in x.

    In discrete time the first matrix is ``A - I``. It is also kept exactly, as ``source``.
    """

    tops: list[Polynomial]
    bottoms: list[Polynomial]
    discrete: bool
    source: OnRay

    @staticmethod
    def of(
        model: PolynomialModel, origin: fmpq, direction: int, *, performance: bool
    ) -> "RayModel":
        """This encloses the model at ``q = origin + direction * x``."""
        rays = [OnRay.of(M, origin, direction) for M in model.matrices[: 4 if performance else 1]]
        rays[0] = rays[0].less_identity() if model.discrete else rays[0]
        tops = [collected(enumerate(ray.enclosed())) for ray in rays]
        bottoms = [collected(enumerate(ray.bottom.enclosed())) for ray in rays]
        return RayModel(tops, bottoms, model.discrete, rays[0])

    def split(self, H: Array, G: Array, Y: Array, budget: Budget) -> "RayModel | None":
        """This changes the basis to the range and the kernel of A's last coefficient, M.

        If M has exactly the rank r of the proposed ``H M G``, then ``M G`` spans its range, and M
        annuls ``Y - G (H M G)^-1 H M Y``. In that basis M is 0 outside its first r rows and
        columns. ``None`` proves nothing.
        """
        power, r = max(self.tops[0]), len(H)
        M, exact = self.tops[0][power], self.source.coefficient(power)
        # A rounded constant that multiplies the whole coefficient leaves its rank alone.
        parts = [part for w, part in self.source.terms if w.centre[power] or w.radius[power]]
        ranked = parts[0] if len(parts) == 1 else None if exact.errors else exact.centre
        image = accurate_product(M, G)
        corner = inverse(H @ image)
        if ranked is None or corner is None:
            return None
        T = Ball.joined(np.hstack, [image, Y - G @ (corner @ (H @ accurate_product(M, Y)))])
        budget.allow(len(Y) ** 3 * 5e-9)
        W = inverse(T) if T.shape == M.shape else None
        if W is None or not has_rank_at_most(ranked, r, budget):
            return None
        A = {k: W @ (N @ T) for k, N in self.tops[0].items()}
        is_kept = np.arange(len(Y)) < r
        A[power] = _where(is_kept[:, None] & is_kept, A[power])
        tops = [A, *self.tops[1:]]
        if len(tops) > 1:
            tops[1:3] = (
                {k: W @ N for k, N in tops[1].items()},
                {k: N @ T for k, N in tops[2].items()},
            )
        return self._replace(tops=tops)


def holds_from(
    model: RayModel,
    certificate: Mapping[int, Array],
    level: int,
    gamma: fmpq | None,
    budget: Budget,
) -> bool:
    """True proves that no pole is on the boundary of stability for any ``x >= 2**level``.

    With ``gamma``, the squared H2 norm is below it wherever the model is stable there. For the
    symmetric X with the certificate's lower triangles, ``A X + X A' + B B'``, or in discrete time
    ``A X A' - X + B B'``, is shown to be negative definite. A left eigenvector of a pole on the
    boundary would contradict that, and X exceeds the Gramian. False proves nothing.
    """
    X = {k: Ball.of(np.tril(M) + np.tril(M, -1).T) for k, M in certificate.items()}
    A, a = model.tops[0], model.bottoms[0]
    if not all(_is_positive(_as_matrix(bottom), level, budget) for bottom in model.bottoms):
        return False
    product = _product(A, X, budget)
    change = plus(product, _transposed(product))
    if model.discrete:
        change, a = plus(times(a, change), _product(product, _transposed(A), budget)), times(a, a)
    if gamma is not None:
        (_, B, C, D), (_, b, c, d) = model.tops, model.bottoms
        if D and not model.discrete:
            return False
        change = plus(times(times(b, b), change), times(a, _product(B, _transposed(B), budget)))
        cc, dd = times(c, c), times(d, d)
        norm = plus(times(dd, _inner(_product(C, X, budget), C)), times(cc, _inner(D, D)))
        margin = plus(times({0: Ball.number(gamma)}, times(cc, dd)), _negated(norm))
        if not _is_positive(_as_matrix(margin), level, budget):
            return False
    return _is_positive(_negated(change), level, budget)


def _is_positive(S: Polynomial, level: int, budget: Budget) -> bool:
    """True proves that a symmetric polynomial is positive definite for ``x >= 2**level``.

    With ``e^2 = 2**level / x``, row and column i are multiplied by e to the degree of the diagonal
    entry. That must leave a polynomial in e, which on [0, 1] is a convex combination of its
    Bernstein coefficients. Each is a congruence of S, or its limit.
    """
    if not S:
        return False
    powers = np.array(sorted(S))
    sizes = np.array([S[k].magnitudes.diagonal() for k in sorted(S)])
    last = len(powers) - 1 - (sizes[::-1] != 0).argmax(axis=0)
    degrees = powers[last]
    # Powers of two bring the last diagonal coefficients near 1.
    scales = (np.frexp(sizes[last, np.arange(len(last))])[1] + level * degrees) // 2
    terms: list[tuple[int, Ball]] = []
    for k, M in S.items():
        exponents = degrees[:, None] + degrees - 2 * k
        present = np.unique(exponents[M.magnitudes != 0]).tolist()
        if any(not 0 <= exponent <= _MOST_DEGREE for exponent in present):
            return False
        M = M.scaled(level * k - scales[:, None] - scales)
        terms += [(exponent, _where(exponents == exponent, M)) for exponent in present]
        budget.check()
    step = math.gcd(*(exponent for exponent, _ in terms)) or 1
    in_e = collected((exponent // step, M) for exponent, M in terms)
    if 0 not in in_e:
        return False
    pending, room = [_bernstein(in_e, budget)], _MOST_PIECES
    while pending and room:
        piece, room = pending.pop(), room - 1
        inner = piece[1:-1]
        if not _are_definite([piece[0], piece[-1]][: len(piece)], budget):
            return False
        if not _are_definite(inner, budget):
            pending += _halves(piece, budget)
    return not pending


def _are_definite(matrices: list[Ball], budget: Budget) -> bool:
    for M in matrices:
        budget.report("Proving an infinite end")
        if not is_positive_definite(M):
            return False
    return True


def _bernstein(P: Polynomial, budget: Budget) -> list[Ball]:
    """The coefficients on [0, 1]: the k-th is ``sum(comb(k, j) P[j] / comb(degree, j))``."""
    degree, zero = max(P), Ball.of(np.zeros(P[0].shape))
    rows = [
        P[j] * Ball.number(fmpq(1, math.comb(degree, j))) if j in P else zero
        for j in range(degree + 1)
    ]
    found = []
    while rows:
        budget.check()
        found.append(rows[0])
        rows = [first + second for first, second in pairwise(rows)]
    return found


def _halves(rows: list[Ball], budget: Budget) -> list[list[Ball]]:
    """De Casteljau's algorithm."""
    left, right = [], []
    while rows:
        budget.check()
        left.append(rows[0])
        right.append(rows[-1])
        rows = [(first + second) * 0.5 for first, second in pairwise(rows)]
    return [left, right]


def _product(P: Polynomial, Q: Polynomial, budget: Budget) -> Polynomial:
    def product(left: Ball, right: Ball) -> Ball:
        budget.check()
        return accurate_product(left, right)

    return collected((j + k, product(L, R)) for j, L in P.items() for k, R in Q.items())


def _inner(P: Polynomial, Q: Polynomial) -> Polynomial:
    """The trace of ``P Q'``."""
    return collected((j + k, (L * R).sum()) for j, L in P.items() for k, R in Q.items())


def _transposed(P: Polynomial) -> Polynomial:
    return {k: M.H for k, M in P.items()}


def _negated(P: Polynomial) -> Polynomial:
    return {k: -M for k, M in P.items()}


def _as_matrix(scalar: Polynomial) -> Polynomial:
    return {k: x[None, None] for k, x in scalar.items()}


def _where(is_kept: np.ndarray, M: Ball) -> Ball:
    return Ball(np.where(is_kept, M.mid, 0), np.where(is_kept, M.rad, 0))
