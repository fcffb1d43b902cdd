"""Limits on a run. Kernels work in short slices, and their callers check the budget between."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor

GIGABYTE = 2**30

_WHY = {
    "time": "stopped at the time limit",
    "interrupt": "interrupted",
    "error": "stopped by an exception",
    "checkpoint": "saved while the run went on",
    "gap": "stopped within the requested gap",
}


class Stopped(Exception):
    """The run must end now. `reason` becomes `Statistics.stopped_by`."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(detail or reason)
        self.reason = reason
        self.detail = detail

    @property
    def message(self) -> str:
        return _WHY.get(self.reason, f"no proof: {self.detail}")


class Budget:
    """A clock with a limit, a memory allowance and a way to be interrupted.

    `poll` is called at each check, and returns true to interrupt. The exact methods let the
    clock stop them, but steer them only once a proof seems out of reach, which keeps the other
    runs that finish reproducible.
    """

    def __init__(
        self,
        seconds: float = math.inf,
        memory: float = 4 * GIGABYTE,
        poll: Callable[[], bool] = lambda: False,
    ) -> None:
        self.seconds = seconds
        self.memory = memory
        self.poll = poll
        self.threads = 1  # How many may work at once.
        self.executor: Executor | None = None
        self.on_end: list[Callable[[], None]] = []  # For work that goes on beside the run.
        self.work = 0
        self.on_work: Callable[[], None] = lambda: None
        self.on_refund: list[Callable[[float], None]] = []  # For clocks that run beside this one.
        self._started = time.perf_counter()
        self._stopped: Stopped | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self.seconds - self.elapsed)

    @property
    def stopped(self) -> bool:
        return self._stopped is not None

    def branch(self, cancelled: Callable[[], bool]) -> "Budget":
        """One for a task on another thread. It shares the clock, and calls no user's code."""
        return _Branch(self, cancelled)

    def refund(self, seconds: float) -> None:
        """Take time that was not spent on the instance off the clock."""
        self._started += seconds
        for follow in self.on_refund:
            follow(seconds)

    def check(self) -> None:
        """Raise `Stopped` if the run must end, and from then on."""
        if self._stopped is None:
            if self.poll():
                self._stopped = Stopped("interrupt")
            elif self.elapsed >= self.seconds:
                self._stopped = Stopped("time")
        if self._stopped is not None:
            raise self._stopped

    def spend(self, work: int) -> None:
        """Count work in a way that does not depend on the machine; 30 million is about a second."""
        self.work += work
        self.on_work()

    def reserve(self, size: float, purpose: str) -> None:
        """Raise `Stopped` if one structure of `size` bytes would take over half the allowance."""
        if size > self.memory / 2:
            raise Stopped(
                "memory",
                f"{purpose} would not fit in the memory limit of {self.memory / GIGABYTE:g} GB",
            )


class _Branch(Budget):
    def __init__(self, parent: Budget, cancelled: Callable[[], bool]) -> None:
        super().__init__(parent.seconds, parent.memory, cancelled)
        self.parent, self.work = parent, parent.work

    @property
    def elapsed(self) -> float:
        return self.parent.elapsed

    def check(self) -> None:
        """The parent watches the limits, and cancels the task when it stops."""
        if self.poll():
            raise Stopped("interrupt")
