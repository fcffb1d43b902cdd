"""The commands that write instances."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bnp.cli.options import Exit, InstanceFile, Rules, Seed, require_output, visit_limit
from bnp.instances import generator, instance_json
from bnp.instances.adjust import adjust
from bnp.instances.errors import InputError
from bnp.instances.examples import example_path
from bnp.instances.files import make_folder, write_text
from bnp.instances.text import format_instance
from bnp.storage import write


def init(folder: Annotated[Path, Argument(help="A new or empty folder.")]) -> Exit:
    """Write a small instance as CSV files, to edit into your own."""
    make_folder(folder)
    if any(folder.iterdir()):
        raise InputError(f"{folder}: is not empty; choose a new folder")
    for file in sorted(example_path("starter").glob("*.csv")):
        # The mark makes spreadsheets read accents as UTF-8.
        write_text(folder / file.name, "\ufeff" + file.read_text(encoding="utf-8"))
    print(f"wrote {folder}; edit its files, then run: bnp solve {folder} --out plan.json")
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


def generate(
    requests: Annotated[int, Option(metavar="N")] = 16,
    vehicles: Annotated[int, Option(metavar="N")] = 2,
    seed: Seed = 0,
    horizon: Annotated[float, Option(metavar="MIN", help="Length of the day.")] = 480.0,
    final_ratio: Annotated[float, Option(help="Share of the battery left at the end.")] = 0.4,
    stations: Annotated[int, Option(metavar="N")] = 3,
    station_visits: Annotated[str, Option(metavar="N", help="Visits per station.")] = "1",
    seats: Annotated[int, Option(metavar="N")] = 3,
    battery: Annotated[float, Option(metavar="KWH", help="A minute's drive takes 0.055.")] = 14.85,
    window: Annotated[float, Option(metavar="MIN", help="Width of each request's window.")] = 15.0,
    max_ride: Annotated[float, Option(metavar="MIN")] = 30.0,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
) -> Exit:
    """Write a random instance in the style of the benchmark's `a` set."""
    instance = generator.generate(
        requests=requests,
        vehicles=vehicles,
        seed=seed,
        horizon=horizon,
        final_ratio=final_ratio,
        stations=stations,
        station_visits=visit_limit(station_visits),
        seats=seats,
        battery=battery,
        window=window,
        max_ride=max_ride,
    )
    if out is None:
        print(format_instance(instance), end="")
    else:
        write(instance, out)
    return Exit.DONE
