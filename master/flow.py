"""The fragment-flow LP: cover every request by fragments that link up, ignoring time and battery.

It is a quick lower bound, and its duals are close to those of the route master.
"""

import numpy as np
from attrs import frozen

from bnp.master.simplex import new_lp, solve_lp
from bnp.pricing.budget import Budget
from bnp.pricing.compiled import Floats, Ints
from bnp.pricing.network import Network
from bnp.pricing.rows import Rows

_PENALTY = 1e4


@frozen(eq=False)
class FlowBound:
    bound: float
    duals: Floats  # For the rows of the route master; no route prices out at them.


def _shortcuts(network: Network) -> tuple[Ints, Ints, Floats]:
    """Every fragment, and the cheapest way between two others, as last arc, tail and cost."""
    arcs, source = network.arcs, network.vertices.source
    at_station = source != np.arange(len(source))
    inner = np.flatnonzero(at_station[arcs.head])
    reach = np.where(at_station, np.inf, 0.0)
    while True:
        before = reach.copy()
        np.minimum.at(reach, arcs.head[inner], reach[arcs.tail[inner]] + arcs.cost[inner])
        if np.array_equal(before, reach):
            break
    tail, cost = source[arcs.tail], reach[arcs.tail] + arcs.cost
    drives = np.flatnonzero(~at_station[arcs.head] & (arcs.fragment < 0) & (cost < np.inf))
    drives = drives[np.argsort(cost[drives], kind="stable")]
    _, cheapest = np.unique(tail[drives] * len(source) + arcs.head[drives], return_index=True)
    chosen = np.append(np.flatnonzero(arcs.fragment >= 0), drives[cheapest])
    return chosen, tail[chosen], cost[chosen]


def solve_flow(network: Network, rows: Rows, budget: Budget) -> FlowBound:
    """Solve the LP over a complete network, bringing in its columns as they price out."""
    count, covered = network.tables.requests, rows.depots.stop
    chosen, tail, cost = _shortcuts(network)
    head = network.arcs.head[chosen]
    # The rows: the master's requests, origins and depots, then flow balance at each customer.
    # Origin and depot vertices are numbered like their rows, but `count` higher.
    leaves = np.where(tail < 2 * count, covered + tail, tail - count)
    enters = np.where(head < 2 * count, covered + head, head - count)
    sign = np.where(head < 2 * count, -1.0, 1.0)
    sides = np.append(rows.upper[:covered], np.zeros(2 * count))
    lp = new_lp(np.append(rows.lower[:covered], np.zeros(2 * count)), sides)
    lp.addCols([[(row, 1.0)] for row in range(rows.origins.stop)], [_PENALTY] * rows.origins.stop)
    outside, dual = np.ones(len(chosen), bool), True
    duals = np.zeros(len(sides))
    reduced = cost / np.maximum(np.diff(rows.starts)[chosen], 1) - _PENALTY
    while True:
        candidates = np.flatnonzero(outside & (reduced < -1e-7))
        if not len(candidates) and not dual:
            break
        # The best few out of each vertex, so that no part of the day is left without columns.
        candidates = candidates[np.lexsort((reduced[candidates], tail[candidates]))]
        rank = np.arange(len(candidates)) - np.searchsorted(tail[candidates], tail[candidates])
        entering = candidates[rank < 8]
        outside[entering] = False
        entries = []
        for k in entering:
            members = rows.rows[rows.starts[chosen[k]] : rows.starts[chosen[k] + 1]]
            served = [(row, 1.0) for row in members[members < count].tolist()]
            entries.append([*served, (leaves[k], 1.0), (enters[k], sign[k])])
        lp.addCols(entries, cost[entering].tolist())
        solve_lp(lp, budget, dual)
        duals, dual = np.array(lp.getDual()), False
        duals[rows.depots] = np.minimum(duals[rows.depots], 0.0)
        cover = np.pad(duals[:count], (0, len(rows.lower) - count))
        reduced = cost + rows.arc_costs(network, cover, 0.0)[chosen]
        reduced -= duals[leaves] + sign * duals[enters]
    # Weak duality, which holds however exactly the LP was solved.
    shortfall = np.minimum(reduced, 0.0)
    bound = duals @ sides + shortfall @ network.vertices.copies[tail]
    duals[rows.origins] += shortfall.sum()
    return FlowBound(float(bound), np.pad(duals[:covered], (0, len(rows.lower) - covered)))
