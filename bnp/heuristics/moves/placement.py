"""The cheapest stations, breaks and depot for a fixed order of customers.

A best-first labeling search with the battery profiles of pricing. Its key is the cost so far plus
the least cost of the rest, so it stops at the first label that reaches a depot, and usually tries
only the few smallest detours. It is exact, chains of stations included, unless a scarce station
may be visited more than once, several rates meet a limit on duration, or the search outgrows its
table.
"""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.data import UNLIMITED, SearchData, least_drive, least_time, shuttle_of
from bnp.heuristics.moves.plan import Plan, copy_into
from bnp.pricing.routes.duration import (
    DURATION_WIDTH,
    extend_duration,
    is_limited,
    is_relaxed,
    no_longer,
    start_duration,
)
from bnp.pricing.routes.evaluation import fragment_end, route_cost
from bnp.pricing.routes.profile import (
    READY,
    SPARE,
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
from bnp.pricing.routes.schedule import fits, summarise
from bnp.pricing.tables import (
    ENDLESS,
    VehicleData,
    driving,
    energy,
    is_station,
    may_serve_all,
    travel,
)
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, Ints, inlined, kernel, pasted
from bnp.runtime.heap import pop, push

_LABELS = 2048
_ONWARD = 0xFFFFFFFF


class StationSearch(NamedTuple):
    """Working arrays. Gap `g` is the empty drive before fragment `g`; the last leads to a depot."""

    first: Ints  # By fragment: its first position.
    steps: Floats
    fragment_cost: Floats
    deadline: Floats  # By gap: the latest start of its fragment that the later ones allow.
    rest: Floats  # By gap: the least cost from the start of its fragment.
    need: Floats  # By gap: a charge below which no stations can save the route.
    cost: Floats  # This and the following are by label.
    profile: Floats
    duration: Floats
    values: Floats  # Of a user's resources.
    gap: Ints
    node: Ints
    parent: Ints
    rival: Ints
    pending: Ints  # The state of its breaks.
    scarce: Ints  # A bit for each station with a limit that it has visited.
    newest: Ints  # By gap, and by station or -1.
    keys: Floats
    entries: Ints
    stops: Ints  # The answer,
    length: Ints  # and its length.


def new_station_search(data: SearchData, plan: Plan) -> StationSearch:
    width, stations = plan.routes.stops.shape[1], len(data.from_station)
    slots = 8 * _LABELS + 2 * (stations + len(data.depot_groups))
    return StationSearch._make(
        [
            np.zeros(width, np.int64),
            np.zeros((width, 4)),
            *np.zeros((4, width)),
            np.zeros(_LABELS),
            np.zeros((_LABELS, SPARE + len(data.tables.charging.rates))),
            np.zeros((_LABELS, DURATION_WIDTH)),
            np.zeros((_LABELS, data.tables.resources.width)),
            *np.zeros((6, _LABELS), np.int64),
            np.zeros((width, stations + 1), np.int64),
            np.zeros(slots),
            np.zeros(slots, np.int64),
            np.zeros(width, np.int64),
            np.zeros(1, np.int64),
        ]
    )


@inlined
def _may_end(data: SearchData, plan: Plan, origin: int, depot: int) -> bool:
    ending = data.tables.shifts.ending
    return plan.free[depot] > 0 and ending[depot] == (
        ending[ending[origin]] if ending[origin] else 0
    )


@inlined
def _least_rest(
    data: SearchData, plan: Plan, nodes: Ints, work: StationSearch, gap: int, start: int
) -> float:
    """A bound on the cost from leaving `start` in this gap."""
    if work.first[gap] < len(nodes):
        drive = least_drive(data, start, nodes[work.first[gap]])
        return data.tables.weights.driving * drive + work.rest[gap]
    least = np.inf
    for depot_group in data.depot_groups:
        if _may_end(data, plan, nodes[0], depot_group):
            least = min(least, data.tables.weights.driving * least_drive(data, start, depot_group))
    return least


@pasted
def _lay_out(
    data: SearchData, plan: Plan, shuttle: VehicleData, nodes: Ints, work: StationSearch
) -> int:
    """Summarise the fragments and count them; -1 if no stations could make them feasible."""
    tables, count, first = data.tables, 0, 1
    while first < len(nodes):
        last = fragment_end(tables, nodes, first)
        summary = summarise(tables, nodes[first : last + 1], plan.memo.work)
        if not fits(summary, shuttle):
            return -1
        row = work.steps[count]
        row[0], row[1], row[2], row[3] = summary.step
        work.first[count], work.fragment_cost[count] = first, summary.cost
        count, first = count + 1, last + 1
    work.first[count] = len(nodes)
    for gap in range(count - 1, -1, -1):
        end, row = nodes[work.first[gap + 1] - 1], work.steps[gap]
        work.rest[gap] = work.fragment_cost[gap] + _least_rest(
            data, plan, nodes, work, gap + 1, end
        )
        work.deadline[gap] = row[1]
        if gap + 1 < count:
            leg = least_time(data, end, nodes[work.first[gap + 1]])
            work.deadline[gap] = min(row[1], work.deadline[gap + 1] - leg - row[2])
        if work.deadline[gap] < row[0] - 2 * TOLERANCE:
            return -1
    return count


@inlined
def _need_before(
    data: SearchData, plan: Plan, start: int, end: int, minutes: float, need: float
) -> float:
    """A bound on the charge to leave `start` with, to reach `end` in `minutes` with `need`."""
    tables = data.tables
    least = need + energy(tables, start, end)
    rate = tables.charging.rates[0] if len(tables.charging.rates) else 0.0
    discharge = 0.0 if len(tables.drives.energy_use) else tables.drives.discharge
    for row in range(len(data.from_station)):
        station = 2 * tables.requests + row
        drive = travel(tables, start, station) + data.from_station[row, end]
        if plan.free[tables.first_alike[station]] > 0 and drive <= minutes:
            gained = np.inf if tables.charging.swap_time >= 0 else rate * (minutes - drive)
            least = min(
                least, max(energy(tables, start, station), need + discharge * drive - gained)
            )
    return least


@pasted
def _set_needs(
    data: SearchData, plan: Plan, shuttle: VehicleData, nodes: Ints, work: StationSearch, count: int
) -> None:
    """Fill in `need`, as if every gap had all its slack to itself."""
    tables, need = data.tables, work.need
    need[0] = tables.earliest[nodes[0]] + tables.service[nodes[0]]  # For now, the earliest times.
    for gap in range(count):
        leg = least_time(data, nodes[work.first[gap] - 1], nodes[work.first[gap]])
        need[gap + 1] = max(need[gap] + leg, work.steps[gap, 0]) + work.steps[gap, 2]
    ready, need[count] = need[count] - 2 * TOLERANCE, np.inf
    for depot_group in data.depot_groups:
        if _may_end(data, plan, nodes[0], depot_group):
            minutes = min(tables.latest[depot_group], shuttle.latest) - ready
            least = _need_before(data, plan, nodes[-1], depot_group, minutes, shuttle.final_charge)
            need[count] = min(need[count], least)
    for gap in range(count - 1, -1, -1):
        after, minutes = need[gap + 1] + work.steps[gap, 3], work.deadline[gap] - need[gap]
        start, end = nodes[work.first[gap] - 1], nodes[work.first[gap]]
        if after > shuttle.battery + TOLERANCE:
            after = 1e30
        need[gap] = _need_before(data, plan, start, end, minutes + 2 * TOLERANCE, after)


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
            if _may_end(data, plan, nodes[0], depot_group) and leg < ENDLESS and key < limit:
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
        key = spent + weight * leg + _least_rest(data, plan, nodes, work, gap, station)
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
            if begins == np.inf or new == _LABELS // 2:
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
        _lay_out(data, plan, shuttle, nodes, work) if may_serve_all(tables, shuttle, nodes) else -1
    )
    if count < 0:
        return np.inf
    if shuttle.electric:
        _set_needs(data, plan, shuttle, nodes, work, count)
        low = top_up(tables, nodes[0], nodes[0]) >= 0
        if shuttle.initial_charge < work.need[0] - 2 * TOLERANCE and not low:
            return np.inf
    for gap in range(count + 1):
        for column in range(work.newest.shape[1]):
            work.newest[gap, column] = -1
    size, expanded = 0, 0
    new = _set_out(data, shuttle, work, shuttle.fixed_cost if count else 0.0)
    most = len(work.keys) - len(data.from_station) - len(data.depot_groups) - 1
    while new < _LABELS and size < most:
        if expanded < new:
            size = _queue_moves(data, plan, nodes, work, expanded, size, limit, shuttle.electric)
            expanded += 1
            continue
        if not size:
            break
        entry, size = pop(work.keys, work.entries, size), size - 1
        for way in range(_ways(data, work, entry)):
            if new == _LABELS or not _take(data, vehicle, nodes, work, entry, way, new):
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
