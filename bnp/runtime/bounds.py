"""The two bounds of a run on its optimum. Whenever it stops, they are the answer."""

import math
from typing import Any

from bnp.runtime.budget import Stopped
from bnp.runtime.events import SolvedNode
from bnp.runtime.progress import Status, relative_gap

COUNTERS = (
    "nodes",
    "columns",
    "pricing_rounds",
    "iterations",
    "btsff_prunes",
    "lazy_cuts",
    "separated_cuts",
)


class Bounds:
    """The cost of the best solution and the best lower bound, in the user's units.

    Solvers work on costs multiplied by `scale`, a power of two that brings a typical dual near 10,
    so that their absolute tolerances mean the same on every problem.
    """

    def __init__(self, scale: float, tolerance: float, gap: float = 0.0) -> None:
        self.scale, self.tolerance, self.gap = scale, tolerance, gap
        self.objective, self.bound = math.inf, -math.inf
        self.ceiling = math.inf  # The scaled cost from which the search may be missing solutions.
        self.reached = -math.inf  # The best scaled bound on the solutions being searched.
        self.phase = "preparing"
        self.statistics: dict[str, Any] = dict.fromkeys(COUNTERS, 0)
        self.root: SolvedNode | None = None

    @property
    def cutoff(self) -> float:
        """The scaled cost that a solution must stay below to count as better."""
        return self.objective * self.scale - self.tolerance

    @property
    def proven(self) -> bool:
        """Whether no better solution exists; without one, whether none exists at all."""
        return self.bound * self.scale >= self.cutoff

    @property
    def status(self) -> Status:
        if self.objective < math.inf:
            return Status.OPTIMAL if self.proven else Status.FEASIBLE
        return Status.INFEASIBLE if self.proven else Status.UNKNOWN

    def capped(self, scaled_bound: float) -> float:
        """What a bound on the solutions being searched says about all."""
        return min(min(scaled_bound, self.ceiling) / self.scale, self.objective)

    def prove(self, scaled_bound: float, method: str) -> None:
        """Note a bound on the solutions being searched that beat the best one known."""
        bound, self.reached = self.capped(scaled_bound), max(self.reached, scaled_bound)
        if bound > self.bound:
            self.bound = bound
            self._credit("bound_by", method)
        self._stop_if_close()

    def _improve(self, objective: float, method: str) -> None:
        """Note the cost of a better solution, which is checked and stored."""
        self.objective = objective
        self._credit("plan_by", method)
        self._stop_if_close()

    def _credit(self, role: str, method: str) -> None:
        self.statistics[role] = method

    def _stop_if_close(self) -> None:
        known = self.gap and self.objective < math.inf and self.bound > -math.inf
        if known and (relative_gap(self.objective, self.bound) or 0) <= self.gap:
            raise Stopped("gap")
