"""The deterministic annealing of Su, Dupin and Puchinger (2023), with their parameters."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.dice import below, uniform
from bnp.heuristics.exchange import Exchange
from bnp.heuristics.operators import (
    ADD_REQUEST,
    EXCHANGE,
    TWO_OPT,
    Neighbour,
    best_insertion,
    move_requests,
    swap_neighbours,
    two_opt,
)
from bnp.heuristics.plan import claim
from bnp.heuristics.station_insertion import (
    Repairer,
    add_stations,
    cost_without_battery,
    new_repairer,
)
from bnp.heuristics.workshop import (
    Workshop,
    change,
    go_on_from,
    keep,
    list_unserved,
    new_workshop,
    take_back,
)
from bnp.heuristics.world import World, survey
from bnp.master.record import Record
from bnp.pricing.budget import Budget
from bnp.pricing.compiled import Floats, kernel, pasted
from bnp.pricing.tables import travel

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
    world: World, shop: Workshop, work: Repairer, neighbour: Neighbour, threshold: float
) -> bool:
    """Add stations, and make the change if it raises the cost by less than the threshold."""
    plan, room, bare = shop.plan, threshold, 0.0
    count = (neighbour.one >= 0) + (neighbour.two >= 0)
    for row in range(count):
        vehicle, length = neighbour[2:] if row else neighbour[:2]
        room += shop.before.cost[vehicle]
        bare += cost_without_battery(world, plan, vehicle, shop.nodes[row, :length])
    if not count or not bare < room:
        return False
    if count == 2:  # Its stations and depot are open to the first route too.
        change(world, shop, neighbour.two, shop.nodes[1, :1], world.forfeit)
    for row in range(count):
        vehicle, length = neighbour[2:] if row else neighbour[:2]
        claim(world, plan, vehicle, -1)
        cost = add_stations(world, plan, vehicle, shop.nodes[row, :length], work, shop.dice, room)
        claim(world, plan, vehicle, 1)
        if cost == np.inf:
            return False
        change(world, shop, vehicle, work.stops[: work.length[0]], cost)
        room -= cost
    return True


@pasted
def _draw(world: World, shop: Workshop, operator: int) -> Neighbour:
    if operator < TWO_OPT:
        return swap_neighbours(world, shop, operator)
    if operator == TWO_OPT:
        return two_opt(shop)
    if operator < ADD_REQUEST:
        return move_requests(world, shop, operator == EXCHANGE)
    unserved, vehicle = list_unserved(world, shop), below(shop.dice, len(shop.vehicles))
    length = 0
    if unserved:
        request = shop.waiting[below(shop.dice, unserved)]
        length = best_insertion(world, shop, vehicle, request, np.int64(0))
    return Neighbour(vehicle if length else -1, length, -1, 0)


@kernel
def iterate(world: World, shop: Workshop, work: Repairer, schedule: Schedule, count: int) -> None:
    """Algorithm 1 of the paper, for `count` iterations."""
    threshold, stale = schedule.state[0], schedule.state[1]
    for _ in range(count):
        improved, stale = False, stale + 1
        for operator in range(ADD_REQUEST + 1):
            neighbour = _draw(world, shop, operator)
            allowed = np.inf if operator == ADD_REQUEST else threshold
            if adopt_neighbour(world, shop, work, neighbour, allowed):
                improved |= keep(world, shop)
            else:
                take_back(world, shop)
        if improved:
            stale = 0.0
            continue
        threshold -= schedule.most / _STEPS_TO_ZERO
        if threshold < 0:
            threshold = uniform(shop.dice) * schedule.most
            if stale > _RESTART_AFTER:
                go_on_from(world, shop, shop.best)
                stale = 0.0
    schedule.state[0], schedule.state[1] = threshold, stale


@kernel
def _append(
    world: World, shop: Workshop, work: Repairer, request: int, vehicles: np.ndarray
) -> bool:
    """Put a request into the first of these vehicles that can take it."""
    for vehicle in vehicles:
        length = best_insertion(world, shop, vehicle, request, np.int64(0))
        if length and adopt_neighbour(world, shop, work, Neighbour(vehicle, length, -1, 0), np.inf):
            return True
    return False


def _parallel_insertion(world: World, shop: Workshop, work: Repairer, budget: Budget) -> None:
    """Section 5.1: open some routes, fill the nearest ones first, and open more while needed."""
    tables, plan, rng = world.tables, shop.plan, np.random.default_rng(shop.dice)
    fleet = rng.permutation(len(shop.vehicles))
    waiting = np.argsort(tables.earliest[: tables.requests], kind="stable").tolist()
    waiting = [request for request in waiting if plan.vehicle_of[request] < 0]
    opened = int(rng.integers(1, len(fleet) + 1))
    for slot, request in enumerate(waiting[:opened]):
        _append(world, shop, work, request, fleet[slot : slot + 1])
    for active in range(opened, len(fleet) + 1):
        waiting = [request for request in waiting if plan.vehicle_of[request] < 0]
        for request in waiting:
            budget.check()
            ends = plan.nodes[fleet[:active], plan.size[fleet[:active]] - 1].tolist()
            nearest = np.argsort([travel(tables, end, request) for end in ends], kind="stable")
            _append(world, shop, work, request, fleet[nearest])
        keep(world, shop)


def anneal(record: Record, budget: Budget, seed: int, iterations: int) -> None:
    """Run the annealing, and give the record its best plan even if the budget ends first."""
    world = survey(record.instance, record.scale)
    shop = new_workshop(world, seed)
    exchange, work = Exchange(world, shop, record, "annealing"), new_repairer(shop.plan)
    ids = world.tables.ids[:: len(world.tables.ids) // 1000 + 1].tolist()
    most = _THRESHOLD_IN_MEAN_DRIVES * record.instance.travel_matrix(ids, ids).mean()
    # The paper's weights add up to one; with others, the threshold follows the objective.
    most *= world.tables.driving_weight + world.tables.ride_weight
    schedule = Schedule(float(most), np.array([most, 0.0]))
    try:
        exchange.catch_up()
        _parallel_insertion(world, shop, work, budget)
        for done in range(0, iterations if world.tables.requests else 0, _SLICE):
            exchange.report_now_and_then(done * 100.0)
            budget.check()
            iterate(world, shop, work, schedule, min(_SLICE, iterations - done))
            record.statistics["iterations"] = min(done + _SLICE, iterations)
    finally:
        exchange.report()
