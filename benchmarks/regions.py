"""The Lyapunov regions of a large model, beside one of SciPy's Lyapunov solves.

Run it as ``python benchmarks/regions.py``. It prints a Markdown table, and stops if the two
solutions differ.
"""

import numpy as np
import scipy.linalg
from timing import table, timed

import symrobust as sr
from symrobust.model.algebra import matrix
from symrobust.model.algebra.rational_function import Scalar
from symrobust.model.conversion import from_array


def rows():
    for n in (300, 1000):
        generator = np.random.default_rng(n)
        A, *slopes = generator.normal(size=(11, n, n)) / np.sqrt(n)
        A -= 1.5 * np.eye(n)
        B, C = generator.normal(size=(n, 2)), generator.normal(size=(2, n))
        terms = (
            matrix.scale(Scalar.variable(f"s{i}"), from_array(M, "A")) for i, M in enumerate(slopes)
        )
        system = sr.UncertainSystem(matrix.add(from_array(A, "A"), *terms), B, C)
        Q, peer = timed(scipy.linalg.solve_continuous_lyapunov, A, -2 * np.eye(n) - B @ B.T)
        regions, seconds = timed(sr.lyapunov_regions, system)
        if np.abs(regions.covariance_bound - Q).max() > 1e-10 * np.abs(Q).max():
            raise SystemExit(f"The solutions differ for n = {n}.")
        yield n, peer, seconds, seconds / peer


if __name__ == "__main__":
    # Imports are not part of the times.
    sr.lyapunov_regions(sr.UncertainSystem("q - 1"), method="numeric")
    table(["States, with 10 parameters", "One SciPy solve (s)", "All regions (s)", "Ratio"], rows())
