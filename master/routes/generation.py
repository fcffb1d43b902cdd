"""Column generation with routes that are priced stop by stop.

The loop runs on beam searches alone, so what it takes for a bound is only an estimate. A bound
that counts comes from `certify`, which prices one set of duals exactly.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from attrs import frozen

from bnp.master.boxed import BoxedLP
from bnp.master.columns import Column
from bnp.master.record import Record
from bnp.master.routes.pool import StopPool
from bnp.master.stabilisation import NEGATIVE, Round, Stabilised
from bnp.master.subproblem import Subproblem
from bnp.pricing.budget import Budget
from bnp.pricing.compiled import Bits, Floats
from bnp.pricing.cuts import cut_table, penalise
from bnp.pricing.fragments.graph import StopGraph, without_batteries
from bnp.pricing.fragments.labeling import NO_BEAM
from bnp.pricing.fragments.labels import StopProblem
from bnp.pricing.fragments.search import Labeling, beam
from bnp.pricing.tables import Shuttle, groups

import os
E=lambda k,d: type(d)(os.environ.get(k,d))
_ROUTES_PER_ROUND = E("RPR",60)
_ROUTES_EXAMINED = E("REX",300)
_ROUTES_PER_REQUEST = E("RPQ",12)
_LEARNING_WIDTH = 3
LOG=E("LOG",0)


@frozen
class Certificate:
    """Duals at which no route is negative, and the searches that show it."""

    duals: Floats
    searches: list[Labeling]
    columns: list[Column]  # Negative at the duals that were asked for.


class StopGeneration(Stabilised):
    def __init__(self, pool: StopPool, graph: StopGraph, record: Record, budget: Budget) -> None:
        super().__init__(pool, record, budget)
        self.pool, self.whole_graph = pool, graph
        self.relaxed = True  # Whether it ignores batteries and limits on duration.
        self._relaxed_graph = without_batteries(graph)
        self.widths = [1, 3]
        self._level = 0
        tables, count = graph.tables, graph.tables.requests
        # By request, those that a label remembers there. It learns from each cycle that it meets.
        self.recalls = np.zeros((count, 64 * pool.arcs.requests.shape[1]), bool)
        direct = pool.work.tables.travel_times[np.arange(count), np.arange(count, 2 * count)]
        naming = np.flatnonzero(graph.hubs.named >= 0)
        self.credits = pool.rewards.copy()
        self.credits[naming] += (
            tables.ride_weight * tables.direct_share * direct[graph.hubs.named[naming]]
        )

    def _kinds(self) -> list[list[Shuttle]]:
        shuttles = [self.pool.work.fleet[team[0]] for team in self.pool.teams]
        if self.relaxed:
            free = dict.fromkeys(("battery", "initial_charge", "final_charge", "reserve"), 0.0)
            shuttles = [s._replace(max_duration=math.inf, **free) for s in shuttles]
        return [[shuttles[k] for k in kind] for kind in groups(s.kind for s in shuttles)]

    def _searches(
        self, part: Subproblem, duals: Floats, weight: float, width: int, learning: bool
    ) -> list[Labeling]:
        pool, arcs = self.pool, self.pool.arcs
        of_cuts = duals[len(pool.rows.lower) :]
        penalties = penalise(cut_table(part.cuts, arcs), of_cuts, arcs, arcs.cost.copy())
        recalls: Bits = np.packbits(self.recalls | (not learning), 1, "little").view(np.uint64)
        searches = []
        for shuttles in self._kinds():
            problem = StopProblem(
                graph=self._relaxed_graph if self.relaxed else self.whole_graph,
                shuttle=shuttles[0],
                weight=weight,
                credits=self.credits,
                duals=pool.node_duals(duals),
                idle_dual=float(duals[pool.idle_row]),
                penalties=penalties,
                recalls=recalls,
            )
            limits = beam(problem, width, learning) if width else NO_BEAM
            searches.append(Labeling.start(problem, shuttles, self.budget, limits))
        return searches

    def _learn(self, stops: Iterable[int]) -> bool:
        """Rule out the cycles of a path, and return whether it has any."""
        named, alike = self.pool.hubs.named, self.pool.work.tables.first_alike
        served = [alike[named[s]] for s in stops if s < len(named) and named[s] >= 0]
        last: dict[int, int] = {}
        for position, request in enumerate(served):
            if request in last:
                self.recalls[served[last[request] + 1 : position], request] = True
            last[request] = position
        return len(last) < len(served)

    def _harvest(self, searches: Sequence[Labeling]) -> tuple[list[Column], bool]:
        """Negative routes that differ from each other, and whether any had a cycle."""
        columns, cycles, count = [], False, self.pool.work.tables.requests
        for search in searches:
            if search.cycling:
                cycles |= self._learn(search.path(search.size - 1))
            uses, kept, seen = Counter[int](), 0, set()
            for route in itertools.islice(search.routes(NEGATIVE), _ROUTES_EXAMINED):
                served = [node for node in route.nodes if node < count]
                if search.beam.exact and self._learn(route.nodes):
                    cycles = True
                    continue
                job = frozenset(route.nodes)
                worn = sum(uses[r] >= _ROUTES_PER_REQUEST for r in served)
                if kept < _ROUTES_PER_ROUND and job not in seen and worn <= len(served) / 2:
                    columns.append(self.pool.column(route.nodes, route.cost))
                    uses.update(served)
                    seen.add(job)
                    kept += 1
        return columns, cycles

    def _shifted(self, part: Subproblem, duals: Floats, used: float, idle: float) -> Floats:
        """Duals at which no route is negative, given the least of those in use and those idle."""
        if used == math.inf:
            used = 1.0 + (idle if idle < math.inf else 0.0)
        duals, row = duals.copy(), self.pool.idle_row
        duals[self.pool.rows.origins] += used
        duals[row] += (idle if idle < math.inf else used + 1.0) - used
        duals[row] = duals[row] if part.lower[row] else min(duals[row], 0.0)
        return duals

    def _feasible(self, part: Subproblem, duals: Floats, searches: Sequence[Labeling]) -> Floats:
        used, idle = (min(search.least(idle) for search in searches) for idle in (False, True))
        return self._shifted(part, duals, used, idle)

    def mixes(self, part: Subproblem) -> bool:
        return True

    def keep_columns(self, part: Subproblem, lp: BoxedLP) -> None:
        part.columns = lp.promising()

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        part, columns = lp.part, []
        self._level = max(self._level - 1, 0)
        while True:
            searches = self._searches(part, duals, lp.weight, self.widths[self._level], False)
            for search in searches:
                search.advance()
            columns = [c for c in self._harvest(searches)[0] if c not in lp.columns]
            if columns or self._level + 1 >= len(self.widths):
                break
            self._level += 1
        feasible = self._feasible(part, duals, searches)
        # The searches may have missed columns that the LP has.
        feasible = self._heeding(lp, feasible, list(lp.columns))
        if lp.weight:
            self.recentre(lp, columns)
        if LOG>1: print(f"{self.budget.elapsed:.2f} lvl {self._level} lp {part.estimate/self.record.scale:.3f} centre {part.bound/self.record.scale:.3f} here {part.worth(feasible)/self.record.scale:.3f} cols {len(columns)} labels {searches[0].size} work {searches[0].work} r {lp.slack_costs[0]-part.duals[0]:.2f}")
        return Round(columns, feasible)

    def _heeding(self, lp: BoxedLP, duals: Floats, columns: Sequence[Column]) -> Floats:
        reduced = lp.reduced_costs(columns, duals)
        idle = np.array([column.arcs[-1] == self.pool.idle for column in columns], bool)
        least = (float(reduced[idle == flag].min(initial=0.0)) for flag in (False, True))
        return self._shifted(lp.part, duals, *least)

    def recentre(self, lp: BoxedLP, columns: Sequence[Column]) -> None:
        """New columns may show that the estimate at the centre of the box was too high."""
        lp.part.duals = self._heeding(lp, lp.part.duals, columns)
        lp.part.bound = lp.part.worth(lp.part.duals)

    def certify(
        self, part: Subproblem, duals: Floats, weight: float, work: float
    ) -> Certificate | None:
        """Price exactly; `None` if that takes over `work`. Short cycles are ruled out first."""
        columns: dict[Column, None] = {}
        for width in (_LEARNING_WIDTH, 0):
            while True:
                searches = self._searches(part, duals, weight, width, True)
                finished = all(search.advance(math.inf if width else work / len(searches)) for search in searches)
                found, cycles = self._harvest(searches)
                columns |= dict.fromkeys(found)
                if LOG: print(f"{self.budget.elapsed:.2f}   width {width} fin {finished} labels {searches[0].size} work {searches[0].work/1e6:.1f} cols {len(found)} cycles {cycles} mem {self.recalls.sum()} worth {part.worth(self._feasible(part, duals, searches))/self.record.scale:.4f}")
                if not (cycles if width else any(search.cycling for search in searches)):
                    break
        self.found = list(columns)
        if not finished:
            return None
        return Certificate(self._feasible(part, duals, searches), searches, list(columns))
