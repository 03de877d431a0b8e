"""The constants of ``symrobust.analysis.cost.Fitted``, measured again on this machine.

Run it as ``python benchmarks/fit_costs.py``. It times each step on seeded models, in CPU seconds,
and fits that step's own formula by least squares on the logarithms. It prints a Markdown table
with each fitted constant beside the value in the code, and changes nothing.
"""

import math
import time
from functools import partial

import numpy as np
import scipy.linalg
import scipy.optimize
from flint import fmpq
from models import Pencil
from timing import table

import symrobust as sr
from symrobust.analysis import cost
from symrobust.analysis.problem import problem_of
from symrobust.base.budget import Budget
from symrobust.exact.hurwitz import modular_routh
from symrobust.exact.one_parameter.kernel import ExactKernel
from symrobust.exact.roots.real_root import RealRoot

BITS = 60
# A constant that the fit moves further than this factor is not determined by these models.
REACH = 1e4
DIGITS, GAUSSIAN = Pencil.of_digits, Pencil.gaussian


def cpu_seconds(function, *arguments, **keywords):
    start = time.process_time()
    function(*arguments, **keywords)
    return time.process_time() - start


def in_this_process(budget, function, *arguments, long):
    """This replaces `Budget.run`, since no formula predicts the start of a child process."""
    return function(*arguments)


class CountingBudget(Budget):
    checks = 0

    def check(self):
        self.checks += 1


def prepared(system, *, performance=True):
    """The problem, and the coefficients of its characteristic polynomial."""
    problem = problem_of(system, performance=performance)
    return problem, problem.guardians(Budget()).a


def kernel_of(problem):
    return ExactKernel(problem.univariate_guardians(Budget()), fmpq(1), BITS, Budget())


def with_ports(pencil, count):
    generator, n = np.random.default_rng(count), len(pencil.A0)
    B, C = generator.integers(-9, 10, (n, count)), generator.integers(-9, 10, (count, n))
    return Pencil(pencil.A0, pencil.A1, B, C)


def with_constants(pencil, constants=("pi",)):
    """Each irrational constant lowers one diagonal entry a little."""
    n = len(pencil.A0)
    A = [[f"{pencil.A0[i, j]} + ({pencil.A1[i, j]})*q" for j in range(n)] for i in range(n)]
    for i, constant in enumerate(constants):
        A[i][i] += f" - {constant}/100"
    return sr.UncertainSystem(A, pencil.B, pencil.C)


def with_parameters(n, count, digits=1):
    """Every entry holds every parameter, and the nominal matrix is stable."""
    generator = np.random.default_rng([n, count, digits])
    A0, *slopes = generator.integers(1 - 10**digits, 10**digits, (1 + count, n, n))
    A0 -= (math.ceil(np.linalg.eigvals(A0).real.max()) + 10**digits) * np.eye(n, dtype=int)

    def entry(i, j):
        return str(A0[i, j]) + "".join(f" + ({M[i, j]})*q{k}" for k, M in enumerate(slopes))

    return sr.UncertainSystem([[entry(i, j) for j in range(n)] for i in range(n)])


# Each of the next functions yields pairs: a formula that awaits the constants, and a measured time.


def entries():
    for n in (60, 90, 120, 160, 200):
        model = problem_of(GAUSSIAN(n).system(), performance=True).model
        parts = [part for matrix in model.matrices for _, part in matrix.terms]
        seconds = sum(cpu_seconds(part.to_flint) for part in parts)
        yield partial(cost.entries_seconds, model), seconds


def interpolation():
    for pencil in (*map(DIGITS, (40, 50, 60, 70)), *map(GAUSSIAN, (25, 32, 40))):
        problem = problem_of(pencil.system(), performance=True)
        seconds = cpu_seconds(problem.guardians, Budget())
        yield partial(cost.interpolation_seconds, problem.model), seconds


def tables(pencils, *, modular):
    for pencil in pencils:
        problem, a = prepared(pencil.system())
        if modular_routh.pays(problem.model.states, sum(c.degree() for c in a)) != modular:
            raise SystemExit("A model no longer takes the table that it was chosen to measure.")
        seconds = cpu_seconds(kernel_of(problem).ends, fmpq(0), fmpq(pencil.gamma()))
        yield partial(cost.table_seconds, problem.model, a), seconds


def modular_tables():
    pencils = (*map(DIGITS, (15, 18, 21, 24, 28)), *map(GAUSSIAN, (15, 18, 21)))
    return tables(pencils, modular=True)


def polynomial_tables():
    pencils = (*map(DIGITS, (8, 10, 12, 14)), *map(GAUSSIAN, (6, 8, 10, 12, 14)))
    return tables(pencils, modular=False)


def channels():
    for n, count in ((4, 30), (6, 20), (8, 20), (12, 12), (16, 10)):
        problem, _ = prepared(with_ports(DIGITS(n), count).system())
        seconds = cpu_seconds(problem.guardians(Budget()).spectral_parts, Budget())
        yield partial(cost.channels_seconds, problem.model), seconds


def symbolic_channels():
    for n, count in ((4, 16), (6, 12), (8, 10), (12, 6), (16, 4)):
        problem, a = prepared(with_constants(with_ports(DIGITS(n), count)))
        seconds = cpu_seconds(problem.guardians(Budget()).spectral_parts, Budget())
        yield partial(cost.symbolic_channels_seconds, problem.model, a), seconds


def means(formula, systems):
    for system in systems:
        problem, a = prepared(system)
        kernel = kernel_of(problem)
        # The determinants belong to the table's formula, so they are made first.
        reach = min(abs(end.lower) for end in kernel.ends(fmpq(0), None))
        kernel.norm_at(fmpq(0))
        half = fmpq(1, 2 * math.ceil(1 / reach))
        seconds = cpu_seconds(kernel.mean, RealRoot.of(-half), RealRoot.of(half))
        yield partial(formula, problem.model, a), seconds


def poles():
    return means(cost.poles_seconds, (DIGITS(n).system() for n in (6, 8, 10, 12, 14, 16)))


def ball_poles():
    return means(cost.ball_poles_seconds, (with_constants(DIGITS(n)) for n in (4, 5, 6, 7, 8, 9)))


def ball_tables():
    # With fewer states or constants, the determinants could be expanded in symbols.
    for n in (6, 7, 8, 10, 12, 14, 16):
        pencil = DIGITS(n)
        problem, a = prepared(with_constants(pencil, ("pi", "exp(1)", "log(2)", "log(3)")))
        seconds = cpu_seconds(kernel_of(problem).ends, fmpq(0), fmpq(pencil.gamma()))
        yield partial(cost.ball_table_seconds, problem.model, a), seconds


def discriminants():
    pencils = (*map(DIGITS, (4, 5, 6, 7, 8)), *map(GAUSSIAN, (3, 4, 5)))
    cases = [(pencil, pencil.system()) for pencil in pencils]
    cases += [(pencil, with_constants(pencil)) for pencil in map(DIGITS, (2, 3, 4))]
    for pencil, system in cases:
        problem, a = prepared(system)
        # The H-infinity norm is at most twice the sum of the Hankel singular values.
        P, Q = (
            scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
            for A, B in ((pencil.A0, pencil.B), (pencil.A0.T, pencil.C.T))
        )
        gain = math.ceil(3 * np.sqrt(np.abs(np.linalg.eigvals(P @ Q))).sum())
        seconds = cpu_seconds(sr.hinf_interval, system, gain, method="exact")
        yield partial(cost.discriminant_seconds, problem, a), seconds


SEVERAL = ((4, 5), (5, 5), (6, 4), (8, 4), (10, 3), (14, 3), (16, 2), (20, 2), (24, 2))


def characteristic_polynomials():
    for n, count in SEVERAL:
        problem = problem_of(with_parameters(n, count), performance=False)
        seconds = cpu_seconds(problem.guardians, Budget())
        yield partial(cost.characteristic_seconds, problem.symbolic), seconds


def checks():
    for n, count in SEVERAL:
        problem, budget = problem_of(with_parameters(n, count), performance=False), CountingBudget()
        seconds = cpu_seconds(problem.guardians, budget)
        yield partial(cost.check_seconds, n), seconds / budget.checks


def minors():
    for n, count in ((6, 2), (9, 2), (11, 2), (5, 3), (6, 3), (7, 3), (4, 4), (5, 4)):
        system = with_parameters(n, count)
        problem, a = prepared(system, performance=False)
        problem.guardians(Budget()).table.delta(Budget())
        terms = cost.minor_size(problem, a, performance=False)[1]
        seconds = cpu_seconds(sr.stability_radius, system, method="exact")
        yield partial(cost.minor_seconds, n, terms), seconds


TABLES = (
    (10, 2, 1),
    (11, 2, 1),
    (10, 2, 6),
    (9, 2, 12),
    (7, 3, 1),
    (8, 3, 1),
    (7, 3, 9),
    (6, 4, 1),
)


def dense_tables():
    for sizes in TABLES:
        problem, a = prepared(with_parameters(*sizes), performance=False)
        terms = cost.minor_size(problem, a, performance=False)[1]
        seconds = cpu_seconds(problem.guardians(Budget()).table.delta, Budget())
        yield partial(cost.dense_table_seconds, a, terms), seconds


def table_rows():
    for sizes in TABLES:
        problem, _ = prepared(with_parameters(*sizes), performance=False)
        rows = []
        seconds = cpu_seconds(rows.extend, problem.guardians(Budget()).table.growing(Budget()))
        yield lambda fitted, rows=rows: sum(cost.row_seconds(row, fitted) for row in rows), seconds


STEPS = {
    entries: ["entries_a_second"],
    interpolation: ["interpolation"],
    modular_tables: ["modular_table", "modular_order_offset", "modular_degree_offset"],
    polynomial_tables: ["polynomial_table", "polynomial_order_offset"],
    channels: ["channel"],
    poles: ["poles"],
    ball_tables: ["ball_table", "ball_order_offset", "ball_degree_scale"],
    symbolic_channels: ["symbolic_channel"],
    ball_poles: ["ball_poles"],
    discriminants: [
        "discriminant_work_a_second",
        "discriminant_bits_offset",
        "discriminant_growth",
    ],
    characteristic_polynomials: ["trace_overhead", "trace_product"],
    checks: ["check_overhead", "check_product"],
    minors: ["minor_term", "minor_term_pair"],
    table_rows: ["table_row", "product_exponent"],
    dense_tables: ["dense_table"],
}


def fit(names, samples):
    """Each constant's factor on its coded value, and the logarithms of predicted over measured.

    The constants that are not named keep their coded values.
    """
    coded = np.array([getattr(cost.FITTED, name) for name in names])

    def misfits(logarithms):
        values = (coded * np.exp(logarithms)).tolist()
        fitted = cost.FITTED._replace(**dict(zip(names, values, strict=True)))
        return np.log([formula(fitted) / seconds for formula, seconds in samples])

    start, reach = np.zeros(len(names)), math.log(REACH)
    found = scipy.optimize.least_squares(misfits, start, bounds=(-reach, reach))
    # These are the standard errors of the linearised problem. Correlated constants have large ones.
    variance = found.fun @ found.fun / (len(samples) - len(names))
    _, singular, directions = np.linalg.svd(found.jac, full_matrices=False)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.sqrt(variance * ((directions.T / singular) ** 2).sum(axis=1))
    errors[found.active_mask != 0] = np.inf
    return np.exp(found.x), errors, misfits(start), found.fun


def span(logarithms):
    return f"{math.exp(logarithms.min()):.2g} to {math.exp(logarithms.max()):.2g}"


def rows():
    for step, names in STEPS.items():
        factors, errors, before, after = fit(names, list(step()))
        for name, factor, error in zip(names, factors, errors, strict=True):
            coded = getattr(cost.FITTED, name)
            within = f"{math.exp(error):.2g}" if error < math.log(10) else "not determined"
            yield name, f"{coded:g}", f"{coded * factor:.3g}", within, span(before), span(after)


if __name__ == "__main__":
    if sorted(name for names in STEPS.values() for name in names) != sorted(cost.Fitted._fields):
        raise SystemExit("STEPS must name each constant of cost.Fitted once.")
    Budget.run = in_this_process
    # The first proofs import modules, which is no part of any step.
    sr.stability_radius(with_parameters(3, 2), method="exact")
    sr.hinf_interval(with_constants(DIGITS(2)), 10**6, method="exact")
    heading = ["Constant", "In the code", "Fitted", "Standard error, as a factor"]
    table([*heading, "Predicted / measured, as coded", "As fitted"], rows())
