"""Labels for a relaxation in which every cost of time is exact.

The relaxation has no breaks, plugs, or limits on rides and duration, and charges at the fastest
rate. A label stands for all schedules of its path: one that is ready at time t costs at least
what its function says, and has at most `cap`, and at most `charge` plus t - READY of charging.
"""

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
    records,
)
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, Ints, inlined, kernel

MINUTES, DRIVING, ENERGY = range(3)
BITS = 63
_CORNERS = 5
_USED = 0x5851F42D4C957F2D


class Prices(NamedTuple):
    """A pricing problem, for vehicles that differ only in how they start."""

    legs: Floats  # By two nodes: MINUTES, DRIVING and ENERGY.
    shortest: Floats  # The same by way of any customers.
    prizes: Floats  # By node: the dual of a visit.
    closes: Floats  # By node: after this a start is infeasible, or not worth its prize.
    neighbours: Ints  # By node: the bits of the requests that it remembers.
    keys: Ints  # By trip: a random number.
    rate: float
    weight: float  # Of the costs: 1, or 0 in a test of feasibility.
    finish_price: float


class Labels(NamedTuple):
    """`key` tells who is on board, and whether a fixed cost is paid."""

    rows: Records
    functions: Floats  # Of the time of leaving.
    aboard: Ints  # A bit for each trip,
    memory: Ints  # and for each request that it may not serve next.


def new_labels(data: TimedData, size: int) -> Labels:
    return Labels(
        records(
            size,
            ints="node parent vehicle key load equipment riders private paid rival dead",
            floats="charge cap drain offset",  # `offset` is the time so far without waiting.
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
    """The index of the lowest bit that is set."""
    index, half = 0, 32
    while half:
        if not word & ((1 << half) - 1):
            word, index = word >> half, index + half
        half >>= 1
    return index


@inlined
def set_out(data: TimedData, prices: Prices, labels: Labels, vehicle: int, new: int) -> None:
    label, car = labels.rows[new], data.fleet[vehicle]
    origin = data.nodes[car.origin]
    label.node, label.parent, label.vehicle = car.origin, -1, vehicle
    label.key = label.load = label.equipment = label.riders = label.private = label.paid = 0
    label.charge = label.cap = car.initial_charge
    label.drain, label.offset = 0.0, origin.service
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
        return not label.riders and (stop.kind == END or data.fleet[label.vehicle].electric > 0)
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
def _charge(data: TimedData, prices: Prices, labels: Labels, new: int) -> float:
    """Plug in, and return the least minutes of the visit."""
    label = labels.rows[new]
    car, stop = data.fleet[label.vehicle], data.nodes[label.node]
    minutes = 0.0
    if data.swap_time >= 0:
        minutes, label.charge, label.cap = data.swap_time, car.battery, car.battery
    elif stop.rate:
        spare = max(stop.least_stay - stop.service - car.station_service, 0.0)
        minutes = max((car.departure_charge - label.cap) / prices.rate, spare)
        label.charge = min(label.charge + prices.rate * minutes, car.battery)
        label.cap = car.battery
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
        trip, sign = node % data.trips, 1 if stop.kind == PICKUP else -1
        aboard[trip // BITS] ^= 1 << trip % BITS
        memory[stop.request // BITS] |= 1 << stop.request % BITS
        label.key ^= prices.keys[trip]
        label.load, label.equipment = label.load + stop.load, label.equipment + stop.equipment
        label.riders, label.private = label.riders + sign, label.private + sign * stop.private
        label.drain = label.drain + stop.drain if label.riders else 0.0
        if car.fixed_cost and not label.paid:
            label.paid, label.key = 1, label.key ^ _USED
            labels.functions[new, COST] += prices.weight * car.fixed_cost
    for word in range(len(aboard)):
        bits = aboard[word]
        while bits:
            target, bits = data.trips + word * BITS + lowest(bits), bits & (bits - 1)
            leg = prices.shortest[node, target]
            if ready + leg[MINUTES] > prices.closes[target] + TOLERANCE or (
                car.electric and label.cap - leg[ENERGY] < car.reserve - TOLERANCE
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


@kernel
def extend(data: TimedData, prices: Prices, labels: Labels, old: int, node: int, new: int) -> bool:
    """Write the label after a visit that `may_visit` allows; false if it is infeasible."""
    labels.rows[new] = labels.rows[old]
    label, stop, function = labels.rows[new], data.nodes[node], labels.functions[new]
    car, here, leg = data.fleet[label.vehicle], label.node, prices.legs[label.node, node]
    for k in range(int(labels.functions[old, cost_function.END])):
        function[k] = labels.functions[old, k]
    label.node, label.parent, needed, closes = node, old, -np.inf, prices.closes[node]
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
        slope = prices.finish_price * counts_for_mission(data, here, node)
    if not _wait(prices, labels, new, stop.opens, needed) or function[READY] > closes + TOLERANCE:
        return False
    weight = prices.weight * stop.weight
    cost_function.serve(function, slope, weight, stop.wish_from, stop.wish_to, closes)
    label.cap = min(label.cap, label.charge + prices.rate * max(closes - function[READY], 0.0))
    if stop.kind == STATION:
        stay = _charge(data, prices, labels, new)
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
