"""The speed targets, each as a ratio to its baseline in the same run, on one thread.

    python benchmarks/targets.py [--plants FOLDER] [PART ...]

It prints Markdown tables, and stops at the first answer that an independent method contradicts.
All the parts take about 20 minutes, most of it for 2,000 states.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import checks
import numpy as np
import plants
import sympy
from models import Pencil
from several_parameters import monte_carlo
from sympy.polys.matrices import DomainMatrix
from threadpoolctl import threadpool_limits
from timing import table, timed

import symrobust as sr

MANY_PARAMETERS = Path(__file__).parent.parent / "tests" / "data" / "four_masses.json"
HEADING = ["Work", "Time (s)", "Baseline", "Its time (s)", "Ratio", "Target", "Met"]


def row(work, seconds, baseline, theirs, most):
    ratio = seconds / theirs
    shown = (f"1/{1 / x:.3g}" if x < 1 else f"{x:.3g}" for x in (ratio, most))
    return work, seconds, baseline, theirs, *shown, "yes" if ratio <= most else "NO"


def median_run(function, make, count):
    """On new systems, since a system keeps what was derived from it."""
    runs = [timed(function, make()) for _ in range(count)]
    return runs[0][0], statistics.median(seconds for _, seconds in runs)


def sympy_determinant(system, gamma):
    matrix = DomainMatrix.from_Matrix(sr.m_gamma(system, gamma))
    determinant, seconds = timed(matrix.det)
    return sympy.Poly(matrix.domain.to_sympy(determinant), sympy.Symbol("q")), seconds


def proved(n):
    pencil = Pencil.of_digits(n)
    ask = partial(sr.h2_interval, gamma=pencil.gamma(), digits=50, method="exact")
    interval, seconds = median_run(ask, pencil.system, 3 if n <= 40 else 1)
    checks.exact_h2_ends(pencil, interval)
    return interval, seconds


def exact_rows():
    baselines = {}
    for n in (5, 6):
        pencil = Pencil.of_digits(n)
        determinant, baselines[n] = sympy_determinant(pencil.system(), pencil.gamma())
        checks.sign_changes(determinant, proved(n)[0])
    for n, size, most in ((5, 5, 0.01), (20, 5, 0.5), (40, 6, 1)):
        work = f"Proved `h2_interval`, 50 digits, n = {n}"
        yield row(work, proved(n)[1], f"SymPy's `det`, n = {size}", baselines[size], most)

    def both(system):
        return sr.stability_interval(system, digits=10**5), sr.h2_interval(system, 1, digits=10**5)

    determinant, theirs = sympy_determinant(sr.example("zhao1999"), 1)
    theirs += timed(lambda: [root.evalf(1000) for root in sympy.real_roots(determinant)])[1]
    (stable, good), seconds = timed(both, sr.example("zhao1999"))
    checks.sign_changes(determinant, good)
    checks.sign_changes(sympy.Poly(sr.example("zhao1999").A.to_sympy().det()), stable)
    work = "The paper's two intervals, 100,000 digits"
    yield row(work, seconds, "SymPy's `det` and roots, 1,000 digits", theirs, 1)


def fast(n, *, norm=False):
    """The interval, its time, and the time of one Lyapunov solve in SciPy."""
    pencil, count = Pencil.gaussian(n), 5 if n <= 200 else 1
    ask = partial(sr.h2_interval, gamma=pencil.gamma()) if norm else sr.stability_interval
    interval, seconds = median_run(partial(ask, method="numeric"), pencil.system, count)
    checks.float_ends(pencil, interval, norm=norm)
    return interval, seconds, median_run(pencil.cost, lambda: 0, 3 if n <= 500 else 1)[1]


def fast_rows():
    interval, seconds, _ = fast(60)
    pencil, identity = Pencil.gaussian(60), np.eye(60)
    sums = (np.kron(A, identity) + np.kron(identity, A) for A in (pencil.A0, pencil.A1))
    eigenvalues, theirs = timed(np.linalg.eigvals, -np.linalg.solve(*sums))
    checks.companion_ends(eigenvalues, interval)
    work = "Fast `stability_interval`, n = {}"
    yield row(work.format(60), seconds, "NumPy's companion eigenvalues", theirs, 1 / 150)
    for name, n, most in (
        (work, 200, 80),
        (work, 500, 50),
        ("Fast `h2_interval`, n = {}", 500, 100),
    ):
        _, seconds, theirs = fast(n, norm="h2" in name)
        yield row(name.format(n), seconds, "One SciPy Lyapunov solve", theirs, most)


def radius_rows():
    system = sr.load(MANY_PARAMETERS)
    radius, seconds = timed(sr.stability_radius, system)
    sample = monte_carlo(system, float(radius.lower))
    runs = [timed(sample, seed) for seed in range(10)]
    checks.require(radius.guarantee == "proved" and radius.converged, "the radius's guarantee")
    checks.require(max(highest for highest, _ in runs) < 0, "the samples inside the radius")
    poles = np.linalg.eigvals(np.asarray(system.at(**radius.witness).A))
    checks.require(abs(poles.real.max()) < 1e-12, "the radius's witness")
    theirs = sum(time for _, time in runs)
    work = "Proved `stability_radius`, 8 parameters"
    yield row(work, seconds, "NumPy's poles at 1,000,000 samples", theirs, 1)


def start_rows():
    def command(*arguments):
        run = partial(subprocess.run, capture_output=True, check=True, text=True)
        return median_run(run, lambda: [sys.executable, *arguments], 9)

    baseline, theirs = "Importing SymPy and SciPy", command("-c", "import sympy, scipy.linalg")[1]
    yield row("`symrobust --help`", command("-m", "symrobust", "--help")[1], baseline, theirs, 0.5)
    done, seconds = command("-m", "symrobust", "analyze", "--example", "zhao1999", "--json")
    ends = json.loads(done.stdout)["h2_interval"]
    printed = [round(float(ends[side]["value"]), 4) for side in ("left", "right")]
    checks.require(printed == [-1.567, 0.0442], "the paper's H2 interval")
    yield row("`analyze` of the paper's example", seconds, baseline, theirs, 2)


def growth(sizes, measure):
    """Rows with the exponent of the growth from the size before."""
    before = None
    for n in sizes:
        seconds, *more = measure(n)
        slope = before and math.log(seconds / before[1]) / math.log(n / before[0])
        yield n, seconds, "" if slope is None else f"{slope:.1f}", *more
        before = n, seconds


def fast_with_memory(n):
    """From 1,500 states on, the arrays of the process that factorises are not counted."""
    pencil = Pencil.gaussian(n)
    system = pencil.system()
    tracemalloc.start()
    interval, seconds = timed(sr.stability_interval, system, method="numeric")
    arrays = tracemalloc.get_traced_memory()[1] / (8 * n**2)
    tracemalloc.stop()
    checks.float_ends(pencil, interval, norm=False)
    return seconds, f"{seconds / timed(pencil.cost, 0)[1]:.0f}", f"{arrays:.0f}"


def verified_beside_search(n):
    pencil = Pencil.gaussian(n)
    search = timed(sr.stability_interval, pencil.system(), method="numeric")[1]
    interval, seconds = timed(sr.stability_interval, pencil.system())
    checks.require(interval.guarantee == "proved", "the guarantee")
    checks.float_ends(pencil, interval, norm=False)
    return seconds, f"{seconds / search:.1f}"


def batch_rows():
    pencils = [Pencil.of_digits(24, seed) for seed in range(48)]
    runs = {}
    for jobs in (1, 2):
        inputs = [(pencil.system(), pencil.gamma()) for pencil in pencils]
        runs[jobs] = timed(sr.batch, sr.h2_interval, inputs, jobs=jobs)
        yield jobs, runs[jobs][1], f"{runs[1][1] / runs[jobs][1]:.2f}"
    for pencil, interval in zip(pencils, runs[2][0], strict=True):
        checks.float_ends(pencil, interval, norm=True)


PARTS = {
    "exact": (HEADING, exact_rows),
    "fast": (HEADING, fast_rows),
    "radius": (HEADING, radius_rows),
    "start": (HEADING, start_rows),
    "batch": (["Processes", "48 proofs at n = 24 (s)", "Speed-up"], batch_rows),
    "exact-growth": (
        ["States", "Proved `h2_interval` (s)", "Exponent"],
        partial(growth, (5, 10, 20, 30, 40, 50, 60), lambda n: proved(n)[1:]),
    ),
    "verified-growth": (
        ["States", "`stability_interval` (s)", "Exponent", "Times the search alone"],
        partial(growth, (100, 200, 500, 1000), verified_beside_search),
    ),
    "fast-growth": (
        ["States", "`stability_interval` (s)", "Exponent", "SciPy solves", "n-by-n arrays"],
        partial(growth, (200, 500, 1000, 2000), fast_with_memory),
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--plants", type=Path, help="a folder of MAT files with A, B and C")
    options = parser.parse_args()
    if set(options.parts) - {"plants", *PARTS}:
        parser.error(f"The parts are: {', '.join(PARTS)}, plants.")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    # Imports are not part of the times.
    sr.h2_interval(Pencil.of_digits(2).system(), 10**9, method="numeric")
    sr.stability_radius(sr.example("wen1996"))
    with threadpool_limits(1):
        for heading, rows in (PARTS[part] for part in options.parts or PARTS if part in PARTS):
            table(heading, rows())
        if options.plants:
            table(plants.HEADING, plants.rows(options.plants))
