"""The insertion operators of the LNS."""

import numpy as np

from bnp.heuristics.moves.data import SearchData
from bnp.heuristics.moves.insertion import Wish, cheapest_offer, find_offers, none, spell_out
from bnp.heuristics.moves.plan import copy_into
from bnp.heuristics.moves.rng import below, shuffle
from bnp.heuristics.moves.state import SearchState, change, try_route
from bnp.pricing.tables import travel
from bnp.runtime.compiled import Floats, Ints, helper, kernel, pasted

_MOST_TRIES = 24


@kernel
def insert(data: SearchData, state: SearchState, request: int, blink: float, most: float) -> int:
    """Insert a request where it costs least, charging included; return the vehicle, or -1.

    Offers are completed with stations in the order of their cost without, until that exceeds the
    best so far. Each is overlooked with probability `blink`, and none may add more than `most`.
    """
    plan, offers, best = state.plan, state.offers, state.nodes[1]
    wish = Wish(most, blink, np.bool_(False))
    count = find_offers(data, plan, request, state.vehicles, offers, wish)
    chosen, length, cost, crowding = none(), 0, 0.0, 0.0
    for tries in range(_MOST_TRIES):
        if tries == _MOST_TRIES // 2 and chosen < 0:
            crowding = 1.0  # The cheap offers come from vehicles with no time left to charge.
        index = cheapest_offer(data, plan, offers, count, np.inf if chosen < 0 else most, crowding)
        if index < 0:
            break
        vehicle, offers.extra[index] = offers.vehicle[index], np.inf
        nodes, before = spell_out(data, plan, offers, index), plan.routes.cost[vehicle]
        after = try_route(data, state, vehicle, nodes, before + most)
        if after < before + most:
            chosen, cost, most = vehicle, after, after - before - 1e-9
            length = copy_into(
                best, 0, state.station_search.stops[: state.station_search.length[0]]
            )
    if chosen >= 0:
        change(data, state, chosen, best[:length], cost)
    return chosen


@helper
def arrange(
    data: SearchData, state: SearchState, requests: Ints, keys: Floats, unserved_penalty: Floats
) -> None:
    """Order requests at random, by time either way, or longest, hardest or tightest first."""
    shuffle(state.rng, requests)
    rule, tables = below(state.rng, 8), data.tables
    for k in range(len(requests) if rule < 5 and len(requests) <= len(keys) else 0):
        request, slot = requests[k], k
        key = tables.earliest[request] * (1 if rule == 0 else -1)
        if rule == 2:
            key = -travel(tables, request, request + tables.requests)
        elif rule == 3:
            key = -unserved_penalty[request]
        elif rule == 4:
            target = request + tables.requests
            key = tables.latest[request] - tables.earliest[request]
            key += tables.latest[target] - tables.earliest[target]
        while slot and keys[slot - 1] > key:
            keys[slot], requests[slot] = keys[slot - 1], requests[slot - 1]
            slot -= 1
        keys[slot], requests[slot] = key, request


@pasted
def _quote(
    data: SearchData, state: SearchState, request: int, vehicles: Ints, quotes: Floats
) -> None:
    """Update the least estimate of each of these vehicles."""
    offers = state.offers
    for vehicle in vehicles:
        quotes[vehicle] = data.forfeit
    wish = Wish(data.forfeit, 0.0, np.bool_(True))
    for index in range(find_offers(data, state.plan, request, vehicles, offers, wish)):
        quotes[offers.vehicle[index]] = min(quotes[offers.vehicle[index]], offers.extra[index])


@pasted
def bring_forward(
    data: SearchData, state: SearchState, requests: Ints, quotes: Floats, stale: Ints
) -> None:
    """Move to the front the request that loses most by missing its best vehicle.

    `quotes` has a row per request, and is out of date for the vehicles in `stale`.
    """
    urgent, greatest = 0, -np.inf
    for k in range(len(requests)):
        _quote(data, state, requests[k], stale, quotes[k])
        least = second = data.forfeit
        for quote in quotes[k]:
            least, second = min(least, quote), min(second, max(least, quote))
        if second - least > greatest:
            urgent, greatest = k, second - least
    requests[urgent], requests[0] = requests[0], requests[urgent]
    for vehicle in range(quotes.shape[1]):
        quotes[urgent, vehicle] = quotes[0, vehicle]
