"""Puts the route master's plugins together and runs them."""

from pyscipopt import SCIP_HEURTIMING

from bnp.instances.record import Record
from bnp.instances.solution import Settings
from bnp.master.core.branching import ColumnFixer, RouteBranching
from bnp.master.core.diving import Diver
from bnp.master.core.enforcement import RouteEnforcer
from bnp.master.core.generation import ColumnGeneration
from bnp.master.core.pricer import RoutePricer
from bnp.master.core.subproblem import Subproblem
from bnp.master.core.tree import Tree
from bnp.master.roots import search_roots
from bnp.master.routes.columns import Pool
from bnp.runtime.budget import Budget


def _add_relaxator(tree: Tree, settings: Settings) -> None:
    from bnp.master.btsff.relaxator import BtsffRelaxator
    from bnp.master.btsff.solve import expanded_network

    routes = tree.generation
    graph = expanded_network(routes.pool.network, routes.record, routes.budget, settings)
    tree.model.includeRelax(BtsffRelaxator(tree, graph), "btsff", "flows on a grid", 1, 1)


def branch_and_price(record: Record, budget: Budget, settings: Settings) -> None:
    """Work on the record until it is proven, or raise `Stopped`."""

    def search(pool: Pool, root: Subproblem) -> None:
        tree = Tree(ColumnGeneration(pool, record, budget), root)
        model, timing = tree.model, SCIP_HEURTIMING.AFTERLPLOOP
        try:
            model.includePricer(RoutePricer(tree), "routes", "labeling over fragments")
            branching = RouteBranching(tree)
            model.includeBranchrule(branching, "routes", "arcs and tallies", 10**7, -1, 1)
            model.includeConshdlr(
                RouteEnforcer(branching),
                "routes",
                "leaves plans and nodes to us",
                enfopriority=-1,
                chckpriority=-1,
                needscons=False,
            )
            model.includeEventhdlr(ColumnFixer(tree), "columns", "applies branching decisions")
            model.includeHeur(Diver(tree), "diver", "dives with pricing", "D", timingmask=timing)
            if settings.btsff_relaxator:
                _add_relaxator(tree, settings)
            tree.publish()
            model.optimize()
        finally:
            record.statistics["columns"] += pool.created
            model.free()
        record.prove(tree.bound(), "branch-and-price")
        if tree.errors:
            raise tree.errors[0]

    search_roots(record, budget, search, exact=True, by_routes=True)
