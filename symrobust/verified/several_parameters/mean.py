"""The mean of the squared H2 norm over a cell, from the residuals of polynomial Gramians."""

from collections.abc import Sequence

import numpy as np
from flint import arb
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from symrobust.base.budget import Budget
from symrobust.base.precision import ball_precision
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Box, Gauge
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.verified.linalg.ball import Ball, Numbers
from symrobust.verified.model import Expansion
from symrobust.verified.several_parameters.chebyshev import Chebyshev

# A quotient gets this many more degrees than its numerator, in each variable of its denominator.
_MORE_DEGREES = 18


def mean_on_cell(
    model: PolynomialModel,
    box: Box,
    exponents: ArrayLike,
    solutions: Sequence[Array],
    budget: Budget,
) -> arb | None:
    """This encloses the mean, if A is defined and stable on the box. ``None`` proves nothing.

    The notation is that of `CellCheck`, with denominators that are 1 at the centre of the box. Let
    ``L X`` be ``N X + X N'``, or ``N X N' - a^2 X`` in discrete time. The ``solutions`` are the
    Chebyshev coefficients of X, Y and P, with the residuals

        ``L X + I``,  ``R = L Y + F F'``  and  ``S = L* P + G' G``.

    The inverse of ``-L`` keeps the order of symmetric matrices. So if the first residual is below
    ``1 - margin``, the error E of Y lies between ``-X`` and X, times ``norm(R) / margin``. Also
    ``tr(G E G') = tr(P R) + tr(S E)``, and the last term is at most ``norm(S) tr(X)`` times that.
    """
    states = np.asarray(exponents).astype(np.int16).astype(int).reshape(model.states)
    shifts = states - states[:, None], -states[:, None], states, np.array(0)
    cell = Gauge.of_box(box)
    with ball_precision(128):
        (N, a), (F, b), (G, c), (H, d) = (
            _quotient(Expansion(part, cell.centre, cell.above), shift, budget)
            for part, shift in zip(model.matrices, shifts, strict=True)
        )
        X, Y, P = (_symmetric(M, len(box), model.states, budget) for M in solutions)
        identity = Chebyshev(Ball.of(np.eye(model.states)[(None,) * len(box)]), budget)
        m = a * a if model.discrete else a

        def image(N: Chebyshev, Z: Chebyshev) -> Chebyshev:
            half = N @ Z
            return half @ N.T - Z * m if model.discrete else half + half.T

        margin = 1 - (image(N, X) + identity).bound()
        least = (b.values() * c.values() * d.values()).abs_lower() ** 2
        # A is defined on the box, so a has the sign of its mean.
        if not (margin > 0 and least > 0 and a.mean() > 0):
            return None
        R, S = image(N, Y) + F @ F.T, image(N.T, P) + G.T @ G
        gain, ports = m * d * d, b * c * b * c
        top = ((G @ Y).inner(G) + P.inner(R)) * gain + H.inner(H) * ports
        bottom = ports * d * d
        quotient = _proposed_quotient(top, bottom)
        error = S.bound() * R.bound() * X.inner(identity).bound() * gain.bound() / margin
        error += (top - quotient * bottom).bound()
        found = quotient.mean() + error / least * arb(0, 1)
    return found if found.is_finite() else None


def _quotient(
    matrix: Expansion, exponents: ArrayLike, budget: Budget
) -> tuple[Chebyshev, Chebyshev]:
    budget.check()
    bottom = {powers: Ball.number(x)[None, None] for powers, x in matrix.denominator().items()}
    return Chebyshev.of(matrix.numerator(exponents), budget), Chebyshev.of(bottom, budget)


def _symmetric(values: Array, count: int, order: int, budget: Budget) -> Chebyshev:
    """The upper triangle defines each coefficient, so that it is symmetric whatever it was."""
    upper = np.triu(np.real(values).reshape(*values.shape[:count], order, order))
    return Chebyshev(Ball.of(upper + np.triu(upper, 1).swapaxes(-1, -2)), budget)


def _proposed_quotient(top: Chebyshev, bottom: Chebyshev) -> Chebyshev:
    """An interpolant in doubles, of which nothing is assumed."""
    parts = [top.coefficients.mid, bottom.coefficients.mid]
    axes = [axis for axis, length in enumerate(bottom.lengths) if length > 1]
    lengths = [top.lengths[axis] + _MORE_DEGREES for axis in axes]

    def along(matrix: Numbers, tensor: Array, axis: int) -> Array:
        return np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)

    for axis, length in zip(axes, lengths, strict=True):
        nodes = chebyshev.chebpts1(length)
        parts = [along(chebyshev.chebvander(nodes, x.shape[axis] - 1), x, axis) for x in parts]
    found = parts[0] / parts[1]
    for axis, length in zip(axes, lengths, strict=True):
        values = chebyshev.chebvander(chebyshev.chebpts1(length), length - 1)
        found = along(np.linalg.inv(values), found, axis)
    return Chebyshev(Ball.of(found), top.budget)
