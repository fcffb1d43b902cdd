"""Rows of named things, each remembering where it was written, and the instance they make."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bnp.instances.clock import format_clock
from bnp.instances.errors import InputError
from bnp.instances.model import (
    LARGEST,
    MOST_NODES,
    MOST_NODES_WITH_MATRIX,
    Instance,
    Matrix,
    Node,
    Request,
    Station,
    Vehicle,
)
from bnp.instances.named.columns import FORMAT, SETTINGS, TABLES, Column, Kind
from bnp.instances.named.geography import FARTHEST_KM, flatten
from bnp.instances.named.values import ClockTime, convert, suggestion

Row = dict[str, Any]


@contextmanager
def at(where: str) -> Iterator[None]:
    """Put a place in front of an error's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


class Draft:
    """`source` names the whole in messages. Blank values are left out of the rows."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.settings: Row = {}
        self.tables: dict[str, list[tuple[str, Row]]] = {table: [] for table in TABLES}
        self.matrices: dict[str, tuple[str, dict[str, dict[str, float]]]] = {}
        self._where_set: dict[str, str] = {}
        self._names: dict[tuple[str, str], str] = {}
        self._time_styles: dict[bool, str] = {}

    def _row(self, columns: Mapping[str, Column], values: Mapping[str, Any], where: str) -> Row:
        row = {}
        for key, value in values.items():
            if key not in columns:
                raise InputError(
                    f'{where}: "{key[:40]}" is not known here{suggestion(key, columns)}'
                )
            with at(f"{where}, {key}"):
                row[key] = convert(value, columns[key].kind)
            if columns[key].kind == Kind.TIME and row[key]:
                self._time_styles.setdefault(isinstance(row[key], ClockTime), f"{where}, {key}")
        if len(self._time_styles) == 2:
            raise InputError(
                f"{self._time_styles[False]}: a plain number, but {self._time_styles[True]} is a "
                "clock time; write all times one way, such as 09:30"
            )
        for key, column in columns.items():
            if column.required and row.get(key) is None:
                raise InputError(f"{where}: {key} is missing")
        return {key: value for key, value in row.items() if value is not None}

    def set(self, key: str, value: Any, where: str) -> None:
        if key in self._where_set:
            raise InputError(f"{where}: {key} is already set, at {self._where_set[key]}")
        self.settings |= self._row(SETTINGS, {key: value}, where)
        self._where_set[key] = where
        if self.settings.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{where}: this version of bnp reads format {FORMAT}; a later one may read yours"
            )

    def add(self, table: str, values: Mapping[str, Any], where: str) -> None:
        if len(self.tables[table]) >= MOST_NODES:
            raise InputError(f"{where}: over the limit of {MOST_NODES:,} {table}")
        row = self._row(TABLES[table], values, where)
        if "name" in row:
            if (table, row["name"]) in self._names:
                first = self._names[table, row["name"]]
                raise InputError(f'{where}: the name "{row["name"]}" is already used, at {first}')
            self._names[table, row["name"]] = where
        self.tables[table].append((where, row))

    def add_matrix_row(
        self, matrix: str, start: Any, values: Mapping[Any, Any], where: str, source: str
    ) -> None:
        rows = self.matrices.setdefault(matrix, (source, {}))[1]
        with at(where):
            start = convert(start, Kind.TEXT)
            if start is None or start in rows:
                raise InputError("a row needs the name of a place, and each place only one row")
        rows[start] = {}
        for end, value in values.items():
            try:
                number = convert(value, Kind.NUMBER)
                if number is not None and number < 0:
                    raise InputError(f"{number:g} is negative")
                if number is not None:
                    rows[start][convert(end, Kind.TEXT)] = number
            except InputError as error:
                raise InputError(f'{where}, to "{end}": {error}') from None

    def _coordinates(self) -> dict[str, tuple[float, float]]:
        """In minutes of driving; with a matrix they only place the map."""
        rows, speed = self.tables["places"], self.settings.get("speed")
        matrix = self.matrices.get("travel_times")
        places = dict.fromkeys(matrix[1] if matrix else (), (0.0, 0.0))
        keys = ("latitude", "longitude")
        if not any(key in row for _, row in rows for key in keys):
            keys = ("x", "y")
        if speed is not None and speed <= 0:
            raise InputError(f"{self._where_set['speed']}: the speed must be above 0")
        if matrix and all(len(row) == 1 for _, row in rows):
            return places | {row["name"]: (0.0, 0.0) for _, row in rows}
        for where, row in rows:
            if row.keys() != {"name", *keys}:
                raise InputError(
                    f"{where}: every place needs {keys[0]} and {keys[1]}, and no other pair"
                )
            if "latitude" in row and not (
                abs(row["latitude"]) <= 90 and abs(row["longitude"]) <= 180
            ):
                raise InputError(
                    f"{where}: latitude lies within ±90 degrees and longitude within ±180"
                )
        points = np.array([[row[key] for key in keys] for _, row in rows]).reshape(-1, 2)
        if keys[0] == "latitude":
            if speed is None and not matrix:
                raise InputError(
                    f"{self.source}: latitude and longitude need a speed in the settings"
                )
            points = flatten(points)
            away = np.hypot(*points.T)
            if away.max() > FARTHEST_KM and not matrix:
                raise InputError(
                    f"{rows[away.argmax()][0]}: lies {away.max():,.0f} km from the centre of the "
                    f"places, over the limit of {FARTHEST_KM:g}; is a sign or the order wrong?"
                )
        points = points * (60 / speed if speed else 1)
        return places | {
            row["name"]: (x, y) for (_, row), (x, y) in zip(rows, points.tolist(), strict=True)
        }

    def _matrix(self, name: str, nodes: list[Node]) -> Matrix | None:
        if name not in self.matrices:
            return None
        source, rows = self.matrices[name]
        if len(nodes) > MOST_NODES_WITH_MATRIX:
            raise InputError(
                f"{source}: with a matrix, the limit is {MOST_NODES_WITH_MATRIX:,} stops"
            )
        places, index = np.unique([node.name for node in nodes], return_inverse=True)
        names = places.tolist()
        table = np.array(
            [[rows.get(a, {}).get(b, 0 if a == b else np.nan) for b in names] for a in names]
        )
        for start, end in np.argwhere(np.isnan(table))[:1]:
            raise InputError(f'{source}: has no value from "{names[start]}" to "{names[end]}"')
        return table[np.ix_(index, index)]

    def instance(self, name: str) -> Instance:
        """Nodes count from 1: pickups, drop-offs, origins, depots, stations."""
        settings, places, fleet = self.settings, self._coordinates(), len(self.tables["vehicles"])
        nodes: list[Node] = []
        clock = True in self._time_styles

        def node(place: str, row: Row, prefix: str = "", service: float = 0.0) -> int:
            if place not in places:
                raise InputError(f'there is no place "{place}"{suggestion(place, places)}')
            if len(nodes) >= MOST_NODES:
                raise InputError(f"over the limit of {MOST_NODES:,} stops")
            opens: Any = row.get(f"{prefix}earliest", settings.get("day_start", 0.0))
            closes: Any = row.get(f"{prefix}latest", settings.get("day_end", LARGEST))
            if opens > closes:
                times = [format_clock(t) if clock else f"{t:g}" for t in (opens, closes)]
                raise InputError(
                    f"the {prefix.replace('_', ' ')}window is reversed: it opens at {times[0]} and "
                    f"closes at {times[1]}" + "; write 01:00 after midnight as 25:00" * clock
                )
            x, y = places[place]
            service = row.get("service", service)
            nodes.append(
                Node(
                    id=len(nodes) + 1,
                    name=place,
                    x=x,
                    y=y,
                    service=service,
                    earliest=float(opens),
                    latest=float(closes),
                )
            )
            return len(nodes)

        def each(table: str, make: Any) -> list[Any]:
            made = []
            for where, row in self.tables[table]:
                with at(where):
                    made.append(make(row))
            return made

        def request(row: Row) -> Request:
            if row.get("passengers", 1) < 1:
                raise InputError("passengers must be 1 or more")
            dropoff = node(row["dropoff"], row, "dropoff_", service)
            limit: Any = row.get("max_ride", settings.get("max_ride", LARGEST))
            pickup = dropoff - len(self.tables["requests"])
            return Request(
                name=row["name"],
                pickup=pickup,
                dropoff=dropoff,
                max_ride=limit,
                load=row.get("passengers", 1),
            )

        def vehicle(row: Row) -> Vehicle:
            given = {key: value for key, value in row.items() if key not in ("start", "earliest")}
            return Vehicle(origin=node(row["start"], row), **given)

        def bays(row: Row) -> list[int]:
            if row.get("capacity", 0) < 0:
                raise InputError("capacity must be 0 or more")
            return [node(row["place"], row) for _ in range(min(row.get("capacity", fleet), fleet))]

        for table in ("vehicles", "depots"):
            if not self.tables[table]:
                raise InputError(f"{self.source}: has no {table}")
        if "discharge" not in settings and "energy_use" not in self.matrices:
            raise InputError(
                f"{self.source}: the settings need a discharge, the energy per minute of driving"
            )
        for key, value in settings.items():
            if value < 0 and SETTINGS[key].kind != Kind.TIME:
                raise InputError(f"{self._where_set[key]}: {key} must be 0 or more")
        service = settings.get("service", 0.0)
        each("requests", lambda row: node(row["pickup"], row, "pickup_", service))
        requests, vehicles = each("requests", request), each("vehicles", vehicle)
        depots = [bay for yard in each("depots", bays) for bay in yard]
        stations = each(
            "stations", lambda row: Station(node=node(row["place"], row), rate=row["rate"])
        )
        rules = ("driving_weight", "ride_weight", "station_visits", "swap_time")
        return Instance(
            name=name,
            nodes=nodes,
            requests=requests,
            vehicles=vehicles,
            depots=depots,
            stations=stations,
            discharge=settings.get("discharge", 0.0),
            travel_times=self._matrix("travel_times", nodes),
            energy_use=self._matrix("energy_use", nodes),
            clock=clock,
            **{key: settings[key] for key in rules if key in settings},
        )
