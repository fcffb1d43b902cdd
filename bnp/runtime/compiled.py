"""Compiles the kernels with numba and keeps them on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from bnp.runtime.fingerprint import note_compiled
from bnp.runtime.kernel_cache import KernelFiles
from bnp.runtime.numba_internals.dispatchers import Kernel, let_kernels_call, let_kernels_paste

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bits = NDArray[np.uint64]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-8
"""A time or a charge may miss its limit by this much. The checker allows 1,000 times more."""

TIE = 1e-10
"""Dominance treats values this close as equal, since they differ only by rounding."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls. It works on arrays which its caller owns.

    To other kernels it is a `helper`. Read the fields of a named tuple of arrays by name: a kernel
    that unpacks or indexes one, however deep in its calls, compiles and runs more slowly.
    """
    return _compiled(function, release_gil=True)


def brief(function: _Function) -> _Function:
    """A `kernel` of microseconds. It keeps Python's lock, which would take longer to get back."""
    return _compiled(function, release_gil=False)


def _compiled(function: _Function, release_gil: bool) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    note_compiled(function)
    return cast(_Function, Kernel(function, KernelFiles(function), release_gil))


def helper(function: _Function) -> _Function:
    """Compile a function along with the kernels that call it. From Python it runs as Python."""
    note_compiled(function)
    let_kernels_call(function, inline=False)
    return function


def inlined(function: _Function) -> _Function:
    """A `helper` that is small and sits in a hot loop."""
    note_compiled(function)
    let_kernels_call(function, inline=True)
    return function


def pasted(function: _Function) -> _Function:
    """A `helper` that is pasted into its callers, which lets it return part of an array."""
    note_compiled(function)
    let_kernels_paste(function)
    return function


def grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    """`array` with room for `length` rows; the new ones are zero."""
    if len(array) >= length:
        return array
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
