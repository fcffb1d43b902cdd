"""Prices the whole day as slices of it, whose results do not depend on who runs them."""

import math
from typing import NamedTuple

import numpy as np

from bnp.pricing.buckets.fragments import FragmentPool, joined, pool_of
from bnp.pricing.buckets.graph import BucketGraph
from bnp.pricing.buckets.labeling import (
    LOADS,
    LOST,
    QUEUED,
    SIZE,
    SLOTS,
    WORK,
    Search,
    advance,
    write_fragments,
)
from bnp.pricing.buckets.labels import (
    COUNT,
    HIGH,
    RANK,
    READY,
    SERVED,
    Labels,
    first_labels,
    new_labels,
)
from bnp.pricing.buckets.links import Links, Prices, find_links, link_fragments, no_links
from bnp.runtime.budget import Budget
from bnp.runtime.chunks import share_out
from bnp.runtime.compiled import Floats, Ints, grown
from bnp.runtime.hashing import scrambled

_TRIPS_PER_SLICE = 400
_WINDOWS_PER_SLICE = 4  # Labels run on into the next slice, so a shorter one repeats much work.
_WORK_PER_CALL = 2_000_000
_MOST_RIDERS, _MOST_SERVED = 24, 200
_LABELS_PER_TRIP = 100


class Priced(NamedTuple):
    fragments: FragmentPool
    least: Floats  # By trip: the least reduced cost of the columns found that end with it.
    exact: bool
    work: int


def _slices(graph: BucketGraph) -> list[Ints]:
    count, opens = graph.trips, graph.earliest[: graph.trips]
    window = max(float(np.median(graph.latest[count:] - opens)), 1e-9)
    most = min(count / _TRIPS_PER_SLICE, (opens[-1] - opens[0]) / window / _WINDOWS_PER_SLICE)
    return np.array_split(np.arange(count), max(2 * round(most / 2), 1))


class BucketPricer:
    def __init__(self, graph: BucketGraph, budget: Budget) -> None:
        self.graph, self.budget, self.slices = graph, budget, _slices(graph)
        fit = int((np.cumsum(np.sort(graph.load)) <= graph.seats).sum())
        self._riders = min(max(fit, 1), _MOST_RIDERS)
        self._hashes = (scrambled(np.arange(3 * graph.trips)) >> np.uint64(33)).astype(np.int32)
        row = sum(array.nbytes for array in new_labels(1, self._riders)) + 16
        at_once = min(budget.threads, len(self.slices))
        self._most_labels = int(min(budget.memory / 3 / at_once / row, 2**30))

    def links(self, prices: Prices, arrivals: Floats) -> Links:
        """The best drives to the pickups; one whose entry of `arrivals` is infinite is closed."""
        graph, links = self.graph, no_links(self.graph.trips)
        floor = prices.potential[graph.first_bucket[:-1]] + arrivals

        def build(budget: Budget, trips: Ints) -> None:
            budget.check()
            find_links(graph, prices, floor, trips, links, np.empty(graph.trips, np.int64))

        share_out(self.budget, build, self.slices)
        return links

    def link(self, prices: Prices, links: Links, pool: FragmentPool) -> tuple[Floats, Ints]:
        """The best column of each fragment: its reduced cost, and its two buckets."""
        reduced, ends = np.zeros(len(pool.keys)), np.zeros((len(pool.keys), 2), np.int64)
        stops = pool.nodes, pool.starts
        link_fragments(self.graph, prices, links, stops, pool.figures, reduced, ends)
        return reduced, ends

    def price(
        self, prices: Prices, links: Links, width: int, below: float, work: float = math.inf
    ) -> Priced:
        """Fragments with reduced costs `below`, by a beam or, with no `width`, by a full search.

        Each slice gives up after its share of `work`, or once its labels fill the memory.
        """

        def search(budget: Budget, trips: Ints) -> Priced:
            own = self._start(prices, trips, width, below)
            if prices.margin and not width:
                own = self._after_front(budget, prices, links, own, patience)
            return self._found(prices, self._advance(budget, prices, links, own, patience))

        patience = work / len(self.slices)
        parts = share_out(self.budget, search, self.slices)
        return Priced(
            fragments=joined([part.fragments for part in parts]),
            least=np.minimum.reduce([part.least for part in parts]),
            exact=all(part.exact for part in parts),
            work=sum(part.work for part in parts),
        )

    def _start(self, prices: Prices, trips: Ints, width: int, below: float) -> Search:
        graph, count = self.graph, self.graph.trips
        rows = 2 * count + self._riders + _LABELS_PER_TRIP * len(trips)
        labels = new_labels(rows, self._riders)
        first_labels(graph, prices, labels)
        trips = trips[labels.marks[trips, HIGH] >= 0]
        trips = trips[np.argsort(labels.values[trips, READY], kind="stable")]
        slots = len(trips) * (64 * width or 4096)
        return Search(
            labels=labels,
            times=grown(labels.values[trips, READY], rows),
            queue=grown(trips, rows),
            heads=np.full(1 << min(slots.bit_length(), 23), -1, np.int32),
            hashes=self._hashes,
            beams=np.full((2 * count * LOADS, width), np.inf),
            least=np.full(count, np.inf),
            best=np.full(2 * count * SLOTS, below),
            finishers=np.full(2 * count * SLOTS, -1),
            stops=np.zeros(count + self._riders, np.int64),
            state=np.array([count, len(trips), 0, 0]),
            most_served=min(2 * count, _MOST_SERVED),
        )

    def _after_front(
        self, budget: Budget, prices: Prices, links: Links, search: Search, work: float
    ) -> Search:
        """Search with no margin, and begin again with only those labels to dominate.

        The many within the margin would drop hardly more, at a cost that grows with their square.
        """
        count = int(search.state[QUEUED])
        queue, times = search.queue[:count].copy(), search.times[:count].copy()
        search = self._advance(budget, prices._replace(margin=0.0), links, search, work)
        search.state[LOST] += search.state[QUEUED]
        search.queue[:count], search.times[:count], search.state[QUEUED] = queue, times, count
        return search._replace(files=False)

    def _advance(
        self, budget: Budget, prices: Prices, links: Links, search: Search, work: float
    ) -> Search:
        state = search.state
        while state[QUEUED] and state[WORK] < work:
            budget.check()
            if state[SIZE] + len(search.stops) > len(search.queue):
                rows = min(2 * len(search.queue), self._most_labels)
                if rows <= len(search.queue):
                    break
                search = search._replace(
                    labels=Labels(*(grown(array, rows) for array in search.labels)),
                    times=grown(search.times, rows),
                    queue=grown(search.queue, rows),
                )
            advance(self.graph, prices, links, search, int(min(_WORK_PER_CALL, work)) + 1)
        return search

    def _found(self, prices: Prices, search: Search) -> Priced:
        state = search.state
        chosen = np.unique(search.finishers[search.finishers >= 0])
        if prices.margin:
            values, marks = (array[: state[SIZE]] for array in search.labels)
            chosen = np.flatnonzero(marks[:, COUNT] == 0)
            chosen = chosen[values[chosen, RANK] < prices.margin]
        starts = np.append(0, np.cumsum(2 * search.labels.marks[chosen, SERVED], dtype=np.int64))
        nodes, figures = np.zeros(starts[-1], np.int64), np.zeros((len(chosen), 5))
        write_fragments(self.graph, prices, search.labels, chosen, (nodes, starts), figures)
        exact = not (state[QUEUED] or state[LOST] or search.beams.shape[1])
        return Priced(pool_of(nodes, starts, figures), search.least, exact, int(state[WORK]))
