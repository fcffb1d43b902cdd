"""Labels and pricing as plain Python values, for study. The solver's own kernels do the work."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from bnp.instances.fields import as_tuple
from bnp.pricing.graph import state_at
from bnp.pricing.labels.rules import (
    Labels,
    PricedNetwork,
    extend_label,
    label_dominates,
    label_table,
    start_label,
)
from bnp.pricing.network import Network
from bnp.pricing.routes.duration import is_limited, start_duration
from bnp.pricing.rows import master_rows
from bnp.pricing.search import Pricing, completion_bounds, network_at
from bnp.pricing.tables import sites
from bnp.runtime.budget import Budget
from bnp.runtime.compiled import Floats, kernel
from bnp.runtime.errors import InputError

_extend_label = kernel(extend_label)
_label_dominates = kernel(label_dominates)


def _as_set(requests: Iterable[int]) -> frozenset[int]:
    return frozenset(requests)


@frozen(kw_only=True)
class Label:
    """A partial route of `vehicle` that has reached a vertex of the network.

    It can go on at time `ready` with `charge`. Going on later buys `spare[k]` more energy at the
    instance's k-th fastest rate. `closed` holds the requests it has served or is too late for.
    If the vehicle's duration is limited, `duration` holds the four values that track it.
    `resources` holds the values of the network's own resources, side by side. The fields of a
    subclass pass through `extend` unchanged.
    """

    vehicle: int
    vertex: int
    cost: float
    ready: float
    charge: float
    spare: tuple[float, ...] = field(converter=as_tuple)
    closed: frozenset[int] = field(converter=_as_set)
    duration: tuple[float, ...] = field(default=(), converter=as_tuple)
    resources: tuple[float, ...] = field(default=(), converter=as_tuple)


@frozen(kw_only=True)
class Arc:
    """A fragment or an empty drive. `nodes` are the ids of its stops, both ends included."""

    index: int
    tail: int
    head: int
    nodes: tuple[int, ...]
    requests: frozenset[int]
    cost: float
    earliest: float
    latest: float
    duration: float
    energy: float


@frozen(kw_only=True)
class PricedRoute:
    """A feasible route, as node ids and as indices of arcs."""

    vehicle: int
    nodes: tuple[int, ...]
    arcs: tuple[int, ...]
    cost: float
    reduced_cost: float


def arcs(network: Network, tail: int | None = None) -> list[Arc]:
    """All arcs, or those out of one vertex."""
    table, ids = network.arcs, network.tables.ids
    indices = range(len(table.id)) if tail is None else range(*network.first_out[tail : tail + 2])
    found = []
    for index in indices:
        stops = network.nodes([index])
        earliest, latest, duration, energy = table.steps[index].tolist()
        served = stops if table.fragment[index] >= 0 else []
        found.append(
            Arc(
                index=index,
                tail=int(table.tail[index]),
                head=int(table.head[index]),
                nodes=tuple(ids[stops].tolist()),
                requests=frozenset(node for node in served if node < network.tables.requests),
                cost=float(table.cost[index]),
                earliest=earliest,
                latest=latest,
                duration=duration,
                energy=energy,
            )
        )
    return found


def fragments(network: Network) -> list[Arc]:
    """The arcs that carry passengers."""
    return [arc for pickup in range(network.tables.requests) for arc in arcs(network, pickup)]


def reduced_costs(network: Network, duals: Mapping[int, float]) -> Floats:
    """The cost of each arc, less the duals of the pickups, origins, depots and stations on it.

    Duals go by node id, and a station's cannot be above zero. Identical origins or depots share a
    vertex, and the dual of the first one counts.
    """
    rows, tables = master_rows(network, None), network.tables
    priced = [
        *range(tables.requests),
        *network.vertices.node[[*network.origins, *network.depots]],
        *sites(tables),
    ]
    values = np.zeros(len(rows.lower))
    values[: len(priced)] = [duals.get(id, 0.0) for id in tables.ids[priced].tolist()]
    if not np.isfinite(values).all() or (values[rows.stations] > 0).any():
        raise InputError("duals must be finite, and no station's may be above zero")
    return rows.arc_costs(network, values)


def _priced_network(network: Network, vehicle: int, costs: Floats | None) -> PricedNetwork:
    return network_at(network, _arc_costs(network, costs), network.preprocessed.fleet[vehicle])


def _arc_costs(network: Network, costs: Floats | None) -> Floats:
    if costs is None:
        return network.arcs.cost
    if np.shape(costs) != network.arcs.cost.shape:
        raise InputError(f"expected a cost for each of the {len(network.arcs.cost)} arcs")
    return np.ascontiguousarray(costs, float)


def _table(network: Network, *labels: Label) -> Labels:
    table = label_table(network.tables, network.arcs, 2)
    for row, label in enumerate(labels):
        table.vertex[row], table.cost[row] = label.vertex, label.cost
        table.profile[row] = label.ready, label.charge, *label.spare
        if label.duration:
            table.duration[row] = label.duration
        elif is_limited(shuttle := network.preprocessed.fleet[label.vehicle]):
            start_duration(network.tables, shuttle, table.profile[row], table.duration[row])
        table.values[row] = label.resources
        for request in label.closed:
            table.closed[row, request >> 6] |= np.uint64(1 << (request & 63))
    return table


def _fields(network: Network, table: Labels, row: int, vehicle: int) -> dict[str, Any]:
    ready, charge, *spare = table.profile[row].tolist()
    bits = np.unpackbits(table.closed[row].view(np.uint8), bitorder="little")
    limited = is_limited(network.preprocessed.fleet[vehicle])
    network.preprocessed.restrictions.raise_error()
    return {
        "vehicle": vehicle,
        "vertex": int(table.vertex[row]),
        "cost": float(table.cost[row]),
        "ready": ready,
        "charge": charge,
        "spare": spare,
        "closed": np.flatnonzero(bits).tolist(),
        "duration": table.duration[row].tolist() if limited else (),
        "resources": table.values[row].tolist(),
    }


def first_label(network: Network, vehicle: int) -> Label:
    """The label of a vehicle at its origin."""
    origin = next(
        (v for v, vehicle_group in network.origins.items() if vehicle in vehicle_group), None
    )
    if origin is None:
        raise InputError(f"there is no vehicle {vehicle}; they count from 0")
    table = _table(network)
    start_label(_priced_network(network, vehicle, None), origin, 0, table, 0)
    return Label(**_fields(network, table, 0, vehicle))


def extend(network: Network, label: Label, arc: Arc, costs: Floats | None = None) -> Label | None:
    """The label after an arc out of its vertex; `None` if that is infeasible."""
    if not (0 <= arc.index < len(network.arcs.id) and network.arcs.tail[arc.index] == label.vertex):
        raise InputError(f"arc {arc.index} does not leave vertex {label.vertex}")
    table = _table(network, label)
    feasible = _extend_label(
        _priced_network(network, label.vehicle, costs), table, 0, arc.index, 0, 1
    )
    fields = _fields(network, table, 1, label.vehicle)
    return evolve(label, **fields) if feasible else None


def is_complete(network: Network, label: Label) -> bool:
    """Whether the label has reached a depot."""
    return label.vertex in network.depots


def dominates(network: Network, a: Label, b: Label) -> bool:
    """Whether `a` can complete every route that `b` can, at no more cost."""
    kinds = {network.preprocessed.fleet[label.vehicle].kind for label in (a, b)}
    if a.vertex != b.vertex or len(kinds) > 1:
        return False
    holds = _label_dominates(_priced_network(network, a.vehicle, None), _table(network, a, b), 0, 1)
    network.preprocessed.restrictions.raise_error()
    return holds


def completion_bound(network: Network, label: Label, costs: Floats | None = None) -> float:
    """A lower bound on what it costs to bring the label to a depot."""
    bounds = completion_bounds(network, _arc_costs(network, costs))
    return float(bounds[state_at(network.vertices, label.vertex, label.ready)])


def price(
    network: Network,
    duals: Mapping[int, float],
    *,
    forbidden: Iterable[int] = (),
    below: float = math.inf,
    limit: int = 1,
) -> list[PricedRoute]:
    """Exact pricing: a route of least reduced cost under `below`, then up to `limit - 1` more.

    No route uses an arc whose index is `forbidden`. Branching forbids such sets.
    """
    allowed = np.ones(len(network.arcs.id), bool)
    allowed[list(forbidden)] = False
    costs = reduced_costs(network, duals)[allowed]
    priced = Pricing(network.restrict(allowed), costs, Budget(memory=math.inf)).cheapest(
        float(below), limit
    )
    network.preprocessed.restrictions.raise_error()
    return [
        PricedRoute(
            vehicle=network.origins[network.arcs.tail[path[0]]][0],
            nodes=tuple(network.tables.ids[network.nodes(path)].tolist()),
            arcs=path,
            cost=float(network.arcs.cost[list(path)].sum()),
            reduced_cost=reduced,
        )
        for path, reduced in zip(priced.routes[:limit], priced.costs, strict=False)
    ]
