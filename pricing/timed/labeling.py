"""The search for routes of negative reduced cost, stop by stop and in order of time.

Routes are ng-routes. A label also dominates one that has a rider more, with credit for what that
rider's drop-off must still cost. That needs the triangle inequality, so drives are shortest paths.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.timed.cost_function import READY, no_dearer
from bnp.pricing.timed.data import TimedData
from bnp.pricing.timed.labels import (
    BITS,
    MINUTES,
    Labels,
    Prices,
    extend,
    has_more_charge,
    least_cost,
    lowest,
    may_visit,
    new_labels,
    remembers_less,
    set_out,
)
from bnp.runtime.compiled import Floats, Ints, grown, inlined, kernel
from bnp.runtime.heap import pop, push

NEGATIVE = -1e-7
SIZE, QUEUED, FOUND, WORK = range(4)
"""The entries of `Store.counts`."""

EXACT, ANY_MEMORY, ANY_CHARGE = range(3)
"""What dominance overlooks; each overlooks what the one before does."""


class Store(NamedTuple):
    labels: Labels
    buckets: Ints  # By a hash of node and key: the newest label, whose `rival` is the next.
    times: Floats  # A heap of the labels that are still to be extended.
    queue: Ints
    counts: Ints


def new_store(data: TimedData, size: int) -> Store:
    """`size` must be a power of two."""
    heap = np.zeros(size), np.zeros(size, np.int64)
    return Store(new_labels(data, size), np.full(size, -1), *heap, np.zeros(4, np.int64))


def larger(store: Store) -> Store:
    size = 2 * len(store.queue)
    rows, *others = (grown(array, size) for array in store.labels)
    labels = Labels(rows.view(np.recarray), *others)
    heap = grown(store.times, size), grown(store.queue, size)
    store = Store(labels, np.full(size, -1), *heap, store.counts)
    _refile(store)
    return store


@inlined
def _bucket(store: Store, node: int, key: int) -> int:
    return (key >> 8 ^ node * 0x9E3779B1) & (len(store.buckets) - 1)


@kernel
def _refile(store: Store) -> None:
    for index in range(store.counts[SIZE]):
        label = store.labels.rows[index]
        if not label.dead:
            bucket = _bucket(store, label.node, label.key)
            label.rival, store.buckets[bucket] = store.buckets[bucket], index


@inlined
def _dominates(
    prices: Prices,
    a: Labels,
    one: int,
    b: Labels,
    two: int,
    credit: float,
    slope: float,
    level: int,
) -> bool:
    return (
        (level >= ANY_CHARGE or has_more_charge(prices, a, one, b, two))
        and (level >= ANY_MEMORY or remembers_less(a.memory[one], b.memory[two]))
        and no_dearer(a.functions[one], b.functions[two], credit, slope)
        and remembers_less(a.aboard[one], b.aboard[two])
    )


@kernel
def is_dominated(
    data: TimedData, prices: Prices, store: Store, labels: Labels, index: int, by: float, level: int
) -> bool:
    """Whether a label in the store, with the same riders or one less, is better `by` so much."""
    label, ready, word, bits = labels.rows[index], labels.functions[index, READY], -1, 0
    key, credit, slope = label.key, 0.0, 0.0
    while True:
        rival = store.buckets[_bucket(store, label.node, key)]
        while rival >= 0:
            other = store.labels.rows[rival]
            store.counts[WORK] += 1
            if (
                other.key == key
                and other.node == label.node
                and (by > 0 or rival != index)
                and _dominates(
                    prices, store.labels, rival, labels, index, credit - by, slope, level
                )
            ):
                return True
            rival = other.rival
        while not bits:
            word += 1
            if word == labels.aboard.shape[1]:
                return False
            bits = labels.aboard[index, word]
        trip, bits = word * BITS + lowest(bits), bits & (bits - 1)
        stop, key = data.nodes[trip + data.trips], label.key ^ prices.keys[trip]
        alights = ready + prices.shortest[label.node, trip + data.trips, MINUTES]
        slope = prices.weight * stop.slope
        credit = slope * alights + prices.weight * stop.weight * max(alights - stop.wish_to, 0.0)


@inlined
def _file(prices: Prices, store: Store, new: int, level: int) -> None:
    """Queue a label, and drop those that it dominates."""
    labels, label, before = store.labels, store.labels.rows[new], new
    bucket = _bucket(store, label.node, label.key)
    label.rival, label.dead, store.buckets[bucket] = store.buckets[bucket], 0, new
    while labels.rows[before].rival >= 0:
        rival = labels.rows[before].rival
        other = labels.rows[rival]
        if (
            other.key == label.key
            and other.node == label.node
            and _dominates(prices, labels, new, labels, rival, 0.0, 0.0, level)
        ):
            labels.rows[before].rival, other.dead = other.rival, 1
        else:
            before = rival
    push(store.times, store.queue, store.counts[QUEUED], labels.functions[new, READY], new)
    store.counts[QUEUED] += 1
    store.counts[SIZE] += 1


@kernel
def start(data: TimedData, prices: Prices, store: Store, vehicles: Ints) -> None:
    for bucket in range(len(store.buckets)):
        store.buckets[bucket] = -1
    store.counts[SIZE] = store.counts[QUEUED] = store.counts[FOUND] = 0
    for vehicle in vehicles:
        set_out(data, prices, store.labels, vehicle, store.counts[SIZE])
        _file(prices, store, store.counts[SIZE], EXACT)


@kernel
def advance(
    data: TimedData, prices: Prices, store: Store, level: int, most_riders: int, work: int
) -> None:
    """Extend labels until none is queued, `work` is done or the store is full.

    Those that reach an end with a negative reduced cost are stored too, and count as FOUND.
    """
    labels, counts, none = store.labels, store.counts, float(np.float64(0))
    work += counts[WORK]
    while counts[QUEUED] and counts[WORK] < work:
        if counts[SIZE] + data.first_break >= len(store.queue):
            return
        old = pop(store.times, store.queue, counts[QUEUED])
        label, counts[QUEUED] = labels.rows[old], counts[QUEUED] - 1
        if label.dead or (
            label.riders and is_dominated(data, prices, store, labels, old, none, level)
        ):
            continue
        car = data.fleet[label.vehicle]
        counts[WORK] += data.trips // 2
        for node in range(data.trips * (label.riders >= most_riders), car.ends_end):
            new = counts[SIZE]
            if data.first_origin <= node < car.ends or not may_visit(
                data, prices, labels, old, node
            ):
                continue
            counts[WORK] += 8
            if not extend(data, prices, labels, old, node, new):
                continue
            if node < car.ends:
                if not is_dominated(data, prices, store, labels, new, none, level):
                    _file(prices, store, new, level)
            elif least_cost(labels, new) < NEGATIVE:
                labels.rows[new].dead, counts[SIZE], counts[FOUND] = 1, new + 1, counts[FOUND] + 1


@kernel
def reduced_costs(labels: Labels, indices: Ints, out: Floats) -> None:
    for k in range(len(indices)):
        out[k] = least_cost(labels, indices[k])


@kernel
def follow(data: TimedData, prices: Prices, labels: Labels, vehicle: int, path: Ints) -> bool:
    """Write the labels along a path from its origin on; false if it is infeasible."""
    set_out(data, prices, labels, vehicle, 0)
    for k in range(1, len(path)):  # noqa: SIM110
        if not extend(data, prices, labels, k - 1, path[k], k):
            return False
    return True
