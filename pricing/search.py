"""Runs the labeling search over a priced network, for every kind of vehicle."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from attrs import define, evolve, frozen

from bnp.pricing.graph import BUCKETS
from bnp.pricing.labels.charge_bounds import LEVELS, NO_CHARGE_BOUNDS, charge_bounds
from bnp.pricing.labels.completion import Edges, sweep
from bnp.pricing.labels.cuts import NO_PENALTIES, Penalties
from bnp.pricing.labels.labeling import (
    BEGIN,
    FINISHED,
    FOUND,
    FULL,
    LABELS,
    MOVES,
    NO_DEADLINES,
    QUEUED,
    WORK,
    DeadlineBounds,
    Search,
    SearchOrder,
    bound_arcs,
    run,
    trace_path,
    ways_per_arc,
    weigh_arcs,
)
from bnp.pricing.labels.rejected import NO_PREFIXES
from bnp.pricing.labels.rules import Labels, PricedNetwork, label_table, start_label
from bnp.pricing.network import Network
from bnp.pricing.routes.duration import is_limited
from bnp.pricing.routes.evaluation import route_cost, trace
from bnp.pricing.routes.rests import is_resting, openings
from bnp.pricing.tables import VehicleData
from bnp.runtime.budget import Budget, Stopped
from bnp.runtime.compiled import Floats, grown

ArcPath = tuple[int, ...]
"""A route as arc ids."""

_Running = tuple[PricedNetwork, SearchOrder, Search]

_SLICE = 2_000_000
_ENDLESS = 2**62
_DEADLINES = 24
_ROUNDING = 1e-4
_MOST_CHARGE_STATES = 100_000
_MOST_PAUSED_LABELS = 200_000
_UNDECIDED = (
    "a route may just be feasible with a break across the opening of a station, or with a rest "
    "across a bend of a charging curve, which we cannot decide"
)


@frozen
class Priced:
    """Routes below the threshold, cheapest first, and a bound on the cost of every route."""

    routes: list[ArcPath]
    costs: list[float]
    least: float  # Never above the threshold; minus infinity after a heuristic search.
    complete: bool  # Whether no search ran out of work before it found a route or proved none.
    work: int


def network_at(
    network: Network, costs: Floats, shuttle: VehicleData, penalties: Penalties = NO_PENALTIES
) -> PricedNetwork:
    fragments = network.preprocessed.fragments
    return PricedNetwork(
        network.tables,
        network.vertices,
        network.arcs,
        costs,
        shuttle,
        fragments.nodes,
        fragments.starts,
        penalties,
    )


def completion_bounds(network: Network, costs: Floats) -> Floats:
    """By state, a lower bound on the cost of reaching a depot."""
    bounds = np.full((len(network.vertices.node), BUCKETS), np.inf)
    bounds[list(network.depots)] = 0.0
    sweep(network.edges, network.arcs, np.append(costs, 0.0), bounds.ravel())
    return bounds.ravel()


def _edges_below(network: Network, origins: list[int], guide: "_Guide", threshold: float) -> Edges:
    """Those on a path from these origins to a depot that costs less than the threshold."""
    edges, costs = network.edges, np.append(guide.costs, 0.0)
    before = np.full((len(network.vertices.node), BUCKETS), np.inf)
    before[origins] = 0.0
    sweep(network.reversed_edges, network.arcs, costs, before.ravel())
    through = before.ravel()[edges.tail] + costs[edges.arc] + guide.bounds[edges.head]
    return edges.take(np.flatnonzero(through < threshold + _ROUNDING))


def deadline_bounds(network: Network, costs: Floats) -> DeadlineBounds:
    """For a range of deadlines, the completion bounds over the arcs that can be over by then."""
    arcs, tables = network.arcs, network.tables
    over = np.maximum(network.vertices.opens[arcs.tail], arcs.steps[:, 0]) + arcs.steps[:, 2]
    first = min(tables.earliest[s.origin] + s.max_duration for s in network.preprocessed.fleet)
    last = over[arcs.fragment >= 0].max(initial=first)
    deadlines = np.linspace(first, last, _DEADLINES + 1)[1:]
    rows = [completion_bounds(network, np.where(over <= end, costs, np.inf)) for end in deadlines]
    return DeadlineBounds(deadlines, np.array(rows))


@define
class _Guide:
    """The bounds for the vehicles with one choice of ends and of requests."""

    costs: Floats  # Infinite on the arcs that they cannot use.
    bounds: Floats
    promise: Floats
    by_deadline: DeadlineBounds = NO_DEADLINES


def _guide(network: Network, priced: PricedNetwork) -> _Guide:
    tables, arcs, shuttle, costs = network.tables, network.arcs, priced.shuttle, priced.costs
    if tables.shifts.ending.any() or len(tables.riders.barred):
        nodes = network.vertices.node
        closed = (nodes >= tables.first_depot) & (tables.shifts.ending[nodes] != shuttle.ending)
        closed = closed[arcs.head]
        if len(tables.riders.barred):
            barred = np.zeros(64 * arcs.requests.shape[1], bool)
            barred[: tables.requests] = tables.riders.barred[shuttle.permit]
            closed |= (arcs.requests & np.packbits(barred, bitorder="little").view(np.uint64)).any(
                1
            )
        costs = np.where(closed, np.inf, costs)
    guide = _Guide(costs, completion_bounds(network, costs), np.zeros(len(costs)))
    weigh_arcs(priced._replace(costs=costs), guide.bounds, guide.promise)
    return guide


class Pricing:
    """A network under one set of arc costs. Drives between stations must not cost below zero."""

    def __init__(
        self, network: Network, costs: Floats, budget: Budget, penalties: Penalties = NO_PENALTIES
    ) -> None:
        self.network, self.budget = network, budget
        self.kinds: dict[tuple[float, ...], list[int]] = {}
        for origin in network.origins:
            self.kinds.setdefault(network.shuttle(origin).kind, []).append(origin)
        self.limited = any(map(is_limited, network.preprocessed.fleet))
        any_shuttle = network.preprocessed.fleet[0]
        self.priced_network = network_at(network, costs, any_shuttle, penalties)
        self.resting = any(is_resting(network.tables, s) for s in network.preprocessed.fleet)
        self.guides: dict[tuple[int, int], _Guide] = {}
        for shuttle in map(network.shuttle, network.origins):
            if (key := (shuttle.ending, shuttle.permit)) not in self.guides:
                self.guides[key] = _guide(network, self.priced_network._replace(shuttle=shuttle))
        self.charge_bounds = dict.fromkeys(self.kinds, NO_CHARGE_BOUNDS)
        self.states = BUCKETS * len(network.vertices.node)
        # Searches that ran out of work, by what was asked of them.
        self._paused: dict[tuple[float, int, float], list[_Running]] = {}

    def _guide_of(self, shuttle: VehicleData) -> _Guide:
        return self.guides[shuttle.ending, shuttle.permit]

    def sharpen(self, threshold: float = math.inf) -> None:
        """Find bounds that know battery and duration, at about `sharpening_work`, if they fit.

        From then on, no search may ask for routes above the threshold.
        """
        self._paused.clear()
        for guide in self.guides.values() if self.limited else ():
            self.budget.check()
            guide.by_deadline = deadline_bounds(self.network, guide.costs)
        if 16 * LEVELS * self.states * len(self.kinds) < self.budget.memory:
            for kind, origins in self.kinds.items():
                self.budget.check()
                priced_network = self.priced_network._replace(
                    shuttle=self.network.shuttle(origins[0])
                )
                if priced_network.shuttle.electric:
                    guide = self._guide_of(priced_network.shuttle)
                    self.charge_bounds[kind] = charge_bounds(
                        priced_network,
                        _edges_below(self.network, origins, guide, threshold),
                        guide.bounds,
                        self._charging_deadlines(priced_network.shuttle),
                    )

    def _charging_deadlines(self, shuttle: VehicleData) -> list[float]:
        """As many as are quick to bound, from the end of its earliest shift to its latest."""
        tables = self.network.tables
        if not (is_limited(shuttle) and len(tables.charging.rates)):
            return []
        states = min(_MOST_CHARGE_STATES, self.budget.memory / (16 * LEVELS))
        count = int(min(states / (self.states * len(self.kinds)), _DEADLINES // 2))
        starts = np.linspace(tables.earliest[shuttle.origin], shuttle.latest_start, count + 1)
        return [start + shuttle.max_duration for start in starts[1:-1].tolist()]

    @property
    def sharpening_work(self) -> int:
        return 4 * (len(self.network.edges.arc) + self.states) * len(self.guides)

    def cheapest(
        self,
        threshold: float = 0.0,
        wanted: int = 1,
        coarseness: float = 0.0,
        work: int = _ENDLESS,
    ) -> Priced:
        """Up to `wanted` routes per kind of vehicle. The search is exact at coarseness zero.

        One that found none within `work` goes on from there if it is asked for again.
        """
        spent = 0
        while True:
            priced = self._search(threshold, wanted, coarseness, work)
            spent += priced.work
            kept = [k for k, route in enumerate(priced.routes) if self._is_feasible(route)]
            others = [route for k, route in enumerate(priced.routes) if k not in kept]
            wrong = [r for r in others if not (self.resting and self._is_feasible(r, hopeful=True))]
            if wrong:
                self.network.rejected.add(wrong)
                if priced.routes[0] in wrong or not kept:
                    continue
            if others and not kept and not coarseness:
                raise Stopped("numerics", _UNDECIDED)
            routes, costs = [priced.routes[k] for k in kept], [priced.costs[k] for k in kept]
            return evolve(priced, routes=routes, costs=costs, work=spent)

    def _is_feasible(self, route: ArcPath, hopeful: bool = False) -> bool:
        """The evaluator's word on a route. The labels may have relaxed its duration or rests."""
        network = self.network
        if not (self.limited or self.resting):
            return True
        arcs = np.searchsorted(network.arcs.id, route)
        shuttle, nodes = network.shuttle(network.arcs.tail[arcs[0]]), np.array(network.nodes(arcs))
        memo = trace(network.tables, len(nodes), len(nodes), hopeful)
        return route_cost(network.tables, shuttle, nodes, memo) < math.inf

    def _search(self, threshold: float, wanted: int, coarseness: float, work: int) -> Priced:
        found: list[tuple[float, ArcPath]] = []
        least, complete, asked = threshold, True, (threshold, wanted, coarseness)
        resumed, paused, paused_labels = self._paused.pop(asked, []), [], 0
        spent = -sum(int(search.counts[WORK]) for _, _, search in resumed)
        for priced_network, order, search in resumed or self._starts(*asked, record=False):
            search = self._advance(priced_network, order._replace(wanted=1), search, work)
            if search.counts[FOUND]:  # Further routes are a bonus, worth only so much more work.
                search = self._advance(
                    priced_network, order, search, 2 * search.counts[WORK] + 50_000
                )
            elif search.counts[QUEUED]:
                least, complete = min(least, search.keys[0]), False
                if (paused_labels := paused_labels + len(search.parent)) <= _MOST_PAUSED_LABELS:
                    paused.append((priced_network, order, search))
            for label in search.found[: search.counts[FOUND]].tolist():
                found.append((float(search.labels.cost[label]), self._path(search, label)))
            spent += int(search.counts[WORK])
        if not found and paused_labels <= _MOST_PAUSED_LABELS:
            self._paused[asked] = paused
        found = sorted(set(found))  # Choices of breaks may give one route twice.
        costs = [cost for cost, _ in found]
        least = -math.inf if coarseness else float(min([least, *costs]))
        return Priced([route for _, route in found], costs, least, complete, spent)

    def least_through_arcs(self, threshold: float, work: int = _ENDLESS) -> Floats:
        """By arc, a bound on the routes that use it; infinity if none is below the threshold."""
        least = np.full(len(self.network.arcs.id), np.inf)
        for priced_network, order, search in self._starts(threshold, _ENDLESS, 0.0, record=True):
            search = self._advance(priced_network, order, search, work)
            if search.counts[QUEUED]:  # Any arc may lie beyond what is still in the queue.
                np.minimum(least, search.keys[0], out=least)
            bound_arcs(search, np.full(search.counts[LABELS], np.inf), least)
        return least

    def _starts(
        self, threshold: float, wanted: int, coarseness: float, record: bool
    ) -> Iterator[_Running]:
        network = self.network
        for kind, origins in self.kinds.items():
            priced_network = self.priced_network._replace(shuttle=network.shuttle(origins[0]))
            guide = self._guide_of(priced_network.shuttle)
            ways = range(openings(network.tables, priced_network.shuttle))
            order = SearchOrder(
                network.first_out,
                guide.bounds,
                self.charge_bounds[kind],
                guide.promise,
                threshold,
                wanted,
                coarseness,
                NO_PREFIXES if record else network.rejected.prefixes,
                guide.by_deadline,
            )
            rows = len(origins) * len(ways) + 1024
            slots = int(sum(np.diff(network.first_out)[origins]))
            slots = slots * len(ways) * ways_per_arc(priced_network) + 8192
            search = Search(
                label_table(
                    network.tables, network.arcs, rows, self.priced_network.penalties.flips.shape[1]
                ),
                parent=np.zeros(rows, np.int64),
                arc=np.zeros(rows, np.int64),
                prefix=np.zeros(rows, np.int64),
                rival=np.zeros(rows, np.int64),
                newest=np.full(len(network.vertices.node), -1),
                keys=np.empty(slots),
                entries=np.empty(slots, np.int64),
                found=np.zeros(rows, np.int64),
                moves=np.zeros((rows if record else 0, 2), np.int64),
                leads=np.zeros(rows if record else 0),
                counts=np.zeros(5, np.int64),
            )
            for origin, opening in itertools.product(origins, ways):
                priced_network = self.priced_network._replace(shuttle=network.shuttle(origin))
                label = int(search.counts[LABELS])
                if start_label(priced_network, origin, opening, search.labels, label):
                    search.parent[label] = -1
                    search.counts[LABELS] += 1
            run(priced_network, order, search, BEGIN)
            yield priced_network, order, search

    def _advance(
        self, priced_network: PricedNetwork, order: SearchOrder, search: Search, work: int
    ) -> Search:
        while search.counts[WORK] < work:
            self.budget.check()
            state = run(priced_network, order, search, min(work, search.counts[WORK] + _SLICE))
            if state == FINISHED:
                break
            if state == FULL:
                search = self._enlarged(search, ways_per_arc(priced_network))
        return search

    def _enlarged(self, search: Search, ways: int) -> Search:
        def room(array_length: int, needed: int) -> int:
            return array_length if needed < array_length else 2 * int(needed)

        counts = search.counts
        rows = room(len(search.parent), counts[LABELS] + 2)
        slots = room(
            len(search.keys), counts[QUEUED] + ways * np.diff(self.network.first_out).max()
        )
        moves = room(len(search.moves), counts[MOVES]) if len(search.moves) else 0
        per_label = sum(column[0].nbytes for column in search.labels) + 40
        self.budget.reserve(
            1.5 * (rows * per_label + 16 * slots + 24 * moves), f"over {counts[LABELS]:,} labels"
        )
        return search._replace(
            labels=Labels(*(grown(column, rows) for column in search.labels)),
            parent=grown(search.parent, rows),
            arc=grown(search.arc, rows),
            prefix=grown(search.prefix, rows),
            rival=grown(search.rival, rows),
            found=grown(search.found, rows),
            keys=grown(search.keys, slots),
            entries=grown(search.entries, slots),
            moves=grown(search.moves, moves),
            leads=grown(search.leads, moves),
        )

    def _path(self, search: Search, label: int) -> ArcPath:
        path = np.empty(search.counts[LABELS], np.int64)
        first = trace_path(search.parent, search.arc, label, path)
        return tuple(self.network.arcs.id[path[first:]].tolist())
