"""The rows and columns of the master where routes are sequences of single stops."""

from collections.abc import Sequence
from weakref import WeakValueDictionary

import numpy as np

from bnp.instances.solution import Route
from bnp.master.core.columns import Column
from bnp.master.routes.columns import RoutePool
from bnp.pricing.fleet import groups, place_key
from bnp.pricing.graph import Arcs
from bnp.pricing.listing.fragment_set import words_for
from bnp.pricing.network import Preprocessed
from bnp.pricing.routes.evaluation import renumber
from bnp.pricing.rows import Rows, assemble_rows
from bnp.pricing.stops.hubs import Hubs
from bnp.pricing.tables import all_penalties, sites
from bnp.runtime.compiled import Floats, Ints

_FAR = 1e3


class StopPool(RoutePool):
    """A column's arcs are its nodes, and for a vehicle that serves nobody one more, `idle`.

    The rows are those of the fragment master up to its stations, then the idle vehicles. To the
    cuts, the stop that names a request is a fragment that serves it.
    """

    def __init__(self, work: Preprocessed, hubs: Hubs, station_visits: int | None) -> None:
        self.work, self.hubs, self.station_visits = work, hubs, station_visits
        tables, count = work.tables, work.tables.requests
        self.idle = size = len(tables.ids)
        self.vehicle_groups = groups(
            (s._replace(origin=0), place_key(tables, s.origin)) for s in work.fleet
        )
        depots = range(tables.first_depot, size)
        self.depot_groups = [
            [depots[k] for k in g] for g in groups(place_key(tables, d) for d in depots)
        ]
        rows = self._rows(np.inf if station_visits is None else station_visits)
        naming = np.flatnonzero(hubs.named >= 0)
        bits = np.zeros((size + 1, 64 * words_for(count)), bool)
        bits[naming, tables.first_alike[hubs.named[naming]]] = True
        every, none = np.arange(size + 1), np.zeros(size + 1, np.int64)
        arcs = Arcs(
            id=every,
            tail=every,
            head=every,
            cost=np.zeros(size + 1),
            steps=np.zeros((size + 1, 4)),
            seats=none,
            barred=none,
            fragment=np.where(bits.any(axis=1), every, -1),
            requests=np.packbits(bits, axis=1, bitorder="little").view(np.uint64),
        )
        super().__init__(work, rows, arcs, self.vehicle_groups, self.depot_groups)
        self.rewards = np.zeros(size)
        self.rewards[naming] = np.maximum(tables.riders.penalty, 0.0)[hubs.named[naming]]
        self.rewards[tables.first_origin : tables.first_depot] = -all_penalties(tables) / len(
            work.fleet
        )
        self._known: WeakValueDictionary[tuple[int, ...], Column] = WeakValueDictionary()

    def _rows(self, visits: float) -> Rows:
        tables, count = self.work.tables, self.work.tables.requests
        alike, stop_of = tables.first_alike, np.argsort(self.hubs.named, kind="stable")[count:]
        table: list[tuple[Ints, float, float]] = [
            (stop_of[(alike[:count] == r) | (np.arange(count) == r)], 1 if required else -np.inf, 1)
            for r, required in enumerate(
                (tables.riders.penalty < 0) & (alike[:count] == np.arange(count))
            )
        ]
        table += [
            (np.add(vehicle_group, tables.first_origin), len(vehicle_group), len(vehicle_group))
            for vehicle_group in self.vehicle_groups
        ]
        table += [
            (np.array(depot_group), -np.inf, len(depot_group)) for depot_group in self.depot_groups
        ]
        table += [(np.flatnonzero(alike == site), -np.inf, visits) for site in sites(tables)]
        table += [(np.array([self.idle]), 0, len(self.work.fleet))]
        return assemble_rows(
            table,
            self.idle + 1,
            count,
            len(self.vehicle_groups),
            len(self.depot_groups),
            len(sites(tables)),
        )

    @property
    def idle_row(self) -> int:
        return self.rows.stations.stop

    def node_duals(self, duals: Floats) -> Floats:
        owners = np.repeat(self.arcs.id, np.diff(self.rows.starts))
        return np.bincount(owners, duals[self.rows.rows], self.idle + 1)[:-1].astype(float)

    def shifted(self, duals: Floats, used: float, idle: float) -> Floats:
        """Duals at which no route is negative, from the least that serves someone, and nobody."""
        # Where there is no route of a sort, any shift is right.
        if used == np.inf:
            used = _FAR + (idle if idle < np.inf else 0.0)
        duals = duals.copy()
        duals[self.rows.origins] += used
        duals[self.idle_row] += idle - used if idle < np.inf else _FAR
        return duals

    def column(self, nodes: Sequence[int], cost: float) -> Column:
        """The column of a route. Relaxations may differ on its cost; the least counts."""
        known = self._known.get(tuple(nodes))
        if known is None or cost < known.cost - 1e-9:
            arcs = np.array([*nodes, *[self.idle] * (min(nodes) >= 2 * self.work.tables.requests)])
            self._known[tuple(nodes)] = known = self._new_column(arcs, cost)
        return known

    def forget(self) -> None:
        """Start afresh for a tighter relaxation."""
        self._known.clear()

    def nodes(self, column: Column) -> list[int]:
        return column.arcs[column.arcs != self.idle].tolist()

    def true_cost(self, nodes: Sequence[int]) -> float:
        """By the route evaluator, in the terms of a column; infinity if it is infeasible."""
        return self.route_cost(nodes) - float(self.rewards[list(nodes)].sum())

    def columns_of(self, routes: Sequence[Route], requests: Ints) -> list[Column]:
        """The columns of a plan for only some requests, as far as its routes are then feasible."""
        tables, fleet, columns = self.work.tables, self.work.fleet, []
        others = np.flatnonzero(~np.isin(tables.first_alike[: tables.requests], requests))
        dropped = {*others.tolist(), *(others + tables.requests).tolist()}
        for route in routes:
            nodes = renumber(tables, fleet[route.vehicle], [stop.node for stop in route.stops])
            nodes = [node for node in nodes or () if node not in dropped]
            if nodes and (cost := self.true_cost(nodes)) < np.inf:
                columns.append(self.column(nodes, cost))
        return columns

    def vehicles_used(self, routes: Sequence[Route]) -> int:
        pickups = set(self.work.tables.ids[: self.work.tables.requests].tolist())
        return sum(any(stop.node in pickups for stop in route.stops) for route in routes)
