"""What is raised about input that the user can correct."""

import warnings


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
