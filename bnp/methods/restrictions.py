"""Runs a method without a user's resources and rows, and again with them if they bind."""

import math
import warnings
from collections.abc import Callable, Sequence

import attrs

from bnp.instances.extensions import Binding, LegReader
from bnp.instances.record import Record, Subrecord
from bnp.instances.solution import Route
from bnp.master.run import Run
from bnp.runtime.budget import Budget
from bnp.runtime.errors import InputWarning

_PATIENCE = 300_000_000  # Work. A better plan may yet keep what the best so far breaks.


class _Relaxed(Subrecord):
    """Of the problem without restrictions. The whole gets its bounds, and plans that keep them."""

    def __init__(self, whole: Record, budget: Budget) -> None:
        super().__init__(whole.instance, whole)
        self.budget = budget
        self.routes, self.objective, self.bound = whole.routes, whole.objective, whole.bound
        self._broken_since = math.inf

    def _admits(self, routes: Sequence[Route]) -> bool:
        return True

    def offer(self, routes: Sequence[Route], method: str) -> None:
        super().offer(routes, method)
        self.watch()

    def prove(self, scaled_bound: float, method: str) -> None:
        super().prove(scaled_bound, method)
        self.whole.prove(self.bound * self.scale, method)
        self.watch()

    def watch(self, ended: bool = False) -> None:
        """Raise `Binding` once the best plan has broken the restrictions for long enough."""
        self.whole.phase, self.whole.root, self.whole.unserved = (
            self.phase,
            self.root,
            self.unserved,
        )
        if self.objective * self.scale >= self.whole.cutoff:
            self._broken_since = math.inf
            return
        self._broken_since = min(self._broken_since, self.budget.work)
        if ended or self.restrictions.eager or self.budget.work > self._broken_since + _PATIENCE:
            reader = LegReader(self.instance, self.restrictions.minute)
            raise Binding((r.vehicle, reader.legs([s.node for s in r.stops])) for r in self.routes)


def run_restricted(method: Callable[[Run], None], run: Run) -> None:
    """Without them the problem is a relaxation, so the bound of the first attempt stays."""
    record, restrictions = run.record, run.record.restrictions
    if not restrictions:
        return method(run)
    restrictions.eager = run.settings.method in ("lns", "root")
    relaxed, poll = _Relaxed(record, run.budget), run.budget.poll

    def watching() -> bool:
        relaxed.watch()
        return poll()

    try:
        run.budget.poll = watching
        method(attrs.evolve(run, record=relaxed))
        return relaxed.watch(ended=True)
    except Binding as binding:
        routes = binding.routes
    finally:
        run.budget.poll = poll
    for resource in restrictions.resources:
        if doubt := resource.doubt(routes):
            warnings.warn(
                f"less does not seem to be better in the resource {resource.name!r}: {doubt}. Give "
                "it a rule `dominates`, or the optimum can be missed",
                InputWarning,
                stacklevel=2,
            )
    restrictions.active, record.root, record.reached = True, None, -math.inf
    run.budget.on_work = lambda: None
    method(run)
    restrictions.raise_error()
