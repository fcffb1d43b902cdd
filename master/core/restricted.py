"""The restricted master LP, with slack columns that keep its duals within a box."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from bnp.master.core.columns import Column, Matrix, matrix_of, unit_columns
from bnp.master.core.pool import ColumnPool
from bnp.master.core.simplex import MOST_DENSE_ROWS, DenseProgram, Stalled
from bnp.master.core.soplex import Basis, LinearProgram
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
        # Without costs nearly every pivot is a tie, which only SoPlex can break.
        dense = weight and len(part.lower) <= MOST_DENSE_ROWS
        self.lp = (DenseProgram if dense else LinearProgram)(part.lower, part.upper)
        self._fresh = True
        rows = np.arange(len(part.lower))
        # Convexity rows get no floor: their duals can always fall enough to pay for any column.
        self.slack_rows = np.append(rows, np.delete(rows, pool.convexity))
        self.slack_signs = np.where(np.arange(len(self.slack_rows)) < len(rows), 1.0, -1.0)
        self.slack_costs = np.zeros(len(self.slack_rows))
        self.lp.add_columns(unit_columns(self.slack_rows, self.slack_signs), self.slack_costs)
        self.columns: dict[Column, None] = {}
        self.usable = np.zeros(0, bool)
        self._admits: Callable[[Subproblem], Mask] | None = None
        self.add(list(compress(part.columns, pool.admission(part.columns)(part))))

    def add(self, columns: list[Column]) -> int:
        """Add those that are new, and count them."""
        new = [column for column in dict.fromkeys(columns) if column not in self.columns]
        if new:
            self.lp.add_columns(self.matrix(new), [self.weight * c.cost for c in new])
            self._admits = None
            self.usable = np.append(self.usable, np.ones(len(new), bool))
            self.columns.update(dict.fromkeys(new))
        return len(new)

    def matrix(self, columns: Sequence[Column]) -> Matrix:
        """In all rows of the subproblem."""
        matrix = matrix_of([column.entries for column in columns])
        if not (self.part.cuts and columns):
            return matrix
        return matrix.with_rows(len(self.part.lower) - len(self.part.cuts), self.cut_rows(columns))

    def reduced_costs(self, columns: Sequence[Column], duals: Floats) -> dict[Column, float]:
        earned = self.matrix(columns).column_sums(duals).tolist()
        return {c: self.weight * c.cost - gain for c, gain in zip(columns, earned, strict=True)}

    def basis(self) -> tuple[object, Basis]:
        return self.lp, self.lp.basis()

    def turn_to(self, part: Subproblem, basis: tuple[object, Basis]) -> None:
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
        if basis[0] is self.lp:  # Or else SoPlex has taken over since.
            self.lp.set_basis(basis[1])

    def set_box(self, centre: Floats, radius: Floats | float) -> None:
        radii = np.broadcast_to(radius, len(centre))
        costs = self.slack_signs * centre[self.slack_rows] + radii[self.slack_rows]
        changed = np.flatnonzero(costs != self.slack_costs)
        self.lp.set_costs(changed, costs[changed])
        self.slack_costs = costs

    def solve(self, budget: Budget, most_pivots: int | None = None) -> tuple[float, Floats]:
        """The optimal value and duals. With `most_pivots` it may stop short of them."""
        if isinstance(self.lp, LinearProgram):
            value = self.lp.solve(budget)
        else:
            if self._fresh:
                self.lp.start_from(self.part.duals)
            self._fresh = False
            try:
                value = self.lp.solve(budget, most_pivots)
            except Stalled:
                self.lp = self.lp.in_soplex()
                value = self.lp.solve(budget)
        return value + self.weight * self.part.fixed_cost, self.part.signed(self.lp.duals())

    def solution(self) -> dict[Column, float] | None:
        """The columns in use, unless a slack is in use too."""
        slacks = self.lp.values()[: len(self.slack_rows)]
        return None if slacks.max() > UNUSED else self.used()

    def used(self) -> dict[Column, float]:
        """The columns in use, with their values."""
        columns, values = list(self.columns), self.lp.values()[len(self.slack_rows) :]
        return {columns[k]: float(values[k]) for k in np.flatnonzero(values > UNUSED).tolist()}

    def in_use(self) -> list[Column]:
        return list(self.used())

    def promising(self) -> list[Column]:
        """The columns worth handing on: those in use, then those of least reduced cost."""
        merit = (self.lp.reduced_costs() - self.lp.values())[len(self.slack_rows) :]
        order = np.argsort(merit, kind="stable")
        columns = list(self.columns)
        return [
            columns[i] for i in order[self.usable[order]][: _KEPT_PER_ROW * len(self.part.lower)]
        ]
