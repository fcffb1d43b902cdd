"""Instances whose routes are coupled, or cost more or less by when they are driven."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from bnp.heuristics.timed.search import TimedLns
from bnp.instances.features import features
from bnp.master.run import Run
from bnp.master.timed.closing import MOST_REQUESTS, Closing
from bnp.master.timed.floors import least_time_costs
from bnp.master.timed.generation import TimedGeneration
from bnp.methods.companion import Companion, search_on
from bnp.methods.copies import solve_by_milp, with_copies
from bnp.methods.options import supported
from bnp.methods.relaxations import Relaxations, plain_version, share_of
from bnp.pricing.quick_bounds import quick_bound
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.pricer import Pricer, TooMany
from bnp.runtime.budget import Stopped

_SMALL, _MOST_PRICED = 10, 300  # Trips.
_FIRST_WORK, _MOST_WORK = 40_000_000, 1_500_000_000
_ROUNDINGS = 6
_FEW_SOFT_WINDOWS = 0.15  # Of the stops.


def _plain_lns(run: Run) -> None:
    search_on(Companion(run.record, run.budget, run.settings.seed).lns, run.settings)


def _short_plain_lns(run: Run) -> None:
    lns = Companion(run.record, run.budget, run.settings.seed).lns
    lns.run(8 * lns.cycle, run.budget.remaining)


class _Coupled:
    def __init__(self, run: Run) -> None:
        self.run, self.record, self.instance = run, run.record, run.record.instance
        record = run.record
        record.phase, self.timed = "lns", TimedInstance(record.instance, record.scale)
        self.least_plain = quick_bound(plain_version(record.instance, math.inf), run.budget)
        self._prove_at_once()
        self.search = TimedLns(self.timed, record, run.budget, run.settings.seed)
        self.relaxations = Relaxations(run, self.search, self.least_plain)
        weights = self.instance.driving_weight + self.instance.ride_weight
        self.plain = weights > 0  # Whether plain versions say much.
        self._closing: Closing | None = None

    def _prove_at_once(self) -> None:
        record, data = self.record, self.timed.data
        plain = record.scale * self.least_plain
        record.prove(plain + least_time_costs(data, windows=True, rejections=False), "quick")
        record.prove(min(plain, 0) + least_time_costs(data, windows=True, rejections=True), "quick")

    def improve(self, cycles: float, share: float) -> None:
        self.record.phase, most = "lns", self.run.settings.iterations
        left = math.inf if most is None else most - self.search.iterations
        self.search.run(min(cycles * self.search.cycle, left), share * self.run.budget.remaining)

    def improve_to_the_end(self) -> None:
        unlimited = self.run.budget.remaining == math.inf and self.run.settings.iterations is None
        self.improve(12 if unlimited else math.inf, 1.0)

    def price(self, share: float, work: float) -> None:
        """The LP over timed routes, and then the plans that it leaves."""
        record = self.record
        if record.proven or self.timed.data.trips > _MOST_PRICED:
            return
        with share_of(self.run, share) as budget, contextlib.suppress(TooMany):
            if self._closing is None:
                generation = TimedGeneration(Pricer(self.timed, budget), record, budget)
                generation.start_from(self.search.archive.paths())
                self._closing = Closing(generation, record)
            generation, pricer = self._closing.generation, self._closing.pricer
            generation.budget = pricer.budget = budget
            record.phase, pricer.work_limit = "root", pricer.work + work
            try:
                generation.solve()
            finally:
                for route in generation.pool.routes:
                    self.search.archive.add(list(route.path), route.cost, route.finish)
                generation.pool.routes.clear()
            if not record.proven and len(self.instance.requests) <= MOST_REQUESTS:
                record.phase = "enumeration"
                self._closing.run()

    def round_lp(self, share: float) -> None:
        """The LP knows which vehicles should charge, and when. The LNS finds that out slowly."""
        run, search = self.run, self.search
        if self._closing is None or self.record.proven or run.settings.iterations is not None:
            return
        self.record.phase, rng = "lns", np.random.default_rng(run.settings.seed)
        seconds = share * run.budget.remaining / _ROUNDINGS
        for _ in range(_ROUNDINGS):
            search.repair(self._closing.generation.rounded(rng), 3 * search.cycle, seconds)

    def fits_milp(self) -> bool:
        instance = self.instance
        return (
            self.run.settings.method == "auto"
            and self.timed.data.trips <= _SMALL
            and supported("mobility").issuperset(features(instance))
            and with_copies(instance, self.run.settings.station_copies) is instance
        )

    def search_only(self) -> None:
        if self.plain and self.timed.data.trips > _SMALL:
            self.improve(1, 0.1)
            self.relaxations.seek_plans(_plain_lns, 0.5)
        self.improve_to_the_end()

    def prove(self, plain: Callable[[Run], None]) -> None:
        record, relaxations, trips = self.record, self.relaxations, self.timed.data.trips
        self.improve(2 if trips <= _SMALL else 1, 0.05)
        if trips <= _SMALL:
            self.price(0.5, _FIRST_WORK)
        few = relaxations.soft <= 2 + _FEW_SOFT_WINDOWS * 2 * trips
        if self.plain and relaxations.soft and not record.proven:
            relaxations.seek_plans(plain if few else _short_plain_lns, 0.3)
            self.improve(2, 0.15)
        if self.plain and few and not record.proven:
            relaxations.seek_bounds(plain, 0.6)
        self.improve(2, 0.05)
        milp = self.fits_milp()
        timeless = self.run.budget.remaining == math.inf
        self.price(0.4 if milp else 0.72, _MOST_WORK / (1 + 4 * milp) if timeless else math.inf)
        self.round_lp(0.5)
        if milp and not record.proven:
            return solve_by_milp(self.run)
        self.improve_to_the_end()
        if not record.proven:
            self.run.budget.check()
            raise Stopped(
                "relaxation", "the bound is that of a relaxation, and could not be raised"
            )


def solve_coupled(run: Run, plain: Callable[[Run], None]) -> None:
    """`plain` is the method that was asked for, as it runs on instances with no such feature."""
    coupled = _Coupled(run)
    return coupled.search_only() if run.settings.method == "lns" else coupled.prove(plain)
