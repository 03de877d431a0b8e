"""The working precisions of FLINT and mpmath, which belong to the whole process.

Threads take turns at them, so that none computes with another's, or leaves it changed.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import mpmath
from flint import ctx


class _Turns:
    """The lock, and the precisions to which its holder will return."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.holder: int | None = None
        self.outer: list[tuple[Any, int]] = []

    def after_fork(self) -> None:
        """Only the thread that forked lives on, so another one's turn would never end."""
        if self.holder != threading.get_ident():
            for context, bits in reversed(self.outer):
                context.prec = bits
            self.lock, self.holder, self.outer = threading.RLock(), None, []


_TURNS = _Turns()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_TURNS.after_fork)


@contextmanager
def _precision(context: Any, bits: int) -> Iterator[None]:
    with _TURNS.lock:
        _TURNS.holder, before = threading.get_ident(), context.prec
        _TURNS.outer.append((context, before))
        try:
            context.prec = bits
            yield
        finally:
            context.prec = before
            _TURNS.outer.pop()
            _TURNS.holder = _TURNS.holder if _TURNS.outer else None


def ball_precision(bits: int) -> AbstractContextManager[None]:
    return _precision(ctx, bits)


def mpmath_precision(bits: int) -> AbstractContextManager[None]:
    return _precision(mpmath.mp, bits)
