"""Column generation with routes that are priced stop by stop.

The loop mostly runs on beam searches, so what it takes for a bound is only an estimate. A bound
that counts comes with a `Certificate`, for which one set of duals was priced exactly.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bnp.instances.record import Record
from bnp.master.core.columns import Column, matrix_of
from bnp.master.core.generation import NEGATIVE, ColumnGeneration, Round
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import Subproblem
from bnp.master.stops.pool import StopPool
from bnp.master.stops.pricing import Certificate, StopPricer
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats
from bnp.runtime.events import Observer

FIRST_WIDTH = 2
_RADIUS = 0.04  # Of the mean dual of a request.
_GROWTH, _SHRINKAGE, _GOOD_STEP = 1.2, 0.85, 0.8
_SUSPICIOUS = 5000  # In radii.
_MOST_RECALLED = 30
_TIE_BREAK = 1e-3  # The weight of costs in a beam that does Farkas pricing.
_COLUMNS_PER_ROW = 16
_WORK_PER_ROW = 5000


class _Known:
    """The columns that the estimates rest on, as one sparse matrix."""

    def __init__(self, idle_arc: int) -> None:
        self.idle_arc, self.columns, self.listed = idle_arc, set[Column](), list[Column]()
        self.matrix = matrix_of([])
        self.costs, self.idle = np.zeros(0), np.zeros(0, bool)

    def add(self, lp: BoxedLP, columns: Sequence[Column]) -> None:
        if new := [column for column in columns if column not in self.columns]:
            self.columns.update(new)
            self.listed += new
            self.matrix = self.matrix.beside(lp.matrix(new))
            self.costs = np.append(self.costs, [column.cost for column in new])
            self.idle = np.append(self.idle, [column.arcs[-1] == self.idle_arc for column in new])

    def reduced_costs(self, duals: Floats, weight: float) -> Floats:
        return weight * self.costs - self.matrix.column_sums(duals)


class StopGeneration(ColumnGeneration):
    """Works on one subproblem, whose `bound` and `duals` are estimates."""

    pool: StopPool

    def __init__(
        self,
        pricer: StopPricer,
        part: Subproblem,
        record: Record,
        budget: Budget,
        observers: Sequence[Observer] = (),
    ) -> None:
        super().__init__(pricer.pool, record, budget, observers)
        self.pricer, self.part = pricer, part
        self.width = FIRST_WIDTH  # Of the beam; zero for exact pricing.
        self.certificate: Certificate | None = None  # The best so far.
        self.bound = -math.inf  # Valid.
        self._slack, self._last_work = 0.0, math.inf
        self._crowded = False
        self._known = _Known(self.pool.idle)
        self._step = 0.0  # How much of what the LP promised the last round gained.

    def solve(
        self, slack: float, columns: Sequence[Column] = (), last_work: float = math.inf
    ) -> None:
        """Bring the estimate to the cutoff, or to within `slack` of the LP's value.

        It stops short once the budget has counted `last_work`.
        """
        part, self._slack, self._last_work, self._crowded = self.part, slack, last_work, True
        self._known = _Known(self.pool.idle)
        part.columns = [*part.columns, *self._guess(part.duals, 1.0, [])]
        while self._crowded:
            part.columns = list(dict.fromkeys([*part.columns, *columns]))
            self._known.add(BoxedLP(attrs.evolve(part, columns=[]), self.pool), part.columns)
            part.duals = self._heeding(part.duals, 1.0)
            part.bound, part.solution, part.ray = part.worth(part.duals), None, None
            self._crowded, self.suspicious_box = False, _SUSPICIOUS * self._least_radius()
            self.converge(part, self._least_radius(), lambda: None)

    def _least_radius(self) -> float:
        return _RADIUS * max(float(np.abs(self.part.duals[self.pricer.requests]).mean()), 1.0)

    def box_shape(self, part: Subproblem) -> Floats:
        """A dual of the fleet makes up for the moves of all requests on a route."""
        rows, shape = self.pool.rows, super().box_shape(part)
        shape[rows.origins.start : len(rows.lower)] = rows.origins.start
        return shape

    def follow(self, lp: BoxedLP) -> None:
        """A trust region: the first duals are a guess, and have far to go."""
        factor = _GROWTH if self._step > _GOOD_STEP else _SHRINKAGE
        self.radius = max(self.radius * factor, self._least_radius())
        self.set_box(lp)

    def mixes(self, part: Subproblem) -> bool:
        return True

    def is_done(self, lp: BoxedLP) -> bool:
        """A crowded LP is slow, and starts afresh from its best columns."""
        part = lp.part
        if self.budget.work > self._last_work:
            return True
        if part.estimate - part.bound < self._slack and lp.solution() is not None:
            return True
        self._crowded = len(lp.columns) > _COLUMNS_PER_ROW * len(part.lower) + 1000
        return self._crowded

    def keep_columns(self, part: Subproblem, lp: BoxedLP) -> None:
        lp.solve(self.budget)
        part.columns = lp.promising()

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        part, known = lp.part, self._known
        if self.width:
            columns = self._guess(duals, lp.weight or _TIE_BREAK, lp.in_use())
        else:
            columns = self.certify(duals, lp.weight, math.inf, lp.in_use())[1]
        self.budget.spend(_WORK_PER_ROW * len(duals))
        columns = [column for column in columns if column not in lp.columns]
        known.add(lp, columns)
        if lp.weight:
            # The new columns may show that the estimate at the centre was too high.
            part.duals = self._heeding(part.duals, 1.0)
            part.bound = part.worth(part.duals)
        feasible = self._heeding(duals, lp.weight)
        promised = max(part.estimate - part.bound, 1e-9) / 2
        self._step = (part.worth(feasible) - part.bound) / promised
        # Routes that are nearly negative spare later rounds, but are no reason for one.
        reduced = known.reduced_costs(duals, lp.weight)
        missing = [
            known.listed[k] for k in np.argsort(reduced)[:_MOST_RECALLED] if reduced[k] < NEGATIVE
        ]
        missing = [column for column in missing if column not in lp.columns]
        return Round(list(dict.fromkeys(missing + columns)) if missing else [], feasible)

    def _guess(self, duals: Floats, weight: float, in_use: Sequence[Column]) -> list[Column]:
        """The first beam is blind to what labels remember. That is quick, but no width mends it."""
        width, cuts = self.width or FIRST_WIDTH, self.part.cuts
        return self.pricer.guess(cuts, duals, weight, width, self.width != FIRST_WIDTH, in_use)

    def _heeding(self, duals: Floats, weight: float) -> Floats:
        """The duals with those of the fleet moved, so that the least known route is at zero."""
        reduced, idle = self._known.reduced_costs(duals, weight), self._known.idle
        least = (float(reduced[idle == flag].min(initial=math.inf)) for flag in (False, True))
        return self.pool.shifted(duals, *least)

    def certify(
        self, duals: Floats, weight: float, work: float, in_use: Sequence[Column] = ()
    ) -> tuple[Certificate | None, list[Column]]:
        """Price exactly, unless that takes over `work`, and raise `bound` by what that shows."""

        def note(certificate: Certificate) -> None:
            worth = self.part.worth(certificate.duals)
            if not weight:
                self.bound = math.inf if worth > 1e-6 else self.bound
            elif worth > self.bound:
                self.bound, self.certificate = worth, certificate

        return self.pricer.certify(self.part.cuts, duals, weight, work, in_use, note)
