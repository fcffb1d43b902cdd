"""The `best.csv` beside a set of instances. Only reports read it, never a solver."""

import csv
import io
import math
from pathlib import Path

from attrs import frozen

from bnp.instances.files.disk import NUMBER, read_text
from bnp.runtime.errors import InputError

FILE = "best.csv"


@frozen(kw_only=True)
class BestKnown:
    """The objective of the best plan or, with `vehicles`, its distance. `proven` may be unknown."""

    value: float
    vehicles: int | None
    proven: bool | None
    source: str


def read_best_known(folder: Path) -> dict[str, BestKnown]:
    """By instance name; empty if the folder has no such file."""
    path = folder / FILE
    if not path.is_file():
        return {}
    text = read_text(path, guess=True).lstrip()
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.DictReader(io.StringIO(text), delimiter=delimiter, restval="")

    def number(row: dict[str, str], column: str) -> float:
        word = row[column].replace(",", ".") if delimiter != "," else row[column]
        if not (NUMBER.fullmatch(word) and math.isfinite(float(word))):
            where = f"{path}, line {reader.line_num}"
            raise InputError(f"{where}: {row[column][:30]!r} is not a number, in {column}")
        return float(word)

    table = {}
    try:
        columns = reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or ()]
        ranked = {"vehicles", "distance"} <= set(columns)
        if "instance" not in columns or not (ranked or "best" in columns):
            raise InputError(f"{path}: needs columns instance and best, or vehicles and distance")
        value = "distance" if ranked else "best"
        for cells in reader:
            row = {name: cells[name].strip() for name in columns}
            if row[value]:
                proven = row.get("proven", "").lower()
                table[row["instance"]] = BestKnown(
                    value=number(row, value),
                    vehicles=round(number(row, "vehicles")) if ranked else None,
                    proven=proven in ("yes", "true", "1") if proven else None,
                    source=row.get("source") or FILE,
                )
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return table
