"""The ways to split a subproblem so that its LP solution lies in neither half."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from attrs import field, frozen

from bnp.master.core.problem import Candidates, Decision, Halves, Sweeping, tallies
from bnp.master.core.subproblem import INTEGRALITY, Subproblem
from bnp.master.routes.columns import Pool
from bnp.pricing.network import Network
from bnp.pricing.tables import sites
from bnp.runtime.compiled import Floats, Ints, Mask

_SURE = 0.9


class TooCoarse(Exception):
    """The solution mixes routes that this network cannot tell apart; a refined one can."""


def without(part: Subproblem, arcs: Ints | Mask) -> Subproblem:
    allowed = part.allowed.copy()
    allowed[arcs] = False
    return part.child(allowed=allowed)


@frozen
class Succession:
    """One customer, origin or depot follows another, stations aside, or it does not."""

    before: int
    after: int
    network: Network = field(eq=False, repr=False)  # The complete one.

    def arcs(self) -> tuple[Ints, Ints]:
        """The arcs that make this succession, and those that rule it out."""
        network = self.network
        leaving, following = network.leaving[self.before]
        entering, preceding = network.entering[self.after]
        single = network.vertices.copies[[self.before, self.after]] == 1
        breaks = np.append(
            leaving[(following != self.after) & single[0]],
            entering[(preceding != self.before) & single[1]],
        )
        return leaving[following == self.after], breaks

    def halves(self, part: Subproblem) -> Halves:
        makes, breaks = self.arcs()
        return without(part, makes), without(part, breaks)


@frozen
class Fork:
    """At a vertex that is passed once, the arc out (or in) is one of a kind, or it is not.

    The kind is a single arc, or with `arc` at -1, any arc whose other end is a station.
    """

    vertex: int
    outwards: bool
    arc: int
    network: Network = field(eq=False, repr=False)

    def halves(self, part: Subproblem) -> Halves:
        network, arcs = self.network, self.network.arcs
        near, far = (arcs.tail, arcs.head) if self.outwards else (arcs.head, arcs.tail)
        kind = arcs.id == self.arc if self.arc >= 0 else network.vertices.source[far] != far
        here = near == self.vertex
        return without(part, here & kind), without(part, here & ~kind)


@frozen
class Slot(Sweeping):
    """The one visit that a station allows is on a drive that can begin before a time, or not."""

    station: int
    time: float
    network: Network = field(eq=False, repr=False)

    def halves(self, part: Subproblem) -> Halves:
        arcs, times = _visits(self.network, self.station)
        return without(part, arcs[times >= self.time]), without(part, arcs[times < self.time])


def _visits(network: Network, station: int) -> tuple[Ints, Floats]:
    """The arcs into a station, and the earliest time of each."""
    heads, vertices = network.arcs.head, network.vertices
    arcs = np.flatnonzero((network.tables.first_alike[vertices.node] == station)[heads])
    return arcs, vertices.opens[heads[arcs]]


def successions(part: Subproblem, network: Network) -> dict[tuple[int, int], float]:
    """The flow of the LP solution between consecutive vertices, stations aside."""
    assert part.solution is not None
    arcs, source = network.arcs, network.vertices.source
    flows: dict[tuple[int, int], float] = defaultdict(float)
    for arc, flow in arc_flows(part).items():
        if arcs.fragment[arc] >= 0:
            for pair in pairwise(network.preprocessed.fragments.path(arcs.fragment[arc]).tolist()):
                flows[pair] += flow
        elif source[arcs.head[arc]] == arcs.head[arc]:
            flows[int(source[arcs.tail[arc]]), int(arcs.head[arc])] += flow
    return flows


def arc_flows(part: Subproblem) -> dict[int, float]:
    assert part.solution is not None
    flows: dict[int, float] = defaultdict(float)
    for column, value in part.solution.items():
        for arc in column.arcs.tolist():
            flows[arc] += value
    return flows


def _successions(part: Subproblem, network: Network) -> Iterator[tuple[Decision, float]]:
    flows, copies = successions(part, network), network.vertices.copies
    # By vertex, out and in. They fall short of one where a stop need not be visited.
    totals = np.zeros((2, len(copies)))
    for (before, after), flow in flows.items():
        totals[0, before] += flow * (copies[before] == 1)
        totals[1, after] += flow * (copies[after] == 1)
    totals[totals > 1 - INTEGRALITY / 10] = 1.0
    for (before, after), flow in flows.items():
        if min(before, after) < 2 * network.tables.requests or copies[before] == 1:
            rivals = float(max(totals[0, before], totals[1, after])) - flow
            yield Succession(before, after, network), min(flow, rivals)


def _forks(
    flows: dict[int, float], network: Network, single: bool
) -> Iterator[tuple[Decision, float]]:
    used: Ints = np.array(list(flows))
    values, arcs = np.array(list(flows.values())), network.arcs
    for outwards, near, far in ((True, arcs.tail, arcs.head), (False, arcs.head, arcs.tail)):
        totals = np.bincount(near[used], values)
        if single:
            kinds = zip(near[used].tolist(), used.tolist(), values.tolist(), strict=True)
        else:
            charging = np.bincount(
                near[used], values * (network.vertices.source[far[used]] != far[used])
            )
            at = np.flatnonzero(charging)
            kinds = zip(at.tolist(), [-1] * len(at), charging[at].tolist(), strict=True)
        for vertex, arc, flow in kinds:
            if network.passed_once[vertex]:
                yield Fork(vertex, outwards, arc, network), min(flow, totals[vertex] - flow)


def _slots(
    part: Subproblem, flows: dict[int, float], pool: Pool
) -> Iterator[tuple[Decision, float]]:
    network = pool.network
    heads, values = network.arcs.head[list(flows)], np.array(list(flows.values()))
    reached, limits = network.tables.first_alike[network.vertices.node[heads]], part.upper
    for station, limit in zip(sites(network.tables), limits[pool.rows.stations], strict=True):
        if limit <= 1:
            here = reached == station
            times, groups = np.unique(network.vertices.opens[heads[here]], return_inverse=True)
            early = np.cumsum(np.bincount(groups, values[here])).tolist()
            for flow, (before, after) in zip(early, pairwise(times.tolist()), strict=False):
                yield Slot(station, (before + after) / 2, network), min(flow, early[-1] - flow)


def candidates(part: Subproblem, pool: Pool) -> Candidates:
    """If every vertex is passed once, there is one for each fractional solution."""
    network, flows = pool.network, arc_flows(part)
    found = [
        *tallies(part, np.flatnonzero(pool.rows.branchable).tolist()),
        *_slots(part, flows, pool),
        *_successions(part, network),
        *_forks(flows, network, False),
    ]
    found = [entry for entry in found if entry[1] > INTEGRALITY]
    return found or [entry for entry in _forks(flows, network, True) if entry[1] > INTEGRALITY / 10]


def dive_steps(part: Subproblem, pool: Pool) -> list[Subproblem]:
    """Force the likeliest succession with all the nearly sure ones, or alone, or forbid it."""
    network = pool.network
    found = candidates(part, pool)
    flows = successions(part, network)
    open_pairs = [d for d, _ in found if isinstance(d, Succession)]
    if not open_pairs:
        if not found:
            return []
        return list(max(found, key=lambda entry: entry[1])[0].halves(part))[::-1]
    open_pairs.sort(key=lambda d: -flows[d.before, d.after])
    forbidden, forced = open_pairs[0].halves(part)
    allowed = forced.allowed.copy()
    for (before, after), flow in flows.items():
        if flow >= _SURE and min(before, after) < 2 * network.tables.requests:
            allowed[Succession(before, after, network).arcs()[1]] = False
    return [part.child(allowed=allowed), forced, forbidden]
