"""A plan under change: its timed routes, and what is derived from them to judge moves cheaply."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.plan import copy_into
from bnp.pricing.timed.data import (
    DROPOFF,
    ORIGIN,
    PICKUP,
    STATION,
    Records,
    TimedData,
    least_travel,
    records,
)
from bnp.runtime.compiled import Floats, Ints, inlined, kernel

_MOST_EXTRA_STOPS = 48


class Routes(NamedTuple):
    """By vehicle. One that has no feasible route is stranded, and has no stops."""

    stops: Ints  # With stations and breaks.
    starts: Floats
    charging: Floats
    length: Ints
    cost: Floats  # Without the mission.
    finish: Floats
    used: Floats  # Energy.
    wasted: Floats  # Charge that is brought to stations whose visits are scarce.


class Plan(NamedTuple):
    routes: Routes
    free: Ints  # By node: the visits left at a station or an end.
    vehicle_of: Ints  # By request; -1 while it is unserved.
    size: Ints  # By vehicle: how many positions it has: origin, customers and scarce stations.
    positions: Records  # By vehicle and position.
    stays: Ints  # By vehicle: how many stations it visits, and then their indices in its route.
    energy_price: Floats  # If used, and if wasted. It steers the search, and is no true cost.


def no_routes(fleet: int, width: int) -> Routes:
    starts, charging = np.zeros((2, fleet, width))
    stops, length = np.zeros((fleet, width), np.int64), np.zeros(fleet, np.int64)
    return Routes(stops, starts, charging, length, *np.zeros((4, fleet)))


def empty_plan(data: TimedData) -> Plan:
    """A plan in which every vehicle is stranded."""
    fleet, count = len(data.fleet), len(data.requests)
    # Room for any route on small instances, and for eight times the mean on large ones.
    size = 1 + min(2 * count, max(600, 16 * count // fleet))
    width = size + _MOST_EXTRA_STOPS + int((data.fleet.breaks_end - data.fleet.breaks).max())
    positions = records(
        (fleet, width),
        ints="node index load equipment riders private",  # What is on board on leaving.
        # `calm` is the first start that waits for every wish.
        floats="start calm early late stay",
    )
    plan = Plan(
        routes=no_routes(fleet, width),
        free=data.nodes.room.copy(),
        vehicle_of=np.full(count, -1),
        size=np.zeros(fleet, np.int64),
        positions=positions,
        stays=np.zeros((fleet, width + 1), np.int64),
        energy_price=np.zeros(2),
    )
    for vehicle in range(fleet):
        install(data, plan, vehicle, plan.routes, vehicle)
    return plan


@inlined
def copy_route(source: Routes, row: int, target: Routes, to: int) -> None:
    length = target.length[to] = copy_into(
        target.stops[to], 0, source.stops[row, : source.length[row]]
    )
    for k in range(length):
        target.starts[to, k] = source.starts[row, k]
        target.charging[to, k] = source.charging[row, k]
    target.cost[to], target.finish[to] = source.cost[row], source.finish[row]
    target.used[to], target.wasted[to] = source.used[row], source.wasted[row]


@inlined
def claim(data: TimedData, plan: Plan, vehicle: int, change: int) -> None:
    """Take (1) or give back (-1) a route's station visits and its place at its end."""
    for k in range(plan.routes.length[vehicle]):
        plan.free[plan.routes.stops[vehicle, k]] -= change


@inlined
def mission_without(plan: Plan, vehicle: int) -> float:
    """When the last of the other vehicles ends."""
    last = 0.0
    for other in range(len(plan.size)):
        if other != vehicle:
            last = max(last, plan.routes.finish[other])
    return last


@inlined
def is_scarce(data: TimedData, node: int) -> bool:
    """Whether it is a station with fewer visits than vehicles. Insertions leave it in place."""
    return data.nodes[node].kind == STATION and data.nodes[node].room < len(data.fleet)


@inlined
def _derive(data: TimedData, plan: Plan, vehicle: int) -> None:
    routes, positions, size, stays = plan.routes, plan.positions[vehicle], 1, 0
    car, first = data.fleet[vehicle], positions[0]
    first.node, first.index = car.origin, 0
    first.start = first.calm = first.early = data.nodes[car.origin].opens
    first.late, first.stay = data.nodes[car.origin].closes, data.nodes[car.origin].service
    for index in range(routes.length[vehicle]):
        node = routes.stops[vehicle, index]
        stop = data.nodes[node]
        if stop.kind == STATION:
            stays += 1
            plan.stays[vehicle, stays] = index
        elif stop.kind == ORIGIN:
            first.index = index
        if stop.kind <= DROPOFF or is_scarce(data, node):
            before, here, size = positions[size - 1], positions[size], size + 1
            sign = (stop.kind == PICKUP) - (stop.kind == DROPOFF)
            here.node, here.index, here.start = node, index, routes.starts[vehicle, index]
            here.load, here.equipment = before.load + stop.load, before.equipment + stop.equipment
            here.riders, here.private = before.riders + sign, before.private + sign * stop.private
            here.stay = stop.service
            lag = least_travel(data, before.node, node)
            here.early = max(before.early + (data.nodes[before.node].service + lag), stop.opens)
            here.calm = min(max(before.calm + (before.stay + lag), stop.wish_from), here.start)
            here.late = stop.closes
            if sign:
                plan.vehicle_of[stop.request] = vehicle
            else:
                here.stay += car.station_service + routes.charging[vehicle, index]
    for k in range(size - 2, -1, -1):
        here, after = positions[k], positions[k + 1]
        lag = data.nodes[here.node].service + least_travel(data, here.node, after.node)
        here.late = min(here.late, after.late - lag)
    plan.size[vehicle], plan.stays[vehicle, 0] = size, stays


@kernel
def install(data: TimedData, plan: Plan, vehicle: int, source: Routes, row: int) -> None:
    """Replace a route. Requests that it drops become unserved, unless another route took them."""
    for k in range(1, plan.size[vehicle]):
        stop = data.nodes[plan.positions[vehicle, k].node]
        if stop.kind == PICKUP and plan.vehicle_of[stop.request] == vehicle:
            plan.vehicle_of[stop.request] = -1
    claim(data, plan, vehicle, -1)
    copy_route(source, row, plan.routes, vehicle)
    claim(data, plan, vehicle, 1)
    _derive(data, plan, vehicle)


@inlined
def steering(plan: Plan, routes: Routes, row: int) -> float:
    return plan.energy_price[0] * routes.used[row] + plan.energy_price[1] * routes.wasted[row]


@inlined
def energy_cost(plan: Plan) -> float:
    cost = 0.0
    for vehicle in range(len(plan.size)):
        cost += steering(plan, plan.routes, vehicle)
    return cost


@inlined
def appraise(data: TimedData, plan: Plan) -> tuple[int, float]:
    """The faults, which are stranded vehicles and requests that must be served, and the cost.

    That includes the price of energy.
    """
    faults, cost = 0, data.mission_weight * mission_without(plan, len(plan.size))
    for vehicle in range(len(plan.size)):
        faults += plan.routes.length[vehicle] == 0
        cost += plan.routes.cost[vehicle]
    for request in range(len(plan.vehicle_of)):
        if plan.vehicle_of[request] < 0:
            penalty = data.requests[request].penalty
            faults, cost = faults + (penalty < 0), cost + max(penalty, 0.0)
    return faults, cost + energy_cost(plan)
