"""`bnp compile`, and the notice that any command gives when it has to compile."""

import contextlib
import inspect
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Annotated

from typer import Option

from bnp.cli.options import Exit
from bnp.cli.stopping import stop_requests
from bnp.runtime.compiling.folder import a_child_is_compiling, kernel_folder, why_unwritable
from bnp.runtime.compiling.stages import Stage, listening

_PAUSE = 2.0  # Seconds without compiling, after which it is news again.
_LOOK_EVERY = 0.25


def _say(text: str) -> None:
    """On stderr, in the place of the live line. A command goes on if nobody reads that."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            erase = "\r\x1b[K" if sys.stderr.isatty() else ""
            print(erase + text, file=sys.stderr, flush=True)


class _Notices:
    """A line for each stage, and another whenever compiling resumes after a pause."""

    def __init__(self) -> None:
        self.stages: set[Stage | None] = set()
        self.ended = -math.inf

    @contextlib.contextmanager
    def __call__(self, stage: Stage | None) -> Iterator[None]:
        if time.monotonic() > self.ended + _PAUSE or stage not in {None, *self.stages}:
            what = "kernels" if self.ended == -math.inf else "more kernels"
            _say(f"Compiling {what}{f' for {stage}' if stage else ''}, off the clock.")
            if self.ended == -math.inf:
                _say(self._outlook())
        self.stages.add(stage)
        try:
            yield
        finally:
            self.ended = time.monotonic()

    def _outlook(self) -> str:
        if reason := why_unwritable():
            return (
                f"They cannot be kept in {kernel_folder()} ({reason}), so every run compiles; "
                "set NUMBA_CACHE_DIR to a folder that can be written."
            )
        return "They are kept for later runs; `bnp compile` does those of all methods at once."


@contextlib.contextmanager
def compile_notices(command: Callable[..., Exit]) -> Iterator[None]:
    """Say so whenever a command compiles, or one of its local workers does."""
    if command is compile:
        yield
        return
    notices, over = _Notices(), threading.Event()

    def watch_workers() -> None:
        while not over.wait(_LOOK_EVERY):
            if a_child_is_compiling():
                with notices(None):
                    pass

    if "workers" in inspect.signature(command).parameters:
        threading.Thread(target=watch_workers, daemon=True).start()
    try:
        with listening(notices):
            yield
    finally:
        over.set()


def compile(
    threads: Annotated[
        int | None,
        Option(metavar="N", min=1, max=1024, help="Cores to use. Default: all that are allowed."),
    ] = None,
) -> Exit:
    """Compile the kernels of every method now, for an image or a cluster, so that no run has to."""
    from bnp.api.precompiling import compile_all  # Loading numba is slow.

    begun: set[Stage | None] = {None}

    def on_stage(stage: Stage | None) -> contextlib.AbstractContextManager[None]:
        if stage not in begun:
            begun.add(stage)
            _say(f"Preparing the kernels for {stage}.")
        return contextlib.nullcontext()

    with stop_requests() as should_stop, listening(on_stage):
        count = compile_all(threads, should_stop, on_stage)
        if should_stop():
            _say("interrupted; what is compiled is kept, and the same command resumes")
            return Exit.INTERRUPTED
        print(f"{count} kernels are ready in {kernel_folder()}")
    return Exit.DONE
