"""Where a fixed route takes its breaks: a depth-first search over the choices of its moves."""

import math

import numpy as np

from bnp.instances.solution import Rest
from bnp.pricing.routes.duration import DURATION_WIDTH
from bnp.pricing.routes.profile import SPARE, Step, empty_drive
from bnp.pricing.routes.rests import (
    NO_BLOCK,
    Move,
    begin_day,
    block_of,
    choices,
    make_move,
    most_choices,
    move_for,
    openings,
)
from bnp.pricing.routes.schedule import Scratch, fits, fragment_end, summarise
from bnp.pricing.shifts import CLOSES, COUNT, FIRST, LEFT, MINUTES, NEXT, OPENS, ORDER
from bnp.pricing.tables import Tables, VehicleData
from bnp.runtime.compiled import Floats, Ints, inlined, kernel

PLAIN, STEP = 0, 4
LINGER, UNTIL, BLOCK, PENDING, CHOICE, PREVIOUS, BEGINS, GAINED, DURATION = range(8, 17)
PROFILE = DURATION + DURATION_WIDTH
"""The columns of the search, whose rows are the positions at which a move ends.

PLAIN is its step without any rest, and STEP to PENDING the chosen `Move`. BEGINS is the earliest
start of the day in row 0; a schedule writes there when each block can begin. GAINED is the charge
from lingering.
"""


def rest_table(tables: Tables, stops: int) -> Floats:
    needed = len(tables.shifts.blocks) or len(tables.shifts.min_stay)
    return np.zeros((stops if needed else 0, PROFILE + SPARE + len(tables.charging.rates)))


@inlined
def step_at(row: Floats, first: int) -> Step:
    return Step(row[first], row[first + 1], row[first + 2], row[first + 3])


@inlined
def _write_step(row: Floats, first: int, step: Step) -> None:
    row[first], row[first + 1], row[first + 2], row[first + 3] = step


@inlined
def _write_move(row: Floats, move: Move) -> None:
    _write_step(row, STEP, move.step)
    row[LINGER], row[UNTIL] = move.linger, move.until
    row[BLOCK], row[PENDING] = move.block, move.pending


@inlined
def _following(tables: Tables, nodes: Ints, position: int) -> int:
    """Where the next move ends."""
    at_pickup = nodes[position] < tables.requests
    return fragment_end(tables, nodes, position) if at_pickup else position + 1


@kernel
def lay_out_moves(
    tables: Tables, shuttle: VehicleData, nodes: Ints, rests: Floats, work: Scratch
) -> bool:
    """Prepare the search; false if a fragment is infeasible."""
    position, rests[0, CHOICE], rests[0, PREVIOUS] = 0, -1, -1
    while position < len(nodes) - 1:
        end = _following(tables, nodes, position)
        if nodes[position] < tables.requests:
            summary = summarise(tables, nodes[position : end + 1], work)
            if not fits(summary, shuttle):
                return False
            step = summary.step
        else:
            step = empty_drive(tables, nodes[position], nodes[end])
        _write_step(rests[end], PLAIN, step)
        rests[end, PREVIOUS], position = position, end
    return True


@kernel
def next_rests(
    tables: Tables, shuttle: VehicleData, nodes: Ints, rests: Floats, hopeful: bool
) -> bool:
    """Go on to the next choices with which the route is feasible; false if there are no more."""
    position = 0 if rests[0, CHOICE] < 0 else len(nodes) - 1
    while position >= 0:
        row, node, previous = rests[position], nodes[position], int(rests[position, PREVIOUS])
        pending = int(rests[previous, PENDING]) if position else shuttle.breaks
        choice = int(row[CHOICE]) + 1
        if choice >= (choices(tables, pending, node) if position else openings(tables, shuttle)):
            position = previous
            continue
        row[CHOICE], profile, duration = choice, row[PROFILE:], row[DURATION:PROFILE]
        if position:
            for column in range(DURATION, len(row)):
                row[column] = rests[previous, column]
            step, start = step_at(row, PLAIN), nodes[previous]
            move = move_for(tables, profile, step, start, node, pending, choice, hopeful)
            feasible = make_move(tables, shuttle, move, node, profile, duration, hopeful)
        else:
            row[BEGINS], move = begin_day(tables, shuttle, choice, profile, duration)
            feasible = row[BEGINS] < math.inf
        if feasible:
            _write_move(row, move)
            if position == len(nodes) - 1:
                return True
            position = _following(tables, nodes, position)
            rests[position, CHOICE] = -1
    return False


@inlined
def after_rest(tables: Tables, rests: Floats, position: int, time: float) -> float:
    """When a vehicle that stands at this position from `time` on is done with its block."""
    if not len(rests) or rests[position, BLOCK] == NO_BLOCK:
        return time
    block = tables.shifts.blocks[int(rests[position, BLOCK])]
    rests[position, BEGINS] = time
    return max(time, block[OPENS]) + block[MINUTES]


def taken_breaks(
    tables: Tables, shuttle: VehicleData, rests: Floats, ends: float
) -> tuple[Rest, ...]:
    """The breaks of a scheduled route that `ends` then, each as early as its place allows."""
    shifts, first = tables.shifts, shuttle.breaks
    off_duty = int(rests[0, CHOICE]) % most_choices(tables, first)
    blocks, position = [(block_of(tables, first, off_duty), -math.inf)], len(rests) - 1
    left = shifts.pending[int(rests[position, PENDING])]
    rows = range(int(left[FIRST]), int(left[FIRST] + left[COUNT]))
    final = (row for row in rows if not shifts.blocks[row, NEXT])
    blocks.append((max(final, key=lambda row: shifts.blocks[row, CLOSES], default=NO_BLOCK), ends))
    while position >= 0:
        blocks.append((int(rests[position, BLOCK]), rests[position, BEGINS]))
        position = int(rests[position, PREVIOUS])
    taken = {}
    for block, time in blocks:
        for digit in f"{int(shifts.blocks[block, ORDER]):o}" if block != NO_BLOCK else "":
            # A vehicle's states are numbered like their bits, and one break alone is one block.
            alone = first - int(shifts.pending[first, LEFT]) + (1 << int(digit) - 1)
            opens, minutes = shifts.blocks[int(shifts.pending[alone, FIRST]), [OPENS, MINUTES]]
            taken[digit] = Rest(start=float(max(time, opens)), minutes=float(minutes))
            time = max(time, opens) + minutes
    return tuple(taken[digit] for digit in sorted(taken))
