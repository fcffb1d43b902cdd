"""Cycles of cooling, after each of which the best plan is timed exactly."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from bnp.heuristics.timed.archive import Archive
from bnp.heuristics.timed.insertion import insert
from bnp.heuristics.timed.plan import Routes, appraise, install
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
_MOST_DOUBLINGS, _CYCLES_PER_RECOMBINATION = 5, 4
_MOST_REMOVED, _MOST_TIMED, _DOUBT, _BLINK = 10, 4, 1.0, 0.03
_EFFORT_PER_SLICE, _MOST_PER_SLICE = 1_000_000, 200
_PRICES = (0.7, 0.4, 0.0, 1.0, 0.55, 0.0)  # Of a typical drive's energy, in rejections.
_FADE, _HOT_PRICE, _COLD_PRICE = 0.7, 1.0, 0.15  # The latter in such prices.
_WASTE = 0.7  # The price of wasted energy, as a share of that of used energy.
_HOT_REPAIR, _COLD_REPAIR = 0.14, 0.03  # In rejections.
_QUEUE_ORDERS = 10
_TRUE_COSTS_FROM = 0.88  # From this share of a cooling on, energy has no price.
_NEAR = 0.5  # In typical drives: how much exact times may gain on ours.


class TimedLns:
    """A search that can be run again and again, each time from the best plan of the record."""

    def __init__(
        self, timed: TimedInstance, record: Record, budget: Budget, seed: int, fill: bool = True
    ) -> None:
        """Without `fill`, it starts from the record's plan as it is."""
        self.timed, self.data, self.record, self.budget = timed, timed.data, record, budget
        self.state = new_state(self.data, seed)
        self.archive = Archive(self.data)
        tuning = self.state.tuning
        tuning.most_removed = min(_MOST_REMOVED, len(self.data.requests))
        tuning.most_timed, tuning.doubt = _MOST_TIMED, _DOUBT * self.data.typical
        self.cycle = _CYCLE_PER_REQUEST * (len(self.data.requests) + 1)
        self.iterations = self._cycles = self._futile = self._recombined = 0
        self._rejection = 0.0
        self._reported = self._adopted = math.inf
        self._retimed: set[bytes] = set()
        rebuild(self.data, self.state, 0.0, 0.0)
        self._catch_up()
        if fill:
            self._construct()
        tuning.blink = _BLINK

    def _construct(self) -> None:
        """Insert the requests in order of time, each where it costs least."""
        data, state = self.data, self.state
        for request in np.argsort(data.requests.time, kind="stable").tolist():
            self.budget.check()
            if state.plan.vehicle_of[request] < 0:
                penalty = float(data.requests.penalty[request])
                insert(data, state, request, penalty if penalty >= 0 else math.inf, 0.0)
        keep(data, state)
        self._report()

    def adopt(self, routes: Sequence[Route]) -> None:
        """Go on from these orders of stops, as far as they can be made to keep the rules."""
        self._take_up({route.vehicle: path_of(self.timed, route) for route in routes})

    def _take_up(self, paths: dict[int, list[int]]) -> None:
        """Vehicles get their plugs in an order at random, so the best of a few orders is taken."""
        state, trials = self.state, []
        queues = self.data.nodes.plugs[[node for path in paths.values() for node in path]]
        for _ in range(_QUEUE_ORDERS if np.count_nonzero(queues) > 1 else 1):
            self._rebuild(paths)
            trials.append((state.score[0].tolist(), copy.deepcopy(state.plan.routes)))
        self._go_on_from(min(trials, key=lambda trial: trial[0])[1])
        self._report()

    def _rebuild(self, paths: dict[int, list[int]]) -> None:
        state, cut = self.state, self.state.cut
        for vehicle, path in paths.items():
            customers = sum(node < 2 * self.data.trips for node in path)
            fits = len(path) < cut.stops.shape[1] and customers < state.plan.positions.shape[1]
            cut.stops[vehicle, : len(path) * fits] = path * fits
            cut.length[vehicle], state.changed[vehicle] = len(path) * fits, 1
        state.plan.vehicle_of[:] = 0  # So that `rebuild` keeps them all.
        rebuild(self.data, state, 0.0, 0.0)
        state.plan.vehicle_of[:] = -1
        self._go_on_from(state.plan.routes)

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
                known = tuple(self.state.score[1].tolist())
                price = _PRICES[self._futile % len(_PRICES)] * self._rejection_cost()
                count = min(length, last - self.iterations)
                self._cool(count, ends, price, _HOT_PRICE * price, _COLD_PRICE * price)
                if self.iterations >= self._recombined + _CYCLES_PER_RECOMBINATION * self.cycle:
                    self.recombine()
                self._futile += tuple(self.state.score[1].tolist()) >= known
        finally:
            self._report()

    def repair(self, paths: dict[int, list[int]], iterations: float, seconds: float) -> None:
        """Cool from some routes of another's making. It starts mild, so that most of them stay."""
        data, ends = self.data, self.budget.elapsed + seconds
        self._take_up({k: paths.get(k, []) for k in range(len(data.fleet))})
        rejection = self._rejection_cost()
        self._cool(iterations, ends, 0.0, _HOT_REPAIR * rejection, _COLD_REPAIR * rejection)

    def insertion_cost(self, request: int) -> float:
        """What a request adds to the best plan, where it costs least; or infinity."""
        data, state = self.data, self.state
        self._go_on_from(state.best)
        state.tuning.blink, before = 0.0, appraise(data, state.plan)[1]
        insert(data, state, request, math.inf, 0.0)
        added = appraise(data, state.plan)[1] - before + data.requests.penalty[request]
        served, state.tuning.blink = state.plan.vehicle_of[request] >= 0, _BLINK
        return float(added) if served else math.inf

    def _cool(self, iterations: float, ends: float, price: float, hot: float, cold: float) -> None:
        """With a price for the energy of a typical drive, and so much more heat than usual.

        Where batteries keep requests from being served, saving energy pays only once enough is
        saved. The price lets the search see every step on the way.
        """
        typical, progress = self.data.typical, 0.0
        hot, cold = _HOT * typical + hot, _COLD * typical + cold
        factor = (cold / hot) ** (1 / iterations)
        while progress < 1:
            self.budget.check()
            now, left = self.budget.elapsed, max(round((1 - progress) * iterations), 1)
            if price and progress > _TRUE_COSTS_FROM:
                price, hot, cold = 0.0, _HOT * typical, _COLD * typical
                self._go_on_from(self.state.best)
            per_unit = price * (1 - _FADE * progress) / self.data.typical_energy
            self.state.plan.energy_price[:] = per_unit, _WASTE * per_unit
            keep(self.data, self.state)
            heat = hot * (cold / hot) ** progress
            count = iterate(
                self.data, self.state, min(left, _MOST_PER_SLICE), _EFFORT_PER_SLICE, heat, factor
            )
            timed = (1 - progress) * (self.budget.elapsed - now) / max(ends - now, 1e-9)
            progress += max(count / iterations + 1e-12, timed)
            self.archive.file(self.state)
            self.iterations += count
            self.record.statistics["iterations"] += count
            if not self.record.routes or len(self.data.requests) < 500:
                self._report()
        self.state.plan.energy_price[:] = 0.0
        keep(self.data, self.state)
        self._report()
        now, best = self.state.score
        if not now.faults and now.cost < best.cost + _NEAR * typical:
            self._retime(self.state.before)
        self._retime(self.state.best)

    def _rejection_cost(self) -> float:
        """That of the cheapest request that was last unserved, if batteries may be the cause."""
        data, unserved = self.data, self.state.plan.vehicle_of < 0
        penalties = np.where(data.requests.penalty < 0, 10 * data.typical, data.requests.penalty)
        if unserved.any() and data.fleet.electric.any():
            self._rejection = min(float(penalties[unserved].min()), 50 * data.typical)
        return self._rejection

    def recombine(self) -> None:
        self._recombined = self.iterations
        if (paths := self.archive.best_plan(self.record.cutoff, self.budget)) is not None:
            self._take_up(paths)
            self._retime(self.state.best)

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
