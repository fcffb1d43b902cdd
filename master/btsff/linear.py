"""The LP relaxation of the flow model.

A flow is a sum of paths and cycles, so the LP is solved in that form, by the column generation of
the route master. That takes a hundred rows instead of one per state.
"""

import math

import numpy as np

from bnp.instances.record import Record
from bnp.master.btsff.expansion import Expanded
from bnp.master.btsff.paths import (
    Distances,
    arcs_through,
    best_states,
    mark_edges,
    sweep_backward,
    sweep_forward,
)
from bnp.master.core.generation import NEGATIVE
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.columns import Pool
from bnp.master.routes.generation import RouteProblem
from bnp.pricing.network import Network
from bnp.pricing.search import Priced
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

_PATHS_PER_ROUND = 60
_TOLL = 2e-8  # On each fragment, so that rounding cannot make a cycle in the LP look negative.


class FlowGeneration(RouteProblem):
    """Column generation over an expanded network. Its columns need not be true routes."""

    def __init__(self, pool: Pool, graph: Expanded, record: Record, budget: Budget) -> None:
        super().__init__(Pool(pool.network, pool.rows), record, budget, finds_plans=False)
        self.graph = graph
        self._at_depot = pool.network.vertices.node[graph.vertex] >= pool.network.tables.first_depot
        self._tolls = _TOLL * pool.network.tables.requests

    def network_of(self, part: Subproblem) -> Network:
        return self.pool.network

    def _costs(self, part: Subproblem, duals: Floats, weight: float) -> Floats:
        network = self.pool.network
        costs = self.pool.rows.arc_costs(network, duals, weight) + _TOLL * (
            network.arcs.fragment >= 0
        )
        return np.append(np.where(part.allowed, costs, np.inf), 0.0)

    def _distances(self, costs: Floats, below: float) -> tuple[Distances, Ints]:
        size, cycles = len(self.graph.vertex), np.zeros(_PATHS_PER_ROUND, np.int64)
        found = Distances(
            np.where(np.arange(size) < len(self.pool.network.origins), 0.0, np.inf),
            np.where(self._at_depot, 0.0, np.inf),
            *np.full((4, size), -1),
        )
        self.budget.check()
        count = sweep_backward(self.graph, costs, found, cycles)
        if not count:
            sweep_forward(self.graph, costs, found, below)
        self.budget.spend(len(self.graph.head) // 10 + 100_000)
        return found, cycles[:count]

    def _search(self, network: Network, lp: BoxedLP, duals: Floats) -> Priced:
        """Negative cycles if there are any, or else the cheapest path through each vertex."""
        found, states = self._distances(self._costs(lp.part, duals, lp.weight), NEGATIVE)
        least = -math.inf
        if not len(states):
            vertices = len(network.vertices.node)
            costs, best = np.full(vertices, NEGATIVE), np.full(vertices, -1)
            best_states(self.graph, found, costs, best)
            _, distinct = np.unique(costs.round(9), return_index=True)
            states = best[distinct][best[distinct] >= 0][:_PATHS_PER_ROUND]
            least = float(costs.min()) - self._tolls
        paths = list(dict.fromkeys(arcs_through(self.graph, found, state) for state in states))
        return Priced(paths, [], least, True, 0)

    def edges_below(self, part: Subproblem, cost: float) -> Ints:
        """The edges that a plan of less than this cost can use, by the reduced costs of `part`."""
        costs, room = (
            self._costs(part, part.duals, 1.0),
            cost - part.worth(part.duals) + self._tolls,
        )
        found, cycles = self._distances(costs, room)
        keep = np.full(len(self.graph.head), bool(len(cycles)))
        if not len(cycles):
            mark_edges(self.graph, costs, found, room, keep)
        return np.flatnonzero(keep)
