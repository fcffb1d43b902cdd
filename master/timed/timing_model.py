"""The times, charging and breaks of fixed routes, as a small MILP."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

from attrs import define
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from bnp.master.mobility.curve import add_visit
from bnp.pricing.tables import VehicleData
from bnp.pricing.timed.data import (
    DROPOFF,
    PICKUP,
    STATION,
    counts_for_mission,
    driving,
    energy,
    least_charge,
    minutes_to_charge,
    travel,
)
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.routes import Event

Paths = Mapping[int, Sequence[int]]
"""By vehicle: its nodes from its origin to its end, without breaks."""

Days = Mapping[int, Sequence[Event]]

_MARGIN = 1e-6


@define(eq=False)
class Visit:
    """The vehicle is there from `arrives` to `leaves`, and is served from `start` to `done`."""

    vehicle: int
    node: int
    arrives: Any
    start: Any
    done: Any
    leaves: Any
    empty_before: bool
    empty_after: bool
    busy: Any = 0.0  # The minutes for which it holds a plug.
    charges: tuple[Any, Any] | None = None


class TimingModel:
    """It knows nothing of plugs. With `like`, each break stays between the same two stops."""

    def __init__(self, timed: TimedInstance, paths: Paths, like: Days | None = None) -> None:
        self.timed, self.data, self.model = timed, timed.data, Model()
        self.model.hideOutput()
        self.model.setSeparating(SCIP_PARAMSETTING.OFF)
        self.model.setHeuristics(SCIP_PARAMSETTING.OFF)
        self.model.setPresolve(SCIP_PARAMSETTING.OFF)
        self.model.setParams({"numerics/feastol": 1e-9, "branching/pscost/priority": 10**6})
        self.require = self.model.addCons
        self.dawn, self.horizon = self._span(paths)
        self.mission = self.model.addVar()
        self.costs: list[Any] = [self.data.mission_weight * self.mission]
        self.visits = {vehicle: self._add_route(vehicle, path) for vehicle, path in paths.items()}
        self.breaks = {
            vehicle: self._add_breaks(vehicle, like[vehicle] if like else None) for vehicle in paths
        }
        self.cost = quicksum(self.costs)
        self.model.setObjective(self.cost)

    def _span(self, paths: Paths) -> tuple[float, float]:
        """Some best schedule lies within it: once all windows are open, not all vehicles idle."""
        data, nodes = self.data, self.data.nodes
        opens = work = dawn = resting = 0.0
        for vehicle, path in paths.items():
            car = data.fleet[vehicle]
            rests = list(range(car.breaks, car.breaks_end, 2))
            stops = nodes[[*path, *rests]]
            opens = max(opens, stops.wish_from.max(), stops.opens.max())
            dawn, resting = min(dawn, stops.closes.min()), resting + nodes.service[rests].sum()
            work += stops.service.sum() + sum(travel(data, a, b) for a, b in pairwise(path))
            for node in path:
                if nodes.kind[node] == STATION:
                    full = minutes_to_charge(data, vehicle, node, 0.0, car.battery)
                    work += car.station_service + nodes.least_stay[node] + max(full, data.swap_time)
        return float(dawn - resting), float(opens + work + 1)

    def _time(self, opens: float = 0.0, closes: float = math.inf) -> Any:
        lower, upper = max(opens, self.dawn), min(closes, self.horizon)
        time = self.model.addVar(lb=lower, ub=max(lower, upper))
        if lower > upper:
            self.require(time <= upper)
        return time

    def one_of(self, options: Sequence[Sequence[Any]], size: float = 1.0) -> None:
        """Of one option, all expressions are at least zero. None is below `size` spans of time."""
        big = size * (self.horizon - self.dawn)
        chosen = [self.model.addVar(vtype="B") for _ in options] if len(options) > 1 else [1]
        if len(options) != 1:
            self.require(quicksum(chosen[: len(options)]) + 0 * self.mission >= 1)
        for holds, terms in zip(chosen, options, strict=False):
            for term in terms:
                self.require(term + big * (1 - holds) >= 0)

    def _add_route(self, vehicle: int, path: Sequence[int]) -> list[Visit]:
        data, car, visits = self.data, self.data.fleet[vehicle], list[Visit]()
        boarded: dict[int, Any] = {}
        charge, drain, rests = (
            quicksum([float(car.initial_charge)]),
            0.0,
            car.breaks_end > car.breaks,
        )
        for node in path:
            stop, empty, arrives = data.nodes[node], not boarded, None
            start = self._time(stop.opens, stop.closes)
            if visits:
                before = visits[-1].node
                minutes = float(driving(data, before, node))
                arrives = visits[-1].leaves + float(travel(data, before, node))
                self.require(start >= arrives)
                self.costs.append(data.driving_weight * minutes)
                if car.electric:
                    charge = charge - float(energy(data, before, node) + drain * minutes)
                    floor = float(least_charge(data, vehicle, before, node))
                    self.require(charge + 0 * start >= floor)
            self._add_costs(node, start)
            if stop.kind == PICKUP:
                boarded[node] = start
            elif stop.kind == DROPOFF:
                pickup = node - data.trips
                self.require(start - boarded.pop(pickup) <= float(data.nodes.longest[pickup]))
            done, drain = start + float(stop.service), drain + stop.drain
            visit = Visit(vehicle, node, arrives, start, done, done, empty, not boarded)
            if stop.kind == STATION:
                charge = self._add_charging(visit, charge)
            if rests and not boarded:
                visit.leaves = self._time()
                self.require(visit.leaves >= visit.done)
            visits.append(visit)
        first, last = visits[0].start, visits[-1].start
        self.require(charge + 0 * last >= float(car.final_charge))
        self.require(last <= min(float(car.latest), self.horizon))
        self.require(last - first <= min(float(data.nodes.longest[path[0]]), self.horizon))
        if counts_for_mission(data, path[-2], path[-1]):
            self.require(self.mission >= last)
        self.costs.append(float(car.fixed_cost) * (min(path) < data.trips))
        return visits

    def _add_costs(self, node: int, start: Any) -> None:
        stop = self.data.nodes[node]
        self.costs.append(float(stop.slope) * start + float(stop.cost))
        if stop.weight:
            missed = self.model.addVar()
            self.require(missed >= float(stop.wish_from) - start)
            self.require(missed >= start - min(float(stop.wish_to), self.horizon))
            self.costs.append(float(stop.weight) * missed)

    def _add_charging(self, visit: Visit, brought: Any) -> Any:
        car, stop = self.data.fleet[visit.vehicle], self.data.nodes[visit.node]
        station = self.timed.stations[visit.node - 2 * self.data.trips]
        swap_time = self.timed.instance.swap_time
        battery = VehicleData(0, 0, float(car.battery), 0.0, 0.0)
        charge, minutes = add_visit(self.model, station, battery, swap_time, 1, brought)
        charge = charge + 0 * visit.start
        self.require(charge >= float(car.departure_charge))
        visit.busy = 0 * visit.start + minutes + float(stop.service + car.station_service)
        visit.charges, visit.done = (brought + 0 * visit.start, charge), self._time()
        visit.leaves = visit.done
        self.require(visit.done >= visit.start + visit.busy)
        self.require(visit.done >= visit.start + float(stop.least_stay))
        return charge

    def _pauses(self, vehicle: int) -> Iterator[tuple[int, Any, Any]]:
        """When the vehicle may rest: after how many of its stops, from when, and until when."""
        visits = self.visits[vehicle]
        yield 0, self.dawn, visits[0].start
        for k, visit in enumerate(visits):
            if visit.charges is not None:
                yield from ((count, visit.arrives, visit.leaves) for count in (k, k + 1))
                continue
            if k and visit.empty_before:
                yield k, visit.arrives, visit.start
            if visit.empty_after and k + 1 < len(visits):
                yield k + 1, visit.done, visit.leaves
        yield len(visits), visits[-1].start, self.horizon

    def _add_breaks(self, vehicle: int, like: Sequence[Event] | None) -> dict[int, Any]:
        data, car, visits = self.data, self.data.fleet[vehicle], self.visits[vehicle]
        stops, starts = data.nodes[[visit.node for visit in visits]], {}
        for node in range(car.breaks, car.breaks_end, 2):
            rest, options = data.nodes[node], {}
            start = starts[node] = self._time(rest.opens, rest.closes)
            counts = range(len(visits) + 1)
            if like is not None:
                index = next(k for k, event in enumerate(like) if event.node in (node, node + 1))
                counts = counts[sum(event.node < data.first_break for event in like[:index]) :][:1]
            for count, begins, ends in self._pauses(vehicle):
                # A break may begin before the stop behind it does, if that is a station.
                opens = stops.opens[: max(count - 1, 0)].max(initial=-math.inf)
                closes = stops.closes[count + 1 :].min(initial=math.inf)
                if (
                    count in counts
                    and opens <= rest.closes + _MARGIN
                    and rest.opens + rest.service <= closes + _MARGIN
                ):
                    options[id(begins), id(ends)] = [start - begins, ends - start - rest.service]
            self.one_of(list(options.values()), 2)
        for a, b in combinations(starts, 2):
            orders = (
                [starts[second] - starts[first] - float(data.nodes.service[first])]
                for first, second in ((a, b), (b, a))
                if (data.nodes.opens + data.nodes.service)[first]
                <= data.nodes.closes[second] + _MARGIN
            )
            self.one_of(list(orders), 2)
        return starts

    def value(self, expression: Any) -> float:
        return float(self.model.getVal(expression))

    def days(self) -> dict[int, Sequence[Event]]:
        """The best solution, with no more minutes of charging than its charges take."""
        days: dict[int, Sequence[Event]] = {}
        for vehicle, visits in self.visits.items():
            day = []
            for visit in visits:
                minutes = 0.0
                if visit.charges is not None:
                    low, high = map(self.value, visit.charges)
                    minutes = minutes_to_charge(self.data, vehicle, visit.node, low, high)
                    minutes = minutes if self.data.swap_time < 0 else self.data.swap_time
                day.append(Event(visit.node, self.value(visit.start), float(minutes)))
            for node, start in self.breaks[vehicle].items():
                rest = Event(node, self.value(start))
                middle = rest.start + self.data.nodes.service[node] / 2
                day.insert(sum(event.start <= middle for event in day), rest)
            days[vehicle] = day
        return days
