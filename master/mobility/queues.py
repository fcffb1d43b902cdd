"""The copies of one station, as rows of a MILP: used in order of time, and within its plugs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from pyscipopt import Model, quicksum


class Copy(NamedTuple):
    """Its times are zero unless it is visited."""

    visited: Any
    start: Any
    departure: Any


def add_queue(
    model: Model, copies: Sequence[Copy], plugs: int | None, may_pass: bool, big: float
) -> None:
    """With `may_pass` a visit can take no time, and then it needs no plug."""
    in_turn = plugs == 1 and not may_pass
    for first, second in pairwise(copies):
        model.addCons(first.visited >= second.visited)
        after = first.departure if in_turn else first.start
        model.addCons(second.start >= after - big * (first.visited - second.visited))
    if plugs is None or in_turn:
        return
    for index, copy in enumerate(copies[plugs:], plugs):
        exempt = 1 - copy.visited
        if may_pass:
            exempt = model.addVar(vtype="B")
            model.addCons(copy.departure - copy.start <= big * (1 - exempt))
        present = [model.addVar(vtype="B") for _ in range(index)]
        model.addCons(quicksum(present) <= plugs - 1)
        for earlier, stays in zip(copies, present, strict=False):
            model.addCons(copy.start >= earlier.departure - big * (stays + exempt))
