"""JSON as our files use it: a versioned object, strictly typed, with errors that name the place."""

import json
import math
import re
from collections import Counter
from itertools import accumulate
from typing import Any, TypeVar

import cattrs

from bnp.runtime.errors import InputError

DEEPEST = 20

_Type = TypeVar("_Type")


def load_json(text: str, source: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values = dict(pairs)
        if len(values) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{source}: the key {shown(key)} stands twice in one object")
        return values

    marks = re.finditer(r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?|[\[\]{}]', text)
    steps = ({"[": 1, "{": 1, "]": -1, "}": -1}.get(mark[0], 0) for mark in marks)
    if any(depth > DEEPEST for depth in accumulate(steps)):
        raise InputError(f"{source}: nested too deeply; the limit is {DEEPEST} levels")
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{source}: holds a number with too many digits") from None


def load_document(text: str, source: str, what: str, version: int) -> dict[str, Any]:
    """The top object of a file that must have this format version."""
    document = load_json(text, source)
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f'{source}: not {what} file: it has no "format" key')
    if document["format"] != version:
        raise InputError(
            f"{source}: has format {shown(document['format'])}, and this version of "
            f"bnp reads format {version}; a later version may read it"
        )
    return document


def shown(value: Any) -> str:
    return json.dumps(value)[:30]


def _number(value: Any, _: type) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise InputError(f"expected a number, found {shown(value)}")
    return float(value)


def _whole(value: Any, _: type) -> int:
    if _number(value, float) != math.floor(value):
        raise InputError(f"expected a whole number, found {value}")
    return int(value)


def _exactly(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise InputError(
            f"expected {'text' if kind is str else 'true or false'}, found {shown(value)}"
        )
    return value


def strict_converter(**options: Any) -> cattrs.Converter:
    """A converter that coerces nothing."""
    converter = cattrs.Converter(**options)
    for kind, hook in ((float, _number), (int, _whole), (str, _exactly), (bool, _exactly)):
        converter.register_structure_hook(kind, hook)
    return converter


def _explain(error: BaseException, _: type | None) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, cattrs.ForbiddenExtraKeysError):
        return f"the key {shown(min(error.extra_fields))} is not known"
    return "missing" if isinstance(error, KeyError) else "has the wrong shape"


def structure(converter: cattrs.Converter, document: Any, kind: type[_Type], source: str) -> _Type:
    try:
        return converter.structure(document, kind)
    except cattrs.BaseValidationError as error:
        cause, _, place = cattrs.transform_error(error, "", _explain)[0].rpartition(" @ ")
        raise InputError(f"{source}{', at ' * bool(place)}{place.lstrip('.')}: {cause}") from None
