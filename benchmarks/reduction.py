"""Reduced models of two public plants, beside pyMOR's balanced truncation and IRKA.

Run it as ``python benchmarks/reduction.py FOLDER``, with ``pymor`` installed and ``building.mat``
and ``iss.mat`` of the SLICOT model-reduction benchmarks in the folder. It prints a Markdown table,
and stops if our nominal error is above the better of theirs by more than 1e-3.
"""

import sys
from pathlib import Path

import numpy as np
import scipy.linalg
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.bt import BTReductor
from pymor.reductors.h2 import IRKAReductor
from timing import table, timed

import symrobust as sr
from symrobust.model.algebra import matrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.conversion import from_array


def relative_error(plant, small):
    """By SciPy, the same for every method."""
    (A, B, C), (Am, Bm, Cm) = plant, small
    if np.linalg.eigvals(Am).real.max() >= 0:
        return np.inf
    whole = scipy.linalg.block_diag(A, Am), np.vstack([B, Bm]), np.hstack([C, -Cm])
    error, norm = (
        np.trace(c @ scipy.linalg.solve_continuous_lyapunov(a, -b @ b.T) @ c.T)
        for a, b, c in (whole, plant)
    )
    return float(np.sqrt(error / norm))


def arrays(system):
    return [np.asarray(part) for part in (system.A, system.B, system.C)]


def by_pymor(reductor, plant, order):
    A, B, C, _, E = reductor(LTIModel.from_matrices(*plant)).reduce(order).to_matrices()
    return (A, B, C) if E is None else (np.linalg.solve(E, A), np.linalg.solve(E, B), C)


def with_uncertain_blocks(A, B, C):
    """The stiffness block and the damping block, each within 2%."""
    half, terms = len(A) // 2, [from_array(A, "A")]
    for name, columns in (("stiffness", slice(half)), ("damping", slice(half, None))):
        block = np.zeros_like(A)
        block[half:, columns] = A[half:, columns]
        terms.append(matrix.scale(Scalar.variable(name), from_array(block, "A")))
    parameters = [sr.Parameter(name, plus_minus=0.02) for name in ("stiffness", "damping")]
    return sr.UncertainSystem(matrix.add(*terms), B, C, parameters=parameters)


def rows(folder):
    for name, order in (("building", 8), ("iss", 20)):
        system = sr.load(folder / f"{name}.mat")
        plant, theirs = arrays(system), []
        for label, reductor in (("pyMOR, balanced", BTReductor), ("pyMOR, IRKA", IRKAReductor)):
            small, seconds = timed(by_pymor, reductor, plant, order)
            theirs.append(relative_error(plant, small))
            yield name, label, seconds, f"{theirs[-1]:.5g}", ""
        for method in ("nominal", "minimax") if name == "building" else ("nominal",):
            subject = with_uncertain_blocks(*plant) if name == "building" else system
            found, seconds = timed(sr.reduce_model, subject, order, method)
            error = relative_error(plant, arrays(found.model))
            if method == "nominal" and error > min(theirs) * (1 + 1e-3):
                raise SystemExit(f"{name}: our nominal error is the larger: {error}.")
            yield (
                name,
                method,
                seconds,
                f"{error:.5g}",
                found.worst_case_cost if subject.parameters else "",
            )


if __name__ == "__main__":
    set_log_levels({"pymor": "ERROR"})
    table(
        ["Plant", "Method", "Time (s)", "Relative nominal error", "Worst cost"],
        rows(Path(sys.argv[1])),
    )
