"""Parts of one verification, run as a batch under one deadline."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypeVar

from symrobust.analysis.batches import batch, process_count
from symrobust.base.budget import Budget

T = TypeVar("T")


class Runner:
    def __init__(self, executor: Executor | None, jobs: int | None, budget: Budget) -> None:
        self._executor, self._jobs, self.budget = executor, jobs, budget
        self.is_serial = process_count(executor, jobs) == 1 and executor is None

    def map(self, function: Callable[..., T], parts: list[tuple[Any, ...]]) -> list[T | Exception]:
        """``function(*part, budget)`` for each part."""
        budget = self.budget
        if self.is_serial:
            return batch(function, [(*part, budget) for part in parts], jobs=1)
        # Another machine shares only the time of day.
        deadline = None if budget.remaining is None else time.time() + budget.remaining
        return batch(
            _until,
            [(deadline, function, *part) for part in parts],
            executor=self._executor,
            jobs=self._jobs,
            progress=lambda progress: budget.notify(progress.stage, progress.fraction),
        )


def _until(deadline: float | None, function: Callable[..., T], *part: Any) -> T:
    return function(*part, Budget(None if deadline is None else max(0.0, deadline - time.time())))
