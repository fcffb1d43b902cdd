"""What numba calls to compile a function: for other compiled code, or for Python."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from numba import types
from numba.core import errors, typing
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

from bnp.runtime.numba_internals import NO_REFERENCE_COUNTING
from bnp.runtime.numba_internals.linking import UnlinkedCompiler, linked
from bnp.runtime.numba_internals.references import by_reference

Signature = tuple[Any, ...]
"""The numba types of a call's arguments."""

_OPTIONS = {
    **NO_REFERENCE_COUNTING,
    "nopython": True,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


class Store(Protocol):
    """Where one kernel's machine code is kept, by signature and processor."""

    def load(self, signature: Signature, processor: str) -> bytes | None: ...

    def save(self, signature: Signature, processor: str, data: bytes) -> None: ...

    def compiling(
        self, signature: Signature, processor: str
    ) -> contextlib.AbstractContextManager[None]:
        """Surrounds the work on code that was missing. Another process may save it first."""


class _Callee(CPUDispatcher):
    """A function as compiled code calls it. It is translated once for all its callers."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        options = {**_OPTIONS, "forceinline": inline}
        super().__init__(function, targetoptions=options, pipeline_class=UnlinkedCompiler)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """A constant counts as its type, unless the code needs its value, as to index a tuple."""
        parameters, given = self._compiler.fold_argument_types(arguments, keywords)
        signature = tuple(map(types.unliteral, given))
        try:
            self.compile(signature)
        except errors.TypingError:
            self.compile(signature := tuple(given))
        name, cases = self.py_func.__name__, [self.overloads[signature].signature]
        return typing.make_concrete_template(name, name, cases), parameters, signature, {}


_callees: list[_Callee] = []  # numba's types refer to them only weakly.


def let_kernels_call(function: Callable[..., Any], inline: bool) -> None:
    """`inline` has LLVM put the function's code in place of every call."""
    _callees.append(callee := _Callee(function, inline))
    callee.typingctx.insert_global(function, types.Dispatcher(callee))


def let_kernels_paste(function: Callable[..., Any]) -> None:
    """Have numba put the function's code in place of every call, before it infers the types."""
    let_kernels_call(function, inline=True)
    vars(function).update(targetoptions={"inline": "always"}, py_func=function)


class Kernel(CPUDispatcher):
    """A function as Python calls it. It is its own cache, in the sense of a numba dispatcher."""

    cache_path = None
    _stand_in: Callable[["Kernel"], Callable[..., Any]] | None = None

    def __init__(
        self, function: Callable[..., Any], store: Store, release_gil: bool = True
    ) -> None:
        self.release_gil = release_gil
        self.callee, self.store = _Callee(function, inline=False), store
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self._cache = self
        self._compiler._compile_core = self._build

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)

    @property
    def processor(self) -> str:
        return repr(self.targetctx.codegen().magic_tuple())

    def _compile_for_args(self, *arguments: Any) -> Any:
        if Kernel._stand_in is not None:
            return Kernel._stand_in(self)
        return super()._compile_for_args(*arguments)

    def _build(self, signature: Signature, _: Any) -> Any:
        with self.store.compiling(signature, self.processor):
            if (result := self.load_overload(signature, self.targetctx)) is not None:
                return result
            try:
                self.callee.compile(inner := tuple(map(by_reference, signature)))
            except errors.TypingError:  # It may unpack or index a tuple.
                self.callee.compile(inner := tuple(signature))
            result = linked(self.callee.overloads[inner], self.release_gil)
            result = result._replace(signature=result.signature.replace(args=tuple(signature)))
            # Such code holds addresses that are good in this process only.
            if not (result.lifted or result.library.has_dynamic_globals):
                self.store.save(signature, self.processor, dumps(result._reduce()))
            return result

    def load_overload(self, signature: Signature, context: Any) -> Any:
        context.refresh()
        data = self.store.load(signature, self.processor)
        try:
            return None if data is None else CompileResult._rebuild(context, *pickle.loads(data))
        except (ImportError, AttributeError):  # The same code was once kept in another module.
            return None

    def save_overload(self, signature: Signature, result: Any) -> None:
        """`_build` has done so, before other processes stopped waiting for it."""

    def flush(self) -> None:
        """Nothing needs forgetting: changed code is looked up under another name."""


@contextlib.contextmanager
def instead_of_compiling(stand_in: Callable[[Kernel], Callable[..., Any]]) -> Iterator[None]:
    """Call `stand_in(kernel)` in the place of each kernel that this process has not loaded."""
    Kernel._stand_in = stand_in
    try:
        yield
    finally:
        Kernel._stand_in = None
