"""Reading and writing instances and solutions, whatever their format."""

import os

from bnp.instances import examples, foreign
from bnp.instances.errors import InputError
from bnp.instances.files import FilePath, read_text, write_text
from bnp.instances.model import Instance
from bnp.instances.solution import Result, Status
from bnp.instances.solution_json import format_result, parse_result
from bnp.instances.text import format_instance, parse_instance


def read(path: FilePath) -> Instance:
    """Read an instance from a file, or a shipped one such as "example:town"."""
    name = os.fspath(path)
    if name.startswith(examples.PREFIX) and not os.path.exists(name):
        path = examples.example_path(name.removeprefix(examples.PREFIX))
    return parse_instance(read_text(path), os.fspath(path))


def write(instance: Instance, path: FilePath) -> None:
    """Write an instance in the benchmark text format."""
    write_text(path, format_instance(instance))


def read_solution(path: FilePath, instance: Instance | None = None) -> Result:
    """Read a solution file. The text formats of other authors need the instance too."""
    text, source = read_text(path), os.fspath(path)
    if not (foreign.is_stop_list(text) or foreign.is_arc_list(text)):
        return parse_result(text, source)
    if instance is None:
        raise InputError(f"{source}: a solution in this format can be read only with its instance")
    if foreign.is_stop_list(text):
        return foreign.parse_stop_list(text, source, instance)
    from bnp.pricing.route import schedule_route  # Loading numba is slow, so only when needed.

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
