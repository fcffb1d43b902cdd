"""The best schedule of fixed routes, by LPs written straight from the rules.

Nothing here is shared with the solvers. What is not linear is enumerated: the piece of its curve
that each visit to a station begins on, and the order of the visits to an exclusive station.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise, permutations, product

from pyscipopt import LP, SCIP_LPPARAM

from bnp.instances.model import Instance
from bnp.instances.parts import Request, Station, Vehicle

_Terms = list[tuple[int, float]]
_Row = tuple[_Terms, float, float]


def _lines(station: Station, battery: float) -> Iterator[tuple[float, float]]:
    """Slope and intercept of each piece of the time that charging from empty takes."""
    minutes = 0.0
    for bottom, top, rate in station.pieces:
        yield 1 / rate, minutes - bottom * battery / rate
        minutes += (top - bottom) * battery / rate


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

    def add_route(self, car: Vehicle, ids: Sequence[int], finished: bool) -> bool:
        """False if the seats or the order of stops already rule it out."""
        instance, aboard = self.instance, dict[Request, tuple[int, int]]()
        charge = self.column(0, car.initial_charge, car.initial_charge)
        leaves: _Terms = []
        first, electric = len(self.columns), car.battery is not None
        self.constant += car.fixed_cost * any(id in self.owners for id in ids)
        stay = -math.inf if car.earliest is None else car.earliest
        for before, id in zip((None, *ids), ids, strict=False):
            start, node, leg = self._start(id), instance.node(id), 0.0
            if before is not None:
                leg = instance.travel(before, id)
                self.constant += instance.driving_weight * leg
                extra = sum(
                    r.load * instance.passenger_discharge
                    + r.equipment * instance.equipment_discharge
                    for r in aboard
                )
                used, arrives = (
                    (instance.energy(before, id) + extra * leg) * electric,
                    self.column(0, car.min_ratio * car.capacity),
                )
                self.rows.append(([(charge, 1), (arrives, -1)], used, used))
                charge = arrives
            self.rows.append(([(start, 1), *((c, -v) for c, v in leaves)], stay + leg, math.inf))
            leaves, stay = [(start, 1)], node.service * (id not in instance.depots)
            if id in self.stations:
                minutes, stay = self.column(), stay + car.station_service
                charge = self._charge(car, self.stations[id], charge, minutes)
                leaves.append((minutes, 1))
                self.stays[id].append((start, minutes, stay))
            elif id in self.owners and self.owners[id] not in aboard:
                aboard[self.owners[id]] = id, start
            elif id in self.owners:
                self._ride(self.owners[id], *aboard.pop(self.owners[id]), id, start)
            equipment = sum(r.equipment for r in aboard)
            seats = sum(r.load for r in aboard) + equipment * car.seats_per_equipment
            if (
                seats > car.seats
                or equipment > car.equipment_places
                or ((aboard or not electric) and id in self.stations)
            ):
                return False
        if finished and instance.swap_time is None:
            self.rows.append(([(charge, 1)], car.final_ratio * car.capacity, math.inf))
        if finished and ids and car.latest is not None:
            self.rows.append((leaves, -math.inf, car.latest - stay))
        if ids and car.max_duration is not None:
            taken = [*leaves, (first, -1)] if leaves[0][0] != first else leaves[1:]
            self.rows.append((taken, -math.inf, car.max_duration - stay))
        if finished and ids and ids[-1] != car.origin:
            self.rows.append(([*leaves, (self.mission, -1)], -math.inf, self.opening - stay))
        return True

    def _ride(self, request: Request, pickup: int, on: int, dropoff: int, off: int) -> None:
        instance, service = self.instance, self.instance.node(pickup).service
        self.rows.append(([(off, 1), (on, -1)], -math.inf, request.max_ride + service))
        self.columns[off][0] += instance.ride_weight
        self.columns[on][0] -= instance.ride_weight
        direct = instance.travel(pickup, dropoff) * (instance.ride_measure == "excess")
        self.constant -= instance.ride_weight * (service + direct)

    def solve(self) -> float:
        queues: list[list[list[_Row]]] = [
            [
                [
                    ([(later, 1), (start, -1), (minutes, -1)], stay, math.inf)
                    for (start, minutes, stay), (later, _, _) in pairwise(order)
                ]
                for order in permutations(stays)
            ]
            for id, stays in self.stays.items()
            if self.stations[id].exclusive
        ]
        return min(
            self._lp([*self.rows, *chain(*chosen)]) for chosen in product(*self.choices, *queues)
        )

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
        finished = instance.ends != "depot" or ids[-1] in instance.depots
        if not program.add_route(instance.vehicles[vehicle], ids, finished):
            return math.inf
    return program.solve()
