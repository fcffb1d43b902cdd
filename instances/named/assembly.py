"""Makes an instance of a draft."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import TypeVar

import attrs

from bnp.instances.clock import format_clock
from bnp.instances.details import Details, Notes
from bnp.instances.fields import LARGEST
from bnp.instances.model import MOST_NODES, Instance
from bnp.instances.named.columns import ANY_STATION, SETTINGS, TABLES, Kind
from bnp.instances.named.doubts import warn_of_doubts
from bnp.instances.named.draft import Draft, Row, at
from bnp.instances.named.headings import seconds_in
from bnp.instances.named.places import coordinates, folded_names, matrix_of
from bnp.instances.named.service_day import ServiceDay, service_day
from bnp.instances.named.values import Share, Stated, fold, suggestion
from bnp.instances.named.words import BLANKS
from bnp.instances.parts import Break, Node, Request, Station, Taper, Vehicle
from bnp.runtime.errors import InputError

_Made = TypeVar("_Made")
_DEFAULTS_FOR_ROWS = ("day_start", "day_end", "max_ride", "max_detour", "service")
_FOR_READING = ("format", "speed", "matrix_unit", "matrix_file", "date")


def _request_names(draft: Draft, day: ServiceDay) -> list[str]:
    """A rider's later trips are numbered, by time, so that sorting the rows renames none."""
    rows = [entry.row for entry in draft.tables["requests"]]
    names: list[str] = [row["name"] for row in rows]
    times = [key for key, column in TABLES["requests"].items() if column.kind == Kind.TIME]

    def order(index: int) -> tuple[float, str, str]:
        row = rows[index]
        first = min((day.minutes(row[key]) for key in times if key in row), default=LARGEST)
        return first, row["pickup"], row["dropoff"]

    taken, trips = set(names), Counter[str]()
    for index in sorted(range(len(rows)), key=order):
        rider = names[index]
        trips[rider] += 1
        while trips[rider] > 1 and (name := f"{rider} ({trips[rider]})") in taken:
            trips[rider] += 1
        if trips[rider] > 1:
            names[index] = name
    return names


class _Assembly:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.settings, self.places = draft, draft.settings, coordinates(draft)
        self.nodes: list[Node] = []
        self.day = service_day(draft)
        self.request_names = _request_names(draft, self.day)
        listed = (entry.row["name"] for entry in draft.tables["places"])
        self._by_case = folded_names(self.places) | folded_names(listed)
        self.fleet = [entry.row["name"] for entry in draft.tables["vehicles"]]
        self.stop_times = dict(self.each("places", _stop_time))
        self.breaks: dict[str, list[Break]] = defaultdict(list)
        self.each("breaks", self.add_break)

    def place(self, name: str) -> str:
        """As the table of places spells it."""
        return name if name in self.places else self._by_case.get(fold(name), name)

    def vehicle_name(self, name: str, column: str) -> str:
        """As the table of vehicles spells it."""
        if name not in self.fleet and fold(name) not in folded_names(self.fleet):
            remedy = suggestion(name, self.fleet) or "; use the names in the table of vehicles"
            if column == "vehicles" and any(mark in name for mark in ",;/"):
                remedy = "; put a bar between names, as in Van 1 | Van 2"
            raise InputError(f'there is no vehicle "{name}"{remedy}', column)
        return name if name in self.fleet else folded_names(self.fleet)[fold(name)]

    def each(self, table: str, make: Callable[[Row], _Made]) -> list[_Made]:
        made = []
        for where, row, _ in self.draft.tables[table]:
            with at(where):
                made.append(make(row))
        return made

    def window(self, row: Row, prefix: str = "") -> tuple[float, float]:
        settings, clock = self.settings, self.draft.clock
        first, last = f"{prefix}earliest", f"{prefix}latest"
        hours = {first: settings.get("day_start", 0), last: settings.get("day_end", LARGEST)} | row
        opens = self.day.minutes(hours[first])
        closes = self.day.minutes(hours[last])
        if opens > closes:
            times = [format_clock(t) if clock else f"{t:g}" for t in (opens, closes)]
            remedy = "; write 01:00 after midnight as 25:00" * clock
            if first not in row or last not in row:
                setting = "day_end" if first in row else "day_start"
                remedy = f"; a blank time is the setting {setting}, so change that"
            raise InputError(
                f"the {prefix.replace('_', ' ')}window is reversed: it opens at {times[0]} and "
                f"closes at {times[1]}{remedy}",
                last if last in row else first,
            )
        return opens, closes

    def node(self, column: str, row: Row, prefix: str = "", place: str | None = None) -> int:
        """A new node. Only the stops of requests have a `prefix` to their windows."""
        settings, place = self.settings, self.place(place or row[column])
        if place not in self.places:
            remedy = suggestion(place, self.places) or "; add it to the places"
            raise InputError(f'there is no place "{place}"{remedy}', column)
        if len(self.nodes) >= MOST_NODES:
            raise InputError(f"over the limit of {MOST_NODES:,} stops")
        (opens, closes), (x, y) = self.window(row, prefix), self.places[place]
        self.nodes.append(
            Node(
                id=len(self.nodes) + 1,
                name=place,
                x=x,
                y=y,
                service=float(row.get("service", settings.get("service", 0) * bool(prefix)) or 0),
                earliest=opens,
                latest=closes,
                soft=row.get("soft_windows", False),
                stop_time=self.stop_times.get(place, 0.0) if prefix else 0.0,
            )
        )
        return len(self.nodes)

    def requests(self) -> list[Request]:
        pickups = iter(self.each("requests", lambda row: self.node("pickup", row, "pickup_")))
        dropoffs = iter(self.each("requests", lambda row: self.node("dropoff", row, "dropoff_")))

        names = iter(self.request_names)

        def others(row: Row, column: str, prefix: str) -> list[int]:
            given = row.get(column, ())
            places = [p for p in given if self.place(p) in self.places or p.lower() not in BLANKS]
            return [self.node(column, row, prefix, place) for place in places]

        def request(row: Row) -> Request:
            if row.get("passengers", 1) < 1:
                raise InputError("passengers must be 1 or more", "passengers")
            allowed = [
                n for n in row.get("vehicles", ()) if n in self.fleet or n.lower() not in BLANKS
            ]
            return Request(
                pickup=next(pickups),
                dropoff=next(dropoffs),
                other_pickups=others(row, "other_pickups", "pickup_"),
                other_dropoffs=others(row, "other_dropoffs", "dropoff_"),
                max_ride=float(row.get("max_ride", self.settings.get("max_ride", LARGEST)) or 0),
                load=row.get("passengers", 1),
                name=next(names),
                vehicles=dict.fromkeys(self.vehicle_name(name, "vehicles") for name in allowed),
                **_only(self.settings | row, "max_detour"),
                **_only(row, "equipment", "optional", "priority", "private"),
            )

        return self.each("requests", request)

    def add_break(self, row: Row) -> None:
        earliest, latest = self.window(row)
        taken = Break(minutes=float(row["minutes"]), earliest=earliest, latest=latest)
        self.breaks[self.vehicle_name(row["vehicle"], "vehicle")].append(taken)

    def has_end(self, row: Row) -> bool:
        end = row.get("end")
        return end is not None and (self.place(end) in self.places or end.lower() not in BLANKS)

    def with_end(self, row: Row, vehicle: Vehicle) -> Vehicle:
        return attrs.evolve(vehicle, end=self.node("end", row)) if self.has_end(row) else vehicle

    def vehicle(self, row: Row) -> Vehicle:
        given = _only(row, *row.keys() - {"start", "end", "earliest", "latest"})
        given["breaks"] = self.breaks[row["name"]]
        battery, charge = given.setdefault("battery", None), row.get("initial_charge", 0)
        if isinstance(charge, Share):
            given["initial_charge"] = min(round(charge * (battery or 0), 9), battery or 0)
        elif battery is None and charge:
            raise InputError("has an initial_charge but no battery; give both or none", "battery")
        elif battery is not None and battery < charge <= 100:
            raise InputError(
                f"initial charge {charge:g} exceeds the battery of {battery:g}; "
                f"for a share, write {charge:g}%",
                "initial_charge",
            )
        for key in ("initial_charge", "final_ratio", "min_ratio", "departure_ratio"):
            if (share := row.get(key, 0)) > 1 and (key.endswith("ratio") or type(share) is Share):
                raise InputError(f"{key} is over 100%; write a share such as 0.5 or 50%", key)
        if "latest" in row:
            given["latest"] = row["latest"]
        if self.settings.get("ends", "depot") != "depot" and "day_end" in self.settings:
            given.setdefault("latest", self.settings["day_end"])
        if "latest" in given:
            given["latest"] = self.day.minutes(given["latest"])
        if row["start"].casefold() == ANY_STATION and row["start"] not in self.places:
            earliest = self.day.minutes(row["earliest"]) if "earliest" in row else None
            return Vehicle(origin=None, earliest=earliest, **given)
        return Vehicle(origin=self.node("start", row), **given)

    def bays(self, row: Row) -> list[int]:
        fleet = len(self.fleet)
        if row.get("capacity", 0) < 0:
            raise InputError("capacity must be 0 or more", "capacity")
        return [self.node("place", row) for _ in range(min(row.get("capacity", fleet), fleet))]

    def station(self, row: Row) -> Station:
        if ("rate" in row) == ("kw" in row):
            raise InputError("give either kw, or the rate in energy per minute", "kw")
        per = 60 if "kw" in row else 1
        return Station(
            node=self.node("place", row),
            rate=row["kw" if "kw" in row else "rate"] / per,
            tapers=[
                Taper(ratio=float(t.ratio), rate=t.rate / (1 if type(t.rate) is Stated else per))
                for t in row.get("tapers", ())
            ],
            **_only(row, "exclusive", "plugs", "min_stay"),
        )

    def details(self) -> Details:
        notes: dict[str, dict[str, Notes]] = defaultdict(dict)
        for table, entries in self.draft.tables.items():
            for index, (_, row, own) in enumerate(entries):
                if own and table == "breaks":
                    notes[table].setdefault(self.vehicle_name(row["vehicle"], ""), {}).update(own)
                elif own:
                    name = self.place(row["place"]) if "place" in row else row["name"]
                    name = self.request_names[index] if table == "requests" else name
                    notes[table].setdefault(name, {}).update(own)
        degrees: dict[str, tuple[float, ...]] = {
            row["name"]: (float(row["latitude"]), float(row["longitude"]))
            for _, row, _ in self.draft.tables["places"]
            if "latitude" in row
        }
        return Details(
            date=self.day.label, notes=dict(notes), degrees=degrees, sheets=self.draft.own_sheets
        )


def _stop_time(row: Row) -> tuple[str, float]:
    if row.get("stop_time", 0) < 0:
        raise InputError("stop_time must be 0 or more", "stop_time")
    return row["name"], float(row.get("stop_time", 0))


def _only(row: Row, *keys: str) -> Row:
    """These columns, with numbers that no longer tell how they were written."""
    return {k: float(row[k]) if isinstance(row[k], float) else row[k] for k in keys if k in row}


def _check_settings(draft: Draft) -> None:
    settings = draft.settings
    for key, value in settings.items():
        if SETTINGS[key].kind not in (Kind.TIME, Kind.TEXT) and value < 0:
            raise InputError(f"{draft.where_set[key].cell(key)}: {key} must be 0 or more")
    if not seconds_in(settings.get("matrix_unit", "minutes")):
        where = draft.where_set["matrix_unit"].of("matrix_unit")
        raise InputError(f"{where}: must be seconds, minutes or hours")
    if not draft.tables["vehicles"]:
        raise InputError(f"{draft.source}: has no vehicles; add a table of them")
    electric = any("battery" in row for _, row, _ in draft.tables["vehicles"])
    if electric and "discharge" not in settings and "energy_use" not in draft.matrices:
        raise InputError(
            f"{draft.source}: the settings need a discharge, the energy per minute of driving"
        )


def assemble(draft: Draft, name: str) -> Instance:
    """Nodes count from 1: pickups, drop-offs, other stops, origins, depots, stations, ends."""
    _check_settings(draft)
    assembly = _Assembly(draft)
    requests, vehicles = assembly.requests(), assembly.each("vehicles", assembly.vehicle)
    depots = [bay for yard in assembly.each("depots", assembly.bays) for bay in yard]
    stations = assembly.each("stations", assembly.station)
    endless = iter(vehicles)
    vehicles = assembly.each("vehicles", lambda row: assembly.with_end(row, next(endless)))
    homeless = any(vehicle.end is None for vehicle in vehicles) and not draft.tables["depots"]
    if homeless and draft.settings.get("ends", "depot") == "depot":
        raise InputError(
            f"{draft.source}: has no depots, the places where vehicles may end the day; "
            "add a table of them, or give every vehicle an end"
        )
    times, energy = (matrix_of(draft, m, assembly.nodes) for m in ("travel_times", "energy_use"))
    rules: Row = {"discharge": 0.0}
    rules |= _only(draft.settings, *draft.settings.keys() - {*_DEFAULTS_FOR_ROWS, *_FOR_READING})
    try:
        instance = Instance(
            name=name,
            nodes=assembly.nodes,
            requests=requests,
            vehicles=vehicles,
            depots=depots,
            stations=stations,
            travel_times=times,
            energy_use=energy,
            clock=draft.clock,
            details=assembly.details(),
            **rules,
        )
    except InputError as error:
        where = draft.where_set.get(error.field or "")
        raise InputError(f"{where.cell(error.field) if where else draft.source}: {error}") from None
    warn_of_doubts(draft, instance)
    return instance
