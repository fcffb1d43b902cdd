"""Lists every route of the relaxation whose reduced cost is within a gap.

A depth-first search drops a path once a label of pricing beats it by more than the gap: that label
has no negative completion. It also keeps the limits on rides and duration, as if nobody waited.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.timed.data import DROPOFF, END, PICKUP, STATION, TimedData
from bnp.pricing.timed.labeling import WORK, Store, is_dominated
from bnp.pricing.timed.labels import (
    ANY_LEVEL,
    ANY_SLOT,
    Labels,
    Prices,
    extend,
    least_cost,
    may_visit,
    new_labels,
    set_out,
)
from bnp.runtime.compiled import TOLERANCE, Ints, inlined, kernel

DEPTH, OVERFLOWED = range(2)
"""The entries of `Walk.state`."""

_MOST_STATION_STOPS = 12


class Walk(NamedTuple):
    labels: Labels  # By depth.
    following: Ints  # By depth: the next node to try.
    state: Ints


def new_walk(data: TimedData) -> Walk:
    depth = 2 * len(data.requests) + _MOST_STATION_STOPS + 2
    return Walk(new_labels(data, depth), np.zeros(depth, np.int64), np.array([-1, 0]))


@inlined
def _is_needless_loop(data: TimedData, walk: Walk, depth: int, node: int) -> bool:
    """Whether the path returns to a station, where staying would have done at least as well."""
    curve, slowest, back = data.curves[node - 2 * data.trips], np.inf, depth
    for piece in range(len(curve)):
        slowest = curve[piece, 1] if curve[piece, 1] or not piece else slowest
    if walk.labels.rows[depth].node == node:
        return True
    if data.nodes[node].plugs and data.swap_time < 0:
        return False
    while data.nodes[walk.labels.rows[back].node].kind == STATION:
        if walk.labels.rows[back].node == node:
            return True
        if data.nodes[walk.labels.rows[back].node].rate > slowest:
            return False
        back -= 1
    return False


@inlined
def _is_allowed(data: TimedData, walk: Walk, depth: int, node: int) -> bool:
    """Whether the label after `depth` keeps the rules that pricing does not know."""
    rows, stop, visits = walk.labels.rows, data.nodes[node], 0
    starts = rows[depth + 1].offset - stop.service
    if stop.kind == END and starts > data.nodes[rows[0].node].longest + TOLERANCE:
        return False
    for k in range(1, depth + 1):
        other = data.nodes[rows[k].node]
        visits += rows[k].node == node
        if stop.kind == PICKUP and other.kind == PICKUP and other.request == stop.request:
            return False
        if stop.kind == DROPOFF and rows[k].node == node - data.trips:
            return starts - (rows[k].offset - other.service) <= other.longest + TOLERANCE
    return stop.kind != STATION or (
        visits < stop.room and not _is_needless_loop(data, walk, depth, node)
    )


@kernel
def begin_walk(data: TimedData, prices: Prices, walk: Walk, vehicle: int) -> None:
    set_out(data, prices, walk.labels, vehicle, 0)
    walk.state[DEPTH] = walk.following[0] = 0


@kernel
def next_route(
    data: TimedData, prices: Prices, store: Store, walk: Walk, gap: float, margin: float, work: int
) -> bool:
    """Go on to the next route, which ends one below DEPTH; false once `work` or all is done."""
    labels, state, car = walk.labels, walk.state, data.fleet[walk.labels.rows[0].vehicle]
    work += store.counts[WORK]
    while state[DEPTH] >= 0 and store.counts[WORK] < work:
        depth = state[DEPTH]
        node = walk.following[depth]
        node = car.ends if node == data.first_origin else node
        walk.following[depth] = node + 1
        store.counts[WORK] += 1
        if node >= car.ends_end:
            state[DEPTH] -= 1
        elif (
            may_visit(data, prices, labels, depth, node)
            and extend(data, prices, labels, depth, node, ANY_LEVEL, ANY_SLOT, depth + 1)
            and _is_allowed(data, walk, depth, node)
        ):
            store.counts[WORK] += 8
            if node >= car.ends:
                if least_cost(labels, depth + 1) < gap:
                    return True
            elif not is_dominated(data, prices, store, labels, depth + 1, margin):
                if depth + 3 > len(walk.following):
                    state[OVERFLOWED] = 1
                else:
                    state[DEPTH], walk.following[depth + 1] = depth + 1, 0
    return False
