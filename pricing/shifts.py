"""The rules of a shift as arrays: who may serve whom, low starts, and the ways to take breaks.

Breaks that are taken in a row at one place form a block. Like any chain of windows it acts as one:
a vehicle that is there at `a`, no later than CLOSES, is free at `max(a, OPENS) + MINUTES`.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnp.instances.model import Instance
from bnp.instances.parts import Break, Station, Vehicle
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, inlined

FIRST, COUNT, MOST, DUE, LEFT = range(5)
"""Of `Shifts.pending`: its blocks, the most that any later state has, the latest time to begin the
breaks that are left, and those as bits."""

OPENS, CLOSES, MINUTES, NEXT, ORDER = range(5)
"""Of `Shifts.blocks`. NEXT is the state after it, and ORDER its breaks as octal digits from 1."""

ORDINARY = -1.0
"""In `Shifts.top_up`, for a vehicle that starts with its reserve."""

_Window = tuple[float, float, float]
_Block = tuple[float, float, float, int]


class Shifts(NamedTuple):
    ending: Ints  # At an own end, the first that is like it. At an origin, its own end. Else 0.
    top_up: Floats  # See `top_ups`. Empty if no vehicle starts below its reserve.
    min_stay: Floats  # By station. Empty if none has one.
    pending: Floats  # By state of a vehicle's breaks. In state 0 none is left.
    blocks: Floats


@inlined
def in_turn(first: _Window, second: _Window) -> _Window:
    """Two things in a row, each as earliest start, latest start and duration."""
    if first[0] > first[1] + TOLERANCE or first[0] + first[2] > second[1] + TOLERANCE:
        return 0.0, -math.inf, 0.0
    earliest, latest = max(first[0], second[0] - first[2]), min(first[1], second[1] - first[2])
    return min(earliest, latest), latest, first[2] + second[2] + max(earliest - latest, 0.0)


def _blocks(breaks: Sequence[Break]) -> list[list[_Block]]:
    """By set of breaks, as bits: the orders of them that no other order beats."""
    found: list[list[_Block]] = [[(-math.inf, math.inf, 0.0, 0)]]
    for chosen in range(1, 1 << len(breaks)):
        longer = (
            (*in_turn(block[:3], (last.earliest, last.latest, last.minutes)), 8 * block[3] + k + 1)
            for k, last in enumerate(breaks)
            if chosen >> k & 1
            for block in found[chosen ^ 1 << k]
        )
        kept: list[_Block] = []
        for block in sorted(longer, key=lambda b: (-b[1], b[0] + b[2], b[2])):
            beaten = any(b[0] + b[2] <= block[0] + block[2] and b[2] <= block[2] for b in kept)
            kept += [block] * (block[1] > -math.inf and not beaten)
        found.append(kept)
    return found


@functools.lru_cache(maxsize=4)
def _break_tables(
    patterns: tuple[tuple[Break, ...], ...],
) -> tuple[Floats, Floats, dict[tuple[Break, ...], int]]:
    pending, blocks = [[0.0, 0, 0, math.inf, 0]], list[list[float]]()
    first_state: dict[tuple[Break, ...], int] = {(): 0}
    for breaks in filter(None, patterns):
        orders, base = _blocks(breaks), len(pending) - 1
        due = [max((block[1] for block in some), default=-math.inf) for some in orders]
        for left in range(1, len(orders)):
            rows = [
                [opens, closes, minutes, rest and base + rest, order]
                for taken in range(1, left + 1)
                if taken & left == taken
                for rest in [left ^ taken]
                for opens, closes, minutes, order in orders[taken]
                if opens + minutes <= due[rest] + TOLERANCE
            ]
            most = max(len(rows), pending[-1][MOST])
            pending.append([len(blocks), len(rows), most, due[left], left])
            blocks += rows
        first_state[breaks] = len(pending) - 1
    return np.array(pending, float), np.array(blocks, float).reshape(-1, 5), first_state


def break_tables(instance: Instance) -> tuple[Floats, Floats, list[int]]:
    """`Shifts.pending` and `Shifts.blocks`, and the state that each vehicle starts in."""
    patterns = tuple(dict.fromkeys(vehicle.breaks for vehicle in instance.vehicles))
    pending, blocks, first_state = _break_tables(patterns)
    return pending, blocks, [first_state[vehicle.breaks] for vehicle in instance.vehicles]


def permits(instance: Instance) -> tuple[list[Vehicle], list[int]]:
    """One vehicle for each distinct set of requests that may be served, and each one's index."""
    tied = [request for request in instance.requests if request.vehicles]
    keys = [tuple(request.allows(vehicle) for request in tied) for vehicle in instance.vehicles]
    models = dict(zip(keys, instance.vehicles, strict=True))
    number = {key: index for index, key in enumerate(models)}
    return list(models.values()), [number[key] for key in keys]


def _minutes_to_reserve(instance: Instance, car: Vehicle, station: Station, used: float) -> float:
    charge, reserve = car.initial_charge - used, car.min_ratio * car.capacity
    if charge < -TOLERANCE:
        return math.inf
    if instance.swap_time is not None:
        return 0.0
    if not station.rate:
        return math.inf
    return sum(
        max(min(top * car.capacity, reserve) - max(bottom * car.capacity, charge), 0.0) / rate
        for bottom, top, rate in station.pieces
    )


def top_ups(instance: Instance, stations: Sequence[Station], times: Floats, used: Floats) -> Floats:
    """By vehicle and first stop, from the stations on: the minutes of charging up to its reserve.

    With those spent, it is like a vehicle that starts with just its reserve and drives for free.
    Infinity bars a first stop. `times` and `used` are those of the drives, in the same layout.
    """
    table, first_depot = np.full(times.shape, ORDINARY), len(stations) + len(instance.vehicles)
    for k, car in enumerate(instance.vehicles):
        if car.starts_low:
            final = car.final_ratio * car.capacity * (instance.swap_time is None)
            stays = (times[k] == 0) & (used[k] == 0) & (car.initial_charge >= final - TOLERANCE)
            table[k] = np.where(stays, 0.0, math.inf)
            table[k, :first_depot] = math.inf
            for column, station in enumerate(stations):
                table[k, column] = _minutes_to_reserve(instance, car, station, used[k, column])
    return table
