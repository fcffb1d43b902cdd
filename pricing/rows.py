"""The rows of the route master, each a count of arcs, and the arc costs that their duals give."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from bnp.pricing.network import Network
from bnp.pricing.tables import sites
from bnp.runtime.compiled import Floats, Ints, Mask, brief, kernel


@frozen(eq=False)
class Rows:
    """Row `r` asks that the routes of a plan use its arcs `lower[r]` to `upper[r]` times.

    Requests come first, then origin vertices, depot vertices, stations and the tallies. A tally
    has no limits until branching sets them. Arc `a` counts in `rows[starts[a]:starts[a + 1]]`.
    """

    lower: Floats
    upper: Floats
    starts: Ints
    rows: Ints
    origins: slice
    depots: slice
    stations: slice

    @property
    def idle(self) -> int:
        """The tally of the vehicles that serve nobody."""
        return len(self.lower) - 2

    @cached_property
    def branchable(self) -> Mask:
        """Rows that may get a lower limit. At a station it would pay to circle for ever."""
        mask = self.lower < self.upper
        mask[self.stations] = False
        return mask

    def arc_costs(self, network: Network, duals: Floats, weight: float = 1.0) -> Floats:
        """The reduced costs of a network's arcs. Weight zero gives Farkas pricing."""
        costs = weight * network.arcs.cost
        _subtract_duals(self.starts, self.rows, network.arcs.id, duals, costs)
        return costs

    def counts(self, arcs: Ints) -> Floats:
        """How often these arc ids count in each row."""
        counts = np.zeros(len(self.lower))
        _count(self.starts, self.rows, arcs, counts)
        return counts


@kernel
def _subtract_duals(starts: Ints, rows: Ints, ids: Ints, duals: Floats, costs: Floats) -> None:
    for arc in range(len(ids)):
        for entry in range(starts[ids[arc]], starts[ids[arc] + 1]):
            costs[arc] -= duals[rows[entry]]


@brief
def _count(starts: Ints, rows: Ints, ids: Ints, counts: Floats) -> None:
    for arc in ids:
        for entry in range(starts[arc], starts[arc + 1]):
            counts[rows[entry]] += 1


def assemble_rows(
    table: Sequence[tuple[Ints, float, float]],
    arcs: int,
    requests: int,
    origins: int,
    depots: int,
    stations: int,
) -> Rows:
    """From each row's arcs and limits, the number of arcs, and how many rows each sort has."""
    members, lower, upper = zip(*table, strict=True)
    entries = np.concatenate(members)
    order = np.argsort(entries, kind="stable")
    first_depot = requests + origins
    first_station = first_depot + depots
    return Rows(
        lower=np.array(lower, float),
        upper=np.array(upper, float),
        starts=np.searchsorted(entries[order], np.arange(arcs + 1)),
        rows=np.repeat(np.arange(len(table)), [len(m) for m in members])[order],
        origins=slice(requests, first_depot),
        depots=slice(first_depot, first_station),
        stations=slice(first_station, first_station + stations),
    )


def master_rows(network: Network, station_visits: int | None) -> Rows:
    """The rows over a complete network."""
    tables, vertices, arcs = network.tables, network.vertices, network.arcs
    count, reached = tables.requests, tables.first_alike[vertices.node[arcs.head]]
    stations = sites(tables)
    required = (tables.riders.penalty < 0) & (tables.first_alike[:count] == np.arange(count))
    into_chain = (vertices.source[arcs.head] == arcs.tail) & (arcs.fragment < 0)
    out_of_chain = vertices.source[arcs.tail] != arcs.tail
    to_depot = reached >= tables.first_depot
    limit = np.inf if station_visits is None else station_visits

    def serves(request: int) -> Mask:
        return (arcs.requests[:, request >> 6] >> np.uint64(request & 63)) & np.uint64(1) > 0

    def row(
        members: Mask, lower: float = -np.inf, upper: float = np.inf
    ) -> tuple[Ints, float, float]:
        return np.flatnonzero(members), lower, upper

    table = [
        *(row(serves(request), 1 if required[request] else -np.inf, 1) for request in range(count)),
        *(
            row(arcs.tail == v, len(vehicle_group), len(vehicle_group))
            for v, vehicle_group in network.origins.items()
        ),
        *(row(arcs.head == v, upper=len(depot_group)) for v, depot_group in network.depots.items()),
        *(row(reached == station, upper=limit) for station in stations),
        *(row(into_chain & (reached == station)) for station in stations),
        row(into_chain),
        row(out_of_chain & to_depot),
        row(to_depot & (vertices.source[arcs.tail] >= 2 * count)),  # Idle vehicles.
        row(arcs.fragment >= 0),
    ]
    return assemble_rows(
        table, len(arcs.id), count, len(network.origins), len(network.depots), len(stations)
    )
