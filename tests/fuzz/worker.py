"""A child process for the cases, so that an abort or a hang in compiled code is one failure."""

import importlib
import pkgutil
import resource
import traceback
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from time import process_time

from threadpoolctl import threadpool_limits

import symrobust
from tests.fuzz.catalogue import draw_case
from tests.fuzz.judge import Failure
from tests.fuzz.running import Outcome, run

_MOST_SECONDS, _MOST_BYTES = 12, 4 * 2**30


def _limit(kind, value):
    hard = resource.getrlimit(kind)[1]
    resource.setrlimit(kind, (value if hard == resource.RLIM_INFINITY else min(value, hard), hard))


def _prepare():
    # Imports on first use, and further threads, would count as a call's CPU time.
    for package in ("analysis", "exact", "numeric"):
        for module in pkgutil.iter_modules([f"{symrobust.__path__[0]}/{package}"]):
            importlib.import_module(f"symrobust.{package}.{module.name}")
    for name in symrobust.__all__:
        getattr(symrobust, name)
    threadpool_limits(1)
    _limit(resource.RLIMIT_AS, _MOST_BYTES)
    _limit(resource.RLIMIT_CORE, 0)


def _run(seed, number):
    _limit(resource.RLIMIT_CPU, int(process_time()) + _MOST_SECONDS)
    try:
        return run(seed, number, timed=True)
    except Exception:
        failure = Failure("error in the check itself", "a verdict", traceback.format_exc()[-600:])
        return Outcome(seed, number, "None", failures=[failure])


def outcomes(seed, numbers):
    pool = ProcessPoolExecutor(1, initializer=_prepare)
    try:
        for number in numbers:
            try:
                yield pool.submit(_run, seed, number).result()
            except BrokenProcessPool:
                came = f"an abort, or {_MOST_SECONDS} s of CPU time"
                failure = Failure("process died", "an answer", came)
                yield Outcome(seed, number, draw_case(seed, number).call, failures=[failure])
                pool.shutdown()
                pool = ProcessPoolExecutor(1, initializer=_prepare)
    finally:
        pool.shutdown()
