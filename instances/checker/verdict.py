"""Checks a plan against the rules by plain arithmetic. It shares no logic with the solvers."""

from collections.abc import Iterable

from attrs import frozen

from bnp.instances.checker.audit import TOLERANCE, Audit
from bnp.instances.checker.fleet import fleet_faults, malformed
from bnp.instances.checker.visits import Visit
from bnp.instances.model import Instance
from bnp.instances.solution import Result, Route
from bnp.runtime.errors import InputError

__all__ = ["TOLERANCE", "Verdict", "Visit", "check", "replayed", "routes_of"]


@frozen(kw_only=True)
class Verdict:
    """The rules a plan breaks, its recomputed cost, and the visits of each route."""

    violations: tuple[str, ...]
    objective: float
    driving_time: float
    excess_ride_time: float
    visits: tuple[tuple[Visit, ...], ...]
    ride_time: float = 0.0
    rejected: tuple[int, ...] = ()
    window_violation: float = 0.0  # Minutes, times priorities.
    mission_duration: float = 0.0
    arrival_time: float = 0.0
    fixed_cost: float = 0.0

    @property
    def feasible(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.feasible


def routes_of(plan: Result | Iterable[Route]) -> tuple[Route, ...]:
    routes: object = plan.routes if isinstance(plan, Result) else plan
    given = tuple(routes) if isinstance(routes, Iterable) else (routes,)
    if not all(isinstance(route, Route) for route in given):
        raise InputError("expected a Result or its routes; bnp.read_solution(path) gives one")
    return given


def check(instance: Instance, plan: Result | Iterable[Route]) -> Verdict:
    """Check routes against every rule; for a `Result`, also the figures it states."""
    routes = routes_of(plan)
    audit, visits, rejected = Audit(instance), [], []
    faults = list(malformed(instance, routes))
    if not faults:
        visits = [audit.replay(route) for route in routes]
        every = [visit for day in visits for visit in day]
        faults = [*audit.violations, *fleet_faults(instance, every, audit.slack)]
        served = {visit.request for visit in every}
        rejected = [k for k, r in enumerate(instance.requests) if r.optional and k not in served]
    objective = (
        instance.driving_weight * audit.driving
        + instance.ride_weight
        * (audit.excess if instance.ride_measure == "excess" else audit.riding)
        + instance.rejection_weight * sum(instance.requests[k].priority for k in rejected)
        + instance.window_weight * audit.missed
        + instance.mission_weight * audit.mission
        + instance.arrival_weight * audit.arrivals
        + audit.fixed_cost
    )
    if visits and isinstance(plan, Result):
        per_minute = (instance.driving_weight + instance.ride_weight) * audit.unit.time
        margin = 1e-4 * min(per_minute or 1.0, 1.0) + 1e-7 * abs(objective)
        if plan.objective is not None and not abs(plan.objective - objective) <= margin:
            faults.append(f"the objective is {objective:.6f}, not the stated {plan.objective:.6f}")
        if plan.lower_bound is not None and not plan.lower_bound <= objective + margin:
            faults.append(f"the stated lower bound {plan.lower_bound:.6f} exceeds the objective")
    return Verdict(
        violations=tuple(faults),
        objective=objective,
        driving_time=audit.driving,
        excess_ride_time=audit.excess,
        visits=tuple(visits),
        ride_time=audit.riding,
        rejected=tuple(rejected),
        window_violation=audit.missed,
        mission_duration=audit.mission,
        arrival_time=audit.arrivals,
        fixed_cost=audit.fixed_cost,
    )


def replayed(instance: Instance, result: Result) -> dict[int, tuple[Visit, ...]]:
    """The visits by vehicle, of a plan that may break rules but must belong to the instance."""
    if not routes_of(result):
        raise InputError(f"there is no plan to show: the status is {result.status}")
    verdict = check(instance, result)
    if not verdict.visits:
        raise InputError(f"the plan does not fit this instance: {verdict.violations[0]}")
    days = zip((route.vehicle for route in result.routes), verdict.visits, strict=True)
    return dict(sorted(days, key=lambda day: day[0]))
