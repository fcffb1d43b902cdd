"""Labels: partial routes, as rows of a table, with their extension and dominance rules."""

from typing import NamedTuple

import numpy as np

from bnp.pricing.graph import Arcs, Vertices, state_at, step_of
from bnp.pricing.labels.cuts import NO_PENALTIES, Penalties, total
from bnp.pricing.routes.duration import (
    DURATION_WIDTH,
    extend_duration,
    is_limited,
    no_longer,
)
from bnp.pricing.routes.profile import READY, SPARE, advance, covers, most_charge
from bnp.pricing.routes.resources import (
    copy_values,
    follow_leg,
    follow_path,
    no_worse,
    start_values,
)
from bnp.pricing.routes.rests import begin_day, follow_choice, is_resting, no_more_breaks
from bnp.pricing.tables import Tables, VehicleData
from bnp.runtime.compiled import TIE, Bits, Floats, Ints, brief, inlined


class Labels(NamedTuple):
    vertex: Ints
    cost: Floats
    profile: Floats
    closed: Bits  # Requests that are served or too late; counting both alike helps dominance.
    odd: Bits  # The bits of `Penalties`.
    duration: Floats  # Used only if the vehicle's is limited.
    values: Floats  # Of a user's resources.
    pending: Ints  # The state of its breaks.


class PricedNetwork(NamedTuple):
    """A network, priced, for one kind of vehicle."""

    tables: Tables
    vertices: Vertices
    arcs: Arcs
    costs: Floats
    shuttle: VehicleData
    stops: Ints  # Those of fragment f begin at `first_stop[f]`.
    first_stop: Ints
    penalties: Penalties = NO_PENALTIES


def label_table(tables: Tables, arcs: Arcs, rows: int, cut_words: int = 0) -> Labels:
    return Labels(
        vertex=np.zeros(rows, np.int64),
        cost=np.zeros(rows),
        profile=np.zeros((rows, SPARE + len(tables.charging.rates))),
        closed=np.zeros((rows, arcs.requests.shape[1]), np.uint64),
        odd=np.zeros((rows, cut_words), np.uint64),
        duration=np.zeros((rows, DURATION_WIDTH)),
        values=np.zeros((rows, tables.resources.width)),
        pending=np.zeros(rows, np.int64),
    )


@brief
def start_label(priced: PricedNetwork, origin: int, opening: int, labels: Labels, new: int) -> bool:
    """Write the label of a vehicle that begins its day in this way, if that is feasible."""
    tables, shuttle, profile = priced.tables, priced.shuttle, labels.profile[new]
    labels.vertex[new], labels.cost[new] = origin, 0.0
    begins, move = begin_day(tables, shuttle, opening, profile, labels.duration[new])
    labels.pending[new] = move.pending
    start_values(tables, shuttle.origin, labels.values[new])
    state = state_at(priced.vertices, origin, profile[READY])
    for word in range(labels.closed.shape[1]):
        labels.closed[new, word] = priced.vertices.unreachable[state, word]
    for request in range(tables.riders.barred.shape[1]):
        if tables.riders.barred[shuttle.permit, request]:
            labels.closed[new, request >> 6] |= np.uint64(1) << np.uint64(request & 63)
    return begins < np.inf


@inlined
def _follow_arc(priced: PricedNetwork, arc: int, before: Floats, after: Floats) -> bool:
    arcs, node, fragment = priced.arcs, priced.vertices.node, priced.arcs.fragment[arc]
    copy_values(before, after)
    if fragment < 0:
        return follow_leg(
            priced.tables, node[arcs.tail[arc]], node[arcs.head[arc]], np.int64(0), after
        )
    stops = priced.stops[priced.first_stop[fragment] : priced.first_stop[fragment + 1]]
    return follow_path(priced.tables, stops, after)


@inlined
def extend_label(
    priced: PricedNetwork, labels: Labels, old: int, arc: int, choice: int, new: int
) -> bool:
    """Write the extension of row `old` along `arc` into row `new`, if it is feasible.

    `choice` says which breaks it takes at the end of the arc.
    """
    arcs, closed = priced.arcs, labels.closed
    head = arcs.head[arc]
    bit = np.uint64(1) << np.uint64(head & 63)
    if head < priced.tables.requests and closed[old, head >> 6] & bit:
        return False
    for word in range(closed.shape[1]):
        if closed[old, word] & arcs.requests[arc, word]:
            return False
    if arcs.seats[arc] > priced.shuttle.seats or arcs.barred[arc] & priced.shuttle.seat_layout:
        return False
    tables, shuttle, profile = priced.tables, priced.shuttle, labels.profile[new]
    step, node = step_of(arcs, arc), priced.vertices.node[head]
    if is_resting(tables, shuttle):
        copy_values(labels.profile[old], profile)
        copy_values(labels.duration[old], labels.duration[new])
        start, pending = priced.vertices.node[arcs.tail[arc]], labels.pending[old]
        labels.pending[new] = follow_choice(
            tables, shuttle, step, start, node, pending, choice, profile, labels.duration[new], True
        )
        if labels.pending[new] < 0:
            return False
    elif not advance(tables, shuttle, labels.profile[old], step, node, profile) or (
        is_limited(shuttle)
        and not extend_duration(
            tables, shuttle, labels.duration[old], step, node, profile, labels.duration[new]
        )
    ):
        return False
    if tables.resources.width and not _follow_arc(
        priced, arc, labels.values[old], labels.values[new]
    ):
        return False
    labels.vertex[new], labels.cost[new] = head, labels.cost[old] + priced.costs[arc]
    state = state_at(priced.vertices, head, labels.profile[new, READY])
    for word in range(closed.shape[1]):
        served = closed[old, word] | arcs.requests[arc, word]
        closed[new, word] = served | priced.vertices.unreachable[state, word]
    for word in range(labels.odd.shape[1]):
        odd, flips = labels.odd[old, word], priced.penalties.flips[arc, word]
        labels.cost[new] += total(priced.penalties, word, odd & flips)
        labels.odd[new, word] = odd & priced.penalties.keeps[arc, word] ^ flips
    return True


@inlined
def lead(priced: PricedNetwork, labels: Labels, a: int, b: int) -> float:
    """How much cheaper row `a` is than row `b`, even if it pays every penalty that `b` cannot."""
    amount = labels.cost[b] - labels.cost[a]
    for word in range(labels.odd.shape[1]):
        amount -= total(priced.penalties, word, labels.odd[a, word] & ~labels.odd[b, word])
    return amount


@inlined
def label_dominates(priced: PricedNetwork, labels: Labels, a: int, b: int) -> bool:
    """Whether row `a` can complete every route that row `b`, at its vertex, can at no more cost."""
    # Few pass all three, so as one branch the processor predicts them well.
    if (
        (labels.cost[a] > labels.cost[b] + TIE)
        | (labels.profile[a, READY] > labels.profile[b, READY] + TIE)
        | (most_charge(labels.profile[a]) < most_charge(labels.profile[b]) - 2 * TIE)
    ):
        return False
    for word in range(labels.closed.shape[1]):
        if labels.closed[a, word] & ~labels.closed[b, word]:
            return False
    if is_limited(priced.shuttle) and not no_longer(labels.duration[a], labels.duration[b]):
        return False
    if priced.shuttle.breaks and not no_more_breaks(
        priced.tables, labels.pending[a], labels.pending[b]
    ):
        return False
    return (
        lead(priced, labels, a, b) >= -TIE
        and covers(labels.profile[a], labels.profile[b], priced.tables.charging.rates)
        and (
            not priced.tables.resources.width
            or no_worse(priced.tables, labels.values[a], labels.values[b])
        )
    )
