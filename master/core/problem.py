"""What a problem gives the tree, beyond pricing."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
from attrs import frozen

from bnp.master.core.columns import Column, matrix_of
from bnp.master.core.generation import ColumnGeneration
from bnp.master.core.pool import ColumnPool
from bnp.master.core.subproblem import Subproblem
from bnp.runtime.bounds import Bounds
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats
from bnp.runtime.events import Observer

_DIVING, _DIVING_WITHOUT_SOLUTION = 0.05, 0.25

Halves = tuple[Subproblem, Subproblem]


class Decision(Protocol):
    """It must be hashable, and equal to the same decision at another node."""

    def halves(self, part: Subproblem) -> Halves:
        """Two children with the rows of `part` that together hold its best solution."""
        ...


Candidates = list[tuple[Decision, float]]
"""Decisions, each with the flow that its gentler half cuts off."""


class Sweeping:
    """A decision about many columns at once, which strong branching tries before others."""


@frozen
class Tally(Sweeping):
    """A row whose sum is whole in every solution comes to at most `floor`, or to more."""

    row: int
    floor: int

    def halves(self, part: Subproblem) -> Halves:
        lower, upper = part.lower.copy(), part.upper.copy()
        upper[self.row], lower[self.row] = self.floor, self.floor + 1
        return part.child(upper=upper), part.child(lower=lower)


def activity(uses: Iterable[tuple[Column, float]], rows: int) -> Floats:
    """The sums of the rows that every node has."""
    pairs = list(uses)
    matrix = matrix_of([column.entries for column, _ in pairs])
    return matrix.row_sums(np.array([value for _, value in pairs], float), rows)


def tallies(part: Subproblem, rows: Iterable[int]) -> Candidates:
    assert part.solution is not None
    sums = activity(part.solution.items(), len(part.lower)).tolist()
    return [(Tally(row, math.floor(sums[row])), abs(sums[row] - round(sums[row]))) for row in rows]


class Problem(ColumnGeneration):
    """A client of the tree. Each method but `solve` gets a solved subproblem below the cutoff."""

    root_box, node_box, trial_box = 0.5, 1.0, 0.5
    """How far the duals may move at first, in the scaled costs."""

    def __init__(
        self, pool: ColumnPool, record: Bounds, budget: Budget, observers: Sequence[Observer] = ()
    ) -> None:
        super().__init__(pool, record, budget, observers)
        self.gains: dict[Decision, tuple[float, ...]] = {}  # In trials, per unit of flow cut off.
        self.dive_work = 0

    def solve(self, part: Subproblem, on_bound: Callable[[], None] = lambda: None) -> None:
        """Solve the LP of a subproblem, and offer its solution if that is whole."""
        self.converge(part, self.node_box if part.depth else self.root_box, on_bound)
        if part.bound < self.record.cutoff and (columns := part.whole_solution()) is not None:
            self.offer(columns)

    @abstractmethod
    def offer(self, columns: list[Column]) -> None:
        """Give the record a choice of columns, with repeats, that keeps the first rows."""

    @abstractmethod
    def candidates(self, part: Subproblem) -> Candidates:
        """The decisions that cut off the LP solution."""

    @abstractmethod
    def dive_steps(self, part: Subproblem) -> list[Subproblem]:
        """Where to dive from a solution, the boldest step first; nowhere if it is whole."""

    @abstractmethod
    def tighten(self, part: Subproblem) -> None:
        """Add cuts or fix arcs. Afterwards it is solved again, or its bound is at the cutoff."""

    @abstractmethod
    def cannot_branch(self, part: Subproblem) -> None:
        """Its solution is fractional, with no candidate. Unless this raises, it stays open."""

    def may_dive(self) -> bool:
        """Dives get a share of the work, and a larger one while there is no solution."""
        found = self.record.objective < math.inf
        return self.dive_work <= (_DIVING if found else _DIVING_WITHOUT_SOLUTION) * self.budget.work

    def urgent_split(self, part: Subproblem) -> Halves | None:
        """A split that is taken with no trial of the others."""
        return None
