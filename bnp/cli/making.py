"""The commands that write instances."""

import inspect
import json
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bnp.api.solving import write_model
from bnp.api.storage import write
from bnp.cli.options import Cuts, Exit, InstanceFile, Rules, Seed, require_output, visit_limit
from bnp.instances.adjust import adjust
from bnp.instances.examples.starting import write_starter
from bnp.instances.formats import instance_json
from bnp.instances.formats.text import format_instance
from bnp.instances.generators import days, scattered, scenarios
from bnp.instances.model import Instance
from bnp.methods.options import EXPORTED
from bnp.runtime.errors import InputError


def init(
    day: Annotated[Path, Argument(help="A new workbook (.xlsx, .ods), or a new or empty folder.")],
) -> Exit:
    """Write a small day as a workbook or as CSV files, to edit into your own."""
    write_starter(day)
    print(f"wrote {day}; edit it, then run: bnp solve {shlex.quote(str(day))} --out plan.json")
    return Exit.DONE


def convert(
    instance_file: InstanceFile,
    out: Annotated[Path, Argument(help="JSON if it ends in .json, else the text format.")],
    rules: Rules,
    round_battery: Annotated[
        float | None, Option(metavar="MIN", help="Round energy to this many minutes of driving.")
    ] = None,
    round_time: Annotated[float | None, Option(metavar="MIN", help="Round times to this.")] = None,
) -> Exit:
    """Write an instance in another format, changed or rounded as the options say."""
    instance = rules.load(instance_file)
    require_output(out, instance_file)
    write(adjust(instance, round_battery=round_battery, round_time=round_time), out)
    return Exit.DONE


def schema() -> Exit:
    """Print the JSON Schema of instance files."""
    print(json.dumps(instance_json.schema(), indent=1))
    return Exit.DONE


_GENERATORS: dict[str, Callable[..., Instance]] = {
    "eadarp": scattered.generate,
    "buses": scenarios.generate_buses,
    "mobility": scenarios.generate_mobility,
    "clinic": days.generate_clinic,
    "school": days.generate_school,
    "feeder": days.generate_feeder,
}


def _of(settings: str, metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, rich_help_panel=f"Options for {settings}")


def generate(
    setting: Annotated[str, Option(metavar="NAME", help=", ".join(_GENERATORS))] = "eadarp",
    requests: Annotated[int, Option(metavar="N")] = 16,
    vehicles: Annotated[
        int | None, Option(metavar="N", help="Default: 2; for a clinic, school or feeder, enough.")
    ] = None,
    seed: Seed = 0,
    stations: Annotated[int | None, Option(metavar="N")] = None,
    station_visits: Annotated[str | None, Option(metavar="N|unlimited")] = None,
    horizon: Annotated[
        float | None, _of("eadarp", "MIN", "Length of the day. Default: 480.")
    ] = None,
    final_ratio: Annotated[float | None, _of("eadarp", "R", "Default: 0.4.")] = None,
    seats: Annotated[int | None, _of("eadarp", "N", "Default: 3.")] = None,
    battery: Annotated[
        float | None, _of("eadarp", "KWH", "Default: 14.85, or 270 minutes.")
    ] = None,
    window: Annotated[float | None, _of("eadarp", "MIN", "Width of a window. Default: 15.")] = None,
    max_ride: Annotated[float | None, _of("eadarp", "MIN", "Default: 30.")] = None,
    bus: Annotated[
        str | None, _of("buses", "|".join(scenarios.BUSES), "Default: mini-double.")
    ] = None,
    demand: Annotated[str | None, _of("buses", "even|peak", "Default: even.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
) -> Exit:
    """Write a random instance: like the benchmark's `a` set, or of another setting."""
    given = {name: value for name, value in locals().items() if value is not None}
    if setting not in _GENERATORS:
        raise InputError(f"there is no setting {setting!r}; choose from {', '.join(_GENERATORS)}")
    given = {k: v for k, v in given.items() if k not in ("setting", "station_visits", "out")}
    parameters = inspect.signature(_GENERATORS[setting]).parameters
    if parameters["vehicles"].default is not None:
        given.setdefault("vehicles", 2)
    for name in given.keys() - parameters:
        raise InputError(f"the setting {setting} has no --{name.replace('_', '-')}")
    instance = _GENERATORS[setting](**given)
    if station_visits is not None:
        instance = instance.replace(station_visits=visit_limit(station_visits))
    if out is not None:
        write(instance, out)
    elif setting not in ("buses", "mobility") and instance.station_visits is not None:
        print(format_instance(instance), end="")
    else:
        print(instance_json.format_instance_json(instance), end="")
    return Exit.DONE


def export(
    instance_file: InstanceFile,
    out: Annotated[Path, Argument(help="A name that ends in .lp or .mps.")],
    rules: Rules,
    method: Annotated[str, Option(metavar="NAME", help=", ".join(EXPORTED))] = "event",
    cuts: Cuts = None,
) -> Exit:
    """Write a compact model for another MILP solver."""
    instance = rules.load(instance_file)
    require_output(out, instance_file)
    write_model(instance, out, method=method, cuts=cuts)
    return Exit.DONE
