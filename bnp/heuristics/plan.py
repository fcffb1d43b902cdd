"""A plan under change: its routes, and what is derived from them to make moves cheap to judge."""

from typing import Any, NamedTuple

import numpy as np

from bnp.heuristics.world import World, forfeit_of, least_drive, link
from bnp.pricing.compiled import Floats, Ints, inlined, kernel, pasted
from bnp.pricing.route import Trace, fragment_end, trace
from bnp.pricing.schedule import summarise
from bnp.pricing.tables import is_station

LONGEST_FRAGMENT = 64
_MOST_STATION_STOPS = 64


class Routes(NamedTuple):
    """By vehicle. A route with no feasible stations and depot is stranded: it costs a forfeit."""

    stops: Ints  # From the origin, with stations, to a yard; a stranded one ends at its customers.
    length: Ints
    cost: Floats


class Plan(NamedTuple):
    """Positions count a route's origin and customers, but no station or depot."""

    routes: Routes
    free: Ints  # By node: the visits left at a station or yard.
    vehicle_of: Ints  # By request; -1 while it is unserved.
    position: Ints  # By customer node.
    size: Ints  # By vehicle: the number of positions.
    duties: Ints  # By vehicle: how many requests it serves that must be served,
    relief: Floats  # and the forfeits that it saves.
    nodes: Ints  # This and the following are by vehicle and position.
    load: Ints  # On leaving.
    first: Ints  # Where the position's fragment begins,
    last: Ints  # and where it ends.
    early: Floats  # Bounds on the start of service that the windows alone imply.
    late: Floats
    spent: Floats  # At the end of a fragment: the cost so far, without detours to stations.
    memo: Trace


def no_routes(world: World, width: int) -> Routes:
    fleet = len(world.fleet)
    return Routes(np.zeros((fleet, width), np.int64), np.zeros(fleet, np.int64), np.zeros(fleet))


def empty_plan(world: World) -> Plan:
    """A plan in which every vehicle is stranded at its origin."""
    count, fleet = world.tables.requests, len(world.fleet)
    # Room for any route on small instances, and for eight times the mean on large ones.
    positions = 1 + min(2 * count, max(600, 16 * count // fleet))
    width = positions + _MOST_STATION_STOPS + 3
    arrays: list[Any] = [
        *np.zeros((4, fleet, positions), np.int64),
        *np.zeros((3, fleet, positions)),
    ]
    plan = Plan._make(
        [
            no_routes(world, width),
            world.room.copy(),
            np.full(count, -1),
            np.zeros(2 * count, np.int64),
            *np.zeros((2, fleet), np.int64),
            np.zeros(fleet),
            *arrays,
            trace(world.tables, width, LONGEST_FRAGMENT),
        ]
    )
    for vehicle in range(fleet):
        install(
            world, plan, vehicle, np.array([world.tables.first_origin + vehicle]), world.forfeit
        )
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
def is_stranded(world: World, routes: Routes, vehicle: int) -> bool:
    return routes.stops[vehicle, routes.length[vehicle] - 1] < world.tables.first_depot


@inlined
def claim(world: World, plan: Plan, vehicle: int, change: int) -> None:
    """Take (1) or give back (-1) a route's station visits and its place in a yard."""
    for node in stops_of(plan.routes, vehicle)[1:]:
        if node >= 2 * world.tables.requests:
            plan.free[world.tables.first_alike[node]] -= change


@pasted
def _derive(world: World, plan: Plan, vehicle: int) -> None:
    tables, size = world.tables, plan.size[vehicle]
    nodes, early, late = plan.nodes[vehicle], plan.early[vehicle], plan.late[vehicle]
    early[0], late[size - 1] = tables.earliest[nodes[0]], tables.latest[nodes[size - 1]]
    for k in range(1, size):
        leg = tables.service[nodes[k - 1]] + least_drive(world, nodes[k - 1], nodes[k])
        early[k] = max(tables.earliest[nodes[k]], early[k - 1] + leg)
        late[k - 1] = leg  # Until the backward pass.
        plan.load[vehicle, k] = plan.load[vehicle, k - 1] + tables.load[nodes[k]]
    for k in range(size - 2, -1, -1):
        late[k] = min(tables.latest[nodes[k]], late[k + 1] - late[k])
    first, spent = 1, 0.0
    while first < size:
        last = fragment_end(tables, nodes, first)
        spent += tables.driving_weight * link(world, nodes[first - 1], nodes[first])
        spent += summarise(tables, nodes[first : last + 1], plan.memo.work).cost
        for k in range(first, last + 1):
            plan.first[vehicle, k], plan.last[vehicle, k], plan.spent[vehicle, k] = (
                first,
                last,
                spent,
            )
        first = last + 1


@kernel
def install(world: World, plan: Plan, vehicle: int, stops: Ints, cost: float) -> None:
    """Replace a route. Requests that it drops become unserved, unless another route took them."""
    count, routes = world.tables.requests, plan.routes
    for node in stops_of(routes, vehicle):
        if node < count and plan.vehicle_of[node] == vehicle:
            plan.vehicle_of[node] = -1
    claim(world, plan, vehicle, -1)
    routes.length[vehicle], routes.cost[vehicle] = copy_into(routes.stops[vehicle], 0, stops), cost
    claim(world, plan, vehicle, 1)
    size, plan.duties[vehicle], plan.relief[vehicle] = 0, 0, 0.0
    for node in stops:
        if node < count:
            plan.vehicle_of[node] = vehicle
            plan.duties[vehicle] += world.tables.penalty[node] < 0
            plan.relief[vehicle] += forfeit_of(world, node)
        if node < 2 * count:
            plan.position[node] = size
        if node < world.tables.first_depot and not is_station(world.tables, node):
            plan.nodes[vehicle, size] = node
            size += 1
    plan.size[vehicle] = size
    _derive(world, plan, vehicle)


@pasted
def restore(world: World, plan: Plan, source: Routes, vehicle: int) -> None:
    install(world, plan, vehicle, stops_of(source, vehicle), source.cost[vehicle])


@inlined
def without_request(world: World, nodes: Ints, request: int, out: Ints) -> int:
    """Copy a route but for one request, and return the new length. `out` may be `nodes`."""
    length = 0
    for node in nodes:
        if node != request and node != request + world.tables.requests:
            out[length] = node
            length += 1
    return length
