"""Finds a given route in the pricing network."""

from collections.abc import Iterator, Sequence

import numpy as np

from bnp.pricing.network import Network
from bnp.pricing.routes.evaluation import fragment_end, route_cost, trace
from bnp.pricing.search import ArcPath
from bnp.runtime.compiled import Mask


def _fragment_arc(network: Network, out: np.ndarray, stops: Sequence[int]) -> int:
    """Of these arcs, the one with the stops. For a dominated order, the cheapest other order."""
    fragments, arcs = network.preprocessed.fragments, network.arcs
    out = out[arcs.head[out] == stops[-1]]
    orders = {arc: fragments.path(arcs.fragment[arc]).tolist() for arc in out.tolist()}
    alike = [arc for arc, order in orders.items() if sorted(order) == sorted(stops)]
    return min(alike, key=lambda arc: (orders[arc] != list(stops), arcs.cost[arc]), default=-1)


def arc_paths(network: Network, allowed: Mask, nodes: Sequence[int]) -> Iterator[ArcPath]:
    """The feasible path of allowed arcs for a well-formed route, if there is one."""
    tables, arcs, stops = network.tables, network.arcs, np.array(nodes)
    vehicle = nodes[0] - tables.first_origin
    vertex = next(v for v, group in network.origins.items() if vehicle in group)
    last = next(group[0] for group in network.depots.values() if nodes[-1] in group)
    path, position = [], 0
    while position < len(nodes) - 1:
        out = np.arange(*network.first_out[vertex : vertex + 2])
        out = out[allowed[out]]
        if nodes[position] < tables.requests:
            end = fragment_end(tables, stops, position)
            arc = _fragment_arc(network, out, nodes[position : end + 1])
        else:
            end = position + 1
            node = last if end == len(nodes) - 1 else nodes[end]
            arc = next(iter(out[network.vertices.node[arcs.head[out]] == node].tolist()), -1)
        if arc < 0:
            return
        path.append(arc)
        vertex, position = int(arcs.head[arc]), end
    found, shuttle = np.array(network.nodes(path)), network.shuttle(arcs.tail[path[0]])
    if route_cost(tables, shuttle, found, trace(tables, len(found), len(found))) < np.inf:
        yield tuple(path)
