"""Slow answers that share no logic with the solver: one LP per route, and every route tried."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from bnp.instances.model import Instance
from bnp.testing.plan_lp import plan_lp

_Ids = tuple[int, ...]


def route_lp(instance: Instance, vehicle: int, nodes: Sequence[int]) -> float:
    """The least cost of visiting these node ids in order; infinity if no schedule exists.

    A sequence that does not end at a depot is checked as far as it goes.
    """
    return plan_lp(instance, {vehicle: nodes})


def every_route(
    instance: Instance, vehicle: int, max_stations: int
) -> Iterator[tuple[_Ids, float]]:
    """Every feasible route with at most `max_stations` station visits, and its cost."""
    car = instance.vehicles[vehicle]
    stations = [s.node for s in instance.stations] if instance.station_visits != 0 else []
    stations *= car.battery is not None
    exclusive = {station.node for station in instance.stations if station.plug_limit}
    ends, depots = (instance.ends, instance.depots) if car.end is None else ("depot", (car.end,))

    def grow(nodes: _Ids, leaves: float, most: float) -> Iterator[_Ids]:
        # `leaves` and `most` assume that charging takes no time, which only admits more routes.
        waiting = [r for r in instance.requests if set(r.pickups).isdisjoint(nodes)]
        aboard = [
            r for r in instance.requests if r not in waiting and set(r.dropoffs).isdisjoint(nodes)
        ]
        options = [n for r in waiting for n in r.pickups] + [n for r in aboard for n in r.dropoffs]
        if not aboard:
            if ends == "anywhere" or (ends == "station" and nodes[-1] in stations):
                yield nodes
            options += depots
            if sum(id in stations for id in nodes) < max_stations:
                options += [id for id in stations if id != nodes[-1] or id in exclusive]
        for id in options:
            node, longer = instance.node(id), (*nodes, id)
            if instance.travel(nodes[-1], id) == math.inf:
                continue
            start = max(
                leaves + instance.travel(nodes[-1], id), -math.inf if node.soft else node.earliest
            )
            left = most - instance.energy(nodes[-1], id) * (car.battery is not None)
            if (start > node.latest + 1e-6 and not node.soft) or left < -1e-6:
                continue
            if id in depots:
                yield longer
            else:
                yield from grow(
                    longer, start + node.service, car.capacity if id in stations else left
                )

    def sequences() -> Iterator[_Ids]:
        if car.origin is not None:
            origin = instance.node(car.origin)
            yield from grow((car.origin,), origin.earliest + origin.service, car.initial_charge)
            return
        yield from [()] * (ends != "depot")
        for id in stations * (max_stations > 0):
            yield from grow((id,), instance.node(id).earliest, car.capacity)

    for nodes in sequences():
        if (cost := route_lp(instance, vehicle, nodes)) < math.inf:
            yield nodes, cost


def brute_force(
    instance: Instance, max_stations: int = 3, allows: Callable[[int, _Ids], bool] | None = None
) -> float:
    """The optimum over plans with at most `max_stations` station visits per vehicle.

    Infinity if there is none. Meant for up to three or four requests. `allows(vehicle, nodes)`
    can rule routes out.
    """
    groups = [r.pickups for r in instance.requests] + [(depot,) for depot in instance.depots]
    limits = [1] * len(groups)
    if instance.station_visits is not None:
        groups += [(station.node,) for station in instance.stations]
        limits += [instance.station_visits] * len(instance.stations)
    coupled = instance.mission_weight or any(station.plug_limit for station in instance.stations)
    # Routes by themselves, without the mission, cost no more than they do together.
    apart = instance.replace(mission_weight=0)
    plans: dict[_Ids, list[tuple[float, tuple[_Ids, ...]]]] = {(0,) * len(limits): [(0.0, ())]}
    for vehicle in range(len(instance.vehicles)):
        routes: dict[_Ids, list[tuple[float, _Ids]]] = {}
        for nodes, cost in every_route(apart, vehicle, max_stations):
            if allows is not None and not allows(vehicle, nodes):
                continue
            visits = Counter(nodes)
            routes.setdefault(
                tuple(sum(visits[id] for id in group) for group in groups), []
            ).append((cost, nodes))
        before, plans = plans, {}
        for used, partial in before.items():
            for use, options in routes.items():
                total = tuple(a + b for a, b in zip(used, use, strict=True))
                if all(count <= limit for count, limit in zip(total, limits, strict=True)):
                    found = plans.setdefault(total, [])
                    found += [
                        (a + b, (*so_far, ids)) for a, so_far in partial for b, ids in options
                    ]
                    found[:] = found if coupled else [min(found)]
    ranked = []
    for use, found in plans.items():
        left = [r for r, served in zip(instance.requests, use, strict=False) if not served]
        if all(request.optional for request in left):
            penalty = instance.rejection_weight * sum(request.priority for request in left)
            ranked += [(cost + penalty, penalty, plan) for cost, plan in found]
    best = math.inf
    for least, penalty, plan in sorted(ranked):
        if least < best - 1e-9:
            best = min(
                best, penalty + plan_lp(instance, dict(enumerate(plan))) if coupled else least
            )
    return best
