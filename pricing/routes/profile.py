"""Battery profiles: the most charge a vehicle can have if it must be ready by a given time.

A profile is a row of floats: the earliest time, the charge then, and for each of the instance's
rates (fastest first) the spare energy that staying longer at earlier stations would add at that
rate. It is a concave, piecewise-linear function of time, and so defers every charging decision
until a later stop needs the energy.
"""

import math
from typing import NamedTuple

from bnp.pricing.shifts import ORDINARY
from bnp.pricing.tables import ENDLESS, Tables, VehicleData, energy, is_station, travel
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, inlined

READY, CHARGE, SPARE = 0, 1, 2


class Step(NamedTuple):
    """A move that must begin within a window: a fragment, or an empty drive."""

    earliest: float
    latest: float
    duration: float
    energy: float


@inlined
def top_up(tables: Tables, start: int, end: int) -> float:
    """The entry of `Shifts.top_up` for a drive. That for a customer stands at the origin itself."""
    if not len(tables.shifts.top_up) or start < tables.first_origin:
        return ORDINARY
    column = (end if end >= 2 * tables.requests else start) - 2 * tables.requests
    return tables.shifts.top_up[start - tables.first_origin, column]


@inlined
def empty_drive(tables: Tables, start: int, end: int) -> Step:
    """From leaving `start` until service can begin at `end`, or charging if it is a station."""
    minutes = travel(tables, start, end)
    stay = (
        tables.service[end] + max(tables.charging.swap_time, 0.0)
        if is_station(tables, end)
        else 0.0
    )
    earliest, latest = tables.earliest[end] - minutes, tables.latest[end] - minutes
    first = top_up(tables, start, end)
    if first == ORDINARY:
        return Step(earliest, latest, minutes + stay, energy(tables, start, end))
    if first == math.inf:
        return Step(earliest, -ENDLESS, minutes + stay, 0.0)
    return Step(earliest, latest, minutes + stay + first, 0.0)


@inlined
def set_out(tables: Tables, shuttle: VehicleData, profile: Floats) -> None:
    """The profile of a vehicle about to leave its origin."""
    profile[READY] = tables.earliest[shuttle.origin] + tables.service[shuttle.origin]
    profile[CHARGE] = shuttle.initial_charge
    for rank in range(len(tables.charging.rates)):
        profile[SPARE + rank] = 0.0


@inlined
def most_charge(profile: Floats) -> float:
    """The charge that can be reached with all the time that the earlier windows allow."""
    total = profile[CHARGE]
    for column in range(SPARE, len(profile)):
        total += profile[column]
    return total


@inlined
def charge_by(profile: Floats, rates: Floats, time: float) -> float:
    """The most charge with which the vehicle can be ready by `time`, no earlier than READY."""
    charge, minutes = profile[CHARGE], time - profile[READY]
    for rank in range(len(rates)):
        if minutes <= 0:
            break
        charge += min(profile[SPARE + rank], minutes * rates[rank])
        minutes -= profile[SPARE + rank] / rates[rank]
    return charge


@inlined
def ready_with(profile: Floats, rates: Floats, charge: float) -> float:
    """The earliest time at which the vehicle can be ready with `charge`, or with all it can get."""
    time, missing = profile[READY], charge - profile[CHARGE]
    for rank in range(len(rates)):
        time += max(min(profile[SPARE + rank], missing), 0.0) / rates[rank]
        missing -= profile[SPARE + rank]
    return time


@inlined
def drive(profile: Floats, rates: Floats, step: Step, after: Floats) -> bool:
    """Write the profile after `step`, and return whether the step can be taken at all."""
    time, charge = profile[READY], profile[CHARGE]
    for rank in range(len(rates)):
        # Charge earlier on for as long as we would wait anyway, or as the step needs.
        lacking = step.energy - charge if charge < step.energy - TIE else 0.0
        wanted = max((step.earliest - time) * rates[rank], lacking)
        taken = min(profile[SPARE + rank], wanted)
        after[SPARE + rank] = profile[SPARE + rank] - taken
        charge += taken
        time += taken / rates[rank]
    time = max(time, step.earliest)
    if time > step.latest + TOLERANCE or charge < step.energy - TOLERANCE:
        return False
    minutes = max(step.latest - time, 0.0)
    for rank in range(len(rates)):
        after[SPARE + rank] = min(after[SPARE + rank], minutes * rates[rank])
        minutes = max(minutes - after[SPARE + rank] / rates[rank], 0.0)
    after[READY] = time + step.duration
    after[CHARGE] = charge - step.energy
    return True


@inlined
def plug_in(profile: Floats, rank: int, battery: float) -> None:
    """Offer to fill the battery at the rate of this rank, in place of all slower offers."""
    room = battery - profile[CHARGE]
    for faster in range(rank):
        room -= profile[SPARE + faster]
    profile[SPARE + rank] = max(room, 0.0)
    for column in range(SPARE + rank + 1, len(profile)):
        profile[column] = 0.0


@inlined
def follow_curve(tables: Tables, shuttle: VehicleData, node: int, profile: Floats) -> None:
    """`plug_in` for a curve: keep the faster offers, and offer its pieces from that level on.

    Charge above the node's limit is given up. That makes the result the best of one fixed set of
    plans, so that dominance survives; the station's next node offers the plans that keep it.
    """
    curve, rank = (
        tables.charging.curves[node - 2 * tables.requests],
        tables.charging.rate_rank[node],
    )
    full = shuttle.battery + shuttle.reserve
    limit, level = max(curve[-1] * full - shuttle.reserve, 0.0), 0.0
    for column in range(CHARGE, SPARE + rank):
        profile[column] = min(profile[column], max(limit - level, 0.0))
        level += profile[column]
    for slower in range(rank, len(tables.charging.rates)):
        profile[SPARE + slower] = max(curve[slower] * full - shuttle.reserve - level, 0.0)
        level += profile[SPARE + slower]


@inlined
def advance(
    tables: Tables, shuttle: VehicleData, profile: Floats, step: Step, node: int, after: Floats
) -> bool:
    """`drive` a step that ends at `node`, then apply the rule of that station or depot."""
    if not shuttle.electric:
        if is_station(tables, node):
            return False
        step = Step(step.earliest, step.latest, step.duration, 0.0)
    if node >= tables.first_depot:
        if tables.shifts.ending[node] != shuttle.ending:
            return False
        latest = min(step.latest, shuttle.latest - step.duration)
        step = Step(step.earliest, latest, step.duration, step.energy)
    if not drive(profile, tables.charging.rates, step, after):
        return False
    if node >= tables.first_depot:
        return most_charge(after) >= shuttle.final_charge - TOLERANCE
    if tables.charging.rate_rank[node] >= 0 and len(tables.charging.curves):
        follow_curve(tables, shuttle, node, after)
    elif tables.charging.rate_rank[node] >= 0:
        plug_in(after, tables.charging.rate_rank[node], shuttle.battery)
    elif tables.charging.swap_time >= 0 and is_station(tables, node):
        after[CHARGE] = shuttle.battery
    return True


@inlined
def covers(a: Floats, b: Floats, rates: Floats) -> bool:
    """Whether `a` offers at least the charge of `b` at every time `b` can be ready."""
    # `a` is concave, so the corners of `b` decide it.
    time, charge = b[READY], b[CHARGE]
    if a[READY] > time + TIE or charge_by(a, rates, time) < charge - TIE:
        return False
    for rank in range(len(rates)):
        time += b[SPARE + rank] / rates[rank]
        charge += b[SPARE + rank]
        if charge_by(a, rates, time) < charge - TIE:
            return False
    return True
