"""The cheapest stations, breaks and depot for a fixed order of customers.

A best-first labeling search with the battery profiles of pricing. Its key is the cost so far plus
the least cost of the rest, so it stops at the first label that reaches a depot, and usually tries
only the few smallest detours. It is exact, chains of stations included, unless a scarce station
may be visited more than once, several rates meet a limit on duration, or the search outgrows its
table.
"""

import numpy as np

from bnp.heuristics.moves.data import UNLIMITED, SearchData, shuttle_of
from bnp.heuristics.moves.gaps import (
    LABELS,
    StationSearch,
    fits_shift,
    lay_out,
    least_rest,
    may_end,
    set_needs,
)
from bnp.heuristics.moves.plan import Plan, copy_into
from bnp.pricing.routes.duration import (
    extend_duration,
    is_limited,
    is_relaxed,
    no_longer,
    start_duration,
)
from bnp.pricing.routes.evaluation import route_cost
from bnp.pricing.routes.profile import (
    READY,
    Step,
    advance,
    covers,
    empty_drive,
    most_charge,
    set_out,
    top_up,
)
from bnp.pricing.routes.resources import (
    copy_values,
    follow_leg,
    follow_path,
    no_worse,
    start_values,
)
from bnp.pricing.routes.rests import (
    begin_day,
    choices,
    follow_choice,
    is_resting,
    most_choices,
    no_more_breaks,
    openings,
)
from bnp.pricing.tables import (
    ENDLESS,
    VehicleData,
    driving,
    is_station,
    may_serve_all,
    travel,
)
from bnp.runtime.compiled import TIE, TOLERANCE, Ints, inlined, kernel, pasted
from bnp.runtime.heap import pop, push

_ONWARD = 0xFFFFFFFF


@inlined
def _visits(data: SearchData, work: StationSearch, label: int, site: int) -> int:
    count = 0
    while label >= 0:
        count += data.tables.first_alike[work.node[label]] == site
        label = work.parent[label]
    return count


@pasted
def _queue_moves(
    data: SearchData,
    plan: Plan,
    nodes: Ints,
    work: StationSearch,
    label: int,
    size: int,
    limit: float,
    electric: bool,
) -> int:
    tables, here, gap, spent = data.tables, work.node[label], work.gap[label], work.cost[label]
    weight, final = tables.weights.driving, work.first[gap] == len(nodes)
    slack = np.inf if final else work.deadline[gap] - work.profile[label, READY] + 2 * TOLERANCE
    if final:
        for depot_group in data.depot_groups:
            leg = travel(tables, here, depot_group)
            key = spent + weight * leg
            if may_end(data, plan, nodes[0], depot_group) and leg < ENDLESS and key < limit:
                push(work.keys, work.entries, size, key - TOLERANCE, label << 32 | depot_group)
                size += 1
    else:
        leg = travel(tables, here, nodes[work.first[gap]])
        key = spent + weight * driving(tables, here, nodes[work.first[gap]]) + work.rest[gap]
        if leg <= slack and key < limit:
            # The small head start keeps a station that lies on the way from winning a tie.
            push(work.keys, work.entries, size, key - TOLERANCE, label << 32 | _ONWARD)
            size += 1
    for station in range(2 * tables.requests, tables.first_origin if electric else 0):
        site = tables.first_alike[station]
        free, leg = plan.free[site], travel(tables, here, station)
        if (
            site == tables.first_alike[here]
            or free <= 0
            or (data.room[station] < UNLIMITED and _visits(data, work, label, site) >= free)
        ):
            continue
        row = station - 2 * tables.requests
        if not final and leg + data.from_station[row, nodes[work.first[gap]]] > slack:
            continue
        key = spent + weight * leg + least_rest(data, plan, nodes, work, gap, station)
        if key < limit:
            push(work.keys, work.entries, size, key, label << 32 | station)
            size += 1
    return size


@pasted
def _take(
    data: SearchData, vehicle: int, nodes: Ints, work: StationSearch, entry: int, way: int, new: int
) -> bool:
    """Write the label after a queued move, if the move is feasible with this way to rest."""
    tables, shuttle, old, move = (
        data.tables,
        shuttle_of(data, vehicle),
        entry >> 32,
        entry & _ONWARD,
    )
    gap, here, after = work.gap[old], work.node[old], work.profile[new]
    node = nodes[work.first[gap]] if move == _ONWARD else move
    step, limited, duration = (
        empty_drive(tables, here, node),
        is_limited(shuttle),
        work.duration[new],
    )
    resting, pending, later = is_resting(tables, shuttle), work.pending[old], 0
    if resting:
        if move == _ONWARD:
            later, way = divmod(way, most_choices(tables, pending))
        copy_values(work.profile[old], after)
        copy_values(work.duration[old], duration)
        pending = follow_choice(
            tables, shuttle, step, here, node, pending, way, after, duration, False
        )
        if pending < 0:
            return False
    elif not advance(tables, shuttle, work.profile[old], step, node, after) or (
        limited
        and not extend_duration(tables, shuttle, work.duration[old], step, node, after, duration)
    ):
        return False
    if tables.resources.width:
        copy_values(work.values[old], work.values[new])
        fragment = nodes[work.first[gap] : work.first[gap + (move == _ONWARD)]]
        if not (
            follow_leg(tables, here, node, np.int64(0), work.values[new])
            and follow_path(tables, fragment, work.values[new])
        ):
            return False
    cost, scarce = (
        work.cost[old] + tables.weights.driving * driving(tables, here, node),
        work.scarce[old],
    )
    if move == _ONWARD:
        row, node = work.steps[gap], nodes[work.first[gap + 1] - 1]
        step = Step(row[0], row[1], row[2], row[3])
        if resting:
            pending = follow_choice(
                tables, shuttle, step, node, node, pending, later, after, duration, False
            )
            if pending < 0:
                return False
        elif not advance(tables, shuttle, after, step, node, after) or (
            limited and not extend_duration(tables, shuttle, duration, step, node, after, duration)
        ):
            return False
        cost, gap = cost + work.fragment_cost[gap], gap + 1
        if shuttle.electric and most_charge(after) < work.need[gap] - 2 * TOLERANCE:
            return False
    elif data.room[node] < UNLIMITED:
        scarce |= 1 << tables.first_alike[node] % 63
    work.cost[new], work.gap[new], work.node[new] = cost, gap, node
    work.parent[new], work.scarce[new], work.pending[new] = old, scarce, pending
    return True


@pasted
def _settle(data: SearchData, work: StationSearch, new: int, limited: bool) -> bool:
    """Store a label unless one at the same place dominates it."""
    node, tables = work.node[new], data.tables
    place = node - 2 * tables.requests if is_station(tables, node) else -1
    rival = work.newest[work.gap[new], place]
    while rival >= 0:
        if (
            work.cost[rival] <= work.cost[new] + TIE
            and not work.scarce[rival] & ~work.scarce[new]
            and no_more_breaks(tables, work.pending[rival], work.pending[new])
            and covers(work.profile[rival], work.profile[new], tables.charging.rates)
            and (not limited or no_longer(work.duration[rival], work.duration[new]))
            and (
                not tables.resources.width or no_worse(tables, work.values[rival], work.values[new])
            )
        ):
            return False
        rival = work.rival[rival]
    work.rival[new], work.newest[work.gap[new], place] = work.newest[work.gap[new], place], new
    return True


@pasted
def _write_answer(data: SearchData, nodes: Ints, work: StationSearch, label: int) -> bool:
    length, walk = len(nodes), label
    while work.parent[walk] >= 0:
        length, walk = length + (work.node[walk] >= 2 * data.tables.requests), work.parent[walk]
    if length > len(work.stops):
        return False
    work.length[0], work.stops[0] = length, nodes[0]
    while work.parent[label] >= 0:
        if work.node[label] >= 2 * data.tables.requests:
            length -= 1
            work.stops[length] = work.node[label]
        else:
            fragment = nodes[work.first[work.gap[label] - 1] : work.first[work.gap[label]]]
            length -= len(fragment)
            copy_into(work.stops, length, fragment)
        label = work.parent[label]
    return True


@pasted
def _set_out(data: SearchData, shuttle: VehicleData, work: StationSearch, cost: float) -> int:
    """Write a label for each way to begin the day, and count them."""
    tables, new = data.tables, 0
    for opening in range(openings(tables, shuttle)):
        profile, duration, pending = work.profile[new], work.duration[new], 0
        if shuttle.breaks:
            begins, move = begin_day(tables, shuttle, opening, profile, duration)
            if begins == np.inf or new == LABELS // 2:
                continue
            pending = move.pending
        else:
            set_out(tables, shuttle, profile)
            if is_limited(shuttle):
                start_duration(tables, shuttle, profile, duration)
        work.cost[new], work.gap[new], work.node[new] = cost, 0, shuttle.origin
        work.parent[new], work.scarce[new], work.pending[new] = -1, 0, pending
        start_values(tables, shuttle.origin, work.values[new])
        new += 1
    return new


@inlined
def _ways(data: SearchData, work: StationSearch, entry: int) -> int:
    """The ways to rest on a queued move: before its fragment and after it, or where it ends."""
    pending, move = work.pending[entry >> 32], entry & _ONWARD
    if not pending:
        return 1
    if move == _ONWARD:
        return most_choices(data.tables, pending) ** 2
    return choices(data.tables, pending, move)


@kernel
def place(
    data: SearchData, plan: Plan, vehicle: int, nodes: Ints, work: StationSearch, limit: float
) -> float:
    """Complete an origin and its customers into `work.stops`, using only what `plan` has free.

    Returns the cost, or infinity if there is no way under `limit`.
    """
    shuttle = shuttle_of(data, vehicle)
    tables = data.tables
    count = (
        lay_out(data, plan, shuttle, nodes, work) if may_serve_all(tables, shuttle, nodes) else -1
    )
    if count < 0 or not fits_shift(data, plan, shuttle, nodes, work, count):
        return np.inf
    if shuttle.electric:
        set_needs(data, plan, shuttle, nodes, work, count)
        low = top_up(tables, nodes[0], nodes[0]) >= 0
        if shuttle.initial_charge < work.need[0] - 2 * TOLERANCE and not low:
            return np.inf
    for gap in range(count + 1):
        for column in range(work.newest.shape[1]):
            work.newest[gap, column] = -1
    size, expanded = 0, 0
    new = _set_out(data, shuttle, work, shuttle.fixed_cost if count else 0.0)
    most = len(work.keys) - len(data.from_station) - len(data.depot_groups) - 1
    while new < LABELS and size < most:
        if expanded < new:
            size = _queue_moves(data, plan, nodes, work, expanded, size, limit, shuttle.electric)
            expanded += 1
            continue
        if not size:
            break
        entry, size = pop(work.keys, work.entries, size), size - 1
        for way in range(_ways(data, work, entry)):
            if new == LABELS or not _take(data, vehicle, nodes, work, entry, way, new):
                continue
            if work.node[new] < tables.first_depot:
                new += _settle(data, work, new, is_limited(shuttle))
            elif not _write_answer(data, nodes, work, new):
                return np.inf
            elif not is_relaxed(tables, shuttle) or (
                route_cost(tables, shuttle, work.stops[: work.length[0]], plan.memo) < np.inf
            ):
                return work.cost[new]
    return np.inf
