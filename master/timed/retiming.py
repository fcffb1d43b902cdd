"""The best times, charging, breaks and queues for routes whose orders of stops are given."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pyscipopt import quicksum

from bnp.instances.checker.verdict import check
from bnp.instances.record import Record
from bnp.instances.scaling.precision import LONGEST_SPAN
from bnp.master.timed import plugs
from bnp.master.timed.timing_model import Days, Paths, TimingModel
from bnp.pricing.tables import ENDLESS
from bnp.pricing.timed.data import driving
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.routes import Event, instance_routes
from bnp.runtime.budget import Budget

_MOST_NODES = 2000
_MOST_ROUNDS = 30
_MOST_CHOICES = 12  # Breaks and visits to shared stations. With more, a plan keeps its own.


class Timing(NamedTuple):
    """No schedule costs less than `bound`. `days` is the best, if it was found and is wanted."""

    bound: float
    days: dict[int, Sequence[Event]] | None = None


def _solve(timing: TimingModel, budget: Budget, limit: float, taking_turns: bool) -> Timing:
    model, bound = timing.model, -math.inf
    find, cut = plugs.crowds, plugs.part_crowd
    if taking_turns:
        find, cut = plugs.overloads, plugs.spread_overload
    for _ in range(_MOST_ROUNDS):
        model.setObjlimit(min(limit, model.infinity()))
        model.setParam("limits/time", min(budget.remaining + 1e-3, 1e20))
        try:
            model.optimize()
        except Exception as error:  # PySCIPOpt has no narrower class for a failure of its LP.
            if not str(error).startswith("SCIP:"):
                raise
            break
        budget.check()
        if model.getStatus() == "infeasible":
            return Timing(limit)
        if model.getStatus() not in ("optimal", "nodelimit"):
            break
        bound = min(model.getDualbound(), limit)
        if not model.getNSols() or model.getSolObjVal(model.getBestSol()) >= limit:
            break
        if not (broken := find(timing)):
            return Timing(bound, timing.days())
        model.freeTransform()
        for visits in broken:
            cut(timing, visits)
    return Timing(bound)


def _soonest(timing: TimingModel, budget: Budget) -> Timing:
    """Among the best schedules, one that neither dawdles nor charges for nothing."""
    cost, visits = timing.model.getObjVal(), [v for day in timing.visits.values() for v in day]
    timing.model.freeTransform()
    timing.require(timing.cost <= cost + 1e-9)
    timing.model.setObjective(quicksum(visit.start + visit.busy for visit in visits))
    return _solve(timing, budget, math.inf, False)


def best_times(
    timed: TimedInstance,
    paths: Paths,
    budget: Budget,
    limit: float = math.inf,
    *,
    like: Days | None = None,
    bound_only: bool = False,
) -> Timing:
    """The scaled cost of these routes if it is under `limit`, rejections aside.

    With `like`, they queue and rest in the order of that plan, and the bound holds only for that.
    With `bound_only`, it holds also if vehicles unplug and plug in again as often as they like.
    """
    if any(driving(timed.data, *leg) >= ENDLESS for p in paths.values() for leg in pairwise(p)):
        return Timing(math.inf)
    timing = TimingModel(timed, paths, like)
    try:
        timing.model.setParams({"limits/nodes": _MOST_NODES, "misc/catchctrlc": False})
        if like is not None:
            plugs.keep_queues(timing, like)
        found = _solve(timing, budget, limit, bound_only)
        if found.days is not None and not bound_only:
            found = found._replace(days=_soonest(timing, budget).days or found.days)
    finally:
        timing.model.free()
    doubtful = timing.horizon - timing.dawn > LONGEST_SPAN or not timed.resolves_charges
    return Timing(-math.inf if doubtful else found.bound, None if bound_only else found.days)


def rejection_cost(timed: TimedInstance, paths: Paths) -> float:
    data = timed.data
    served = data.nodes.request[[n for path in paths.values() for n in path if n < data.trips]]
    return float(np.delete(data.requests.penalty, served).sum())


def offer_best_times(
    timed: TimedInstance,
    paths: Paths,
    record: Record,
    budget: Budget,
    method: str,
    like: Days | None = None,
) -> float:
    """Give the record a whole plan at its best, if that beats its own. Returns the scaled bound."""
    rejections = rejection_cost(timed, paths)
    bound, days = best_times(timed, paths, budget, record.cutoff - rejections, like=like)
    # On data of very different sizes, even the model's tolerance may be too coarse.
    if days is not None and check(record.instance, routes := instance_routes(timed, days)):
        record.offer(routes, method)
    return bound + rejections


def improve_times(
    timed: TimedInstance, days: Days, record: Record, budget: Budget, method: str
) -> None:
    """`offer_best_times` for a plan that has times already."""
    data = timed.data
    paths = {k: [e.node for e in day if e.node < data.first_break] for k, day in days.items()}
    choices = sum(
        e.node >= data.first_break or data.nodes.plugs[e.node] > 0 for d in days.values() for e in d
    )
    offer_best_times(
        timed, paths, record, budget, method, days if choices > _MOST_CHOICES else None
    )
