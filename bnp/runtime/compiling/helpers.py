"""Other processes that compile the kernels of a stage into the cache.

A helper is a new interpreter that imports bnp alone, never the user's script. It starts no others,
and ends as soon as the pipe from its parent closes, however the parent ends.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from bnp.runtime.compiling.folder import kernel_folder, try_lock, why_unwritable
from bnp.runtime.compiling.stages import Stage
from bnp.runtime.threads import usable_cores

# It solves small instances, and so stands in a higher layer than this.
_PROGRAM = "from bnp.api.rehearsals import serve; serve()"
_MOST_PER_STAGE = 3  # Beyond that, they would only repeat each other's work on shared callees.
_alone = False


def can_start() -> bool:
    """In a frozen or embedded program, `sys.executable` would run that program again."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False) and not _alone


@contextlib.contextmanager
def without_helpers() -> Iterator[None]:
    global _alone
    before, _alone = _alone, True
    try:
        yield
    finally:
        _alone = before


class Helper:
    """Raises `OSError` if it cannot start. It keeps the lock `seat` for as long as it lives."""

    def __init__(self, stage: Stage, seat: IO[bytes] | None = None) -> None:
        self.stage = stage
        # -P keeps the working folder, and any bnp folder in it, off the module path.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, stage.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "NUMBA_CACHE_DIR": str(kernel_folder().parent)},
            pass_fds=[] if seat is None else [seat.fileno()],
            start_new_session=True,
        )

    @property
    def done(self) -> bool:
        return self._process.poll() is not None

    def close(self) -> None:
        with self._process:
            self._process.kill()


def become_helper() -> Stage:
    """For the other process to call first. Gives what it is to compile."""
    global _alone

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    _alone = True
    threading.Thread(target=end_with_parent, daemon=True).start()
    return Stage[sys.argv[1]]


def _free_seats() -> Iterator[IO[bytes]]:
    """One for each core but the first, among all the runs of a machine that use this cache."""
    machine = os.uname().nodename if sys.platform != "win32" else ""
    for number in range(1, usable_cores()):
        if (seat := try_lock(kernel_folder() / f".{machine}-{number}.seat")) is not None:
            yield seat


class Helpers:
    """Those of one run, which compile ahead of it on the cores that it leaves idle meanwhile."""

    def __init__(self) -> None:
        self._helpers: list[Helper] = []
        self._lock = threading.Lock()

    def start(self, stage: Stage, threads: int) -> None:
        """Do nothing if the stage has had its helpers."""
        with self._lock, contextlib.suppress(OSError):
            if any(helper.stage == stage for helper in self._helpers):
                return
            if threads < 2 or not can_start() or why_unwritable():
                return
            working = sum(not helper.done for helper in self._helpers)
            wanted = range(min(threads - 1 - working, _MOST_PER_STAGE))
            for _, seat in zip(wanted, _free_seats(), strict=False):
                with seat:
                    self._helpers.append(Helper(stage, seat))

    def close(self) -> None:
        with self._lock:
            for helper in self._helpers:
                helper.close()
