"""The event graph of one class of vehicles: every set of riders, and the stops that can follow.

An event is a set of riders and the stop that comes next. Those of one set are numbered in a row.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.timed.data import Records, TimedData, has_room, records
from bnp.pricing.timed.labels import Prices
from bnp.runtime.compiled import TOLERANCE, Ints, inlined, kernel

_MOST_RIDERS = 12


class EventGraph(NamedTuple):
    sets: Records  # Its events run from `first` to `end`. It is on board from `opens` to `closes`.
    members: Ints  # By set: its trips.
    events: Records  # The `node` of the stop, and the set that it `leads` to.
    slots: Ints  # A hash table of the sets.


def new_graph(events: int) -> EventGraph:
    """Room for so many events."""
    sets = records(
        events // 2 + 1,
        ints="key riders load equipment private first end shift high",
        floats="drain opens closes",
    )
    members = np.zeros((len(sets), _MOST_RIDERS), np.int64)
    slots = np.zeros(2 ** (2 * len(sets)).bit_length(), np.int64)
    return EventGraph(sets, members, records(events, ints="node leads"), slots)


@inlined
def _slot(graph: EventGraph, key: int) -> int:
    slot = key >> 8 & (len(graph.slots) - 1)
    while graph.slots[slot] >= 0 and graph.sets[graph.slots[slot]].key != key:
        slot = (slot + 1) & (len(graph.slots) - 1)
    return slot


@inlined
def _may_join(
    data: TimedData, prices: Prices, vehicle: int, riders: Records, aboard: Ints, trip: int
) -> bool:
    stop = data.nodes[trip]
    for other in aboard:
        if not prices.partners[other, trip]:
            return False
    opens = max(riders.opens, prices.opens[trip])
    closes = min(riders.closes, prices.closes[trip + data.trips])
    return (
        has_room(data, vehicle, riders.load + stop.load, riders.equipment + stop.equipment)
        and not (riders.private or (stop.private and riders.riders))
        and data.allowed[stop.request, vehicle]
        and opens <= closes + TOLERANCE
        and prices.opens[trip] <= prices.closes[trip] + TOLERANCE
    )


@kernel
def fill_graph(data: TimedData, prices: Prices, vehicle: int, graph: EventGraph) -> int:
    """Returns the number of events, or -1 if they do not fit."""
    sets, members, car = graph.sets, graph.members, data.fleet[vehicle]
    for slot in range(len(graph.slots)):
        graph.slots[slot] = -1
    graph.slots[0], sets[0].opens, sets[0].closes = 0, -np.inf, np.inf
    count, size, index = 0, 1, 0
    while index < size:
        riders = sets[index]
        riders.first, aboard = count, members[index, : riders.riders]
        for node in range(data.trips if index else car.ends_end):
            leaves = False
            for trip in aboard:
                leaves |= trip == node
            if node >= data.trips:
                station = 2 * data.trips <= node < data.first_origin and car.electric > 0
                if not (station or node >= car.ends):
                    continue
            elif not (leaves or _may_join(data, prices, vehicle, riders, aboard, node)):
                continue
            if count == len(graph.events) or size == len(sets) or riders.riders == _MOST_RIDERS:
                return -1
            key = riders.key ^ prices.keys[node] if node < data.trips else 0
            slot, event, count = _slot(graph, key), graph.events[count], count + 1
            if graph.slots[slot] < 0:  # Sets are made in order of size, so this one has grown.
                sets[size], graph.slots[slot] = riders, size
                new, stop = sets[size], data.nodes[node]
                for k in range(riders.riders):
                    members[size, k] = aboard[k]
                members[size, riders.riders], size = node, size + 1
                new.key, new.riders, new.private = key, new.riders + 1, stop.private
                new.load, new.equipment = new.load + stop.load, new.equipment + stop.equipment
                new.drain, new.opens = new.drain + stop.drain, max(new.opens, prices.opens[node])
                new.closes = min(new.closes, prices.closes[node + data.trips])
            event.node, event.leads = node + data.trips * leaves, graph.slots[slot]
        riders.end, index = count, index + 1
    return count
