"""Drops the visits to stations that a plan can do without, and merges those that one can replace.

A station on the way is free to pass, so to a solver such a visit is as good as none.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import attrs

from bnp.instances.checker.verdict import TOLERANCE, check
from bnp.instances.excerpt import excerpt
from bnp.instances.model import Instance
from bnp.instances.parts import Station
from bnp.instances.scaling.units import units
from bnp.instances.solution import Route, Stop
from bnp.methods.tidying.recharging import Recharger, Span
from bnp.runtime.errors import InputError

_MOST_SCHEDULES = 100  # Each takes some milliseconds.
_MOST_MERGERS = 300
_ROUNDING = 1e-10


class _Plan:
    """The routes so far, and what they share."""

    def __init__(self, instance: Instance, routes: Iterable[Route], thorough: bool) -> None:
        self.instance, self.routes = instance, list(routes)
        self.recharger, self.unit = Recharger(instance), units(instance).time
        self.stations = self.recharger.stations
        self.riders = {node: r for r in instance.requests for node in r.pickups}
        self.visits = [self.visits_of(route.stops) for route in self.routes]
        self.schedules, self.mergers = _MOST_SCHEDULES * thorough, _MOST_MERGERS * thorough

    def visits_of(self, stops: Iterable[Stop]) -> list[Stop]:
        return [stop for stop in stops if stop.node in self.stations]

    def plugged(self, route: Route, stop: Stop) -> Span:
        service = self.instance.node(stop.node).service
        service += self.instance.vehicles[route.vehicle].station_service
        return stop.start, stop.start + service + stop.charge_time

    def crowded(self, station: Station, but: int) -> Iterator[Span]:
        """When the other routes take all of a station's plugs."""
        if station.plug_limit is None:
            return
        changes = sorted(
            change
            for k, (route, visits) in enumerate(zip(self.routes, self.visits, strict=True))
            for stop in visits
            if k != but and stop.node == station.node
            for change in zip(self.plugged(route, stop), (1, -1), strict=True)
        )
        taken = 0
        for (time, step), (later, _) in pairwise(changes):
            taken += step
            if taken >= station.plug_limit and later > time:
                yield time, later


class _Day:
    """Tidies one route. The checker judges each attempt, on an instance of that route alone."""

    def __init__(self, plan: _Plan, index: int) -> None:
        self.plan, self.index, self.route = plan, index, plan.routes[index]
        self.car = plan.instance.vehicles[self.route.vehicle]

    @cached_property
    def alone(self) -> Instance:
        instance, ids = self.plan.instance, [stop.node for stop in self.route.stops]
        return excerpt(
            instance,
            [self.plan.riders[id] for id in ids if id in self.plan.riders],
            [self.car],
            depots=[id for id in ids[-1:] if id in instance.depots],
            stations=[attrs.evolve(s, plugs=None, exclusive=False) for s in instance.stations],
            station_visits=None,
        )

    @cached_property
    def cost(self) -> float:
        return check(self.alone, [attrs.evolve(self.route, vehicle=0)]).objective

    def _crowded(self, station: Station) -> Iterator[Span]:
        return self.plan.crowded(station, self.index)

    def _will_do(self, route: Route) -> bool:
        plan, slack = self.plan, TOLERANCE * self.plan.unit / 10
        for stop in plan.visits_of(route.stops):
            start, end = plan.plugged(route, stop)
            crowded = self._crowded(plan.stations[stop.node])
            if any(min(end, freed) - max(start, taken) > slack for taken, freed in crowded):
                return False
        verdict = check(self.alone, [attrs.evolve(route, vehicle=0)])
        return verdict.feasible and verdict.objective <= self.cost + _ROUNDING * abs(self.cost)

    def _rescheduled(self, stops: Sequence[Stop]) -> Route | None:
        from bnp.pricing.routes.evaluation import schedule_route  # Loading numba is slow.

        self.plan.schedules -= 1
        try:
            route = schedule_route(self.alone, 0, [stop.node for stop in stops])
        except InputError:  # Its rules are beyond the evaluator.
            return None
        return route and attrs.evolve(route, vehicle=self.route.vehicle)

    def _timed(self, stops: Sequence[Stop]) -> Route | None:
        """A route over these stops that costs no more; if possible, one in which no rider moves."""
        if not self.plan.recharger.within_range(self.car, stops):
            return None
        route = self.plan.recharger.recharged(attrs.evolve(self.route, stops=stops), self._crowded)
        if route and self._will_do(route):
            return route
        moved = self._rescheduled(stops) if self.plan.schedules > 0 and stops else None
        return moved if moved and self._will_do(moved) else None

    def _detour(self, before: Stop, station: int, after: Stop) -> float:
        travel = self.plan.instance.travel
        way = travel(before.node, station) + travel(station, after.node)
        return (way - travel(before.node, after.node)) / self.plan.unit

    def _thinned(self, route: Route, spared: int | None = None) -> Route:
        """Without all visits that can go, the shortest first, but for the one at a position."""
        numbers = list(range(len(route.stops)))
        visits = [k for k in numbers if route.stops[k].node in self.plan.stations and k != spared]
        before = None
        while before is not route:
            before = route
            for number in sorted(visits, key=lambda k: route.stops[numbers.index(k)].charge_time):
                k = numbers.index(number)
                if shorter := self._timed(route.stops[:k] + route.stops[k + 1 :]):
                    route = shorter
                    visits.remove(number)
                    numbers.remove(number)
        return route

    def _free_visits(self, route: Route) -> Iterator[tuple[int, int]]:
        """The positions and stations of further visits that would take no detour."""
        plan, aboard, limit = self.plan, 0, self.plan.instance.station_visits
        seen = Counter(stop.node for visits in plan.visits for stop in visits)
        for k, (before, after) in enumerate(pairwise(route.stops), 1):
            if before.node in plan.recharger.extra:
                aboard += 1 if before.node in plan.riders else -1
            for station in () if aboard else plan.stations:
                if (
                    (limit is None or seen[station] < limit)
                    and station not in (before.node, after.node)
                    and self._detour(before, station, after) < _ROUNDING
                ):
                    yield k, station

    def _merged(self, route: Route) -> Route | None:
        """With one new visit in the place of two or more."""
        plan, count = self.plan, len(self.plan.visits_of(route.stops))
        for k, station in self._free_visits(route) if count > 1 and plan.mergers > 0 else ():
            if plan.mergers <= 0:
                break
            plan.mergers -= count
            visit = Stop(node=station, start=route.stops[k].start)
            longer = attrs.evolve(route, stops=(*route.stops[:k], visit, *route.stops[k:]))
            if len((merged := self._thinned(longer, spared=k)).stops) < len(route.stops):
                return merged
        return None

    def adopt(self, route: Route) -> None:
        self.plan.routes[self.index] = route
        self.plan.visits[self.index] = self.plan.visits_of(route.stops)

    def thin(self) -> None:
        self.adopt(self._thinned(self.route))

    def merge(self) -> None:
        while merged := self._merged(self.plan.routes[self.index]):
            self.adopt(merged)


def with_fewer_stops(
    instance: Instance, routes: Iterable[Route], thorough: bool = True
) -> tuple[Route, ...]:
    """A plan that is as valid, costs no more, and stops to charge as seldom as we can manage.

    Unless it is `thorough`, it only drops visits, moves no rider and runs no kernel.
    """
    routes = tuple(routes)
    if not instance.stations or not routes:
        return routes
    plan = _Plan(instance, routes, thorough)
    charging = [k for k, visits in enumerate(plan.visits) if visits]
    charging.sort(key=lambda k: min(stop.charge_time for stop in plan.visits[k]))
    for step in (_Day.thin, _Day.merge):
        for index in charging:
            step(_Day(plan, index))
    # A route by itself may have other units than the whole day, and so other tolerances.
    tidied = tuple(plan.routes)
    return tidied if tidied == routes or check(instance, tidied) else routes
