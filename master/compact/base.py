"""What the three models share: a variable per arc, and the times and charges along the arcs.

Each big-M is the widest gap that the bounds of its two variables allow, so that an unused arc
binds nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from pyscipopt import Model, quicksum

from bnp.master.compact.graph import Arc, Graph


class Move(NamedTuple):
    """A variable that, at one, drives an arc; with what it then implies for the times."""

    tail: int
    head: int
    variable: Any
    leaves: float  # The latest departure from the tail.
    starts: float  # The earliest start at the head.


class ArcModel:
    """Flow, times and charges. Pairing, order and seats are left to the model that builds on it."""

    def __init__(self, graph: Graph, arcs: Iterable[Arc]) -> None:
        self.graph, self.model = graph, Model()
        self.model.hideOutput()
        self.x: dict[Arc, Any] = {}
        self.out: dict[int, dict[int, Any]] = defaultdict(dict)
        self.into: dict[int, dict[int, Any]] = defaultdict(dict)
        for i, j in arcs:
            most = len(graph.origins[i]) if i in graph.origins and j in graph.depots else 1
            cost = graph.tables.weights.driving * graph.time[i, j]
            variable = self.model.addVar(f"x_{i}_{j}", "B" if most == 1 else "I", ub=most, obj=cost)
            self.x[i, j] = self.out[i][j] = self.into[j][i] = variable
        self.successive_copies = [
            (a, b) for a, b in pairwise(graph.stations) if graph.node[a] == graph.node[b]
        ]
        self.charging = {
            s: self.model.addVar(f"charging_{s}", ub=None if graph.rate[s] else 0)
            for s in graph.stations
        }
        self._add_flow()
        if graph.timed:
            self._add_times()
        self._add_rides()
        self._add_charges()

    def require(self, constraint: Any) -> None:
        self.model.addCons(constraint)

    def entering(self, vertex: int) -> Any:
        return quicksum(self.into[vertex].values())

    def _add_flow(self) -> None:
        graph = self.graph
        for v in graph.inner:
            self.require(self.entering(v) == quicksum(self.out[v].values()))
            self.require(self.entering(v) == 1 if v in graph.customers else self.entering(v) <= 1)
        for origin, vehicle_group in graph.origins.items():
            self.require(quicksum(self.out[origin].values()) == len(vehicle_group))
        for depot, depot_group in graph.depots.items():
            self.require(self.entering(depot) <= len(depot_group))
        for first, second in self.successive_copies:  # They are used in order.
            self.require(self.entering(first) >= self.entering(second))

    def count_idle_vehicles(self) -> dict[Arc, list[Any]]:
        """For each arc from an origin to a depot: whether at least 1, 2, ... vehicles drive it.

        With one kind of depot the other arcs settle that, and there is nothing to count.
        """
        graph, counts = self.graph, {}
        for (i, j), x in self.x.items():
            if i in graph.origins and j in graph.depots and len(graph.depots) > 1:
                most = min(len(graph.origins[i]), len(graph.depots[j]))
                counts[i, j] = [self.model.addVar(f"idle_{i}_{j}_{k}", "B") for k in range(most)]
                self.require(quicksum(counts[i, j]) == x)
                for fewer, more in pairwise(counts[i, j]):
                    self.require(fewer >= more)
        return counts

    def _add_times(self) -> None:
        graph, model = self.graph, self.model
        self.start = [
            model.addVar(f"start_{v}", lb=graph.opens[v], ub=graph.closes[v]) for v in graph.inner
        ]
        self.departure = [
            self.start[v] + graph.stay[v] + self.charging.get(v, 0) for v in graph.inner
        ]
        for (i, j), x in self.x.items():
            if i in graph.inner and j in graph.inner:
                big = graph.leaves[i] + graph.time[i, j] - graph.opens[j]
                if big > 0:
                    self.require(
                        self.start[j] >= self.departure[i] + graph.time[i, j] - big * (1 - x)
                    )
        self.bound_times(
            Move(
                i,
                j,
                x,
                graph.closes[j] - graph.time[i, j],
                graph.opens[i] + graph.stay[i] + graph.time[i, j],
            )
            for (i, j), x in self.x.items()
        )
        for first, second in self.successive_copies:
            self.require(self.start[first] <= self.start[second])

    def _add_rides(self) -> None:
        graph, model, tables = self.graph, self.model, self.graph.tables
        self.ride = []
        for pickup in range(graph.count):
            dropoff, stay, short = pickup + graph.count, graph.stay, graph.short
            ride = model.addVar(
                f"ride_{pickup}", ub=tables.riders.max_ride[pickup], obj=tables.weights.ride
            )
            model.addObjoffset(-tables.weights.ride * graph.time[pickup, dropoff])
            if graph.timed:
                self.require(ride == self.start[dropoff] - self.departure[pickup])
            # A stop right after the pickup, or right before the drop-off, lengthens the ride.
            self.require(
                ride
                >= quicksum(
                    (graph.time[pickup, j] + (j != dropoff) * (stay[j] + short[j, dropoff])) * x
                    for j, x in self.out[pickup].items()
                )
            )
            self.require(
                ride
                >= quicksum(
                    (graph.time[i, dropoff] + (i != pickup) * (stay[i] + short[pickup, i])) * x
                    for i, x in self.into[dropoff].items()
                )
            )
            self.ride.append(ride)

    def bound_times(self, moves: Iterable[Move]) -> None:
        """Narrow each window by the move into its vertex and the move out of it."""
        if not self.graph.timed:
            return
        graph, later, sooner = self.graph, defaultdict(list), defaultdict(list)
        for i, j, variable, leaves, starts in moves:
            later[j].append(max(starts - graph.opens[j], 0.0) * variable)
            sooner[i].append(max(graph.leaves[i] - leaves, 0.0) * variable)
        for v in graph.inner:
            self.require(self.start[v] >= graph.opens[v] + quicksum(later[v]))
            self.require(self.departure[v] <= graph.leaves[v] - quicksum(sooner[v]))

    def _add_charges(self) -> None:
        graph, model = self.graph, self.model
        self.brought = [model.addVar(f"charge_{v}", ub=graph.battery) for v in graph.inner]
        self.taken = [*self.brought]
        for s in graph.stations:
            self.taken[s] = model.addVar(f"charged_{s}", ub=graph.battery)
            if graph.tables.charging.swap_time < 0:
                self.require(self.taken[s] == self.brought[s] + graph.rate[s] * self.charging[s])
        for (i, j), x in self.x.items():
            if i in graph.inner and j in graph.inner:
                least = graph.need[i] * (i in graph.customers)
                big = graph.most[j] - least + graph.energy[i, j]
                self.require(self.brought[j] <= self.taken[i] - graph.energy[i, j] + big * (1 - x))
        for v in graph.inner:
            supplies = ((graph.most[i] - graph.energy[i, v]) * x for i, x in self.into[v].items())
            demands = ((graph.need[j] + graph.energy[v, j]) * x for j, x in self.out[v].items())
            self.require(self.brought[v] <= quicksum(supplies))
            self.require(self.taken[v] >= quicksum(demands))

    def mixed_fleet(self) -> bool:
        return len({self.graph.shuttle(origin).kind for origin in self.graph.origins}) > 1

    def trace_origins(self) -> dict[int, list[Any]]:
        """By origin and vertex, a variable that is one if a vehicle from there visits it."""
        graph = self.graph
        comes = {
            o: [self.model.addVar(f"from_{o}_{v}", ub=1) for v in graph.inner]
            for o in graph.origins
        }
        for v in graph.inner:
            self.require(quicksum(row[v] for row in comes.values()) == self.entering(v))
        for (i, j), x in self.x.items():
            for origin, row in comes.items() if j in graph.inner else ():
                if i == origin or i in graph.inner:
                    self.require(row[j] >= x + (0 if i == origin else row[i] - 1))
        return comes

    def tell_batteries_apart(self, comes: Mapping[int, list[Any]]) -> None:
        graph = self.graph
        cars = [(graph.shuttle(origin), row) for origin, row in comes.items()]
        final = max(car.final_charge for car, _ in cars)
        for v in graph.inner:
            if v in graph.stations:
                self.require(self.taken[v] <= quicksum(car.battery * row[v] for car, row in cars))
            if ends := {j: x for j, x in self.out[v].items() if j in graph.depots}:
                drive = quicksum(graph.energy[v, j] * x for j, x in ends.items())
                needed = quicksum(car.final_charge * row[v] for car, row in cars)
                self.require(
                    self.taken[v] >= drive + needed - final * (1 - quicksum(ends.values()))
                )

    def add_loads(self, comes: Mapping[int, list[Any]] | None) -> None:
        """Seats, and empty vehicles at stations."""
        graph, seats = self.graph, self.graph.seats
        aboard = [self.model.addVar(f"load_{v}", lb=max(graph.load[v], 0)) for v in graph.customers]
        for v in graph.customers:
            room = (
                seats
                if comes is None
                else quicksum(graph.shuttle(o).seats * row[v] for o, row in comes.items())
            )
            self.require(aboard[v] <= room + min(graph.load[v], 0))
            empty = quicksum(x for j, x in self.out[v].items() if j not in graph.customers)
            self.require(aboard[v] <= seats * (1 - empty))
            for j, x in self.out[v].items():
                if j in graph.customers:
                    self.require(aboard[j] >= aboard[v] + graph.load[j] - seats * (1 - x))

    def add_pairing(self) -> None:
        """Stops carry the number of their route's first vertex, and a request's two must agree."""
        graph, size = self.graph, len(self.graph.inner)
        route = [self.model.addVar(f"route_{v}", ub=size) for v in graph.inner]
        for (i, j), x in self.x.items():
            if j in graph.inner:
                before = route[i] if i in graph.inner else j
                self.require(route[j] - before <= size * (1 - x))
                self.require(before - route[j] <= size * (1 - x))
        for pickup in range(graph.count):
            self.require(route[pickup] == route[pickup + graph.count])


def add_order(
    model: Model, arcs: Mapping[Arc, Any], durations: Mapping[Arc, float], requests: int
) -> None:
    """Where arcs between single-visit vertices take no time, times rule out no cycle. Places do."""
    if min(durations.values(), default=1.0) > 1e-3:
        return
    vertices = sorted({v for arc in durations for v in arc} | set(range(2 * requests)))
    place = {v: model.addVar(f"place_{v}", ub=len(vertices)) for v in vertices}
    for i, j in durations:
        model.addCons(place[j] >= place[i] + 1 - (len(vertices) + 1) * (1 - arcs[i, j]))
    for pickup in range(requests):
        model.addCons(place[pickup + requests] >= place[pickup] + 1)
