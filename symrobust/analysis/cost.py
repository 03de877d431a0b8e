"""Every choice that ``method="auto"`` makes, from sizes alone so that it is repeatable.

The constants are fitted to the measurements in ``benchmarks/``. ``method=`` overrides the choice.
"""

import math

import numpy as np

from symrobust.analysis.problem import Problem
from symrobust.base.budget import Budget, OutOfTime, TooLarge
from symrobust.errors import LimitError
from symrobust.exact.algebra.ring import height_bits
from symrobust.exact.hurwitz import modular_routh
from symrobust.model.algebra.constant_matrix import ConstantMatrix
from symrobust.model.systems.polynomial_form import PolynomialModel
from symrobust.model.systems.state_space import StateSpace

FEW_SECONDS = 3.0
# Where doubles fail, a proof may take this long.
LAST_RESORT_SECONDS = 60.0
# Lyapunov regions are proved up to this many states, and the evidence for mu up to this order.
PROVED_REGION_STATES, PROVED_MU_ORDER = 10, 30
_MOST_TABLE_BYTES = 8e9
_MOST_CHEAP_TENSOR = 3_000_000
_DISCRIMINANT_A_SECOND = 1e7
_MOST_EXCLUSION_STATES, _MOST_EXCLUSION_DEGREE, _MOST_EXCLUSION_TENSOR = 24, 4, 100_000
_SAMPLES = 40


def is_cheap(problem: Problem, seconds: float, budget: Budget, *, poles: bool = False) -> bool:
    """Whether a one-parameter proof takes about this long; with ``poles``, that of a mean."""
    model, n = problem.model, problem.model.states
    if n > 200 or sum(part.cost for m in model.matrices for _, part in m.terms) > 1e5 * seconds:
        return False
    if problem.constants is not None:
        return _is_cheap_with_constants(problem, seconds, budget, poles=poles)
    height = _entry_bits(model)
    points = 1 + model.A.degree * _moving_rank(model)
    if points * n**4 * (height + math.log2(n)) * 2e-11 > seconds / 3:
        return False
    a = problem.guardians(budget).a
    degree = sum(max(coefficient.degree(), 0) for coefficient in a)
    bits = sum(map(height_bits, a))
    ports = 2 * sum(part.degree for part in model.matrices[1:])
    if modular_routh.pays(n, degree + ports):
        table = (n**2 + 600) * (degree + ports + 100) * (bits + degree) * 4.5e-10
    else:
        table = (n**2 + 200) * (degree + ports + 1) * (bits + degree) * 2.5e-9
    channels = model.D.shape[0] * model.D.shape[1] * n**2 * 2e-6
    return table + channels + poles * (degree + ports) ** 2 * 1e-4 <= seconds


def _is_cheap_with_constants(
    problem: Problem, seconds: float, budget: Budget, *, poles: bool
) -> bool:
    """The characteristic polynomial is in symbols, and the determinants after it in balls."""
    n = problem.symbolic.states
    if n > 60 or _characteristic_seconds(problem.symbolic) > seconds / 2:
        return False
    a = problem.guardians(budget).a
    degree = sum(max(int(c.degrees()[0]), 0) for c in a)
    degree += 2 * sum(part.degree for part in problem.model.matrices[1:])
    products = problem.model.D.shape[0] * problem.model.D.shape[1] * (n * max(map(len, a))) ** 2
    balls = (degree + 1) * n**2 * (n + 30) * 1e-6 * (1 + degree / 50)
    return bool(balls + products * 1e-7 + poles * degree**2 * 1e-3 <= seconds)


def _characteristic_seconds(model: PolynomialModel) -> float:
    """For the recursion of Faddeev and LeVerrier, with a matrix for each monomial."""
    n, count, terms = model.states, len(model.names), sum(len(w) for w, _ in model.A.terms)
    monomials = min(
        math.prod((_characteristic_degrees(model) + 1).tolist()),
        math.comb(n * model.A.degree + count, count),
        math.comb(n + terms, n),
    )
    return float(min(monomials, 10**30) * terms * n * (2e-6 + n**3 * 1e-8))


def _characteristic_degrees(model: PolynomialModel) -> np.ndarray:
    """A term of rank r brings its monomial at most r times into the characteristic polynomial."""
    degrees = highest = np.zeros(len(model.names), int)
    for weight, part in model.A.terms:
        powers = np.maximum(weight.degrees(), 0).astype(int)
        degrees, highest = degrees + rank_of(part) * powers, np.maximum(highest, powers)
    return np.asarray(np.minimum(degrees, model.states * highest))


def is_gain_cheap(problem: Problem, seconds: float, budget: Budget) -> bool:
    """Whether the discriminant behind an H-infinity interval takes about this long."""
    model = problem.model
    if model.states > 30 or not is_cheap(problem, seconds, budget):
        return False
    a, channels = problem.guardians(budget).a, min(model.D.shape)
    highest = max(int(c.total_degree() if problem.constants else c.degree()) for c in a)
    degree = highest + sum(part.degree for part in problem.symbolic.matrices[1:]) + 1
    size = model.states**2 * degree * (max(map(height_bits, a)) + 20) * min(channels, 3) ** 2
    # Each constant is one more variable of the discriminant.
    size *= (4 * model.states * degree) ** (len(problem.symbolic.names) - 1)
    return bool(size * model.states * degree <= _DISCRIMINANT_A_SECOND * seconds)


def is_cheap_for_several(problem: Problem, budget: Budget, *, performance: bool) -> bool:
    """Whether the guardian polynomials and their Bernstein coefficients take a few seconds."""
    model, n = problem.symbolic, problem.symbolic.states
    if n > 40 or _characteristic_seconds(model) > 3 * FEW_SECONDS:
        return False
    a, count = problem.guardians(budget).a, len(model.names)
    ports = np.zeros(count, int)
    for part in model.matrices[1:] if performance else ():
        polynomials = [part.denominator, *(weight for weight, _ in part.terms)]
        ports += 2 * np.max([np.maximum(p.degrees(), 0).astype(int) for p in polynomials], axis=0)
    used = a if performance else a[1:-1] if n > 2 else []
    degrees = sum((np.maximum(c.degrees(), 0).astype(int) for c in used), ports)
    total = sum(max(int(c.total_degree()), 0) for c in used) + int(ports.max())
    tensor = math.prod((degrees[: len(problem.model.names)] + 1).tolist())
    dense = math.prod((degrees + 1).tolist())
    terms = min(dense, math.comb(total + count, count), math.prod(max(len(c), 1) for c in used))
    if tensor > _MOST_CHEAP_TENSOR or terms**2 * n * 1e-10 + terms * 1e-4 > 2 * FEW_SECONDS:
        return False
    # The norm takes about twice as long again as the table.
    allowed = FEW_SECONDS * (1 if performance else 2)
    if_dense = n**2 * terms**2 * _product_cost(sum(map(height_bits, a))) * 1e-10
    if if_dense <= allowed:
        return True
    # Many of those terms may be missing, so the table is begun: briefly, if there is little hope.
    left = allowed if if_dense <= 10 * allowed else allowed / 10
    for row in problem.guardians(budget).table.growing(budget):
        left -= len(row) * len(row[0]) ** 2 * _product_cost(height_bits(row[0])) * 1e-8
        if left < 0:
            return False
    return True


def _product_cost(bits: int) -> float:
    """Of two integers, in products of one word."""
    return float(max(bits / 64, 1) ** 1.5)


def suits_zero_exclusion(problem: Problem, budget: Budget) -> bool:
    """Whether the characteristic polynomial is quick to find, and of low degree in each parameter.

    Its size depends on cancellations that no estimate sees, so a limited number of steps is tried.
    """
    n = problem.model.states
    if not 2 < n <= _MOST_EXCLUSION_STATES or problem.constants is not None:
        return False
    try:
        a = problem.guardians(budget.counted(FEW_SECONDS / (6e-6 + n**3 * 1e-8))).a
    except (OutOfTime, TooLarge):
        return False
    degrees = np.max([np.maximum(c.degrees(), 0).astype(int) for c in a], axis=0)
    tensor = math.prod((degrees + 1).tolist()) * n
    return bool(degrees.max() <= _MOST_EXCLUSION_DEGREE and tensor <= _MOST_EXCLUSION_TENSOR)


def suits_exact_peak(space: StateSpace, closed_channels: int) -> bool:
    """Whether closing real blocks exactly, to see if their radius is cheap, is itself cheap."""
    return space.A.shape[0] <= 24 and closed_channels <= 12 and max(space.D.shape) <= 24


def require_feasible(model: PolynomialModel) -> None:
    """Refuse at once an exact computation that could only end by filling the memory."""
    n = model.states
    degree = 1 + model.A.degree * n if n > 50 else 1
    size = n**2 / 16 * (n**2 / 4 * _entry_bits(model)) * degree / 8
    if size > _MOST_TABLE_BYTES:
        raise TooLarge(
            f"Exact arithmetic on this model of {n} states would need about {size / 1e9:.0f} GB. "
            "Ask for an interval, a mean or a worst case by the method 'numeric', to 15 digits "
            "at most."
        )


def _entry_bits(model: PolynomialModel) -> int:
    """The length of A's entries over a common denominator, from a sample of them."""
    values = []
    for weight, part in model.A.terms:
        longest = max(weight.coeffs(), key=lambda value: value.height_bits())
        if part.cost <= 10_000:
            values += [longest * value for value in part.entries().values()]
            continue
        places = np.argwhere(part.magnitudes)
        sample = places[:: 1 + len(places) // _SAMPLES].tolist()
        values += [longest * part.entry(row, column) for row, column in sample]
    common = math.lcm(*(int(value.q) for value in values))
    return max(((value * common).height_bits() for value in values), default=1)


def _moving_rank(model: PolynomialModel) -> int:
    """About how many poles the parameter moves to first order."""
    if model.states <= 8:
        return model.states
    moving = [part for weight, part in model.A.terms if not weight.is_constant()]
    return min(model.states, sum(map(rank_of, moving)))


def rank_of(part: ConstantMatrix) -> int:
    try:
        return int(np.linalg.matrix_rank(part.doubles))
    except LimitError:
        return part.shape[0]
