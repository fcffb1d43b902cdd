"""Days on which riders share places and times: at a clinic, a school or a railway station.

Without `vehicles`, the fleet is that of a simple plan and a fifth more, so the day is feasible.
The same arguments give the same day on every machine.
"""

import math
import random
from collections.abc import Callable, Sequence

import attrs

from bnp.instances.generators.rounds import Booking, duties
from bnp.instances.model import Instance
from bnp.instances.parts import Node, Request, Station, Vehicle
from bnp.runtime.errors import InputError

_Point = tuple[float, float]
_Draw = Callable[[], float]

_CENTRE = (0.0, 0.0)
_SEATS, _BATTERY, _FINAL_RATIO, _DISCHARGE, _RATE = 8, 60.0, 0.2, 0.25, 0.37
_MOST = 10_000


def _place(draw: _Draw, nearest: float, farthest: float) -> _Point:
    """Even over a ring around the centre."""
    while True:
        x, y = (round(farthest * (2 * draw() - 1), 3) for _ in range(2))
        if nearest <= math.hypot(x, y) <= farthest:
            return x, y


def _whole(draw: _Draw, least: int, most: int) -> int:
    return least + math.floor(draw() * (most - least + 1))


class _Day:
    """Collects bookings, and numbers the nodes as the benchmark's text format does."""

    def __init__(self, kind: str, requests: int, seed: int, horizon: float) -> None:
        if not 0 <= requests <= _MOST:
            raise InputError(f"requests must lie from 0 to {_MOST}, not {requests}")
        self.name, self.size, self.horizon = f"{kind}-{requests}-{seed}", requests, horizon
        self.draw = random.Random(seed).random  # The one method whose sequence Python keeps.
        self.bookings: list[Booking] = []

    def node(self, at: _Point, service: float = 0.0, window: Sequence[float] = ()) -> Node:
        earliest, latest = window or (0.0, self.horizon)
        return Node(id=0, x=at[0], y=at[1], service=service, earliest=earliest, latest=latest)

    def book(self, home: Node, shared: Node, inbound: bool, load: int = 1) -> None:
        id = len(self.bookings) + 1
        if id <= self.size:
            start, end = (home, shared) if inbound else (shared, home)
            start, end = attrs.evolve(start, id=id), attrs.evolve(end, id=self.size + id)
            self.bookings.append(Booking(pickup=start, dropoff=end, load=load, inbound=inbound))

    def instance(self, vehicles: int | None, max_ride: float) -> Instance:
        garage = self.node(_place(self.draw, 2, 5))
        if vehicles is None:
            reach = _BATTERY * (1 - _FINAL_RATIO) / _DISCHARGE
            needed = len(duties(self.bookings, garage, _SEATS, max_ride, reach))
            vehicles = max(needed + round(needed / 5), 1)
        if not 1 <= vehicles <= _MOST:
            raise InputError(f"vehicles must lie from 1 to {_MOST}, not {vehicles}")
        origin = 2 * self.size + 3  # After the format's two common depots.
        depot, site = origin + vehicles, origin + 2 * vehicles
        return Instance(
            name=self.name,
            nodes=[
                *(booking.pickup for booking in self.bookings),
                *(booking.dropoff for booking in self.bookings),
                *(attrs.evolve(garage, id=id) for id in range(origin - 2, site + 1)),
                attrs.evolve(self.node(_CENTRE), id=site + 1),
            ],
            requests=[
                Request(pickup=b.pickup.id, dropoff=b.dropoff.id, load=b.load, max_ride=max_ride)
                for b in self.bookings
            ],
            vehicles=[
                Vehicle(origin=id, seats=_SEATS, battery=_BATTERY, final_ratio=_FINAL_RATIO)
                for id in range(origin, depot)
            ],
            depots=range(depot, site),
            stations=[Station(node=id, rate=_RATE) for id in (site, site + 1)],
            discharge=_DISCHARGE,
            station_visits=self.size,
        )


def generate_clinic(*, requests: int, vehicles: int | None = None, seed: int = 0) -> Instance:
    """Patients, some with a companion, ride to half-hourly appointments and home again later.

    The seed also sets the size of the town, and its three to five clinics.
    """
    day = _Day("clinic", requests, seed, horizon=780.0)
    draw = day.draw
    radius, central = 10 + 3 * draw(), 0.35 + 0.25 * draw()
    others = [_place(draw, 3, 8) for _ in range(_whole(draw, 2, 4))]
    while len(day.bookings) < requests:
        home, load = day.node(_place(draw, 1, radius), 3.0), 1 + (draw() < 0.3)
        clinic = _CENTRE if draw() < central else others[_whole(draw, 0, len(others) - 1)]
        there = 30.0 * _whole(draw, 3, 13)
        back = there + 30.0 * _whole(draw, 3, 7)
        day.book(home, day.node(clinic, 2.0, (there, there + 30)), True, load)
        day.book(home, day.node(clinic, 2.0, (back, back + 30)), False, load)
    return day.instance(vehicles, max_ride=45.0)


def generate_school(*, requests: int, vehicles: int | None = None, seed: int = 0) -> Instance:
    """Pupils ride home after one bell or, for about a third of the seeds, to school before it."""
    day = _Day("school", requests, seed, horizon=240.0)
    draw = day.draw
    radius, morning, window = 8 + 4 * draw(), draw() < 1 / 3, 5.0 * _whole(draw, 2, 4)
    bell = 90.0 if morning else 60.0
    school = day.node(_CENTRE, 0.5, (bell, bell + window))
    for _ in range(requests):
        day.book(day.node(_place(draw, 1, radius), 1.0), school, morning)
    return day.instance(vehicles, max_ride=5.0 * _whole(draw, 9, 11))


def generate_feeder(*, requests: int, vehicles: int | None = None, seed: int = 0) -> Instance:
    """Commuters ride from 8 to 14 meeting points to trains, which run every 15 to 30 minutes."""
    day = _Day("feeder", requests, seed, horizon=360.0)
    draw = day.draw
    radius, headway, window = 8 + 3 * draw(), 5 * _whole(draw, 3, 6), _whole(draw, 10, 14)
    points = [day.node(_place(draw, 3, radius), 0.5) for _ in range(_whole(draw, 8, 14))]
    for _ in range(requests):
        opens = 65.0 + headway * _whole(draw, 0, 180 // headway)
        train = day.node(_CENTRE, 0.5, (opens, opens + window))
        day.book(points[_whole(draw, 0, len(points) - 1)], train, True)
    return day.instance(vehicles, max_ride=30.0)
