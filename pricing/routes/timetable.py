"""From the profiles of a feasible route to its times and amounts of charging."""

import numpy as np

from bnp.pricing.routes.profile import (
    CHARGE,
    SPARE,
    top_up,
)
from bnp.pricing.routes.rest_search import (
    BEGINS,
    BLOCK,
    GAINED,
    after_rest,
)
from bnp.pricing.routes.rests import NO_BLOCK, rate_holds_to
from bnp.pricing.routes.schedule import Scratch, fragment_end, summarise
from bnp.pricing.shifts import OPENS
from bnp.pricing.tables import (
    Tables,
    VehicleData,
    driving,
    energy,
    is_station,
    travel,
)
from bnp.runtime.compiled import Floats, Ints, inlined, kernel


@inlined
def charging_minutes(
    tables: Tables, shuttle: VehicleData, node: int, low: float, high: float
) -> float:
    """How long a station takes from one charge to another."""
    if not len(tables.charging.curves):
        return max(high - low, 0.0) / tables.charging.rates[tables.charging.rate_rank[node]]
    minutes, full = 0.0, shuttle.battery + shuttle.reserve
    for rank in range(len(tables.charging.rates)):
        top = min(
            tables.charging.curves[node - 2 * tables.requests, rank] * full - shuttle.reserve, high
        )
        minutes, low = minutes + max(top - low, 0.0) / tables.charging.rates[rank], max(low, top)
    return minutes


@kernel
def plan_charges(
    tables: Tables,
    final: float,
    nodes: Ints,
    arrivals: Floats,
    rests: Floats,
    used: Floats,
    target: Floats,
) -> None:
    """The energy of the drive to each stop, and the charge to leave it with to end soonest."""
    needed, extra = final, 0.0
    for position in range(len(nodes) - 1, 0, -1):
        previous, node = nodes[position - 1], nodes[position]
        if node < len(tables.riders.cargo):
            extra -= tables.riders.cargo[node, 1]
        used[position] = energy(tables, previous, node) + extra * driving(tables, previous, node)
        if top_up(tables, previous, node) >= 0:
            used[position] = 0.0
        target[position] = needed
        rank = tables.charging.rate_rank[node]
        if rank >= 0:
            # Bring along what is free or comes from faster stations; take the rest here.
            gained = rests[position, GAINED] if len(rests) else 0.0
            brought = free = arrivals[position, CHARGE] - gained
            for faster in range(rank):
                brought += arrivals[position, SPARE + faster]
            needed = min(needed, max(free, min(needed - gained, brought)))
        needed += used[position]


@inlined
def _charge_after(
    tables: Tables, shuttle: VehicleData, node: int, charge: float, minutes: float
) -> float:
    """What so many minutes at a station make of a charge."""
    for rank in range(len(tables.charging.rates)):
        rate = tables.charging.rates[rank]
        taken = max(min(rate_holds_to(tables, shuttle, node, rank) - charge, minutes * rate), 0.0)
        charge, minutes = charge + taken, minutes - taken / rate
    return charge


@kernel
def fill_schedule(
    tables: Tables,
    shuttle: VehicleData,
    nodes: Ints,
    work: Scratch,
    rests: Floats,
    starts: Floats,
    charging: Floats,
) -> None:
    """The earliest least-cost schedule.

    After the origin's start, `starts` comes in as targets, and `charging` as energy.
    """
    charge, scheduled, stays = shuttle.initial_charge, 0, tables.shifts.min_stay
    leaves = after_rest(tables, rests, 0, starts[0] + tables.service[nodes[0]])
    for position in range(1, len(nodes)):
        previous, node = nodes[position - 1], nodes[position]
        charge, charging[position] = charge - charging[position], 0.0
        if position == scheduled:
            leaves = after_rest(tables, rests, position, starts[position] + tables.service[node])
        if position <= scheduled:
            continue
        arrives, target = leaves + travel(tables, previous, node), starts[position]
        rested = after_rest(tables, rests, position, arrives)
        starts[position] = max(
            arrives if is_station(tables, node) else rested, tables.earliest[node]
        )
        if is_station(tables, node):
            busy = max(top_up(tables, previous, node), 0.0) + max(tables.charging.swap_time, 0.0)
            least = stays[node - 2 * tables.requests] if len(stays) else 0.0
            if tables.charging.rate_rank[node] >= 0:
                spare = least - busy - tables.service[node]
                target = max(target, _charge_after(tables, shuttle, node, charge, spare))
                target = max(min(target, shuttle.battery), charge)
                busy, charge = (
                    busy + charging_minutes(tables, shuttle, node, charge, target),
                    target,
                )
            charging[position] = busy
            leaves = max(starts[position] + max(tables.service[node] + busy, least), rested)
        if node < tables.requests:
            scheduled = fragment_end(tables, nodes, position)
            step = summarise(tables, nodes[position : scheduled + 1], work).step
            late = max(starts[position] - step.earliest, 0.0)
            for k in range(scheduled + 1 - position):
                starts[position + k] = work.line.offset[k] + work.shift[k] + late


def latest_departure(tables: Tables, nodes: Ints, rests: Floats, second: float) -> float:
    """When to start at the origin so as not to wait at the second stop, nor miss a break there."""
    if len(rests) and rests[0, BLOCK] != NO_BLOCK:
        return -np.inf
    if len(rests) and rests[1, BLOCK] != NO_BLOCK:
        opens = tables.shifts.blocks[int(rests[1, BLOCK]), OPENS]
        second = rests[1, BEGINS] = min(second, max(rests[1, BEGINS], opens))
    lead = tables.service[nodes[0]] + travel(tables, nodes[0], nodes[1])
    return float(min(second - lead, tables.latest[nodes[0]]))
