"""Column generation over the routes of the relaxation in `pricing/timed`."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from bnp.instances.record import Record
from bnp.master.core.columns import Column
from bnp.master.core.generation import NEGATIVE, ColumnGeneration, Round
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.master.timed.pool import TimedPool
from bnp.pricing.timed.completion import Completions
from bnp.pricing.timed.labels import ANY_LEVEL, LEVELS, Prices
from bnp.pricing.timed.pricer import NO_BEAM, Findings, Pricer
from bnp.pricing.timed.routes import path_of
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats

_COLUMNS_PER_CLASS = 100
_BEAMS, _LAST_BEAM = (40, 250), 600
_THRESHOLDS = 8
_STALE = 3.0  # In typical drives: how far old completion bounds may be too high.
_UNGUIDED_ROUNDS, _MOST_MOVES = 15, 20
_LAST_SHARE = 0.45  # Of the time. Then rounds must give bounds, however far the LP has to go.


class _Round:
    """Pricing at one point."""

    def __init__(self, generation: "TimedGeneration", lp: BoxedLP, duals: Floats) -> None:
        self.generation, self.pool, self.pricer = generation, generation.pool, generation.pricer
        self.lp, self.duals, self.prices = lp, duals, generation.prices(duals, lp.weight)
        self.columns = [column for column in self.pool.others if column not in lp.columns]
        self.findings = [Findings(np.full(1, NEGATIVE), -math.inf)] * len(self.prices)
        self.fresh = False  # Completion bounds for other duals only guide a beam.

    def _is_settled(self, kind: int, threshold: float = 0.0) -> bool:
        """Whether what is left would cost the bound less than what is found does."""
        (least, left), sizes = self.findings[kind], self.pool.sizes
        share = sizes[-1] / sizes[:-1].sum()
        return bool(left >= min(threshold, least[0], share * least.min()))

    @property
    def is_settled(self) -> bool:
        return all(map(self._is_settled, range(len(self.prices))))

    def feasible_duals(self) -> Floats | None:
        """Vehicles get lower duals, and so do stations, for what the routes through them lack."""
        duals, data, by_visit = self.duals.copy(), self.pricer.data, 0.0
        for groups, (least, left) in zip(self.pricer.classes, self.findings, strict=True):
            if (shift := min(left, least[0])) == -math.inf:
                return None
            duals[self.pool.convexity][groups] += shift
            by_visit = ((least[1:] - shift) / np.arange(1, len(least))).min(initial=by_visit)
        if by_visit:
            duals[self.pool.row_of[2 * data.trips : data.first_origin]] += by_visit
        return duals

    def search(self, beam: int, threshold: float = 0.0) -> bool:
        """Returns whether there are new columns."""
        pricer = self.pricer
        for kind, prices in enumerate(self.prices):
            if self._is_settled(kind, threshold):
                continue
            bounds = self.generation.completions[kind]
            stale = bounds is not None and not self.fresh
            limit = pricer.data.typical * _STALE if stale else threshold
            found = pricer.search(prices, kind, beam, bounds, limit)
            if not stale and found.left > self.findings[kind].left:
                self.findings[kind] = found
            for route in islice(pricer.found_routes(prices), _COLUMNS_PER_CLASS):
                if route is not None and (column := self.pool.column(route)) not in self.lp.columns:
                    self.columns.append(column)
            if self.lp.weight and (duals := self.feasible_duals()) is not None:
                self.generation.record.prove(self.lp.part.worth(duals), "root")
        return bool(self.columns)

    def refresh(self) -> None:
        if not self.fresh:
            # The old ones share a graph that is filled anew, also if this is cut short.
            self.generation.completions = [None] * len(self.prices)
            by_class = enumerate(self.prices)
            self.generation.completions = [self.pricer.completions(p, k) for k, p in by_class]
            self.fresh = True

    def settle(self) -> None:
        """Search below ever higher thresholds, each of which gives a bound."""
        lowest = min(0.0, *(left for _, left in self.findings))
        for step in range(1, _THRESHOLDS if lowest > -math.inf else 0):
            self.search(NO_BEAM, lowest * (1 - step / _THRESHOLDS))
        self.search(NO_BEAM)


class TimedGeneration(ColumnGeneration):
    """Most rounds are priced by beams, which give no bound. So it moves the box by itself."""

    pool: TimedPool

    def __init__(self, pricer: Pricer, record: Record, budget: Budget) -> None:
        super().__init__(TimedPool(pricer), record, budget)
        self.pricer, self.data, pool = pricer, pricer.data, self.pool
        self.suspicious_box = 50 * self.data.typical + self.data.requests.penalty.max(initial=0)
        self.suspicious_box += self.data.fleet.fixed_cost.max()
        duals = np.zeros(len(pool.lower))
        duals[: pool.convexity.start] = self.data.typical
        self.completions: list[Completions | None] = [None] * len(pricer.classes)
        self.root = Subproblem(np.zeros(0, bool), pool.lower, pool.upper, duals, -math.inf)
        self._latest = duals
        self._rounds = self._moves = 0  # Moves of the box because it bound.
        self.in_use: dict[Column, float] = {}  # The latest solution, which may not be whole.
        self._secured, self._seconds = False, math.inf
        self._violation: float | None = None  # Of the best route that the last wide beam found.
        self._cut_short = False  # Whether the beams of the last round left labels out.
        for route in record.routes:
            self._add_path(path_of(pricer.timed, route))

    def _add_path(self, path: Sequence[int]) -> None:
        """At the lowest level of charge that gets it through."""
        price = self.data.mission_weight / len(self.data.fleet)
        for level in (*range(LEVELS + 1), ANY_LEVEL):
            if found := self.pricer.route(path, level, price):
                self.pool.column(found)
                return

    def start_from(self, paths: Sequence[Sequence[int]]) -> None:
        """Take the first duals from the LP over these routes, and those of the best plan."""
        pool, plan = self.pool, list(self.pool.columns.values())
        for path in paths:
            self._add_path([node for node in path if node < self.data.first_break])
        self.root.columns = [*pool.others, *pool.columns.values()]
        lp = BoxedLP(self.root, pool)
        lp.set_box(self.root.duals, self.suspicious_box)
        self._latest = lp.solve(self.budget)[1]
        kept = {*lp.promising(), *plan}
        pool.columns = {key: column for key, column in pool.columns.items() if column in kept}

    def prices(self, duals: Floats, weight: float, gap: float = 0.0) -> list[Prices]:
        """By class."""
        pool = self.pool
        prices = self.pricer.prices(np.append(duals, 0.0)[pool.row_of], weight, gap)
        if (energy := self.data.fleet.initial_charge.sum() - self.data.fleet.reserve.sum()) > 0:
            ends = pool.row_of[self.pricer.timed.first_end :]
            rows = np.r_[pool.convexity, ends[ends >= 0]]
            worth = -duals[rows] @ pool.upper[rows]
            prices = prices._replace(energy_price=max(float(worth / energy), 0.0))
        *by_class, by_visit = duals[pool.missions].tolist()
        by_visit *= prices.most_visits > 0
        return [prices._replace(finish_price=price, visit_price=by_visit) for price in by_class]

    def _feasible_for_others(self, duals: Floats, weight: float) -> Floats:
        duals, pool, penalties = duals.copy(), self.pool, self.data.requests.penalty
        most = np.where(penalties < 0, math.inf, weight * penalties)
        duals[: len(most)] = np.minimum(duals[: len(most)], most)
        if (total := duals[pool.missions] @ pool.sizes) > weight * self.data.mission_weight:
            duals[pool.missions] *= weight * self.data.mission_weight / total
        return duals

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        """While the box binds, it may return no column though there is one."""
        round = _Round(self, lp, self._feasible_for_others(duals, lp.weight))
        self._rounds, self._latest = self._rounds + 1, duals if lp.weight else self._latest
        if lp.weight:
            self.in_use = dict(
                zip(lp.columns, lp.lp.values()[len(lp.slack_rows) :].tolist(), strict=True)
            )
        hurried = self.budget.remaining < _LAST_SHARE * self._seconds
        hurried |= self.pricer.work > (1 - _LAST_SHARE) * self.pricer.work_limit
        if hurried and lp.weight and not self._secured:
            self._secure_a_bound(lp, round.duals)
        guided = any(self.completions)
        beams = _BEAMS if guided or self._rounds > _UNGUIDED_ROUNDS else _BEAMS[:1]
        if self._rounds == _UNGUIDED_ROUNDS and self._cut_short and not guided:
            round.refresh()
        if not (
            any(round.search(beam) or round.is_settled for beam in beams)
            or (lp.weight and guided and lp.solution() is None)
        ):
            round.refresh()
            round.search(_LAST_BEAM)
            self._violation = -min(least.min() for least, _ in round.findings)
            if hurried or not (self._violation > 2 * self.data.typical and round.columns):
                round.settle()
        self._cut_short = not round.is_settled
        return Round(round.columns, round.feasible_duals())

    def _secure_a_bound(self, lp: BoxedLP, duals: Floats) -> None:
        """Shrink the duals until routes hardly pay. That loses a share, but pricing is quick."""
        self._secured, cost = True, lp.part.estimate / len(self.data.fleet)
        lacking = cost / 2 if self._violation is None else self._violation + 2 * self.data.typical
        share = cost / (cost + lacking) if cost > 0 else 0.0
        if share * lp.part.estimate > self.record.bound * self.record.scale:
            round = _Round(self, lp, share * duals)
            round.refresh()
            round.search(_BEAMS[0])
            round.settle()

    def mixes(self, part: Subproblem) -> bool:
        return False

    def set_box(self, lp: BoxedLP) -> None:
        self._moves += 1
        if self.record.objective < math.inf and self._moves < _MOST_MOVES:
            self.radius = min(self.radius, 2 * self.data.typical)
        radii = np.full(len(self._latest), self.radius)
        radii[self.pool.missions] /= 20 * self.data.typical_drive
        lp.set_box(self._latest, radii)

    def follow(self, lp: BoxedLP) -> None:
        if self._rounds % 3 == 2:
            self._moves -= 1
            self.set_box(lp)

    def rounded(self, rng: np.random.Generator) -> dict[int, list[int]]:
        """By vehicle: routes of the latest solution that fit together. Large values go first."""
        data, pool, paths = self.data, self.pool, {}
        idle, room = [list(group) for group in self.pricer.groups], pool.upper.copy()
        used = {c: v for c, v in self.in_use.items() if v > 1e-6 and len(c.arcs)}
        for column in sorted(used, key=lambda c: -used[c] * len(c.arcs) * rng.uniform(0.3, 1)):
            rows, counts = column.entries[:, 0].astype(int), column.entries[:, 1]
            if (room[rows] >= counts).all():
                room[rows] -= counts
                vehicle = idle[pool.row_of[column.arcs[0]] - pool.convexity.start].pop()
                paths[vehicle] = [int(data.fleet.origin[vehicle]), *column.arcs[1:].tolist()]
        return paths

    def solve(self) -> None:
        """Raise `root.bound` to the value of the LP, or to the cutoff."""
        if self.root.solution is None:
            self.root.columns = [*self.pool.others, *self.pool.columns.values()]
            self._secured, self._seconds = False, self.budget.remaining
            self.converge(self.root, self.data.typical, lambda: None)
        self.record.prove(self.root.bound, "root")
