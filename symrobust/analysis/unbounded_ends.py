"""Proofs that stability, or a bound on the H2 norm, holds on a whole ray of one parameter."""

from flint import fmpq

from symrobust.analysis import cost
from symrobust.analysis.problem import Problem
from symrobust.base.budget import Budget, TooLarge
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.exact.roots.isolation import coprime_parts, roots_from

_QUICK_SECONDS = 0.1


def proved_from(
    problem: Problem, point: fmpq, direction: int, gamma: fmpq | None, budget: Budget
) -> fmpq | None:
    """Return a point beyond which the property holds, provided that it holds up to there.

    The property is stability, with a squared H2 norm below ``gamma`` if that is given. It must hold
    at ``point``, and no denominator may have a zero beyond it. The answer is ``point`` itself or
    lies further in the direction, which is 1 or -1. ``None`` proves nothing.
    """
    if not cost.is_cheap(problem, _QUICK_SECONDS, budget):
        return None
    return point if _has_no_guard_root(problem, point, direction, gamma, budget) else None


def _has_no_guard_root(
    problem: Problem, point: fmpq, direction: int, gamma: fmpq | None, budget: Budget
) -> bool:
    """The property can be lost only at a root of a guardian, or of ``gamma - H2^2``."""
    try:
        guardians = problem.univariate_guardians(budget)
        guards = list(guardians.instability(budget))
        if gamma is not None:
            norm = guardians.h2_squared(budget)
            guards.append(gamma.p * norm.denominator - gamma.q * norm.numerator)
        parts = (part for part in coprime_parts(guards, budget) if part.degree() > 0)
        return not any(next(roots_from(p, point, direction, None, budget), None) for p in parts)
    except (Undecided, TooLarge):
        return False
