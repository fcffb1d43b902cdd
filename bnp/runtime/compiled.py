"""Compiles the kernels with numba and keeps them on disk."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from bnp.runtime.fingerprint import note_compiled, source_hash
from bnp.runtime.kernel_cache import keep_on_disk
from bnp.runtime.numba_internals import NO_REFERENCE_COUNTING

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint64]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-8
"""A time or a charge may miss its limit by this much. The checker allows 1,000 times more."""

TIE = 1e-10
"""Dominance treats values this close as equal, since they differ only by rounding."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


_SOURCE = source_hash(__file__) if Path(__file__).is_file() else ""
_OPTIONS = {**NO_REFERENCE_COUNTING, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It works on arrays which its caller owns."""
    if numba.config.DISABLE_JIT:
        return function
    note_compiled(function)
    compiled = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    keep_on_disk(compiled, _SOURCE)
    return compiled


def helper(function: _Function) -> _Function:
    """Compile a function along with the kernels that call it. From Python it runs as Python."""
    note_compiled(function)
    return register_jitable(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    """A `helper` that is small and sits in a hot loop."""
    note_compiled(function)
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def pasted(function: _Function) -> _Function:
    """A helper whose code is pasted into its callers before they compile.

    That lets it return part of an array. It also saves compile time for a thin layer over a large
    kernel, since numba optimises a callee anew within every function above it.
    """
    note_compiled(function)
    return numba.njit(function, inline="always")


def grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    """`array` with room for `length` rows; the new ones are zero."""
    if len(array) >= length:
        return array
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
