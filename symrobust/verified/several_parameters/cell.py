"""The check of a Lyapunov certificate on one box of parameters."""

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike

from symrobust.base.budget import Budget
from symrobust.model.specifications.uncertainty_set import Box, Point
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.verified.linalg.ball import Ball
from symrobust.verified.several_parameters.bernstein import Bernstein, OnBoxes


class CellCheck:
    """This holds a model whose state i is divided by ``2**exponents[i]``.

    That changes neither the poles nor the norm. The matrices are written ``A = N/a``, ``B = F/b``,
    ``C = G/c`` and ``D = H/d``, with denominators that are 1 at the centre. A certificate is made
    of polynomials on the box, which are given by their coefficients as in `Bernstein`.
    """

    def __init__(
        self, model: PolynomialModel, centre: Point, exponents: ArrayLike, budget: Budget
    ) -> None:
        self._model, self._centre, self._budget = model, centre, budget
        self._exponents = np.asarray(exponents).astype(np.int32).astype(int).reshape(model.states)
        self._A = OnBoxes(model.A, centre, self._exponents - self._exponents[:, None], budget)
        self._ports: list[OnBoxes] = []

    def has_no_pole_on_boundary(self, box: Box, X: ArrayLike) -> bool:
        """True proves that in the closed box A is defined, and has no pole on the boundary.

        If ``v^H A = s v^H``, then ``v^H (A X + X A') v = 2 Re(s) v^H X v``, and
        ``v^H (A X A' - X) v = (abs(s)^2 - 1) v^H X v``. So neither form is definite if s is on
        the boundary, whatever X is. False proves nothing.
        """
        P, (N, a) = self._symmetric(X), self._A.on(box)
        if P is None or not a.is_positive():
            return False
        N = N if self._model.discrete else N.scaled(-N.exponent)
        return self._decrease(N, a, P.scaled(-P.exponent)).is_positive()

    def has_norm_below(self, box: Box, Z: ArrayLike, weights: ArrayLike, level: fmpq) -> bool:
        """True proves the same, and that where A is stable the squared norm is below the level.

        Let w be the scalar polynomial of the ``weights``, and let m be a, or ``a^2`` in discrete
        time. If ``w > 0`` and Z decreases by more than ``w F F'``, then ``m Z / w`` satisfies the
        equation of the Gramian of (A, F) as an inequality, and so lies above that Gramian. The
        squared norm is then at most ``m tr(G Z G') / (w b^2 c^2) + tr(H H') / d^2``. Both
        numerators are at least 0, so the last test also shows that b, c and d are not 0.
        """
        P, w = self._symmetric(Z), self._polynomial(np.asarray(weights)[..., None, None], 1)
        N, a = self._A.on(box)
        if P is None or w is None or not (w.is_positive() and a.is_positive()):
            return False
        (F, b), (G, c), (H, d) = (part.on(box) for part in self._port_matrices())
        # These units keep the balls from underflow. The squared norm is divided by 2**unit.
        rate, inputs, outputs = 0 if self._model.discrete else N.exponent, F.exponent, G.exponent
        unit = 2 * (inputs + outputs) - rate
        N, F, G = N.scaled(-rate), F.scaled(-inputs), G.scaled(-outputs)
        P = P.scaled(rate - 2 * inputs)
        if not (self._decrease(N, a, P) - F @ F.T * w).is_positive():
            return False
        bound = Ball.number(level / fmpq(2) ** unit)[(None,) * (len(box) + 2)]
        d_squared, bc = d * d, b * c
        room = Bernstein(bound, self._budget) * d_squared
        if self._model.D.terms:
            H = H.scaled(-(inputs + outputs))
            room = room - H.inner(H).scaled(rate)
        cost = (G @ P).inner(G) * (a * a if self._model.discrete else a) * d_squared
        return (room * (bc * bc) * w - cost).is_positive()

    def _decrease(self, N: Bernstein, a: Bernstein, P: Bernstein) -> Bernstein:
        half = N @ P
        return P * (a * a) - half @ N.T if self._model.discrete else -(half + half.T)

    def _port_matrices(self) -> list[OnBoxes]:
        if not self._ports:
            shifts = -self._exponents[:, None], self._exponents, np.array(0)
            self._ports = [
                OnBoxes(part, self._centre, shift, self._budget)
                for part, shift in zip(self._model.matrices[1:], shifts, strict=True)
            ]
        return self._ports

    def _symmetric(self, values: ArrayLike) -> Bernstein | None:
        found = self._polynomial(values, self._model.states)
        is_symmetric = found and np.array_equal(found.coefficients.mid, found.T.coefficients.mid)
        return found if is_symmetric else None

    def _polynomial(self, values: ArrayLike, order: int) -> Bernstein | None:
        array = np.asarray(values, np.float64)
        fits = array.size and array.shape[len(self._centre) :] == (order, order)
        return (
            Bernstein(Ball.of(array), self._budget) if fits and np.isfinite(array).all() else None
        )
