"""Stabilised column generation for one subproblem.

Routes are long and the master is very degenerate, so its plain duals jump about. Two things hold
them: a box around the best duals so far, and pricing at a mix of those and the LP's. SCIP cannot
change costs during a solve, so the boxed LP is a separate one, and SCIP gets its optimal columns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from attrs import frozen

from bnp.instances.record import Record
from bnp.master.core.restricted import UNUSED, BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.columns import Column, Columns, Pool
from bnp.pricing.labels.cuts import CutTable, cut_table, penalise
from bnp.pricing.labels.search import Priced, Pricing
from bnp.pricing.network import Network
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.compiled import Floats

NEGATIVE = -1e-7
_ROOT_BOX = 0.5
_NODE_BOX = 1.0
_SUSPICIOUS_BOX = 200.0
_ABSURD_BOX = 1e12
_SMOOTHING = 0.5
_ROUTES_PER_ROUND = 20
_COARSENESS = 0.1
_QUICK_WORK = 2_000_000


@frozen
class Round:
    """What one call to pricing gives."""

    columns: list[Column]
    duals: Floats | None  # Near those asked for, and such that no route is negative.


class Stabilised(ABC):
    """The loop that solves the LP relaxations of subproblems, whatever prices their routes."""

    def __init__(self, pool: Columns, record: Record, budget: Budget) -> None:
        self.columns, self.record, self.budget = pool, record, budget
        self.radius, self.suspicious_box = _ROOT_BOX, _SUSPICIOUS_BOX

    @abstractmethod
    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        """Routes of negative reduced cost. If it returns none, there are none."""

    def converge(self, part: Subproblem, radius: float, on_bound: Callable[[], None]) -> None:
        """Raise `part.bound` until it reaches the cutoff or `part.solution` is optimal."""
        lp, feasible = BoxedLP(part, self.columns), False
        self.radius = radius
        self.set_box(lp)
        while part.bound < self.record.cutoff:
            part.estimate, duals = lp.solve(self.budget)
            if self.is_done(lp):
                part.solution = lp.solution()
                break
            improved = self._price_between(part, lp, duals)
            on_bound()
            if improved:
                self.follow(lp)
                continue
            if (solution := lp.solution()) is not None:
                part.solution = solution
                break
            self.radius *= 2
            if self.radius > self.suspicious_box and not feasible:
                feasible = self._make_feasible(part, lp)
                if not feasible:
                    part.bound = math.inf
            if self.radius > _ABSURD_BOX:
                raise Stopped("numerics", "the duals of the master did not settle")
            self.set_box(lp)
        self.keep_columns(part, lp)

    def is_done(self, lp: BoxedLP) -> bool:
        """Whether to stop short of the optimum."""
        return False

    def set_box(self, lp: BoxedLP) -> None:
        lp.set_box(lp.part.duals, self.radius)

    def follow(self, lp: BoxedLP) -> None:  # noqa: B027
        """A chance to move the box after each round. From good duals it is best left in place."""

    def keep_columns(self, part: Subproblem, lp: BoxedLP) -> None:
        if part.bound < self.record.cutoff:
            part.columns = lp.promising()

    def mixes(self, part: Subproblem) -> bool:
        """Mixing pays only on the long way from the first duals."""
        return not (part.depth or part.cuts)

    def _price_between(self, part: Subproblem, lp: BoxedLP, outer: Floats) -> bool:
        """Price towards `outer`, the LP's duals; false if they are final for this box."""
        mixes = self.mixes(part) and part.estimate - part.worth(part.duals) > 1e-3
        for share in (_SMOOTHING, 0.0) if mixes else (0.0,):
            self.record.statistics["pricing_rounds"] += 1
            found = self.price(lp, share * part.duals + (1 - share) * outer)
            worth = -math.inf if found.duals is None else part.worth(found.duals)
            if found.duals is not None and worth >= part.worth(part.duals) - 1e-6:
                part.duals, part.bound = found.duals, max(part.bound, worth)
            if lp.add(found.columns) or part.bound >= self.record.cutoff:
                return True
        return False

    def _make_feasible(self, part: Subproblem, target: BoxedLP) -> bool:
        """Farkas pricing: give `target` columns that satisfy the rows, or prove there are none."""
        lp = BoxedLP(part, self.columns, 0.0)
        lp.set_box(np.zeros(len(part.lower)), 1.0)
        lp.add(target.promising())
        while True:
            shortfall, duals = lp.solve(self.budget)
            if shortfall < UNUSED:
                break
            self.record.statistics["pricing_rounds"] += 1
            found = self.price(lp, duals)
            if found.duals is not None and part.worth(found.duals) > 1e-6:
                part.ray = found.duals
                return False
            if not lp.add(found.columns):
                break
        target.add(list(lp.columns))
        return True


class ColumnGeneration(Stabilised):
    """Prices over the network of listed fragments."""

    def __init__(
        self, pool: Pool, record: Record, budget: Budget, finds_plans: bool = True
    ) -> None:
        super().__init__(pool, record, budget)
        self.pool, self.finds_plans = pool, finds_plans
        self.network = pool.network  # Shrinks as arcs are fixed for the whole tree.
        self._allowed = pool.network  # That of the subproblem being solved.
        self.plain_failures = 0

    def network_of(self, part: Subproblem) -> Network:
        return self.network.restrict(part.allowed[self.network.arcs.id])

    def pricing(
        self, network: Network, cuts: CutTable, duals: Floats, weight: float = 1.0
    ) -> Pricing:
        costs = self.pool.rows.arc_costs(network, duals, weight)
        penalties = penalise(cuts, duals[len(self.pool.rows.lower) :], network.arcs, costs)
        return Pricing(network, costs, self.budget, penalties)

    def solve(self, part: Subproblem, on_bound: Callable[[], None] = lambda: None) -> None:
        """Solve the LP of a subproblem, and offer its solution if that is a plan."""
        self._allowed = self.network_of(part)
        self.converge(part, _NODE_BOX if part.depth else _ROOT_BOX, on_bound)
        solved = part.bound < self.record.cutoff and part.solution
        if self.finds_plans and solved and (routes := part.whole_routes()) is not None:
            self.record.offer(self.pool.plan(routes), "branch-and-price")

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        priced = self._search(self._allowed, lp, duals)
        columns = [self.pool.column(route) for route in priced.routes]
        if priced.least == -math.inf:
            return Round(columns, None)
        duals[self.pool.rows.origins] += priced.least
        return Round(columns, duals)

    def _search(self, network: Network, lp: BoxedLP, duals: Floats) -> Priced:
        """Routes of negative reduced cost. It returns none only after an exact search."""
        pricing = self.pricing(network, lp.cuts, duals, lp.weight)
        self.budget.spend(len(network.edges.arc) + 100_000)
        if self.plain_failures % 8 < 2:  # After two failures in a row, try only now and then.
            priced = self._counted(
                pricing.cheapest(NEGATIVE, _ROUTES_PER_ROUND, 0.0, pricing.sharpening_work)
            )
            if priced.routes or priced.complete:
                self.plain_failures = 0
                return priced
        self.plain_failures += 1
        pricing.sharpen()
        self.budget.spend(pricing.sharpening_work)
        for coarseness, work in (
            (0.0, _QUICK_WORK),
            (_COARSENESS, 10 * _QUICK_WORK),
            (0.0, 2**62),
        ):
            priced = self._counted(pricing.cheapest(NEGATIVE, _ROUTES_PER_ROUND, coarseness, work))
            if priced.routes or (priced.complete and not coarseness):
                break
        return priced

    def _counted(self, priced: Priced) -> Priced:
        self.budget.spend(priced.work)
        return priced

    def fix_arcs(self, part: Subproblem, work: int, limit: float | None = None) -> None:
        """Forbid the arcs that no plan below `limit` can use; by default, no better plan."""
        room = (self.record.cutoff if limit is None else limit) - part.worth(part.duals)
        if room == math.inf:
            return
        network = self.network_of(part)
        pricing = self.pricing(network, cut_table(part.cuts, network.arcs), part.duals)
        pricing.sharpen()
        least = pricing.least_through_arcs(room, work)
        part.allowed = np.zeros_like(part.allowed)
        part.allowed[network.arcs.id[least < room]] = True
