"""The Relax plugin: the BTSFF bound at the nodes of branch-and-price."""

import math
from typing import Any

import attrs
from pyscipopt import SCIP_RESULT
from pyscipopt.scip import Relax

from bnp.master.btsff.expansion import Expanded
from bnp.master.btsff.linear import FlowGeneration
from bnp.master.core.plugins import guarded
from bnp.master.core.tree import Tree


class BtsffRelaxator(Relax):
    """Solves the flow LP under a node's forbidden arcs and tallies, before routes are priced."""

    def __init__(self, tree: Tree, graph: Expanded) -> None:
        self.tree, self.errors = tree, tree.errors
        routes = tree.generation
        self.generation = FlowGeneration(routes.pool, graph, routes.record, routes.budget)
        # The route master's duals and columns do not suit the grid, so it keeps its own.
        self.start = attrs.evolve(tree.root)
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
            relaxed = self.start.child(part.allowed, part.lower[:rows], part.upper[:rows])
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
