"""The solution methods. Each works on a record until it is done, or raises `Stopped`."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from bnp.instances.features import features
from bnp.instances.model import Instance
from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.master.branch_and_price import branch_and_price
from bnp.master.core.generation import ColumnGeneration
from bnp.master.core.subproblem import Subproblem
from bnp.master.roots import flow_bound, search_roots
from bnp.master.routes.columns import Pool
from bnp.methods.options import COMPACT, supported
from bnp.pricing.network import reserve_drives
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.progress import Status, relative_gap

if TYPE_CHECKING:
    from bnp.heuristics.lns.search import Lns

_LARGE = 300  # Requests. Beyond this a proof is unlikely, so the plan comes first.
_HEURISTIC_SHARE_OF_TIME = 0.6
_SECONDS_FOR_PROBES = 12.0
_WORK_BEFORE_FIRST_PLAN = 10_000_000
_STALLED_GAP, _STALLED_WORK = 0.2, 450_000_000
_LONGEST_PAUSE_WHILE_STALLED = 3
_WORK_PER_EFFORT = 16  # They then take about the same time.


class _Companion:
    """Runs the LNS between the steps of an exact method, for a share of that method's work.

    An easy instance is done before the LNS is even loaded. Work is counted, not timed, so the
    interleaving is the same in every run.
    """

    def __init__(self, record: Record, budget: Budget, seed: int) -> None:
        self.record, self.budget, self.seed = record, budget, seed
        self._lns: Lns | None = None
        self.due = _WORK_BEFORE_FIRST_PLAN
        self.futile = 0
        self._effort_of_best = 1.0

    @property
    def lns(self) -> "Lns":
        from bnp.heuristics.lns.search import Lns

        if self._lns is None:
            self._lns = Lns(self.record, self.budget, self.seed)
        return self._lns

    def __call__(self) -> None:
        record = self.record
        # Pricing stop by stop starts from the duals that a plan suggests.
        wanted = record.phase == "stop pricing" and not self._lns
        if not wanted and self.budget.work < self.due * (
            3 if record.routes and not self._lns else 1
        ):
            return
        lns = self.lns
        effort, objective = lns.effort, record.objective
        lns.run(lns.cycle)
        self.futile = 0 if record.objective < objective else min(self.futile + 1, 8)
        pause = 2 + self.futile * (2 if record.routes else 0.25)
        if not self.futile:
            self._effort_of_best = lns.effort + 1
        gap = relative_gap(record.objective, record.bound) or 0
        if gap > _STALLED_GAP and self.budget.work > _STALLED_WORK:
            # Over half of the work, for as long as its plans keep improving.
            pause = min(pause, lns.effort / self._effort_of_best / 2, _LONGEST_PAUSE_WHILE_STALLED)
        self.due = self.budget.work + int(pause * _WORK_PER_EFFORT * (lns.effort - effort))


def _search_on(lns: "Lns", settings: Settings, share: float = 1.0) -> None:
    """Run the LNS to the iteration limit, or else for a share of the time that is left."""
    if settings.iterations is not None:
        lns.run(settings.iterations)
    elif lns.budget.remaining < math.inf:
        lns.run(math.inf, share * lns.budget.remaining)
    else:
        lns.run(min(300 * len(lns.record.instance.requests) + 100, 500_000))


def _exact(record: Record, budget: Budget, settings: Settings) -> None:
    budget.on_work = companion = _Companion(record, budget, settings.seed)
    if len(record.instance.requests) > _LARGE:
        companion.lns.run(0)  # A first plan, before anything that may not fit.
    branch_and_price(record, budget, settings)


def _lns(record: Record, budget: Budget, settings: Settings) -> None:
    record.phase = "lns"
    _search_on(_Companion(record, budget, settings.seed).lns, settings)


def _annealing(record: Record, budget: Budget, settings: Settings) -> None:
    from bnp.heuristics.annealing.search import ITERATIONS, anneal

    record.phase = "annealing"
    iterations = ITERATIONS if settings.iterations is None else settings.iterations
    anneal(record, budget, settings.seed, iterations)


def _auto(record: Record, budget: Budget, settings: Settings) -> None:
    """Prove what can be proven; where the exact method does not fit, the LNS takes over."""
    if not supported("branch-and-price").issuperset(features(record.instance)):
        return _mobility(record, budget, settings)
    budget.on_work = companion = _Companion(record, budget, settings.seed)
    try:
        reserve_drives(record.instance, budget)
        if len(record.instance.requests) > _LARGE:
            record.phase = "lns"
            _search_on(companion.lns, settings, _HEURISTIC_SHARE_OF_TIME)
        branch_and_price(record, budget, settings)
        return
    except Stopped as stop:
        if stop.reason not in ("memory", "numerics"):
            raise
        obstacle = Stopped(stop.reason, f"{stop.detail}, so the LNS took over")
    record.phase = "lns"
    try:
        _search_on(companion.lns, settings)
    except Stopped as stop:
        if stop.reason != "time":
            raise
    raise obstacle


def _btsff(record: Record, budget: Budget, settings: Settings, exact: bool = True) -> None:
    from bnp.master.btsff.solve import solve_btsff

    def search(pool: Pool, root: Subproblem) -> None:
        solve_btsff(pool, root, record, budget, settings, exact)

    if exact:
        budget.on_work = _Companion(record, budget, settings.seed)
    search_roots(record, budget, search, exact)


def _compact(record: Record, budget: Budget, settings: Settings, exact: bool = True) -> None:
    from bnp.master.compact.solve import solve_compact
    from bnp.methods.copies import on_copies, warm_up

    def work(inner: Record) -> None:
        if exact:
            warm_up(inner, budget, settings.seed)
        if exact or inner is record:
            solve_compact(inner, budget, settings, exact)

    on_copies(record, settings, work)


def _mobility(record: Record, budget: Budget, settings: Settings) -> None:
    from bnp.master.mobility.solve import solve_mobility
    from bnp.methods.copies import on_copies, simpler_plans

    def work(inner: Record) -> None:
        solve_mobility(inner, budget, simpler_plans(inner, budget, settings.seed))

    on_copies(record, settings, work, grow=True)


def _flow_bound(record: Record, budget: Budget, settings: Settings) -> None:
    flow_bound(record, budget)


def _root_bound(record: Record, budget: Budget, settings: Settings) -> None:
    def search(pool: Pool, root: Subproblem) -> None:
        generation = ColumnGeneration(pool, record, budget)
        generation.solve(root, on_bound=lambda: record.prove(root.bound, "root"))
        record.prove(root.bound, "root")
        if root.bound < math.inf:
            record.statistics.update(
                root_bound=record.capped(root.bound), root_seconds=budget.elapsed
            )

    search_roots(record, budget, search, exact=False, by_routes=True)


def prober(budget: Budget) -> Callable[[Instance], Status]:
    """A function that seeks any plan of an instance, with a little of what is left of `budget`."""
    until = budget.elapsed + _SECONDS_FOR_PROBES

    def probe(instance: Instance) -> Status:
        def spent() -> bool:
            return budget.poll() or budget.elapsed > ends

        ends = min(budget.seconds, until, budget.elapsed + _SECONDS_FOR_PROBES / 4)
        record = Record(instance, gap=2.0)  # No gap is wider, so the first plan ends the run.
        with contextlib.suppress(Stopped):
            settings = Settings(method="auto", station_visits=instance.station_visits)
            _auto(record, Budget(memory=budget.memory, poll=spent), settings)
        if record.routes:
            return Status.FEASIBLE
        return Status.INFEASIBLE if record.proven else Status.UNKNOWN

    return probe


Method = Callable[[Record, Budget, Settings], None]

SOLVERS: dict[str, Method] = {
    "auto": _auto,
    "branch-and-price": _exact,
    "btsff": _btsff,
    "annealing": _annealing,
    "lns": _lns,
    "mobility": _mobility,
    **dict.fromkeys(COMPACT, _compact),
}

BOUNDS: dict[str, Method] = {
    "flow": _flow_bound,
    "root": _root_bound,
    "btsff": functools.partial(_btsff, exact=False),
    **dict.fromkeys(COMPACT, functools.partial(_compact, exact=False)),
}
