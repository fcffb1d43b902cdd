"""Compiles the kernels with numba and keeps them on disk."""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint64]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-8
"""A time or a charge may miss its limit by this much. The checker allows 1,000 times more."""

TIE = 1e-10
"""Dominance treats values this close as equal, since they differ only by rounding."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module and of the modules that it can take kernels or constants from."""
    spec = find_spec(module)
    assert spec is not None and spec.origin is not None
    source = Path(spec.origin).read_text(encoding="utf-8")
    imports = re.findall(
        r"^from (bnp\.(?:pricing|heuristics|master\.btsff)\.[\w.]+) import", source, re.MULTILINE
    )
    return hashlib.sha256("".join([source, *map(_fingerprint, imports)]).encode()).hexdigest()


# Kernels never allocate, so reference counting is off: it would cost more than their work.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It works on arrays which its caller owns."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    # numba keeps a cached caller when a kernel in another file changes. A folder per fingerprint
    # keeps an edited or upgraded rule from running beside stale copies of itself.
    default = numba.config.CACHE_DIR
    root = default or platformdirs.user_cache_dir("bnp")
    folder = os.path.join(root, _fingerprint(function.__module__)[:16])
    with contextlib.suppress(OSError):  # With nowhere to write, compile in every process.
        os.makedirs(folder, exist_ok=True)
        if os.access(folder, os.W_OK):
            numba.config.CACHE_DIR = folder
            compiled.enable_caching()
    numba.config.CACHE_DIR = default
    return compiled


def helper(function: _Function) -> _Function:
    """Compile a function along with the kernels that call it. From Python it runs as Python."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    """A `helper` that is small and sits in a hot loop."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def pasted(function: _Function) -> _Function:
    """A helper whose code is pasted into its callers before they compile.

    That lets it return part of an array. It also saves compile time for a thin layer over a large
    kernel, since numba optimises a callee anew within every function above it.
    """
    return numba.njit(function, inline="always")


def grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    """`array` with room for `length` rows; the new ones are zero."""
    if len(array) >= length:
        return array
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
