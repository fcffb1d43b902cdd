"""Completion bounds that know the battery: by state and by level of charge.

Where charging is tight, the plain bounds promise completions that no battery allows. These cost a
hundred times more to compute and make up for it. Everything rounds in the vehicle's favour: a
charge at level k is below k + 1 units, energy use rounds down, and every station is the fastest.
Costs are 32-bit integers, rounded down, which the processor handles many at a time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnp.pricing.graph import BUCKETS, state_at, state_time, step_of
from bnp.pricing.labels.completion import PATIENCE, WAIT, Edges, cheapest_tour, cycle_end
from bnp.pricing.labels.rules import PricedNetwork
from bnp.pricing.routes.profile import CHARGE, READY, charge_by, most_charge
from bnp.pricing.tables import is_station
from bnp.runtime.compiled import TOLERANCE, Floats, inlined, kernel

LEVELS = 256
_HOPELESS = 2**30
_RANGE = 2**27

Cells = NDArray[np.int32]


class ChargeBounds(NamedTuple):
    """Rows by deadline and state, columns by level. With no rows, it bounds nothing."""

    plain: Cells  # At a station, the level is the one on arrival.
    plugged: Cells  # At a customer, if being later buys charge; the level is at the bucket's end.
    unit: float  # Energy per level.
    cost_unit: float
    deadlines: Floats  # By which a route must be over. They rise to infinity.


_NO_CELLS = np.zeros((0, 0), np.int32)
NO_CHARGE_BOUNDS = ChargeBounds(_NO_CELLS, _NO_CELLS, 1.0, 1.0, np.zeros(0))


@inlined
def _level(bounds: ChargeBounds, charge: float) -> int:
    return int(max(0.0, min((charge + 2 * TOLERANCE) / bounds.unit, LEVELS - 1.0)))


@inlined
def _bucket_end(priced: PricedNetwork, state: int) -> float:
    width = 1 / priced.vertices.buckets_per_minute[state // BUCKETS]
    return state_time(priced.vertices, state) + width + 2 * TOLERANCE


@inlined
def charge_bound(
    priced: PricedNetwork, bounds: ChargeBounds, vertex: int, profile: Floats, over_by: float
) -> float:
    """A lower bound on the cost of completing a label with this profile."""
    state, deadline = state_at(priced.vertices, vertex, profile[READY]), 0
    while bounds.deadlines[deadline] < over_by + 4 * TOLERANCE:
        deadline += 1
    row = deadline * BUCKETS * len(priced.vertices.node) + state
    if is_station(priced.tables, priced.vertices.node[vertex]):
        return bounds.cost_unit * bounds.plain[row, _level(bounds, profile[CHARGE])]
    most = most_charge(profile)
    cells = bounds.plain[row, _level(bounds, most)]
    # A break after a drop-off can put the charge on offer beyond that vertex's last bucket.
    within_buckets = priced.tables.requests * (1 if priced.shuttle.breaks else 2)
    if most > profile[CHARGE] and vertex < within_buckets:
        soon = charge_by(profile, priced.tables.charging.rates, _bucket_end(priced, state))
        row = deadline * BUCKETS * 2 * priced.tables.requests + state
        cells = max(cells, bounds.plugged[row, _level(bounds, soon + bounds.unit)])
    return bounds.cost_unit * cells


@inlined
def arc_bound(
    priced: PricedNetwork, bounds: ChargeBounds, arc: int, ready: float, most: float
) -> float:
    """A quick bound on completing a label by an arc to a customer, if it takes no rests."""
    step = step_of(priced.arcs, arc)
    arrives = max(ready, step.earliest) + step.duration
    row = len(bounds.plain) - BUCKETS * len(priced.vertices.node)  # That of no deadline.
    row += state_at(priced.vertices, priced.arcs.head[arc], arrives)
    cells = bounds.plain[row, _level(bounds, most - step.energy)]
    return priced.costs[arc] + bounds.cost_unit * cells


@inlined
def _lower(cells: Cells, through: Cells, cost: int, gain: int, used: int) -> bool:
    """Relax each level by: charge `gain` levels up to the top, use `used`, go on from there."""
    if used >= LEVELS:
        return False
    first, full = max(used - gain, 0), max(LEVELS - gain, 0)
    target, source = cells[first:full], through[first + gain - used :]
    extra, fall = np.int32(cost), np.int32(0)
    for k in range(len(target)):
        value = min(target[k], max(np.int32(source[k] + extra), np.int32(-_RANGE)))
        fall |= np.int32(value ^ target[k])
        target[k] = value
    target, top = cells[full:], max(np.int32(through[LEVELS - 1 - used] + extra), np.int32(-_RANGE))
    for k in range(len(target)):
        value = min(target[k], top)
        fall |= np.int32(value ^ target[k])
        target[k] = value
    return fall != 0


@inlined
def _gain(priced: PricedNetwork, bounds: ChargeBounds, start: float, end: float) -> int:
    """Levels charged between two times, counted on one clock so that rounding does not add up."""
    if priced.tables.charging.swap_time >= 0:
        return LEVELS
    pace = (
        priced.tables.charging.rates[0] / bounds.unit if len(priced.tables.charging.rates) else 0.0
    )
    return int(max(0.0, min(np.floor(pace * end) - np.floor(pace * start), LEVELS)))


@inlined
def _relax(priced: PricedNetwork, edges: Edges, edge: int, bounds: ChargeBounds) -> bool:
    tables, vertices, plain = priced.tables, priced.vertices, bounds.plain
    tail, head, arc = edges.tail[edge], edges.head[edge], edges.arc[edge]
    time = state_time(vertices, tail) - TOLERANCE
    # The head tells whether an arc is too late: one edge stands for the earlier buckets too.
    deadline, to_depot = bounds.deadlines[0], vertices.node[head // BUCKETS] >= tables.first_depot
    late = arc != WAIT and not to_depot and state_time(vertices, head) - TOLERANCE > deadline
    at_station = is_station(tables, vertices.node[tail // BUCKETS])
    at_customer = tail < 2 * tables.requests * BUCKETS
    through, cost, gain, used, fell = plain[head], 0, 0, 0, False
    if arc != WAIT and not late:
        step, reached = step_of(priced.arcs, arc), vertices.node[head // BUCKETS]
        cost = math.floor(priced.costs[arc] / bounds.cost_unit)
        used = int(max(step.energy - TOLERANCE, 0.0) / bounds.unit)
        if at_station:
            # The two extra levels make up for rounding the start and the end of the charge.
            if reached < tables.requests:
                through, leaves = bounds.plugged[head], _bucket_end(priced, head) - step.duration
            elif reached >= tables.first_depot:
                ends = min(priced.shuttle.latest, deadline)
                leaves = min(step.latest, ends - step.duration) + TOLERANCE
            else:  # The next station takes over the charging.
                leaves = state_time(vertices, head) - step.duration
            gain = min(_gain(priced, bounds, time, leaves) + 2, LEVELS)
            if reached < tables.first_depot:  # Leaving later still may pay for the drive.
                value = max(through[0] + cost, -_RANGE)
                for level in range(min(used - gain, LEVELS)):
                    fell |= value < plain[tail, level]
                    plain[tail, level] = min(plain[tail, level], value)
    elif arc == WAIT and at_station:
        gain = _gain(priced, bounds, time, min(state_time(vertices, head) - TOLERANCE, deadline))
    elif arc == WAIT and at_customer:
        later = _gain(priced, bounds, _bucket_end(priced, tail), _bucket_end(priced, head))
        fell = _lower(bounds.plugged[tail], bounds.plugged[head], 0, later, 0)
    if not late:
        fell |= _lower(plain[tail], through, cost, gain, used)
    if at_customer and (edge + 1 == len(edges.tail) or edges.tail[edge + 1] != tail):
        fell |= _lower(bounds.plugged[tail], plain[tail], 0, 0, 0)
    return fell


@kernel
def _sweep(priced: PricedNetwork, edges: Edges, timed: Floats, bounds: ChargeBounds) -> None:
    edge = 0
    while edge < len(edges.tail):
        end, sweeps, fell = cycle_end(edges, edge), 0, True
        while fell and sweeps < PATIENCE:
            sweeps, fell = sweeps + 1, False
            for member in range(edge, end):
                fell |= _relax(priced, edges, member, bounds)
            fell &= edges.cycle[edge] >= 0
        if fell:  # A negative cycle: settle for the bounds that ignore the battery.
            for state in edges.tail[edge:end]:
                value = math.floor(max(min(timed[state] / bounds.cost_unit, _HOPELESS), -_RANGE))
                for level in range(LEVELS):
                    bounds.plain[state, level] = value
                    if state < len(bounds.plugged):
                        bounds.plugged[state, level] = value
        edge = end


def charge_bounds(
    priced: PricedNetwork, edges: Edges, timed: Floats, deadlines: Sequence[float] = ()
) -> ChargeBounds:
    """The bounds for one kind of vehicle, given the `timed` ones that ignore the battery.

    With a limit on duration, what a route can charge depends on its deadline.
    """
    tables, nodes, shuttle = priced.tables, priced.vertices.node, priced.shuttle
    largest = max(-cheapest_tour(priced.arcs, priced.costs), np.abs(priced.costs).max(initial=1.0))
    limits, unit = np.array([*deadlines, np.inf]), max(shuttle.battery, 1e-4) / (LEVELS - 0.5)
    plain = np.full((len(limits), len(timed), LEVELS), _HOPELESS, np.int32)
    plugged = np.full((len(limits), 2 * tables.requests * BUCKETS, LEVELS), _HOPELESS, np.int32)
    ends = (nodes >= tables.first_depot) & (tables.shifts.ending[nodes] == shuttle.ending)
    plain[:, np.repeat(ends, BUCKETS), int(shuttle.final_charge / unit) :] = 0
    bounds = ChargeBounds(
        plain.reshape(-1, LEVELS),
        plugged.reshape(-1, LEVELS),
        unit,
        2 * float(largest) / _RANGE,
        limits,
    )
    for k in range(len(limits)):
        one = bounds._replace(plain=plain[k], plugged=plugged[k], deadlines=limits[k:])
        _sweep(priced, edges, timed, one)
    return bounds
