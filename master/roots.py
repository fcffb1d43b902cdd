"""From an instance to the roots of a search: over all fragments, or those that a gap leaves."""

import math
from collections.abc import Callable

import numpy as np

from bnp.instances.record import Record
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.columns import Pool
from bnp.master.routes.decisions import TooCoarse
from bnp.master.routes.flow import FlowLP
from bnp.master.run import Run
from bnp.pricing.listing.enumeration import BYTES_PER_FRAGMENT, enumerate_fragments
from bnp.pricing.network import Network, Preprocessed, connect
from bnp.pricing.rows import master_rows
from bnp.runtime.budget import Budget, Stopped

_FEW_FRAGMENTS = 40_000
_LISTING_WORK = 20_000_000
_FEWEST_FOR_BUCKETS = 120  # Requests.
_EAGERNESS = 10  # To list all fragments, where pricing stop by stop is of less use.

Search = Callable[[Pool, Subproblem], None]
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
    work: Preprocessed, root: Root, record: Record, budget: Budget, search: Search
) -> None:
    record.statistics.update(fragments=work.enumerated, fragments_kept=work.fragments.size)
    refinement = 0
    while not record.proven:
        try:
            pool, part = root(connect(work, budget, refinement))
            record.phase = "root"
            return search(pool, part)
        except TooCoarse:
            refinement = 2 * refinement + 1


def _search_by_buckets(run: Run, search: Search, most: int) -> None:
    """Where the bucket LP is quick and close, search the fragments that its duals leave."""
    from bnp.master.buckets.generation import BucketGeneration
    from bnp.master.buckets.routes import BucketRoutes

    record, budget = run.record, run.budget
    record.phase = "buckets"
    generation = BucketGeneration(record, budget)
    generation.begin()
    if not generation.probe():
        return
    generation.approach()
    generation.certify()
    if generation.priced and not record.proven:
        routes = BucketRoutes(run.preprocessed, generation)
        run.polish(routes.seek_plan())
        for listed in routes.shortlists(most):
            _search_over(listed, routes.root, record, budget, search)


def _search_lists(
    run: Run, search: Search, by_routes: bool, eagerness: int, by_buckets: bool = False
) -> None:
    def flow_root(network: Network) -> tuple[Pool, Subproblem]:
        return root_of(network, record, budget)

    record, budget = run.record, run.budget
    record.phase = "fragments"
    work = run.preprocessed
    if len(work.tables.ids) - work.tables.first_depot < len(work.fleet):
        record.prove(math.inf, "quick")  # Even an idle vehicle needs a place to end.
        return
    most = int(min(budget.memory / 2 / BYTES_PER_FRAGMENT, 2**40))
    limits = min(most, eagerness * _FEW_FRAGMENTS), eagerness * _LISTING_WORK
    every = enumerate_fragments(work.tables, work.shortest, work.fleet, budget, *limits)
    if every is not None:
        record.restrictions.eager = True  # They add few fragments, where all can be listed.
        _search_over(work.with_fragments(every), flow_root, record, budget, search)
        return
    if by_buckets and work.tables.requests >= _FEWEST_FOR_BUCKETS and not record.restrictions:
        _search_by_buckets(run, search, most)
        if record.proven:
            return
    from bnp.master.stops.shortlists import shortlists  # Its kernels take a while to load.

    for listed in shortlists(run, most):
        root = listed.root if by_routes else flow_root
        with listed.limits(budget):
            _search_over(listed.work, root, record, budget, search)


def search_roots(run: Run, search: Search, exact: bool, by_routes: bool = False) -> None:
    """Run a search over all fragments or, where listing them takes long, over shortlists.

    An `exact` search must end in a proof. One that goes `by_routes` prices nothing but true routes,
    so it can start from the duals and cuts that made the shortlist.
    """
    eagerness = _EAGERNESS if run.record.restrictions.active else 1
    _search_lists(run, search, by_routes, eagerness, by_buckets=exact and by_routes)
    if exact and not run.record.proven:
        raise Stopped("numerics", "SCIP closed a node whose bound we could not confirm")


def flow_bound(run: Run) -> None:
    """The flow LP needs every fragment, and can take far more of them than a search."""
    _search_lists(run, lambda *_: None, False, _EAGERNESS)
