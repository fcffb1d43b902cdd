"""A ladder of valid bounds for plans with a given number of vehicles, and the fragments they leave.

Beams bring the duals near the optimum. Exact pricing at those duals gives the bound; where it takes
too long, it is far quicker at a share of them, and gives at least that share of the bound.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from bnp.master.record import Record
from bnp.master.routes.generation import StopGeneration
from bnp.master.routes.pricing import Certificate, StopPricer
from bnp.master.separation import violated_cuts
from bnp.master.subproblem import Subproblem
from bnp.pricing.budget import Budget
from bnp.pricing.compiled import Floats
from bnp.pricing.floor import nothing_driven
from bnp.pricing.fragments.listing import bound_completions, list_fragments
from bnp.pricing.network import Groundwork

_SHARES = (0.5, 0.72, 0.87, 0.94)
_FIRST_PATIENCE = 30_000_000
_SLACK = 0.1  # The share of the gap that column generation may leave,
_MOST_SLACK = 2e-3  # and the share of the cost.
_WIDENING, _MOST_WIDTH = 3, 1000
_CHEAP = 1_000_000
_CUT_ROUNDS = 3
_WIDEST_GAP = 1e7
_RADIUS = 0.1  # Of the mean dual.
import os,time
def log(*a):
    if os.environ.get("LOG"): print(f"   [{time.process_time():.1f}]",*a,flush=True)

class Ladder:
    def __init__(
        self,
        pricer: StopPricer,
        idle: tuple[int, int],
        record: Record,
        budget: Budget,
        on_bound: Callable[[], None],
    ) -> None:
        """`idle` is the fewest and the most vehicles that may serve nobody."""
        self.pricer, self.pool, self.record, self.budget = pricer, pricer.pool, record, budget
        rows = self.pool.rows
        lower, upper = rows.lower.copy(), rows.upper.copy()
        lower[self.pool.idle_row], upper[self.pool.idle_row] = self.idle = idle
        self.part = Subproblem(np.ones(self.pool.idle + 1, bool), lower, upper, np.zeros(len(upper)), -math.inf)
        self.generation = StopGeneration(pricer, self.part, record, budget)
        self.on_bound = on_bound
        self._shares, self._patience = list(_SHARES), _FIRST_PATIENCE
        self._floor = nothing_driven(record.instance) * record.scale
        self._bounded: tuple[object, float] = None, 0.0  # Whose completions, and how far.

    @property
    def bound(self) -> float:
        fleet = self.pool.work.fleet
        fixed = sum(sorted(shuttle.fixed_cost for shuttle in fleet)[: len(fleet) - self.idle[1]])
        return max(self.generation.bound, self._floor + fixed)

    @property
    def certificate(self) -> Certificate | None:
        return self.generation.certificate

    def _first_duals(self) -> Floats:
        """The cost of the best plan, shared out by what each request adds to it."""
        pool, tables, record = self.pool, self.pool.work.tables, self.record
        count, columns = tables.requests, pool.columns_of(record.routes)
        direct = pool.work.shortest[np.arange(count), np.arange(count, 2 * count)]
        shares = (tables.driving_weight or tables.ride_weight) * (direct + direct.mean()) + 1e-9
        cost, shares = shares.sum() / 2, 0.15 * shares
        for column in list(columns):
            nodes = pool.nodes(column)
            for request in (node for node in nodes if node < count):
                fewer = [node for node in nodes if node not in (request, request + count)]
                if min(fewer) < count and (less := pool.true_cost(fewer)) < math.inf:
                    columns.append(pool.column(fewer, less))
                    shares[request] += max(column.cost - less + pool.request_reward(request), 0.0)
        if record.routes:
            cost = record.objective * record.scale
            used = min(len(pool.work.fleet) - self.idle[0], pool.vehicles_used(record.routes))
            cost = max(cost - used * min(shuttle.fixed_cost for shuttle in pool.work.fleet), 0.0)
        duals = np.zeros(len(self.part.lower))
        duals[:count] = cost * shares / shares.sum() - np.maximum(tables.penalty, 0.0)
        duals[:count] *= tables.first_alike[:count] == np.arange(count)
        self.part.columns = columns
        return self.part.signed(duals)

    def _slack(self) -> float:
        part, record = self.part, self.record
        fixed = min(shuttle.fixed_cost for shuttle in self.pool.work.fleet)
        cost = abs(part.bound - fixed * (len(self.pool.work.fleet) - self.idle[1]))
        return max(min(_SLACK * (record.cutoff - part.bound), _MOST_SLACK * cost), 1e-7)

    def _converge(self) -> None:
        generation, part, record = self.generation, self.part, self.record

        def adapt() -> None:
            generation.slack = self._slack()
            self.on_bound()

        generation.restart(part.duals, self.pool.columns_of(record.routes))
        usual = float(np.abs(part.duals[: self.pool.rows.origins.start]).mean())
        generation.suspicious_box = 200.0 + 1e3 * usual
        generation.converge(part, _RADIUS * max(usual, 1.0), adapt)
        log(f"converged idle {self.idle} w {generation.width} est {part.bound/record.scale:.3f} lp {part.estimate/record.scale:.3f} ub {record.objective:.3f} rounds {record.statistics['pricing_rounds']} work {self.budget.work/3e7:.1f} cuts {len(part.cuts)} round {generation.round_work/1e6:.1f}")
        if part.solution and (whole := part.whole_routes()) and (plan := self.pool.plan(whole)):
            record.offer(plan, "branch-and-price")

    def climb(self) -> None:
        """Raise the bound until it is near the LP's value, or at the cutoff."""
        generation, part, record = self.generation, self.part, self.record
        if self.certificate is None:
            part.duals = self._first_duals()
        while self.bound < record.cutoff:
            began = self.budget.work
            self._converge()
            if part.ray is None and generation.bound >= self._goal():
                break
            self._patience = max(self._patience, 2 * (self.budget.work - began))
            duals, weight = (part.duals, 1.0) if part.ray is None else (part.ray, 0.0)
            patience = self._patience if self._shares and weight else math.inf
            certificate, columns = generation.certify(duals, weight, patience)
            log(f"certify {weight} {certificate and (part.worth(certificate.duals)/record.scale, certificate.work/1e6, certificate.searches[0].size)} mem {self.pricer.recalls.sum()}")
            if certificate is None and weight:
                columns += self._at_a_share()
            elif certificate is not None:
                self._shares.clear()
            self.on_bound()
            if part.ray is None and generation.bound >= self._goal():
                break
            if certificate is not None and certificate.work < 4 * generation.round_work + _CHEAP:
                generation.width = 0
            elif generation.width:
                generation.width *= _WIDENING * (generation.width < _MOST_WIDTH)
            part.columns += columns

    def _goal(self) -> float:
        return min(self.part.bound - self._slack(), self.record.cutoff)

    def _at_a_share(self) -> list:
        """Exact pricing at the next shares of the duals, until one of them has taken long."""
        columns, began = [], self.budget.work
        while self._shares and self.budget.work - began < self._patience:
            share = self._shares.pop(0)
            certificate, found = self.generation.certify(share * self.part.duals, 1.0, math.inf)
            log(f"share {share} {certificate and (self.part.worth(certificate.duals)/self.record.scale, certificate.work/1e6, certificate.searches[0].size)}")
            columns += found
            self.on_bound()
        return columns

    def tighten(self) -> None:
        """Bring in the batteries if the LP's routes would drain them, or else cuts, and climb."""
        part, pool, pricer = self.part, self.pool, self.pricer
        if not pricer.batteries and any(map(pricer.drains, part.solution or ())):
            pricer.batteries, self.generation.width = True, self.generation.width or _WIDENING**2
            part.columns = [c for c in part.columns if pool.true_cost(pool.nodes(c)) < math.inf]
            pool.keep_only(part.columns)
        else:
            for done in range(_CUT_ROUNDS):
                if done:
                    self._converge()
                solved = part.solution and part.bound < self.record.cutoff
                if not (cuts := violated_cuts(part, pool.work.tables, pool.arcs) if solved else []):
                    break
                part.renew_cuts(cuts)
        self.climb()

    def listing(self, most: int) -> tuple[Groundwork, float]:
        """At most `most` fragments, and the cost below which they make up every plan in here."""
        certificate, work = self.generation.certificate, self.pool.work
        assert certificate is not None
        bound = self.generation.bound
        gap = min(self.record.cutoff - bound + 1e-6, _WIDEST_GAP)
        if self._bounded[0] is not certificate or self._bounded[1] < gap:
            for search in certificate.searches:
                bound_completions(search, certificate.least + gap)
            self._bounded = certificate, gap
        log("bounded")
        patience = 2000 * most + 2 * certificate.work
        while True:
            fragments, below = list_fragments(
                work.tables, work.fleet, certificate.searches, certificate.least + gap, most, patience
            )
            log(f"listed {fragments.size} gap {gap/self.record.scale:.3f} -> {(below-certificate.least)/self.record.scale:.3f} work {self.budget.work/3e7:.1f}")
            if below > -math.inf:
                break
            gap /= 2
        listed = attrs.evolve(work, fragments=fragments, enumerated=fragments.size)
        return listed, bound + below - certificate.least
