"""The events of one route, which are its stops and breaks: their drives, loads and charging.

The vehicle is busy with an event for `stay`, and then has `move` to drive to the next. A break
behind a station begins while the vehicle charges, and lasts until both are over.
"""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.timed.plan import Routes, no_routes
from bnp.pricing.routes.schedule import Timeline, timeline
from bnp.pricing.tables import ENDLESS
from bnp.pricing.timed import cost_function
from bnp.pricing.timed.data import (
    BREAK_AHEAD,
    BREAK_BEHIND,
    DROPOFF,
    END,
    ORIGIN,
    PICKUP,
    STATION,
    Records,
    TimedData,
    charge_after,
    driving,
    energy,
    has_room,
    least_charge,
    minutes_to_charge,
    records,
    travel,
)
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, inlined

_MOST_CORNERS = 32


class Work(NamedTuple):
    """Working arrays, most of them by event."""

    events: Records
    totals: Records  # One entry.
    line: Timeline
    shift: Floats
    function: Floats
    boarded: Ints  # By pickup: its index in the route.
    taken: Floats  # The starts and ends of other vehicles' stays at one station.
    drafts: Routes  # Routes under trial.


def new_work(data: TimedData, width: int, drafts: int) -> Work:
    return Work(
        events=records(
            width,
            ints="place riders",  # The last stop so far, and who is on board on leaving.
            floats="move stay used floor opens closes early late due need total charge",
        ),
        # `short` is the first event that the vehicle cannot reach, for want of `shortfall`.
        totals=records(
            1, ints="origin end short stations effort", floats="cost used wasted shortfall"
        ),
        line=timeline(width),
        shift=np.zeros(width),
        function=np.zeros(cost_function.width(_MOST_CORNERS)),
        boarded=np.zeros(data.trips, np.int64),
        taken=np.zeros((len(data.fleet) * width, 2)),
        drafts=no_routes(drafts, width),
    )


@inlined
def overlaps_station(data: TimedData, stops: Ints, k: int) -> bool:
    """Whether a break follows the station at `k`."""
    return k + 1 < len(stops) and data.nodes[stops[k + 1]].kind == BREAK_BEHIND


@inlined
def lay_out(data: TimedData, vehicle: int, stops: Ints, work: Work) -> bool:
    """Fill in the drives and loads, as if nobody charged; false if the riders do not fit."""
    car, totals, here = data.fleet[vehicle], work.totals[0], -1
    load = equipment = riders = private = 0
    cost, drain, arrived, serves = 0.0, 0.0, False, False
    totals.stations, totals.used = 0, 0.0
    for k in range(len(stops)):
        stop, event, ahead = data.nodes[stops[k]], work.events[k], k
        event.move = event.used = event.floor = 0.0
        event.stay, event.opens, event.closes = stop.service, stop.opens, stop.closes
        while stop.kind == BREAK_AHEAD and data.nodes[stops[ahead]].kind > END:
            ahead += 1
        if stop.kind != BREAK_BEHIND and here >= 0 and not arrived:
            node, arrived = stops[ahead], True
            minutes = driving(data, here, node)
            if minutes < ENDLESS:
                event.move, cost = travel(data, here, node), cost + data.driving_weight * minutes
                event.used = energy(data, here, node) + drain * minutes if car.electric else 0.0
                totals.used += event.used
                event.floor = least_charge(data, vehicle, here, node)
            elif riders or not car.electric:
                return False
            else:
                event.used = ENDLESS  # A station in between may yet open a way.
        work.line.ride_end[k] = -1
        if stop.kind <= END:
            here, arrived = stops[k], False
        if stop.kind == PICKUP:
            work.boarded[here], serves = k, True
            riders, private = riders + 1, private + stop.private
        elif stop.kind == DROPOFF:
            work.line.ride_end[work.boarded[here - data.trips]] = k
            riders, private = riders - 1, private - stop.private
        elif stop.kind == STATION:
            event.stay += car.station_service
            totals.stations += 1
        elif stop.kind == ORIGIN:
            totals.origin = k
        elif stop.kind == END:
            totals.end, event.closes = k, min(stop.closes, car.latest)
        load, equipment, drain = load + stop.load, equipment + stop.equipment, drain + stop.drain
        if stop.kind == PICKUP and (
            (private and riders > 1) or not has_room(data, vehicle, load, equipment)
        ):
            return False
        event.place, event.riders, cost = here, riders, cost + stop.cost
    totals.cost = cost + car.fixed_cost * serves
    return True


@inlined
def look_ahead(data: TimedData, vehicle: int, stops: Ints, work: Work) -> bool:
    """From the end back: the latest starts, hard and wished for, and the charge to leave with."""
    car, late, due = data.fleet[vehicle], np.inf, np.inf
    need = total = 0.0  # Up to the next station, and up to the end.
    for k in range(len(stops) - 1, -1, -1):
        stop, event = data.nodes[stops[k]], work.events[k]
        stay = 0.0 if stop.kind == STATION and overlaps_station(data, stops, k) else event.stay
        event.late = min(event.closes, late - stay)
        event.due = min(stop.wish_to, due - stay, event.late)
        if event.late < event.opens - TOLERANCE:
            return False
        if stop.kind == END:
            need = total = car.final_charge
        event.need, event.total = need, total
        if stop.kind == STATION:
            need = 0.0
        need, total = max(need, event.floor) + event.used, max(total, event.floor) + event.used
        late, due = event.late - event.move, event.due - event.move
    return True


@inlined
def _idle_until(data: TimedData, stops: Ints, work: Work, k: int, after: int) -> float:
    """Until when staying at a station costs nothing, or beats charging at the next one."""
    offset, until = 0.0, -np.inf
    for j in range(after, len(stops)):
        stop, event = data.nodes[stops[j]], work.events[j]
        offset += event.move
        until = max(until, stop.wish_from - offset)
        offset += event.stay
        if stop.kind == STATION:
            if stop.rate < data.nodes[stops[k]].rate:
                until = np.inf
            break
    return min(until, work.events[after].due - work.events[after].move)


@inlined
def _charging(
    data: TimedData, vehicle: int, stops: Ints, work: Work, k: int, calm: float, eager: bool
) -> float:
    """The minutes to charge at a station: what the way on needs, as far as the windows allow."""
    if data.swap_time >= 0:
        return data.swap_time
    car, event, node = data.fleet[vehicle], work.events[k], stops[k]
    after = k + 1 + overlaps_station(data, stops, k)
    most = work.events[after].late - work.events[after].move - event.early - event.stay
    minutes = minutes_to_charge(data, vehicle, node, event.charge, event.need)
    if event.total > event.need:
        until = np.inf if eager else _idle_until(data, stops, work, k, after)
        until = max(until, calm + data.nodes[node].least_stay)
        if after > k + 1:
            until = max(until, max(calm, work.events[k + 1].opens) + work.events[k + 1].stay)
        enough = minutes_to_charge(data, vehicle, node, event.charge, event.total)
        minutes = max(minutes, min(enough, until - calm - event.stay))
    least = minutes_to_charge(data, vehicle, node, event.charge, car.departure_charge)
    return max(min(minutes, most), least)


@inlined
def charge_up(
    data: TimedData, vehicle: int, stops: Ints, work: Work, charging: Floats, eager: bool
) -> bool:
    """Choose the charging, and note what it leaves short; false if a window is missed.

    A vehicle puts charging off unless it would wait anyway, or is `eager`.
    """
    car, totals, charge = data.fleet[vehicle], work.totals[0], data.fleet[vehicle].initial_charge
    totals.short, totals.shortfall, early, calm = -1, 0.0, -np.inf, -np.inf
    totals.wasted = 0.0
    for k in range(len(stops)):
        stop, event = data.nodes[stops[k]], work.events[k]
        early, calm = max(early + event.move, event.opens), max(calm + event.move, stop.wish_from)
        if early > event.late + TOLERANCE:
            return False
        floor = max(event.floor, car.final_charge * (stop.kind == END))
        lacking = floor + event.used - charge
        if lacking > TOLERANCE:
            totals.shortfall += min(lacking, 2 * car.battery + 1)
            totals.short, charge = k if totals.short < 0 else totals.short, floor
        else:
            charge -= event.used
        event.early, event.charge, charging[k] = early, charge, 0.0
        if stop.kind == STATION:
            totals.wasted += max(charge - car.reserve, 0.0) * (stop.room <= len(data.fleet))
            charging[k] = _charging(data, vehicle, stops, work, k, calm, eager)
            event.charge = charge = charge_after(data, vehicle, stops[k], charge, charging[k])
            if charge < car.departure_charge - TOLERANCE:
                return False
            event.stay = max(event.stay + charging[k], stop.least_stay)
            if overlaps_station(data, stops, k):
                rest, busy = work.events[k + 1], event.stay
                event.stay = max(min(rest.opens - early, busy - rest.stay), 0.0)
                rest.stay = max(rest.stay, busy - event.stay)
        early, calm = early + event.stay, calm + event.stay
    return True
