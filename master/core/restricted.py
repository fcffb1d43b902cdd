"""The restricted master LP, with slack columns that keep its duals within a box."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from bnp.master.core.columns import Column, Entries
from bnp.master.core.pool import ColumnPool
from bnp.master.core.simplex import new_lp, solve_lp
from bnp.master.core.subproblem import Subproblem
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Mask

UNUSED = 1e-8
_KEPT_PER_ROW = 4

Basis = tuple[list[int], list[int]]


class BoxedLP:
    """Starts on one subproblem, and can turn to any of its restrictions with a warm basis.

    With `weight` zero the columns cost nothing, which makes it a test of feasibility.
    """

    def __init__(self, part: Subproblem, pool: ColumnPool, weight: float = 1.0) -> None:
        self.part, self.weight = part, weight
        self.pool, self.cut_rows = pool, pool.cut_rows(part.cuts)
        self.lp = new_lp(part.lower, part.upper)
        rows = np.arange(len(part.lower))
        # Convexity rows get no floor: their duals can always fall enough to pay for any column.
        self.slack_rows = np.append(rows, np.delete(rows, pool.convexity))
        self.slack_signs = np.where(np.arange(len(self.slack_rows)) < len(rows), 1.0, -1.0)
        self.slack_costs = np.zeros(len(self.slack_rows))
        slacks = zip(self.slack_rows.tolist(), self.slack_signs.tolist(), strict=True)
        self.lp.addCols([[entry] for entry in slacks])
        self.columns: dict[Column, None] = {}
        self.usable = np.zeros(0, bool)
        self._admits: Callable[[Subproblem], Mask] | None = None
        self.add(list(compress(part.columns, pool.admission(part.columns)(part))))

    def add(self, columns: list[Column]) -> int:
        """Add those that are new, and count them."""
        new = [column for column in dict.fromkeys(columns) if column not in self.columns]
        if new:
            self.lp.addCols(list(map(self.entries, new)), [self.weight * c.cost for c in new])
            self._admits = None
            self.usable = np.append(self.usable, np.ones(len(new), bool))
            self.columns.update(dict.fromkeys(new))
        return len(new)

    def entries(self, column: Column) -> Entries:
        if not self.part.cuts:
            return column.entries
        counts = self.cut_rows(column)
        cuts = counts.nonzero()[0]
        rows = cuts + (len(self.part.lower) - len(counts))
        return [*column.entries, *zip(rows.tolist(), counts[cuts].tolist(), strict=True)]

    def basis(self) -> Basis:
        return self.lp.getBase()

    def turn_to(self, part: Subproblem, basis: Basis) -> None:
        """Turn to a restriction with the same cuts. No column may have come since `basis`."""
        self._admits = self._admits or self.pool.admission(list(self.columns))
        usable, huge = self._admits(part), self.lp.infinity()
        for index in np.flatnonzero(usable != self.usable).tolist():
            self.lp.chgBound(len(self.slack_rows) + index, 0.0, huge if usable[index] else 0.0)
        for row in np.flatnonzero(
            (part.lower != self.part.lower) | (part.upper != self.part.upper)
        ):
            self.lp.chgSide(row, max(part.lower[row], -huge), min(part.upper[row], huge))
        self.part, self.usable = part, usable
        self.lp.setBase(*basis)

    def set_box(self, centre: Floats, radius: Floats | float) -> None:
        radii = np.broadcast_to(radius, len(centre))
        costs = self.slack_signs * centre[self.slack_rows] + radii[self.slack_rows]
        for slack in np.flatnonzero(costs != self.slack_costs).tolist():
            self.lp.chgObj(slack, costs[slack])
        self.slack_costs = costs

    def solve(self, budget: Budget) -> tuple[float, Floats]:
        """The optimal value and duals."""
        value = solve_lp(self.lp, budget, dual=True)
        return value + self.weight * self.part.fixed_cost, self.part.signed(
            np.array(self.lp.getDual())
        )

    def solution(self) -> dict[Column, float] | None:
        """The columns in use, unless a slack is in use too."""
        values, slacks = self.lp.getPrimal(), len(self.slack_rows)
        if max(values[:slacks]) > UNUSED:
            return None
        return {c: v for c, v in zip(self.columns, values[slacks:], strict=True) if v > UNUSED}

    def in_use(self) -> list[Column]:
        values = self.lp.getPrimal()[len(self.slack_rows) :]
        return [c for c, value in zip(self.columns, values, strict=True) if value > UNUSED]

    def promising(self) -> list[Column]:
        """The columns worth handing on: those in use, then those of least reduced cost."""
        merit = (np.array(self.lp.getRedcost()) - self.lp.getPrimal())[len(self.slack_rows) :]
        order = np.argsort(merit, kind="stable")
        columns = list(self.columns)
        return [
            columns[i] for i in order[self.usable[order]][: _KEPT_PER_ROW * len(self.part.lower)]
        ]
