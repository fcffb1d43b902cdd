"""Column generation over the routes of the relaxation in `pricing/timed`."""

import math
from collections.abc import Sequence

import numpy as np

from bnp.instances.record import Record
from bnp.instances.solution import Route
from bnp.master.core.columns import Column
from bnp.master.core.generation import NEGATIVE, ColumnGeneration, Round
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.master.timed.pool import TimedPool
from bnp.pricing.timed.completion import Completions
from bnp.pricing.timed.heuristic import HeuristicPricing
from bnp.pricing.timed.labels import ANY_LEVEL, ANY_SLOT, LEVELS, Prices
from bnp.pricing.timed.pricer import NO_BEAM, Findings, Pricer, TimedRoute, TooMany
from bnp.pricing.timed.routes import path_of
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

SMALL = 10
"""Trips. Enumeration usually proves such a day, so its plugs need no rows."""

_EFFORTS = ((14, 80), (24, 300), (36, 1000))  # Partners for each trip, and the width of the beam.
_LAST_BEAM, _LAST_CELLS = 600, 6e6  # For all routes: the first beam, and completion bounds.
_THRESHOLDS = (0.7, 0.45, 0.22)  # Shares of the lowest bound on a label that the last beam left.
_ENOUGH, _SLIGHT = 0.5, 0.3  # In typical drives: gains that end a round, and that warrant another.
_LATE = 2  # Likewise. Once the greatest effort gains less, a search of all routes replaces it.
_RADIUS, _LAST_RADIUS, _MOST_MOVES = 3, 0.4, 20  # Of the box.
_NEGLIGIBLE = 0.04  # Of the gap, or of a tenth of the bound.
_NEAR = 8  # In typical drives.
_LAST_SHARE = 0.3  # Of the time. Then rounds must give bounds, however far the LP has to go.


class _Round:
    """Pricing at one point."""

    def __init__(self, generation: "TimedGeneration", lp: BoxedLP, duals: Floats) -> None:
        self.generation, self.pool, self.pricer = generation, generation.pool, generation.pricer
        self.lp, self.duals, self.prices = lp, duals, generation.prices(duals, lp.weight)
        self.columns: list[Column] = []
        if not lp.part.depth:
            self.columns += [column for column in self.pool.others if column not in lp.columns]
        self.prices[0].closes[np.append(lp.part.upper, 1)[self.pool.row_of] <= 0] = -math.inf
        self.findings = [Findings(np.full(1, NEGATIVE), -math.inf)] * len(self.prices)
        self.completions: list[Completions | None] = [None] * len(self.prices)
        self.gain = 0.0  # Of the best route so far.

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

    def _add(self, routes: Sequence[TimedRoute]) -> None:
        self.columns += [c for c in map(self.pool.column, routes) if c not in self.lp.columns]

    def search(self, beam: int, threshold: float = 0.0) -> None:
        for kind, (prices, bounds) in enumerate(zip(self.prices, self.completions, strict=True)):
            if not self._is_settled(kind, threshold):
                found = self.pricer.search(prices, kind, beam, bounds, threshold)
                self.gain = max(self.gain, -found.least.min())
                self._add(self.pricer.found_routes(prices, kind))
                if found.left > self.findings[kind].left:
                    self.findings[kind] = found
                if self.lp.weight and (duals := self.feasible_duals()) is not None:
                    self.generation.record.prove(self.lp.part.worth(duals), "root")

    def search_quickly(self, efforts: int) -> int:
        """With ever more effort, until routes gain enough. Returns how many it took."""
        data = self.pricer.data
        for effort, (partners, beam) in enumerate(_EFFORTS[:efforts], 1):
            if data.trips <= _EFFORTS[0][0] and not self.lp.part.depth:
                self.search(beam)
            else:
                gain, routes = self.generation.heuristic.search(self.prices, partners, beam)
                self.gain = max(self.gain, gain)
                self._add(routes)
            if self.is_settled or (self.columns and self.gain > _ENOUGH * data.typical):
                return effort
        return efforts

    def settle(self) -> None:
        """Search all routes below ever higher thresholds, each of which gives a bound."""
        self.completions = [
            self.pricer.completions(p, k, _LAST_CELLS) for k, p in enumerate(self.prices)
        ]
        if self.generation.heuristic.is_guided and not all(self.completions):
            raise TooMany  # A search that needs bounds among partners cannot do without them.
        self.search(_LAST_BEAM)
        lowest = min(0.0, *(left for _, left in self.findings))
        for share in _THRESHOLDS if lowest > -math.inf else ():
            self.search(NO_BEAM, share * lowest)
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
        self._shared = set(self.data.nodes.id[pricer.moments.stations].tolist())
        self.heuristic = HeuristicPricing(pricer)
        self.root = Subproblem(np.zeros(0, bool), pool.lower, pool.upper, duals, -math.inf)
        self.latest = duals
        self._is_late = self._has_settled = False  # The latter, by the last round.
        self._moves = 0  # Moves of the box because it bound.
        self._secured, self._seconds = False, math.inf
        for route in record.routes:
            self.column_of(route)

    def column_of(self, route: Route) -> Column | None:
        """That of a route of a plan, which takes plugs when that does."""
        timed, moments = self.pricer.timed, self.pricer.moments
        path = path_of(timed, route)
        starts = (stop.start - timed.opening for stop in route.stops if stop.node in self._shared)
        slots = np.full(len(path), ANY_SLOT)
        slots[np.isin(path, moments.stations)] = [
            min(max(math.ceil(start / moments.spacing), 0), moments.count) for start in starts
        ]
        return self._add_path(path, slots)

    def _add_path(self, path: Sequence[int], slots: Ints | int = ANY_SLOT) -> Column | None:
        """At the lowest level of charge that gets it through."""
        price = self.data.mission_weight / len(self.data.fleet)
        for level in (*range(LEVELS + 1), ANY_LEVEL):
            if found := self.pricer.route(path, level, slots, price):
                return self.pool.column(found)
        return None

    def start_from(self, paths: Sequence[Sequence[int]]) -> None:
        """Take the first duals from the LP over these routes, and those of the best plan."""
        pool, plan = self.pool, list(self.pool.columns.values())
        for path in paths:
            self._add_path([node for node in path if node < self.data.first_break])
        self.root.columns = [*pool.others, *pool.columns.values()]
        lp = BoxedLP(self.root, pool)
        lp.set_box(self.root.duals, self.suspicious_box)
        self.latest = lp.solve(self.budget)[1]
        for column in lp.in_use():
            self.heuristic.partners.learn(column.arcs.tolist())
        kept = {*lp.promising(), *plan}
        pool.columns = {key: column for key, column in pool.columns.items() if column in kept}

    def prices(self, duals: Floats, weight: float, gap: float = 0.0) -> list[Prices]:
        """By class."""
        pool = self.pool
        prices = self.pricer.prices(np.append(duals, 0.0)[pool.row_of], weight, gap)
        prices = self.pricer.with_plug_prices(prices, -duals[pool.plugs])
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

    def quick_columns(self, lp: BoxedLP, duals: Floats, efforts: int) -> list[Column]:
        round = _Round(self, lp, duals)
        round.search_quickly(efforts)
        return round.columns

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        """While the box binds, it may return no column though there is one."""
        self.latest, typical = duals if lp.weight else self.latest, self.data.typical
        binds = bool(lp.weight) and lp.solution() is None
        round = _Round(self, lp, self._feasible_for_others(duals, lp.weight))
        effort = round.search_quickly(len(_EFFORTS) - (binds or self._is_late))
        self._is_late |= effort == len(_EFFORTS) and round.gain < _LATE * typical
        hurried = self.budget.remaining < _LAST_SHARE * self._seconds
        hurried |= self.pricer.work > (1 - _LAST_SHARE) * self.pricer.work_limit
        gains = round.columns and round.gain > _SLIGHT * typical
        self._has_settled = not (round.is_settled or binds or gains)
        if self._has_settled:
            round.settle()
            self._secured, effort = True, len(_EFFORTS)
        elif hurried and lp.weight and not self._secured:
            self._secure_a_bound(lp, round)
        if effort > 1:
            for column in round.columns:
                self.heuristic.partners.learn(column.arcs.tolist())
        return Round(round.columns, round.feasible_duals())

    def _secure_a_bound(self, lp: BoxedLP, round: _Round) -> None:
        """Shrink the duals until routes hardly pay. That loses a share, but pricing is quick."""
        self._secured, cost = True, lp.part.estimate / len(self.data.fleet)
        share = cost / (cost + round.gain + self.data.typical) if cost > 0 else 0.0
        if share * lp.part.estimate > self.record.bound * self.record.scale:
            _Round(self, lp, share * round.duals).settle()

    def is_done(self, lp: BoxedLP) -> bool:
        """Far from a proof, the last bit of the bound is not worth a round."""
        part, bound = lp.part, self.record.bound * self.record.scale
        negligible = _NEGLIGIBLE * min(self.record.cutoff - bound, 0.1 * abs(bound))
        return part.estimate - bound < negligible and not self.is_near and lp.solution() is not None

    @property
    def is_near(self) -> bool:
        """Whether enumeration may close the gap."""
        gap = self.record.cutoff - self.record.bound * self.record.scale
        return self.data.trips <= SMALL or gap == math.inf or gap < _NEAR * self.data.typical

    def mixes(self, part: Subproblem) -> bool:
        return False

    def set_box(self, lp: BoxedLP) -> None:
        self._moves += 1
        if self.record.objective < math.inf and self._moves < _MOST_MOVES:
            self.radius = min(self.radius, _RADIUS * self.data.typical)
        radii = np.full(len(self.latest), self.radius)
        radii[self.pool.missions] /= 20 * self.data.typical_drive
        radii[self.pool.plugs] /= 2
        lp.set_box(self.latest, radii)

    def follow(self, lp: BoxedLP) -> None:
        """Near the end, duals that stray cost a search of all routes. So the box is kept tight."""
        if self._has_settled:
            self.radius = _LAST_RADIUS * self.data.typical
        if self._has_settled or not self._secured:
            self._moves -= 1
            self.set_box(lp)

    def solve(self) -> None:
        """Raise `root.bound` to the value of the LP, or to the cutoff, unless `is_done` first."""
        stopped_short = self.root.bound < self.root.estimate - self.data.typical / 100
        if self.root.solution is None or stopped_short:
            self.root.columns = [*self.pool.others, *self.pool.columns.values()]
            self._secured, self._seconds = False, self.budget.remaining
            self.converge(self.root, self.data.typical, lambda: None)
        self.record.prove(self.root.bound, "root")
