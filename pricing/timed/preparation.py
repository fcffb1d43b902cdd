"""Builds `TimedData` from an instance."""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.parts import Request, Station
from bnp.instances.scaling.precision import resolves_charges
from bnp.pricing.fleet import groups
from bnp.pricing.tables import ENDLESS, NOWHERE
from bnp.pricing.timed.data import (
    BREAK_AHEAD,
    BREAK_BEHIND,
    DROPOFF,
    END,
    ORIGIN,
    PICKUP,
    STATION,
    Records,
    TimedData,
    records,
)
from bnp.runtime.compiled import Floats

UNLIMITED = 2**40
_MOST_NODES_IN_A_MATRIX = 1500

_Fields = dict[str, Any]


def _table(rows: Sequence[_Fields], ints: str, floats: str) -> Records:
    table = records(len(rows), ints, floats)
    for name in table.dtype.names:
        table[name] = [row.get(name, 0) for row in rows]
    return table


def _depot_key(instance: Instance, id: int) -> Hashable:
    node, column = instance.node(id), instance.position[id]
    others = [instance.position[n.id] for n in instance.nodes if n.id not in instance.depots]
    matrices = (m for m in (instance.travel_times, instance.energy_use) if m is not None)
    place = (node.x, node.y) if instance.travel_times is None else ()
    return node.earliest, node.latest, *place, *(m[others, column].tobytes() for m in matrices)


class TimedInstance:
    """An instance beside its `data`."""

    def __init__(self, instance: Instance, scale: float = 1.0) -> None:
        self.instance, self.scale = instance, scale
        self.opening = min(map(instance.available, instance.vehicles))
        self._places: dict[Hashable, int] = {}
        electric = any(vehicle.battery is not None for vehicle in instance.vehicles)
        self.stations = instance.stations if electric and instance.station_visits != 0 else ()
        alike = groups(_depot_key(instance, depot) for depot in instance.depots)
        self.depots = [[instance.depots[k] for k in group] for group in alike]
        trips = [
            self._trip(index, request, *ends)
            for index, request in enumerate(instance.requests)
            for ends in product(request.pickups, request.dropoffs)
        ]
        nodes = [trip[end] for end in (0, 1) for trip in trips]
        nodes += [*map(self._station, self.stations), *self._origins()]
        self.first_end = len(nodes)
        nodes += [self._node(END, ids[0]) | {"room": len(ids)} for ids in self.depots]
        nodes += [self._node(END, id) for id in (*instance.own_ends, None)]
        self.data = self._data(len(trips), len(nodes), [*nodes, *self._breaks()])

    @cached_property
    def resolves_charges(self) -> bool:
        """Whether a MILP's tolerances are fine enough for its charges."""
        return resolves_charges(self.instance)

    def _node(self, kind: int, id: int | None) -> _Fields:
        """A start lies from `opens` to `closes`. Outside the wish it costs `weight` a minute."""
        fields: _Fields = {"kind": kind, "id": NOWHERE, "row": -1, "place": -1, "room": UNLIMITED}
        opens, closes = 0.0, ENDLESS
        if id is not None:
            node, place = self.instance.node(id), self.instance.place(id)
            fields |= {"id": id, "row": self.instance.position[id], "x": node.x, "y": node.y}
            fields["place"] = self._places.setdefault(place, len(self._places))
            fields["service"] = node.service * (kind != END)
            opens, closes = node.earliest - self.opening, node.latest - self.opening
        fields |= {"wish_from": opens, "wish_to": closes}
        if id is not None and node.soft:
            opens, closes = 0.0, LARGEST
        return fields | {"opens": max(opens, 0.0), "closes": closes}

    def _trip(self, index: int, request: Request, pickup: int, dropoff: int) -> list[_Fields]:
        """A stop costs `cost`, and `slope` times its start. `drain` changes the discharge.

        The drop-off starts at most `longest` after the pickup does.
        """
        instance, scale = self.instance, self.scale
        on, off = self._node(PICKUP, pickup), self._node(DROPOFF, dropoff)
        drain = request.load * instance.passenger_discharge
        drain += request.equipment * instance.equipment_discharge
        direct = instance.transit(pickup, dropoff)
        longest = on["longest"] = on["service"] + instance.ride_limit(request, pickup, dropoff)
        quickest = on["service"] + (direct if instance.travel_times is None else 0.0)
        on["opens"] = max(on["opens"], off["opens"] - longest)
        off["closes"] = min(off["closes"], on["closes"] + longest)
        off["opens"] = max(off["opens"], on["opens"] + quickest)
        on["closes"] = min(on["closes"], off["closes"] - quickest)
        for stop, sign in ((on, 1), (off, -1)):
            node = instance.node(stop["id"])
            stop |= {"request": index, "private": request.private, "stop_time": node.stop_time}
            stop |= {"load": sign * request.load, "equipment": sign * request.equipment}
            stop["drain"] = sign * drain
            stop["slope"] = scale * (instance.arrival_weight - sign * instance.ride_weight)
            stop["weight"] = scale * instance.window_weight * request.priority * node.soft
            if not stop["weight"]:
                stop |= {"wish_from": stop["opens"], "wish_to": stop["closes"]}
        free = on["service"] + direct * (instance.ride_measure == "excess")
        on["cost"] = -scale * instance.ride_weight * free
        return [on, off]

    def _station(self, station: Station) -> _Fields:
        """No `plugs` stands for enough of them."""
        visits, plugs = self.instance.station_visits, station.plug_limit or 0
        return self._node(STATION, station.node) | {
            "room": UNLIMITED if visits is None else visits,
            "plugs": plugs if plugs < len(self.instance.vehicles) else 0,
            "rate": station.rate if self.instance.swap_time is None else 0.0,
            "least_stay": station.min_stay,
        }

    def _origins(self) -> Iterator[_Fields]:
        for car in self.instance.vehicles:
            opens = self.instance.available(car) - self.opening
            longest = math.inf if car.max_duration is None else car.max_duration
            yield self._node(ORIGIN, car.origin) | {
                "opens": opens,
                "wish_from": opens,
                "longest": longest,
            }

    def _breaks(self) -> Iterator[_Fields]:
        for car in self.instance.vehicles:
            for rest, kind in product(car.breaks, (BREAK_BEHIND, BREAK_AHEAD)):
                opens, closes = rest.earliest - self.opening, rest.latest - self.opening
                yield self._node(kind, None) | {
                    "service": rest.minutes,
                    **dict.fromkeys(("opens", "wish_from"), opens),
                    **dict.fromkeys(("closes", "wish_to"), closes),
                }

    def _fleet(self, first_break: int) -> Iterator[_Fields]:
        """Each has the nodes from `ends` to `ends_end` to end at, and likewise its breaks."""
        instance, breaks = self.instance, first_break
        first_own = self.first_end + len(self.depots)
        for index, car in enumerate(instance.vehicles):
            ends = range(self.first_end, first_own)
            if car.end is not None:
                ends = range(first_own, first_break)[instance.own_ends.index(car.end) :][:1]
            elif instance.ends != "depot":
                ends = range(first_break - 1, first_break)
            yield {
                "origin": self.first_end - len(instance.vehicles) + index,
                "ends": ends.start,
                "ends_end": ends.stop,
                "breaks": breaks,
                "breaks_end": (breaks := breaks + 2 * len(car.breaks)),
                "seats": car.seats,
                "equipment_places": car.equipment_places,
                "seats_per_equipment": car.seats_per_equipment,
                "electric": car.battery is not None,
                "starts_low": car.starts_low,
                "battery": car.capacity,
                "initial_charge": car.initial_charge,
                "reserve": car.min_ratio * car.capacity,
                "final_charge": car.final_ratio * car.capacity * (instance.swap_time is None),
                "departure_charge": car.departure_ratio * car.capacity,
                "station_service": car.station_service,
                "latest": math.inf if car.latest is None else car.latest - self.opening,
                "fixed_cost": self.scale * car.fixed_cost,
            }

    def _requests(self, nodes: Records) -> Iterator[_Fields]:
        """Its trips run from `first` to `end`. With a negative `penalty` it must be served."""
        end, trips = 0, int((nodes.kind == PICKUP).sum())
        windows = np.column_stack([nodes.wish_from, nodes.wish_to]).tolist()
        for request in self.instance.requests:
            first, end = end, end + len(request.pickups) * len(request.dropoffs)
            opens, closes = min(windows[first], windows[first + trips], key=lambda w: w[1] - w[0])
            penalty = self.scale * self.instance.rejection_weight * request.priority
            yield {
                "first": first,
                "end": end,
                "penalty": penalty if request.optional else -1.0,
                "time": (opens + closes) / 2 if closes < LARGEST / 2 else opens,
            }

    def _curves(self) -> Floats:
        pieces = max((len(station.pieces) for station in self.stations), default=0)
        curves = np.zeros((len(self.stations), pieces, 2))
        for curve, station in zip(curves, self.stations, strict=True):
            if station.rate:
                curve[: len(station.pieces)] = [piece[1:] for piece in station.pieces]
        return curves

    def _data(self, trips: int, first_break: int, rows: Sequence[_Fields]) -> TimedData:
        instance, scale, every = self.instance, self.scale, list(self.instance.position)
        nodes = _table(
            rows,
            "kind id row place room request load equipment private plugs",
            "x y service stop_time opens closes wish_from wish_to weight slope cost drain "
            "longest rate least_stay",
        )
        drives, energies = np.zeros((2, 0, 0))
        if instance.travel_times is not None or len(every) <= _MOST_NODES_IN_A_MATRIX:
            drives = np.minimum(instance.travel_matrix(every, every), ENDLESS, order="C")
        if instance.energy_use is not None:
            energies = np.minimum(instance.energy_use, ENDLESS, order="C")
        sample = every[:: len(every) // 200 + 1]
        minutes, used = (
            float(np.median(usual)) if len(usual := m[(m > 0) & (m < LARGEST)]) else 1.0
            for m in (
                instance.travel_matrix(sample, sample),
                instance.energy_matrix(sample, sample),
            )
        )
        fleet = len(instance.vehicles)
        per_minute = instance.driving_weight + instance.ride_weight
        per_minute += instance.mission_weight / fleet
        per_minute += instance.arrival_weight * max(len(instance.requests) / fleet, 1)
        per_minute += float(nodes.weight.sum()) / scale / max(2 * trips, 1) / 4
        allowed = [[r.allows(car) for car in instance.vehicles] for r in instance.requests]
        return TimedData(
            trips=trips,
            first_origin=self.first_end - fleet,
            first_break=first_break,
            nodes=nodes,
            requests=_table(list(self._requests(nodes)), "first end", "penalty time"),
            fleet=_table(
                list(self._fleet(first_break)),
                "origin ends ends_end breaks breaks_end seats equipment_places electric starts_low",
                "seats_per_equipment battery initial_charge reserve final_charge "
                "departure_charge station_service latest fixed_cost",
            ),
            allowed=np.array(allowed, bool).reshape(-1, fleet),
            drives=drives,
            energies=energies,
            curves=self._curves(),
            discharge=float(instance.discharge),
            swap_time=-1.0 if instance.swap_time is None else float(instance.swap_time),
            open_routes=instance.ends == "anywhere",
            driving_weight=float(scale * instance.driving_weight),
            ride_weight=float(scale * instance.ride_weight),
            mission_weight=float(scale * instance.mission_weight),
            typical_drive=minutes,
            typical_energy=used,
            typical=max(1.0, scale * per_minute * minutes),
        )
