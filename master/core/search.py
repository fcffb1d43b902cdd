"""Puts the plugins together, and runs branch-and-price on SCIP."""

from collections.abc import Callable

from pyscipopt import SCIP_HEURTIMING

from bnp.master.core.branching import Brancher, ColumnFixer
from bnp.master.core.diving import Diver
from bnp.master.core.enforcement import Enforcer
from bnp.master.core.pricer import NodePricer
from bnp.master.core.problem import Problem
from bnp.master.core.subproblem import Subproblem
from bnp.master.core.tree import Tree


def search_tree(
    problem: Problem,
    root: Subproblem,
    add_plugins: Callable[[Tree], None] = lambda _: None,
    pause: Callable[[], bool] = lambda: False,
) -> list[Subproblem]:
    """Work on the problem's record until no node is left to split, or raise `Stopped`.

    After each split, `pause` may end the search. It returns the nodes that are still open.
    """
    tree = Tree(problem, root)
    model, branching = tree.model, Brancher(tree, pause)
    try:
        model.includePricer(NodePricer(tree), "columns", "stabilised column generation")
        model.includeBranchrule(branching, "decisions", "the problem's own", 10**7, -1, 1)
        model.includeConshdlr(
            Enforcer(branching),
            "record",
            "leaves solutions and nodes to us",
            enfopriority=-1,
            chckpriority=-1,
            needscons=False,
        )
        model.includeEventhdlr(ColumnFixer(tree), "columns", "applies branching decisions")
        timing = SCIP_HEURTIMING.AFTERLPLOOP
        model.includeHeur(Diver(tree), "diver", "dives with pricing", "D", timingmask=timing)
        add_plugins(tree)
        tree.publish()
        model.optimize()
    finally:
        model.free()
    try:
        problem.record.prove(tree.bound(), "branch-and-price")
    finally:
        if tree.errors:
            raise tree.errors[0]
    return [part for part in tree.open.values() if part.bound < problem.record.cutoff]
