"""What surrounds a run: Ctrl-C, progress reports, checkpoints, and compile time off the clock."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

from bnp.runtime.bounds import Bounds
from bnp.runtime.budget import Budget
from bnp.runtime.compiling.helpers import Helpers
from bnp.runtime.compiling.stages import Stage, listening
from bnp.runtime.progress import Progress

COMPILING = "compiling"
_REPORT_EVERY = 0.1
_LONGEST_HISTORY = 400
_FIRST_CHECKPOINT, _LONGEST_WITHOUT_CHECKPOINT = 0.5, 15.0  # Seconds.
_RUNNING_PER_CHECKPOINTING = 50


class _Watch(event.Listener):
    """Calls back when this thread enters, and leaves, the outermost event of one kind."""

    def __init__(self, enter: Callable[[], None], leave: Callable[[], None]) -> None:
        self.enter, self.leave = enter, leave
        self.thread, self.depth = threading.get_ident(), 0

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self.thread:
            self.depth += 1
            if self.depth == 1:
                self.enter()

    def on_end(self, _: Any) -> None:
        if threading.get_ident() == self.thread and self.depth:
            self.depth -= 1
            if not self.depth:
                self.leave()


class _Pauses:
    """Adds up the time during which at least one thread waits for the compiler."""

    def __init__(self) -> None:
        self.waiting, self._since, self._seconds = 0, 0.0, 0.0
        self._lock = threading.Lock()

    def count(self, change: int) -> None:
        with self._lock:
            now = time.perf_counter()
            self._seconds += now - self._since if self.waiting else 0.0
            self.waiting, self._since = self.waiting + change, now

    def take(self) -> float:
        """The seconds since this was last asked."""
        self.count(0)
        with self._lock:
            seconds, self._seconds = self._seconds, 0.0
        return seconds


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C into a flag, so that the run ends at its next check with its results intact."""
    pressed = threading.Event()
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def supervised(
    record: Bounds,
    budget: Budget,
    on_progress: Callable[[Progress], None] | None,
    should_stop: Callable[[], bool] | None,
    on_checkpoint: Callable[[Sequence[Progress]], None] = lambda _: None,
) -> Iterator[list[Progress]]:
    """Hook the budget's checks up to the user for the length of a run, and keep its history."""
    history: list[Progress] = []
    last: tuple[float, float] = (-math.inf, math.inf)
    saved, due = (record.objective, record.bound), _FIRST_CHECKPOINT
    own_thread, unreported = threading.get_ident(), threading.Event()
    pauses, helpers = _Pauses(), Helpers()

    def checkpoint(before_pause: bool) -> None:
        nonlocal saved, due
        started, figures = budget.elapsed, (record.objective, record.bound)
        if figures != saved and (before_pause or started >= due):
            on_checkpoint(history)
            pause = _RUNNING_PER_CHECKPOINTING * (budget.elapsed - started)
            saved, due = figures, started + min(pause, _LONGEST_WITHOUT_CHECKPOINT)

    def report(phase: str) -> None:
        nonlocal last
        last = budget.elapsed, record.objective
        progress = Progress(
            seconds=budget.elapsed,
            phase=phase,
            objective=record.objective if record.objective < math.inf else None,
            lower_bound=record.bound if math.isfinite(record.bound) else None,
            nodes=record.statistics["nodes"],
        )
        figures = [(p.objective, p.lower_bound) for p in (*history[-1:], progress)]
        if phase == "done" or (phase != COMPILING and figures[0] != figures[-1]) or not history:
            history.append(progress)
        if len(history) > _LONGEST_HISTORY:
            del history[1:-1:2]
        if phase != "done":
            checkpoint(before_pause=phase == COMPILING)
        if on_progress is not None:
            on_progress(progress)

    @contextmanager
    def building(stage: Stage | None) -> Iterator[None]:
        """A kernel compiles, on any thread. Only the run's own may touch its clock and report."""
        pauses.count(1)
        try:
            if threading.get_ident() != own_thread:
                unreported.set()
            if stage is not None:  # Annealing begins with kernels that it shares with the LNS.
                annealing = stage == Stage.LNS and record.phase == "annealing"
                helpers.start(Stage.ANNEALING if annealing else stage, budget.threads)
            yield
        finally:
            pauses.count(-1)

    def catch_up(change: int = 0) -> None:
        pauses.count(change)
        if seconds := pauses.take():
            budget.refund(seconds)
        if unreported.is_set():
            unreported.clear()
            report(COMPILING)

    def poll() -> bool:
        catch_up()
        if budget.elapsed >= last[0] + _REPORT_EVERY or record.objective < last[1]:
            report(record.phase)
        return pressed.is_set() or (should_stop is not None and should_stop())

    with ExitStack() as stack:
        pressed = stack.enter_context(_deferred_interrupt())
        # The lock is held both to compile and to load from disk; only the first is worth a word.
        loading = _Watch(lambda: catch_up(1), lambda: catch_up(-1))
        compiling = _Watch(lambda: report(COMPILING), lambda: None)
        stack.enter_context(event.install_listener("numba:compiler_lock", loading))
        stack.enter_context(event.install_listener("numba:compile", compiling))
        stack.callback(helpers.close)
        stack.enter_context(listening(building))
        budget.poll = poll
        yield history
        catch_up()
        report("done")
