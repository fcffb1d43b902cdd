"""The Branchrule plugin, and the event handler that holds SCIP's columns to its decisions."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Branchrule, Eventhdlr

from bnp.master.core.plugins import TooCoarse, guarded
from bnp.master.core.selection import Selector
from bnp.master.core.tree import Tree
from bnp.master.routes.columns import within
from bnp.master.routes.tightening import Tightener


class RouteBranching(Branchrule):
    """Tightens a node, then splits it. SCIP must never branch on a column."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.errors = tree, tree.errors
        self.selector = Selector(tree.generation)
        self.tightener = Tightener(tree.generation, tree.root)

    def branchexeclp(self, allowaddcons: bool) -> dict[str, Any]:
        return self.branch()

    def branchexecps(self, allowaddcons: bool) -> dict[str, Any]:
        return self.branch()

    @guarded({"result": SCIP_RESULT.CUTOFF})
    def branch(self) -> dict[str, Any]:
        """Cut off the current node, or split it."""
        tree, generation = self.tree, self.tree.generation
        part, record = tree.current(), generation.record
        if part.solution is None:  # SCIP's LP failed before it asked the pricer.
            generation.solve(part)
        if part.bound < record.cutoff:
            self.tightener.tighten(part)
        if part.bound >= record.cutoff:
            return {"result": SCIP_RESULT.CUTOFF}
        halves = self.selector.split(part)
        if halves is None and part.whole_routes() is not None:
            # Only rounding keeps its bound from its plan. It stays open, so the bound holds.
            return {"result": SCIP_RESULT.CUTOFF}
        if halves is None:
            raise TooCoarse
        kept = [half for half in halves if half.bound < record.cutoff]
        for half in kept:
            child = self.model.createChild(0, max(half.bound, half.estimate))
            self.model.updateNodeLowerbound(child, half.bound)
            tree.open[child.getNumber()] = half
        del tree.open[self.model.getCurrentNode().getNumber()]
        tree.publish()
        return {"result": SCIP_RESULT.BRANCHED if kept else SCIP_RESULT.CUTOFF}


class ColumnFixer(Eventhdlr):
    """On entering a node, fixes to zero the columns that use an arc it forbids."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.errors = tree, tree.errors

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

    def eventexit(self) -> None:
        self.model.dropEvent(SCIP_EVENTTYPE.NODEFOCUSED, self)

    @guarded(None)
    def eventexec(self, event: Any) -> None:
        variables = list(self.tree.variables.values())
        for index in np.flatnonzero(
            ~within(list(self.tree.variables), self.tree.current().allowed)
        ):
            self.model.chgVarUb(variables[index], 0.0)
