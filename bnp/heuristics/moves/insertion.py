"""Where a request can join a route, and what that adds to its cost before any charging."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.moves.data import (
    SearchData,
    alternatives_end,
    fixed_cost_of,
    least_time,
    link,
    shuttle_of,
)
from bnp.heuristics.moves.plan import Plan, copy_into, route_end
from bnp.heuristics.moves.rng import uniform
from bnp.pricing.routes.schedule import summarise
from bnp.pricing.tables import ENDLESS, is_private, may_serve, pull_in, travel
from bnp.runtime.compiled import TOLERANCE, Bits, Floats, Ints, inlined, kernel, pasted

_MOST_OFFERS = 4096


class Offers(NamedTuple):
    """Ways to insert one request: the pickup after one position, the drop-off after another."""

    request: Ints  # The alternative.
    vehicle: Ints
    pickup: Ints
    dropoff: Ints
    extra: Floats  # An estimate that neglects waiting, until the offer is
    firm: Ints
    nodes: Ints  # Room to spell one out.
    idle: Ints  # By vehicle group: whether one of its idle vehicles has been tried.
    scanned: Ints  # One entry: the work done on offers since it was last cleared.
    rng: Bits


class Wish(NamedTuple):
    """Which offers to list."""

    most: float = np.inf  # None that is sure to add more.
    blink: float = 0.0  # The chance that one is overlooked.
    by_vehicle: bool | np.bool_ = True  # Whether each vehicle's best is wanted, or only the best.


def new_offers(plan: Plan, rng: Bits) -> Offers:
    request, vehicle, pickup, dropoff, firm = np.zeros((5, _MOST_OFFERS), np.int64)
    nodes, idle = np.zeros(plan.routes.stops.shape[1], np.int64), np.zeros_like(plan.size)
    extra, scanned = np.zeros(_MOST_OFFERS), np.zeros(1, np.int64)
    return Offers(request, vehicle, pickup, dropoff, extra, firm, nodes, idle, scanned, rng)


@inlined
def none() -> int:
    """The index -1. Given the literal, numba would compile each callee again for that value."""
    return int(np.int64(-1))


@pasted
def spliced(
    data: SearchData, nodes: Ints, request: int, pickup: int, dropoff: int, out: Ints
) -> Ints:
    """`nodes` with a request's two stops after these positions, written into `out`."""
    end = copy_into(out, 0, nodes[: pickup + 1])
    out[end] = request
    end = copy_into(out, end + 1, nodes[pickup + 1 : dropoff + 1])
    out[end] = request + data.tables.requests
    return out[: copy_into(out, end + 1, nodes[dropoff + 1 :])]


@inlined
def _onward(data: SearchData, plan: Plan, vehicle: int, position: int, start: int) -> float:
    """The drive from `start` to what follows a position: a customer, or else the route's depot."""
    if position + 1 < plan.size[vehicle]:
        return link(data, start, plan.nodes[vehicle, position + 1])
    end = route_end(data, plan, vehicle)
    return link(data, start, end) if end >= 0 else 0.0


@inlined
def _pulls(data: SearchData, nodes: Ints, position: int, first: int, last: int) -> float:
    """The stop time that a detour after this position adds on its way out and back."""
    tables, here = data.tables, nodes[position]
    after = nodes[position + 1] if position + 1 < len(nodes) else nodes[0]
    return (
        pull_in(tables, here, first) + pull_in(tables, last, after) - pull_in(tables, here, after)
    )


@kernel
def firm_up(data: SearchData, plan: Plan, offers: Offers, index: int) -> None:
    """Make an offer exact, by scheduling only the fragment that the request ends up in."""
    vehicle, pickup, dropoff = offers.vehicle[index], offers.pickup[index], offers.dropoff[index]
    tables, nodes, request = data.tables, plan.nodes[vehicle], offers.request[index]
    first = plan.first[vehicle, pickup] if plan.load[vehicle, pickup] else pickup + 1
    last = plan.last[vehicle, dropoff]
    fragment = spliced(
        data, nodes[first : last + 1], request, pickup - first, dropoff - first, offers.nodes
    )
    drives = link(data, nodes[first - 1], fragment[0])
    drives += _onward(data, plan, vehicle, last, fragment[-1]) - plan.leg[vehicle, last]
    extra = summarise(tables, fragment, plan.memo.work).cost + tables.weights.driving * drives
    extra -= plan.spent[vehicle, last] - plan.spent[vehicle, first - 1]
    extra += fixed_cost_of(data, vehicle) * (plan.size[vehicle] == 1)
    offers.extra[index], offers.firm[index] = extra, 1
    offers.scanned[0] += 8 + 2 * len(fragment)


@inlined
def _first_in_time(late: Floats, time: float) -> int:
    """The first position whose successor can still be served after `time`."""
    low, high = 0, len(late) - 1
    while low < high:
        middle = (low + high) >> 1
        if late[middle + 1] < time:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _leeway(data: SearchData, plan: Plan, vehicle: int) -> float:
    """What a route spends on stations and on its choice of depot, which a change might save."""
    last = plan.size[vehicle] - 1
    needed = plan.spent[vehicle, last] + fixed_cost_of(data, vehicle) * (last > 0)
    if len(data.depot_groups) == 1 or data.tables.shifts.ending[plan.nodes[vehicle, 0]]:
        needed += data.tables.weights.driving * plan.leg[vehicle, last]
    return max(plan.routes.cost[vehicle] - needed, 0.0)


@pasted
def _add_offers(
    data: SearchData, plan: Plan, request: int, vehicle: int, offers: Offers, count: int, wish: Wish
) -> tuple[int, float]:
    """List one vehicle's offers. Returns their new count, and what a rival must stay below."""
    tables, target, shuttle = (
        data.tables,
        request + data.tables.requests,
        shuttle_of(data, vehicle),
    )
    earliest, latest, service = tables.earliest, tables.latest, tables.service
    size, nodes, load = plan.size[vehicle], plan.nodes[vehicle], plan.load[vehicle]
    early, late, leg = plan.early[vehicle], plan.late[vehicle], plan.leg[vehicle]
    slack, riders, waited = plan.slack[vehicle], plan.riders[vehicle], plan.waited[vehicle]
    margin, weight = 4 * TOLERANCE, tables.weights.driving
    seats, longest = (
        shuttle.seats - tables.riders.load[request],
        tables.riders.max_ride[request] + margin,
    )
    fixed, leeway = shuttle.fixed_cost * (size == 1), _leeway(data, plan, vehicle)
    direct, most, scanned = (
        tables.weights.direct_share * travel(tables, request, target),
        wish.most,
        2,
    )
    # Stay within the longest duration from the latest start, and back from the earliest end.
    back_by = min(latest[target], late[0] + shuttle.max_duration) + margin
    if early[size - 1] - latest[request] > shuttle.max_duration + margin:
        return count, most
    if not may_serve(tables, shuttle, request):
        return count, most
    alone, pulling = is_private(tables, request), len(tables.drives.pull_in) > 0
    for pickup in range(_first_in_time(late[:size], earliest[request] - margin), size):
        time, scanned = early[pickup] + service[nodes[pickup]], scanned + 1
        if time > latest[request] + margin:
            break
        time = max(time + least_time(data, nodes[pickup], request), earliest[request])
        if time > latest[request] + margin or load[pickup] > seats:
            continue
        if (alone and load[pickup]) or is_private(tables, nodes[pickup]):
            continue
        fetch = link(data, nodes[pickup], request) - leg[pickup]
        onward = _onward(data, plan, vehicle, pickup, request)
        if fixed + weight * (fetch + onward) > most + leeway and onward < ENDLESS:
            continue
        here, ride, boards = request, 0.0, latest[request]
        for dropoff in range(pickup, size):
            scanned += 1
            if dropoff > pickup:
                if alone or is_private(tables, nodes[dropoff]):
                    break
                drive = onward if here == request else leg[dropoff - 1]
                drive += pull_in(tables, here, nodes[dropoff])
                here, ride = nodes[dropoff], ride + drive + service[nodes[dropoff]]
                time = max(time + drive, early[dropoff] if data.metric else earliest[here])
                if time > late[dropoff] + margin or ride > longest or load[dropoff] > seats:
                    break
                if data.metric:
                    boards = min(boards, late[dropoff] - ride + service[here] - service[request])
            time += service[here]
            drive = travel(tables, here, target)
            done = max(time + drive, earliest[target])
            if done > back_by:
                continue
            # The two detours, in minutes of driving; with no stop in between, they are one.
            second = (
                drive
                - pull_in(tables, here, target)
                + _onward(data, plan, vehicle, dropoff, target)
            )
            first = 0.0
            if dropoff > pickup:
                first, second = fetch + onward, second - leg[dropoff]
            else:
                second += fetch
            extra = fixed + weight * (first + second)
            if extra > most + leeway:
                continue
            if dropoff + 1 == size:
                if done > data.closing[target] + margin:
                    continue
            elif (
                done + service[target] + least_time(data, target, nodes[dropoff + 1])
                > late[dropoff + 1] + margin
            ):
                continue
            own = max(ride + drive, done - boards - service[request])
            if pulling and dropoff > pickup:
                first += _pulls(data, nodes[:size], pickup, request, request)
                second += _pulls(data, nodes[:size], dropoff, target, target)
            elif pulling:
                second += _pulls(data, nodes[:size], pickup, request, target)
                second += pull_in(tables, request, target)
            first += service[request] * (dropoff > pickup)
            second += service[target] + service[request] * (dropoff == pickup)
            if (
                own > longest
                or first + min(second, 0.0) > slack[pickup] + margin
                or second + min(first, 0.0) > slack[dropoff] + margin
            ):
                continue
            if tables.weights.ride:  # Others ride longer, unless they were waiting anyway.
                others = tables.weights.ride * (riders[pickup] * first + riders[dropoff] * second)
                before = plan.first[vehicle, pickup] - 1 if load[pickup] else pickup
                extra += tables.weights.ride * (own - direct)
                extra += max(others - (waited[dropoff] - waited[before]), min(others, 0.0))
            if extra > most + leeway or count == _MOST_OFFERS or uniform(offers.rng) < wish.blink:
                continue
            offers.request[count], offers.vehicle[count] = request, vehicle
            offers.pickup[count], offers.dropoff[count] = pickup, dropoff
            offers.extra[count], offers.firm[count], count = extra, data.plain, count + 1
            if data.plain:
                most = min(most, extra)
    offers.scanned[0] += scanned
    return count, most


@kernel
def find_offers(
    data: SearchData, plan: Plan, request: int, vehicles: Ints, offers: Offers, wish: Wish
) -> int:
    """List the insertions into these vehicles that pass every filter, and count them.

    Each filter takes constant time and rejects only what no schedule and no stations can mend.
    Of identical idle vehicles only one is tried.
    """
    count = 0
    for vehicle in vehicles:
        offers.idle[data.vehicle_group[vehicle]] = 0
    for vehicle in vehicles:
        if plan.size[vehicle] == 1:
            if fixed_cost_of(data, vehicle) > plan.funds[0]:
                continue
            if route_end(data, plan, vehicle) >= 0:
                if offers.idle[data.vehicle_group[vehicle]]:
                    continue
                offers.idle[data.vehicle_group[vehicle]] = 1
        elif plan.size[vehicle] + 2 > plan.nodes.shape[1]:
            continue
        for alternative in range(request, alternatives_end(data, request)):
            count, most = _add_offers(data, plan, alternative, vehicle, offers, count, wish)
            if not wish.by_vehicle:
                wish = Wish(most, wish.blink, wish.by_vehicle)
    return count


@inlined
def cheapest_offer(
    data: SearchData, plan: Plan, offers: Offers, count: int, below: float, crowding: float
) -> int:
    """The index of the least exact `extra`; -1 if none is `below`. Infinity marks a used offer.

    With `crowding` at 1, the cost of the offer's route counts too.
    """
    while True:
        best, least = none(), np.inf
        offers.scanned[0] += count >> 3
        for index in range(count):
            key = offers.extra[index]
            if crowding:
                key += crowding * plan.routes.cost[offers.vehicle[index]]
            if key < least:
                best, least = index, key
        if not least < below:
            return -1
        if offers.firm[best]:
            return best
        firm_up(data, plan, offers, best)


@pasted
def spell_out(data: SearchData, plan: Plan, offers: Offers, index: int) -> Ints:
    """The origin and customers of the route that an offer gives."""
    vehicle, request = offers.vehicle[index], offers.request[index]
    nodes = plan.nodes[vehicle, : plan.size[vehicle]]
    return spliced(data, nodes, request, offers.pickup[index], offers.dropoff[index], offers.nodes)
