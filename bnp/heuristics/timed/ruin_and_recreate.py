"""The inner loop: remove some requests, insert them again, accept as annealing does."""

import math

import numpy as np

from bnp.heuristics.moves.plan import copy_into
from bnp.heuristics.moves.rng import below, shuffle, uniform
from bnp.heuristics.timed.completion import DRAFT, NONE, complete, row
from bnp.heuristics.timed.insertion import insert
from bnp.heuristics.timed.plan import appraise, install
from bnp.heuristics.timed.state import SearchState, keep, put_draft
from bnp.pricing.timed.data import DROPOFF, TimedData
from bnp.runtime.compiled import Ints, inlined, kernel, pasted

_MOST_WAITING = 64
_LONGEST_STRING = 10
_GENEROUS_SHARE = 0.3


@inlined
def _touch(state: SearchState, vehicle: int) -> None:
    if not state.changed[vehicle]:
        routes, state.changed[vehicle] = state.plan.routes, 1
        stops = routes.stops[vehicle, : routes.length[vehicle]]
        state.cut.length[vehicle] = copy_into(state.cut.stops[vehicle], 0, stops)


@inlined
def _mark(state: SearchState, request: int) -> int:
    """Unassign a request; it stays in its route until `rebuild`."""
    vehicle = state.plan.vehicle_of[request]
    if vehicle < 0:
        return 0
    _touch(state, vehicle)
    state.plan.vehicle_of[request] = -1
    return 1


@inlined
def _mark_stop(data: TimedData, state: SearchState, node: int) -> int:
    return _mark(state, data.nodes[node].request) if node < 2 * data.trips else 0


@inlined
def _position(data: TimedData, state: SearchState, request: int) -> int:
    """That of its pickup."""
    positions, k = state.plan.positions[state.plan.vehicle_of[request]], 1
    while positions[k].node >= data.trips or data.nodes[positions[k].node].request != request:
        k += 1
    return k


@inlined
def _mark_strings(data: TimedData, state: SearchState, related: Ints, wanted: int) -> None:
    """Runs of consecutive stops around related requests, at most one run in each route."""
    plan = state.plan
    for request in related:
        vehicle = plan.vehicle_of[request]
        if wanted > 0 and vehicle >= 0 and not state.changed[vehicle]:
            size = plan.size[vehicle]
            length = 1 + below(state.rng, min(size - 1, _LONGEST_STRING, 2 * wanted))
            around = _position(data, state, request) - below(state.rng, length)
            first = max(1, min(around, size - length))
            for k in range(first, first + length):
                wanted -= _mark_stop(data, state, plan.positions[vehicle, k].node)


@inlined
def _mark_after_station(data: TimedData, state: SearchState, first: int) -> bool:
    """What a vehicle serves after its last station, so that another may take that visit."""
    plan = state.plan
    for k in range(len(plan.size)):
        vehicle = (first + k) % len(plan.size)
        if plan.stays[vehicle, 0]:
            station, size = plan.stays[vehicle, plan.stays[vehicle, 0]], plan.size[vehicle]
            _touch(state, vehicle)
            for position in plan.positions[vehicle, max(1, size - 2 * _LONGEST_STRING) : size]:
                if position.index > station:
                    _mark_stop(data, state, position.node)
            return True
    return False


@inlined
def _swap_tails(data: TimedData, state: SearchState, request: int, two: int) -> None:
    """Let a request's vehicle and another trade the rest of their days, from about its time on."""
    plan, one = state.plan, state.plan.vehicle_of[request]
    if one < 0 or one == two:
        return
    cut_one, cut_two = _position(data, state, request), 1
    while cut_two < plan.size[two] and (
        plan.positions[two, cut_two].start < plan.positions[one, cut_one].start
    ):
        cut_two += 1
    while plan.positions[one, cut_one - 1].riders:
        cut_one -= 1
    while plan.positions[two, cut_two - 1].riders:
        cut_two -= 1
    gain = (plan.size[two] - cut_two) - (plan.size[one] - cut_one)
    if max(plan.size[one] + gain, plan.size[two] - gain) >= plan.positions.shape[1] - 1:
        return
    for head, kept, tail, start in ((one, cut_one, two, cut_two), (two, cut_two, one, cut_one)):
        stops, length, state.changed[head] = state.cut.stops[head], kept, 1
        for k in range(kept):
            stops[k] = plan.positions[head, k].node
        for k in range(start, plan.size[tail]):
            node = plan.positions[tail, k].node
            if node >= 2 * data.trips:
                stops[length], length = node, length + data.fleet[head].electric
            elif data.allowed[data.nodes[node].request, head]:
                stops[length], length = node, length + 1
        stops[length], state.cut.length[head] = data.first_break - 1, length + 1


@pasted
def _ruin(data: TimedData, state: SearchState) -> None:
    rng, count, fleet = state.rng, len(state.waiting), len(state.changed)
    pick, wanted = uniform(rng), 1 + below(rng, state.tuning[0].most_removed)
    if not count or pick < 0.03:
        _touch(state, below(rng, fleet))
        _touch(state, below(rng, fleet))
        return
    related = state.related[below(rng, count)]
    if pick < 0.1:
        for _ in range(wanted):
            _mark(state, below(rng, count))
    elif pick < 0.16 and _mark_after_station(data, state, below(rng, fleet)):
        pass
    elif pick < 0.5:
        if pick < 0.3:
            other = state.plan.vehicle_of[related[below(rng, min(len(related), 12))]]
            lucky = other < 0 or uniform(rng) < 0.3
            _swap_tails(data, state, related[0], below(rng, fleet) if lucky else other)
            wanted //= 2
        for request in related:
            if wanted > 0 and uniform(rng) < 0.7:
                wanted -= _mark(state, request)
    else:
        _mark_strings(data, state, related, wanted)
    if uniform(rng) < 0.2:  # It may hold a plug, or a visit, that another needs more.
        _touch(state, below(rng, fleet))


@kernel
def rebuild(data: TimedData, state: SearchState, afresh: float, noise: float) -> None:
    """Give each changed vehicle its route in `cut`, without the requests that are unassigned.

    With the chance `afresh`, it chooses its stations, breaks and end anew. So does one whose route
    fails. If that fails too it serves nobody, or is stranded.
    """
    plan, cut, work = state.plan, state.cut, state.work
    for vehicle in range(len(state.changed)):
        if plan.routes.length[vehicle] == 0 and not state.changed[vehicle]:
            state.changed[vehicle], cut.length[vehicle] = 1, 0
        if state.changed[vehicle]:
            stops, length = cut.stops[vehicle], 0
            for node in stops[: cut.length[vehicle]]:
                stop = data.nodes[node]
                if stop.kind > DROPOFF or plan.vehicle_of[stop.request] >= 0:
                    stops[length], length = node, length + 1
            cut.length[vehicle] = length
    for vehicle in range(len(state.changed)):
        if state.changed[vehicle]:
            install(data, plan, vehicle, work.drafts, row(NONE))
    shuffle(state.rng, state.vehicles)
    for vehicle in state.vehicles:
        stops, length = cut.stops[vehicle], cut.length[vehicle]
        for turn in range(int(uniform(state.rng) < afresh), 3 * state.changed[vehicle]):
            if turn == 2 or not length:
                stops[0], stops[1], length = data.fleet[vehicle].origin, data.first_break - 1, 2
            if (
                put_draft(data, state, vehicle, stops[:length], turn > 0, 0.15 * turn)
                and complete(data, plan, vehicle, work, state.edits, np.inf, noise) < np.inf
            ):
                install(data, plan, vehicle, work.drafts, row(DRAFT))
                break


@inlined
def _list_unserved(data: TimedData, state: SearchState) -> int:
    """In an order at random, by time either way, or by penalty. Those that must be served lead."""
    waiting, count, rule = state.waiting, 0, below(state.rng, 6)
    for request in range(len(waiting)):
        if state.plan.vehicle_of[request] < 0:
            waiting[count], count = request, count + 1
    shuffle(state.rng, waiting[:count])
    count = min(count, _MOST_WAITING)
    for k in range(count):
        request, slot = waiting[k], k
        while slot and _goes_first(data, request, waiting[slot - 1], rule):
            waiting[slot], slot = waiting[slot - 1], slot - 1
        waiting[slot] = request
    return count


@inlined
def _goes_first(data: TimedData, request: int, other: int, rule: int) -> bool:
    a, b = data.requests[request], data.requests[other]
    if (a.penalty < 0) != (b.penalty < 0):
        return a.penalty < 0
    if rule < 2:
        return a.time < b.time if rule else a.time > b.time
    return rule == 2 and a.penalty > b.penalty


@pasted
def _recreate(data: TimedData, state: SearchState, allowed: float, noise: float) -> None:
    """Insert the unserved requests; give up once the plan is bound to be refused."""
    waiting, hope, duties = state.waiting[: _list_unserved(data, state)], 0.0, 0
    for request in waiting:
        hope += max(data.requests[request].penalty, 0.0)
        duties += data.requests[request].penalty < 0
    # Optional requests that each cost more than they save may still pay together.
    generous = uniform(state.rng) < _GENEROUS_SHARE
    for request in waiting:
        (faults, cost), penalty = appraise(data, state.plan), data.requests[request].penalty
        room = np.inf if faults - duties < state.score[0].faults else allowed - cost + hope
        if room < 0 or faults - duties > state.score[0].faults:
            break
        most = room if penalty < 0 else min(room, penalty + 3 * data.typical * generous)
        insert(data, state, request, most, noise)
        hope, duties = hope - max(penalty, 0.0), duties - (penalty < 0)


@kernel
def iterate(
    data: TimedData, state: SearchState, count: int, effort: int, heat: float, cooling: float
) -> int:
    """Run `count` iterations, or fewer if `effort` is used up, and return how many."""
    plan, totals, now = state.plan, state.work.totals[0], state.score[0]
    effort += totals.effort
    for done in range(count):
        if totals.effort > effort:
            return done
        allowed, heat = now.cost - heat * math.log(1 - uniform(state.rng)), heat * cooling
        noise = 2 * data.typical * (uniform(state.rng) < 0.3)
        _ruin(data, state)
        rebuild(data, state, 0.4, noise)
        _recreate(data, state, allowed, noise)
        totals.effort += 16 + len(state.waiting) // 4
        faults, cost = appraise(data, plan)
        if faults < now.faults or (faults == now.faults and cost <= allowed):
            keep(data, state)
            continue
        for vehicle in range(len(state.changed)):
            if state.changed[vehicle]:
                install(data, plan, vehicle, state.before, vehicle)
                state.changed[vehicle] = 0
    return count
