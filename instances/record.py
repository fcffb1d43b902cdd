"""What a run has found and proven so far. Whenever it stops, this is the answer."""

import math
from collections.abc import Sequence
from typing import Any

from bnp.instances.checker.verdict import check
from bnp.instances.model import Instance
from bnp.instances.parts import Request
from bnp.instances.scaling.precision import cost_scale
from bnp.instances.solution import Route
from bnp.runtime.budget import Stopped
from bnp.runtime.progress import relative_gap


def direct_times(instance: Instance, request: Request) -> list[float]:
    return [instance.travel(a, b) for a in request.pickups for b in request.dropoffs]


def nothing_driven(instance: Instance) -> float:
    """The objective if no drive took any time, which only a matrix can make negative."""
    if instance.travel_times is None or instance.ride_measure == "total":
        return 0.0
    direct = sum(max(direct_times(instance, r)) for r in instance.requests)
    return -instance.ride_weight * direct


class Record:
    """The best plan and the best bound, in the instance's own units.

    Solvers work on costs multiplied by `scale`, a power of two that brings a typical trip near 10,
    so that their absolute tolerances mean the same on every instance.
    """

    def __init__(self, instance: Instance, gap: float = 0.0) -> None:
        self.instance = instance
        self.gap = gap
        self.routes: tuple[Route, ...] = ()
        self.objective = math.inf
        self.bound = nothing_driven(instance)
        # What the best attempt left out, while there is no plan.
        self.unserved: tuple[int, ...] = ()
        self.ceiling = math.inf  # The scaled cost from which plans may be missing from the search.
        self.reached = -math.inf  # The best scaled bound on the plans being searched.
        self.caveat = ""  # Why the method claims no bound, if it does not.
        self.phase = "preparing"
        counters = (
            "nodes",
            "columns",
            "pricing_rounds",
            "iterations",
            "btsff_prunes",
            "lazy_cuts",
            "separated_cuts",
        )
        self.statistics: dict[str, Any] = dict.fromkeys(counters, 0)
        self.scale = cost_scale(instance)
        self.tolerance = max(1e-5, 1e-6 * len(instance.vehicles))

    @property
    def cutoff(self) -> float:
        """The scaled cost that a plan must stay below to count as better."""
        return self.objective * self.scale - self.tolerance

    @property
    def proven(self) -> bool:
        """Whether no better plan exists; without a plan, whether none exists at all."""
        return self.bound * self.scale >= self.cutoff

    def offer(self, routes: Sequence[Route], method: str) -> None:
        """Keep a plan if it is the best so far. No plan gets past this unchecked."""
        verdict = check(self.instance, routes)
        if not verdict.feasible:
            raise AssertionError(f"the solver built a plan that is wrong: {verdict.violations[0]}")
        if verdict.objective < self.objective:
            self.objective = verdict.objective
            self._credit("plan_by", method)
            self.routes = tuple(sorted(routes, key=lambda route: route.vehicle))
            self._stop_if_close()

    def capped(self, scaled_bound: float) -> float:
        """What a bound on the plans being searched says about all plans."""
        return min(min(scaled_bound, self.ceiling) / self.scale, self.objective)

    def prove(self, scaled_bound: float, method: str) -> None:
        """Note a bound on the plans being searched that beat the best one known."""
        bound, self.reached = self.capped(scaled_bound), max(self.reached, scaled_bound)
        if bound > self.bound:
            self.bound = bound
            self._credit("bound_by", method)
        self._stop_if_close()

    def _credit(self, role: str, method: str) -> None:
        self.statistics[role] = method

    def _stop_if_close(self) -> None:
        if self.gap and self.routes and (relative_gap(self.objective, self.bound) or 0) <= self.gap:
            raise Stopped("gap")
