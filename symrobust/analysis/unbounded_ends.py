"""Proofs that stability, or a bound on the H2 norm, holds on a whole ray of one parameter."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from flint import fmpq

from symrobust.analysis import cost, subsystems
from symrobust.analysis.problem import Problem
from symrobust.base.budget import Budget, OutOfTime, TooLarge
from symrobust.errors import LimitError
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.exact.roots.isolation import coprime_parts, roots_from

T = TypeVar("T")

# The guardians come first if they take about this long, for at most so many states.
_QUICK_SECONDS, _QUICK_STATES = 0.03, 16
# They are worth this long where a certificate holds only from a further point.
_WORTHWHILE_SECONDS = 0.5
# No certificate is sought where the degree times the entries of A exceeds this, or the degree that.
_MOST_ENTRIES, _MOST_DEGREE = 4_000_000, 24


def proved_from(
    problem: Problem, point: fmpq, direction: int, gamma: fmpq | None, budget: Budget
) -> fmpq | None:
    """Return a point beyond which the property holds, provided that it holds up to there.

    The property is stability, with a squared H2 norm below ``gamma`` if that is given. It must hold
    at ``point``, and no denominator may have a zero beyond it. The answer is ``point`` itself or
    lies further in the direction, which is 1 or -1. ``None`` proves nothing.
    """
    return _Ray(point, direction, budget).proved_from(problem, gamma)


class _Ray:
    def __init__(self, point: fmpq, direction: int, budget: Budget) -> None:
        self._point, self._direction, self._budget = point, direction, budget

    def proved_from(self, problem: Problem, gamma: fmpq | None) -> fmpq | None:
        model = problem.model_within(self._budget)
        used = problem.symbolic.matrices[: 1 if gamma is None else 4]
        if not any(map(subsystems.moves, used)):
            return self._point
        if model.states <= _QUICK_STATES:
            is_proved = self._by_guardians(problem, gamma, _QUICK_SECONDS)
            if is_proved is not None:
                return self._point if is_proved else None
        degree = max(M.degree for M in model.matrices[: len(used)])
        if degree > _MOST_DEGREE or degree * model.states**2 > _MOST_ENTRIES:
            return self._or_by_guardians(None, problem, gamma)
        # SciPy takes longer to import than a small proof takes to finish.
        from symrobust.analysis.ray_certificates import RaySearch

        search = _in_doubles(
            model.states,
            lambda: RaySearch(model, self._point, self._direction, gamma, self._budget),
        )
        if search is None:
            return self._or_by_guardians(None, problem, gamma)
        if _in_doubles(model.states, lambda: search.seems_lost(8) or search.seems_lost(0)):
            return None
        parts = _in_doubles(model.states, lambda: self._parts(problem, gamma))
        if parts is not None:
            return self._furthest(self.proved_from(*part) for part in parts)
        found = None
        methods = search.by_dissipation, search.by_modes, search.by_energy, search.by_loop
        for method in (*methods, search.by_time_scales):
            if (found := _in_doubles(model.states, method)) is not None:
                break
        return self._or_by_guardians(found, problem, gamma)

    def _parts(
        self, problem: Problem, gamma: fmpq | None
    ) -> list[tuple[Problem, fmpq | None]] | None:
        """Smaller questions that together decide this one, if the pattern of the model has any."""
        if gamma is None:
            blocks = subsystems.moving_blocks(problem, self._budget)
            return None if blocks is None else [(block, None) for block in blocks]
        inner = subsystems.between_ports(problem, self._budget)
        return None if inner is None else [(inner, gamma), (problem, None)]

    def _furthest(self, points: Iterable[fmpq | None]) -> fmpq | None:
        furthest = self._point
        for point in points:
            if point is None:
                return None
            furthest = max(furthest, point, key=lambda q: self._direction * q)
        return furthest

    def _or_by_guardians(
        self, found: fmpq | None, problem: Problem, gamma: fmpq | None
    ) -> fmpq | None:
        if found == self._point:
            return found
        seconds = cost.FEW_SECONDS if found is None else _WORTHWHILE_SECONDS
        is_proved = self._by_guardians(problem, gamma, seconds)
        return found if is_proved is None else self._point if is_proved else None

    def _by_guardians(self, problem: Problem, gamma: fmpq | None, seconds: float) -> bool | None:
        """Whether the end is infinite, or ``None`` if that is not decided in about this time.

        The property is lost just at the first root of a guardian, or of ``gamma - H2^2``.
        """
        point, direction, budget = self._point, self._direction, self._budget
        try:
            if not cost.is_cheap(problem, seconds, budget):
                return None
            guardians = problem.univariate_guardians(budget)
            guards = list(guardians.instability(budget))
            if gamma is not None:
                norm = guardians.h2_squared(budget)
                guards.append(gamma.p * norm.denominator - gamma.q * norm.numerator)
            parts = (part for part in coprime_parts(guards, budget) if part.degree() > 0)
            return not any(next(roots_from(p, point, direction, None, budget), None) for p in parts)
        except (Undecided, TooLarge):
            return None


def _in_doubles(states: int, step: Callable[[], T]) -> T | None:
    """The step's result, or ``None`` if it leaves the range of doubles or the memory."""
    from symrobust.numeric.linalg.floating_point import arithmetic

    try:
        with arithmetic(states):
            return step()
    except OutOfTime:
        raise
    except LimitError:
        return None
