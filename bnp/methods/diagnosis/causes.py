"""Causes that need no search. Each is a proof, so each rests on lower bounds alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple

from bnp.instances.checker.verdict import TOLERANCE
from bnp.instances.model import Instance
from bnp.instances.naming import time_text, vehicle_name
from bnp.instances.parts import Request, Vehicle
from bnp.instances.scaling.units import units
from bnp.methods.diagnosis.ways import Ways, window

_MARGIN = 100 * TOLERANCE  # What misses by less is left to the search.
_ENERGY = 7  # The last stage of an obstacle.
_HAS_ENERGY = "has the energy for it, with the drives there and away"


def listed(words: Sequence[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


class _Obstacle(NamedTuple):
    """What stops one vehicle. That of the vehicle which gets furthest is the one to tell."""

    stage: int
    excess: float
    text: Callable[[], str]


class _Arithmetic:
    """Follows a vehicle that serves one request and nothing else, by the shortest ways."""

    def __init__(self, instance: Instance, ways: Ways) -> None:
        self.instance, self.ways = instance, ways
        self.slack, self.spare = (_MARGIN * unit for unit in units(instance))
        self.stations = [s.node for s in instance.stations if instance.station_visits != 0]
        # Of a depot's places, which are alike, one is enough.
        self.depots = list({ways.key(depot): depot for depot in instance.depots}.values())
        self.available = cache(lambda k: instance.available(instance.vehicles[k]))

    def at(self, minutes: float) -> str:
        return time_text(self.instance, minutes)

    def ends(self, car: Vehicle) -> list[int] | None:
        """`None` where a route is open."""
        if car.end is not None:
            return [car.end]
        return self.depots if self.instance.ends == "depot" else None

    def sets_out(self, vehicle: int) -> float:
        origin = self.instance.vehicles[vehicle].origin
        return self.available(vehicle) + (origin is not None and self.instance.node(origin).service)

    def way_home(self, car: Vehicle, node: int, leaves: float) -> float:
        """The least minutes to an end that it reaches in time."""
        ends, over = self.ends(car), math.inf if car.latest is None else car.latest
        ways = [(self.ways.minutes(node, e), self.instance.node(e).latest) for e in ends or ()]
        ways += [(0.0, math.inf)] * (ends is None)
        in_time = (way for way, closes in ways if leaves + way <= min(closes, over) + self.slack)
        return min(in_time, default=math.inf)

    def lacks_energy(self, car: Vehicle, first: int, last: int, used: float) -> bool:
        """Whether no charge brought to `first` covers `used`, and a way on from `last`."""
        if car.battery is None:
            return False
        energy, ends = self.ways.energy, self.ends(car)
        reserve = 0.0 if car.starts_low else car.min_ratio * car.battery
        final = max(reserve, car.final_ratio * car.battery * (self.instance.swap_time is None))
        brought = -math.inf
        if car.origin is not None:
            brought = car.initial_charge - (first != car.origin and energy(car.origin, first))
        kept = final if ends is None else final + min(energy(last, end) for end in ends)
        if brought - used >= kept - self.spare:
            return False
        for station in self.stations:
            kept = min(kept, reserve + energy(last, station))
            if first != car.origin:
                brought = max(brought, car.battery - energy(station, first))
        return brought - used < kept - self.spare - 1e-12 * car.battery

    def of_trip(self, request: Request, pickup: int, dropoff: int) -> _Obstacle | None:
        """What rules out these stops, whatever the vehicle."""
        instance, ride = self.instance, self.ways.ride(pickup, dropoff)
        limit, service = (
            instance.ride_limit(request, pickup, dropoff),
            instance.node(pickup).service,
        )
        closes, opens = window(instance, pickup)[1], window(instance, dropoff)[0]
        if ride > limit + self.slack:
            text = f"the drive takes {ride:.1f} minutes, over its ride limit of {limit:g}"
            return _Obstacle(0, ride - limit, lambda: text)
        if opens - closes - service > limit + self.slack:
            text = (
                f"its pickup closes at {self.at(closes)} and its drop-off opens at "
                f"{self.at(opens)}, further apart than its ride limit of {limit:g} minutes"
            )
            return _Obstacle(0, opens - closes - limit, lambda: text)
        return None

    def of_vehicle(self, request: Request, pickup: int, dropoff: int, k: int) -> _Obstacle | None:
        instance, car, at, slack = self.instance, self.instance.vehicles[k], self.at, self.slack
        (opens, closes), (first, last) = window(instance, pickup), window(instance, dropoff)
        approach = 0.0 if car.origin is None else self.ways.approach(car.origin, pickup)
        reached = self.sets_out(k) + approach
        if approach == math.inf:
            return _Obstacle(1, 0.0, lambda: "no road leads to its pickup")
        if reached > closes + slack:
            return _Obstacle(
                2,
                reached,
                lambda: (
                    f"its pickup closes at {at(closes)}, "
                    f"but no vehicle that may take it is there before {at(reached)}"
                ),
            )
        boards = max(reached, opens)
        trip = instance.node(pickup).service + self.ways.ride(pickup, dropoff)
        if boards + trip > last + slack:
            return _Obstacle(
                3,
                boards + trip,
                lambda: (
                    f"its drop-off closes at {at(last)}, but the earliest pickup at {at(boards)} "
                    f"and {trip:.1f} minutes of boarding and driving arrive at {at(boards + trip)}"
                ),
            )
        alighting = instance.node(dropoff).service
        done = max(boards + trip, first) + alighting
        home = self.way_home(car, dropoff, done)
        if home == math.inf and self.way_home(car, dropoff, -math.inf) == math.inf:
            return _Obstacle(4, 0.0, lambda: "no road leads from its drop-off to a route's end")
        if home == math.inf:
            return _Obstacle(
                5,
                done,
                lambda: (
                    f"it is over at {at(done)} at the earliest, too late for a vehicle that may "
                    "take it to end its day in time"
                ),
            )
        least, most = approach + trip + alighting + home, car.max_duration
        if most is not None and least > most + slack:
            return _Obstacle(
                6,
                least - most,
                lambda: (
                    f"a route for it takes {least:.1f} minutes, over the limit of {most:g} for "
                    f'"{vehicle_name(instance, k)}", and no vehicle comes closer'
                ),
            )
        laden = request.load * instance.passenger_discharge
        laden += request.equipment * instance.equipment_discharge
        used = self.ways.energy(pickup, dropoff) + laden * self.ways.driving(pickup, dropoff)
        if self.lacks_energy(car, pickup, dropoff, used):
            return _Obstacle(_ENERGY, 0.0, lambda: f"no vehicle {_HAS_ENERGY}")
        return None

    def of_request(self, request: Request, fleet: list[int]) -> str | None:
        found = []
        for pickup, dropoff in product(request.pickups, request.dropoffs):
            if obstacle := self.of_trip(request, pickup, dropoff):
                found.append(obstacle)
                continue
            for vehicle in fleet:
                if not (obstacle := self.of_vehicle(request, pickup, dropoff, vehicle)):
                    return None
                found.append(obstacle)
        furthest = max(found, key=lambda obstacle: (obstacle.stage, -obstacle.excess))
        others = len(fleet) < len(self.instance.vehicles) or any(o.stage < _ENERGY for o in found)
        if furthest.stage == _ENERGY and others:
            return f"no vehicle that could otherwise take it {_HAS_ENERGY}"
        return furthest.text()

    def of_idle(self, vehicle: int) -> str | None:
        car = self.instance.vehicles[vehicle]
        if car.origin is None:
            return None
        home = self.way_home(car, car.origin, self.sets_out(vehicle))
        if home == math.inf or home > self.slack + (
            math.inf if car.max_duration is None else car.max_duration
        ):
            return "cannot reach the end of its route in time, even with no passengers"
        if self.lacks_energy(car, car.origin, car.origin, 0.0):
            return "has the charge neither to end its day nor to reach a station"
        return None


def _has_room(car: Vehicle, request: Request) -> bool:
    seats = request.load + request.equipment * car.seats_per_equipment
    return request.equipment <= car.equipment_places and seats <= car.seats + 1e-9


def _no_room(instance: Instance, request: Request) -> str:
    allowed = [car for car in instance.vehicles if request.allows(car)]
    if not allowed:
        return f"only {listed(request.vehicles, 'or')} may serve it, and no such vehicle is at work"
    seats, places = max(v.seats for v in allowed), max(v.equipment_places for v in allowed)
    vehicle = "vehicle" + " that may take it" * (len(allowed) < len(instance.vehicles))
    if request.load > seats:
        return (
            f"it has {request.load} passenger{'s' * (request.load > 1)}, "
            f"and the largest {vehicle} has {seats} seat{'s' * (seats != 1)}"
        )
    if request.equipment > places:
        room = f"{request.equipment} places" if places else "a place"
        return f"no {vehicle} has {room} for its wheelchair or other equipment"
    return f"no {vehicle} has room for its passengers together with their equipment"


class Causes:
    """Direct drives clear most requests. Only the others need shortest ways through a matrix."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        matrix = instance.travel_times is not None or instance.energy_use is not None
        self.ways = [Ways(instance, detours) for detours in (False, True)[: 1 + matrix]]
        self._passes = [_Arithmetic(instance, ways) for ways in self.ways]
        self._fleets: dict[object, list[int]] = {}

    def fleet_for(self, request: Request) -> list[int]:
        """The vehicles that may take a request, and have room for it."""
        key = request.load, request.equipment, request.vehicles
        if key not in self._fleets:
            cars = enumerate(self.instance.vehicles)
            self._fleets[key] = [k for k, v in cars if request.allows(v) and _has_room(v, request)]
        return self._fleets[key]

    def _confirmed(self, find: Callable[[_Arithmetic], str | None]) -> str | None:
        cause = None
        for arithmetic in self._passes:
            if (cause := find(arithmetic)) is None:
                break
        return cause

    def against_request(self, index: int) -> str | None:
        """Why no plan serves it, if that is plain."""
        request = self.instance.requests[index]
        if not (fleet := self.fleet_for(request)):
            return _no_room(self.instance, request)
        return self._confirmed(lambda arithmetic: arithmetic.of_request(request, fleet))

    def against_fleet(self) -> Iterator[str]:
        """Why there is no plan even without requests."""
        instance = self.instance
        homeless, places = sum(v.end is None for v in instance.vehicles), len(instance.depots)
        if instance.ends == "depot" and places < homeless:
            yield (
                f"each of the {homeless} vehicles needs a place in a depot, "
                f"and there are only {places}"
            )
            return
        for k in range(len(instance.vehicles)):
            if cause := self._confirmed(partial(_Arithmetic.of_idle, vehicle=k)):
                yield f'"{vehicle_name(instance, k)}" {cause}'
