"""Options and exit codes that several commands share."""

from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bnp.instances.errors import InputError
from bnp.instances.model import Instance
from bnp.storage import read


class Exit(IntEnum):
    DONE = 0
    VIOLATION = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_SOLUTION = 4


InstanceFile = Annotated[
    str, Argument(metavar="INSTANCE", help="An instance file, or example:NAME for a shipped one.")
]
Visits = Annotated[
    str | None,
    Option(metavar="N|unlimited", help="Visits per station, over the fleet. Default: the file's."),
]
SwapTime = Annotated[
    float | None, Option(metavar="MIN", help="Stations swap batteries in this time.")
]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")]
MemoryLimit = Annotated[float, Option(metavar="GB", help="Stop rather than outgrow this.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of all random choices.")]
Iterations = Annotated[int | None, Option(metavar="N", help="Limit on a heuristic's iterations.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress, and only the outcome.")]
OutFile = Annotated[Path | None, Option(metavar="FILE", help="Write the result here, as JSON.")]


def visit_limit(text: str) -> int | None:
    if text == "unlimited":
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"--station-visits takes a whole number or 'unlimited', not {text!r}")
    return int(text)


def load(path: str, station_visits: str | None, swap_time: float | None) -> Instance:
    """An instance under the rules that the options give."""
    changes: dict[str, Any] = {}
    if station_visits is not None:
        changes["station_visits"] = visit_limit(station_visits)
    if swap_time is not None:
        changes["swap_time"] = swap_time
    instance = read(path)
    return instance.replace(**changes) if changes else instance
