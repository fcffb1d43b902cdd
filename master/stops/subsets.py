"""Bounds from only some of the requests, where exact pricing for them all is slow.

The subsets grow step by step, by counted work. Where that shows a proof to be far beyond the time
limit, the clock picks the largest subset that fits in a share of it. The heuristic rests meanwhile,
and then has the rest in one piece, which suits its long coolings.
"""

import numpy as np
from attrs import frozen

from bnp.master.run import Heuristic
from bnp.master.stops.ladder import Ladder
from bnp.master.stops.selection import Selection, select
from bnp.master.stops.shedding import Pace, price_and_shed
from bnp.pricing.stops.hubs import are_common
from bnp.runtime.budget import Budget

_SHRINKAGE, _GROWTH = 8, 5  # Factors of the work of exact pricing.
_LEAST_WORK = 30_000_000  # No later subset is to take less.
_NEARLY_ALL = 0.92
_DIRECT_WEIGHT, _THRIFT = 0.6, 1.3
# The work of one exact pricing, per second of the limit.
_HOPELESS, _HOPELESS_WITH_HUBS, _CHEAP = 1_200_000, 9_000_000, 900_000
_FIRST_SHARE, _SHARE, _SHARE_UNAIDED, _LONGEST_REST = 0.03, 0.58, 0.8, 0.75  # Of the time limit.
_WORK_PER_BYTE = 0.045  # Of the memory limit: what exact pricing may be forecast to take.
_POWER_OF_BEAMS = 3.3  # Of the number of requests, with which their time grows.
_POWER_OF_TIME = 1.1  # Of the work of exact pricing: its labels outgrow the caches.


def _selection(ladder: Ladder) -> Selection:
    """The first duals rest on one plan, so the lengths of the trips count too.

    That too few vehicles have no plan shows where requests are crowded, so then those are kept.
    """
    work, requests = ladder.pool.work, ladder.pricer.requests
    duals = ladder.part.duals[requests]
    direct = work.shortest[requests, requests + work.tables.requests]
    worth = duals + _DIRECT_WEIGHT * np.abs(duals).mean() * direct / (direct.mean() + 1e-9)
    return select(work.tables, requests, worth, thrift=0.0 if ladder.idle[0] else _THRIFT)


def _next_ladder(ladder: Ladder, selection: Selection, below: Ladder, size: int) -> Ladder:
    """The one for so many requests. `below` foretells the work of its exact pricing."""
    above = ladder.with_only(selection.first(size))
    above.exact_work = below.exact_work * selection.growth(len(below.pricer.requests), size)
    return above


def _bound(ladder: Ladder) -> None:
    """For too small a fleet, it takes a second attempt to go far enough."""
    if ladder.idle[0]:
        ladder.raise_bound(attempts=2)
    else:
        ladder.bound_once()


def _affordable(selection: Selection, size: int, exact: float, beams: float, seconds: float) -> int:
    """The most requests that these seconds can bound, if `size` took `exact` and `beams`."""
    for larger in range(len(selection.order), size, -1):
        needed = exact * selection.growth(size, larger) ** _POWER_OF_TIME
        if needed + beams * (larger / size) ** _POWER_OF_BEAMS <= seconds:
            return larger
    return size


def _bound_until(ladder: Ladder, expected: float, ends: float) -> bool:
    """Bound it by about this second of the run, and return whether no request was given up."""
    ladder.settle_duals()
    duals = ladder.cautious_duals()
    priced = price_and_shed(ladder.pricer, duals, Pace(ladder.pricer, duals, expected, ends))
    if priced is None:
        return False
    duals, gone, gains = priced
    ladder.generation.bound = max(ladder.generation.bound, ladder.part.worth(duals) - gains)
    return not len(gone)


@frozen
class Subsets:
    budget: Budget
    heuristic: Heuristic | None
    alone: bool  # Whether no other ladder needs time.

    def climb(self, ladder: Ladder) -> None:
        """Raise the bound of a ladder until all its requests are within reach, or time is up."""
        selection, count = _selection(ladder), len(ladder.pricer.requests)
        size, below = count, ladder
        while size > 1:
            size = max(selection.grown(size, 1 / _SHRINKAGE), size // 2)
            if (below := ladder.with_only(selection.first(size))).try_exact_pricing():
                break
        if size < count:
            _bound(below)
        while size < count and ladder.bound < ladder.record.cutoff:
            work = max(below.exact_work, 1.0)
            ladder.exact_work = work * selection.growth(size, count)
            if not ladder.idle[0] and self._is_hopeless(ladder, work):
                return self._by_the_clock(ladder, selection, below)
            size = max(selection.grown(size, max(_GROWTH, _LEAST_WORK / work)), size + 1)
            if size > _NEARLY_ALL * count:
                return
            _bound(below := _next_ladder(ladder, selection, below, size))

    def _is_hopeless(self, ladder: Ladder, work: float) -> bool:
        """The forecast counts riders, where labels count groups. So at hubs it is far too high."""
        forecast, seconds = ladder.exact_work, self.budget.seconds
        if not are_common(ladder.pool.hubs):
            return self.alone and forecast > _HOPELESS * seconds
        dear = _GROWTH * work > _CHEAP * seconds
        return self.alone and dear and forecast > _HOPELESS_WITH_HUBS * seconds

    def _by_the_clock(self, ladder: Ladder, selection: Selection, below: Ladder) -> None:
        budget, heuristic = self.budget, self.heuristic
        if heuristic is not None and not heuristic.rest(_LONGEST_REST * budget.seconds):
            heuristic = None
        ends = budget.seconds * (_SHARE_UNAIDED if heuristic is None else _SHARE)
        whole = False
        try:
            if heuristic is not None:
                heuristic.take_over(_FIRST_SHARE)  # For a run that is interrupted.
            size, seconds = len(below.pricer.requests), ends - budget.elapsed
            size = _affordable(selection, size, below.exact_seconds, below.beam_seconds, seconds)
            room = _WORK_PER_BYTE * budget.memory / max(below.exact_work, 1.0)
            size = min(size, selection.grown(len(below.pricer.requests), room))
            if size > len(below.pricer.requests):
                above = _next_ladder(ladder, selection, below, size)
                expected = below.exact_seconds * above.exact_work / max(below.exact_work, 1.0)
                whole = _bound_until(above, expected, ends) and size == len(selection.order)
                ladder.part.duals = above.part.duals if whole else ladder.part.duals
        finally:
            if heuristic is not None:
                heuristic.rest(0.0)
        budget.spend(0)  # That publishes the bound.
        if heuristic is not None and ladder.bound < ladder.record.cutoff:
            heuristic.take_over(0.5 if whole else 1.0)
