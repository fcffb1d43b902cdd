"""A part of the solution space, and what is known about it."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from attrs import define, field

from bnp.master.core.columns import Column, Cut
from bnp.runtime.compiled import Floats, Mask

INTEGRALITY = 1e-6


@define(eq=False)
class Subproblem:
    """The solutions of allowed columns that keep every row within its limits.

    `bound` is valid at every moment, for all solutions in here that beat the best known. Once it is
    finite, `duals` is a point at which no column has a negative reduced cost, as good as we have.
    """

    allowed: Mask  # By arc, where the problem can list them.
    lower: Floats
    upper: Floats
    duals: Floats
    bound: float
    columns: list[Column] = field(factory=list)
    cuts: tuple[Cut, ...] = ()  # Their rows come last.
    depth: int = 0
    estimate: float = -math.inf  # The last LP value; no bound.
    solution: dict[Column, float] | None = None  # Once solved: optimal, unless `is_done` cut in.
    ray: Floats | None = None  # Farkas duals, if they are why the bound is infinite.
    decisions: Any = None  # What else restricts its columns; only their pool reads it.
    fixed: tuple[Column, ...] = ()  # Those that a dive has taken, and taken off the limits.

    def child(self, **changes: Any) -> "Subproblem":
        """A restriction that starts from this one's duals and columns."""
        return attrs.evolve(self, depth=self.depth + 1, solution=None, **changes)

    def renew_cuts(self, new: Sequence[Cut]) -> None:
        """Add rows, and drop those that are not needed."""
        first = len(self.lower) - len(self.cuts)
        limited = np.isfinite(self.lower) | np.isfinite(self.upper)
        kept = (self.duals != 0) | (limited & ([False] * first + [c.permanent for c in self.cuts]))
        kept[:first] = True
        self.cuts = (*itertools.compress(self.cuts, kept[first:]), *new)
        self.lower = np.append(self.lower[kept], [cut.lower for cut in new])
        self.upper = np.append(self.upper[kept], [cut.upper for cut in new])
        self.duals = np.append(self.duals[kept], [0.0] * len(new))
        self.solution = None

    @property
    def fixed_cost(self) -> float:
        return sum(column.cost for column in self.fixed)

    def signed(self, duals: Floats) -> Floats:
        """Duals with the signs that the rows allow, whatever the LP solver's rounding did."""
        return np.clip(
            duals,
            np.where(self.upper < np.inf, -np.inf, 0),
            np.where(self.lower > -np.inf, np.inf, 0),
        )

    def worth(self, duals: Floats, weight: float = 1.0) -> float:
        """The dual objective, with costs at this weight."""
        sides = np.where(duals > 0, self.lower, np.where(duals < 0, self.upper, 0))
        return float(duals @ sides) + weight * self.fixed_cost

    def whole_solution(self) -> list[Column] | None:
        """The LP solution as columns with repeats, if it is integral."""
        assert self.solution is not None
        if any(abs(value - round(value)) > INTEGRALITY for value in self.solution.values()):
            return None
        taken = [column for column, value in self.solution.items() for _ in range(round(value))]
        return [*self.fixed, *taken]
