"""The empty drive after a fragment: to which bucket it leads at the least reduced cost."""

from typing import NamedTuple

import numpy as np

from bnp.pricing.buckets.graph import SLACK, BucketGraph, bucket_at, first_open, travel
from bnp.runtime.compiled import Floats, Ints, inlined, kernel

MOST_STEPS = 24
_NUDGE = SLACK / 100

COST, DRIVING, READY, DURATION, LATEST = range(5)
"""The figures of a fragment. Begun at `t`, up to LATEST, it ends at max(READY, t + DURATION)."""


class Prices(NamedTuple):
    driving: float  # Per minute, with the dual of the fleet's range.
    prize: Floats  # By trip: its dual, and its free ride time. Minus infinity closes it.
    potential: Floats  # By bucket: the cost to go on from it. It never falls at one pickup.
    margin: float = 0.0  # By which a label must beat another. Above zero, the search is a listing.


class Links(NamedTuple):
    """By trip, a staircase: who leaves its drop-off by `until` goes on to `bucket` for `value`."""

    until: Floats
    value: Floats
    bucket: Ints  # The number of buckets stands for the depot.


def no_links(trips: int) -> Links:
    shape = trips, MOST_STEPS
    return Links(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64))


@inlined
def _list_rivals(
    graph: BucketGraph, prices: Prices, trip: int, floor: Floats, rivals: Ints
) -> tuple[int, float, int]:
    """The best link at the latest time, and the pickups that may beat it at an earlier one."""
    node = trip + graph.trips
    soonest, last = graph.earliest[node] + graph.service[node], graph.latest[node]
    last += graph.service[node]
    best, bucket, count = prices.driving * graph.to_depot[trip], len(graph.opens), 0
    for other in range(first_open(graph, soonest), graph.trips):
        if floor[other] >= best:
            continue
        way = travel(graph, node, other)
        if prices.driving * way + floor[other] >= best or soonest + way > graph.latest[other]:
            continue
        if graph.request[other] != graph.request[trip]:
            reached = bucket_at(graph, other, last + way)
            value = prices.driving * way + prices.potential[reached]
            if value < best and last + way <= graph.latest[other]:
                best, bucket = value, reached
            rivals[count], count = other, count + 1
    kept = 0
    for other in rivals[:count]:
        if prices.driving * travel(graph, node, other) + floor[other] < best:
            rivals[kept], kept = other, kept + 1
    return kept, best, bucket


@kernel
def find_links(
    graph: BucketGraph, prices: Prices, floor: Floats, trips: Ints, links: Links, rivals: Ints
) -> None:
    """Build the staircases of these trips. `floor` is each open pickup's least potential."""
    for trip in trips:
        node = trip + graph.trips
        count, fallback, last_resort = _list_rivals(graph, prices, trip, floor, rivals)
        time = graph.earliest[node] + graph.service[node]
        for step in range(MOST_STEPS):
            best, bucket, until = fallback, last_resort, np.inf
            for other in rivals[:count]:
                way = travel(graph, node, other)
                reached = bucket_at(graph, other, time + way)
                value = prices.driving * way + prices.potential[reached]
                if value < best and time + way <= graph.latest[other]:
                    best, bucket, until = value, reached, graph.latest[other] - way
                    if reached + 1 < graph.first_bucket[other + 1]:
                        until = graph.opens[reached + 1] - way
            # A staircase that is cut short stays low, which only relaxes it.
            time = np.inf if step == MOST_STEPS - 1 else max(until, time) + _NUDGE
            links.until[trip, step], links.value[trip, step] = time, best
            links.bucket[trip, step] = bucket
            if time == np.inf:
                break


@inlined
def step_at(links: Links, trip: int, time: float) -> int:
    step = 0
    while links.until[trip, step] < time:
        step += 1
    return step


@kernel
def link_fragments(
    graph: BucketGraph,
    prices: Prices,
    links: Links,
    stops: tuple[Ints, Ints],
    figures: Floats,
    reduced: Floats,
    ends: Ints,
) -> None:
    """For each fragment the least reduced cost, the bucket that it leaves and the next one."""
    nodes, starts = stops
    for fragment in range(len(figures)):
        own = figures[fragment, COST] + prices.driving * figures[fragment, DRIVING]
        for node in nodes[starts[fragment] : starts[fragment + 1]]:
            if node < graph.trips:
                own -= prices.prize[node]
        first, last = nodes[starts[fragment]], nodes[starts[fragment + 1] - 1] - graph.trips
        reduced[fragment] = np.inf
        top = bucket_at(graph, first, figures[fragment, LATEST])
        for bucket in range(graph.first_bucket[first], top + 1):
            ready = max(figures[fragment, READY], graph.opens[bucket] + figures[fragment, DURATION])
            step = step_at(links, last, ready)
            value = own - prices.potential[bucket] + links.value[last, step]
            if value <= reduced[fragment]:
                reduced[fragment] = value
                ends[fragment, 0], ends[fragment, 1] = bucket, links.bucket[last, step]
