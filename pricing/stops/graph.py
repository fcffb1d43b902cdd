"""The graph of single stops, on which routes are priced without a list of fragments.

Its times and energies are those of shortest paths, so that leaving out a stop never delays a route
or drains it. Its costs are the true ones; dominance pays for the shortcuts among them. A closed
road out of a customer counts as the shortest way round, or no label could skip a drop-off.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnp.pricing.stops.hubs import Hubs
from bnp.pricing.tables import ENDLESS, NOWHERE, Tables, driving_matrix
from bnp.pricing.windows import shortest_paths
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, Ints

OPENS, CLOSES, MAX_RIDE, SHORTCUT = range(4)
"""The columns of `StopGraph.dropoff`."""

_LARGE_GROUP = 12


class StopGraph(NamedTuple):
    tables: Tables  # The stop that stands for a hub has the widest window of its members.
    hubs: Hubs
    costs: Floats  # Of the drive between two nodes; infinity if there is none.
    least_driving: Floats  # Between two nodes, by any detour.
    to_dropoff: Floats  # By node and group: the least time to a drop-off of that group.
    dropoff: Floats  # By group. SHORTCUT is the most that a detour by way of it can save.
    first_pickup: Ints  # By node, into `pickups`.
    pickups: Ints  # Those that can follow a node in time, the nearest first.
    soonest: Floats  # Beside `pickups`: the least time until it can begin.
    stations: Ints  # Those worth a visit.
    depots: Ints  # One node for each group of identical ones.
    pickup_delay: float  # The least that a pickup adds to any path; zero where that is not known.
    day_begins: float  # From the first time at which a pickup may be made,
    day_length: float  # to the last at which one opens.


def _shortcut(times: Floats, customers: int, via: int) -> float:
    direct = times[:customers]
    return float(((direct - direct[:, via, None] - times[via]) * (direct < ENDLESS)).max())


def stop_graph(
    tables: Tables, shortest: Floats, hubs: Hubs, depots: list[int], metric: bool, budget: Budget
) -> StopGraph:
    """`metric` says that the true times are known to keep the triangle inequality."""
    count, times, no_stays = tables.requests, driving_matrix(tables), np.zeros(tables.first_origin)
    least_driving = times if metric else shortest_paths(times, no_stays, budget)
    if not metric:
        closed = (times >= ENDLESS) & (tables.ids != NOWHERE)
        closed[2 * count :] = False
        times = np.where(closed, least_driving, times)
    hub_groups = np.split(hubs.members, hubs.first_member[1:-1]) if count else []
    earliest, latest = tables.earliest.copy(), tables.latest.copy()
    to_dropoff, dropoff = (
        np.zeros((len(times), len(hub_groups))),
        np.zeros((len(hub_groups), 4)),
    )
    for group, members in enumerate(hub_groups):
        budget.check()
        ends = members + count
        shared = members if group < hubs.outbound else ends
        earliest[shared[0]], latest[shared[0]] = earliest[shared].min(), latest[shared].max()
        to_dropoff[:, group] = shortest[:, ends].min(axis=1)
        saved = 0.0 if metric else max(_shortcut(times, 2 * count, ends[0]), 0.0)
        dropoff[group] = (
            earliest[ends].min(),
            latest[ends].max(),
            tables.riders.max_ride[members[0]],
            tables.weights.driving * saved,
        )
    starts = np.union1d(
        np.flatnonzero(hubs.named[:count] >= 0), hubs.members[hubs.first_member[: hubs.outbound]]
    )
    leaves = earliest + tables.service
    in_time = leaves[:, None] + shortest[:, starts] <= latest[starts] + 2 * TOLERANCE
    idle = np.maximum(earliest[starts] - (latest + tables.service)[:, None], 0.0)
    soonest = np.maximum(shortest[:, starts], idle)
    order = np.argsort(soonest, axis=1, kind="stable")
    kept = np.take_along_axis(in_time, order, axis=1)
    energy = (
        shortest_paths(tables.drives.energy_use, no_stays, budget)
        if len(tables.drives.energy_use)
        else tables.drives.discharge * least_driving
    )
    direct = metric and not (hubs.outbound or len(tables.drives.pull_in))
    return StopGraph(
        tables=tables._replace(earliest=earliest, latest=latest).with_drives(
            travel_times=shortest, energy_use=energy
        ),
        hubs=hubs,
        costs=np.where(times < ENDLESS, tables.weights.driving * times, np.inf),
        least_driving=least_driving,
        to_dropoff=to_dropoff,
        dropoff=dropoff,
        first_pickup=np.append(0, np.cumsum(kept.sum(axis=1))),
        pickups=starts[order][kept],
        soonest=np.take_along_axis(soonest, order, axis=1)[kept],
        stations=np.arange(2 * count, tables.first_origin),
        depots=np.array(depots, np.int64),
        pickup_delay=float(tables.service[:count].min()) if count and direct else 0.0,
        day_begins=float(earliest[:count].min()) if count else 0.0,
        day_length=float(np.ptp(earliest[:count])) if count else 0.0,
    )


def nearest_alighting(graph: StopGraph, count: int) -> Iterator[tuple[int, Ints]]:
    """Each who boards unnamed in a large group, and so many of it with the nearest drop-offs."""
    hubs, times = graph.hubs, graph.tables.drives.travel_times
    for first, last in itertools.pairwise(hubs.first_member[: hubs.outbound + 1]):
        if last - first > max(count, _LARGE_GROUP):
            members = hubs.members[first:last]
            apart = times[np.ix_(*[graph.tables.requests + members] * 2)]
            np.fill_diagonal(apart, np.inf)
            nearest = np.argsort(apart, axis=1, kind="stable")[:, :count]
            yield from zip(members.tolist(), members[nearest], strict=True)


def without_batteries(graph: StopGraph) -> StopGraph:
    """The relaxation in which driving takes no energy, and stations are only places.

    It keeps them only if one makes some drive cheaper. Times are those of shortest paths anyway,
    but a break may hide the service at a station that lies on one.
    """
    tables, costs, empty = graph.tables, graph.costs, np.zeros((0, 0))
    cargo = tables.riders.cargo
    shortcuts = any((costs[:, s, None] + costs[s] < costs - TIE).any() for s in graph.stations)
    if len(tables.shifts.blocks):
        times, slow = tables.drives.travel_times, graph.stations[tables.service[graph.stations] > 0]
        shortcuts |= any((times[:, s, None] + times[s] < times - TIE).any() for s in slow)
    return graph._replace(
        stations=graph.stations if shortcuts else graph.stations[:0],
        tables=tables.with_drives(energy_use=empty, discharge=0.0)._replace(
            charging=tables.charging._replace(
                rates=np.zeros(0), rate_rank=np.full(len(tables.ids), -1), curves=empty
            ),
            shifts=tables.shifts._replace(top_up=empty),
            riders=tables.riders._replace(cargo=cargo * [1.0, 0.0] if len(cargo) else empty),
        ),
    )


def without_requests(graph: StopGraph, dropped: Ints) -> StopGraph:
    """The graph on which any route, less the stops of these requests, costs no more than before."""
    tables, hubs, least = graph.tables, graph.hubs, graph.least_driving
    costs = np.where(least < ENDLESS, tables.weights.driving * least, np.inf)
    closed = np.flatnonzero(np.isin(hubs.named, dropped))
    costs[:, closed] = np.inf
    return without_pickups(graph, closed)._replace(
        costs=costs, dropoff=graph.dropoff * (np.arange(graph.dropoff.shape[1]) != SHORTCUT)
    )


def without_pickups(graph: StopGraph, closed: Ints) -> StopGraph:
    kept = ~np.isin(graph.pickups, closed)
    return graph._replace(
        first_pickup=np.append(0, np.cumsum(kept))[graph.first_pickup],
        pickups=graph.pickups[kept],
        soonest=graph.soonest[kept],
    )
