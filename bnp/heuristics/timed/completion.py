"""Completes a draft: adds the breaks and stations that it lacks, and drops what it can spare.

Each step lists likely edits, times them all, and takes the best. It is greedy, and relies on
`noise` and on being run often to find what a single run misses.
"""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.plan import copy_into
from bnp.heuristics.moves.rng import uniform
from bnp.heuristics.timed.events import Work
from bnp.heuristics.timed.plan import Plan, copy_route
from bnp.heuristics.timed.schedule import schedule
from bnp.pricing.tables import ENDLESS
from bnp.pricing.timed.data import (
    BREAK_AHEAD,
    END,
    STATION,
    Records,
    TimedData,
    energy,
    records,
    travel,
)
from bnp.runtime.compiled import TOLERANCE, Bits, Ints, inlined, kernel

DRAFT, EDITED, CHOSEN, BEST, NONE = range(5)
"""The rows of `Work.drafts`. The last has no stops."""

_MOST_EDITS = 10
_MOST_STEPS = 40


class Edits(NamedTuple):
    """The likeliest few, best first. Each cuts some stops at an index, and puts up to two there."""

    listed: Records
    size: Ints
    rng: Bits


@inlined
def row(constant: int) -> int:
    """Given the literal, numba would compile each callee again for that value."""
    return int(np.int64(constant))


def new_edits(rng: Bits) -> Edits:
    listed = records(_MOST_EDITS + 1, ints="index cut first second", floats="key")
    return Edits(listed, np.zeros(1, np.int64), rng)


@inlined
def _propose(edits: Edits, key: float, index: int, cut: int, first: int, second: int) -> None:
    slot = edits.size[0]
    while slot and edits.listed[slot - 1].key > key:
        edits.listed[slot], slot = edits.listed[slot - 1], slot - 1
    edit = edits.listed[slot]
    edit.key, edit.index, edit.cut, edit.first, edit.second = key, index, cut, first, second
    edits.size[0] = min(edits.size[0] + 1, _MOST_EDITS)


@inlined
def _count(stops: Ints, node: int) -> int:
    count = 0
    for stop in stops:
        count += stop == node
    return count


@inlined
def _missing_break(data: TimedData, vehicle: int, stops: Ints) -> int:
    for node in range(data.fleet[vehicle].breaks, data.fleet[vehicle].breaks_end, 2):
        if not _count(stops, node) + _count(stops, node + 1):
            return node
    return -1


@inlined
def _propose_breaks(data: TimedData, stops: Ints, work: Work, edits: Edits, node: int) -> None:
    """Wherever the vehicle is empty in time: before it drives on, and after."""
    rest, events, totals = data.nodes[node], work.events, work.totals[0]
    for k in range(len(stops) + 1):
        free = events[k - 1].early if k else -np.inf
        late, due = (events[k].late, events[k].due) if k < len(stops) else (np.inf, np.inf)
        ends = max(free, rest.opens) + rest.service
        if (k and events[k - 1].riders) or free > rest.closes + TOLERANCE:
            continue
        if ends <= late + TOLERANCE:
            key = max(ends - due, 0.0) + uniform(edits.rng) - data.typical_drive
            _propose(edits, key, k, 0, node, -1)
            if totals.origin < k <= totals.end and events[k].move:
                _propose(edits, key + 1, k, 0, node + 1, -1)


@inlined
def _propose_stations(
    data: TimedData, plan: Plan, vehicle: int, stops: Ints, work: Work, edits: Edits, rest: int
) -> None:
    """Where they may make up for the first shortfall, or else be the place of the break `rest`."""
    car, events, totals = data.fleet[vehicle], work.events, work.totals[0]
    for k in range(totals.end if rest >= 0 else totals.short, totals.origin, -1):
        before, after, ahead = events[k - 1], events[k], k
        if before.riders:
            continue
        while data.nodes[stops[ahead]].kind > END:
            ahead += 1
        start, end, leaves = before.place, stops[ahead], before.early
        if stops[k - 1] == start and data.nodes[start].kind != STATION:
            leaves += before.stay
        for node in range(2 * data.trips, data.first_origin):
            stop, there = data.nodes[node], travel(data, start, node)
            onward, busy = travel(data, node, end), stop.service + car.station_service
            ready = max(leaves + there, stop.opens) + busy
            if rest >= 0:
                if leaves + there > data.nodes[rest].closes + TOLERANCE:
                    continue
                ready = max(ready, data.nodes[rest].opens + data.nodes[rest].service)
            if (
                node in (start, end)
                or there >= ENDLESS
                or (not totals.stations and energy(data, start, node) > before.charge + TOLERANCE)
                or ready + onward * (onward < ENDLESS) > events[ahead].late + TOLERANCE
                or plan.free[node] <= _count(stops, node)
            ):
                continue
            onward = min(onward, 4 * data.typical_drive) if onward >= ENDLESS else onward
            minutes = totals.shortfall / stop.rate if stop.rate else 0.0
            key = there + onward - after.move + uniform(edits.rng) * data.typical_drive
            key += 0.5 * max(ready + minutes + onward - events[ahead].due, 0.0)
            unhelpful = before.need > car.battery or before.charge + totals.shortfall > car.battery
            _propose(edits, key + unhelpful * data.typical_drive, k, 0, node, rest)
        if rest < 0 and before.charge >= car.battery - TOLERANCE:
            break


@inlined
def _propose_savings(
    data: TimedData, plan: Plan, vehicle: int, stops: Ints, work: Work, edits: Edits
) -> None:
    """Leaving out a station, or ending somewhere nearer."""
    end = work.totals[0].end
    for k in range(end):
        if data.nodes[stops[k]].kind == STATION and work.totals[0].stations > 1:
            _propose(edits, -uniform(edits.rng), k, 1, -1, -1)
        elif data.nodes[stops[k]].kind == STATION:
            arrives = work.events[k].charge if not k else work.events[k - 1].charge
            if arrives >= work.events[k].total - work.events[k + 1].used:
                _propose(edits, -1.0, k, 1, -1, -1)
    last = work.events[end - 1].place
    for node in range(data.fleet[vehicle].ends, data.fleet[vehicle].ends_end):
        if plan.free[node] > 0 and travel(data, last, node) < travel(data, last, stops[end]):
            _propose(edits, travel(data, last, node), end, 1, node, -1)


@inlined
def _apply(data: TimedData, stops: Ints, edits: Edits, which: int, out: Ints) -> int:
    edit = edits.listed[which]
    length = copy_into(out, 0, stops[: edit.index])
    for node in (edit.first, edit.second):
        if node >= 0:
            out[length], length = node, length + 1
    end = copy_into(out, length, stops[edit.index + edit.cut :])
    if length < end and data.nodes[out[length]].kind == BREAK_AHEAD:
        out[length] -= data.nodes[out[length - 1]].kind == STATION  # Rest while charging.
    return end


@kernel
def complete(
    data: TimedData, plan: Plan, vehicle: int, work: Work, edits: Edits, limit: float, noise: float
) -> float:
    """Make DRAFT a route, using only what `plan` has free. Returns what `schedule` does.

    That is infinity if no way under `limit` is found. Edits are misjudged by up to `noise`.
    """
    drafts, totals, electric = work.drafts, work.totals[0], data.fleet[vehicle].electric
    for _ in range(_MOST_STEPS):
        cost = schedule(data, plan, vehicle, work, row(DRAFT))
        stops = drafts.stops[DRAFT, : drafts.length[DRAFT]]
        rest, shortfall, edits.size[0] = _missing_break(data, vehicle, stops), totals.shortfall, 0
        whole = rest < 0 and totals.short < 0
        if not cost < limit or len(stops) + 2 > drafts.stops.shape[1]:
            break
        if whole:
            _propose_savings(data, plan, vehicle, stops, work, edits)
        elif rest >= 0:
            _propose_breaks(data, stops, work, edits, rest)
        if electric and not whole and (totals.short >= 0 or noise or not edits.size[0]):
            _propose_stations(data, plan, vehicle, stops, work, edits, rest)
        least = cost if whole else np.inf
        drafts.length[CHOSEN] = 0
        for which in range(edits.size[0]):
            drafts.length[EDITED] = _apply(data, stops, edits, which, drafts.stops[EDITED])
            score = schedule(data, plan, vehicle, work, row(EDITED))
            if not score < limit or (whole and totals.short >= 0):
                continue
            if not whole:
                if rest < 0 and totals.shortfall > shortfall - TOLERANCE:
                    continue
                score += data.typical * (totals.short >= 0) + noise * uniform(edits.rng)
                score += data.typical * totals.shortfall / data.typical_energy
            if score < least:
                least = score
                copy_route(drafts, EDITED, drafts, CHOSEN)
        if not drafts.length[CHOSEN]:
            return cost if whole else np.inf
        copy_route(drafts, CHOSEN, drafts, DRAFT)
    return np.inf
