"""The labeling search: best-first over reduced cost plus completion bound.

Because of that order the first route found is a cheapest one, the head of the queue bounds all
routes not found yet, and a label is rarely dominated by a later one, so only new labels are
tested. The queue holds extensions, and a label is stored only once it is taken out.
"""

from typing import NamedTuple

import numpy as np

from bnp.pricing.graph import state_at, step_of
from bnp.pricing.labels.charge_bounds import ChargeBounds, arc_bound, charge_bound
from bnp.pricing.labels.rejected import NO_PREFIXES, OUTSIDE, Prefixes, follow
from bnp.pricing.labels.rules import Labels, PricedNetwork, extend_label, label_dominates, lead
from bnp.pricing.routes.duration import START, is_limited
from bnp.pricing.routes.profile import CHARGE, READY, most_charge
from bnp.pricing.routes.rests import choices, is_resting, most_choices
from bnp.pricing.tables import is_station
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, brief, helper, inlined, kernel
from bnp.runtime.heap import pop, push

LABELS, QUEUED, FOUND, MOVES, WORK = range(5)
"""The entries of `Search.counts`."""

FINISHED, PAUSED, FULL = range(3)
BEGIN = -1


class DeadlineBounds(NamedTuple):
    """Completion bounds for routes that must be over by a given time."""

    deadlines: Floats  # Rising.
    bounds: Floats  # By deadline and state.


NO_DEADLINES = DeadlineBounds(np.zeros(0), np.zeros((0, 0)))


class SearchOrder(NamedTuple):
    """What steers the search."""

    first_out: Ints
    bounds: Floats  # By state.
    charge_bounds: ChargeBounds
    promise: Floats  # By arc: its cost plus the best bound at its head.
    threshold: float  # Only routes below this are wanted.
    wanted: int
    coarseness: float  # Above zero, dominance is sloppy by this share of the battery.
    rejected: Prefixes = NO_PREFIXES
    by_deadline: DeadlineBounds = NO_DEADLINES


class Search(NamedTuple):
    """A search that can be paused. It needs one spare row in `labels`, to try extensions in."""

    labels: Labels
    parent: Ints
    arc: Ints
    prefix: Ints  # Its number among the prefixes of rejected routes.
    rival: Ints  # The label stored before this one at its vertex, or -1.
    newest: Ints  # By vertex.
    keys: Floats  # A binary heap, with `entries`.
    entries: Ints  # label << 32 | choice * arcs + arc
    found: Ints  # Labels at a depot, cheapest first.
    moves: Ints  # If it has rows: each entry taken out, and the label that stands for it since.
    leads: Floats  # By move: how much cheaper that label is.
    counts: Ints


@inlined
def ways_per_arc(priced: PricedNetwork) -> int:
    """The most entries that one arc can add to the queue."""
    return 2 * most_choices(priced.tables, priced.shuttle.breaks) - 1


@inlined
def _arc_and_choice(entry: int, arcs: int) -> tuple[int, int]:
    code = entry & 0xFFFFFFFF
    return (code, 0) if code < arcs else (code % arcs, code // arcs)


@inlined
def _deadline_bound(by_deadline: DeadlineBounds, state: int, over_by: float) -> float:
    for row in range(len(by_deadline.deadlines)):
        if by_deadline.deadlines[row] >= over_by + 4 * TOLERANCE:
            return by_deadline.bounds[row, state]
    return -np.inf


@helper
def _expand(priced: PricedNetwork, order: SearchOrder, search: Search, label: int) -> None:
    """Queue the extensions of a stored label that could still end below the threshold."""
    labels, trial = search.labels, search.counts[LABELS]
    vertex, ready = labels.vertex[label], labels.profile[label, READY]
    allowance = order.threshold - labels.cost[label]
    most, customers = most_charge(labels.profile[label]), 2 * priced.tables.requests
    screens = len(order.charge_bounds.plain) > 0 and not is_resting(priced.tables, priced.shuttle)
    arcs = order.first_out[vertex + 1] - order.first_out[vertex]
    search.counts[WORK] += arcs >> (1 if screens else 2)
    for arc in range(order.first_out[vertex], order.first_out[vertex + 1]):
        if order.promise[arc] >= allowance or ready > step_of(priced.arcs, arc).latest + TOLERANCE:
            continue
        if (
            screens
            and priced.arcs.head[arc] < customers
            and arc_bound(priced, order.charge_bounds, arc, ready, most) >= allowance
        ):
            continue
        node, pending = priced.vertices.node[priced.arcs.head[arc]], labels.pending[label]
        for choice in range(choices(priced.tables, pending, node) if pending else 1):
            search.counts[WORK] += 4
            if not extend_label(priced, labels, label, arc, choice, trial):
                continue
            head, profile = labels.vertex[trial], labels.profile[trial]
            state = state_at(priced.vertices, head, profile[READY])
            rest, over_by = order.bounds[state], np.inf
            if is_limited(priced.shuttle):
                over_by = labels.duration[trial, START] + priced.shuttle.max_duration
                rest = max(rest, _deadline_bound(order.by_deadline, state, over_by))
            if len(order.charge_bounds.plain):
                rest = max(rest, charge_bound(priced, order.charge_bounds, head, profile, over_by))
            key = labels.cost[trial] + rest
            if key < order.threshold:
                entry = label << 32 | choice * len(order.promise) + arc
                push(search.keys, search.entries, search.counts[QUEUED], key, entry)
                search.counts[QUEUED] += 1
            if node >= priced.tables.first_depot:  # One way to end is enough.
                break


@inlined
def _resembles(labels: Labels, margin: float, a: int, b: int) -> bool:
    """A heuristic stand-in for dominance, blind to requests and to small differences in charge."""
    return (
        labels.cost[a] <= labels.cost[b] + TOLERANCE
        and labels.profile[a, READY] <= labels.profile[b, READY] + TOLERANCE
        and labels.profile[a, CHARGE] + margin >= labels.profile[b, CHARGE]
        and most_charge(labels.profile[a]) + margin >= most_charge(labels.profile[b])
        and labels.duration[a, START] >= labels.duration[b, START]
        and labels.pending[a] <= labels.pending[b]
    )


@inlined
def _dominator(priced: PricedNetwork, order: SearchOrder, search: Search, label: int) -> int:
    """A stored label that makes this one needless, or -1."""
    labels, margin = search.labels, order.coarseness * priced.shuttle.battery
    rival, tried = search.newest[labels.vertex[label]], 0
    while rival >= 0 and not (
        _resembles(labels, margin, rival, label)
        if order.coarseness
        else label_dominates(priced, labels, rival, label)
    ):
        rival, tried = search.rival[rival], tried + 1
    search.counts[WORK] += tried + 16
    return rival


@inlined
def _circles(priced: PricedNetwork, search: Search, label: int, node: int) -> bool:
    """Whether going on to `node` returns to a station with no faster one in between.

    Staying there would have been as good. Dominance sees that too, but not on rejected prefixes.
    Only there is this safe: any other label stands in for those that it has dominated.
    """
    tables = priced.tables
    if tables.resources.width:  # One of them may gain from the round trip.
        return False
    here = priced.vertices.node[search.labels.vertex[label]]
    while is_station(tables, here):
        if here == node:
            return True
        rank = tables.charging.rate_rank[here]
        if rank >= 0 and not 0 <= tables.charging.rate_rank[node] <= rank:
            break
        label = search.parent[label]
        here = priced.vertices.node[search.labels.vertex[label]]
    return False


@kernel
def run(priced: PricedNetwork, order: SearchOrder, search: Search, until_work: int) -> int:
    """Search on until FINISHED, PAUSED at `until_work`, or some array is FULL.

    The first call, with `until_work` at BEGIN, only expands the labels at the origins.
    """
    counts, labels = search.counts, search.labels
    for origin in range(counts[LABELS] if until_work == BEGIN else 0):
        _expand(priced, order, search, origin)
    ways = ways_per_arc(priced)
    while counts[QUEUED] and counts[FOUND] < order.wanted:
        if counts[WORK] >= until_work:
            return PAUSED
        arc, choice = _arc_and_choice(search.entries[0], len(order.promise))
        new, head = counts[LABELS], priced.arcs.head[arc]
        if (
            new + 2 > len(labels.cost)
            or counts[QUEUED] + ways * (order.first_out[head + 1] - order.first_out[head])
            > len(search.keys)
            or 0 < len(search.moves) == counts[MOVES]
        ):
            return FULL
        entry = pop(search.keys, search.entries, counts[QUEUED])
        counts[QUEUED] -= 1
        extend_label(priced, labels, entry >> 32, arc, choice, new)
        at_depot = priced.vertices.node[head] >= priced.tables.first_depot
        before = search.prefix[entry >> 32]
        prefix = follow(order.rejected, before, priced.arcs.id[arc])
        if (at_depot and prefix != OUTSIDE) or (
            before != OUTSIDE and _circles(priced, search, entry >> 32, priced.vertices.node[head])
        ):
            continue
        dominator = -1 if at_depot else _dominator(priced, order, search, new)
        if len(search.moves):
            search.moves[counts[MOVES], 0] = entry >> 32 << 32 | arc
            search.moves[counts[MOVES], 1] = new if dominator < 0 else dominator
            search.leads[counts[MOVES]] = (
                0.0 if dominator < 0 else lead(priced, labels, dominator, new)
            )
            counts[MOVES] += 1
        if dominator >= 0:
            continue
        search.parent[new], search.arc[new] = entry >> 32, arc
        search.prefix[new] = prefix
        if prefix == OUTSIDE:
            search.rival[new], search.newest[head] = search.newest[head], new
        counts[LABELS] += 1
        if at_depot:
            search.found[counts[FOUND]] = new
            counts[FOUND] += 1
        else:
            _expand(priced, order, search, new)
    return FINISHED


@kernel
def bound_arcs(search: Search, through: Floats, least: Floats) -> None:
    """Lower `least[arc]` to a bound on the routes through it that lie below the threshold.

    Follow any such route through the recorded moves: each leads to a stored label that is at
    least as good, and cheaper by a known amount. So its cost is that of the last label plus those
    amounts, and a shortest path over the moves bounds it, battery and all. Where the search was
    cut short, the keys left in the queue stand in. `through` starts as infinity.
    """
    labels, counts = search.labels, search.counts
    for label in search.found[: counts[FOUND]]:
        through[label] = labels.cost[label]
    for slot in range(counts[QUEUED]):
        label, arc = (
            search.entries[slot] >> 32,
            _arc_and_choice(search.entries[slot], len(least))[0],
        )
        through[label] = min(through[label], search.keys[slot])
        least[arc] = min(least[arc], search.keys[slot])
    changed = True
    while changed:
        changed = False
        for move in range(counts[MOVES] - 1, -1, -1):
            label, arc = search.moves[move, 0] >> 32, search.moves[move, 0] & 0xFFFFFFFF
            total = through[search.moves[move, 1]] + max(search.leads[move], 0.0)
            least[arc] = min(least[arc], total)
            if total < through[label]:
                through[label], changed = total, True


@kernel
def weigh_arcs(priced: PricedNetwork, bounds: Floats, promise: Floats) -> None:
    """Fill in `SearchOrder.promise`."""
    for arc in range(len(promise)):
        step = step_of(priced.arcs, arc)
        ready = max(priced.vertices.opens[priced.arcs.tail[arc]] - TOLERANCE, step.earliest)
        state = state_at(priced.vertices, priced.arcs.head[arc], ready + step.duration)
        promise[arc] = priced.costs[arc] + bounds[state]


@brief
def trace_path(parent: Ints, arc: Ints, label: int, path: Ints) -> int:
    """Write a label's arcs into the end of `path`, and return where they begin."""
    first = len(path)
    while parent[label] >= 0:
        first -= 1
        path[first], label = arc[label], parent[label]
    return first
