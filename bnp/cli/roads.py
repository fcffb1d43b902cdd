"""The command that turns a map into travel times."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bnp.cli.options import Exit, require_output
from bnp.instances.files.spreadsheet import write_csv
from bnp.instances.named.roads import located_places, road_times
from bnp.instances.named.sheets import read_draft
from bnp.runtime.errors import InputError


def roads(
    day: Annotated[Path, Argument(metavar="DAY", help="A workbook, or a folder of CSV files.")],
    extract: Annotated[Path, Argument(metavar="EXTRACT", help="An .osm.pbf or .osm file.")],
    out: Annotated[Path, Option(metavar="TIMES.csv", help="Write the matrix here.")],
    slower: Annotated[float, Option(metavar="X", help="Multiplies the times, for traffic.")] = 1.0,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of files that are not UTF-8.")
    ] = None,
) -> Exit:
    """Work out the driving times between a day's places, on an OpenStreetMap extract."""
    if not 0 < slower < math.inf:
        raise InputError(f"--slower takes a number above 0, such as 1.3, not {slower:g}")
    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: the name must end in .csv")
    places = located_places(read_draft(day, encoding, matrices=False))
    own = day.is_dir() and out.resolve() == (day / "travel_times.csv").resolve()
    require_output(out, extract, *([] if own else [day]))
    times = road_times(places, extract).tolist()
    rows = (
        (start, end, round(slower * minutes, 2))
        for start, row in zip(places, times, strict=True)
        for end, minutes in zip(places, row, strict=True)
        if start != end
    )
    write_csv(out, ("from", "to", "minutes"), rows)
    use = f'give the setting matrix_file the value "{out.name}", and keep it with the day'
    print(f"wrote {out}" + f"; to use it, {use}" * (not own))
    return Exit.DONE
