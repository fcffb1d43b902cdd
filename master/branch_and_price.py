"""Puts the route master together and runs it."""

import math

import numpy as np
from pyscipopt import SCIP_HEURTIMING

from bnp.master.branching import ColumnFixer, RouteBranching, TooCoarse
from bnp.master.columns import Pool
from bnp.master.diving import Diver
from bnp.master.flow import FlowLP
from bnp.master.shortlist import Shortlist
from bnp.master.simplex import P
from bnp.pricing.enumeration import BYTES_PER_FRAGMENT, Wanted
from bnp.master.pricer import RoutePricer
from bnp.master.record import Record
from bnp.master.stabilisation import ColumnGeneration
from bnp.master.subproblem import Subproblem
from bnp.master.tree import Tree
from bnp.pricing.budget import Budget, Stopped
from bnp.pricing.network import Groundwork, Network, connect, prepare
from bnp.pricing.rows import master_rows


_FEW_FRAGMENTS = P("FEW", 40_000)
_SCOUTING_NODES = P("SCOUT", 10)


def root_of(network: Network, record: Record, budget: Budget) -> tuple[Pool, Subproblem]:
    """The whole network, with the bound and the duals of the fragment-flow LP."""
    rows = master_rows(network, record.instance.station_visits)
    flow = FlowLP(network, rows)
    bound = flow.solve(budget)
    record.statistics.setdefault("flow_bound", bound / record.scale)
    record.prove(bound, "flow")
    record.phase = "root"
    allowed = np.ones(len(network.arcs.id), bool)
    return Pool(network, rows), Subproblem(allowed, rows.lower, rows.upper, flow.master_duals(), bound)


def _search(tree: Tree, nodes: int) -> None:
    model = tree.model
    model.setParam("limits/nodes", nodes)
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


def _solve_over(work: Groundwork, record: Record, budget: Budget, nodes: int = -1) -> None:
    """Search the plans made of these fragments, to the end or for so many nodes."""
    record.statistics.update(fragments=work.enumerated, fragments_kept=work.fragments.size)
    if P("LOG", 0): print("over", work.enumerated, work.fragments.size, work.complete_below, record.objective, record.bound, budget.elapsed)
    refinement = 0
    while not record.proven:
        pool, root = root_of(connect(work, budget, refinement), record, budget)
        try:
            _search(Tree(ColumnGeneration(pool, record, budget), root), nodes)
            return
        except TooCoarse:
            refinement = 2 * refinement + 1


def _solve_over_shortlists(work: Groundwork, record: Record, budget: Budget, most: int) -> None:
    """Find a good plan among few fragments, then list all that could be in a better one."""
    shortlist = Shortlist(work, budget)
    record.statistics["flow_bound"] = shortlist.bound / record.scale
    record.prove(shortlist.bound, "flow")
    for size, nodes in ((min(most, _FEW_FRAGMENTS) // 2, _SCOUTING_NODES), (most, -1)):
        if record.proven:
            return
        record.phase = "fragments"
        work, record.ceiling = shortlist.for_plans_below(record.cutoff, size)
        _solve_over(work, record, budget, -1 if record.ceiling >= record.cutoff else nodes)
    if record.ceiling < record.cutoff:
        raise Stopped(
            "memory",
            f"a proof needs over {most:,} fragments, more than fit in the memory limit "
            "(wide windows, long rides and many seats multiply them)",
        )


def branch_and_price(record: Record, budget: Budget) -> None:
    """Work on the record until it is proven, or raise `Stopped`."""
    record.phase = "fragments"
    work = prepare(record.instance, budget, record.scale)
    most = int(min(budget.memory / 2 / BYTES_PER_FRAGMENT, 2**40))
    every = work.listing(budget, Wanted(), min(most, _FEW_FRAGMENTS))
    if every.complete_below == math.inf:
        _solve_over(every, record, budget)
    else:
        _solve_over_shortlists(work, record, budget, most)
    if not record.proven:
        raise Stopped("numerics", "SCIP closed a node whose bound we could not confirm")
