"""Radii and worst cases of models with 7 to 30 parameters, beside what random samples find.

    python benchmarks/many_parameters.py [REFERENCE] [--samples COUNT] [--only NAME ...]

REFERENCE is a JSON list of further cases. Each has a ``name``, a ``model`` as in a model file, and
under ``expected`` a ``stability_radius_at_most`` and perhaps a ``worst_case_h2_squared_at_least``.
It prints a Markdown table, and stops if a sample or a reference value contradicts a bound. A
million samples of the largest model take about 20 minutes.
"""

import argparse
import json
import math
import resource
from pathlib import Path

import checks
import numpy as np
import sympy
from threadpoolctl import threadpool_limits
from timing import table, timed

import symrobust as sr
from symrobust.files.reading import from_document

KEYWORDS = {"rtol": 1e-2, "timeout": 60}
HEADING = [
    *("Model", "Parameters", "Question", "Lower", "Upper", "Time (s)", "Target met"),
    *("Samples find", "Their time (s)"),
]
BATCH = 2000


def uncertain(values):
    return [sr.Parameter(name, x, percent=percent) for name, (x, percent) in values.items()]


def chain(count):
    """Masses in a row, with a lead controller on the first and a disturbance on the last."""
    values = {}
    for i in range(count):
        values |= {f"m{i}": (1 + i % 3 / 4, 8), f"k{i}": (2 - i % 2 / 2, 10), f"c{i}": (0.2, 25)}
    M, K, C = (sympy.diag(*sympy.symbols(f"{name}:{count}")) for name in "mkc")
    stretch, unit = sympy.Matrix(np.eye(count, dtype=int) - np.eye(count, k=-1, dtype=int)), M**0
    first, last, zero = unit[:, 0], unit[:, -1], 0 * unit
    forces = [-stretch.T * K * stretch - 6 * first * first.T, -stretch.T * C * stretch, 5 * first]
    A = sympy.Matrix.vstack(
        sympy.Matrix.hstack(zero, unit, 0 * first),
        M.inv() * sympy.Matrix.hstack(*forces),
        sympy.Matrix.hstack(8 * first.T, 0 * first.T, sympy.Matrix([-8])),
    )
    B = sympy.Matrix([0 * last, M.inv() * last, [0]])
    return sr.UncertainSystem(
        A, B, np.eye(2 * count + 1)[[count - 1]], parameters=uncertain(values)
    )


def flexible_hub():
    """A hub with two flexible modes and a full mass matrix, under PD control."""
    values = {"J": (60, 12), "a": (4, 8), "b": (1.5, 8), "u": (2, 10), "v": (7, 10)}
    values |= {"y": (0.01, 40), "z": (0.01, 40)}
    J, a, b, u, v, y, z = sympy.symbols(list(values))
    undo = sympy.Matrix([[J, a, b], [a, 1, 0], [b, 0, 1]]).inv()
    K, C = sympy.diag(6, u**2, v**2), sympy.diag(25, 2 * y * u, 2 * z * v)
    A = sympy.BlockMatrix([[0 * K, K**0], [-undo * K, -undo * C]]).as_explicit()
    B = sympy.Matrix([sympy.zeros(3, 1), undo[:, 0]])
    return sr.UncertainSystem(A, B, np.eye(6)[:1], parameters=uncertain(values))


def car():
    """The single-track model of a car that follows a lane, with a lag in its steering."""
    values = {"v": (22, 20), "m": (1600, 15), "J": (2800, 15), "f": (80000, 25), "r": (95000, 25)}
    values |= {"a": (1.2, 8), "b": (1.5, 8), "T": (0.05, 30)}
    A = [
        ["-(f + r)/(m*v)", "(r*b - f*a)/(m*v) - v", 0, 0, "f/m"],
        ["(r*b - f*a)/(J*v)", "-(f*a^2 + r*b^2)/(J*v)", 0, 0, "f*a/J"],
        [0, 1, 0, 0, 0],
        [1, 0, "v", 0, 0],
        [0, "-0.1/T", "-0.6/T", "-0.02/T", "-1/T"],
    ]
    B = [["1000/m"], ["300/J"], [0], [0], [0]]
    return sr.UncertainSystem(A, B, [[0, 0, 0, 1, 0]], parameters=uncertain(values))


def cases(reference):
    yield "flexible hub", flexible_hub(), {}
    yield "car", car(), {}
    for count in (3, 6, 10):
        yield f"{count} masses", chain(count), {}
    for case in json.loads(reference.read_text()) if reference else ():
        yield case["name"], from_document(case["model"], reference.parent), case["expected"]


class Sampler:
    """Half of the points are uniform in the box, and half are its corners. Time is continuous."""

    def __init__(self, system, count):
        symbols = [sympy.Symbol(parameter.name) for parameter in system.parameters]
        parts = [M for M in (system.A, system.B, system.C) if M is not None]
        self._parts = [(sympy.lambdify(symbols, list(M.to_sympy())), M.shape) for M in parts]
        self._nominal = np.array([float(parameter.nominal) for parameter in system.parameters])
        self._sides = np.array([p.range for p in system.parameters], float).T - self._nominal
        self._count = count

    def radius(self, reach):
        least = math.inf
        for shares, (A, *_) in self._batches(reach):
            unstable = np.linalg.eigvals(A).real.max(axis=1) >= 0
            least = min(least, np.abs(shares[unstable]).max(axis=1).min(initial=math.inf))
        return least

    def h2_squared(self):
        def norms(poles, left, right):
            products = (right @ right.conj().mT) * (left.mT @ left.conj())
            return (-products / (poles[:, :, None] + poles[:, None].conj())).sum(axis=(1, 2)).real

        return max(norms(*modes).max() for modes in self._modes())

    def gain(self):
        """At the frequency 0 and at those of the poles."""

        def gains(poles, left, right):
            points = 1j * np.pad(np.abs(poles.imag), ((0, 0), (0, 1)))
            weights = 1 / (points[:, :, None] - poles[:, None])
            return np.linalg.norm(left[:, None] * weights[:, :, None] @ right[:, None], 2, (2, 3))

        return max(gains(*modes).max() for modes in self._modes())

    def _modes(self):
        for _, (A, B, C) in self._batches(0):
            poles, V = np.linalg.eig(A)
            yield poles, C @ V, np.linalg.solve(V, B)

    def _batches(self, reach):
        """With a reach, each point is also scaled by a random radius up to that."""
        generator = np.random.default_rng(0)
        for _ in range(-(-self._count // BATCH)):
            shares = generator.uniform(-1, 1, (BATCH, len(self._nominal)))
            shares[::2] = np.sign(shares[::2])
            shares *= generator.uniform(reach / 2, reach, (BATCH, 1)) if reach else 1
            points = (self._nominal + np.abs(shares) * np.where(shares < 0, *self._sides)).T
            entries = (np.broadcast_arrays(*f(*points), points[0])[:-1] for f, _ in self._parts)
            shapes = (shape for _, shape in self._parts)
            yield (
                shares,
                [
                    np.stack(part, axis=-1).reshape(-1, *shape)
                    for part, shape in zip(entries, shapes, strict=True)
                ],
            )


def rows(name, system, expected, samples):
    sampler, count = Sampler(system, samples), len(system.parameters)
    questions = [sr.stability_radius, sr.worst_case_h2_squared, sr.worst_case_gain]
    for question in questions[: 1 if system.D is None else 3]:
        result, seconds = timed(question, system, **KEYWORDS)
        lower, upper = float(result.lower), float(result.upper)
        checks.require(result.guarantee == "proved", f"the guarantee for {name}")
        is_met = result.converged
        if question is sr.stability_radius:
            found, theirs = timed(sampler.radius, 1.5 * min(upper, 100))
            known = min(found, expected.get("stability_radius_at_most", math.inf))
            checks.require(lower <= known * (1 + 1e-7), f"the radius of {name}")
        else:
            is_h2 = question is sr.worst_case_h2_squared
            found, theirs = timed(sampler.h2_squared if is_h2 else sampler.gain)
            known = max(found, expected.get("worst_case_h2_squared_at_least", 0) * is_h2)
            checks.require(upper >= known * (1 - 1e-7), f"a worst case of {name}")
            is_met = (is_met or (count > 9 and upper <= 2 * lower)) and lower >= 0.99 * known
        numbers = (f"{lower:.5g}", f"{upper:.5g}", seconds, "yes" if is_met else "NO")
        yield name, count, f"`{question.__name__}`", *numbers, f"{found:.5g}", theirs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", nargs="?", type=Path)
    parser.add_argument("--samples", type=int, default=10**6)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    options = parser.parse_args()
    # Imports are not part of the times.
    sr.worst_case_gain(sr.UncertainSystem("a + b - 3", 1, 1))
    chosen = (case for case in cases(options.reference) if case[0] in (options.only or case[:1]))
    with threadpool_limits(1):
        table(HEADING, (row for case in chosen for row in rows(*case, options.samples)))
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
