"""Turns the record of a run into its result, in the user's own units and words."""

from typing import TypeVar

import attrs

from bnp.instances.checker.tidy import without_idle_visits
from bnp.instances.checker.verdict import check
from bnp.instances.naming import request_name, with_names
from bnp.instances.record import Record
from bnp.instances.scaling.rescaling import Rescaled, rescale
from bnp.instances.solution import Result, Settings
from bnp.methods import diagnosis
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
    """Prove what needs no search."""
    from bnp.pricing.quick_bounds import quick_bound

    record.prove(record.scale * quick_bound(scaled.instance, budget), "quick")


def explanation(scaled: Rescaled, record: Record, budget: Budget) -> str:
    """After the search: why there is no plan, if there is none."""
    from bnp.methods.solvers import prober

    if not record.proven or record.routes:
        return ""
    if record.restrictions.active:
        names = [r.name for r in record.restrictions.resources] + [
            r.name for r in record.restrictions.rows
        ]
        return f"no plan keeps all rules along with {', '.join(map(repr, names))}"
    record.phase, probe = "explaining", prober(budget)
    return diagnosis.explain(scaled.original, lambda variant: probe(rescale(variant).instance))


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
        routes = without_idle_visits(instance, routes)
    verdict = check(instance, routes)
    assert verdict or not routes, f"the plan was spoilt on its way out: {verdict.violations[0]}"
    # Charging that is struck out can end a mission sooner.
    cost = verdict.objective if scaled.never_charging else record.objective
    objective, status = cost if routes else None, record.status
    if record.proven:
        proven, stopped = objective, None
    else:
        proven = None if record.caveat else record.bound
    unserved = record.unserved if status == Status.UNKNOWN else ()
    notes = [] if stopped is None else [stopped.message]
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
        statistics=with_steps_times(statistics, scaled.unit.time),
        settings=settings,
        message="; ".join(notes),
        unserved=unserved,
        root=record.root,
    )
