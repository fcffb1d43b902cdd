"""Says why an instance is infeasible, or what would make it feasible."""

import math
from collections.abc import Callable, Iterable, Iterator

import attrs

from bnp.instances.adjust import adjust
from bnp.instances.features import OF_MOBILITY, features
from bnp.instances.model import Instance
from bnp.instances.naming import request_name, time_text, vehicle_name
from bnp.runtime.progress import Status

Probe = Callable[[Instance], Status]
"""Looks for any plan of an instance, briefly."""

_MOST_NAMED = 3
_SLACK = 1e-6


def _arithmetic(instance: Instance, index: int) -> str | None:
    """What rules a request out if it is served directly, whatever the battery."""
    request, travel = instance.requests[index], instance.travel
    pickup, dropoff = instance.node(request.pickup), instance.node(request.dropoff)
    direct, seats = travel(pickup.id, dropoff.id), max(v.seats for v in instance.vehicles)

    def at(minutes: float) -> str:
        return time_text(instance, minutes)

    if request.optional:
        return None
    if request.load > seats:
        return f"it has {request.load} passengers, and the largest vehicle has {seats} seats"
    if not any(
        request.equipment <= v.equipment_places
        and request.load + request.equipment * v.seats_per_equipment <= v.seats + 1e-9
        for v in instance.vehicles
    ):
        return "no vehicle has room for its passengers together with their equipment"
    if request.other_pickups or request.other_dropoffs or pickup.soft or dropoff.soft:
        return None
    if direct > request.max_ride + _SLACK:
        return f"the drive takes {direct:.1f} minutes, over its ride limit of {request.max_ride:g}"
    if dropoff.earliest - pickup.latest - pickup.service > request.max_ride + _SLACK:
        return (
            f"its pickup closes at {at(pickup.latest)} and its drop-off opens at "
            f"{at(dropoff.earliest)}, further apart than its ride limit of "
            f"{request.max_ride:g} minutes"
        )
    reached = min(
        instance.available(v)
        + (0 if v.origin is None else instance.node(v.origin).service + travel(v.origin, pickup.id))
        for v in instance.vehicles
        if v.seats >= request.load
    )
    if reached > pickup.latest + _SLACK:
        return (
            f"its pickup closes at {at(pickup.latest)}, "
            f"but no vehicle is there before {at(reached)}"
        )
    boards = max(reached, pickup.earliest)
    arrives = boards + pickup.service + direct
    if arrives > dropoff.latest + _SLACK:
        return (
            f"its drop-off closes at {at(dropoff.latest)}, but the earliest pickup at {at(boards)} "
            f"and {pickup.service + direct:.1f} minutes of boarding and driving "
            f"arrive at {at(arrives)}"
        )
    shifts = [v.max_duration for v in instance.vehicles if v.seats >= request.load]
    longest = max(math.inf if shift is None else shift for shift in shifts)
    if pickup.service + direct > longest + _SLACK:
        return f"the drive takes {direct:.1f} minutes, and no route may last over {longest:g}"
    done = max(arrives, dropoff.earliest) + dropoff.service
    if instance.depots and all(
        done + travel(dropoff.id, d) > instance.node(d).latest + _SLACK for d in instance.depots
    ):
        return (
            f"it is over at {at(done)} at the earliest, too late to reach a depot before it closes"
        )
    return None


def hopeless_requests(instance: Instance, indices: Iterable[int]) -> list[str]:
    """Plain reasons against these requests. With a matrix, a detour might still serve one."""
    verdict = "cannot be served" + " directly" * (instance.travel_times is not None)
    found = ((index, _arithmetic(instance, index)) for index in indices)
    return [f'request "{request_name(instance, i)}" {verdict}: {why}' for i, why in found if why]


def _alone(instance: Instance, vehicle: int, request: int | None) -> Instance:
    requests = [] if request is None else [instance.requests[request]]
    return instance.replace(
        vehicles=[instance.vehicles[vehicle]],
        requests=requests,
        station_visits=None,
    )


def _short_of_energy(instance: Instance, probe: Probe) -> Iterator[str]:
    from bnp.pricing.routes.evaluation import schedule_route

    def manages(vehicle: int, request: int | None) -> bool:
        small = _alone(instance, vehicle, request)
        ids = [
            small.vehicles[0].origin,
            *(n for r in small.requests for n in (r.pickup, r.dropoff)),
        ]
        route = [id for id in (*ids, *small.depots[:1]) if id is not None]
        plain = OF_MOBILITY.keys().isdisjoint(features(small))
        return bool(plain and schedule_route(small, 0, route)) or probe(small) != Status.INFEASIBLE

    fleet = range(len(instance.vehicles))
    stuck = [vehicle for vehicle in fleet if not manages(vehicle, None)]
    for vehicle in stuck:
        yield (
            f'"{vehicle_name(instance, vehicle)}" cannot end its day in time'
            + " and with its final charge" * (instance.vehicles[vehicle].battery is not None)
            + ", even with no passengers"
        )
    for request in () if stuck else range(len(instance.requests)):
        if not any(manages(vehicle, request) for vehicle in fleet):
            lacking = (
                "energy and the time for it, even alone and with every station free"
                if any(vehicle.battery is not None for vehicle in instance.vehicles)
                else "time for it, even alone"
            )
            name = request_name(instance, request)
            yield f'request "{name}" cannot be served: no vehicle has the {lacking}'


def _with_another_vehicle(instance: Instance, model: int) -> Instance:
    """One more vehicle like this one, and one more place in the last depot."""
    fleet = [*instance.vehicles, instance.vehicles[model]]
    if not instance.depots:
        return instance.replace(vehicles=fleet)
    source = max(instance.depots, key=lambda depot: instance.node(depot).latest)
    depot = attrs.evolve(instance.node(source), id=max(instance.position) + 1)
    order = [*range(len(instance.nodes)), instance.position[source]]
    times, energy = (
        m if m is None else m[order][:, order] for m in (instance.travel_times, instance.energy_use)
    )
    return instance.replace(
        nodes=[*instance.nodes, depot],
        depots=[*instance.depots, depot.id],
        vehicles=fleet,
        travel_times=times,
        energy_use=energy,
    )


def _remedies(instance: Instance, probe: Probe) -> Iterator[str]:
    def works(variant: Instance) -> bool:
        return probe(variant) in (Status.FEASIBLE, Status.OPTIMAL)

    visits = instance.station_visits
    if visits is not None and instance.stations:
        if works(instance.replace(station_visits=visits + 1)):
            yield f"{visits + 1} visit{'s' * (visits > 0)} per station"
        elif works(instance.replace(station_visits=None)):
            yield "unlimited station visits"
    ratio = max(v.final_ratio * (v.battery is not None) for v in instance.vehicles)
    if ratio > 0 and instance.swap_time is None:
        tenths = math.ceil(10 * ratio - _SLACK) - 1
        for lower in dict.fromkeys((tenths / 10, tenths // 2 / 10, 0.0)):
            if works(adjust(instance, final_ratio=lower)):
                yield f"a final ratio of {lower:g}"
                break
    cars = instance.vehicles
    ranks = [(v.equipment_places, v.battery is None, v.capacity, v.seats) for v in cars]
    model = ranks.index(max(ranks))
    untimed = tuple(attrs.evolve(v, max_duration=None) for v in cars)
    if untimed != cars and works(instance.replace(vehicles=untimed)):
        yield "no limit on route duration"
    if works(_with_another_vehicle(instance, model)):
        yield f'one more vehicle like "{vehicle_name(instance, model)}"'


def explain(instance: Instance, probe: Probe) -> str:
    """The cause if one request or vehicle is at fault, or else the changes that give a plan."""
    fleet, depots = len(instance.vehicles), len(instance.depots)
    if depots < fleet and instance.ends == "depot":
        return f"each of the {fleet} vehicles needs a place in a depot, and there are only {depots}"
    causes = hopeless_requests(instance, range(len(instance.requests)))
    causes = causes or list(_short_of_energy(instance, probe))
    electric = any(vehicle.battery is not None for vehicle in instance.vehicles)
    notes = ["the instance has no stations"] * (electric and not instance.stations)
    if causes:
        notes += ["a time left blank is day_start or day_end"] * instance.clock
        more = len(causes) - _MOST_NAMED
        return "\n".join(causes[:_MOST_NAMED] + [f"and {more} more"] * (more > 0) + notes)
    remedies = list(_remedies(instance, probe))
    if remedies:
        return "\n".join([f"a plan exists with {'; or with '.join(remedies)}", *notes])
    verdict = "no single request is at fault, and we found no single change that gives a plan"
    return "\n".join([verdict, *notes])
