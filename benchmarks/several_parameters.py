"""Proved radii beside Monte Carlo sampling, and the search and its checks on 50 states.

Run it as ``python benchmarks/several_parameters.py``. It prints Markdown tables, and stops if a
sample inside a radius is unstable.
"""

import json
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import sympy
from timing import table, timed

import symrobust as sr
from symrobust.files.reading import from_document

CASES = Path(__file__).parent.parent / "tests" / "data" / "several_parameters.json"
SAMPLES = 100_000
RUNS = list(product((1e-2, 1e-9), ("numeric", "verified")))


def monte_carlo(system, radius):
    """A function that gives the largest real part of a pole, over random points of the box."""
    symbols = [sympy.Symbol(parameter.name) for parameter in system.parameters]
    entries = sympy.lambdify(symbols, list(system.A.to_sympy()))
    nominal = np.array([float(parameter.nominal) for parameter in system.parameters])
    ends = nominal + radius * (np.array([p.range for p in system.parameters], float).T - nominal)

    def run(seed=0):
        points = np.random.default_rng(seed).uniform(*ends, (SAMPLES, len(symbols))).T
        A = np.stack(np.broadcast_arrays(*entries(*points), points[0])[:-1], axis=-1)
        return np.linalg.eigvals(A.reshape(-1, *system.A.shape)).real.max()

    return run


def proved_rows():
    for case in json.loads(CASES.read_text()):
        system, expected = from_document(case["model"], Path()), case["expected"]
        radius, seconds = timed(sr.stability_radius, system)
        highest, sampling = timed(monte_carlo(system, min(float(radius.lower), 100)))
        if highest >= 0 or radius.guarantee != "proved":
            raise SystemExit(f"{case['name']}: the radius does not hold.")
        yield case["name"], radius, seconds, sampling
        if "h2_radius" in expected:
            fresh = from_document(case["model"], Path())
            yield f"{case['name']}, H2", *timed(sr.h2_radius, fresh, expected["gamma"]), ""


def large_system(kind):
    generator = np.random.default_rng(50)
    if kind == "dense":
        A0, *others = generator.normal(size=(4, 50, 50)) / np.sqrt(50)
        A0 -= (np.linalg.eigvals(A0).real.max() + 0.5) * np.eye(50)
    else:
        # 25 masses; the springs, the dampers and a collocated force feedback are uncertain.
        K = 2 * np.eye(25) - np.eye(25, k=1) - np.eye(25, k=-1)
        zero, force = 0 * K, np.diag(np.eye(25)[-1])
        A0 = np.block([[zero, np.eye(25)], [-K, -0.05 * K - 0.02 * np.eye(25)]])
        lower = [[-0.2 * K, zero], [zero, -0.01 * np.eye(25)], [0.3 * force, 0.1 * force]]
        others = [np.block([[zero, zero], row]) for row in lower]
    names = {f"A{i}": M.tolist() for i, M in enumerate([A0, *others])}
    ports = {"B": np.eye(50)[:, -1:].tolist(), "C": np.eye(50)[:1].tolist()}
    return from_document({"A": "A0 + a*A1 + b*A2 + c*A3", "matrices": names, **ports}, Path())


def fast_rows():
    for kind in ("dense", "spring chain"):
        system = large_system(kind)
        gamma = 2 * float(sr.nominal_h2_squared(system))
        box = dict.fromkeys("abc", (-0.2, 0.2))
        for name, ask in (
            ("stability radius", partial(sr.stability_radius, system)),
            ("H2 radius", partial(sr.h2_radius, system, gamma)),
            ("mean", partial(sr.average_h2_squared, system, box)),
        ):
            runs = [timed(ask, rtol=rtol, method=method) for rtol, method in RUNS]
            times = (seconds if found.converged else "not reached" for found, seconds in runs)
            yield f"{kind}, {name}", runs[-1][0], *times


if __name__ == "__main__":
    # Imports are not part of the times.
    sr.stability_radius(sr.UncertainSystem("a + b - 1"), norm=2)
    table(["Model", "Radius", "Proof (s)", f"{SAMPLES:,} samples (s)"], proved_rows())
    columns = [f"{method}, to {rtol:g} (s)" for rtol, method in RUNS]
    table(["50 states, 3 parameters", "Result", *columns], fast_rows())
