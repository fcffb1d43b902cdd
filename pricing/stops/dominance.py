"""When one label over single stops makes another at the same stop needless."""

import numpy as np

from bnp.pricing.labels.cuts import total
from bnp.pricing.routes.profile import READY, covers
from bnp.pricing.stops.graph import CLOSES, MAX_RIDE, SHORTCUT, StopGraph
from bnp.pricing.stops.labels import StopLabels, StopProblem, least_ride
from bnp.runtime.bits import trailing_zeros
from bnp.runtime.compiled import TIE, TOLERANCE, inlined


@inlined
def _too_late(graph: StopGraph, labels: StopLabels, label: int, request: int) -> bool:
    """Whether the label can no longer name a request, at any of its alternative stops."""
    tables, other = graph.tables, request
    while other < tables.requests and tables.first_alike[other] == request:
        stop = other if graph.hubs.named[other] >= 0 else other + tables.requests
        arrives = (
            labels.profile[label, READY] + tables.drives.travel_times[labels.node[label], stop]
        )
        if arrives <= tables.latest[stop] + 2 * TOLERANCE:
            return False
        other += 1
    return True


@inlined
def _riders_lead(problem: StopProblem, labels: StopLabels, a: int, b: int) -> float:
    """What the keys overstate the lead of `a` by; infinity if it cannot follow `b`.

    Each of its riders needs a match in `b`. It skips the drop-offs of the others, which is no
    longer, and costs at most their shortcuts. Outbound riders may still earn duals, so none is
    skipped.
    """
    graph, node, mine, amount = problem.graph, labels.node[a], labels.first[a], 0.0
    for theirs in range(labels.first[b], labels.first[b + 1]):
        group = labels.group[theirs]
        if mine == labels.first[a + 1] or labels.group[mine] > group:
            if group < graph.hubs.outbound:
                return np.inf
            amount += graph.dropoff[group, SHORTCUT]
            continue
        if labels.group[mine] < group:
            return np.inf
        # Whatever follows, the ride in `a` ends at least this much shorter.
        shorter = min(
            labels.ride[theirs] - labels.ride[mine], labels.boarded[mine] - labels.boarded[theirs]
        )
        longest = labels.ride[mine] + graph.dropoff[group, CLOSES] - labels.profile[a, READY]
        if shorter < -TIE and longest > graph.dropoff[group, MAX_RIDE]:
            return np.inf
        counted = least_ride(graph, labels, node, theirs) - least_ride(graph, labels, node, mine)
        amount, mine = amount + graph.tables.weights.ride * (counted - shorter), mine + 1
    return problem.weight * amount if mine == labels.first[a + 1] else np.inf


@inlined
def lead(problem: StopProblem, labels: StopLabels, a: int, b: int, exact: bool) -> float:
    """An amount by which row `a` can undercut every route that row `b` completes.

    Minus infinity if it cannot follow them all; `a` dominates `b` if the amount is not negative.
    Unless `exact`, it is blind to the memory and the cuts.
    """
    graph = problem.graph
    if (
        labels.node[a] != labels.node[b]
        or labels.idle[a] != labels.idle[b]
        or labels.back_by[a] < labels.back_by[b]
        or labels.hungry[a] > labels.hungry[b]
        or not covers(labels.profile[a], labels.profile[b], graph.tables.charging.rates)
    ):
        return -np.inf
    amount = labels.key[b] - labels.key[a]
    for word in range(labels.memory.shape[1] if exact else 0):
        bits = labels.memory[a, word] & ~labels.memory[b, word]
        while bits:
            if not _too_late(graph, labels, b, 64 * word + trailing_zeros(bits)):
                return -np.inf
            bits &= bits - np.uint64(1)
    for word in range(labels.odd.shape[1] if exact else 0):
        amount -= total(problem.penalties, word, labels.odd[a, word] & ~labels.odd[b, word])
    return amount - _riders_lead(problem, labels, a, b)
