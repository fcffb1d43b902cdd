"""Shares the open nodes of a tree among workers, and keeps the bound of the whole.

A node that a worker has is still open here, at the bound that it left with. Only its answer
replaces it, by the nodes that the worker left open. So the bound is valid at every moment, and a
lost worker costs only time.
"""

import heapq
import itertools
import math
from collections.abc import Iterable
from typing import Protocol

from bnp.master.core.subproblem import Subproblem
from bnp.runtime.bounds import Bounds


class Workers(Protocol):
    def has_room(self) -> bool:
        """Whether to hand out another node."""
        ...

    def submit(self, part: Subproblem, waiting: int) -> None:
        """Have a copy of the node searched for a while; so many others are `waiting`."""
        ...

    def collect(self) -> tuple[Subproblem, list[Subproblem]]:
        """Wait for a node that was handed out, and what is left of it. It records the plan."""
        ...

    def close(self) -> None:
        """Stop all that are still being searched."""
        ...


def share_tree(record: Bounds, parts: Iterable[Subproblem], workers: Workers) -> None:
    """Search the nodes, best bound first, until none is left that can be split."""
    waiting: list[tuple[float, int, Subproblem]] = []
    away: set[Subproblem] = set()
    stuck, numbers = math.inf, itertools.count()
    record.phase = "sharing"
    try:
        while True:
            for part in parts:
                if part.solution is None:
                    heapq.heappush(waiting, (part.bound, next(numbers), part))
                else:  # It was solved, and could not be split.
                    stuck = min(stuck, part.bound)
            bounds = [stuck, *(part.bound for part in away), *(entry[0] for entry in waiting[:1])]
            record.prove(min(bounds), "branch-and-price")
            while waiting and waiting[0][0] < record.cutoff and workers.has_room():
                away.add(part := heapq.heappop(waiting)[2])
                workers.submit(part, len(waiting))
            if min(bounds[1:], default=math.inf) >= record.cutoff:
                return
            part, parts = workers.collect()
            away.remove(part)
    finally:
        workers.close()
