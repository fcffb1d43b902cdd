"""A hash of everything that is compiled into a kernel.

numba's own cache looks at the kernel's file alone, and so keeps stale copies of the functions and
constants that it takes from others. This follows the names in the code, to whichever module.
"""

import enum
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}
_compiled: set[Callable[..., Any]] = set()


@cache
def source_hash(file: str) -> str:
    """As the file was when first asked for, which for a compiled function is on its import."""
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def note_compiled(function: Callable[..., Any]) -> None:
    """Say that numba compiles this function's own code, rather than a stand-in for it."""
    _compiled.add(function)
    if Path(function.__code__.co_filename).is_file():
        source_hash(function.__code__.co_filename)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_library(module: str | None) -> bool:
    return (module or "builtins").partition(".")[0] in _LIBRARIES


class _Walk:
    def __init__(self) -> None:
        self.parts: list[str] = []
        self.seen: set[object] = set()

    def value(self, value: Any, names: Iterable[str] = ()) -> None:
        """`names` are the attributes that the code may take from a module."""
        if isinstance(value, ModuleType):
            if not _is_library(value.__name__) and (value, names) not in self.seen:
                self.seen.add((value, names))
                self.namespace(vars(value), names)
        elif isinstance(value, np.ndarray):
            data = hashlib.sha256(value.tobytes()).hexdigest()
            self.parts.append(f"{value.dtype} {value.shape} {data}")
        elif isinstance(value, tuple):
            self.parts.append(f"{len(value)} {getattr(value, '_fields', '')}")
            for item in value:
                self.value(item)
        elif isinstance(value, enum.EnumType):
            self.parts.append(repr(list(value)))
        elif isinstance(value, type):
            self.parts.append(f"{value.__qualname__} {getattr(value, '_fields', '')}")
            self.value(tuple(getattr(value, "_field_defaults", {}).items()))
        elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
            self.parts.append(repr(value))
        elif callable(value):
            self.parts.append(getattr(value, "__qualname__", getattr(value, "__name__", "")))
            function = inspect.unwrap(value)
            if isinstance(function, FunctionType) and not _is_library(function.__module__):
                self.function(function)

    def namespace(self, known: dict[str, Any], names: Iterable[str]) -> None:
        for name in names:
            if name in known:
                self.parts.append(name)
                self.value(known[name], names)

    def function(self, function: FunctionType) -> None:
        if function in self.seen:
            return
        self.seen.add(function)
        code = function.__code__
        self.parts.append(f"{source_hash(code.co_filename)} {code.co_firstlineno}")
        self.namespace(function.__globals__, tuple(dict.fromkeys(_names(code))))
        self.value(function.__defaults__)
        self.value(tuple(cell.cell_contents for cell in function.__closure__ or ()))
        if function not in _compiled:  # Its overload, which is what runs, stands beside it.
            for other in list(function.__globals__.values()):
                if isinstance(other, FunctionType) and other.__module__ == function.__module__:
                    self.function(other)

    def argument(self, kind: Any) -> None:
        """The name of a numba type leaves out a named tuple's fields, and a function's code."""
        self.parts.append(f"{kind} {getattr(kind, 'fields', '')}")
        self.value(getattr(kind, "dispatcher", None))
        for inner in getattr(kind, "types", ()):
            self.argument(inner)


def fingerprint(function: Callable[..., Any], arguments: Iterable[Any], context: str) -> str:
    """Of a function for these numba types. Raises `OSError` if a source cannot be read."""
    walk = _Walk()
    walk.value(function)
    for kind in arguments:
        walk.argument(kind)
    return hashlib.sha256("\n".join([context, *walk.parts]).encode()).hexdigest()
