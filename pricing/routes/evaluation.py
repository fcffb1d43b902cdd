"""The route evaluator: exact cost, schedule and charging plan of a fixed sequence of stops."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from bnp.instances.features import OF_MOBILITY, features
from bnp.instances.model import Instance
from bnp.instances.scaling.rescaling import rescale
from bnp.instances.solution import Route, Stop
from bnp.pricing.fleet import shuttles
from bnp.pricing.routes.duration import (
    DURATION_WIDTH,
    extend_duration,
    is_limited,
    last_start,
    start_duration,
)
from bnp.pricing.routes.profile import (
    CHARGE,
    READY,
    SPARE,
    Step,
    advance,
    covers,
    empty_drive,
    ready_with,
    set_out,
)
from bnp.pricing.routes.resources import follow_path, start_values
from bnp.pricing.routes.rest_search import (
    BEGINS,
    DURATION,
    GAINED,
    LINGER,
    STEP,
    UNTIL,
    lay_out_moves,
    next_rests,
    rest_table,
    step_at,
    taken_breaks,
)
from bnp.pricing.routes.rests import is_resting, linger
from bnp.pricing.routes.schedule import Scratch, fits, fragment_end, scratch, summarise
from bnp.pricing.routes.timetable import (
    charging_minutes,
    fill_schedule,
    latest_departure,
    plan_charges,
)
from bnp.pricing.tables import NOWHERE, Tables, VehicleData, driving, is_station, may_serve_all
from bnp.pricing.tabulation import tabulate
from bnp.runtime.compiled import TIE, TOLERANCE, Floats, Ints, kernel, pasted
from bnp.runtime.errors import InputError

__all__ = [
    "Trace",
    "charging_minutes",
    "fragment_end",
    "renumber",
    "require_routes_apart",
    "route_cost",
    "schedule",
    "schedule_route",
    "trace",
]

_PROBES = 120
_GOLDEN = (3 - 5**0.5) / 2


class Trace(NamedTuple):
    """Working arrays of `route_cost`, by position in the route."""

    arrivals: Floats  # The profile at each stop that the vehicle reaches empty.
    leaving: Floats  # The profile after the last fragment.
    work: Scratch
    duration: Floats
    values: Floats  # Of a user's resources.
    rests: Floats  # The table of `rest_search`.
    hopeful: bool  # See `rests`.


def trace(tables: Tables, stops: int, fragment_stops: int, hopeful: bool = False) -> Trace:
    """Room for routes and fragments of up to these lengths."""
    width = SPARE + len(tables.charging.rates)
    return Trace(
        np.zeros((stops, width)),
        np.zeros(width),
        scratch(fragment_stops),
        np.zeros(DURATION_WIDTH),
        np.zeros(tables.resources.width),
        rest_table(tables, stops),
        hopeful,
    )


@kernel
def _drive_route(
    tables: Tables,
    shuttle: VehicleData,
    nodes: Ints,
    memo: Trace,
    delay: float,
    limited: bool | np.bool_,
) -> float:
    """The cost if the vehicle sets out `delay` late, or if `limited`, as late as it likes.

    A vehicle that rests makes the moves that `memo.rests` holds.
    """
    profile, cost, position, fixed = memo.arrivals[0], 0.0, 1, 0.0
    set_out(tables, shuttle, profile)
    resting, until = is_resting(tables, shuttle), -np.inf
    profile[READY] += delay
    if resting:
        profile[READY] += memo.rests[0, BEGINS] - tables.earliest[nodes[0]]
        profile = memo.leaving
        step = step_at(memo.rests[0], STEP)
        if not advance(tables, shuttle, memo.arrivals[0], step, nodes[0], profile):
            return np.inf
    if limited:
        start_duration(tables, shuttle, profile, memo.duration)
    while position < len(nodes):
        start, node = nodes[position - 1], nodes[position]
        step, after = empty_drive(tables, start, node), memo.arrivals[position]
        cost += tables.weights.driving * driving(tables, start, node)
        while True:  # The drive, and then the fragment that it leads to.
            if resting:
                step = step_at(memo.rests[position], STEP)
                step = Step(max(step.earliest, until), step.latest, step.duration, step.energy)
            if not advance(tables, shuttle, profile, step, node, after) or (
                limited
                and not extend_duration(
                    tables, shuttle, memo.duration, step, node, after, memo.duration
                )
            ):
                return np.inf
            profile = after
            if resting:
                row, charge = memo.rests[position], after[CHARGE]
                linger(tables, shuttle, node, after, row[LINGER], memo.hopeful)
                row[GAINED], until = after[CHARGE] - charge, row[UNTIL]
            if node >= tables.requests:
                break
            last = fragment_end(tables, nodes, position)
            summary = summarise(tables, nodes[position : last + 1], memo.work)
            if not fits(summary, shuttle):
                return np.inf
            step, node, after, position = summary.step, nodes[last], memo.leaving, last
            cost, fixed = cost + summary.cost, shuttle.fixed_cost
        position += 1
    return cost + fixed


@pasted
def _set_out_late(tables: Tables, shuttle: VehicleData, nodes: Ints, memo: Trace) -> bool:
    """Leave in `memo` the profiles of a start that keeps the limit on duration, if one does.

    `memo` comes with those of the earliest start. With one rate, the first probe succeeds. With
    more, a late start can move charging to a slower station: the duration falls, and then may
    rise as a convex function. So a golden-section search finds its least.
    """
    opens, end = tables.earliest[nodes[0]], memo.arrivals[len(nodes) - 1]
    if is_resting(tables, shuttle):
        opens = memo.rests[0, BEGINS]
        for k in range(DURATION_WIDTH):
            memo.duration[k] = memo.rests[len(nodes) - 1, DURATION + k]
    high = max(last_start(tables, shuttle, memo.duration) - opens, 0.0)
    late = (
        ready_with(end, tables.charging.rates, shuttle.final_charge) - opens - shuttle.max_duration
    )
    low = probe = min(max(late, 0.0), high)
    best, least = low, np.inf
    for _ in range(_PROBES):
        taken = np.inf
        if _drive_route(tables, shuttle, nodes, memo, probe, np.bool_(False)) < np.inf:
            taken = ready_with(end, tables.charging.rates, shuttle.final_charge) - opens - probe
        if taken <= shuttle.max_duration + 2 * TOLERANCE:
            return True
        # On a plateau the duration can still fall further on, so ties go to the later start.
        if probe >= best and taken < min(least + TIE, np.inf):
            low, best, least = best, probe, taken
        elif probe >= best:
            high = probe
        elif taken < least - TIE:
            high, best, least = best, probe, taken
        else:
            low = probe
        if high - low < TIE:
            break
        probe = best + _GOLDEN * (high - best if high - best > best - low else low - best)
    return False


@kernel
def route_cost(tables: Tables, shuttle: VehicleData, nodes: Ints, memo: Trace) -> float:
    """The least cost of a well-formed route from origin to depot; infinity if it is infeasible."""
    if tables.resources.width:
        start_values(tables, shuttle.origin, memo.values)
        if not follow_path(tables, nodes, memo.values):
            return np.inf
    limited, resting = is_limited(shuttle), is_resting(tables, shuttle)
    if not may_serve_all(tables, shuttle, nodes) or (
        resting and not lay_out_moves(tables, shuttle, nodes, memo.rests, memo.work)
    ):
        return np.inf
    while not resting or next_rests(tables, shuttle, nodes, memo.rests, memo.hopeful):
        cost = _drive_route(tables, shuttle, nodes, memo, 0.0, limited and not resting)
        timed = limited and nodes[-1] >= tables.first_depot
        if cost < np.inf and (not timed or _set_out_late(tables, shuttle, nodes, memo)):
            return cost
        if not resting:
            break
    return np.inf


def schedule(
    tables: Tables,
    shuttle: VehicleData,
    path: Sequence[int],
    targets: Mapping[int, float] | None = None,
) -> Route | None:
    """Times, charging and breaks for nodes numbered as in `Tables`; `None` if there are none.

    `targets` fixes, by position, the charge to leave stations with; the caller vouches for those.
    """
    nodes = np.array(path, np.int64)
    memo = trace(tables, len(nodes), len(nodes))
    if targets is None and route_cost(tables, shuttle, nodes, memo) == np.inf:
        return None
    starts, charging = np.zeros(len(nodes)), np.zeros(len(nodes))
    rests = memo.rests if is_resting(tables, shuttle) else memo.rests[:0]
    plan_charges(tables, shuttle.final_charge, nodes, memo.arrivals, rests, charging, starts)
    for position, target in (targets or {}).items():
        starts[position] = target
    starts[0] = tables.earliest[nodes[0]]
    if is_limited(shuttle) or shuttle.breaks:
        starts[0] = max(starts[0], memo.arrivals[0, READY] - tables.service[nodes[0]])
    fill_schedule(tables, shuttle, nodes, memo.work, rests, starts, charging)
    starts[0] = max(starts[0], latest_departure(tables, nodes, rests, starts[1]))
    if shuttle.ending:  # Of the identical ends, its own.
        nodes[-1] = tables.shifts.ending[shuttle.origin]
    stops = zip(tables.ids[nodes].tolist(), starts.tolist(), charging.tolist(), strict=True)
    return Route(
        vehicle=shuttle.origin - tables.first_origin,
        stops=[
            Stop(node=id, start=start, charge_time=minutes)
            for id, start, minutes in stops
            if id != NOWHERE
        ],
        breaks=taken_breaks(tables, shuttle, rests, starts[-1]) if shuttle.breaks else (),
    )


def _with_best_pieces(tables: Tables, shuttle: VehicleData, path: list[int]) -> list[int]:
    """Where a station has several nodes, choose those that make the route feasible, if any do."""
    memo, partial = trace(tables, len(path), len(path)), [path[:1]]
    for node in path[1:]:
        alike = (
            np.flatnonzero(tables.first_alike == node).tolist()
            if is_station(tables, node)
            else [node]
        )
        partial = [[*before, option] for before in partial for option in alike]
        if node >= 2 * tables.requests:
            kept: list[tuple[list[int], Floats]] = []
            for option in partial:
                if route_cost(tables, shuttle, np.array(option), memo) < np.inf:
                    profile = memo.arrivals[len(option) - 1].copy()
                    if is_limited(shuttle) or is_resting(tables, shuttle):
                        # The profile speaks for one start and one choice of breaks only.
                        kept.append((option, profile))
                    elif not any(
                        covers(other, profile, tables.charging.rates) for _, other in kept
                    ):
                        kept = [k for k in kept if not covers(profile, k[1], tables.charging.rates)]
                        kept.append((option, profile))
            partial = [option for option, _ in kept]
    return partial[0] if partial else path


def renumber(tables: Tables, shuttle: VehicleData, ids: Sequence[int]) -> list[int] | None:
    """A route of node ids in the numbering of `Tables`; `None` unless it is well formed.

    Well formed means: from the vehicle's origin to a depot, each request once with its pickup
    first, and stations only when empty.
    """
    count, every, given = tables.requests, tables.ids.tolist(), set(ids)
    number = {every[node]: int(tables.first_alike[node]) for node in range(2 * count, len(every))}
    for request in range(count):
        if every[request] in given and every[count + request] in given:
            number |= {every[request]: request, every[count + request]: count + request}
    ids = [NOWHERE] * (every[shuttle.origin] == NOWHERE) + [*ids]
    ids += [NOWHERE] * (not shuttle.ending and NOWHERE in every[tables.first_depot :])
    if len(ids) < 2 or ids[0] != every[shuttle.origin] or not number.keys() >= set(ids):
        return None
    path = [shuttle.origin, *(number[id] for id in ids[1:])]
    aboard: set[int] = set()
    served: set[int] = set()
    for node in path[1:-1]:
        if node < count and tables.first_alike[node] not in served:
            aboard.add(node)
            served.add(tables.first_alike[node])
        elif node - count in aboard:
            aboard.remove(node - count)
        elif aboard or not is_station(tables, node):
            return None
    if aboard or path[-1] < tables.first_depot:
        return None
    return _with_best_pieces(tables, shuttle, path) if len(tables.charging.curves) else path


def require_routes_apart(instance: Instance, vehicle: int) -> None:
    """Refuse an instance in which one vehicle's route cannot be planned by itself."""
    if not (isinstance(vehicle, Integral) and 0 <= int(vehicle) < len(instance.vehicles)):
        raise InputError(f"there is no vehicle {vehicle}; they count from 0")
    if lacking := [name for name in features(instance) if name in OF_MOBILITY]:
        raise InputError(
            f"a single route cannot be planned with {', '.join(lacking)}; "
            "solve with the method mobility"
        )


def schedule_route(instance: Instance, vehicle: int, nodes: Sequence[int]) -> Route | None:
    """The least-cost times and charging for a vehicle that visits these node ids in order.

    Returns `None` if the sequence has no feasible schedule. Limits that the whole fleet shares,
    on depots and station visits, are left to `bnp.check`.
    """
    require_routes_apart(instance, vehicle)
    scaled = rescale(instance, trim=False)  # Trimming reckons with routes that make no loops.
    tables = tabulate(scaled.instance)
    shuttle = shuttles(scaled.instance, tables)[vehicle]
    path = renumber(tables, shuttle, nodes)
    route = None if path is None else schedule(tables, shuttle, path)
    return route and scaled.restored([route])[0]
