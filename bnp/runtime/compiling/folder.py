"""The folder of compiled kernels, and the locks by which processes divide the work on it.

A lock only saves work, so where none can be had, everyone compiles for themselves. The system
frees the locks of a process however it ends.
"""

import contextlib
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import platformdirs

if sys.platform != "win32":
    import fcntl

_LONGEST_WAIT = 120.0  # Seconds. The holder of a lock may have been suspended.
_LOOK_EVERY = 0.05
_CLAIM = ".claim"


def kernel_folder() -> Path:
    config = getattr(sys.modules.get("numba"), "config", None)  # Loading numba is slow.
    chosen = os.environ.get("NUMBA_CACHE_DIR") if config is None else config.CACHE_DIR
    return Path(chosen or platformdirs.user_cache_dir("bnp"), "kernels")


def why_unwritable() -> str | None:
    try:
        kernel_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=kernel_folder()).close()
    except OSError as error:
        return error.strerror or str(error)
    return None


def try_lock(path: Path) -> IO[bytes] | None:
    """An open file that holds the lock; `None` if another does. Raises `OSError` if none can."""
    if sys.platform == "win32":
        raise OSError("no locks on Windows")
    path.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack, contextlib.suppress(BlockingIOError):
        file = stack.enter_context(path.open("ab", buffering=0))
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        stack.pop_all()
        return file
    return None


def _claim_on(kernel: Path) -> Path:
    return kernel.with_name(f".{kernel.name}{_CLAIM}")


class Taken(Exception):
    """Another process is compiling this kernel."""


@contextlib.contextmanager
def claimed(kernel: Path, wait: bool = True) -> Iterator[None]:
    """Be the one process that compiles a kernel's file, unless another has done so by then."""
    claim, lock, until = _claim_on(kernel), None, time.monotonic() + _LONGEST_WAIT
    with contextlib.suppress(OSError):
        while (lock := try_lock(claim)) is None and time.monotonic() < until:
            if not wait:
                raise Taken
            time.sleep(_LOOK_EVERY)
        if lock is not None:
            lock.truncate(0)
            lock.write(str(os.getppid()).encode())
    try:
        yield
    finally:
        if lock is not None:
            with lock, contextlib.suppress(OSError):
                claim.unlink(missing_ok=True)
                if sys.platform != "win32":  # A fork may still have the file open.
                    fcntl.flock(lock, fcntl.LOCK_UN)


def a_child_is_compiling() -> bool:
    """Whether a process that this one has started holds a claim."""
    with contextlib.suppress(OSError):
        claims = kernel_folder().glob(f".*{_CLAIM}")
        return any(claim.read_bytes() == str(os.getpid()).encode() for claim in claims)
    return False
