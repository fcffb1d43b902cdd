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
import platformdirs

from bnp.runtime.fingerprint import fingerprint, source_hash

_CHECKSUM_BYTES = hashlib.sha256().digest_size


_RUNTIME = Path(__file__).parent
_COMPILER = [  # The sources that decide how every kernel is compiled, as they are on import.
    source_hash(str(file))
    for file in (_RUNTIME / "compiled.py", *sorted(_RUNTIME.glob("numba_internals/*.py")))
    if file.is_file()
]


class KernelFiles:
    """The machine code of one kernel."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def path(self, signature: Any, processor: str) -> Path:
        config = numba.config
        context = (
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
            (processor, config.OPT, config.BOUNDSCHECK),
            _COMPILER,
        )
        key = fingerprint(self.function, signature, repr(context))
        folder = config.CACHE_DIR or platformdirs.user_cache_dir("bnp")
        return Path(folder, "kernels", f"{self.function.__name__.strip('<>')}-{key[:32]}")

    def load(self, signature: Any, processor: str) -> bytes | None:
        try:
            path = self.path(signature, processor)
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
        collecting = gc.isenabled()
        gc.disable()  # It would take a tenth of the time, and find little.
        try:
            yield
        finally:
            if collecting:
                gc.enable()


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()
