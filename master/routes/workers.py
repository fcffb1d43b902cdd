"""Searches subtrees of the route master on other threads."""

from collections import deque
from collections.abc import Callable

import attrs
from attrs import frozen

from bnp.instances.record import Record
from bnp.master.core.search import search_tree
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.generation import RouteProblem
from bnp.runtime.budget import Budget
from bnp.runtime.threads import Task

_AHEAD = 2  # Nodes per thread, so that none idles while the oldest is waited for.


@frozen
class Searched:
    """What a worker did with a subtree. After an `error`, only its plan counts."""

    left: list[Subproblem]
    record: Record
    work: int
    dive_work: int
    error: Exception | None

    def credit(self, problem: RouteProblem) -> list[Subproblem]:
        problem.record.merge(self.record)
        if self.error is not None:
            raise self.error
        problem.dive_work += self.dive_work
        problem.budget.spend(self.work)
        return self.left


def search_subtree(
    twin: RouteProblem, part: Subproblem, budget: Budget, pause: Callable[[], bool]
) -> Searched:
    twin.budget, work, dive_work = budget, budget.work, twin.dive_work
    left, error = [part], None
    try:
        left = search_tree(twin, attrs.evolve(part), pause=pause)
    except Exception as caught:
        error = caught
    return Searched(left, twin.record, budget.work - work, twin.dive_work - dive_work, error)


class ThreadWorkers:
    """Each task is one node. Answers are taken in the order of asking, so runs are reproducible."""

    def __init__(self, problem: RouteProblem) -> None:
        self.problem = problem
        self.tasks: deque[tuple[Subproblem, RouteProblem, Task[Searched]]] = deque()
        self._diver: RouteProblem | None = None  # One dive at a time, as on one thread.

    def has_room(self) -> bool:
        return len(self.tasks) < _AHEAD * self.problem.budget.threads

    def submit(self, part: Subproblem, waiting: int) -> None:
        twin = self.problem.fork()
        if self._diver is not None:
            twin.dive_work = 2**62
        elif twin.may_dive():
            self._diver = twin
        task = Task(self.problem.budget, lambda own: search_subtree(twin, part, own, lambda: True))
        self.tasks.append((part, twin, task))

    def collect(self) -> tuple[Subproblem, list[Subproblem]]:
        part, twin, task = self.tasks[0]
        searched = task.result()
        self.tasks.popleft()
        self._diver = None if twin is self._diver else self._diver
        self.problem.learn_from(twin)
        return part, searched.credit(self.problem)

    def close(self) -> None:
        for _, _, task in self.tasks:
            task.cancelled = True
        for _, _, task in self.tasks:
            task.cancel()
        for _, twin, _ in self.tasks if self.problem.budget.stopped else ():
            self.problem.record.merge(twin.record)
