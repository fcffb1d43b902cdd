"""Reading and writing instances and solutions, whatever their format."""

import os
from pathlib import Path

from bnp.instances import examples
from bnp.instances.checker.verdict import check
from bnp.instances.files.disk import FilePath, read_text, write_text
from bnp.instances.formats import cordeau, foreign, li_lim, sartori
from bnp.instances.formats.frvcp import Frvcp, is_frvcp, parse_frvcp
from bnp.instances.formats.instance_json import format_instance_json, parse_instance_json
from bnp.instances.formats.solution_json import format_result, parse_result
from bnp.instances.formats.text import format_instance, parse_instance
from bnp.instances.model import Instance
from bnp.instances.named.sheets import WORKBOOKS, read_tables
from bnp.instances.naming import renamed_stop
from bnp.instances.solution import Result
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status


def read(path: FilePath, *, encoding: str | None = None) -> Instance:
    """Read a workbook, a folder of CSV files, a JSON or benchmark text file, or "example:NAME".

    Text files of Cordeau, of Li and Lim, and of Sartori and Buriol are recognised by content.
    `encoding` is for files that are neither UTF-8 nor marked, such as "cp1250".
    """
    name = os.fspath(path)
    if name.startswith(examples.PREFIX) and not os.path.exists(name):
        path = examples.example_path(name.removeprefix(examples.PREFIX))
    source = os.fspath(path)
    if os.path.isdir(path) or source.lower().endswith(WORKBOOKS):
        return read_tables(Path(path), encoding)
    if source.lower().endswith(".csv") and os.path.exists(path):
        raise InputError(f"{source}: give the folder that holds the CSV files, not one of them")
    text = read_text(path, encoding, guess=source.lower().endswith(".json"))
    if is_frvcp(text):
        raise InputError(f"{source}: has no requests; it is for bnp charge, or bnp.read_frvcp")
    if source.lower().endswith(".json") or text.lstrip().startswith("{"):
        return parse_instance_json(text, source)
    for classic in (sartori, li_lim, cordeau):
        if classic.recognises(text):
            return classic.parse(text, source)
    return parse_instance(text, source)


def read_frvcp(path: FilePath) -> Frvcp:
    """Read an instance in the JSON format of frvcpy, for `charge`."""
    return parse_frvcp(read_text(path), os.fspath(path))


def write(instance: Instance, path: FilePath) -> None:
    """Write an instance: as JSON if the name ends in .json, else in the benchmark text format."""
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; bnp.write_solution writes a result")
    if Path(path).suffix.lower() in (".csv", *WORKBOOKS):
        raise InputError(f"{path}: an instance is written as .json, or in the benchmark's .txt")
    as_json = os.fspath(path).lower().endswith(".json")
    write_text(path, format_instance_json(instance) if as_json else format_instance(instance))


def read_solution(path: FilePath, instance: Instance | None = None) -> Result:
    """Read a solution file. The text formats of other authors need the instance too."""
    text, source = read_text(path), os.fspath(path)
    if not (foreign.is_stop_list(text) or foreign.is_arc_list(text)):
        result = parse_result(text, source)
        change = instance and renamed_stop(instance, result.routes)
        if instance and change and not check(instance, result):
            raise InputError(
                f"{source}: was made before rows were added, removed or sorted: {change}; "
                "solve again"
            )
        return result
    if instance is None:
        raise InputError(f"{source}: a solution in this format can be read only with its instance")
    if foreign.is_stop_list(text):
        return foreign.parse_stop_list(text, source, instance)
    from bnp.pricing.routes.evaluation import (
        schedule_route,
    )  # Loading numba is slow, so only when needed.

    listed = foreign.parse_arc_list(text, source, instance)
    routes = [schedule_route(instance, vehicle, ids) for vehicle, ids in enumerate(listed.nodes)]
    failed = [str(vehicle) for vehicle, route in enumerate(routes) if route is None]
    return Result(
        status=Status.UNKNOWN if failed else Status.FEASIBLE,
        objective=listed.objective,
        routes=[route for route in routes if route is not None],
        message=f"no schedule fits the stops of vehicle {', '.join(failed)}" if failed else "",
    )


def write_solution(result: Result, path: FilePath) -> None:
    """Write a result as JSON. The file is replaced in one step."""
    write_text(path, format_result(result))
