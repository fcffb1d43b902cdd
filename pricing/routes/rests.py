"""Breaks and least stays: the time that a vehicle must stand, as part of the move that leads there.

Each move may end with one block of breaks: after a fragment, before service at a pickup or depot,
or beside the charging at a station. That is its `choice`, and 0 is none. Away from stations a block
only changes the move's `Step`. At a station it makes the vehicle linger, and lingering charges.

Two cases give a profile slopes that are none of the rates: a break that lies across the opening
of a station, and lingering across a bend of a curve with charge from a faster station. There a
`hopeful` move promises more than any plan can keep, and any other gives up some plans. In all
other cases the two are the same, and exact.
"""

import math
from typing import NamedTuple

from bnp.pricing.routes.duration import extend_duration, is_limited, stand, start_duration_at
from bnp.pricing.routes.profile import (
    CHARGE,
    READY,
    SPARE,
    Step,
    advance,
    drive,
    ready_with,
    set_out,
)
from bnp.pricing.shifts import CLOSES, COUNT, DUE, FIRST, LEFT, MINUTES, MOST, NEXT, OPENS, in_turn
from bnp.pricing.tables import Tables, VehicleData, is_station, travel
from bnp.runtime.compiled import TOLERANCE, Floats, helper, inlined

NO_BLOCK = -1


class Move(NamedTuple):
    step: Step
    linger: float  # Minutes that a station then holds the vehicle, however little it charges,
    until: float  # and a time before which it does not let it go.
    block: int
    pending: int  # The state of its breaks afterwards.


@inlined
def is_resting(tables: Tables, shuttle: VehicleData) -> bool:
    """Whether the vehicle's moves need this module."""
    return shuttle.breaks > 0 or len(tables.shifts.min_stay) > 0


@inlined
def choices(tables: Tables, pending: int, node: int) -> int:
    """How many a move to `node` has. At a station, a block may also begin before it opens."""
    return 1 + int(tables.shifts.pending[pending, COUNT]) * (2 if is_station(tables, node) else 1)


@inlined
def most_choices(tables: Tables, pending: int) -> int:
    """The most that a move has away from stations, from this state on."""
    return 1 + int(tables.shifts.pending[pending, MOST]) if pending else 1


@inlined
def no_more_breaks(tables: Tables, a: int, b: int) -> bool:
    """Whether state `a` has no break left that state `b` has taken."""
    return a == b or not int(tables.shifts.pending[a, LEFT]) & ~int(tables.shifts.pending[b, LEFT])


@inlined
def block_of(tables: Tables, pending: int, choice: int) -> int:
    count = max(int(tables.shifts.pending[pending, COUNT]), 1)
    return int(tables.shifts.pending[pending, FIRST]) + (choice - 1) % count if choice else NO_BLOCK


@inlined
def _impossible(pending: int) -> Move:
    return Move(Step(0.0, -math.inf, 0.0, 0.0), 0.0, -math.inf, NO_BLOCK, pending)


@inlined
def _to_station(
    tables: Tables, move: Move, start: int, node: int, soonest: float, early: bool, hopeful: bool
) -> Move:
    """`soonest` is the first time at which the vehicle can leave for it."""
    step, shifts, way = move.step, tables.shifts, travel(tables, start, node)
    busy, opens = step.duration - way, tables.earliest[node]
    least = max(busy, shifts.min_stay[node - 2 * tables.requests] if len(shifts.min_stay) else 0.0)
    if move.block == NO_BLOCK:
        return Move(step, least - busy, -math.inf, move.block, move.pending)
    block = shifts.blocks[move.block]
    if not early:
        step = Step(
            step.earliest, min(step.latest, block[CLOSES] - way), step.duration, step.energy
        )
        linger, until = max(least, block[MINUTES]) - busy, block[OPENS] + block[MINUTES]
        return Move(step, linger, until, move.block, move.pending)
    first, last = max(soonest + way, block[OPENS]), min(block[CLOSES], opens)
    if first >= opens or first > last + TOLERANCE:
        return _impossible(move.pending)
    begins = min(max(first, opens + least - block[MINUTES]), last)  # No later costs no time.
    arrives = last if hopeful else begins
    leaves = arrives - way
    step = Step(leaves, min(step.latest, leaves), step.duration + opens - arrives, step.energy)
    linger = max(least, begins + block[MINUTES] - opens) - busy
    return Move(step, linger, -math.inf, move.block, move.pending)


@inlined
def _elsewhere(tables: Tables, move: Move, node: int) -> Move:
    step, shifts = move.step, tables.shifts
    window = step.earliest, step.latest, step.duration
    if move.block != NO_BLOCK:
        block, way = shifts.blocks[move.block], step.duration
        if tables.requests <= node < tables.first_depot:
            window = in_turn(window, (block[OPENS], block[CLOSES], block[MINUTES]))
        else:
            resting = block[OPENS] - way, block[CLOSES] - way, way + block[MINUTES]
            window = in_turn(resting, (step.earliest + way, step.latest + way, 0.0))
    # What is left at the depot is taken off duty.
    window = in_turn(window, (-math.inf, shifts.pending[move.pending, DUE], 0.0))
    step = Step(window[0], window[1], window[2], step.energy)
    return Move(step, 0.0, -math.inf, move.block, move.pending)


@inlined
def move_for(
    tables: Tables,
    profile: Floats,
    step: Step,
    start: int,
    node: int,
    pending: int,
    choice: int,
    hopeful: bool,
) -> Move:
    """What a choice makes of the step from `start` to `node`, for a vehicle with this profile."""
    if choice >= choices(tables, pending, node):
        return _impossible(pending)
    block = block_of(tables, pending, choice)
    after = pending if block == NO_BLOCK else int(tables.shifts.blocks[block, NEXT])
    move = Move(step, 0.0, -math.inf, block, after)
    if not is_station(tables, node):
        return _elsewhere(tables, move, node)
    soonest = ready_with(profile, tables.charging.rates, step.energy)
    early = choice > tables.shifts.pending[pending, COUNT]
    return _to_station(tables, move, start, node, soonest, early, hopeful)


@inlined
def rate_holds_to(tables: Tables, shuttle: VehicleData, node: int, rank: int) -> float:
    """The charge up to which a station offers the rate of this rank."""
    if not len(tables.charging.curves):
        return shuttle.battery if rank == tables.charging.rate_rank[node] else -math.inf
    share = tables.charging.curves[node - 2 * tables.requests, rank]
    return share * (shuttle.battery + shuttle.reserve) - shuttle.reserve


@inlined
def linger(
    tables: Tables, shuttle: VehicleData, node: int, profile: Floats, minutes: float, hopeful: bool
) -> None:
    """Stay plugged in for so long, whenever the vehicle comes. Faster offers from before remain."""
    rates, own, level = tables.charging.rates, tables.charging.rate_rank[node], profile[CHARGE]
    profile[READY] += minutes
    if own < 0 or minutes <= 0:
        return
    for rank in range(own, len(rates)):
        taken = max(
            min(rate_holds_to(tables, shuttle, node, rank) - level, minutes * rates[rank]), 0.0
        )
        level, minutes = level + taken, minutes - taken / rates[rank]
    profile[CHARGE] = level
    limit = shuttle.battery if hopeful else rate_holds_to(tables, shuttle, node, own)
    for rank in range(len(rates)):
        room = max(
            (limit if rank < own else rate_holds_to(tables, shuttle, node, rank)) - level, 0.0
        )
        profile[SPARE + rank] = min(profile[SPARE + rank], room) if rank < own else room
        level += profile[SPARE + rank]


@helper
def make_move(
    tables: Tables,
    shuttle: VehicleData,
    move: Move,
    node: int,
    profile: Floats,
    duration: Floats,
    hopeful: bool,
) -> bool:
    """`advance` and `extend_duration`, in place; false if the move is infeasible."""
    limited = is_limited(shuttle)
    if not advance(tables, shuttle, profile, move.step, node, profile) or (
        limited
        and not extend_duration(tables, shuttle, duration, move.step, node, profile, duration)
    ):
        return False
    if move.linger > 0 or move.until > profile[READY]:
        linger(tables, shuttle, node, profile, move.linger, hopeful)
        drive(profile, tables.charging.rates, Step(move.until, math.inf, 0.0, 0.0), profile)
        if limited and not stand(tables, shuttle, profile, duration, move.linger):
            return False
    return profile[READY] <= tables.shifts.pending[move.pending, DUE] + 2 * TOLERANCE


@helper
def follow_choice(
    tables: Tables,
    shuttle: VehicleData,
    step: Step,
    start: int,
    node: int,
    pending: int,
    choice: int,
    profile: Floats,
    duration: Floats,
    hopeful: bool,
) -> int:
    """Make the move of a choice in place, and return the state after it; -1 if it is infeasible."""
    move = move_for(tables, profile, step, start, node, pending, choice, hopeful)
    return (
        move.pending if make_move(tables, shuttle, move, node, profile, duration, hopeful) else -1
    )


@inlined
def openings(tables: Tables, shuttle: VehicleData) -> int:
    """The ways to begin a day: a choice off duty, and one after its start at the origin."""
    return most_choices(tables, shuttle.breaks) ** 2


@helper
def begin_day(
    tables: Tables, shuttle: VehicleData, opening: int, profile: Floats, duration: Floats
) -> tuple[float, Move]:
    """Write the profile and duration of an opening. Return its earliest start, or else infinity."""
    origin, pending, blocks = shuttle.origin, shuttle.breaks, tables.shifts.blocks
    on_duty, off_duty = divmod(opening, most_choices(tables, pending))
    begins, closes = tables.earliest[origin], tables.latest[origin] + TOLERANCE
    if off_duty >= choices(tables, pending, origin):
        return math.inf, _impossible(pending)
    if off_duty:
        block = blocks[block_of(tables, pending, off_duty)]
        begins, pending = max(begins, block[OPENS] + block[MINUTES]), int(block[NEXT])
    set_out(tables, shuttle, profile)
    profile[READY] = begins + tables.service[origin]
    if is_limited(shuttle):
        start_duration_at(tables, shuttle, begins, profile, duration)
    stay = Step(-math.inf, math.inf, 0.0, 0.0)
    move = move_for(tables, profile, stay, origin, origin, pending, on_duty, False)
    works = begins <= closes and make_move(tables, shuttle, move, origin, profile, duration, False)
    # A break that it can as well take before it starts needs no second label.
    needless = on_duty > 0 and not tables.service[origin] and profile[READY] <= closes
    return begins if works and not needless else math.inf, move
