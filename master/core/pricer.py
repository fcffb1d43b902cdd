"""The Pricer plugin: solves each node's LP by column generation, and hands SCIP the result."""

import math
from typing import Any

from pyscipopt import SCIP_RESULT, Pricer

from bnp.master.core.columns import Column
from bnp.master.core.plugins import guarded
from bnp.master.core.subproblem import Subproblem
from bnp.master.core.tree import Tree
from bnp.runtime.budget import Stopped


class NodePricer(Pricer):
    """One call brings a node's LP to optimality, or its bound to the cutoff.

    SCIP's LP then holds an optimal solution, but under only some of the rows, and its own duals
    have not been priced. So the pricer stops early, in SCIP's terms: SCIP takes no bound from its
    LP, and only ours counts.
    """

    def __init__(self, tree: Tree) -> None:
        self.tree, self.errors = tree, tree.errors
        self.constraints: dict[int, Any] = {}
        self.node = 0

    def pricerinitsol(self) -> None:
        transformed = self.model.getTransformedCons
        self.constraints = {row: transformed(c) for row, c in self.tree.constraints.items()}

    # Success without a column would tell SCIP that an interrupted node is solved.
    @guarded({"result": SCIP_RESULT.DIDNOTRUN})
    def pricerredcost(self) -> dict[str, Any]:
        part, _ = self._solve_node()
        answer = {"result": SCIP_RESULT.SUCCESS, "stopearly": True}
        # The bound must be finite. Without one, `Brancher` cuts off an infeasible node.
        bound = min(part.bound, self.tree.limit + 1)
        return answer | {"lowerbound": bound} if math.isfinite(bound) else answer

    @guarded({"result": SCIP_RESULT.DIDNOTRUN})
    def pricerfarkas(self) -> dict[str, Any]:
        part, added = self._solve_node()
        if not added and part.bound < self.tree.problem.record.cutoff:
            raise Stopped("numerics", "two LP solvers disagree on the feasibility of a node")
        # Without a column this says that the node is infeasible, which under the cutoff it is.
        return {"result": SCIP_RESULT.SUCCESS}

    def _solve_node(self) -> tuple[Subproblem, int]:
        tree, number = self.tree, self.model.getCurrentNode().getNumber()
        problem, part = tree.problem, tree.current()
        record = problem.record
        if number == self.node:
            return part, 0
        self.node = number
        record.statistics["nodes"] += 1
        if part.solution is None:
            problem.solve(part, on_bound=tree.publish if part is tree.root else lambda: None)
        problem.tell_node(part)
        record.phase = "branching"
        tree.publish()
        if part.bound >= record.cutoff:
            return part, 0
        assert part.solution is not None
        new = [column for column in part.solution if column not in tree.variables]
        for column in new:
            self._add(column)
        return part, len(new)

    def _add(self, column: Column) -> None:
        # No upper bound: its dual would hide a negative reduced cost.
        variable = self.model.addVar(vtype="I", obj=column.cost, pricedVar=True)
        for row, count in column.entries.tolist():
            if row in self.constraints:
                self.model.addConsCoeff(self.constraints[row], variable, count)
        self.tree.variables[column] = variable
