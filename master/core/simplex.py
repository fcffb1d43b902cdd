"""An LP with few rows, for the dense simplex method."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bnp.master.core.columns import Matrix
from bnp.master.core.pivoting import FAILED, OPTIMAL, Tableau, optimise, start_from
from bnp.master.core.soplex import Basis, LinearProgram
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

MOST_DENSE_ROWS = 800
_PIVOTS_PER_SLICE = 2000
_MOST_PIVOTS_PER_ROW = 100


class Stalled(Exception):
    """The dense method has met numbers or ties that it cannot handle."""


def _room(variables: int, entries: int) -> dict[str, NDArray[Any]]:
    """The arrays of a `Tableau` that each solve writes before it reads them."""
    return {
        "value": np.empty(variables),
        "reduced": np.empty(variables),
        "slopes": np.empty(variables),
        "members": np.empty(entries, np.uint32),
        "row_coefficients": np.empty(entries),
    }


class DenseProgram:
    """Minimises over columns of 0 or more, as `LinearProgram` does.

    Before the columns come the unit columns that `Tableau` asks for, and the rows' sums.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        size = len(lower)
        self.rows, self.columns = size, 0
        self._first, zeros = 2 * size, np.zeros(size)
        self._tableau = Tableau(
            starts=np.arange(2 * size + 1, dtype=np.uint32),
            rows=np.tile(np.arange(size, dtype=np.uint32), 2),
            coefficients=np.repeat([1.0, -1.0], size),
            cost=np.zeros(2 * size),
            lower=np.append(zeros, lower),
            upper=np.append(zeros, upper),
            side=np.zeros(2 * size),
            basic=np.arange(size, 2 * size),
            inverse=-np.eye(size),
            duals=zeros,
            spare=np.zeros(size, np.int64),
            work=np.zeros((4, size)),
            row_starts=np.zeros(size + 1, np.int64),
            row_ends=np.zeros(size, np.int64),
            **_room(2 * size, 2 * size),
        )

    def add_columns(self, matrix: Matrix, costs: ArrayLike) -> None:
        old, zeros = self._tableau, np.zeros(len(matrix.starts) - 1)
        self.columns += len(zeros)
        starts = matrix.starts[1:] + len(old.rows)
        self._tableau = old._replace(
            starts=np.concatenate((old.starts, starts.astype(np.uint32))),
            rows=np.concatenate((old.rows, matrix.rows.astype(np.uint32))),
            coefficients=np.concatenate((old.coefficients, matrix.coefficients)),
            cost=np.concatenate((old.cost, np.asarray(costs, float))),
            lower=np.concatenate((old.lower, zeros)),
            upper=np.concatenate((old.upper, zeros + np.inf)),
            side=np.concatenate((old.side, zeros)),
            **_room(self._first + self.columns, len(old.rows) + len(matrix.rows)),
        )

    def set_costs(self, columns: Ints, costs: ArrayLike) -> None:
        self._tableau.cost[self._first + columns] = costs

    def set_upper_bounds(self, columns: Ints, upper: ArrayLike) -> None:
        self._tableau.upper[self._first + columns] = upper

    def set_limits(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self._tableau.lower[self.rows + rows] = lower
        self._tableau.upper[self.rows + rows] = upper

    def start_from(self, duals: Floats) -> None:
        """Begin at these duals. The optimal ones of a similar LP save most pivots."""
        lp = self._tableau
        lp.duals[:] = duals
        start_from(lp, np.flatnonzero(lp.lower < lp.upper))

    def basis(self) -> Basis:
        lp = self._tableau
        return tuple(part.copy() for part in self._state(lp))

    def _state(self, lp: Tableau) -> Basis:
        return lp.basic, lp.inverse, lp.side, lp.duals, lp.cost[: self.rows]

    def set_basis(self, basis: Basis) -> None:
        for part, saved in zip(self._state(self._tableau), basis, strict=True):
            part[:] = saved

    def values(self) -> Floats:
        return self._tableau.value[self._first :].copy()

    def duals(self) -> Floats:
        return self._tableau.duals.copy()

    def reduced_costs(self) -> Floats:
        return self._tableau.reduced[self._first :].copy()

    def solve(self, budget: Budget, most_pivots: int | None = None) -> float:
        """The optimal value of an LP that has one; after `most_pivots`, only an estimate."""
        lp, progress, state = self._tableau, np.zeros(2), None
        while state != OPTIMAL and (state is None or most_pivots is None):
            budget.check()
            state = optimise(lp, most_pivots or _PIVOTS_PER_SLICE, progress)
            if state == FAILED or progress[0] > _MOST_PIVOTS_PER_ROW * (self.rows + 20):
                raise Stalled
        return float(lp.cost[self.rows :] @ lp.value[self.rows :])

    def in_soplex(self) -> LinearProgram:
        lp, first = self._tableau, self._first
        twin = LinearProgram(lp.lower[self.rows : first], lp.upper[self.rows : first])
        starts, rows = lp.starts[first:].astype(np.int64), lp.rows[first:].astype(np.int64)
        twin.add_columns(Matrix(starts - first, rows, lp.coefficients[first:]), lp.cost[first:])
        twin.set_upper_bounds(np.arange(self.columns), lp.upper[first:])
        return twin
