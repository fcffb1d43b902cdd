"""Rows of named things, each remembering where it was written."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from attrs import field, frozen

from bnp.instances.details import Notes
from bnp.instances.model import MOST_NODES
from bnp.instances.named.columns import FORMAT, SETTINGS, TABLES, Column, Kind
from bnp.instances.named.headings import key as heading_key
from bnp.instances.named.times import ClockTime, parse_date
from bnp.instances.named.values import as_text, convert, suggestion
from bnp.instances.named.words import BLANKS, DATES, NO_ROAD
from bnp.runtime.errors import InputError

Row = dict[str, Any]


@frozen
class Where:
    """The place of a row in the user's files. In a workbook, its columns have `cells`."""

    text: str
    cells: Mapping[str, str] = field(factory=dict)

    def __str__(self) -> str:
        return self.text

    def cell(self, column: str | None) -> str:
        """The row, with the column's cell if it has one."""
        cell = self.cells.get(column or "")
        return f"{self}, cell {cell}" if cell else self.text

    def of(self, column: str) -> str:
        """The row, the cell and the name of the column."""
        return f"{self.cell(column)}, {column}"


class Entry(NamedTuple):
    where: Where
    row: Row
    notes: Notes


@frozen
class DraftMatrix:
    """Values by the place to drive from, then to; infinity where there is no road.

    `unit` is set if the file itself names one.
    """

    source: str
    rows: dict[str, dict[str, float]] = field(factory=dict)
    unit: str | None = None

    def put(self, start: str, end: Any, value: Any, kind: Kind) -> None:
        closed, name = as_text(value).casefold() in NO_ROAD, convert(end, Kind.TEXT)
        number = math.inf if closed else convert(value, kind)
        if name is None:
            return
        if number < 0:
            raise InputError(f"{number:g} is negative")
        if self.rows.setdefault(start, {}).setdefault(name, number) != number:
            raise InputError(f'from "{start}" to "{name}" is given twice, with different values')


MATRIX_KINDS = {"travel_times": Kind.DURATION, "energy_use": Kind.ENERGY}


@contextmanager
def at(where: Where | str) -> Iterator[None]:
    """Put a place in front of an error's message."""
    try:
        yield
    except InputError as error:
        place = where.cell(error.field) if isinstance(where, Where) else where
        raise InputError(f"{place}: {error}") from None


class Draft:
    """`source` names the whole in messages. Blank values are left out of the rows."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.settings: Row = {}
        self.tables: dict[str, list[Entry]] = {table: [] for table in TABLES}
        self.matrices: dict[str, DraftMatrix] = {}
        self.own_sheets: dict[str, tuple[tuple[str, ...], ...]] = {}
        self.where_set: dict[str, Where] = {}
        self._names: dict[tuple[str, str], Where] = {}
        self._places: dict[str, Row] = {}
        self._time_styles: dict[bool, str] = {}

    def _row(self, columns: Mapping[str, Column], values: Mapping[str, Any], where: Where) -> Row:
        row = {}
        for key, value in values.items():
            if key not in columns:
                raise InputError(
                    f'{where}: "{key[:40]}" is not known here{suggestion(key, columns)}'
                )
            try:
                row[key] = convert(value, columns[key].kind)
            except InputError as error:
                raise InputError(f"{where.of(key)}: {error}") from None
            if columns[key].kind == Kind.TIME and (row[key] or getattr(row[key], "date", None)):
                self._time_styles.setdefault(isinstance(row[key], ClockTime), where.of(key))
        if len(self._time_styles) == 2:
            raise InputError(
                f"{self._time_styles[False]}: a plain number, but {self._time_styles[True]} is a "
                "clock time; write all times one way, such as 09:30 or in cells formatted as times"
            )
        for key, column in columns.items():
            if column.required and row.get(key) is None:
                raise InputError(f"{where.cell(key)}: {key} is missing; fill it in")
        return {key: value for key, value in row.items() if value is not None}

    def set(self, key: str, value: Any, where: Where) -> None:
        if key in self.where_set:
            raise InputError(f"{where}: {key} is already set, at {self.where_set[key]}")
        blank = isinstance(value, str) and value.casefold() in BLANKS
        self.settings |= self._row(SETTINGS, {key: None if blank else value}, where)
        self.where_set[key] = where
        if self.settings.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{where}: this version of bnp reads format {FORMAT}; a later one may read yours"
            )

    def add(self, table: str, values: Mapping[str, Any], where: Where, notes: Notes) -> None:
        if len(self.tables[table]) >= MOST_NODES:
            raise InputError(f"{where}: over the limit of {MOST_NODES:,} {table}")
        row = self._row(TABLES[table], values, where)
        if table == "requests":
            _date_times(row, notes)
        elif "name" in row:
            first = self._places.setdefault(row["name"], row) if table == "places" else row
            if first is not row and first == row:
                return  # An export lists a place once for each booking.
            if (table, row["name"]) in self._names:
                raise InputError(
                    f'{where.cell("name")}: the name "{row["name"]}" is already used, at '
                    f"{self._names[table, row['name']]}; give each row its own"
                )
            self._names[table, row["name"]] = where
        self.tables[table].append(Entry(where, row, notes))

    def add_matrix_row(
        self, matrix: str, start: Any, values: Mapping[Any, Any], where: Where, source: str
    ) -> None:
        target = self.matrices.setdefault(matrix, DraftMatrix(source))
        with at(where):
            start = convert(start, Kind.TEXT)
            if start is None or start in target.rows:
                raise InputError("a row needs the name of a place, and each place only one row")
        target.rows[start] = {}
        for end, value in values.items():
            try:
                target.put(start, end, value, MATRIX_KINDS[matrix])
            except InputError as error:
                raise InputError(f'{where.cell(end)}, to "{end}": {error}') from None

    def given(self, *kinds: Kind) -> Iterator[tuple[str, Where, str, Any]]:
        """Every value of these kinds, after its table, its place and its column."""
        for key, value in self.settings.items():
            if SETTINGS[key].kind in kinds:
                yield "settings", self.where_set[key], key, value
        for table, entries in self.tables.items():
            keys = [key for key, column in TABLES[table].items() if column.kind in kinds]
            for where, row, _ in entries:
                yield from ((table, where, key, row[key]) for key in keys if key in row)

    @property
    def clock(self) -> bool:
        """Whether its times are clock times."""
        return True in self._time_styles


def _date_times(row: Row, notes: Notes) -> None:
    """A column of dates beside the times says as much as a date in each of them."""
    for heading, text in notes.items():
        if heading_key(heading) in DATES:
            date = parse_date(text.removesuffix(" 00:00:00").removesuffix(" 00:00"))
            for value in row.values():
                if isinstance(value, ClockTime) and value.date is None:
                    value.date = date
