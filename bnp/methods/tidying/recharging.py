"""Charging times for a route whose riders keep their times."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import attrs

from bnp.instances.model import Instance
from bnp.instances.parts import Station, Vehicle
from bnp.instances.solution import Rest, Route, Stop

Span = tuple[float, float]
Crowded = Callable[[Station], Iterable[Span]]
"""The periods, in order, in which other vehicles take all of a station's plugs."""

_ROUNDING = 1e-9


def _charge(
    station: Station, battery: float, charge: float, target: float, most: float
) -> tuple[float, float]:
    """The minutes and the charge on the way to a target, within `most` minutes."""
    minutes = 0.0
    for _, top, rate in station.pieces if station.rate else ():
        spent = max(min((min(top * battery, target) - charge) / rate, most - minutes), 0.0)
        minutes, charge = minutes + spent, charge + spent * rate
    return minutes, charge


def _overlap(rest: Rest, start: float, end: float) -> bool:
    return rest.start < end - _ROUNDING and rest.start + rest.minutes > start + _ROUNDING


def _arrival(rests: Sequence[Rest], leaves: float, minutes: float) -> float:
    for rest in rests:
        leaves = rest.start + rest.minutes if _overlap(rest, leaves, leaves + minutes) else leaves
    return leaves + minutes


def _last_departure(rests: Sequence[Rest], arrives: float, minutes: float) -> float:
    for rest in reversed(rests):
        arrives = rest.start if _overlap(rest, arrives - minutes, arrives) else arrives
    return arrives - minutes


def _longest_free(crowded: Iterable[Span], first: float, last_start: float, end: float) -> Span:
    best = first, first
    for taken, freed in (*crowded, (math.inf, math.inf)):
        if first <= last_start and min(taken, end) - first > best[1] - best[0]:
            best = first, min(taken, end)
        first = max(first, freed)
    return best


class Recharger:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.stations = {station.node: station for station in instance.stations}
        self.extra: dict[int, float] = {}  # By customer: the change in discharge.
        for r in instance.requests:
            extra = (
                r.load * instance.passenger_discharge + r.equipment * instance.equipment_discharge
            )
            self.extra |= dict.fromkeys(r.pickups, extra) | dict.fromkeys(r.dropoffs, -extra)

    def _used(self, stops: Sequence[Stop]) -> list[float]:
        """The energy of the drive to each stop."""
        instance, used, extra = self.instance, [0.0] * bool(stops), 0.0
        for a, b in pairwise(stop.node for stop in stops):
            extra += self.extra.get(a, 0.0)
            used.append(instance.energy(a, b) + (extra and extra * instance.travel(a, b)))
        return used

    def _final(self, car: Vehicle) -> float:
        return car.capacity * max(
            car.min_ratio, car.final_ratio * (self.instance.swap_time is None)
        )

    def within_range(self, car: Vehicle, stops: Sequence[Stop]) -> bool:
        """Whether the energy would do if there were time to fill up at every station."""
        charge, margin = car.initial_charge, _ROUNDING * car.capacity
        reserve = 0.0 if car.starts_low else car.min_ratio * car.capacity
        for stop, used in zip(stops, self._used(stops), strict=True):
            if not (charge := charge - used) >= reserve - margin:
                return False
            charge = car.capacity if stop.node in self.stations else charge
        return charge >= self._final(car) - margin

    def _closing(self, car: Vehicle, route: Route) -> float:
        """Until when a route may go on, at no cost."""
        first, last = route.stops[0], route.stops[-1]
        ends = [math.inf if car.latest is None else car.latest]
        ends += [] if car.max_duration is None else [first.start + car.max_duration]
        if last.node not in self.stations:
            ends += [self.instance.node(last.node).latest]
            ends += [last.start] * bool(self.instance.mission_weight)
        return min(ends)

    def recharged(self, route: Route, crowded: Crowded = lambda _: ()) -> Route | None:
        """Each visit takes what the rest of the day needs, as far as its gap has the time.

        `None` if the battery runs out even so. The other rules are the checker's to judge.
        """
        instance, car = self.instance, self.instance.vehicles[route.vehicle]
        if car.battery is None or not route.stops:
            return route
        stops, used = list(route.stops), self._used(route.stops)
        rests = sorted(route.breaks, key=lambda rest: rest.start)
        charge, needed, leaves = car.initial_charge, sum(used) + self._final(car), -math.inf
        for k, stop in enumerate(stops):
            node, arrives = instance.node(stop.node), stop.start
            charge, needed = charge - used[k], needed - used[k]
            if not charge >= -_ROUNDING * car.battery:
                return None
            if k:
                arrives = _arrival(rests, leaves, instance.transit(stops[k - 1].node, stop.node))
            if (station := self.stations.get(stop.node)) is None:
                if k == len(stops) - 1 and stop.node not in self.extra:
                    stops[k] = attrs.evolve(stop, start=max(stop.start, arrives))
                leaves = stop.start + node.service
                continue
            until, service = self._closing(car, route), node.service + car.station_service
            for after in stops[k + 1 : k + 2]:
                is_end = after.node not in self.extra and after.node not in self.stations
                drive = instance.transit(stop.node, after.node)
                until = _last_departure(rests, until if is_end else after.start, drive)
            start, until = _longest_free(
                crowded(station), max(arrives, node.earliest), node.latest, until
            )
            if instance.swap_time is None:
                target = max(needed, car.departure_ratio * car.battery)
                most = until - start - service
                minutes, charge = _charge(station, car.battery, charge, target, most)
            else:
                minutes, charge = instance.swap_time, car.battery
            stops[k] = attrs.evolve(stop, start=start, charge_time=minutes)
            leaves = start + max(service + minutes, station.min_stay)
        enough = charge >= self._final(car) - _ROUNDING * car.battery
        return attrs.evolve(route, stops=stops) if enough else None
