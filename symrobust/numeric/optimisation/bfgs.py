"""BFGS for a function that is infinite outside its domain, which SciPy's cannot take."""

import math
from collections.abc import Callable

import numpy as np

from symrobust.base.budget import Budget
from symrobust.model.algebra.constant_matrix import Array

Objective = Callable[[Array], tuple[float, Array]]


def minimise(
    objective: Objective, x: Array, budget: Budget, iterations: int = 400, gain: float = 1e-11
) -> Array:
    """This descends from x by BFGS, and returns the last iterate.

    It stops when five steps lower the value by less than ``gain``, or the time is out.
    """
    value, slope = objective(x)
    inverse, history = np.eye(len(x)), [value]
    for _ in range(iterations if math.isfinite(value) else 0):
        direction = -inverse @ slope
        direction /= max(1.0, np.abs(direction).max())
        descent, low, high, step, best = slope @ direction, 0.0, math.inf, 1.0, None
        for _ in range(40 if descent < 0 and budget.remaining != 0 else 0):
            trial, gradient = objective(x + step * direction)
            if not trial <= value + 1e-4 * step * descent:
                high = step
            else:
                best, low = (step, trial, gradient), step
                if gradient @ direction >= 0.9 * descent or step > 4:
                    break
            step = 2 * step if high == math.inf else (low + high) / 2
        if best is None:
            break
        s, y = best[0] * direction, best[2] - slope
        x, value, slope = x + s, best[1], best[2]
        if s @ y > 0:
            bent = inverse @ y
            inverse += (
                np.outer(s, s) * (1 + y @ bent / (s @ y)) - np.outer(s, bent) - np.outer(bent, s)
            ) / (s @ y)
        history.append(value)
        if len(history) > 5 and history[-6] - value < gain:
            break
    return x
