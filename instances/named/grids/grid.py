"""The rows of one sheet, whatever file it came from."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from bnp.instances.named.draft import Where
from bnp.instances.named.values import ungrouped
from bnp.runtime.errors import InputError

HEADER_WITHIN = 50
Score = Callable[[Sequence[str]], float]

_WITH_COMMA = re.compile(r"[+\-\N{MINUS SIGN}]?\d*,\d+([eE][+-]?\d+)? ?%?")
_WITH_POINT = re.compile(r"[+\-\N{MINUS SIGN}]?\d*\.\d+")
_MAYBE_GROUPED = re.compile(r"[+\-\N{MINUS SIGN}]?[1-9]\d{0,2}[.,]\d{3}")
_SURELY_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:\1\d{3}|(?!\1)[.,](\d+))")


class Line(NamedTuple):
    """A row that is not blank, numbered as a spreadsheet shows it."""

    number: int
    cells: list[Any]


class Typed(str):
    """The text of a cell that the file stores as a number, so that its decimal mark is certain."""

    __slots__ = ()


class Broken(str):
    """In place of a cell that shows no value: what is wrong with it."""

    __slots__ = ()


def letters(position: int) -> str:
    """A column's name in a spreadsheet, counting A as 0."""
    return (letters(position // 26 - 1) if position >= 26 else "") + chr(65 + position % 26)


class Grid:
    """Reads its lines once, and only as far as they are asked for."""

    commas_may_group = True

    def __init__(self, source: str, lines: Iterable[Line]) -> None:
        self.source, self.lines = source, iter(lines)
        self.header: list[str] = []
        self.header_row = 0
        self._marks: dict[str, str] = {}

    def find_header(self, score: Score) -> bool:
        """The header is the first of the opening rows with the best score, if any has one."""
        opening = list(islice(self.lines, HEADER_WITHIN))
        scores = [score(line.cells) for line in opening]
        if not any(scores):
            self.lines = chain(opening, self.lines)
            return False
        best = scores.index(max(scores))
        self.header_row, self.header = opening[best]
        self.lines = chain(opening[best + 1 :], self.lines)
        return True

    def row(self, number: int) -> str:
        return f"{self.source}, row {number}"

    def where(self, number: int, positions: Mapping[str, int]) -> Where:
        return Where(self.row(number))

    def cell(self, number: int, position: int) -> str:
        return self.where(number, {"cell": position}).cell("cell")

    def too_wide(self, line: Line) -> str:
        return f"{self.row(line.number)}: has more cells than the header"

    def body(self) -> Iterator[Line]:
        """The rows under the header, as wide as it is."""
        width = len(self.header)
        for line in self.lines:
            if any(line.cells[width:]):
                raise InputError(self.too_wide(line))
            cells = (line.cells + [""] * width)[:width]
            if cells != self.header:  # Repeated where two exports were joined.
                yield Line(line.number, cells)

    def sound(self, line: Line, position: int) -> Any:
        """A cell that the plan depends on."""
        if isinstance(cell := line.cells[position], Broken):
            remedy = "correct it" if cell.startswith("#") else "open the workbook and save it"
            raise InputError(f"{self.cell(line.number, position)}: holds {cell}; {remedy}")
        return cell

    def number(self, cell: Any, where: str) -> Any:
        """A cell with a decimal point. A sheet must keep to one mark."""
        if isinstance(cell, Typed) or ("," not in cell and "." not in cell):
            return cell
        if grouped := _SURELY_GROUPED.fullmatch(cell):
            return cell.replace(grouped[1], "").replace(",", ".")
        plain = ungrouped(cell)
        mark = "," if _WITH_COMMA.fullmatch(plain) else "." if _WITH_POINT.fullmatch(plain) else ""
        unsure = self.commas_may_group and "," not in self._marks
        if mark == "," and unsure and _MAYBE_GROUPED.fullmatch(cell):
            raise InputError(
                f'{where}: "{cell}" could be a decimal or a thousand; '
                f"write {cell.replace(',', '.')} or {cell.replace(',', '')}"
            )
        if mark and mark not in self._marks:
            self._marks[mark] = f'"{cell}" ({where})'
        if len(self._marks) == 2:
            raise InputError(
                f"{self.source}: mixes decimal marks, in {self._marks[',']} and "
                f"{self._marks['.']}; keep to one, and group digits only with spaces"
            )
        return plain.replace(",", ".") if mark else cell
