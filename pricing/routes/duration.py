"""The limit on a route's duration, as a resource beside the battery profile.

The profile holds for the earliest start. A vehicle that sets out at `s` instead can be ready at `t`
with charge `c` only if, besides,

    t - s >= ELAPSED            s <= START
    t - s >= CHARGED + pace c   s <= SPARED - pace c

where `pace` is the least minutes per unit of energy. Eliminating the variables of a drive or a
charge leaves inequalities of these four forms. So with at most one rate they are exact; with more
they are a relaxation, which `evaluation.route_cost` settles.
"""

import math

from bnp.pricing.routes.profile import CHARGE, READY, Step, most_charge, ready_with
from bnp.pricing.tables import Tables, VehicleData
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, helper, inlined

ELAPSED, CHARGED, START, SPARED = range(4)
DURATION_WIDTH = 4


@inlined
def is_limited(shuttle: VehicleData) -> bool:
    return shuttle.max_duration < math.inf


@inlined
def is_relaxed(tables: Tables, shuttle: VehicleData) -> bool:
    """Whether this resource may admit a route that takes too long."""
    return is_limited(shuttle) and shuttle.electric and len(tables.charging.rates) > 1


@inlined
def _pace(tables: Tables) -> float:
    return 1 / tables.charging.rates[0] if len(tables.charging.rates) else 0.0


@inlined
def _tighten(pace: float, profile: Floats, duration: Floats) -> None:
    """Add what the other inequalities imply, so that equal states compare as equal."""
    most, waited = pace * most_charge(profile), profile[READY] - duration[START]
    duration[ELAPSED] = max(duration[ELAPSED], waited)
    duration[CHARGED] = max(
        duration[CHARGED], duration[ELAPSED] - most, waited - pace * profile[CHARGE]
    )
    duration[SPARED] = min(duration[SPARED], duration[START] + most)


@inlined
def start_duration(tables: Tables, shuttle: VehicleData, profile: Floats, duration: Floats) -> None:
    """The resource of a vehicle about to leave its origin with this profile."""
    start_duration_at(tables, shuttle, tables.earliest[shuttle.origin], profile, duration)


@inlined
def start_duration_at(
    tables: Tables, shuttle: VehicleData, begins: float, profile: Floats, duration: Floats
) -> None:
    """The same for one that `begins` its day no earlier than this."""
    origin = shuttle.origin
    duration[ELAPSED], duration[CHARGED] = tables.service[origin], -math.inf
    duration[START] = max(begins, min(tables.latest[origin], shuttle.latest_start))
    duration[SPARED] = math.inf
    _tighten(_pace(tables), profile, duration)


@inlined
def last_start(tables: Tables, shuttle: VehicleData, duration: Floats) -> float:
    """At a depot: no later start gets there with the final charge."""
    return min(duration[START], duration[SPARED] - _pace(tables) * shuttle.final_charge)


@helper
def extend_duration(
    tables: Tables,
    shuttle: VehicleData,
    before: Floats,
    step: Step,
    node: int,
    profile: Floats,
    after: Floats,
) -> bool:
    """Follow an `advance` that gave `profile`; false if the route takes too long.

    `after` may be `before`.
    """
    pace, latest, at_depot = _pace(tables), step.latest, node >= tables.first_depot
    if at_depot:
        latest = min(latest, shuttle.latest - step.duration)
    refill = pace * step.energy if shuttle.electric else 0.0
    spared = min(before[SPARED], latest - before[CHARGED]) - refill
    charged = before[CHARGED] + refill + step.duration
    after[START] = min(before[START], latest - before[ELAPSED], spared)
    after[ELAPSED] = max(before[ELAPSED] + step.duration, charged)
    if tables.charging.rate_rank[node] >= 0:  # What a late start left uncharged is made up here.
        charged, spared = max(charged, profile[READY] - spared), math.inf
    after[CHARGED], after[SPARED] = charged, spared
    _tighten(pace, profile, after)
    least = after[ELAPSED]
    if at_depot:
        ends = ready_with(profile, tables.charging.rates, shuttle.final_charge)
        least = max(
            least,
            after[CHARGED] + pace * shuttle.final_charge,
            ends - last_start(tables, shuttle, after),
        )
    return least <= shuttle.max_duration + TOLERANCE


@inlined
def stand(
    tables: Tables, shuttle: VehicleData, profile: Floats, duration: Floats, minutes: float
) -> bool:
    """Follow minutes at a station that pass however little it charges, and which gave `profile`."""
    duration[ELAPSED] += minutes
    _tighten(_pace(tables), profile, duration)
    return duration[ELAPSED] <= shuttle.max_duration + TOLERANCE


@inlined
def no_longer(a: Floats, b: Floats) -> bool:
    """Whether `a` allows every start and duration that `b` does."""
    return (
        a[START] >= b[START] - TIE
        and a[ELAPSED] <= b[ELAPSED] + TIE
        and a[CHARGED] <= b[CHARGED] + TIE
        and a[SPARED] >= b[SPARED] - TIE
    )
