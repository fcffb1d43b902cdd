"""Turns the record of a run into its result, in the user's own units and words."""

import math
from typing import TypeVar

import attrs

from bnp.instances.checker.verdict import check
from bnp.instances.naming import request_name, with_names
from bnp.instances.record import Record
from bnp.instances.scaling.rescaling import Rescaled
from bnp.instances.solution import Result, Settings
from bnp.methods.diagnosis.clash import Subdays
from bnp.methods.diagnosis.infeasible import why_infeasible
from bnp.methods.diagnosis.left_out import why_left_out
from bnp.methods.diagnosis.plain import Findings, plain_findings
from bnp.methods.tidying.stops import with_fewer_stops
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.progress import Statistics, Status

_WithSteps = TypeVar("_WithSteps", Settings, Statistics)


def with_steps_times(figures: _WithSteps, factor: float) -> _WithSteps:
    """The steps of BTSFF are minutes, which the user and the methods may count differently."""
    time, battery = figures.time_step, figures.battery_step
    return attrs.evolve(
        figures, time_step=time and time * factor, battery_step=battery and battery * factor
    )


def before_search(scaled: Rescaled, record: Record, budget: Budget) -> None:
    """Prove what needs no search, and raise `Stopped` if that is all."""
    from bnp.pricing.quick_bounds import quick_bound

    if not record.routes and plain_findings(scaled.original):
        record.prove(math.inf, "quick")
        raise Stopped("proof")
    record.prove(record.scale * quick_bound(scaled.instance, budget), "quick")


def explanation(scaled: Rescaled, record: Record, budget: Budget, searching: bool) -> Findings:
    """Why there is no plan, or why it leaves requests out. `searching` for that takes seconds."""
    instance, rules = scaled.original, record.restrictions
    record.phase = "explaining"
    if record.routes:
        days, routes = Subdays(instance, (), instance.closed_roads), scaled.restored(record.routes)
        # A user's own rules would not hold in the variants.
        return why_left_out(
            days, routes, budget if searching and not rules else None, record.proven
        )
    if not record.proven:
        return Findings()
    if findings := plain_findings(instance):
        return findings
    if rules.active:
        names = [r.name for r in rules.resources] + [r.name for r in rules.rows]
        return Findings([f"no plan keeps all rules along with {', '.join(map(repr, names))}"])
    return why_infeasible(instance, budget) if searching else Findings()


def explained(result: Result, findings: Findings) -> Result:
    message = "\n".join(filter(None, [result.message, *findings.lines]))
    return attrs.evolve(result, message=message, reasons=findings.reasons)


def result_of(
    scaled: Rescaled,
    record: Record,
    seconds: float,
    stopped: Stopped | None,
    settings: Settings,
) -> Result:
    instance = scaled.original
    routes = scaled.restored(record.routes)
    if not record.restrictions:  # They may need a visit that does nothing else.
        unfinished = stopped is not None and stopped.reason in ("checkpoint", "error")
        routes = with_fewer_stops(instance, routes, thorough=not unfinished)
    verdict = check(instance, routes)
    assert verdict or not routes, f"the plan was spoilt on its way out: {verdict.violations[0]}"
    # Not the record's: a stop or a charge that is struck out can save driving, or end a mission.
    cost = verdict.objective
    objective, status = cost if routes else None, record.status
    if record.proven:
        proven, stopped = objective, None
    else:
        proven = None if record.caveat else min(record.bound, cost if routes else math.inf)
    unserved = record.unserved if status == Status.UNKNOWN else ()
    notes = [] if stopped is None else [stopped.message]
    if unserved:
        listed = ", ".join(request_name(instance, index) for index in unserved[:20]) + ", ..." * (
            len(unserved) > 20
        )
        notes.append(f"the best attempt left out request{'s' * (len(unserved) > 1)} {listed}")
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
        statistics=with_steps_times(statistics, scaled.unit.time),
        settings=settings,
        message="; ".join(notes),
        unserved=unserved,
        root=record.root,
    )
