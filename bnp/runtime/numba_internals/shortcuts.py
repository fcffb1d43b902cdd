"""Quicker ways to translate what kernels mostly consist of: arithmetic and array elements."""

import contextlib
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import lowering

_Scalar = types.Number | types.Boolean
_resolved: dict[Any, Any] = {}


def _is_plain(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_plain, kind.types))
    return isinstance(kind, _Scalar | types.Array | types.SliceType)


@contextlib.contextmanager
def remembering_calls() -> Iterator[None]:
    """numba would try every overload of an operator again, each time that it meets one.

    Only for the holder of numba's compiler lock.
    """
    resolve = types.Function.get_call_type

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not all(map(_is_plain, arguments)):
            return resolve(function, context, arguments, keywords)
        key = function, tuple(arguments)
        if key not in _resolved:
            _resolved[key] = resolve(function, context, arguments, keywords)
        return _resolved[key]

    if resolve.__name__ != remembered.__name__:
        types.Function.get_call_type = remembered
    try:
        yield
    finally:
        types.Function.get_call_type = resolve


class BriefLower(lowering.Lower):
    """Emits a few instructions where numba emits dozens, which LLVM would then have to remove."""

    def _element(self, array: Any, index: Any) -> Any:
        """The address of a number in a contiguous array; `None` for any other kind of indexing."""
        context, builder = self.context, self.builder
        kind, by = self.typeof(array.name), self.typeof(index.name)
        several = isinstance(by, types.BaseTuple)
        kinds = list(by.types) if several else [by]
        if context.enable_boundscheck or not (
            type(kind) is types.Array
            and (kind.layout, kind.aligned, kind.ndim) == ("C", True, len(kinds))
            and isinstance(kind.dtype, _Scalar)
            and all(isinstance(each, types.Integer) for each in kinds)
        ):
            return None
        value, given = self.loadvar(array.name), self.loadvar(index.name)
        field = context.data_model_manager[kind].get_field_position
        zero = offset = context.get_constant(types.intp, 0)
        for axis, each in enumerate(kinds):
            length = builder.extract_value(value, [field("shape"), axis])
            at = builder.extract_value(given, axis) if several else given
            at = context.cast(builder, at, each, types.intp if each.signed else types.uintp)
            if each.signed:
                at = builder.select(builder.icmp_signed("<", at, zero), builder.add(at, length), at)
            offset = builder.add(builder.mul(offset, length), at) if axis else at
        return builder.gep(builder.extract_value(value, field("data")), [offset])

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._element(array, index)) is None:
            return super().lower_getitem(result, expr, array, index, signature)
        kind = self.typeof(array.name).dtype
        number = self.context.unpack_value(self.builder, kind, address)
        return self.context.cast(self.builder, number, kind, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        given = self.typeof(value.name)
        if not isinstance(given, _Scalar) or (address := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        context, builder, kind = self.context, self.builder, self.typeof(array.name).dtype
        number = context.cast(builder, self.loadvar(value.name), given, signature.args[2])
        number = context.cast(builder, number, signature.args[2], kind)
        return context.pack_value(builder, kind, number, address)
