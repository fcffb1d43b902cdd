"""Rows of named things, each remembering where it was written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bnp.instances.errors import InputError
from bnp.instances.model import MOST_NODES
from bnp.instances.named.columns import FORMAT, SETTINGS, TABLES, Column, Kind
from bnp.instances.named.values import ClockTime, convert, suggestion

Row = dict[str, Any]


@contextmanager
def at(where: str) -> Iterator[None]:
    """Put a place in front of an error's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


class Draft:
    """`source` names the whole in messages. Blank values are left out of the rows."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.settings: Row = {}
        self.tables: dict[str, list[tuple[str, Row]]] = {table: [] for table in TABLES}
        self.matrices: dict[str, tuple[str, dict[str, dict[str, float]]]] = {}
        self.where_set: dict[str, str] = {}
        self._names: dict[tuple[str, str], str] = {}
        self._time_styles: dict[bool, str] = {}

    def _row(self, columns: Mapping[str, Column], values: Mapping[str, Any], where: str) -> Row:
        row = {}
        for key, value in values.items():
            if key not in columns:
                raise InputError(
                    f'{where}: "{key[:40]}" is not known here{suggestion(key, columns)}'
                )
            with at(f"{where}, {key}"):
                row[key] = convert(value, columns[key].kind)
            if columns[key].kind == Kind.TIME and row[key]:
                self._time_styles.setdefault(isinstance(row[key], ClockTime), f"{where}, {key}")
        if len(self._time_styles) == 2:
            raise InputError(
                f"{self._time_styles[False]}: a plain number, but {self._time_styles[True]} is a "
                "clock time; write all times one way, such as 09:30"
            )
        for key, column in columns.items():
            if column.required and row.get(key) is None:
                raise InputError(f"{where}: {key} is missing")
        return {key: value for key, value in row.items() if value is not None}

    def set(self, key: str, value: Any, where: str) -> None:
        if key in self.where_set:
            raise InputError(f"{where}: {key} is already set, at {self.where_set[key]}")
        self.settings |= self._row(SETTINGS, {key: value}, where)
        self.where_set[key] = where
        if self.settings.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{where}: this version of bnp reads format {FORMAT}; a later one may read yours"
            )

    def add(self, table: str, values: Mapping[str, Any], where: str) -> None:
        if len(self.tables[table]) >= MOST_NODES:
            raise InputError(f"{where}: over the limit of {MOST_NODES:,} {table}")
        row = self._row(TABLES[table], values, where)
        if "name" in row:
            if (table, row["name"]) in self._names:
                first = self._names[table, row["name"]]
                raise InputError(f'{where}: the name "{row["name"]}" is already used, at {first}')
            self._names[table, row["name"]] = where
        self.tables[table].append((where, row))

    def add_matrix_row(
        self, matrix: str, start: Any, values: Mapping[Any, Any], where: str, source: str
    ) -> None:
        rows = self.matrices.setdefault(matrix, (source, {}))[1]
        with at(where):
            start = convert(start, Kind.TEXT)
            if start is None or start in rows:
                raise InputError("a row needs the name of a place, and each place only one row")
        rows[start] = {}
        for end, value in values.items():
            try:
                number = convert(value, Kind.NUMBER)
                if number is not None and number < 0:
                    raise InputError(f"{number:g} is negative")
                if number is not None:
                    rows[start][convert(end, Kind.TEXT)] = number
            except InputError as error:
                raise InputError(f'{where}, to "{end}": {error}') from None

    @property
    def clock(self) -> bool:
        """Whether its times are clock times."""
        return True in self._time_styles
