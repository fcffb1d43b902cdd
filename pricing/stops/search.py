"""Runs the labeling over single stops for every kind of vehicle, and reads off the routes."""

import math
from collections.abc import Iterator

import numpy as np
from attrs import define, frozen

from bnp.pricing.routes.duration import is_limited
from bnp.pricing.routes.profile import READY
from bnp.pricing.stops.delivery import new_lookahead
from bnp.pricing.stops.graph import StopGraph, nearest_alighting
from bnp.pricing.stops.hubs import name_stops
from bnp.pricing.stops.index import new_index
from bnp.pricing.stops.labeling import (
    CYCLING,
    DEADLINES,
    EXPANDED,
    FINISHED,
    FULL,
    LABELS,
    NO_BEAM,
    QUEUED,
    WORK,
    Beam,
    StopSearch,
    refile,
    run,
)
from bnp.pricing.stops.labels import (
    BY_RIDER,
    StopLabels,
    StopProblem,
    start_label,
    stop_labels,
)
from bnp.pricing.tables import VehicleData
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, grown, kernel

SLICE = 2_000_000
_MOST_RIDERS_IN_A_CELL = 12
_LEVELS_OF_CHARGE = 4
_BUCKETS, _FINER = 16, 3
_NEIGHBOURS = 10


@frozen
class StopRoute:
    """From an origin to a depot, numbered as in `Tables`. It may serve a request twice."""

    nodes: tuple[int, ...]
    cost: float
    reduced_cost: float


def _charges(shuttle: VehicleData) -> int:
    return _LEVELS_OF_CHARGE if 0 < shuttle.battery < math.inf else 1


def beam_cells(problem: StopProblem) -> tuple[int, int, int, int]:
    """The most nodes, numbers of riders, levels and buckets that a beam tells apart."""
    riders = max(min(problem.shuttle.seats, _MOST_RIDERS_IN_A_CELL) + 1, 2)
    levels = _charges(problem.shuttle) * (2 if problem.lunch.minutes else 1)
    levels *= DEADLINES if is_limited(problem.shuttle) else 1
    return len(problem.graph.costs), riders, levels, _BUCKETS


def _reach(graph: StopGraph, neighbours: int) -> Floats:
    """By drop-off of those who board unnamed: the time to so many nearest of their group."""
    count, times = graph.tables.requests, graph.tables.drives.travel_times
    reach = np.full(len(times), np.inf)
    for request, near in nearest_alighting(graph, neighbours):
        reach[count + request] = times[count + request, count + near[-1]]
    return reach


def beam(problem: StopProblem, width: int, exact: bool, rng: np.random.Generator) -> Beam:
    """Each beam ranks labels a little differently, or the duals would settle in its blind spots."""
    graph, tables, hubs = problem.graph, problem.graph.tables, problem.graph.hubs
    of_dual, of_way, per_window = rng.uniform((0.0, 0.3, 2.0), (0.6, 0.9, 4.0)).tolist()
    spans = np.maximum(tables.latest - tables.earliest, 0.0)[: 2 * tables.requests]
    # Where windows never close, what counts is how long the work takes.
    drives = tables.drives.travel_times[: len(spans), : len(spans)].mean()
    spans = np.minimum(spans, np.ptp(tables.earliest[: len(spans)]) + len(spans) * drives)
    minutes = max(spans.mean() / per_window, spans.max() / _BUCKETS, 1e-6)
    # From a hub, much turns on being back in time. A wide beam gains more by telling times apart.
    finer = _FINER if hubs.outbound and width >= 2 * _FINER else 1
    minutes /= finer
    # A rider who boards unnamed has all to earn. For the others, a high dual tells of a dear trip.
    gains = (problem.duals + problem.weight * problem.credits)[tables.requests + hubs.members]
    named = hubs.first_member[hubs.outbound]
    gains[named:] = -of_dual * problem.duals[hubs.members[named:]]
    return Beam(
        ranks=np.full(
            (*beam_cells(problem)[:3], int(spans.max() / minutes) + 1, width // finer), np.inf
        ),
        pickups=40 + 4 * width,
        buckets_per_minute=float(1 / minutes),
        prospects=np.add.reduceat(gains, hubs.first_member[:-1]) / np.diff(hubs.first_member),
        per_minute=of_way * problem.weight * graph.tables.weights.driving,
        reach=_reach(graph, int((_NEIGHBOURS + width) * 2 ** rng.uniform(0.0, 1.5))),
        exact=exact,
        charges=_charges(problem.shuttle),
        day_begins=float(tables.earliest[problem.shuttle.origin]),
    )


@define
class Labeling:
    """One search, from the origins of one kind of vehicle."""

    problem: StopProblem
    beam: Beam
    search: StopSearch
    budget: Budget
    cycling: bool = False  # Whether it gave up, as the last label keeps serving the same requests.

    @classmethod
    def start(
        cls, problem: StopProblem, shuttles: list[VehicleData], budget: Budget, beam: Beam = NO_BEAM
    ) -> "Labeling":
        tables = problem.graph.tables
        rows, most = len(shuttles) + 4096, min(problem.shuttle.seats, tables.requests)
        slots = 8192 + 2 * len(tables.ids)
        search = StopSearch(
            labels=stop_labels(problem, rows, 4 * (rows + most)),
            trie=new_index(rows, most),
            ahead=new_lookahead(problem.graph),
            parent=np.full(rows, -1),
            depot=np.zeros(rows, np.int64),
            ending=np.zeros((rows, 2)),
            keys=np.empty(slots),
            entries=np.empty(slots, np.int64),
            stops=np.zeros(2 * len(tables.ids) + 1, np.int64),
            counts=np.array([len(shuttles), 0, 0, 0]),
        )
        for label, shuttle in enumerate(shuttles):
            start_label(problem, shuttle, search.labels, label)
        return cls(problem, beam, search, budget)

    @property
    def work(self) -> int:
        return int(self.search.counts[WORK])

    @property
    def size(self) -> int:
        return int(self.search.counts[LABELS])

    @property
    def time_of_day(self) -> float:
        """How far it has come."""
        return float(self.search.labels.profile[self.size - 1, READY])

    def advance(self, work: float = math.inf) -> bool:
        """Search until it has done this much work in all, and return whether it is finished."""
        while (before := self.work) < work and not self.cycling:
            self.budget.check()
            state = run(self.problem, self.beam, self.search, int(min(work, before + SLICE)))
            self.budget.spend(self.work - before)
            if state == FINISHED:
                return True
            if state == FULL:
                self.make_room()
            self.cycling = state == CYCLING
        return False

    def make_room(self, more: int = 3) -> None:
        """Room for so many further labels, or for one more expansion."""

        def room(length: int, needed: int) -> int:
            return length if needed < length else 2 * int(needed)

        search, labels, most = self.search, self.search.labels, len(self.search.trie.hashes)
        rows = room(len(labels.key), self.size + more)
        riders = room(len(labels.group), labels.first[self.size] + more * most)
        slots = room(len(search.keys), search.counts[QUEUED] + len(search.stops))
        lengths = [riders if name in BY_RIDER else rows for name in StopLabels._fields]
        size = sum(
            length * column[0].nbytes for length, column in zip(lengths, labels, strict=True)
        )
        # The labels of the last certificate are still in memory.
        self.budget.reserve(
            2 * (size + 120 * rows + 16 * slots),
            "the labels that price routes without a list of fragments",
        )
        self.search = search._replace(
            labels=StopLabels(*map(grown, labels, lengths)),
            parent=grown(search.parent, rows),
            depot=grown(search.depot, rows),
            ending=grown(search.ending, rows),
            keys=grown(search.keys, slots),
            entries=grown(search.entries, slots),
        )
        if rows > len(labels.key):
            self.reindex(search.trie.through)

    def reindex(self, through: Floats) -> None:
        search = self.search
        index = new_index(len(search.parent), len(search.trie.hashes) - 2)
        index.through[: len(through)] = through
        refile(self.problem, search.labels, index, search.counts[EXPANDED])
        self.search = search._replace(trie=index)

    def least(self, idle: bool) -> float:
        """The least reduced cost of the routes found that serve someone, or of those that don't."""
        ended = slice(self.search.counts[EXPANDED])
        chosen = self.search.labels.idle[ended] == idle
        return float(self.search.ending[ended, 0][chosen].min(initial=np.inf))

    def routes(self, idle: bool) -> Iterator[StopRoute]:
        """The routes found that serve someone, or those that don't, the cheapest first."""
        search = self.search
        ending = search.ending[: search.counts[EXPANDED]]
        found = np.flatnonzero(
            (ending[:, 0] < np.inf) & (search.labels.idle[: len(ending)] == idle)
        )
        for label in found[np.argsort(ending[found, 0], kind="stable")].tolist():
            yield self.route(label, [int(search.depot[label])], *ending[label].tolist())

    def route(self, label: int, rest: list[int], reduced_cost: float, cost: float) -> StopRoute:
        stops = np.array(self.path(label) + rest)
        nodes = np.empty_like(stops)
        _name_stops(self.problem.graph.hubs, stops, nodes)
        return StopRoute(tuple(nodes.tolist()), cost, reduced_cost)

    def path(self, label: int) -> list[int]:
        """The stops up to a label; one at a hub may stand for another member's."""
        stops, node, parent = [], self.search.labels.node.item, self.search.parent.item
        while label >= 0:
            stops.append(node(label))
            label = parent(label)
        return stops[::-1]


_name_stops = kernel(name_stops)
