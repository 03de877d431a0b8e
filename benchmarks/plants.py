"""Public plants under a gain k from their first outputs to their first inputs."""

import math
import warnings

import checks
import numpy as np
from models import Pencil
from timing import timed

import symrobust as sr

HEADING = ["Plant", "States", "Stability (s)", "H2 (s)", "To 100 digits (s)", "H2 to 100 (s)"]


class Plant(Pencil):
    def gamma(self):
        return 2 * self.cost(0)


def rows(folder):
    for path in sorted(folder.glob("*.mat")):
        loaded = sr.load(path)
        A, B, C = (np.asarray(part) for part in (loaded.A, loaded.B, loaded.C))
        plant = Plant(A, B @ np.eye(B.shape[1], len(C)) @ C, B, C)
        times = (
            _seconds(loaded, plant, gamma, digits, path.stem)
            for digits in (None, 100)
            for gamma in (None, plant.gamma())
        )
        yield path.stem, len(A), *times


def _seconds(loaded, plant, gamma, digits, name):
    system = loaded.feedback(f"k*eye({plant.B.shape[1]}, {len(plant.C)})", sign=1)
    question, bound = (sr.stability_interval, ()) if gamma is None else (sr.h2_interval, (gamma,))
    interval, seconds = timed(question, system, *bound, digits=digits)
    checks.require(interval.guarantee == "proved", f"the guarantee for {name}")
    for end in (end for end in interval if end.converged):
        _check(plant, end, gamma, name)
    return f"{seconds:.2g}{'' if interval.converged else ', not converged'}"


def _check(plant, end, gamma, name):
    """Far out, or with a pole near 0, NumPy's own errors allow only a loose check."""

    def holds(k):
        poles = np.linalg.eigvals(plant.A(k))
        return poles.real.max() < 0 and (gamma is None or plant.cost(k) < gamma)

    warnings.filterwarnings("ignore", 'Input "a" has an eigenvalue pair')
    if math.isfinite(end.upper - end.lower):
        inside, outside = (float(end) * (1 + side * 1e-3) for side in (-1, 1))
        checks.require(holds(inside) and not holds(outside), f"an end of {name}")
    else:
        checks.require(holds(math.copysign(1, float(end))), f"an open end of {name}")
