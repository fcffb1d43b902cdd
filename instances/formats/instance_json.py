"""Instances as JSON, by node ids or by names, and the schema of both; see `docs/formats.md`."""

import json
import math
from pathlib import Path
from typing import Any, get_args, get_origin

import attrs

from bnp.instances.fields import Matrix
from bnp.instances.files.json_text import load_document, shown, strict_converter, structure
from bnp.instances.model import Instance
from bnp.instances.named.assembly import assemble
from bnp.instances.named.columns import MATRICES, SETTINGS, TABLES, Column, Kind
from bnp.instances.named.draft import Draft, Where
from bnp.instances.named.matrices import add_json_matrix
from bnp.instances.named.tables import add_records
from bnp.instances.named.values import suggestion
from bnp.runtime.errors import InputError

FORMAT = 1


def _matrix(rows: Any, _: Any) -> Any:
    """Null stands for no road."""
    kinds = {int, float, type(None)}
    if rows is not None and not (
        isinstance(rows, list)
        and all(isinstance(row, list) and set(map(type, row)) <= kinds for row in rows)
    ):
        raise InputError("expected rows of numbers")
    return rows and [[math.inf if cell is None else cell for cell in row] for row in rows]


_converter = strict_converter(forbid_extra_keys=True, omit_if_default=True)
_converter.register_structure_hook_func(lambda kind: kind == Matrix | None, _matrix)


def format_instance_json(instance: Instance) -> str:
    """The text of an instance by node ids, with a line for each row. It loses nothing."""

    def plain(value: Any) -> str:
        return json.dumps(value, default=lambda number: number.item())

    # The matrices go apart, since an array cannot be compared with its default.
    document = _converter.unstructure(instance.replace(travel_times=None, energy_use=None))
    for name in MATRICES:
        if (matrix := getattr(instance, name)) is not None:
            document[name] = [
                [None if v == math.inf else v for v in row] for row in matrix.tolist()
            ]
    lines = []
    for key, value in {"format": FORMAT, **document}.items():
        if isinstance(value, list | tuple) and value and not isinstance(value[0], int):
            lines.append(f' "{key}": [\n  ' + ",\n  ".join(map(plain, value)) + "\n ]")
        else:
            lines.append(f' "{key}": {plain(value)}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse_instance_json(text: str, source: str) -> Instance:
    document = load_document(text, source, "an instance", FORMAT)
    if "status" in document:
        raise InputError(f"{source}: is a solution, not an instance")
    document = {key: value for key, value in document.items() if key not in ("format", "$schema")}
    name = Path(source).stem
    if "nodes" in document:
        return structure(_converter, {**document, "name": name}, Instance, source)
    return assemble(_named(document, source), name)


def _named(document: dict[str, Any], source: str) -> Draft:
    def expect(value: Any, kind: type, where: str) -> Any:
        if not isinstance(value, kind):
            noun = "a list" if kind is list else "an object"
            raise InputError(f"{where}: expected {noun}, found {shown(value)}")
        return value

    draft = Draft(source)
    for key, value in sorted(document.items(), key=lambda item: item[0] in MATRICES):
        where = f"{source}, at {key[:40]}"
        if key == "settings":
            for setting, given in expect(value, dict, where).items():
                draft.set(setting, given, Where(where))
        elif key in TABLES:
            rows = enumerate(expect(value, list, where))
            add_records(draft, key, (expect(row, dict, f"{where}[{k}]") for k, row in rows), where)
        elif key in MATRICES:
            add_json_matrix(draft, key, value, where)
        else:
            raise InputError(
                f"{where}: not known{suggestion(key, ['settings', *TABLES, *MATRICES])}"
            )
    if "matrix_file" in draft.settings:
        raise InputError(f"{source}: matrix_file is for workbooks; give travel_times in this file")
    return draft


def _object(properties: dict[str, Any], required: list[str]) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


def _schema_of(kind: Any) -> dict[str, Any]:
    if attrs.has(kind):
        fields = attrs.fields(kind)
        needed = [field.name for field in fields if field.default is attrs.NOTHING]
        return _object({field.name: _schema_of(field.type) for field in fields}, needed)
    if kind == Matrix:
        return _schema_of(tuple[tuple[float | None, ...], ...])
    if get_origin(kind) is tuple:
        return {"type": "array", "items": _schema_of(get_args(kind)[0])}
    if get_origin(kind) is dict:
        return {"type": "object", "additionalProperties": _schema_of(get_args(kind)[1])}
    if get_args(kind):
        return {"anyOf": [_schema_of(option) for option in get_args(kind)]}
    names = {int: "integer", float: "number", str: "string", bool: "boolean", type(None): "null"}
    return {"type": names[kind]}


def schema() -> dict[str, Any]:
    """The JSON Schema of an instance file."""
    types = {
        Kind.TEXT: ["string", "integer"],
        Kind.NUMBER: ["number"],
        Kind.WHOLE: ["integer"],
        Kind.VISITS: ["integer", "string"],
        Kind.PIECES: ["integer", "boolean", "string"],
        Kind.FLAG: ["boolean", "string"],
        Kind.NAMES: ["array", "string"],
        Kind.TAPERS: ["array", "string"],
    }

    def row(columns: dict[str, Column]) -> dict[str, Any]:
        properties = {
            name: {
                "type": types.get(column.kind, ["number", "string"])
                + ["null"] * (not column.required),
                "description": column.meaning,
            }
            for name, column in columns.items()
        }
        return _object(properties, [name for name, column in columns.items() if column.required])

    common = {"format": {"const": FORMAT}, "$schema": {"type": "string"}}
    own = {"additionalProperties": {"type": ["string", "number", "boolean", "null"]}}
    drive = {"type": ["number", "string", "null"], "minimum": 0}
    to_places = {"type": "object", "additionalProperties": drive}
    by_names = {
        **common,
        "settings": row(SETTINGS),
        **{
            table: {"type": "array", "items": row(columns) | own}
            for table, columns in TABLES.items()
        },
        **{
            matrix: {"type": "object", "additionalProperties": to_places, "description": meaning}
            for matrix, meaning in MATRICES.items()
        },
    }
    by_ids = _schema_of(Instance)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An E-ADARP instance for bnp",
        "oneOf": [
            {"title": "By names", **_object(by_names, ["format", "vehicles"])},
            {
                "title": "By node ids",
                **_object(common | by_ids["properties"], ["format", *by_ids["required"]]),
            },
        ],
    }
