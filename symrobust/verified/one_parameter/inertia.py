"""How many poles lie beyond a line, or beyond a circle in discrete time."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from symrobust.model.algebra.constant_matrix import Array
from symrobust.verified.linalg.ball import Ball, accurate_product
from symrobust.verified.linalg.matrices import is_positive_definite
from symrobust.verified.one_parameter.lyapunov import symmetric
from symrobust.verified.one_parameter.state_matrix import Scaling, StateMatrix


class InertiaCertificate(NamedTuple):
    """X is proposed as a Lyapunov matrix of the scaled blocks, for a boundary moved to ``edge``.

    That is the line ``Re s = edge``, or the circle ``abs(z) = edge``. The columns of V are proposed
    as directions in which X is negative, so long that ``X + V V'`` is positive definite. G is
    a weight as in a `StepCertificate`.
    """

    scaling: Scaling
    edge: float
    X: Array
    V: Array
    G: Array | None = None


def most_poles_beyond(
    matrix: StateMatrix, centre: fmpq, radius: fmpq, certificate: InertiaCertificate
) -> int | None:
    """At most so many poles are on or beyond the edge, at any point within the radius.

    X has no more negative eigenvalues than V has columns (Weyl). ``None`` proves nothing.
    """
    X, V = symmetric(certificate.X), Ball.of(np.real(certificate.V))
    if not _has_inertia_of(X, matrix, centre, radius, certificate):
        return None
    count = V.shape[1]
    return count if is_positive_definite(X + accurate_product(V, V.H) if count else X) else None


def is_stable(matrix: StateMatrix, point: fmpq, certificate: InertiaCertificate) -> bool:
    """True proves that the blocks are defined and stable at the point. False proves nothing."""
    is_inside = certificate.edge <= matrix.discrete
    return is_inside and most_poles_beyond(matrix, point, fmpq(0), certificate) == 0


def is_unstable(matrix: StateMatrix, point: fmpq, certificate: InertiaCertificate) -> bool:
    """True proves that a pole is beyond the boundary of stability. False proves nothing."""
    X, v = symmetric(certificate.X), Ball.of(np.real(certificate.V[:, :1]))
    if not (v.shape[1] and certificate.edge >= matrix.discrete):
        return False
    is_negative = (v.H @ accurate_product(X, v))[0, 0].to_arb() < 0
    return is_negative and _has_inertia_of(X, matrix, point, fmpq(0), certificate)


def _has_inertia_of(
    X: Ball, matrix: StateMatrix, centre: fmpq, radius: fmpq, certificate: InertiaCertificate
) -> bool:
    """Whether ``L X`` is negative definite, for the Lyapunov operator L of the edge.

    Then no pole is on the edge, and as many are beyond it as X has negative eigenvalues (the
    inertia theorems of Ostrowski and Schneider, and of Stein).
    """
    A, S = matrix.slope_form(centre, radius, certificate.scaling)
    edge = Ball.of(float(certificate.edge))
    if matrix.discrete:
        image = accurate_product(accurate_product(A, X), A.H) - X * edge * edge
        if radius:
            half = S @ X
            moved = half @ A.H
            image = image.widened((moved + moved.H).magnitudes).widened((half @ S.H).magnitudes)
        return certificate.edge > 0 and is_positive_definite(-image)
    A = A - edge * np.eye(len(A.mid))
    if certificate.G is not None:
        # A congruence keeps definiteness, and this order of the products keeps the radii small.
        G = Ball.of(np.real(certificate.G).reshape(A.shape))
        A, S, X = accurate_product(G, A), G @ S if radius else S, accurate_product(X, G.H)
    half = accurate_product(A, X)
    image = half + half.H
    if radius:
        moved = S @ X
        image = image.widened((moved + moved.H).magnitudes)
    return is_positive_definite(-image)
