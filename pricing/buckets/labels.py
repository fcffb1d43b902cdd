"""Labels within a fragment: their extension and dominance rules.

One label stands for a path begun in any bucket from LOW to HIGH of its first pickup. Begun in a
later one it is ready later, and earns a higher potential. Dominance trims that range at its ends.

For the ride limits, each rider has the least ride so far and the latest time at which they can have
boarded. Costs do not go by rider: a later departure is free while the whole path can shift, then
takes a wait with one on board, then with two, and so on. So the cost of leaving at a time is
convex, with as many kinks as there are riders. But for the ride limits, that is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.pricing.buckets.graph import BucketGraph, bucket_at, drives, travel
from bnp.pricing.buckets.links import Prices
from bnp.runtime.compiled import TIE, Floats, inlined

SPENT, READY, DURATION, SOONEST, LATEST, RANK, RIDES = range(7)
"""`SPENT` leaves out the potential. `READY` is for LOW, `SOONEST` for any bucket, and `LATEST`
bounds the start. From RIDES on, each seat has the FIGURES below."""
RIDE, BOARDED, LEFT, KINK, FIGURES = range(5)
"""LEFT is the least that the rest of a ride adds, in minutes. The kinks rise from seat to seat."""

MEMORY = 5
NODE, PARENT, FIRST, LOW, HIGH, LOAD, COUNT, SERVED, CHAIN, KEY, DELIVERED = range(11)
RIDERS = DELIVERED + MEMORY
"""The last trips DELIVERED may not be served again; -1 ends the list. RIDERS are in order."""


class Labels(NamedTuple):
    """Row `r` is the label that begins at pickup `r`."""

    values: Floats
    marks: NDArray[np.int32]


def new_labels(rows: int, riders: int) -> Labels:
    return Labels(
        np.empty((rows, RIDES + FIGURES * riders)), np.empty((rows, RIDERS + riders), np.int32)
    )


def first_labels(graph: BucketGraph, prices: Prices, labels: Labels) -> None:
    """Write the label of each pickup. One that cannot be served has no buckets."""
    count = graph.trips
    trips, values, marks = np.arange(count), labels.values[:count], labels.marks[:count]
    service = graph.service[:count]
    values[:, SPENT], values[:, DURATION], values[:, RANK] = -prices.prize, service, -np.inf
    values[:, READY] = values[:, SOONEST] = graph.earliest[:count] + service
    values[:, LATEST], values[:, RIDES:] = graph.latest[:count], 0.0
    values[:, RIDES + LEFT] = np.maximum(
        drives(graph, trips, trips + count), graph.earliest[count:] - graph.latest[:count] - service
    )
    values[:, RIDES + BOARDED] = values[:, RIDES + KINK] = graph.latest[:count] + service
    marks[:] = -1
    marks[:, NODE] = marks[:, FIRST] = marks[:, RIDERS] = trips
    marks[:, LOAD], marks[:, COUNT], marks[:, SERVED] = graph.load, 1, 1
    possible = (graph.earliest[:count] <= graph.latest[:count]) & (graph.load <= graph.seats)
    marks[:, LOW] = graph.first_bucket[:-1]
    marks[:, HIGH] = np.where(possible & (prices.prize > -np.inf), graph.first_bucket[1:] - 1, -1)


@inlined
def ready_from(graph: BucketGraph, labels: Labels, label: int, bucket: int) -> float:
    return max(labels.values[label, READY], graph.opens[bucket] + labels.values[label, DURATION])


@inlined
def deadline(graph: BucketGraph, labels: Labels, label: int, seat: int) -> float:
    trip = labels.marks[label, RIDERS + seat]
    limit = labels.values[label, RIDES + FIGURES * seat + BOARDED] + graph.max_ride[trip]
    return min(graph.latest[trip + graph.trips], limit)


@inlined
def has_met(graph: BucketGraph, labels: Labels, label: int, trip: int) -> bool:
    """Whether the request of a trip is on board, or remembered."""
    for column in range(DELIVERED, RIDERS + labels.marks[label, COUNT]):
        other = labels.marks[label, column]
        if other >= 0 and graph.request[other] == graph.request[trip]:
            return True
    return False


@inlined
def _charge_rides(
    graph: BucketGraph, labels: Labels, old: int, node: int, new: int, leg: float
) -> None:
    """Charge a drive, any wait and the service. Who alights takes the last kink along."""
    values, count, service = labels.values, labels.marks[old, COUNT], graph.service[node]
    minutes = count * leg - (service if node >= graph.trips else 0.0)
    for seat in range(count):
        at = RIDES + FIGURES * seat + KINK
        values[new, at] = max(values[old, at] + leg, values[new, SOONEST])
        minutes += values[new, at] - (values[old, at] + leg)
    if node < graph.trips:
        values[new, RIDES + FIGURES * count + KINK] = np.inf
    values[new, SPENT] += graph.ride_weight * minutes


@inlined
def _carry_riders(
    graph: BucketGraph, labels: Labels, old: int, node: int, new: int, leg: float
) -> bool:
    """Copy the riders, with one more or one less; false if that one has ridden too long."""
    values, marks, boards = labels.values, labels.marks, node < graph.trips
    service, count, turn = graph.service[node], 0, 0
    for seat in range(marks[old, COUNT]):
        trip, boarded = marks[old, RIDERS + seat], values[old, RIDES + FIGURES * seat + BOARDED]
        ride = max(values[old, RIDES + FIGURES * seat + RIDE] + leg, values[new, SOONEST] - boarded)
        if trip + graph.trips == node:
            if ride - service > graph.max_ride[trip]:
                return False
            continue
        at = count + (boards and trip > node)
        marks[new, RIDERS + at] = trip
        values[new, RIDES + FIGURES * at + RIDE], values[new, RIDES + FIGURES * at + BOARDED] = (
            ride,
            boarded,
        )
        count, turn = count + 1, turn + (trip < node)
    if boards:
        marks[new, RIDERS + turn], values[new, RIDES + FIGURES * turn + RIDE] = node, 0.0
        values[new, RIDES + FIGURES * turn + BOARDED] = graph.latest[node] + service
    marks[new, COUNT] = count + boards
    return True


@inlined
def _keep_deadlines(graph: BucketGraph, labels: Labels, new: int) -> bool:
    """Whether each rider can still arrive in time. That also limits how late any has boarded."""
    values, marks, node = labels.values, labels.marks, labels.marks[new, NODE]
    latest = graph.latest[node] + graph.service[node]
    for seat in range(marks[new, COUNT]):
        trip, at = marks[new, RIDERS + seat], RIDES + FIGURES * seat
        way = travel(graph, node, trip + graph.trips)
        values[new, at + LEFT] = way
        latest = min(latest, deadline(graph, labels, new, seat) - way)
        if values[new, at + RIDE] + way > graph.max_ride[trip] or values[new, READY] > latest:
            return False
    for seat in range(marks[new, COUNT]):
        at, opens = RIDES + FIGURES * seat, graph.earliest[marks[new, RIDERS + seat] + graph.trips]
        values[new, at + BOARDED] = min(values[new, at + BOARDED], latest - values[new, at + RIDE])
        values[new, at + KINK] = min(values[new, at + KINK], latest)
        last = min(values[new, RIDES + FIGURES * (marks[new, COUNT] - 1) + KINK], latest)
        values[new, at + LEFT] = max(values[new, at + LEFT], opens - last)
    values[new, LATEST] = min(values[new, LATEST], latest - values[new, DURATION])
    top = bucket_at(graph, marks[new, FIRST], values[new, LATEST])
    marks[new, HIGH] = min(marks[new, HIGH], top)
    # Of the buckets from which it has to wait, the last earns most.
    waits = bucket_at(graph, marks[new, FIRST], values[new, READY] - values[new, DURATION])
    marks[new, LOW] = max(marks[new, LOW], min(waits, marks[new, HIGH]))
    return values[new, READY] <= latest and marks[new, LOW] <= marks[new, HIGH]


@inlined
def _out_of_reach(graph: BucketGraph, labels: Labels, label: int, trip: int) -> bool:
    way = travel(graph, labels.marks[label, NODE], trip)
    return labels.values[label, READY] + way > graph.last_chance[trip]


@inlined
def remember(graph: BucketGraph, labels: Labels, new: int) -> None:
    """Fill in the memory of an extension. To forget is always a relaxation."""
    marks, count = labels.marks, 0
    for k in range(-1, MEMORY):
        trip = marks[new, NODE] - graph.trips if k < 0 else marks[marks[new, PARENT], DELIVERED + k]
        if trip >= 0 and count < MEMORY and not _out_of_reach(graph, labels, new, trip):
            marks[new, DELIVERED + count], count = trip, count + 1
    for k in range(count, MEMORY):
        marks[new, DELIVERED + k] = -1


@inlined
def extend(
    graph: BucketGraph, prices: Prices, labels: Labels, old: int, node: int, new: int
) -> bool:
    """Write the extension of row `old` to `node` into row `new`, but for its memory."""
    values, marks, boards = labels.values, labels.marks, node < graph.trips
    way, service = travel(graph, marks[old, NODE], node), graph.service[node]
    values[new, READY] = max(values[old, READY] + way, graph.earliest[node]) + service
    values[new, SOONEST] = max(values[old, SOONEST] + way, graph.earliest[node]) + service
    values[new, DURATION] = values[old, DURATION] + way + service
    values[new, LATEST] = values[old, LATEST]
    values[new, SPENT] = values[old, SPENT] + prices.driving * way
    if boards:
        values[new, SPENT] -= prices.prize[node]
    marks[new, NODE], marks[new, PARENT], marks[new, FIRST] = node, old, marks[old, FIRST]
    marks[new, LOW], marks[new, HIGH] = marks[old, LOW], marks[old, HIGH]
    change = graph.load[node] if boards else -graph.load[node - graph.trips]
    marks[new, LOAD], marks[new, SERVED] = marks[old, LOAD] + change, marks[old, SERVED] + boards
    _charge_rides(graph, labels, old, node, new, way + service)
    return _carry_riders(graph, labels, old, node, new, way + service) and _keep_deadlines(
        graph, labels, new
    )


@inlined
def _in_turn(graph: BucketGraph, labels: Labels, label: int, one: int, two: int) -> bool:
    """Whether the rider in seat `two` can arrive in time if the one in `one` alights first."""
    marks, trip = labels.marks, labels.marks[label, RIDERS + two]
    via = marks[label, RIDERS + one] + graph.trips
    there = travel(graph, marks[label, NODE], via)
    onward = graph.service[via] + travel(graph, via, trip + graph.trips)
    arrives = max(labels.values[label, READY] + there, graph.earliest[via]) + onward
    ride = labels.values[label, RIDES + FIGURES * two + RIDE] + there + onward
    return arrives <= deadline(graph, labels, label, two) and ride <= graph.max_ride[trip]


@inlined
def deliverable(graph: BucketGraph, labels: Labels, label: int) -> bool:
    """False if two of the riders cannot both arrive in time, in either order."""
    for one in range(labels.marks[label, COUNT]):
        for two in range(one):
            if not (
                _in_turn(graph, labels, label, one, two) or _in_turn(graph, labels, label, two, one)
            ):
                return False
    return True


@inlined
def _lead(graph: BucketGraph, labels: Labels, a: int, b: int) -> float:
    """By how much `a` undercuts `b` whatever follows, potentials aside; or minus infinity.

    Each of its riders needs a match in `b`. It skips the drop-offs of the others, whose rides `b`
    must still pay for. If that empties it early, its fragment ends there and another begins.
    """
    values, marks, mine, rides = labels.values, labels.marks, 0, 0.0
    for theirs in range(marks[b, COUNT]):
        trip, at = marks[b, RIDERS + theirs], RIDES + FIGURES * theirs
        if mine == marks[a, COUNT] or marks[a, RIDERS + mine] != trip:
            rides += values[b, at + LEFT]
            continue
        own, mine = RIDES + FIGURES * mine, mine + 1
        if graph.max_ride[trip] < np.inf and (
            values[a, own + RIDE] > values[b, at + RIDE] + TIE
            or values[a, own + BOARDED] < values[b, at + BOARDED] - TIE
        ):
            return -np.inf
    if mine < marks[a, COUNT]:
        return -np.inf
    sooner = worst = 0.0  # The most minutes of waiting that `a` can have to pay beyond `b`.
    for seat in range(mine):
        at = RIDES + FIGURES * seat + KINK
        sooner += values[b, at] - values[a, at]
        worst = max(worst, sooner)
    return values[b, SPENT] - values[a, SPENT] + graph.ride_weight * (rides - worst)


@inlined
def _beats(
    graph: BucketGraph, prices: Prices, labels: Labels, a: int, b: int, bucket: int, lead: float
) -> bool:
    """Whether `a`, from some bucket of its own, dominates `b` from this one."""
    ready, marks = ready_from(graph, labels, b, bucket) + TIE, labels.marks
    own = min(bucket_at(graph, marks[a, FIRST], ready - labels.values[a, DURATION]), marks[a, HIGH])
    return (
        labels.values[a, READY] <= ready
        and own >= marks[a, LOW]
        and lead + prices.potential[own] - prices.potential[bucket] >= -TIE
    )


@inlined
def trim(graph: BucketGraph, prices: Prices, labels: Labels, a: int, b: int, exact: bool) -> None:
    """Take from the ends of the range of `b` what `a`, at the same node, dominates.

    Unless `exact`, it is blind to the memory.
    """
    marks, lead = labels.marks, _lead(graph, labels, a, b) - prices.margin
    if lead + prices.potential[marks[a, HIGH]] - prices.potential[marks[b, LOW]] < -TIE:
        return
    for k in range(MEMORY if exact else 0):
        trip = marks[a, DELIVERED + k]
        if trip < 0:
            break
        if not (has_met(graph, labels, b, trip) or _out_of_reach(graph, labels, b, trip)):
            return
    for end in (HIGH, LOW):
        while marks[b, LOW] <= marks[b, HIGH] and _beats(
            graph, prices, labels, a, b, marks[b, end], lead
        ):
            marks[b, end] += 1 if end == LOW else -1
    if marks[b, LOW] <= marks[b, HIGH]:
        labels.values[b, READY] = ready_from(graph, labels, b, marks[b, LOW])
