"""The removal operators of the LNS. Each marks requests; `take_out` then removes them."""

import numpy as np

from bnp.heuristics.moves.data import SearchData
from bnp.heuristics.moves.plan import copy_into, is_stranded
from bnp.heuristics.moves.rng import below, shuffle, uniform
from bnp.heuristics.moves.state import SearchState, complete, strand, trade_tails
from bnp.pricing.tables import travel
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Ints, helper, inlined, kernel, pasted

_NEIGHBOURS = 100
_LONGEST_STRING = 10


@kernel
def _unlikeness(data: SearchData, request: int, out: np.ndarray) -> None:
    tables, count = data.tables, data.tables.requests
    for other in range(count):
        out[other] = travel(tables, request, other) + travel(tables, count + request, count + other)
        for end in (0, count):
            a, b = request + end, other + end
            apart = tables.earliest[a] + tables.latest[a] - tables.earliest[b] - tables.latest[b]
            out[other] += 0.25 * abs(apart)


def related_requests(data: SearchData, budget: Budget) -> Ints:
    """By request: the most alike in place and time, beginning with itself."""
    count = data.tables.requests
    width = min(count, _NEIGHBOURS)
    table, distance = np.zeros((count, width), np.int64), np.zeros(count)
    for request in range(count):
        if request % 64 == 0:
            budget.check()
        _unlikeness(data, request, distance)
        distance[request] = -1
        nearest = np.sort(np.argpartition(distance, width - 1)[:width])
        table[request] = nearest[np.argsort(distance[nearest], kind="stable")]
    return table


@inlined
def _mark(state: SearchState, request: int) -> int:
    """Unassign a request; it stays in its route's arrays until `take_out`."""
    vehicle = state.plan.vehicle_of[request]
    if vehicle < 0:
        return 0
    state.plan.vehicle_of[request], state.changed[vehicle] = -1, 1
    return 1


@helper
def mark_random(state: SearchState, wanted: int) -> None:
    for _ in range(wanted):
        _mark(state, below(state.rng, len(state.waiting)))


@helper
def mark_related(state: SearchState, related: Ints, wanted: int) -> None:
    for request in related:
        if wanted > 0 and uniform(state.rng) < 0.7:
            wanted -= _mark(state, request)


@helper
def mark_strings(data: SearchData, state: SearchState, related: Ints, wanted: int) -> None:
    """Runs of consecutive stops around related requests, at most one run in each route."""
    plan, longest = state.plan, max(_LONGEST_STRING, wanted)
    for request in related:
        vehicle = plan.vehicle_of[request]
        if wanted <= 0:
            break
        if vehicle < 0 or state.changed[vehicle]:
            continue
        size = plan.size[vehicle]
        length = 1 + below(state.rng, min(size - 1, longest, 2 * wanted))
        around = plan.position[request + data.tables.requests * below(state.rng, 2)]
        first = max(1, min(around - below(state.rng, length), size - length))
        for node in plan.nodes[vehicle, first : first + length]:
            wanted -= _mark(state, node % data.tables.requests)


@pasted
def take_out(data: SearchData, state: SearchState) -> None:
    """Remove the marked requests. Their routes give up stations and depots, and choose anew."""
    plan, count, nodes = state.plan, data.tables.requests, state.nodes[0]
    for vehicle in range(len(state.changed)):
        if state.changed[vehicle]:
            length = 1
            nodes[0] = plan.nodes[vehicle, 0]
            for node in plan.nodes[vehicle, 1 : plan.size[vehicle]]:
                if plan.vehicle_of[node % count] == vehicle:
                    nodes[length] = node
                    length += 1
            strand(data, state, vehicle, nodes[:length])
    shuffle(state.rng, state.vehicles)
    for vehicle in state.vehicles:
        if is_stranded(data, plan.routes, vehicle):
            length = copy_into(nodes, 0, plan.nodes[vehicle, : plan.size[vehicle]])
            complete(data, state, vehicle, nodes[:length])
            if length > 1 and is_stranded(data, plan.routes, vehicle):
                complete(data, state, vehicle, nodes[:1])


@pasted
def swap_tails(data: SearchData, state: SearchState, related: Ints) -> None:
    """Let two vehicles trade the rest of their days, from around two related requests on.

    Removing and inserting single requests rarely gets there, and it lets a station or a depot
    change hands. Requests that no longer fit in time are unassigned first.
    """
    plan, other = state.plan, related[below(state.rng, min(len(related), 12))]
    one, two = plan.vehicle_of[related[0]], plan.vehicle_of[other]
    if min(one, two) < 0 or one == two:
        return
    cut_one = plan.first[one, plan.position[related[0]]]
    cut_two = plan.first[two, plan.position[other]]
    first, second = trade_tails(state, one, cut_one, two, cut_two)
    if max(first, second) <= plan.nodes.shape[1]:
        strand(data, state, one, state.nodes[0, :first])
        strand(data, state, two, state.nodes[1, :second])
        for vehicle, cut in ((one, cut_one), (two, cut_two)):
            for node in plan.nodes[vehicle, max(cut - 2, 1) : min(cut + 2, plan.size[vehicle])]:
                _mark(state, node % data.tables.requests)
