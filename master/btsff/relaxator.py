"""The Relax plugin: the BTSFF bound at the nodes of branch-and-price."""

import math
from typing import Any

from pyscipopt import SCIP_RESULT
from pyscipopt.scip import Relax

from bnp.master.btsff.linear import FlowGeneration
from bnp.master.btsff.solve import expanded_network
from bnp.master.core.plugins import guarded
from bnp.master.core.subproblem import Subproblem
from bnp.master.core.tree import Tree
from bnp.master.routes.columns import Pool
from bnp.master.run import Run


class BtsffRelaxator(Relax):
    """Solves the flow LP under a node's forbidden arcs and tallies, before routes are priced."""

    def __init__(self, tree: Tree, pool: Pool, run: Run) -> None:
        self.tree, self.errors = tree, tree.errors
        graph = expanded_network(pool.network, run.record, run.budget, run.settings)
        self.generation = FlowGeneration(pool, graph, run.record, run.budget)
        # The route master's duals and columns do not suit the grid, so it keeps its own.
        root, rows = tree.root, len(pool.rows.lower)
        lower, upper, duals = root.lower[:rows], root.upper[:rows], root.duals[:rows]
        bound = -math.inf if root.cuts else root.bound  # Without the cuts, its duals prove nothing.
        self.start = Subproblem(root.allowed, lower, upper, duals, bound)
        self.node = 0

    @guarded({"result": SCIP_RESULT.DIDNOTRUN})
    def relaxexec(self) -> dict[str, Any]:
        number, part = self.model.getCurrentNode().getNumber(), self.tree.current()
        record, rows = self.generation.record, len(self.start.lower)
        if number == self.node:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self.node = number
        relaxed = self.start
        if part is not self.tree.root:
            relaxed = self.start.child(
                allowed=part.allowed, lower=part.lower[:rows], upper=part.upper[:rows]
            )
        self.generation.solve(relaxed)
        if relaxed is self.start and relaxed.bound < math.inf:
            record.statistics["btsff_bound"] = record.capped(relaxed.bound)
        was_open, part.bound = part.bound < record.cutoff, max(part.bound, relaxed.bound)
        self.tree.publish()
        if part.bound >= record.cutoff:
            record.statistics["btsff_prunes"] += was_open
            return {"result": SCIP_RESULT.CUTOFF}
        # With presolving and objective scaling off, SCIP's objective is ours.
        return {"result": SCIP_RESULT.SUCCESS, "lowerbound": part.bound}
