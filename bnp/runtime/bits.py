"""Operations on the bits of a word, which take one instruction in a kernel."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from bnp.runtime.numba_internals import NO_REFERENCE_COUNTING


def trailing_zeros(word: np.uint64) -> int:
    """The position of the lowest bit that is set; 64 if none is."""
    bits = int(word)
    return (bits & -bits).bit_length() - 1 if bits else 64


def _count(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), emit


def _compiled(word: Any) -> Any:
    def count(word: Any) -> Any:
        return _instruction(word)

    return count


_instruction = intrinsic(_count)
overload(trailing_zeros, jit_options={"forceinline": True, **NO_REFERENCE_COUNTING})(_compiled)
