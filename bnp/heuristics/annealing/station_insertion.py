"""Station insertion as in section 5.2 of Su et al. (2023): random stations, level by level."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.data import SearchData, least_drive, shuttle_of
from bnp.heuristics.moves.plan import Plan, copy_into
from bnp.heuristics.moves.rng import below
from bnp.pricing.routes.evaluation import route_cost
from bnp.pricing.routes.schedule import fragment_end, summarise
from bnp.pricing.tables import travel
from bnp.runtime.compiled import Bits, Ints, inlined, kernel

_CANDIDATES = 256


class Repairer(NamedTuple):
    candidates: Ints  # Rows of routes; those of one level have the same length.
    stops: Ints  # The answer,
    length: Ints  # and its length.


def new_repairer(plan: Plan) -> Repairer:
    width = plan.routes.stops.shape[1]
    return Repairer(
        np.zeros((_CANDIDATES, width), np.int64), np.zeros(width, np.int64), np.zeros(1, np.int64)
    )


@kernel
def cost_without_battery(data: SearchData, plan: Plan, vehicle: int, nodes: Ints) -> float:
    """Up to the last customer; infinity if windows, rides or seats rule the order out."""
    tables, cost, first = data.tables, 0.0, 1
    if len(nodes) > plan.nodes.shape[1]:
        return np.inf
    time = tables.earliest[nodes[0]] + tables.service[nodes[0]]
    while first < len(nodes):
        last = fragment_end(tables, nodes, first)
        summary = summarise(tables, nodes[first : last + 1], plan.memo.work)
        leg = least_drive(data, nodes[first - 1], nodes[first])
        if time + leg > summary.step.latest + 1e-7 or summary.peak_load > data.fleet[vehicle, 1]:
            return np.inf
        time = max(time + leg, summary.step.earliest) + summary.step.duration
        cost, first = cost + summary.cost + tables.weights.driving * leg, last + 1
    return cost


@inlined
def _random_station(data: SearchData, plan: Plan, stops: Ints, rng: Bits) -> int:
    chosen, choices = -1, 0
    for station in range(2 * data.tables.requests, data.tables.first_origin):
        free = plan.free[station]
        for node in stops:
            free -= node == station
        if free > 0:
            choices += 1
            chosen = station if below(rng, choices) == 0 else chosen
    return chosen


@inlined
def _nearest_depot(data: SearchData, plan: Plan, start: int) -> int:
    nearest, least = -1, np.inf
    for depot_group in data.depot_groups:
        if plan.free[depot_group] > 0 and travel(data.tables, start, depot_group) < least:
            nearest, least = depot_group, travel(data.tables, start, depot_group)
    return nearest


@kernel
def add_stations(
    data: SearchData, plan: Plan, vehicle: int, nodes: Ints, work: Repairer, rng: Bits, limit: float
) -> float:
    """Complete an origin and its customers into `work.stops`; infinity if that fails.

    Each level tries one more station in every gap of every route of the level before, and the
    cheapest feasible route under `limit` of the first level that has one wins.
    """
    tables, rows, shuttle = data.tables, work.candidates, shuttle_of(data, vehicle)
    length = copy_into(rows[0], 0, nodes) + 1
    rows[0, length - 1] = _nearest_depot(data, plan, nodes[-1])
    if rows[0, length - 1] < 0:
        return np.inf
    begin, end, best = 0, 1, np.inf
    most = min((len(data.from_station) + 1) // 2, rows.shape[1] - length)
    for level in range(most + 1):
        for row in range(begin, end):
            cost = route_cost(tables, shuttle, rows[row, :length], plan.memo)
            if cost < best:
                best, work.length[0] = cost, copy_into(work.stops, 0, rows[row, :length])
        if best < np.inf or level == most:
            break
        new = end
        for row in range(begin, end):
            load, stops = 0, rows[row, :length]
            for gap in range(1, length):
                load += tables.riders.load[stops[gap - 1]]
                station = (
                    -1 if load or new == len(rows) else _random_station(data, plan, stops, rng)
                )
                if station >= 0 and station != stops[gap - 1] and station != stops[gap]:
                    rows[new, copy_into(rows[new], 0, stops[:gap])] = station
                    copy_into(rows[new], gap + 1, stops[gap:])
                    rows[new, length] = _nearest_depot(data, plan, rows[new, length - 1])
                    new += 1
        begin, end, length = end, new, length + 1
    return best if best < limit else np.inf
