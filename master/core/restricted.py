"""The restricted master LP, with slack columns that keep its duals within a box."""

from collections.abc import Callable, Sequence
from itertools import compress, pairwise

import numpy as np

from bnp.master.core.columns import Column, Entries
from bnp.master.core.pool import ColumnPool
from bnp.master.core.simplex import Basis, LinearProgram
from bnp.master.core.subproblem import Subproblem
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Mask

UNUSED = 1e-8
_KEPT_PER_ROW = 4


class BoxedLP:
    """Starts on one subproblem, and can turn to any of its restrictions with a warm basis.

    With `weight` zero the columns cost nothing, which makes it a test of feasibility.
    """

    def __init__(self, part: Subproblem, pool: ColumnPool, weight: float = 1.0) -> None:
        self.part, self.weight = part, weight
        self.pool, self.cut_rows = pool, pool.cut_rows(part.cuts)
        self.lp = LinearProgram(part.lower, part.upper)
        rows = np.arange(len(part.lower))
        # Convexity rows get no floor: their duals can always fall enough to pay for any column.
        self.slack_rows = np.append(rows, np.delete(rows, pool.convexity))
        self.slack_signs = np.where(np.arange(len(self.slack_rows)) < len(rows), 1.0, -1.0)
        self.slack_costs = np.zeros(len(self.slack_rows))
        slacks = zip(self.slack_rows.tolist(), self.slack_signs.tolist(), strict=True)
        self.lp.add_columns([[entry] for entry in slacks], self.slack_costs)
        self.columns: dict[Column, None] = {}
        self.usable = np.zeros(0, bool)
        self._admits: Callable[[Subproblem], Mask] | None = None
        self.add(list(compress(part.columns, pool.admission(part.columns)(part))))

    def add(self, columns: list[Column]) -> int:
        """Add those that are new, and count them."""
        new = [column for column in dict.fromkeys(columns) if column not in self.columns]
        if new:
            self.lp.add_columns(self.entries(new), [self.weight * c.cost for c in new])
            self._admits = None
            self.usable = np.append(self.usable, np.ones(len(new), bool))
            self.columns.update(dict.fromkeys(new))
        return len(new)

    def entries(self, columns: Sequence[Column]) -> list[Entries]:
        """In all rows of the subproblem."""
        if not (self.part.cuts and columns):
            return [column.entries for column in columns]
        matrix = self.cut_rows(columns)
        owners, cuts = matrix.nonzero()
        rows = cuts + (len(self.part.lower) - len(self.part.cuts))
        pairs = list(zip(rows.tolist(), matrix[owners, cuts].tolist(), strict=True))
        ends = pairwise(np.searchsorted(owners, np.arange(len(columns) + 1)).tolist())
        return [c.entries + pairs[start:end] for c, (start, end) in zip(columns, ends, strict=True)]

    def reduced_costs(self, columns: Sequence[Column], duals: Floats) -> dict[Column, float]:
        values = duals.tolist()
        return {
            column: self.weight * column.cost - sum(values[row] * value for row, value in entries)
            for column, entries in zip(columns, self.entries(columns), strict=True)
        }

    def basis(self) -> Basis:
        return self.lp.basis()

    def turn_to(self, part: Subproblem, basis: Basis) -> None:
        """Turn to a restriction with the same cuts. No column may have come since `basis`."""
        self._admits = self._admits or self.pool.admission(list(self.columns))
        usable = self._admits(part)
        changed = np.flatnonzero(usable != self.usable)
        self.lp.set_upper_bounds(
            len(self.slack_rows) + changed, np.where(usable[changed], np.inf, 0)
        )
        rows = np.flatnonzero((part.lower != self.part.lower) | (part.upper != self.part.upper))
        self.lp.set_limits(rows, part.lower[rows], part.upper[rows])
        self.part, self.usable = part, usable
        self.lp.set_basis(basis)

    def set_box(self, centre: Floats, radius: Floats | float) -> None:
        radii = np.broadcast_to(radius, len(centre))
        costs = self.slack_signs * centre[self.slack_rows] + radii[self.slack_rows]
        changed = np.flatnonzero(costs != self.slack_costs)
        self.lp.set_costs(changed, costs[changed])
        self.slack_costs = costs

    def solve(self, budget: Budget) -> tuple[float, Floats]:
        """The optimal value and duals."""
        value = self.lp.solve(budget)
        return value + self.weight * self.part.fixed_cost, self.part.signed(self.lp.duals())

    def solution(self) -> dict[Column, float] | None:
        """The columns in use, unless a slack is in use too."""
        values, slacks = self.lp.values(), len(self.slack_rows)
        return None if values[:slacks].max() > UNUSED else self._used(values[slacks:])

    def _used(self, values: Floats) -> dict[Column, float]:
        columns = list(self.columns)
        return {columns[k]: float(values[k]) for k in np.flatnonzero(values > UNUSED).tolist()}

    def in_use(self) -> list[Column]:
        return list(self._used(self.lp.values()[len(self.slack_rows) :]))

    def promising(self) -> list[Column]:
        """The columns worth handing on: those in use, then those of least reduced cost."""
        merit = (self.lp.reduced_costs() - self.lp.values())[len(self.slack_rows) :]
        order = np.argsort(merit, kind="stable")
        columns = list(self.columns)
        return [
            columns[i] for i in order[self.usable[order]][: _KEPT_PER_ROW * len(self.part.lower)]
        ]
