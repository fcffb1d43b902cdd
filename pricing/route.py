"""The route evaluator: exact cost, schedule and charging plan of a fixed sequence of stops."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.instances.errors import InputError
from bnp.instances.model import Instance
from bnp.instances.solution import Route, Stop
from bnp.pricing.compiled import Floats, Ints, inlined, kernel
from bnp.pricing.profile import CHARGE, SPARE, advance, empty_drive, set_out
from bnp.pricing.schedule import Scratch, scratch, summarise
from bnp.pricing.tables import Shuttle, Tables, energy, is_station, shuttles, tabulate, travel


class Trace(NamedTuple):
    """Working arrays of `route_cost`, by position in the route."""

    arrivals: Floats  # The profile at each stop that the vehicle reaches empty.
    leaving: Floats  # The profile after the last fragment.
    work: Scratch


def trace(tables: Tables, stops: int, fragment_stops: int) -> Trace:
    """Room for routes and fragments of up to these lengths."""
    width = SPARE + len(tables.rates)
    return Trace(np.zeros((stops, width)), np.zeros(width), scratch(fragment_stops))


@inlined
def fragment_end(tables: Tables, nodes: Ints, first: int) -> int:
    """The position at which the vehicle is empty again after the pickup at `first`."""
    last, load = first, tables.load[nodes[first]]
    while load:
        last += 1
        load += tables.load[nodes[last]]
    return last


@kernel
def route_cost(tables: Tables, shuttle: Shuttle, nodes: Ints, memo: Trace) -> float:
    """The least cost of a well-formed route from origin to depot; infinity if it is infeasible."""
    set_out(tables, shuttle, memo.arrivals[0])
    profile, cost, position = memo.arrivals[0], 0.0, 1
    while position < len(nodes):
        start, node = nodes[position - 1], nodes[position]
        step = empty_drive(tables, start, node)
        if not advance(tables, shuttle, profile, step, node, memo.arrivals[position]):
            return np.inf
        profile = memo.arrivals[position]
        cost += tables.driving_weight * travel(tables, start, node)
        if node < tables.requests:
            last = fragment_end(tables, nodes, position)
            summary = summarise(tables, nodes[position : last + 1], memo.work)
            if summary.cost == np.inf or summary.peak_load > shuttle.seats:
                return np.inf
            if not advance(tables, shuttle, profile, summary.step, nodes[last], memo.leaving):
                return np.inf
            profile, cost, position = memo.leaving, cost + summary.cost, last
        position += 1
    return cost


@inlined
def _charge_targets(tables: Tables, final: float, nodes: Ints, memo: Trace, target: Floats) -> None:
    """Going backwards, the charge with which to leave each stop so as to arrive soonest."""
    needed = final
    for position in range(len(nodes) - 1, 0, -1):
        target[position] = needed
        rank = tables.rate_rank[nodes[position]]
        if rank >= 0:
            # Bring along what is free or comes from faster stations; take the rest here.
            brought = memo.arrivals[position, CHARGE]
            for faster in range(rank):
                brought += memo.arrivals[position, SPARE + faster]
            needed = min(needed, brought)
        needed += energy(tables, nodes[position - 1], nodes[position])


@kernel
def _fill_schedule(
    tables: Tables, shuttle: Shuttle, nodes: Ints, memo: Trace, starts: Floats, charging: Floats
) -> None:
    """The earliest least-cost schedule of the feasible route that `memo` was traced on."""
    target = starts  # Each entry is read before the start time overwrites it.
    _charge_targets(tables, shuttle.final_charge, nodes, memo, target)
    starts[0], charge = tables.earliest[nodes[0]], shuttle.initial_charge
    scheduled = 0
    for position in range(1, len(nodes)):
        previous, node = nodes[position - 1], nodes[position]
        charge -= energy(tables, previous, node)
        if position <= scheduled:
            continue
        if tables.rate_rank[node] >= 0:
            added = max(min(target[position], shuttle.battery) - charge, 0.0)
            charging[position] = added / tables.rates[tables.rate_rank[node]]
            charge += added
        elif tables.swap_time >= 0 and is_station(tables, node):
            charging[position] = tables.swap_time
        leaves = starts[position - 1] + tables.service[previous] + charging[position - 1]
        starts[position] = max(leaves + travel(tables, previous, node), tables.earliest[node])
        if node < tables.requests:
            scheduled = fragment_end(tables, nodes, position)
            step = summarise(tables, nodes[position : scheduled + 1], memo.work).step
            late = max(starts[position] - step.earliest, 0.0)
            for k in range(scheduled + 1 - position):
                starts[position + k] = memo.work.line.offset[k] + memo.work.shift[k] + late


def schedule(tables: Tables, shuttle: Shuttle, path: Sequence[int]) -> Route | None:
    """Times and charging for nodes numbered as in `Tables`; `None` if there are none."""
    nodes = np.array(path, np.int64)
    memo = trace(tables, len(nodes), len(nodes))
    if route_cost(tables, shuttle, nodes, memo) == np.inf:
        return None
    starts, charging = np.zeros(len(nodes)), np.zeros(len(nodes))
    _fill_schedule(tables, shuttle, nodes, memo, starts, charging)
    # Set out no earlier than need be.
    lead = tables.service[nodes[0]] + travel(tables, nodes[0], nodes[1])
    starts[0] = max(starts[0], min(starts[1] - lead, tables.latest[nodes[0]]))
    stops = zip(tables.ids[nodes].tolist(), starts.tolist(), charging.tolist(), strict=True)
    return Route(
        vehicle=shuttle.origin - tables.first_origin,
        stops=[Stop(node=id, start=start, charge_time=minutes) for id, start, minutes in stops],
    )


def renumber(tables: Tables, shuttle: Shuttle, ids: Sequence[int]) -> list[int] | None:
    """A route of node ids in the numbering of `Tables`; `None` unless it is well formed.

    Well formed means: from the vehicle's origin to a depot, each request once with its pickup
    first, and stations only when empty.
    """
    number = {id: node for node, id in enumerate(tables.ids.tolist())}
    if len(ids) < 2 or ids[0] != tables.ids[shuttle.origin] or not number.keys() >= set(ids):
        return None
    path = [shuttle.origin, *(number[id] for id in ids[1:])]
    aboard: set[int] = set()
    served: set[int] = set()
    for node in path[1:-1]:
        if node < tables.requests and node not in served:
            aboard.add(node)
            served.add(node)
        elif node - tables.requests in aboard:
            aboard.remove(node - tables.requests)
        elif aboard or not 2 * tables.requests <= node < tables.first_origin:
            return None
    return path if not aboard and path[-1] >= tables.first_depot else None


def schedule_route(instance: Instance, vehicle: int, nodes: Sequence[int]) -> Route | None:
    """The least-cost times and charging for a vehicle that visits these node ids in order.

    Returns `None` if the sequence has no feasible schedule. Limits that the whole fleet shares,
    on depots and station visits, are left to `bnp.check`.
    """
    if not 0 <= vehicle < len(instance.vehicles):
        raise InputError(f"there is no vehicle {vehicle}; they count from 0")
    tables = tabulate(instance)
    shuttle = shuttles(instance, tables)[vehicle]
    path = renumber(tables, shuttle, nodes)
    return None if path is None else schedule(tables, shuttle, path)
