"""Stabilised column generation for one subproblem.

With long columns the master is very degenerate, so its plain duals jump about. Two things hold
them: a box around the best duals so far, and pricing at a mix of those and the LP's. SCIP cannot
change costs during a solve, so the boxed LP is a separate one, and SCIP gets its optimal columns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from attrs import frozen

from bnp.master.core.columns import Column
from bnp.master.core.pool import ColumnPool
from bnp.master.core.restricted import UNUSED, BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.runtime.bounds import Bounds
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.compiled import Floats
from bnp.runtime.events import Iteration, Observer, SolvedNode

NEGATIVE = -1e-7
_SUSPICIOUS_BOX = 200.0
_ABSURD_BOX = 1e12
_SMOOTHING = 0.5


@frozen
class Round:
    """What one call to pricing gives."""

    columns: list[Column]
    duals: Floats | None  # Near those asked for, and such that no column is negative.


class ColumnGeneration(ABC):
    """The loop that solves the LP relaxations of subproblems, whatever prices their columns."""

    def __init__(
        self, pool: ColumnPool, record: Bounds, budget: Budget, observers: Sequence[Observer] = ()
    ) -> None:
        self.pool, self.record, self.budget, self.observers = pool, record, budget, observers
        self.radius, self.suspicious_box = 1.0, _SUSPICIOUS_BOX

    @abstractmethod
    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        """Columns of negative reduced cost. If it returns none, there are none."""

    def converge(self, part: Subproblem, radius: float, on_bound: Callable[[], None]) -> None:
        """Raise `part.bound` until it reaches the cutoff or `part.solution` is optimal."""
        lp, feasible = BoxedLP(part, self.pool), False
        self.radius = radius
        self.set_box(lp)
        while part.bound < self.record.cutoff:
            part.estimate, duals = lp.solve(self.budget)
            if self.is_done(lp):
                part.solution = lp.solution()
                break
            known = len(lp.columns)
            improved = self._price_between(part, lp, duals)
            self.record.statistics["columns"] += len(lp.columns) - known
            on_bound()
            self._tell_iteration(lp, duals, known)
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

    def _tell_iteration(self, lp: BoxedLP, duals: Floats, known: int) -> None:
        if listeners := [o.on_iteration for o in self.observers if o.on_iteration]:
            iteration = Iteration(
                seconds=self.budget.elapsed,
                depth=lp.part.depth,
                estimate=lp.part.estimate / self.record.scale,
                lower_bound=self.record.bound,
                duals=self.pool.show_duals(lp.part, duals),
                columns=tuple(map(self.pool.show_column, list(lp.columns)[known:])),
            )
            for listener in listeners:
                listener(iteration)

    def show_node(self, part: Subproblem) -> SolvedNode:
        return SolvedNode(
            seconds=self.budget.elapsed,
            depth=part.depth,
            lower_bound=self.record.capped(part.bound),
            duals=self.pool.show_duals(part, part.duals),
            solution=tuple((self.pool.show_column(c), v) for c, v in (part.solution or {}).items()),
        )

    def tell_node(self, part: Subproblem) -> None:
        """Show a solved subproblem to the observers. The root is kept for the result."""
        listeners, record = [o.on_node for o in self.observers if o.on_node], self.record
        if not part.depth and part.bound < math.inf:
            record.root = self.show_node(part)
            if record.root.lower_bound > record.statistics.get("root_bound", -math.inf):
                record.statistics.update(
                    root_bound=record.root.lower_bound, root_seconds=self.budget.elapsed
                )
        for listener in listeners:
            listener(self.show_node(part))

    def is_done(self, lp: BoxedLP) -> bool:
        """Whether to stop short of the optimum."""
        return False

    def set_box(self, lp: BoxedLP) -> None:
        lp.set_box(lp.part.duals, self.radius * self.box_shape(lp.part))

    def box_shape(self, part: Subproblem) -> Floats:
        """By row, how far its dual may move, in radii."""
        return np.ones(len(part.lower))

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
        known = part.bound > -math.inf
        mixes = known and self.mixes(part) and part.estimate - part.worth(part.duals) > 1e-3
        for share in (_SMOOTHING, 0.0) if mixes else (0.0,):
            self.record.statistics["pricing_rounds"] += 1
            found = self.price(lp, share * part.duals + (1 - share) * outer)
            worth = -math.inf if found.duals is None else part.worth(found.duals)
            if found.duals is not None and (not known or worth >= part.worth(part.duals) - 1e-6):
                part.duals, part.bound = found.duals, max(part.bound, worth)
            if lp.add(found.columns) or part.bound >= self.record.cutoff:
                return True
        return False

    def _make_feasible(self, part: Subproblem, target: BoxedLP) -> bool:
        """Farkas pricing: give `target` columns that satisfy the rows, or prove there are none."""
        lp = BoxedLP(part, self.pool, 0.0)
        lp.set_box(np.zeros(len(part.lower)), 1.0)
        known = len(lp.columns) + lp.add(target.promising())
        while True:
            shortfall, duals = lp.solve(self.budget)
            if shortfall < UNUSED:
                break
            self.record.statistics["pricing_rounds"] += 1
            found = self.price(lp, duals)
            if found.duals is not None and part.worth(found.duals, 0.0) > 1e-6:
                part.ray = found.duals
                return False
            if not lp.add(found.columns):
                break
        self.record.statistics["columns"] += len(lp.columns) - known
        target.add(list(lp.columns))
        return True
