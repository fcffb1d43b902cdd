"""The route master, with every rule exact, over the fragments that the bucket LP favours.

A plan costs at least the bucket bound plus the reduced cost of any one of its fragments. Where
trips are scattered, few fragments are within the gap, and the tree over those is a proof.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator

import numpy as np

from bnp.instances.record import Record
from bnp.master.buckets.generation import BucketGeneration
from bnp.master.core.diving import dive
from bnp.master.core.search import search_tree
from bnp.master.core.subproblem import Subproblem
from bnp.master.routes.columns import Pool
from bnp.master.routes.decisions import TooCoarse
from bnp.master.routes.generation import RouteProblem
from bnp.master.routes.paths import arc_paths
from bnp.pricing.listing.enumeration import with_room, write_fragment, written
from bnp.pricing.listing.fragment_set import no_fragments
from bnp.pricing.network import Network, Preprocessed, connect
from bnp.pricing.routes.evaluation import fragment_end, renumber
from bnp.pricing.routes.schedule import scratch
from bnp.pricing.rows import master_rows
from bnp.pricing.tables import leaders
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

_MARGIN = 3.0  # In tenths of a usual trip's cost.
_ROUNDS_PER_REQUEST, _WORK_PER_REQUEST = 4, 4_000_000
_RETRIES, _FEW_NODES = 2, 6
_FULL_BOX_REQUESTS, _LEAST_BOX = 60, 0.15
_FIRST_LIST, _GROWTH = 300, 4  # Fragments per request.
_LEAST_SHARE = 0.3  # Of the gap, which a list must cover to be worth a tree.


class _Spent(Exception):
    pass


@contextlib.contextmanager
def _limited(record: Record, budget: Budget, requests: int) -> Iterator[None]:
    """End the block once it has had its share of work. No heuristic gets turns meanwhile."""
    companion, work = budget.on_work, budget.work + _WORK_PER_REQUEST * requests
    rounds = record.statistics["pricing_rounds"] + _ROUNDS_PER_REQUEST * requests + 100

    def watch() -> None:
        if budget.work > work or record.statistics["pricing_rounds"] > rounds:
            raise _Spent

    budget.on_work = watch
    try:
        with contextlib.suppress(_Spent):
            yield
    finally:
        budget.on_work = companion


class BucketRoutes:
    """Needs a bucket LP that was priced exactly. Each root starts from the one before."""

    def __init__(self, work: Preprocessed, generation: BucketGeneration) -> None:
        self.work, self.generation = work, generation
        self.record, self.budget = generation.record, generation.budget
        self._duals: Floats | None = None
        self._routes: list[list[int]] = []

    def _plan(self) -> list[list[int]]:
        ids = [(route.vehicle, [stop.node for stop in route.stops]) for route in self.record.routes]
        paths = (renumber(self.work.tables, self.work.fleet[k], stops) for k, stops in ids)
        return [path for path in paths if path]

    def _pieces(self) -> Iterator[Ints]:
        """The fragments of the best plan."""
        tables = self.work.tables
        for stops in map(np.array, self._plan()):
            end = 0
            for place in np.flatnonzero(stops < tables.requests).tolist():
                if place > end:
                    end = fragment_end(tables, stops, place)
                    yield stops[place : end + 1]

    def _with(self, paths: Iterable[Ints]) -> Preprocessed:
        tables, size = self.work.tables, 2 * self.work.tables.requests + 2
        found, room, count = no_fragments(tables.requests), scratch(size), 0
        for path in (*paths, *self._pieces()):
            requests = tables.first_alike[path[path < tables.requests]].tolist()
            if len(set(requests)) == len(requests):
                found = with_room(found, count, size)
                count += write_fragment(tables, path, room, found, count)
        return self.work.with_fragments(written(found, count, self.work.fleet))

    def root(self, network: Network) -> tuple[Pool, Subproblem]:
        tables, lp = self.work.tables, self.generation.lp
        rows = master_rows(network, self.record.instance.station_visits)
        pool, duals, firsts = Pool(network, rows), np.zeros(len(rows.upper)), leaders(tables)
        duals[firsts] = lp.request_duals(lp.duals) - np.maximum(tables.riders.penalty[firsts], 0.0)
        if self._duals is not None and len(self._duals) == len(duals):
            duals = self._duals
        pool.box_scale = min(max(_FULL_BOX_REQUESTS / tables.requests, _LEAST_BOX), 1.0)
        allowed = np.ones(len(network.arcs.id), bool)
        root = Subproblem(allowed, rows.lower, rows.upper.copy(), duals, -math.inf)
        root.duals = root.signed(duals)
        for route in (*self._plan(), *self._routes):
            root.columns += map(pool.column, arc_paths(network, allowed, route))
        return pool, root

    def _problem(self) -> tuple[RouteProblem, Subproblem]:
        listed = self._with(self.generation.favourites(_MARGIN))
        pool, root = self.root(connect(listed, self.budget))
        return RouteProblem(pool, self.record, self.budget), root

    def seek_plan(self) -> Floats:
        """Solve the root over a few fragments, dive, and return the duals of the requests."""
        record, tables = self.record, self.work.tables
        with _limited(record, self.budget, tables.requests):
            problem, root = self._problem()
            problem.solve(root)
            if root.bound < math.inf:
                self._duals = root.duals
                self._routes = [problem.pool.nodes(column) for column in root.columns]
            if root.bound < record.cutoff:
                problem.fix_arcs(root, 5 * _WORK_PER_REQUEST)
                dive(problem, root, _RETRIES)
        lp, firsts = self.generation.lp, leaders(tables)
        if self._duals is None:
            return lp.request_duals(lp.duals)
        return self._duals[firsts] + np.maximum(tables.riders.penalty[firsts], 0.0)

    def search_briefly(self, visits: Floats | None) -> None:
        """Begin a tree over a few fragments, with so many `visits` left at each station.

        That is for a record whose bound is of no interest: it then holds for nothing else.
        """
        record = self.record
        with (
            _limited(record, self.budget, self.work.tables.requests),
            contextlib.suppress(TooCoarse),
        ):
            problem, root = self._problem()
            if visits is not None:
                root.upper[problem.pool.rows.stations] = visits
            search_tree(problem, root, pause=lambda: record.statistics["nodes"] >= _FEW_NODES)

    def shortlists(self, most: int) -> Iterator[Preprocessed]:
        """Ever longer lists, for as long as the search over each ends at the record's ceiling."""
        record, size, reached = self.record, _FIRST_LIST * self.work.tables.requests, -math.inf
        while record.routes and not record.proven:
            paths, ceiling = self.generation.listing(record.cutoff, min(size, most))
            bound = self.generation.bound
            if ceiling <= max(reached, bound + _LEAST_SHARE * (record.cutoff - bound)):
                return
            record.ceiling, record.reached = ceiling, -math.inf
            yield self._with(paths)
            done = record.reached >= min(ceiling, record.cutoff)
            record.ceiling, size, reached = math.inf, _GROWTH * size, ceiling
            if not done:
                return
