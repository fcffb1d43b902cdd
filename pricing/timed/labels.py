"""Labels for a relaxation in which every cost of time is exact.

The relaxation has no breaks, and no limits on rides and duration. A visit to a station takes
the time to reach one of a few levels of charge, and may go on to the next level at the fastest
rate. A label stands for all schedules of its path: one that is ready at time t costs at least
what its function says, and has at most `cap`, and at most `charge` plus t - READY of charging.

Plugs have prices at evenly spaced moments. A visit starts in the slot that ends at one of them, and
pays for those at which it is sure to be plugged in.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.pricing.tables import ENDLESS
from bnp.pricing.timed import cost_function
from bnp.pricing.timed.cost_function import COST, READY
from bnp.pricing.timed.data import (
    DROPOFF,
    END,
    PICKUP,
    STATION,
    Records,
    TimedData,
    counts_for_mission,
    has_room,
    least_charge,
    minutes_to_charge,
    records,
)
from bnp.runtime.bits import trailing_zeros
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, Ints, Mask, inlined

MINUTES, DRIVING, ENERGY = range(3)
BITS = 32
_CORNERS = 5
_USED, _VISITED = 0x5851F42D4C957F2D, 0x14057B7EF767814F
LEVELS = 5
ANY_LEVEL = ANY_SLOT = -1
_BRIEF = 1e-6  # Minutes that two vehicles may share a plug, for rounding.


class Prices(NamedTuple):
    """A pricing problem, for vehicles that differ only in how they start."""

    legs: Floats  # By two nodes: MINUTES, DRIVING and ENERGY.
    shortest: Floats  # The same by way of any customers.
    prizes: Floats  # By node: the dual of a visit.
    opens: Floats  # By node: before this a start is infeasible, or not worth its prize.
    closes: Floats  # Likewise, after this.
    homeward: Floats  # By node: the least energy to a station or an end.
    neighbours: Ints  # By node: the bits of the requests that it remembers.
    keys: Ints  # By trip: a random number.
    partners: Mask  # By two trips: whether completion bounds let them be on board together.
    plug_prices: Floats  # By station and moment: the sum of the prices of those before it.
    free_slots: Ints  # By station: the first that has no end, since no later moment has a price.
    slot_length: float
    rate: float
    weight: float  # Of the costs: 1, or 0 in a test of feasibility.
    finish_price: float  # Of each minute until a route ends,
    visit_price: float  # and of each such minute for each of its visits to stations.
    most_visits: int  # Zero if they are not counted.
    energy_price: float  # A guess at what energy is worth. It only ranks labels.


class Labels(NamedTuple):
    """`key` tells who is on board, and whether a fixed cost is paid.

    With completion bounds, `riders_set` is in their graph, and `bound` holds for all its routes.
    Once it is extended, `least` is the least value of its function.
    """

    rows: Records
    functions: Floats  # Of the time of leaving.
    aboard: Ints  # A bit for each trip,
    memory: Ints  # and for each request that it may not serve next.


def new_labels(data: TimedData, size: int) -> Labels:
    return Labels(
        records(
            size,
            ints="node parent vehicle key load equipment riders private paid "
            "visits level slot riders_set rival dead",
            # `offset` is the time so far without waiting, `owed` a guess at the energy to finish.
            # At a station it is `plugged` in for so many minutes at least, from `start` or later.
            floats="charge cap drain offset owed bound least start plugged",
        ),
        np.zeros((size, cost_function.width(_CORNERS))),
        np.zeros((size, data.trips // BITS + 1), np.int64),
        np.zeros((size, len(data.requests) // BITS + 1), np.int64),
    )


@inlined
def has(bits: Ints, index: int) -> bool:
    return bits[index // BITS] >> index % BITS & 1 != 0


@inlined
def lowest(word: int) -> int:
    return trailing_zeros(np.uint64(word))


@inlined
def set_out(data: TimedData, prices: Prices, labels: Labels, vehicle: int, new: int) -> None:
    label, car = labels.rows[new], data.fleet[vehicle]
    origin = data.nodes[car.origin]
    label.node, label.parent, label.vehicle = car.origin, -1, vehicle
    label.key = label.load = label.equipment = label.riders = label.private = label.paid = 0
    label.riders_set, label.visits, label.level, label.bound = 0, 0, 0, -np.inf
    label.charge = label.cap = car.initial_charge
    label.drain, label.offset, label.owed = 0.0, origin.service, 0.0
    ready = origin.opens + origin.service
    cost_function.begin(labels.functions[new], ready, -prices.prizes[car.origin])
    for word in range(labels.aboard.shape[1]):
        labels.aboard[new, word] = 0
    for word in range(labels.memory.shape[1]):
        labels.memory[new, word] = 0


@inlined
def may_visit(data: TimedData, prices: Prices, labels: Labels, old: int, node: int) -> bool:
    """As far as riders, seats and the earliest time can tell."""
    label, stop = labels.rows[old], data.nodes[node]
    arrival = labels.functions[old, READY] + prices.legs[label.node, node, MINUTES]
    if arrival > prices.closes[node] + TOLERANCE or arrival >= ENDLESS:
        return False
    if stop.kind == DROPOFF:
        return has(labels.aboard[old], node - data.trips)
    if stop.kind != PICKUP:
        charges = (
            data.fleet[label.vehicle].electric > 0 and not 0 < prices.most_visits <= label.visits
        )
        return not label.riders and (stop.kind == END or charges)
    return (
        has_room(data, label.vehicle, label.load + stop.load, label.equipment + stop.equipment)
        and not (has(labels.memory[old], stop.request) or has(labels.aboard[old], node))
        and not (label.private or (stop.private and label.riders))
        and data.allowed[stop.request, label.vehicle]
    )


@inlined
def _wait(prices: Prices, labels: Labels, new: int, until: float, needed: float) -> bool:
    """Be no earlier than a time, and than that at which there can be so much charge."""
    label, function = labels.rows[new], labels.functions[new]
    if label.cap < needed - TOLERANCE:
        return False
    lacking = min(needed, label.cap) - label.charge
    until = max(until, function[READY] + max(lacking, 0.0) / prices.rate)
    label.charge = min(label.charge + prices.rate * (until - function[READY]), label.cap)
    cost_function.wait(function, until)
    return True


@inlined
def _first_level(data: TimedData, vehicle: int, node: int) -> float:
    """Up to here, charging is either compulsory or at its fastest."""
    car, top = data.fleet[vehicle], data.curves[node - 2 * data.trips, 0, 0]
    if data.swap_time >= 0 or not top or not (top < 1 or car.departure_charge):
        return car.battery
    return max(car.departure_charge, car.battery * top * (top < 1))


@inlined
def count_levels(data: TimedData, vehicle: int, node: int) -> int:
    if data.nodes[node].kind != STATION:
        return 1
    return 1 + LEVELS * (_first_level(data, vehicle, node) < data.fleet[vehicle].battery)


@inlined
def level_range(data: TimedData, vehicle: int, node: int, level: int) -> tuple[float, float]:
    """The least and the most charge on leaving a station."""
    car, first = data.fleet[vehicle], _first_level(data, vehicle, node)
    if level <= 0:
        return car.departure_charge, first if level == 0 else car.battery
    width = (car.battery - first) / LEVELS
    return first + (level - 1) * width, first + level * width


@inlined
def moments_before(prices: Prices, time: float) -> int:
    return math.ceil(
        min(max(time - _BRIEF, 0.0) / prices.slot_length, prices.plug_prices.shape[1] - 1)
    )


@inlined
def plug_price(data: TimedData, prices: Prices, node: int, slot: int, until: float) -> float:
    """Of a visit that starts in a slot and keeps its plug until a time."""
    sums, end = prices.plug_prices[node - 2 * data.trips], moments_before(prices, until)
    return sums[end] - sums[slot] if slot < end else 0.0


@inlined
def slot_range(data: TimedData, prices: Prices, node: int, arrival: float) -> tuple[int, int]:
    """The first and the last slot for a visit."""
    if data.nodes[node].kind == STATION:
        first = moments_before(prices, max(arrival, prices.opens[node]) + _BRIEF)
        if first < prices.free_slots[node - 2 * data.trips]:
            return first, prices.free_slots[node - 2 * data.trips]
    return ANY_SLOT, ANY_SLOT


@inlined
def _charge(data: TimedData, prices: Prices, labels: Labels, new: int) -> float:
    """Plug in, and return the least minutes of the visit."""
    label = labels.rows[new]
    car, stop = data.fleet[label.vehicle], data.nodes[label.node]
    minutes = label.plugged = 0.0
    if data.swap_time >= 0:
        minutes = label.plugged = data.swap_time
        label.charge = label.cap = car.battery
    elif stop.rate:
        spare = max(stop.least_stay - stop.service - car.station_service, 0.0)
        least, most = level_range(data, label.vehicle, label.node, label.level)
        label.plugged = minutes_to_charge(data, label.vehicle, label.node, label.cap, least)
        minutes = max(label.plugged, spare)
        label.charge, label.cap = min(label.charge + prices.rate * minutes, most), most
    label.start = labels.functions[new, READY]
    label.plugged += stop.service + car.station_service
    if prices.most_visits:
        label.key ^= _VISITED >> label.visits % BITS
        label.visits += 1
    return max(stop.service + car.station_service + minutes, stop.least_stay)


@inlined
def _board(data: TimedData, prices: Prices, labels: Labels, old: int, new: int) -> bool:
    """Update the riders and the memory; false if someone can no longer be delivered."""
    label, aboard, memory = labels.rows[new], labels.aboard[new], labels.memory[new]
    node, ready = label.node, labels.functions[new, READY]
    stop, car = data.nodes[node], data.fleet[label.vehicle]
    for word in range(len(aboard)):
        aboard[word] = labels.aboard[old, word]
    for word in range(len(memory)):
        memory[word] = labels.memory[old, word] & prices.neighbours[node, word]
    if stop.kind <= DROPOFF:
        trip, sign = node - data.trips * stop.kind, 1 if stop.kind == PICKUP else -1
        aboard[trip // BITS] ^= 1 << trip % BITS
        memory[stop.request // BITS] |= 1 << stop.request % BITS
        label.key ^= prices.keys[trip]
        label.load, label.equipment = label.load + stop.load, label.equipment + stop.equipment
        label.riders, label.private = label.riders + sign, label.private + sign * stop.private
        label.drain = label.drain + stop.drain if label.riders else 0.0
        if car.fixed_cost and not label.paid:
            label.paid, label.key = 1, label.key ^ _USED
            labels.functions[new, COST] += prices.weight * car.fixed_cost
    label.owed = prices.homeward[node] * (not label.riders)
    if car.electric and stop.kind == DROPOFF and label.cap - label.owed < car.reserve - TOLERANCE:
        return False
    for word in range(len(aboard)):
        bits = aboard[word]
        while bits:
            target, bits = data.trips + word * BITS + lowest(bits), bits & (bits - 1)
            leg = prices.shortest[node, target]
            used = leg[ENERGY] - data.nodes[target].drain * leg[DRIVING] + prices.homeward[target]
            label.owed = 0.75 * max(label.owed, used) + 0.25 * (label.owed + used)
            if ready + leg[MINUTES] > prices.closes[target] + TOLERANCE or (
                car.electric and label.cap - used < car.reserve - TOLERANCE
            ):
                return False
    for word in range(len(memory)):  # What is too late to serve need not be remembered.
        bits = memory[word]
        while bits:
            index, bits = lowest(bits), bits & (bits - 1)
            trips, last = data.requests[word * BITS + index], -np.inf
            for trip in range(trips.first, trips.end):
                last = max(last, prices.closes[trip] - prices.shortest[node, trip, MINUTES])
            if ready > last + 2 * TOLERANCE:
                memory[word] ^= 1 << index
    return True


@inlined
def extend(
    data: TimedData,
    prices: Prices,
    labels: Labels,
    old: int,
    node: int,
    level: int,
    slot: int,
    new: int,
) -> bool:
    """Write the label after a visit that `may_visit` allows; false if it is infeasible."""
    labels.rows[new] = labels.rows[old]
    label, stop, function = labels.rows[new], data.nodes[node], labels.functions[new]
    car, here, leg = data.fleet[label.vehicle], label.node, prices.legs[label.node, node]
    for k in range(int(labels.functions[old, cost_function.END])):
        function[k] = labels.functions[old, k]
    label.node, label.parent, needed, closes = node, old, -np.inf, prices.closes[node]
    label.level, label.slot, opens = level, slot, prices.opens[node]
    if slot != ANY_SLOT:
        opens = max(opens, (slot - 1) * prices.slot_length)
        if slot < prices.free_slots[node - 2 * data.trips]:
            closes = min(closes, slot * prices.slot_length)
    cost_function.delay(function, leg[MINUTES])
    function[COST] += prices.weight * (data.driving_weight * leg[DRIVING] + stop.cost)
    function[COST] -= prices.prizes[node]
    if car.electric:
        used = leg[ENERGY] + label.drain * leg[DRIVING]
        label.charge, label.cap = label.charge - used, label.cap - used
        needed = least_charge(data, label.vehicle, here, node)
    slope, stay = prices.weight * stop.slope, stop.service
    if stop.kind == END:
        needed, closes = max(needed, car.final_charge), min(closes, car.latest)
        slope = prices.finish_price + label.visits * prices.visit_price
        slope *= counts_for_mission(data, here, node)
    if not _wait(prices, labels, new, opens, needed) or function[READY] > closes + TOLERANCE:
        return False
    weight = prices.weight * stop.weight
    cost_function.serve(function, slope, weight, stop.wish_from, stop.wish_to, closes)
    label.cap = min(label.cap, label.charge + prices.rate * max(closes - function[READY], 0.0))
    if stop.kind == STATION:
        stay = _charge(data, prices, labels, new)
        if slot != ANY_SLOT:
            function[COST] += plug_price(data, prices, node, slot, label.start + label.plugged)
    cost_function.delay(function, stay)
    label.offset += leg[MINUTES] + stay
    if stop.kind == STATION and not _wait(prices, labels, new, -np.inf, car.departure_charge):
        return False
    return function[READY] <= car.latest + TOLERANCE and _board(data, prices, labels, old, new)


@inlined
def least_cost(labels: Labels, label: int) -> float:
    function = labels.functions[label]
    return cost_function.cost_by(function, cost_function.best_time(function))


@inlined
def remembers_less(a: Ints, b: Ints) -> bool:
    extra = 0
    for word in range(len(a)):
        extra |= a[word] & ~b[word]
    return not extra


@inlined
def has_more_charge(prices: Prices, a: Labels, one: int, b: Labels, two: int) -> bool:
    """At every time from which the second is ready, provided that the first is ready by then."""
    first, second = a.rows[one], b.rows[two]
    ahead = b.functions[two, READY] - a.functions[one, READY]
    return (
        first.cap >= second.cap - TIE and first.charge + prices.rate * ahead >= second.charge - TIE
    )
