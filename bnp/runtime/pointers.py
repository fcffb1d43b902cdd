"""Calls a function by its address, so that a cached kernel can run code that came later."""

import ctypes
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from bnp.runtime.compiled import Floats
from bnp.runtime.numba_internals import NO_REFERENCE_COUNTING, on_stack

_DOUBLES = ctypes.POINTER(ctypes.c_double)
IN_PYTHON = ctypes.CFUNCTYPE(ctypes.c_int64, _DOUBLES, _DOUBLES)
COMPILED = types.int64(types.CPointer(types.float64), types.CPointer(types.float64))


def call(address: int, values: Floats, others: Any) -> int:
    """Call a function of two pointers: into an array, and to a copy of an array or a tuple."""
    copy = (ctypes.c_double * len(others))(*others)
    return int(IN_PYTHON(int(address))(values.ctypes.data_as(_DOUBLES), copy))


def _call(_: Any, address: Any, values: Any, others: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        doubles = ir.DoubleType().as_pointer()

        def pointer(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            return builder.bitcast(on_stack(builder, value), doubles)

        kind = ir.FunctionType(ir.IntType(64), [doubles, doubles])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return builder.call(function, list(map(pointer, signature.args[1:], arguments[1:])))

    return types.int64(types.int64, values, others), emit


def _compiled(address: Any, values: Any, others: Any) -> Any:
    def through(address: Any, values: Any, others: Any) -> Any:
        return _instruction(address, values, others)

    return through


_instruction = intrinsic(_call)
overload(call, jit_options={"forceinline": True, **NO_REFERENCE_COUNTING})(_compiled)
