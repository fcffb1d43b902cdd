"""Moves plans between the whole day and its remainder."""

from collections.abc import Sequence

import attrs

from bnp.instances.checker.verdict import check
from bnp.instances.excerpt import excerpt
from bnp.instances.model import Instance
from bnp.instances.naming import vehicle_name
from bnp.instances.solution import Rest, Route, Stop
from bnp.methods.replanning.matching import Step
from bnp.methods.replanning.past import Past, Position, rests_from
from bnp.methods.replanning.remainder import Remainder, Working
from bnp.methods.replanning.terms import Impossible
from bnp.methods.tidying.recharging import Recharger


def _finished_route(instance: Instance, past: Past, vehicle: int) -> Route:
    """The day of a vehicle that has ended it, with the breaks that are left as planned or soon."""
    at, car = past.fleet[vehicle], instance.vehicles[vehicle]
    stops, rests = [step.stop for step in at.done], at.rests
    if len(rests) < len(car.breaks):
        due = [k for k in range(len(car.breaks)) if k not in at.taken]
        free = max([past.now, at.resting, *(stop.start for stop in stops)])
        if (soon := rests_from(car, due, free)) is None:
            raise Impossible(f'"{vehicle_name(instance, vehicle)}" has no time left for its breaks')
        rests = rests | soon
    return Route(vehicle=vehicle, stops=stops, breaks=[rests[k] for k in sorted(rests)])


def finished_routes(instance: Instance, past: Past) -> list[Route]:
    return [_finished_route(instance, past, k) for k, at in enumerate(past.fleet) if at.finished]


def _joined(at: Position, work: Working, route: Route) -> Route:
    left_out = {*(stop.node for stop in work.lead), work.stays}
    stops = [Stop(node=s.node, start=s.start, charge_time=s.charge_time) for s in route.stops]
    rests = at.rests | {
        k: r for k, r in zip(work.breaks, route.breaks, strict=True) if k is not None
    }
    return Route(
        vehicle=work.vehicle,
        stops=[step.stop for step in at.done] + [s for s in stops if s.node not in left_out],
        breaks=[rests[k] for k in sorted(rests)],
    )


def _as_parked(instance: Instance, at: Position, route: Route) -> Route:
    """With the times that it had, if a vehicle on call stays where it is after all."""
    new = route.stops[len(at.done) :]
    if not at.standing or len(route.stops) != len(at.standing):
        return route
    pairs = list(zip(new, at.standing[len(at.done) :], strict=True))
    if any(instance.travel(stop.node, old.stop.node) for stop, old in pairs):
        return route
    earlier = [attrs.evolve(stop, start=old.old.start) for stop, old in pairs]
    restored = attrs.evolve(route, stops=[*route.stops[: len(at.done)], *earlier])
    return restored if _valid_alone(instance, restored) else route


def _valid_alone(instance: Instance, route: Route) -> bool:
    ids = {stop.node for stop in route.stops}
    requests = [r for r in instance.requests if not ids.isdisjoint(r.pickups)]
    alone = excerpt(instance, requests, [instance.vehicles[route.vehicle]])
    return check(alone, [attrs.evolve(route, vehicle=0)]).feasible


def spliced(
    instance: Instance, past: Past, rest: Remainder, routes: Sequence[Route]
) -> list[Route]:
    """The whole days of the vehicles that these routes of the remainder are for."""
    whole = []
    for work, route in zip(rest.working, routes, strict=False):
        at = past.fleet[work.vehicle]
        whole.append(_as_parked(instance, at, _joined(at, work, route)))
    return whole


def _continued(
    rest: Remainder, k: int, at: Position, steps: Sequence[Step], bay: int | None
) -> Route:
    """A route of the remainder over stops of the earlier plan. `bay` is for one that has no end."""
    day, work, car = rest.day, rest.working[k], rest.day.vehicles[k]
    stops = work.lead + [step.stop for step in steps if step.node in day.position]
    if car.origin is not None and [stop.node for stop in stops[:1]] != [car.origin]:
        stops.insert(0, Stop(node=car.origin, start=day.available(car)))
    end = bay if car.end is None else car.end
    if end is not None and stops and stops[-1].node != end and stops[-1].node not in day.depots:
        last = stops[-1]
        leaves = last.start + day.node(last.node).service + last.charge_time
        arrives = leaves + min(day.transit(last.node, end), day.node(end).latest)
        stops.append(Stop(node=end, start=max(arrives, day.node(end).earliest)))
    rests = [
        Rest(start=rule.earliest, minutes=rule.minutes)
        if k is None or k not in at.rests
        else at.rests[k]
        for k, rule in zip(work.breaks, car.breaks, strict=True)
    ]
    return Route(vehicle=k, stops=stops, breaks=rests)


def carried_on(past: Past, rest: Remainder) -> list[Route]:
    """As much of the earlier plan as still works, which may leave requests out or be no plan."""
    day, recharger, routes = rest.day, Recharger(rest.day), []
    fleet = [past.fleet[work.vehicle] for work in rest.working]
    planned = {step.node for at in fleet for step in (*at.onward, at.parked) if step}
    bays = (id for id in day.depots if id not in planned)
    fixed = {rest.requests[index] for index in rest.fixed}
    for k, at in enumerate(fleet):
        homeless = day.vehicles[k].end is None and not any(s.role == "end" for s in at.onward)
        bay = at.parked.node if at.parked else next(bays, None) if homeless else None
        bare = [step for step in at.onward if step.request is None or step.request in fixed]
        direct = [step for step in bare if step.role != "station" or step is at.heading]
        tries = (_continued(rest, k, at, steps, bay) for steps in (at.onward, bare, direct))
        options = (
            option for route in tries for option in (route, recharger.recharged(route)) if option
        )
        first = next(options)
        routes.append(
            first
            if _valid_alone(day, first)
            else next((r for r in options if _valid_alone(day, r)), first)
        )
    return routes + rest.stand_ins
