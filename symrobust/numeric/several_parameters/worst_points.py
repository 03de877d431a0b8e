"""Local searches with gradients, from several starts. They propose points, and prove nothing."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.optimize

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.several_parameters.fractional import FractionalModel

# The least and the greatest value of each parameter, at radius 1.
Sides = tuple[Array, Array]
_POLE_STARTS, _MOST_TURNS = 8, 6
# The random starts for a small model. Their number falls with the square of the order above this.
_RANDOM_STARTS, _SMALL_ORDER = 50, 30


class _Unstable(Exception):
    def __init__(self, point: Array) -> None:
        self.point = point.copy()


def climb(
    model: FractionalModel, sides: Sides, start: Array, rtol: float, budget: Budget
) -> tuple[float, Array]:
    """This seeks a local maximum of the squared norm in the box, which may be infinite."""
    unit = model.norm(start)[0]

    def lowered(t: Array) -> tuple[float, Array]:
        budget.check()
        value, slopes = model.norm(t)
        if not value < math.inf:
            raise _Unstable(t)
        return -value / (unit or 1), -slopes / (unit or 1)

    options = {"maxiter": 60, "ftol": rtol / 1e4, "gtol": rtol / 1e3}
    try:
        found = scipy.optimize.minimize(
            lowered, start, jac=True, method="L-BFGS-B", bounds=np.transpose(sides), options=options
        )
    except _Unstable as unstable:
        return math.inf, unstable.point
    return -found.fun * (unit or 1), np.clip(found.x, *sides)


def high_points(
    model: FractionalModel, sides: Sides, rtol: float, budget: Budget
) -> Iterator[tuple[float, Array]]:
    """This climbs from the centre, from corners that weaken a pole, and from random corners."""
    centre = 0 * sides[0]
    corners = (
        _furthest(slopes, sides, math.inf)
        for slopes in _first_slopes(model, sides, math.inf, False)
    )
    found = []
    for start in (centre, *corners):
        found.append(climb(model, sides, start, rtol, budget))
        yield found[-1]
    # The sensitivities need each parameter in its place, however little it matters.
    yield climb(model, sides, max(found, key=lambda pair: pair[0])[1], 1e-9, budget)


class FailureSearch:
    """This seeks the nearest point at which stability, or a bound gamma on the norm, is lost.

    Distances are in the ``norm`` 1, 2 or infinity, and it looks no further than ``limit``.
    """

    def __init__(
        self,
        model: FractionalModel,
        sides: Sides,
        norm: float,
        gamma: float | None,
        limit: float,
        budget: Budget,
    ) -> None:
        self._model, self._sides, self._norm, self._gamma = model, sides, norm, gamma
        self._budget, self._limit, self._nearest = budget, limit, limit

    def failures(self) -> Iterator[Array]:
        """This yields ever nearer points that seem to fail."""
        seen: set[bytes] = set()
        starts = _first_slopes(self._model, self._sides, self._norm, self._gamma is not None)
        for slopes in starts:
            best: tuple[float, Array] | None = None
            # From each failure, it turns to the direction that is the worst to first order there.
            for _ in range(_MOST_TURNS):
                direction = _furthest(slopes, self._sides, self._norm)
                if not direction.any() or direction.tobytes() in seen:
                    break
                seen.add(direction.tobytes())
                low, high = self._bracket(direction)
                best = (high, direction) if high < (best or (math.inf,))[0] else best
                yield from self._if_nearer(high, direction)
                slopes = self._worst_slopes(low * direction)
            if best is not None and self._norm == math.inf and best[0] < 1.5 * self._nearest:
                direction = self._polished(*best)
                yield from self._if_nearer(self._bracket(direction)[1], direction)

    def _if_nearer(self, distance: float, direction: Array) -> Iterator[Array]:
        if distance < self._nearest:
            self._nearest = distance
            yield distance * direction

    def _fails(self, t: Array) -> bool:
        self._budget.check()
        model, gamma = self._model, self._gamma
        return not (model.excess(t) < 0 if gamma is None else model.norm(t)[0] < gamma)

    def _bracket(self, direction: Array) -> tuple[float, float]:
        """Distances just before and after the first failure that some samples find."""
        is_first, low = self._nearest == self._limit, 0.0
        shares = 4.0 ** np.arange(-12, 1) if is_first else np.array([0.5, 1, 1.25, 1.5, 2])
        for high in self._nearest * shares:
            if self._fails(high * direction):
                break
            low = high
        else:
            return min(low, self._nearest), math.inf
        for _ in range(60):
            if high - low < high / 4000:
                break
            middle = (low + high) / 2
            low, high = (low, middle) if self._fails(middle * direction) else (middle, high)
        return low, high

    def _worst_slopes(self, t: Array) -> Array:
        if self._gamma is not None:
            return self._model.norm(t)[1]
        return next(iter(_weakening(self._model, t, self._sides, self._norm)), 0 * t)

    def _excess(self, t: Array) -> tuple[float, Array]:
        """This is negative where the property seems to hold. Its gradient comes with it."""
        self._budget.check()
        if self._gamma is not None:
            value, slopes = self._model.norm(t)
            share = self._gamma / (self._gamma + value)
            return 1 - 2 * share, 2 * share**2 / self._gamma * slopes
        excesses, gradients = self._model.poles(t) or (np.ones(1), 0 * t[None])
        return excesses.max(), gradients[excesses.argmax()]

    def _polished(self, distance: float, direction: Array) -> Array:
        """The nearest failure in a box need not be at a corner. The last unknown is the radius."""
        (low, high), identity = self._sides, np.eye(len(direction))
        faces = np.block([[identity, -low[:, None]], [-identity, high[:, None]]])
        unit = np.abs(self._excess(distance * direction)[1]).sum() * distance or 1.0
        start, objective = np.append(direction, 1), np.append(0 * direction, 1)

        def excess(y: Array) -> tuple[float, Array]:
            value, slopes = self._excess(distance * y[:-1])
            return value / unit, np.append(slopes * distance / unit, 0)

        constraints = [
            {"type": "ineq", "fun": lambda y: faces @ y, "jac": lambda _: faces},
            {"type": "ineq", "fun": lambda y: excess(y)[0], "jac": lambda y: excess(y)[1]},
        ]
        found = scipy.optimize.minimize(
            lambda y: (y[-1], objective),
            start,
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": 40, "ftol": 1e-8},
        ).x
        is_usable = np.isfinite(found).all() and found[-1] > 0
        return np.clip(found[:-1] / found[-1], low, high) if is_usable else direction


def _first_slopes(
    model: FractionalModel, sides: Sides, norm: float, with_norm: bool
) -> Iterator[Array]:
    centre = 0 * sides[0]
    if with_norm:
        yield model.norm(centre)[1]
    share = min(_SMALL_ORDER / len(model.S), 1)
    yield from _weakening(model, centre, sides, norm)[: 2 + int(_POLE_STARTS * share)]
    count = int(min(2 + _RANDOM_STARTS * share**2, 2 ** len(centre)))
    yield from np.random.default_rng(0).normal(size=(count, len(centre)))


def _weakening(model: FractionalModel, t: Array, sides: Sides, norm: float) -> list[Array]:
    """The gradients of the poles at t, by the radius at which each would fail to first order."""
    excesses, gradients = model.poles(t) or ([], [])
    radii = [
        (slopes @ t - excess) / (slopes @ _furthest(slopes, sides, norm) or 1e-300)
        for excess, slopes in zip(excesses, gradients, strict=True)
    ]
    return [gradients[index] for index in np.argsort(radii)]


def _furthest(slopes: Array, sides: Sides, norm: float) -> Array:
    """The point of the unit set that lies furthest along a gradient."""
    corner: Array = np.where(slopes > 0, sides[1], sides[0]) * (slopes != 0)
    if norm == math.inf:
        return corner
    gains = np.nan_to_num(corner * slopes / (np.abs(slopes).max() or 1))
    if norm == 1:
        return np.where(np.arange(len(corner)) == gains.argmax(), corner, 0.0)
    return np.asarray(corner * gains / (np.linalg.norm(gains) or 1))
