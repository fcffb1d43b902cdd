"""The fragment-flow LP: cover every request by fragments that link up, ignoring time and battery.

It is a quick lower bound, and its duals are close to those of the route master.
"""

import numpy as np

from bnp.master.core.columns import Matrix, unit_columns
from bnp.master.core.soplex import LinearProgram
from bnp.pricing.buckets.fragments import spans
from bnp.pricing.listing.fragment_set import COST, Fragments
from bnp.pricing.network import Network
from bnp.pricing.rows import Rows
from bnp.pricing.tables import all_penalties
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

_PENALTY = 1e3
_ENTERING_PER_VERTEX = 8


def cheapest_links(network: Network) -> tuple[Ints, Ints, Floats]:
    """Tail, head and cost of the cheapest empty drive between two vertices, stations aside."""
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
    chosen = drives[cheapest]
    return tail[chosen], arcs.head[chosen], cost[chosen]


class FlowLP:
    """The LP over a complete network. Columns enter as they price out.

    Its rows are the master's requests, origins and depots, then flow balance at each customer.
    """

    def __init__(self, network: Network, rows: Rows) -> None:
        self.rows, self.count = rows, network.tables.requests
        self.copies, self.shared = network.vertices.copies, rows.depots.stop
        self.tail, self.head, self.cost = cheapest_links(network)
        self.leader = network.tables.first_alike[: self.count]
        self.at_most = np.flatnonzero(rows.lower[: self.shared] < rows.upper[: self.shared])
        self.links = len(self.cost)
        # Column c serves requests `served[starts[c]:starts[c + 1]]`.
        self.served, self.starts = np.zeros(0, np.int64), np.zeros(self.links + 1, np.int64)
        self.outside = np.ones(self.links, bool)
        balance = np.zeros(2 * self.count)
        self.sides = np.append(rows.upper[: self.shared], balance)
        self.lp = LinearProgram(np.append(rows.lower[: self.shared], balance), self.sides)
        slacks = np.arange(rows.origins.stop)
        penalty = _PENALTY + 2 * all_penalties(network.tables)
        penalty += 2 * max(shuttle.fixed_cost for shuttle in network.preprocessed.fleet)
        self.lp.add_columns(unit_columns(slacks), [penalty] * len(slacks))
        self.duals = np.where(np.arange(len(self.sides)) < self.count, _PENALTY, 0.0)
        self._add(network.preprocessed.fragments)

    def _add(self, fragments: Fragments) -> None:
        self.tail = np.append(self.tail, fragments.first)
        self.head = np.append(self.head, fragments.last)
        self.cost = np.append(self.cost, fragments.values[:, COST])
        pickups = fragments.nodes[fragments.nodes < self.count]
        rows = np.column_stack([pickups, self.leader[pickups]])
        counted = np.column_stack([pickups >= 0, rows[:, 0] != rows[:, 1]])
        ends = np.cumsum(counted.sum(axis=1))[fragments.starts[1:] // 2 - 1]
        self.starts = np.append(self.starts, len(self.served) + ends)
        self.served = np.append(self.served, rows[counted])
        self.outside = np.append(self.outside, np.ones(fragments.size, bool))

    def _row(self, vertices: Ints) -> Ints:
        # Origin and depot vertices are numbered like their rows, but `count` higher.
        return np.where(vertices < 2 * self.count, self.shared + vertices, vertices - self.count)

    def _sign(self, heads: Ints) -> Floats:
        return np.where(heads < 2 * self.count, -1.0, 1.0)

    def _reduced_costs(self) -> Floats:
        owners = np.repeat(np.arange(len(self.cost)), np.diff(self.starts))
        earned = np.bincount(owners, self.duals[self.served], len(self.cost))
        entering = self._sign(self.head) * self.duals[self._row(self.head)]
        return self.cost - earned - self.duals[self._row(self.tail)] - entering

    def _bring_in(self, candidates: Ints, merit: Floats) -> None:
        """The best few out of each vertex, so that no part of the day is left without columns."""
        candidates = candidates[np.lexsort((merit[candidates], self.tail[candidates]))]
        tails = self.tail[candidates]
        rank = np.arange(len(tails)) - np.searchsorted(tails, tails)
        new = candidates[rank < _ENTERING_PER_VERTEX]
        self.outside[new] = False
        # Each column has the rows of its requests, then those of its tail and its head.
        places, starts = spans(self.starts, new)
        after, tails, heads = np.repeat(starts[1:], 2), self.tail[new], self.head[new]
        ends = np.column_stack([self._row(tails), self._row(heads)]).ravel()
        signs = np.column_stack([np.ones(len(new)), self._sign(heads)]).ravel()
        matrix = Matrix(
            starts + 2 * np.arange(len(starts)),
            np.insert(self.served[places], after, ends),
            np.insert(np.ones(len(places)), after, signs),
        )
        self.lp.add_columns(matrix, self.cost[new])

    def solve(self, budget: Budget) -> float:
        """Solve the LP, and return a lower bound on all plans made of the fragments it has."""
        self._bring_in(np.arange(len(self.cost)), self.cost / np.maximum(np.diff(self.starts), 1))
        first = True
        while True:
            self.lp.solve(budget, dual=first)
            self.duals, first = self.lp.duals(), False
            self.duals[self.at_most] = np.minimum(self.duals[self.at_most], 0.0)
            reduced = self._reduced_costs()
            candidates = np.flatnonzero(self.outside & (reduced < -1e-7))
            if not len(candidates):
                # Weak duality, which holds however exactly the LP was solved.
                shortfall = np.minimum(reduced, 0.0) @ self.copies[self.tail]
                return float(self.duals @ self.sides + shortfall)
            self._bring_in(candidates, reduced)

    def master_duals(self) -> Floats:
        """Duals for the rows of the route master, at which no route prices out."""
        duals = np.pad(self.duals[: self.shared], (0, len(self.rows.lower) - self.shared))
        duals[self.rows.origins] += np.minimum(self._reduced_costs(), 0.0).sum()
        return duals
