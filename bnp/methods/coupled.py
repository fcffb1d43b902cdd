"""Instances whose routes are coupled, or cost more or less by when they are driven."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from bnp.heuristics.timed.search import TimedLns
from bnp.instances.features import features
from bnp.master.run import Run
from bnp.master.timed.closing import MOST_REQUESTS, Closing
from bnp.master.timed.diving import Dive
from bnp.master.timed.floors import least_time_costs
from bnp.master.timed.generation import SMALL, TimedGeneration
from bnp.methods.companion import Companion, search_on
from bnp.methods.copies import solve_by_milp, with_copies
from bnp.methods.options import supported
from bnp.methods.relaxations import Relaxations, plain_version, share_of
from bnp.pricing.quick_bounds import quick_bound
from bnp.pricing.timed.preparation import TimedInstance
from bnp.pricing.timed.pricer import Pricer, TooMany
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.threads import threads_of

_MOST_PRICED = 300  # Trips.
_FIRST_WORK, _MOST_WORK = 40_000_000, 1_500_000_000
_WHOLE_DIVES = 2
_PATIENCE = 3  # Dives in vain for each vehicle, before the LNS takes over.
_FREED = (3, 4, 4, 5, 5, 6, 7)  # How many vehicles a later dive plans anew.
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

    @contextlib.contextmanager
    def _pricing_budget(self, share: float) -> Iterator[Budget]:
        with share_of(self.run, share) as budget, threads_of(budget), contextlib.suppress(TooMany):
            budget.threads = self.run.budget.threads if self.timed.data.trips > SMALL else 1
            yield budget

    def price(self, share: float, work: float, closes: bool = True) -> None:
        """The LP over timed routes, and then, if it `closes`, the plans that it leaves."""
        record = self.record
        if record.proven or self.timed.data.trips > _MOST_PRICED:
            return
        with self._pricing_budget(share) as budget:
            if self._closing is None:
                pricer = Pricer(self.timed, budget, plugs=self.timed.data.trips > SMALL)
                generation = TimedGeneration(pricer, record, budget)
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
            fits = closes and len(self.instance.requests) <= MOST_REQUESTS
            if fits and generation.is_near and not record.proven:
                record.phase = "enumeration"
                self._closing.run()

    def dive(self, share: float) -> None:
        """The LP knows which vehicles should charge, and when. The LNS finds that out slowly."""
        run, search, record = self.run, self.search, self.record
        if self._closing is None or record.proven or run.settings.iterations is not None:
            return
        generation, rng = self._closing.generation, np.random.default_rng(run.settings.seed)
        fleet, futile = len(self.instance.vehicles), 0
        patience = fleet * (1 if run.budget.remaining == math.inf else _PATIENCE)
        if generation.root.bound == -math.inf:  # Its duals are a poor guide.
            share /= 2
        with self._pricing_budget(share) as budget:
            generation.budget = generation.pricer.budget = budget
            record.phase, generation.pricer.work_limit = "lns", math.inf
            search.recombine()
            for turn in itertools.count():
                dive, known = Dive(generation, rng), record.objective
                if turn >= _WHOLE_DIVES or fleet > 2 * max(_FREED):
                    dive.keep(record.routes, max(fleet - int(rng.choice(_FREED)), 0))
                search.repair(dive.finish(), search.cycle // 2, budget.remaining)
                futile = 0 if record.objective < known else futile + 1
                if futile >= patience:
                    return

    @property
    def has_few_soft_windows(self) -> bool:
        return self.relaxations.soft <= 2 + _FEW_SOFT_WINDOWS * 2 * self.timed.data.trips

    def bound(self, plain: Callable[[Run], None]) -> None:
        """A short search gives the LP its first routes, and tells how far windows may be missed."""
        self.improve(1, 0.05)
        if self.plain and self.has_few_soft_windows and not self.record.proven:
            self.relaxations.seek_bounds(plain, 0.5)
        self.price(1.0, _MOST_WORK if self.run.budget.remaining == math.inf else math.inf, False)

    def fits_milp(self) -> bool:
        instance = self.instance
        return (
            self.run.settings.method == "auto"
            and self.timed.data.trips <= SMALL
            and supported("mobility").issuperset(features(instance))
            and with_copies(instance, self.run.settings.station_copies) is instance
        )

    def search_only(self) -> None:
        if self.plain and self.timed.data.trips > SMALL:
            self.improve(1, 0.1)
            self.relaxations.seek_plans(_plain_lns, 0.5)
        self.improve_to_the_end()

    def prove(self, plain: Callable[[Run], None]) -> None:
        record, relaxations, trips = self.record, self.relaxations, self.timed.data.trips
        self.improve(2 if trips <= SMALL else 1, 0.05)
        if trips <= SMALL:
            self.price(0.5, _FIRST_WORK)
        few = self.has_few_soft_windows
        if self.plain and relaxations.soft and not record.proven:
            relaxations.seek_plans(plain if few else _short_plain_lns, 0.3)
            self.improve(2, 0.15)
        if self.plain and few and not record.proven:
            relaxations.seek_bounds(plain, 0.6)
        self.improve(2, 0.02)
        milp = self.fits_milp()
        timeless = self.run.budget.remaining == math.inf
        work = _MOST_WORK / (1 + 4 * milp) if timeless else math.inf
        self.price(0.4 if milp else 0.8, work)
        closed = self._closing is None or self._closing.generation.is_near
        self.dive(0.3 if milp else 0.96)
        if not closed and self._closing is not None and self._closing.generation.is_near:
            self.price(0.7, work)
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


def bound_coupled(run: Run, plain: Callable[[Run], None]) -> None:
    """The root bound. `plain` gives that of an instance with no such feature."""
    _Coupled(run).bound(plain)
