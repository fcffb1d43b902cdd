"""What is raised about input that the user can correct, and what a user's own errors carry."""

import contextlib
import warnings
from collections.abc import Callable, Iterator


class InputError(ValueError):
    """Bad input. The message names the place and the cause.

    `field` is the attribute at fault, if any, so that a reader can point to its line.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class InputWarning(UserWarning):
    """Input was read on an assumption that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


@contextlib.contextmanager
def result_on_error(so_far: Callable[[], object]) -> Iterator[None]:
    """An exception leaves as itself, with the result so far as its `result`."""
    try:
        yield
    except Exception as error:
        with contextlib.suppress(Exception):  # Nothing may take the place of the first error.
            vars(error).setdefault("result", so_far())
        raise
