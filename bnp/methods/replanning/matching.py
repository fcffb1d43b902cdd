"""Finds the stops of an earlier plan in the instance as it now stands, by their names."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

import attrs

from bnp.instances.checker.verdict import TOLERANCE, check
from bnp.instances.model import Instance
from bnp.instances.parts import Vehicle
from bnp.instances.scaling.units import units
from bnp.instances.solution import Rest, Route, Stop
from bnp.runtime.errors import InputError

_TRIP_NUMBER = re.compile(r" \(\d+\)$")
_MOST_GUESSES = 36


class Step(NamedTuple):
    """A stop of the earlier plan. `node` is its id now, or `None` if the instance has lost it."""

    old: Stop
    role: str  # "origin", "pickup", "drop-off", "station", "end" or, if lost, "stop".
    node: int | None
    request: int | None = None

    @property
    def stop(self) -> Stop:
        assert self.node is not None
        return Stop(node=self.node, start=self.old.start, charge_time=self.old.charge_time)


class Tour(NamedTuple):
    """A route of the earlier plan. `vehicle` is its index now, or `None` if it has been removed."""

    vehicle: int | None
    name: str
    steps: list[Step]
    rests: Sequence[Rest]


def _vehicles(instance: Instance, routes: Sequence[Route]) -> list[int | None]:
    """By name. Where one side has none, by position."""
    free = dict(enumerate(vehicle.name for vehicle in instance.vehicles))
    found: list[int | None] = []
    for route in routes:
        same = [k for k, name in free.items() if name and name == route.name]
        if route.vehicle in free and not (route.name and free[route.vehicle]):
            same.append(route.vehicle)
        found.append(route.vehicle if route.vehicle in same else next(iter(same), None))
        free.pop(-1 if found[-1] is None else found[-1], None)
    return found


class _Matcher:
    def __init__(self, instance: Instance, routes: Sequence[Route]) -> None:
        self.instance, self.slack = instance, TOLERANCE * units(instance).time
        self.owners = {
            node: (role, index)
            for index, r in enumerate(instance.requests)
            for role, nodes in (("pickup", r.pickups), ("drop-off", r.dropoffs))
            for node in nodes
        }
        self.named = any(stop.request for route in routes for stop in route.stops)
        self.customers = self._customers(routes)
        self.bays = list(instance.depots)

    def at_place(self, stop: Stop, nodes: Sequence[int], by_name: bool = False) -> list[int]:
        """Those of the nodes that may be the stop's, with that of its own id first."""
        names = {id: self.instance.node(id).name for id in nodes}
        same = [id for id in nodes if stop.place and names[id] == stop.place]
        nameless = [id for id in nodes if not (stop.place and names[id])]
        same = same or [id for id in nameless if id == stop.node] or nameless * by_name
        return sorted(same, key=lambda id: id != stop.node)

    def in_time(self, stop: Stop, id: int) -> bool:
        node = self.instance.node(id)
        return node.earliest - self.slack <= stop.start <= node.latest + self.slack

    def _likeness(self, trip: Sequence[Stop], index: int) -> tuple[bool, bool, bool]:
        request = self.instance.requests[index]
        ends = list(zip(trip, (request.pickups, request.dropoffs), strict=False))
        return (
            all(stop.place and self.at_place(stop, nodes) for stop, nodes in ends),
            all(self.in_time(stop, nodes[0]) for stop, nodes in ends),
            request.name == trip[0].request,
        )

    def _customers(self, routes: Sequence[Route]) -> dict[int, Step]:
        """By the identity of each stop that names its request.

        A rider's later trips are numbered by time, so cancelling or adding one renames the others.
        Among them, places and times count for more than the number.
        """
        trips: dict[str, list[list[Stop]]] = defaultdict(list)
        for route in routes:
            aboard: dict[str, list[Stop]] = {}
            for stop in (stop for stop in route.stops if stop.request):
                if stop.request in aboard:
                    aboard.pop(stop.request).append(stop)
                else:
                    aboard[stop.request] = [stop]
                    trips[_TRIP_NUMBER.sub("", stop.request)].append(aboard[stop.request])
        bookings: dict[str, list[int]] = defaultdict(list)
        for index, request in enumerate(self.instance.requests):
            bookings[_TRIP_NUMBER.sub("", request.name)].append(index)
        steps = {}
        for rider, old in trips.items():
            pairs = [
                (self._likeness(trip, index), number, index)
                for (number, trip), index in product(enumerate(old), bookings[rider])
            ]
            chosen: dict[int, int] = {}
            pairs.sort(key=lambda pair: pair[0], reverse=True)
            for (places, times, name), number, index in pairs:
                boards = self.at_place(old[number][0], self.instance.requests[index].pickups, True)
                same = places or (name and (times or boards or len(pairs) == 1))
                if same and number not in chosen and index not in chosen.values():
                    chosen[number] = index
            for number, trip in enumerate(old):
                for stop, role in zip(trip, ("pickup", "drop-off"), strict=False):
                    steps[id(stop)] = self._customer(stop, role, chosen.get(number))
        return steps

    def _customer(self, stop: Stop, role: str, index: int | None) -> Step:
        if index is None:
            return Step(stop, role, None)
        request = self.instance.requests[index]
        nodes = request.pickups if role == "pickup" else request.dropoffs
        return Step(stop, role, next(iter(self.at_place(stop, nodes, True)), None), index)

    def _end(self, stop: Stop, car: Vehicle) -> Step:
        if car.end is not None:
            return Step(stop, "end", next(iter(self.at_place(stop, [car.end], self.named)), None))
        bays = sorted(
            self.at_place(stop, self.bays, self.named), key=lambda id: not self.in_time(stop, id)
        )
        for bay in bays[:1]:
            self.bays.remove(bay)
        return Step(stop, "end", next(iter(bays), None))

    def stations(self, stop: Stop) -> list[int]:
        return self.at_place(stop, [s.node for s in self.instance.stations], self.named)

    def steps(self, route: Route, car: Vehicle | None) -> Iterator[Step]:
        instance = self.instance
        for position, stop in enumerate(route.stops):
            role, index = self.owners.get(stop.node, ("", None))
            # Without its request's name, a stop is known by its id alone.
            nameless = index is not None and not (self.named and instance.requests[index].name)
            last = position == len(route.stops) - 1 and not stop.charge_time
            if stop.request:
                yield self.customers[id(stop)]
            elif car is not None and car.origin is not None and not position:
                found = self.at_place(stop, [car.origin], self.named)
                yield Step(stop, "origin", next(iter(found), None))
            elif car is not None and last and (car.end is not None or instance.ends == "depot"):
                yield self._end(stop, car)
            elif nameless and self.at_place(stop, [stop.node]):
                yield Step(stop, role, stop.node, index)
            else:
                station = next(iter(self.stations(stop)), None)
                yield Step(stop, "stop" if station is None else "station", station)


def _with_likeliest_stations(matcher: _Matcher, tours: list[Tour]) -> list[Tour]:
    """Of several stations at one place, a plan names none. Take those that its charging fits."""
    visits = {s.old.node: s.old for tour in tours for s in tour.steps if s.role == "station"}
    options = {old: matcher.stations(stop) for old, stop in visits.items()}
    if all(len(stations) == 1 for stations in options.values()):
        return tours
    instance, size = matcher.instance, len(matcher.instance.vehicles)

    def choosing(stations: Sequence[int]) -> list[Tour]:
        chosen = dict(zip(options, stations, strict=True))
        return [
            tour._replace(
                steps=[
                    s._replace(node=chosen[s.old.node]) if s.role == "station" else s
                    for s in tour.steps
                ]
            )
            for tour in tours
        ]

    def faults(stations: Sequence[int]) -> tuple[int, int]:
        stops = {
            t.vehicle: [s.stop for s in t.steps if s.node is not None] for t in choosing(stations)
        }
        blank = [Stop(node=instance.nodes[0].id, start=0.0)] * 2  # Wrong alike for every choice.
        routes = [Route(vehicle=k, stops=stops.get(k) or blank) for k in range(size)]
        return -len(set(stations)), len(check(instance, routes).violations)

    return choosing(min(islice(product(*options.values()), _MOST_GUESSES), key=faults))


def _require_whole_trips(tour: Tour) -> None:
    """Ids that have shifted show in trips that no longer pair up."""
    aboard: set[int | None] = set()
    for step in (s for s in tour.steps if s.request is not None):
        if (step.request in aboard) != (step.role == "drop-off"):
            aboard.add(None)
        aboard ^= {step.request}
    if aboard:
        raise InputError(
            f"the plan does not fit this instance: the stops of {tour.name} are no whole trips; "
            "without names on its requests, a plan needs every node to keep its id"
        )


def match(instance: Instance, routes: Sequence[Route]) -> list[Tour]:
    routes = [attrs.evolve(r, stops=[attrs.evolve(stop) for stop in r.stops]) for r in routes]
    matcher, tours = _Matcher(instance, routes), []
    for route, vehicle in zip(routes, _vehicles(instance, routes), strict=True):
        car = None if vehicle is None else instance.vehicles[vehicle]
        name = route.name or (car and car.name) or f"Vehicle {route.vehicle}"
        tours.append(Tour(vehicle, name, list(matcher.steps(route, car)), route.breaks))
        _require_whole_trips(tours[-1])
    return _with_likeliest_stations(matcher, tours)
