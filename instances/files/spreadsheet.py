"""CSV files and workbooks, in which the user's text stays text."""

import csv
import datetime
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bnp.instances.files.disk import FilePath, write_bytes, write_text

Rows = Sequence[Sequence[Any]]
"""The first is the header."""

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Percent(float):
    """A share, to be shown in per cent."""


def _inert(cell: Any) -> Any:
    if isinstance(cell, float):
        return round(cell, 6) + 0.0
    starts_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if starts_formula else cell


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front.

    The file begins with a byte-order mark, without which Excel misreads accents.
    """
    text = io.StringIO()
    # Quotes keep a spreadsheet that splits at semicolons from finding a formula inside a cell.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    csv.writer(text).writerow(header)
    writer.writerows(map(_inert, row) for row in rows)
    write_text(path, "\ufeff" + text.getvalue())


def _widths(rows: Rows) -> list[int]:
    """Of each column, in characters."""
    longest: dict[int, int] = {}
    for row in rows[:200]:
        for position, cell in enumerate(row):
            size = len(cell) if isinstance(cell, str) else 0
            longest[position] = max(longest.get(position, 8), size)
    return [min(size + 3, 60) for size in longest.values()]


def _xlsx(sheets: Mapping[str, Rows], file: io.BytesIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for position, width in enumerate(_widths(rows), 1):
            sheet.column_dimensions[get_column_letter(position)].width = width
        for number, row in enumerate(rows):
            cells = [WriteOnlyCell(sheet, value) for value in row]
            for cell, value in zip(cells, row, strict=True):
                if isinstance(value, str):
                    cell.data_type = "s"  # Never a formula, nor an error.
                    cell.quotePrefix = value.startswith(("=", "+", "-", "@"))
                elif isinstance(value, datetime.timedelta):
                    cell.number_format = "[hh]:mm:ss" if value.seconds % 60 else "[hh]:mm"
                elif isinstance(value, Percent):
                    cell.number_format = "0%"
                if not number:
                    cell.font = bold
            sheet.append(cells)
    book.save(file)


def _ods(sheets: Mapping[str, Rows], file: io.BytesIO) -> None:
    from odfdo import Cell, Document, Row, Table

    def cell(value: Any) -> Any:
        if isinstance(value, Percent):
            return Cell(float(value), text=f"{value:.0%}", cell_type="percentage")
        return Cell(value)

    document = Document("spreadsheet")
    document.body.clear()
    for title, rows in sheets.items():
        table = Table(title)
        for values in rows:
            row = Row()
            row.extend_cells([cell(value) for value in values])
            table.append_row(row, clone=False)
        document.body.append(table)
    document.save(file)


def write_workbook(path: FilePath, sheets: Iterable[tuple[str, Rows]]) -> None:
    """As OpenDocument if the name ends in .ods, else for Excel. A `timedelta` is a clock time."""

    def fit(cell: Any) -> Any:
        return (_NOT_IN_XML.sub(" ", cell)[:32_767] or None) if isinstance(cell, str) else cell

    titled: dict[str, Rows] = {}
    for wanted, rows in sheets:
        title = base = re.sub(r"[\\/*?:\[\]']", " ", fit(wanted) or "").strip()[:26] or "sheet"
        copies = 1
        while title.casefold() in map(str.casefold, titled):
            copies += 1
            title = f"{base} ({copies})"
        titled[title] = [[fit(cell) for cell in row] for row in rows]
    file = io.BytesIO()
    (_ods if Path(path).suffix.lower() == ".ods" else _xlsx)(titled, file)
    write_bytes(path, file.getvalue())
