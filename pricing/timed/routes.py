"""Turns routes that are numbered as in `TimedData` into those of the instance, and back."""

from collections.abc import Sequence
from typing import NamedTuple

from bnp.instances.solution import Rest, Route, Stop
from bnp.pricing.tables import NOWHERE
from bnp.pricing.timed.data import END, ORIGIN, travel
from bnp.pricing.timed.preparation import TimedInstance


class Event(NamedTuple):
    """A stop or a break."""

    node: int
    start: float
    charging: float = 0.0


def instance_routes(timed: TimedInstance, events: dict[int, Sequence[Event]]) -> list[Route]:
    """From the events by vehicle, in order of time. Each vehicle sets out as late as it can."""
    data, routes = timed.data, []
    depots = {timed.first_end + k: iter(ids) for k, ids in enumerate(timed.depots)}
    ids, kinds = data.nodes.id.tolist(), data.nodes.kind.tolist()
    for vehicle, day in sorted(events.items()):
        stops, rests = [], {}
        for k, (node, start, charging) in enumerate(day):
            if kinds[node] > END:
                minutes = float(data.nodes.service[node])
                rests[node] = Rest(start=start + timed.opening, minutes=minutes)
                continue
            if kinds[node] == ORIGIN and kinds[day[k + 1].node] < END:
                lead = data.nodes.service[node] + travel(data, node, day[k + 1].node)
                start = max(start, float(min(day[k + 1].start - lead, data.nodes.closes[node])))
            id = next(depots[node]) if node in depots else ids[node]
            if id != NOWHERE:
                stops.append(Stop(node=id, start=start + timed.opening, charge_time=charging))
        routes.append(Route(vehicle=vehicle, stops=stops, breaks=[rests[n] for n in sorted(rests)]))
    return routes


def path_of(timed: TimedInstance, route: Route) -> list[int]:
    """The nodes of a route's stops. It may be a route of a relaxation, or of a restriction."""
    data, given = timed.data, {stop.node for stop in route.stops}
    ids, car = data.nodes.id.tolist(), data.fleet[route.vehicle]
    number = {ids[node]: node for node in range(2 * data.trips, data.first_origin)}
    for trip in range(data.trips):
        if ids[trip] in given and ids[trip + data.trips] in given:
            number |= {ids[node]: node for node in (trip, trip + data.trips)}
    end = int(car.ends)
    for node, group in enumerate(timed.depots, timed.first_end):
        end = node if given.intersection(group) else end
    return [int(car.origin), *(number[s.node] for s in route.stops if s.node in number), end]
