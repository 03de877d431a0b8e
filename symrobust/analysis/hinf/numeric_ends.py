"""The fast path for the H-infinity interval."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

from flint import fmpq

from symrobust.analysis import cost
from symrobust.analysis.kernels import numeric_kernel
from symrobust.analysis.mu.m_delta_loop import MDeltaLoop
from symrobust.analysis.mu.robust_performance import gain_bounds
from symrobust.analysis.options import SEARCH_SECONDS, Options
from symrobust.analysis.problem import Problem
from symrobust.base.budget import OutOfTime
from symrobust.base.rationals import is_infinite, size, to_fmpq, to_fraction
from symrobust.errors import LimitError, ModelError
from symrobust.model.algebra.constant_matrix import checked_double
from symrobust.model.specifications.block_structure import Block
from symrobust.model.systems.parameter import Parameter
from symrobust.model.systems.uncertain_system import UncertainSystem, assemble, matrices
from symrobust.numeric.hinf import GainContinuation
from symrobust.numeric.linalg.floating_point import arithmetic
from symrobust.numeric.several_parameters.model import BoxModel
from symrobust.results.finding import Finding
from symrobust.results.interval import Cause

# Up to this rank the parameter is pulled out as a real block, whose scaled bound is exact.
_LOW_RANK = 10
_MAY_COME_FIRST = (
    "the norm may reach the gain inside these bounds, just before the end's stated cause"
)
_UNDECIDED = "doubles cannot place the end more closely"


def numeric_ends(
    system: UncertainSystem, problem: Problem, gain: fmpq, options: Options
) -> list[Finding]:
    budget = options.budget.with_default(SEARCH_SECONDS)
    origin = to_fmpq(system.parameters[0].nominal)
    stable = numeric_kernel(problem, options.double_tolerance, budget.share(0.3)).ends(origin, None)
    ranks = accumulate(
        cost.rank_of(part) * int(w.total_degree())
        for m in problem.model.matrices
        for w, part in m.terms
    )
    find = _by_real_block if all(rank <= _LOW_RANK for rank in ranks) else _by_riccati
    ends = []
    for direction, limit in zip((-1, 1), stable, strict=True):
        undefined = problem.next_undefined(origin, direction, True, budget)
        limit = (
            undefined
            if direction * (undefined.near(direction) - to_fraction(origin))
            < direction * (limit.near(direction) - to_fraction(origin))
            else limit
        )
        own = replace(options, budget=budget.share(0.5 if direction < 0 else 1))
        found = find(system, problem, gain, direction, limit, own)
        nearer = _share_of_distance(found, origin)
        if nearer < 1 and found.reason is None:
            # The digits asked for are the end's own, and it is nearer to 0 than to the origin.
            finer = replace(own, rtol=own.tolerance * nearer, asked_digits=None)
            again = find(system, problem, gain, direction, limit, finer)
            found = min(found, again, key=lambda end: end.upper - end.lower)
        ends.append(_merged(system, found, limit, direction, own))
    return ends


def _share_of_distance(end: Finding, origin: fmpq) -> fmpq:
    """The size of a finite end that is not 0, relative to its distance from the origin; or 1."""
    if is_infinite(end.lower) or is_infinite(end.upper) or end.lower <= 0 <= end.upper:
        return fmpq(1)
    value = to_fmpq(min(end.lower, end.upper, key=size))
    return abs(value) / max(abs(value - origin), abs(value))


def _merged(
    system: UncertainSystem, found: Finding, limit: Finding, direction: int, options: Options
) -> Finding:
    """The gain's end, or the end of stability if the bound holds up to that."""
    near, far, last = found.near(direction), found.far(direction), limit.near(direction)
    if not is_infinite(far) and (is_infinite(last) or direction * (far - last) < 0):
        return replace(found, cause=Cause.PERFORMANCE)
    if is_infinite(far) and is_infinite(limit.far(direction)):
        return Finding.between(near, far, found.reason or limit.reason)
    far = min(far, limit.far(direction), key=lambda x: direction * x)
    end, origin = Finding.between(near, far), system.parameters[0].nominal
    if end.upper - end.lower > to_fraction(options.tolerance) * size(far - origin):
        return replace(end, reason=found.reason or _UNDECIDED)
    # A pole that the gain sees makes it grow without bound, and then the gain is lost first.
    inside = [
        near - direction * k * max(end.upper - end.lower, size(near - origin) / 10**9)
        for k in (1, 64)
    ]
    closer, further = (_gain_at(system, to_fmpq(x), 1e-3, options) for x in inside)
    if not closer.upper < 2 * further.lower:
        return end
    return replace(end, cause=limit.cause, frequency=limit.frequency, notes=(_MAY_COME_FIRST,))


def _gain_at(system: UncertainSystem, point: fmpq, rtol: float, options: Options) -> Finding:
    try:
        return gain_bounds(system.at(**{system.parameters[0].name: point}), rtol, options.budget)
    except (LimitError, ModelError):
        return Finding(Fraction(0), math.inf)


def _reach(limit: Finding, origin: fmpq, direction: int) -> fmpq:
    near = limit.near(direction)
    return (
        fmpq(10) ** 12 * max(abs(origin), fmpq(1))
        if is_infinite(near)
        else abs(to_fmpq(near) - origin)
    )


def _by_real_block(
    system: UncertainSystem,
    problem: Problem,
    gain: fmpq,
    direction: int,
    limit: Finding,
    options: Options,
) -> Finding:
    name, nominal = system.parameters[0].name, system.parameters[0].nominal
    side = Parameter(name, nominal, range=sorted((nominal, nominal + direction)))
    loop = MDeltaLoop(assemble(matrices(system), [side], system.dt), options)
    loop.locates = False
    if not loop.own:
        return Finding.unbounded(direction)
    outputs, inputs = matrices(system).D.shape
    blocks = (*loop.own, Block("full", inputs, outputs, fixed=True))
    found = loop.destabilisation(blocks, (1.0, checked_double(1 / gain))).size
    near, far = (
        direction * math.inf if is_infinite(x) else nominal + direction * x
        for x in (found.lower, found.upper)
    )
    return Finding.between(near, far, found.reason)


def _by_riccati(
    system: UncertainSystem,
    problem: Problem,
    gain: fmpq,
    direction: int,
    limit: Finding,
    options: Options,
) -> Finding:
    origin, budget = to_fmpq(system.parameters[0].nominal), options.budget
    reach, reason = _reach(limit, origin, direction), None
    with arithmetic(problem.model.states):
        model = BoxModel(problem.model, (origin,), performance=True, budget=budget)
        steps = GainContinuation(model, checked_double(gain), origin, direction, reach)
        try:
            steps.advance(options.tolerance)
            safe, doubtful = steps.safe, steps.doubtful
            near = to_fraction(origin + direction * safe)
            while doubtful < reach:
                point = origin + direction * doubtful
                budget.check()
                if _gain_at(system, point, 1e-12, options).lower >= to_fraction(gain):
                    return Finding.between(near, to_fraction(point))
                doubtful += 3 * (doubtful - safe)
        except OutOfTime:
            reason = budget.expiry_reason
    far_out = is_infinite(limit.far(direction)) and steps.safe > reach / 10**9
    return Finding.between(
        to_fraction(origin + direction * steps.safe),
        direction * math.inf,
        reason or (None if far_out else _UNDECIDED),
    )
