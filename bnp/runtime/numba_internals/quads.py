"""Four single-precision numbers that a kernel holds in one register. To Python they are an array.

numba leaves such short vectors as four scalars, which takes four times the instructions.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from bnp.runtime.numba_internals import NO_REFERENCE_COUNTING

Quad: TypeAlias = Any
_VECTOR = ir.VectorType(ir.FloatType(), 4)


def load(rows: NDArray[np.float32], row: Any) -> Quad:
    """A row of a C-contiguous array with four columns."""
    return rows[row].copy()


def store(rows: NDArray[np.float32], row: Any, quad: Quad) -> None:
    rows[row] = quad


def spread(number: Any) -> Quad:
    return np.full(4, number, np.float32)


def lane(quad: Quad, index: int) -> Any:
    return quad[index]


def add(first: Quad, second: Quad) -> Quad:
    return first + second


def times(first: Quad, second: Quad) -> Quad:
    return first * second


def lesser(first: Quad, second: Quad) -> Quad:
    return np.minimum(first, second)


class _QuadType(types.Type):
    pass


_QUAD = _QuadType("quad")
register_model(_QuadType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, rows: Any, arguments: Any) -> Any:
    assert (rows.dtype, rows.layout) == (types.float32, "C")
    data = context.make_array(rows)(context, builder, arguments[0]).data
    start = builder.gep(data, [builder.mul(arguments[1], ir.IntType(64)(4))])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _load(_: Any, rows: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, rows, arguments), align=4, typ=_VECTOR)

    return _QUAD(rows, types.int64), emit


def _store(_: Any, rows: Any, row: Any, quad: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, rows, arguments), align=4)
        return context.get_dummy_value()

    return types.none(rows, types.int64, _QUAD), emit


def _spread(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for index in range(4):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(index))
        return vector

    return _QUAD(types.float32), emit


def _lane(_: Any, quad: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float32(_QUAD, types.int64), emit


def _of_two(operation: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def typed(_: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *arguments)

        return _QUAD(_QUAD, _QUAD), emit

    return typed


def _compile(function: Callable[..., Any], emitter: Callable[..., Any]) -> None:
    instruction = intrinsic(emitter)
    options = {"forceinline": True, **NO_REFERENCE_COUNTING}
    overload(function, jit_options=options)(lambda *_: lambda *_: instruction(*_))


_compile(load, _load)
_compile(spread, _spread)
_compile(lane, _lane)
_compile(store, _store)
_compile(add, _of_two(lambda builder, a, b: builder.fadd(a, b)))
_compile(times, _of_two(lambda builder, a, b: builder.fmul(a, b)))
_compile(
    lesser, _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
)
