"""Run random questions against independent answers. The exit status is 1 if any fails."""

import argparse
import math
import sys
from collections import Counter, defaultdict
from itertools import count, islice, takewhile
from time import monotonic

from tests.fuzz.catalogue import QUESTIONS, labels
from tests.fuzz.models import FAMILIES
from tests.fuzz.worker import outcomes

_COLUMNS = ("cases", "converged", "wide", "declined", "skipped", "proved", "failures")


def _arguments(argv):
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, help="stop after so long; 60 without --cases")
    parser.add_argument("--cases", type=int, help="stop after so many")
    parser.add_argument("--case", type=int, nargs="+", help="replay the cases with these numbers")
    parser.add_argument("--question", choices=QUESTIONS, nargs="+", metavar="NAME")
    parser.add_argument("--family", choices=FAMILIES, nargs="+", metavar="NAME")
    parser.epilog = f"Questions: {', '.join(QUESTIONS)}. Families: {', '.join(FAMILIES)}."
    return parser.parse_args(argv)


def _numbers(arguments):
    if arguments.case:
        return arguments.case
    seconds = arguments.seconds
    if seconds is None:
        seconds = 60 if arguments.cases is None else math.inf
    deadline = monotonic() + seconds
    questions, families = arguments.question or QUESTIONS, arguments.family or FAMILIES
    wanted = (n for n in count() if labels(n)[0] in questions and labels(n)[1] in families)
    return takewhile(lambda _: monotonic() < deadline, islice(wanted, arguments.cases))


def _print_summary(done):
    for index, title in enumerate(("question", "family", "method")):
        rows = defaultdict(Counter)
        for outcome in done:
            row = rows[(*labels(outcome.number), outcome.method)[index]]
            row.update(["cases", outcome.state])
            row.update(proved=int(outcome.is_proved), failures=int(bool(outcome.failures)))
        print(f"\n{title:24}" + "".join(f"{column:>11}" for column in _COLUMNS))
        for name, row in rows.items():
            print(f"{name:24}" + "".join(f"{row[column]:11}" for column in _COLUMNS))
    kinds = defaultdict(list)
    for outcome in done:
        for kind in {failure.kind for failure in outcome.failures}:
            kinds[kind, labels(outcome.number)[0]].append(outcome.number)
    print()
    for (kind, question), numbers in sorted(kinds.items()):
        print(f"{kind}, {question}: {len(numbers)} (--case {' '.join(map(str, numbers[:6]))})")
    failed, skipped = sum(bool(x.failures) for x in done), sum(x.skipped for x in done)
    print(f"{failed} of {len(done)} cases failed. {skipped} side values took too long to check.")


def main(argv=None):
    arguments, done = _arguments(argv), []
    try:
        for outcome in outcomes(arguments.seed, _numbers(arguments)):
            done.append(outcome)
            if outcome.failures or arguments.case:
                print(outcome, flush=True)
    finally:
        _print_summary(done)
    return int(any(outcome.failures for outcome in done))


if __name__ == "__main__":
    sys.exit(main())
