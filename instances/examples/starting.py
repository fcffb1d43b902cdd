"""The small day that `bnp init` writes, as CSV files or as a workbook."""

import csv
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bnp.instances.clock import parse_clock
from bnp.instances.examples import example_path
from bnp.instances.files.disk import NUMBER, make_folder, write_text
from bnp.instances.files.spreadsheet import Percent, Rows, write_workbook
from bnp.instances.named.columns import SETTINGS, TABLES
from bnp.instances.named.grids.workbook import WORKBOOKS
from bnp.runtime.errors import InputError

_ORDER = ("requests", "places", "vehicles", "depots", "stations", "settings")


def _typed(text: str) -> Any:
    if (minutes := parse_clock(text)) is not None:
        return datetime.timedelta(minutes=minutes)
    if text.endswith("%"):
        return Percent(float(text[:-1]) / 100)
    return float(text) if NUMBER.fullmatch(text) else text


def _sheets() -> Iterator[tuple[str, Rows]]:
    for table in _ORDER:
        lines = (example_path("starter") / f"{table}.csv").read_text("utf-8").splitlines()
        yield table, [list(map(_typed, row)) for row in csv.reader(lines)]
    meanings = [
        (table, name, column.meaning + " Required." * column.required)
        for table in (*_ORDER, "breaks")
        for name, column in TABLES.get(table, SETTINGS).items()
    ]
    yield "# help", [("sheet", "column or setting", "meaning"), *meanings]


def write_starter(path: Path) -> None:
    """Never over anything that is there."""
    suffix = path.suffix.lower()
    if suffix in WORKBOOKS:
        if suffix not in (".xlsx", ".ods"):
            raise InputError(f"{path}: a workbook's name must end in .xlsx or .ods")
        if path.exists():
            raise InputError(f"{path}: is already there; choose a new name")
        make_folder(path.parent)
        return write_workbook(path, _sheets())
    make_folder(path)
    if any(path.iterdir()):
        raise InputError(f"{path}: is not empty; choose a new folder")
    for file in sorted(example_path("starter").glob("*.csv")):
        # The mark makes spreadsheets read accents as UTF-8.
        write_text(path / file.name, "\ufeff" + file.read_text(encoding="utf-8"))
