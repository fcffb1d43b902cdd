"""The constraint handler that keeps SCIP from accepting a solution, and so closing its node."""

from typing import Any

from pyscipopt import SCIP_RESULT, Conshdlr

from bnp.master.core.branching import Brancher
from bnp.master.core.plugins import guarded
from bnp.master.core.subproblem import INTEGRALITY


class Enforcer(Conshdlr):
    """Solutions live in the record, and SCIP holds none.

    SCIP's LP lacks the cuts and tallies, and may break ties in its own way. So it can be integral
    where ours is not. That solution may count, but the node must still be split.
    """

    def __init__(self, branching: Brancher) -> None:
        self.branching, self.tree, self.errors = branching, branching.tree, branching.errors

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, *_: Any) -> None:
        """Nothing rounds or fixes a column by its locks: presolving and heuristics are off."""

    @guarded({"result": SCIP_RESULT.CUTOFF})
    def consenfolp(self, *_: Any) -> dict[str, Any]:
        problem = self.tree.problem
        values = {c: self.model.getSolVal(None, v) for c, v in self.tree.variables.items()}
        if all(abs(value - round(value)) <= INTEGRALITY for value in values.values()):
            chosen = [column for column, value in values.items() for _ in range(round(value))]
            if sum(column.cost for column in chosen) < problem.record.cutoff:
                problem.offer(chosen)
                self.tree.publish()
        return self.branching.branch()

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self.branching.branch()
