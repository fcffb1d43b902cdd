"""Route columns: the step from a choice of them to a plan, and how a user sees them."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from bnp.instances.extensions import LegReader
from bnp.instances.solution import Route
from bnp.instances.steering import RouteColumn, RouteDuals
from bnp.master.core.columns import Column, Cut
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.cuts import ArcRow, CutRows
from bnp.pricing.graph import Arcs
from bnp.pricing.network import Network, Preprocessed
from bnp.pricing.routes.evaluation import renumber, route_cost, schedule, trace
from bnp.pricing.rows import Rows
from bnp.pricing.search import ArcPath
from bnp.pricing.tables import NOWHERE, all_penalties, leaders, sites
from bnp.runtime.compiled import Floats, Ints, Mask


class RoutePool(ABC):
    """Columns that are paths of arcs. Identical vehicles share a row, and so do identical depots.

    Every plan is charged the penalties of all optional requests, in equal parts on its routes, and
    earns back those that it serves.
    """

    def __init__(
        self,
        work: Preprocessed,
        rows: Rows,
        arcs: Arcs,
        vehicle_groups: list[list[int]],
        depot_groups: list[list[int]],
    ) -> None:
        self.work, self.rows, self.arcs = work, rows, arcs
        self.vehicle_groups, self.depot_groups = vehicle_groups, depot_groups

    @abstractmethod
    def nodes(self, column: Column) -> list[int]:
        """Its stops, numbered as in `Tables`."""

    def _new_column(self, arcs: Ints, cost: float) -> Column:
        counts = self.rows.counts(arcs)
        rows = counts.nonzero()[0]
        return Column(arcs, cost, np.array((rows, counts[rows])).T)

    @property
    def convexity(self) -> slice:
        return self.rows.origins

    def admission(self, columns: Sequence[Column]) -> Callable[[Subproblem], Mask]:
        if not columns:
            return lambda _: np.zeros(0, bool)
        starts = np.cumsum([0] + [len(column.arcs) for column in columns[:-1]])
        arcs = np.concatenate([column.arcs for column in columns])
        return lambda part: np.logical_and.reduceat(part.allowed[arcs], starts)

    def cut_rows(self, cuts: Sequence[Cut]) -> CutRows:
        return CutRows(cuts, self.arcs)

    def schedules(self, chosen: Iterable[Column]) -> list[Route] | None:
        """Hand out vehicles and depots to a whole solution; `None` if a route has no schedule."""
        tables, routes = self.work.tables, []
        idle, free = _queues(self.vehicle_groups), _queues(self.depot_groups)
        for column in chosen:
            origin, *stops, depot = self.nodes(column)
            shuttle = self.work.fleet[idle[origin - tables.first_origin].pop()]
            route = schedule(tables, shuttle, [shuttle.origin, *stops, free[depot].pop()])
            if route is None:
                return None
            routes.append(route)
        return routes

    def route_cost(self, nodes: Sequence[int]) -> float:
        """By the route evaluator, scaled and with no penalties; infinity if it is infeasible."""
        tables, stops = self.work.tables, np.array(nodes)
        shuttle = self.work.fleet[nodes[0] - tables.first_origin]
        return route_cost(tables, shuttle, stops, trace(tables, len(stops), len(stops)))

    @cached_property
    def legs(self) -> LegReader:
        return LegReader(self.work.instance, self.work.restrictions.minute)

    def _shown(self, nodes: Sequence[int], cost: float) -> RouteColumn:
        tables = self.work.tables
        ids = tuple(id for id in tables.ids[list(nodes)].tolist() if id != NOWHERE)
        return RouteColumn(
            vehicle=nodes[0] - tables.first_origin,
            nodes=ids,
            cost=cost / tables.weights.scale,
            legs=tuple(self.legs.legs(ids)),
        )

    def show_column(self, column: Column) -> RouteColumn:
        tables, nodes = self.work.tables, self.nodes(column)
        served = [node for node in nodes if node < tables.requests]
        earned = float(np.maximum(tables.riders.penalty[served], 0.0).sum())
        return self._shown(nodes, column.cost + earned - self._charge)

    def show_plan(self, routes: Iterable[Route]) -> tuple[tuple[RouteColumn, float], ...]:
        tables, fleet = self.work.tables, self.work.fleet
        paths = [renumber(tables, fleet[r.vehicle], [s.node for s in r.stops]) for r in routes]
        return tuple((self._shown(path, self.route_cost(path)), 1.0) for path in paths if path)

    @cached_property
    def _charge(self) -> float:
        return all_penalties(self.work.tables) / len(self.work.fleet)

    def show_duals(self, part: Subproblem, duals: Floats) -> RouteDuals:
        tables, rows, scale = self.work.tables, self.rows, self.work.tables.weights.scale
        ids, firsts, values = tables.ids.tolist(), leaders(tables), (duals / scale).tolist()
        requests = duals[firsts] + np.maximum(tables.riders.penalty[firsts], 0.0)
        vehicles = dict(_spread(self.vehicle_groups, values[rows.origins]))
        depots = _spread(self.depot_groups, values[rows.depots])
        added = zip(part.cuts, values[len(rows.lower) :], strict=True)
        named = dict.fromkeys((row.name for row in self.work.restrictions.rows), 0.0)
        return RouteDuals(
            requests=tuple((requests / scale).tolist()),
            vehicles=tuple(vehicles[k] - self._charge / scale for k in sorted(vehicles)),
            depots={ids[depot]: dual for depot, dual in depots if ids[depot] != NOWHERE},
            stations={
                ids[s]: dual for s, dual in zip(sites(tables), values[rows.stations], strict=True)
            },
            rows=named
            | {cut.name: dual for cut, dual in added if isinstance(cut, ArcRow) and cut.name},
        )


def _queues(groups: list[list[int]]) -> dict[int, list[int]]:
    """By member, one list for its whole group, to take from at the end."""
    return {member: queue for group in groups for queue in [group[::-1]] for member in group}


def _spread(groups: list[list[int]], values: list[float]) -> list[tuple[int, float]]:
    return [
        (member, value) for group, value in zip(groups, values, strict=True) for member in group
    ]


class Pool(RoutePool):
    """The columns in use over one complete network of fragments."""

    box_scale = 1.0  # Of the boxes on its duals. Less where the first are close and the LP large.

    def __init__(self, network: Network, rows: Rows) -> None:
        groups = list(network.origins.values()), list(network.depots.values())
        super().__init__(network.preprocessed, rows, network.arcs, *groups)
        self.network, self._lock = network, threading.Lock()
        self._known: WeakValueDictionary[ArcPath, Column] = WeakValueDictionary()

    def column(self, path: ArcPath) -> Column:
        with self._lock:
            column = self._known.get(path)
            if column is None:
                arcs = np.array(path)
                self._known[path] = column = self._new_column(
                    arcs, float(self.arcs.cost[arcs].sum())
                )
        return column

    def __reduce__(self) -> tuple[type, tuple[Network, Rows]]:
        """On another machine it starts with no columns."""
        return Pool, (self.network, self.rows)

    def nodes(self, column: Column) -> list[int]:
        return self.network.nodes(column.arcs)

    def plan(self, chosen: Iterable[Column]) -> list[Route]:
        routes = self.schedules(chosen)
        assert routes is not None, "pricing returned a route that has no schedule"
        return routes
