"""How `auto` begins on hundreds or thousands of requests: with the bucket LP, and its plan."""

import contextlib
import math
from collections.abc import Callable, Iterator

from bnp.heuristics.lns.search import Lns
from bnp.heuristics.polishing import Polisher
from bnp.master.buckets.generation import BucketGeneration
from bnp.master.run import Run
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.progress import relative_gap

_MOST_FOR_A_TREE = 600  # Requests. Beyond this the route master gains less than polishing does.
_FIRST_SHARE, _BOUND_SHARE, _PLAN_SHARE, _CERTAINTY_SHARE = 0.05, 0.4, 0.6, 0.15
_CLOSE = 0.12  # At a wider gap the LP says too little about plans.
_SLACK = 0.02  # The share of the gap that the bound may leave.
_FIRST_ITERATIONS, _ITERATIONS = 4, 100  # By request.


@contextlib.contextmanager
def _at_most(budget: Budget, share: float) -> Iterator[None]:
    """Leave the block once it has taken a share of the time that is left, or lacks memory."""
    poll, ends = budget.poll, budget.elapsed + share * budget.remaining

    def watch() -> bool:
        if poll():
            return True
        if budget.elapsed > ends:
            raise Stopped("share")
        return False

    budget.poll = watch
    try:
        yield
    except Stopped as stop:
        if stop.reason not in ("share", "memory"):
            raise
    finally:
        budget.poll = poll


def _begin(run: Run, lns: Lns) -> Polisher | None:
    record, budget, count = run.record, run.budget, len(run.record.instance.requests)
    generation = None
    record.phase = "lns"
    lns.run(count if record.routes else lns.cycle, _FIRST_SHARE * budget.remaining)
    record.phase = "buckets"
    with _at_most(budget, _BOUND_SHARE):
        generation = BucketGeneration(record, budget)
        generation.begin()
        hopeful = generation.probe()
        generation.approach()
        generation.certify(passes=int(hopeful))
        generation.certify_shares()
    if generation is None or record.proven or record.restrictions:
        return None
    polisher = Polisher(lns, generation.lp.request_duals(generation.lp.duals))
    with _at_most(budget, _PLAN_SHARE):
        polisher.round_off(generation.lp)
    if not record.routes:
        return None
    record.phase = "lns"
    with _at_most(budget, _PLAN_SHARE):
        polisher.anneal(_FIRST_ITERATIONS * count)
    if generation.priced:
        record.phase = "buckets"
        with _at_most(budget, _CERTAINTY_SHARE):
            generation.certify(slack=_SLACK * (record.cutoff - generation.bound))
    close = (relative_gap(record.objective * record.scale, generation.estimate) or 0) < _CLOSE
    # Only the full LNS can do without a vehicle.
    return polisher if close and not any(v.fixed_cost for v in record.instance.vehicles) else None


def begin_large(run: Run, lns: Lns) -> Callable[[], None] | None:
    """Find a bound and a plan. If the plan is close, polish it, and return how to polish on.

    Where no tree is likely to help, that takes all the time there is.
    """
    record, budget, count = run.record, run.budget, len(run.record.instance.requests)
    companion, timed = budget.on_work, run.settings.iterations is None and budget.seconds < math.inf

    def polish(iterations: float) -> None:
        assert polisher is not None
        record.phase, budget.on_work = "lns", lambda: None
        try:
            polisher.run(iterations)
        finally:
            budget.on_work = companion

    if (polisher := _begin(run, lns)) is None:
        return None
    iterations = _ITERATIONS * count if run.settings.iterations is None else run.settings.iterations
    polish(math.inf if timed and count > _MOST_FOR_A_TREE else iterations)
    return lambda: polish(math.inf if timed else 0)
