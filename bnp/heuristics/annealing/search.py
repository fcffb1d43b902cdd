"""The deterministic annealing of Su, Dupin and Puchinger (2023), with their parameters."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.annealing.operators import (
    ADD_REQUEST,
    EXCHANGE,
    TWO_OPT,
    Neighbour,
    best_insertion,
    move_requests,
    swap_neighbours,
    two_opt,
)
from bnp.heuristics.annealing.station_insertion import (
    Repairer,
    add_stations,
    cost_without_battery,
    new_repairer,
)
from bnp.heuristics.exchange import Exchange
from bnp.heuristics.moves.data import SearchData, search_data
from bnp.heuristics.moves.plan import claim
from bnp.heuristics.moves.rng import below, uniform
from bnp.heuristics.moves.state import (
    SearchState,
    change,
    go_on_from,
    keep,
    list_unserved,
    new_state,
    take_back,
)
from bnp.instances.record import Record
from bnp.pricing.tables import travel
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, kernel, pasted

ITERATIONS = 10_000
_THRESHOLD_IN_MEAN_DRIVES = 0.9
_STEPS_TO_ZERO = 300
_RESTART_AFTER = 50
_SLICE = 50


class Schedule(NamedTuple):
    most: float  # The greatest threshold.
    state: Floats  # The threshold, and the iterations since the last new best.


@kernel
def adopt_neighbour(
    data: SearchData, state: SearchState, work: Repairer, neighbour: Neighbour, threshold: float
) -> bool:
    """Add stations, and make the change if it raises the cost by less than the threshold."""
    plan, room, bare = state.plan, threshold, 0.0
    count = (1 if neighbour.one >= 0 else 0) + (1 if neighbour.two >= 0 else 0)
    for row in range(count):
        vehicle, length = neighbour[2:] if row else neighbour[:2]
        room += state.before.cost[vehicle]
        bare += cost_without_battery(data, plan, vehicle, state.nodes[row, :length])
    if not count or not bare < room:
        return False
    if count == 2:  # Its stations and depot are open to the first route too.
        change(data, state, neighbour.two, state.nodes[1, :1], data.forfeit)
    for row in range(count):
        vehicle, length = neighbour[2:] if row else neighbour[:2]
        claim(data, plan, vehicle, -1)
        cost = add_stations(data, plan, vehicle, state.nodes[row, :length], work, state.rng, room)
        claim(data, plan, vehicle, 1)
        if cost == np.inf:
            return False
        change(data, state, vehicle, work.stops[: work.length[0]], cost)
        room -= cost
    return True


@pasted
def _draw(data: SearchData, state: SearchState, operator: int) -> Neighbour:
    if operator < TWO_OPT:
        return swap_neighbours(data, state, operator)
    if operator == TWO_OPT:
        return two_opt(state)
    if operator < ADD_REQUEST:
        return move_requests(data, state, operator == EXCHANGE)
    unserved, vehicle = list_unserved(data, state), below(state.rng, len(state.vehicles))
    length = 0
    if unserved:
        request = state.waiting[below(state.rng, unserved)]
        length = best_insertion(data, state, vehicle, request, np.int64(0))
    return Neighbour(vehicle if length else -1, length, -1, 0)


@kernel
def iterate(
    data: SearchData, state: SearchState, work: Repairer, schedule: Schedule, count: int
) -> None:
    """Algorithm 1 of the paper, for `count` iterations."""
    threshold, stale = schedule.state[0], schedule.state[1]
    for _ in range(count):
        improved, stale = False, stale + 1
        for operator in range(ADD_REQUEST + 1):
            neighbour = _draw(data, state, operator)
            allowed = np.inf if operator == ADD_REQUEST else threshold
            if adopt_neighbour(data, state, work, neighbour, allowed):
                improved |= keep(data, state)
            else:
                take_back(data, state)
        if improved:
            stale = 0.0
            continue
        threshold -= schedule.most / _STEPS_TO_ZERO
        if threshold < 0:
            threshold = uniform(state.rng) * schedule.most
            if stale > _RESTART_AFTER:
                go_on_from(data, state, state.best)
                stale = 0.0
    schedule.state[0], schedule.state[1] = threshold, stale


@kernel
def _append(
    data: SearchData, state: SearchState, work: Repairer, request: int, vehicles: np.ndarray
) -> bool:
    """Put a request into the first of these vehicles that can take it."""
    for vehicle in vehicles:
        length = best_insertion(data, state, vehicle, request, np.int64(0))
        if length and adopt_neighbour(data, state, work, Neighbour(vehicle, length, -1, 0), np.inf):
            return True
    return False


def _parallel_insertion(
    data: SearchData, state: SearchState, work: Repairer, budget: Budget
) -> None:
    """Section 5.1: open some routes, fill the nearest ones first, and open more while needed."""
    tables, plan, rng = data.tables, state.plan, np.random.default_rng(state.rng)
    fleet = rng.permutation(len(state.vehicles))
    waiting = np.argsort(tables.earliest[: tables.requests], kind="stable").tolist()
    waiting = [request for request in waiting if plan.vehicle_of[request] < 0]
    opened = int(rng.integers(1, len(fleet) + 1))
    for slot, request in enumerate(waiting[:opened]):
        _append(data, state, work, request, fleet[slot : slot + 1])
    for active in range(opened, len(fleet) + 1):
        waiting = [request for request in waiting if plan.vehicle_of[request] < 0]
        for request in waiting:
            budget.check()
            ends = plan.nodes[fleet[:active], plan.size[fleet[:active]] - 1].tolist()
            nearest = np.argsort([travel(tables, end, request) for end in ends], kind="stable")
            _append(data, state, work, request, fleet[nearest])
        keep(data, state)


def anneal(record: Record, budget: Budget, seed: int, iterations: int) -> None:
    """Run the annealing, and give the record its best plan even if the budget ends first."""
    data = search_data(record.instance, record.scale)
    state = new_state(data, seed)
    exchange, work = Exchange(data, state, record, "annealing"), new_repairer(state.plan)
    ids = data.tables.ids[:: len(data.tables.ids) // 1000 + 1].tolist()
    most = _THRESHOLD_IN_MEAN_DRIVES * record.instance.travel_matrix(ids, ids).mean()
    # The paper's weights add up to one; with others, the threshold follows the objective.
    most *= data.tables.weights.driving + data.tables.weights.ride
    schedule = Schedule(float(most), np.array([most, 0.0]))
    try:
        exchange.catch_up()
        _parallel_insertion(data, state, work, budget)
        for done in range(0, iterations if data.tables.requests else 0, _SLICE):
            exchange.report_now_and_then(done * 100.0)
            budget.check()
            iterate(data, state, work, schedule, min(_SLICE, iterations - done))
            record.statistics["iterations"] = min(done + _SLICE, iterations)
    finally:
        exchange.report()
