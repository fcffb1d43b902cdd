"""The neighbourhoods of Su et al. (2023), and their way of adding stations to a route.

An operator draws one neighbour, without stations, as new customer orders in `state.nodes`.
"""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.data import SearchData
from bnp.heuristics.moves.insertion import Wish, cheapest_offer, find_offers, spell_out
from bnp.heuristics.moves.plan import copy_into, without_request
from bnp.heuristics.moves.rng import below
from bnp.heuristics.moves.state import SearchState, change, trade_tails
from bnp.runtime.compiled import helper, pasted

EX_PICKUP, EX_DROPOFF, EX_TWO_NEIGHBOURS, TWO_OPT, RELOCATE, EXCHANGE, ADD_REQUEST = range(7)


class Neighbour(NamedTuple):
    """Up to two changed vehicles, -1 for none, and the lengths of their rows in `state.nodes`."""

    one: int
    one_length: int
    two: int
    two_length: int


@helper
def swap_neighbours(data: SearchData, state: SearchState, operator: int) -> Neighbour:
    """The three operators that exchange two consecutive stops of different requests."""
    plan, count = state.plan, data.tables.requests
    request = below(state.rng, count)
    vehicle = plan.vehicle_of[request]
    if vehicle < 0:
        return Neighbour(-1, 0, -1, 0)
    nodes = state.nodes[0]
    size = copy_into(nodes, 0, plan.nodes[vehicle, : plan.size[vehicle]])
    pickup, dropoff = plan.position[request], plan.position[request + count]
    if operator == EX_TWO_NEIGHBOURS:
        at = dropoff
        possible = at == pickup + 1 and at + 2 < size and nodes[at + 2] == nodes[at + 1] + count
    else:
        at, possible = (pickup if operator == EX_PICKUP else dropoff - 1), dropoff > pickup + 1
    if not possible:
        return Neighbour(-1, 0, -1, 0)
    nodes[at], nodes[at + 1] = nodes[at + 1], nodes[at]
    return Neighbour(vehicle, size, -1, 0)


@helper
def _two_vehicles(state: SearchState) -> tuple[int, int]:
    fleet = len(state.vehicles)
    one = below(state.rng, fleet)
    return one, (one + 1 + below(state.rng, fleet - 1)) % fleet


@helper
def two_opt(state: SearchState) -> Neighbour:
    """Two vehicles trade their routes' tails, cut where they are empty."""
    plan, (one, two) = state.plan, _two_vehicles(state)
    cut_one = plan.last[one, below(state.rng, plan.size[one])] + 1
    # The paper draws both cuts freely, and nearly all such pairs fail on time. We skip those.
    cut_two, choices = -1, 0
    for cut in range(1, plan.size[two] + 1):
        if (
            not plan.load[two, cut - 1]
            and (cut == plan.size[two] or plan.early[one, cut_one - 1] <= plan.late[two, cut])
            and (cut_one == plan.size[one] or plan.early[two, cut - 1] <= plan.late[one, cut_one])
        ):
            choices += 1
            cut_two = cut if below(state.rng, choices) == 0 else cut_two
    if one == two or cut_two < 0:
        return Neighbour(-1, 0, -1, 0)
    first, second = trade_tails(state, one, cut_one, two, cut_two)
    return Neighbour(one, first, two, second)


@helper
def best_insertion(
    data: SearchData, state: SearchState, vehicle: int, request: int, row: int | np.int64
) -> int:
    """Write the route with the request at its cheapest place into a row; 0 if it has none."""
    offers, only = state.offers, state.waiting[:1]
    only[0] = vehicle
    count = find_offers(data, state.plan, request, only, offers, Wish(np.inf, 0.0, np.bool_(False)))
    index = cheapest_offer(data, state.plan, offers, count, np.inf, 0.0)
    if index < 0:
        return 0
    return copy_into(state.nodes[row], 0, spell_out(data, state.plan, offers, index))


@pasted
def move_requests(data: SearchData, state: SearchState, both_ways: bool) -> Neighbour:
    """Relocate one request to another vehicle, or exchange two. It leaves changes to take back."""
    plan, count, (one, two) = state.plan, data.tables.requests, _two_vehicles(state)
    first = second = 0
    if one != two and plan.size[one] > 1 and (plan.size[two] > 1 or not both_ways):
        leaving = plan.nodes[one, 1 + below(state.rng, plan.size[one] - 1)] % count
        coming = (
            plan.nodes[two, 1 + below(state.rng, plan.size[two] - 1)] % count if both_ways else -1
        )
        for row in range(1 + both_ways):
            vehicle, request = (two, coming) if row else (one, leaving)
            length = without_request(
                data, plan.nodes[vehicle, : plan.size[vehicle]], request, state.nodes[row]
            )
            if both_ways:
                change(data, state, vehicle, state.nodes[row, :length], np.inf)
            first = length
        for row in range(1, -both_ways, -1):
            vehicle, request = (two, leaving) if row else (one, coming)
            length = best_insertion(data, state, vehicle, request, row)
            first, second = (first, length) if row else (length, second)
    return Neighbour(one, first, two, second) if first and second else Neighbour(-1, 0, -1, 0)
