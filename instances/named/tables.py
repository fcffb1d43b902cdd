"""Puts a table into a draft, whether it came from a file, a workbook, JSON or a data frame."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from bnp.instances.files.disk import NUMBER
from bnp.instances.model import MOST_NODES
from bnp.instances.named.columns import SETTINGS, TABLES, Column, Kind
from bnp.instances.named.draft import Draft
from bnp.instances.named.grids.grid import Grid, Line
from bnp.instances.named.headings import Headings, Match, key
from bnp.instances.named.values import as_text, suggestion, ungrouped
from bnp.instances.named.words import REMARKS, TOTALS
from bnp.runtime.errors import InputError, warn

_PAIR = {"setting": Column(Kind.TEXT, "", True), "value": Column(Kind.TEXT, "", True)}
HEADINGS = {
    table: Headings(table, columns) for table, columns in {"settings": _PAIR, **TABLES}.items()
}
_SETTINGS = Headings("setting", SETTINGS)
_INDEX = ("", "unnamed0", "index")


def _is_index(cells: Sequence[Any], first: bool) -> bool:
    """Whether a column only numbers the rows, as a data frame's index does."""
    numbers = [text.removesuffix(".0") for cell in cells if (text := as_text(cell))]
    counts = len(numbers) > 1 and sorted(numbers) == sorted(map(str, range(len(numbers))))
    return counts or (first and all(map(str.isdecimal, numbers)))


class _Table:
    """The body of a grid, with its columns sorted into ours and the user's own."""

    def __init__(self, table: str, grid: Grid) -> None:
        self.grid, headings = grid, HEADINGS[table]
        self.body = list(islice(grid.body(), MOST_NODES + 1))
        if len(self.body) > MOST_NODES:
            raise InputError(f"{grid.source}: over the limit of {MOST_NODES:,} rows; split the day")
        header = grid.header
        self.ours = headings.assign(header, self.column, lambda i: grid.cell(grid.header_row, i))
        for name, column in headings.columns.items():
            if column.required and name not in (match.column for match in self.ours.values()):
                raise InputError(
                    f'{grid.row(grid.header_row)}: the column "{name}" is missing; '
                    "add it, or give that heading to the column that holds it"
                )
        first = next((i for i, text in enumerate(header) if text or any(self.column(i))), 0)
        skipped = [
            i
            for i, heading in enumerate(header)
            if key(heading) in _INDEX and _is_index(self.column(i), i == first)
        ]
        self.own = {
            i: heading
            for i, heading in enumerate(header)
            if not (i in self.ours or i in skipped or heading.startswith("#"))
        }
        if named := [f'"{h[:40]}"' for h in self.own.values() if h and key(h) not in REMARKS]:
            listed = ", ".join(dict.fromkeys(named))
            warn(f"{grid.source}: ignored in planning, and carried along: {listed}")

    def column(self, position: int) -> list[Any]:
        return [cells[position] for _, cells in self.body]

    def notes(self, line: Line) -> dict[str, str]:
        notes: dict[str, str] = {}
        for position, heading in self.own.items():
            text = as_text(line.cells[position])
            if text and not heading:
                raise InputError(
                    f'{self.grid.cell(line.number, position)}: "{text[:30]}" stands in a column '
                    "without a heading; give the column one, or clear the cell"
                )
            if text not in ("", "NaN", "nan", "NaT", "<NA>"):
                notes[heading] = f"{notes[heading]}; {text}" if heading in notes else text
        return notes


def _value(grid: Grid, cell: Any, kind: Kind, unit: str, where: str) -> Any:
    if kind in (Kind.TEXT, Kind.NAMES):
        return cell
    cell = grid.number(cell, where)
    bare = unit and NUMBER.fullmatch(ungrouped(as_text(cell)))
    return f"{as_text(cell)} {unit}" if bare else cell


def _unit(table: _Table, position: int, match: Match, kind: Kind) -> str:
    """A per-cent sign in a heading that is otherwise ours never changes what a valid cell means."""
    if match.unit != "%":
        return match.unit
    texts = [as_text(cell).replace(",", ".") for cell in table.column(position)]
    numbers = [float(text) for text in texts if NUMBER.fullmatch(text)]
    if kind == Kind.CHARGE and not match.rank and numbers:
        warn(
            f"{table.grid.cell(table.grid.header_row, position)}: {match.column} is read as an "
            f"amount, whatever its heading says; for a share, write {numbers[0]:g}% in the cell"
        )
    return "%" * ((kind == Kind.SHARE or match.rank > 0) and max(numbers, default=0) > 1)


def read_table(draft: Draft, name: str, grid: Grid) -> None:
    if not grid.find_header(HEADINGS[name].score):
        columns = ", ".join(HEADINGS[name].columns)
        raise InputError(f"{grid.source}: found no header; the columns are {columns}")
    add_table(draft, name, grid)


def _vehicle_keys(draft: Draft, table: str) -> set[str]:
    return {key(entry.row["name"]) for entry in draft.tables["vehicles"] if table == "breaks"}


def add_table(draft: Draft, name: str, grid: Grid) -> None:
    """Add the rows of a grid whose header is known."""
    table = _Table(name, grid)
    if name == "settings":
        return _add_settings(draft, table)
    kinds = {i: TABLES[name][match.column].kind for i, match in table.ours.items()}
    units = {i: _unit(table, i, match, kinds[i]) for i, match in table.ours.items()}
    positions = {match.column: i for i, match in table.ours.items()}
    needed = [i for column, i in positions.items() if TABLES[name][column].required]
    for line in table.body:
        # A sum of the minutes of breaks fills all their required cells.
        lacking = name == "breaks" or not all(line.cells[i] for i in needed)
        if lacking and key(as_text(line.cells[0])) in TOTALS - _vehicle_keys(draft, name):
            continue
        where, notes = grid.where(line.number, positions), table.notes(line)
        row = {
            column: _value(grid, grid.sound(line, i), kinds[i], units[i], where.cell(column))
            for column, i in positions.items()
        }
        if any(map(as_text, row.values())):
            draft.add(name, row, where, notes)


def _add_settings(draft: Draft, table: _Table) -> None:
    grid, position = table.grid, {match.column: i for i, match in table.ours.items()}
    for line in table.body:
        table.notes(line)
        name, value = as_text(line.cells[position["setting"]]), grid.sound(line, position["value"])
        if (name or as_text(value)) and not name.startswith("#"):
            _, setting, unit = _SETTINGS.match(name) or Match(0, name)
            where = grid.where(line.number, {setting: position["value"]})
            if setting in SETTINGS:
                unit = unit.strip("%")
                value = _value(grid, value, SETTINGS[setting].kind, unit, where.cell(setting))
            elif name:
                hint = suggestion(name, SETTINGS) or "."
                raise InputError(
                    f'{grid.cell(line.number, position["setting"])}: the setting "{name[:40]}" is '
                    f"not known{hint} To have it skipped, start its name with #"
                )
            draft.set(setting, value, where)


class Records(Grid):
    """Rows that a program made: mappings from headings to values of any type."""

    def __init__(self, source: str, rows: Iterable[Mapping[Any, Any]]) -> None:
        kept = list(islice(rows, MOST_NODES + 1))
        keys = list(dict.fromkeys(key for row in kept for key in row))
        if len(keys) > 200:
            raise InputError(f"{source}: over the limit of 200 columns")
        super().__init__(source, (Line(n, [*map(r.get, keys)]) for n, r in enumerate(kept)))
        self.header, self.header_row, self.empty = list(map(as_text, keys)), -1, not kept

    def row(self, number: int) -> str:
        return self.source if number < 0 else f"{self.source}[{number}]"

    def number(self, cell: Any, where: str) -> Any:
        return cell


def add_records(draft: Draft, name: str, rows: Iterable[Mapping[Any, Any]], source: str) -> None:
    if not (records := Records(source, rows)).empty:
        add_table(draft, name, records)
