"""A folder of CSV files, as spreadsheets and people save them."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from pathlib import Path

from bnp.instances.errors import InputError, InputWarning
from bnp.instances.files import read_text
from bnp.instances.model import Instance
from bnp.instances.named.assembly import assemble
from bnp.instances.named.columns import MATRICES, SETTINGS, TABLES, Kind
from bnp.instances.named.draft import Draft
from bnp.instances.named.values import suggestion, tidy

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_WITH_COMMA = re.compile(r"[+\-\N{MINUS SIGN}]?\d*,\d+([eE][+-]?\d+)? ?%?")
_WITH_POINT = re.compile(r"[+\-\N{MINUS SIGN}]?\d*\.\d+")
_MAYBE_GROUPED = re.compile(r"[+\-\N{MINUS SIGN}]?[1-9]\d{0,2}[.,]\d{3}")

WORKBOOKS = (".xlsx", ".xls", ".xlsm", ".ods", ".numbers")

Rows = list[tuple[int, list[str]]]


def _key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, numbered as a spreadsheet shows them."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, row in enumerate(reader, 1):
            if any(len(cell) > 2000 or cell.count("\n") > 20 for cell in row):
                raise csv.Error("a cell is too long; is a closing quote missing?")
            if any(cells := [tidy(cell) for cell in row]):
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


class _Sheet:
    """A file's rows from its header on. The header is the row that matches most `expected` keys."""

    def __init__(self, path: Path, encoding: str | None, expected: Collection[str]) -> None:
        self.path, text = path, read_text(path, encoding, guess=True)

        def score(cells: list[str]) -> int:
            return len({_key(cell) for cell in cells} & set(expected))

        best, self.delimiter, header = 0, ",", 0
        for delimiter in _DELIMITERS:
            try:
                opening = list(islice(_split(text, delimiter, path), _HEADER_WITHIN))
            except InputError:
                continue
            for number, cells in opening:
                if score(cells) > best:
                    best, self.delimiter, header = score(cells), delimiter, number
        self.rows: Rows = [row for row in _split(text, self.delimiter, path) if row[0] >= header]
        if text.count('"') % 2 and any(
            "\n" in cell
            for row in csv.reader(io.StringIO(text), delimiter=self.delimiter)
            for cell in row
        ):
            raise InputError(f"{path}: a quote is opened and never closed")
        self.found = best > 0
        self._marks: dict[str, str] = {}

    def where(self, number: int) -> str:
        return f"{self.path}, row {number}"

    def body(self) -> Iterator[tuple[str, list[str]]]:
        """The rows under the header, as wide as it is."""
        header = self.rows[0][1]
        for number, cells in self.rows[1:]:
            if any(cells[len(header) :]):
                hint = "; numbers with a decimal comma need quotes" * (self.delimiter == ",")
                raise InputError(f"{self.where(number)}: has more cells than the header{hint}")
            yield self.where(number), (cells + [""] * len(header))[: len(header)]

    def number(self, cell: str, where: str) -> str:
        """A cell with a decimal point. A file must keep to one mark, and group no digits."""
        mark = "," if _WITH_COMMA.fullmatch(cell) else "." if _WITH_POINT.fullmatch(cell) else ""
        if (
            mark == "," == self.delimiter
            and _MAYBE_GROUPED.fullmatch(cell)
            and "sure" not in self._marks
        ):
            raise InputError(
                f'{where}: "{cell}" could be a decimal or a thousand; '
                f"write {cell.replace(',', '.')} or {cell.replace(',', '')}"
            )
        if mark:
            self._marks.setdefault(mark, f'"{cell}" ({where})')
            if mark == ",":
                self._marks["sure"] = ""
        if {",", "."} <= self._marks.keys():
            raise InputError(
                f"{self.path}: mixes decimal marks, in {self._marks[',']} and {self._marks['.']}; "
                "keep to one, and group no digits"
            )
        return cell.replace(",", ".") if mark else cell


def _read_table(draft: Draft, table: str, path: Path, encoding: str | None) -> None:
    columns = TABLES[table]
    known = {_key(name): name for name in columns}
    sheet = _Sheet(path, encoding, known)
    if not sheet.found:
        raise InputError(f"{path}: found no header; the columns are {', '.join(columns)}")
    number, header = sheet.rows[0]
    names = _column_names(header, known, sheet.where(number))
    for name, column in columns.items():
        if column.required and name not in names:
            raise InputError(f'{sheet.where(number)}: the column "{name}" is missing')
    for where, cells in sheet.body():
        if cells == header:  # Repeated where two exports were joined.
            continue
        row = {}
        for name, heading, cell in zip(names, header, cells, strict=True):
            if cell and not heading:
                raise InputError(f'{where}: "{cell[:30]}" stands in a column without a heading')
            if name:
                is_text = columns[name].kind in (Kind.TEXT, Kind.NAMES)
                row[name] = cell if is_text else sheet.number(cell, where)
        if any(row.values()):
            draft.add(table, row, where)


def _column_names(header: list[str], known: Mapping[str, str], where: str) -> list[str]:
    """By position; empty for a column to skip. A misspelt column must not pass for a remark."""
    names: list[str] = []
    for heading in header:
        skipped = not heading or heading.startswith("#") or _key(heading) in _REMARKS
        if not skipped and _key(heading) not in known:
            raise InputError(
                f'{where}: the column "{heading[:40]}" is not known'
                f"{suggestion(heading, known.values()) or '.'} "
                f"The columns are {', '.join(known.values())}. "
                "To have one skipped, start its heading with #"
            )
        if not skipped and known[_key(heading)] in names:
            raise InputError(f'{where}: the column "{heading}" stands twice')
        names.append("" if skipped else known[_key(heading)])
    return names


def _read_settings(draft: Draft, path: Path, encoding: str | None) -> None:
    sheet, known = (
        _Sheet(path, encoding, ("setting", "value")),
        {_key(key): key for key in SETTINGS},
    )
    if not sheet.found:
        raise InputError(f"{path}: found no header; the columns are setting, value")
    number, header = sheet.rows[0]
    names = _column_names(header, {"setting": "setting", "value": "value"}, sheet.where(number))
    if not {"setting", "value"} <= set(names):
        raise InputError(f"{sheet.where(number)}: the columns must be setting and value")
    for where, cells in sheet.body():
        key, value = cells[names.index("setting")], cells[names.index("value")]
        if any(cell and not heading for heading, cell in zip(header, cells, strict=True)):
            raise InputError(f"{where}: has a cell in a column without a heading")
        if (key or value) and cells != header:
            draft.set(known.get(_key(key), key), sheet.number(value, where), where)


def _read_matrix(
    draft: Draft, matrix: str, path: Path, encoding: str | None, places: Collection[str]
) -> None:
    sheet = _Sheet(path, encoding, {_key(place) for place in places})
    if not sheet.found:
        raise InputError(f"{path}: found no header that names the places to drive to")
    number, header = sheet.rows[0]
    # The names of the rows stand in the first column that has anything in it.
    first = min(
        (next(i for i, cell in enumerate(cells) if cell) for _, cells in sheet.rows[1:]), default=0
    )
    ends = header[first + 1 :]
    if len(set(ends) - {""}) != sum(map(bool, ends)):
        raise InputError(f"{sheet.where(number)}: a place stands twice")
    for where, cells in sheet.body():
        values = list(zip(ends, cells[first + 1 :], strict=True))
        if any(cell and not end for end, cell in values):
            raise InputError(f"{where}: has a cell in a column without a heading")
        row = {end: sheet.number(cell, where) for end, cell in values if end}
        draft.add_matrix_row(matrix, cells[first], row, where, str(path))
    draft.matrices.setdefault(matrix, (str(path), {}))


def sheet_files(folder: Path) -> dict[str, Path]:
    """The folder's tables, by name. Other files may lie there, unless they look misspelt."""
    known = {_key(name): name for name in ("settings", *TABLES, *MATRICES)}
    files: dict[str, Path] = {}
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".csv")
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    for path in paths:
        name = known.get(_key(path.stem))
        if name in files:
            raise InputError(f"{path}: means the same table as {files[name].name}")
        if name is not None and not path.name.startswith((".", "~")):
            files[name] = path
    for name in known.values():
        for path in paths if name not in files else ():
            if _key(path.stem) not in known and (_key(path.stem)[:6] == _key(name)[:6]):
                raise InputError(f"{path}: is not read under this name; did you mean {name}.csv?")
    return files


def _mention_unread(folder: Path, files: Mapping[str, Path]) -> None:
    """A table that is silently left out would give the optimum of another problem."""
    missing = {_key(name): name for name in (*TABLES, *MATRICES) if name not in files}
    for path in sorted(folder.iterdir()):
        suffix = path.suffix.lower()
        if path.name.startswith((".", "~")) or path in files.values():
            continue
        if suffix in (*WORKBOOKS, ".tsv", ".txt") and (name := missing.get(_key(path.stem))):
            raise InputError(f"{path}: only CSV files are read; save it as {name}.csv")
        if suffix == ".csv" and missing and "stops" not in _key(path.stem):
            message = f"{path}: is not read; the other tables are {', '.join(missing.values())}"
            warnings.warn(message, InputWarning, stacklevel=3)


def read_folder(folder: Path, encoding: str | None = None) -> Instance:
    files, draft = sheet_files(folder), Draft(str(folder))
    _mention_unread(folder, files)
    for name in ("requests", "vehicles", "settings"):
        if name not in files:
            raise InputError(
                f"{folder}: has no {name}.csv; `bnp init` writes a folder to start from"
            )
    _read_settings(draft, files["settings"], encoding)
    for table in TABLES:
        if table in files:
            _read_table(draft, table, files[table], encoding)
    if not draft.tables["requests"]:
        warnings.warn(f"{files['requests']}: holds no requests", InputWarning, stacklevel=2)
    keys = ("pickup", "dropoff", "start", "place")
    places = {
        row[key] for rows in draft.tables.values() for _, row in rows for key in keys if key in row
    }
    for matrix in MATRICES:
        if matrix in files:
            _read_matrix(draft, matrix, files[matrix], encoding, places)
    return assemble(draft, folder.resolve().name)
