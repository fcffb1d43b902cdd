"""Plans from the LP over single stops: take the routes that it favours, and price the rest again.

Where many riders share a hub, the LNS settles on how to divide them early, and stalls a per cent or
two above the optimum. A dive divides them better but ends in poor routes, which the LNS then mends.
"""

import math

import numpy as np

from bnp.instances.record import Record
from bnp.master.core.columns import Column
from bnp.master.core.problem import activity
from bnp.master.core.subproblem import Subproblem
from bnp.master.run import Heuristic
from bnp.master.stops.generation import StopGeneration
from bnp.master.stops.ladder import Ladder
from bnp.master.stops.pool import StopPool
from bnp.runtime.budget import Stopped
from bnp.runtime.compiled import Ints

_SURE = 0.8
_WIDTH = 6
_WORTHWHILE_GAP = 0.004
_FIRST_WORK, _GROWTH = 120_000_000, 3  # Of the run before a dive, and its factor until the next.
_SHARE = 0.8  # Of the work so far, the most for one dive.


def _served(part: Subproblem, pool: StopPool) -> Ints:
    """The requests whose rows have no room left, with their alternatives."""
    tables = pool.work.tables
    return np.flatnonzero(part.upper[tables.first_alike[: tables.requests]] <= 0)


def _favourites(solution: dict[Column, float], pool: StopPool) -> list[Column]:
    """Of the routes that are truly feasible, the one most in use and those that are nearly sure."""
    routes = [
        column
        for column in sorted(solution, key=solution.__getitem__, reverse=True)
        if column.arcs[-1] != pool.idle and pool.true_cost(pool.nodes(column)) < math.inf
    ]
    return routes[:1] + [column for column in routes[1:] if solution[column] > _SURE]


def _after(part: Subproblem, taken: list[Column], pool: StopPool) -> Subproblem:
    """What is left to decide once these routes are taken."""
    sums = activity([(column, 1.0) for column in taken], len(pool.rows.lower))
    if part.cuts:
        sums = np.append(sums, pool.cut_rows(part.cuts)(taken).sum(axis=0))
    rest = part.child(
        allowed=part.allowed.copy(),
        lower=part.lower - sums,
        upper=part.upper - sums,
        fixed=(*part.fixed, *taken),
    )
    rest.allowed[np.flatnonzero(np.isin(pool.hubs.named, _served(rest, pool)))] = False
    return rest


def dive(ladder: Ladder, work: float) -> Record:
    """A new record, with the plan of a dive from a solved ladder if so much work gives one."""
    pool, part, budget = ladder.pool, ladder.part, ladder.budget
    record, last_work = Record(ladder.record.instance), budget.work + work
    while part.solution is not None and budget.work < last_work:
        if (whole := part.whole_solution()) is not None:
            if plan := pool.schedules(whole):
                record.offer(plan, "branch-and-price")
            break
        if not (taken := _favourites(part.solution, pool)):
            break
        part = _after(part, taken, pool)
        pricer = ladder.pricer.without(_served(part, pool))
        generation = StopGeneration(pricer, part, record, budget)
        generation.width = _WIDTH
        try:
            generation.solve(ladder.slack(), last_work=last_work)
        except Stopped as stop:
            if stop.reason != "numerics":  # That ends only the dive.
                raise
            break
    return record


class Diver:
    """Dives at ever longer intervals, while the plan is farther from the LP than the bound is."""

    def __init__(self, heuristic: Heuristic) -> None:
        self.heuristic, self.due = heuristic, _FIRST_WORK

    def __call__(self, ladder: Ladder) -> None:
        record, budget, estimate = ladder.record, ladder.budget, ladder.part.estimate
        least = max(_WORTHWHILE_GAP * abs(estimate - ladder.fixed), estimate - ladder.bound)
        wide = ladder.part.solution and record.cutoff - estimate > least
        if not wide or budget.work < self.due or ladder.idle[0] or record.restrictions:
            return
        found = dive(ladder, _SHARE * budget.work)
        self.due = _GROWTH * budget.work
        try:
            if found.routes:
                self.heuristic.improve(found)
        finally:
            record.merge(found)
