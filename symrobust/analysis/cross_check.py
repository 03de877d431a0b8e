"""The comparison of a proved result with the companion method."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from flint import fmpq

from symrobust.analysis.answer import Answer
from symrobust.analysis.companion_kernel import CompanionKernel, largest_order
from symrobust.base.budget import Budget, OutOfTime
from symrobust.base.decimals import decimal_exponent, decimal_text
from symrobust.base.rationals import is_infinite, size, to_fmpq
from symrobust.errors import LimitError
from symrobust.results.enclosure import working_bits
from symrobust.results.finding import Finding
from symrobust.results.result import Agreement, CrossCheck

# A check should cost about a second: so many digits at most, and matrices of these orders.
_MOST_DIGITS, _MPMATH_ORDER, _MOST_ORDER = 50, 14, 500
# Fewer common digits than this show nothing.
_FEWEST_DIGITS = 3
Recomputation = Callable[[CompanionKernel], list[Finding]]


def lazy_check(
    answer: Answer,
    findings: list[Finding],
    recompute: Recomputation,
    timeout: float | None,
    *,
    performance: bool,
) -> Callable[[], CrossCheck] | None:
    """``recompute`` must pickle, so that a result can travel without running its check."""
    if answer.method not in ("exact", "verified"):
        return None
    return partial(_check, answer, findings, recompute, timeout, performance)


def ends_around(points: list[fmpq], gamma: fmpq | None, kernel: CompanionKernel) -> list[Finding]:
    return [end for point in points for end in kernel.ends(point, gamma)]


def _check(
    answer: Answer,
    findings: list[Finding],
    recompute: Recomputation,
    timeout: float | None,
    performance: bool,
) -> CrossCheck:
    budget, digits = Budget(timeout), min(answer.digits, _MOST_DIGITS)
    problem, n = answer.problem.rounded(4 * working_bits(digits)), answer.problem.model.states
    if not findings:
        return CrossCheck(Agreement.NOT_RUN, "there is no finite number to check")
    try:
        order = n * (n + 1) // 2
        if order <= _MOST_ORDER:
            order = largest_order(problem, budget, performance=performance)
        if order > _MOST_ORDER:
            return CrossCheck(Agreement.NOT_RUN, f"the companion matrix has order {order} or more")
        bits = working_bits(digits) if order <= _MPMATH_ORDER else None
    except LimitError as error:
        return CrossCheck(Agreement.NOT_RUN, str(error))
    try:
        others = recompute(CompanionKernel(problem, bits, 1e-9, budget))
    except LimitError as error:
        status = Agreement.NOT_RUN if isinstance(error, OutOfTime) else Agreement.INCONCLUSIVE
        return CrossCheck(status, str(error))
    source = f"the companion method in {'mpmath' if bits else 'NumPy'}"
    if answer.problem.constants is None:
        return compare(findings, others, digits, source)
    others = [_blurred(other, working_bits(digits)) for other in others]
    found = compare(findings, others, digits, f"{source}, with the constants rounded,")
    # Rounding can move or remove a multiple root, so a difference refutes nothing.
    return replace(found, status=Agreement.INCONCLUSIVE) if found.agrees is False else found


def _blurred(found: Finding, bits: int) -> Finding:
    if is_infinite(found.lower) or is_infinite(found.upper):
        return found
    error = max(size(found.lower), size(found.upper)) / 2**bits
    return replace(found, lower=found.lower - error, upper=found.upper + error)


def compare(findings: list[Finding], others: list[Finding], digits: int, source: str) -> CrossCheck:
    pairs = list(zip(findings, others, strict=True))
    for mine, other in pairs:
        if not mine.overlaps(other):
            shown = (
                f"[{decimal_text(f.lower, digits)}, {decimal_text(f.upper, digits)}]"
                for f in (other, mine)
            )
            return CrossCheck(Agreement.DISAGREES, "{} gives {}, not {}".format(source, *shown))
    common = min(_common_digits(mine, other, digits) for mine, other in pairs)
    if common < min(_FEWEST_DIGITS, digits):
        reason = next((other.reason for other in others if other.reason), "its bounds are wide")
        return CrossCheck(Agreement.INCONCLUSIVE, f"{source} does not contradict it, but {reason}")
    return CrossCheck(Agreement.AGREES, f"{source} gives the same to {common} digits", common)


def _common_digits(mine: Finding, other: Finding, most: int) -> int:
    if mine.is_infinite:
        return most if other.reason is None else 0
    if is_infinite(mine.lower) or is_infinite(mine.upper):
        return 0
    finite = [bound for bound in (other.lower, other.upper) if not is_infinite(bound)]
    scale = max(size(mine.lower), size(mine.upper))
    gaps = [max(size(bound - mine.lower), size(bound - mine.upper)) for bound in finite]
    # At a multiple root, doubles place the end but cannot be sure that it is one.
    gap = min(gaps, default=scale) if other.reason else max(gaps, default=scale)
    if not gap or (not scale and other.reason is None):
        return most
    return min(most, decimal_exponent(to_fmpq(scale / gap))) if scale else 0
