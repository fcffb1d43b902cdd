"""The problem: requests to serve with a fleet of electric vehicles."""

import math
import warnings
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any, Self

import attrs
import numpy as np
from attrs import field, frozen

from bnp.instances.details import NO_DETAILS, Details
from bnp.instances.fields import (
    LARGEST,
    Matrix,
    amount,
    as_tuple,
    count,
    digest,
    frozen_matrix,
    one_of,
    same_matrix,
    visit_limit,
)
from bnp.instances.parts import Node, Request, Station, Vehicle
from bnp.runtime.errors import InputError, InputWarning

MOST_NODES = 50_000
MOST_NODES_WITH_MATRIX = 3_000


@frozen(kw_only=True)
class Instance:
    """An E-ADARP instance. `docs/problem.md` states its rules.

    The matrices follow the order of `nodes`. Without `travel_times`, travel time is Euclidean
    distance; without `energy_use`, a drive takes `discharge` per minute. Infinity in either
    matrix means that there is no direct road. `station_visits` is the
    limit per station over the whole fleet: `None` or "unlimited" lifts it. With `swap_time`,
    stations swap batteries instead of charging them, and final ratios do not apply. With `clock`,
    times are minutes after midnight and are shown as clock times.

    Routes end at a "depot", at a "station" or "anywhere". `ride_weight` counts the "excess" or the
    "total" ride time. `docs/fleets.md` describes these, and the further discharges and weights.
    """

    nodes: tuple[Node, ...] = field(converter=as_tuple)
    requests: tuple[Request, ...] = field(converter=as_tuple)
    vehicles: tuple[Vehicle, ...] = field(converter=as_tuple)
    depots: tuple[int, ...] = field(default=(), converter=as_tuple)
    stations: tuple[Station, ...] = field(default=(), converter=as_tuple)
    discharge: float = field(validator=amount)
    driving_weight: float = field(default=0.75, validator=amount)
    ride_weight: float = field(default=0.25, validator=amount)
    station_visits: int | None = field(
        default=None, converter=visit_limit, validator=attrs.validators.optional(count)
    )
    swap_time: float | None = field(default=None, validator=attrs.validators.optional(amount))
    travel_times: Matrix | None = field(
        default=None, converter=frozen_matrix, eq=same_matrix, hash=False
    )
    energy_use: Matrix | None = field(
        default=None, converter=frozen_matrix, eq=same_matrix, hash=False
    )
    ends: str = field(default="depot", validator=one_of("depot", "station", "anywhere"))
    ride_measure: str = field(default="excess", validator=one_of("excess", "total"))
    passenger_discharge: float = field(default=0.0, validator=amount)
    equipment_discharge: float = field(default=0.0, validator=amount)
    rejection_weight: float = field(default=100.0, validator=amount)
    window_weight: float = field(default=1.0, validator=amount)
    mission_weight: float = field(default=0.0, validator=amount)
    arrival_weight: float = field(default=0.0, validator=amount)
    clock: bool = False
    name: str = field(default="", eq=False)
    details: Details = field(default=NO_DETAILS, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not self.vehicles:
            raise InputError("an instance needs at least one vehicle", "vehicles")
        has_matrix = self.travel_times is not None or self.energy_use is not None
        most = MOST_NODES_WITH_MATRIX if has_matrix else MOST_NODES
        if len(self.nodes) > most:
            raise InputError(f"{len(self.nodes):,} nodes are over the limit of {most:,}", "nodes")
        if len(self.position) != len(self.nodes):
            raise InputError("two nodes have the same id", "nodes")
        self._check_roles()
        self._check_fleet()
        self._check_matrix("travel_times", self.travel_times)
        self._check_matrix("energy_use", self.energy_use)
        self._check_roads()
        self._check_stop_times()

    def _roles(self) -> Iterator[tuple[int, str, str]]:
        for request in self.requests:
            yield from ((node, "a pickup", "requests") for node in request.pickups)
            yield from ((node, "a drop-off", "requests") for node in request.dropoffs)
        # Vehicles may share an origin, and an end.
        for origin in dict.fromkeys(vehicle.origin for vehicle in self.vehicles):
            if origin is not None:
                yield origin, "an origin", "origin"
        for end in self.own_ends:
            yield end, "a vehicle's end", "end"
        for depot in self.depots:
            yield depot, "a destination depot", "depots"
        for station in self.stations:
            yield station.node, "a station", "node"

    def _check_roles(self) -> None:
        taken: dict[int, str] = {}
        for node, role, where in self._roles():
            if node not in self.position:
                raise InputError(f"unknown node id {node!r} is given as {role}", where)
            if node in taken:
                raise InputError(f"node {node} is {taken[node]} and again {role}", where)
            if where != "requests" and self.node(node).soft:
                raise InputError(f"node {node} is {role}, so its window cannot be soft", where)
            taken[node] = role

    def _check_fleet(self) -> None:
        trips = sum(len(r.pickups) * len(r.dropoffs) for r in self.requests)
        if trips > MOST_NODES:
            raise InputError(
                f"{trips:,} pairs of pickup and drop-off are over the limit of {MOST_NODES:,}"
            )
        if self.depots and self.ends != "depot":
            raise InputError(f'with ends "{self.ends}" no depot is used; remove them', "depots")
        for index, vehicle in enumerate(self.vehicles):
            name = vehicle.name or f"vehicle {index}"
            if vehicle.origin is None and not self.stations:
                raise InputError(f"{name} has no origin, and there is no station to start at")
            at_station = vehicle.origin is None or (self.ends == "station" and vehicle.end is None)
            if vehicle.battery is None and at_station:
                raise InputError(f"{name} has no battery, so it cannot start or end at a station")
            closes = LARGEST if vehicle.origin is None else self.node(vehicle.origin).latest
            if self.available(vehicle) > min(
                closes, LARGEST if vehicle.latest is None else vehicle.latest
            ):
                raise InputError(f"the hours of {name} end before it can set out", "latest")

    def available(self, vehicle: Vehicle) -> float:
        """The earliest time at which a vehicle's first stop can begin."""
        first = [s.node for s in self.stations] if vehicle.origin is None else [vehicle.origin]
        opens = min(self.node(id).earliest for id in first)
        return opens if vehicle.earliest is None else max(opens, vehicle.earliest)

    def _check_matrix(self, name: str, matrix: Matrix | None) -> None:
        if matrix is None:
            return
        size = len(self.nodes)
        if matrix.shape != (size, size):
            raise InputError(f"{name} must be {size} by {size}, one row per node", name)
        for node in np.flatnonzero(matrix.diagonal())[:1]:
            warnings.warn(
                f"{name} has {matrix[node, node]:g} from node {self.nodes[node].id} to itself; "
                "the diagonal is read as 0",
                InputWarning,
                stacklevel=4,
            )
            matrix = np.where(np.eye(size, dtype=bool), 0.0, matrix)
            object.__setattr__(self, name, frozen_matrix(matrix))
        bad = np.argwhere(~((matrix >= 0) & ((matrix <= LARGEST) | (matrix == math.inf))))
        if len(bad):
            row, column = bad[0]
            raise InputError(
                f"{name} from node {self.nodes[row].id} to node {self.nodes[column].id} must be "
                f"a number from 0 to {LARGEST:g}, not {matrix[row, column]:g}",
                name,
            )

    def _check_roads(self) -> None:
        if self.energy_use is not None and (closed := np.isinf(self.energy_use)).any():
            ids = list(self.position)
            times = np.where(closed, math.inf, self.travel_matrix(ids, ids))
            object.__setattr__(self, "travel_times", frozen_matrix(times))
        for index, request in enumerate(self.requests if self.closed_roads else ()):
            for trip in product(request.pickups, request.dropoffs):
                if self.travel(*trip) == math.inf:
                    start, end = (self.node(id).name or f"node {id}" for id in trip)
                    raise InputError(
                        f'request "{request.name or index + 1}" has no road from "{start}" to '
                        f'"{end}"; give the matrix a value for that drive',
                        "requests",
                    )

    def _check_stop_times(self) -> None:
        first: dict[Hashable, Node] = {}
        stops = (self.node(n) for r in self.requests for n in (*r.pickups, *r.dropoffs))
        for node in stops if self.stop_times else ():
            other = first.setdefault(self.place(node.id), node)
            if other.stop_time != node.stop_time:
                raise InputError(
                    f"nodes {other.id} and {node.id} are one place, but differ in stop time",
                    "nodes",
                )

    @cached_property
    def own_ends(self) -> tuple[int, ...]:
        """The node ids at which vehicles with an `end` finish."""
        return tuple(dict.fromkeys(v.end for v in self.vehicles if v.end is not None))

    @cached_property
    def closed_roads(self) -> bool:
        """Whether some drive has no road."""
        return self.travel_times is not None and bool(np.isinf(self.travel_times).any())

    @cached_property
    def stop_times(self) -> dict[int, float]:
        """The stop time of each pickup and drop-off that has one, by node id."""
        stops = (self.node(n) for r in self.requests for n in (*r.pickups, *r.dropoffs))
        return {node.id: node.stop_time for node in stops if node.stop_time}

    @cached_property
    def position(self) -> dict[int, int]:
        """Where each node id stands in `nodes` and in the matrices."""
        return {node.id: index for index, node in enumerate(self.nodes)}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for instances with the same data, whatever their names and `details`."""
        return digest(attrs.evolve(self, name="", details=NO_DETAILS))

    def node(self, id: int) -> Node:
        """The node with this id."""
        return self.nodes[self.position[id]]

    def place(self, id: int) -> Hashable:
        """Equal for the nodes of one place: by name or, with no name and no matrix, by position."""
        node = self.node(id)
        return node.name or ((node.x, node.y) if self.travel_times is None else id)

    def pull_in(self, start: int, end: int) -> float:
        """The stop time that a drive takes besides its `travel`."""
        minutes = self.stop_times.get(end, 0.0)
        return minutes if minutes and self.place(start) != self.place(end) else 0.0

    def transit(self, start: int, end: int) -> float:
        """Minutes from leaving one node until service can begin at another, as on a direct ride."""
        return self.travel(start, end) + self.pull_in(start, end)

    def ride_limit(self, request: Request, pickup: int, dropoff: int) -> float:
        """The most minutes on board between these of a request's stops."""
        if request.max_detour is None:
            return request.max_ride
        return min(request.max_ride, self.transit(pickup, dropoff) + request.max_detour)

    def travel(self, start: int, end: int) -> float:
        """Minutes of driving between two node ids; infinity if there is no road."""
        if self.travel_times is not None:
            return float(self.travel_times[self.position[start], self.position[end]])
        a, b = self.node(start), self.node(end)
        return math.hypot(a.x - b.x, a.y - b.y)

    def energy(self, start: int, end: int) -> float:
        """Energy used between two node ids."""
        if self.energy_use is not None:
            return float(self.energy_use[self.position[start], self.position[end]])
        return self.discharge and self.discharge * self.travel(start, end)

    def travel_matrix(self, starts: Sequence[int], ends: Sequence[int]) -> Matrix:
        """`travel` for every pair of the given node ids."""
        if self.travel_times is not None:
            return self.travel_times[self._block(starts, ends)]
        a, b = (
            np.array([complex(self.node(i).x, self.node(i).y) for i in ids])
            for ids in (starts, ends)
        )
        return np.abs(a[:, None] - b[None, :])

    def energy_matrix(self, starts: Sequence[int], ends: Sequence[int]) -> Matrix:
        """`energy` for every pair of the given node ids."""
        if self.energy_use is not None:
            return self.energy_use[self._block(starts, ends)]
        if not self.discharge:
            return np.zeros((len(starts), len(ends)))
        return self.discharge * self.travel_matrix(starts, ends)

    def _block(self, starts: Sequence[int], ends: Sequence[int]) -> Any:
        return np.ix_([self.position[i] for i in starts], [self.position[i] for i in ends])

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, such as `station_visits="unlimited"`."""
        return attrs.evolve(self, **changes)
