"""The order in which the exact and the fast path are tried, for any number of parameters."""

from collections.abc import Callable
from contextlib import suppress

from symrobust.analysis import cost
from symrobust.analysis.answer import Answer
from symrobust.analysis.options import Options
from symrobust.base.budget import Budget, OutOfTime, TooLarge, memory_limit
from symrobust.errors import LimitError
from symrobust.exact.algebra.irrational_numbers import Undecided

# After a proof has used up all the time, the fast path still gets this long.
_GRACE_SECONDS = 0.25


def by_chosen_method(
    options: Options,
    run: Callable[[str, Budget], Answer],
    is_cheap: Callable[[float, Budget], bool],
    *,
    proof_share: float,
    has_fast_path: bool = True,
) -> Answer:
    """Run the method that was asked for, or the ones that ``"auto"`` calls for.

    ``is_cheap`` says whether a proof would take about so many seconds. ``"auto"`` gives a cheap
    proof ``proof_share`` of the time, and turns to a dear one only where doubles cannot answer.
    """

    def by(method: str, budget: Budget) -> Answer:
        with memory_limit():
            return run(method, budget)

    budget = options.budget
    if options.method in ("numeric", "companion"):
        return by(options.method, budget)
    if options.method == "exact" or options.exceeds_doubles:
        try:
            return by("exact", budget)
        except Undecided:
            if not has_fast_path:
                raise
        return by("numeric", budget)
    with suppress(OutOfTime, TooLarge, Undecided):
        share = budget.share(proof_share)
        if is_cheap(cost.FEW_SECONDS, share):
            return by("exact", share)
    try:
        return by("numeric", budget.extended(_GRACE_SECONDS) if proof_share == 1 else budget)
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
