"""The gaps between the fragments of a route, and the bounds that steer the search for stations."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.data import SearchData, least_drive, least_time
from bnp.heuristics.moves.plan import Plan
from bnp.pricing.routes.duration import (
    DURATION_WIDTH,
    is_limited,
)
from bnp.pricing.routes.profile import (
    SPARE,
)
from bnp.pricing.routes.schedule import fits, fragment_end, summarise
from bnp.pricing.shifts import CLOSES, FIRST, LEFT, MINUTES, OPENS
from bnp.pricing.tables import (
    VehicleData,
    energy,
    travel,
)
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, inlined, pasted

LABELS = 2048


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
    slots = 8 * LABELS + 2 * (stations + len(data.depot_groups))
    return StationSearch._make(
        [
            np.zeros(width, np.int64),
            np.zeros((width, 4)),
            *np.zeros((4, width)),
            np.zeros(LABELS),
            np.zeros((LABELS, SPARE + len(data.tables.charging.rates))),
            np.zeros((LABELS, DURATION_WIDTH)),
            np.zeros((LABELS, data.tables.resources.width)),
            *np.zeros((6, LABELS), np.int64),
            np.zeros((width, stations + 1), np.int64),
            np.zeros(slots),
            np.zeros(slots, np.int64),
            np.zeros(width, np.int64),
            np.zeros(1, np.int64),
        ]
    )


@inlined
def may_end(data: SearchData, plan: Plan, origin: int, depot: int) -> bool:
    ending = data.tables.shifts.ending
    return plan.free[depot] > 0 and ending[depot] == (
        ending[ending[origin]] if ending[origin] else 0
    )


@inlined
def least_rest(
    data: SearchData, plan: Plan, nodes: Ints, work: StationSearch, gap: int, start: int
) -> float:
    """A bound on the cost from leaving `start` in this gap."""
    if work.first[gap] < len(nodes):
        drive = least_drive(data, start, nodes[work.first[gap]])
        return data.tables.weights.driving * drive + work.rest[gap]
    least = np.inf
    for depot_group in data.depot_groups:
        if may_end(data, plan, nodes[0], depot_group):
            least = min(least, data.tables.weights.driving * least_drive(data, start, depot_group))
    return least


@pasted
def lay_out(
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
        work.rest[gap] = work.fragment_cost[gap] + least_rest(data, plan, nodes, work, gap + 1, end)
        work.deadline[gap] = row[1]
        if gap + 1 < count:
            leg = least_time(data, end, nodes[work.first[gap + 1]])
            work.deadline[gap] = min(row[1], work.deadline[gap + 1] - leg - row[2])
        if work.deadline[gap] < row[0] - 2 * TOLERANCE:
            return -1
    return count


@inlined
def _has_gap_for(
    data: SearchData, nodes: Ints, work: StationSearch, count: int, block: Floats
) -> bool:
    """Whether some gap has room for a break, even if it could interrupt the drive."""
    tables, margin, over = data.tables, 4 * TOLERANCE, block[OPENS] + block[MINUTES]
    free = tables.earliest[nodes[0]]
    for gap in range(count):
        leg = least_time(data, nodes[work.first[gap] - 1], nodes[work.first[gap]])
        ready = max(free + leg + block[MINUTES], over) if gap else over
        if ready <= work.deadline[gap] + margin and (not gap or free <= block[CLOSES] + margin):
            return True
        free = max(free + leg, work.steps[gap, 0]) + work.steps[gap, 2]
    return not count or free <= block[CLOSES] + margin


@inlined
def _least_duration(
    data: SearchData, plan: Plan, nodes: Ints, work: StationSearch, count: int
) -> float:
    """That of a route with customers, if it set out as late as it can and never charged."""
    free, home = work.deadline[0] + work.steps[0, 2], np.inf
    for gap in range(1, count):
        free += least_time(data, nodes[work.first[gap] - 1], nodes[work.first[gap]])
        free = max(free, work.steps[gap, 0]) + work.steps[gap, 2]
    for depot in data.depot_groups:
        if may_end(data, plan, nodes[0], depot):
            home = min(home, least_drive(data, nodes[-1], depot))
    return least_time(data, nodes[0], nodes[1]) + free - work.deadline[0] + home


@pasted
def fits_shift(
    data: SearchData, plan: Plan, shuttle: VehicleData, nodes: Ints, work: StationSearch, count: int
) -> bool:
    """False if no stations can mend a break or the duration. A search is slow to find that out."""
    shifts, longest = data.tables.shifts, shuttle.max_duration + 4 * TOLERANCE
    if count and is_limited(shuttle) and _least_duration(data, plan, nodes, work, count) > longest:
        return False
    every, single = int(shifts.pending[shuttle.breaks, LEFT]), 1
    while single <= every:
        block = shifts.blocks[int(shifts.pending[shuttle.breaks - every + single, FIRST])]
        if not _has_gap_for(data, nodes, work, count, block):
            return False
        single *= 2
    return True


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
def set_needs(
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
        if may_end(data, plan, nodes[0], depot_group):
            minutes = min(tables.latest[depot_group], shuttle.latest) - ready
            least = _need_before(data, plan, nodes[-1], depot_group, minutes, shuttle.final_charge)
            need[count] = min(need[count], least)
    for gap in range(count - 1, -1, -1):
        after, minutes = need[gap + 1] + work.steps[gap, 3], work.deadline[gap] - need[gap]
        start, end = nodes[work.first[gap] - 1], nodes[work.first[gap]]
        if after > shuttle.battery + TOLERANCE:
            after = 1e30
        need[gap] = _need_before(data, plan, start, end, minutes + 2 * TOLERANCE, after)
