"""Inserts a request: estimates each way from the present schedule, and completes the likeliest."""

import numpy as np

from bnp.heuristics.moves.rng import uniform
from bnp.heuristics.timed.completion import BEST, DRAFT, complete, row
from bnp.heuristics.timed.plan import (
    Plan,
    claim,
    copy_route,
    install,
    is_scarce,
    mission_without,
    steering,
)
from bnp.heuristics.timed.state import MOST_OFFERS, SearchState, put_draft
from bnp.pricing.timed.data import (
    DROPOFF,
    TimedData,
    has_room,
    least_travel,
)
from bnp.runtime.compiled import TOLERANCE, Ints, inlined, kernel, pasted

_AFRESH = 0.25  # How often a route chooses its stations and breaks anew.
_LOOK_AHEAD = 12


@inlined
def _cost_at(data: TimedData, node: int, time: float) -> float:
    stop = data.nodes[node]
    return stop.slope * time + stop.weight * max(stop.wish_from - time, time - stop.wish_to, 0.0)


@inlined
def _push(
    data: TimedData, state: SearchState, vehicle: int, k: int, arrival: float, mission: float
) -> float:
    """What it costs if the stops from position `k` on cannot begin before `arrival`."""
    positions, size, cost = state.plan.positions[vehicle], state.plan.size[vehicle], 0.0
    for j in range(k, size):
        here = positions[j]
        if arrival <= here.start or j > k + _LOOK_AHEAD:
            return max(cost, 0.0)
        cost += _cost_at(data, here.node, arrival) - _cost_at(data, here.node, here.start)
        arrival += here.stay
        arrival += least_travel(data, here.node, _following(data, state, vehicle, j))
    return max(cost, 0.0) + data.mission_weight * max(arrival - mission, 0.0)


@inlined
def _following(data: TimedData, state: SearchState, vehicle: int, k: int) -> int:
    """The node after a position: that of the next, or else a likely end."""
    if k + 1 < state.plan.size[vehicle]:
        return state.plan.positions[vehicle, k + 1].node
    routes = state.plan.routes
    for index in range(routes.length[vehicle] - 1, 0, -1):
        if routes.stops[vehicle, index] < data.first_break:
            return routes.stops[vehicle, index]
    return min(data.fleet[vehicle].ends, data.first_break - 1)


@inlined
def _seats(data: TimedData, state: SearchState, vehicle: int, k: int, trip: int) -> bool:
    here, stop = state.plan.positions[vehicle, k], data.nodes[trip]
    return not (here.private or (stop.private and here.riders)) and has_room(
        data, vehicle, here.load + stop.load, here.equipment + stop.equipment
    )


@inlined
def _reach(data: TimedData, plan: Plan, vehicle: int) -> tuple[float, float]:
    """How much more energy a route can use at best, and what it may cost to go beyond that."""
    car, beyond = data.fleet[vehicle], data.typical if len(data.energies) else np.inf
    if not (car.electric and plan.routes.length[vehicle]):
        return np.inf, 0.0
    for node in range(2 * data.trips, data.first_origin):
        beyond = data.typical if plan.free[node] > 0 else beyond
    most = max(car.initial_charge, car.reserve) + plan.stays[vehicle, 0] * (
        car.battery - car.reserve
    )
    if data.nodes[car.origin].row < 0 or car.ends + 1 != car.ends_end:
        beyond = data.typical  # Another start or end may be nearer.
    return most - max(car.final_charge, car.reserve) - plan.routes.used[vehicle] + TOLERANCE, beyond


@pasted
def _add_offers(
    data: TimedData, state: SearchState, trip: int, vehicle: int, count: int, most: float
) -> int:
    """Merge a vehicle's offers with estimates under `most` into the list, and count that."""
    plan, offers, target, car = state.plan, state.offers, trip + data.trips, data.fleet[vehicle]
    positions, size, on, off = (
        plan.positions[vehicle],
        plan.size[vehicle],
        data.nodes[trip],
        data.nodes[target],
    )
    mission = mission_without(plan, len(plan.size)) if data.mission_weight else 0.0
    reach, beyond = _reach(data, plan, vehicle)
    price = plan.energy_price[0] * car.electric
    per_minute = data.driving_weight + price * data.discharge
    for pickup in range(size):
        before = positions[pickup]
        drive = least_travel(data, before.node, trip)
        lag = data.nodes[before.node].service + drive
        if before.early > on.closes + TOLERANCE:
            break
        early, after = max(before.early + lag, on.opens), _following(data, state, vehicle, pickup)
        if early > on.closes + TOLERANCE or not _seats(data, state, vehicle, pickup, trip):
            continue
        boards = time = max(before.calm + (before.stay + drive), on.wish_from)
        detour = drive - least_travel(data, before.node, after)
        least = detour + least_travel(data, trip, after) - 2 * on.stop_time
        if beyond == np.inf and data.discharge * least > reach:
            continue
        # The ride is costed apart, since the pickup can often be put off.
        cost = _cost_at(data, trip, time) + data.ride_weight * time + on.cost
        cost += car.fixed_cost * (size == 1)
        here, ride, skipped = trip, on.service, 0.0
        for dropoff in range(pickup, size):
            state.work.totals[0].effort += 1
            if dropoff > pickup:
                position = positions[dropoff]
                if position.node >= 2 * data.trips:
                    break
                lag = least_travel(data, here, position.node)
                detour += lag - skipped * (dropoff > pickup + 1)
                ride += lag + data.nodes[position.node].service
                lag += data.nodes[here].service
                here = position.node
                early = max(early + lag, data.nodes[here].opens)
                time = max(time + lag, position.calm)
                pushed = max(time, position.start)
                cost += _cost_at(data, here, pushed) - _cost_at(data, here, position.start)
                if (
                    early > position.late + TOLERANCE
                    or ride > on.longest + TOLERANCE
                    or not _seats(data, state, vehicle, dropoff, trip)
                ):
                    break
                after = _following(data, state, vehicle, dropoff)
                skipped = least_travel(data, here, after)
            if cost + per_minute * least > (
                offers[count - 1].extra if count == MOST_OFFERS else most
            ):
                break
            lag, onward = least_travel(data, here, target), least_travel(data, target, after)
            soonest = max(early + data.nodes[here].service + lag, off.opens)
            if (
                soonest > off.closes + TOLERANCE
                or ride + lag > on.longest + TOLERANCE
                or (
                    dropoff + 1 < size
                    and soonest + off.service + onward > positions[dropoff + 1].late + TOLERANCE
                )
            ):
                continue
            alights = max(time + data.nodes[here].service + lag, off.wish_from)
            driven = detour + lag + onward - skipped
            extra = cost + per_minute * driven + data.ride_weight * (ride + lag - alights)
            extra += _cost_at(data, target, alights)
            extra += _push(
                data, state, vehicle, dropoff + 1, alights + off.service + onward, mission
            )
            laden = on.drain * (ride + lag - on.service)
            extra += price * laden
            if data.discharge * (driven - on.stop_time - off.stop_time) + 0.5 * laden > reach:
                extra += beyond
            if not extra < most or uniform(state.rng) < state.tuning[0].blink:
                continue
            slot, count = count, min(count + 1, MOST_OFFERS)
            while slot and offers[slot - 1].extra > extra:
                offers[slot], slot = offers[slot - 1], slot - 1
            offer = offers[slot]
            offer.trip, offer.vehicle, offer.pickup, offer.dropoff = trip, vehicle, pickup, dropoff
            offer.extra, offer.time = extra, boards
    return count


@inlined
def _spell_out(data: TimedData, state: SearchState, which: int, out: Ints) -> int:
    """The route that an offer gives. A station or break beside the new stops goes by its time."""
    offer, routes, length = state.offers[which], state.plan.routes, 0
    vehicle, car = offer.vehicle, data.fleet[offer.vehicle]
    if not routes.length[vehicle]:
        out[0], out[1], out[2], out[3] = car.origin, offer.trip, offer.trip + data.trips, car.ends
        return 4
    positions, stops = state.plan.positions[vehicle], routes.stops[vehicle]
    on, off = positions[offer.pickup].index + 1, positions[offer.dropoff].index + 1
    contrary = uniform(state.rng) < 0.2
    while data.nodes[stops[on]].kind > DROPOFF and not car.ends <= stops[on] < car.ends_end:
        if is_scarce(data, stops[on]):
            break
        sooner = (routes.starts[vehicle, on] < offer.time) != contrary
        if not (sooner or offer.dropoff > offer.pickup):
            break
        on += 1
    off = max(on, off)
    for k in range(routes.length[vehicle]):
        if k == on:
            out[length], length = offer.trip, length + 1
        if k == off:
            out[length], length = offer.trip + data.trips, length + 1
        if not on <= k < off or data.nodes[stops[k]].kind <= DROPOFF:
            out[length], length = stops[k], length + 1
    return length


@inlined
def _has_extras(data: TimedData, stops: Ints) -> bool:
    """Stations or breaks, that is."""
    others = 0
    for node in stops:
        others += node >= 2 * data.trips
    return others > 2


@kernel
def insert(data: TimedData, state: SearchState, request: int, most: float, noise: float) -> None:
    """Insert a request where it costs least, if that is under `most`."""
    plan, work, count, trips = state.plan, state.work, 0, data.requests[request]
    for vehicle in state.vehicles:
        if data.allowed[request, vehicle] and plan.size[vehicle] + 2 <= plan.positions.shape[1]:
            for trip in range(trips.first, trips.end):
                count = _add_offers(data, state, trip, vehicle, count, most + state.tuning[0].doubt)
    chosen, timed = -1, 0
    for which in range(count):
        vehicle = state.offers[which].vehicle
        if (
            timed >= state.tuning[0].most_timed
            or state.offers[which].extra > most + state.tuning[0].doubt
        ):
            break
        if plan.routes.length[vehicle] + 4 > plan.routes.stops.shape[1]:
            continue
        before = plan.routes.cost[vehicle] + steering(plan, plan.routes, vehicle)
        spelt = state.cut.stops[0]
        if data.mission_weight:
            late = plan.routes.finish[vehicle] - mission_without(plan, vehicle)
            before += data.mission_weight * max(late, 0.0)
        stops = spelt[: _spell_out(data, state, which, spelt)]
        extras = _has_extras(data, stops)
        claim(data, plan, vehicle, -1)
        for turn in range(1 + extras):
            bare, cost = turn == extras, np.inf
            if put_draft(data, state, vehicle, stops, bare, 0.1):
                cost = complete(data, plan, vehicle, work, state.edits, before + most, noise)
            if cost < np.inf:
                chosen, most = vehicle, cost - before - 1e-9
                copy_route(work.drafts, DRAFT, work.drafts, BEST)
            if chosen >= 0 and uniform(state.rng) > _AFRESH:
                break
        claim(data, plan, vehicle, 1)
        timed += chosen >= 0
    if chosen >= 0:
        install(data, plan, chosen, work.drafts, row(BEST))
        state.changed[chosen] = 1
