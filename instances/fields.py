"""Limits, validators and converters for the fields of the model."""

import hashlib
import json
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bnp.runtime.errors import InputError

LARGEST = 1e9
"""No number may exceed this in size: beyond it, floats cannot hold the checker's tolerance."""

Matrix = NDArray[np.float64]
Validator = Callable[[Any, Any, Any], None]


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """`tuple` as a converter, in a form that type checkers accept."""
    return tuple(items)


def as_names(names: Iterable[str]) -> tuple[str, ...]:
    given = (names,) if isinstance(names, str) else tuple(names)
    if not all(isinstance(name, str) and name for name in given):
        raise InputError(f"vehicles are given by their names, not as {names!r}", "vehicles")
    return given


def digest(value: Any) -> str:
    """A hash of an attrs object. Defaults are left out, so that new fields do not change it."""

    def is_set(field: Any, given: Any) -> bool:
        return isinstance(given, np.ndarray) or given != field.default

    def plain(_: Any, __: Any, given: Any) -> Any:
        if isinstance(given, np.ndarray):
            return hashlib.sha256(given.tobytes()).hexdigest()
        return float(given) if isinstance(given, Real) else given

    text = json.dumps(attrs.asdict(value, filter=is_set, value_serializer=plain), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def within(low: float, high: float, kind: type = Real) -> Validator:
    def validate(_: Any, attribute: Any, value: Any) -> None:
        if isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high:  # type: ignore[operator]
            return
        noun = "a whole number" if kind is Integral else "a number"
        name = attribute.name.replace("_", " ")
        raise InputError(
            f"{name} must be {noun} from {low:g} to {high:g}, not {value!r}", attribute.name
        )

    return validate


def one_of(*choices: Any) -> Validator:
    def validate(_: Any, attribute: Any, value: Any) -> None:
        if not (isinstance(value, str | bool | np.bool_) and value in choices):
            name, known = attribute.name.replace("_", " "), " or ".join(map(repr, choices))
            raise InputError(f"{name} must be {known}, not {value!r}", attribute.name)

    return validate


any_number = within(-LARGEST, LARGEST)
amount = within(0, LARGEST)
count = within(0, LARGEST, Integral)
share = within(0, 1)
flag = one_of(True, False)


def frozen_matrix(values: ArrayLike | None) -> Matrix | None:
    if values is None:
        return None
    try:
        matrix = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("a matrix must be rows of numbers, all of one length") from None
    matrix.flags.writeable = False
    return matrix


def visit_limit(value: int | str | None) -> Any:
    return None if value == "unlimited" else value


same_matrix = attrs.cmp_using(eq=np.array_equal)
