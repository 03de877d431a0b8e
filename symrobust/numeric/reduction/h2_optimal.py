"""Reduced models that minimise the H2 error of one plant, or the largest error of several."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import scipy.linalg
import scipy.optimize

from symrobust.base.budget import Budget, OutOfTime
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.optimisation.bfgs import minimise
from symrobust.numeric.reduction.h2_error import Coordinates, Model, Plant, is_slow

_RANDOM_STARTS, _POLISHED = 10, 3
# A step of SLSQP cannot be interrupted, and its time grows with the cube of the unknowns.
_MOST_SLSQP_UNKNOWNS = 500


def triangular(model: Model) -> Model:
    """This returns the same model with A in real Schur form."""
    T, U = scipy.linalg.schur(model.A)
    return Model(T, U.T @ model.B, model.C @ U)


def largest_error(plants: Sequence[Plant], model: Model) -> float:
    """This estimates the largest squared H2 error over the plants. It is infinite if unstable."""
    if not all(np.isfinite(part).all() for part in model):
        return math.inf
    model = triangular(model)
    if not (model.A.diagonal() < 0).all():
        return math.inf
    error = max(plant.error(model)[0] for plant in plants)
    return error if error < math.inf else math.inf


def h2_optimal(plant: Plant, start: Model, budget: Budget) -> Model:
    """This returns the best local minimum from the start, dominant poles and random poles."""
    found = [start]
    with suppress(OutOfTime):
        for index, model in enumerate(_starts(plant, start, budget)):
            budget.report("Nominal model", index / (_RANDOM_STARTS + 2))
            found.append(_by_interpolation(plant, model, budget))
    ranked = sorted(found, key=lambda model: largest_error([plant], model))
    polished = [fitted([plant], model, budget) for model in ranked[:_POLISHED]]
    return min(polished, key=lambda model: largest_error([plant], model))


def fitted(plants: Sequence[Plant], start: Model, budget: Budget) -> Model:
    """This seeks a local minimum of the largest error by p-norms, no worse than the start."""
    best, lowest = start, largest_error(plants, start)
    for power in (1, 1) if len(plants) == 1 else (4, 32, math.inf, math.inf):
        if budget.remaining == 0:
            break
        try:
            model = _improved(plants, Coordinates(best), power, budget)
            error = largest_error(plants, model)
        except (np.linalg.LinAlgError, ValueError, OutOfTime):
            continue
        if error < lowest:
            best, lowest = model, error
    return best


def _improved(
    plants: Sequence[Plant], coordinates: Coordinates, power: float, budget: Budget
) -> Model:
    def logarithms(x: Array) -> tuple[Array, Array]:
        model = coordinates.model(x)
        errors = [plant.error(model) for plant in plants]
        return np.log([e for e, _ in errors]), np.array(
            [coordinates.slope(model, g) / e for e, g in errors]
        )

    def norm(x: Array) -> tuple[float, Array]:
        values, slopes = logarithms(x)
        weights = np.exp(power * (values - values.max()))
        return float(values.max() + np.log(weights.sum()) / power), weights @ slopes / weights.sum()

    origin = np.zeros(coordinates.size)
    if coordinates.size > _MOST_SLSQP_UNKNOWNS:
        power = min(power, 256)
    if power < math.inf:
        return coordinates.model(minimise(norm, origin, budget, gain=1e-10 if power == 1 else 1e-5))
    iterates = [np.append(origin, logarithms(origin)[0].max())]

    def passed(z: Array) -> None:
        iterates.append(z.copy())

    def slack(z: Array) -> Array:
        budget.check()
        return np.asarray(z[-1] - logarithms(z[:-1])[0])

    with warnings.catch_warnings(action="ignore"), suppress(OutOfTime):
        found = scipy.optimize.minimize(
            lambda z: (z[-1], np.append(origin, 1)),
            iterates[0],
            jac=True,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": slack,
                "jac": lambda z: np.column_stack([-logarithms(z[:-1])[1], np.ones(len(plants))]),
            },
            options={"maxiter": 150, "ftol": 1e-10},
            callback=passed,
        )
        passed(found.x)
    return coordinates.model(iterates[-1][:-1])


def _starts(plant: Plant, truncation: Model, budget: Budget) -> Iterator[Model]:
    yield truncation
    order, generator = len(truncation.A), np.random.default_rng(0)
    poles, shares = budget.run(_modal_shares, plant, long=is_slow(len(plant.T), budget))
    sizes = np.log(np.abs(poles))
    for attempt in range(_RANDOM_STARTS + 1):
        blocks: list[Array] = []
        ranks = np.log(shares + 1e-300) + generator.normal(size=len(poles)) * attempt / 3
        for index in np.argsort(-ranks) if attempt % 3 < 2 else ():
            pole, left = poles[index], order - sum(map(len, blocks))
            if pole.imag >= 0 and left >= 1 + (pole.imag > 0):
                block = (
                    [[pole.real, pole.imag], [-pole.imag, pole.real]]
                    if pole.imag
                    else [[pole.real]]
                )
                blocks.append(np.array(block) * (1 + 1e-3 * len(blocks)))
        left = order - sum(map(len, blocks))
        blocks += [
            np.array([[-math.exp(x)]])
            for x in generator.uniform(sizes.min() - 1, sizes.max() + 1, left)
        ]
        shapes = truncation.B.shape, truncation.C.shape
        yield Model(
            scipy.linalg.block_diag(*blocks), *(generator.normal(size=shape) for shape in shapes)
        )


def _modal_shares(plant: Plant) -> tuple[np.ndarray, Array]:
    """The poles, and about what each adds to the squared norm."""
    poles, vectors = np.linalg.eig(plant.T)
    inputs, outputs = np.linalg.lstsq(vectors, plant.B)[0], plant.C @ vectors
    residues = (np.abs(inputs) ** 2).sum(axis=1) * (np.abs(outputs) ** 2).sum(axis=0)
    return poles, residues / -poles.real


def _by_interpolation(plant: Plant, model: Model, budget: Budget) -> Model:
    """The best iterate of the two-sided projection on the optimality conditions."""
    best, lowest, previous = model, largest_error([plant], model), math.inf
    try:
        for _ in range(50):
            model = triangular(model)
            if (model.A.diagonal() >= 0).any():
                # Poles on the wrong side are mirrored.
                model = model._replace(A=model.A - 2 * np.diag(np.maximum(model.A.diagonal(), 0)))
            model = plant.projected(*plant.projections(model))
            error = largest_error([plant], model)
            if error < lowest:
                best, lowest = model, error
            if abs(error - previous) < 1e-7 * error or budget.remaining == 0:
                break
            previous = error
    except (np.linalg.LinAlgError, ValueError):
        pass
    return best
