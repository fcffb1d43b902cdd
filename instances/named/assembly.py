"""Makes an instance of a draft."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from bnp.instances.clock import format_clock
from bnp.instances.errors import InputError, InputWarning
from bnp.instances.fields import LARGEST, Matrix
from bnp.instances.model import MOST_NODES, MOST_NODES_WITH_MATRIX, Instance
from bnp.instances.named.columns import ANY_STATION, SETTINGS, Kind
from bnp.instances.named.draft import Draft, Row, at
from bnp.instances.named.geography import FARTHEST_KM, flatten
from bnp.instances.named.values import suggestion
from bnp.instances.parts import Node, Request, Station, Vehicle

_Made = TypeVar("_Made")
_DEFAULTS_FOR_ROWS = ("format", "speed", "day_start", "day_end", "max_ride", "service")


def _coordinates(draft: Draft) -> dict[str, tuple[float, float]]:
    """In minutes of driving; with a matrix they only place the map."""
    rows, speed = draft.tables["places"], draft.settings.get("speed")
    matrix = draft.matrices.get("travel_times")
    places = dict.fromkeys(matrix[1] if matrix else (), (0.0, 0.0))
    keys = ("latitude", "longitude")
    if not any(key in row for _, row in rows for key in keys):
        keys = ("x", "y")
    if speed is not None and speed <= 0:
        raise InputError(f"{draft.where_set['speed']}: the speed must be above 0")
    if matrix and all(len(row) == 1 for _, row in rows):
        return places | {row["name"]: (0.0, 0.0) for _, row in rows}
    for where, row in rows:
        if row.keys() != {"name", *keys}:
            raise InputError(
                f"{where}: every place needs {keys[0]} and {keys[1]}, and no other pair"
            )
        if "latitude" in row and not (abs(row["latitude"]) <= 90 and abs(row["longitude"]) <= 180):
            raise InputError(f"{where}: latitude lies within ±90 degrees and longitude within ±180")
    points = np.array([[row[key] for key in keys] for _, row in rows]).reshape(-1, 2)
    if keys[0] == "latitude":
        if speed is None and not matrix:
            raise InputError(f"{draft.source}: latitude and longitude need a speed in the settings")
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


def _matrix(draft: Draft, name: str, nodes: list[Node]) -> Matrix | None:
    if name not in draft.matrices:
        return None
    source, rows = draft.matrices[name]
    if len(nodes) > MOST_NODES_WITH_MATRIX:
        raise InputError(f"{source}: with a matrix, the limit is {MOST_NODES_WITH_MATRIX:,} stops")
    places, index = np.unique([node.name for node in nodes], return_inverse=True)
    names = places.tolist()
    table = np.array(
        [[rows.get(a, {}).get(b, 0 if a == b else np.nan) for b in names] for a in names]
    )
    for start, end in np.argwhere(np.isnan(table))[:1]:
        raise InputError(f'{source}: has no value from "{names[start]}" to "{names[end]}"')
    for place in np.flatnonzero(table.diagonal())[:1]:
        message = (
            f'{source}: gives {table[place, place]:g} from "{names[place]}" to itself; '
            "the diagonal is read as 0"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    np.fill_diagonal(table, 0)
    return table[np.ix_(index, index)]


class _Assembly:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.settings, self.places = draft, draft.settings, _coordinates(draft)
        self.nodes: list[Node] = []

    def each(self, table: str, make: Callable[[Row], _Made]) -> list[_Made]:
        made = []
        for where, row in self.draft.tables[table]:
            with at(where):
                made.append(make(row))
        return made

    def node(self, place: str, row: Row, prefix: str = "") -> int:
        """A new node. Only the stops of requests have a `prefix` to their windows."""
        settings, clock = self.settings, self.draft.clock
        if place not in self.places:
            raise InputError(f'there is no place "{place}"{suggestion(place, self.places)}')
        if len(self.nodes) >= MOST_NODES:
            raise InputError(f"over the limit of {MOST_NODES:,} stops")
        opens: Any = row.get(f"{prefix}earliest", settings.get("day_start", 0.0))
        closes: Any = row.get(f"{prefix}latest", settings.get("day_end", LARGEST))
        if opens > closes:
            times = [format_clock(t) if clock else f"{t:g}" for t in (opens, closes)]
            raise InputError(
                f"the {prefix.replace('_', ' ')}window is reversed: it opens at {times[0]} and "
                f"closes at {times[1]}" + "; write 01:00 after midnight as 25:00" * clock
            )
        x, y = self.places[place]
        self.nodes.append(
            Node(
                id=len(self.nodes) + 1,
                name=place,
                x=x,
                y=y,
                service=row.get("service", settings.get("service", 0.0) * bool(prefix)) or 0.0,
                earliest=float(opens),
                latest=float(closes),
                soft=row.get("soft_windows", False),
            )
        )
        return len(self.nodes)

    def requests(self) -> list[Request]:
        pickups = iter(self.each("requests", lambda row: self.node(row["pickup"], row, "pickup_")))
        dropoffs = iter(
            self.each("requests", lambda row: self.node(row["dropoff"], row, "dropoff_"))
        )

        def request(row: Row) -> Request:
            if row.get("passengers", 1) < 1:
                raise InputError("passengers must be 1 or more")
            return Request(
                pickup=next(pickups),
                dropoff=next(dropoffs),
                other_pickups=[self.node(p, row, "pickup_") for p in row.get("other_pickups", ())],
                other_dropoffs=[
                    self.node(p, row, "dropoff_") for p in row.get("other_dropoffs", ())
                ],
                max_ride=float(row.get("max_ride", self.settings.get("max_ride", LARGEST)) or 0),
                load=row.get("passengers", 1),
                **_only(row, "name", "equipment", "optional", "priority"),
            )

        return self.each("requests", request)

    def vehicle(self, row: Row) -> Vehicle:
        given = {key: value for key, value in row.items() if key not in ("start", "earliest")}
        if given.setdefault("battery", None) is None and given.get("initial_charge"):
            raise InputError("has an initial_charge but no battery; give both, or neither")
        if self.settings.get("ends", "depot") != "depot" and "day_end" in self.settings:
            given.setdefault("latest", self.settings["day_end"])
        if "latest" in given:
            given["latest"] = float(given["latest"])
        if row["start"].casefold() == ANY_STATION and row["start"] not in self.places:
            earliest = float(row["earliest"]) if "earliest" in row else None
            return Vehicle(origin=None, earliest=earliest, **given)
        return Vehicle(origin=self.node(row["start"], row), **given)

    def bays(self, row: Row) -> list[int]:
        fleet = len(self.draft.tables["vehicles"])
        if row.get("capacity", 0) < 0:
            raise InputError("capacity must be 0 or more")
        return [self.node(row["place"], row) for _ in range(min(row.get("capacity", fleet), fleet))]

    def station(self, row: Row) -> Station:
        return Station(
            node=self.node(row["place"], row), **_only(row, "rate", "tapers", "exclusive")
        )


def _only(row: Row, *keys: str) -> Row:
    return {key: row[key] for key in keys if key in row}


def _check_settings(draft: Draft) -> None:
    settings = draft.settings
    for key, value in settings.items():
        if SETTINGS[key].kind not in (Kind.TIME, Kind.TEXT) and value < 0:
            raise InputError(f"{draft.where_set[key]}: {key} must be 0 or more")
    for table in ("vehicles", "depots")[: 1 + (settings.get("ends", "depot") == "depot")]:
        if not draft.tables[table]:
            raise InputError(f"{draft.source}: has no {table}")
    electric = any("battery" in row for _, row in draft.tables["vehicles"])
    if electric and "discharge" not in settings and "energy_use" not in draft.matrices:
        raise InputError(
            f"{draft.source}: the settings need a discharge, the energy per minute of driving"
        )


def assemble(draft: Draft, name: str) -> Instance:
    """Nodes count from 1: pickups, drop-offs, alternative stops, origins, depots, stations."""
    _check_settings(draft)
    assembly = _Assembly(draft)
    requests, vehicles = assembly.requests(), assembly.each("vehicles", assembly.vehicle)
    depots = [bay for yard in assembly.each("depots", assembly.bays) for bay in yard]
    stations = assembly.each("stations", assembly.station)
    times, energy = (_matrix(draft, m, assembly.nodes) for m in ("travel_times", "energy_use"))
    rules: Row = {"discharge": 0.0}
    rules |= {key: value for key, value in draft.settings.items() if key not in _DEFAULTS_FOR_ROWS}
    try:
        return Instance(
            name=name,
            nodes=assembly.nodes,
            requests=requests,
            vehicles=vehicles,
            depots=depots,
            stations=stations,
            travel_times=times,
            energy_use=energy,
            clock=draft.clock,
            **rules,
        )
    except InputError as error:
        raise InputError(
            f"{draft.where_set.get(error.field or '', draft.source)}: {error}"
        ) from None
