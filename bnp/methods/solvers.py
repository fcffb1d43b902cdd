"""The solution methods. Each works on a run until it is done, or raises `Stopped`."""

import functools
from collections.abc import Callable

from bnp.instances.features import OF_MOBILITY, features
from bnp.instances.record import Record
from bnp.master.branch_and_price import branch_and_price, root_bound
from bnp.master.core.subproblem import Subproblem
from bnp.master.roots import flow_bound, search_roots
from bnp.master.routes.columns import Pool
from bnp.master.run import Run
from bnp.methods.companion import Companion, search_on
from bnp.methods.options import COMPACT
from bnp.pricing.network import reserve_drives
from bnp.runtime.budget import Stopped
from bnp.runtime.compiled import Floats

_LARGE = 300  # Requests. Beyond this a proof is unlikely, so the plan comes first.
_HEURISTIC_SHARE_OF_TIME = 0.6


def _accompany(run: Run) -> Companion:
    """Give an exact method the heuristics at its side."""

    def polish(duals: Floats) -> None:
        from bnp.heuristics.polishing import Polisher

        if run.record.routes and not run.record.proven:
            run.record.phase, run.budget.on_work = "lns", lambda: None
            try:
                Polisher(companion.lns, duals).briefly()
            finally:
                run.budget.on_work = companion

    run.budget.on_work = companion = Companion(run.record, run.budget, run.settings.seed)
    run.heuristic, run.polish = companion, polish
    return companion


def _buckets(run: Run) -> None:
    from bnp.master.buckets.generation import bucket_bound

    bucket_bound(run)


def _exact(run: Run) -> None:
    companion = _accompany(run)
    if len(run.record.instance.requests) > _LARGE:
        companion.lns.run(0)  # A first plan, before anything that may not fit.
    branch_and_price(run)


def _lns(run: Run) -> None:
    record, budget, settings = run.record, run.budget, run.settings
    record.phase = "lns"
    search_on(Companion(record, budget, settings.seed).lns, settings)


def _annealing(run: Run) -> None:
    from bnp.heuristics.annealing.search import ITERATIONS, anneal

    record, budget, settings = run.record, run.budget, run.settings
    record.phase = "annealing"
    iterations = ITERATIONS if settings.iterations is None else settings.iterations
    anneal(record, budget, settings.seed, iterations)


def _auto(run: Run) -> None:
    """Prove what can be proven; where the exact method does not fit, the LNS takes over."""
    record, budget, settings = run.record, run.budget, run.settings
    companion, search_more = _accompany(run), None
    try:
        if len(record.instance.requests) > _LARGE:
            from bnp.methods.large import begin_large

            search_more = begin_large(run, companion.lns)
            if record.proven:
                return
        reserve_drives(record.instance, budget)
        if len(record.instance.requests) > _LARGE and search_more is None:
            record.phase = "lns"
            search_on(companion.lns, settings, _HEURISTIC_SHARE_OF_TIME)
        branch_and_price(run)
        return
    except Stopped as stop:
        if stop.reason not in ("memory", "numerics"):
            raise
        obstacle = Stopped(stop.reason, f"{stop.detail}, so the LNS took over")
    record.phase = "lns"
    try:
        search_on(companion.lns, settings) if search_more is None else search_more()
    except Stopped as stop:
        if stop.reason != "time":
            raise
    raise obstacle


def _btsff(run: Run, exact: bool = True) -> None:
    from bnp.master.btsff.solve import solve_btsff

    record, budget, settings = run.record, run.budget, run.settings

    def search(pool: Pool, root: Subproblem) -> None:
        solve_btsff(pool, root, record, budget, settings, exact)

    if exact:
        budget.on_work = Companion(record, budget, settings.seed)
    search_roots(run, search, exact)


def _compact(run: Run, exact: bool = True) -> None:
    from bnp.master.compact.solve import solve_compact
    from bnp.methods.copies import on_copies, warm_up

    record, budget, settings = run.record, run.budget, run.settings

    def work(inner: Record) -> None:
        if exact:
            warm_up(inner, budget, settings.seed)
        if exact or inner is record:
            solve_compact(inner, budget, settings, exact)

    on_copies(record, settings, work)


Method = Callable[[Run], None]


def _or_coupled(plain: Method, solves: bool = True) -> Method:
    """A method for routes that are independent, which `solve_coupled` stands in for or calls."""

    def method(run: Run) -> None:
        coupled = not OF_MOBILITY.keys().isdisjoint(features(run.record.instance))
        if not coupled:
            return plain(run)
        from bnp.methods.coupled import bound_coupled, solve_coupled

        return (solve_coupled if solves else bound_coupled)(run, plain)

    return method


def _mobility(run: Run) -> None:
    from bnp.methods.copies import solve_by_milp

    solve_by_milp(run)


SOLVERS: dict[str, Method] = {
    "auto": _or_coupled(_auto),
    "branch-and-price": _or_coupled(_exact),
    "btsff": _btsff,
    "annealing": _annealing,
    "lns": _or_coupled(_lns),
    "mobility": _mobility,
    **dict.fromkeys(COMPACT, _compact),
}

BOUNDS: dict[str, Method] = {
    "flow": flow_bound,
    "root": _or_coupled(root_bound, solves=False),
    "buckets": _buckets,
    "btsff": functools.partial(_btsff, exact=False),
    **dict.fromkeys(COMPACT, functools.partial(_compact, exact=False)),
}
