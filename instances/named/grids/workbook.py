"""A workbook's sheets, within limits that keep a small file from filling the memory."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bnp.instances.files.disk import read_bytes
from bnp.instances.named.draft import Where
from bnp.instances.named.grids.grid import Grid, Line, letters
from bnp.runtime.errors import InputError

MOST_UNPACKED = 64 * 2**20
MOST_CELLS = 2_000_000
MOST_SHEETS = 100

READ = (".xlsx", ".xlsm", ".ods")
WORKBOOKS = (*READ, ".xls", ".xlsb", ".numbers")


class Sheet(Grid):
    """A sheet of a workbook, whose messages name cells."""

    def where(self, number: int, positions: Mapping[str, int]) -> Where:
        return Where(self.row(number), {k: f"{letters(i)}{number}" for k, i in positions.items()})

    def too_wide(self, line: Line) -> str:
        position = next(i for i, cell in enumerate(line.cells) if cell and i >= len(self.header))
        return (
            f'{self.cell(line.number, position)}: "{line.cells[position][:30]}" stands in a column '
            "without a heading; give the column one, or clear the cell"
        )


@contextmanager
def _as_bad_input(path: Path) -> Iterator[None]:
    """The libraries raise errors of many kinds on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: is not a workbook that we can read ({str(error)[:80]}); "
            "open it in a spreadsheet, and save it as .xlsx or .ods"
        ) from None


def _is_open_document(path: Path, data: bytes) -> bool:
    """Also refuses an archive that is too large, or whose XML could grow as it is read."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MOST_UNPACKED or len(parts) > 10_000:
            raise InputError(
                f"{path}: unpacks to more than the limit of {MOST_UNPACKED // 2**20} MB; "
                "keep one day in a workbook, and a large matrix in a file of its own"
            )
        for part in parts:
            if b"<!ENTITY" in archive.read(part).replace(b"\0", b""):
                raise ValueError("it defines XML entities")
        return "content.xml" in archive.namelist()


def read_workbook(path: Path) -> dict[str, Sheet]:
    """The sheets by their titles. Each is read when its rows are asked for."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() not in READ:
        raise InputError(
            f"{path}: has a password, or a format that we do not read; "
            "save it as .xlsx or .ods, without a password"
        )
    with _as_bad_input(path):
        # Each library is slow to load, so only the one that is needed.
        if _is_open_document(path, data):
            from bnp.instances.named.grids.ods import sheets
        else:
            from bnp.instances.named.grids.xlsx import sheets
        found = sheets(data)
    if len(found) > MOST_SHEETS:
        raise InputError(f"{path}: has over {MOST_SHEETS} sheets; keep one day in a workbook")
    room = MOST_CELLS

    def limited(lines: Iterable[Line]) -> Iterator[Line]:
        nonlocal room
        with _as_bad_input(path):
            for number, cells in lines:
                room -= len(cells) + 1
                if room < 0:
                    raise InputError(
                        f"{path}: has over {MOST_CELLS:,} cells; delete the rows, columns and "
                        "sheets that this day does not need"
                    )
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Line(number, cells)

    return {t: Sheet(f'{path}, sheet "{t}"', limited(lines)) for t, lines in found.items()}
