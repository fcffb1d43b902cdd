"""Puts the route master together and runs it."""

import numpy as np
from pyscipopt import SCIP_HEURTIMING

from bnp.master.branching import ColumnFixer, RouteBranching, TooCoarse
from bnp.master.columns import Pool
from bnp.master.diving import Diver
from bnp.master.flow import solve_flow
from bnp.master.pricer import RoutePricer
from bnp.master.record import Record
from bnp.master.stabilisation import ColumnGeneration
from bnp.master.subproblem import Subproblem
from bnp.master.tree import Tree
from bnp.pricing.budget import Budget, Stopped
from bnp.pricing.network import Groundwork, Network, connect, prepare
from bnp.pricing.rows import master_rows


def scaled_groundwork(record: Record, budget: Budget) -> Groundwork:
    """The fragments of the record's instance, with costs in its scaled units."""
    record.phase = "fragments"
    work = prepare(record.instance, budget, record.scale)
    record.statistics["fragments"] = work.fragments.enumerated
    record.statistics["fragments_kept"] = len(work.fragments)
    return work


def root_of(network: Network, record: Record, budget: Budget) -> tuple[Pool, Subproblem]:
    """The whole problem, with the bound and the duals of the fragment-flow LP."""
    rows = master_rows(network, record.instance.station_visits)
    flow = solve_flow(network, rows, budget)
    record.statistics["flow_bound"] = flow.bound / record.scale
    record.prove(flow.bound, "flow")
    record.phase = "root"
    allowed = np.ones(len(network.arcs.id), bool)
    return Pool(network, rows), Subproblem(allowed, rows.lower, rows.upper, flow.duals, flow.bound)


def _search(tree: Tree) -> None:
    model = tree.model
    model.includePricer(RoutePricer(tree), "routes", "labeling over fragments")
    model.includeBranchrule(RouteBranching(tree), "routes", "on arcs and tallies", 10**7, -1, 1.0)
    model.includeEventhdlr(ColumnFixer(tree), "columns", "applies branching decisions")
    model.includeHeur(
        Diver(tree), "diver", "dives with pricing", "D", timingmask=SCIP_HEURTIMING.AFTERLPLOOP
    )
    try:
        tree.publish()
        model.optimize()
    finally:
        tree.generation.record.statistics["columns"] += tree.generation.pool.created
        model.free()
    tree.generation.record.prove(tree.bound(), "branch-and-price")
    if tree.error is not None:
        raise tree.error


def branch_and_price(record: Record, budget: Budget) -> None:
    """Work on the record until it is proven, or raise `Stopped`."""
    work, refinement = scaled_groundwork(record, budget), 0
    while not record.proven:
        pool, root = root_of(connect(work, budget, refinement), record, budget)
        try:
            _search(Tree(ColumnGeneration(pool, record, budget), root))
        except TooCoarse:
            refinement = 2 * refinement + 1
        else:
            if not record.proven:
                raise Stopped("numerics", "SCIP closed a node whose bound we could not confirm")
