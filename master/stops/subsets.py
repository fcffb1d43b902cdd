"""Bounds from only some of the requests, where exact pricing for them all is slow.

The subsets grow step by step, by counted work. Where that shows a proof to be far beyond the time
limit, the clock picks the largest subset that fits in a share of it. The heuristic rests meanwhile,
and then has the rest in one piece, which suits its long coolings.
"""

import math

import numpy as np
from attrs import frozen

from bnp.master.run import Heuristic
from bnp.master.stops.ladder import Ladder
from bnp.master.stops.selection import Selection, select
from bnp.runtime.budget import Budget

_SHRINKAGE, _GROWTH, _LONGEST_LEAP = 8, 5, 150  # Factors of the work of exact pricing.
_LEAST_WORK = 30_000_000  # No later subset is to take less.
_NEARLY_ALL = 0.92
_DIRECT_WEIGHT, _THRIFT = 0.6, 1.3
_HOPELESS = 1_200_000  # The work of one exact pricing, per second of the limit.
_FIRST_SHARE, _SHARE, _SHARE_UNAIDED, _LONGEST_REST = 0.03, 0.58, 0.8, 0.75  # Of the time limit.
_POWER_OF_BEAMS = 2.7  # Of the number of requests, with which their time grows.
_CACHE_MISSES, _LEAST_GROWTH = 1.3, 1.5


def _selection(ladder: Ladder) -> Selection:
    """The first duals rest on one plan, so the lengths of the trips count too.

    That too few vehicles have no plan shows where requests are crowded, so then those are kept.
    """
    work, requests = ladder.pool.work, ladder.pricer.requests
    duals = ladder.part.duals[requests]
    direct = work.shortest[requests, requests + work.tables.requests]
    worth = duals + _DIRECT_WEIGHT * np.abs(duals).mean() * direct / (direct.mean() + 1e-9)
    return select(work.tables, requests, worth, thrift=0.0 if ladder.idle[0] else _THRIFT)


def _climbed(ladder: Ladder, selection: Selection, below: Ladder, size: int) -> Ladder:
    """The ladder for so many requests, after exact pricing. `below` foretells the work."""
    above = ladder if size == len(selection.order) else ladder.with_only(selection.first(size))
    above.exact_work = below.exact_work * selection.growth(len(below.pricer.requests), size)
    above.raise_bound(attempts=2 if ladder.idle[0] else 1)
    return above


def _affordable(selection: Selection, below: Ladder, seconds: float) -> int | None:
    """The most requests that so many seconds can bound, by the times of a smaller ladder."""
    size, count = len(below.pricer.requests), len(selection.order)
    for larger in range(count, size, -1):
        growth = selection.growth(size, larger)
        beams = below.beam_seconds * (larger / size) ** _POWER_OF_BEAMS
        if beams + _CACHE_MISSES * growth * below.exact_seconds > seconds:
            continue
        if growth > _LONGEST_LEAP:  # That far, the forecast is too rough.
            return max(selection.grown(size, math.sqrt(growth)), size + 1)
        return larger if growth > _LEAST_GROWTH or larger == count else None
    return None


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
            below.raise_bound(attempts=2 if ladder.idle[0] else 1)
        while size < count and ladder.bound < ladder.record.cutoff:
            work = max(below.exact_work, 1.0)
            ladder.exact_work = work * selection.growth(size, count)
            if self.alone and ladder.exact_work > _HOPELESS * self.budget.seconds:
                return self._by_the_clock(ladder, selection, below)
            size = max(selection.grown(size, max(_GROWTH, _LEAST_WORK / work)), size + 1)
            if size > _NEARLY_ALL * count:
                return
            below = _climbed(ladder, selection, below, size)

    def _by_the_clock(self, ladder: Ladder, selection: Selection, below: Ladder) -> None:
        budget, heuristic = self.budget, self.heuristic
        if heuristic is not None and not heuristic.rest(_LONGEST_REST * budget.seconds):
            heuristic = None
        ends = budget.seconds * (_SHARE_UNAIDED if heuristic is None else _SHARE)
        try:
            if heuristic is not None:
                heuristic.take_over(_FIRST_SHARE)  # For a run that is interrupted.
            while below is not ladder and ladder.bound < ladder.record.cutoff:
                if (size := _affordable(selection, below, ends - budget.elapsed)) is None:
                    break
                below = _climbed(ladder, selection, below, size)
        finally:
            if heuristic is not None:
                heuristic.rest(0.0)
        budget.spend(0)  # That publishes the bound.
        if heuristic is not None and ladder.bound < ladder.record.cutoff:
            heuristic.take_over(0.5 if below is ladder else 1.0)
