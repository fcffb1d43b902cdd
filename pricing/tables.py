"""An instance as flat arrays, for the kernels, and the lookups in them.

Nodes are renumbered: pickups, drop-offs in the same order, stations, one origin per vehicle,
destination depots, and one end for each vehicle that has its own. So request `r` runs
from node `r` to node `r + requests`.

Richer instances take the same shape. A request with alternative stops becomes one request for each
pair of them, of which a plan serves one. A vehicle without an origin, and a route without a depot,
get a node that is nowhere: it has the id -1, and a drive there is either free or endless.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.pricing.callbacks import Resources
from bnp.pricing.shifts import Shifts
from bnp.runtime.compiled import Floats, Ints, Mask, inlined

NOWHERE = -1
ENDLESS = 10 * LARGEST
STOP_TIME, PLACE, SURE_STOP_TIME = range(3)
"""The columns of `Drives.pull_in`. The last is 0 where a station at the place can save it."""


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
    curves: Floats  # By station; see `tabulation._curves`. Empty where all rates are constant.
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
