"""Checks on the limits that a user gives: of a run, and of a row."""

import math
from numbers import Real
from typing import Any

from bnp.runtime.errors import InputError


def require_amount(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(f"the {name} must be a number of 0 or more, not {value!r}")


def limits_of(
    row: Any, at_least: float | None, at_most: float | None, equals: float | None
) -> tuple[float, float]:
    """The lower and the upper limit of a row."""
    given = [limit for limit in (at_least, at_most, equals) if limit is not None]
    if not given or (equals is not None and len(given) > 1):
        raise InputError(f"the row {row!r} needs at_least, at_most or both, or else equals")
    for limit in given:
        if not isinstance(limit, Real) or math.isnan(limit):
            raise InputError(f"a limit of the row {row!r} must be a number, not {limit!r}")
    if equals is not None:
        at_least = at_most = equals
    lower = -math.inf if at_least is None else float(at_least)
    upper = math.inf if at_most is None else float(at_most)
    if lower > upper or math.inf in (lower, -upper):
        raise InputError(f"no sum keeps the row {row!r} between {lower:g} and {upper:g}")
    return lower, upper
