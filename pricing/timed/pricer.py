"""Runs the labeling for each class of vehicles, and reads routes from its labels."""

import copy
import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Self

import attrs
import numpy as np

from bnp.pricing.fleet import groups
from bnp.pricing.tables import ENDLESS
from bnp.pricing.timed import cost_function, enumeration, labeling
from bnp.pricing.timed.completion import CompletionBounds, Completions, no_completions
from bnp.pricing.timed.data import TimedData, counts_for_mission, driving, energy, travel
from bnp.pricing.timed.labels import (
    ANY_LEVEL,
    ANY_SLOT,
    BITS,
    ENERGY,
    MINUTES,
    Labels,
    Prices,
    moments_before,
    new_labels,
)
from bnp.pricing.timed.moments import Moments
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.windows import worthwhile_times
from bnp.pricing.windows import shortest_paths
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.compiled import Floats, Ints, kernel

_NEIGHBOURS = 20
_MOST_ELEMENTARY = 12  # Requests. With more, routes are ng-routes.
_WORK_PER_SLICE = 3_000_000
_BYTES_PER_LABEL = 500
_MOST_READ, _MOST_ROUTES, _MOST_MOVED = 1000, 70, 6
NO_BEAM = 2**40


class TimedRoute(NamedTuple):
    """A route of the relaxation. `function` gives its cost by the time at which it must end."""

    vehicle: int
    path: tuple[int, ...]
    cost: float
    finish: float  # Zero if it does not count for the mission.
    function: Floats
    plugged: tuple[int, ...]  # The numbers of the moments at which it takes a plug.


class Findings(NamedTuple):
    """Each route has a reduced cost of at least `left`, or of `least` for its visits."""

    least: Floats  # By visits to stations, where they are counted.
    left: float


class TooMany(Exception):
    """A search took more work than it was allowed."""


@kernel
def _fill_legs(data: TimedData, legs: Floats) -> None:
    for start in range(len(legs)):
        for end in range(len(legs)):
            minutes = driving(data, start, end)
            legs[start, end, 0], legs[start, end, 1] = travel(data, start, end), minutes
            legs[start, end, 2] = energy(data, start, end) if minutes < ENDLESS else ENDLESS


def _origin_key(timed: TimedInstance, vehicle: int, legs: Floats) -> Hashable:
    data = timed.data
    origin = data.nodes[node := data.fleet.origin[vehicle]]
    drives = np.append(legs[node, : data.first_origin], legs[node, timed.first_end :]).tobytes()
    return origin.opens, origin.closes, origin.service, drives


class Pricer:
    """`groups` are identical vehicles. `classes` list groups that differ only in how they start.

    With `plugs`, routes say at which `moments` they take one.
    """

    def __init__(self, timed: TimedInstance, budget: Budget, plugs: bool = False) -> None:
        self.timed, self.data, self.budget = timed, timed.data, budget
        data, size, cars = timed.data, timed.data.first_break, timed.instance.vehicles
        budget.reserve(100 * size**2, f"the drives between {size:,} stops")
        self.legs = np.zeros((size, size, 3))
        _fill_legs(data, self.legs)
        stays = np.zeros(2 * data.trips)
        self.shortest = self.legs
        if timed.instance.travel_times is not None or timed.instance.energy_use is not None:
            layers = (shortest_paths(self.legs[..., k], stays, budget) for k in range(3))
            self.shortest = np.stack(list(layers), axis=2)
        allowed = [column.tobytes() for column in data.allowed.T]
        self.groups = groups(
            (attrs.evolve(car, origin=0, name=""), allowed[k], _origin_key(timed, k, self.legs))
            for k, car in enumerate(cars)
        )
        kinds = data.fleet.copy()
        kinds.origin = kinds.breaks = kinds.breaks_end = kinds.initial_charge = kinds.starts_low = 0
        self.classes = groups((kinds[g[0]].tobytes(), allowed[g[0]]) for g in self.groups)
        visits = int(data.nodes.room[2 * data.trips : data.first_origin].sum())
        stands = np.r_[2 * data.trips : data.first_origin, timed.first_end : size]
        self.moments, stations = Moments(data, plugs), data.first_origin - 2 * data.trips
        self.plain = Prices(
            legs=self.shortest,
            shortest=self.shortest,
            prizes=np.zeros(size),
            opens=data.nodes.opens[:size].copy(),
            closes=data.nodes.closes[:size].copy(),
            homeward=self.shortest[:, stands, ENERGY].min(axis=1),
            neighbours=self._neighbours(),
            keys=np.random.default_rng(0).integers(2**62, size=data.trips),
            partners=np.ones((data.trips, data.trips), bool),
            plug_prices=np.zeros((stations, self.moments.count + 1)),
            free_slots=np.zeros(stations, np.int64),
            slot_length=self.moments.spacing,
            rate=float(data.nodes.rate.max()) or 1.0,
            weight=1.0,
            finish_price=0.0,
            visit_price=0.0,
            most_visits=visits if data.mission_weight and visits < min(len(cars), BITS) else 0,
            energy_price=0.0,
        )
        self._make_room()

    def _make_room(self) -> None:
        data = self.data
        self.store = labeling.new_store(data, 2 ** max(14, (32 * data.first_break).bit_length()))
        self._trail, self._unguided = new_labels(data, 64), no_completions()
        self._completions = [CompletionBounds(data) for _ in self.classes]
        self.work, self.work_limit = 0, math.inf

    def twin(self) -> Self:
        """One that can work on another thread."""
        twin = copy.copy(self)
        twin._make_room()
        return twin

    def _neighbours(self) -> Ints:
        data, count = self.data, len(self.data.requests)
        table = np.zeros((data.first_break, count // BITS + 1), np.int64)
        table[2 * data.trips * (count > _MOST_ELEMENTARY) :] = 2**BITS - 1
        times, first = data.requests.time, data.requests.first
        for node in range(2 * data.trips if count > _MOST_ELEMENTARY else 0):
            apart = self.shortest[node, first, MINUTES] + self.shortest[first + data.trips, node, 0]
            apart += np.abs(times - times[data.nodes.request[node]]) / 2
            for request in np.argsort(apart, kind="stable")[:_NEIGHBOURS].tolist():
                table[node, request // BITS] |= 1 << request % BITS
        return table

    def prices(self, prizes: Floats, weight: float, gap: float = 0.0) -> Prices:
        opens, closes = worthwhile_times(self.data, self.plain, prizes, weight, gap)
        return self.plain._replace(prizes=prizes, opens=opens, closes=closes, weight=float(weight))

    def with_plug_prices(self, prices: Prices, by_moment: Floats) -> Prices:
        """`by_moment` is in the order of their numbers."""
        by_moment = by_moment.reshape(-1, self.moments.count)
        sums, free = np.zeros_like(prices.plug_prices), np.zeros_like(prices.free_slots)
        stations = self.moments.stations - 2 * self.data.trips
        sums[stations, 1:] = by_moment.cumsum(axis=1)
        free[stations] = ((by_moment > 0) * np.arange(1, self.moments.count + 1)).max(axis=1)
        return prices._replace(plug_prices=sums, free_slots=free)

    def spend(self, work: int = 0) -> None:
        """Count this work and that of the kernels, and check the limits."""
        self.budget.check()
        self.work += work + int(self.store.counts[labeling.WORK])
        self.store.counts[labeling.WORK] = 0
        if self.work > self.work_limit:
            raise TooMany

    def completions(self, prices: Prices, kind: int, cells: float = 1.0) -> Completions | None:
        """They hold until the next call for this class."""
        maker = self._completions[kind]
        taken = sum(other.size for other in self._completions if other is not maker)
        bounds = maker.compute(
            prices, self.groups[self.classes[kind][0]][0], self.budget, taken, cells
        )
        self.spend(maker.work)
        return bounds

    def search(
        self,
        prices: Prices,
        kind: int,
        beam: int = NO_BEAM,
        bounds: Completions | None = None,
        threshold: float = 0.0,
    ) -> Findings:
        limits = labeling.Limits(beam, float(threshold), _WORK_PER_SLICE)
        data, counts = self.data, self.store.counts
        vehicles = np.array([self.groups[group][0] for group in self.classes[kind]])
        vehicles = vehicles[prices.closes[data.fleet.origin[vehicles]] > -math.inf]
        labeling.start(data, prices, self.store, vehicles)
        while counts[labeling.QUEUED]:
            if labeling.is_full(data, self.store):
                try:
                    self.budget.reserve(2 * _BYTES_PER_LABEL * len(self.store.queue), "the labels")
                except Stopped:
                    raise TooMany from None
                self.store = labeling.larger(self.store)
            labeling.advance(data, prices, bounds or self._unguided, self.store, limits)
            self.spend()
        labels = self.store.labels
        ends = np.flatnonzero(labels.rows.node[: counts[labeling.SIZE]] >= self.timed.first_end)
        labeling.reduced_costs(labels, ends, costs := np.zeros(len(ends)))
        order = np.argsort(costs, kind="stable")
        self.found = ends[order]
        least = np.full(prices.most_visits + 1, labeling.NEGATIVE)
        np.minimum.at(least, labels.rows.visits[ends], costs)
        return Findings(least, float(self.store.left[0]))

    def found_routes(self, prices: Prices, kind: int) -> list[TimedRoute]:
        return list(islice(filter(None, self._found_routes(prices, kind)), _MOST_ROUTES))

    def _found_routes(self, prices: Prices, kind: int) -> Iterator[TimedRoute | None]:
        """Those of the last search, the best first, and only the best for each set of stops.

        Dominance hides the same route from other origins, so the first few come from each.
        """
        origins = self.data.fleet.origin[[self.groups[group][0] for group in self.classes[kind]]]
        origins = origins[prices.closes[origins] > -math.inf].tolist()
        rows = self.store.labels.rows
        nodes, levels, slots, parents = rows.node, rows.level, rows.slot, rows.parent
        plain = self.plain._replace(free_slots=prices.free_slots)
        seen: set[frozenset[int]] = set()
        for label in self.found[:_MOST_READ].tolist():
            trail = [label]
            while parents[trail[-1]] >= 0:
                trail.append(parents[trail[-1]])
            trail.reverse()
            if (stops := frozenset(path := nodes[trail].tolist())) in seen:
                continue
            seen.add(stops)
            price = prices.finish_price + int(rows.visits[label]) * prices.visit_price
            others = origins[:_MOST_MOVED] if len(seen) <= _MOST_MOVED else []
            for origin in dict.fromkeys([path[0], *others]):
                yield self.route([origin, *path[1:]], levels[trail], slots[trail], price, plain)

    def route(
        self,
        path: Sequence[int],
        levels: Ints | int = ANY_LEVEL,
        slots: Ints | int = ANY_SLOT,
        finish_price: float = 0.0,
        plain: Prices | None = None,
    ) -> TimedRoute | None:
        """A path at the schedule that is best if each minute until its end has this price."""
        if len(path) > len(self._trail.functions):
            self._trail = new_labels(self.data, 2 * len(path))
        prices, vehicle = plain or self.plain, path[0] - self.data.first_origin
        choices = np.empty((len(path), 2), np.int64)
        choices[:, 0], choices[:, 1] = levels, slots
        if not labeling.follow(self.data, prices, self._trail, vehicle, np.array(path), choices):
            return None
        function = self._trail.functions[len(path) - 1].copy()
        times = cost_function.corner_times(function)
        counts = counts_for_mission(self.data, path[-2], path[-1])
        finish = min(
            times, key=lambda t: cost_function.cost_by(function, t) + finish_price * counts * t
        )
        cost = float(cost_function.cost_by(function, finish))
        plugged = tuple(self._plugged(prices, path, finish))
        return TimedRoute(vehicle, tuple(path), cost, float(finish * counts), function, plugged)

    def _plugged(self, prices: Prices, path: Sequence[int], finish: float) -> Iterator[int]:
        """Of the path just followed: what its slots pay for. With none, what its best times do."""
        if not (shared := self.moments.first.keys() & path):
            return
        rows, functions, leaves = self._trail.rows, self._trail.functions, finish
        offsets = rows.offset[: len(path)].tolist()
        for k in range(len(path) - 2, 0, -1):
            leaves -= offsets[k + 1] - offsets[k]
            leaves = min(leaves, cost_function.best_time(functions[k]))
            if (node := path[k]) in shared:
                stay = offsets[k] - offsets[k - 1] - prices.legs[path[k - 1], node, MINUTES]
                first, start = int(rows.slot[k]), leaves - stay
                if 0 <= first < prices.free_slots[node - 2 * self.data.trips]:
                    start = rows.start[k]
                else:
                    first = max(first, moments_before(prices, start))
                end = moments_before(prices, start + rows.plugged[k])
                yield from (self.moments.first[node] + moment for moment in range(first, end))

    def routes_within(
        self, prices: Prices, kind: int, gap: float
    ) -> Iterator[tuple[int, list[int], float]]:
        """Each route whose reduced cost is under the gap: its group, its path and that cost.

        Plugs cost nothing here, so that one path stands for every way of taking turns at them.
        """
        data, walk = self.data, enumeration.new_walk(self.data)
        prices = prices._replace(
            plug_prices=self.plain.plug_prices, free_slots=self.plain.free_slots
        )
        margin = gap + 1e-6
        if gap < math.inf:
            margin -= self.search(prices, kind).least.min()
        else:
            labeling.start(data, prices, self.store, np.zeros(0, np.int64))
        prices, cost = prices._replace(legs=self.legs), np.zeros(1)
        for group in self.classes[kind]:
            enumeration.begin_walk(data, prices, walk, self.groups[group][0])
            while walk.state[enumeration.DEPTH] >= 0:
                if enumeration.next_route(
                    data, prices, self.store, walk, gap, margin, _WORK_PER_SLICE
                ):
                    end = int(walk.state[enumeration.DEPTH]) + 1
                    labeling.reduced_costs(walk.labels, np.array([end]), cost)
                    yield group, _path(walk.labels, end), float(cost[0])
                self.spend()
                if walk.state[enumeration.OVERFLOWED]:
                    raise TooMany


def _path(labels: Labels, end: int) -> list[int]:
    return labels.rows.node[: end + 1].tolist()
