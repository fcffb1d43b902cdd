"""Enumerates the fragments of an instance, and drops the dominated ones."""

from typing import NamedTuple

import numpy as np
from attrs import frozen

from bnp.pricing.budget import Budget
from bnp.pricing.compiled import TIE, TOLERANCE, Bits, Floats, Ints, Mask, grown, inlined, kernel
from bnp.pricing.schedule import Scratch, Timeline, meet_ride_limits, scratch, summarise, timeline
from bnp.pricing.tables import Shuttle, Tables, energy, travel

COST, EARLIEST, LATEST, DURATION, ENERGY, PEAK_LOAD = range(6)
_DEPTH, _COUNT = 0, 1
_SLICE = 100_000
_BYTES_PER_FRAGMENT = 1200  # With its arc and its edges in the completion graph.


@frozen(eq=False)
class Fragments:
    """Fragment `f` visits `nodes[starts[f]:starts[f + 1]]`, numbered as in `Tables`."""

    nodes: Ints
    starts: Ints
    values: Floats  # Columns COST to PEAK_LOAD.
    requests: Bits
    enumerated: int  # The count before dominance.

    def __len__(self) -> int:
        return len(self.values)

    def path(self, fragment: int) -> Ints:
        return self.nodes[self.starts[fragment] : self.starts[fragment + 1]]

    @property
    def first(self) -> Ints:
        return self.nodes[self.starts[:-1]]

    @property
    def last(self) -> Ints:
        return self.nodes[self.starts[1:] - 1]


class _Path(NamedTuple):
    """The depth-first search's current path, by position."""

    nodes: Ints
    line: Timeline
    shifts: Floats  # Row k is the earliest schedule of the first k + 1 stops.
    load: Ints
    used: Floats
    tried: Ints  # How many candidates for this position have been tried.
    position: Ints  # By node; -1 if it is not on the path.
    state: Ints


class _Found(NamedTuple):
    nodes: Ints
    starts: Ints
    values: Floats
    requests: Bits


def words_for(bits: int) -> int:
    """The length of a bit set."""
    return bits // 64 + 1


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
        slack = tables.max_ride[request] - (arrival - line.offset[k] - tables.service[request])
        if slack < -TOLERANCE:
            return False
        line.ride_end[k], line.ride_slack[k] = end, max(slack, 0.0)
    shifts = path.shifts[depth]
    for k in range(depth):
        shifts[k] = path.shifts[depth - 1, k]
    shifts[depth] = shift
    return meet_ride_limits(line, shifts, depth + 1)


@inlined
def _record(tables: Tables, nodes: Ints, work: Scratch, found: _Found, count: int) -> bool:
    summary = summarise(tables, nodes, work)
    if summary.cost == np.inf:
        return False
    values, start = found.values[count], found.starts[count]
    values[COST], values[PEAK_LOAD] = summary.cost, summary.peak_load
    values[EARLIEST], values[LATEST], values[DURATION], values[ENERGY] = summary.step
    for k, node in enumerate(nodes):
        found.nodes[start + k] = node
        if node < tables.requests:
            found.requests[count, node >> 6] |= np.uint64(1) << np.uint64(node & 63)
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
        elif path.position[turn - depth] < 0 and tables.load[turn - depth] <= room:
            return turn - depth
    return -1


@kernel
def _explore(
    tables: Tables, shortest: Floats, largest: Shuttle, path: _Path, work: Scratch, found: _Found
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
        if used > largest.battery + TOLERANCE or not _append(tables, shortest, path, depth, node):
            continue
        load = path.load[depth] + tables.load[node]
        if load == 0:
            count += _record(tables, path.nodes[: depth + 1], work, found, count)
        else:
            path.position[node] = depth
            depth += 1
            path.load[depth], path.used[depth], path.tried[depth] = load, used, 0
    path.state[_DEPTH], path.state[_COUNT] = depth, count


@inlined
def fragment_dominates(a: Floats, b: Floats) -> bool:
    """Whether `a` can replace `b`, which has the same ends and requests, in every route."""
    # A vehicle that is ready at time t leaves the last stop at max(t, EARLIEST) + DURATION.
    return (
        a[COST] <= b[COST] + TIE
        and a[ENERGY] <= b[ENERGY] + TIE
        and a[PEAK_LOAD] <= b[PEAK_LOAD]
        and a[LATEST] >= b[LATEST] - TIE
        and a[EARLIEST] + a[DURATION] <= b[EARLIEST] + b[DURATION] + TIE
        and a[DURATION] <= b[DURATION] + TIE
    )


@kernel
def _mark_undominated(values: Floats, opens_group: Mask, keep: Mask, kept: Ints) -> None:
    """Rows come in groups of equal ends and requests, cheapest first."""
    count = 0
    for row in range(len(values)):
        if opens_group[row]:
            count = 0
        keep[row] = True
        for other in kept[:count]:
            if fragment_dominates(values[other], values[row]):
                keep[row] = False
                break
        if keep[row]:
            kept[count] = row
            count += 1


def _undominated(every: Fragments, budget: Budget) -> Fragments:
    keys = np.column_stack([every.requests.view(np.int64), every.last, every.first])
    order = np.lexsort((every.values[:, COST], *keys.T))
    budget.check()
    opens_group = np.count_nonzero(np.diff(keys[order], axis=0, prepend=-1), axis=1) > 0
    keep = np.zeros(len(order), bool)
    _mark_undominated(every.values[order], opens_group, keep, np.zeros(len(order), np.int64))
    chosen = np.zeros(len(order), bool)
    chosen[order[keep]] = True
    lengths = np.diff(every.starts)
    return Fragments(
        nodes=every.nodes[np.repeat(chosen, lengths)],
        starts=np.concatenate([[0], np.cumsum(lengths[chosen])]),
        values=every.values[chosen],
        requests=every.requests[chosen],
        enumerated=every.enumerated,
    )


def enumerate_fragments(
    tables: Tables, shortest: Floats, fleet: list[Shuttle], budget: Budget
) -> Fragments:
    """Every fragment that some optimal plan may need, for any vehicle of the fleet."""
    size = 2 * tables.requests + 1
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
    found = _Found(
        nodes=np.zeros(0, np.int64),
        starts=np.zeros(1, np.int64),
        values=np.zeros((0, 6)),
        requests=np.zeros((0, words_for(tables.requests)), np.uint64),
    )
    work, count = scratch(size), 0
    while path.state[_DEPTH] >= 0:
        budget.check()
        budget.reserve(
            count * _BYTES_PER_FRAGMENT,
            f"over {count:,} fragments (wide windows, long rides and many seats multiply them)",
        )
        if count == len(found.values):
            room = 2 * count + 1024
            found = found._replace(
                starts=grown(found.starts, room + 1),
                values=grown(found.values, room),
                requests=grown(found.requests, room),
            )
        if found.starts[count] + size >= len(found.nodes):
            found = found._replace(nodes=grown(found.nodes, 2 * len(found.nodes) + 64 * size))
        _explore(tables, shortest, largest, path, work, found)
        count = int(path.state[_COUNT])
        budget.spend(_SLICE)
    values = found.values[:count]
    # Loads that fit every vehicle are no reason to keep a fragment.
    values[:, PEAK_LOAD] = np.maximum(values[:, PEAK_LOAD], min(s.seats for s in fleet))
    nodes, starts = found.nodes[: found.starts[count]], found.starts[: count + 1]
    return _undominated(Fragments(nodes, starts, values, found.requests[:count], count), budget)
