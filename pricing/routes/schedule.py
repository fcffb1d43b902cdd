"""The best schedule of one fragment: a run of stops from an empty vehicle to an empty vehicle.

Write the start of service at position k as `offset[k] + shift[k]`, where `offset` is the time
since the first stop without any waiting. Shifts never fall along the fragment, windows bound each
of them, and a ride limit bounds the rise from a pickup to its drop-off.

If one shift suits all windows, nobody waits. Otherwise let `low` be the least upper bound and
`high` the greatest lower bound. Clipping any schedule to [low, high] keeps it feasible and
lengthens no ride, so a best schedule starts as late and ends as early as any schedule can.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.routes.profile import Step
from bnp.pricing.tables import Tables, VehicleData, driving, energy, is_private, pull_in, travel
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, helper, inlined, kernel


class Timeline(NamedTuple):
    """The timing constraints of a sequence of stops, by position."""

    offset: Floats
    upper: Floats  # The greatest shift.
    ride_end: Ints  # At a pickup, the position of its drop-off; else -1.
    ride_slack: Floats  # At a pickup, how much waiting its ride can take.


class Scratch(NamedTuple):
    """Working arrays of `summarise`. Afterwards `line.offset` and `shift` hold the schedule."""

    line: Timeline
    shift: Floats
    lower: Floats
    limit: Floats
    flow: Ints
    distance: Floats
    previous: Ints
    settled: Ints
    unserved: Ints


class Summary(NamedTuple):
    """All that a route needs to know about a fragment. An infeasible one costs infinity."""

    cost: float
    step: Step  # From the start of the first service to the end of the last.
    peak_load: int
    barred: int  # The bits of the seat layouts that its equipment does not fit.


def timeline(length: int) -> Timeline:
    return Timeline(
        np.zeros(length), np.zeros(length), np.zeros(length, np.int64), np.zeros(length)
    )


def scratch(length: int) -> Scratch:
    """Room for fragments of up to `length` stops."""
    size = length + 1
    return Scratch(
        line=timeline(size),
        shift=np.zeros(size),
        lower=np.zeros(size),
        limit=np.zeros((size, size)),
        flow=np.zeros((size, size), np.int64),
        distance=np.zeros(size),
        previous=np.zeros(size, np.int64),
        settled=np.zeros(size, np.int64),
        unserved=np.zeros(size, np.int64),
    )


@inlined
def fragment_end(tables: Tables, nodes: Ints, first: int) -> int:
    """The position at which the vehicle is empty again after the pickup at `first`."""
    last, load = first, tables.riders.load[nodes[first]]
    while load:
        last += 1
        load += tables.riders.load[nodes[last]]
    return last


@inlined
def meet_ride_limits(line: Timeline, shift: Floats, length: int) -> bool:
    """Raise non-decreasing shifts just as far as the ride limits demand; false if none will do.

    One backward pass is enough: delaying a pickup never pushes a later stop past a later pickup's
    shift without pushing that pickup too.
    """
    for pickup in range(length - 1, -1, -1):
        if line.ride_end[pickup] >= 0:
            needed = shift[line.ride_end[pickup]] - line.ride_slack[pickup]
            position = pickup
            while shift[position] < needed:
                if needed > line.upper[position] + TOLERANCE:
                    return False
                shift[position] = needed
                position += 1
    return True


@inlined
def _set_limits(work: Scratch, length: int, high: float) -> None:
    """`limit[u, v]` bounds `shift[v] - shift[u]`. Position `length` stands for the clock's zero."""
    line = work.line
    for u in range(length + 1):
        for v in range(length + 1):
            work.limit[u, v] = np.inf
            work.flow[u, v] = 0
        work.unserved[u] = 0
    for k in range(length):
        work.limit[length, k] = min(line.upper[k], high)
        work.limit[k, length] = -work.lower[k]
        if k:
            work.limit[k, k - 1] = 0.0
        if line.ride_end[k] >= 0:
            work.limit[k, line.ride_end[k]] = line.ride_slack[k]
            work.unserved[k] = 1
    work.shift[length] = 0.0


@inlined
def _nearest_pickup(work: Scratch, size: int, source: int) -> int:
    """Dijkstra on the residual graph, from a drop-off to a pickup that has no flow yet."""
    for v in range(size):
        work.distance[v] = np.inf
        work.settled[v] = 0
    work.distance[source] = 0.0
    u = source
    while not work.unserved[u]:
        work.settled[u] = 1
        nearest = -1
        for v in range(size):
            if not work.settled[v]:
                room = work.limit[u, v] + work.shift[u] - work.shift[v]
                through = work.distance[u] + (0.0 if work.flow[v, u] else max(room, 0.0))
                if through < work.distance[v]:
                    work.distance[v] = through
                    work.previous[v] = u
                if nearest < 0 or work.distance[v] < work.distance[nearest]:
                    nearest = v
        u = nearest
    return u


@helper
def _shorten_rides(work: Scratch, length: int, high: float) -> None:
    """Turn feasible shifts into ones with the least total waiting on board.

    That LP is the dual of a least-cost flow of one unit from each drop-off to some pickup.
    Successive shortest paths solve the flow, and their potentials are the shifts.
    """
    _set_limits(work, length, high)
    for pickup in range(length):
        source = work.line.ride_end[pickup]
        if source < 0:
            continue
        v = _nearest_pickup(work, length + 1, source)
        work.unserved[v] = 0
        for k in range(length + 1):
            work.shift[k] += min(work.distance[k], work.distance[v])
        while v != source:
            u = work.previous[v]
            if work.flow[v, u]:
                work.flow[v, u] -= 1
            else:
                work.flow[u, v] += 1
            v = u
    for k in range(length):
        work.shift[k] -= work.shift[length]


@inlined
def _cargo_effects(tables: Tables, nodes: Ints) -> tuple[float, int]:
    """The energy that the loads of a fragment add, and the seat layouts that they do not fit."""
    equipment = discharge = used = 0.0
    load = barred = 0
    for k in range(len(nodes) - 1):
        load += tables.riders.load[nodes[k]]
        equipment += tables.riders.cargo[nodes[k], 0]
        discharge += tables.riders.cargo[nodes[k], 1]
        used += discharge * driving(tables, nodes[k], nodes[k + 1])
        for row in range(len(tables.riders.seat_layouts)):
            seat_layout = tables.riders.seat_layouts[row]
            if (
                equipment > seat_layout[1]
                or load + equipment * seat_layout[2] > seat_layout[0] + 1e-9
            ):
                barred |= 1 << row
    return used, barred


@kernel
def summarise(tables: Tables, nodes: Ints, work: Scratch) -> Summary:
    """Cost and timing of a fragment, whose pickups must each come before their drop-off."""
    line, length = work.line, len(nodes)
    infeasible = Summary(np.inf, Step(0.0, 0.0, 0.0, 0.0), 0, 0)
    offset = driven = used = excess = 0.0
    high, low, load, peak = -np.inf, np.inf, 0, 0
    aboard, riders = work.previous, 0  # The positions of their pickups.
    for k in range(length):
        node = nodes[k]
        if k:
            leg = travel(tables, nodes[k - 1], node)
            driven += leg - pull_in(tables, nodes[k - 1], node)
            used += energy(tables, nodes[k - 1], node)
            offset += tables.service[nodes[k - 1]] + leg
        high = max(high, tables.earliest[node] - offset)
        line.offset[k], line.upper[k], line.ride_end[k] = offset, tables.latest[node] - offset, -1
        if high > line.upper[k] + TOLERANCE:
            return infeasible
        low = min(low, line.upper[k])
        work.shift[k] = high
        load += tables.riders.load[node]
        peak = max(peak, load)
        if node < tables.requests:
            if length > 2 and is_private(tables, node):
                return infeasible
            aboard[riders], riders = k, riders + 1
        else:
            request, seat, riders = node - tables.requests, riders - 1, riders - 1
            while nodes[aboard[seat]] != request:
                seat -= 1
            pickup, aboard[seat] = aboard[seat], aboard[riders]
            ride = offset - line.offset[pickup] - tables.service[request]
            if ride > tables.riders.max_ride[request] + TOLERANCE:
                return infeasible
            line.ride_end[pickup] = k
            line.ride_slack[pickup] = max(tables.riders.max_ride[request] - ride, 0.0)
            excess += ride - tables.weights.direct_share * travel(tables, request, node)

    start = min(low, high)
    for k in range(length):
        work.lower[k] = work.shift[k] = max(work.shift[k], start)
    if high > low:
        if not meet_ride_limits(line, work.shift, length):
            return infeasible
        if tables.weights.ride:
            _shorten_rides(work, length, high)
        for k in range(length):
            if line.ride_end[k] >= 0:
                excess += work.shift[line.ride_end[k]] - work.shift[k]
    duration = offset + tables.service[nodes[length - 1]] + (high - start)
    cost = tables.weights.driving * driven + tables.weights.ride * excess
    extra, barred = _cargo_effects(tables, nodes) if len(tables.riders.cargo) else (0.0, 0)
    return Summary(cost, Step(start, low, duration, used + extra), peak, barred)


@inlined
def fits(summary: Summary, shuttle: VehicleData) -> bool:
    """Whether a fragment is feasible, and the vehicle has room for it."""
    roomy = summary.peak_load <= shuttle.seats and not summary.barred & shuttle.seat_layout
    return summary.cost < np.inf and roomy
