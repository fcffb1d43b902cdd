"""Cuts all routes at one time of day, and gives each vehicle the tail that suits the fleet best.

The LNS trades the tails of two routes. This finds cycles of any length, as one assignment problem
whose costs are those of true routes, with their stations and depots.
"""

import numpy as np

from bnp.heuristics.assignment import assign
from bnp.heuristics.moves.data import SearchData
from bnp.heuristics.moves.placement import place
from bnp.heuristics.moves.state import SearchState, change, complete, keep
from bnp.instances.model import Instance
from bnp.pricing.tables import legs
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, Mask

_PARTNERS = 5  # For each head and each tail, those whose true costs are found.
_CUTS_PER_FRAGMENT = 2
_GAIN = 1e-6


def _cycles(target: Ints) -> list[list[int]]:
    cycles, seen = [], target == np.arange(len(target))
    for first in range(len(target)):
        cycle, member = [], first
        while not seen[member]:
            cycle.append(member)
            seen[member], member = True, int(target[member])
        cycles += [cycle] * bool(cycle)
    return cycles


def _promising(links: Floats) -> Mask:
    """The cheapest of each row and column, beyond what that row and column cost at least."""
    reduced = np.minimum(links, 1e18)
    for axis in (0, 1):
        reduced = reduced - reduced.min(axis=axis, keepdims=True)
    chosen = np.zeros(links.shape, bool)
    for axis in (0, 1):
        order = np.argsort(reduced, axis=axis, kind="stable")
        np.put_along_axis(
            chosen, order.take(range(min(_PARTNERS, order.shape[axis])), axis), True, axis
        )
    return chosen & (links < np.inf)


class TailExchange:
    """Works on the plan of a search in which every vehicle has a route."""

    def __init__(
        self, instance: Instance, data: SearchData, state: SearchState, budget: Budget
    ) -> None:
        self.instance, self.data, self.state, self.budget = instance, data, state, budget
        self._known: dict[int, float] = {}  # The costs of routes, by a hash.

    def sweep(self, offset: float) -> None:
        """Cut at times all through the day. An `offset` from 0 to 1 varies them."""
        plan = self.state.plan
        places = np.arange(plan.nodes.shape[1])
        times = plan.early[(plan.first == places) & (places > 0) & (places < plan.size[:, None])]
        cuts = _CUTS_PER_FRAGMENT * len(times) // max((plan.size > 1).sum(), 1)
        self._known.clear()
        for time in np.quantile(times, (np.arange(cuts) + offset) / cuts) if cuts else ():
            self._exchange(time)

    def _scarce(self, vehicle: int) -> Ints:
        """The stations and the depot of a route, as `plan.free` counts them."""
        routes, tables = self.state.plan.routes, self.data.tables
        stops = routes.stops[vehicle, 1 : routes.length[vehicle]]
        return tables.first_alike[stops[stops >= 2 * tables.requests]]

    def _cost(self, vehicle: int, nodes: Ints, freed: Ints) -> float:
        data, state, plan = self.data, self.state, self.state.plan
        key = hash((vehicle, *nodes.tolist()))
        if key not in self._known:
            np.add.at(plan.free, freed, 1)
            fits = len(nodes) < plan.nodes.shape[1]
            search = state.station_search
            self._known[key] = place(data, plan, vehicle, nodes, search, np.inf) if fits else np.inf
            np.subtract.at(plan.free, freed, 1)
        return self._known[key]

    def _links(self, heads: Ints, tails: Ints, cuts: Ints) -> Floats:
        """The drive from each head to each tail, or to a depot; infinity if there is no time."""
        plan, tables = self.state.plan, self.data.tables
        last, first = plan.nodes[heads, cuts[heads] - 1], plan.nodes[tails, cuts[tails]]
        drives = legs(self.instance, tables, last, first)
        ready = plan.early[heads, cuts[heads] - 1] + tables.service[last]
        drives[ready[:, None] + drives > plan.late[tails, cuts[tails]] + TOLERANCE] = np.inf
        home = legs(self.instance, tables, last, self.data.depot_groups).min(axis=1, keepdims=True)
        return np.where(cuts[tails] == plan.size[tails], home, drives)

    def _exchange(self, time: float) -> None:
        plan, fleet = self.state.plan, np.arange(len(self.data.fleet))
        places = np.arange(plan.nodes.shape[1])
        later = (plan.first == places) & (places > 0) & (plan.early >= time)
        cuts = (later | (places >= plan.size[:, None])).argmax(axis=1)
        if not cuts.all():  # A route fills its row.
            return
        heads = [plan.nodes[k, : cuts[k]].copy() for k in fleet]
        tails = [plan.nodes[k, cuts[k] : plan.size[k]].copy() for k in fleet]
        # One stands for all the empty tails, and one for the vehicles of a kind that wait at home.
        kinds = np.where(cuts == 1, -1 - self.data.vehicle_group, fleet)
        _, rows, row_of = np.unique(kinds, True, True)
        _, columns, column_of = np.unique(np.where(cuts == plan.size, -1, fleet), True, True)
        links = self._links(rows, columns, cuts)
        tried = _promising(links)
        tried[cuts[rows] == 1] |= (links[cuts[rows] == 1] < np.inf) & (
            self.data.vehicle_group == 0
        ).all()
        tried[:, cuts[columns] == plan.size[columns]] = True
        costs, scarce = np.full(links.shape, np.inf), [self._scarce(k) for k in fleet.tolist()]
        costs[row_of, column_of], tried[row_of, column_of] = plan.routes.cost, False
        for row, column in np.argwhere(tried).tolist():
            self.budget.check()
            head, tail = int(rows[row]), int(columns[column])
            freed = np.append(scarce[head], scarce[tail][: len(tails[tail]) and None])
            costs[row, column] = self._cost(head, np.append(heads[head], tails[tail]), freed)
        costs = costs[np.ix_(row_of, column_of)] - plan.routes.cost[:, None] + _GAIN
        np.fill_diagonal(costs, 0.0)
        target = assign(costs)
        for cycle in _cycles(target):
            self._try({k: np.append(heads[k], tails[target[k]]) for k in cycle})

    def _try(self, orders: dict[int, Ints]) -> None:
        """Give vehicles these customers, unless they then compete for a station or a depot."""
        data, state, routes = self.data, self.state, self.state.plan.routes
        before = {k: (routes.stops[k, : routes.length[k]].copy(), routes.cost[k]) for k in orders}
        for vehicle, nodes in orders.items():
            change(data, state, vehicle, nodes[:1], data.forfeit)
        for vehicle, nodes in orders.items():
            complete(data, state, vehicle, nodes)
        gain = sum(cost - routes.cost[k] for k, (_, cost) in before.items())
        whole = all(routes.length[k] > len(nodes) for k, nodes in orders.items())
        if not whole or gain < _GAIN:
            for vehicle, (stops, cost) in before.items():
                change(data, state, vehicle, stops, cost)
        keep(data, state)
