"""Searches subtrees of the route master on the workers of a Dask cluster."""

import math
import pickle
import queue
import uuid
import warnings
import zlib
from typing import Any

import attrs

from bnp.instances.solution import Route
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.generation import RouteProblem
from bnp.master.routes.workers import Searched, search_subtree
from bnp.runtime.budget import Budget
from bnp.runtime.cluster import Cluster, require_release, stop_signal

_SLICE = 10.0  # Seconds. Better plans reach a worker, and bounds come back, about this often.
_PATIENCE = 0.05
_MOST_DEATHS = 5


def _unpack(packed: bytes, expected: str) -> "_Resident":
    require_release(expected)
    return _Resident(packed)


class _Resident:
    """The problem as a worker keeps it between tasks. It travels to others as it came."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self.problem: RouteProblem = pickle.loads(zlib.decompress(packed))

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return _Resident, (self.packed,)


@attrs.frozen
class _Order:
    part: Subproblem
    plan: tuple[Route, ...]
    seconds: float
    memory: float
    work: int
    dive_work: int
    stop: str
    release: str


def _search(resident: _Resident, order: _Order) -> Searched:
    require_release(order.release)
    problem = resident.problem
    budget = Budget(math.inf, order.memory, stop_signal(order.stop))
    problem.budget, budget.work, problem.dive_work = budget, order.work, order.dive_work
    if order.plan:
        problem.record.offer(order.plan, "branch-and-price")
    twin = problem.fork()
    searched = search_subtree(twin, order.part, budget, lambda: budget.elapsed >= order.seconds)
    problem.learn_from(twin)
    return searched


class ClusterWorkers:
    """Answers are taken as they come. Dask gives the task of a lost worker to another."""

    def __init__(self, problem: RouteProblem, cluster: Cluster) -> None:
        self.problem, self.cluster = problem, cluster
        self.stop, self.finished = f"bnp-stop-{uuid.uuid4().hex}", queue.SimpleQueue[Any]()
        self.pending: dict[Any, Subproblem] = {}
        self.deaths = 0
        twin = problem.fork()
        del twin.budget  # Each task has its own.
        self._packed = zlib.compress(pickle.dumps(twin), 1)
        self._resident = self._submit(_unpack, self._packed, cluster.release)

    def _submit(self, *call: Any) -> Any:
        with warnings.catch_warnings(), self.cluster.failures_named():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.cluster.client.submit(*call, pure=False)

    def has_room(self) -> bool:
        return len(self.pending) < max(self.cluster.slots(), 1)

    def submit(self, part: Subproblem, waiting: int) -> None:
        """While nodes are scarce each comes back at once, for its children to be shared."""
        problem, seconds = self.problem, _SLICE * (waiting >= self.cluster.slots())
        order = _Order(
            part,
            problem.record.routes,
            seconds,
            problem.budget.memory,
            problem.budget.work,
            problem.dive_work,
            self.stop,
            self.cluster.release,
        )
        future = self._submit(_search, self._resident, order)
        self.pending[future] = part
        future.add_done_callback(self.finished.put)

    def collect(self) -> tuple[Subproblem, list[Subproblem]]:
        import distributed

        while True:
            self.problem.budget.check()
            self.cluster.slots()
            try:
                future = self.finished.get(timeout=_PATIENCE)
                break
            except queue.Empty:
                continue
        part = self.pending.pop(future)
        with self.cluster.failures_named():
            try:
                searched: Searched = future.result()
            except distributed.KilledWorker:  # Dask has given up on it, so it is queued again.
                self.deaths += 1
                if self.deaths > _MOST_DEATHS:
                    raise
                self._resident = self._submit(_unpack, self._packed, self.cluster.release)
                return part, [part]
        return part, searched.credit(self.problem)

    def close(self) -> None:
        self.cluster.cancel(list(self.pending), self.stop)
