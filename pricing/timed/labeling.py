"""The search for routes of negative reduced cost, stop by stop and in order of time.

Routes are ng-routes. A label also dominates one that has a rider more, with credit for what that
rider's drop-off must still cost. That needs the triangle inequality, so drives are shortest paths.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.timed.completion import Completions, at_charge, cell, on_leaving
from bnp.pricing.timed.cost_function import READY, cost_by, no_dearer, time_to_cost
from bnp.pricing.timed.data import STATION, TimedData
from bnp.pricing.timed.labels import (
    BITS,
    DRIVING,
    ENERGY,
    LEVELS,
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
    slot_range,
)
from bnp.pricing.timed.moments import MOST_MOMENTS
from bnp.runtime.compiled import Floats, Ints, grown, inlined, kernel
from bnp.runtime.heap import pop, push

NEGATIVE = -1e-7
SIZE, QUEUED, WORK, PERIOD, TAKEN = range(5)
"""The entries of `Store.counts`. The beam has TAKEN so many labels in the PERIOD of time."""

_PERIOD = 2.0**20
_HOPE = 0.12
_NUDGE = 1e-6  # Of a step: past its end, whatever the rounding.
_MOST_CHOICES = (LEVELS + 1) * 2 * MOST_MOMENTS  # Of levels and slots, at all shared stations.
_MOST_RIVALS = 16  # Completion bounds prune so much that long comparisons do not pay.


class Store(NamedTuple):
    labels: Labels
    buckets: Ints  # By a hash of node and key: the newest label, whose `rival` is the next.
    times: Floats  # A heap of the labels that are still to be extended.
    queue: Ints
    counts: Ints
    left: Floats  # One entry: a bound on the routes that the limits have left out.


class Limits(NamedTuple):
    beam: int  # The most labels to extend in a period of time, the most promising first.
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
    )


def larger(store: Store) -> Store:
    size = 2 * len(store.queue)
    rows, *others = (grown(array, size) for array in store.labels)
    labels = Labels(rows.view(np.recarray), *others)
    heap = grown(store.times, size), grown(store.queue, size)
    store = Store(labels, np.full(size, -1), *heap, store.counts, store.left)
    _refile(store)
    return store


@inlined
def is_full(data: TimedData, store: Store) -> bool:
    """Whether the extensions of one label might not fit."""
    return store.counts[SIZE] + 16 * data.first_break + _MOST_CHOICES >= len(store.queue)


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
    # Bounds before and after charging do not compare, so each kind has periods of its own.
    period = 2 * np.floor(labels.functions[new, READY] / (0.5 * data.typical_drive))
    period += label.visits > 0
    # A completion bound is the more hopeful the more charge is left.
    merit = label.bound + _HOPE * prices.energy_price * label.cap
    if merit == -np.inf:
        merit = least_cost(labels, new) + 0.7 * prices.energy_price * (label.owed - label.cap)
    merit = min(max(merit / data.typical, -_PERIOD / 4), _PERIOD / 4)
    push(store.times, store.queue, store.counts[QUEUED], _PERIOD * period + merit, new)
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
def least_by_way_of(
    data: TimedData,
    prices: Prices,
    bounds: Completions,
    labels: Labels,
    index: int,
    event: int,
    opens: float,
    threshold: float,
) -> float:
    """A bound on the reduced cost of the routes that go on from a label with this event.

    Its stop does not start before `opens`. The later the label leaves, the less it costs and the
    more the rest does, so steps are skipped until the two may beat the best so far.
    """
    label, node, function = (
        labels.rows[index],
        bounds.graph.events[event].node,
        labels.functions[index],
    )
    leg, step = prices.legs[label.node, node], bounds.step
    usable = label.cap - leg[ENERGY] - label.drain * leg[DRIVING]
    usable = max(usable - data.fleet[label.vehicle].reserve, 0.0)
    fixed = prices.weight * data.driving_weight * leg[DRIVING] - bounds.margin
    least, leaves = threshold, function[READY]
    while True:
        start = max(leaves + leg[MINUTES], opens)
        layer = int((start + bounds.stays[node]) / step)
        rest = at_charge(bounds, cell(bounds, label.riders_set, layer, event), usable, label.visits)
        rest += fixed + label.visits * prices.visit_price * start
        if rest + label.least >= least:
            return least
        if layer >= bounds.graph.sets[label.riders_set].high:
            return rest + label.least
        leaves = max((layer + 1) * step - bounds.stays[node] - leg[MINUTES], leaves) + _NUDGE * step
        cost = cost_by(function, leaves)
        least = min(least, rest + cost)
        if cost <= label.least:
            return least
        leaves = max(leaves, time_to_cost(function, least - rest))


@inlined
def _visit(
    data: TimedData,
    prices: Prices,
    bounds: Completions,
    store: Store,
    threshold: float,
    old: int,
    node: int,
    slot: int,
    riders_set: int,
    bound: float,
) -> None:
    """Extend a label to a node, at each level of charge."""
    labels, counts = store.labels, store.counts
    for level in range(count_levels(data, labels.rows[old].vehicle, node)):
        new, counts[WORK] = counts[SIZE], counts[WORK] + 8
        if extend(data, prices, labels, old, node, level, slot, new):
            child = labels.rows[new]
            child.bound, child.riders_set = bound, riders_set
            if data.nodes[node].kind == STATION and len(bounds.values):
                ready, usable = (
                    labels.functions[new, READY],
                    child.cap - data.fleet[child.vehicle].reserve,
                )
                rest = on_leaving(data, bounds, node, ready, max(usable, 0.0), child.visits)
                rest += child.visits * prices.visit_price * ready - bounds.margin
                child.bound = max(bound, rest + least_cost(labels, new))
            if child.bound >= threshold:
                store.left[0] = min(store.left[0], child.bound)
            elif node < data.first_origin:
                if not is_dominated(data, prices, store, labels, new, 0.0):
                    _file(data, prices, store, new)
            elif least_cost(labels, new) < NEGATIVE:
                child.dead, counts[SIZE] = 1, new + 1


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
        period = int(store.times[0] / _PERIOD + 0.5)
        counts[PERIOD], counts[TAKEN] = period, counts[TAKEN] * (period == counts[PERIOD])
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
        first, end, label.least = 0, car.ends_end, least_cost(labels, old)
        if guided:
            first, end = (
                bounds.graph.sets[label.riders_set].first,
                bounds.graph.sets[label.riders_set].end,
            )
        counts[WORK] += 8 + (end - first) // (4 - 3 * guided)
        for event in range(first, end):
            node = bounds.graph.events[event].node if guided else event
            leads, bound = bounds.graph.events[event].leads if guided else 0, -np.inf
            if data.first_origin <= node < car.ends or not may_visit(
                data, prices, labels, old, node
            ):
                continue
            if guided and node < car.ends:
                bound = least_by_way_of(
                    data, prices, bounds, labels, old, event, 0.0, limits.threshold
                )
                if bound >= limits.threshold:
                    left[0] = min(left[0], bound)
                    continue
            arrival = labels.functions[old, READY] + prices.legs[label.node, node, MINUTES]
            soonest, latest = slot_range(data, prices, node, arrival)
            for slot in range(soonest, latest + 1):
                if guided and slot > soonest:
                    opens = (slot - 1) * prices.slot_length
                    bound = least_by_way_of(
                        data, prices, bounds, labels, old, event, opens, limits.threshold
                    )
                    if bound >= limits.threshold:
                        left[0] = min(left[0], bound)
                        break
                _visit(data, prices, bounds, store, limits.threshold, old, node, slot, leads, bound)


@kernel
def reduced_costs(labels: Labels, indices: Ints, out: Floats) -> None:
    for k in range(len(indices)):
        out[k] = least_cost(labels, indices[k])


@kernel
def follow(
    data: TimedData, prices: Prices, labels: Labels, vehicle: int, path: Ints, choices: Ints
) -> bool:
    """Write the labels along a path from its origin on; false if it is infeasible.

    `choices` has the level and the slot of each stop.
    """
    set_out(data, prices, labels, vehicle, 0)
    for k in range(1, len(path)):
        if not extend(data, prices, labels, k - 1, path[k], choices[k, 0], choices[k, 1], k):
            return False
    return True
