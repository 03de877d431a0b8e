"""Local searches in doubles. They propose points, and prove nothing."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
from flint import fmpq, fmpq_mpoly

from symrobust.base.rationals import binary_exponent, to_double
from symrobust.base.shared_settings import without_scipy_warnings
from symrobust.model.algebra.constant_matrix import Array

Function = Callable[[Array], float]


def in_doubles(polynomial: fmpq_mpoly, units: list[fmpq]) -> Function:
    """This returns ``y -> polynomial(units * y)``, times a power of two that keeps it in range."""
    evaluate = _all_in_doubles([polynomial], units)
    return lambda y: float(evaluate(y)[0])


def root_margin(a: list[fmpq_mpoly], units: list[fmpq]) -> Function:
    """This returns a function of y: the roots' least damping ratio at ``units * y``."""
    evaluate = _all_in_doubles(a, units)

    def margin(y: Array) -> float:
        values = evaluate(y)
        roots = np.roots(values) if np.isfinite(values).all() else np.ones(1)
        return float(-np.cos(np.angle(roots)).max(initial=-1))

    return margin


def _all_in_doubles(polynomials: list[fmpq_mpoly], units: list[fmpq]) -> Callable[[Array], Array]:
    variables = [x * u for x, u in zip(polynomials[0].context().gens(), units, strict=True)]
    scaled = [polynomial.compose(*variables) for polynomial in polynomials]
    coefficients = [value for polynomial in scaled for value in polynomial.coeffs()]
    unit = fmpq(2) ** -max(map(binary_exponent, coefficients), default=0)
    values = np.array([to_double(value * unit) for value in coefficients])
    powers = np.array([m for p in scaled for m in p.monoms()], np.int64).reshape(-1, len(units))
    owners = np.repeat(np.arange(len(scaled)), list(map(len, scaled)))
    return lambda y: np.asarray(
        np.bincount(owners, values * np.prod(y**powers, axis=1), len(scaled)), np.float64
    )


def nearest_failure(margin: Function, start: Array, scale: float, norm: float) -> Array:
    """This seeks a step y with ``margin(y) <= 0`` and the least norm of ``start + scale*y >= 0``.

    In these units a tiny region of failure is as easy as a large one.
    """
    count, floor = len(start), -start / scale
    steps = np.eye(count) * 1e-3
    with np.errstate(all="ignore"):
        slope = np.linalg.norm([margin(step) - margin(np.zeros(count)) for step in steps]) * 1e3
    if not 0 < slope < math.inf:
        return np.zeros(count)
    constraints = [{"type": "ineq", "fun": lambda z: -margin(z[:count]) / slope}]
    if norm == math.inf:
        room = (start.max() - start) / scale
        constraints.append({"type": "ineq", "fun": lambda z: z[-1] + room - z[:count]})

    def objective(z: Array) -> float:
        y = z[:count]
        return float(
            z[-1] if norm == math.inf else y.sum() if norm == 1 else y @ (start + scale * y / 2)
        )

    bounds = [(low if low > -1e6 else None, None) for low in [*floor, -math.inf]]
    found = _minimised(
        objective, np.zeros(count + 1), bounds, "SLSQP", constraints=constraints, ftol=1e-14
    )
    return np.asarray(np.maximum(found[:count], floor))


def highest_point(function: Function, start: Array) -> Array:
    """This seeks a local maximum in the box ``[-1, 1]``."""
    unit = abs(function(start)) or 1.0
    found = _minimised(
        lambda y: -function(y) / unit, start, [(-1, 1)] * len(start), "SLSQP", ftol=1e-15
    )
    return np.asarray(np.clip(found, -1, 1))


def _minimised(
    objective: Function,
    start: Array,
    bounds: Any,
    method: str,
    constraints: Any = (),
    **options: float,
) -> Array:
    with np.errstate(all="ignore"), without_scipy_warnings():
        found = scipy.optimize.minimize(
            objective,
            start,
            method=method,
            jac="3-point",
            bounds=bounds,
            constraints=constraints,
            options={"maxiter": 50, **options},
        )
    return np.asarray(found.x) if np.isfinite(found.x).all() else start
