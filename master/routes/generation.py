"""Column generation with routes that are priced stop by stop.

The loop mostly runs on beam searches, so what it takes for a bound is only an estimate. A bound
that counts comes with a `Certificate`, for which one set of duals was priced exactly.
"""

import math
from collections.abc import Sequence

import numpy as np

from bnp.master.boxed import BoxedLP
from bnp.master.columns import Column
from bnp.master.record import Record
from bnp.master.routes.pricing import Certificate, StopPricer
from bnp.master.stabilisation import NEGATIVE, Round, Stabilised
from bnp.master.subproblem import Subproblem
from bnp.pricing.budget import Budget
from bnp.pricing.compiled import Floats

_FIRST_WIDTH = 4
_GROWTH, _SHRINKAGE, _GOOD_STEP = 1.3, 0.95, 0.3
_LEAST_RADIUS, _MOST_RADIUS = 1e-3, 30.0
_TIE_BREAK = 1e-3  # The weight of costs in a beam that does Farkas pricing.
_WORK_PER_ROW = 2500


class StopGeneration(Stabilised):
    """Works on one subproblem, whose `bound` and `duals` are estimates."""

    def __init__(self, pricer: StopPricer, part: Subproblem, record: Record, budget: Budget) -> None:
        super().__init__(pricer.pool, record, budget)
        self.pricer, self.pool, self.part = pricer, pricer.pool, part
        self.width = _FIRST_WIDTH  # Of the beam; zero for exact pricing.
        self.slack = 0.0  # How far short of its LP's value the estimate may end.
        self.round_work = 0  # That of the last pricing.
        self.certificate: Certificate | None = None  # The best so far.
        self.bound = -math.inf  # Valid.
        self._step = 0.0  # How much of what the LP promised the last round gained.

    def set_box(self, lp: BoxedLP) -> None:
        """A dual of the fleet makes up for the moves of all requests on a route."""
        rows, radii = self.pool.rows, np.full(len(lp.part.duals), self.radius)
        radii[rows.origins.start : len(rows.lower)] *= rows.origins.start
        lp.set_box(lp.part.duals, radii)

    def follow(self, lp: BoxedLP) -> None:
        """A trust region: the first duals are a guess, and have far to go."""
        factor = _GROWTH if self._step > _GOOD_STEP else _SHRINKAGE if self._step < 0 else 1.0
        usual = float(np.abs(lp.part.duals[: self.pool.rows.origins.start]).mean())
        self.radius = min(max(self.radius * factor, _LEAST_RADIUS), max(_MOST_RADIUS, usual))
        self.set_box(lp)

    def mixes(self, part: Subproblem) -> bool:
        return True

    def keep_columns(self, part: Subproblem, lp: BoxedLP) -> None:
        part.columns = lp.promising()
        self.pool.keep_only(part.columns)

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        part, before = lp.part, self.budget.work
        if lp.weight and part.estimate - part.bound < self.slack and lp.solution() is not None:
            return Round([], None)
        if self.width:
            columns = self._guess(duals, lp.weight or _TIE_BREAK)
        else:
            columns = self.certify(duals, lp.weight, math.inf)[1]
        self.round_work = self.budget.work - before
        self.budget.spend(_WORK_PER_ROW * len(duals))
        columns = [column for column in columns if column not in lp.columns]
        feasible = self._heeding(lp, duals, [*lp.columns, *columns])
        if lp.weight:
            self.recentre(lp, columns)
            promised = max(part.estimate - part.bound, 1e-9) / 2
            self._step = (part.worth(feasible) - part.bound) / promised
        # Routes that are nearly negative spare later rounds, but are no reason for one.
        negative = lp.reduced_costs(columns, duals).min(initial=0.0) < NEGATIVE
        return Round(columns * bool(negative), feasible)

    def _guess(self, duals: Floats, weight: float) -> list[Column]:
        """The first beam is blind to what labels remember. That is quick, but no width mends it."""
        width = self.width or _FIRST_WIDTH
        return self.pricer.guess(self.part.cuts, duals, weight, width, self.width != _FIRST_WIDTH)

    def _heeding(self, lp: BoxedLP, duals: Floats, columns: Sequence[Column]) -> Floats:
        """The duals with those of the fleet moved so that the least of these columns is at zero."""
        reduced = lp.reduced_costs(columns, duals)
        idle = np.array([column.arcs[-1] == self.pool.idle for column in columns], bool)
        least = (float(reduced[idle == flag].min(initial=math.inf)) for flag in (False, True))
        return self.pool.shifted(duals, *least)

    def recentre(self, lp: BoxedLP, columns: Sequence[Column]) -> None:
        """New columns may show that the estimate at the centre of the box was too high."""
        part = lp.part
        if lp.reduced_costs(columns, part.duals).min(initial=0.0) < NEGATIVE:
            part.duals = self._heeding(lp, part.duals, [*lp.columns, *columns])
        part.bound = part.worth(part.duals)

    def restart(self, duals: Floats, columns: Sequence[Column] = ()) -> None:
        """Centre the box on these duals, with the estimate that a beam and the columns give."""
        part = self.part
        found = self._guess(duals, 1.0)
        part.columns = list(dict.fromkeys([*part.columns, *columns, *found]))
        part.duals = self._heeding(BoxedLP(part, self.pool), duals, part.columns)
        part.bound, part.solution, part.ray = part.worth(part.duals), None, None

    def certify(
        self, duals: Floats, weight: float, work: float
    ) -> tuple[Certificate | None, list[Column]]:
        """Price exactly, unless that takes over `work`, and raise `bound` by what that shows."""
        certificate, columns = self.pricer.certify(self.part.cuts, duals, weight, work)
        if certificate is not None:
            worth = self.part.worth(certificate.duals)
            if not weight:
                self.bound = math.inf if worth > 1e-6 else self.bound
            elif worth > self.bound:
                self.bound, self.certificate = worth, certificate
        return certificate, columns
