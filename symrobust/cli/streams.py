"""Standard output and error that cannot raise.

Typer, Rich and Python itself all turn a failed write into the exit status 1, which is a verdict.
"""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO


class GuardedStream:
    """After a failure, which ``error`` keeps, the text is dropped and the command goes on."""

    def __init__(self, stream: TextIO | None) -> None:
        self.error: OSError | None = None
        # Python has no stream for a descriptor that was closed at the start.
        self._is_missing = stream is None
        self._stream = stream or open(os.devnull, "w")  # noqa: SIM115
        if hasattr(self._stream, "reconfigure"):
            # Names may hold any letter.
            self._stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        if self._is_missing and text:
            self.error = OSError(errno.EBADF, os.strerror(errno.EBADF))
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.error = self.error or error
            # What is left in the buffer would fail again when Python exits.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
