"""From the duals of the master to columns, by labeling over single stops."""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import attrs
import numpy as np
from attrs import frozen

from bnp.instances.model import Instance
from bnp.master.core.columns import Column, Cut
from bnp.master.routes.cuts import CutRows
from bnp.master.stops.pool import StopPool
from bnp.pricing.fleet import groups
from bnp.pricing.network import Preprocessed
from bnp.pricing.quick_bounds import shortcut_gains
from bnp.pricing.routes.evaluation import route_cost, trace
from bnp.pricing.stops.delivery import NO_GAINS, pickup_gains
from bnp.pricing.stops.grafts import grafts
from bnp.pricing.stops.graph import (
    StopGraph,
    nearest_alighting,
    stop_graph,
    without_batteries,
    without_requests,
)
from bnp.pricing.stops.hubs import find_hubs
from bnp.pricing.stops.labeling import NO_BEAM
from bnp.pricing.stops.labels import StopProblem
from bnp.pricing.stops.search import Labeling, beam, beam_cells
from bnp.pricing.stops.shifts import NO_LUNCH, lunch_of
from bnp.pricing.tables import ENDLESS, VehicleData, leaders
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, Ints

_ROUTES_PER_ROUND = 20
_LEARNING_WIDTH = 8
_FIRST_RECALLS = 3  # Riders who board unnamed are the first to make cycles, with their neighbours.
_HOPE_OF_A_BEAM = 0.15  # The share that it expects of the most that pickups can earn.
_NEGATIVE = -1e-3
_MOST_PLACES_IN_A_BEAM = 10_000_000


@frozen
class Certificate:
    """Duals at which no route is negative, and the finished searches that show it."""

    duals: Floats
    cuts: tuple[Cut, ...]
    searches: list[Labeling]
    least: float  # The reduced cost in the searches of a route that is at zero by `duals`.
    work: int

    @property
    def looked_ahead(self) -> bool:
        return any(len(search.problem.gains) for search in self.searches)


def _tireless(shuttle: VehicleData) -> VehicleData:
    return shuttle._replace(max_duration=math.inf, latest_start=math.inf, breaks=0)


class StopPricer:
    """Prices a relaxation: ng-routes, at first with no batteries, breaks or limits on duration."""

    def __init__(self, pool: StopPool, graph: StopGraph, budget: Budget) -> None:
        self.pool, self.budget = pool, budget
        self.requests = leaders(graph.tables)  # Those that it serves.
        self.complete = True  # Whether that is all.
        self.offset = 0.0  # What every plan is charged for that.
        self.last_work = 0  # That of the last beam.
        self._rng = np.random.default_rng(0)
        self.batteries = self.shifts = False
        self.looks_ahead = False  # That is quicker, but no list can be made from its searches.
        self._graphs = without_batteries(graph), graph
        tables, count = graph.tables, graph.tables.requests
        # By request, those that a label remembers there. It learns from each cycle that it meets.
        self.recalls = np.zeros((count, 64 * pool.arcs.requests.shape[1]), bool)
        for request, near in nearest_alighting(graph, _FIRST_RECALLS):
            self.recalls[tables.first_alike[request], tables.first_alike[near]] = True
        direct = pool.work.tables.drives.travel_times[np.arange(count), np.arange(count, 2 * count)]
        naming = np.flatnonzero(graph.hubs.named >= 0)
        self.credits = pool.rewards.copy()
        self.credits[naming] += (
            tables.weights.ride * tables.weights.direct_share * direct[graph.hubs.named[naming]]
        )

    def only(self, requests: Ints, fixed_costs: float) -> "StopPricer":
        """One for the relaxation that serves only some requests, and pays given fixed costs."""
        work, hubs = self.pool.work, self.pool.hubs
        tables, count = work.tables, work.tables.requests
        dropped = np.flatnonzero(~np.isin(tables.first_alike[:count], requests))
        penalty, fleet = (
            tables.riders.penalty.copy(),
            [s._replace(fixed_cost=0.0) for s in work.fleet],
        )
        penalty[dropped] = 0.0
        work = attrs.evolve(work, tables=tables.with_penalty(penalty), fleet=fleet)
        offset = fixed_costs - shortcut_gains(work, dropped)
        pool = StopPool(work, hubs, self.pool.station_visits)
        pool.rewards[tables.first_origin : tables.first_depot] -= offset / len(fleet)
        pricer = StopPricer(pool, without_requests(self._graphs[True], dropped), self.budget)
        pricer.requests, pricer.complete, pricer.offset = requests, False, offset
        pricer.recalls, pricer.looks_ahead = self.recalls, True
        return pricer

    def without(self, served: Ints) -> "StopPricer":
        """One for the same pool, whose routes leave out these requests."""
        pricer, (plain, full) = copy.copy(self), self._graphs
        pricer._graphs = without_requests(plain, served), without_requests(full, served)
        return pricer

    def fits(self, width: int) -> bool:
        """Whether a beam this wide is still small."""
        problem = self.searches((), np.zeros(len(self.pool.rows.lower)), 1.0, 0, True)[0].problem
        return width * math.prod(beam_cells(problem)) <= _MOST_PLACES_IN_A_BEAM

    def _kinds(self) -> list[list[VehicleData]]:
        shuttles = [
            self.pool.work.fleet[vehicle_group[0]] for vehicle_group in self.pool.vehicle_groups
        ]
        if not self.shifts:
            shuttles = list(map(_tireless, shuttles))
        if not self.batteries:
            shuttles = [
                s._replace(battery=0.0, initial_charge=0.0, final_charge=0.0, reserve=0.0)
                for s in shuttles
            ]
        return [[shuttles[k] for k in kind] for kind in groups(s.kind for s in shuttles)]

    def searches(
        self, cuts: Sequence[Cut], duals: Floats, weight: float, width: int, learning: bool
    ) -> list[Labeling]:
        """One for each kind of vehicle, not yet run. Unless `learning`, routes are elementary."""
        pool, arcs = self.pool, self.pool.arcs
        of_cuts = duals[len(pool.rows.lower) :]
        penalties = CutRows(cuts, arcs).price(of_cuts, arcs, arcs.cost.copy())
        recalls = np.packbits(self.recalls | (not learning), 1, "little").view(np.uint64)
        searches, cars, first = [], pool.work.instance.vehicles, pool.work.tables.first_origin
        graph, node_duals, gains = self._graphs[self.batteries], pool.node_duals(duals), NO_GAINS
        if self.looks_ahead and not (self.batteries or self.shifts or cuts):
            gains = pickup_gains(graph, weight, self.credits, node_duals)
            gains = gains * (_HOPE_OF_A_BEAM if width else 1.0)
        for shuttles in self._kinds():
            problem = StopProblem(
                graph=graph,
                shuttle=shuttles[0],
                weight=weight,
                credits=self.credits,
                duals=node_duals,
                idle_dual=float(duals[pool.idle_row]),
                penalties=penalties,
                recalls=recalls,
                lunch=lunch_of(cars[shuttles[0].origin - first]) if self.shifts else NO_LUNCH,
                gains=gains,
            )
            limits = beam(problem, width, learning, self._rng) if width else NO_BEAM
            searches.append(Labeling.start(problem, shuttles, self.budget, limits))
        return searches

    def _cycles(self, stops: Iterable[int], learn: bool) -> bool:
        """Whether a path has cycles. Once they are learnt, no label can make them."""
        named, alike = self.pool.hubs.named, self.pool.work.tables.first_alike
        served = [alike[named[s]] for s in stops if s < len(named) and named[s] >= 0]
        last: dict[int, int] = {}
        for position, request in enumerate(served):
            if learn and request in last:
                self.recalls[served[last[request] + 1 : position], request] = True
            last[request] = position
        return len(last) < len(served)

    def _harvest(
        self, searches: Sequence[Labeling], in_use: Sequence[Column]
    ) -> tuple[list[Column], bool]:
        """The best elementary routes, with grafts, and whether one with a cycle was far better."""
        columns, cycles, paths = [], False, list(map(self.pool.nodes, in_use))
        for search in searches:
            earlier = cycles
            cycles |= search.cycling and self._cycles(search.path(search.size - 1), learn=True)
            kept, least = 0, search.least(idle=False)
            for route in itertools.islice(search.routes(idle=False), 5 * _ROUTES_PER_ROUND):
                if search.beam.exact and self._cycles(route.nodes, learn=kept < 3):
                    cycles |= not kept
                    continue
                # Until the duals are right for the elementary routes, a cycle is a small loss.
                if not (kept or search.cycling) and 2 * route.reduced_cost < least < _NEGATIVE:
                    cycles = earlier
                columns.append(self.pool.column(route.nodes, route.cost))
                if (kept := kept + 1) == _ROUTES_PER_ROUND:
                    break
            for route in itertools.islice(search.routes(idle=True), _ROUTES_PER_ROUND):
                columns.append(self.pool.column(route.nodes, route.cost))
            for route in grafts(search, paths, self._rng):
                if not (search.beam.exact and self._cycles(route.nodes, learn=False)):
                    columns.append(self.pool.column(route.nodes, route.cost))
        return list(dict.fromkeys(columns)), cycles

    def guess(
        self,
        cuts: Sequence[Cut],
        duals: Floats,
        weight: float,
        width: int,
        learning: bool,
        in_use: Sequence[Column] = (),
    ) -> list[Column]:
        """Good routes, from a beam."""
        cycles = True
        while cycles:
            searches = self.searches(cuts, duals, weight, width, learning)
            for search in searches:
                search.advance()
            columns, cycles = self._harvest(searches, in_use)
        self.last_work = sum(search.work for search in searches)
        return columns

    def certify(
        self,
        cuts: tuple[Cut, ...],
        duals: Floats,
        weight: float,
        work: float,
        in_use: Sequence[Column],
        on_certificate: Callable[[Certificate], None] = lambda _: None,
    ) -> tuple[Certificate | None, list[Column]]:
        """Price exactly, with no certificate if that takes over `work`.

        While `work` lasts, it learns the cycles of the best route and searches again. Outside the
        rounds of the LP, which has columns `in_use`, a beam first finds most of them.
        """
        columns = [] if in_use else self.guess(cuts, duals, weight, _LEARNING_WIDTH, True)
        certificate, cycles = None, True
        while cycles:
            searches, spent, finished = self.searches(cuts, duals, weight, 0, True), 0, True
            for search in searches:
                finished = finished and search.advance(work - spent)
                spent += search.work
            found, cycles = self._harvest(searches, in_use)
            columns += found
            if finished:
                used, idle = (min(s.least(flag) for s in searches) for flag in (False, True))
                shifted = self.pool.shifted(duals, used, idle)
                certificate = Certificate(shifted, cuts, searches, used, spent)
                on_certificate(certificate)
            work -= spent
            cycles &= work > spent
        return certificate, list(dict.fromkeys(columns))

    def drains(self, column: Column) -> bool:
        """Whether a route needs more energy than its vehicle starts with."""
        nodes, tables = self.pool.nodes(column), self._graphs[True].tables
        shuttle = self.pool.work.fleet[nodes[0] - tables.first_origin]
        used = tables.drives.energy_use[nodes[:-1], nodes[1:]].sum() * shuttle.electric
        return bool(used > shuttle.initial_charge - shuttle.final_charge)

    def overworks(self, column: Column) -> bool:
        """Whether a route fails just for its vehicle's breaks or limit on duration."""
        nodes, tables = np.array(self.pool.nodes(column)), self.pool.work.tables
        shuttle = self.pool.work.fleet[nodes[0] - tables.first_origin]
        if shuttle == _tireless(shuttle) or len(set(nodes.tolist())) < len(nodes):
            return False
        shuttle = shuttle._replace(battery=ENDLESS, initial_charge=ENDLESS)
        memo = trace(tables, len(nodes), len(nodes))
        costs = [route_cost(tables, s, nodes, memo) for s in (shuttle, _tireless(shuttle))]
        return costs[0] > costs[1]


def stop_pricer(instance: Instance, work: Preprocessed, budget: Budget) -> StopPricer:
    hubs = find_hubs(instance, work.tables)
    pool = StopPool(work, hubs, instance.station_visits)
    depots, metric = (
        [depot_group[0] for depot_group in pool.depot_groups],
        instance.travel_times is None,
    )
    return StopPricer(
        pool, stop_graph(work.tables, work.shortest, hubs, depots, metric, budget), budget
    )
