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
from bnp.master.routes.pricing import StopPricer
from bnp.master.separation import violated_cuts
from bnp.master.subproblem import Subproblem
from bnp.pricing.budget import Budget
from bnp.pricing.compiled import Floats
from bnp.pricing.fragments.listing import bound_completions, list_fragments
from bnp.pricing.network import Groundwork

_SHARES = (0.5, 0.72, 0.87, 0.94)
_FIRST_PATIENCE = 30_000_000
_SLACK = 0.1  # The share of the gap that column generation may leave,
_MOST_SLACK = 2e-3  # and the share of the cost.
_WIDENING, _MOST_WIDTH = 3, 1000
_RADIUS = 0.1  # Of the mean dual.
import os,time
def log(*a):
    if os.environ.get("LOG"): print(f"   [{time.process_time():.1f}]",*a,flush=True)

class Ladder:
    def __init__(
        self, pricer: StopPricer, idle: tuple[int, int], record: Record, budget: Budget
    ) -> None:
        """`idle` is the fewest and the most vehicles that may serve nobody."""
        self.pricer, self.pool, self.record, self.budget = pricer, pricer.pool, record, budget
        rows = self.pool.rows
        lower, upper = rows.lower.copy(), rows.upper.copy()
        lower[self.pool.idle_row], upper[self.pool.idle_row] = self.idle = idle
        self.part = Subproblem(np.ones(self.pool.idle + 1, bool), lower, upper, np.zeros(len(upper)), -math.inf)
        self.generation = StopGeneration(pricer, self.part, record, budget)
        self.on_bound: Callable[[], None] = lambda: None
        self._shares, self._patience = list(_SHARES), _FIRST_PATIENCE
        self._bounded: tuple[object, float] = None, 0.0  # Whose completions, and how far.
        self._objective = math.inf
        self._started = False

    @property
    def bound(self) -> float:
        return self.generation.bound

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

        if record.objective < self._objective:
            self._objective = record.objective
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
        if not self._started:
            generation.restart(self._first_duals())
            self._started = True
        while self.bound < record.cutoff:
            began = self.budget.work
            self._converge()
            if self._needs_batteries():
                continue
            if part.ray is None and self.bound >= self._goal():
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
            if part.ray is None and self.bound >= self._goal():
                break
            if certificate is not None and certificate.work < 4 * generation.round_work:
                generation.width = 0
            elif generation.width:
                generation.width *= _WIDENING * (generation.width < _MOST_WIDTH)
            generation.restart(part.duals, columns)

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

    def _needs_batteries(self) -> bool:
        """Bring in the batteries if the LP's routes cannot be driven, and say whether it did."""
        return False

    def add_cuts(self) -> bool:
        """Add the subset-row cuts that the LP's solution violates, if there are any."""
        part = self.part
        cuts = violated_cuts(part, self.pool.work.tables, self.pool.arcs) if part.solution else []
        if cuts:
            part.renew_cuts(cuts)
        return bool(cuts)

    def listing(self, most: int) -> tuple[Groundwork, float]:
        """At most `most` fragments, and the cost below which they make up every plan in here."""
        certificate, work = self.generation.certificate, self.pool.work
        assert certificate is not None
        gap = self.record.cutoff - self.bound + 1e-6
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
        return listed, self.bound + below - certificate.least
