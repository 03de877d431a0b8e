"""A call in a child process, which a deadline or Ctrl-C can end."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from symrobust.errors import LimitError

T = TypeVar("T")
_WORKER = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
function, arguments = pickle.load(sys.stdin.buffer)
try:
    outcome = True, function(*arguments)
except Exception as error:
    outcome = False, error
pickle.dump(outcome, sys.stdout.buffer)
"""


def in_child(function: Callable[..., T], arguments: tuple[Any, ...], seconds: float | None) -> T:
    """Raises what the function raises, or ``subprocess.TimeoutExpired`` after so many seconds."""
    child = subprocess.run(
        [sys.executable, "-P", "-c", _WORKER],
        input=pickle.dumps(sys.path) + pickle.dumps((function, arguments)),
        capture_output=True,
        timeout=seconds,
        check=False,
    )
    if child.returncode != 0:
        raise LimitError(
            f"A helper process ended with status {child.returncode}; "
            "the problem may be too large for this machine's memory."
        )
    succeeded, outcome = pickle.loads(child.stdout)
    if not succeeded:
        raise outcome
    return cast(T, outcome)
