"""The Branchrule plugin, and the event handler that holds SCIP's columns to its decisions."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Branchrule, Eventhdlr

from bnp.master.columns import within
from bnp.master.plugins import TooCoarse, guarded
from bnp.master.selection import Selector
from bnp.master.separation import violated_cuts
from bnp.master.stabilisation import P
from bnp.master.subproblem import Subproblem
from bnp.master.tree import Tree

_ROOT_FIXING_WORK = P("RFIX", 50_000_000)
_NODE_FIXING_WORK = P("NFIX", 3_000_000)


class RouteBranching(Branchrule):
    """Fixes arcs by reduced cost, then splits the node. SCIP must never branch on a column."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.errors = tree, tree.errors
        self.selector = Selector(tree.generation)
        self.fixed_for = float("inf")

    def branchexeclp(self, allowaddcons: bool) -> dict[str, Any]:
        return self._branch()

    def branchexecps(self, allowaddcons: bool) -> dict[str, Any]:
        return self._branch()

    @guarded({"result": SCIP_RESULT.CUTOFF})
    def _branch(self) -> dict[str, Any]:
        tree, generation = self.tree, self.tree.generation
        part, record = tree.current(), generation.record
        if part.solution is None:  # SCIP's LP failed before it asked the pricer.
            generation.solve(part)
        if part.bound >= record.cutoff:
            return {"result": SCIP_RESULT.CUTOFF}
        self._fix_arcs(part)
        for _ in range(P("RCUT", 10) if part is tree.root else P("NCUT", 3)):
            if len(part.cuts) > P("MAXCUT", 150) or not (
                cuts := violated_cuts(part, generation.pool.network)
            ):
                break
            before, rounds, work = (
                part.bound,
                record.statistics["pricing_rounds"],
                generation.budget.work,
            )
            part.renew_cuts(cuts)
            generation.solve(part)
            if P("LOG", 0):
                print(
                    part.depth,
                    len(part.cuts),
                    int((part.duals[-len(part.cuts) :] < 0).sum()),
                    part.bound / record.scale,
                    record.objective,
                    part.allowed.sum(),
                    record.statistics["pricing_rounds"] - rounds,
                    generation.budget.work - work,
                    generation.budget.elapsed,
                )
            if part.bound >= record.cutoff:
                return {"result": SCIP_RESULT.CUTOFF}
            self._fix_arcs(part)
            if part.bound - before < P("TAIL", 0.05) * min(record.cutoff - before, 0.01 * before):
                break
        halves = self.selector.split(part)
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

    def _fix_arcs(self, part: Subproblem) -> None:
        generation, root = self.tree.generation, self.tree.root
        cutoff = generation.record.cutoff
        if cutoff - root.bound < 0.8 * (self.fixed_for - root.bound):
            self.fixed_for = cutoff
            generation.fix_arcs(root, _ROOT_FIXING_WORK)
            generation.network = generation.network_of(root)
        if True:
            part.allowed = part.allowed & root.allowed
            generation.fix_arcs(part, _NODE_FIXING_WORK)
        if part is root:
            generation.network = generation.network_of(root)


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
