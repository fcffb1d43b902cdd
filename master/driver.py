"""From an instance to the roots of a search: over all fragments, or those that a gap leaves."""

import math
from collections.abc import Callable

import numpy as np

from bnp.master.columns import Pool
from bnp.master.flow import FlowLP
from bnp.master.plugins import TooCoarse
from bnp.master.record import Record
from bnp.master.subproblem import Subproblem
from bnp.pricing.budget import Budget, Stopped
from bnp.pricing.enumeration import BYTES_PER_FRAGMENT, Wanted
from bnp.pricing.network import Groundwork, Network, connect, prepare
from bnp.pricing.rows import master_rows
import os
E=lambda k,d: type(d)(os.environ.get(k,d))
_FEW_FRAGMENTS = E("FEW",40_000)
_LISTING_WORK = E("LW",10_000_000)

Search = Callable[[Pool, Subproblem, bool], None]
"""Works on a root. The flag says that it is only scouting for a good plan, and may stop early."""

Root = Callable[[Network], tuple[Pool, Subproblem]]


def root_of(network: Network, record: Record, budget: Budget) -> tuple[Pool, Subproblem]:
    """The whole network, with the bound and the duals of the fragment-flow LP."""
    rows = master_rows(network, record.instance.station_visits)
    flow = FlowLP(network, rows)
    bound = flow.solve(budget)
    if record.ceiling == math.inf:
        record.statistics.setdefault("flow_bound", bound / record.scale)
    record.prove(bound, "flow")
    allowed = np.ones(len(network.arcs.id), bool)
    root = Subproblem(allowed, rows.lower, rows.upper, flow.master_duals(), bound)
    return Pool(network, rows), root


def _search_over(
    work: Groundwork, root: Root, record: Record, budget: Budget, search: Search, scouting: bool
) -> None:
    record.statistics.update(fragments=work.enumerated, fragments_kept=work.fragments.size)
    refinement = 0
    while not record.proven:
        try:
            pool, part = root(connect(work, budget, refinement))
            record.phase = "root"
            return search(pool, part, scouting)
        except TooCoarse:
            refinement = 2 * refinement + 1


def drive(
    record: Record, budget: Budget, search: Search, exact: bool, by_routes: bool = False
) -> None:
    """Run a search over all fragments or, where listing them takes long, over shortlists.

    An `exact` search must end in a proof. One that goes `by_routes` prices nothing but true routes,
    so it can start from the duals and cuts that made the shortlist.
    """

    def flow_root(network: Network) -> tuple[Pool, Subproblem]:
        return root_of(network, record, budget)

    record.phase = "fragments"
    work = prepare(record.instance, budget, record.scale)
    most = int(min(budget.memory / 2 / BYTES_PER_FRAGMENT, 2**40))
    every = work.listing(budget, Wanted(), min(most, _FEW_FRAGMENTS), _LISTING_WORK)
    if every.complete_below == math.inf:
        _search_over(every, flow_root, record, budget, search, scouting=False)
    elif E("OLD",0):
        from bnp.master.shortlist import Shortlist
        shortlist = Shortlist(work, budget)
        record.prove(shortlist.bound, "flow")
        for size in (min(most, _FEW_FRAGMENTS) // 2, most):
            work, record.ceiling = shortlist.for_plans_below(record.cutoff, size)
            scouting = size < most and record.ceiling < record.cutoff
            _search_over(work, flow_root, record, budget, search, scouting)
            if record.proven: return
    else:
        from bnp.master.routes.shortlists import shortlists

        for listed in shortlists(work, record, budget, most):
            root = listed.root if by_routes else flow_root
            _search_over(listed.work, root, record, budget, search, listed.scouting)
            if not exact and record.bound * record.scale < record.ceiling:
                return
        if not record.proven and not exact:
            return
    if exact and not record.proven:
        raise Stopped("numerics", "SCIP closed a node whose bound we could not confirm")
