"""OpenDocument workbooks, through odfdo."""

import datetime
import io
import re
from collections.abc import Iterator
from typing import Any

import odfdo

from bnp.instances.named.grids.grid import Broken, Line, Typed
from bnp.instances.named.values import as_text, tidy

_WIDEST = 16_384
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_ELAPSED = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def _shown(cell: Any, given: dict[str, str]) -> str:
    kind = given.get("office:value-type")
    text = tidy(" ".join(part.inner_text for part in cell.get_elements("text:p")))
    if "table:formula" in given:
        if _ERROR.fullmatch(text):
            return Broken(text if text.startswith("#") else f"#{text}")
        if kind is None and not cell.children:
            return Broken("a formula that was never calculated")
    if kind == "percentage":
        return Typed(f"{100 * float(given['office:value']):.12g}%")
    if kind in ("float", "currency"):
        number = as_text(float(given["office:value"]))
        return Typed(text if text.isdecimal() and text.lstrip("0") == number else number)
    if kind == "boolean":
        return given["office:boolean-value"]
    if kind == "time" and (parts := _ELAPSED.fullmatch(given["office:time-value"])):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return as_text(datetime.timedelta(days, seconds, hours=hours, minutes=minutes))
    if kind == "date":
        stamp = given["office:date-value"]
        moment = datetime.datetime.fromisoformat(stamp)
        if moment.year < 1900:  # A time of day, counted from the spreadsheet's day zero.
            return as_text(moment - datetime.datetime(1899, 12, 30))
        return stamp if "T" not in stamp and ":" not in text else as_text(moment)
    return text or tidy(given.get("office:string-value", ""))


def _lines(table: Any) -> Iterator[Line]:
    """Blank cells and rows repeat to the edge of the sheet, so they are counted and not made."""
    number = 1
    merged: dict[int, tuple[str, int]] = {}
    for row in table.get_elements("descendant::table:table-row"):
        cells: list[str] = []
        position = 0
        for cell in row.children:
            given = cell.attributes
            repeats = int(given.get("table:number-columns-repeated", 1))
            if cell.tag == "table:covered-table-cell":
                spans = {i: text for i, (text, end) in merged.items() if end > number}
                texts = [spans.get(position + k, "") for k in range(min(repeats, _WIDEST))]
            else:
                text = _shown(cell, given)
                texts = [text] * min(repeats, _WIDEST) if text else []
                if (height := int(given.get("table:number-rows-spanned", 1))) > 1:
                    merged[position] = text, number + height
            if any(texts):
                if position + repeats > _WIDEST:
                    raise ValueError(f"row {number} has over {_WIDEST:,} columns")
                cells += [""] * (position - len(cells)) + texts
            position += repeats
        repeats = int(row.attributes.get("table:number-rows-repeated", 1))
        yield from (Line(number + k, list(cells)) for k in range(repeats if cells else 0))
        number += repeats


def sheets(data: bytes) -> dict[str, Iterator[Line]]:
    tables = odfdo.Document(io.BytesIO(data)).body.get_elements("table:table")
    return {str(table.get_attribute_string("table:name")): _lines(table) for table in tables}
