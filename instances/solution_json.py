"""The solution file; see `docs/formats.md`."""

import json
import math
from typing import Any

import cattrs

from bnp.instances.errors import InputError
from bnp.instances.solution import Result, Status

FORMAT = 1


def _number(value: Any, _: type) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise InputError(f"expected a number, found {json.dumps(value)[:30]}")
    return float(value)


def _whole(value: Any, _: type) -> int:
    if _number(value, float) != math.floor(value):
        raise InputError(f"expected a whole number, found {value}")
    return int(value)


def _status(value: Any, _: type) -> Status:
    if value not in list(Status):
        raise InputError(f"expected one of {', '.join(Status)}, found {json.dumps(value)[:30]}")
    return Status(value)


def _explain(error: BaseException, _: type | None) -> str:
    if isinstance(error, InputError):
        return str(error)
    return "missing" if isinstance(error, KeyError) else "has the wrong shape"


converter = cattrs.Converter()
converter.register_structure_hook(float, _number)
converter.register_structure_hook(int, _whole)
converter.register_structure_hook(Status, _status)


def format_result(result: Result) -> str:
    """The JSON text of a result."""
    document = {"format": FORMAT, **converter.unstructure(result)}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def parse_result(text: str, source: str) -> Result:
    """Read a solution file; `source` is its name, for messages. Unknown keys are skipped."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: nested too deeply, or holds an absurd number") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f'{source}: not a solution file: it has no "format" key')
    if document["format"] != FORMAT:
        raise InputError(
            f"{source}: has format {json.dumps(document['format'])[:30]}, and this version of "
            f"bnp reads format {FORMAT}; a later version may read it"
        )
    document = _without_nulls(document)
    if isinstance(document.get("statistics"), dict):
        document["statistics"] = _without_nulls(document["statistics"])
    try:
        return converter.structure(document, Result)
    except cattrs.BaseValidationError as error:
        cause, _, place = cattrs.transform_error(error, "", _explain)[0].rpartition(" @ ")
        raise InputError(f"{source}, at {place.lstrip('.')}: {cause}") from None


def _without_nulls(values: dict[str, Any]) -> dict[str, Any]:
    """Null stands for "not known", which the field's default also says."""
    return {key: value for key, value in values.items() if value is not None}
