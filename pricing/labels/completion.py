"""Completion bounds: the least reduced cost from each state to a depot.

They ignore the battery, the seats and repeated requests, and round times down to buckets. The
graph of states is built and sorted once, so that new duals cost one sweep over its edges.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.pricing.graph import BUCKETS, Arcs, Vertices, state_at, state_time, step_of
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, Ints, Mask, brief, inlined, kernel

WAIT = -1
"""The arc of an edge to the next bucket. Cost arrays end with a zero for it."""

PATIENCE = 25
"""Bounds that still fall after this many sweeps of a component count as on a negative cycle."""


class Edges(NamedTuple):
    """Edges between states, each after all edges out of its head unless both lie on a cycle."""

    tail: Ints
    head: Ints
    arc: Ints
    cycle: Ints  # The strongly connected component that holds both ends; -1 if none does.

    def restricted(self, keep: Mask) -> "Edges":
        """The edges of the kept arcs, with the arcs renumbered."""
        number = np.append(np.cumsum(keep) - 1, WAIT)
        edges = self.take(np.flatnonzero(np.append(keep, True)[self.arc]))
        return edges._replace(arc=number[edges.arc])

    def take(self, indices: Ints) -> "Edges":
        return Edges._make(column[indices] for column in self)

    def reversed(self) -> "Edges":
        """For a sweep from the origins."""
        backwards = self.take(np.arange(len(self.arc))[::-1])
        return backwards._replace(tail=backwards.head, head=backwards.tail)


@kernel
def _connect(vertices: Vertices, arcs: Arcs, edges: Edges) -> int:
    """Count the edges of the arcs, and write as many as there is room for."""
    count = 0
    for arc in range(len(arcs.tail)):
        step, reached = step_of(arcs, arc), -1
        for bucket in range(BUCKETS - 1, -1, -1):
            state = arcs.tail[arc] * BUCKETS + bucket
            time = state_time(vertices, state) - TOLERANCE
            if time > step.latest + TOLERANCE:
                continue
            head = state_at(vertices, arcs.head[arc], max(time, step.earliest) + step.duration)
            if head != reached:  # Otherwise waiting a bucket gets there too.
                if count < len(edges.tail):
                    edges.tail[count], edges.head[count], edges.arc[count] = state, head, arc
                count += 1
                reached = head
    return count


@kernel
def number_components(first: Ints, heads: NDArray[Any], component: Ints, work: Ints) -> None:
    """Tarjan's strongly connected components, numbered from the sinks."""
    index, low, cursor, calls, open_states = work[0], work[1], work[2], work[3], work[4]
    visited = components = waiting = 0
    for root in range(len(component)):
        depth = -1 if index[root] else 0
        calls[0] = root
        while depth >= 0:
            state = calls[depth]
            if not index[state]:
                visited += 1
                index[state] = low[state] = visited
                cursor[state], open_states[waiting] = first[state], state
                waiting += 1
            if cursor[state] < first[state + 1]:
                head = heads[cursor[state]]
                if not index[head]:
                    depth += 1
                    calls[depth] = head
                    continue
                if component[head] < 0:
                    low[state] = min(low[state], low[head])
                cursor[state] += 1
                continue
            if low[state] == index[state]:
                while component[state] < 0:
                    waiting -= 1
                    component[open_states[waiting]] = components
                components += 1
            depth -= 1


def state_edges(vertices: Vertices, arcs: Arcs, budget: Budget) -> Edges:
    """The sorted edges between the states of a network."""
    states = len(vertices.node) * BUCKETS
    count = _connect(vertices, arcs, Edges(*np.zeros((4, 0), np.int64)))
    budget.reserve(120 * count, f"a pricing network of {len(arcs.tail):,} arcs")
    moves = Edges(*np.zeros((4, count), np.int64))
    _connect(vertices, arcs, moves)
    waits = np.flatnonzero(np.arange(states) % BUCKETS < BUCKETS - 1)
    tail, head = np.append(moves.tail, waits), np.append(moves.head, waits + 1)
    arc = np.append(moves.arc, np.full(len(waits), WAIT))
    budget.check()
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(states + 1))
    component = np.full(states, -1)
    number_components(first, head[order], component, np.zeros((5, states), np.int64))
    budget.check()
    inside = component[tail] == component[head]
    # Within a component, late states first: most of its edges lead forwards in time.
    times = vertices.opens[:, None] + np.arange(BUCKETS) / vertices.buckets_per_minute[:, None]
    lateness = np.argsort(np.argsort(-times.ravel(), kind="stable"))
    order = np.argsort((2 * component[tail] + inside) * states + lateness[tail], kind="stable")
    cycle = np.where(inside, component[tail], -1)
    return Edges(tail[order], head[order], arc[order], cycle[order])


@inlined
def cycle_end(edges: Edges, start: int) -> int:
    """Where the edges of a component end; an edge on no cycle stands alone."""
    end = start + 1
    while end < len(edges.cycle) and 0 <= edges.cycle[start] == edges.cycle[end]:
        end += 1
    return end


@inlined
def _settle_cycle(edges: Edges, start: int, costs: Floats, floor: float, bounds: Floats) -> int:
    """Relax one component's edges until nothing changes, and return where they end."""
    end, sweeps, changed = cycle_end(edges, start), 0, True
    while changed:
        sweeps, changed = sweeps + 1, False
        for edge in range(start, end):
            through = max(costs[edges.arc[edge]] + bounds[edges.head[edge]], floor)
            if through < bounds[edges.tail[edge]] - TIE:
                bounds[edges.tail[edge]] = through if sweeps < PATIENCE else floor
                changed = True
    return end


@brief
def cheapest_tour(arcs: Arcs, costs: Floats) -> float:
    """A cost below every path: only drives between stations can leave a vertex twice."""
    total = least = 0.0
    for arc in range(len(arcs.tail)):
        if arc and arcs.tail[arc] != arcs.tail[arc - 1]:
            total, least = total + least, 0.0
        least = min(least, costs[arc])
    return total + least


@kernel
def sweep(edges: Edges, arcs: Arcs, costs: Floats, bounds: Floats) -> None:
    """Fill in `bounds`, which starts as zero at the depots and infinity elsewhere."""
    floor = cheapest_tour(arcs, costs)
    edge = 0
    while edge < len(edges.tail):
        if edges.cycle[edge] >= 0:
            edge = _settle_cycle(edges, edge, costs, floor, bounds)
        else:
            through = costs[edges.arc[edge]] + bounds[edges.head[edge]]
            bounds[edges.tail[edge]] = min(bounds[edges.tail[edge]], through)
            edge += 1
