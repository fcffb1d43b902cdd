"""The LNS at the side of an exact method, and after it."""

import math
from typing import TYPE_CHECKING

from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.runtime.budget import Budget
from bnp.runtime.progress import relative_gap
from bnp.runtime.threads import Task, spread

if TYPE_CHECKING:
    from bnp.heuristics.lns.search import Lns

_WORK_BEFORE_FIRST_PLAN = 10_000_000
_STALLED = (0.2, 450_000_000), (0.025, 1_200_000_000)  # A gap that is left after so much work.
_LONGEST_PAUSE_WHILE_STALLED = 3
_FUTILE_BESIDE, _TRIAL_ITERATIONS = 4, 20
_WORK_PER_EFFORT = 16  # They then take about the same time.
_HEAD_START, _LONGEST_HEAD_START = 3, 60_000_000  # In cycles, and in work.


def _cycle_length(lns: "Lns") -> float:
    """In work, from a few iterations."""
    built = lns.effort
    lns.run(_TRIAL_ITERATIONS)
    return _WORK_PER_EFFORT * (lns.effort - built) * lns.cycle / _TRIAL_ITERATIONS


class _Turns:
    """When the LNS is next due, in the work of the exact method."""

    def __init__(self, record: Record, budget: Budget) -> None:
        self.record, self.budget = record, budget
        self.due = _WORK_BEFORE_FIRST_PLAN
        self.futile = 0
        self._effort_of_best = 1.0

    def is_due(self, begun: bool) -> bool:
        """Its start can wait for longer where there is a plan."""
        return self.budget.work >= self.due * (3 if self.record.routes and not begun else 1)

    def give_head_start(self, cycle_length: float) -> bool:
        """Time for an easy proof, if there is a plan. Even on another thread the LNS slows it."""
        if gives := bool(cycle_length and self.record.routes):
            self.due = self.budget.work + int(min(_HEAD_START * cycle_length, _LONGEST_HEAD_START))
        return gives

    def pause(self, lns: "Lns", effort: float, objective: float) -> int:
        """The work until the next cycle, after one of this effort that began at this objective."""
        record = self.record
        self.futile = 0 if record.objective < objective else min(self.futile + 1, 8)
        pause = 2 + self.futile * (2 if record.routes else 0.25)
        if not self.futile:
            self._effort_of_best = lns.effort + 1
        gap = relative_gap(record.objective, record.bound) or 0
        if any(gap > least and self.budget.work > work for least, work in _STALLED):
            # Over half of the work, for as long as its plans keep improving.
            pause = min(pause, lns.effort / self._effort_of_best / 2, _LONGEST_PAUSE_WHILE_STALLED)
        return int(pause * _WORK_PER_EFFORT * effort)


class _Beside:
    """The LNS on a thread to spare, with a record of its own."""

    def __init__(self, turns: _Turns, seed: int) -> None:
        from bnp.heuristics.lns.search import Lns

        self.turns, self.record, self.budget = turns, turns.record, turns.budget
        self.lns = lns = Lns(self.record.fork(), self.budget.branch(self._checked), seed)
        self._length = _cycle_length(lns)  # It compiles here, off the clock.
        self._effort, self._ends = lns.effort, 0.0
        self._task: Task[None] | None = None
        self.budget.on_end.append(self._wind_up)
        self.record.merge(lns.record)
        if self.record.phase != "stop pricing":  # That needs a good plan at once.
            turns.give_head_start(self._length)

    def __call__(self) -> None:
        """Take the plan of a cycle once it is due, and start the next."""
        if self._task is not None and self.budget.work >= self._ends:
            self._task.result()
            self._task = None
            self._collect()
        if self._task is None and self.budget.work >= self.turns.due:
            if self.record.objective < self.lns.record.objective:
                self.lns.record.offer(self.record.routes, "branch-and-price")
            self._ends = self.budget.work + self._length
            self._task = Task(self.budget, self._cycle)

    def _cycle(self, own: Budget) -> None:
        self.lns.budget.poll = own.poll
        self.lns.run(self.lns.cycle)

    def _collect(self) -> None:
        record, lns, turns = self.record, self.lns, self.turns
        effort, self._effort, objective = lns.effort - self._effort, lns.effort, record.objective
        self._length = _WORK_PER_EFFORT * effort
        record.merge(lns.record)
        pause = turns.pause(lns, effort, objective)
        # Where the tree can use every thread, or the LNS has long been futile, it takes turns.
        rests = record.phase == "sharing" or turns.futile > _FUTILE_BESIDE
        turns.due = self.budget.work + int(max(pause - self._length, 0) * rests)

    def _checked(self) -> bool:
        self.budget.check()
        return False

    def _wind_up(self) -> None:
        """A run that is cut short takes the last plan. A finished one must not depend on timing."""
        task, self._task = self._task, None
        if task is not None:
            task.cancel()
            if self.budget.stopped and not self.record.proven:
                self.record.merge(self.lns.record)


class Companion:
    """Runs the LNS between the steps of an exact method, for a share of that method's work.

    An easy instance is done before the LNS is even loaded, and many between its first plan and its
    first full cycle. Work is counted, not timed, so the interleaving is the same in every run.
    """

    def __init__(self, record: Record, budget: Budget, seed: int) -> None:
        self.record, self.budget, self.seed = record, budget, seed
        self._turns = _Turns(record, budget)
        self._lns: Lns | None = None
        self._beside: _Beside | None = None
        self._rests_until = 0.0

    @property
    def lns(self) -> "Lns":
        from bnp.heuristics.lns.search import Lns

        if self._lns is None:
            self._lns = Lns(self.record, self.budget, self.seed)
        return self._lns

    def __call__(self) -> None:
        record, budget, turns = self.record, self.budget, self._turns
        # Pricing stop by stop starts from the duals that a plan suggests.
        wanted = record.phase == "stop pricing" and not self._lns
        if budget.threads > 1 and not wanted:
            if self._beside is None and turns.is_due(begun=self._lns is not None):
                self._beside = _Beside(turns, self.seed + 1)
            if self._beside is not None:
                self._beside()
            return
        due = turns.is_due(begun=self._lns is not None)
        if not (wanted or (due and budget.elapsed >= self._rests_until)):
            return
        first, lns = self._lns is None, self.lns
        if first and not wanted and turns.give_head_start(_cycle_length(lns)):
            return
        effort, objective = lns.effort, record.objective
        lns.run(lns.cycle)
        turns.due = budget.work + turns.pause(lns, lns.effort - effort, objective)

    def rest(self, until: float) -> bool:
        """Take no turn before this second of the run, unless it has a thread or no plan."""
        rests = self.budget.threads == 1 and bool(self.record.routes)
        self._rests_until = until * rests
        return rests

    def take_over(self, share: float) -> None:
        """Use a share of the time that is left for the longest coolings."""
        phase, self.record.phase = self.record.phase, "lns"
        self.lns.cool_slowly()
        self.lns.run(math.inf, share * self.budget.remaining)
        self.record.phase = phase

    def improve(self, record: Record) -> None:
        from bnp.heuristics.lns.search import Lns

        lns = Lns(record, self.budget, self.seed)
        lns.run(lns.cycle)


def search_on(lns: "Lns", settings: Settings, share: float = 1.0) -> None:
    """Run the LNS to the iteration limit, or else for a share of the time that is left.

    Without that limit each further thread runs a search of its own, and the best plan counts.
    """
    from bnp.heuristics.lns.search import Lns

    def search(budget: Budget, index: int) -> None:
        own = Lns(twins[index - 1], budget, (settings.seed + index) % 2**63) if index else lns
        _search_alone(own, settings, share)

    if lns.budget.threads == 1 or settings.iterations is not None:
        return _search_alone(lns, settings, share)
    lns.run(1)  # It compiles here, not on every thread.
    twins = [lns.record.fork() for _ in range(1, lns.budget.threads)]
    try:
        spread(lns.budget, search, range(lns.budget.threads))
    finally:
        for twin in twins:
            lns.record.merge(twin)


def _search_alone(lns: "Lns", settings: Settings, share: float) -> None:
    if settings.iterations is not None:
        lns.run(settings.iterations)
    elif lns.budget.remaining < math.inf:
        lns.run(math.inf, share * lns.budget.remaining)
    else:
        lns.run(min(300 * len(lns.record.instance.requests) + 100, 500_000))
