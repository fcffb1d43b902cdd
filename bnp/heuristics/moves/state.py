"""The state of a search: the plan, the best so far, and a way to take back the last changes."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.data import SearchData
from bnp.heuristics.moves.gaps import StationSearch, new_station_search
from bnp.heuristics.moves.insertion import Offers, new_offers
from bnp.heuristics.moves.placement import place
from bnp.heuristics.moves.plan import (
    Plan,
    Routes,
    assign,
    claim,
    copy_into,
    copy_route,
    empty_plan,
    install,
    is_stranded,
    no_routes,
    restore,
)
from bnp.heuristics.moves.rng import new_rng
from bnp.runtime.compiled import Bits, Floats, Ints, helper, inlined, kernel, pasted

COST, FAULTS, BEST_COST, BEST_FAULTS, EFFORT = range(5)
"""The entries of `SearchState.score`. Faults are unserved requests and stranded vehicles."""


class SearchState(NamedTuple):
    plan: Plan
    before: Routes  # The plan at the last `keep`.
    best: Routes
    changed: Ints  # By vehicle: whether it differs from `before`.
    score: Floats  # Of `before` and of `best`; costs include forfeits.
    station_search: StationSearch
    offers: Offers
    vehicles: Ints  # All of them, in any order.
    waiting: Ints  # Room for a list of requests.
    nodes: Ints  # Room for two routes.
    rng: Bits


def new_state(data: SearchData, seed: int) -> SearchState:
    """A search whose vehicles drive straight to their depots, as far as they can."""
    plan, fleet = empty_plan(data), len(data.fleet)
    width, rng = plan.routes.stops.shape[1], new_rng(seed)
    state = SearchState(
        plan=plan,
        before=no_routes(data, width),
        best=no_routes(data, width),
        changed=np.zeros(fleet, np.int64),
        score=np.array([0, 0, np.inf, np.inf, 0]),
        station_search=new_station_search(data, plan),
        offers=new_offers(plan, rng),
        vehicles=np.arange(fleet),
        waiting=np.zeros(data.tables.requests, np.int64),
        nodes=np.zeros((2, 2 * width), np.int64),
        rng=rng,
    )
    for vehicle in range(fleet):
        complete(data, state, vehicle, plan.nodes[vehicle, :1].copy())
    keep(data, state)
    return state


@kernel
def change(data: SearchData, state: SearchState, vehicle: int, stops: Ints, cost: float) -> None:
    install(data, state.plan, vehicle, stops, cost)
    state.changed[vehicle] = 1


@pasted
def strand(data: SearchData, state: SearchState, vehicle: int, nodes: Ints) -> None:
    """Give a vehicle an origin and customers, which `complete` must then take up."""
    assign(data, state.plan, vehicle, nodes, data.forfeit)
    state.changed[vehicle] = 1


@pasted
def try_route(
    data: SearchData, state: SearchState, vehicle: int, nodes: Ints, limit: float
) -> float:
    """`place`, with the vehicle's own stations and depot counted as free."""
    claim(data, state.plan, vehicle, -1)
    cost = place(data, state.plan, vehicle, nodes, state.station_search, limit)
    claim(data, state.plan, vehicle, 1)
    state.score[EFFORT] += 12 + len(nodes) * (1.5 if data.tables.weights.ride else 0.5)
    return cost


@kernel
def complete(data: SearchData, state: SearchState, vehicle: int, nodes: Ints) -> None:
    """Give a vehicle these customers and the best stations and depot; failing that, strand it."""
    cost = try_route(data, state, vehicle, nodes, np.inf)
    if cost == np.inf:
        change(data, state, vehicle, nodes[:1], data.forfeit)
    else:
        change(
            data, state, vehicle, state.station_search.stops[: state.station_search.length[0]], cost
        )


@inlined
def list_unserved(data: SearchData, state: SearchState) -> int:
    """Write the unserved requests into `waiting`, each by its first alternative, and count them."""
    count = 0
    for request in range(len(state.waiting)):
        if data.tables.first_alike[request] == request:
            state.waiting[count], count = request, count + 1
        count -= state.plan.vehicle_of[request] >= 0
    return count


@helper
def appraise(data: SearchData, state: SearchState) -> tuple[float, int]:
    """The cost and the faults of the plan as it stands."""
    plan, cost, faults, owed = state.plan, 0.0, data.required, data.all_forfeits
    for vehicle in range(len(state.changed)):
        faults += is_stranded(data, plan.routes, vehicle) - plan.duties[vehicle]
        cost, owed = cost + plan.routes.cost[vehicle], owed - plan.relief[vehicle]
    return cost + (owed if owed > 1e-12 * data.all_forfeits else 0.0), faults


@kernel
def keep(data: SearchData, state: SearchState) -> bool:
    """Accept the changes, and return whether they give a new best plan."""
    score = state.score
    score[COST], score[FAULTS] = appraise(data, state)
    better = score[FAULTS] < score[BEST_FAULTS] or (
        score[FAULTS] == score[BEST_FAULTS] and score[COST] < score[BEST_COST] - 1e-7
    )
    if better:
        score[BEST_COST], score[BEST_FAULTS] = score[COST], score[FAULTS]
    for vehicle in range(len(state.changed)):
        if state.changed[vehicle]:
            copy_route(state.plan.routes, state.before, vehicle)
            state.changed[vehicle] = 0
        if better:
            copy_route(state.plan.routes, state.best, vehicle)
    return better


@pasted
def take_back(data: SearchData, state: SearchState) -> None:
    for vehicle in range(len(state.changed)):
        if state.changed[vehicle]:
            restore(data, state.plan, state.before, vehicle)
            state.changed[vehicle] = 0


@kernel
def go_on_from(data: SearchData, state: SearchState, routes: Routes) -> bool:
    """Make these routes the plan, and return whether it is a new best."""
    for vehicle in range(len(state.changed)):
        restore(data, state.plan, routes, vehicle)
        state.changed[vehicle] = 1
    return keep(data, state)


@helper
def trade_tails(
    state: SearchState, one: int, cut_one: int, two: int, cut_two: int
) -> tuple[int, int]:
    """Write the two routes with their tails traded into `state.nodes`, and return their lengths."""
    plan = state.plan
    first = copy_into(state.nodes[0], 0, plan.nodes[one, :cut_one])
    first = copy_into(state.nodes[0], first, plan.nodes[two, cut_two : plan.size[two]])
    second = copy_into(state.nodes[1], 0, plan.nodes[two, :cut_two])
    return first, copy_into(state.nodes[1], second, plan.nodes[one, cut_one : plan.size[one]])
