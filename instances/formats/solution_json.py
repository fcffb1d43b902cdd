"""The solution file; see `docs/formats.md`."""

import json
from typing import Any

from cattrs.gen import make_dict_unstructure_fn, override

from bnp.instances.files.json_text import load_document, shown, strict_converter, structure
from bnp.instances.solution import Rest, Result, Route, Stop
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status

FORMAT = 1


def _status(value: Any, _: type) -> Status:
    if value not in list(Status):
        raise InputError(f"expected one of {', '.join(Status)}, found {shown(value)}")
    return Status(value)


converter = strict_converter()
converter.register_structure_hook(Status, _status)
_OPTIONAL = {Stop: ("place", "request", "clock"), Rest: ("clock",), Route: ("breaks", "name")}
for _kind, _labels in _OPTIONAL.items():
    _sparse: dict[str, Any] = dict.fromkeys(_labels, override(omit_if_default=True))
    converter.register_unstructure_hook(
        _kind, make_dict_unstructure_fn(_kind, converter, **_sparse)
    )
converter.register_unstructure_hook(
    Result, make_dict_unstructure_fn(Result, converter, root=override(omit=True))
)


def format_result(result: object) -> str:
    """The JSON text of a result, or of a charging plan."""
    document = {"format": FORMAT, **converter.unstructure(result)}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def parse_result(text: str, source: str) -> Result:
    """Read a solution file; `source` is its name, for messages. Unknown keys are skipped."""
    document = _without_nulls(load_document(text, source, "a solution", FORMAT))
    document.pop("root", None)
    if isinstance(document.get("statistics"), dict):
        document["statistics"] = _without_nulls(document["statistics"])
    return structure(converter, document, Result, source)


def _without_nulls(values: dict[str, Any]) -> dict[str, Any]:
    """Null stands for "not known", which the field's default also says."""
    return {key: value for key, value in values.items() if value is not None}
