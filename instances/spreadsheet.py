"""CSV files for spreadsheets, in which the user's text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from bnp.instances.files import FilePath, write_text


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
