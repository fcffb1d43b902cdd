"""Options and exit codes that several commands share."""

from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any

from attrs import frozen
from typer import Argument, Option

from bnp.api.storage import read
from bnp.instances.adjust import adjust
from bnp.instances.files.disk import require_writable
from bnp.instances.model import Instance
from bnp.instances.named.sheets import sheet_files
from bnp.runtime.errors import InputError


class Exit(IntEnum):
    DONE = 0
    VIOLATION = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_SOLUTION = 4
    INTERRUPTED = 130


InstanceFile = Annotated[
    str,
    Argument(
        metavar="INSTANCE",
        help="A workbook, a folder of CSV files, a text or JSON file, or example:NAME.",
    ),
]
SolutionFile = Annotated[Path, Argument(metavar="SOLUTION", help="A solution file.")]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")]
Threads = Annotated[int | None, Option(metavar="N", help="Default: the cores that it may use.")]
MemoryLimit = Annotated[float, Option(metavar="GB", help="Stop rather than outgrow this.")]
Seed = Annotated[int, Option(metavar="N", help="Seed of all random choices.")]
Iterations = Annotated[int | None, Option(metavar="N", help="Limit on a heuristic's iterations.")]
TimeStep = Annotated[float | None, Option(metavar="MIN", help="Of the BTSFF grid.")]
BatteryStep = Annotated[
    float | None, Option(metavar="MIN", help="Of the BTSFF grid, in minutes of driving.")
]
Cuts = Annotated[
    str | None,
    Option(
        metavar="LIST", help="Families of cuts in a compact model: all, none, fork,subtour, ..."
    ),
]
StationCopies = Annotated[
    int | None, Option(metavar="N", help="Visits per station that a compact model has room for.")
]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress, and only the outcome.")]
OutFile = Annotated[Path | None, Option(metavar="FILE", help="Write the result here, as JSON.")]


def _rule(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, rich_help_panel="Changes to the instance")


@frozen(kw_only=True)
class Rules:
    """The options that read and change an instance. A command gets them as its `rules`."""

    station_visits: Annotated[str | None, _rule("N|unlimited", "Per station, over the fleet.")] = (
        None
    )
    swap_time: Annotated[float | None, _rule("MIN", "Stations swap batteries in this time.")] = None
    final_ratio: Annotated[float | None, _rule("R", "Share of the battery to end with.")] = None
    battery_scale: Annotated[float | None, _rule("X", "Multiplies batteries and charges.")] = None
    driving_weight: Annotated[float | None, _rule("W", "Cost of a minute of driving.")] = None
    ride_weight: Annotated[float | None, _rule("W", "Cost of a minute of ride time.")] = None
    fixed_cost: Annotated[float | None, _rule("X", "Cost of each vehicle that is used.")] = None
    vehicles: Annotated[int | None, _rule("N", "Keep only the first so many.")] = None
    curve: Annotated[
        str | None,
        _rule("0.85:0.5,0.95:0.2", "From this share on, charge at this share of the rate."),
    ] = None
    encoding: Annotated[str | None, _rule("NAME", "Of files that are not UTF-8.")] = None

    def load(self, path: str) -> Instance:
        """An instance under these rules."""
        given = {
            name: value
            for name in ("swap_time", "driving_weight", "ride_weight")
            if (value := getattr(self, name)) is not None
        }
        if self.station_visits is not None:
            given["station_visits"] = visit_limit(self.station_visits)
        instance = read(path, encoding=self.encoding)
        instance = instance.replace(**given) if given else instance
        if instance.swap_time is not None and (self.final_ratio or self.curve):
            raise InputError("--final-ratio and --curve do not apply where batteries are swapped")
        return adjust(
            instance,
            vehicles=self.vehicles,
            curve=None if self.curve is None else _curve(self.curve),
            final_ratio=self.final_ratio,
            battery_scale=self.battery_scale,
            fixed_cost=self.fixed_cost,
        )


def _curve(text: str) -> list[tuple[float, float]]:
    try:
        return [(float(at), float(pace)) for at, pace in (p.split(":") for p in text.split(","))]
    except ValueError:
        raise InputError(f"--curve takes pairs such as 0.85:0.5,0.95:0.2, not {text!r}") from None


def visit_limit(text: str) -> int | None:
    if text == "unlimited":
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise InputError(f"--station-visits takes a whole number or 'unlimited', not {text!r}")
    return int(text)


def require_output(out: Path | None, *inputs: str | Path) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    if out is None:
        return
    require_writable(out)
    for given in map(Path, inputs):
        files: Iterable[Path] = sheet_files(given).values() if given.is_dir() else [given]
        if out.exists() and any(file.exists() and out.samefile(file) for file in files):
            raise InputError(f"{out}: is an input of this command; choose another name")
