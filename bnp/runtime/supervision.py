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
from bnp.runtime.progress import Progress

COMPILING = "compiling"
_REPORT_EVERY = 0.1
_LONGEST_HISTORY = 400
_FIRST_CHECKPOINT, _LONGEST_WITHOUT_CHECKPOINT = 0.5, 15.0  # Seconds.
_RUNNING_PER_CHECKPOINTING = 50


class _Watch(event.Listener):
    """Calls back when this thread enters, and leaves, the outermost event of one kind."""

    def __init__(self, enter: Callable[[], None], leave: Callable[[float], None]) -> None:
        self.enter, self.leave = enter, leave
        self.thread = threading.get_ident()
        self.starts: list[float] = []

    def on_start(self, _: Any) -> None:
        if threading.get_ident() == self.thread:
            self.starts.append(time.perf_counter())
            if len(self.starts) == 1:
                self.enter()

    def on_end(self, _: Any) -> None:
        if threading.get_ident() == self.thread and self.starts:
            started = self.starts.pop()
            if not self.starts:
                self.leave(time.perf_counter() - started)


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

    def poll() -> bool:
        if budget.elapsed >= last[0] + _REPORT_EVERY or record.objective < last[1]:
            report(record.phase)
        return pressed.is_set() or (should_stop is not None and should_stop())

    with ExitStack() as stack:
        pressed = stack.enter_context(_deferred_interrupt())
        # The lock is held both to compile and to load from disk; only the first is worth a word.
        loading = _Watch(lambda: None, budget.refund)
        compiling = _Watch(lambda: report(COMPILING), lambda _: None)
        stack.enter_context(event.install_listener("numba:compiler_lock", loading))
        stack.enter_context(event.install_listener("numba:compile", compiling))
        budget.poll = poll
        yield history
        report("done")
