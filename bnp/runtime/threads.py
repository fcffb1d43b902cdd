"""Work on other threads, in a way that keeps a run reproducible.

A task gets a budget of its own, and changes nothing that others read. Its result is taken at a
point that counted work decides, never the clock. Kernels and the LP solver release Python's global
lock, which is where the gain comes from.
"""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

from bnp.runtime.budget import Budget

_Answer = TypeVar("_Answer")
_Item = TypeVar("_Item")
_PATIENCE = 0.02  # Seconds between looks at the budget, while waiting.


def usable_cores() -> int:
    """Those that this process may run on, within the CPU quota of its container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as file:
        quota, period = map(int, file.read().split())
        cores = min(cores or 1, -(-quota // period))
    return cores or 1


class Task(Generic[_Answer]):
    """A function of a budget, running on one of the threads of the run."""

    def __init__(self, budget: Budget, function: Callable[[Budget], _Answer]) -> None:
        self.parent, self.cancelled = budget, False
        self.budget = budget.branch(lambda: self.cancelled)
        if budget.executor is None:
            budget.executor = ThreadPoolExecutor(budget.threads, "bnp")
        self.future: Future[_Answer] = budget.executor.submit(function, self.budget)

    def result(self) -> _Answer:
        """Wait for it, heeding the limits of the run."""
        while not wait([self.future], _PATIENCE).done:
            self.parent.check()
        return self.future.result()

    def cancel(self) -> None:
        """Stop it at its next check, and wait for that."""
        self.cancelled = True
        if not self.future.cancel():
            wait([self.future])


def spread(
    budget: Budget, function: Callable[[Budget, _Item], _Answer], items: Sequence[_Item]
) -> list[_Answer]:
    """The function of each item: of the first on this thread, and of the rest on others."""
    tasks = [Task(budget, lambda own, item=item: function(own, item)) for item in items[1:]]  # type: ignore[misc]
    try:
        return [function(budget, items[0]), *(task.result() for task in tasks)]
    finally:
        for task in tasks:
            task.cancel()


@contextlib.contextmanager
def threads_of(budget: Budget) -> Iterator[None]:
    """On leaving, what still runs beside the run is wound up, and no thread is left."""
    try:
        yield
    finally:
        try:
            while budget.on_end:
                budget.on_end.pop()()
        finally:
            if budget.executor is not None:
                budget.executor.shutdown()
