"""The exit statuses."""

from enum import IntEnum


class Status(IntEnum):
    DONE = 0
    REFUTED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    # EX_SOFTWARE of sysexits.h.
    INTERNAL_ERROR = 70
    # As a shell reports SIGINT and SIGPIPE.
    INTERRUPTED = 130
    CLOSED_PIPE = 141
