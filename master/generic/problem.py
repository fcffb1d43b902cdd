"""A user's rows and pricing function as a problem for the tree."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from bnp.master.core import columns as core
from bnp.master.core.diving import dive
from bnp.master.core.generation import NEGATIVE, Round
from bnp.master.core.problem import Candidates, Problem, activity
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.master.generic.model import Cut, Price, Separate, listed
from bnp.master.generic.pool import FlowRow, NamedPool, decisions_of
from bnp.master.generic.rules import ArcBranching, RyanFoster
from bnp.runtime.bounds import Bounds
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats
from bnp.runtime.errors import InputError
from bnp.runtime.events import Observer

_TOLERANCE = 1e-5
_MISSED = 1e-3  # A reduced cost by which pricing cannot have erred through rounding.
_CUT_ROUNDS = 20
_VIOLATED = 1e-4
_DIVE_OPTIONS = 3
_RETRIES_WHEN_STUCK = 10


class Incumbent(Bounds):
    """With `whole_costs` a better solution costs at least one less, and bounds round up."""

    def __init__(self, pool: NamedPool, gap: float, whole_costs: bool) -> None:
        super().__init__(pool.scale, _TOLERANCE, gap)
        self.whole_costs = whole_costs
        self.solution: dict[core.Column, float] = {}

    @property
    def cutoff(self) -> float:
        step = self.scale - 2 * self.tolerance if self.whole_costs else 0.0
        return super().cutoff - max(step, 0.0)

    def prove(self, scaled_bound: float, method: str) -> None:
        if self.whole_costs and math.isfinite(scaled_bound):
            scaled_bound = self.scale * math.ceil(
                (scaled_bound - self.tolerance / 2 - 1e-9 * abs(scaled_bound)) / self.scale
            )
        super().prove(scaled_bound, method)

    def keep(self, solution: dict[core.Column, float], method: str) -> None:
        cost = math.fsum(column.cost * times for column, times in solution.items()) / self.scale
        if cost < self.objective:
            # Each column may hide a reduced cost just above `NEGATIVE`.
            self.solution, hidden = solution, -2 * NEGATIVE * sum(solution.values())
            self.tolerance = _TOLERANCE + (
                min(hidden, self.scale / 4) if self.whole_costs else hidden
            )
            self._improve(cost, method)


@frozen
class Functions:
    price: Price
    heuristic: Price | None
    separate: Separate | None
    rules: tuple[RyanFoster | ArcBranching, ...]


class NamedProblem(Problem):
    pool: NamedPool
    record: Incumbent
    root_box, node_box, trial_box = 8.0, 2.0, 2.0

    def __init__(
        self,
        pool: NamedPool,
        record: Incumbent,
        budget: Budget,
        observers: Sequence[Observer],
        functions: Functions,
    ) -> None:
        super().__init__(pool, record, budget, observers)
        self.functions = functions

    def follow(self, lp: BoxedLP) -> None:
        """The first duals are zero, and have far to go."""
        if not lp.part.depth and self.pool.max_columns is not None:
            self.set_box(lp)

    def _ask(self, price: Price, lp: BoxedLP, duals: Floats) -> dict[core.Column, float]:
        """The columns that a pricing function gives, with their reduced costs."""
        shown, decisions = self.pool.show_duals(lp.part, duals, lp.weight), decisions_of(lp.part)
        columns = [self.pool.column(column) for column in listed(price(shown, decisions))]
        allowed = [column for column in columns if decisions.allows(self.pool.given[column])]
        if price is self.functions.price:
            if len(allowed) < len(columns):
                wrong = self.pool.given[next(c for c in columns if c not in allowed)]
                raise InputError(f"pricing gave {wrong}, which breaks the node's {decisions}")
            if shown._arcs_unread and any(map(math.isfinite, shown._arcs.values())):
                raise InputError(
                    "arcs have duals at this node, but pricing never asked `duals.arc`"
                )
        return lp.reduced_costs(allowed, duals)

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        self.budget.spend(1)
        if self.functions.heuristic is not None:
            found = self._ask(self.functions.heuristic, lp, duals)
            if new := [c for c, cost in found.items() if cost < NEGATIVE and c not in lp.columns]:
                return Round(new, None)
        found = self._ask(self.functions.price, lp, duals)
        negative = [column for column, cost in found.items() if cost < NEGATIVE]
        if lp.weight and lp.part.bound > -math.inf:
            self._require_exact(lp, list(found), lp.part.duals, 0.0)
        # That there is no solution at all is believed only once pricing finds nothing.
        if negative and (self.pool.max_columns is None or not lp.weight):
            return Round(negative, None)
        least = min([0.0, *found.values()])
        self._require_exact(lp, list(lp.columns), duals, least)
        if negative:
            duals[self.pool.convexity] += least  # The Lagrangian bound.
        return Round(negative, duals)

    def _require_exact(
        self, lp: BoxedLP, columns: list[core.Column], duals: Floats, least: float
    ) -> None:
        """A bound rests on no reduced cost being below `least`, which these may refute."""
        for column, cost in lp.reduced_costs(columns, duals).items():
            if cost < least - _MISSED:
                raise InputError(
                    "pricing is not exact, so its bounds would be wrong: it missed "
                    f"{self.pool.given[column]}, which is better than any that it gave. It must "
                    "give a column of least reduced cost; pass a quicker search as `heuristic`"
                )

    def offer(self, columns: list[core.Column]) -> None:
        solution: dict[core.Column, float] = dict(Counter(columns))
        sums = activity(solution.items(), len(self.pool.lower))
        margin = 1e-6 * np.maximum(np.abs(sums), 1.0)
        if ((self.pool.lower - margin <= sums) & (sums <= self.pool.upper + margin)).all():
            self.record.keep(solution, "branch-and-price")

    def candidates(self, part: Subproblem) -> Candidates:
        for rule in self.functions.rules:
            if found := [c for c in rule._candidates(part, self.pool) if c[1] > INTEGRALITY]:
                return found
        return []

    def dive_steps(self, part: Subproblem) -> list[Subproblem]:
        """Take the whole parts of the solution, and round up one of the columns nearest to it."""
        assert part.solution is not None
        whole = {c: math.floor(value + INTEGRALITY) for c, value in part.solution.items()}
        rest = {c: v - whole[c] for c, v in part.solution.items() if v - whole[c] > INTEGRALITY}
        taken = [column for column, times in whole.items() for _ in range(times)]
        nearest = sorted(rest, key=lambda column: -rest[column])[:_DIVE_OPTIONS]
        return [self._taking(part, [*taken, column]) for column in nearest]

    def _taking(self, part: Subproblem, columns: list[core.Column]) -> Subproblem:
        sums = activity(Counter(columns).items(), len(part.lower))
        sums[len(self.pool.lower) :] = self.pool.cut_rows(part.cuts)(columns).sum(axis=0)
        fixed = (*part.fixed, *columns)
        return part.child(lower=part.lower - sums, upper=part.upper - sums, fixed=fixed)

    def tighten(self, part: Subproblem) -> None:
        for _ in range(_CUT_ROUNDS):
            if part.bound >= self.record.cutoff or not (cuts := self._violated(part)):
                return
            self.record.statistics["separated_cuts"] += len(cuts)
            part.renew_cuts(cuts)
            self.solve(part)

    def _violated(self, part: Subproblem) -> list[FlowRow]:
        if self.functions.separate is None or part.solution is None:
            return []
        cuts = []
        for cut in listed(self.functions.separate(self.show_node(part))):
            if not isinstance(cut, Cut):
                raise InputError(f"`separate` must give Cut objects, not {cut!r}")
            cuts.append(FlowRow(cut.arcs, cut.at_least, cut.at_most, permanent=False))
        sums = list(part.solution.values()) @ self.pool.cut_rows(cuts)(list(part.solution))
        return [
            cut
            for cut, total in zip(cuts, sums, strict=True)
            if not cut.lower - _VIOLATED <= total <= cut.upper + _VIOLATED
        ]

    def cannot_branch(self, part: Subproblem) -> None:
        """Whole flows often hide a whole solution of the same cost."""
        known = math.nan
        while part.bound < self.record.cutoff and self.record.objective != known:
            known = self.record.objective
            dive(self, part, _RETRIES_WHEN_STUCK)
