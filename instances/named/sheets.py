"""Finds the tables of an instance: the files of a folder, or the sheets of a workbook."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import chain, islice
from pathlib import Path

from bnp.instances.files.disk import read_text
from bnp.instances.files.json_text import load_json
from bnp.instances.model import Instance
from bnp.instances.named.assembly import assemble
from bnp.instances.named.columns import MATRICES, TABLE_SYNONYMS, TABLES
from bnp.instances.named.draft import Draft
from bnp.instances.named.grids.csv_file import CsvFile
from bnp.instances.named.grids.grid import Grid
from bnp.instances.named.grids.workbook import WORKBOOKS, read_workbook
from bnp.instances.named.headings import key, misspells
from bnp.instances.named.matrices import add_json_matrix, read_matrix
from bnp.instances.named.tables import read_table
from bnp.runtime.errors import InputError, warn

__all__ = ["WORKBOOKS", "read_draft", "read_tables", "sheet_files"]

_NAMES = {key(name): name for name in ("settings", *TABLES, *MATRICES)}
_NEEDED = ("requests", "vehicles")
_NO_BREAKS = ("breakdown", "breakfast", "breakeven")
_MOST_CARRIED_ROWS = 5_000


def _synonyms(titles: Mapping[str, str], name: str) -> list[str]:
    """Those of the titles, given by their keys, that are other words for a table."""
    return [titles[key(word)] for word in TABLE_SYNONYMS[name] if key(word) in titles]


def sheet_files(folder: Path) -> dict[str, Path]:
    """The folder's tables, by name. Other files may lie there, unless they look misspelt."""
    try:
        everything = sorted(p for p in folder.iterdir() if not p.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    paths = [path for path in everything if path.suffix.lower() == ".csv"]
    files: dict[str, Path] = {}
    for path in paths:
        name = _NAMES.get(key(path.stem))
        if name in files:
            raise InputError(f"{path}: means the same table as {files[name].name}")
        if name is not None:
            files[name] = path
    for path in everything:
        if path.suffix.lower() == ".json" and (name := _NAMES.get(key(path.stem))) in MATRICES:
            files.setdefault(str(name), path)
    for name in _NEEDED:
        for found in _synonyms({key(path.stem): path.name for path in paths}, name):
            files.setdefault(name, folder / found)
    for name in _NAMES.values():
        for path in paths if name not in files else ():
            if path not in files.values() and key(path.stem)[:6] == key(name)[:6]:
                raise InputError(f"{path}: is not read under this name; did you mean {name}.csv?")
    return files


def _mention_unread(folder: Path, files: Mapping[str, Path]) -> None:
    """A table that is silently left out would give the optimum of another problem."""
    missing = {key(name): name for name in (*TABLES, *MATRICES) if name not in files}
    for path in sorted(folder.iterdir()):
        suffix, stem = path.suffix.lower(), key(path.stem)
        if path.name.startswith((".", "~")) or path in files.values():
            continue
        if suffix in (*WORKBOOKS, ".tsv", ".txt") and (name := missing.get(stem)):
            raise InputError(f"{path}: in a folder, only CSV is read; save it as {name}.csv")
        if suffix == ".json" and stem in _NAMES:
            warn(f"{path}: is not read; the folder's {_NAMES[stem]} come from a CSV file")
        elif suffix == ".json" and "traveltimes" in missing and _is_reply(path):
            warn(f"{path}: is not read; to use its times, name it travel_times.json")
        elif suffix == ".csv" and "stops" not in stem:
            others = f"; the other tables are {', '.join(missing.values())}" * bool(missing)
            warn(f"{path}: is not read{others}")


def _is_reply(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            opening = file.read(4096)
    except OSError:
        return False
    return any(word in opening for word in (b'"durations"', b'"distances"', b'"hint"'))


def _workbook_tables(path: Path, draft: Draft) -> dict[str, Grid]:
    """Our sheets by name. The user's own go into the draft."""
    sheets: dict[str, Grid] = {}
    for title, sheet in read_workbook(path).items():
        if not title.startswith("#") and (first := next(sheet.lines, None)):
            sheet.lines, sheets[title] = chain([first], sheet.lines), sheet
    tables: dict[str, Grid] = {}
    for title in list(sheets):
        if name := _NAMES.get(key(title.casefold().removesuffix(".csv"))):
            if name in tables:
                raise InputError(f"{sheets[title].source}: is a second sheet of {name}; remove one")
            tables[name] = sheets.pop(title)
    for name in (name for name in _NAMES.values() if name not in tables):
        for title in _synonyms({key(title): title for title in sheets}, name)[:1]:
            tables[name] = sheets.pop(title)
    for name in (name for name in _NAMES.values() if name not in tables):
        for title, other in sheets.items():
            akin = key(title).startswith(key(name)[:-1]) and not key(title).startswith(_NO_BREAKS)
            if misspells(title, name) or akin:
                raise InputError(
                    f'{other.source}: is not read under this name; did you mean "{name}"? '
                    "To have it skipped, start its name with #"
                )
    for title, other in sheets.items():
        lines = list(islice(other.lines, _MOST_CARRIED_ROWS + 1))
        if len(lines) > _MOST_CARRIED_ROWS:
            warn(f"{other.source}: is ignored, and with its length not carried along")
        else:
            draft.own_sheets[title] = tuple(tuple(map(str, cells)) for _, cells in lines)
    if draft.own_sheets:
        listed = ", ".join(f'"{title}"' for title in draft.own_sheets)
        warn(f"{path}: sheets ignored in planning, and carried along: {listed}")
    return tables


def _read_matrix_file(draft: Draft, matrix: str, path: Path, encoding: str | None) -> None:
    if path.suffix.lower() == ".json":
        document = load_json(read_text(path, encoding, guess=True), str(path))
        add_json_matrix(draft, matrix, document, str(path))
    else:
        read_matrix(draft, matrix, CsvFile(path, encoding))


def matrix_file(draft: Draft, folder: Path) -> Path | None:
    """The file that the setting `matrix_file` names."""
    name = draft.settings.get("matrix_file")
    if name is not None and ("/" in name or "\\" in name):
        raise InputError(
            f"{draft.where_set['matrix_file'].of('matrix_file')}: give the file's name only, "
            "and keep the file in the same folder"
        )
    return None if name is None else folder / name


def read_draft(path: Path, encoding: str | None = None, matrices: bool = True) -> Draft:
    """The tables of a folder or a workbook, with or without its `matrices`."""
    draft, files = Draft(str(path)), dict[str, Path]()
    tables: dict[str, Callable[[], Grid]]
    if path.is_dir():
        files, wanted = sheet_files(path), "{}.csv; `bnp init` writes a folder to start from"
        tables = {name: partial(CsvFile, file, encoding) for name, file in files.items()}
    else:
        wanted = 'sheet "{}"; give the sheet that name, or start from `bnp init day.xlsx`'
        sheets = _workbook_tables(path, draft)
        tables = {name: partial(sheets.__getitem__, name) for name in sheets}
    if "settings" in tables:
        read_table(draft, "settings", tables["settings"]())
    if named := matrix_file(draft, path if files else path.parent):
        if "travel_times" in tables and files.get("travel_times") != named:
            raise InputError(f"{path}: has both travel_times and a matrix_file; remove one")
        files["travel_times"] = named
    if path.is_dir():
        _mention_unread(path, files)
    for name in _NEEDED:
        if name not in tables:
            raise InputError(f"{path}: has no {wanted.format(name)}")
    for name in TABLES:
        if name in tables:
            read_table(draft, name, tables[name]())
    if not draft.tables["requests"]:
        warn(f"{files.get('requests', path)}: holds no requests")
    for name in MATRICES if matrices else ():
        if name in files:
            _read_matrix_file(draft, name, files[name], encoding)
        elif name in tables:
            read_matrix(draft, name, tables[name]())
    return draft


def read_tables(path: Path, encoding: str | None = None) -> Instance:
    """The instance in a folder of CSV files, or in a workbook."""
    return assemble(read_draft(path, encoding), path.resolve().name if path.is_dir() else path.stem)
