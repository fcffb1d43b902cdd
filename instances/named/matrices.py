"""Matrices as people and tools give them: a square, a row per pair, or a routing server's reply."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from bnp.instances.model import MOST_NODES, MOST_NODES_WITH_MATRIX
from bnp.instances.named.draft import MATRIX_KINDS, Draft, DraftMatrix, Where
from bnp.instances.named.geography import flatten
from bnp.instances.named.grids.grid import Grid, Line
from bnp.instances.named.headings import key, seconds_in
from bnp.instances.named.values import as_text, fold
from bnp.runtime.errors import InputError

_FROM = re.compile(r"(from|origin|source|start|von|de|desde|da|van)(place|name|id|stop)?")
_TO = re.compile(r"(to|destination|dest|target|end|nach|à|a|vers|hasta|naar)(place|name|id|stop)?")
_VALUES = {
    "travel_times": re.compile(r"(travel|drive|driving)?(times?|durations?)|dauer|zeit|value"),
    "energy_use": re.compile(r"energy(use)?(kwh)?|kwh|value"),
}
_ASTRAY_KM = 0.25


def _value_unit(heading: str, matrix: str) -> str | None:
    """The unit in the heading of a column of values, which may be empty; `None` for another."""
    *words, last = re.findall(r"[^\W_]+", heading.casefold()) or [""]
    rest = "".join(words).removesuffix("in")
    timed = matrix == "travel_times" and seconds_in(last) and (words or last != "m")
    if timed and (not words or _VALUES[matrix].fullmatch(rest) or rest in ("travel", "drive")):
        return last
    return "" if _VALUES[matrix].fullmatch(key(heading)) else None


def _long_form(cells: Sequence[str], matrix: str) -> tuple[int, int, int] | None:
    """The columns of from, to and the value, if these cells are such a header."""
    if len(cells) > 20:
        return None
    starts, ends = ([i for i, c in enumerate(cells) if p.fullmatch(key(c))] for p in (_FROM, _TO))
    values = [i for i, cell in enumerate(cells) if _value_unit(cell, matrix) is not None]
    return (starts[0], ends[0], values[0]) if starts and ends and values else None


def _read_pairs(draft: Draft, matrix: str, grid: Grid, columns: tuple[int, int, int]) -> None:
    start, end, value = columns
    unit = _value_unit(grid.header[value], matrix) or None
    target = draft.matrices[matrix] = DraftMatrix(grid.source, unit=unit)
    for count, line in enumerate(grid.body()):
        a, b = grid.sound(line, start), grid.sound(line, end)
        where = grid.cell(line.number, value)
        cell = grid.number(grid.sound(line, value), where)
        try:
            if not (a and b):
                raise InputError("a row needs both the place to drive from and that to drive to")
            target.put(str(a), b, cell, MATRIX_KINDS[matrix])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        most = MOST_NODES_WITH_MATRIX
        if max(len(target.rows), len(target.rows.get(a, ()))) > most or count > most * (
            len(target.rows) + 1
        ):
            raise InputError(f"{where}: over the limit of {most:,} places in a matrix")


def _places(draft: Draft) -> set[str]:
    """The keys of the places that the tables name."""
    rows = [entry.row for entries in draft.tables.values() for entry in entries]
    columns = ("pickup", "dropoff", "start", "end", "place")
    named = [row[c] for row in rows for c in columns if c in row]
    others = [
        p for row in rows for c in ("other_pickups", "other_dropoffs") for p in row.get(c, ())
    ]
    return {key(name) for name in (*named, *others)}


def _naming_column(header: Sequence[str], opening: Sequence[Line]) -> int:
    """The first that has anything in it, unless only another holds the names in the header."""
    first = min((next(i for i, c in enumerate(cells) if c) for _, cells in opening), default=0)
    names = set(map(fold, header)) - {""}
    naming = (
        i for i in range(first, len(header)) if any(fold(cells[i]) in names for _, cells in opening)
    )
    return next(naming, first)


def _read_square(draft: Draft, matrix: str, grid: Grid) -> None:
    lines = grid.body()
    opening = list(islice(lines, 50))
    first, places = _naming_column(grid.header, opening), _places(draft)

    def is_place(position: int, name: str) -> bool:
        """Else it is a remark, or numbers the rows."""
        numeric = all(re.match(r"[\d.,-]|$", cells[position]) for _, cells in opening)
        return key(name) in places or (numeric and position > first)

    listed = [(name, i) for i, name in enumerate(grid.header) if i != first and name]
    listed = [(name, i) for name, i in listed if is_place(i, name) or not places]
    ends = dict(listed)
    if len(ends) != len(listed):
        raise InputError(f"{grid.row(grid.header_row)}: a place stands twice; remove one")
    unheaded = [i for i, name in enumerate(grid.header) if i > first and not name]
    for count, line in enumerate(chain(opening, lines)):
        where = grid.where(line.number, ends)
        if count >= MOST_NODES:
            raise InputError(f"{where}: over the limit of {MOST_NODES:,} rows")
        for position in (i for i in unheaded if line.cells[i]):
            cell = grid.cell(line.number, position)
            raise InputError(f"{cell}: has a cell in a column without a heading")
        row = {end: grid.number(grid.sound(line, i), where.cell(end)) for end, i in ends.items()}
        draft.add_matrix_row(matrix, line.cells[first], row, where, grid.source)
    draft.matrices.setdefault(matrix, DraftMatrix(grid.source))


def read_matrix(draft: Draft, matrix: str, grid: Grid) -> None:
    """From a sheet in either form. The other tables must have been read."""
    places = _places(draft)

    def score(cells: Sequence[str]) -> float:
        named = len({key(cell) for cell in cells if key(cell) in places})
        return 3.5 if named < 3 and _long_form(cells, matrix) else named

    if not grid.find_header(score):
        raise InputError(
            f"{grid.source}: found no header; it names the places to drive to, "
            "or has the columns from, to and minutes"
        )
    if score(grid.header) == 3.5 and (found := _long_form(grid.header, matrix)):
        _read_pairs(draft, matrix, grid, found)
    else:
        _read_square(draft, matrix, grid)


def add_matrix_records(
    draft: Draft, matrix: str, rows: Iterable[Mapping[Any, Any]], source: str
) -> None:
    """From the rows of a data frame, in either form."""
    rest = iter(rows)
    first = next(rest, {})
    texts = ([as_text(row.get(key)) for key in first] for row in chain([first], rest))
    grid = Grid(source, (Line(number, cells) for number, cells in enumerate(texts) if any(cells)))
    grid.header = list(map(as_text, first))
    if found := _long_form(grid.header, matrix):
        _read_pairs(draft, matrix, grid, found)
    else:
        _read_square(draft, matrix, grid)


def _check_order(draft: Draft, waypoints: Any, source: str) -> None:
    """A reply names no places, but tells where it found them."""
    for (where, row, _), point in zip(draft.tables["places"], waypoints, strict=False):
        try:
            longitude, latitude = map(float, point["location"])
            here = row["latitude"], row["longitude"]
            snapped = float(point.get("distance", point.get("snapped_distance", 1000))) / 1000
        except (KeyError, TypeError, ValueError, OverflowError):
            continue
        points = flatten(np.array([here, (latitude, longitude)]))
        if (apart := np.hypot(*(points[0] - points[1]))) > snapped + _ASTRAY_KM:
            raise InputError(
                f'{source}: its point for "{row["name"]}" ({where}) lies {apart:,.1f} km from that '
                "place; ask for the table again, with the places in their present order, "
                "each as longitude,latitude"
            )


def _add_reply(draft: Draft, reply: dict[str, Any], source: str) -> None:
    """OSRM's table: seconds, in the order of the places."""
    names, rows = [entry.row["name"] for entry in draft.tables["places"]], reply.get("durations")
    if not isinstance(rows, list):
        said = str(reply.get("message", reply.get("code")))[:80]
        raise InputError(
            f'{source}: holds no "durations" (the server said: {said}); '
            "ask for the table again, with annotations=duration"
        )
    if len(rows) != len(names) or any(
        not isinstance(r, list) or len(r) != len(names) for r in rows
    ):
        raise InputError(
            f"{source}: must have a row and a column for each of the {len(names)} places, in their "
            f"order, and has {len(rows)} rows; ask for the table again"
        )
    for side in ("sources", "destinations"):
        if isinstance(reply.get(side), list):
            _check_order(draft, reply[side], source)
    draft.matrices["travel_times"] = DraftMatrix(source, unit="seconds")
    for index, (name, row) in enumerate(zip(names, rows, strict=True)):
        where = Where(f"{source}, durations[{index}]")
        draft.add_matrix_row(
            "travel_times", name, dict(zip(names, row, strict=True)), where, source
        )


def add_json_matrix(draft: Draft, matrix: str, document: Any, source: str) -> None:
    """From a routing server's reply, or from objects by the place to drive from, then to."""
    if not isinstance(document, dict):
        raise InputError(f"{source}: expected an object, by places or as an OSRM table reply")
    replied = isinstance(document.get("durations"), list) or isinstance(document.get("code"), str)
    if matrix == "travel_times" and replied:
        return _add_reply(draft, document, source)
    for start, row in document.items():
        where = Where(f"{source}.{start[:40]}")
        if not isinstance(row, dict):
            raise InputError(f"{where}: expected an object, with a value for each place")
        draft.add_matrix_row(matrix, start, row, where, source)
