"""Passes a named tuple of arrays as one pointer.

numba spreads such a tuple over hundreds of arguments at every call, and most of the code that it
then has to compile only moves them about. Here a kernel's entry copies the tuple once, to a block
of words that nothing changes, and a field is read from there where it is used.
"""

import hashlib
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

_WORD, _WORD_BYTES = ir.IntType(64), 8


class Reference(types.Type):
    """The type of that pointer. It has the tuple's fields, and nothing else of a tuple."""

    def __init__(self, original: Any) -> None:
        self.original = original
        self.members = dict(zip(original.fields, map(by_reference, original.types), strict=True))
        # Symbols are named after it, and those of several processes meet through the cache.
        layout = hashlib.sha256(repr(self.members).encode()).hexdigest()
        super().__init__(f"{original.instance_class.__name__}_{layout[:16]}")

    @property
    def key(self) -> Any:
        return self.original


def _holds_arrays(kind: Any) -> bool:
    if isinstance(kind, types.BaseNamedTuple):
        return any(map(_holds_arrays, kind.types))
    return isinstance(kind, types.Array)


def by_reference(kind: Any) -> Any:
    """The type that an argument from Python has within a kernel."""
    is_tuple = isinstance(kind, types.BaseNamedTuple)
    return Reference(kind) if is_tuple and _holds_arrays(kind) else kind


@cache
def _words(kind: Any) -> int:
    if isinstance(kind, Reference):
        return sum(map(_words, kind.members.values()))
    context = cpu_target.target_context
    return -(-context.get_abi_sizeof(context.get_value_type(kind)) // _WORD_BYTES)


def _address(builder: Any, kind: Reference, block: Any, field: str) -> Any:
    before = list(kind.members.values())[: list(kind.members).index(field)]
    return builder.gep(block, [_WORD(sum(map(_words, before)))], inbounds=True)


def promise_constant(argument: Any, kind: Reference) -> None:
    """Let LLVM read the fields early, and keep them in registers while arrays are written."""
    set.update(argument.attributes, ("noalias", "readonly"))  # llvmlite does not know the second.
    argument.attributes.dereferenceable = _words(kind) * _WORD_BYTES
    argument.attributes.align = cpu_target.target_context.get_abi_alignment(_WORD)


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, field: str) -> Any:
        return kind.members.get(field)


def _read(context: Any, builder: Any, kind: Reference, block: Any, field: str) -> Any:
    member, address = kind.members[field], _address(builder, kind, block, field)
    if isinstance(member, Reference):
        return address
    value = builder.load(builder.bitcast(address, context.get_value_type(member).as_pointer()))
    return impl_ret_borrowed(context, builder, member, value)


def _fill(kind: Reference, source: Any, block: Any, c: Any) -> Any:
    """Copy a Python tuple, whose type the dispatcher has checked. Gives whether that failed."""
    builder, failed = c.builder, cgutils.false_bit
    for index, (field, member) in enumerate(kind.members.items()):
        item, address = c.pyapi.tuple_getitem(source, index), _address(builder, kind, block, field)
        if isinstance(member, Reference):
            wrong = _fill(member, item, address, c)
        elif isinstance(member, types.Array):
            code = c.pyapi.numba_array_adaptor(item, builder.bitcast(address, c.pyapi.voidptr))
            wrong = cgutils.is_not_null(builder, code)
        else:
            native = c.unbox(member, item)
            assert native.cleanup is None, f"a kernel cannot take {member} within a tuple"
            builder.store(native.value, builder.bitcast(address, native.value.type.as_pointer()))
            wrong = native.is_error
        failed = builder.or_(failed, wrong)
    return failed


def _unbox(kind: Reference, source: Any, c: Any) -> Any:
    room = cgutils.alloca_once(c.builder, ir.ArrayType(_WORD, _words(kind)))
    block = c.builder.bitcast(room, _WORD.as_pointer())
    return NativeValue(block, is_error=_fill(kind, source, block, c))


register_model(Reference)(_Model)
infer_getattr(_Fields)
lower_getattr_generic(Reference)(_read)
unbox(Reference)(_unbox)
