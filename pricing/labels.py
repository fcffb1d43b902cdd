"""Labels: partial routes, as rows of a table, with their extension and dominance rules."""

from typing import NamedTuple

import numpy as np

from bnp.pricing.compiled import TIE, Bits, Floats, Ints, inlined, kernel
from bnp.pricing.cuts import NO_PENALTIES, Penalties, total
from bnp.pricing.duration import (
    DURATION_WIDTH,
    extend_duration,
    is_limited,
    no_longer,
    start_duration,
)
from bnp.pricing.graph import Arcs, Vertices, state_at, step_of
from bnp.pricing.profile import READY, SPARE, advance, covers, set_out
from bnp.pricing.tables import Shuttle, Tables


class Labels(NamedTuple):
    vertex: Ints
    cost: Floats
    profile: Floats
    closed: Bits  # Requests that are served or too late; counting both alike helps dominance.
    odd: Bits  # The bits of `Penalties`.
    duration: Floats  # Used only if the vehicle's is limited.


class Roads(NamedTuple):
    """A network, priced, for one kind of vehicle."""

    tables: Tables
    vertices: Vertices
    arcs: Arcs
    costs: Floats
    shuttle: Shuttle
    penalties: Penalties = NO_PENALTIES


def label_table(tables: Tables, arcs: Arcs, rows: int, cut_words: int = 0) -> Labels:
    return Labels(
        vertex=np.zeros(rows, np.int64),
        cost=np.zeros(rows),
        profile=np.zeros((rows, SPARE + len(tables.rates))),
        closed=np.zeros((rows, arcs.requests.shape[1]), np.uint64),
        odd=np.zeros((rows, cut_words), np.uint64),
        duration=np.zeros((rows, DURATION_WIDTH)),
    )


@kernel
def start_label(roads: Roads, origin: int, labels: Labels, new: int) -> None:
    labels.vertex[new], labels.cost[new] = origin, 0.0
    set_out(roads.tables, roads.shuttle, labels.profile[new])
    if is_limited(roads.shuttle):
        start_duration(roads.tables, roads.shuttle, labels.profile[new], labels.duration[new])
    state = state_at(roads.vertices, origin, labels.profile[new, READY])
    for word in range(labels.closed.shape[1]):
        labels.closed[new, word] = roads.vertices.unreachable[state, word]


@inlined
def extend_label(roads: Roads, labels: Labels, old: int, arc: int, new: int) -> bool:
    """Write the extension of row `old` along `arc` into row `new`, if it is feasible."""
    arcs, closed = roads.arcs, labels.closed
    head = arcs.head[arc]
    if head < roads.tables.requests and closed[old, head >> 6] >> np.uint64(head & 63) & np.uint64(
        1
    ):
        return False
    for word in range(closed.shape[1]):
        if closed[old, word] & arcs.requests[arc, word]:
            return False
    if arcs.seats[arc] > roads.shuttle.seats or arcs.barred[arc] & roads.shuttle.cabin:
        return False
    tables, shuttle, profile = roads.tables, roads.shuttle, labels.profile[new]
    step, node = step_of(arcs, arc), roads.vertices.node[head]
    if not advance(tables, shuttle, labels.profile[old], step, node, profile):
        return False
    if is_limited(shuttle) and not extend_duration(
        tables, shuttle, labels.duration[old], step, node, profile, labels.duration[new]
    ):
        return False
    labels.vertex[new], labels.cost[new] = head, labels.cost[old] + roads.costs[arc]
    state = state_at(roads.vertices, head, labels.profile[new, READY])
    for word in range(closed.shape[1]):
        served = closed[old, word] | arcs.requests[arc, word]
        closed[new, word] = served | roads.vertices.unreachable[state, word]
    for word in range(labels.odd.shape[1]):
        odd, flips = labels.odd[old, word], roads.penalties.flips[arc, word]
        labels.cost[new] += total(roads.penalties, word, odd & flips)
        labels.odd[new, word] = odd & roads.penalties.keeps[arc, word] ^ flips
    return True


@inlined
def lead(roads: Roads, labels: Labels, a: int, b: int) -> float:
    """How much cheaper row `a` is than row `b`, even if it pays every penalty that `b` cannot."""
    amount = labels.cost[b] - labels.cost[a]
    for word in range(labels.odd.shape[1]):
        amount -= total(roads.penalties, word, labels.odd[a, word] & ~labels.odd[b, word])
    return amount


@inlined
def label_dominates(roads: Roads, labels: Labels, a: int, b: int) -> bool:
    """Whether row `a` can complete every route that row `b`, at its vertex, can at no more cost."""
    if labels.cost[a] > labels.cost[b] + TIE:
        return False
    for word in range(labels.closed.shape[1]):
        if labels.closed[a, word] & ~labels.closed[b, word]:
            return False
    if is_limited(roads.shuttle) and not no_longer(labels.duration[a], labels.duration[b]):
        return False
    return (
        covers(labels.profile[a], labels.profile[b], roads.tables.rates)
        and lead(roads, labels, a, b) >= -TIE
    )
