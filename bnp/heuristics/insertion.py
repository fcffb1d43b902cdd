"""Where a request can join a route, and what that adds to its cost before any charging."""

from typing import NamedTuple

import numpy as np

from bnp.heuristics.plan import LONGEST_FRAGMENT, Plan, copy_into
from bnp.heuristics.world import World, alternatives_end, least_drive, link
from bnp.pricing.compiled import TOLERANCE, Floats, Ints, inlined, kernel, pasted
from bnp.pricing.schedule import summarise
from bnp.pricing.tables import travel

_MOST_OFFERS = 4096


class Offers(NamedTuple):
    """Ways to insert one request: the pickup after one position, the drop-off after another."""

    request: Ints  # The alternative.
    vehicle: Ints
    pickup: Ints
    dropoff: Ints
    extra: Floats
    nodes: Ints  # Room to spell one out.


def new_offers(plan: Plan) -> Offers:
    request, vehicle, pickup, dropoff = np.zeros((4, _MOST_OFFERS), np.int64)
    nodes = np.zeros(plan.routes.stops.shape[1], np.int64)
    return Offers(request, vehicle, pickup, dropoff, np.zeros(_MOST_OFFERS), nodes)


@pasted
def spliced(world: World, nodes: Ints, request: int, pickup: int, dropoff: int, out: Ints) -> Ints:
    """`nodes` with a request's two stops after these positions, written into `out`."""
    end = copy_into(out, 0, nodes[: pickup + 1])
    out[end] = request
    end = copy_into(out, end + 1, nodes[pickup + 1 : dropoff + 1])
    out[end] = request + world.tables.requests
    return out[: copy_into(out, end + 1, nodes[dropoff + 1 :])]


@inlined
def _onward(world: World, plan: Plan, vehicle: int, position: int, start: int) -> float:
    """The drive from `start` to what follows a position: a customer, or else the route's depot."""
    if position + 1 < plan.size[vehicle]:
        return travel(world.tables, start, plan.nodes[vehicle, position + 1])
    end = plan.routes.stops[vehicle, plan.routes.length[vehicle] - 1]
    return link(world, start, end) if end >= world.tables.first_depot else 0.0


@pasted
def _extra_cost(
    world: World, plan: Plan, vehicle: int, request: int, pickup: int, dropoff: int, out: Ints
) -> float:
    """The exact change, from scheduling only the fragment that the request ends up in."""
    tables, nodes = world.tables, plan.nodes[vehicle]
    first = plan.first[vehicle, pickup] if plan.load[vehicle, pickup] else pickup + 1
    last = plan.last[vehicle, dropoff]
    if last - first + 2 >= LONGEST_FRAGMENT:
        return np.inf
    fragment = spliced(
        world, nodes[first : last + 1], request, pickup - first, dropoff - first, out
    )
    drives = link(world, nodes[first - 1], fragment[0])
    drives += _onward(world, plan, vehicle, last, fragment[-1])
    drives -= _onward(world, plan, vehicle, last, nodes[last])
    before = plan.spent[vehicle, last] - plan.spent[vehicle, first - 1]
    return (
        summarise(tables, fragment, plan.memo.work).cost + tables.driving_weight * drives - before
    )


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


@pasted
def _add_offers(
    world: World, plan: Plan, request: int, vehicles: Ints, offers: Offers, count: int
) -> int:
    tables, target = world.tables, request + world.tables.requests
    earliest, latest, service = tables.earliest, tables.latest, tables.service
    margin = 4 * TOLERANCE
    for vehicle in vehicles:
        size, nodes, late = plan.size[vehicle], plan.nodes[vehicle], plan.late[vehicle]
        most = world.fleet[vehicle, 1] - tables.load[request]
        if size + 2 > len(nodes):
            continue
        for pickup in range(_first_in_time(late[:size], earliest[request] - margin), size):
            time = plan.early[vehicle, pickup] + service[nodes[pickup]]
            if time > latest[request] + margin:
                break
            time = max(time + least_drive(world, nodes[pickup], request), earliest[request])
            if time > latest[request] + margin:
                continue
            here, ride = request, 0.0
            for dropoff in range(pickup, size):
                if plan.load[vehicle, dropoff] > most:
                    break
                if dropoff > pickup:
                    leg, here = travel(tables, here, nodes[dropoff]), nodes[dropoff]
                    time, ride = max(time + leg, earliest[here]), ride + leg + service[here]
                    if time > late[dropoff] + margin or ride > tables.max_ride[request] + margin:
                        break
                time += service[here]
                leg = travel(tables, here, target)
                done = max(time + leg, earliest[target])
                if done > latest[target] + margin or ride + leg > tables.max_ride[request] + margin:
                    continue
                done += service[target] - margin
                if dropoff + 1 < size and (
                    done + least_drive(world, target, nodes[dropoff + 1]) > late[dropoff + 1]
                ):
                    continue
                extra = _extra_cost(world, plan, vehicle, request, pickup, dropoff, offers.nodes)
                if extra < np.inf and count < _MOST_OFFERS:
                    offers.vehicle[count], offers.extra[count] = vehicle, extra
                    offers.pickup[count], offers.dropoff[count] = pickup, dropoff
                    offers.request[count], count = request, count + 1
    return count


@kernel
def find_offers(world: World, plan: Plan, request: int, vehicles: Ints, offers: Offers) -> int:
    """List the insertions into these vehicles that pass every filter, and count them.

    Each filter takes constant time and rejects only what no schedule and no stations can mend.
    """
    count = 0
    for alternative in range(request, alternatives_end(world, request)):
        count = _add_offers(world, plan, alternative, vehicles, offers, count)
    return count


@inlined
def cheapest_offer(offers: Offers, count: int) -> int:
    """The index of the least `extra`; -1 if all are used up, which infinity marks."""
    best, least = -1, np.inf
    for index in range(count):
        if offers.extra[index] < least:
            best, least = index, offers.extra[index]
    return best


@pasted
def spell_out(world: World, plan: Plan, offers: Offers, index: int) -> Ints:
    """The origin and customers of the route that an offer gives."""
    vehicle, request = offers.vehicle[index], offers.request[index]
    nodes = plan.nodes[vehicle, : plan.size[vehicle]]
    return spliced(world, nodes, request, offers.pickup[index], offers.dropoff[index], offers.nodes)
