"""The search for routes of negative reduced cost, stop by stop and in order of time.

Routes are ng-routes. A label also dominates one that has a rider more, with credit for what that
rider's drop-off must still cost. That needs the triangle inequality, so drives are shortest paths.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.timed.completion import Completions, at_charge
from bnp.pricing.timed.cost_function import READY, best_time, cost_by, no_dearer
from bnp.pricing.timed.data import TimedData
from bnp.pricing.timed.labels import (
    BITS,
    DRIVING,
    ENERGY,
    MINUTES,
    Labels,
    Prices,
    count_levels,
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
SIZE, QUEUED, WORK, SLOT, TAKEN = range(5)
"""The entries of `Store.counts`. The beam has TAKEN so many labels in the SLOT of time."""

_SLOT = 2.0**20
_HOPE = 0.2
_MOST_RIVALS = 16  # Completion bounds prune so much that long comparisons do not pay.


class Store(NamedTuple):
    labels: Labels
    buckets: Ints  # By a hash of node and key: the newest label, whose `rival` is the next.
    times: Floats  # A heap of the labels that are still to be extended.
    queue: Ints
    counts: Ints
    left: Floats  # One entry: a bound on the routes that the limits have left out.
    samples: Floats


class Limits(NamedTuple):
    beam: int  # The most labels to extend in a slot of time, the most promising first.
    threshold: float  # Labels are dropped unless their bound is below it.
    work: int


def new_store(data: TimedData, size: int) -> Store:
    """`size` must be a power of two."""
    heap = np.zeros(size), np.zeros(size, np.int64)
    return Store(
        new_labels(data, size),
        np.full(size, -1),
        *heap,
        np.zeros(5, np.int64),
        np.zeros(1),
        np.zeros(64),
    )


def larger(store: Store) -> Store:
    size = 2 * len(store.queue)
    rows, *others = (grown(array, size) for array in store.labels)
    labels = Labels(rows.view(np.recarray), *others)
    heap = grown(store.times, size), grown(store.queue, size)
    store = Store(labels, np.full(size, -1), *heap, store.counts, store.left, store.samples)
    _refile(store)
    return store


@inlined
def is_full(data: TimedData, store: Store) -> bool:
    """Whether the extensions of one label might not fit."""
    return store.counts[SIZE] + 16 * data.first_break >= len(store.queue)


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
) -> bool:
    return (
        has_more_charge(prices, a, one, b, two)
        and remembers_less(a.memory[one], b.memory[two])
        and no_dearer(a.functions[one], b.functions[two], credit, slope)
        and remembers_less(a.aboard[one], b.aboard[two])
    )


@inlined
def is_dominated(
    data: TimedData, prices: Prices, store: Store, labels: Labels, index: int, by: float
) -> bool:
    """Whether a label in the store, with the same riders or one less, is better `by` so much."""
    label, ready, word, bits = labels.rows[index], labels.functions[index, READY], -1, 0
    key, credit, slope = label.key, 0.0, 0.0
    while True:
        rival = store.buckets[_bucket(store, label.node, key)]
        patience = _MOST_RIVALS if label.bound > -np.inf else len(store.queue)
        while rival >= 0 and patience:
            other, patience = store.labels.rows[rival], patience - 1
            store.counts[WORK] += 1
            if (
                other.key == key
                and other.node == label.node
                and (by > 0 or rival != index)
                and _dominates(prices, store.labels, rival, labels, index, credit - by, slope)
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
def _file(data: TimedData, prices: Prices, store: Store, new: int) -> None:
    """Queue a label, and drop those that it dominates."""
    labels, label, before = store.labels, store.labels.rows[new], new
    bucket = _bucket(store, label.node, label.key)
    label.rival, label.dead, store.buckets[bucket] = store.buckets[bucket], 0, new
    patience = _MOST_RIVALS if label.bound > -np.inf else len(store.queue)
    while labels.rows[before].rival >= 0 and patience:
        rival, patience = labels.rows[before].rival, patience - 1
        other = labels.rows[rival]
        if (
            other.key == label.key
            and other.node == label.node
            and _dominates(prices, labels, new, labels, rival, 0.0, 0.0)
        ):
            labels.rows[before].rival, other.dead = other.rival, 1
        else:
            before = rival
    slot = np.floor(labels.functions[new, READY] / (0.5 * data.typical_drive))
    # A completion bound is the more hopeful the more charge is left.
    merit = label.bound + _HOPE * prices.energy_price * label.cap
    if merit == -np.inf:
        merit = least_cost(labels, new) + 0.7 * prices.energy_price * (label.owed - label.cap)
    merit = min(max(merit / data.typical, -_SLOT / 4), _SLOT / 4)
    push(store.times, store.queue, store.counts[QUEUED], _SLOT * slot + merit, new)
    store.counts[QUEUED] += 1
    store.counts[SIZE] += 1


@kernel
def start(data: TimedData, prices: Prices, store: Store, vehicles: Ints) -> None:
    for bucket in range(len(store.buckets)):
        store.buckets[bucket] = -1
    store.counts[SIZE] = store.counts[QUEUED] = 0
    store.left[0] = np.inf
    for vehicle in vehicles:
        set_out(data, prices, store.labels, vehicle, store.counts[SIZE])
        _file(data, prices, store, store.counts[SIZE])


@inlined
def sample(bounds: Completions, labels: Labels, index: int, samples: Floats) -> int:
    """Write a label's cost by the end of each step from READY on, and count those steps."""
    function = labels.functions[index]
    count = min(int((best_time(function) - function[READY]) / bounds.step) + 1, len(samples))
    for k in range(count - 1):
        samples[k] = cost_by(function, function[READY] + (k + 1) * bounds.step)
    samples[count - 1] = least_cost(labels, index)
    return count


@inlined
def least_by_way_of(
    data: TimedData,
    prices: Prices,
    bounds: Completions,
    labels: Labels,
    index: int,
    event: int,
    samples: Floats,
) -> float:
    """A bound on the reduced cost of the routes that go on from a label with this event."""
    label, node = labels.rows[index], bounds.graph.events[event].node
    leg, least = prices.legs[label.node, node], np.inf
    usable = (
        label.cap - leg[ENERGY] - label.drain * leg[DRIVING] - data.fleet[label.vehicle].reserve
    )
    leaves = labels.functions[index, READY] + leg[MINUTES] + bounds.stays[node]
    for k in range(len(samples)):
        rest = at_charge(
            bounds, int(leaves / bounds.step) + k, event, max(usable, 0.0), label.visits
        )
        if rest + samples[-1] >= least:
            break
        least = min(least, rest + samples[k])
    least += label.visits * prices.visit_price * (leaves - bounds.stays[node])
    return least + prices.weight * data.driving_weight * leg[DRIVING] - bounds.margin


@kernel
def advance(
    data: TimedData, prices: Prices, bounds: Completions, store: Store, limits: Limits
) -> None:
    """Extend labels until none is queued, the work is done or the store is full.

    Those that reach an end with a negative reduced cost are stored too.
    """
    labels, counts, guided = store.labels, store.counts, len(bounds.values) > 0
    work, left = counts[WORK] + limits.work, store.left
    while counts[QUEUED] and counts[WORK] < work:
        if is_full(data, store):
            return
        slot = int(store.times[0] / _SLOT + 0.5)
        counts[SLOT], counts[TAKEN] = slot, counts[TAKEN] * (slot == counts[SLOT])
        old = pop(store.times, store.queue, counts[QUEUED])
        label, counts[QUEUED] = labels.rows[old], counts[QUEUED] - 1
        if label.dead:
            continue
        if counts[TAKEN] >= limits.beam and label.parent >= 0:
            left[0] = min(left[0], label.bound)
            continue
        if label.riders and is_dominated(data, prices, store, labels, old, 0.0):
            continue
        car, counts[TAKEN] = data.fleet[label.vehicle], counts[TAKEN] + 1
        first, end, samples = 0, car.ends_end, store.samples
        if guided:
            first, end = (
                bounds.graph.sets[label.riders_set].first,
                bounds.graph.sets[label.riders_set].end,
            )
            samples = samples[: sample(bounds, labels, old, samples)]
        counts[WORK] += 8 + (end - first) // (4 - 3 * guided)
        for event in range(first, end):
            node = bounds.graph.events[event].node if guided else event
            leads, bound = bounds.graph.events[event].leads if guided else 0, -np.inf
            if data.first_origin <= node < car.ends or not may_visit(
                data, prices, labels, old, node
            ):
                continue
            if guided and node < car.ends:
                bound = least_by_way_of(data, prices, bounds, labels, old, event, samples)
                if bound >= limits.threshold:
                    left[0] = min(left[0], bound)
                    continue
            for level in range(count_levels(data, label.vehicle, node)):
                new, counts[WORK] = counts[SIZE], counts[WORK] + 8
                if not extend(data, prices, labels, old, node, level, new):
                    continue
                child = labels.rows[new]
                child.bound, child.riders_set = bound, leads
                if node < car.ends:
                    if not is_dominated(data, prices, store, labels, new, 0.0):
                        _file(data, prices, store, new)
                elif least_cost(labels, new) < NEGATIVE:
                    child.dead, counts[SIZE] = 1, new + 1


@kernel
def reduced_costs(labels: Labels, indices: Ints, out: Floats) -> None:
    for k in range(len(indices)):
        out[k] = least_cost(labels, indices[k])


@kernel
def follow(
    data: TimedData, prices: Prices, labels: Labels, vehicle: int, path: Ints, levels: Ints
) -> bool:
    """Write the labels along a path from its origin on; false if it is infeasible."""
    set_out(data, prices, labels, vehicle, 0)
    for k in range(1, len(path)):
        if not extend(data, prices, labels, k - 1, path[k], levels[k], k):
            return False
    return True
