"""What the heuristics know about an instance. Unlike the pricing network, it grows linearly."""

from typing import NamedTuple

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.compiled import Floats, Ints, inlined
from bnp.pricing.tables import Shuttle, Tables, groups, place_key, shuttles, tabulate, travel
from bnp.pricing.windows import tighten

UNLIMITED = 2**40


class World(NamedTuple):
    tables: Tables  # With tightened windows.
    fleet: Floats  # By vehicle: the fields of `Shuttle`.
    yards: Ints  # One node for each group of identical depots; it stands for them all.
    room: Ints  # By node: how often the fleet may use this station or yard.
    from_station: Floats  # Least driving from a station to a node by way of stations.
    metric: bool  # Whether a detour is never a shortcut.
    typical: float  # The cost of a typical drive; at least 1.
    forfeit: float  # What an unserved request or a vehicle with no feasible route costs.


def yard_members(tables: Tables) -> list[list[int]]:
    depots = range(tables.first_depot, len(tables.ids))
    return [[depots[k] for k in group] for group in groups(place_key(tables, d) for d in depots)]


def survey(instance: Instance, scale: float) -> World:
    tables = tabulate(instance, scale)
    size, ids = len(tables.ids), tables.ids.tolist()
    first_station, yards = 2 * tables.requests, yard_members(tables)
    room = np.zeros(size, np.int64)
    limit = instance.station_visits
    room[first_station : tables.first_origin] = UNLIMITED if limit is None else limit
    room[[yard[0] for yard in yards]] = [len(yard) for yard in yards]
    from_station = instance.travel_matrix(ids[first_station : tables.first_origin], ids)
    for via in range(len(from_station)):
        onward = from_station[:, [first_station + via]] + from_station[via]
        from_station = np.minimum(from_station, onward)
    sample = ids[:: size // 200 + 1]
    legs = instance.travel_matrix(sample, sample)
    weight = tables.driving_weight + tables.ride_weight
    return World(
        # Zero is a safe stand-in for shortest times, which would take cubic time to find.
        tables=tighten(tables, np.broadcast_to(0.0, (size, size))),
        fleet=np.array(shuttles(instance, tables), float),
        yards=np.array([yard[0] for yard in yards], np.int64),
        room=room,
        from_station=from_station,
        metric=instance.travel_times is None,
        typical=max(1.0, float(weight * np.median(legs))),
        forfeit=max(1.0, float(weight * legs.max())) * 20,
    )


@inlined
def shuttle_of(world: World, vehicle: int) -> Shuttle:
    row = world.fleet[vehicle]
    return Shuttle(int(row[0]), int(row[1]), row[2], row[3], row[4])


@inlined
def least_drive(world: World, start: int, end: int) -> float:
    """The least driving between two nodes for an empty vehicle, which may pass stations."""
    least = travel(world.tables, start, end)
    if not world.metric:
        for station in range(len(world.from_station)):
            there = travel(world.tables, start, 2 * world.tables.requests + station)
            least = min(least, there + world.from_station[station, end])
    return least
