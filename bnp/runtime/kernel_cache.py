"""Keeps compiled kernels on disk. Whatever happens to the files costs only the time to compile.

Each kernel and signature has one file, named by its fingerprint, that appears in one step and
starts with its checksum. There is no index that two processes could disagree about.
"""

import contextlib
import gc
import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from bnp.runtime.compiling.folder import Taken, claimed, kernel_folder
from bnp.runtime.compiling.stages import announced
from bnp.runtime.fingerprint import fingerprint, source_hash

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_RUNTIME = Path(__file__).parent
_COMPILER = [  # The sources that decide how every kernel is compiled, as they are on import.
    source_hash(str(file))
    for file in (_RUNTIME / "compiled.py", *sorted(_RUNTIME.glob("numba_internals/*.py")))
    if file.is_file()
]

files_in_use: set[Path] = set()
"""Those that this process has looked for, found or not."""


class KernelFiles:
    """The machine code of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.waits = True  # For another process that is compiling the same.

    def path(self, signature: Any, processor: str) -> Path:
        config = numba.config
        context = (
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            (processor, config.OPT, config.BOUNDSCHECK),
            _COMPILER,
        )
        key = fingerprint(self.function, signature, repr(context))
        return kernel_folder() / f"{self.function.__name__.strip('<>')}-{key[:32]}"

    def load(self, signature: Any, processor: str) -> bytes | None:
        try:
            path = self.path(signature, processor)
            files_in_use.add(path)
            stored = path.read_bytes()
        except OSError:
            return None
        data = stored[_CHECKSUM_BYTES:]
        return data if stored[:_CHECKSUM_BYTES] == _checksum(path, data) else None

    def save(self, signature: Any, processor: str, data: bytes) -> None:
        with contextlib.suppress(OSError):
            path = self.path(signature, processor)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
            try:
                draft.write_bytes(_checksum(path, data) + data)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def compiling(self, signature: Any, processor: str) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            stack.enter_context(announced(self.function.__module__ or ""))
            with contextlib.suppress(OSError):
                stack.enter_context(claimed(self.path(signature, processor), self.waits))
            if gc.isenabled():
                stack.callback(gc.enable)
                gc.disable()  # It would take a tenth of the time, and find little.
            yield


def compile_unless_taken(kernel: Any, signature: Any) -> None:
    """Put a kernel into the cache, unless it is there or another process is at it."""
    if not kernel.store.path(signature, kernel.processor).is_file():
        kernel.store.waits = False
        try:
            with contextlib.suppress(Taken):
                kernel.compile(signature)
        finally:
            kernel.store.waits = True


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()
