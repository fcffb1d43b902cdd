"""The rows and columns of the LP over timed routes.

Beside the usual rows, each class of vehicles has one that keeps the mission's duration above the
mean time at which they end. Where visits to stations are few, another row does so for the routes
that make them, which tend to be the longest. The duration is a column, and so is each rejection.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from bnp.master.core.columns import Column, Cut
from bnp.master.core.subproblem import Subproblem
from bnp.pricing.timed.preparation import UNLIMITED
from bnp.pricing.timed.pricer import Pricer, TimedRoute
from bnp.runtime.compiled import Floats, Mask

_NO_STOPS = np.zeros(0, np.int64)


class TimedPool:
    """The rows are: requests, groups of vehicles, classes, nodes with limited room, and plugs."""

    def __init__(self, pricer: Pricer) -> None:
        self.pricer, data = pricer, pricer.data
        count, nodes = len(data.requests), data.nodes[: data.first_break]
        self.convexity = slice(count, count + len(pricer.groups))
        self.missions = slice(self.convexity.stop, self.convexity.stop + len(pricer.classes) + 1)
        self.sizes = np.array(
            [
                *(sum(len(pricer.groups[g]) for g in c) for c in pricer.classes),
                pricer.plain.most_visits,
            ]
        )
        scarce = np.flatnonzero(nodes.room < UNLIMITED)
        self.row_of = np.full(len(nodes), -1)  # By node.
        self.row_of[: data.trips] = nodes.request[: data.trips]
        self.row_of[scarce] = self.missions.stop + np.arange(len(scarce))
        self.class_of: dict[int, int] = {}  # By vehicle.
        for kind, members in enumerate(pricer.classes):
            for group in members:
                self.row_of[data.fleet.origin[pricer.groups[group]]] = count + group
                self.class_of |= dict.fromkeys(pricer.groups[group], kind)
        exact, classes = [1] * count + [len(group) for group in pricer.groups], len(self.sizes)
        limits = [*nodes.room[scarce], *pricer.moments.plugs]
        self.lower = np.array(exact + [0] * classes + [-math.inf] * len(limits), float)
        self.upper = np.array([*exact, *[math.inf] * classes, *limits], float)
        self.plugs = slice(self.missions.stop + len(scarce), len(self.lower))
        self.others = [self.mission_column(self.sizes)] + [
            Column(_NO_STOPS, penalty, [(request, 1.0)])
            for request, penalty in enumerate(data.requests.penalty.tolist())
            if penalty >= 0
        ]
        self.columns: dict[Hashable, Column] = {}
        self.routes: list[TimedRoute] = []  # The new ones that serve nobody twice.

    def mission_column(self, sizes: Floats) -> Column:
        entries = list(enumerate(map(float, sizes), self.missions.start))
        return Column(_NO_STOPS, self.pricer.data.mission_weight, entries)

    def dense(self, column: Column) -> Floats:
        """Its entry in each row."""
        rows, coefficients = column.entries.T
        return np.bincount(rows.astype(np.int64), coefficients, len(self.lower)).astype(float)

    def column(self, route: TimedRoute) -> Column:
        key = route.path, route.finish, route.cost, route.plugged
        if key not in self.columns:
            path, data = np.array(route.path), self.pricer.data
            visits = Counter(row for row in self.row_of[path].tolist() if row >= 0)
            if all(times == 1 for row, times in visits.items() if row < self.convexity.start):
                self.routes.append(route)
            visits.update(self.plugs.start + moment for moment in route.plugged)
            entries = [(row, float(times)) for row, times in visits.items()]
            if data.mission_weight and route.finish:
                entries.append((self.missions.start + self.class_of[route.vehicle], -route.finish))
                stations = (path >= 2 * data.trips) & (path < data.first_origin)
                if self.pricer.plain.most_visits and stations.any():
                    entries.append((self.missions.stop - 1, -route.finish * float(stations.sum())))
            self.columns[key] = Column(path, route.cost, entries)
        return self.columns[key]

    def admission(self, columns: Sequence[Column]) -> Callable[[Subproblem], Mask]:
        return lambda _: np.ones(len(columns), bool)

    def cut_rows(self, cuts: Sequence[Cut]) -> Callable[[Sequence[Column]], Floats]:
        return lambda columns: np.zeros((len(columns), 0))

    def show_column(self, column: Column) -> Any:
        return column

    def show_duals(self, part: Subproblem, duals: Floats) -> Any:
        return duals
