"""Route columns, and the step from a choice of columns to a plan."""

from collections.abc import Iterable, Sequence
from typing import Protocol
from weakref import WeakValueDictionary

import numpy as np
from attrs import frozen

from bnp.instances.solution import Route
from bnp.pricing.graph import Arcs
from bnp.pricing.labels.search import ArcPath
from bnp.pricing.network import Network
from bnp.pricing.routes.evaluation import schedule
from bnp.pricing.rows import Rows
from bnp.runtime.compiled import Ints, Mask


@frozen(eq=False)
class Column:
    """A feasible route. There is one object per path, so columns compare by identity."""

    arcs: Ints
    cost: float
    entries: list[tuple[int, float]]  # Row and coefficient.


class Columns(Protocol):
    """What the master LP needs to know of the arcs that its columns are made of."""

    rows: Rows
    arcs: Arcs


class Pool:
    """The columns in use over one complete network."""

    def __init__(self, network: Network, rows: Rows) -> None:
        self.network, self.rows, self.arcs = network, rows, network.arcs
        self.created = 0
        self._known: WeakValueDictionary[ArcPath, Column] = WeakValueDictionary()

    def column(self, path: ArcPath) -> Column:
        column = self._known.get(path)
        if column is None:
            arcs = np.array(path)
            counts = self.rows.counts(arcs)
            rows = counts.nonzero()[0]
            entries = list(zip(rows.tolist(), counts[rows].tolist(), strict=True))
            self._known[path] = column = Column(
                arcs, float(self.network.arcs.cost[arcs].sum()), entries
            )
            self.created += 1
        return column

    def plan(self, chosen: Iterable[Column]) -> list[Route]:
        """Hand out vehicles and depots to the columns of a whole solution, and schedule them."""
        network, routes = self.network, []
        idle = {vertex: iter(vehicle_group) for vertex, vehicle_group in network.origins.items()}
        free = {vertex: iter(depot_group) for vertex, depot_group in network.depots.items()}
        for column in chosen:
            origin, depot = network.arcs.tail[column.arcs[0]], network.arcs.head[column.arcs[-1]]
            shuttle = network.preprocessed.fleet[next(idle[origin])]
            nodes = [shuttle.origin, *network.nodes(column.arcs)[1:-1], next(free[depot])]
            route = schedule(network.tables, shuttle, nodes)
            assert route is not None, "pricing returned a route that has no schedule"
            routes.append(route)
        return routes


def within(columns: Sequence[Column], allowed: Mask) -> Mask:
    """Which columns use only the allowed arc ids."""
    if not columns:
        return np.zeros(0, bool)
    starts = np.cumsum([0] + [len(column.arcs) for column in columns[:-1]])
    return np.logical_and.reduceat(allowed[np.concatenate([c.arcs for c in columns])], starts)
