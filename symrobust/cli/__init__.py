"""The command line: arguments in, exit status out."""

import sys
import traceback

from symrobust.cli.status import Status
from symrobust.cli.streams import GuardedStream


def main() -> None:
    """Run the ``symrobust`` command."""
    # Exact answers have integers of any length.
    sys.set_int_max_str_digits(0)
    output = GuardedStream(sys.stdout)
    sys.stdout, sys.stderr = output, GuardedStream(sys.stderr)
    status = _run()
    output.flush()
    if isinstance(output.error, BrokenPipeError):
        # The reader has gone, as in "symrobust ... | head".
        status = Status.CLOSED_PIPE
    elif output.error is not None:
        print(f"Error: The output cannot be written: {output.error.strerror}.", file=sys.stderr)
        status = Status.BAD_INPUT
    sys.exit(status)


def _run() -> int | str | None:
    try:
        from symrobust.cli.app import app

        app(prog_name="symrobust")
    except SystemExit as stop:
        return stop.code
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return Status.INTERRUPTED
    except Exception:
        # Python's own status for this is 1, which means that a claim is refuted.
        traceback.print_exc()
        return Status.INTERNAL_ERROR
    return Status.DONE
