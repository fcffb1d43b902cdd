"""`replan`: a new plan for the rest of a day that is under way."""

import datetime
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Integral, Real

import attrs

from bnp.api.running import checked_threads
from bnp.api.solving import solve
from bnp.instances.checker.verdict import check, routes_of
from bnp.instances.clock import parse_clock
from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.named.values import fold, suggestion
from bnp.instances.naming import request_name, time_text, vehicle_name, with_names
from bnp.instances.record import Record
from bnp.instances.solution import Result, Route, Settings
from bnp.methods.diagnosis.plain import Findings
from bnp.methods.options import METHODS, checked_settings
from bnp.methods.replanning.changes import changes
from bnp.methods.replanning.matching import Tour, match
from bnp.methods.replanning.past import past_of
from bnp.methods.replanning.reasons import impossible, reasons_of
from bnp.methods.replanning.search import Search
from bnp.methods.replanning.terms import Impossible, Terms
from bnp.runtime.budget import GIGABYTE, Budget, Stopped
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Progress, Statistics, Status

_MOST_STOPS_FOR_A_MATRIX = 2000


def _minutes(instance: Instance, now: float | str | datetime.time) -> float:
    if isinstance(now, datetime.time):
        return 60 * now.hour + now.minute + now.second / 60
    if isinstance(now, str) and (clock := parse_clock(now.strip())) is not None:
        return clock
    try:
        minutes = float(now)
    except (TypeError, ValueError):
        minutes = math.nan
    # On a day with clock times, 12 or 12.30 is hardly meant as minutes after midnight.
    early = instance.clock and isinstance(now, str) and 0 < minutes <= 24
    if early or not abs(minutes) <= LARGEST:
        raise InputError(f"now must be a time such as 12:30, or minutes such as 750, not {now!r}")
    return minutes


def _withdrawn(instance: Instance, given: str | int | Iterable[str | int]) -> frozenset[int]:
    names = [vehicle_name(instance, k) for k in range(len(instance.vehicles))]

    def index(vehicle: str | int) -> int:
        text = str(vehicle).strip()
        same = [k for k, name in enumerate(names) if name == text]
        same = same or [k for k, name in enumerate(names) if fold(name) == fold(text)]
        numbered = [k for k in range(len(names)) if str(k) == text]
        if isinstance(vehicle, Integral):
            same = numbered
        same = same or [k for k in numbered if not instance.vehicles[k].name]
        if len(same) != 1:
            remedy = suggestion(text, names) or f"; the vehicles are {', '.join(names[:12])}"
            raise InputError(f'cannot withdraw "{text}": no one vehicle is called that{remedy}')
        return same[0]

    return frozenset(
        map(index, given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    )


def _promised(tours: Sequence[Tour], promise: float | None) -> dict[int, tuple[float, float]]:
    if promise is None:
        return {}
    if not (isinstance(promise, Real) and promise >= 0):
        raise InputError(f"the promise must be 0 minutes or more, not {promise!r}")
    most = min(float(promise), LARGEST / 4)
    return {
        step.request: (step.old.start - most, step.old.start + most)
        for tour in tours
        for step in tour.steps
        if step.role == "pickup" and step.request is not None
    }


def _other_rules(instance: Instance, plan: Result | Iterable[Route]) -> str:
    """The options that the earlier plan was solved with, and that are missing now."""
    used = plan.settings if isinstance(plan, Result) else None
    options = []
    if used and used.station_visits != instance.station_visits:
        limit = "unlimited" if used.station_visits is None else used.station_visits
        options.append(f"--station-visits {limit}")
    if used and used.swap_time not in (None, instance.swap_time):
        options.append(f"--swap-time {used.swap_time:g}")
    return f"note: the earlier plan was solved with {' and '.join(options)}" * bool(options)


def _result(
    search: Search, tours: Sequence[Tour], stopped_by: str | None, findings: Findings
) -> Result:
    """Without its settings and its history."""
    instance, record, last = search.instance, search.record, search.last
    verdict, when = check(instance, record.routes), time_text(instance, search.past.now)
    moves, lines = changes(instance, tours, verdict) if record.routes else ([], [])
    stopped_by = None if record.proven else stopped_by
    notes = [f"replanned from {when}; the status and the bound hold for the rest of the day"]
    if stopped_by:  # The run on the remainder says why first, in more words than we have.
        notes.append(
            Stopped(stopped_by).message
            if stopped_by == "checkpoint"
            else last.message.splitlines()[0].partition(";")[0]
        )
    unserved = verdict.rejected
    if record.status == Status.UNKNOWN:
        unserved = tuple(search.rest.requests[k] for k in last.unserved)
        names = ", ".join(request_name(instance, k) for k in unserved[:20])
        notes += [f"the best attempt left out {names}"] * bool(names)
        notes += [f"the best attempt breaks a rule: {search.fault}"] * bool(search.fault)
        diverted = ", ".join(vehicle_name(instance, k) for k in search.terms.holds)
        notes += [f"no plan was found that lets {diverted} finish a drive to a lost stop"] * bool(
            diverted
        )
    objective = record.objective if record.routes else None
    return Result(
        status=record.status,
        objective=objective,
        lower_bound=objective if record.proven else record.bound,
        routes=with_names(instance, record.routes),
        statistics=Statistics(
            nodes=last.statistics.nodes,
            columns=last.statistics.columns,
            pricing_rounds=last.statistics.pricing_rounds,
            iterations=last.statistics.iterations,
            plan_by=record.statistics.get("plan_by"),
            bound_by=last.statistics.bound_by,
            stopped_by=stopped_by,
        ),
        message="\n".join(["; ".join(notes), *lines, *findings.lines]),
        unserved=unserved,
        reasons=findings.reasons,
        moves=moves,
    )


def replan(
    instance: Instance,
    plan: Result | Iterable[Route],
    *,
    now: float | str | datetime.time,
    promise: float | None = None,
    withdraw: str | int | Iterable[str | int] = (),
    method: str = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    iterations: int | None = None,
    explain: bool = True,
    threads: int | None = None,
    memory_limit: float = 4.0,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    on_checkpoint: Callable[[Result], None] | None = None,
) -> Result:
    """A best plan for the whole day among those that keep what `plan` has begun before `now`.

    `instance` is the day as it now stands, and `plan` is matched to it by names. `now` is in
    minutes, or a clock time such as "12:30". With `promise`, no pickup of the plan is dropped or
    moves by more minutes. The vehicles to `withdraw`, by name or index, deliver those on board and
    take nobody else. The result's `moves` say who must be told. The rest is as in `solve`.
    """
    settings: Settings = checked_settings(
        METHODS,
        memory_limit,
        method=method,
        time_limit=time_limit,
        seed=seed,
        iterations=iterations,
    )
    if not isinstance(instance, Instance):
        raise InputError("expected an Instance; bnp.read(path) gives one")
    if not (routes := routes_of(plan)):
        raise InputError("the earlier result holds no plan; solve the day first")
    minutes, tours, note = (
        _minutes(instance, now),
        match(instance, routes),
        _other_rules(instance, plan),
    )
    terms = Terms(promised=_promised(tours, promise), withdrawn=_withdrawn(instance, withdraw))
    settings = attrs.evolve(
        settings,
        threads=checked_threads(threads),
        station_visits=instance.station_visits,
        swap_time=instance.swap_time,
        instance=instance.fingerprint,
    )
    # Loading numba and SCIP is slow, so only now.
    from bnp.pricing.quick_bounds import quick_bound
    from bnp.runtime.supervision import supervised

    budget = Budget(math.inf if time_limit is None else time_limit, memory_limit * GIGABYTE)
    budget.threads = settings.threads
    over = sum(
        step.old.start < minutes
        for tour in tours
        for step in tour.steps
        if step.request is not None
    )
    matrix = len(instance.nodes) - over <= _MOST_STOPS_FOR_A_MATRIX
    matrix |= instance.travel_times is not None
    try:
        past = past_of(instance, tours, minutes, terms.withdrawn, fix_arrivals=not matrix)
    except InputError as error:
        raise InputError(f"{error}\n{note}".rstrip()) from None

    def finished(result: Result, history: Sequence[Progress] = ()) -> Result:
        return attrs.evolve(
            result,
            message=f"{result.message}\n{note}".rstrip(),
            statistics=attrs.evolve(result.statistics, seconds=budget.elapsed),
            settings=settings,
            history=history,
        )

    def checkpoint(history: Sequence[Progress]) -> None:
        if on_checkpoint is not None:
            on_checkpoint(finished(_result(search, tours, "checkpoint", Findings()), history))

    record = Record(instance)
    try:
        search = Search(record, past, terms, matrix)
    except Impossible as error:
        lines, reasons = impossible(instance, error)
        return finished(Result(status=Status.INFEASIBLE, message="\n".join(lines), reasons=reasons))
    with supervised(record, budget, on_progress, should_stop, checkpoint) as history:
        options = {"method": method, "seed": seed, "iterations": iterations, "explain": False}
        options["threads"] = settings.threads
        run = partial(solve, memory_limit=memory_limit, should_stop=budget.poll, **options)  # type: ignore[arg-type]
        if not search.first.complete:
            record.prove(record.scale * quick_bound(instance, Budget()), "quick")
        search.run(run, budget)
        record.phase = "explaining"
        findings = reasons_of(search, tours, budget if explain else None)
    return finished(_result(search, tours, search.last.statistics.stopped_by, findings), history)
