"""Chains the fragments that the bucket LP chose into true routes, with stations and depots."""

import numpy as np

from bnp.heuristics.lns.repair import insert
from bnp.heuristics.moves.data import SearchData, forfeit_of
from bnp.heuristics.moves.state import SearchState, change, complete, keep, list_unserved
from bnp.master.buckets.diving import Rounded
from bnp.master.buckets.flow import BucketLP
from bnp.pricing.buckets.graph import drives
from bnp.pricing.buckets.links import DURATION, LATEST, READY
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Ints

_MOST_TRIES = 16


def _cost_with(data: SearchData, state: SearchState, vehicle: int, nodes: Ints) -> float:
    """What a vehicle's route would cost with these customers; infinity if it has none."""
    plan, routes = state.plan, state.plan.routes
    if len(nodes) >= plan.nodes.shape[1]:
        return np.inf
    stops, before = routes.stops[vehicle, : routes.length[vehicle]].copy(), routes.cost[vehicle]
    complete(data, state, vehicle, nodes)
    cost = routes.cost[vehicle] if plan.size[vehicle] == len(nodes) else np.inf
    change(data, state, vehicle, stops, before)
    return float(cost)


def chain(
    data: SearchData, state: SearchState, lp: BucketLP, rounded: Rounded, budget: Budget
) -> None:
    """Fill an empty plan. Each fragment in turn goes to the vehicle with the least reduced cost.

    That is the drive there, with any detour to charge, less what the LP pays for a vehicle where
    this one stands. Requests that no vehicle can take in that way are then inserted one by one.
    """
    graph, starts, plan, links = lp.graph, lp.relaxation.starts, state.plan, rounded.links
    weight, fleet = lp.relaxation.driving_weight, len(data.fleet)
    group = np.zeros(fleet, np.int64)
    for index, vehicles in enumerate(starts.vehicles):
        group[vehicles] = index
    last, ready = np.full(fleet, -1), starts.leaves[group]
    home, worth = starts.idle_cost[group], (starts.idle_cost + lp.duals[lp.groups])[group]
    surcharge = rounded.prices.driving - weight
    worth += surcharge * starts.range[group]
    for path, figures in zip(rounded.paths, rounded.figures, strict=True):
        budget.check()
        first, idle = np.full(fleet, path[0]), last < 0
        way = np.where(idle, starts.way[group, path[0]], drives(graph, last, first))
        estimates = weight * way + idle * starts.fixed_cost[group] - worth
        estimates[ready + way > figures[LATEST]] = np.inf
        twins = np.flatnonzero(idle)
        estimates[np.delete(twins, np.unique(data.vehicle_group[twins], return_index=True)[1])] = (
            np.inf
        )
        trip = path[-1] - graph.trips
        own = weight * (figures[1] + graph.to_depot[trip]) + figures[0]
        own -= lp.relaxation.credit[path[path < graph.trips]].sum()
        best, chosen = np.inf, None
        for tries, vehicle in enumerate(np.argsort(estimates, kind="stable").tolist()):
            if estimates[vehicle] >= best - 1e-6 or (tries >= _MOST_TRIES and chosen):
                break
            nodes = np.append(plan.nodes[vehicle, : plan.size[vehicle]], lp.relaxation.nodes[path])
            extra = _cost_with(data, state, vehicle, nodes) - plan.routes.cost[vehicle]
            if (reduced := extra - own + home[vehicle] - worth[vehicle]) < best:
                best, chosen = reduced, (vehicle, nodes)
        if chosen:
            vehicle = chosen[0]
            complete(data, state, *chosen)
            ready[vehicle] = max(figures[READY], ready[vehicle] + way[vehicle] + figures[DURATION])
            last[vehicle], home[vehicle] = path[-1], weight * graph.to_depot[trip]
            worth[vehicle] = links.value[trip, (links.until[trip] >= ready[vehicle]).argmax()]
    for request in state.waiting[: list_unserved(data, state)].tolist():
        budget.check()
        insert(data, state, request, 0.0, float(forfeit_of(data, request)))
    keep(data, state)
