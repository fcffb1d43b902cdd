"""The problem: requests to serve with a fleet of electric vehicles.

Every class takes keywords only, so that optional fields can be added without breaking callers.
"""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self

import attrs
import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike, NDArray

from bnp.instances.errors import InputError

LARGEST = 1e9
"""No number may exceed this in size: beyond it, floats cannot hold our tolerances."""

MOST_NODES = 50_000
MOST_NODES_WITH_MATRIX = 3_000

Matrix = NDArray[np.float64]


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """`tuple` as a converter, in a form that type checkers accept."""
    return tuple(items)


def digest(value: Any) -> str:
    """A hash of an attrs object. Defaults are left out, so that new fields do not change it."""

    def is_set(field: Any, given: Any) -> bool:
        return isinstance(given, np.ndarray) or given != field.default

    def plain(_: Any, __: Any, given: Any) -> Any:
        if isinstance(given, np.ndarray):
            return hashlib.sha256(given.tobytes()).hexdigest()
        return float(given) if isinstance(given, Real) else given

    text = json.dumps(attrs.asdict(value, filter=is_set, value_serializer=plain), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _within(low: float, high: float, kind: type = Real) -> Callable[[Any, Any, Any], None]:
    def validate(_: Any, attribute: Any, value: Any) -> None:
        if isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high:  # type: ignore[operator]
            return
        noun = "a whole number" if kind is Integral else "a number"
        name = attribute.name.replace("_", " ")
        raise InputError(
            f"{name} must be {noun} from {low:g} to {high:g}, not {value!r}", attribute.name
        )

    return validate


_any_number = _within(-LARGEST, LARGEST)
_amount = _within(0, LARGEST)
_count = _within(0, LARGEST, Integral)


@frozen(kw_only=True)
class Node:
    """A place with a window on the start of service. Coordinates are minutes of driving."""

    id: int = field(validator=_count)
    x: float = field(default=0.0, validator=_any_number)
    y: float = field(default=0.0, validator=_any_number)
    service: float = field(default=0.0, validator=_amount)
    earliest: float = field(default=0.0, validator=_any_number)
    latest: float = field(default=LARGEST, validator=_any_number)
    name: str = ""

    def __attrs_post_init__(self) -> None:
        if self.earliest > self.latest:
            raise InputError(
                f"the window of node {self.id} is reversed: it opens at {self.earliest:g} "
                f"and closes at {self.latest:g}",
                "latest",
            )


@frozen(kw_only=True)
class Request:
    """A trip between two node ids, for `load` passengers."""

    pickup: int = field(validator=_count)
    dropoff: int = field(validator=_count)
    max_ride: float = field(default=LARGEST, validator=_amount)
    load: int = field(default=1, validator=_within(1, LARGEST, Integral))
    name: str = ""


@frozen(kw_only=True)
class Vehicle:
    """A shuttle that must end its day with `final_ratio` of its battery."""

    origin: int = field(validator=_count)
    seats: int = field(validator=_count)
    battery: float = field(validator=_amount)
    initial_charge: float = field(
        default=attrs.Factory(lambda self: self.battery, takes_self=True), validator=_amount
    )
    final_ratio: float = field(default=0.0, validator=_within(0, 1))
    name: str = ""

    def __attrs_post_init__(self) -> None:
        if self.initial_charge > self.battery:
            raise InputError(
                f"initial charge {self.initial_charge:g} exceeds the battery of {self.battery:g}",
                "initial_charge",
            )


@frozen(kw_only=True)
class Station:
    """A charger that adds `rate` units of energy per minute."""

    node: int = field(validator=_count)
    rate: float = field(validator=_amount)


def _frozen_matrix(values: ArrayLike | None) -> Matrix | None:
    if values is None:
        return None
    try:
        matrix = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("a matrix must be rows of numbers, all of one length") from None
    matrix.flags.writeable = False
    return matrix


def _visit_limit(value: int | str | None) -> Any:
    return None if value == "unlimited" else value


_same_matrix = attrs.cmp_using(eq=np.array_equal)


@frozen(kw_only=True)
class Instance:
    """An E-ADARP instance. `docs/problem.md` states its rules.

    The matrices follow the order of `nodes`. Without `travel_times`, travel time is Euclidean
    distance; without `energy_use`, a drive takes `discharge` per minute. `station_visits` is the
    limit per station over the whole fleet: `None` or "unlimited" lifts it. With `swap_time`,
    stations swap batteries instead of charging them, and final ratios do not apply. With `clock`,
    times are minutes after midnight and are shown as clock times.
    """

    nodes: tuple[Node, ...] = field(converter=as_tuple)
    requests: tuple[Request, ...] = field(converter=as_tuple)
    vehicles: tuple[Vehicle, ...] = field(converter=as_tuple)
    depots: tuple[int, ...] = field(converter=as_tuple)
    stations: tuple[Station, ...] = field(default=(), converter=as_tuple)
    discharge: float = field(validator=_amount)
    driving_weight: float = field(default=0.75, validator=_amount)
    ride_weight: float = field(default=0.25, validator=_amount)
    station_visits: int | None = field(
        default=None, converter=_visit_limit, validator=attrs.validators.optional(_count)
    )
    swap_time: float | None = field(default=None, validator=attrs.validators.optional(_amount))
    travel_times: Matrix | None = field(
        default=None, converter=_frozen_matrix, eq=_same_matrix, hash=False
    )
    energy_use: Matrix | None = field(
        default=None, converter=_frozen_matrix, eq=_same_matrix, hash=False
    )
    clock: bool = False
    name: str = field(default="", eq=False)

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
        self._check_matrix("travel_times", self.travel_times)
        self._check_matrix("energy_use", self.energy_use)

    def _roles(self) -> Iterator[tuple[int, str, str]]:
        for request in self.requests:
            yield request.pickup, "a pickup", "requests"
            yield request.dropoff, "a drop-off", "requests"
        # Vehicles may share an origin.
        for origin in dict.fromkeys(vehicle.origin for vehicle in self.vehicles):
            yield origin, "an origin", "origin"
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
            taken[node] = role

    def _check_matrix(self, name: str, matrix: Matrix | None) -> None:
        if matrix is None:
            return
        size = len(self.nodes)
        if matrix.shape != (size, size):
            raise InputError(f"{name} must be {size} by {size}, one row per node", name)
        bad = np.argwhere(~((matrix >= 0) & (matrix <= LARGEST)))
        if len(bad):
            row, column = bad[0]
            raise InputError(
                f"{name} from node {self.nodes[row].id} to node {self.nodes[column].id} must be "
                f"a number from 0 to {LARGEST:g}, not {matrix[row, column]:g}",
                name,
            )

    @cached_property
    def position(self) -> dict[int, int]:
        """Where each node id stands in `nodes` and in the matrices."""
        return {node.id: index for index, node in enumerate(self.nodes)}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for instances with the same data, whatever they are called."""
        return digest(attrs.evolve(self, name=""))

    def node(self, id: int) -> Node:
        """The node with this id."""
        return self.nodes[self.position[id]]

    def travel(self, start: int, end: int) -> float:
        """Minutes of driving between two node ids."""
        if self.travel_times is not None:
            return float(self.travel_times[self.position[start], self.position[end]])
        a, b = self.node(start), self.node(end)
        return math.hypot(a.x - b.x, a.y - b.y)

    def energy(self, start: int, end: int) -> float:
        """Energy used between two node ids."""
        if self.energy_use is not None:
            return float(self.energy_use[self.position[start], self.position[end]])
        return self.discharge * self.travel(start, end)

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
        return self.discharge * self.travel_matrix(starts, ends)

    def _block(self, starts: Sequence[int], ends: Sequence[int]) -> Any:
        return np.ix_([self.position[i] for i in starts], [self.position[i] for i in ends])

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, such as `station_visits="unlimited"`."""
        return attrs.evolve(self, **changes)
