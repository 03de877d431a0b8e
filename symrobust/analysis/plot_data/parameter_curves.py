"""Curves against one parameter, with their points where something happens."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.optimize import linear_sum_assignment

from symrobust.analysis import cost
from symrobust.analysis.plot_data import resolution
from symrobust.analysis.problem import Problem
from symrobust.base.budget import Budget
from symrobust.base.rationals import to_double, to_fmpq
from symrobust.exact.hurwitz.guardians import value_at
from symrobust.exact.roots.isolation import coprime_parts, roots_between
from symrobust.model.algebra.constant_matrix import Array
from symrobust.numeric.plot_samples import Sampler

Window = tuple[float, float]
_ROUNDS = 12
# A turning point is placed this accurately, so that a spike is drawn at its full height.
_TURN_BITS = 200


class Curve(NamedTuple):
    x: Array
    y: np.ndarray


def refined(
    function: Callable[[Array], Array], window: Window, seeds: Iterable[float], count: int
) -> Curve:
    """About ``count`` points: half spread evenly, the others where the curve jumps the most."""
    inside = [x for x in seeds if window[0] <= x <= window[1]]
    x = np.unique([*np.linspace(*window, count // 2), *inside])
    y = function(x)
    for _ in range(_ROUNDS):
        finite = np.isfinite(y)
        level = np.arcsinh(y / (np.median(np.abs(y[finite])) or 1)) if finite.any() else y
        jumps = np.where(finite[1:] != finite[:-1], np.inf, np.nan_to_num(np.abs(np.diff(level))))
        split = np.argsort(-jumps, kind="stable")[: max(1, count // (2 * _ROUNDS))]
        more = (x[split] + x[split + 1]) / 2
        x, order = np.unique([*x, *more], return_index=True)
        y = np.concatenate([y, function(more)])[order]
    return Curve(x, y)


def norm_curve(problem: Problem, window: Window, seeds: Iterable[float]) -> Curve:
    """The squared H2 norm. On a small model it is exact, and passes through every turning point."""
    count, budget = resolution.curve_points(problem.model.states), Budget()
    if not cost.is_cheap(problem, resolution.PICTURE_SECONDS, budget):
        sampler = Sampler(problem.model)
        return refined(lambda x: sampler.h2_squared(x[:, None]), window, seeds, count)
    guardians = problem.guardians(budget)
    if guardians.is_stable_nowhere(budget):
        return Curve(np.array(window), np.full(2, np.nan))
    norm = guardians.h2_squared(budget)
    top, bottom = norm.numerator, norm.denominator

    def exact(point: fmpq) -> float:
        below = value_at(bottom, [point])
        holds = below != 0 and guardians.is_stable_at([point], budget)
        return to_double(value_at(top, [point]) / below) if holds else np.nan

    slope, turns = top.derivative() * bottom - top * bottom.derivative(), []
    if slope != 0:
        ends = to_fmpq(window[0]), to_fmpq(window[1])
        for root in roots_between(coprime_parts([slope], budget)[0], *ends, budget):
            root.refine(_TURN_BITS, budget)
            turns.append(root.lower)
    places = [to_double(turn) for turn in turns]
    x, y = refined(
        lambda x: np.array([exact(to_fmpq(float(q))) for q in x]), window, [*seeds, *places], count
    )
    for turn, place in zip(turns, places, strict=True):
        y[x == place] = exact(turn)
    return Curve(x, y)


def pole_paths(sampler: Sampler, window: Window, seeds: Iterable[float], count: int) -> Curve:
    """Each column of ``y`` follows one pole. Long steps are halved."""
    x = np.unique([*np.linspace(*window, count // 2), *seeds])
    poles = sampler.poles(x[:, None])
    for _ in range(_ROUNDS // 2):
        paths = _followed(poles)
        sizes = np.abs(paths[1:]) + np.nanmedian(np.abs(paths))
        steps = np.nan_to_num(np.abs(np.diff(paths, axis=0)) / sizes).max(axis=1)
        split = np.argsort(-steps, kind="stable")[: max(1, count // _ROUNDS)]
        more = (x[split] + x[split + 1]) / 2
        x, order = np.unique([*x, *more], return_index=True)
        poles = np.concatenate([poles, sampler.poles(more[:, None])])[order]
    return Curve(x, _followed(poles))


def _followed(poles: np.ndarray) -> np.ndarray:
    paths = poles.copy()
    for index in range(1, len(paths)):
        distances = np.abs(paths[index - 1][:, None] - paths[index]) ** 2
        if np.isfinite(distances).all():
            paths[index] = paths[index][linear_sum_assignment(distances)[1]]
    return paths
