"""Settings of the whole process that several threads may need at once."""

import os
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Literal


class SharedSetting:
    """The first thread to enter changes the setting, and the last one to leave restores it."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._restore = change, ExitStack()
        self._lock, self._users = threading.Lock(), Counter[int]()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._after_fork)

    @contextmanager
    def __call__(self) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            if not self._users.total():
                self._restore.enter_context(self._change())
            self._users[thread] += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= Counter([thread])
                if not self._users.total():
                    self._restore.close()

    def _after_fork(self) -> None:
        """Only the thread that forked lives on."""
        thread = threading.get_ident()
        self._lock, self._users = threading.Lock(), Counter({thread: self._users[thread]})
        if not self._users.total():
            self._restore.close()


def warning_filter(action: Literal["ignore", "error"], **keywords: Any) -> SharedSetting:
    """Unlike ``warnings.catch_warnings``, it leaves the filters of other threads as they are."""

    @contextmanager
    def change() -> Iterator[None]:
        warnings.filterwarnings(action, **keywords)
        added = warnings.filters[0]
        try:
            yield
        finally:
            if added in warnings.filters:
                warnings.filters.remove(added)  # type: ignore[attr-defined]

    return SharedSetting(change)


# SciPy warns of conditions that the callers judge for themselves.
without_scipy_warnings = warning_filter(
    "ignore", module=r"(scipy\.(linalg|optimize|_lib)|symrobust\.numeric)(\.|$)"
)
