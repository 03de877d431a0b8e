"""The errors and the warning that symrobust raises on purpose."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

# What is being read, from the file inward; ``None`` while warnings are held back.
_PLACES: ContextVar[tuple[str, ...] | None] = ContextVar("places", default=())


class SymrobustError(Exception):
    """Base of every error that symrobust raises on purpose."""


class ModelError(SymrobustError, ValueError):
    """A model, a file or an argument is wrong. The message says what, and where."""


class AssumptionError(SymrobustError):
    """The input is well formed, but the question assumes something that is not true of it."""


class LimitError(SymrobustError):
    """The time, the size or the precision ran out before any enclosure held."""


class ModelWarning(UserWarning):
    """The input was read, but it may mean something else. The message says how to settle that."""


def warn(message: str) -> None:
    """Issue a ``ModelWarning`` that names the place, from the caller's own line of code."""
    places = _PLACES.get()
    if places is None:
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "symrobust":
        frame, level = frame.f_back, level + 1
    warnings.warn(": ".join([*places, message]), ModelWarning, stacklevel=level)


@contextmanager
def warnings_at(place: str | None) -> Iterator[None]:
    """Put a place in front of the warnings inside. ``None`` drops them, for a trial reading."""
    places = _PLACES.get()
    token = _PLACES.set(None if place is None or places is None else (*places, place))
    try:
        yield
    finally:
        _PLACES.reset(token)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that proposes the nearest known name, or lists them; empty if there are none."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower()[:100], by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f" Did you mean '{by_lower_case[nearest[0]]}'?"
    if not names:
        return ""
    return f" The choices are: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place in front of the message of any ``ModelError`` or warning inside."""
    try:
        with warnings_at(place):
            yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def printable(text: str, most: int = 200) -> str:
    """A user's text, cut short and without characters that would steer a terminal."""
    shown = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text[:most])
    return shown + ("..." if len(text) > most else "")
