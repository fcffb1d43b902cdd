"""What a run has found and proven so far. Whenever it stops, this is the answer."""

import copy
from collections.abc import Sequence
from typing import Self

from bnp.instances.checker.restrictions import restriction_faults
from bnp.instances.checker.verdict import check
from bnp.instances.extensions import restrictions_of
from bnp.instances.model import Instance
from bnp.instances.parts import Request
from bnp.instances.scaling.precision import cost_scale
from bnp.instances.solution import Route
from bnp.runtime.bounds import COUNTERS, Bounds


def direct_times(instance: Instance, request: Request) -> list[float]:
    return [instance.travel(a, b) for a in request.pickups for b in request.dropoffs]


def nothing_driven(instance: Instance) -> float:
    """The objective if no drive took any time, which only a matrix can make negative."""
    if instance.travel_times is None or instance.ride_measure == "total":
        return 0.0
    direct = sum(max(direct_times(instance, r)) for r in instance.requests)
    return -instance.ride_weight * direct


class Record(Bounds):
    """The best plan, with the bounds on the optimum."""

    def __init__(self, instance: Instance, gap: float = 0.0) -> None:
        super().__init__(cost_scale(instance), max(1e-5, 1e-6 * len(instance.vehicles)), gap)
        self.instance, self.restrictions = instance, restrictions_of(instance)
        self.routes: tuple[Route, ...] = ()
        self.bound = nothing_driven(instance)
        # What the best attempt left out, while there is no plan.
        self.unserved: tuple[int, ...] = ()
        self.caveat = ""  # Why the method claims no bound, if it does not.

    def offer(self, routes: Sequence[Route], method: str) -> None:
        """Keep a plan if it is the best so far. No plan gets past this unchecked."""
        verdict = check(self.instance, routes)
        if not verdict.feasible:
            raise AssertionError(f"the solver built a plan that is wrong: {verdict.violations[0]}")
        self._keep(routes, verdict.objective, method)

    def _keep(self, routes: Sequence[Route], objective: float, method: str) -> None:
        """Of a plan that has passed the check for this instance."""
        if objective < self.objective and self._admits(routes):
            self.routes = tuple(sorted(routes, key=lambda route: route.vehicle))
            self._improve(objective, method)

    def _admits(self, routes: Sequence[Route]) -> bool:
        return not restriction_faults(self.instance, self.restrictions, routes)

    def fork(self) -> Self:
        """A copy for another thread or machine, to be given back to `merge`."""
        twin = copy.copy(self)
        twin.gap, twin.root, twin.statistics = 0.0, None, dict.fromkeys(COUNTERS, 0)
        return twin

    def merge(self, twin: "Record") -> None:
        """Take over its counts and its plan. Its bounds are about its own part."""
        for name in COUNTERS:
            self.statistics[name] += twin.statistics[name]
            twin.statistics[name] = 0
        if twin.unserved:
            self.unserved = min(twin.unserved, self.unserved or twin.unserved, key=len)
        if twin.objective < self.objective:
            self.offer(twin.routes, twin.statistics["plan_by"])

    def prove(self, scaled_bound: float, method: str) -> None:
        self.restrictions.raise_error()
        super().prove(scaled_bound, method)


class Subrecord(Record):
    """The record of a variant of a problem, whose plans are also offered to that of the `whole`."""

    def __init__(self, instance: Instance, whole: Record) -> None:
        super().__init__(instance)
        self.whole, self.statistics = whole, whole.statistics

    def _keep(self, routes: Sequence[Route], objective: float, method: str) -> None:
        if self.instance is self.whole.instance:
            self.whole._keep(routes, objective, method)
        else:
            self.whole.offer(routes, method)
        super()._keep(routes, objective, method)

    def _credit(self, role: str, method: str) -> None:
        """The statistics are the whole's, so only the whole names who found what."""
