"""Cycles of cooling, after each of which the best plan is timed exactly."""

import math
from collections.abc import Sequence

import numpy as np

from bnp.heuristics.timed.insertion import insert
from bnp.heuristics.timed.plan import Routes, install
from bnp.heuristics.timed.ruin_and_recreate import iterate, rebuild
from bnp.heuristics.timed.state import keep, new_state
from bnp.instances.record import Record
from bnp.instances.solution import Route
from bnp.master.timed.retiming import improve_times
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.routes import Event, instance_routes, path_of
from bnp.runtime.budget import Budget

_HOT, _COLD = 0.6, 0.02  # In typical drives.
_CYCLE_PER_REQUEST = 50
_MOST_DOUBLINGS = 5
_MOST_REMOVED, _MOST_TIMED, _DOUBT, _BLINK = 10, 4, 1.0, 0.03
_EFFORT_PER_SLICE = 1_000_000
_NEAR = 0.5  # In typical drives: how much exact times may gain on ours.


class TimedLns:
    """A search that can be run again and again, each time from the best plan of the record."""

    def __init__(self, timed: TimedInstance, record: Record, budget: Budget, seed: int) -> None:
        self.timed, self.data, self.record, self.budget = timed, timed.data, record, budget
        self.state = new_state(self.data, seed)
        tuning = self.state.tuning
        tuning.most_removed = min(_MOST_REMOVED, len(self.data.requests))
        tuning.most_timed, tuning.doubt = _MOST_TIMED, _DOUBT * self.data.typical
        self.cycle = _CYCLE_PER_REQUEST * (len(self.data.requests) + 1)
        self.iterations = self._cycles = 0
        self._reported = self._adopted = math.inf
        self._retimed: set[bytes] = set()
        self._construct()
        tuning.blink = _BLINK

    def _construct(self) -> None:
        """Insert the requests in order of time, each where it costs least."""
        data, state = self.data, self.state
        rebuild(data, state, 0.0, 0.0)
        self._catch_up()
        for request in np.argsort(data.requests.time, kind="stable").tolist():
            self.budget.check()
            if state.plan.vehicle_of[request] < 0:
                penalty = float(data.requests.penalty[request])
                insert(data, state, request, penalty if penalty >= 0 else math.inf, 0.0)
        keep(data, state)
        self._report()

    def adopt(self, routes: Sequence[Route]) -> None:
        """Go on from these orders of stops, as far as they can be made to keep the rules."""
        state, cut = self.state, self.state.cut
        for route in routes:
            path = path_of(self.timed, route)
            customers = sum(node < 2 * self.data.trips for node in path)
            fits = len(path) < cut.stops.shape[1] and customers < state.plan.positions.shape[1]
            cut.stops[route.vehicle, : len(path) * fits] = path * fits
            cut.length[route.vehicle], state.changed[route.vehicle] = len(path) * fits, 1
        state.plan.vehicle_of[:] = 0  # So that `rebuild` keeps them all.
        rebuild(self.data, state, 0.0, 0.0)
        state.plan.vehicle_of[:] = -1
        self._go_on_from(state.plan.routes)
        self._report()

    def _go_on_from(self, routes: Routes) -> None:
        for vehicle in range(len(self.data.fleet)):
            install(self.data, self.state.plan, vehicle, routes, vehicle)
        self.state.changed[:] = 1
        keep(self.data, self.state)

    def _catch_up(self) -> None:
        """Go on from the record's plan if it is another's, and better than ours."""
        if self.record.objective < self._adopted:
            self.adopt(self.record.routes)
            self._adopted = self.record.objective

    def run(self, iterations: float, seconds: float = math.inf) -> None:
        """Search for so many iterations or seconds, in coolings that grow longer. It ends cold."""
        last, ends = self.iterations + iterations, self.budget.elapsed + seconds
        try:
            while self.iterations < last and self.budget.elapsed < ends and not self.record.proven:
                length = self.cycle * 2 ** min(self._cycles // 2, _MOST_DOUBLINGS)
                self._cycles += 1
                self._go_on_from(self.state.best)
                self._catch_up()
                self._cool(min(length, last - self.iterations), ends)
                self._report()
                self._retime(self.state.best)
                now, best = self.state.score
                if not now.faults and now.cost < best.cost + _NEAR * self.data.typical:
                    self._retime(self.state.before)
        finally:
            self._report()

    def _cool(self, iterations: float, ends: float) -> None:
        progress, factor = 0.0, (_COLD / _HOT) ** (1 / iterations)
        while progress < 1:
            self.budget.check()
            now, left = self.budget.elapsed, max(round((1 - progress) * iterations), 1)
            heat = self.data.typical * _HOT * (_COLD / _HOT) ** progress
            count = iterate(self.data, self.state, left, _EFFORT_PER_SLICE, heat, factor)
            timed = (1 - progress) * (self.budget.elapsed - now) / max(ends - now, 1e-9)
            progress += max(count / iterations + 1e-12, timed)
            self.iterations += count
            self.record.statistics["iterations"] += count
            if not self.record.routes or len(self.data.requests) < 500:
                self._report()

    def _events(self, routes: Routes) -> dict[int, Sequence[Event]]:
        columns = routes.stops, routes.starts, routes.charging
        return {
            vehicle: list(map(Event, *(column[vehicle, :length].tolist() for column in columns)))
            for vehicle, length in enumerate(routes.length)
        }

    def _report(self) -> None:
        """Give the record our best plan, or tell it what that plan leaves unserved."""
        best, record, requests = self.state.score[1], self.record, self.data.requests
        if best.faults:
            nodes = self.data.nodes
            stops = [e.node for day in self._events(self.state.best).values() for e in day]
            served = nodes.request[[node for node in stops if node < self.data.trips]]
            missing = np.setdiff1d(np.flatnonzero(requests.penalty < 0), served)
            unserved = tuple(missing.tolist())
            record.unserved = min(unserved, record.unserved or unserved, key=len)
        elif best.cost < min(self._reported, record.cutoff):
            self._reported = best.cost
            record.offer(instance_routes(self.timed, self._events(self.state.best)), "lns")
            self._adopted = record.objective

    def _retime(self, routes: Routes) -> None:
        if self.state.score[1].faults:
            return
        events = self._events(routes)
        key = np.array([event.node for day in events.values() for event in day]).tobytes()
        if key not in self._retimed:
            self._retimed.add(key)
            known = self.record.objective
            improve_times(self.timed, events, self.record, self.budget, "lns")
            if self.record.objective < known:
                self._adopted = self.record.objective
