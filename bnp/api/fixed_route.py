"""`charge`: the stations and amounts for a fixed sequence of stops."""

from collections.abc import Sequence
from numbers import Integral

import attrs
from attrs import frozen

from bnp.instances.checker.verdict import check
from bnp.instances.features import features
from bnp.instances.formats.frvcp import Frvcp
from bnp.instances.model import Instance
from bnp.instances.naming import with_names
from bnp.instances.scaling.rescaling import rescale
from bnp.instances.solution import Stop
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Status

_MOST_STOPS = 2000
_MOST_STATIONS_PER_GAP = 10


@frozen(kw_only=True)
class ChargingPlan:
    """The stops with their stations. `duration` counts from when the vehicle can first set out."""

    status: Status
    duration: float | None = None
    charging_time: float | None = None
    vehicle: int = 0
    stops: tuple[Stop, ...] = ()


def _alone(instance: Instance, route: Sequence[int], vehicle: int) -> tuple[Instance, list[int]]:
    """The instance of just this vehicle and these stops, and the ids of the customers in order."""
    ids, car = list(route), instance.vehicles[vehicle]
    if ids[:1] == [car.origin]:
        del ids[0]
    if ids[-1:] == [car.end]:
        del ids[-1]
    depots = [ids.pop()] if ids and ids[-1] in instance.depots else instance.depots
    owners = {node: r for r in instance.requests for node in (*r.pickups, *r.dropoffs)}
    boarded, requests = {}, []
    for position, id in enumerate(ids):
        if id not in owners:
            raise InputError(
                f"node {id} is no pickup or drop-off; give only those, after "
                f"the origin of vehicle {vehicle} and before a depot if you like"
            )
        if any(
            owners[id] is owners[before]
            and (id in owners[id].pickups) == (before in owners[id].pickups)
            for before in ids[:position]
        ):
            raise InputError(f"the request of node {id} is served twice")
        if id in owners[id].pickups:
            boarded[owners[id]] = id
        elif owners[id] not in boarded:
            raise InputError(f"node {id} is a drop-off without its pickup before it")
        else:
            pickup = boarded.pop(owners[id])
            requests.append(
                attrs.evolve(
                    owners[id], other_pickups=(), other_dropoffs=(), pickup=pickup, dropoff=id
                )
            )
    if boarded:
        raise InputError(f"the pickup at node {min(boarded.values())} has no drop-off after it")
    if car.end is not None and depots is not instance.depots:
        raise InputError(f"vehicle {vehicle} ends at node {car.end}, not at a depot")
    kept = depots if car.end is None else ()
    return instance.replace(requests=requests, vehicles=[car], depots=kept), ids


def _plan(
    instance: Instance, route: Sequence[int], vehicle: int, objective: str, slots: int
) -> ChargingPlan:
    from bnp.pricing.fleet import groups, place_key, shuttles
    from bnp.pricing.routes.charging import legs_of, quickest_path
    from bnp.pricing.routes.evaluation import require_routes_apart, schedule
    from bnp.pricing.tabulation import tabulate

    require_routes_apart(instance, vehicle)
    if instance.vehicles[vehicle].max_duration is not None:
        raise InputError(
            "charging along a fixed route does not support a limit on route duration; "
            "leave out max_duration, and compare the duration that is found"
        )
    given, customers = _alone(instance, route, vehicle)
    beyond = {"breaks", "a least stay at stations"}
    beyond |= {"a start below the reserve"} if objective == "charging" else set()
    if lacking := [name for name in features(given) if name in beyond]:
        raise InputError(
            f"charging along a fixed route does not support {', '.join(lacking)}; use bnp solve"
        )
    scaled = rescale(given)
    alone = scaled.instance
    tables = tabulate(alone, dense=True)
    (shuttle,), ids = shuttles(alone, tables), tables.ids.tolist()
    every = range(tables.first_depot, len(ids))
    depots = [
        every[depot_group[0]] for depot_group in groups(place_key(tables, depot) for depot in every)
    ]
    legs = legs_of(tables, shuttle, [ids.index(id) for id in customers])
    path = (
        legs is not None
        and depots
        and quickest_path(tables, shuttle, legs, depots, alone.station_visits)
    )
    if legs is None or not path:
        return ChargingPlan(status=Status.INFEASIBLE, vehicle=vehicle)
    targets = None
    if objective == "charging" and shuttle.electric:
        from bnp.master.least_charging import LeastCharging

        # With room for the chains of the quickest plan, the model is sure to have a solution.
        marks = "".join(" s"[2 * tables.requests <= node < tables.first_origin] for node in path)
        found = LeastCharging(
            alone, tables, shuttle, legs, depots, max(slots, *map(len, marks.split(" ")))
        ).solve()
        if found is None:
            raise InputError(
                "the route is feasible only within rounding; ask for the least duration"
            )
        path, targets = found
    planned = schedule(tables, shuttle, path, targets)
    assert planned is not None, "the search returned a route that has no schedule"
    (planned,) = scaled.restored([planned])
    verdict = check(given, [planned])
    assert verdict, f"the charging plan is wrong: {verdict.violations[0]}"
    ready = given.available(given.vehicles[0])
    ends = [v.start if v.role == "depot" else v.departure for v in verdict.visits[0][-1:]]
    return ChargingPlan(
        status=Status.OPTIMAL,
        duration=max([ready, *ends]) - ready,
        charging_time=sum(stop.charge_time for stop in planned.stops),
        vehicle=vehicle,
        stops=with_names(given, [planned])[0].stops,
    )


def charge(
    instance: Instance | Frvcp,
    route: Sequence[int],
    *,
    vehicle: int | None = None,
    objective: str = "duration",
    stations_per_gap: int = 2,
) -> ChargingPlan:
    """Where and how much to charge along fixed stops, for the least "duration" or "charging".

    `route` lists node ids without stations. It may begin with an origin, which then names the
    vehicle, and end with a depot; otherwise the best depot is chosen. The least duration is exact.
    The least charging time is exact among plans with up to `stations_per_gap` stations in a row.
    """
    route = list(route)
    if objective not in ("duration", "charging"):
        raise InputError(f'the objective must be "duration" or "charging", not {objective!r}')
    if not all(isinstance(id, Integral) for id in route) or len(route) > _MOST_STOPS:
        raise InputError(f"a route is a list of up to {_MOST_STOPS:,} node ids")
    if stations_per_gap not in range(1, _MOST_STATIONS_PER_GAP + 1):
        raise InputError(f"stations per gap must lie from 1 to {_MOST_STATIONS_PER_GAP}")
    if isinstance(instance, Frvcp):
        whole, places = instance.along(route)
        plan = _plan(whole, range(whole.depots[0] + 1), vehicle or 0, objective, stations_per_gap)
        shadows = {request.dropoff for request in whole.requests}
        stops = [attrs.evolve(s, node=places[s.node]) for s in plan.stops if s.node not in shadows]
        return attrs.evolve(plan, stops=tuple(stops))
    if vehicle is None:
        vehicle = next((k for k, v in enumerate(instance.vehicles) if [v.origin] == route[:1]), 0)
    return _plan(instance, route, vehicle, objective, stations_per_gap)
