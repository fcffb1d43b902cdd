"""Moves plans between a workshop and the record of a run."""

from collections.abc import Sequence

import numpy as np

from bnp.heuristics.workshop import BEST_COST, BEST_FAULTS, Workshop, change, keep
from bnp.heuristics.world import World, shuttle_of, yard_members
from bnp.master.record import Record
from bnp.pricing.route import renumber, route_cost, schedule, trace
from bnp.pricing.tables import leaders


class Exchange:
    def __init__(self, world: World, shop: Workshop, record: Record, method: str) -> None:
        self.world, self.shop, self.record, self.method = world, shop, record, method
        self.yards = {yard[0]: yard for yard in yard_members(world.tables)}
        # Whether the search weighs costs in its own way.
        self.skewed = world.tables.driving_weight != record.instance.driving_weight * record.scale
        self._reported, self._next_report = (np.inf, np.inf), 0.0

    def adopt(self, paths: Sequence[Sequence[int]]) -> None:
        """Go on from these routes, one per vehicle, if they are feasible and fit our arrays."""
        world, plan, tables = self.world, self.shop.plan, self.world.tables
        yard_of = {depot: yard for yard, depots in self.yards.items() for depot in depots}
        routes = []
        for vehicle, path in enumerate(paths):
            stops = np.array([tables.first_origin + vehicle, *path[1:-1], yard_of[path[-1]]])
            memo = trace(tables, len(stops), len(stops))
            cost = route_cost(tables, shuttle_of(world, vehicle), stops, memo)
            if (
                cost == np.inf
                or len(stops) > plan.routes.stops.shape[1]
                or (stops < 2 * tables.requests).sum() >= plan.nodes.shape[1]
            ):
                return
            routes.append((vehicle, stops, cost))
        for route in routes:
            change(world, self.shop, *route)
        keep(world, self.shop)

    def catch_up(self) -> None:
        """Go on from the record's plan if it is better than ours."""
        record, world = self.record, self.world
        faults, cost = self.shop.score[[BEST_FAULTS, BEST_COST]]
        ours = record.statistics.get("plan_by") == self.method and not faults
        if (
            record.routes
            and (faults or record.objective * record.scale < cost - 1e-6)
            and not (ours and self.skewed)
        ):
            paths = [
                renumber(world.tables, shuttle_of(world, k), [stop.node for stop in route.stops])
                for k, route in enumerate(record.routes)
            ]
            if all(paths):
                self.adopt([path for path in paths if path])

    def report_now_and_then(self, effort: float) -> None:
        """`report`, but rarely enough that checking a large plan costs little of the effort."""
        if effort >= self._next_report:
            self._next_report = effort + 2000 * self.world.tables.requests
            self.report()

    def report(self) -> None:
        """Give the record our best plan, or tell it what that plan leaves unserved."""
        world, best, record = self.world, self.shop.best, self.record
        faults, cost = self.shop.score[[BEST_FAULTS, BEST_COST]].tolist()
        if (faults, cost) >= self._reported:
            return
        self._reported = faults, cost
        paths = [
            stops[:length].tolist() for stops, length in zip(best.stops, best.length, strict=True)
        ]
        if faults:
            tables = world.tables
            served = {tables.first_alike[node] for path in paths for node in path}
            unserved = tuple(
                index
                for index, leader in enumerate(leaders(tables))
                if leader not in served and tables.penalty[leader] < 0
            )
            record.unserved = min(unserved, record.unserved or unserved, key=len)
        elif cost < record.cutoff or self.skewed:
            free = {yard: iter(depots) for yard, depots in self.yards.items()}
            routes = [
                schedule(world.tables, shuttle_of(world, k), [*path[:-1], next(free[path[-1]])])
                for k, path in enumerate(paths)
            ]
            assert all(routes), "a heuristic built a route that has no schedule"
            record.offer([route for route in routes if route], self.method)
