"""The entry points: check the options, run a method, and turn its record into a result."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import attrs

from bnp.instances.checker.tidy import without_idle_visits
from bnp.instances.checker.verdict import check, routes_of
from bnp.instances.formats.files import FilePath, write_bytes
from bnp.instances.model import Instance
from bnp.instances.naming import request_name, with_names
from bnp.instances.scaling.rescaling import Rescaled, rescale
from bnp.instances.solution import Result, Route, Settings
from bnp.methods import diagnosis
from bnp.methods.options import BOUND_METHODS, EXPORTED, METHODS, checked_settings, require_support
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Progress, Statistics, Status

if TYPE_CHECKING:
    from bnp.instances.record import Record
    from bnp.runtime.budget import Stopped

_WithSteps = TypeVar("_WithSteps", Settings, Statistics)

_WHY = {
    "time": "stopped at the time limit",
    "interrupt": "interrupted",
    "checkpoint": "saved while the run went on",
    "gap": "stopped within the requested gap",
}


class _Hooks(NamedTuple):
    on_progress: Callable[[Progress], None] | None
    should_stop: Callable[[], bool] | None
    on_checkpoint: Callable[[Result], None] | None


def solve(
    instance: Instance,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    iterations: int | None = None,
    start: Result | Iterable[Route] | None = None,
    time_step: float | None = None,
    battery_step: float | None = None,
    btsff_relaxator: bool = False,
    cuts: str | Iterable[str] | None = None,
    station_copies: int | None = None,
    explain: bool = True,
    memory_limit: float = 4.0,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_checkpoint: Callable[[Result], None] | None = None,
) -> Result:
    """Find a best plan and prove it, or get as far as the limits allow.

    `time_limit` is in seconds and `memory_limit` in GB. The run also ends once the relative gap is
    at most `gap`, on Ctrl-C, or when `should_stop` returns true; each returns the best plan and a
    valid bound. The result is never worse than the plan `start`. `on_progress` is called about ten
    times a second, and for each better plan. `iterations` limits the heuristics, and makes their
    runs reproducible. The steps, in minutes, set the grid of BTSFF, as a method or as the relaxator
    within branch-and-price; they change its speed, never the optimum. With `explain`, an
    infeasible result's message gives a cause or a remedy, which can take a few seconds more.
    `on_checkpoint` gets the result so far, to save it, within seconds of a better plan or bound.
    """
    settings = checked_settings(
        METHODS,
        memory_limit,
        method=method,
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        iterations=iterations,
        time_step=time_step,
        battery_step=battery_step,
        btsff_relaxator=btsff_relaxator,
        cuts=cuts,
        station_copies=station_copies,
    )
    hooks = _Hooks(on_progress, should_stop, on_checkpoint)
    return _run(instance, settings, start, memory_limit, hooks, True, explain)


def bound(
    instance: Instance,
    *,
    method: str = "root",
    time_step: float | None = None,
    battery_step: float | None = None,
    integer: bool = True,
    cuts: str | Iterable[str] | None = None,
    time_limit: float | None = None,
    memory_limit: float = 4.0,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_checkpoint: Callable[[Result], None] | None = None,
) -> Result:
    """A lower bound on the optimum, in `lower_bound`; valid also if the run is stopped.

    "flow" is the fragment-flow LP and "root" the LP over routes. "btsff" is the flow model on a
    grid with these steps, in minutes: a MIP, or with `integer=False` its LP.
    """
    settings = checked_settings(
        BOUND_METHODS,
        memory_limit,
        method=method,
        time_limit=time_limit,
        time_step=time_step,
        battery_step=battery_step,
        integer=integer,
        cuts=cuts,
    )
    hooks = _Hooks(on_progress, should_stop, on_checkpoint)
    return _run(instance, settings, None, memory_limit, hooks, False, False)


def write_model(
    instance: Instance,
    path: FilePath,
    *,
    method: str = "event",
    cuts: str | Iterable[str] | None = None,
) -> None:
    """Write a compact model as an LP or MPS file, whose optimum is that of the instance.

    Constraints that the solver adds lazily are replaced by polynomially many. Of the `cuts`, the
    file holds those that can be listed.
    """
    settings, suffix = (
        checked_settings(EXPORTED, method=method, cuts=cuts),
        Path(path).suffix.lower(),
    )
    require_support(method, EXPORTED, instance)
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: the name must end in .lp or .mps")
    if instance.stations and instance.station_visits is None:
        raise InputError(
            "copies of stations cannot express unlimited visits; give --station-visits N"
        )
    from bnp.master.core.submodel import model_file
    from bnp.methods.copies import whole_model

    write_bytes(path, model_file(whole_model(rescale(instance).instance, settings), suffix))


def _run(
    instance: Instance,
    settings: Settings,
    start: Result | Iterable[Route] | None,
    memory_limit: float,
    hooks: _Hooks,
    solving: bool,
    explain: bool,
) -> Result:
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; bnp.read(path) gives one")
    settings = attrs.evolve(
        settings,
        station_visits=instance.station_visits,
        swap_time=instance.swap_time,
        instance=instance.fingerprint,
    )
    require_support(settings.method, METHODS if solving else BOUND_METHODS, instance)
    plan = None if start is None else _checked_start(instance, start)
    # Loading numba and SCIP is slow, so only now.
    from bnp.instances.record import Record
    from bnp.instances.scaling.precision import require_precision
    from bnp.methods.solvers import BOUNDS, SOLVERS, prober
    from bnp.methods.supervision import supervised
    from bnp.pricing.quick_bounds import quick_bound
    from bnp.runtime.budget import GIGABYTE, Budget, Stopped

    scaled = rescale(instance)
    if plan is not None and not check(scaled.instance, scaled.scaled(plan)):
        scaled = rescale(instance, trim=False)  # It charges more than any plan needs to.
    require_precision(scaled.instance)
    seconds = math.inf if settings.time_limit is None else settings.time_limit
    budget = Budget(seconds, memory_limit * GIGABYTE)
    record, stopped, reason = Record(scaled.instance, settings.gap), None, ""

    def checkpoint(history: Sequence[Progress]) -> None:
        if hooks.on_checkpoint is not None:
            so_far = _result(scaled, record, budget.elapsed, Stopped("checkpoint"), settings)
            hooks.on_checkpoint(attrs.evolve(so_far, history=history))

    with supervised(record, budget, hooks.on_progress, hooks.should_stop, checkpoint) as history:
        try:
            if plan is not None:
                record.offer(scaled.scaled(plan), "start")
            record.prove(record.scale * quick_bound(scaled.instance, budget), "quick")
            method = (SOLVERS if solving else BOUNDS)[settings.method]
            method(record, budget, _with_steps_times(settings, 1 / scaled.unit.time))
        except Stopped as stop:
            stopped = stop
        if explain and record.proven and not record.routes:
            record.phase = "explaining"
            probe = prober(budget)
            reason = diagnosis.explain(instance, lambda variant: probe(rescale(variant).instance))
    result = _result(scaled, record, budget.elapsed, stopped, settings)
    return attrs.evolve(result, message=reason or result.message, history=history)


def _with_steps_times(figures: _WithSteps, factor: float) -> _WithSteps:
    """The steps of BTSFF are minutes, which the user and the methods may count differently."""
    time, battery = figures.time_step, figures.battery_step
    return attrs.evolve(
        figures, time_step=time and time * factor, battery_step=battery and battery * factor
    )


def _checked_start(instance: Instance, start: Result | Iterable[Route]) -> tuple[Route, ...]:
    routes = routes_of(start)
    verdict = check(instance, routes)
    if not verdict.feasible:
        raise InputError(f"the start plan is not feasible: {verdict.violations[0]}")
    return routes


def _result(
    scaled: Rescaled,
    record: "Record",
    seconds: float,
    stopped: "Stopped | None",
    settings: Settings,
) -> Result:
    instance = scaled.original
    routes = without_idle_visits(instance, scaled.restored(record.routes))
    verdict = check(instance, routes)
    assert verdict or not routes, f"the plan was spoilt on its way out: {verdict.violations[0]}"
    # Charging that is struck out can end a mission sooner.
    cost = verdict.objective if scaled.never_charging else record.objective
    objective = cost if routes else None
    if record.proven:
        status = Status.OPTIMAL if record.routes else Status.INFEASIBLE
        proven, stopped = objective, None
    else:
        status = Status.FEASIBLE if record.routes else Status.UNKNOWN
        proven = None if record.caveat else record.bound
    unserved = record.unserved if status == Status.UNKNOWN else ()
    notes = [] if stopped is None else [_WHY.get(stopped.reason, f"no proof: {stopped.detail}")]
    if unserved:
        listed = ", ".join(request_name(instance, index) for index in unserved[:20]) + ", ..." * (
            len(unserved) > 20
        )
        notes.append(f"the best attempt left out request{'s' * (len(unserved) > 1)} {listed}")
        notes += diagnosis.hopeless_requests(instance, unserved)[:3]
    if routes and (unserved := verdict.rejected):
        notes.append(f"{len(unserved)} optional request{'s' * (len(unserved) > 1)} rejected")
    if record.caveat and not record.proven:
        notes.append(record.caveat)
    elif status == Status.FEASIBLE:
        by = record.statistics
        notes.append(f"plan by {by['plan_by']}, bound by {by.get('bound_by', 'quick')}")
    reason = stopped.reason if stopped else None
    statistics = Statistics(seconds=seconds, stopped_by=reason, **record.statistics)
    return Result(
        status=status,
        objective=objective,
        lower_bound=proven,
        routes=with_names(instance, routes),
        statistics=_with_steps_times(statistics, scaled.unit.time),
        settings=settings,
        message="; ".join(notes),
        unserved=unserved,
    )
