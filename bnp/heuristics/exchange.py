"""Moves plans between a search and the record of a run."""

from collections.abc import Sequence

import numpy as np

from bnp.heuristics.moves.data import SearchData, depot_members, shuttle_of
from bnp.heuristics.moves.state import BEST_COST, BEST_FAULTS, SearchState, change, keep
from bnp.instances.record import Record
from bnp.pricing.routes.evaluation import renumber, route_cost, schedule, trace
from bnp.pricing.tables import leaders


class Exchange:
    def __init__(self, data: SearchData, state: SearchState, record: Record, method: str) -> None:
        self.data, self.state, self.record, self.method = data, state, record, method
        self.depot_groups = {
            depot_group[0]: depot_group for depot_group in depot_members(data.tables)
        }
        # Whether the search weighs costs in its own way.
        self.skewed = data.tables.weights.driving != record.instance.driving_weight * record.scale
        self._reported, self._next_report = (np.inf, np.inf), 0.0

    def adopt(self, paths: Sequence[Sequence[int]]) -> None:
        """Go on from these routes, one per vehicle, if they are feasible and fit our arrays."""
        data, plan, tables = self.data, self.state.plan, self.data.tables
        group_of_depot = {
            depot: depot_group
            for depot_group, depots in self.depot_groups.items()
            for depot in depots
        }
        routes = []
        for vehicle, path in enumerate(paths):
            stops = np.array([tables.first_origin + vehicle, *path[1:-1], group_of_depot[path[-1]]])
            memo = trace(tables, len(stops), len(stops))
            cost = route_cost(tables, shuttle_of(data, vehicle), stops, memo)
            if (
                cost == np.inf
                or len(stops) > plan.routes.stops.shape[1]
                or (stops < 2 * tables.requests).sum() >= plan.nodes.shape[1]
            ):
                return
            routes.append((vehicle, stops, cost))
        for route in routes:
            change(data, self.state, *route)
        keep(data, self.state)

    def catch_up(self) -> None:
        """Go on from the record's plan if it is better than ours."""
        record, data = self.record, self.data
        faults, cost = self.state.score[[BEST_FAULTS, BEST_COST]]
        ours = record.statistics.get("plan_by") == self.method and not faults
        if (
            record.routes
            and (faults or record.objective * record.scale < cost - 1e-6)
            and not (ours and self.skewed)
        ):
            paths = [
                renumber(data.tables, shuttle_of(data, k), [stop.node for stop in route.stops])
                for k, route in enumerate(record.routes)
            ]
            if all(paths):
                self.adopt([path for path in paths if path])

    def report_now_and_then(self, effort: float) -> None:
        """`report`, but rarely enough that checking a large plan costs little of the effort."""
        if effort >= self._next_report:
            self._next_report = effort + 2000 * self.data.tables.requests
            self.report()

    def report(self) -> None:
        """Give the record our best plan, or tell it what that plan leaves unserved."""
        data, best, record = self.data, self.state.best, self.record
        faults, cost = self.state.score[[BEST_FAULTS, BEST_COST]].tolist()
        if (faults, cost) >= self._reported:
            return
        self._reported = faults, cost
        paths = [
            stops[:length].tolist() for stops, length in zip(best.stops, best.length, strict=True)
        ]
        if faults:
            tables = data.tables
            served = {tables.first_alike[node] for path in paths for node in path}
            unserved = tuple(
                index
                for index, leader in enumerate(leaders(tables))
                if leader not in served and tables.riders.penalty[leader] < 0
            )
            record.unserved = min(unserved, record.unserved or unserved, key=len)
        elif cost < record.cutoff or self.skewed:
            free = {depot_group: iter(depots) for depot_group, depots in self.depot_groups.items()}
            routes = [
                schedule(data.tables, shuttle_of(data, k), [*path[:-1], next(free[path[-1]])])
                for k, path in enumerate(paths)
            ]
            assert all(routes), "a heuristic built a route that has no schedule"
            record.offer([route for route in routes if route], self.method)
