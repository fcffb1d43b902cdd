"""An instance as flat arrays, for the kernels.

Nodes are renumbered: pickups, drop-offs in the same order, stations, one origin per vehicle,
destination depots, and one end for each vehicle that has its own. So request `r` runs
from node `r` to node `r + requests`.

Richer instances take the same shape. A request with alternative stops becomes one request for each
pair of them, of which a plan serves one. A vehicle without an origin, and a route without a depot,
get a node that is nowhere: it has the id -1, and a drive there is either free or endless.
"""

import itertools
import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.parts import Node, Request, Station
from bnp.pricing.callbacks import Resources, resource_table
from bnp.pricing.shifts import Shifts, break_tables, permits, top_ups
from bnp.runtime.compiled import Floats, Ints, Mask, inlined
from bnp.runtime.errors import InputError

NOWHERE = -1
ENDLESS = 10 * LARGEST
STOP_TIME, PLACE, SURE_STOP_TIME = range(3)
"""The columns of `Drives.pull_in`. The last is 0 where a station at the place can save it."""

_MOST_NODES_IN_A_MATRIX = 2500
_MOST_SEAT_LAYOUTS = 52  # Their bits must fit a float.


class Drives(NamedTuple):
    """What a drive takes; `travel`, `driving` and `energy` look it up."""

    x: Floats
    y: Floats
    travel_times: Floats  # With stop times. Empty for a large Euclidean instance.
    energy_use: Floats  # Empty where it is `discharge` per minute.
    discharge: float
    open_routes: bool
    pull_in: Floats  # By node. Empty without stop times.


class Riders(NamedTuple):
    load: Ints  # By node; negative at drop-offs.
    max_ride: Floats  # By request.
    penalty: Floats  # By request: the cost of rejecting it; negative if that is not allowed.
    cargo: Floats  # By customer: the change in equipment, and in discharge. Empty if always zero.
    seat_layouts: Floats  # Rows of seats, places and seats per equipment. Empty without equipment.
    private: Mask  # By request. Empty if none is.
    barred: Mask  # By permit and request. Empty if any vehicle may serve any.


class Charging(NamedTuple):
    rate_rank: Ints  # By node: the index into `rates`; -1 where nothing charges.
    rates: Floats  # The distinct positive rates, fastest first.
    curves: Floats  # By station; see `_curves`. Empty where all rates are constant.
    swap_time: float  # Negative where stations charge.


class Weights(NamedTuple):
    driving: float
    ride: float
    direct_share: float  # How much of the direct time a ride gets free: 1 or 0.
    scale: float  # What the instance's costs were multiplied by.


class Tables(NamedTuple):
    """The numbering of the nodes and their windows, then the rest by subject."""

    requests: int
    first_origin: int
    first_depot: int
    ids: Ints
    first_alike: Ints  # By node: the first that stands for the same request or station.
    service: Floats
    earliest: Floats
    latest: Floats
    drives: Drives
    riders: Riders
    charging: Charging
    weights: Weights
    resources: Resources
    shifts: Shifts

    def with_penalty(self, penalty: Floats) -> "Tables":
        return self._replace(riders=self.riders._replace(penalty=penalty))

    def with_drives(self, **changes: Any) -> "Tables":
        return self._replace(drives=self.drives._replace(**changes))


class VehicleData(NamedTuple):
    """One vehicle, for the kernels. Its charges count from the `reserve` that it must keep."""

    origin: int
    seats: int
    battery: float
    initial_charge: float
    final_charge: float
    reserve: float = 0.0
    latest: float = math.inf
    seat_layout: int = 0  # The bit of its row in `Riders.seat_layouts`.
    fixed_cost: float = 0.0  # Scaled, like all costs.
    max_duration: float = math.inf  # Infinite too where the limit cannot bind.
    electric: bool = True  # If not, it uses no energy, visits no station and `battery` is infinite.
    latest_start: float = math.inf  # Setting out later than this never helps to keep the limit.
    ending: int = 0  # It ends where `Shifts.ending` says the same.
    permit: int = 0  # Its row in `Riders.barred`.
    breaks: int = 0  # Its first state in `Shifts.pending`.

    @property
    def kind(self) -> tuple[float, ...]:
        """Equal for vehicles that differ only in how they start, whose labels are comparable."""
        return self._replace(origin=0, initial_charge=0.0)


def _station_nodes(instance: Instance) -> list[tuple[Station, int]]:
    """Each station that may be visited, with the piece of its curve that charging begins on.

    Where curves differ, the best mix of two stations is no concave function of time. It is one
    for each piece that the vehicle may arrive on, so the station then stands once per piece.
    """
    electric = any(vehicle.battery is not None for vehicle in instance.vehicles)
    stations = instance.stations if electric and instance.station_visits != 0 else ()
    mixed = instance.swap_time is None and len({s.pieces for s in stations if s.rate > 0}) > 1
    return [(s, piece) for s in stations for piece in range(len(s.pieces) if mixed else 1)]


def _curves(stations: list[tuple[Station, int]], rates: list[float]) -> Floats:
    """By rank, the share of the battery up to which it holds; last, the limit on arrival."""
    curves = np.zeros((len(stations), len(rates) + 1))
    split = any(piece for _, piece in stations)
    for row, (station, piece) in zip(curves, stations, strict=True):
        for _, top, rate in station.pieces if station.rate > 0 else ():
            row[rates.index(rate)] = top
        row[-1] = station.pieces[piece][1] if split else 1.0
    return curves


def _seat_layouts(instance: Instance) -> list[tuple[float, float, float]]:
    if not any(request.equipment for request in instance.requests):
        return []
    seat_layouts = {(v.seats, v.equipment_places, v.seats_per_equipment) for v in instance.vehicles}
    if len(seat_layouts) > _MOST_SEAT_LAYOUTS:
        raise InputError(
            f"the vehicles have over {_MOST_SEAT_LAYOUTS} different layouts of seats and equipment"
        )
    return sorted(seat_layouts)


def _pull_ins(instance: Instance, ids: list[int]) -> Floats:
    if not instance.stop_times:
        return np.zeros((0, 3))
    places = [None if id == NOWHERE else instance.place(id) for id in ids]
    number = {place: index for index, place in enumerate(places)}
    charging = {instance.place(station.node) for station in instance.stations}
    minutes = (instance.stop_times.get(id, 0.0) for id in ids)
    rows = [(m, number[p], m * (p not in charging)) for m, p in zip(minutes, places, strict=True)]
    return np.array(rows, float)


def _barred(instance: Instance, requests: list[Request]) -> Mask:
    if not any(request.vehicles for request in requests):
        return np.zeros((0, 0), bool)
    return np.array([[not r.allows(model) for r in requests] for model in permits(instance)[0]])


def tabulate(instance: Instance, scale: float = 1.0, dense: bool = False) -> Tables:
    """The arrays of an instance, with costs times `scale`. With `dense` it always has a matrix."""
    trips = [
        (r, *ends) for r in instance.requests for ends in itertools.product(r.pickups, r.dropoffs)
    ]
    requests, stations, fleet = (
        [trip[0] for trip in trips],
        _station_nodes(instance),
        instance.vehicles,
    )
    owners = [k for k, vehicle in enumerate(fleet) if vehicle.end is not None]
    ids = [
        *(pickup for _, pickup, _ in trips),
        *(dropoff for _, _, dropoff in trips),
        *(station.node for station, _ in stations),
        *(NOWHERE if v.origin is None else v.origin for v in fleet),
        *(instance.depots if instance.ends == "depot" else [NOWHERE] * (len(fleet) - len(owners))),
        *(v.end for v in fleet if v.end is not None),
    ]
    count, first_origin = len(trips), 2 * len(trips) + len(stations)
    first_depot, real = first_origin + len(fleet), np.array(ids) != NOWHERE
    nowhere = Node(id=0, earliest=-LARGEST)
    nodes = [nowhere if id == NOWHERE else instance.node(id) for id in ids]
    earliest, x = np.array([(node.earliest, node.x) for node in nodes], float).T.copy()
    earliest[first_origin:first_depot] = [instance.available(vehicle) for vehicle in fleet]
    x[~real] = np.where(np.flatnonzero(~real) < first_depot, 2 * ENDLESS, -2 * ENDLESS)

    charging = [s for s, _ in stations if s.rate > 0 and instance.swap_time is None]
    rates = sorted({rate for s in charging for _, _, rate in s.pieces}, reverse=True)
    rate_rank, first_alike = np.full(len(ids), -1), np.arange(len(ids))
    for node, (station, piece) in enumerate(stations, 2 * count):
        first_alike[node] -= piece
        if rates and station.rate > 0:
            rate_rank[node] = rates.index(station.pieces[piece][2])
    for node in range(1, count):
        if requests[node] is requests[node - 1]:
            first_alike[node] = first_alike[node - 1]
    loads, equipment = (
        np.array([(r.load, r.equipment) for r in requests], np.int64).reshape(-1, 2).T
    )
    extra = instance.passenger_discharge * loads + instance.equipment_discharge * equipment
    cargo, empty = np.column_stack([equipment, extra]).astype(float), np.zeros((0, 0))
    penalties = [
        instance.rejection_weight * r.priority * scale if r.optional else -1 for r in requests
    ]
    stays = [station.min_stay for station, _ in stations]
    tables = Tables(
        requests=count,
        first_origin=first_origin,
        first_depot=first_depot,
        ids=np.array(ids, np.int64),
        first_alike=first_alike,
        service=np.array([node.service for node in nodes], float),
        earliest=earliest,
        latest=np.array([node.latest for node in nodes], float),
        drives=Drives(
            x=x,
            y=np.array([node.y for node in nodes], float),
            travel_times=empty,
            energy_use=empty,
            discharge=float(instance.discharge),
            open_routes=instance.ends == "anywhere",
            pull_in=_pull_ins(instance, ids),
        ),
        riders=Riders(
            load=np.concatenate([loads, -loads, np.zeros(len(ids) - 2 * count, np.int64)]),
            max_ride=np.array([instance.ride_limit(*trip) for trip in trips], float),
            penalty=np.array(penalties, float),
            cargo=np.vstack([cargo, -cargo]) if cargo.any() else empty,
            seat_layouts=np.array(_seat_layouts(instance), float).reshape(-1, 3),
            private=np.array(
                [r.private for r in requests] * any(r.private for r in requests), bool
            ),
            barred=_barred(instance, requests),
        ),
        charging=Charging(
            rate_rank=rate_rank,
            rates=np.array(rates, float),
            curves=_curves(stations, rates) if any(s.tapers for s in charging) else empty,
            swap_time=-1.0 if instance.swap_time is None else float(instance.swap_time),
        ),
        weights=Weights(
            driving=float(instance.driving_weight * scale),
            ride=float(instance.ride_weight * scale),
            direct_share=float(instance.ride_measure == "excess"),
            scale=float(scale),
        ),
        resources=resource_table(instance),
        shifts=Shifts(
            np.zeros(len(ids), np.int64),
            empty,
            np.array(stays * any(stays), float),
            *break_tables(instance)[:2],
        ),
    )
    every = np.arange(len(ids))
    if dense or instance.travel_times is not None or len(ids) <= _MOST_NODES_IN_A_MATRIX:
        tables = tables.with_drives(travel_times=legs(instance, tables, every, every))
    if instance.energy_use is not None:
        tables = tables.with_drives(energy_use=legs(instance, tables, every, every, of_energy=True))
    if any(vehicle.starts_low for vehicle in fleet):
        origins, firsts = every[first_origin:first_depot], every[2 * count :]
        times, used = (legs(instance, tables, origins, firsts, flag) for flag in (False, True))
        top_up = top_ups(instance, [station for station, _ in stations], times, used)
        tables = tables._replace(shifts=tables.shifts._replace(top_up=top_up))
    ends = every[len(ids) - len(owners) :]
    for alike in groups([place_key(tables, end) for end in ends]):
        tables.shifts.ending[ends[alike]] = ends[alike[0]]
    tables.shifts.ending[first_origin + np.array(owners, np.int64)] = ends
    return tables


def pull_ins(tables: Tables, starts: Ints, ends: Ints) -> Floats | float:
    """`pull_in` for these nodes, which broadcast."""
    table = tables.drives.pull_in
    if not len(table):
        return 0.0
    return table[ends, STOP_TIME] * (table[starts, PLACE] != table[ends, PLACE])


def driving_matrix(tables: Tables) -> Floats:
    """`driving` between all nodes, of tables that have a matrix."""
    times, every = tables.drives.travel_times, np.arange(len(tables.ids))
    if not len(tables.drives.pull_in):
        return times
    return np.where(times < ENDLESS, times - pull_ins(tables, every[:, None], every), ENDLESS)


def legs(
    instance: Instance, tables: Tables, starts: Ints, ends: Ints, of_energy: bool = False
) -> Floats:
    """The time, or energy, of every drive from `starts` to `ends`, which are numbered as here."""
    ids = np.where(tables.ids == NOWHERE, instance.nodes[0].id, tables.ids)
    measure = instance.energy_matrix if of_energy else instance.travel_matrix
    matrix = measure(ids[starts].tolist(), ids[ends].tolist())
    np.minimum(matrix, ENDLESS, out=matrix)
    if len(tables.drives.pull_in) and not of_energy:
        matrix += pull_ins(tables, starts[:, None], ends)
    from_nowhere, to_nowhere = tables.ids[starts] == NOWHERE, tables.ids[ends] == NOWHERE
    if from_nowhere.any() or to_nowhere.any():
        from_station, to_station = (
            (n >= 2 * tables.requests) & (n < tables.first_origin) for n in (starts, ends)
        )
        sets_out, finishes = (
            from_nowhere & (starts < tables.first_depot),
            to_nowhere & (ends >= tables.first_depot),
        )
        matrix[from_nowhere], matrix[:, to_nowhere] = ENDLESS, ENDLESS
        matrix[np.ix_(sets_out, to_station)] = 0.0
        matrix[np.ix_(sets_out | from_station | tables.drives.open_routes, finishes)] = 0.0
    return matrix


def leaders(tables: Tables) -> Ints:
    """For each request of the instance, the first of those here that stand for it."""
    return np.unique(tables.first_alike[: tables.requests])


def sites(tables: Tables) -> Ints:
    """For each station of the instance, the first node that stands for it."""
    return np.unique(tables.first_alike[2 * tables.requests : tables.first_origin])


def all_penalties(tables: Tables) -> float:
    """The cost of rejecting every optional request."""
    return float(np.maximum(tables.riders.penalty[leaders(tables)], 0.0).sum())


def _end_without_charging(instance: Instance, tables: Tables) -> float:
    """A time by which every route without stations is over, if nobody dawdles."""
    count, every = tables.requests, np.arange(len(tables.ids))
    pickups, dropoffs = every[:count], every[count : 2 * count]
    origins, depots = every[tables.first_origin : tables.first_depot], every[tables.first_depot :]
    delivered = np.minimum(
        tables.latest[dropoffs], (tables.latest + tables.service)[pickups] + tables.riders.max_ride
    )
    last = np.append(dropoffs, origins)
    leaves = np.append(delivered, tables.earliest[origins]) + tables.service[last]
    arrives = leaves + legs(instance, tables, last, depots).max(axis=1, initial=0.0)
    return float(max(arrives.max(), tables.earliest[depots].max(initial=-LARGEST)))


def shuttles(instance: Instance, tables: Tables) -> list[VehicleData]:
    """The vehicles of an instance, in its order."""
    seat_layouts, fleet = _seat_layouts(instance), []
    endings, depots = tables.shifts.ending, slice(tables.first_depot, None)
    first_states, rows = break_tables(instance)[2], permits(instance)[1]
    limited = any(v.max_duration is not None for v in instance.vehicles)
    unplugged = _end_without_charging(instance, tables) if limited else math.inf
    for index, v in enumerate(instance.vehicles):
        origin, electric = tables.first_origin + index, v.battery is not None
        reserve = float(v.min_ratio * v.capacity)
        final = v.final_ratio * v.capacity if instance.swap_time is None else 0.0
        layout = v.seats, v.equipment_places, v.seats_per_equipment
        latest = math.inf if v.latest is None else float(v.latest)
        charges = electric and tables.first_origin > 2 * tables.requests
        ending = int(endings[origin] and endings[endings[origin]])
        closes = float(tables.latest[depots][endings[depots] == ending].max(initial=-LARGEST))
        over = min(latest, closes, math.inf if charges or v.breaks else unplugged)
        limit = math.inf if v.max_duration is None else float(v.max_duration)
        binds = over - limit > tables.earliest[origin]
        fleet.append(
            VehicleData(
                origin=origin,
                seats=int(v.seats),
                battery=float(v.capacity - reserve) if electric else math.inf,
                initial_charge=float(max(v.initial_charge - reserve, 0)),
                final_charge=float(max(final - reserve, 0)),
                reserve=reserve,
                latest=latest,
                seat_layout=1 << seat_layouts.index(layout) if seat_layouts else 0,
                fixed_cost=float(v.fixed_cost * tables.weights.scale),
                max_duration=limit if binds else math.inf,
                electric=electric,
                latest_start=over - limit if binds else math.inf,
                ending=ending,
                permit=rows[index],
                breaks=first_states[index],
            )
        )
    return fleet


def horizon(
    tables: Tables, fleet: list[VehicleData], visits: int, station_service: float = 0.0
) -> float:
    """A time by which some best plan is over, if no station has more than `visits`.

    Once every window has opened, there is no reason for all vehicles to stand idle at once.
    """
    drives = np.where(tables.drives.travel_times < ENDLESS, tables.drives.travel_times, 0.0).max(
        axis=1
    )
    spent, stations = tables.service + drives, sites(tables)
    full = (
        max(s.battery for s in fleet if s.electric) / tables.charging.rates[-1]
        if len(tables.charging.rates)
        else 0.0
    )
    at_stations = spent[stations] + station_service + max(tables.charging.swap_time, full)
    others = (
        spent[: 2 * tables.requests].sum() + spent[tables.first_origin : tables.first_depot].sum()
    )
    return float(tables.earliest.max() + others + visits * at_stations.sum())


def groups(keys: Iterable[Hashable]) -> list[list[int]]:
    """The indices of equal keys, in order of first appearance."""
    found: dict[Hashable, list[int]] = {}
    for index, key in enumerate(keys):
        found.setdefault(key, []).append(index)
    return list(found.values())


def place_key(tables: Tables, node: int) -> Hashable:
    """Equal for two origins, or two depots, that no route can tell apart."""
    is_origin = node < tables.first_depot
    others = np.r_[: tables.first_origin, tables.first_depot : len(tables.ids)]
    drives = [
        (matrix[node, others] if is_origin else matrix[: tables.first_depot, node]).tobytes()
        for matrix in (tables.drives.travel_times, tables.drives.energy_use)
        if len(matrix)
    ]
    place = (
        () if len(tables.drives.travel_times) else (tables.drives.x[node], tables.drives.y[node])
    )
    if is_origin and tables.resources.width:
        drives.append(tables.resources.starts[node - tables.first_origin].tobytes())
    if is_origin and len(tables.shifts.top_up):
        drives.append(tables.shifts.top_up[node - tables.first_origin].tobytes())
    if is_origin and place and len(tables.drives.pull_in):
        drives.append(tables.drives.pull_in[node].tobytes())
    hours = tables.earliest[node], tables.latest[node], tables.service[node]
    return *hours, *drives, *place, 0 if is_origin else tables.shifts.ending[node]


@inlined
def pull_in(tables: Tables, start: int, end: int) -> float:
    """The stop time within the `travel` between two nodes."""
    table = tables.drives.pull_in
    return table[end, STOP_TIME] if len(table) and table[start, PLACE] != table[end, PLACE] else 0.0


@inlined
def travel(tables: Tables, start: int, end: int) -> float:
    """The minutes from leaving one node until service can begin at another."""
    if len(tables.drives.travel_times):
        return tables.drives.travel_times[start, end]
    distance = math.sqrt(
        (tables.drives.x[start] - tables.drives.x[end]) ** 2
        + (tables.drives.y[start] - tables.drives.y[end]) ** 2
    )
    if distance < ENDLESS:
        return distance + pull_in(tables, start, end)
    if end < tables.first_depot:
        return 0.0 if is_station(tables, end) else ENDLESS
    free = tables.drives.open_routes or is_station(tables, start) or tables.ids[start] == NOWHERE
    return 0.0 if free and tables.ids[end] == NOWHERE else ENDLESS


@inlined
def driving(tables: Tables, start: int, end: int) -> float:
    """The part of `travel` that costs, and uses energy."""
    return travel(tables, start, end) - pull_in(tables, start, end)


@inlined
def energy(tables: Tables, start: int, end: int) -> float:
    if len(tables.drives.energy_use):
        return tables.drives.energy_use[start, end]
    return tables.drives.discharge * driving(tables, start, end)


@inlined
def is_station(tables: Tables, node: int) -> bool:
    return 2 * tables.requests <= node < tables.first_origin


@inlined
def is_private(tables: Tables, node: int) -> bool:
    """Whether a private ride begins at this node."""
    return node < len(tables.riders.private) and tables.riders.private[node]


@inlined
def may_serve(tables: Tables, shuttle: VehicleData, node: int) -> bool:
    """False at the pickup of a request that is for other vehicles."""
    barred = tables.riders.barred
    return not (node < barred.shape[1] and barred[shuttle.permit, node])


@inlined
def may_serve_all(tables: Tables, shuttle: VehicleData, nodes: Ints) -> bool:
    allowed = True
    for k in range(len(nodes) if len(tables.riders.barred) else 0):
        allowed &= may_serve(tables, shuttle, nodes[k])
    return allowed
