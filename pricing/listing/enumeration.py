"""Enumerates fragments depth first."""

import math
from typing import NamedTuple

import numpy as np

from bnp.pricing.listing.fragment_set import (
    BARRED,
    COST,
    DURATION,
    EARLIEST,
    ENERGY,
    LATEST,
    PEAK_LOAD,
    Fragments,
    no_fragments,
)
from bnp.pricing.routes.schedule import (
    Scratch,
    Timeline,
    meet_ride_limits,
    scratch,
    summarise,
    timeline,
)
from bnp.pricing.tables import Tables, VehicleData, energy, is_private, travel
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, grown, helper, inlined, kernel

BYTES_PER_FRAGMENT = 1200
"""With its arc and its edges in the completion graph."""

_DEPTH, _COUNT = range(2)
_SLICE = 100_000


class _Path(NamedTuple):
    """The search's current path. Entry k of `load` to `tried` holds before position k."""

    nodes: Ints
    line: Timeline
    shifts: Floats  # Row k is the earliest schedule of the first k + 1 stops.
    load: Ints
    used: Floats
    tried: Ints  # How many candidates for this position have been tried.
    position: Ints  # By node; -1 if it is not on the path.
    state: Ints


@inlined
def _append(tables: Tables, shortest: Floats, path: _Path, depth: int, node: int) -> bool:
    """Put `node` at `depth`; false if the passengers on board could then not all be delivered."""
    line, offset, shift = path.line, 0.0, tables.earliest[node]
    if depth:
        last = path.nodes[depth - 1]
        offset = line.offset[depth - 1] + tables.service[last] + travel(tables, last, node)
        shift = max(shift - offset, path.shifts[depth - 1, depth - 1])
    if shift + offset > tables.latest[node] + TOLERANCE:
        return False
    path.nodes[depth] = node
    line.offset[depth], line.upper[depth] = offset, tables.latest[node] - offset
    for k in range(depth + 1):
        request = path.nodes[k]
        line.ride_end[k] = -1
        if request >= tables.requests:
            continue
        if k < depth and tables.first_alike[request] == tables.first_alike[node]:
            return False
        dropoff = request + tables.requests
        end = path.position[dropoff]
        if end >= 0:
            arrival = line.offset[end]
        else:  # The ride lasts at least until this stop, and from here by the shortest way.
            end, arrival = depth, offset
            if node != dropoff:
                arrival += tables.service[node] + shortest[node, dropoff]
            if shift + arrival > tables.latest[dropoff] + TOLERANCE:
                return False
        slack = tables.riders.max_ride[request] - (
            arrival - line.offset[k] - tables.service[request]
        )
        if slack < -TOLERANCE:
            return False
        line.ride_end[k], line.ride_slack[k] = end, max(slack, 0.0)
    shifts = path.shifts[depth]
    for k in range(depth):
        shifts[k] = path.shifts[depth - 1, k]
    shifts[depth] = shift
    return meet_ride_limits(line, shifts, depth + 1)


@inlined
def _barred_permits(tables: Tables, nodes: Ints) -> int:
    """How many of the vehicles' permits lack one of these requests."""
    count = 0
    for row in range(len(tables.riders.barred)):
        lacking = False
        for node in nodes:
            lacking |= tables.riders.barred[row, node % tables.requests]
        count += lacking
    return count


@helper
def write_fragment(
    tables: Tables, nodes: Ints, work: Scratch, found: Fragments, count: int
) -> bool:
    """Write a fragment into row `count`, but for its reduced cost, if it is feasible."""
    summary = summarise(tables, nodes, work)
    cost = summary.cost
    for node in nodes:  # Every plan is charged all penalties, and earns back those it avoids.
        cost -= max(tables.riders.penalty[node], 0.0) if node < tables.requests else 0.0
    if cost == np.inf or 0 < summary.barred == (1 << len(tables.riders.seat_layouts)) - 1:
        return False
    permits = len(tables.riders.barred)
    if permits and _barred_permits(tables, nodes) == permits:
        return False
    values, start = found.values[count], found.starts[count]
    values[COST], values[PEAK_LOAD], values[BARRED] = cost, summary.peak_load, summary.barred
    values[EARLIEST], values[LATEST], values[DURATION], values[ENERGY] = summary.step
    for k, node in enumerate(nodes):
        found.nodes[start + k] = node
        if node < tables.requests:
            for bit in (node, tables.first_alike[node]):
                found.requests[count, bit >> 6] |= np.uint64(1) << np.uint64(bit & 63)
    found.starts[count + 1] = start + len(nodes)
    return True


@inlined
def _next_candidate(tables: Tables, path: _Path, depth: int, seats: int) -> int:
    """The next node to try at `depth`, drop-offs first; -1 when none is left."""
    room = seats - path.load[depth]
    while path.tried[depth] < depth + (tables.requests if room else 0):
        turn = path.tried[depth]
        path.tried[depth] += 1
        if turn < depth:
            dropoff = path.nodes[turn] + tables.requests
            if path.nodes[turn] < tables.requests and path.position[dropoff] < 0:
                return dropoff
        elif path.position[turn - depth] < 0 and tables.riders.load[turn - depth] <= room:
            return turn - depth
    return -1


@kernel
def _explore(
    tables: Tables,
    shortest: Floats,
    largest: VehicleData,
    path: _Path,
    work: Scratch,
    found: Fragments,
) -> None:
    """Continue the search for a slice, or until `found` is full. It ends at depth -1."""
    depth, count = path.state[_DEPTH], path.state[_COUNT]
    for _ in range(_SLICE):
        full = count == len(found.values) or found.starts[count] + depth >= len(found.nodes)
        if depth < 0 or full:
            break
        node = _next_candidate(tables, path, depth, largest.seats)
        if node < 0:
            depth -= 1
            if depth >= 0:
                path.position[path.nodes[depth]] = -1
            continue
        used = path.used[depth] + (energy(tables, path.nodes[depth - 1], node) if depth else 0.0)
        if (
            depth
            and node < tables.requests
            and (is_private(tables, node) or is_private(tables, path.nodes[0]))
        ):
            continue
        if used > largest.battery + TOLERANCE or not _append(tables, shortest, path, depth, node):
            continue
        load = path.load[depth] + tables.riders.load[node]
        if load:
            path.position[node] = depth
            depth += 1
            path.load[depth], path.used[depth], path.tried[depth] = load, used, 0
        elif write_fragment(tables, path.nodes[: depth + 1], work, found, count):
            count += 1
    path.state[_DEPTH], path.state[_COUNT] = depth, count


def with_room(found: Fragments, count: int, longest: int) -> Fragments:
    if count == found.size:
        room = 2 * count + 1024
        found = found._replace(
            starts=grown(found.starts, room + 1),
            values=grown(found.values, room),
            requests=grown(found.requests, room),
        )
    if found.starts[count] + longest >= len(found.nodes):
        found = found._replace(nodes=grown(found.nodes, 2 * len(found.nodes) + 64 * longest))
    return found


def written(found: Fragments, count: int, fleet: list[VehicleData]) -> Fragments:
    found = found.select(np.ones(count, bool))
    # Loads that fit every vehicle are no reason to keep a fragment.
    loads = found.values[:, PEAK_LOAD]
    np.maximum(loads, min(s.seats for s in fleet), out=loads)
    return found


def enumerate_fragments(
    tables: Tables,
    shortest: Floats,
    fleet: list[VehicleData],
    budget: Budget,
    most: float = math.inf,
    patience: float = math.inf,
) -> Fragments | None:
    """Every feasible fragment; `None` if they are over `most`, or take over `patience` in work."""
    size = 2 * tables.requests + 2
    largest = fleet[0]._replace(
        seats=max(s.seats for s in fleet), battery=max(s.battery for s in fleet)
    )
    path = _Path(
        nodes=np.zeros(size, np.int64),
        line=timeline(size),
        shifts=np.zeros((size, size)),
        load=np.zeros(size, np.int64),
        used=np.zeros(size),
        tried=np.zeros(size, np.int64),
        position=np.full(size, -1),
        state=np.zeros(2, np.int64),
    )
    found, work, count = no_fragments(tables.requests), scratch(size), 0
    while path.state[_DEPTH] >= 0:
        budget.check()
        found = with_room(found, count, size)
        _explore(tables, shortest, largest, path, work, found)
        count = int(path.state[_COUNT])
        budget.spend(2 * _SLICE)
        patience -= 2 * _SLICE
        if patience < 0 or count > most:
            return None
    return written(found, count, fleet)
