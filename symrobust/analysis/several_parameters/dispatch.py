"""Choosing between the exact and the fast path for several parameters, and the steps they share."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, TypeAlias

from flint import fmpq

from symrobust.analysis import cost
from symrobust.analysis.bracketing import Bracket, bracket_text, close
from symrobust.analysis.kernels import Answer, numeric_kernel
from symrobust.analysis.options import DOUBLE_DIGITS, SEARCH_SECONDS, Options, refuse_companion
from symrobust.analysis.problem import Problem, problem_of
from symrobust.analysis.several_parameters.exact_radius import (
    ExactRadius,
    crossing_guards,
    guard_factors,
)
from symrobust.base.budget import Budget, OutOfTime, TooLarge, memory_limit
from symrobust.errors import LimitError
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.model.specifications.uncertainty_set import Gauge, Point
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.results.finding import Finding

if TYPE_CHECKING:
    from symrobust.analysis.several_parameters.numeric_radius import NumericRadius

RadiusSearch: TypeAlias = "ExactRadius | NumericRadius"
_GRACE_SECONDS = 0.25


class Path:
    """One problem on the exact or the fast path."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        budget: Budget,
        *,
        exact: bool,
        exclusion: bool = False,
    ) -> None:
        self._exclusion = exclusion
        self.problem, self.options, self.budget, self.is_exact = problem, options, budget, exact

    def is_stable_at(self, point: Point) -> bool:
        if self.is_exact:
            return self.problem.is_stable_at(point, self.budget)
        return numeric_kernel(self.problem.at(point), 1e-9, self.budget).is_stable_at(fmpq(0))

    def norm_at(self, point: Point) -> Finding:
        """At a stable point where the model is defined."""
        if self.is_exact:
            return self.problem.norm_at(point, self.options.bits, self.budget)
        return numeric_kernel(self.problem.at(point), 1e-9, self.budget).norm_at(fmpq(0))

    def radius_search(self, gauge: Gauge, gamma: fmpq | None, *, performance: bool) -> RadiusSearch:
        problem, tolerance, budget = self.problem, self.options.tolerance, self.budget
        if self.is_exact:
            factors = (
                crossing_guards(problem, gauge, budget)
                if self._exclusion
                else guard_factors(
                    problem, gauge, gamma, self.options.bits, budget, performance=performance
                )
            )
            return ExactRadius(factors, gauge, tolerance, self.options.bits, budget)
        from symrobust.analysis.several_parameters.numeric_radius import NumericRadius

        return NumericRadius(problem, gauge, gamma, tolerance, budget, performance=performance)

    def closed(self, search: RadiusSearch) -> Bracket:
        def describe(safe: fmpq) -> str:
            return f"Radius between {bracket_text(safe, search.failing)}"

        return close(search, self.options.tolerance, self.budget, describe)

    def arithmetic(self) -> AbstractContextManager[None]:
        if self.is_exact:
            return nullcontext()
        from symrobust.numeric.linalg.floating_point import arithmetic

        return arithmetic(self.problem.model.states)


def solve_several(
    system: UncertainSystem,
    options: Options,
    question: Callable[[Path], Finding],
    *,
    performance: bool,
    may_exclude: bool = False,
) -> Answer:
    """``may_exclude`` is for stability on a box, which zero exclusion can decide."""
    refuse_companion(options)
    budget = options.budget.with_default(SEARCH_SECONDS)
    problem = problem_of(system, performance=performance)

    def by(budget: Budget, *, exact: bool, exclusion: bool = False) -> Answer:
        path = Path(problem, options, budget, exact=exact, exclusion=exclusion)
        with memory_limit(), path.arithmetic():
            found = question(path)
        digits = options.digits if exact else min(options.digits, DOUBLE_DIGITS)
        return Answer.of([found], problem, "exact" if exact else "numeric", digits, options)

    if options.method == "numeric":
        return by(budget, exact=False)
    is_asked = options.method == "exact" or options.exceeds_doubles
    try:
        cheap = cost.is_cheap_for_several(problem, budget.share(0.5), performance=performance)
    except (OutOfTime, TooLarge):
        cheap = False
    exclusion = may_exclude and not cheap and cost.suits_zero_exclusion(problem, budget.share(0.5))
    if is_asked or cheap or exclusion:
        try:
            cost.require_feasible(problem.model)
            return by(budget, exact=True, exclusion=exclusion)
        except Undecided:
            pass
        except (OutOfTime, TooLarge):
            # The polynomials were never formed. Doubles can still give a witness.
            if is_asked:
                raise
        return by(budget.extended(_GRACE_SECONDS), exact=False)
    try:
        return by(budget, exact=False)
    except OutOfTime:
        raise
    except LimitError:
        # Doubles cannot even start, as where the poles are clustered.
        cost.require_feasible(problem.model)
    return by(budget, exact=True)
