"""Solves a coupled instance by way of plain ones, whose routes are independent and timeless.

Its *hardened* version has hard windows, and yields plans. Its *relaxed* version has windows as wide
as a better plan could afford, and yields bounds. Neither has a limit on plugs, a least departure
charge, or costs on arrivals and the mission, so their plans are timed again.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import attrs

from bnp.heuristics.timed.search import TimedLns
from bnp.instances.checker.verdict import check
from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.parts import Node
from bnp.instances.record import Record
from bnp.instances.solution import Route
from bnp.master.run import Run
from bnp.master.timed.floors import least_time_costs
from bnp.master.timed.retiming import offer_best_times
from bnp.pricing.timed.routes import path_of
from bnp.runtime.budget import Budget, Stopped

_MOST_NARROWINGS = 12
_LEAST_GAIN = 0.02  # The share of the gap that a narrowing must close, to be followed by another.
_MOST_REQUESTS_TO_RETIME_AT_ONCE = 100
_COUNTERS = ("nodes", "columns", "pricing_rounds", "iterations")


class _Share(Budget):
    """A share of the time that is left, on the clock of the whole run. It ends with a proof."""

    def __init__(self, run: Run, share: float) -> None:
        self.whole = whole = run.budget
        ends = whole.elapsed + share * whole.remaining
        super().__init__(ends, whole.memory, lambda: run.record.proven)
        self.on_refund = whole.on_refund

    @property
    def elapsed(self) -> float:
        return self.whole.elapsed

    def check(self) -> None:
        self.whole.check()
        super().check()


@contextmanager
def share_of(run: Run, share: float) -> Iterator[Budget]:
    """A budget for a step that may fail to finish, after which the run goes on."""
    try:
        yield _Share(run, share)
    except Stopped as stop:
        if stop.reason == "gap":
            raise
    if not run.record.proven:
        run.budget.check()


def plain_version(instance: Instance, allowance: float | None) -> Instance:
    """Relaxed, with soft windows widened to what costs the `allowance`; with `None`, hardened.

    Station service goes to the stations: the shortest of any vehicle, or if hardened the longest.
    """
    services = [car.station_service for car in instance.vehicles if car.battery is not None]
    service = (max if allowance is None else min)(services, default=0.0)
    sites = {station.node for station in instance.stations}
    priority = {id: r.priority for r in instance.requests for id in (*r.pickups, *r.dropoffs)}
    opening = min(map(instance.available, instance.vehicles))

    def plain(node: Node) -> Node:
        if node.id in sites:
            return attrs.evolve(node, service=min(node.service + service, LARGEST))
        if not (node.soft and node.id in priority) or allowance is None:
            return attrs.evolve(node, soft=False)
        weight = instance.window_weight * priority[node.id]
        width = allowance / weight if weight else math.inf
        earliest = max(node.earliest - width, min(node.earliest, opening))
        latest = min(node.latest + width, LARGEST)
        return attrs.evolve(node, soft=False, earliest=earliest, latest=latest)

    return instance.replace(
        nodes=list(map(plain, instance.nodes)),
        vehicles=[attrs.evolve(v, station_service=0, departure_ratio=0) for v in instance.vehicles],
        stations=[attrs.evolve(s, exclusive=False, plugs=None) for s in instance.stations],
        mission_weight=0,
        arrival_weight=0,
    )


class _PlainRecord(Record):
    """It hands plans on to the whole, and bounds too if `floor` says what they leave out."""

    def __init__(self, instance: Instance, search: TimedLns, floor: float | None) -> None:
        super().__init__(instance)
        self.search, self.whole, self.floor = search, search.record, floor

    def offer(self, routes: Sequence[Route], method: str) -> None:
        known = self.objective
        super().offer(routes, method)
        if self.objective < known:
            if check(self.whole.instance, routes):
                self.whole.offer(routes, method)
            elif len(self.instance.requests) <= _MOST_REQUESTS_TO_RETIME_AT_ONCE:
                self.search.adopt(routes)

    def prove(self, scaled_bound: float, method: str) -> None:
        super().prove(scaled_bound, method)
        if self.floor is not None:
            bound = self.objective if self.proven else self.bound
            self.whole.prove(bound * self.whole.scale + self.floor, "relaxation")


class Relaxations:
    def __init__(self, run: Run, search: TimedLns, least: float) -> None:
        self.least = least  # A bound on the plain costs of any better plan.
        self.run, self.search, self.record = run, search, run.record
        self.soft = sum(node.soft for node in run.record.instance.nodes)
        self.floor = least_time_costs(search.data, windows=False, rejections=False)
        self._starts: list[Sequence[Route]] = []

    def _solve(
        self, method: Callable[[Run], None], allowance: float | None, share: float
    ) -> Record:
        run, search, record = self.run, self.search, self.record
        instance = plain_version(record.instance, allowance)
        inner = _PlainRecord(instance, search, None if allowance is None else self.floor)
        try:
            with share_of(run, share) as budget:
                for routes in (record.routes, *self._starts):
                    if routes and _keeps_windows(instance, routes) and check(instance, routes):
                        Record.offer(inner, routes, "start")
                method(Run(inner, budget, run.settings))
        finally:
            for name in _COUNTERS:
                record.statistics[name] += inner.statistics[name]
        if inner.routes and not record.proven:
            self._starts.append(inner.routes)
            search.adopt(inner.routes)
            if len(instance.requests) <= _MOST_REQUESTS_TO_RETIME_AT_ONCE:
                paths = {route.vehicle: path_of(search.timed, route) for route in inner.routes}
                with share_of(run, 0.2) as budget:
                    offer_best_times(search.timed, paths, record, budget, "retiming")
        inner.prove(-math.inf, "")
        return inner

    def seek_plans(self, method: Callable[[Run], None], share: float) -> None:
        """Solve the hardened version within a share of the time that is left."""
        self.record.phase = "hardened"
        self._solve(method, None, share)

    def seek_bounds(self, method: Callable[[Run], None], share: float) -> None:
        """Solve relaxed versions. Each bound leaves less to spend on windows, so they narrow."""
        record, least = self.record, self.least
        ends = self.run.budget.elapsed + share * self.run.budget.remaining
        for _ in range(_MOST_NARROWINGS):
            record.phase, budget = "relaxation", self.run.budget
            allowance = max((record.cutoff - self.floor) / record.scale - least, 0.0)
            left = (
                1.0 if ends == math.inf else (ends - budget.elapsed) / max(budget.remaining, 1e-9)
            )
            inner = self._solve(method, allowance, left)
            least = max(least, inner.objective if inner.proven else inner.bound)
            after = (record.cutoff - self.floor) / record.scale - least
            stalled = after > (1 - _LEAST_GAIN) * allowance
            if record.proven or not (self.soft and inner.proven and record.routes) or stalled:
                return


def _keeps_windows(instance: Instance, routes: Sequence[Route]) -> bool:
    """With none of the checker's tolerance, which would let in the plan that is to be beaten."""
    stops = ((instance.node(stop.node), stop.start) for route in routes for stop in route.stops)
    return all(node.earliest - 1e-9 <= start <= node.latest + 1e-9 for node, start in stops)
