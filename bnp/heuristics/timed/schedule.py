"""A good schedule for one route, while the other vehicles keep theirs.

Given the charging, it is the best one, unless a limit on a ride or on the duration binds or a plug
is taken. Then it is only feasible. `master/timed/retiming.py` finds the best for a whole plan.
"""

import numpy as np

from bnp.heuristics.timed.events import Work, charge_up, lay_out, look_ahead
from bnp.heuristics.timed.plan import Plan, mission_without, steering
from bnp.pricing.routes.schedule import meet_ride_limits
from bnp.pricing.timed import cost_function
from bnp.pricing.timed.data import STATION, TimedData, counts_for_mission
from bnp.runtime.compiled import TOLERANCE, Floats, Ints, inlined, kernel

_MOST_QUEUES = 12
_COST_OF_A_VISIT = 1e-7  # Among equal routes, the one with fewer stations wins.


@inlined
def _best_starts(data: TimedData, stops: Ints, work: Work, starts: Floats, mission: float) -> bool:
    function, events, end = work.function, work.events, work.totals[0].end
    cost_function.begin(function, events[0].opens, 0.0)
    for k in range(len(stops)):
        stop, event = data.nodes[stops[k]], events[k]
        if k:
            cost_function.delay(function, events[k - 1].stay + event.move)
        cost_function.wait(function, event.opens)
        event.early = function[cost_function.READY]
        if event.early > event.closes + TOLERANCE:
            return False
        weight, wish_from, wish_to = stop.weight, stop.wish_from, stop.wish_to
        if k == end:
            weight, wish_from, wish_to = data.mission_weight, -np.inf, mission
        cost_function.serve(function, stop.slope, weight, wish_from, wish_to, event.closes)
        starts[k] = cost_function.best_time(function)
    for k in range(len(stops) - 2, -1, -1):
        starts[k] = min(starts[k], starts[k + 1] - events[k].stay - events[k + 1].move)
    return True


@inlined
def _keep_limits(data: TimedData, vehicle: int, stops: Ints, work: Work, starts: Floats) -> bool:
    """Put off pickups, and the start, as far as the limits on rides and duration demand."""
    line, events, totals, length = work.line, work.events, work.totals[0], len(stops)
    line.ride_end[totals.origin], line.offset[0], broken = totals.end, 0.0, False
    for k in range(1, length):
        line.offset[k] = line.offset[k - 1] + events[k - 1].stay + events[k].move
    for k in range(length):
        end = line.ride_end[k]
        if end >= 0:
            longest = data.nodes[stops[k]].longest
            line.ride_slack[k] = longest - (line.offset[end] - line.offset[k])
            if line.ride_slack[k] < -TOLERANCE:
                return False
            line.ride_slack[k] = max(line.ride_slack[k], 0.0)
            broken |= starts[end] - starts[k] > longest + TOLERANCE
    if not broken:
        return True
    upper = np.inf
    for k in range(length - 1, -1, -1):
        upper = line.upper[k] = min(upper, events[k].closes - line.offset[k])
    for k in range(length):  # Now `upper` becomes the latest feasible schedule.
        for j in range(k + 1, line.ride_end[k] + 1):
            line.upper[j] = min(line.upper[j], line.upper[k] + line.ride_slack[k])
    for k in range(length):
        if line.upper[k] + line.offset[k] < events[k].early - TOLERANCE:
            return False
        work.shift[k] = min(starts[k] - line.offset[k], line.upper[k])
    if not meet_ride_limits(line, work.shift, length):
        return False
    for k in range(length):
        starts[k] = line.offset[k] + work.shift[k]
    return True


@inlined
def _others_at(data: TimedData, plan: Plan, vehicle: int, station: int, taken: Floats) -> int:
    routes, count = plan.routes, 0
    for other in range(len(plan.size)):
        for visit in range(1, 1 + plan.stays[other, 0] * (other != vehicle)):
            k = plan.stays[other, visit]
            if routes.stops[other, k] == station:
                busy = data.nodes[station].service + data.fleet[other].station_service
                taken[count, 0] = routes.starts[other, k]
                taken[count, 1] = routes.starts[other, k] + busy + routes.charging[other, k]
                count += 1
    return count


@inlined
def _plug_is_free(taken: Floats, count: int, plugs: int, start: float, end: float) -> bool:
    for j in range(count):
        moment = max(taken[j, 0], start) + TOLERANCE
        if moment < min(taken[j, 1], end):
            busy = 0
            for i in range(count):
                busy += taken[i, 0] <= moment < taken[i, 1]
            if busy >= plugs:
                return False
    return True


@inlined
def _join_queue(
    data: TimedData, plan: Plan, vehicle: int, stops: Ints, work: Work, row: int
) -> bool:
    """Narrow the window of the first visit that finds no plug; false if there is no such visit."""
    taken = work.taken
    for k in range(len(stops)):
        stop, event, start = data.nodes[stops[k]], work.events[k], work.drafts.starts[row, k]
        if stop.kind != STATION or not stop.plugs:
            continue
        busy = stop.service + data.fleet[vehicle].station_service + work.drafts.charging[row, k]
        count = _others_at(data, plan, vehicle, stops[k], taken)
        if _plug_is_free(taken, count, stop.plugs, start, start + busy):
            continue
        sooner, later = -np.inf, np.inf
        for j in range(2 * count):
            option = taken[j >> 1, 1] if j & 1 else taken[j >> 1, 0] - busy
            if max(sooner, event.early - TOLERANCE) < option < later and _plug_is_free(
                taken, count, stop.plugs, option, option + busy
            ):
                sooner, later = (option, later) if option < start else (sooner, option)
        if start - sooner < later - start or later > event.late:
            event.closes = sooner
        else:
            event.opens = later
        return True
    return False


@kernel
def schedule(data: TimedData, plan: Plan, vehicle: int, work: Work, row: int) -> float:
    """Time a draft. Returns its cost, with its energy and its part in the mission; or infinity.

    A route that runs out of charge is timed all the same, and `work.totals` says where.
    """
    drafts, totals = work.drafts, work.totals[0]
    stops, starts = drafts.stops[row, : drafts.length[row]], drafts.starts[row]
    totals.effort += 4 + len(stops)
    for turn in range(2):
        if not (lay_out(data, vehicle, stops, work) and look_ahead(data, vehicle, stops, work)):
            return np.inf
        timely = charge_up(data, vehicle, stops, work, drafts.charging[row], turn > 0)
        if totals.stations < 2 or (timely and totals.short < 0):
            break
    if not timely:
        return np.inf
    mission = mission_without(plan, vehicle) if data.mission_weight else 0.0
    for queues in range(_MOST_QUEUES + 1):
        if queues == _MOST_QUEUES or not (
            _best_starts(data, stops, work, starts, mission)
            and _keep_limits(data, vehicle, stops, work, starts)
        ):
            return np.inf
        if not (totals.stations and _join_queue(data, plan, vehicle, stops, work, row)):
            break
    cost = totals.cost + _COST_OF_A_VISIT * totals.stations
    for k in range(len(stops)):
        stop, start = data.nodes[stops[k]], starts[k]
        cost += stop.slope * start
        cost += stop.weight * max(stop.wish_from - start, start - stop.wish_to, 0.0)
    counts = counts_for_mission(data, work.events[totals.end - 1].place, stops[totals.end])
    drafts.cost[row], drafts.finish[row] = cost, starts[totals.end] * counts
    drafts.used[row], drafts.wasted[row] = totals.used, totals.wasted
    cost += steering(plan, drafts, row)
    return cost + data.mission_weight * max(drafts.finish[row] - mission, 0.0)
