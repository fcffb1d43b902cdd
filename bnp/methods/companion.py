"""The LNS at the side of an exact method, and after it."""

import math
from typing import TYPE_CHECKING

from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.runtime.budget import Budget
from bnp.runtime.progress import relative_gap

if TYPE_CHECKING:
    from bnp.heuristics.lns.search import Lns

_WORK_BEFORE_FIRST_PLAN = 10_000_000
_STALLED_GAP, _STALLED_WORK = 0.2, 450_000_000
_LONGEST_PAUSE_WHILE_STALLED = 3
_WORK_PER_EFFORT = 16  # They then take about the same time.


class Companion:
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


def search_on(lns: "Lns", settings: Settings, share: float = 1.0) -> None:
    """Run the LNS to the iteration limit, or else for a share of the time that is left."""
    if settings.iterations is not None:
        lns.run(settings.iterations)
    elif lns.budget.remaining < math.inf:
        lns.run(math.inf, share * lns.budget.remaining)
    else:
        lns.run(min(300 * len(lns.record.instance.requests) + 100, 500_000))
