"""What the bucket LP keeps of an instance. Every plan is a flow in it, at no higher a cost.

It keeps windows, ride limits, the most seats of any vehicle, and where and when vehicles start.
Routes end at the nearest depot. Of the batteries it keeps only the fleet's total range.
"""

import math
from itertools import product

import attrs
import numpy as np
from attrs import frozen

from bnp.instances.model import Instance
from bnp.pricing.buckets.graph import SLACK, BucketGraph
from bnp.pricing.fleet import groups, place_key, shuttles
from bnp.pricing.tables import ENDLESS, Tables, leaders, legs
from bnp.pricing.tabulation import tabulate
from bnp.pricing.windows import shortest_paths
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

_BUCKETS_PER_TRIP = 8  # So many last as long as a usual trip with its stops.
_MOST_BUCKETS = 24
_WIDEST = 40  # In usual buckets.


@frozen(eq=False)
class Starts:
    """By group of vehicles that start alike."""

    vehicles: list[list[int]]
    leaves: Floats
    way: Floats  # By group and trip: the drive to the pickup.
    idle_cost: Floats
    fixed_cost: Floats
    range: Floats  # The minutes that one may drive without a station.

    @property
    def sizes(self) -> Ints:
        return np.array([len(group) for group in self.vehicles])


@frozen(eq=False)
class Relaxation:
    tables: Tables
    graph: BucketGraph
    nodes: Ints  # By node of the graph: its number in `tables`.
    starts: Starts
    credit: Floats  # By trip: the cost of the ride time that is free.
    penalty: Floats  # By request; infinite if it must be served.
    bought_range: float  # The most minutes of driving that all visits to stations can add.

    @property
    def driving_weight(self) -> float:
        return self.tables.weights.driving


class _Ways:
    """The least driving between nodes of the tables, by any detour."""

    def __init__(self, instance: Instance, tables: Tables, budget: Budget) -> None:
        self.instance, self.tables, self.matrix = instance, tables, np.zeros((0, 0))
        if instance.travel_times is not None:
            every = np.arange(len(tables.ids))
            budget.reserve(32 * len(every) ** 2, "the shortest paths")
            direct = legs(instance, tables, every, every)
            np.fill_diagonal(direct, 0.0)
            self.matrix = shortest_paths(direct, np.zeros(tables.first_origin), budget)

    def __call__(self, starts: Ints, ends: Ints) -> Floats:
        if len(self.matrix):
            return self.matrix[np.ix_(starts, ends)]
        instance, tables = self.instance, self.tables
        ways = legs(instance, tables, starts, ends)
        if (ways >= ENDLESS).any():  # A route that begins or ends at a station.
            for via in np.arange(2 * tables.requests, tables.first_origin)[:, None]:
                detour = legs(instance, tables, starts, via) + legs(instance, tables, via, ends)
                np.minimum(ways, detour, out=ways)
        return ways

    def of_trips(self) -> Floats:
        count, drives = self.tables.requests, self.tables.drives
        if len(self.matrix):
            return self.matrix.diagonal(count)[:count]
        x, y = drives.x[: 2 * count], drives.y[: 2 * count]
        return np.hypot(x[:count] - x[count:], y[:count] - y[count:])


def _least_discharge(instance: Instance) -> float:
    """The least energy that a minute of any drive takes."""
    if instance.energy_use is None:
        return instance.discharge
    ids = [node.id for node in instance.nodes]
    times = instance.travel_matrix(ids, ids)
    roads = (times > 0) & (times < np.inf)
    rates = instance.energy_use[roads] / times[roads]
    return float(rates.min()) if len(rates) else 0.0


def _ranges(instance: Instance) -> tuple[Floats, float]:
    """How far each vehicle gets on its own charge, and all on what they buy, if that is limited."""
    vehicles, visits = instance.vehicles, instance.station_visits if instance.stations else 0
    discharge = 0.0 if visits is None else _least_discharge(instance)
    if visits is None or not discharge or any(v.battery is None for v in vehicles):
        return np.zeros(len(vehicles)), math.inf
    keeps = instance.swap_time is None
    spare = [v.initial_charge - keeps * v.final_ratio * v.capacity + SLACK for v in vehicles]
    bought = visits * len(instance.stations) * max(v.capacity for v in vehicles)
    return np.array(spare) / discharge, bought / discharge


def _starts(
    instance: Instance, tables: Tables, ways: _Ways, depots: Ints, ranges: Floats
) -> Starts:
    fleet = shuttles(instance, tables)
    vehicles = groups(
        (place_key(tables, vehicle.origin), vehicle.fixed_cost, float(minutes))
        for vehicle, minutes in zip(fleet, ranges, strict=True)
    )
    firsts = [group[0] for group in vehicles]
    origins = tables.first_origin + np.array(firsts)
    idle = ways(origins, depots).min(axis=1, initial=ENDLESS)
    return Starts(
        vehicles=vehicles,
        leaves=(tables.earliest + tables.service)[origins] - SLACK,
        way=ways(origins, np.arange(tables.requests)),
        idle_cost=tables.weights.driving * np.where(idle < ENDLESS, idle, 0.0),
        fixed_cost=np.array([fleet[first].fixed_cost for first in firsts]),
        range=ranges[firsts],
    )


def _windows(
    tables: Tables, direct: Floats, reached: Floats, left: Floats
) -> tuple[Floats, Floats]:
    """From when each pickup can be `reached`, and by when each drop-off must be `left`."""
    count = tables.requests
    opens, closes, service = (
        values[: 2 * count].reshape(2, count).copy()
        for values in (tables.earliest, tables.latest, tables.service)
    )
    quickest, slowest = service[0] + direct, service[0] + tables.riders.max_ride
    opens[0] = np.maximum.reduce([opens[0], reached, opens[1] - slowest])
    closes[1] = np.minimum.reduce([closes[1], left - service[1], closes[0] + slowest])
    opens[1] = np.maximum(opens[1], opens[0] + quickest)
    closes[0] = np.minimum(closes[0], closes[1] - quickest)
    return opens.ravel() - SLACK, closes.ravel() + SLACK


def _buckets(opens: Floats, closes: Floats, step: float) -> tuple[Floats, Ints, Floats]:
    """The widths by pickup, its first bucket, and when each bucket opens."""
    spans = np.maximum(closes - opens, 0.0)
    counts = np.clip(np.ceil(spans / step), 1, _MOST_BUCKETS).astype(np.int64)
    width = np.clip(spans / counts, step / 2, _WIDEST * step)
    first, trip = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(opens)), counts)
    return width, first, opens[trip] + width[trip] * (np.arange(first[-1]) - first[trip])


def _last_chances(tables: Tables, ways: _Ways, closes: Floats) -> Floats:
    chances = closes.copy()
    for trips in map(np.array, groups(tables.first_alike[: tables.requests].tolist())):
        if len(trips) > 1:
            chances[trips] = (closes[trips, None] + ways(trips, trips)).max(axis=0)
    return chances


def _without_stop_times(instance: Instance) -> Instance:
    """To the relaxation they are waiting, which it may leave out."""
    if not instance.stop_times:
        return instance
    limits = (
        max(instance.ride_limit(r, *trip) for trip in product(r.pickups, r.dropoffs))
        for r in instance.requests
    )
    return instance.replace(
        nodes=[attrs.evolve(node, stop_time=0.0) for node in instance.nodes],
        requests=[
            attrs.evolve(request, max_ride=limit, max_detour=None)
            for request, limit in zip(instance.requests, limits, strict=True)
        ],
    )


def relax(
    instance: Instance, scale: float, budget: Budget, step: float | None = None
) -> Relaxation:
    """The relaxation of an instance with requests, with buckets about `step` wide."""
    given, instance = instance, _without_stop_times(instance)
    tables = tabulate(instance, scale)
    count, ways = tables.requests, _Ways(instance, tables, budget)
    ends = np.arange(tables.first_depot, len(tables.ids))
    depots = ends[[group[0] for group in groups(place_key(tables, end) for end in ends.tolist())]]
    ranges, bought_range = _ranges(instance)
    starts, direct = _starts(instance, tables, ways, depots, ranges), ways.of_trips()
    home = ways(np.arange(count, 2 * count), depots)
    earliest, latest = _windows(
        tables,
        direct,
        reached=(starts.leaves[:, None] + starts.way).min(axis=0) + SLACK,
        left=(tables.latest[depots] - home).max(axis=1, initial=-ENDLESS),
    )
    order = np.argsort(earliest[:count], kind="stable")
    nodes, service = np.append(order, order + count), tables.service
    usual = float(np.median(direct + service[:count] + service[count : 2 * count])) or 1.0
    width, first_bucket, opens = _buckets(
        earliest[order], latest[order], step or usual / _BUCKETS_PER_TRIP
    )
    limit = tables.riders.max_ride + SLACK
    binds = limit < latest[count:] - earliest[:count] - service[:count]
    request = np.searchsorted(leaders(tables), tables.first_alike[order])
    seats = int(max(vehicle.seats for vehicle in instance.vehicles))
    private = np.array([r.private for r in instance.requests])[request]
    graph = BucketGraph(
        trips=count,
        seats=seats,
        ride_weight=tables.weights.ride,
        x=tables.drives.x[nodes],
        y=tables.drives.y[nodes],
        times=ways(nodes, nodes) if len(ways.matrix) else ways.matrix,
        service=service[nodes],
        earliest=earliest[nodes],
        latest=latest[nodes],
        load=np.maximum(tables.riders.load[order], seats * private),
        max_ride=np.where(binds, limit, np.inf)[order],
        request=request,
        last_chance=_last_chances(tables, ways, latest[:count])[order],
        closed_by=np.maximum.accumulate(latest[order]),
        to_depot=home.min(axis=1, initial=ENDLESS)[order],
        width=width,
        first_bucket=first_bucket,
        opens=opens,
    )
    pairs = zip(tables.ids[order].tolist(), tables.ids[order + count].tolist(), strict=True)
    free = np.array([given.transit(*pair) for pair in pairs]) * tables.weights.direct_share
    penalty = tables.riders.penalty[leaders(tables)]
    return Relaxation(
        tables=tables,
        graph=graph,
        nodes=nodes,
        starts=attrs.evolve(starts, way=starts.way[:, order]),
        credit=tables.weights.ride * free,
        penalty=np.where(penalty < 0, np.inf, penalty),
        bought_range=bought_range,
    )
