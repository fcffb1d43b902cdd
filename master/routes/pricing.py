"""From the duals of the master to columns, by labeling over single stops."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from attrs import frozen

from bnp.master.columns import Column
from bnp.master.routes.pool import StopPool
from bnp.pricing.budget import Budget
from bnp.pricing.compiled import Floats
from bnp.pricing.cuts import Cut, cut_table, penalise
from bnp.pricing.fragments.graph import StopGraph, without_batteries
from bnp.pricing.fragments.labeling import NO_BEAM
from bnp.pricing.fragments.labels import StopProblem
from bnp.pricing.fragments.search import Labeling, beam
from bnp.pricing.tables import Shuttle, groups

_ROUTES_PER_ROUND = 30
_LEARNING_WIDTH = 8


@frozen
class Certificate:
    """Duals at which no route is negative, and the finished searches that show it."""

    duals: Floats
    cuts: tuple[Cut, ...]
    searches: list[Labeling]
    least: float  # The reduced cost in the searches of a route that is at zero by `duals`.
    work: int


class StopPricer:
    """Prices a relaxation: ng-routes, with no limit on duration, and at first with no batteries."""

    def __init__(self, pool: StopPool, graph: StopGraph, budget: Budget) -> None:
        self.pool, self.budget = pool, budget
        self.batteries = False
        self._graphs = without_batteries(graph), graph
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
        shuttles = [s._replace(max_duration=math.inf) for s in shuttles]
        if not self.batteries:
            free = dict.fromkeys(("battery", "initial_charge", "final_charge", "reserve"), 0.0)
            shuttles = [s._replace(**free) for s in shuttles]
        return [[shuttles[k] for k in kind] for kind in groups(s.kind for s in shuttles)]

    def searches(
        self, cuts: Sequence[Cut], duals: Floats, weight: float, width: int, learning: bool
    ) -> list[Labeling]:
        """One for each kind of vehicle, not yet run. Unless `learning`, routes are elementary."""
        pool, arcs = self.pool, self.pool.arcs
        of_cuts = duals[len(pool.rows.lower) :]
        penalties = penalise(cut_table(cuts, arcs), of_cuts, arcs, arcs.cost.copy())
        recalls = np.packbits(self.recalls | (not learning), 1, "little").view(np.uint64)
        searches = []
        for shuttles in self._kinds():
            problem = StopProblem(
                graph=self._graphs[self.batteries],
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

    def _cycles(self, stops: Iterable[int], learn: bool) -> bool:
        """Whether a path has cycles. Once they are learnt, no label can make them."""
        named, alike = self.pool.hubs.named, self.pool.work.tables.first_alike
        served = [alike[named[s]] for s in stops if s < len(named) and named[s] >= 0]
        last: dict[int, int] = {}
        for position, request in enumerate(served):
            if learn and request in last:
                self.recalls[served[last[request] + 1 : position], request] = True
            last[request] = position
        return len(last) < len(served)

    def _harvest(self, searches: Sequence[Labeling]) -> tuple[list[Column], bool]:
        """The best elementary routes, and whether one with a cycle beat them all."""
        columns, cycles = [], False
        for search in searches:
            cycles |= search.cycling and self._cycles(search.path(search.size - 1), learn=True)
            kept = 0
            for route in itertools.islice(search.routes(idle=False), 5 * _ROUTES_PER_ROUND):
                if search.beam.exact and self._cycles(route.nodes, learn=kept < 3):
                    cycles |= not kept
                    continue
                columns.append(self.pool.column(route.nodes, route.cost))
                if (kept := kept + 1) == _ROUTES_PER_ROUND:
                    break
            for route in itertools.islice(search.routes(idle=True), _ROUTES_PER_ROUND):
                columns.append(self.pool.column(route.nodes, route.cost))
        return columns, cycles

    def guess(
        self, cuts: Sequence[Cut], duals: Floats, weight: float, width: int, learning: bool
    ) -> list[Column]:
        """Good routes, from a beam."""
        cycles = True
        while cycles:
            searches = self.searches(cuts, duals, weight, width, learning)
            for search in searches:
                search.advance()
            columns, cycles = self._harvest(searches)
        return columns

    def certify(
        self, cuts: tuple[Cut, ...], duals: Floats, weight: float, work: float
    ) -> tuple[Certificate | None, list[Column]]:
        """Price exactly, with no certificate if that takes over `work`.

        Cycles that a beam finds are ruled out first. The exact search is repeated for its own
        while `work` lasts.
        """
        columns = self.guess(cuts, duals, weight, _LEARNING_WIDTH, True)
        certificate, cycles = None, True
        while cycles:
            searches, spent, finished = self.searches(cuts, duals, weight, 0, True), 0, True
            for search in searches:
                finished = finished and search.advance(work - spent)
                spent += search.work
            found, cycles = self._harvest(searches)
            columns += found
            if finished:
                used, idle = (min(s.least(flag) for s in searches) for flag in (False, True))
                shifted = self.pool.shifted(duals, used, idle)
                certificate = Certificate(shifted, cuts, searches, used, spent)
            work -= spent
            cycles &= work > spent
        return certificate, list(dict.fromkeys(columns))

    def drains(self, column: Column) -> bool:
        """Whether a route needs more energy than its vehicle starts with."""
        nodes, tables = self.pool.nodes(column), self._graphs[True].tables
        shuttle = self.pool.work.fleet[nodes[0] - tables.first_origin]
        used = tables.energy_use[nodes[:-1], nodes[1:]].sum() * shuttle.electric
        return bool(used > shuttle.initial_charge - shuttle.final_charge)
