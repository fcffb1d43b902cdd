"""The rules that hold over the whole fleet."""

from collections import Counter
from collections.abc import Iterator, Sequence

from bnp.instances.checker.visits import Visit, node_words, time_words
from bnp.instances.model import Instance
from bnp.instances.parts import Station
from bnp.instances.solution import Route


def malformed(instance: Instance, routes: tuple[Route, ...]) -> Iterator[str]:
    """Faults that make a replay impossible."""
    fleet = len(instance.vehicles)
    if sorted(route.vehicle for route in routes) != list(range(fleet)):
        yield f"there must be exactly one route for each vehicle: {fleet} in all, counted from 0"
        return
    for route in routes:
        car = instance.vehicles[route.vehicle]
        ends = ["an origin"] * (car.origin is not None)
        ends += ["a destination depot"] * (instance.ends == "depot" or car.end is not None)
        if len(route.stops) < len(ends):
            yield f"vehicle {route.vehicle}: a route needs {' and '.join(ends)}"
        for stop in route.stops:
            if stop.node not in instance.position:
                yield f"vehicle {route.vehicle}: unknown node id {stop.node}"


def fleet_faults(instance: Instance, visits: Sequence[Visit], slack: float) -> Iterator[str]:
    seen = Counter(visit.node for visit in visits)
    for request in instance.requests:
        for nodes in (request.pickups, request.dropoffs):
            times = sum(seen[node] for node in nodes)
            if times > 1 or not (times or request.optional):
                where = " or ".join(node_words(instance, node) for node in nodes)
                yield f"{where}: visited {times} times instead of once"
    for depot in instance.depots:
        if seen[depot] > 1:
            where = node_words(instance, depot, "depot")
            yield f"{where}: takes {seen[depot]} vehicles, but has room for one"
    limit = instance.station_visits
    for station in instance.stations:
        where = node_words(instance, station.node, "station")
        if limit is not None and seen[station.node] > limit:
            yield f"{where}: {seen[station.node]} visits, over the limit of {limit}"
        yield from (f"{where}: {fault}" for fault in _crowds(instance, station, visits, slack))


def _crowds(
    instance: Instance, station: Station, visits: Sequence[Visit], slack: float
) -> Iterator[str]:
    """The visits that find every plug taken. One with no service and no charging needs none."""
    plugs, taken_until = station.plug_limit, list[float]()
    if plugs is None:
        return
    stays = [v for v in visits if v.node == station.node and v.plugged > slack]
    for visit in sorted(stays, key=lambda visit: visit.start):
        taken_until = [time for time in taken_until if not time <= visit.start + slack]
        taken_until.append(visit.start + visit.plugged)
        if len(taken_until) > plugs:
            start, end = (time_words(instance, t) for t in (visit.start, min(taken_until)))
            crowd = "two" if len(taken_until) == 2 else len(taken_until)
            room = f"{plugs} plug{'s' * (plugs > 1)}"
            yield f"{crowd} vehicles at once, from {start} to {end}, at {room}"
