"""Labels that end at any stop, with riders on board: their rule of extension.

Each rider has the least `ride` so far, and the latest time at which they can have `boarded`. A wait
first uses up the slack between the two, and the rest is ride time. That treats each rider apart
from the others, so it is a relaxation: no true route is lost, and none costs more than it does.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.labels.cuts import Penalties, total
from bnp.pricing.routes.duration import is_limited
from bnp.pricing.routes.profile import READY, SPARE, Step, advance, empty_drive, set_out
from bnp.pricing.stops.graph import CLOSES, MAX_RIDE, OPENS, StopGraph
from bnp.pricing.stops.shifts import Lunch, back_by, lunch_at_station, with_lunch
from bnp.pricing.tables import VehicleData, energy, is_private, is_station, may_serve
from bnp.runtime.bits import trailing_zeros
from bnp.runtime.compiled import TOLERANCE, Bits, Floats, Ints, helper, inlined


class StopProblem(NamedTuple):
    """The graph, priced, for one kind of vehicle."""

    graph: StopGraph
    shuttle: VehicleData
    weight: float  # Of all costs; zero in Farkas pricing.
    credits: Floats  # By node: what a visit takes off the cost, such as a direct ride.
    duals: Floats  # By node.
    idle_dual: float
    penalties: Penalties  # Its rows go by node.
    recalls: Bits  # By request: those that a label still remembers after naming it.
    lunch: Lunch
    gains: Floats  # By period and number: the most that so many pickups earn. See `delivery`.


class StopLabels(NamedTuple):
    """Row `k` has the riders `first[k]` to `first[k + 1]`, by group and then as they boarded."""

    node: Ints
    idle: Ints  # 1 until the first pickup.
    spent: Floats  # The cost so far, but for the rides of those on board.
    earned: Floats  # Duals, less penalties.
    key: Floats  # The reduced cost, with the least that the rides on board will come to.
    load: Ints
    served: Ints  # How many requests it has named.
    profile: Floats  # On leaving the node.
    memory: Bits  # The requests that it may not name again.
    odd: Bits  # The bits of `Penalties`.
    back_by: Floats  # When its route must end. While it is idle: how long that may still take.
    hungry: Ints  # 1 until it has had its `Lunch`.
    first: Ints
    group: Ints  # This and the following are by rider.
    ride: Floats
    boarded: Floats


BY_RIDER = ("group", "ride", "boarded")


def stop_labels(problem: StopProblem, rows: int, riders: int) -> StopLabels:
    return StopLabels(
        node=np.zeros(rows, np.int64),
        idle=np.zeros(rows, np.int64),
        spent=np.zeros(rows),
        earned=np.zeros(rows),
        key=np.zeros(rows),
        load=np.zeros(rows, np.int64),
        served=np.zeros(rows, np.int64),
        profile=np.zeros((rows, SPARE + len(problem.graph.tables.charging.rates))),
        memory=np.zeros((rows, problem.recalls.shape[1]), np.uint64),
        odd=np.zeros((rows, problem.penalties.flips.shape[1]), np.uint64),
        back_by=np.zeros(rows),
        hungry=np.zeros(rows, np.int64),
        first=np.zeros(rows, np.int64),
        group=np.zeros(riders, np.int64),
        ride=np.zeros(riders),
        boarded=np.zeros(riders),
    )


def start_label(problem: StopProblem, shuttle: VehicleData, labels: StopLabels, new: int) -> None:
    """Write the label of a vehicle at its origin into a row that was never used."""
    origin = shuttle.origin
    set_out(problem.graph.tables, shuttle, labels.profile[new])
    labels.node[new], labels.idle[new], labels.first[new + 1] = origin, 1, labels.first[new]
    labels.back_by[new], labels.hungry[new] = shuttle.max_duration, problem.lunch.minutes > 0
    labels.spent[new], labels.earned[new] = -problem.credits[origin], problem.duals[origin]
    labels.key[new] = problem.weight * labels.spent[new] - labels.earned[new]


@inlined
def riders(labels: StopLabels, label: int) -> int:
    return labels.first[label + 1] - labels.first[label]


@inlined
def least_ride(graph: StopGraph, labels: StopLabels, node: int, rider: int) -> float:
    """What a ride comes to if its drop-off is the next stop."""
    group = labels.group[rider]
    return max(
        labels.ride[rider] + graph.to_dropoff[node, group],
        graph.dropoff[group, OPENS] - labels.boarded[rider],
    )


@inlined
def deadline_of(graph: StopGraph, labels: StopLabels, rider: int) -> float:
    limits = graph.dropoff[labels.group[rider]]
    return min(limits[CLOSES], labels.boarded[rider] + limits[MAX_RIDE])


@inlined
def _cargo(graph: StopGraph, labels: StopLabels, label: int, column: int) -> float:
    amount, hubs = 0.0, graph.hubs
    for rider in range(labels.first[label], labels.first[label + 1]):
        amount += graph.tables.riders.cargo[
            hubs.members[hubs.first_member[labels.group[rider]]], column
        ]
    return amount


@inlined
def _has_room(problem: StopProblem, labels: StopLabels, label: int) -> bool:
    seat_layouts = problem.graph.tables.riders.seat_layouts
    if len(seat_layouts):
        equipment = _cargo(problem.graph, labels, label, 0)
        seats, places, each = seat_layouts[trailing_zeros(np.uint64(problem.shuttle.seat_layout))]
        return equipment <= places and labels.load[label] + equipment * each <= seats + 1e-9
    return True


@inlined
def _carry_riders(graph: StopGraph, labels: StopLabels, old: int, node: int, new: int) -> bool:
    """Copy the riders, with one more or one less, and charge the ride of the one who alights."""
    tables, hubs = graph.tables, graph.hubs
    group, boards, service = hubs.group[node], node < tables.requests, tables.service[node]
    leg = tables.drives.travel_times[labels.node[old], node] + service
    ready, slot, alike = labels.profile[new, READY], labels.first[new], 0
    turn = labels.first[new]  # Where a new rider belongs.
    for rider in range(labels.first[old], labels.first[old + 1]):
        ride, other = (
            max(labels.ride[rider] + leg, ready - labels.boarded[rider]),
            labels.group[rider],
        )
        alike += other == group
        if not boards and other == group and alike == 1:
            if ride - service > graph.dropoff[group, MAX_RIDE] + TOLERANCE:
                return False
            labels.spent[new] += tables.weights.ride * (ride - service)
            continue
        at = slot + (boards and other > group)
        labels.group[at], labels.ride[at], labels.boarded[at] = other, ride, labels.boarded[rider]
        slot, turn = slot + 1, turn + (other <= group)
    if boards:
        labels.group[turn], labels.ride[turn] = group, 0.0
        labels.boarded[turn] = tables.latest[node] + service
    labels.first[new + 1] = slot + boards
    size = hubs.first_member[group + 1] - hubs.first_member[group]
    return alike < size if boards else alike > 0


@inlined
def _keep_deadlines(problem: StopProblem, labels: StopLabels, new: int) -> bool:
    """Whether each rider can still arrive in time. That also limits how late any has boarded."""
    graph, node = problem.graph, labels.node[new]
    latest = graph.tables.latest[node] + graph.tables.service[node]
    for rider in range(labels.first[new], labels.first[new + 1]):
        way = graph.to_dropoff[node, labels.group[rider]]
        if labels.ride[rider] + way > graph.dropoff[labels.group[rider], MAX_RIDE] + 2 * TOLERANCE:
            return False
        latest = min(latest, deadline_of(graph, labels, rider) - way)
    if labels.profile[new, READY] > latest + 2 * TOLERANCE:
        return False
    latest, rides = max(latest, labels.profile[new, READY]), 0.0
    for rider in range(labels.first[new], labels.first[new + 1]):
        labels.boarded[rider] = min(labels.boarded[rider], latest - labels.ride[rider])
        rides += least_ride(graph, labels, node, rider)
    labels.key[new] = graph.tables.weights.ride * rides
    return True


@inlined
def remembers(problem: StopProblem, labels: StopLabels, label: int, request: int) -> bool:
    bit = problem.graph.tables.first_alike[request]
    return labels.memory[label, bit >> 6] >> np.uint64(bit & 63) & np.uint64(1) != 0


@inlined
def _name(problem: StopProblem, labels: StopLabels, old: int, request: int, new: int) -> None:
    """Bring the memory and the cuts up to date. With `request` at -1 they stay as they are."""
    penalties, node = problem.penalties, labels.node[new]
    labels.served[new] = labels.served[old] + (request >= 0)
    for word in range(labels.memory.shape[1]):
        labels.memory[new, word] = labels.memory[old, word]
    for word in range(labels.odd.shape[1]):
        labels.odd[new, word] = labels.odd[old, word]
    if request >= 0:
        bit = problem.graph.tables.first_alike[request]
        for word in range(labels.memory.shape[1]):
            labels.memory[new, word] &= problem.recalls[bit, word]
        labels.memory[new, bit >> 6] |= np.uint64(1) << np.uint64(bit & 63)
        for word in range(labels.odd.shape[1]):
            odd, flips = labels.odd[old, word], penalties.flips[node, word]
            labels.earned[new] -= total(penalties, word, odd & flips)
            labels.odd[new, word] = odd & penalties.keeps[node, word] ^ flips


@inlined
def _keeps_shift(problem: StopProblem, labels: StopLabels, old: int, new: int, way: float) -> bool:
    """Bring `back_by` up to date after a step of so many minutes, and heed it and the break."""
    ready, deadline = labels.profile[new, READY], labels.back_by[old]
    if labels.idle[old] and is_limited(problem.shuttle):
        deadline -= way
        if not labels.idle[new]:
            deadline = back_by(problem.shuttle, labels.boarded[labels.first[new]] + deadline)
    labels.back_by[new] = deadline
    if labels.idle[new]:
        return True
    may_lunch = labels.node[new] >= problem.graph.tables.first_depot or (
        ready <= problem.lunch.closes + 2 * TOLERANCE
    )
    return ready <= deadline + 4 * TOLERANCE and (may_lunch or not labels.hungry[new])


@inlined
def extend(problem: StopProblem, labels: StopLabels, old: int, stop: int, new: int) -> bool:
    """Write the extension of row `old` to a stop into row `new`, the last, if it is feasible.

    A stop is a node or, with lunch on the way there, that plus the number of nodes.
    """
    graph, shuttle, tables = problem.graph, problem.shuttle, problem.graph.tables
    eats, idle = stop >= len(tables.ids), labels.idle[old]
    node = stop - len(tables.ids) if eats else stop
    here, at_customer = labels.node[old], node < 2 * tables.requests
    request = graph.hubs.named[node] if at_customer else -1
    labels.load[new] = labels.load[old] + tables.riders.load[node]
    if (
        labels.load[new] > shuttle.seats
        or graph.costs[here, node] == np.inf
        or (request >= 0 and remembers(problem, labels, old, request))
        or (request >= 0 and not may_serve(tables, shuttle, request))
        or (is_private(tables, node) and riders(labels, old) > 0)
        or (is_private(tables, here) and node < tables.requests)
    ):
        return False
    step = empty_drive(tables, here, node)
    if at_customer:
        used = energy(tables, here, node)
        if len(tables.riders.cargo):
            used += _cargo(graph, labels, old, 1) * graph.least_driving[here, node]
        step = Step(step.earliest, step.latest, step.duration + tables.service[node], used)
    way, labels.hungry[new] = step.duration, 0 if eats else labels.hungry[old]
    if eats:
        step = with_lunch(tables, problem.lunch, step, node, idle > 0)
    if not advance(tables, shuttle, labels.profile[old], step, node, labels.profile[new]):
        return False
    if eats and is_station(tables, node):
        lunch_at_station(tables, shuttle, problem.lunch, node, idle > 0, labels.profile[new])
    labels.node[new], labels.idle[new] = node, idle and not at_customer
    labels.spent[new] = labels.spent[old] + graph.costs[here, node] - problem.credits[node]
    labels.earned[new], labels.key[new] = labels.earned[old] + problem.duals[node], 0.0
    if at_customer:
        labels.spent[new] += idle * shuttle.fixed_cost
        if not (
            _carry_riders(graph, labels, old, node, new)
            and _keep_deadlines(problem, labels, new)
            and _has_room(problem, labels, new)
        ):
            return False
    else:
        labels.first[new + 1] = labels.first[new]
        labels.earned[new] += problem.idle_dual * (idle and node >= tables.first_depot)
    if not _keeps_shift(problem, labels, old, new, way):
        return False
    _name(problem, labels, old, request, new)
    labels.key[new] = problem.weight * (labels.key[new] + labels.spent[new]) - labels.earned[new]
    return True


@inlined
def _fits_in(graph: StopGraph, labels: StopLabels, label: int, pickup: int) -> bool:
    """A quick test of whether there is time for a pickup, before the work of extending to it."""
    tables, minutes = graph.tables, graph.tables.drives.travel_times[labels.node[label], pickup]
    begins = max(labels.profile[label, READY] + minutes, tables.earliest[pickup])
    for rider in range(labels.first[label], labels.first[label + 1]):
        group = labels.group[rider]
        onward = tables.service[pickup] + graph.to_dropoff[pickup, group] - 4 * TOLERANCE
        if (
            begins + onward > deadline_of(graph, labels, rider)
            or labels.ride[rider] + minutes + onward > graph.dropoff[group, MAX_RIDE]
        ):
            return False
    return begins <= tables.latest[pickup] + 2 * TOLERANCE


@helper
def next_stops(problem: StopProblem, labels: StopLabels, label: int, stops: Ints) -> int:
    """List the drop-offs or stations that may come next, then the pickups, and count them."""
    graph, tables, hubs = problem.graph, problem.graph.tables, problem.graph.hubs
    here, ready, count = labels.node[label], labels.profile[label, READY], 0
    deadline = np.inf
    for rider in range(labels.first[label], labels.first[label + 1]):
        group, deadline = labels.group[rider], min(deadline, deadline_of(graph, labels, rider))
        if rider == labels.first[label] or group != labels.group[rider - 1]:
            first = hubs.first_member[group]
            for k in range(
                first, hubs.first_member[group + 1] if group < hubs.outbound else first + 1
            ):
                stops[count], count = tables.requests + hubs.members[k], count + 1
    for station in graph.stations[: 0 if count else len(graph.stations) * problem.shuttle.electric]:
        if tables.first_alike[station] != tables.first_alike[here]:
            stops[count], count = station, count + 1
    room = problem.shuttle.seats - labels.load[label]
    for k in range(graph.first_pickup[here], graph.first_pickup[here + 1] if room else 0):
        pickup = graph.pickups[k]
        if ready + graph.soonest[k] > deadline + 4 * TOLERANCE:
            break
        if tables.riders.load[pickup] <= room and _fits_in(graph, labels, label, pickup):
            stops[count], count = pickup, count + 1
    if not labels.hungry[label] or riders(labels, label):
        return count
    for k in range(count - 1, -1, -1):
        stops[2 * k], stops[2 * k + 1] = stops[k], stops[k] + len(tables.ids)
    return 2 * count
