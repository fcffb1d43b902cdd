"""Excel workbooks, through openpyxl."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from itertools import repeat
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import to_excel

from bnp.instances.named.grids.grid import Broken, Line, Typed
from bnp.instances.named.values import as_text

_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]{3,}\]')


def _shown(cell: Any, epoch: datetime.datetime) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return Broken(value) if cell.data_type == "e" else as_text(value)
    style = _LITERAL.sub("", cell.number_format).lower()
    if isinstance(value, datetime.datetime):
        if value.year <= epoch.year + 1 and not re.search("[dy]", style):  # Such as 25:30.
            return as_text(datetime.timedelta(days=to_excel(value, epoch)))
        if "h" not in style and value.time() == datetime.time():
            return value.date().isoformat()
    if not isinstance(value, int | float):
        return as_text(value)
    if "%" in style:
        return Typed(f"{100 * value:.12g}%")
    if re.search(r'"\s*%"|\\%', cell.number_format):
        return Typed(f"{as_text(value)}%")
    if value == int(value) and re.fullmatch(r'0?0(\\?:|":")00', cell.number_format):
        return f"{int(value) // 100}:{int(value) % 100:02}"
    return Typed(as_text(value).zfill(len(style) if set(style) == {"0"} else 0))


def _open(data: bytes, values: bool) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of styles and extensions that it drops.
        return openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=values, keep_links=False
        )


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    rows = sheet.iter_rows()
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            row = next(rows, None)
        if row is None:
            return
        yield row


def _lines(data: bytes, sheet: Any) -> Iterator[Line]:
    # Row by row, openpyxl tells neither of merged cells nor of formulas beside their values.
    with sheet._get_source() as source:
        xml = source.read()
    merged: dict[int, list[tuple[int, int]]] = {}
    for span in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, _, bottom = (bound or 0 for bound in range_boundaries(span.decode()))
        merged.setdefault(top, []).append((left - 1, bottom))
    calculates = re.search(rb"<(\w+:)?f[ >]", xml)
    formulas = _rows(_open(data, False)[sheet.title]) if calculates else repeat(())
    above: dict[int, tuple[str, int]] = {}
    for number, (row, written) in enumerate(zip(_rows(sheet), formulas, strict=False), 1):
        cells = [_shown(cell, sheet.parent.epoch) for cell in row]
        for position, (cell, formula) in enumerate(zip(row, written, strict=False)):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                cells[position] = Broken("a formula that was never calculated")
        above = {position: span for position, span in above.items() if span[1] >= number}
        for position, (text, _) in above.items() if any(cells) else ():
            cells += [""] * (position + 1 - len(cells))
            cells[position] = text
        above |= {i: (cells[i], end) for i, end in merged.get(number, ()) if i < len(cells)}
        yield Line(number, cells)


def sheets(data: bytes) -> dict[str, Iterator[Line]]:
    return {sheet.title: _lines(data, sheet) for sheet in _open(data, True).worksheets}
