"""Closing a bracket between a size that is shown to be safe and one that is known to fail."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple, Protocol

from flint import fmpq

from symrobust.base.budget import Budget, OutOfTime, TooLarge
from symrobust.base.decimals import decimal_text
from symrobust.base.rationals import to_fraction
from symrobust.exact.roots.real_root import simplest_between

# Each proof aims this many times closer than the last, so that a timeout finds a good bracket.
_RUNG = 128
_UNDECIDED = "rounding or a touching point keeps the bounds apart; try a larger rtol"
_ZERO = fmpq(0)
# A size that cannot be decided is approached this closely.
_DOUBT = fmpq(1, 10**6)


class Outcome(Enum):
    SAFE = auto()
    # The search has found a smaller size that fails.
    IMPROVED = auto()
    # A quick attempt was not enough.
    EFFORT_LIMIT = auto()
    UNDECIDED = auto()


class Search(Protocol):
    """Smaller sizes are safe wherever larger ones are."""

    # The least size known to fail.
    failing: fmpq | None
    # After an undecided size: the least that is undecided too, where the search can tell.
    doubt: fmpq | None
    # With no failure up to this size, the search ends.
    horizon: fmpq

    def start(self) -> None:
        """Look for a first failure."""

    def is_settled(self) -> bool:
        """Whether the failure is shown to be the first, or that there is none."""

    def examine(self, size: fmpq, *, quick: bool) -> Outcome: ...


class Bracket(NamedTuple):
    safe: fmpq
    is_exact: bool = False
    reason: str | None = None


def close(
    search: Search,
    tolerance: fmpq,
    budget: Budget,
    describe: Callable[[fmpq], str],
    safe: fmpq = _ZERO,
    other: Callable[[], fmpq] | None = None,
) -> Bracket:
    """``describe`` words the bracket, from its safe end, for the reports of progress.

    ``other`` finds a safe size by another method. It is called once, after the quick attempts.
    """
    doubtful, setbacks, quick = None, 0, True
    try:
        search.start()
        outcome = Outcome.IMPROVED
        while True:
            budget.report(describe(safe))
            if outcome is Outcome.IMPROVED and search.is_settled():
                return Bracket(safe, is_exact=True)
            top = min((x for x in (search.failing, doubtful) if x is not None), default=None)
            if top is None and safe >= search.horizon:
                return Bracket(safe)
            if search.failing is not None and search.failing - safe <= tolerance * safe:
                return Bracket(safe)
            if doubtful is not None and (
                setbacks > 60 or doubtful - safe <= safe * max(tolerance, _DOUBT)
            ):
                return Bracket(safe, reason=_UNDECIDED)
            if other is not None and not (quick and top is not None):
                safe, other, outcome = max(safe, other()), None, Outcome.SAFE
                continue
            if top is None:
                size = 16 * safe or min(fmpq(1), search.horizon)
            else:
                gap = 1 - safe / top
                if quick:
                    aim = fmpq(0)
                elif not safe or setbacks > 2 or (doubtful and not search.doubt):
                    # Half is cheap to cover, so that a timeout leaves more than a bound of 0.
                    aim = gap / 2
                else:
                    aim = gap / (_RUNG if gap < fmpq(1, 3) else 4)
                aim = max(aim, min(max(tolerance, _DOUBT) if doubtful else tolerance, gap) / 2)
                size = simplest_between(top * (1 - aim), top * (1 - aim * 7 / 8))
            outcome = search.examine(size, quick=quick and top is not None)
            if outcome is Outcome.SAFE:
                safe, setbacks = size, 0
            elif outcome is Outcome.EFFORT_LIMIT:
                quick = False
            else:
                setbacks += 1
                quick = quick and setbacks <= 2 and outcome is Outcome.IMPROVED
                if outcome is Outcome.UNDECIDED:
                    doubtful = min(size, max(search.doubt or size, safe))
            if doubtful is not None and search.failing is not None and search.failing <= doubtful:
                doubtful = None
    except OutOfTime:
        return Bracket(safe, reason=budget.expiry_reason)
    except TooLarge as error:
        return Bracket(safe, reason=error.reason)


def compare_with_one(search: Search, budget: Budget) -> Bracket:
    """Only whether size 1 is safe. If it is not, ``search.failing`` may show that."""
    try:
        search.start()
        if (search.failing is None or search.failing > 1) and search.examine(
            fmpq(1), quick=False
        ) is Outcome.SAFE:
            return Bracket(fmpq(1))
    except OutOfTime:
        return Bracket(_ZERO, reason=budget.expiry_reason)
    except TooLarge as error:
        return Bracket(_ZERO, reason=error.reason)
    return Bracket(_ZERO)


def bracket_text(lower: fmpq, upper: fmpq | None) -> str:
    top = "inf" if upper is None else decimal_text(to_fraction(upper), 10, "up")
    return f"{decimal_text(to_fraction(lower), 10, 'down')} and {top}"
