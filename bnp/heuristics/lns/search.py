"""Large neighbourhood search: cycles of cooling, with the best routes recombined after each."""

import math
from collections import Counter

import numpy as np
from attrs import define

from bnp.heuristics.exchange import Exchange
from bnp.heuristics.lns.archive import new_archive
from bnp.heuristics.lns.destroy import related_requests
from bnp.heuristics.lns.fleet import FleetSearch
from bnp.heuristics.lns.repair import insert
from bnp.heuristics.lns.ruin_and_recreate import MOST_WAITING, OperatorData, iterate
from bnp.heuristics.moves.data import UNLIMITED, forfeit_of, search_data
from bnp.heuristics.moves.state import (
    BEST_COST,
    BEST_FAULTS,
    EFFORT,
    go_on_from,
    keep,
    list_unserved,
    new_state,
)
from bnp.instances.record import Record
from bnp.master.recombination import best_partition
from bnp.pricing.fleet import groups
from bnp.pricing.tables import all_penalties, leaders
from bnp.runtime.budget import Budget

# A cooling goes through these heats, in typical drives, at these shares of its length.
_HOT, _COLD = 0.3, 0.02
_LONG = (0.0, 1.0), (0.4, _COLD)
_LONG_WITH_TIGHT_RIDES = (0.0, 0.15, 0.9, 1.0), (0.7, 0.3, 0.12, 0.03)
_MOST_DOUBLINGS = 6
_PATIENCE_WITH_STATIONS = 4
_WORTHWHILE = 0.1  # The least gain of a short cooling, in typical drives, that earns another.
_CYCLE_PER_REQUEST = 50
_PENALTY_GROWTHS = (0.003, 0.0005, 0.02)
_MOST_REMOVED = 11
_MOST_REMOVED_FROM_LOOSE_ROUTES = 18  # With no stations and no limits on rides.
_TIE_BREAK = 1e-3
_LONGEST_FILED = 100
_ARCHIVE_SLOTS = 2**14
_MOST_REQUESTS_TO_RECOMBINE = 300
_FEW_ROUTES, _MANY_STOPS = 5, 22
_EFFORT_UNIT = 0.5
_EFFORT_PER_ENTRY = 25  # Of the set-partitioning LP.
_EFFORT_PER_SLICE = 200_000.0

_Course = tuple[tuple[float, ...], tuple[float, ...]]


@define
class _Cooling:
    length: float  # In iterations.
    progress: float  # From 0, which is hot, to 1.
    course: _Course | None = None  # That of a long one. A short one is geometric.
    rival: float = math.inf  # The best cost when it began.

    def heat(self, ahead: float = 0.0) -> float:
        progress = min(self.progress + ahead, 1.0)
        if self.course:
            return float(np.interp(progress, *self.course))
        return float(_HOT * (_COLD / _HOT) ** progress)


class Lns:
    """A search that can be run again and again, each time from the best plan of the record.

    With `ignore_ride_time` it saves energy, and so finds a first plan far sooner where the
    batteries barely suffice.
    """

    def __init__(
        self, record: Record, budget: Budget, seed: int, ignore_ride_time: bool = False
    ) -> None:
        self.record, self.budget = record, budget
        instance = record.instance
        if ignore_ride_time:
            instance = instance.replace(
                driving_weight=instance.driving_weight + instance.ride_weight, ride_weight=0
            )
        elif not instance.driving_weight:  # Or nothing would keep it from needless detours.
            instance = instance.replace(driving_weight=_TIE_BREAK * instance.ride_weight)
        self.data = data = search_data(instance, record.scale)
        self.state = new_state(data, seed)
        self.exchange = Exchange(data, self.state, record, "lns")
        count, fleet = data.tables.requests, len(data.fleet)
        self.vehicle_groups = groups(data.vehicle_group.tolist())
        self.recombines = fleet > 1 and len(instance.requests) <= _MOST_REQUESTS_TO_RECOMBINE
        width = min(self.state.best.stops.shape[1], _LONGEST_FILED)
        stations = len(data.from_station) > 0
        self._course = _LONG_WITH_TIGHT_RIDES if data.ride_limits and not stations else _LONG
        self.operators = OperatorData(
            related=related_requests(data, budget),
            archive=new_archive(_ARCHIVE_SLOTS * self.recombines, width),
            quotes=np.zeros((MOST_WAITING, fleet)),
            unserved_penalty=np.zeros(count),
            penalty_growth=_PENALTY_GROWTHS[0],
            most_removed=_MOST_REMOVED
            if stations or data.ride_limits
            else _MOST_REMOVED_FROM_LOOSE_ROUTES,
        )
        self.seed, self.ignore_ride_time = seed, ignore_ride_time
        self._energy_search: Lns | None = None
        pays = not ignore_ride_time and any(vehicle.fixed_cost for vehicle in instance.vehicles)
        self._fleet = FleetSearch(data, self.operators, seed) if pays else None
        self._cooling = _Cooling(math.inf, 1.0)
        self._futile = self._doublings = 0  # Short coolings that failed in a row, and long ones.
        self._recombining_paid = True  # Last time.
        self.cycle, self.iterations = _CYCLE_PER_REQUEST * (len(instance.requests) + 1), 0
        self._construct()

    @property
    def effort(self) -> float:
        """Counted work, at about four million a second."""
        return _EFFORT_UNIT * float(self.state.score[EFFORT])

    @property
    def _obsolete(self) -> bool:
        return self.ignore_ride_time and bool(self.record.routes)

    def _construct(self) -> None:
        """Insert the requests in order of time, each where it costs least."""
        data, state = self.data, self.state
        self.exchange.catch_up()
        waiting = state.waiting[: list_unserved(data, state)].copy()
        order = waiting[np.argsort(data.tables.earliest[waiting], kind="stable")]
        for done, request in enumerate(order.tolist()):
            if done % 64 == 0:
                self.budget.check()
            insert(data, state, request, 0.0, float(forfeit_of(data, request)))
        keep(data, state)
        self.exchange.report()

    def run(self, iterations: float, seconds: float = math.inf) -> None:
        """Search for so many iterations. With finite `seconds`, cooling also heeds the clock.

        A run of one `cycle` may leave a longer cooling for the next to go on with. Others end cold.
        """
        last, ends = self.iterations + iterations, self.budget.elapsed + seconds
        try:
            while self.iterations < last and self.budget.elapsed < ends and not self._obsolete:
                left = last - self.iterations
                if self.iterations and not self.record.routes and not self.ignore_ride_time:
                    self._seek_any_plan(min(4 * self.cycle, left), ends)
                    self._cooling.progress = 1.0
                    continue
                self.exchange.catch_up()
                if self._cooling.progress >= 1:
                    self._reheat(iterations)
                if self._fleet is not None and self.record.routes:
                    self._shrink(self._fleet, min(self.cycle, left), ends)
                left = last - self.iterations
                self._cool(
                    min(self.cycle, left), math.inf if iterations == self.cycle else left, ends
                )
                if self.recombines and self._cooling.progress >= 1 and self._may_recombine():
                    self._recombine()
                self.exchange.report()
        finally:
            self.exchange.report()

    def cool_slowly(self) -> None:
        """Break the cooling off, and let the next be of the longest kind."""
        self._doublings = _MOST_DOUBLINGS
        self._futile = _PATIENCE_WITH_STATIONS
        self._cooling = _Cooling(self.cycle, 1.0, rival=-math.inf)

    def _may_recombine(self) -> bool:
        """If it failed last time, it waits for a long cooling. Long routes rarely fit together."""
        sizes = self.state.plan.size[self.state.plan.size > 1]
        long_routes = len(sizes) > _FEW_ROUTES and sizes.mean() > _MANY_STOPS
        return self._recombining_paid or bool(self._cooling.course and not long_routes)

    def _reheat(self, run: float) -> None:
        """Begin a cooling from the best plan. Short ones find most optima, long ones the rest."""
        go_on_from(self.data, self.state, self.state.best)
        if not self.recombines or self.ignore_ride_time:
            self._cooling = _Cooling(run, 0.0)
            return
        cost = float(self.state.score[BEST_COST])
        improved = cost < self._cooling.rival - _WORTHWHILE * self.data.typical
        self._futile = 0 if improved or self._cooling.course else self._futile + 1
        # Choosing stations makes routes differ more, so there short coolings pay for longer.
        if self._futile < (_PATIENCE_WITH_STATIONS if len(self.data.from_station) else 1):
            self._cooling = _Cooling(self.cycle, 0.0, rival=cost)
        else:
            self._doublings = min(self._doublings + 1, _MOST_DOUBLINGS)
            self._cooling = _Cooling(2**self._doublings * self.cycle, 0.0, self._course)

    def _seek_any_plan(self, iterations: float, ends: float) -> None:
        if self._energy_search is None:
            self._energy_search = Lns(self.record, self.budget, self.seed, ignore_ride_time=True)
        twin = self._energy_search
        twin.operators.unserved_penalty[:] /= 2
        turn = twin.iterations // (4 * self.cycle) % len(_PENALTY_GROWTHS)
        twin.operators = twin.operators._replace(penalty_growth=_PENALTY_GROWTHS[turn])
        done, effort = twin.iterations, twin.state.score[EFFORT]
        twin.run(iterations, ends - self.budget.elapsed)
        self.iterations += twin.iterations - done
        self.state.score[EFFORT] += twin.state.score[EFFORT] - effort

    def _shrink(self, fleet: FleetSearch, iterations: float, ends: float) -> None:
        """Empty vehicles, in a share of these iterations, for as long as that succeeds and pays."""
        data, state = self.data, self.state
        done, effort = fleet.iterations, fleet.effort
        while fleet.aim_below(state.best):
            left = int(fleet.share * iterations) - (fleet.iterations - done)
            if not fleet.search(left, self.budget, ends):
                break
            if not go_on_from(data, state, fleet.state.before):
                break  # Cooling may yet make the smaller fleet pay.
        self.iterations += fleet.iterations - done
        self.record.statistics["iterations"] += fleet.iterations - done
        state.score[EFFORT] += fleet.effort - effort

    def _cool(self, iterations: float, left: float, ends: float) -> None:
        """Go on for some iterations, at a pace that ends cold within those `left` and by `ends`."""
        cooling, last = self._cooling, self.iterations + iterations
        while cooling.progress < 1 and self.iterations < last and not self._obsolete:
            self.budget.check()
            rest, now = 1 - cooling.progress, self.budget.elapsed
            pace = max(1 / cooling.length, rest / left)
            count = int(min(last - self.iterations, round(rest / pace) or 1 if pace else math.inf))
            heat, factor = self.data.typical * cooling.heat(), cooling.heat(pace) / cooling.heat()
            count = iterate(
                self.data, self.state, self.operators, count, _EFFORT_PER_SLICE, heat, factor
            )
            timed = rest * (self.budget.elapsed - now) / max(ends - now, 1e-9)
            cooling.progress += max(count * pace + 1e-12, timed)
            self.iterations, left = self.iterations + count, left - count
            self.record.statistics["iterations"] += count
            self.exchange.report_now_and_then(self.effort)

    def _recombine(self) -> None:
        """Choose the best plan that can be put together from the archive."""
        data, archive, tables = self.data, self.operators.archive, self.data.tables
        faults, cost = self.state.score[[BEST_FAULTS, BEST_COST]]
        filed = np.flatnonzero(archive.routes.length)
        paths = [
            archive.routes.stops[slot, : archive.routes.length[slot]].tolist() for slot in filed
        ]
        rows = {r: (int(tables.riders.penalty[r] < 0), 1) for r in leaders(tables).tolist()}
        rows |= {tables.first_origin + t[0]: (len(t), len(t)) for t in self.vehicle_groups}
        scarce = np.flatnonzero((data.room > 0) & (data.room < UNLIMITED)).tolist()
        rows |= {node: (0, int(data.room[node])) for node in scarce}
        alike, saved = tables.first_alike.tolist(), np.maximum(tables.riders.penalty, 0.0).tolist()
        uses = [Counter(alike[node] for node in path if alike[node] in rows) for path in paths]
        costs = [
            cost - sum(saved[node] for node in use if node < len(saved))
            for cost, use in zip(archive.routes.cost[filed].tolist(), uses, strict=True)
        ]
        cutoff = math.inf if faults else cost - all_penalties(tables)
        self.state.score[EFFORT] += _EFFORT_PER_ENTRY * sum(map(len, uses))
        chosen = best_partition(rows, uses, costs, cutoff, self.budget)
        self._recombining_paid = bool(chosen is not None or faults or len(data.from_station))
        if chosen is not None:
            idle = {
                tables.first_origin + vehicle_group[0]: iter(vehicle_group)
                for vehicle_group in self.vehicle_groups
            }
            by_vehicle = {next(idle[paths[index][0]]): paths[index] for index in chosen}
            self.exchange.adopt([by_vehicle[vehicle] for vehicle in sorted(by_vehicle)])
