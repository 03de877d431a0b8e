"""The choice between proved bounds on mu and those of the search alone."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from symrobust.analysis.options import Options
from symrobust.base.budget import OutOfTime, reason_of
from symrobust.base.rationals import is_infinite
from symrobust.errors import LimitError
from symrobust.results.mu import Perturbed

# A result, and the check that refused what doubles passed, if one did.
Attempt = tuple[Perturbed, str | None]
# Bounds that have not converged replace proved ones only if they are this many times closer.
_MUCH_CLOSER = 1000


def proved_or_numerical(options: Options, solve: Callable[[bool], Attempt]) -> Perturbed:
    """``solve`` is told whether to prove its bounds.

    ``"auto"`` keeps the proof, unless a check failed and the search alone does clearly better. A
    gap between the bounds is no failure, so it does not cost a second search.
    """
    if options.method != "auto":
        return solve(options.method != "numeric")[0]
    try:
        proved, failure = solve(True)
    except OutOfTime:
        raise
    except LimitError as error:
        return _unproved(solve(False)[0], reason_of(error))
    if proved.converged or failure is None or options.budget.remaining == 0:
        return proved
    with suppress(LimitError):
        found = solve(False)[0]
        overlaps = found.lower <= proved.upper and proved.lower <= found.upper
        if overlaps and (found.converged or _is_much_closer(proved, found)):
            return _unproved(found, failure)
    return proved


def _is_much_closer(proved: Perturbed, found: Perturbed) -> bool:
    if is_infinite(found.upper) or is_infinite(proved.upper):
        return not is_infinite(found.upper)
    return (found.upper - found.lower) * _MUCH_CLOSER < proved.upper - proved.lower


def _unproved(found: Perturbed, failure: str) -> Perturbed:
    return replace(found, notes=(*found.notes, f"this is not proved, because {failure}"))
