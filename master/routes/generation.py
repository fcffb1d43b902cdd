"""The E-ADARP as a problem for the tree, with routes priced over the network of fragments."""

import copy
import math
from collections.abc import Callable
from typing import cast

import attrs
import numpy as np

from bnp.instances.record import Record
from bnp.instances.steering import Steering
from bnp.master.core.columns import Column
from bnp.master.core.generation import NEGATIVE, Round
from bnp.master.core.problem import Candidates, Halves, Problem, tallies
from bnp.master.core.restricted import BoxedLP
from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.master.routes import decisions
from bnp.master.routes.columns import Pool
from bnp.master.routes.cuts import CutRows
from bnp.master.routes.extensions import Extensions
from bnp.master.routes.separation import CUTS_PER_ROUND, violated_cuts
from bnp.pricing.network import Network
from bnp.pricing.search import Priced, Pricing
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats
from bnp.runtime.events import SolvedNode

_ROUTES_PER_ROUND = 20
_COARSENESS = 0.1
_QUICK_WORK = 2_000_000
_ROOT_FIXING_WORK, _NODE_FIXING_WORK = 50_000_000, 3_000_000
_WIDEST_GAP = 15.0  # In tenths of a usual trip's cost. A wider one fixes too few arcs to pay.
_NARROWER, _LEAST_FUTILE_GAP = 0.8, 2.0
_ROOT_CUT_ROUNDS, _NODE_CUT_ROUNDS = 10, 1
_MOST_CUTS, _CUTS_AT_A_NODE = 150, 15
_HEAVY_WORK = 3_000_000  # Of one search. Beyond this, more cuts cost more than branching does.
_SLACK_SHARE, _MOST_SLACK = 0.05, 0.1  # Of the gap, and in all: what a node's bound may leave.
_CLEARLY = 1e-3
_WORTHWHILE = 0.02  # The share of the gap that a round of cuts must close to earn another.
_MOST_SEPARATIONS = 50
_FLEET_BOX = 8.0


class RouteProblem(Problem):
    pool: Pool
    record: Record

    def __init__(
        self,
        pool: Pool,
        record: Record,
        budget: Budget,
        steering: Steering = Steering(),  # noqa: B008
        finds_plans: bool = True,
    ) -> None:
        super().__init__(pool, record, budget, steering.observers)
        self.finds_plans, self.extensions = finds_plans, Extensions(pool, steering, self.show_node)
        self._watched = steering != Steering()  # A user's code is promised optimal solutions.
        self.network = pool.network  # Shrinks as arcs are fixed for the whole tree.
        self._allowed = pool.network  # That of the subproblem being solved.
        self.plain_failures = self._labeling_work = 0
        self.root_box, self.node_box = (
            pool.box_scale * self.root_box,
            pool.box_scale * self.node_box,
        )
        self._root: Subproblem | None = None
        self._root_gap = math.inf  # When its arcs were last fixed.
        self.futile_gap = math.inf  # At which a node last failed to fix any.

    def network_of(self, part: Subproblem) -> Network:
        return self.network.restrict(part.allowed[self.network.arcs.id])

    def pricing(
        self, network: Network, cuts: CutRows, duals: Floats, weight: float = 1.0
    ) -> Pricing:
        costs = self.pool.rows.arc_costs(network, duals, weight)
        penalties = cuts.price(duals[len(self.pool.rows.lower) :], network.arcs, costs)
        return Pricing(network, costs, self.budget, penalties)

    def solve(self, part: Subproblem, on_bound: Callable[[], None] = lambda: None) -> None:
        self._allowed = self.network_of(part)
        super().solve(part, on_bound)
        if not part.depth:
            self.extensions.require_slack(part)

    def box_shape(self, part: Subproblem) -> Floats:
        """The dual of a vehicle, a station or a tally makes up for those of many requests."""
        rows, shape = self.pool.rows, super().box_shape(part)
        shape[rows.origins.start : len(rows.lower)] = _FLEET_BOX
        return shape

    def is_done(self, lp: BoxedLP) -> bool:
        """Below the root, an LP that will stay under the cutoff need not be solved to the end."""
        part = lp.part
        slack = min(_SLACK_SHARE * (self.record.cutoff - part.estimate), _MOST_SLACK)
        if not part.depth or self._watched or part.estimate - part.bound >= slack:
            return False
        values = (lp.solution() or {}).values()
        return any(_CLEARLY < value < 1 - _CLEARLY for value in values)

    def offer(self, columns: list[Column]) -> None:
        if self.finds_plans:
            self.record.offer(self.pool.plan(columns), "branch-and-price")

    def show_node(self, part: Subproblem) -> SolvedNode:
        """A root that reaches the cost of the best plan has that plan for its solution."""
        node = super().show_node(part)
        if part.depth or part.solution is not None:
            return node
        return attrs.evolve(node, solution=self.pool.show_plan(self.record.routes))

    def price(self, lp: BoxedLP, duals: Floats) -> Round:
        if proposed := self.extensions.propose(lp, duals):
            return Round(proposed, None)
        priced = self._search(self._allowed, lp, duals)
        self.record.restrictions.raise_error()
        columns = [self.pool.column(route) for route in priced.routes]
        if priced.least == -math.inf:
            return Round(columns, None)
        duals[self.pool.rows.origins] += priced.least
        return Round(columns, duals)

    def _search(self, network: Network, lp: BoxedLP, duals: Floats) -> Priced:
        """Routes of negative reduced cost. It returns none only after an exact search."""
        pricing = self.pricing(network, cast(CutRows, lp.cut_rows), duals, lp.weight)
        self.budget.spend(len(network.edges.arc) + 100_000)
        if self.plain_failures % 8 < 2:  # After two failures in a row, try only now and then.
            priced = self._counted(
                pricing.cheapest(NEGATIVE, _ROUTES_PER_ROUND, 0.0, pricing.sharpening_work)
            )
            if priced.routes or priced.complete:
                self.plain_failures = 0
                return priced
        self.plain_failures += 1
        pricing.sharpen(NEGATIVE)
        self.budget.spend(pricing.sharpening_work)
        for coarseness, work in (
            (0.0, _QUICK_WORK),
            (_COARSENESS, 10 * _QUICK_WORK),
            (0.0, 2**62),
        ):
            priced = self._counted(pricing.cheapest(NEGATIVE, _ROUTES_PER_ROUND, coarseness, work))
            if priced.routes or (priced.complete and not coarseness):
                break
        return priced

    def _counted(self, priced: Priced) -> Priced:
        self._labeling_work = priced.work
        self.budget.spend(priced.work)
        return priced

    def fix_arcs(self, part: Subproblem, work: int, limit: float | None = None) -> None:
        """Forbid the arcs that no plan below `limit` can use; by default, no better plan."""
        room = (self.record.cutoff if limit is None else limit) - part.worth(part.duals)
        if room == math.inf or (limit is None and room > _WIDEST_GAP):
            return
        network = self.network_of(part)
        pricing = self.pricing(network, self.pool.cut_rows(part.cuts), part.duals)
        pricing.sharpen(room)
        least = pricing.least_through_arcs(room, work)
        part.allowed = np.zeros_like(part.allowed)
        part.allowed[network.arcs.id[least < room]] = True

    def candidates(self, part: Subproblem) -> Candidates:
        return decisions.candidates(part, self.pool)

    def dive_steps(self, part: Subproblem) -> list[Subproblem]:
        return decisions.dive_steps(part, self.pool)

    def cannot_branch(self, part: Subproblem) -> None:
        raise decisions.TooCoarse

    def urgent_split(self, part: Subproblem) -> Halves | None:
        if halves := self.extensions.split(part):
            return halves
        # A fraction of a vehicle saves more fixed cost than a trial's narrow box can show.
        if any(shuttle.fixed_cost for shuttle in self.pool.work.fleet):
            ((idle, share),) = tallies(part, [self.pool.rows.idle])
            if share > INTEGRALITY:
                return idle.halves(part)
        return None

    def separate(self, part: Subproblem) -> None:
        """Add the cuts of the user's separators, for as long as they find some."""
        for _ in range(_MOST_SEPARATIONS):
            if part.bound >= self.record.cutoff or not (cuts := self.extensions.separate(part)):
                return
            self.record.statistics["separated_cuts"] += len(cuts)
            part.renew_cuts(cuts)
            self.solve(part)

    def tighten(self, part: Subproblem) -> None:
        record = self.record
        self.separate(part)
        if part.bound >= record.cutoff:
            return
        self._fix_arcs_in_tree(part)
        most = _CUTS_AT_A_NODE if part.depth else CUTS_PER_ROUND
        for _ in range(_NODE_CUT_ROUNDS if part.depth else _ROOT_CUT_ROUNDS):
            if len(part.cuts) > _MOST_CUTS or (part.cuts and self._labeling_work > _HEAVY_WORK):
                break
            cuts = violated_cuts(part, self.network.tables, self.pool.arcs, most)
            if not cuts:
                break
            before = part.bound
            part.renew_cuts(cuts)
            self.solve(part)
            if part.bound >= record.cutoff:
                break
            self._fix_arcs_in_tree(part)
            if part.bound - before < _WORTHWHILE * min(record.cutoff - before, 0.01 * abs(before)):
                break

    def _fix_arcs_in_tree(self, part: Subproblem) -> None:
        self._root = self._root or part  # No node is tightened before the root.
        self._fix_arcs_of_root()
        if part is not self._root:
            part.allowed = part.allowed & self._root.allowed
            gap, arcs = self.record.cutoff - part.bound, np.count_nonzero(part.allowed)
            if gap < _NARROWER * self.futile_gap:
                self.fix_arcs(part, _NODE_FIXING_WORK)
                if np.count_nonzero(part.allowed) == arcs:  # A search cut short fixes none.
                    self.futile_gap = max(gap, _LEAST_FUTILE_GAP)

    def _fix_arcs_of_root(self) -> None:
        """A much narrower gap lets the root's duals fix more arcs for the whole tree."""
        root = self._root
        assert root is not None
        gap = self.record.cutoff - root.bound
        if gap < _NARROWER * self._root_gap:
            self._root_gap = gap
            self.fix_arcs(root, _ROOT_FIXING_WORK)
            self.network = self.network_of(root)

    def learn_from(self, twin: "RouteProblem") -> None:
        """Take over what a fork has found out about branching and fixing."""
        self.gains |= {k: v for k, v in twin.gains.items() if len(v) > len(self.gains.get(k, ()))}
        self.futile_gap = min(self.futile_gap, twin.futile_gap)

    def fork(self) -> "RouteProblem":
        """A copy that searches below the tightened root, and changes nothing that this reads."""
        self._fix_arcs_of_root()
        assert self._root is not None
        twin = copy.copy(self)
        twin.record, twin.gains, twin._root = (
            self.record.fork(),
            dict(self.gains),
            attrs.evolve(self._root),
        )
        twin.network = attrs.evolve(self.network, rejected=copy.deepcopy(self.network.rejected))
        twin.extensions = Extensions(self.pool, Steering(), twin.show_node)
        return twin
