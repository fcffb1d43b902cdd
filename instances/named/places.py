"""The places of a draft: where they lie, and the drives between them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from bnp.instances.fields import Matrix
from bnp.instances.model import MOST_NODES_WITH_MATRIX
from bnp.instances.named.draft import Draft, DraftMatrix
from bnp.instances.named.geography import FARTHEST_KM, flatten
from bnp.instances.named.headings import seconds_in
from bnp.instances.named.values import Stated, fold
from bnp.instances.parts import Node
from bnp.runtime.errors import InputError, warn


def coordinates(draft: Draft) -> dict[str, tuple[float, float]]:
    """In minutes of driving; with a matrix they only place the map."""
    rows, speed = draft.tables["places"], draft.settings.get("speed")
    matrix = draft.matrices.get("travel_times")
    places = dict.fromkeys(matrix.rows if matrix else (), (0.0, 0.0))
    keys = ("latitude", "longitude")
    if not any(key in row for _, row, _ in rows for key in keys):
        keys = ("x", "y")
    if speed is not None and speed <= 0:
        raise InputError(f"{draft.where_set['speed']}: the speed must be above 0")
    if matrix and all(row.keys() <= {"name", "stop_time"} for _, row, _ in rows):
        return places | {row["name"]: (0.0, 0.0) for _, row, _ in rows}
    for where, row, _ in rows:
        if row.keys() - {"stop_time"} != {"name", *keys}:
            blank = next((key for key in keys if key not in row), None)
            raise InputError(
                f"{where.cell(blank)}: every place needs {keys[0]} and {keys[1]}, and no other pair"
            )
        if "latitude" in row and not (abs(row["latitude"]) <= 90 and abs(row["longitude"]) <= 180):
            cell = where.cell("latitude" if abs(row["latitude"]) > 90 else "longitude")
            raise InputError(f"{cell}: latitude lies within ±90 degrees and longitude within ±180")
    points = np.array([[row[key] for key in keys] for _, row, _ in rows]).reshape(-1, 2)
    if keys[0] == "latitude":
        if speed is None and not matrix:
            raise InputError(
                f"{draft.source}: latitude and longitude need a speed in the settings, such as 25"
            )
        points = flatten(points)
        away = np.hypot(*points.T)
        if away.max() > FARTHEST_KM and not matrix:
            raise InputError(
                f"{rows[away.argmax()].where.cell('latitude')}: lies {away.max():,.0f} km from the "
                f"centre of the places, over the limit of {FARTHEST_KM:g}; "
                "is a sign or the order wrong?"
            )
    points = points * (60 / speed if speed else 1)
    return places | {
        row["name"]: (x, y) for (_, row, _), (x, y) in zip(rows, points.tolist(), strict=True)
    }


def folded_names(names: Iterable[str]) -> dict[str, str]:
    """Names by their lower case, unless two share it."""
    found: dict[str, list[str]] = defaultdict(list)
    for name in dict.fromkeys(names):
        found[fold(name)].append(name)
    return {folded: same[0] for folded, same in found.items() if len(same) == 1}


def _seconds_per_value(draft: Draft, given: DraftMatrix) -> int:
    unit = draft.settings.get("matrix_unit")
    if unit and given.unit and seconds_in(unit) != seconds_in(given.unit):
        raise InputError(
            f"{draft.where_set['matrix_unit'].of('matrix_unit')}: says {unit}, but {given.source} "
            f"is in {given.unit}; remove the setting"
        )
    return seconds_in(given.unit or unit or "minutes") or 60


def matrix_of(draft: Draft, name: str, nodes: list[Node]) -> Matrix | None:
    if name not in draft.matrices:
        return None
    source, rows = draft.matrices[name].source, draft.matrices[name].rows
    if len(nodes) > MOST_NODES_WITH_MATRIX:
        raise InputError(f"{source}: with a matrix, the limit is {MOST_NODES_WITH_MATRIX:,} stops")
    seconds = _seconds_per_value(draft, draft.matrices[name]) if name == "travel_times" else 60
    places, index = np.unique([node.name for node in nodes], return_inverse=True)
    names = places.tolist()
    used = folded_names(names)
    # An apostrophe in front keeps a spreadsheet from running a name as a formula.
    spelt = {
        place: used.get(fold(place), used.get(fold(place.removeprefix("'")), place))
        for place in {*rows, *(end for row in rows.values() for end in row)}
    }
    known: dict[str, dict[str, float]] = defaultdict(dict)
    for start, row in rows.items():
        for end, number in row.items():
            # The place's own spelling wins over any other.
            if (spelt[start], spelt[end]) == (start, end) or spelt[end] not in known[spelt[start]]:
                known[spelt[start]][spelt[end]] = number

    def values(start: str) -> Iterator[float]:
        for end in names:
            value = known[start].get(end)
            if value is None and start != end:
                raise InputError(
                    f'{source}: has no value from "{start}" to "{end}"; '
                    "give one for every pair of places in use, in both directions, or - for no road"
                )
            exact = seconds == 60 or isinstance(value, Stated)
            yield (value or 0.0) if exact else (value or 0.0) * seconds / 60

    table = np.array([list(values(start)) for start in names])
    closed = np.isinf(table)
    np.fill_diagonal(closed, False)
    if len(names) > 2 and (closed != closed.T).sum() == closed.size - len(names):
        warn(
            f"{source}: gives each drive in one direction only, and a blank means that there is "
            "no road; if the times hold both ways, fill in the other half"
        )
    for place in np.flatnonzero(np.nan_to_num(table.diagonal(), posinf=0))[:1]:
        warn(
            f'{source}: gives {table[place, place]:g} from "{names[place]}" to itself; '
            "the diagonal is read as 0"
        )
    np.fill_diagonal(table, 0)
    return table[np.ix_(index, index)]
