"""A simple plan for bookings that share places and times, which shows how many vehicles suffice."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from attrs import define, frozen

from bnp.instances.parts import Node


@frozen(kw_only=True)
class Booking:
    """A trip to or from a shared place. Only the stop at that place has a window."""

    pickup: Node
    dropoff: Node
    load: int
    inbound: bool

    @property
    def shared(self) -> Node:
        return self.dropoff if self.inbound else self.pickup

    @property
    def home(self) -> Node:
        return self.pickup if self.inbound else self.dropoff


@frozen
class _Round:
    """Stops without a wait, `offsets` after a start that lies from `earliest` to `latest`."""

    stops: list[Node]
    offsets: list[float]
    earliest: float
    latest: float
    driving: float


@define
class _Duty:
    visits: list[tuple[Node, float]]
    driving: float = 0.0


def _distance(a: Node, b: Node) -> float:
    return math.hypot(a.x - b.x, a.y - b.y)


def _round(riders: Sequence[Booking], max_ride: float) -> _Round | None:
    """Homes are visited by nearest neighbour from the shared place, backwards if inbound."""
    left, order, at = list(riders), list[Booking](), riders[0].shared
    while left:
        distances = [_distance(at, rider.home) for rider in left]
        order.append(left.pop(distances.index(min(distances))))
        at = order[-1].home
    if riders[0].inbound:
        order.reverse()
    stops = [rider.pickup for rider in order] + [rider.dropoff for rider in order]
    offsets, driving = [0.0], 0.0
    for a, b in pairwise(stops):
        offsets.append(offsets[-1] + a.service + _distance(a, b))
        driving += _distance(a, b)
    earliest = max(stop.earliest - offset for stop, offset in zip(stops, offsets, strict=True))
    latest = min(stop.latest - offset for stop, offset in zip(stops, offsets, strict=True))
    rides = (offsets[len(order) + k] - offsets[k] - stops[k].service for k in range(len(order)))
    if earliest > latest or max(rides) > max_ride:
        return None
    return _Round(stops, offsets, earliest, latest, driving)


def _rounds(bookings: Sequence[Booking], seats: int, max_ride: float) -> Iterator[_Round]:
    """Those who share a place and a time fill vehicles in the order of their bearing from it."""
    groups = defaultdict(list)
    for booking in bookings:
        place = booking.shared
        groups[place.x, place.y, place.earliest, booking.inbound].append(booking)
    for (x, y, *_), group in groups.items():
        group.sort(key=lambda b: math.atan2(b.home.y - y, b.home.x - x))
        while group:
            sizes = range(min(seats, len(group)), 0, -1)
            fitting = (group[:k] for k in sizes if sum(b.load for b in group[:k]) <= seats)
            found = next(filter(None, (_round(riders, max_ride) for riders in fitting)))
            del group[: len(found.stops) // 2]
            yield found


def duties(
    bookings: Sequence[Booking], depot: Node, seats: int, max_ride: float, max_driving: float
) -> list[list[tuple[Node, float]]]:
    """The stops and times of each vehicle. Every booking must be servable alone."""
    fleet: list[_Duty] = []
    for trip in sorted(_rounds(bookings, seats, max_ride), key=lambda trip: trip.latest):
        offers = []
        for index, duty in enumerate([*fleet, _Duty([(depot, 0.0)])]):
            at, time = duty.visits[-1]
            approach = _distance(at, trip.stops[0])
            start = max(time + at.service + approach, trip.earliest)
            driving = duty.driving + approach + trip.driving
            in_range = driving + _distance(trip.stops[-1], depot) <= max_driving
            if start <= trip.latest and in_range:
                offers.append((index == len(fleet), start, approach, index, driving))
        is_new, start, _, index, driving = min(offers)
        if is_new:
            fleet.append(_Duty([(depot, 0.0)]))
        fleet[index].visits += zip(trip.stops, (start + t for t in trip.offsets), strict=True)
        fleet[index].driving = driving
    return [duty.visits[1:] for duty in fleet]
