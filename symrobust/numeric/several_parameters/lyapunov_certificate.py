"""A Lyapunov argument that covers a whole box.

The solutions at the vertices, each scaled to norm 1, are interpolated. If every Bernstein
coefficient of the Lyapunov operator applied to that is negative definite, the box is stable. The
Gramians, interpolated alike and raised by a multiple of it, bound the norm. Both tests lose only
the square of the box's width.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symrobust.base.budget import Budget, TooLarge
from symrobust.model.algebra.constant_matrix import Array
from symrobust.model.specifications.uncertainty_set import Box
from symrobust.numeric.linalg.floating_point import EPS
from symrobust.numeric.several_parameters.model import BoxModel, Sample, interpolation, on_box

# The most entries of one tensor of matrices. A certificate holds about ten such.
_MOST_ENTRIES = 2e7


class Certificate(NamedTuple):
    """These are a Lyapunov matrix and a scalar weight at the vertices, to be interpolated.

    For a level of the norm, the matrix over the weight lies above the Gramian.
    """

    matrices: Array
    weights: Array


class BoxTest(NamedTuple):
    """This is the certificate of a box if one was found, and otherwise where to cut the box."""

    certificate: Certificate | None
    # For each axis, how much cutting across it should help.
    scores: Array


class Tensors:
    """This is the arithmetic of polynomials on a box.

    A tensor holds Bernstein coefficients times binomials, with the variables' axes first.
    """

    def __init__(self, count: int, budget: Budget) -> None:
        self.count, self._budget = count, budget

    def times(
        self, left: Array, right: Array, operation: Callable[[Any, Any], Any] = np.matmul
    ) -> Array:
        """This multiplies two polynomials, whose coefficients combine by ``operation``."""
        k = self.count
        shape = tuple(a + b - 1 for a, b in zip(left.shape[:k], right.shape[:k], strict=True))
        total = None
        for index in np.ndindex(right.shape[:k]):
            self._budget.check()
            part = operation(left, right[index])
            total = np.zeros(shape + part.shape[k:]) if total is None else total
            total[tuple(slice(i, i + n) for i, n in zip(index, left.shape, strict=False))] += part
        return np.asarray(total)

    def plain(self, *tensors: Array) -> list[Array]:
        """This returns the Bernstein coefficients themselves, all raised to common degrees."""
        shape = np.max([tensor.shape[: self.count] for tensor in tensors], axis=0).tolist()
        found = []
        for tensor in tensors:
            for axis, length in enumerate(shape):
                self._budget.check()
                added = length - tensor.shape[axis]
                matrix = [
                    [
                        math.comb(added, i - j) / math.comb(length - 1, i) if i >= j else 0
                        for j in range(length - added)
                    ]
                    for i in range(length)
                ]
                tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)
            found.append(tensor)
        return found

    def curvature(self, tensor: Array) -> Array:
        """This returns the largest second difference along each axis, as a share of their sum."""
        rest = tuple(range(self.count, tensor.ndim))
        squares = []
        for axis in range(self.count):
            self._budget.check()
            squares.append((np.diff(tensor, 2, axis) ** 2).sum(axis=rest).max(initial=0))
        return np.asarray(np.sqrt(squares) / (np.sqrt(squares).sum() or 1))


def require_size(model: BoxModel, *, performance: bool) -> None:
    """This refuses a certificate whose Bernstein coefficients would fill the memory."""
    degrees = model.A.degrees * (1 + model.discrete)
    if performance:
        inputs, outputs = 2 * model.B.degrees, 2 * (model.C.degrees + model.D.degrees)
        degrees = np.maximum(degrees, inputs) + outputs
    count = math.prod((degrees + np.minimum(degrees, 1) + 1).tolist())
    if max(count, 2 ** len(degrees)) * model.states**2 > _MOST_ENTRIES:
        raise TooLarge(
            f"A Lyapunov certificate on this box would need {count:.2g} matrices at once, which "
            "is too many. Fix some parameters."
        )


def certify(model: BoxModel, box: Box, level: float | None, *, is_final: bool = True) -> BoxTest:
    """Success shows that the box is stable, with the squared norm below any ``level`` given.

    The vertices must seem stable. With an allowance for rounding, the Lyapunov inequality holds for
    every Bernstein coefficient, and so on the box (the convex hull property). Lyapunov's theorem
    then gives stability, and a matrix that satisfies the Gramian's equation as an inequality is
    above the Gramian. Failure may only mean that the box is too wide.

    Unless this test ``is_final``, a check follows, and rounding is left to that.
    """
    tensors, n, degrees = Tensors(len(box), model.budget), model.states, model.A.degrees
    linear = np.minimum(degrees if level is None else degrees + model.B.degrees, 1)

    def field(degrees: np.ndarray, value: Callable[[Sample], Any]) -> Array:
        return on_box(model, box, degrees, value)

    A, bottom = field(degrees, lambda s: s.dynamics[0]), field(degrees, lambda s: s.dynamics[1])
    weights = field(linear, lambda s: 1 / np.linalg.norm(np.asarray(s.X)))

    def image(X: Array) -> Array:
        half = tensors.times(A, X)
        if not model.discrete:
            return np.asarray(half + half.swapaxes(-1, -2))
        squared = tensors.times(bottom, bottom, np.multiply)
        return tensors.times(half, A.swapaxes(-1, -2)) - tensors.times(X, squared, np.multiply)

    X = field(linear, lambda s: s.X) * weights[..., None, None]
    eps, noise = EPS * is_final, _noise(model, box, A, bottom) if is_final else 0.0
    if level is None:
        (decrease,) = tensors.plain(-image(X))
        if bottom.min() > 0 and is_definite(decrease - noise * np.eye(n)):
            return BoxTest(Certificate(X, weights), np.zeros(len(box)))
        return BoxTest(None, tensors.curvature(decrease))
    Y = field(linear, lambda s: s.Y) * weights[..., None, None]
    source = tensors.times(field(2 * model.B.degrees, lambda s: s.source), weights, np.multiply)
    decrease, change, source = tensors.plain(-image(X), image(Y), source)
    lowest = _eigenvalues(decrease, model.budget)[..., 0] - noise
    if not (bottom.min() > 0 and lowest.min() > 0):
        return BoxTest(None, tensors.curvature(decrease))
    rounding = noise * np.linalg.norm(Y, axis=(-2, -1)).max() + eps * 8 * n * np.abs(source).max()
    lift = max(
        0.0,
        float(((_eigenvalues(change + source, model.budget)[..., -1] + rounding) / lowest).max()),
    )
    ports = 2 * (model.B.degrees + model.C.degrees + model.D.degrees)
    weight = field(
        2 * (model.C.degrees + model.D.degrees)
        + degrees * (model.has_denominator * (1 + model.discrete)),
        lambda s: s.ports[0],
    )
    room = tensors.times(
        field(ports, lambda s: level * s.ports[2] - s.ports[1]), weights, np.multiply
    )
    traces = (tensors.times(weight, Z, lambda W, M: np.tensordot(W, M, 2)) for Z in (Y, X))
    room, cost, price = tensors.plain(room, *traces)
    slack = room - cost - 64 * eps * n * np.abs(cost).max()
    if (slack - lift * price).min() > 0:
        # Halfway to the largest lift, both inequalities have room for the rounding of a check.
        most = (slack[price > 0] / price[price > 0]).min(initial=2 * lift + np.abs(Y).max() or 1)
        return BoxTest(Certificate(Y + (lift + most) / 2 * X, weights), np.zeros(len(box)))
    return BoxTest(
        None,
        tensors.curvature(change + source if slack.min() > 0 else slack)
        + tensors.curvature(change + source) / 4,
    )


def _noise(model: BoxModel, box: Box, A: Array, bottom: Array) -> float:
    """An estimate of the rounding in the Lyapunov operator, on a matrix of norm 1."""
    degrees = model.A.degrees
    size = on_box(model, box, np.minimum(degrees, 1), lambda s: s.size).max() + np.abs(A).max()
    conditioning = math.prod(
        float(np.abs(interpolation(d)).sum(axis=1).max()) for d in degrees.tolist() if d > 1
    )
    growth = size**2 + bottom.max() ** 2 if model.discrete else 2 * size
    return float(EPS * (8 + model.states) * conditioning * growth)


def _eigenvalues(matrices: Array, budget: Budget) -> Array:
    stacked, found = matrices.reshape(-1, *matrices.shape[-2:]), []
    for part in np.array_split(stacked, min(len(stacked), 1 + matrices.size // 500_000)):
        budget.check()
        found.append(np.linalg.eigvalsh(part))
    return np.asarray(np.concatenate(found), np.float64).reshape(matrices.shape[:-1])


def is_definite(matrices: Array) -> bool:
    """This tells whether every matrix has a Cholesky factor. The caller allows for rounding."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices)).all())
    except np.linalg.LinAlgError:
        return False
