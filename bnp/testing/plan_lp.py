"""The best schedule of fixed routes, by LPs written straight from the rules.

Nothing here is shared with the solvers. What is not linear is enumerated: the piece of its curve
that each visit to a station begins on, the place and order of breaks, and which visits to a station
with few plugs lie apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, permutations

from pyscipopt import LP, SCIP_LPPARAM

from bnp.instances.model import Instance
from bnp.instances.parts import Request, Station, Vehicle

_Terms = list[tuple[int, float]]
_Row = tuple[_Terms, float, float]
_Gap = tuple[int | None, int | None, float]
"""Where a break fits: from some minutes after one time, until another."""


def _lines(station: Station, battery: float) -> Iterator[tuple[float, float]]:
    """Slope and intercept of each piece of the time that charging from empty takes."""
    minutes = 0.0
    for bottom, top, rate in station.pieces:
        yield 1 / rate, minutes - bottom * battery / rate
        minutes += (top - bottom) * battery / rate


def _has_room(car: Vehicle, aboard: Sequence[Request]) -> bool:
    equipment = sum(r.equipment for r in aboard)
    return (
        sum(r.load for r in aboard) + equipment * car.seats_per_equipment <= car.seats
        and equipment <= car.equipment_places
        and all(car.name in r.vehicles for r in aboard if r.vehicles)
        and (len(aboard) < 2 or not any(r.private for r in aboard))
    )


class _Program:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.stations = {station.node: station for station in instance.stations}
        self.owners = {n: r for r in instance.requests for n in (*r.pickups, *r.dropoffs)}
        self.opening = min(map(instance.available, instance.vehicles))
        self.columns: list[list[float]] = []  # Cost, lower and upper bound.
        self.rows: list[_Row] = []
        self.choices: list[list[list[_Row]]] = []  # One set of rows out of each must hold.
        self.stays: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        self.constant = 0.0
        self.mission = self.column(instance.mission_weight)

    def column(self, cost: float = 0.0, lower: float = 0.0, upper: float = math.inf) -> int:
        self.columns.append([cost, lower, upper])
        return len(self.columns) - 1

    def _start(self, id: int) -> int:
        instance, node = self.instance, self.instance.node(id)
        cost = instance.arrival_weight * (id in self.owners)
        self.constant -= cost * self.opening
        if not node.soft:
            return self.column(cost, node.earliest, node.latest)
        start = self.column(cost, -math.inf)
        missed = self.column(instance.window_weight * self.owners[id].priority)
        self.rows.append(([(start, 1), (missed, 1)], node.earliest, math.inf))
        self.rows.append(([(start, 1), (missed, -1)], -math.inf, node.latest))
        return start

    def _charge(self, car: Vehicle, station: Station, before: int, minutes: int) -> int:
        """The column of the charge on leaving."""
        swap_time = self.instance.swap_time
        if swap_time is not None:
            self.columns[minutes][1] = swap_time
            return self.column(0, car.capacity, car.capacity)
        after = self.column(0, car.departure_ratio * car.capacity, car.capacity)
        self.rows.append(([(after, 1), (before, -1)], 0, math.inf if station.rate else 0))
        lines = list(_lines(station, car.capacity)) if station.rate else []
        self.choices += [
            [
                [
                    (
                        [(minutes, 1), (after, -slope), (before, low_slope)],
                        base - low_base,
                        math.inf,
                    )
                    for slope, base in lines
                ]
                for low_slope, low_base in lines
            ]
        ] * bool(lines)
        return after

    def _after(self, later: int, earlier: int, minutes: float = 0.0) -> _Row:
        return [(later, 1), (earlier, -1)], minutes, math.inf

    def _drive(
        self, car: Vehicle, before: int, id: int, aboard: Iterable[Request], charge: int
    ) -> int | None:
        """The column of the charge on arrival; `None` if the drive is not allowed."""
        instance, leg, least = self.instance, self.instance.travel(before, id), car.min_ratio
        if leg == math.inf:
            return None
        self.constant += instance.driving_weight * leg
        extra = sum(
            r.load * instance.passenger_discharge + r.equipment * instance.equipment_discharge
            for r in aboard
        )
        used = (instance.energy(before, id) + extra * leg) * (car.battery is not None)
        if car.starts_low and before == car.origin:
            if id not in self.stations and (leg or used or id in self.owners):
                return None
            least = 0.0
        arrives = self.column(0, least * car.capacity)
        self.rows.append(([(charge, 1), (arrives, -1)], used, used))
        return arrives

    def add_route(self, car: Vehicle, ids: Sequence[int], finished: bool) -> bool:
        """False if the seats or the order of stops already rule it out."""
        instance, aboard = self.instance, dict[Request, tuple[int, int]]()
        charge = self.column(0, car.initial_charge, car.initial_charge)
        first = leaves = self.column(0, -math.inf if car.earliest is None else car.earliest)
        idle: list[_Gap] = [(None, first, 0.0)]
        self.constant += car.fixed_cost * any(id in self.owners for id in ids)
        for before, id in zip((None, *ids), ids, strict=False):
            start, node, way, came = self._start(id), instance.node(id), 0.0, leaves
            if before is not None:
                if (arrives := self._drive(car, before, id, aboard, charge)) is None:
                    return False
                charge, way = arrives, instance.travel(before, id) + instance.pull_in(before, id)
            leaves, stay = self.column(0, -math.inf), node.service
            self.rows.append(self._after(start, came, way))
            if id == car.origin:
                self.rows.append(self._after(came, start))
            if id in self.stations:
                station, minutes, stay = (
                    self.stations[id],
                    self.column(),
                    stay + car.station_service,
                )
                charge = self._charge(car, station, charge, minutes)
                self.rows.append(([(leaves, 1), (start, -1), (minutes, -1)], stay, math.inf))
                self.stays[id].append((start, minutes, stay))
                idle.append((came, leaves, way))
                stay = station.min_stay
            elif not aboard and before is not None:
                idle.append((came, start, way))
            if id in self.owners and self.owners[id] not in aboard:
                aboard[self.owners[id]] = id, start
            elif id in self.owners:
                self._ride(self.owners[id], *aboard.pop(self.owners[id]), id, start)
            stay *= id not in instance.depots and id != car.end
            self.rows.append(self._after(leaves, start, stay))
            if not aboard and id not in self.stations:
                idle.append((start, leaves, stay))
            if not _has_room(car, list(aboard)) or (
                (aboard or car.battery is None) and id in self.stations
            ):
                return False
        if finished and instance.swap_time is None:
            least = max(car.final_ratio, car.min_ratio * any(id in self.stations for id in ids))
            self.rows.append(([(charge, 1)], least * car.capacity, math.inf))
        if finished and ids and car.latest is not None:
            self.columns[leaves][2] = car.latest
        if ids and car.max_duration is not None:
            self.rows.append(self._after(first, leaves, -car.max_duration))
        if finished and ids and ids[-1] != car.origin:
            self.rows.append(self._after(self.mission, leaves, -self.opening))
        self._take_breaks(car, [*idle, (leaves, None, 0.0)])
        return True

    def _take_breaks(self, car: Vehicle, idle: Sequence[_Gap]) -> None:
        taken = [(self.column(0, b.earliest, b.latest), b.minutes) for b in car.breaks]
        for begins, minutes in taken:
            self.choices.append(
                [
                    ([] if start is None else [self._after(begins, start, later)])
                    + ([] if end is None else [self._after(end, begins, minutes)])
                    for start, end, later in idle
                ]
            )
        for pair in combinations(taken, 2):
            self.choices.append([[self._after(b, a, m)] for (a, m), (b, _) in permutations(pair)])

    def _ride(self, request: Request, pickup: int, on: int, dropoff: int, off: int) -> None:
        instance, service = self.instance, self.instance.node(pickup).service
        direct = instance.travel(pickup, dropoff) + instance.pull_in(pickup, dropoff)
        self.rows.append(self._after(on, off, -request.max_ride - service))
        if request.max_detour is not None:
            self.rows.append(self._after(on, off, -request.max_detour - direct - service))
        self.columns[off][0] += instance.ride_weight
        self.columns[on][0] -= instance.ride_weight
        free = direct * (instance.ride_measure == "excess")
        self.constant -= instance.ride_weight * (service + free)

    def _queues(self) -> Iterator[list[list[_Row]]]:
        """Of more visits than there are plugs, two lie apart or one takes no time."""
        for id, stays in self.stays.items():
            plugs = self.stations[id].plug_limit
            for crowd in combinations(stays, plugs + 1) if plugs else ():
                apart: list[list[_Row]] = [
                    [([(later, 1), (start, -1), (minutes, -1)], stay, math.inf)]
                    for (start, minutes, stay), (later, _, _) in permutations(crowd, 2)
                ]
                yield apart + [
                    [([(minutes, 1.0)], 0.0, 0.0)] for _, minutes, stay in crowd if not stay
                ]

    def solve(self) -> float:
        return self._branch(self.rows, [*self.choices, *self._queues()], math.inf)

    def _branch(self, rows: list[_Row], choices: list[list[list[_Row]]], best: float) -> float:
        """The least cost over the choices, if that is below `best`."""
        while choices and len(choices[0]) == 1:
            rows, choices = rows + choices[0][0], choices[1:]
        least = self._lp(rows)
        for option in choices[0] if choices else ():
            if least < best - 1e-9:
                best = self._branch(rows + option, choices[1:], best)
        return best if choices else min(least, best)

    def _lp(self, rows: list[_Row]) -> float:
        lp = LP()
        lp.setRealParam(SCIP_LPPARAM.FEASTOL, 1e-9)
        huge, (costs, lower, upper) = lp.infinity(), zip(*self.columns, strict=True)
        lp.addCols(
            [[] for _ in costs],
            costs,
            [max(v, -huge) for v in lower],
            [min(v, huge) for v in upper],
        )
        terms, low, high = zip(*rows, ([(self.mission, 1)], 0, math.inf), strict=True)
        lp.addRows(terms, [max(v, -huge) for v in low], [min(v, huge) for v in high])
        value = lp.solve()
        return self.constant + value if lp.isOptimal() else math.inf


def plan_lp(instance: Instance, routes: Mapping[int, Sequence[int]]) -> float:
    """The least cost of these node ids by vehicle, rejections aside; infinity without a schedule.

    Where routes end at depots, one that does not is checked as far as it goes.
    """
    program = _Program(instance)
    for vehicle, ids in routes.items():
        car = instance.vehicles[vehicle]
        ends = instance.depots if car.end is None else [car.end]
        finished = (instance.ends != "depot" and car.end is None) or ids[-1] in ends
        if not program.add_route(car, ids, finished):
            return math.inf
    return program.solve()
