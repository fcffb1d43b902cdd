"""The commands that write instances."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bnp.cli.options import Exit, Seed, visit_limit
from bnp.instances import generator
from bnp.instances.text import format_instance
from bnp.storage import write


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
