"""Builds the pricing network: fragments, and the empty drives between them.

Each drop-off and origin has its own copy of the stations, joined to each other. So chains of any
length are paths, and yet every arc knows which customer its vehicle last served, which makes
each branching decision and each reduced-cost fixing a plain removal of arcs.
"""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from attrs import frozen

from bnp.instances.extensions import Resource, Restrictions, restricted, restrictions_of
from bnp.instances.features import OF_MOBILITY, features
from bnp.instances.model import Instance
from bnp.pricing.fleet import groups, place_key, shuttles
from bnp.pricing.graph import BUCKETS, Arcs, Vertices
from bnp.pricing.labels.completion import Edges, state_edges
from bnp.pricing.labels.rejected import RejectedRoutes
from bnp.pricing.listing.enumeration import enumerate_fragments
from bnp.pricing.listing.fragment_set import (
    BARRED,
    COST,
    EARLIEST,
    ENERGY,
    PEAK_LOAD,
    Fragments,
    no_fragments,
    undominated,
    words_for,
)
from bnp.pricing.routes.profile import empty_drive
from bnp.pricing.tables import Tables, VehicleData, all_penalties, driving_matrix, leaders
from bnp.pricing.tabulation import tabulate
from bnp.pricing.windows import shortest_times, tighten
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, Mask, kernel
from bnp.runtime.errors import InputError

_BYTES_PER_DRIVE = 400
_NOT_BY_PLAIN_LABELS = (
    "alternative stops",
    "optional requests",
    "starting at any station",
    "ending at any station",
    "open routes",
    "breaks",
    "a least stay at stations",
)


@frozen(eq=False)
class Preprocessed:
    """What every network of an instance is built from."""

    instance: Instance
    tables: Tables  # With tightened windows.
    shortest: Floats
    fleet: list[VehicleData]
    fragments: Fragments
    enumerated: int = 0  # Their count before dominance.

    @property
    def restrictions(self) -> Restrictions:
        return restrictions_of(self.instance)

    def listing(self, budget: Budget) -> "Preprocessed":
        """The same, with all undominated fragments."""
        found = enumerate_fragments(self.tables, self.shortest, self.fleet, budget)
        assert found is not None
        return self.with_fragments(found)

    def with_fragments(self, found: Fragments) -> "Preprocessed":
        kept = undominated(found, self.tables)
        return attrs.evolve(self, fragments=kept, enumerated=found.size)


@frozen(eq=False)
class Network:
    """The graph whose feasible paths from an origin to a depot are the routes."""

    preprocessed: Preprocessed = attrs.field(alias="groundwork")
    vertices: Vertices
    arcs: Arcs
    edges: Edges
    origins: dict[int, list[int]]  # The vehicles that start at each origin vertex.
    depots: dict[int, list[int]]  # The nodes that each depot vertex stands for.
    passed_once: Mask  # By vertex: whether some optimal plan leaves it at most once.
    rejected: RejectedRoutes = attrs.field(factory=RejectedRoutes)  # Restrictions share them.

    @property
    def groundwork(self) -> Preprocessed:
        """The released name of `preprocessed`."""
        return self.preprocessed

    @property
    def tables(self) -> Tables:
        return self.preprocessed.tables

    @cached_property
    def first_out(self) -> Ints:
        """The arcs out of vertex `v` are `first_out[v]` to `first_out[v + 1]`."""
        return np.searchsorted(self.arcs.tail, np.arange(len(self.vertices.node) + 1))

    @cached_property
    def reversed_edges(self) -> Edges:
        return self.edges.reversed()

    @cached_property
    def _successions(self) -> tuple[Ints, Ints, Ints]:
        """Each arc with each pair of consecutive vertices that it completes, stations aside."""
        arcs, source, fragments = self.arcs, self.vertices.source, self.preprocessed.fragments
        drives = np.flatnonzero((arcs.fragment < 0) & (source[arcs.head] == arcs.head))
        carriers = np.flatnonzero(arcs.fragment >= 0)
        starts, legs = (
            fragments.starts[arcs.fragment[carriers]],
            np.diff(fragments.starts)[arcs.fragment[carriers]] - 1,
        )
        stops = np.repeat(starts - (np.cumsum(legs) - legs), legs) + np.arange(legs.sum())
        return (
            np.append(drives, np.repeat(carriers, legs)),
            np.append(source[arcs.tail[drives]], fragments.nodes[stops]),
            np.append(arcs.head[drives], fragments.nodes[stops + 1]),
        )

    @cached_property
    def leaving(self) -> list[tuple[Ints, Ints]]:
        """By customer or origin: the arcs that decide what comes next, and what that is."""
        arcs, before, after = self._successions
        return [(arcs[rows], after[rows]) for rows in _rows_by(before, len(self.vertices.node))]

    @cached_property
    def entering(self) -> list[tuple[Ints, Ints]]:
        """By customer or depot: the arcs that decide what came before, and what that is."""
        arcs, before, after = self._successions
        return [(arcs[rows], before[rows]) for rows in _rows_by(after, len(self.vertices.node))]

    def shuttle(self, origin: int) -> VehicleData:
        """A vehicle that starts at this origin vertex."""
        return self.preprocessed.fleet[self.origins[origin][0]]

    def restrict(self, keep: Mask) -> "Network":
        """The network of the arcs that `keep` marks."""
        arcs = self.arcs.take(np.flatnonzero(keep))
        return attrs.evolve(self, arcs=arcs, edges=self.edges.restricted(keep))

    def nodes(self, route: Iterable[int]) -> list[int]:
        """The stops of a path of arcs, numbered as in `Tables`."""
        stops: list[int] = []
        for arc in route:
            if not stops:
                stops.append(int(self.vertices.node[self.arcs.tail[arc]]))
            if self.arcs.fragment[arc] >= 0:
                stops += self.preprocessed.fragments.path(self.arcs.fragment[arc])[1:].tolist()
            else:
                stops.append(int(self.vertices.node[self.arcs.head[arc]]))
        return stops


def _rows_by(keys: Ints, count: int) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.searchsorted(keys[order], np.arange(1, count)))


def reserve_drives(instance: Instance, budget: Budget) -> None:
    """Stop at once if the empty drives alone would not fit in memory."""
    count, stations = (
        sum(len(r.pickups) * len(r.dropoffs) for r in instance.requests),
        len(instance.stations),
    )
    sources, targets = count + len(instance.vehicles), count + len(instance.depots) + stations
    budget.reserve(
        _BYTES_PER_DRIVE * sources * (stations + 1) * targets,
        f"the pricing network of {count:,} requests and {stations:,} stations",
    )


def prepare(instance: Instance, budget: Budget, scale: float = 1.0) -> Preprocessed:
    """The preprocessed instance with no fragments yet, and all costs multiplied by `scale`."""
    reserve_drives(instance, budget)
    tables = tabulate(instance, scale, dense=True)
    shortest = shortest_times(tables, budget)
    tables, fleet = tighten(tables, shortest), shuttles(instance, tables)
    return Preprocessed(instance, tables, shortest, fleet, no_fragments(tables.requests))


@kernel
def _time_drives(tables: Tables, starts: Ints, ends: Ints, steps: Floats) -> None:
    for arc in range(len(starts)):
        step = empty_drive(tables, starts[arc], ends[arc])
        steps[arc, 0], steps[arc, 1], steps[arc, 2], steps[arc, 3] = step


def _pairs(tails: Ints, heads: Ints) -> Ints:
    """Every tail with every head, along the last axes; any axes before them run in step."""
    return np.stack(np.broadcast_arrays(tails[..., :, None], heads[..., None, :])).reshape(2, -1)


def _vertices(work: Preprocessed, node: Ints, source: Ints, copies: Ints) -> Vertices:
    tables, count = work.tables, work.tables.requests
    stay = np.where(node < count, 0.0, tables.service[node])
    opens = tables.earliest[node] + stay
    closes = np.where(node >= tables.first_origin, opens, tables.latest[node] + stay)
    at_station = np.flatnonzero(source != np.arange(len(node)))
    before = source[at_station]
    way = work.shortest[node[before], node[at_station]] + stay[at_station]
    opens[at_station] = np.maximum(opens[at_station], opens[before] + way)
    closes[at_station] = closes[before] + way
    per_minute = BUCKETS / np.maximum(closes - opens, 1e-3)
    per_minute[node >= tables.first_depot] = 1e-12  # Time no longer matters there.

    times = opens[:, None] + np.arange(BUCKETS) / per_minute[:, None]
    deadline = tables.latest[:count] - work.shortest[node, :count] + 4 * TOLERANCE
    late = np.zeros((len(node), BUCKETS, 64 * words_for(count)), bool)
    late[:, :, :count] = times[:, :, None] > deadline[:, None, :]
    if len(firsts := leaders(tables)) < count:  # The first one's bit stands for them all.
        late[:, :, firsts] = np.logical_and.reduceat(late[:, :, :count], firsts, axis=2)
    unreachable = np.packbits(late, axis=2, bitorder="little").view(np.uint64)
    return Vertices(node, source, copies, opens, per_minute, unreachable.reshape(times.size, -1))


def _open_to_vehicle(work: Preprocessed, sources: Ints, ends: Ints) -> Mask:
    """False for a first drive to an end or a request that is another vehicle's."""
    tables = work.tables
    if not (tables.shifts.ending.any() or len(tables.riders.barred)):
        return np.ones(len(ends), bool)
    table = np.ones((len(work.fleet) + 1, len(tables.ids)), bool)
    for row, shuttle in zip(table, work.fleet, strict=False):
        row[tables.first_depot :] = tables.shifts.ending[tables.first_depot :] == shuttle.ending
        if len(tables.riders.barred):
            row[: tables.requests] = ~tables.riders.barred[shuttle.permit]
    return table[np.maximum(sources - tables.first_origin, -1), ends]


def _arcs(work: Preprocessed, vertices: Vertices, drives: Ints) -> Arcs:
    tables, fragments, node = work.tables, work.fragments, vertices.node
    steps = np.zeros((drives.shape[1], 4))
    _time_drives(tables, node[drives[0]], node[drives[1]], steps)
    unplugged = np.zeros(len(tables.ids), bool)
    unplugged[tables.first_origin : tables.first_depot] = [not s.electric for s in work.fleet]
    to_station = vertices.source[drives[1]] != drives[1]
    usable = (
        (np.maximum(vertices.opens[drives[0]], steps[:, 0]) <= steps[:, 1] + 2 * TOLERANCE)
        & (steps[:, 3] <= max(s.battery for s in work.fleet) + TOLERANCE)
        & ~(unplugged[node[vertices.source[drives[0]]]] & to_station)
        & (tables.first_alike[node[drives[0]]] != tables.first_alike[node[drives[1]]])
        & (
            (drives[1] >= tables.requests)
            | (vertices.source[drives[0]] != drives[1] + tables.requests)
        )
    )
    usable &= _open_to_vehicle(work, node[vertices.source[drives[0]]], node[drives[1]])
    (tail, head), steps = drives[:, usable], steps[usable]
    values, none = fragments.values, np.zeros(len(tail), np.int64)
    fixed = np.zeros(len(tables.ids))  # A vehicle pays on the drive into its first pickup.
    fixed[tables.first_origin : tables.first_depot] = [s.fixed_cost for s in work.fleet]
    arcs = Arcs(
        id=np.arange(len(values) + len(tail)),
        tail=np.append(fragments.first, tail),
        head=np.append(fragments.last, head),
        cost=np.append(
            values[:, COST],
            tables.weights.driving * driving_matrix(tables)[node[tail], node[head]]
            + (head < tables.requests) * fixed[node[vertices.source[tail]]]
            + (node[tail] >= tables.first_origin) * (all_penalties(tables) / len(work.fleet)),
        ),
        steps=np.vstack([values[:, EARLIEST : ENERGY + 1], steps]),
        seats=np.append(values[:, PEAK_LOAD].astype(np.int64), none),
        barred=np.append(values[:, BARRED].astype(np.int64), none),
        fragment=np.append(np.arange(len(values)), none - 1),
        requests=np.pad(fragments.requests, ((0, len(tail)), (0, 0))),
    )
    return arcs.take(np.argsort(arcs.tail, kind="stable"))._replace(id=arcs.id)


def connect(work: Preprocessed, budget: Budget, refinement: int = 0) -> Network:
    """The network over the fragments.

    Every refinement has the same routes. At 0, identical vehicles share a vertex, and a station
    vertex serves all places in a chain. Above 0, each vehicle has its own vertex, and so have the
    first `refinement` places of a chain, which lets branching tell more routes apart.
    """
    tables, fleet, count = work.tables, work.fleet, work.tables.requests
    vehicle_groups = groups(
        (s if refinement else s._replace(origin=0), place_key(tables, s.origin)) for s in fleet
    )
    depot_nodes = np.arange(tables.first_depot, len(tables.ids))
    depot_groups = [
        depot_nodes[g].tolist() for g in groups(place_key(tables, d) for d in depot_nodes.tolist())
    ]
    origins = 2 * count + np.arange(len(vehicle_groups))
    depots = 2 * count + len(vehicle_groups) + np.arange(len(depot_groups))
    named = np.array(
        [
            *range(2 * count),
            *(fleet[t[0]].origin for t in vehicle_groups),
            *(y[0] for y in depot_groups),
        ]
    )
    sources = np.append(np.arange(count, 2 * count), origins)
    targets = np.append(np.arange(count), depots)
    stations = np.arange(2 * count, tables.first_origin)
    shape = (len(sources), refinement + 1, len(stations))
    budget.reserve(
        _BYTES_PER_DRIVE * int(np.prod(shape)) * (len(targets) + len(stations)),
        "the pricing network",
    )
    stops = len(named) + np.arange(np.prod(shape)).reshape(shape)
    copies = np.ones(len(named) + stops.size, np.int64)
    copies[2 * count : len(named)] = [len(group) for group in vehicle_groups + depot_groups]
    vertices = _vertices(
        work,
        node=np.append(named, np.broadcast_to(stations, shape)),
        source=np.append(np.arange(len(named)), np.broadcast_to(sources[:, None, None], shape)),
        copies=copies,
    )
    drives = np.hstack(
        [
            _pairs(np.append(sources, stops), targets),
            _pairs(sources[:, None], stops[:, 0]),
            _pairs(stops[:, :-1], stops[:, 1:]),
            _pairs(stops[:, -1], stops[:, -1]),
        ]
    )
    budget.check()
    arcs = _arcs(work, vertices, drives)
    passed_once = copies[vertices.source] == 1
    # A chain gains from returning to a station only if a faster one lies between the visits.
    passed_once[stops[:, -1]] &= len(set(tables.charging.rate_rank[stations])) <= 1
    passed_once[stops[:, -1]] &= not tables.resources.width
    return Network(
        groundwork=work,
        vertices=vertices,
        arcs=arcs,
        edges=state_edges(vertices, arcs, budget),
        origins=dict(zip(origins.tolist(), vehicle_groups, strict=True)),
        depots=dict(zip(depots.tolist(), depot_groups, strict=True)),
        passed_once=passed_once,
    )


def build_network(instance: Instance, resources: Iterable[Resource] = ()) -> Network:
    """The pricing network of an instance whose routes have fixed stops, origins and depots."""
    if lacking := [
        name for name in features(instance) if name in (*OF_MOBILITY, *_NOT_BY_PLAIN_LABELS)
    ]:
        raise InputError(f"the label interface does not support {', '.join(lacking)}")
    budget, instance = (
        Budget(memory=np.inf),
        restricted(instance, Restrictions(tuple(resources), active=True)),
    )
    return connect(prepare(instance, budget).listing(budget), budget)
