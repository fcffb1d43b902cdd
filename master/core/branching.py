"""The Branchrule plugin, and the event handler that holds SCIP's columns to its decisions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Branchrule, Eventhdlr

from bnp.master.core.plugins import guarded
from bnp.master.core.strong_branching import StrongBranching
from bnp.master.core.tree import Tree


class Brancher(Branchrule):
    """Tightens a node, then splits it. SCIP must never branch on a column."""

    def __init__(self, tree: Tree, pause: Callable[[], bool]) -> None:
        self.tree, self.errors, self.pause = tree, tree.errors, pause
        self.selector = StrongBranching(tree.problem)

    def branchexeclp(self, allowaddcons: bool) -> dict[str, Any]:
        return self.branch()

    def branchexecps(self, allowaddcons: bool) -> dict[str, Any]:
        return self.branch()

    @guarded({"result": SCIP_RESULT.CUTOFF})
    def branch(self) -> dict[str, Any]:
        """Cut off the current node, or split it."""
        tree, problem = self.tree, self.tree.problem
        part, record = tree.current(), problem.record
        if part.solution is None:  # SCIP's LP failed before it asked the pricer.
            problem.solve(part)
        if part.bound < record.cutoff:
            problem.tighten(part)
        if part.bound >= record.cutoff:
            return {"result": SCIP_RESULT.CUTOFF}
        halves = self.selector.split(part)
        if halves is None:
            if part.whole_solution() is None:  # Or else only rounding keeps its bound below.
                problem.cannot_branch(part)
            return {"result": SCIP_RESULT.CUTOFF}  # It stays open with us, so the bound holds.
        kept = [half for half in halves if half.bound < record.cutoff]
        for half in kept:
            child = self.model.createChild(0, max(half.bound, half.estimate))
            self.model.updateNodeLowerbound(child, half.bound)
            tree.open[child.getNumber()] = half
        del tree.open[self.model.getCurrentNode().getNumber()]
        tree.publish()
        if self.pause():
            self.model.interruptSolve()
        return {"result": SCIP_RESULT.BRANCHED if kept else SCIP_RESULT.CUTOFF}


class ColumnFixer(Eventhdlr):
    """On entering a node, fixes to zero the columns that it forbids."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.errors = tree, tree.errors

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

    def eventexit(self) -> None:
        self.model.dropEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

    @guarded(None)
    def eventexec(self, event: Any) -> None:
        columns, variables = list(self.tree.variables), list(self.tree.variables.values())
        allowed = self.tree.problem.pool.admission(columns)(self.tree.current())
        for index in np.flatnonzero(~allowed):
            self.model.chgVarUb(variables[index], 0.0)
