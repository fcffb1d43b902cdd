"""What the heuristics know about an instance. Unlike the pricing network, it grows linearly."""

from typing import NamedTuple

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.fleet import groups, place_key, shuttles
from bnp.pricing.tables import (
    ENDLESS,
    NOWHERE,
    SURE_STOP_TIME,
    Tables,
    VehicleData,
    driving,
    leaders,
    legs,
    pull_in,
    pull_ins,
    travel,
)
from bnp.pricing.tabulation import tabulate
from bnp.pricing.windows import tighten
from bnp.runtime.compiled import Floats, Ints, inlined

UNLIMITED = 2**40


class SearchData(NamedTuple):
    tables: Tables  # With tightened windows.
    fleet: Floats  # By vehicle: the fields of `VehicleData`.
    depot_groups: Ints  # One node for each group of identical depots; it stands for them all.
    room: Ints  # By node: how often the fleet may use this station or depot.
    from_station: Floats  # Least driving from a station to a node by way of stations.
    metric: bool  # Whether a detour is never a shortcut.
    typical: float  # The cost of a typical drive; at least 1.
    forfeit: float  # What a vehicle with no feasible route costs, or a request that must be served.
    required: int  # How many requests must be served.
    all_forfeits: float  # The cost of serving none.
    vehicle_group: Ints  # By vehicle: the first vehicle identical to it.
    closing: Floats  # By node: the latest start of service from which a depot is still reached.
    ride_limits: bool  # Whether any can bind.
    plain: bool  # Whether windows and seats decide what is feasible, and driving what it costs.


def depot_members(tables: Tables) -> list[list[int]]:
    depots = range(tables.first_depot, len(tables.ids))
    return [[depots[k] for k in group] for group in groups(place_key(tables, d) for d in depots)]


def _closing(
    instance: Instance, tables: Tables, depot_groups: Ints, from_station: Floats
) -> Floats:
    every = np.arange(len(tables.ids))
    ends = np.append(every[2 * tables.requests : tables.first_origin], depot_groups)
    onward = (tables.latest[depot_groups] - from_station[:, depot_groups]).max(
        axis=1, initial=-np.inf
    )
    arrive_by = np.append(onward, tables.latest[depot_groups])
    leave_by = (arrive_by - legs(instance, tables, every, ends)).max(axis=1, initial=-np.inf)
    return np.minimum(tables.latest, leave_by - tables.service)


def search_data(instance: Instance, scale: float) -> SearchData:
    tables = tabulate(instance, scale)
    size, every = len(tables.ids), np.arange(len(tables.ids))
    first_station, depot_groups = 2 * tables.requests, depot_members(tables)
    room = np.zeros(size, np.int64)
    limit = instance.station_visits
    room[first_station : tables.first_origin] = UNLIMITED if limit is None else limit
    room[[depot_group[0] for depot_group in depot_groups]] = [
        len(depot_group) for depot_group in depot_groups
    ]
    from_station = legs(instance, tables, every[first_station : tables.first_origin], every)
    from_station -= np.where(
        from_station < ENDLESS,
        pull_ins(tables, every[first_station : tables.first_origin, None], every),
        0,
    )
    for via in range(len(from_station)):
        onward = from_station[:, [first_station + via]] + from_station[via]
        from_station = np.minimum(from_station, onward)
    sample = every[tables.ids != NOWHERE][:: size // 200 + 1]
    drives = legs(instance, tables, sample, sample) if len(sample) else np.zeros(1)
    drives = drives[drives < ENDLESS]
    weight, penalties = (
        tables.weights.driving + tables.weights.ride,
        tables.riders.penalty[leaders(tables)],
    )
    forfeit = max(1.0, float(weight * drives.max()), float(penalties.max(initial=0)) / 4) * 20
    fleet = shuttles(instance, tables)
    forfeit += 2 * max(shuttle.fixed_cost for shuttle in fleet)
    vehicle_group = np.zeros(len(fleet), np.int64)
    for members in groups((s[1:], place_key(tables, s.origin)) for s in fleet):
        vehicle_group[members] = members[0]
    first_depots = np.array([depot_group[0] for depot_group in depot_groups], np.int64)
    # Zero is a safe stand-in for shortest times, which would take cubic time to find.
    tightened = tighten(tables, np.broadcast_to(0.0, (size, size)))
    longest = tables.latest[tables.requests : first_station] - tables.earliest[: tables.requests]
    ride_limits = bool((tables.riders.max_ride < longest).any())
    unhindered = not any(s.electric or min(s.latest, s.max_duration) < np.inf for s in fleet)
    special = tables.drives.pull_in, tables.riders.private, tables.shifts.blocks
    unhindered &= not (any(map(len, special)) or instance.closed_roads)
    return SearchData(
        tables=tightened,
        fleet=np.array(fleet, float),
        depot_groups=first_depots,
        room=room,
        from_station=from_station,
        metric=instance.travel_times is None,
        typical=max(1.0, float(weight * np.median(drives))),
        forfeit=forfeit,
        required=int((penalties < 0).sum()),
        all_forfeits=float(np.where(penalties < 0, forfeit, penalties).sum()),
        vehicle_group=vehicle_group,
        closing=_closing(instance, tightened, first_depots, from_station),
        ride_limits=ride_limits,
        plain=unhindered
        and not tables.resources.width
        and len(depot_groups) == 1
        and not (ride_limits or tables.weights.ride or len(tables.riders.seat_layouts)),
    )


@inlined
def shuttle_of(data: SearchData, vehicle: int) -> VehicleData:
    row = data.fleet[vehicle]
    return VehicleData(
        int(row[0]),
        int(row[1]),
        row[2],
        row[3],
        row[4],
        row[5],
        row[6],
        int(row[7]),
        row[8],
        row[9],
        row[10] > 0,
        row[11],
        int(row[12]),
        int(row[13]),
        int(row[14]),
    )


@inlined
def fixed_cost_of(data: SearchData, vehicle: int) -> float:
    return shuttle_of(data, vehicle).fixed_cost


@inlined
def forfeit_of(data: SearchData, request: int) -> float:
    penalty = data.tables.riders.penalty[request]
    return data.forfeit if penalty < 0 else penalty


@inlined
def alternatives_end(data: SearchData, leader: int) -> int:
    """The requests from `leader` up to this one stand for the same trip."""
    end = leader + 1
    while end < data.tables.requests and data.tables.first_alike[end] == leader:
        end += 1
    return end


@inlined
def link(data: SearchData, start: int, end: int) -> float:
    """The minutes of the direct drive; where there is none, the least by way of stations."""
    direct = travel(data.tables, start, end)
    return (
        direct - pull_in(data.tables, start, end)
        if direct < ENDLESS
        else least_drive(data, start, end)
    )


@inlined
def least_drive(data: SearchData, start: int, end: int) -> float:
    """The least driving between two nodes for an empty vehicle, which may pass stations."""
    least = driving(data.tables, start, end)
    if not data.metric or least >= ENDLESS / 2:
        for station in range(len(data.from_station)):
            there = travel(data.tables, start, 2 * data.tables.requests + station)
            least = min(least, there + data.from_station[station, end])
    return least


@inlined
def least_time(data: SearchData, start: int, end: int) -> float:
    """`least_drive`, with the stop time that no way can avoid."""
    least = least_drive(data, start, end)
    if pull_in(data.tables, start, end):
        least += data.tables.drives.pull_in[end, SURE_STOP_TIME]
    return least
