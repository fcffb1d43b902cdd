"""From an instance to the root of a search: the fragments, the network and the flow LP."""

import math
from collections.abc import Callable

import numpy as np

from bnp.master.columns import Pool
from bnp.master.flow import FlowLP
from bnp.master.plugins import TooCoarse
from bnp.master.record import Record
from bnp.master.shortlist import Shortlist
from bnp.master.subproblem import Subproblem
from bnp.pricing.budget import Budget, Stopped
from bnp.pricing.enumeration import BYTES_PER_FRAGMENT, Wanted
from bnp.pricing.network import Groundwork, Network, connect, prepare
from bnp.pricing.rows import master_rows

_FEW_FRAGMENTS = 40_000

Search = Callable[[Pool, Subproblem, bool], None]
"""Works on a root. The flag says that it is only scouting for a good plan, and may stop early."""


def root_of(network: Network, record: Record, budget: Budget) -> tuple[Pool, Subproblem]:
    """The whole network, with the bound and the duals of the fragment-flow LP."""
    rows = master_rows(network, record.instance.station_visits)
    flow = FlowLP(network, rows)
    bound = flow.solve(budget)
    record.statistics.setdefault("flow_bound", bound / record.scale)
    record.prove(bound, "flow")
    record.phase = "root"
    allowed = np.ones(len(network.arcs.id), bool)
    root = Subproblem(allowed, rows.lower, rows.upper, flow.master_duals(), bound)
    return Pool(network, rows), root


def _search_over(
    work: Groundwork, record: Record, budget: Budget, search: Search, scouting: bool
) -> None:
    record.statistics.update(fragments=work.enumerated, fragments_kept=work.fragments.size)
    refinement = 0
    while not record.proven:
        try:
            return search(*root_of(connect(work, budget, refinement), record, budget), scouting)
        except TooCoarse:
            refinement = 2 * refinement + 1


def drive(record: Record, budget: Budget, search: Search, exact: bool) -> None:
    """Run a search over all fragments or, where they are too many, over shortlists of them.

    The first shortlist is small. If its ceiling is in the way, the second holds all fragments that
    can be in a better plan, as far as memory allows. An `exact` search must end in a proof.
    """
    record.phase = "fragments"
    work = prepare(record.instance, budget, record.scale)
    most = int(min(budget.memory / 2 / BYTES_PER_FRAGMENT, 2**40))
    every = work.listing(budget, Wanted(), min(most, _FEW_FRAGMENTS))
    if every.complete_below == math.inf:
        _search_over(every, record, budget, search, scouting=False)
    else:
        shortlist = Shortlist(work, budget)
        record.statistics["flow_bound"] = shortlist.bound / record.scale
        record.prove(shortlist.bound, "flow")
        for size in (min(most, _FEW_FRAGMENTS) // 2, most):
            record.phase = "fragments"
            work, record.ceiling = shortlist.for_plans_below(record.cutoff, size)
            scouting = size < most and record.ceiling < record.cutoff
            _search_over(work, record, budget, search, scouting)
            if record.proven or not (exact or record.bound * record.scale >= record.ceiling):
                return
        if exact and record.ceiling < record.cutoff:
            raise Stopped(
                "memory",
                f"a proof needs over {most:,} fragments, more than fit in the memory limit "
                "(wide windows, long rides and many seats multiply them)",
            )
    if exact and not record.proven:
        raise Stopped("numerics", "SCIP closed a node whose bound we could not confirm")
