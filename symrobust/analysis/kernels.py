"""Choosing a kernel for a one-parameter question, and running it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

from symrobust.analysis import cost
from symrobust.analysis.companion_kernel import CompanionKernel, largest_order
from symrobust.analysis.options import DOUBLE_DIGITS, Options
from symrobust.analysis.problem import Problem, problem_of
from symrobust.base.budget import Budget, OutOfTime, TooLarge, memory_limit
from symrobust.base.rationals import is_infinite, to_fraction
from symrobust.errors import LimitError, SymrobustError
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.exact.one_parameter.kernel import ExactKernel
from symrobust.model.systems.uncertain_system import UncertainSystem
from symrobust.results.finding import Finding, lazy_form
from symrobust.results.result import Guarantee

if TYPE_CHECKING:
    from symrobust.numeric.one_parameter.kernel import NumericKernel

Kernel: TypeAlias = "ExactKernel | NumericKernel | CompanionKernel"
Question = Callable[[Kernel, Problem], list[Finding]]

# The orders up to which the companion method runs in mpmath: by default, and for many digits.
_MPMATH_ORDER, _MOST_MPMATH_ORDER = 24, 120
_CARRIED_NOTE = "irrational constants were carried as balls and symbols"
_ROUNDED_NOTE = "irrational constants were rounded, and the bounds allow for that"
_WIDE = "the bounds could not be brought as close as was asked"


@dataclass(frozen=True)
class Answer:
    """A kernel's findings, and what holds for all of them.

    ``distance`` is that from which an end at 0 was approached. Its width is relative to that.
    """

    findings: list[Finding]
    problem: Problem
    method: str
    guarantee: Guarantee
    digits: int
    options: Options
    notes: tuple[str, ...] = ()
    distance: Fraction = Fraction(0)

    @staticmethod
    def of(
        findings: list[Finding], problem: Problem, method: str, digits: int, options: Options
    ) -> "Answer":
        proved = method == "exact"
        guarantee = Guarantee.PROVED if proved else Guarantee.NUMERICAL
        notes = () if problem.constants is None else (_CARRIED_NOTE if proved else _ROUNDED_NOTE,)
        # An answer travels with its result, so it keeps no callback.
        kept = replace(options, budget=Budget(options.budget.timeout))
        return Answer(findings, problem, method, guarantee, digits, kept, notes)

    def labels(self, *findings: Finding) -> dict[str, Any]:
        """The keywords of any result that is made of these findings."""
        notes = [*self.notes, *(note for finding in findings for note in finding.notes)]
        return {
            "guarantee": self.guarantee,
            "method": self.method,
            "reason": next(filter(None, map(self._reason, findings)), None),
            "notes": tuple(dict.fromkeys(notes)),
        }

    def number(self, finding: Finding) -> dict[str, Any]:
        """The keywords of an enclosure."""
        return self.labels(finding) | {
            "lower": finding.lower,
            "upper": finding.upper,
            "digits": self.digits,
            "_closed_form": lazy_form(finding, self.options.budget.timeout),
        }

    def _reason(self, found: Finding) -> str | None:
        """Whatever a kernel says, finite bounds have converged only if they are close."""
        if found.reason or is_infinite(found.lower) or is_infinite(found.upper):
            return found.reason
        tolerance, width = to_fraction(self.options.tolerance), found.upper - found.lower
        at_zero = found.lower <= 0 <= found.upper and width <= tolerance * self.distance
        return None if at_zero or found.is_within(tolerance) else _WIDE


def solve(
    system: UncertainSystem,
    options: Options,
    question: Question,
    *,
    performance: bool,
    is_cheap: Callable[[Problem, float, Budget], bool] = cost.is_cheap,
    has_fast_path: bool = True,
) -> Answer:
    """Put a question to the kernel that the options call for."""
    problem, budget = problem_of(system, performance=performance), options.budget

    def by(method: str, budget: Budget, problem: Problem = problem) -> Answer:
        kernel, digits = _kernel(method, problem, options, budget, performance)
        with memory_limit():
            return Answer.of(question(kernel, problem), problem, method, digits, options)

    def exactly(budget: Budget) -> Answer:
        try:
            return by("exact", budget)
        except Undecided:
            if not has_fast_path:
                raise
        return by("numeric", budget)

    if options.method == "companion" and problem.constants is not None:
        rounded = problem.rounded(4 * options.bits)
        return _confirmed(exactly(budget), partial(by, "companion", budget, rounded))
    if options.method in ("numeric", "companion"):
        return by(options.method, budget)
    if options.method == "exact" or options.exceeds_doubles:
        return exactly(budget)
    try:
        half = budget.share(0.5)
        if is_cheap(problem, cost.FEW_SECONDS, half):
            return by("exact", half)
    except (OutOfTime, Undecided, TooLarge):
        pass
    try:
        return by("numeric", budget)
    except OutOfTime:
        raise
    except LimitError:
        if not is_cheap(problem, cost.LAST_RESORT_SECONDS, budget):
            raise
    return by("exact", budget)


def _confirmed(true: Answer, by_companion: Callable[[], Answer]) -> Answer:
    """The companion method needs fractions, and rounding can move or remove a multiple root.

    So its bounds are widened to hold those that were found with the constants as they are.
    """
    try:
        rounded = by_companion()
    except SymrobustError:
        return true
    findings = []
    for mine, other in zip(true.findings, rounded.findings, strict=True):
        hull = replace(
            mine, lower=min(mine.lower, other.lower), upper=max(mine.upper, other.upper), root=None
        )
        lost = (is_infinite(hull.lower) or is_infinite(hull.upper)) and not mine.overlaps(other)
        findings.append(
            replace(hull, reason=mine.reason or other.reason or (_WIDE if lost else None))
        )
    return Answer.of(findings, true.problem, "companion", rounded.digits, true.options)


def numeric_kernel(problem: Problem, rtol: float, budget: Budget) -> "NumericKernel":
    # SciPy takes longer to import than a small proof takes to finish.
    from symrobust.numeric.one_parameter.kernel import NumericKernel

    return NumericKernel(problem.model, problem.next_undefined, problem.sample_time, rtol, budget)


def _kernel(
    method: str, problem: Problem, options: Options, budget: Budget, performance: bool
) -> tuple[Kernel, int]:
    """The kernel, and the most digits that its answers are printed with."""
    rtol, in_doubles = options.double_tolerance, min(options.digits, DOUBLE_DIGITS)
    if method == "numeric":
        return numeric_kernel(problem, rtol, budget), in_doubles
    if method == "exact":
        cost.require_feasible(problem.model)
        return ExactKernel(
            problem.univariate_guardians(budget), problem.sample_time, options.bits, budget
        ), options.digits
    order = largest_order(problem, budget, performance=performance)
    precise = order <= (_MOST_MPMATH_ORDER if options.exceeds_doubles else _MPMATH_ORDER)
    kernel = CompanionKernel(
        problem,
        options.bits if precise else None,
        rtol,
        budget,
        lambda: numeric_kernel(problem, rtol, budget),
    )
    return kernel, options.digits if precise else in_doubles
