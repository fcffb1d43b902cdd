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
from bnp.instances.clock import format_clock, parse_clock
from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.named.values import fold, suggestion
from bnp.instances.naming import request_name, time_text, vehicle_name, with_names
from bnp.instances.record import Record
from bnp.instances.solution import Result, Route, Settings
from bnp.methods.diagnosis.plain import Findings
from bnp.methods.options import METHODS, checked_settings
from bnp.methods.replanning.cases import Cases
from bnp.methods.replanning.changes import changes
from bnp.methods.replanning.matching import Tour, match
from bnp.methods.replanning.positions import positions_of
from bnp.methods.replanning.reasons import reasons_of
from bnp.methods.replanning.terms import Terms
from bnp.runtime.budget import GIGABYTE, Budget, Stopped
from bnp.runtime.errors import InputError
from bnp.runtime.progress import Progress, Statistics, Status

_MOST_STOPS_FOR_A_MATRIX = 2000
_DAY = 1440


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


def _require_one_meaning(
    instance: Instance, tours: Sequence[Tour], now: object, minutes: float
) -> None:
    """On a day that runs past midnight, 01:00 taken at its word would rewrite the evening."""
    by_clock = isinstance(now, datetime.time) or (isinstance(now, str) and ":" in now)
    served = [s.old.start for tour in tours for s in tour.steps if s.role == "pickup"]
    ends = [step.old.start for tour in tours for step in tour.steps]
    ends += [node.latest for node in instance.nodes if node.latest < 2 * _DAY]
    if by_clock and served and minutes < min(served) and minutes + _DAY < max(ends):
        later, given = format_clock(minutes + _DAY), format_clock(minutes)
        before = minutes if minutes > 24 else 0  # See `_minutes`.
        raise InputError(
            f"this day runs past midnight, so {given} could be before it or within it: write "
            f"{later} for the night, or {before:g} in minutes for the morning before"
        )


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
    cases: Cases, tours: Sequence[Tour], stop: tuple[str, str] | None, findings: Findings
) -> Result:
    """Without its settings and its history."""
    record, search = cases.record, cases.leader
    if search is None:
        message = "\n".join(findings.lines)
        return Result(status=record.status, message=message, reasons=findings.reasons)
    instance, last, routes = record.instance, search.last, search.record.routes
    verdict, when = check(instance, routes), time_text(instance, cases.now)
    moves, lines = changes(instance, tours, verdict) if routes else ([], [])
    stopped_by, why = (None, "") if record.proven or stop is None else stop
    notes = [f"replanned from {when}; the status and the bound hold for the rest of the day"]
    notes += [why] * bool(why)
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
        routes=with_names(instance, routes),
        statistics=Statistics(
            nodes=last.statistics.nodes,
            columns=last.statistics.columns,
            pricing_rounds=last.statistics.pricing_rounds,
            iterations=last.statistics.iterations,
            plan_by=record.statistics.get("plan_by"),
            bound_by=record.statistics.get("bound_by"),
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
    minutes, tours = _minutes(instance, now), match(instance, routes)
    _require_one_meaning(instance, tours, now, minutes)
    note = _other_rules(instance, plan)
    terms = Terms(promised=_promised(tours, promise), withdrawn=_withdrawn(instance, withdraw))
    settings = attrs.evolve(
        settings,
        threads=checked_threads(threads),
        station_visits=instance.station_visits,
        swap_time=instance.swap_time,
        instance=instance.fingerprint,
    )
    # Loading numba and SCIP is slow, so only now.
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

    def finished(result: Result, history: Sequence[Progress] = ()) -> Result:
        return attrs.evolve(
            result,
            message=f"{result.message}\n{note}".rstrip(),
            statistics=attrs.evolve(result.statistics, seconds=budget.elapsed),
            settings=settings,
            history=history,
        )

    def checkpoint(history: Sequence[Progress]) -> None:
        if on_checkpoint is not None and cases.leader is not None:
            stop = "checkpoint", Stopped("checkpoint").message
            on_checkpoint(finished(_result(cases, tours, stop, Findings()), history))

    record = Record(instance)
    with supervised(record, budget, on_progress, should_stop, checkpoint) as history:
        options = {"method": method, "seed": seed, "iterations": iterations, "explain": False}
        options["threads"] = settings.threads
        run = partial(solve, memory_limit=memory_limit, should_stop=budget.poll, **options)  # type: ignore[arg-type]
        try:
            positions = positions_of(instance, tours, minutes, terms.withdrawn, not matrix)
            cases = Cases(record, minutes, positions, terms)
            cases.run(run, budget, matrix)
        except InputError as error:
            raise InputError(f"{error}\n{note}".rstrip()) from None
        record.phase = "explaining"
        findings = reasons_of(cases, tours, run, budget if explain else None)
    return finished(_result(cases, tours, cases.stop, findings), history)
