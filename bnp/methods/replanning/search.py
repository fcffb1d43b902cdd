"""Solves the remainder of a day, and keeps the best plan and bound for the whole of it.

Two rules have no form in an instance: a promise on a soft window, and the time that a vehicle loses
on its way to a stop that is gone. The remainder leaves them out, so its bound holds. If its plan
breaks one, it is tightened and solved again.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from bnp.instances.checker.breaks import Rests
from bnp.instances.checker.verdict import TOLERANCE, Verdict, check
from bnp.instances.model import Instance
from bnp.instances.record import Subrecord
from bnp.instances.scaling.units import units
from bnp.instances.solution import Result, Route
from bnp.methods.replanning.past import Past
from bnp.methods.replanning.remainder import remainder_of
from bnp.methods.replanning.seeding import seed_plan
from bnp.methods.replanning.splicing import carried_on, finished_routes, spliced
from bnp.methods.replanning.terms import Impossible, Soft, Terms
from bnp.runtime.budget import Budget
from bnp.runtime.progress import Progress, Status

Solve = Callable[..., Result]
"""`bnp.solve`, with the user's options."""

_MOST_ROUNDS = 7
_SHARE_FOR_SEEDING = 0.3


class Search:
    """The `record` is that of the whole day's plans that go on from this `past`."""

    def __init__(self, record: Subrecord, past: Past, terms: Terms, matrix: bool) -> None:
        self.record, self.instance, self.past = record, record.instance, past
        self.terms, self.matrix = terms, matrix
        self.slack = TOLERANCE * units(self.instance).time
        self.first = self.rest = remainder_of(self.instance, past, terms, matrix)
        self.finished = finished_routes(self.instance, past)
        self.last = Result(status=Status.UNKNOWN)  # Of the latest run on a remainder.
        self.best: Sequence[Route] = ()  # The record's plan, as one of `best_of`.
        self.best_of, self.fault = self.rest, ""

    @property
    def settled(self) -> bool:
        """Whether no plan from this past beats the best one from any."""
        return self.record.bound * self.record.scale >= self.record.whole.cutoff

    def _tightened(self, routes: Sequence[Route], verdict: Verdict) -> Terms:
        """Terms under which this plan would not break the rules that the remainder leaves out."""
        holds, soft = dict(self.terms.holds), self.terms.soft
        for k, (at, visits) in enumerate(zip(self.past.fleet, verdict.visits, strict=True)):
            onward = visits[len(at.done) :]
            if at.diverted and onward:
                (node, arrives), first = at.diverted, onward[0]
                before = [
                    rest for rest in routes[k].breaks if rest.start < first.start - self.slack
                ]
                rests = Rests(self.instance, self.instance.vehicles[k], before, self.slack)
                minutes = self.instance.transit(node, first.node)
                due = rests.leaves(arrives, minutes) + minutes
                if first.start + self.slack < due < math.inf:
                    holds[k] = due - self.instance.transit(at.done[-1].stop.node, first.node)
            for visit in onward:
                if visit.role == "pickup" and visit.request is not None:
                    opens, closes = self.terms.promised.get(visit.request, (-math.inf, math.inf))
                    if not opens - self.slack <= visit.start <= closes + self.slack:
                        soft = max(soft, Soft.FREE)
        return attrs.evolve(self.terms, holds=holds, soft=soft)

    def offer(self, routes: Sequence[Route], method: str) -> Terms:
        """Keep a plan of the remainder if it keeps all rules; else give the terms to try next."""
        whole = [*self.finished, *spliced(self.instance, self.past, self.rest, routes)]
        whole.sort(key=lambda route: route.vehicle)
        if not (verdict := check(self.instance, whole)):
            self.fault = verdict.violations[0]
            return self.terms
        terms, record = self._tightened(whole, verdict), self.record
        if terms == self.terms and verdict.objective <= record.objective + 1e-9 / record.scale:
            record.offer(whole, method)
            # Of plans that cost the same, a run's last is the one that has been tidied.
            record.routes, self.best, self.best_of = tuple(whole), routes, self.rest
        return terms

    def _prove(self, bound: float | None, method: str | None) -> None:
        if bound is not None and self.rest.complete:
            self.record.prove((bound + self.rest.constant) * self.record.scale, method or "quick")

    def _note(self, result: Result) -> Terms:
        self.last, by = result, result.statistics
        terms = self.offer(result.routes, by.plan_by or "start") if result.routes else self.terms
        self._prove(
            math.inf if result.status == Status.INFEASIBLE else result.lower_bound, by.bound_by
        )
        return terms

    def _seed(self, solve: Solve, budget: Budget, until: float) -> Sequence[Route] | None:
        ends = budget.elapsed + _SHARE_FOR_SEEDING * max(until - budget.elapsed, 0.0)

        def improve(day: Instance, routes: Sequence[Route], iterations: int) -> Sequence[Route]:
            left = max(ends - budget.elapsed, 0.0) if iterations else budget.remaining
            options: dict[str, Any] = {
                "method": "lns",
                "iterations": iterations,
                "time_limit": left,
            }
            return solve(day, start=routes, **options).routes

        if self.best and self.best_of is self.rest:
            return self.best
        routes = seed_plan(self.rest.day, carried_on(self.past, self.rest), improve)
        if routes is not None:
            self.offer(routes, "start")
        return routes

    def run(self, solve: Solve, budget: Budget, until: float) -> None:
        """`until` is on the budget's clock."""
        soft = any(
            self.instance.node(self.instance.requests[k].pickup).soft for k in self.terms.promised
        )
        doubtful = soft or any(at.diverted for at in self.past.fleet)

        def watch(progress: Progress) -> None:
            self.record.whole.phase = progress.phase
            self.record.statistics["nodes"] = progress.nodes

        for left in reversed(range(_MOST_ROUNDS)):
            start = self._seed(solve, budget, until)
            share = 0.5 if doubtful and left else 1.0
            result = solve(
                self.rest.day,
                start=start,
                time_limit=share * max(until - budget.elapsed, 0.0),
                on_progress=watch,
                on_checkpoint=self._note,
            )
            terms, stopped_by = self._note(result), result.statistics.stopped_by
            if self.settled or stopped_by == "interrupt":
                return
            if terms == self.terms and share < 1 and stopped_by == "time":
                doubtful = False
                continue
            if terms == self.terms and terms.soft == Soft.FREE:
                terms = attrs.evolve(terms, soft=Soft.HARD)
            if terms != self.terms and self._go_on_with(terms):
                continue
            if self.record.routes or not terms.holds or not self._as_planned(terms):
                return

    def _go_on_with(self, terms: Terms) -> bool:
        try:
            self.rest = remainder_of(self.instance, self.past, terms, self.matrix)
        except Impossible:
            return False
        self.terms = terms
        return True

    def _as_planned(self, terms: Terms) -> bool:
        """The last resort: a diverted vehicle keeps its next stop, which it can reach in time."""
        fleet = [
            attrs.evolve(at, heading=at.onward[0], free=at.onward[0].old.start, diverted=None)
            if at.diverted and at.onward and self.matrix
            else at
            for at in self.past.fleet
        ]
        if fleet == self.past.fleet:
            return False
        self.past = attrs.evolve(self.past, fleet=fleet)
        return self._go_on_with(attrs.evolve(terms, holds=dict.fromkeys(terms.holds, -math.inf)))
