"""An instance as flat arrays, for the kernels.

Nodes are renumbered: pickups, drop-offs in the same order, stations, one origin per vehicle,
destination depots. So request `r` runs from node `r` to node `r + requests`.
"""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.compiled import Floats, Ints, inlined

_MOST_NODES_IN_A_MATRIX = 2500


class Tables(NamedTuple):
    """Per-node data, and the few numbers that hold for the whole instance."""

    requests: int
    first_origin: int
    first_depot: int
    ids: Ints
    x: Floats
    y: Floats
    service: Floats
    earliest: Floats
    latest: Floats
    load: Ints  # Negative at drop-offs.
    max_ride: Floats  # Per request.
    rate_rank: Ints  # Index into `rates`; -1 where nothing charges.
    rates: Floats  # The distinct positive rates, fastest first.
    travel_times: Floats  # Empty for a large Euclidean instance.
    energy_use: Floats  # Empty where it is `discharge` per minute.
    discharge: float
    swap_time: float  # Negative where stations charge.
    driving_weight: float
    ride_weight: float


class Shuttle(NamedTuple):
    """One vehicle, for the kernels."""

    origin: int
    seats: int
    battery: float
    initial_charge: float
    final_charge: float

    @property
    def kind(self) -> tuple[int, float, float]:
        """Equal for vehicles that differ only in how they start, whose labels are comparable."""
        return self.seats, self.battery, self.final_charge


def tabulate(instance: Instance, scale: float = 1.0) -> Tables:
    """The arrays of an instance, with costs times `scale` and without stations that are shut."""
    requests = instance.requests
    stations = instance.stations if instance.station_visits != 0 else ()
    ids = [
        *(r.pickup for r in requests),
        *(r.dropoff for r in requests),
        *(s.node for s in stations),
        *(v.origin for v in instance.vehicles),
        *instance.depots,
    ]
    nodes = [instance.node(id) for id in ids]
    charging = {s.node: s.rate for s in stations if s.rate > 0 and instance.swap_time is None}
    rates = sorted(set(charging.values()), reverse=True)
    loads = [r.load for r in requests] + [-r.load for r in requests]
    dense = instance.travel_times is not None or len(ids) <= _MOST_NODES_IN_A_MATRIX
    empty = np.zeros((0, 0))
    first_origin = 2 * len(requests) + len(stations)
    return Tables(
        requests=len(requests),
        first_origin=first_origin,
        first_depot=first_origin + len(instance.vehicles),
        ids=np.array(ids, np.int64),
        x=np.array([node.x for node in nodes], float),
        y=np.array([node.y for node in nodes], float),
        service=np.array([node.service for node in nodes], float),
        earliest=np.array([node.earliest for node in nodes], float),
        latest=np.array([node.latest for node in nodes], float),
        load=np.array(loads + [0] * (len(ids) - len(loads)), np.int64),
        max_ride=np.array([r.max_ride for r in requests], float),
        rate_rank=np.array([rates.index(charging[i]) if i in charging else -1 for i in ids]),
        rates=np.array(rates, float),
        travel_times=instance.travel_matrix(ids, ids) if dense else empty,
        energy_use=empty if instance.energy_use is None else instance.energy_matrix(ids, ids),
        discharge=float(instance.discharge),
        swap_time=-1.0 if instance.swap_time is None else float(instance.swap_time),
        driving_weight=float(instance.driving_weight * scale),
        ride_weight=float(instance.ride_weight * scale),
    )


def shuttles(instance: Instance, tables: Tables) -> list[Shuttle]:
    """The vehicles of an instance, in its order."""
    return [
        Shuttle(
            origin=tables.first_origin + index,
            seats=int(v.seats),
            battery=float(v.battery),
            initial_charge=float(v.initial_charge),
            final_charge=float(v.final_ratio * v.battery) if instance.swap_time is None else 0.0,
        )
        for index, v in enumerate(instance.vehicles)
    ]


def groups(keys: Iterable[Hashable]) -> list[list[int]]:
    """The indices of equal keys, in order of first appearance."""
    found: dict[Hashable, list[int]] = {}
    for index, key in enumerate(keys):
        found.setdefault(key, []).append(index)
    return list(found.values())


def place_key(tables: Tables, node: int) -> Hashable:
    """Equal for two origins, or two depots, that no route can tell apart."""
    is_origin = node < tables.first_depot
    others = np.r_[: tables.first_origin, tables.first_depot : len(tables.ids)]
    legs = [
        (matrix[node, others] if is_origin else matrix[: tables.first_depot, node]).tobytes()
        for matrix in (tables.travel_times, tables.energy_use)
        if len(matrix)
    ]
    place = () if len(tables.travel_times) else (tables.x[node], tables.y[node])
    return tables.earliest[node], tables.latest[node], tables.service[node], *legs, *place


@inlined
def travel(tables: Tables, start: int, end: int) -> float:
    if len(tables.travel_times):
        return tables.travel_times[start, end]
    return math.sqrt(
        (tables.x[start] - tables.x[end]) ** 2 + (tables.y[start] - tables.y[end]) ** 2
    )


@inlined
def energy(tables: Tables, start: int, end: int) -> float:
    if len(tables.energy_use):
        return tables.energy_use[start, end]
    return tables.discharge * travel(tables, start, end)


@inlined
def is_station(tables: Tables, node: int) -> bool:
    return 2 * tables.requests <= node < tables.first_origin
