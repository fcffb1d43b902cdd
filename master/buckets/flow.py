"""The restricted LP: its rows, its columns, and the bound that any duals give.

A column is a fragment with the empty drive after it, from one bucket to another or to the depot.
Others start a vehicle, wait from one bucket to the next, or reject a request. Rows cover the
requests, conserve the flow in each bucket, limit each group of vehicles, and limit all driving to
the fleet's range.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.master.buckets.pdhg import Box, Matrix, iterate
from bnp.pricing.buckets.fragments import (
    FragmentPool,
    direct_trips,
    joined,
    spans,
)
from bnp.pricing.buckets.graph import SLACK, drives
from bnp.pricing.buckets.links import COST, DRIVING, Links, Prices
from bnp.pricing.buckets.relaxation import Relaxation
from bnp.pricing.buckets.search import BucketPricer
from bnp.runtime.compiled import Bits, Floats, Ints, Mask
from bnp.runtime.hashing import scrambled

_NEGATIVE = -1e-4
_NEW_PER_TRIP = 2
_IDLE_COLUMNS_PER_TRIP = 12
_FRAGMENTS_PER_TRIP = 40
_RADIUS = 0.5  # Of the box, in units.


class Columns(NamedTuple):
    fragment: Ints  # -1 if it has none.
    tail: Ints  # The row that it leaves,
    head: Ints  # and the one that it enters.
    cost: Floats
    range: Floats  # The minutes of the fleet's range that it takes.
    flow: Floats

    def take(self, rows: Ints | Mask) -> "Columns":
        return Columns._make(array[rows] for array in self)


def _best_of_each(keys: Ints, reduced: Floats, count: int) -> Ints:
    """The places of the `count` least reduced costs for each key."""
    order = np.lexsort((reduced, keys))
    ranked = keys[order]
    return order[np.arange(len(order)) - np.searchsorted(ranked, ranked) < count]


class BucketLP:
    """Its rows are the buckets, the depot, the requests, the groups of vehicles and the range.

    Each request's row is taken off the range's, times a usual share, so that the two duals can
    move apart from each other.
    """

    def __init__(self, relaxation: Relaxation, pricer: BucketPricer) -> None:
        self.relaxation, self.pricer = relaxation, pricer
        self.graph = graph = relaxation.graph
        starts, count, penalty = relaxation.starts, graph.trips, relaxation.penalty
        self.depot = len(graph.opens)
        self.requests = slice(self.depot + 1, self.depot + 1 + len(penalty))
        self.groups = slice(self.requests.stop, self.requests.stop + len(starts.vehicles))
        self.trip_of = np.repeat(np.arange(count), np.diff(graph.first_bucket))
        self.fragments = direct_trips(graph)
        self.closed = np.zeros(count, bool)  # Trips that no new fragment may serve.
        self.unreachable = np.zeros(count, bool)  # Pickups at which none begins.

        direct = drives(graph, np.arange(count), np.arange(count, 2 * count))
        direct = np.minimum(direct, 100 * np.median(direct))
        weight, alone = relaxation.driving_weight, np.zeros(len(penalty))
        self.unit = (weight + graph.ride_weight) * float(direct.mean() or 1.0) / 10 or 1.0
        self._usual = np.zeros(len(penalty))
        self._usual[graph.request] = 0.5 * direct + 0.3 * direct.mean()
        alone[graph.request] = graph.ride_weight * direct - relaxation.credit
        self.duals = np.zeros(self.groups.stop + 1)
        self.duals[self.requests] = np.minimum(weight * self._usual + alone, penalty)
        self.duals[: self.depot] = weight * min(np.median(graph.to_depot), direct.mean()) / 2
        self.target = np.zeros(len(self.duals))
        self.target[self.requests], self.target[self.groups] = 1.0, starts.sizes
        self.limited = relaxation.bought_range < math.inf
        self.target[-1] = relaxation.bought_range - self._usual.sum() if self.limited else 0.0
        self.radii = np.full(len(self.duals), _RADIUS * self.unit)
        self.radii[self.depot] = 0.0
        self.radii[-1] *= (
            self.limited
            / max(float(np.abs(starts.range).max()), 10 * float(direct.mean()), 1.0)
            * 4
        )
        self._reach, self._pushed = np.ones(len(self.duals)), np.zeros(len(self.duals))

        waits = np.flatnonzero(np.diff(self.trip_of) == 0)
        optional = np.flatnonzero(penalty < np.inf)
        tail = np.append(waits, self.requests.start + optional)
        self.columns = Columns(
            fragment=np.full(len(tail), -1),
            tail=tail,
            head=np.append(waits + 1, np.full(len(optional), self.depot)),
            cost=np.append(np.zeros(len(waits)), penalty[optional]),
            range=np.append(np.zeros(len(waits)), -self._usual[optional]),
            flow=np.zeros(len(tail)),
        )
        self._lasting = len(tail)

    def request_duals(self, duals: Floats) -> Floats:
        return duals[self.requests] - duals[-1] * self._usual

    def prices(self, duals: Floats) -> Prices:
        """The potentials are made to rise with time, which dominance relies on."""
        first, rising = self.graph.first_bucket, duals[: self.depot].copy()
        falling, counts = rising.copy(), np.diff(first)
        for step in range(1, int(counts.max())):
            longer = np.flatnonzero(counts > step)
            later, sooner = first[longer] + step, first[longer + 1] - 1 - step
            rising[later] = np.maximum(rising[later], rising[later - 1])
            falling[sooner] = np.minimum(falling[sooner], falling[sooner + 1])
        prize = self.request_duals(duals)[self.graph.request] + self.relaxation.credit
        driving = self.relaxation.driving_weight - float(duals[-1])
        return Prices(driving, prize, (rising + falling) / 2)

    def links(self, prices: Prices) -> Links:
        return self.pricer.links(prices, np.where(self.unreachable, np.inf, 0.0))

    def _starts(self, prices: Prices) -> tuple[Floats, Ints]:
        """By group and trip: the cost of starting there, but for the group's dual; the bucket."""
        graph, starts, count = self.graph, self.relaxation.starts, self.graph.trips
        arrives = starts.leaves[:, None] + starts.way
        steps = np.maximum(arrives - graph.earliest[:count], 0.0) // graph.width
        buckets = graph.first_bucket[:-1] + np.minimum(
            steps, np.diff(graph.first_bucket) - 1
        ).astype(np.int64)
        surcharge = prices.driving - self.relaxation.driving_weight
        own = starts.fixed_cost - starts.idle_cost - surcharge * starts.range
        costs = own[:, None] + prices.driving * starts.way + prices.potential[buckets]
        return np.where((arrives > graph.latest[:count]) | self.unreachable, np.inf, costs), buckets

    def bound(self, prices: Prices, least: Floats) -> float:
        """The Lagrangian bound, if `least` has each trip's least column that ends with it.

        A plan ends at most one fragment with each request, and starts one vehicle at each pickup.
        """
        relaxation, request, starts = self.relaxation, self.graph.request, self.relaxation.starts
        duals, by_request = np.zeros((2, len(relaxation.penalty)))
        duals[request] = prices.prize - relaxation.credit
        np.minimum.at(by_request, request, least)
        # A request that is rejected ends no fragment.
        total = np.minimum(duals + by_request, relaxation.penalty).sum()
        for costs, size in zip(self._starts(prices)[0], starts.sizes, strict=True):
            total += np.sort(costs[costs < 0])[:size].sum()
        if self.limited:
            total -= (prices.driving - relaxation.driving_weight) * relaxation.bought_range
        rounding = len(duals) * (SLACK * self.unit + 1e-12 * np.abs(prices.potential).max())
        return float(total + starts.sizes @ starts.idle_cost - rounding)

    def _keys(self, columns: Columns) -> Bits:
        own = np.append(self.fragments.keys, np.uint64(0))[columns.fragment]
        return own + scrambled(columns.tail << 32 | columns.head)

    def _by_node(self, by_trip: Floats) -> Floats:
        return np.append(by_trip, np.zeros(len(by_trip)))

    def _carrying(self, chosen: Ints, ends: Ints) -> Columns:
        graph, pool, head = self.graph, self.fragments.take(chosen), ends[:, 1]
        onward = drives(graph, pool.last, self.trip_of[np.minimum(head, self.depot - 1)])
        way = np.where(head == self.depot, graph.to_depot[pool.last - graph.trips], onward)
        way += pool.figures[:, DRIVING]
        rides = pool.figures[:, COST] - pool.sums(self._by_node(self.relaxation.credit))
        cost = self.relaxation.driving_weight * way + rides
        usual = pool.sums(self._by_node(self._usual[graph.request]))
        return Columns(chosen, ends[:, 0], head, cost, way - usual, np.zeros(len(cost)))

    def _starting(self, prices: Prices) -> Columns:
        starts, (costs, buckets) = self.relaxation.starts, self._starts(prices)
        costs -= self.duals[self.groups, None]
        trip = np.arange(self.graph.trips)
        group = np.append(costs.argmin(axis=0), np.arange(len(costs)))
        trip = np.append(trip, costs.argmin(axis=1))
        negative = costs[group, trip] < _NEGATIVE * self.unit
        group, trip = group[negative], trip[negative]
        way = starts.way[group, trip]
        return Columns(
            fragment=np.full(len(way), -1),
            tail=self.groups.start + group,
            head=buckets[group, trip],
            cost=self.relaxation.driving_weight * way
            + (starts.fixed_cost - starts.idle_cost)[group],
            range=way - starts.range[group],
            flow=np.zeros(len(way)),
        )

    def renew(self, prices: Prices, links: Links, found: FragmentPool | None = None) -> Floats:
        """Swap the worst columns and fragments for better; return `least` over those known."""
        count, old = self.graph.trips, self.columns
        if found is not None:
            self.fragments = joined([self.fragments, found])
        pool = self.fragments
        reduced, ends = self.pricer.link(prices, links, pool)
        least = np.full(count, np.inf)
        np.minimum.at(least, pool.last - count, reduced)
        negative = np.flatnonzero(reduced < _NEGATIVE * self.unit)
        best = [
            _best_of_each(nodes[negative], reduced[negative], _NEW_PER_TRIP)
            for nodes in (pool.first, pool.last)
        ]
        chosen = negative[np.union1d(*best)]

        earned = np.append(
            pool.sums(self._by_node(self.duals[self.requests][self.graph.request])), 0
        )
        worth = old.cost - self.duals[-1] * old.range - earned[old.fragment]
        worth += self.duals[old.head] - self.duals[old.tail]
        worth[: self._lasting] = worth[old.flow > 0] = -np.inf
        room = int(_IDLE_COLUMNS_PER_TRIP * count) + int((worth == -np.inf).sum())
        kept = old.take(np.sort(np.argsort(worth, kind="stable")[:room]))
        parts = kept, self._carrying(chosen, ends[chosen]), self._starting(prices)
        every = Columns._make(map(np.concatenate, zip(*parts, strict=True)))
        self.columns = every.take(np.sort(np.unique(self._keys(every), return_index=True)[1]))

        if len(reduced) > 1.25 * _FRAGMENTS_PER_TRIP * count:
            reduced[self.columns.fragment[self.columns.fragment >= 0]] = -np.inf
            reduced[np.diff(pool.starts) == 2] = -np.inf
            limit = np.partition(reduced, room := int(_FRAGMENTS_PER_TRIP * count))[room]
            self.keep_fragments(reduced <= limit)
        return least

    def keep_fragments(self, keep: Mask) -> None:
        """Drop the others, with their columns."""
        self.fragments = self.fragments.take(np.flatnonzero(keep))
        columns = self.columns.take(np.append(keep, True)[self.columns.fragment])
        self.columns = columns._replace(
            fragment=np.append(np.cumsum(keep) - 1, -1)[columns.fragment]
        )

    def _matrix(self) -> Matrix:
        columns, pool, count = self.columns, self.fragments, self.graph.trips
        # A column without a fragment takes an empty one, after all the others.
        starts = np.append(pool.starts, pool.starts[-1]) // 2
        places, starts = spans(starts, columns.fragment % (len(pool.keys) + 1))
        served = self.requests.start + self.graph.request[pool.nodes[pool.nodes < count][places]]
        return Matrix(
            starts=(starts + np.arange(len(starts))).astype(np.uint32),
            rows=np.insert(served, starts[:-1], columns.tail).astype(np.uint32),
            head=columns.head.astype(np.uint32),
            dense=columns.range * self.limited,
            cost=columns.cost,
        )

    def improve(self, steps: int, shrink: float) -> None:
        """Move the flows and the duals on, within a box that is so much smaller than at first.

        The box of a dual doubles while it keeps ending on the same side.
        """
        radii = shrink * self.radii * self._reach
        lower, upper = self.duals - radii, self.duals + radii
        upper[self.groups.start :] = np.minimum(upper[self.groups.start :], 0.0)
        matrix, box = self._matrix(), Box(self.target, lower, upper)
        start, budget = (self.columns.flow, self.duals), self.pricer.budget
        flow, duals = iterate(matrix, box, start, steps, shrink * self.unit, budget)
        pushed = np.sign(duals - self.duals) * (np.abs(duals - self.duals) > 0.95 * radii)
        self._reach = np.clip(self._reach * np.where(pushed * self._pushed > 0, 1.5, 0.5), 1, 1e6)
        self.columns, self.duals, self._pushed = self.columns._replace(flow=flow), duals, pushed

    @property
    def value(self) -> float:
        """The cost of the flows, which keep the rows only roughly."""
        starts = self.relaxation.starts
        return float(
            (self.columns.cost * self.columns.flow).sum() + starts.sizes @ starts.idle_cost
        )
