"""A plan under change: its routes, and what is derived from them to make moves cheap to judge."""

from typing import Any, NamedTuple

import numpy as np

from bnp.heuristics.moves.data import SearchData, fixed_cost_of, forfeit_of, least_time, link
from bnp.pricing.routes.evaluation import Trace, trace
from bnp.pricing.routes.schedule import fragment_end, summarise
from bnp.pricing.tables import is_station, pull_in, travel
from bnp.runtime.compiled import Floats, Ints, inlined, kernel, pasted

_MOST_STATION_STOPS = 64


class Routes(NamedTuple):
    """By vehicle. A route with no feasible stations and depot is stranded: it costs a forfeit."""

    stops: Ints  # From the origin, with stations, to a depot; a stranded one ends at its customers.
    length: Ints
    cost: Floats


class Plan(NamedTuple):
    """Positions count a route's origin and customers, but no station or depot."""

    routes: Routes
    free: Ints  # By node: the visits left at a station or depot.
    vehicle_of: Ints  # By request; -1 while it is unserved.
    position: Ints  # By customer node.
    size: Ints  # By vehicle: the number of positions.
    duties: Ints  # By vehicle: how many requests it serves that must be served,
    relief: Floats  # and the forfeits that it saves.
    funds: Floats  # One entry: the fixed costs that the plan may still take on.
    nodes: Ints  # This and the following are by vehicle and position.
    load: Ints  # On leaving.
    riders: Ints  # The requests that make up that load.
    first: Ints  # Where the position's fragment begins,
    last: Ints  # and where it ends.
    early: Floats  # Bounds on the start of service that the windows alone imply.
    late: Floats
    leg: Floats  # The driving to what follows, without detours to stations.
    slack: Floats  # The most that this drive can grow before a ride is too long.
    spent: Floats  # At the end of a fragment: the cost so far, without detours to stations,
    waited: Floats  # and the part of it that comes from waiting on board.
    memo: Trace


def no_routes(data: SearchData, width: int) -> Routes:
    fleet = len(data.fleet)
    return Routes(np.zeros((fleet, width), np.int64), np.zeros(fleet, np.int64), np.zeros(fleet))


def empty_plan(data: SearchData) -> Plan:
    """A plan in which every vehicle is stranded at its origin."""
    count, fleet = data.tables.requests, len(data.fleet)
    # Room for any route on small instances, and for eight times the mean on large ones.
    positions = 1 + min(2 * count, max(600, 16 * count // fleet))
    width = positions + _MOST_STATION_STOPS + 3
    arrays: list[Any] = [
        *np.zeros((5, fleet, positions), np.int64),
        *np.zeros((6, fleet, positions)),
    ]
    plan = Plan._make(
        [
            no_routes(data, width),
            data.room.copy(),
            np.full(count, -1),
            np.zeros(2 * count, np.int64),
            *np.zeros((2, fleet), np.int64),
            np.zeros(fleet),
            np.full(1, np.inf),
            *arrays,
            trace(data.tables, width, positions + 2),
        ]
    )
    for vehicle in range(fleet):
        install(data, plan, vehicle, np.array([data.tables.first_origin + vehicle]), data.forfeit)
    return plan


@inlined
def copy_into(target: Ints, start: int, source: Ints) -> int:
    """Write `source` at `start`, and return where it ends."""
    for k in range(len(source)):
        target[start + k] = source[k]
    return start + len(source)


@pasted
def stops_of(routes: Routes, vehicle: int) -> Ints:
    return routes.stops[vehicle, : routes.length[vehicle]]


@inlined
def copy_route(source: Routes, target: Routes, vehicle: int) -> None:
    target.length[vehicle] = copy_into(target.stops[vehicle], 0, stops_of(source, vehicle))
    target.cost[vehicle] = source.cost[vehicle]


@inlined
def is_stranded(data: SearchData, routes: Routes, vehicle: int) -> bool:
    return routes.stops[vehicle, routes.length[vehicle] - 1] < data.tables.first_depot


@inlined
def claim(data: SearchData, plan: Plan, vehicle: int, change: int) -> None:
    """Take (1) or give back (-1) a route's station visits and its place in a depot."""
    for node in stops_of(plan.routes, vehicle)[1:]:
        if node >= 2 * data.tables.requests:
            plan.free[data.tables.first_alike[node]] -= change


@inlined
def route_end(data: SearchData, plan: Plan, vehicle: int) -> int:
    """The depot at which a route ends; -1 if it is stranded."""
    end = plan.routes.stops[vehicle, plan.routes.length[vehicle] - 1]
    return end if end >= data.tables.first_depot else -1


@pasted
def _derive_times(data: SearchData, plan: Plan, vehicle: int) -> None:
    tables, size, count = data.tables, plan.size[vehicle], data.tables.requests
    nodes, early, late = plan.nodes[vehicle], plan.early[vehicle], plan.late[vehicle]
    slack, offset = plan.slack[vehicle], plan.memo.work.line.offset
    offset[0] = 0.0
    for k in range(size):
        early[k], late[k], slack[k] = tables.earliest[nodes[k]], tables.latest[nodes[k]], np.inf
        if k:
            leg = tables.service[nodes[k - 1]] + least_time(data, nodes[k - 1], nodes[k])
            offset[k] = offset[k - 1] + leg
    if size > 1:
        late[size - 1] = data.closing[nodes[size - 1]]
    for turn in range(1 + data.ride_limits):
        for k in range(1, size if turn else 0):
            if nodes[k] < count:
                end = plan.position[nodes[k] + count]
                longest = tables.service[nodes[k]] + tables.riders.max_ride[nodes[k]]
                for during in range(k, end):
                    slack[during] = min(slack[during], longest - (offset[end] - offset[k]))
                if data.metric:  # Otherwise a new stop might be a shortcut.
                    early[k] = max(early[k], early[end] - longest)
                    late[end] = min(late[end], late[k] + longest)
        for k in range(1, size):
            early[k] = max(early[k], early[k - 1] + (offset[k] - offset[k - 1]))
        for k in range(size - 2, -1, -1):
            late[k] = min(late[k], late[k + 1] - (offset[k + 1] - offset[k]))


@pasted
def _derive_costs(data: SearchData, plan: Plan, vehicle: int) -> None:
    tables, size, count = data.tables, plan.size[vehicle], data.tables.requests
    nodes, leg, riders = plan.nodes[vehicle], plan.leg[vehicle], plan.riders[vehicle]
    for k in range(1, size):
        leg[k - 1] = link(data, nodes[k - 1], nodes[k])
        plan.load[vehicle, k] = plan.load[vehicle, k - 1] + tables.riders.load[nodes[k]]
        riders[k] = riders[k - 1] + (1 if nodes[k] < count else -1)
    end = route_end(data, plan, vehicle)
    leg[size - 1] = link(data, nodes[size - 1], end) if end >= 0 else 0.0
    first, spent, waited = 1, 0.0, 0.0
    while first < size:
        last, cost = fragment_end(tables, nodes, first), 0.0
        for k in range(first, last):
            stay = tables.service[nodes[k]] + pull_in(tables, nodes[k], nodes[k + 1])
            riding = riders[k] * (leg[k] + stay)
            if tables.weights.ride and nodes[k] < count:
                direct = tables.weights.direct_share * travel(tables, nodes[k], nodes[k] + count)
                riding -= tables.service[nodes[k]] + direct
            cost += tables.weights.driving * leg[k] + tables.weights.ride * riding
        if tables.weights.ride:
            exact = summarise(tables, nodes[first : last + 1], plan.memo.work).cost
            waited, cost = waited + exact - cost, exact
        spent += tables.weights.driving * leg[first - 1] + cost
        for k in range(first, last + 1):
            plan.first[vehicle, k], plan.last[vehicle, k] = first, last
            plan.spent[vehicle, k], plan.waited[vehicle, k] = spent, waited
        first = last + 1


@kernel
def assign(data: SearchData, plan: Plan, vehicle: int, stops: Ints, cost: float) -> None:
    """Replace a route. Requests that it drops become unserved, unless another route took them.

    What is derived by position is then out of date, but for `nodes`.
    """
    count, routes, was_used = data.tables.requests, plan.routes, plan.size[vehicle] > 1
    for node in stops_of(routes, vehicle):
        if node < count and plan.vehicle_of[node] == vehicle:
            plan.vehicle_of[node] = -1
    claim(data, plan, vehicle, -1)
    routes.length[vehicle], routes.cost[vehicle] = copy_into(routes.stops[vehicle], 0, stops), cost
    claim(data, plan, vehicle, 1)
    size, duties, relief = 0, 0, 0.0
    for node in stops:
        if node < count:
            plan.vehicle_of[node] = vehicle
            duties += data.tables.riders.penalty[node] < 0
            relief += forfeit_of(data, node)
        if node < 2 * count:
            plan.position[node] = size
        if node < data.tables.first_depot and not is_station(data.tables, node):
            plan.nodes[vehicle, size] = node
            size += 1
    plan.size[vehicle], plan.duties[vehicle], plan.relief[vehicle] = size, duties, relief
    plan.funds[0] += fixed_cost_of(data, vehicle) * (int(was_used) - int(size > 1))


@kernel
def install(data: SearchData, plan: Plan, vehicle: int, stops: Ints, cost: float) -> None:
    """`assign`, and derive the rest."""
    assign(data, plan, vehicle, stops, cost)
    _derive_times(data, plan, vehicle)
    _derive_costs(data, plan, vehicle)


@pasted
def restore(data: SearchData, plan: Plan, source: Routes, vehicle: int) -> None:
    install(data, plan, vehicle, stops_of(source, vehicle), source.cost[vehicle])


@inlined
def without_request(data: SearchData, nodes: Ints, request: int, out: Ints) -> int:
    """Copy a route but for one request, and return the new length. `out` may be `nodes`."""
    length = 0
    for node in nodes:
        if node != request and node != request + data.tables.requests:
            out[length] = node
            length += 1
    return length
