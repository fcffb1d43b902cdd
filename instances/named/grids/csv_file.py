"""A CSV file, as spreadsheets and people save it."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from bnp.instances.files.disk import read_text
from bnp.instances.named.grids.grid import HEADER_WITHIN, Grid, Line, Score
from bnp.instances.named.values import tidy
from bnp.runtime.errors import InputError

_DELIMITERS = ",;\t|"


class CsvFile(Grid):
    """Its delimiter is the one that gives the best header."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._text, self._delimiter = read_text(path, encoding, guess=True), ","
        super().__init__(str(path), ())

    def _split(self, delimiter: str) -> Iterator[Line]:
        lines = (match[0] for match in re.finditer(r".*\n|.+", self._text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        unpaired = self._text.count('"') % 2
        try:
            for number, row in enumerate(reader, 1):
                if not any(row):
                    continue
                if any(len(cell) > 2000 or cell.count("\n") > 20 for cell in row):
                    raise csv.Error("a cell is too long; is a closing quote missing?")
                if unpaired and any("\n" in cell for cell in row):
                    raise InputError(f"{self.row(number)}: a quote is opened and never closed")
                if any(cells := [tidy(cell) for cell in row]):
                    yield Line(number, cells)
        except csv.Error as error:
            raise InputError(f"{self.source}, line {reader.line_num}: {error}") from None

    def find_header(self, score: Score) -> bool:
        def best(delimiter: str) -> float:
            scores = [0.0]
            try:
                for line in islice(self._split(delimiter), HEADER_WITHIN):
                    scores.append(score(line.cells))
            except InputError:
                pass  # If this delimiter wins, reading on meets the fault again.
            return max(scores)

        self._delimiter = max(_DELIMITERS, key=best)
        self.commas_may_group = self._delimiter == ","
        self.lines = self._split(self._delimiter)
        return super().find_header(score)

    def too_wide(self, line: Line) -> str:
        hint = "; text or numbers with a comma need quotes" * (self._delimiter == ",")
        return super().too_wide(line) + hint
