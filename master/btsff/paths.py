"""Shortest paths through the expanded network, which a coarse grid can give cycles."""

from typing import NamedTuple

import numpy as np

from bnp.master.btsff.expansion import Expanded
from bnp.runtime.compiled import TIE, Floats, Ints, Mask, inlined, kernel

_SWEEPS_BETWEEN_LOOKS = 4


class Distances(NamedTuple):
    """By state. They start as infinity, but zero at the origins and the depots."""

    behind: Floats  # From an origin.
    ahead: Floats  # To a depot.
    before: Ints  # The state and
    inward: Ints  # the edge that `behind` comes by; -1 at an origin.
    onward: Ints  # The edge that `ahead` goes by; -1 at a depot.
    mark: Ints


@inlined
def _component_end(graph: Expanded, start: int, direction: int) -> int:
    end = start + direction
    while 0 <= end < len(graph.order) and (
        graph.component[graph.order[end]] == graph.component[graph.order[start]]
    ):
        end += direction
    return end


@inlined
def _find_cycles(graph: Expanded, states: Ints, found: Distances, cycles: Ints, count: int) -> int:
    """Add a state of each cycle among the `onward` edges. Any such cycle costs below zero."""
    for state in states:
        found.mark[state] = -1
    for start in states:
        state, home = start, graph.component[start]
        while graph.component[state] == home and found.mark[state] < 0 and found.onward[state] >= 0:
            found.mark[state], state = start, graph.head[found.onward[state]]
        if graph.component[state] == home and found.mark[state] == start:
            cycles[min(count, len(cycles) - 1)], count = state, count + 1
    return count


@kernel
def sweep_backward(graph: Expanded, costs: Floats, found: Distances, cycles: Ints) -> int:
    """Fill in `ahead`. It holds only if the returned count of negative cycles is zero."""
    start = count = 0
    while start < len(graph.order):
        end, before = _component_end(graph, start, 1), count
        sweeps, fell = 0, True
        while fell and count == before:
            sweeps, fell = sweeps + 1, False
            for position in range(end - 1, start - 1, -1):
                state = graph.order[position]
                least, best = found.ahead[state] - TIE, -1
                for edge in range(graph.first[state], graph.first[state + 1]):
                    through = costs[graph.arc[edge]] + found.ahead[graph.head[edge]]
                    if through < least:
                        least, best = through, edge
                if best >= 0:
                    found.ahead[state], found.onward[state], fell = least, best, end > start + 1
            if fell and sweeps % _SWEEPS_BETWEEN_LOOKS == 0:
                count = _find_cycles(graph, graph.order[start:end], found, cycles, count)
        start = end
    return min(count, len(cycles))


@kernel
def sweep_forward(graph: Expanded, costs: Floats, found: Distances, below: float) -> None:
    """Fill in `behind` on the paths that cost less than `below`. No cycle may be negative."""
    start = len(graph.order) - 1
    while start >= 0:
        end, fell = _component_end(graph, start, -1), True
        while fell:
            fell = False
            for state in graph.order[end + 1 : start + 1]:
                if not found.behind[state] + found.ahead[state] < below:
                    continue
                for edge in range(graph.first[state], graph.first[state + 1]):
                    head, through = graph.head[edge], found.behind[state] + costs[graph.arc[edge]]
                    if through < found.behind[head] - TIE and found.ahead[head] < np.inf:
                        found.behind[head], found.before[head], found.inward[head] = (
                            through,
                            state,
                            edge,
                        )
                        fell |= graph.component[head] == graph.component[state]
        start = end


@kernel
def mark_edges(graph: Expanded, costs: Floats, found: Distances, below: float, keep: Mask) -> None:
    """Mark the edges on paths from an origin to a depot that cost less than `below`."""
    for state in range(len(graph.vertex)):
        if found.behind[state] + found.ahead[state] < below:
            for edge in range(graph.first[state], graph.first[state + 1]):
                through = costs[graph.arc[edge]] + found.ahead[graph.head[edge]]
                keep[edge] = found.behind[state] + through < below


@kernel
def best_states(graph: Expanded, found: Distances, least: Floats, best: Ints) -> None:
    """By vertex, the state on its cheapest path, if that is below `least`."""
    for state in range(len(graph.vertex)):
        vertex, through = graph.vertex[state], found.behind[state] + found.ahead[state]
        if through < least[vertex]:
            least[vertex], best[vertex] = through, state


def arcs_through(graph: Expanded, found: Distances, state: int) -> tuple[int, ...]:
    """The arcs of the cheapest path through a state, or of the cycle that it lies on."""
    edges, at = [], state
    while found.inward[at] >= 0:
        edges.append(found.inward[at])
        at = found.before[at]
    edges.reverse()
    at = state
    while found.onward[at] >= 0:
        edges.append(found.onward[at])
        at = graph.head[edges[-1]]
        if at == state:
            break
    arcs = graph.arc[edges]
    return tuple(arcs[arcs >= 0].tolist())
