"""Every use of what numba does not document.

`pyproject.toml` admits only the versions of numba that `tests/runtime` has passed with.
"""

import pickle
from collections.abc import Callable
from typing import Any

from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

NO_REFERENCE_COUNTING = {"_nrt": False}
"""For code that never allocates, where counting would cost more than the work."""


class _Cache:
    """What a dispatcher asks of its cache."""

    cache_path = None

    def __init__(
        self, load: Callable[[Any, str], bytes | None], save: Callable[[Any, str, bytes], None]
    ) -> None:
        self.load, self.save = load, save

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        data = self.load(signature, repr(context.codegen().magic_tuple()))
        try:
            return None if data is None else CompileResult._rebuild(context, *pickle.loads(data))
        except (ImportError, AttributeError):  # The same code was once kept in another module.
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Such code holds addresses that are good in this process only.
        if not (result.lifted or result.library.has_dynamic_globals):
            self.save(signature, repr(result.codegen.magic_tuple()), dumps(result._reduce()))

    def flush(self) -> None:
        """Nothing needs forgetting: changed code is looked up under another name."""


def set_cache(
    dispatcher: Any,
    load: Callable[[Any, str], bytes | None],
    save: Callable[[Any, str, bytes], None],
) -> None:
    """Have a compiled function load and save its code, by argument types and processor."""
    dispatcher._cache = _Cache(load, save)
