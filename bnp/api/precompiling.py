"""Fills the cache with every kernel."""

import contextlib
import itertools
import time
from collections.abc import Callable
from pathlib import Path

import numba

from bnp.api.rehearsals import every_rehearsal
from bnp.runtime.compiling.folder import kernel_folder, why_unwritable
from bnp.runtime.compiling.helpers import Helper, can_start, without_helpers
from bnp.runtime.compiling.stages import Stage
from bnp.runtime.errors import InputError
from bnp.runtime.kernel_cache import files_in_use
from bnp.runtime.threads import usable_cores

_LOOK_EVERY = 0.05  # Seconds.


def _in_parallel(
    processes: int, should_stop: Callable[[], bool], on_stage: Callable[[Stage], object]
) -> None:
    """A helper for each stage, and with cores to spare a second. What fails here is done later."""
    waiting = [*itertools.islice([*Stage, *Stage], max(processes, len(Stage)))]
    helpers: list[Helper] = []
    with contextlib.ExitStack() as stack, contextlib.suppress(OSError):
        while not should_stop():
            working = sum(not helper.done for helper in helpers)
            if waiting and working < processes:
                on_stage(waiting[0])
                helpers.append(Helper(waiting.pop(0)))
                stack.callback(helpers[-1].close)
            elif working:
                time.sleep(_LOOK_EVERY)
            else:
                return


def _files() -> list[Path]:
    return [file for file in files_in_use if file.parent == kernel_folder()]


def compile_all(
    processes: int | None, should_stop: Callable[[], bool], on_stage: Callable[[Stage], object]
) -> int:
    """Gives the number of kernels. A cache that is complete need not be writable."""
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, so nothing is compiled; unset it")
    processes = min(processes or usable_cores(), usable_cores())
    if processes > 1 and can_start() and not why_unwritable():
        _in_parallel(processes, should_stop, on_stage)
    for rehearsal in every_rehearsal():
        if should_stop():
            break
        with without_helpers():
            rehearsal()
        if not all(file.is_file() for file in _files()):
            raise InputError(
                f"{kernel_folder()}: cannot keep the kernels there "
                f"({why_unwritable() or 'is the disk full?'}); "
                "set NUMBA_CACHE_DIR to a folder that can be written"
            )
    return len(_files())
