"""What all our SCIP plugins share."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

_Callback = TypeVar("_Callback", bound=Callable[..., Any])


def guarded(fallback: Any) -> Callable[[_Callback], _Callback]:
    """Make a callback keep its exception in the plugin's `errors`, and interrupt SCIP instead.

    SCIP would replace it by "unspecified error". From then on the callback returns `fallback`, and
    nothing that SCIP concludes may be used.
    """

    def decorate(callback: Callable[..., Any]) -> Any:
        @functools.wraps(callback)
        def wrapper(plugin: Any, *arguments: Any) -> Any:
            if not plugin.errors:
                try:
                    return callback(plugin, *arguments)
                except BaseException as error:
                    plugin.errors.append(error)
            # SCIP refuses in a few stages; a later call will do.
            with contextlib.suppress(Exception):
                plugin.model.interruptSolve()
            return fallback

        return wrapper

    return decorate
