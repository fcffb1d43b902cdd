"""Slow answers that share no logic with the solver: one LP per route, and every route tried."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pyscipopt import LP, SCIP_LPPARAM

from bnp.instances.model import Instance


def route_lp(instance: Instance, vehicle: int, nodes: Sequence[int]) -> float:
    """The least cost of visiting these node ids in order; infinity if no schedule exists.

    The LP has a start time and a charging time per stop. A sequence that does not end at a depot
    is checked as far as it goes.
    """
    car, stops = instance.vehicles[vehicle], [instance.node(id) for id in nodes]
    rates = {station.node: station.rate for station in instance.stations}
    loads = {r.pickup: r.load for r in instance.requests}
    loads |= {r.dropoff: -r.load for r in instance.requests}
    swapping, count = instance.swap_time is not None, len(nodes)
    rows: list[tuple[list[tuple[int, float]], float, float]] = []
    objective, constant = [0.0] * (2 * count), 0.0
    # The charge is `level` plus the terms in `gained`.
    level, load = car.initial_charge, 0
    gained: list[tuple[int, float]] = []
    for k, (before, id) in enumerate(pairwise(nodes), 1):
        leg = instance.travel(before, id)
        constant += instance.driving_weight * leg
        rows.append(
            ([(k, 1), (k - 1, -1), (count + k - 1, -1)], stops[k - 1].service + leg, math.inf)
        )
        level -= instance.energy(before, id)
        final = car.final_ratio * car.battery if id in instance.depots and not swapping else 0
        rows.append((gained, final - level, math.inf))
        load += loads.get(id, 0)
        if load > car.seats or (load and id in rates):
            return math.inf
        if id in rates and swapping:
            level = car.battery
        elif id in rates:
            gained = [*gained, (count + k, rates[id])]
            rows.append((gained, -math.inf, car.battery - level))
    for request in instance.requests:
        if request.dropoff in nodes:
            on, off = nodes.index(request.pickup), nodes.index(request.dropoff)
            rows.append(([(off, 1), (on, -1)], -math.inf, request.max_ride + stops[on].service))
            objective[off], objective[on] = instance.ride_weight, -instance.ride_weight
            direct = instance.travel(request.pickup, request.dropoff)
            constant -= instance.ride_weight * (stops[on].service + direct)

    lp = LP()
    lp.setRealParam(SCIP_LPPARAM.FEASTOL, 1e-9)
    huge = lp.infinity()
    lp.addCols(
        [[] for _ in objective],
        objective,
        [s.earliest for s in stops] + [(instance.swap_time or 0) * (id in rates) for id in nodes],
        [s.latest for s in stops] + [huge * (id in rates) for id in nodes],
    )
    for terms, low, high in rows:
        if nonzero := [term for term in terms if term[1]]:
            lp.addRow(nonzero, max(low, -huge), min(high, huge))
        elif not low - 1e-9 <= 0 <= high + 1e-9:
            return math.inf
    value = lp.solve()
    return constant + value if lp.isOptimal() else math.inf


def every_route(
    instance: Instance, vehicle: int, max_stations: int
) -> Iterator[tuple[tuple[int, ...], float]]:
    """Every feasible route with at most `max_stations` station visits, and its cost."""
    car = instance.vehicles[vehicle]
    stations = [s.node for s in instance.stations] if instance.station_visits != 0 else []

    def grow(
        nodes: tuple[int, ...], leaves: float, most: float
    ) -> Iterator[tuple[tuple[int, ...], float]]:
        # `leaves` and `most` assume that charging takes no time, which only admits more routes.
        aboard = [
            r.dropoff for r in instance.requests if r.pickup in nodes and r.dropoff not in nodes
        ]
        options = [r.pickup for r in instance.requests if r.pickup not in nodes] + aboard
        if not aboard:
            options += instance.depots
            if sum(id in stations for id in nodes) < max_stations:
                options += [id for id in stations if id != nodes[-1]]
        for id in options:
            node, longer = instance.node(id), (*nodes, id)
            start = max(leaves + instance.travel(nodes[-1], id), node.earliest)
            left = most - instance.energy(nodes[-1], id)
            if start > node.latest + 1e-6 or left < -1e-6:
                continue
            if id not in instance.depots:
                yield from grow(
                    longer, start + node.service, car.battery if id in stations else left
                )
            elif (cost := route_lp(instance, vehicle, longer)) < math.inf:
                yield longer, cost

    origin = instance.node(car.origin)
    return grow((car.origin,), origin.earliest + origin.service, car.initial_charge)


def brute_force(instance: Instance, max_stations: int = 3) -> float:
    """The optimum over plans with at most `max_stations` station visits per vehicle.

    Infinity if there is none. Meant for up to three or four requests.
    """
    limits = {r.pickup: 1 for r in instance.requests} | dict.fromkeys(instance.depots, 1)
    if instance.station_visits is not None:
        limits |= {station.node: instance.station_visits for station in instance.stations}
    best: dict[tuple[int, ...], float] = {(0,) * len(limits): 0.0}
    for vehicle in range(len(instance.vehicles)):
        cheapest: dict[tuple[int, ...], float] = {}
        for nodes, cost in every_route(instance, vehicle, max_stations):
            visits = Counter(nodes)
            use = tuple(visits[id] for id in limits)
            cheapest[use] = min(cost, cheapest.get(use, math.inf))
        before, best = best, {}
        for used, spent in before.items():
            for use, cost in cheapest.items():
                total = tuple(a + b for a, b in zip(used, use, strict=True))
                if all(count <= limit for count, limit in zip(total, limits.values(), strict=True)):
                    best[total] = min(spent + cost, best.get(total, math.inf))
    served = len(instance.requests)
    return min((cost for use, cost in best.items() if all(use[:served])), default=math.inf)
