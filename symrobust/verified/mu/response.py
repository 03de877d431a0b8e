"""A stable system's response on intervals of frequency, as polynomials with a proved remainder.

A frequency is a quotient ``up/down``, so that infinity is a point like any other. It stands for
``s = j up/down``, or in discrete time for ``z = (down + j up)/(down - j up)``. Written as
``top/bottom``, both give the response ``D + bottom C K^-1 B`` with ``K = top I - bottom A``.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.complex_matrix import ComplexMatrix
from symrobust.verified.linalg.ball import Ball, Numbers, accurate_product
from symrobust.verified.linalg.constants import enclose
from symrobust.verified.linalg.matrices import is_positive_definite
from symrobust.verified.mu.plant import Plant

# From ``up`` and ``down``, it proposes the coefficients of ``K^-1 B`` and of ``(C K^-1)'``. Their
# axes are the power, the interval, the state and the channel.
Series = Callable[[Array, Array], tuple[Numbers, Numbers]]
_DEGREE = 3


class Family(Protocol):
    """A family encloses a matrix that may depend on the frequency."""

    # About how many numbers the work on one interval holds.
    load: int

    def polynomials(self, up: Array, down: Array) -> Ball:
        """This encloses the matrix where ``up`` and ``down`` are linear in t, from -1 to 1.

        Each row of the arguments holds an interval's value at 0 and its slope. The axes of the
        result are the power of t, the interval, the output and the input. At each t, the true
        matrix is the polynomial's value for some coefficients within the balls.
        """

    def is_real_at(self, frequency: float) -> bool:
        """True proves that the matrix is real at this frequency."""


class ConstantFamily:
    """This family is the same matrix at every frequency."""

    def __init__(self, M: Ball) -> None:
        self._M, self.load = M, M.mid.size

    @staticmethod
    def of(M: ComplexMatrix) -> "ConstantFamily":
        """This encloses the true entries, also where fractions stand for irrational ones."""
        real, imaginary = map(enclose, M.parts)
        found = real.with_imaginary(imaginary) if imaginary.magnitudes.any() else real
        blur = Ball(np.asarray(1.0), Ball.number(M.rounding).magnitudes)
        return ConstantFamily(found * blur if M.rounding else found)

    def polynomials(self, up: Array, down: Array) -> Ball:
        """These are constants."""
        return Ball.joined(lambda M: np.broadcast_to(M, (1, len(up), *M.shape)), self._M)

    def is_real_at(self, frequency: float) -> bool:
        """Balls with real midpoints stand for real numbers."""
        return not np.iscomplexobj(self._M.mid)


class StableResponse:
    """This family is a system's response. Only `certified` makes one."""

    def __init__(
        self, plant: Plant, discrete: bool, P: Array, exponents: np.ndarray, series: Series
    ) -> None:
        self._plant, self.discrete, self._series = plant, discrete, series
        self._exponents = exponents[:, None]
        self._weighted = Ball.of(np.abs(P)).scaled(-self._exponents)
        self.load = len(P) * sum(plant.D.shape) + 4 * plant.D.mid.size

    @staticmethod
    def certified(
        plant: Plant, discrete: bool, P: Array, exponents: np.ndarray, series: Series
    ) -> "StableResponse | None":
        """A result proves the plant stable, and ``None`` proves nothing.

        With ``W = diag(4**exponents)``, both P and ``-(A'P + PA) - W``, or in discrete time
        ``P - A'PA - W``, must be positive definite (Lyapunov's theorem).
        """
        A, P = plant.A, np.triu(P.real) + np.triu(P.real, 1).T
        half = accurate_product(P, A)
        decay = P - accurate_product(A.H, half) if discrete else -(half + half.H)
        rows = -exponents[:, None]
        margin = decay.scaled(rows - exponents) - np.eye(len(P))
        if is_positive_definite(margin) and is_positive_definite(Ball.of(P).scaled(rows + rows.T)):
            return StableResponse(plant, discrete, P, exponents, series)
        return None

    @property
    def weighted_plant(self) -> Plant:
        """This is the plant in the units of the certificate, which even out its states."""
        return self._plant.in_units(-self._exponents[:, 0], 0)

    def is_real_at(self, frequency: float) -> bool:
        """At both ends of the axis s, or z, is real or infinite."""
        return frequency in (0, np.inf)

    def polynomials(self, up: Array, down: Array) -> Ball:
        """This encloses the response, as `Family` says.

        For any X and Y, let ``R = B - K X`` and ``S = C - Y K``. Then the response is exactly
        ``D + bottom (C X + Y R) + S (s I - A)^-1 R``, whose last term is a product of residuals.
        """
        A, B, C, D = self._plant
        X, Y = self._series(up, down)
        lines = [part.T[:, :, None, None] for part in (up, down)]
        R, S = self._residual(A, B, X, *lines), self._residual(A.H, C.H, Y, *lines)
        products = Ball.of(Y.swapaxes(-1, -2))[:, None] @ R
        inner = _by_powers(products) + _padded(C @ X, 0, len(Y))
        bottom = lines[1] - 1j * lines[0] if self.discrete else lines[1]
        whole = _times_line(bottom, inner)
        rest = _size(whole[_DEGREE + 1 :]) + Ball.of(self._remainder(_size(S), _size(R)))
        first = (whole[:1] + D).widened(rest.magnitudes)
        return Ball.joined(np.concatenate, [first, whole[1 : _DEGREE + 1]])

    def _residual(self, A: Ball, B: Ball, X: Numbers, up: Array, down: Array) -> Ball:
        """The coefficients of ``B - K X``."""
        X = np.asarray(X, complex)
        columns = np.ascontiguousarray(np.moveaxis(X, 2, 0))
        flat = accurate_product(A, columns.reshape(len(columns), -1).view(float))
        flat = flat[:, ::2].with_imaginary(flat[:, 1::2])
        AX = Ball.joined(lambda M: np.moveaxis(M.reshape(columns.shape), 0, 2), flat)
        turned, kept = (AX + X, AX - X) if self.discrete else (Ball.of(X), AX)
        # Multiplying by j only exchanges the parts.
        rest = _times_line(down, kept) - _times_line(up, Ball(1j * turned.mid, turned.rad))
        return Ball.joined(np.concatenate, [rest[:1] + B, rest[1:]])

    def _remainder(self, S: Ball, R: Ball) -> Array:
        """A bound on ``S' (s I - A)^-1 R`` on the whole axis, from bounds on the entries.

        If ``(s I - A) x = r``, the certificate gives ``x^H W x <= 2 Re(x^H P r)``, and in discrete
        time the same with a factor of size 1. So ``W^(1/2) x`` is at most twice as long as
        ``W^(-1/2) P r``. The rest is the inequality of Cauchy and Schwarz.
        """
        sides = S.scaled(-self._exponents), self._weighted @ R
        left, right = (Ball.joined(_columns, side).norm() for side in sides)
        return (Ball.of(2 * left[:, :, None]) * right[:, None, :]).magnitudes


def _columns(M: Array) -> Array:
    """Each column as a matrix of its own."""
    return M.swapaxes(-1, -2)[..., None]


def _size(polynomial: Ball) -> Ball:
    """A bound on each entry for t from -1 to 1."""
    return Ball.of(polynomial.magnitudes).sum(0)


def _padded(polynomial: Ball, before: int, after: int) -> Ball:
    zeros = [np.zeros((count, *polynomial.shape[1:])) for count in (before, after)]
    return Ball.joined(np.concatenate, [zeros[0], polynomial, zeros[1]])


def _times_line(line: Numbers, polynomial: Ball) -> Ball:
    if not line[1].any() and (line[0] == 1).all():
        return _padded(polynomial, 0, 1)
    return _padded(polynomial * line[0], 0, 1) + _padded(polynomial * line[1], 1, 0)


def _by_powers(products: Ball) -> Ball:
    """The coefficients of a product, from those of each pair of its factors' powers."""
    count = products.shape[0]
    rows = [_padded(products[k], k, count - 1 - k) for k in range(count)]
    return Ball.joined(np.stack, rows).sum(0)
