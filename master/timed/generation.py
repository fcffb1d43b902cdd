"""The LP over the routes of the relaxation in `pricing/timed`, as a client of the core.

Beside the usual rows, each class of vehicles has one that keeps the mission's duration above the
mean time at which they end. That duration is a column, and so is each rejection.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from bnp.instances.record import Record
from bnp.master.core.columns import Column, Cut
from bnp.master.core.generation import NEGATIVE, ColumnGeneration, Round
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.pricing.timed.labeling import ANY_CHARGE, ANY_MEMORY, EXACT
from bnp.pricing.timed.labels import Prices
from bnp.pricing.timed.preparation import UNLIMITED
from bnp.pricing.timed.pricer import Pricer, TimedRoute
from bnp.pricing.timed.routes import path_of
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Mask

_COLUMNS_PER_CLASS = 60
_ANY_NUMBER = 2**30
_LADDER = ((ANY_CHARGE, 2), (ANY_MEMORY, 2), (ANY_MEMORY, _ANY_NUMBER), (EXACT, _ANY_NUMBER))
"""What dominance overlooks, and the most requests on board."""


class TimedPool:
    """The rows are: requests, groups of vehicles, classes, and the nodes with limited room."""

    def __init__(self, pricer: Pricer) -> None:
        self.pricer, data = pricer, pricer.data
        count, nodes = len(data.requests), data.nodes[: data.first_break]
        self.convexity = slice(count, count + len(pricer.groups))
        self.missions = slice(self.convexity.stop, self.convexity.stop + len(pricer.classes))
        self.sizes = np.array([sum(len(pricer.groups[g]) for g in c) for c in pricer.classes])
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
        self.lower = np.array(exact + [0] * classes + [-math.inf] * len(scarce), float)
        self.upper = np.array([*exact, *[math.inf] * classes, *nodes.room[scarce]], float)
        none, rows = np.zeros(0, np.int64), range(len(self.lower))
        mission = list(zip(rows[self.missions], map(float, self.sizes), strict=True))
        self.others = [Column(none, data.mission_weight, mission)] + [
            Column(none, penalty, [(request, 1.0)])
            for request, penalty in enumerate(data.requests.penalty.tolist())
            if penalty >= 0
        ]
        self.columns: dict[tuple[tuple[int, ...], float], Column] = {}
        self.created = 0

    def column(self, route: TimedRoute) -> Column:
        key = route.path, route.finish
        if key not in self.columns:
            path = np.array(route.path)
            visits = Counter(row for row in self.row_of[path].tolist() if row >= 0)
            entries = [(row, float(times)) for row, times in visits.items()]
            if self.pricer.data.mission_weight and route.finish:
                entries.append((self.missions.start + self.class_of[route.vehicle], -route.finish))
            self.columns[key], self.created = Column(path, route.cost, entries), self.created + 1
        return self.columns[key]

    def admission(self, columns: Sequence[Column]) -> Callable[[Subproblem], Mask]:
        return lambda _: np.ones(len(columns), bool)

    def cut_rows(self, cuts: Sequence[Cut]) -> Callable[[Sequence[Column]], Floats]:
        return lambda columns: np.zeros((len(columns), 0))

    def show_column(self, column: Column) -> Any:
        return column

    def show_duals(self, part: Subproblem, duals: Floats) -> Any:
        return duals


class TimedGeneration(ColumnGeneration):
    """It converges with quick pricing first, and then from those duals with exact pricing."""

    pool: TimedPool

    def __init__(self, pricer: Pricer, record: Record, budget: Budget) -> None:
        super().__init__(TimedPool(pricer), record, budget)
        self.pricer, self.data, pool = pricer, pricer.data, self.pool
        self.suspicious_box = 50 * self.data.typical + self.data.requests.penalty.max(initial=0)
        self.suspicious_box += self.data.fleet.fixed_cost.max()
        duals = np.zeros(len(pool.lower))
        duals[: pool.convexity.start] = self.data.typical
        self.root = Subproblem(np.zeros(0, bool), pool.lower, pool.upper, duals, -math.inf)
        self._rungs = (
            1 if record.routes else len(_LADDER)
        )  # Only exact pricing shows infeasibility.
        for route in record.routes:
            if found := pricer.route(route.vehicle, path_of(pricer.timed, route), 0.0):
                pool.column(found)

    def prices(self, duals: Floats, weight: float, gap: float = 0.0) -> list[Prices]:
        """By class."""
        pool = self.pool
        prices = self.pricer.prices(np.append(duals, 0.0)[pool.row_of], weight, gap)
        return [prices._replace(finish_price=price) for price in duals[pool.missions].tolist()]

    def _feasible_for_others(self, duals: Floats, weight: float) -> Floats:
        duals, pool, penalties = duals.copy(), self.pool, self.data.requests.penalty
        most = np.where(penalties < 0, math.inf, weight * penalties)
        duals[: len(most)] = np.minimum(duals[: len(most)], most)
        if (total := duals[pool.missions] @ pool.sizes) > weight * self.data.mission_weight:
            duals[pool.missions] *= weight * self.data.mission_weight / total
        return duals

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        pool, pricer, duals = self.pool, self.pricer, self._feasible_for_others(duals, lp.weight)
        columns = [column for column in pool.others if column not in lp.columns]
        by_class = self.prices(duals, lp.weight)
        for level, most_riders in _LADDER[: self._rungs]:
            lowered = duals.copy()
            for kind, prices in enumerate(by_class):
                costs = pricer.search(prices, kind, level, most_riders)
                lowered[pool.convexity][pricer.classes[kind]] += costs.min(initial=NEGATIVE)
                for vehicle, path in islice(pricer.found_paths(), _COLUMNS_PER_CLASS):
                    route = pricer.route(vehicle, path, prices.finish_price)
                    if route is not None and (column := pool.column(route)) not in lp.columns:
                        columns.append(column)
            if columns:
                break
        return Round(columns, lowered if level == EXACT else None)

    def set_box(self, lp: BoxedLP) -> None:
        radii = np.full(len(lp.part.duals), self.radius)
        radii[self.pool.missions] /= 100 * self.data.typical_drive
        lp.set_box(lp.part.duals, radii)

    def keep_columns(self, part: Subproblem, lp: BoxedLP) -> None:
        if part.bound == -math.inf:
            part.duals = lp.solve(self.budget)[1]

    def solve(self, on_bound: Callable[[], None]) -> None:
        """Raise `root.bound` to the value of the LP, or to the cutoff."""
        while self._rungs <= len(_LADDER):
            self.root.columns = [*self.pool.others, *self.pool.columns.values()]
            self.converge(self.root, self.data.typical, on_bound)
            self._rungs += 1
