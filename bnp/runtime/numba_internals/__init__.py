"""Every use of what numba does not document.

`pyproject.toml` admits only the versions of numba that `tests/runtime` has passed with.
"""

from typing import Any

from numba.core import cgutils

NO_REFERENCE_COUNTING = {"_nrt": False}
"""For code that never allocates, where counting would cost more than the work."""


def on_stack(builder: Any, value: Any) -> Any:
    """For an intrinsic: a pointer to a copy of an LLVM value."""
    return cgutils.alloca_once_value(builder, value)
