"""The state of a search: the plan, the best so far, and a way to take back the last changes."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.rng import below, new_rng, uniform
from bnp.heuristics.timed.completion import DRAFT, NONE, Edits, new_edits
from bnp.heuristics.timed.events import Work, new_work
from bnp.heuristics.timed.plan import (
    Plan,
    Routes,
    appraise,
    copy_route,
    empty_plan,
    energy_cost,
    no_routes,
)
from bnp.pricing.timed.data import END, Records, TimedData, records, travel
from bnp.runtime.compiled import Bits, Floats, Ints, inlined, kernel

MOST_OFFERS = 24
_NEIGHBOURS, _RECENT = 100, 1024


class SearchState(NamedTuple):
    plan: Plan
    before: Routes  # The plan at the last `keep`.
    best: Routes
    cut: Routes  # What the removal of requests leaves of the changed routes.
    recent: Routes  # A ring of the routes last accepted.
    met: Ints  # One entry: how many those are.
    changed: Ints  # By vehicle: whether it differs from `before`.
    score: Records  # The faults and cost of `before`, and of `best` without the price of energy.
    work: Work
    edits: Edits
    offers: Records  # Ways to insert a request: its stops go after two positions of a route.
    vehicles: Ints  # All of them, in any order.
    waiting: Ints  # Room for a list of requests.
    related: Ints  # By request: the most alike in place and time, beginning with itself.
    # One entry. An estimate may be too high by `doubt`; `most_timed` offers are completed.
    # An offer is overlooked with the chance `blink`.
    tuning: Records
    rng: Bits


def _related_requests(data: TimedData) -> Ints:
    count = len(data.requests)
    table, distance = np.zeros((count, min(count, _NEIGHBOURS)), np.int64), np.zeros(count)
    for request in range(count):
        _unlikeness(data, request, distance)
        distance[request] = -1
        table[request] = np.argsort(distance, kind="stable")[:_NEIGHBOURS]
    return table


@kernel
def _unlikeness(data: TimedData, request: int, out: Floats) -> None:
    for other in range(len(out)):
        out[other] = abs(data.requests[request].time - data.requests[other].time)
        for end in (0, data.trips):
            a, b = data.requests[request].first + end, data.requests[other].first + end
            out[other] += travel(data, a, b)


def new_state(data: TimedData, seed: int) -> SearchState:
    plan, rng = empty_plan(data), new_rng(seed)
    fleet, width = plan.routes.stops.shape
    score = records(2, floats="faults cost")
    score.faults = np.inf
    return SearchState(
        plan=plan,
        before=no_routes(fleet, width),
        best=no_routes(fleet, width),
        cut=no_routes(fleet, width),
        recent=no_routes(_RECENT, width),
        met=np.zeros(1, np.int64),
        changed=np.zeros(fleet, np.int64),
        score=score,
        work=new_work(data, width, NONE + 1),
        edits=new_edits(rng),
        offers=records(MOST_OFFERS + 1, ints="trip vehicle pickup dropoff", floats="extra time"),
        vehicles=np.arange(fleet),
        waiting=np.zeros(len(data.requests), np.int64),
        related=_related_requests(data),
        tuning=records(1, ints="most_timed most_removed", floats="doubt blink"),
        rng=rng,
    )


@kernel
def keep(data: TimedData, state: SearchState) -> None:
    """Accept the changes."""
    now, best = state.score[0], state.score[1]
    now.faults, now.cost = appraise(data, state.plan)
    cost = now.cost - energy_cost(state.plan)
    better = now.faults < best.faults or (now.faults == best.faults and cost < best.cost - 1e-8)
    if better:
        best.faults, best.cost = now.faults, cost
    for vehicle in range(len(state.changed)):
        if state.changed[vehicle]:
            copy_route(state.plan.routes, vehicle, state.before, vehicle)
            slot, state.changed[vehicle] = state.met[0] % len(state.recent.length), 0
            copy_route(state.plan.routes, vehicle, state.recent, slot)
            state.met[0] += 1
        if better:
            copy_route(state.plan.routes, vehicle, state.best, vehicle)


@inlined
def choose_end(data: TimedData, state: SearchState, vehicle: int, last: int, luck: float) -> int:
    """The free end nearest to a node, or with the chance `luck` any free one; -1 if none is."""
    car, chosen, least = data.fleet[vehicle], -1, np.inf
    lucky = car.ends_end - car.ends > 1 and uniform(state.rng) < luck
    for node in range(car.ends, car.ends_end):
        key = below(state.rng, 1000) if lucky else travel(data, last, node)
        if state.plan.free[node] > 0 and (chosen < 0 or key < least):
            chosen, least = node, key
    return chosen


@inlined
def put_draft(
    data: TimedData, state: SearchState, vehicle: int, stops: Ints, bare: bool, luck: float
) -> bool:
    """Make these stops DRAFT, but for what is no longer free; false if there is nowhere to end.

    A `bare` draft has neither stations nor breaks, and its end is chosen anew.
    """
    draft, length, last, free = state.work.drafts.stops[DRAFT], 0, -1, state.plan.free
    for node in stops:
        kind = data.nodes[node].kind
        if kind == END:
            car = data.fleet[vehicle]
            if bare or free[node] <= 0 or not car.ends <= node < car.ends_end:
                node = choose_end(data, state, vehicle, last, luck)
            if node < 0:
                return False
        elif kind > END or 2 * data.trips <= node < data.first_origin:
            visits = 0
            for k in range(length):
                visits += draft[k] == node
            if bare or visits >= free[node]:
                continue
        draft[length], length, last = node, length + 1, node if kind < END else last
    state.work.drafts.length[DRAFT] = length
    return True
