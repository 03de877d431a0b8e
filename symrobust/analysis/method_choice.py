"""The order in which the methods are tried, for any number of parameters."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from symrobust.analysis import cost
from symrobust.analysis.answer import Answer
from symrobust.analysis.options import Options
from symrobust.base.budget import Budget, OutOfTime, TooLarge, memory_limit, reason_of
from symrobust.base.rationals import is_infinite
from symrobust.errors import LimitError
from symrobust.exact.algebra.irrational_numbers import Undecided
from symrobust.results.finding import Finding

Run = Callable[[str, Budget], Answer]
# After a proof has used up all the time, the fast path still gets this long.
_GRACE_SECONDS = 0.25
# Bounds that have not converged replace proved ones only if they are this much closer.
_MUCH_CLOSER = Fraction(1, 1000)


def by_chosen_method(
    options: Options,
    run: Run,
    is_cheap: Callable[[float, Budget], bool],
    *,
    proof_share: float,
    has_fast_path: bool = True,
    verifies_any_digits: bool = False,
) -> Answer:
    """Run the method that was asked for, or the ones that ``"auto"`` calls for.

    ``is_cheap`` says whether the exact path would take about so many seconds. ``"auto"`` gives a
    cheap one ``proof_share`` of the time, and turns to a dear one only where the others fail.
    """

    def by(method: str, budget: Budget) -> Answer:
        with memory_limit():
            return run(method, budget)

    budget = options.budget
    if options.method not in ("auto", "exact"):
        return by(options.method, budget)
    if options.method == "exact" or (options.exceeds_doubles and not verifies_any_digits):
        try:
            return by("exact", budget)
        except (Undecided, TooLarge) as error:
            if not has_fast_path or (isinstance(error, TooLarge) and options.method == "exact"):
                raise
        return verified_or_numerical(by, budget)
    with suppress(OutOfTime, TooLarge, Undecided):
        share = budget.share(proof_share)
        if is_cheap(cost.FEW_SECONDS, share):
            return by("exact", share)
    if options.exceeds_doubles:
        return _to_many_digits(by, budget)
    left = budget.remaining
    needs_grace = proof_share == 1 and left is not None and left < _GRACE_SECONDS
    try:
        return verified_or_numerical(by, budget.extended(_GRACE_SECONDS) if needs_grace else budget)
    except OutOfTime:
        raise
    except LimitError:
        if not is_cheap(cost.LAST_RESORT_SECONDS, budget):
            # Identities between constants can make a proof much quicker than its prediction.
            with suppress(LimitError):
                return by("exact", budget.at_most(cost.FEW_SECONDS))
            budget.check()
            raise
    return by("exact", budget)


def verified_or_numerical(by: Run, budget: Budget) -> Answer:
    """The proved answer, unless a check fails where the search alone does clearly better."""
    try:
        proved = by("verified", budget)
    except OutOfTime:
        raise
    except LimitError as error:
        return _unproved(by("numeric", budget), reason_of(error))
    if proved.reason is None or (
        budget.timeout is not None and proved.reason == budget.expiry_reason
    ):
        return proved
    with suppress(LimitError):
        found = by("numeric", budget)
        pairs = list(zip(proved.findings, found.findings, strict=False))
        is_better = found.reason is None or any(_is_much_closer(*pair) for pair in pairs)
        if pairs and is_better and all(one.overlaps(other) for one, other in pairs):
            return _unproved(found, proved.reason)
    return proved


def _to_many_digits(by: Run, budget: Budget) -> Answer:
    """Newton's method needs a simple root, and the exact path does not."""
    try:
        found = by("verified", budget)
    except OutOfTime:
        raise
    except LimitError:
        return by("exact", budget)
    if found.reason is not None:
        with suppress(LimitError):
            exact = by("exact", budget)
            return exact if exact.reason is None else found
    return found


def _is_much_closer(proved: Finding, found: Finding) -> bool:
    if is_infinite(found.lower) or is_infinite(found.upper):
        return False
    if is_infinite(proved.lower) or is_infinite(proved.upper):
        return True
    return found.upper - found.lower < (proved.upper - proved.lower) * _MUCH_CLOSER


def _unproved(found: Answer, failure: str) -> Answer:
    return replace(found, notes=(*found.notes, f"this is not proved, because {failure}"))
