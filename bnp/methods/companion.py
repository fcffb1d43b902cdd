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
_STALLED_GAP, _STALLED_WORK = 0.2, 450_000_000
_LONGEST_PAUSE_WHILE_STALLED = 3
_FUTILE_BESIDE, _TRIAL_ITERATIONS = 4, 20
_WORK_PER_EFFORT = 16  # They then take about the same time.
_HEAD_START, _LONGEST_HEAD_START = 3, 60_000_000  # In cycles, and in work.


def _cycle_length(lns: "Lns") -> float:
    """In work, from a few iterations."""
    built = lns.effort
    lns.run(_TRIAL_ITERATIONS)
    return _WORK_PER_EFFORT * (lns.effort - built) * lns.cycle / _TRIAL_ITERATIONS


class Companion:
    """Runs the LNS between the steps of an exact method, for a share of that method's work.

    An easy instance is done before the LNS is even loaded, and many between its first plan and its
    first full cycle. Work is counted, not timed, so the interleaving is the same in every run.
    """

    def __init__(self, record: Record, budget: Budget, seed: int) -> None:
        self.record, self.budget, self.seed = record, budget, seed
        self._lns: Lns | None = None
        self.due = _WORK_BEFORE_FIRST_PLAN
        self.futile = 0
        self._effort_of_best = 1.0
        self._side: Lns | None = None  # It works on another thread, with a record of its own.
        self._task: Task[Lns] | None = None
        self._effort = self._length = self._ends = 0.0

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
        if self.budget.threads > 1 and not wanted:
            return self._take_turns_beside()
        if not wanted and self.budget.work < self.due * (
            3 if record.routes and not self._lns else 1
        ):
            return
        first, lns = self._lns is None, self.lns
        if first and not wanted and (length := _cycle_length(lns)) and record.routes:
            self.due = self.budget.work + int(min(_HEAD_START * length, _LONGEST_HEAD_START))
            return
        effort, objective = lns.effort, record.objective
        lns.run(lns.cycle)
        self.due = self.budget.work + self._pause(lns, lns.effort - effort, objective)

    def _pause(self, lns: "Lns", effort: float, objective: float) -> int:
        """The work until the next cycle, after one of this effort that began at this objective."""
        record = self.record
        self.futile = 0 if record.objective < objective else min(self.futile + 1, 8)
        pause = 2 + self.futile * (2 if record.routes else 0.25)
        if not self.futile:
            self._effort_of_best = lns.effort + 1
        gap = relative_gap(record.objective, record.bound) or 0
        if gap > _STALLED_GAP and self.budget.work > _STALLED_WORK:
            # Over half of the work, for as long as its plans keep improving.
            pause = min(pause, lns.effort / self._effort_of_best / 2, _LONGEST_PAUSE_WHILE_STALLED)
        return int(pause * _WORK_PER_EFFORT * effort)

    def _take_turns_beside(self) -> None:
        """With a thread to spare: take the plan of a cycle once it is due, and start the next."""
        record, budget = self.record, self.budget
        if self._task is not None and budget.work >= self._ends:
            lns, before = self._task.result(), self._effort
            self._task, self._effort, objective = None, lns.effort, record.objective
            self._length = _WORK_PER_EFFORT * (lns.effort - before)
            record.merge(lns.record)
            pause = self._pause(lns, lns.effort - before, objective)
            # Where the tree can use every thread, or the LNS has long been futile, it takes turns.
            rests = record.phase == "sharing" or self.futile > _FUTILE_BESIDE
            self.due = budget.work + int(max(pause - self._length, 0) * rests)
        if self._task is None and budget.work >= self.due:
            lns = self._beside()
            relay = lns.budget
            if record.objective < lns.record.objective:
                lns.record.offer(record.routes, "branch-and-price")
            self._ends = budget.work + self._length

            def cycle(own: Budget) -> "Lns":
                relay.poll = own.poll
                lns.run(lns.cycle)
                return lns

            self._task = Task(budget, cycle)

    def _beside(self) -> "Lns":
        from bnp.heuristics.lns.search import Lns

        if self._side is None:
            self._side = lns = Lns(
                self.record.fork(), self.budget.branch(self._checked), self.seed + 1
            )
            self._length = _cycle_length(lns)  # It compiles here, off the clock.
            self._effort = lns.effort
            self.budget.on_end.append(self._wind_up)
            self.record.merge(lns.record)
        return self._side

    def _checked(self) -> bool:
        self.budget.check()
        return False

    def _wind_up(self) -> None:
        """A run that is cut short takes the last plan. A finished one must not depend on timing."""
        task, self._task = self._task, None
        if task is not None and self._side is not None:
            task.cancel()
            if self.budget.stopped and not self.record.proven:
                self.record.merge(self._side.record)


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
