"""Closed forms that are worked out on first use, since SymPy is slow to import."""

from functools import partial
from typing import Any

from symrobust.base.budget import Budget
from symrobust.results.finding import ClosedForm


def deferred(name: str, *arguments: Any) -> ClosedForm:
    """Return the function of this name in `closed_forms`, with all arguments but the budget."""
    return partial(_call, name, arguments)


def _call(name: str, arguments: tuple[Any, ...], budget: Budget) -> Any:
    from symrobust.exact.roots import closed_forms

    return getattr(closed_forms, name)(*arguments, budget)
