"""The graph of the compact models: customers, copies of the stations, origins and depots."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bnp.instances.model import Instance
from bnp.pricing.fleet import groups, horizon, place_key, shuttles
from bnp.pricing.routes.evaluation import route_cost, trace
from bnp.pricing.tables import VehicleData, legs
from bnp.pricing.tabulation import tabulate
from bnp.pricing.windows import shortest_times, tighten
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Mask

Arc = tuple[int, int]
MARGIN = 1e-6
"""Only what misses a limit by more than this counts as infeasible."""

_BYTES_PER_PAIR = 3000
_LATE = 3000.0  # Minutes.
_ORDERS = [
    order
    for order in itertools.permutations(range(4))
    if order.index(0) < order.index(1) and order.index(2) < order.index(3)
]


class Graph:
    """Vertices are numbered in that order. Identical origins share one, and so do identical depots.

    Every other vertex is visited at most once. `short` and `thrifty` are the least time and energy
    by any detour, which alone are safe to reason with where a matrix has shortcuts.
    """

    def __init__(self, instance: Instance, scale: float, budget: Budget) -> None:
        assert instance.station_visits is not None or not instance.stations
        self.copies = instance.station_visits or 0
        size = len(instance.nodes) + self.copies * len(instance.stations)
        budget.reserve(_BYTES_PER_PAIR * size**2, f"a compact model of {size:,} vertices")
        tables = tabulate(instance, scale, dense=True)
        shortest = shortest_times(tables, budget)
        self.tables = tables = tighten(tables, shortest)
        self.fleet, self.count = shuttles(instance, tables), tables.requests
        vehicle_groups = groups((s[1:], place_key(tables, s.origin)) for s in self.fleet)
        depots = range(tables.first_depot, len(tables.ids))
        depot_groups = [
            [depots[k] for k in g] for g in groups(place_key(tables, d) for d in depots)
        ]
        sites = np.repeat(range(2 * self.count, tables.first_origin), self.copies).tolist()
        starts = [self.fleet[vehicle_group[0]].origin for vehicle_group in vehicle_groups]
        self.node = node = np.array(
            [*range(2 * self.count), *sites, *starts, *(y[0] for y in depot_groups)]
        )
        self.customers = range(2 * self.count)
        self.stations = range(2 * self.count, 2 * self.count + len(sites))
        self.inner = range(self.stations.stop)
        self.origins = dict(enumerate(vehicle_groups, self.stations.stop))
        self.depots = dict(enumerate(depot_groups, self.stations.stop + len(vehicle_groups)))

        self.time, self.short = (
            m[np.ix_(node, node)] for m in (tables.drives.travel_times, shortest)
        )
        self.energy = legs(instance, tables, node, node, of_energy=True)
        self.thrifty = self.energy.copy()
        for via in self.inner:
            np.minimum(self.thrifty, self.thrifty[:, [via]] + self.thrifty[via], out=self.thrifty)
        self.load = tables.riders.load[node].tolist()
        self.seats = max(shuttle.seats for shuttle in self.fleet)
        self.battery = max(shuttle.battery for shuttle in self.fleet)
        self.rate = np.append(tables.charging.rates, 0.0)[tables.charging.rate_rank[node]]
        self.stay = tables.service[node]
        self.stay[self.stations] += max(tables.charging.swap_time, 0.0)
        self.timed = True  # If not, the model leaves the times to its lazy constraints.
        self._set_windows()
        self._set_charges()
        self.precedes, self.adjacent, self.through = self._pairs(budget)
        self.arcs = self._arcs()

    def shuttle(self, origin: int) -> VehicleData:
        return self.fleet[self.origins[origin][0]]

    def _set_windows(self) -> None:
        """`opens` and `closes` bound the start of service, and `leaves` the departure."""
        origins, depots = list(self.origins), list(self.depots)
        self.opens = self.tables.earliest[self.node]
        end = horizon(self.tables, self.fleet, self.copies)
        self.closes = np.minimum(self.tables.latest[self.node], end)
        self.closes[origins] = self.opens[origins]
        charging = np.divide(self.battery, self.rate, where=self.rate > 0, out=0 * self.rate)
        self.leaves = self.closes + self.stay + charging
        for s in self.stations:
            reached = (self.opens + self.stay + self.short[:, s])[origins].min()
            self.opens[s] = max(self.opens[s], reached)
            last = (self.closes - self.short[s])[depots].max(initial=-np.inf)
            self.leaves[s] = min(self.leaves[s], last)
            self.closes[s] = min(self.closes[s], self.leaves[s] - self.stay[s])
        self.usable = self.opens <= self.closes + MARGIN
        self.closes = np.maximum(self.opens, self.closes)
        self.leaves = np.maximum(self.leaves, self.closes + self.stay)
        # SCIP's tolerances grow with the size of a figure, so late days count from their start.
        first = self.opens[self.inner].min(initial=np.inf)
        if _LATE < abs(first) < np.inf:
            for times in (self.opens, self.closes, self.leaves):
                times -= first

    @property
    def span(self) -> float:
        """Of the times that a model has variables for."""
        first = self.opens[self.inner].min(initial=np.inf)
        return float(max(self.leaves[self.inner].max(initial=-np.inf) - first, 0.0))

    def _set_charges(self) -> None:
        """`most` and `need` bound the charge on leaving a vertex, and on reaching it."""
        sources, sinks = [*self.stations, *self.origins], [*self.stations, *self.depots]
        self.most, self.need = np.full(len(self.node), self.battery), np.zeros(len(self.node))
        self.most[list(self.origins)] = [self.shuttle(o).initial_charge for o in self.origins]
        self.need[list(self.depots)] = min(shuttle.final_charge for shuttle in self.fleet)
        for v in self.customers:
            self.most[v] = (self.most - self.thrifty[:, v])[sources].max()
            self.need[v] = (self.need + self.thrifty[v])[sinks].min(initial=2 * self.battery + 1)
            self.usable[v] &= self.need[v] <= self.most[v] + MARGIN

    def schedulable(self, stops: Sequence[int], gaps: Sequence[float]) -> bool:
        """Whether windows and ride limits allow these stops in order, at least `gaps` apart."""
        opens, closes, stay, rides = self._lists
        times, count = [opens[v] for v in stops], self.count
        pairs = [
            (k, stops.index(v + count), stay[v] + rides[v])
            for k, v in enumerate(stops)
            if v < count and v + count in stops
        ]
        for _ in range(len(pairs) + 1):
            for k, gap in enumerate(gaps):
                times[k + 1] = max(times[k + 1], times[k] + stay[stops[k]] + gap)
            if any(time > closes[v] + MARGIN for time, v in zip(times, stops, strict=True)):
                return False
            late = [
                (on, times[off] - most)
                for on, off, most in pairs
                if times[off] - most > times[on] + MARGIN
            ]
            if not late:
                return True
            for on, time in late:
                times[on] = time
        return False

    @cached_property
    def _lists(self) -> list[list[float]]:
        arrays: list[Floats] = [self.opens, self.closes, self.stay, self.tables.riders.max_ride]
        return [array.tolist() for array in arrays]

    def _pairs(self, budget: Budget) -> tuple[Mask, Mask, Mask]:
        """From all orders of two requests: which customer may come before which, and right before.

        Also, by request and customer: whether it may be on board while that one is served.
        """
        count, short = self.count, self.short.tolist()
        precedes, adjacent = np.zeros((2, 2 * count, 2 * count), bool)
        through = np.zeros((count, 2 * count), bool)
        for a in range(count):
            budget.check()
            alone = self.schedulable([a, count + a], [short[a][count + a]])
            precedes[a, count + a] = adjacent[a, count + a] = alone and self.load[a] <= self.seats
            for b in range(a):
                four = a, count + a, b, count + b
                for order in _ORDERS:
                    stops = [four[k] for k in order]
                    shared = stops[1] < count
                    if (
                        shared and self.load[a] + self.load[b] > self.seats
                    ) or not self.schedulable(
                        stops, [short[u][v] for u, v in itertools.pairwise(stops)]
                    ):
                        continue
                    for u, v in itertools.combinations(stops, 2):
                        precedes[u, v] = True
                    adjacent[stops[:-1], stops[1:]] |= np.array(
                        [u % count != v % count for u, v in itertools.pairwise(stops)]
                    )
                    for r in (a, b):
                        through[r, stops[stops.index(r) + 1 : stops.index(count + r)]] = True
        return precedes, adjacent, through

    def _arcs(self) -> list[Arc]:
        count, size, origins, depots = (
            self.count,
            len(self.node),
            list(self.origins),
            list(self.depots),
        )
        possible = (
            ((self.opens + self.stay)[:, None] + self.time <= self.closes + MARGIN)
            & (self.most[:, None] - self.energy >= self.need - MARGIN)
            & (self.node[:, None] != self.node)
            & (self.usable[:, None] & self.usable)
        )
        possible[: 2 * count, : 2 * count] &= self.adjacent
        possible[:count, 2 * count : size] = possible[2 * count : size, count : 2 * count] = False
        possible[:, origins] = possible[depots] = False
        memo = trace(self.tables, 2, 2)
        for o, f in itertools.product(origins, depots):
            possible[o, f] = (
                route_cost(self.tables, self.shuttle(o), self.node[[o, f]], memo) < np.inf
            )
        return [(i, j) for i, j in np.argwhere(possible).tolist()]

    def fault(self, path: tuple[int, ...]) -> str | None:
        """Why no route can visit these vertices one right after another; `None` if one may."""
        if path not in self._faults:
            self._faults[path] = self._find_fault(path)
        return self._faults[path]

    @cached_property
    def _faults(self) -> dict[tuple[int, ...], str | None]:
        return {}

    def _find_fault(self, path: tuple[int, ...]) -> str | None:
        count, first = self.count, path[0]
        earlier = [v - count for v in path if count <= v < 2 * count and v - count not in path]
        aboard, charge = set(earlier), self.most[first]
        car = self.shuttle(first) if first in self.origins else None
        seats, battery = (car.seats, car.battery) if car else (self.seats, self.battery)
        for before, v in zip((None, *path), path, strict=False):
            if v < count:
                aboard.add(v)
            elif v < 2 * count and v - count not in aboard:
                return "precedence"
            elif v >= 2 * count and aboard:
                return "wall"
            if sum(self.load[request] for request in aboard) > seats:
                return "capacity"
            aboard.discard(v - count)
            if before is not None:
                charge -= self.energy[before, v]
                if charge < self.need[v] - MARGIN:
                    return "battery"
                charge = battery if v in self.stations else charge
        gaps = [float(self.time[arc]) for arc in itertools.pairwise(path)]
        # Those on board at either end of the path come from somewhere, and go somewhere.
        ways = [([p, *path], [self.short[p, first], *gaps]) for p in earlier]
        ways += [([*path, count + r], [*gaps, self.short[path[-1], count + r]]) for r in aboard]
        return None if all(self.schedulable(*way) for way in ways or [([*path], gaps)]) else "time"
