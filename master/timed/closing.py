"""Closes the gap of the LP by trying every plan that the reduced costs leave.

A plan costs at least the LP's value plus the reduced costs of its routes and rejections. So the
routes within a gap are listed and combined, and each plan that may still beat the best one gets
its exact times. The gap is widened until it reaches the best plan.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from bnp.instances.record import Record
from bnp.master.timed.generation import TimedGeneration
from bnp.master.timed.retiming import best_times, offer_best_times, rejection_cost
from bnp.master.timed.timing_model import Paths
from bnp.pricing.timed.cost_function import READY, corner_times, cost_by
from bnp.pricing.timed.pricer import TimedRoute, TooMany

MOST_REQUESTS = 62
"""Their bits must fit a word."""

_MOST_ROUTES = 200_000
_MOST_EXTRA_VISITS = 4
_WORK_PER_ROUTE, _WORK_PER_STEP, _WORK_PER_TIMING = 300, 400, 60_000
_METHOD = "enumeration"


class _Listed:
    """The routes within a gap, from the least reduced cost on."""

    def __init__(self, generation: TimedGeneration, gap: float) -> None:
        pricer, data, found = generation.pricer, generation.data, []
        for kind, prices in enumerate(generation.prices(generation.root.duals, 1.0, gap)):
            for route in pricer.routes_within(prices, kind, gap):
                found.append(route)
                pricer.spend(_WORK_PER_ROUTE)
                if len(found) > _MOST_ROUTES:
                    raise TooMany
        found.sort(key=lambda route: route[2])
        bits = [1 << request for request in data.nodes.request[: data.trips].tolist()]
        self.paths = [tuple(path) for _, path, _ in found]
        self.group = np.array([group for group, _, _ in found], np.int64)
        self.reduced = np.array([max(cost, 0.0) for _, _, cost in found], float)
        served = (sum(bits[node] for node in path if node < data.trips) for path in self.paths)
        self.served = np.fromiter(served, np.int64, len(found))


class Closing:
    """It can be run again after `TooMany`, and remembers the plans that it has timed."""

    def __init__(self, generation: TimedGeneration, record: Record) -> None:
        self.generation, self.record, self.pricer = generation, record, generation.pricer
        self.timed, self.data = self.pricer.timed, self.pricer.data
        self.alone = copy.copy(self.timed)
        self.alone.data = self.data._replace(mission_weight=0.0)
        self.gap = self.data.typical / 16
        self.undecided = math.inf  # The least bound of a plan whose best times are not known.
        self._routes: dict[tuple[int, ...], TimedRoute | None] = {}
        self._exact: dict[tuple[int, ...], float] = {}
        self._timed_plans: set[tuple[tuple[int, ...], ...]] = set()

    def run(self) -> None:
        """Raise the bound until nothing is left to try. The LP must be solved."""
        record, data, root = self.record, self.data, self.generation.root
        self.base = root.worth(root.duals)
        self.rejections = data.requests.penalty - root.duals[: len(data.requests)]
        while not record.proven:
            self.gap = min(self.gap, record.cutoff - self.base + 1e-7)
            self.listed = _Listed(self.generation, self.gap)
            self.room = data.nodes.room.copy()
            self.idle = np.array([len(group) for group in self.pricer.groups])
            self._combine([], np.arange(len(self.listed.paths)), 0, 0.0)
            record.prove(min(self.base + self.gap, self.undecided), _METHOD)
            if self.base + self.gap >= min(record.cutoff, self.undecided):
                return
            endless = not record.routes and self.gap > self.generation.suspicious_box
            self.gap = math.inf if endless else self.gap * (1.5 if record.routes else 4)

    def _combine(self, chosen: list[int], left: np.ndarray, decided: int, spent: float) -> None:
        """Decide the first open request in every way; then give the other vehicles empty routes."""
        listed, count = self.listed, len(self.data.requests)
        self.pricer.spend(_WORK_PER_STEP + len(left) // 8)
        left = left[listed.reduced[left] < self._allowance() - spent]
        left = left[(listed.served[left] & decided == 0) & (self.idle[listed.group[left]] > 0)]
        request = (~decided & (decided + 1)).bit_length() - 1
        if request < count:
            options = left[listed.served[left] >> request & 1 > 0]
        elif self.idle.any():
            options = left[listed.group[left] == np.flatnonzero(self.idle)[0]]
        else:
            return self._try_plan(chosen)
        for route in options.tolist():
            stops, cost = list(listed.paths[route]), spent + listed.reduced[route]
            if cost >= self._allowance():
                continue
            np.subtract.at(self.room, stops, 1)
            self.idle[listed.group[route]] -= 1
            if self.room[stops].min() >= 0:
                # Identical vehicles take their empty routes in one order.
                same = (listed.group[left] == listed.group[route]) & (left < route)
                rest = left if request < count else left[~same]
                self._combine([*chosen, route], rest, decided | int(listed.served[route]), cost)
            self.idle[listed.group[route]] += 1
            np.add.at(self.room, stops, 1)
        if request < count and self.data.requests.penalty[request] >= 0:
            spent += self.rejections[request]
            if spent < self._allowance():
                self._combine(chosen, left, decided | 1 << request, spent)

    def _allowance(self) -> float:
        return min(self.gap, self.record.cutoff - self.base)

    def _relaxed(self, route: int) -> TimedRoute | None:
        path, pricer = self.listed.paths[route], self.pricer
        if path not in self._routes:
            self._routes[path] = pricer.route(path, plain=pricer.plain._replace(legs=pricer.legs))
        return self._routes[path]

    def _exact_cost(self, route: TimedRoute) -> float:
        """Of a route by itself, without the mission."""
        if route.path not in self._exact:
            self.pricer.spend(_WORK_PER_TIMING)
            paths, budget = {route.vehicle: route.path}, self.pricer.budget
            cost = best_times(self.alone, paths, budget, bound_only=True).bound
            self._exact[route.path] = max(cost, route.cost)
        return self._exact[route.path]

    def _with_mission(self, routes: Sequence[TimedRoute]) -> float:
        """The least cost of relaxed routes, for the best duration of the mission."""
        busy = [route.function for route in routes if route.finish]
        if not (self.data.mission_weight and busy):
            return sum(route.cost for route in routes)
        soonest = max(function[READY] for function in busy)
        return sum(route.cost for route in routes if not route.finish) + min(
            self.data.mission_weight * end + sum(cost_by(function, end) for function in busy)
            for end in {max(time, soonest) for function in busy for time in corner_times(function)}
        )

    def _try_plan(self, chosen: Sequence[int]) -> None:
        listed, record = self.listed, self.record
        routes = [route for route in map(self._relaxed, chosen) if route is not None]
        key = tuple(sorted(route.path for route in routes))
        if len(routes) < len(chosen) or key in self._timed_plans:
            return
        members, paths = [iter(group) for group in self.pricer.groups], {}
        for index, route in zip(chosen, routes, strict=True):
            vehicle = next(members[listed.group[index]])
            paths[vehicle] = [int(self.data.fleet.origin[vehicle]), *route.path[1:]]
        limit = record.cutoff - rejection_cost(self.timed, paths)
        if self._with_mission(routes) >= limit:
            return
        ends = (route.function[READY] for route in routes if route.finish)
        least = self.data.mission_weight * max(ends, default=0.0) + sum(r.cost for r in routes)
        for index, route in zip(chosen, routes, strict=True):
            extra = self._exact_cost(route) - route.cost
            if extra == math.inf:
                listed.reduced[index] = math.inf
            if (least := least + extra) >= limit:
                return
        bound = self._time_plan(paths)
        self._timed_plans.add(key)
        if bound < record.cutoff:
            self.undecided = min(self.undecided, bound)

    def _time_plan(self, paths: Paths) -> float:
        """Offer the best of a plan, in which a visit may fall into several. Returns its bound."""
        record, budget, nodes = self.record, self.pricer.budget, self.data.nodes
        callers = Counter(node for path in paths.values() for node in set(path))
        shared = [
            (vehicle, k)
            for vehicle, path in paths.items()
            for k, node in enumerate(path)
            if 0 < nodes.plugs[node] < callers[node]
        ]
        spare = {paths[vehicle][k]: int(self.room[paths[vehicle][k]]) for vehicle, k in shared}
        lowest, found = -math.inf, math.inf
        if any(spare.values()):
            self.pricer.spend(_WORK_PER_TIMING)
            rejections = rejection_cost(self.timed, paths)
            timing = best_times(
                self.timed, paths, budget, record.cutoff - rejections, bound_only=True
            )
            lowest = timing.bound + rejections
        for variant in _taking_turns(paths, shared, spare):
            if lowest >= record.cutoff - 1e-9:
                return math.inf
            self.pricer.spend(_WORK_PER_TIMING)
            found = min(found, offer_best_times(self.timed, variant, record, budget, _METHOD))
        bound = max(lowest, found) if sum(spare.values()) <= _MOST_EXTRA_VISITS else lowest
        return math.inf if bound >= record.cutoff - 1e-9 else bound


def _taking_turns(
    paths: Paths, shared: Sequence[tuple[int, int]], spare: dict[int, int]
) -> Iterator[Paths]:
    """The plan, and then those in which vehicles unplug and plug in again, ever more often."""
    for count in range(min(sum(spare.values()), _MOST_EXTRA_VISITS) + 1):
        for repeated in combinations_with_replacement(shared, count):
            visits = Counter(paths[vehicle][k] for vehicle, k in repeated)
            if all(times <= spare[node] for node, times in visits.items()):
                yield {
                    vehicle: [
                        node
                        for k, node in enumerate(path)
                        for _ in range(1 + repeated.count((vehicle, k)))
                    ]
                    for vehicle, path in paths.items()
                }
