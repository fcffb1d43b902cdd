"""One search in order of time, from all buckets of some pickups at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.pricing.buckets import links as figures
from bnp.pricing.buckets.graph import BucketGraph, bucket_at, first_open, travel
from bnp.pricing.buckets.labels import (
    CHAIN,
    COUNT,
    DURATION,
    FIGURES,
    FIRST,
    HIGH,
    KEY,
    LATEST,
    LEFT,
    LOAD,
    LOW,
    NODE,
    PARENT,
    RANK,
    READY,
    RIDERS,
    RIDES,
    SERVED,
    SOONEST,
    SPENT,
    Labels,
    deadline,
    deliverable,
    extend,
    has_met,
    ready_from,
    remember,
    trim,
)
from bnp.pricing.buckets.links import Links, Prices, step_at
from bnp.runtime.compiled import Floats, Ints, inlined, kernel
from bnp.runtime.heap import pop, push

SIZE, QUEUED, WORK, LOST = range(4)
"""The entries of `Search.state`. LOST counts labels that were dropped but not dominated."""

LOADS = 5  # Beams tell so many numbers of riders apart.
SLOTS = 4
_ALL_SUBSETS = 6  # Up to so many riders. Beyond, a label meets those with one rider less.


class Search(NamedTuple):
    labels: Labels
    times: Floats  # The heap,
    queue: Ints  # and its labels.
    heads: NDArray[np.int32]  # A hash table of labels by node and riders.
    hashes: NDArray[np.int32]  # By node, and then by trip.
    beams: Floats  # By node and number on board, the best ranks. Without width it is exact.
    least: Floats  # By trip: the least reduced cost of a column that ends with it.
    best: Floats  # The same for a few slots by first trip, and as many by last,
    finishers: Ints  # with their labels.
    stops: Ints  # Room for those that can come next.
    state: Ints
    most_served: int
    files: bool = True  # Whether its new labels dominate others.


@inlined
def _undominated(graph: BucketGraph, prices: Prices, search: Search, label: int) -> bool:
    """Trim a label by all that have a subset of its riders, and tell whether any of it is left."""
    labels, marks = search.labels, search.labels.marks
    node, count, exact = marks[label, NODE], marks[label, COUNT], not search.beams.shape[1]
    for turn in range(1 << count if count <= _ALL_SUBSETS else count + 1):
        absent = (1 << count) - 1 - turn if count <= _ALL_SUBSETS else (1 << turn) >> 1
        key, size = int(search.hashes[node]), 0
        for seat in range(count):
            trip = marks[label, RIDERS + seat]
            if not absent >> seat & 1:
                key, size = key ^ search.hashes[2 * graph.trips + trip], size + 1
            elif trip == node:
                size = -count
        if size < 0 or (size == 0 and node < graph.trips):
            continue
        alone = size == 1 and node < graph.trips
        other = node if alone else search.heads[key & (len(search.heads) - 1)]
        while other >= 0:
            search.state[WORK] += 1
            alike = alone or (marks[other, KEY] == key and marks[other, NODE] == node)
            if alike and other != label and marks[other, LOW] <= marks[other, HIGH]:
                trim(graph, prices, labels, other, label, exact)
                if marks[label, LOW] > marks[label, HIGH]:
                    return False
            other = marks[other, CHAIN]
    return True


@inlined
def _file(graph: BucketGraph, search: Search, label: int) -> None:
    marks = search.labels.marks
    key = int(search.hashes[marks[label, NODE]])
    for seat in range(marks[label, COUNT]):
        key ^= search.hashes[2 * graph.trips + marks[label, RIDERS + seat]]
    slot = key & (len(search.heads) - 1)
    marks[label, KEY], marks[label, CHAIN], search.heads[slot] = key, search.heads[slot], label


@inlined
def _estimate(
    graph: BucketGraph, prices: Prices, links: Links, labels: Labels, label: int
) -> float:
    """The reduced cost if the riders now alight, the nearest first. Beams rank by it."""
    values, marks = labels.values, labels.marks
    node, left, time = int(marks[label, NODE]), (1 << marks[label, COUNT]) - 1, 0.0
    cost = values[label, SPENT] - prices.potential[marks[label, HIGH]]
    while left:
        nearest, way = 0, np.inf
        for seat in range(marks[label, COUNT]):
            if left >> seat & 1:
                there = travel(graph, node, marks[label, RIDERS + seat] + graph.trips)
                if there < way:
                    nearest, way = seat, there
        node, left = marks[label, RIDERS + nearest] + graph.trips, left ^ 1 << nearest
        ride = max(time + way, values[label, RIDES + FIGURES * nearest + LEFT])
        cost += prices.driving * way + graph.ride_weight * ride
        time += way + graph.service[node]
    ready, last = ready_from(graph, labels, label, marks[label, LOW]) + time, node - graph.trips
    return cost + links.value[last, step_at(links, last, ready)]


@inlined
def _beam(search: Search, label: int) -> int:
    marks = search.labels.marks
    return marks[label, NODE] * LOADS + min(marks[label, COUNT], LOADS - 1)


@inlined
def _enter_beam(search: Search, label: int) -> None:
    beam, slot, rank = (
        _beam(search, label),
        search.beams.shape[1] - 1,
        search.labels.values[label, RANK],
    )
    while slot and search.beams[beam, slot - 1] > rank:
        search.beams[beam, slot] = search.beams[beam, slot - 1]
        slot -= 1
    search.beams[beam, slot] = rank


@inlined
def _in_beam(search: Search, label: int) -> bool:
    width = search.beams.shape[1]
    if width and search.labels.values[label, RANK] > search.beams[_beam(search, label), width - 1]:
        search.state[LOST] += 1
        return False
    return True


@inlined
def _finish(graph: BucketGraph, prices: Prices, links: Links, search: Search, label: int) -> None:
    labels, marks = search.labels, search.labels.marks
    first, last, reduced = marks[label, FIRST], marks[label, NODE] - graph.trips, np.inf
    for bucket in range(marks[label, LOW], marks[label, HIGH] + 1):
        step = step_at(links, last, ready_from(graph, labels, label, bucket))
        reduced = min(reduced, links.value[last, step] - prices.potential[bucket])
    labels.values[label, RANK] = reduced = reduced + labels.values[label, SPENT]
    search.least[last] = min(search.least[last], reduced)
    for slot in (first * SLOTS + last % SLOTS, (graph.trips + last) * SLOTS + first % SLOTS):
        if reduced < search.best[slot]:
            search.best[slot], search.finishers[slot] = reduced, label


@inlined
def _next_stops(graph: BucketGraph, prices: Prices, search: Search, label: int) -> int:
    """List the drop-offs, and the pickups where a fresh start does not plainly dominate."""
    labels, values, marks = search.labels, search.labels.values, search.labels.marks
    node, ready, count = marks[label, NODE], values[label, READY], int(marks[label, COUNT])
    cost, closes = values[label, SPENT] - prices.potential[marks[label, HIGH]], np.inf
    riders, room = count, graph.seats - marks[label, LOAD]
    for seat in range(riders):
        search.stops[seat] = marks[label, RIDERS + seat] + graph.trips
        cost += graph.ride_weight * values[label, RIDES + FIGURES * seat + LEFT]
        closes = min(closes, deadline(graph, labels, label, seat))
    first = first_open(graph, ready) if room else graph.trips
    for trip in range(first, graph.trips):
        if graph.earliest[trip] > closes:
            search.state[WORK] += (trip - first) // 8
            break
        way = travel(graph, node, trip)
        if ready + way > min(graph.latest[trip], closes) or graph.load[trip] > room:
            continue
        fresh = prices.potential[bucket_at(graph, trip, ready + way)]
        if cost + prices.driving * way + fresh >= prices.margin or marks[trip, HIGH] < 0:
            continue
        if not has_met(graph, labels, label, trip):
            search.stops[count], count = trip, count + 1
    if count > riders and (
        RIDERS + riders == marks.shape[1] or marks[label, SERVED] == search.most_served
    ):
        search.state[LOST] += 1
        return riders
    return count


@kernel
def advance(graph: BucketGraph, prices: Prices, links: Links, search: Search, work: int) -> None:
    """Go on until the queue is empty, the labels are nearly full, or `work` is done."""
    labels, state, width = search.labels, search.state, search.beams.shape[1]
    work += state[WORK]
    while state[QUEUED] and state[WORK] < work:
        if state[SIZE] + len(search.stops) > len(search.queue):
            return
        old = pop(search.times, search.queue, state[QUEUED])
        state[QUEUED] -= 1
        # First labels dominate in other searches too, so they must all be extended.
        again = search.files and old >= graph.trips
        if again and not (_in_beam(search, old) and _undominated(graph, prices, search, old)):
            continue
        for node in search.stops[: _next_stops(graph, prices, search, old)]:
            new = state[SIZE]
            state[WORK] += 3
            if not extend(graph, prices, labels, old, node, new):
                continue
            if width:
                labels.values[new, RANK] = _estimate(graph, prices, links, labels, new)
            if not (_in_beam(search, new) and deliverable(graph, labels, new)):
                continue
            remember(graph, labels, new)
            if not _undominated(graph, prices, search, new):
                continue
            state[SIZE] += 1
            if search.files:
                _file(graph, search, new)
            if not labels.marks[new, COUNT]:
                _finish(graph, prices, links, search, new)
                continue
            if width:
                _enter_beam(search, new)
            push(search.times, search.queue, state[QUEUED], labels.values[new, READY], new)
            state[QUEUED] += 1


@kernel
def write_fragments(
    graph: BucketGraph,
    prices: Prices,
    labels: Labels,
    chosen: Ints,
    stops: tuple[Ints, Ints],
    out: Floats,
) -> None:
    """Write the stops and figures of finished labels. Their cost is that of the rides."""
    nodes, starts = stops
    for row, last in enumerate(chosen):
        label, driving, cost = last, 0.0, labels.values[last, SPENT]
        for place in range(starts[row + 1] - 1, starts[row] - 1, -1):
            nodes[place], label = labels.marks[label, NODE], labels.marks[label, PARENT]
            if nodes[place] < graph.trips:
                cost += prices.prize[nodes[place]]
            if label >= 0:
                driving += travel(graph, labels.marks[label, NODE], nodes[place])
        out[row, figures.COST], out[row, figures.DRIVING] = cost - prices.driving * driving, driving
        out[row, figures.READY] = labels.values[last, SOONEST]
        out[row, figures.DURATION] = labels.values[last, DURATION]
        out[row, figures.LATEST] = labels.values[last, LATEST]
