"""`solve`: checks the options, runs a method, and turns its record into a result."""

import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import TYPE_CHECKING

from bnp.instances.checker import check
from bnp.instances.errors import InputError
from bnp.instances.model import Instance
from bnp.instances.solution import Progress, Result, Route, Settings, Statistics, Status

if TYPE_CHECKING:
    from bnp.master.record import Record
    from bnp.pricing.budget import Stopped

METHODS = ("auto", "branch-and-price", "annealing", "lns")

_WHY = {
    "time": "stopped at the time limit",
    "interrupt": "interrupted",
    "gap": "stopped within the requested gap",
}


def solve(
    instance: Instance,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    iterations: int | None = None,
    start: Result | Iterable[Route] | None = None,
    memory_limit: float = 4.0,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Find a best plan and prove it, or get as far as the limits allow.

    `time_limit` is in seconds and `memory_limit` in GB. The run also ends once the relative gap is
    at most `gap`, on Ctrl-C, or when `should_stop` returns true; each returns the best plan and a
    valid bound. The result is never worse than the plan `start`. `on_progress` is called about ten
    times a second, and for each better plan. `iterations` limits the heuristics, and makes their
    runs reproducible.
    """
    if not isinstance(instance, Instance):
        raise InputError("solve takes an Instance; bnp.read(path) gives one")
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    for name, value in (("time limit", time_limit), ("gap", gap), ("memory limit", memory_limit)):
        if not (isinstance(value, Real) and value >= 0) and (name, value) != ("time limit", None):
            raise InputError(f"the {name} must be a number of 0 or more, not {value!r}")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**31:
        raise InputError(f"the seed must be a whole number from 0 to {2**31 - 1}, not {seed!r}")
    if iterations is not None and not (isinstance(iterations, Integral) and iterations >= 0):
        raise InputError(f"iterations must be a whole number of 0 or more, not {iterations!r}")
    if iterations is not None and method not in ("auto", "annealing", "lns"):
        raise InputError(f"the method {method} has no iterations; annealing and lns have")
    settings = Settings(
        method=method,
        station_visits=instance.station_visits,
        swap_time=instance.swap_time,
        time_limit=None if time_limit in (None, math.inf) else time_limit,
        gap=min(gap, 2.0),
        seed=int(seed),
        iterations=None if iterations is None else int(iterations),
    )
    first_plan = None if start is None else _checked_start(instance, start)

    # Loading numba and SCIP is slow, so only now.
    from bnp.master.record import Record
    from bnp.methods import RUN
    from bnp.pricing.budget import GIGABYTE, Budget, Stopped
    from bnp.pricing.floor import quick_bound
    from bnp.supervision import supervised

    budget = Budget(math.inf if time_limit is None else time_limit, memory_limit * GIGABYTE)
    record, stopped = Record(instance, gap), None
    with supervised(record, budget, on_progress, should_stop):
        try:
            if first_plan is not None:
                record.offer(first_plan, "start")
            record.prove(record.scale * quick_bound(instance, budget), "quick")
            RUN[method](record, budget, settings)
        except Stopped as stop:
            stopped = stop
    return _result(record, budget.elapsed, stopped, settings)


def _checked_start(instance: Instance, start: Result | Iterable[Route]) -> tuple[Route, ...]:
    routes = start.routes if isinstance(start, Result) else tuple(start)
    verdict = check(instance, routes)
    if not verdict.feasible:
        raise InputError(f"the start plan is not feasible: {verdict.violations[0]}")
    return routes


def _result(
    record: "Record", seconds: float, stopped: "Stopped | None", settings: Settings
) -> Result:
    objective = record.objective if record.routes else None
    if record.proven:
        status = Status.OPTIMAL if record.routes else Status.INFEASIBLE
        bound, stopped = objective, None
    else:
        status = Status.FEASIBLE if record.routes else Status.UNKNOWN
        bound = record.bound
    unserved = record.unserved if status == Status.UNKNOWN else ()
    notes = [] if stopped is None else [_WHY.get(stopped.reason, f"no proof: {stopped.detail}")]
    if unserved:
        listed = ", ".join(str(index + 1) for index in unserved[:20]) + ", ..." * (
            len(unserved) > 20
        )
        notes.append(f"the best attempt left out request{'s' * (len(unserved) > 1)} {listed}")
    if status == Status.FEASIBLE:
        by = record.statistics
        notes.append(f"plan by {by['plan_by']}, bound by {by.get('bound_by', 'quick')}")
    return Result(
        status=status,
        objective=objective,
        lower_bound=bound,
        routes=record.routes,
        statistics=Statistics(
            seconds=seconds, stopped_by=stopped.reason if stopped else None, **record.statistics
        ),
        settings=settings,
        message="; ".join(notes),
        unserved=unserved,
    )
