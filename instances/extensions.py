"""Rules of a user's own: resources along a route, and rows over the whole fleet.

Both see a route as its legs. They see no times, so no schedule can change what they say.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise, product
from numbers import Real
from typing import Any, NamedTuple

import attrs
import numpy as np
from attrs import define, field, frozen

from bnp.instances.model import Instance
from bnp.runtime.errors import InputError
from bnp.runtime.limits import limits_of

_MOST_SAMPLED = 40

GRAIN = 1e12
"""Legs round their minutes to so many parts, so that kernels and checker see the same number."""

Value = Any
"""A float, or a tuple of floats."""


class Leg(NamedTuple):
    """A drive from one stop to the next. Read its fields by name: more may follow.

    `start` and `end` are node ids, or -1 for the vehicle's origin and its depot. `request` is the
    index of the request that is served at `end`, or -1. `load` is the passengers on board.
    """

    start: int
    end: int
    request: int
    minutes: float
    load: int
    from_station: bool
    to_pickup: bool
    to_dropoff: bool
    to_station: bool
    to_depot: bool


def is_function(_: Any, attribute: Any, value: Any) -> None:
    if not callable(value):
        raise InputError(f"{attribute.name} must be a function, not {value!r}")


@frozen(eq=False)
class Resource:
    """A value that a route carries from stop to stop, and that can rule the route out.

    It begins as `start`: a number, a tuple of numbers, or a function of the vehicle's index that
    gives one. `extend(value, leg)` returns the value after a leg, or `None` if the leg is not
    allowed. `dominates(a, b)` says that `a` allows every way onward that `b` does; by default,
    less is better in every entry.
    """

    name: str
    extend: Callable[[Value, Leg], Value] = field(kw_only=True, validator=is_function)
    start: Value = field(default=0.0, kw_only=True)
    dominates: Callable[[Value, Value], bool] | None = field(
        default=None, kw_only=True, validator=attrs.validators.optional(is_function)
    )

    def first(self, vehicle: int) -> Value:
        """The value with which the vehicle of this index sets out."""
        return self._floats(self.start(vehicle) if callable(self.start) else self.start, "start")

    def after(self, value: Value, leg: Leg) -> Value:
        """`extend`, with its answer checked and in floats."""
        answer = self.extend(value, leg)
        if answer is None:
            return None
        answer = self._floats(answer, "extend")
        if type(answer) is not type(value) or len(entries(answer)) != len(entries(value)):
            raise InputError(
                f"the resource {self.name!r} turns {value} into {answer}; "
                "give it a `start` of that shape"
            )
        return answer

    def no_worse(self, a: Value, b: Value) -> bool:
        """`dominates`, or its default."""
        if self.dominates is not None:
            return bool(self.dominates(a, b))
        return all(x <= y for x, y in zip(entries(a), entries(b), strict=True))

    def doubt(self, routes: Sequence[tuple[int, Sequence[Leg]]]) -> str:
        """A sign, from the values along these routes, that the default order does not hold."""
        steps = []
        for vehicle, legs in routes if self.dominates is None else ():
            value = self.first(vehicle)
            for leg in legs:
                steps.append((value, leg))
                if (value := self.after(value, leg)) is None:
                    break
        values = list(dict.fromkeys(value for value, _ in steps))[:_MOST_SAMPLED]
        for leg in [leg for _, leg in steps if leg.to_depot] + [leg for _, leg in steps][
            :_MOST_SAMPLED
        ]:
            allowed = {value: self.after(value, leg) is not None for value in values}
            for a, b in product(values, repeat=2):
                if allowed[b] and not allowed[a] and self.no_worse(a, b):
                    return f"it allows {leg} with {b}, but not with {a}"
        return ""

    def _floats(self, value: Value, source: str) -> Value:
        given = entries(value)
        if not given or not all(isinstance(x, Real) and not isinstance(x, bool) for x in given):
            raise InputError(
                f"the {source} of the resource {self.name!r} gives {value!r}; it must give a "
                "number or a tuple of numbers"
                + ", or None for a leg that is not allowed"
                * (source != "start")
            )
        return tuple(map(float, given)) if isinstance(value, tuple) else float(value)


def entries(value: Value) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


@frozen(eq=False, init=False)
class FleetRow:
    """A limit on the sum of `coefficient(leg)` over all legs of all routes."""

    name: str
    coefficient: Callable[[Leg], float] = field(validator=is_function)
    at_least: float
    at_most: float

    def __init__(
        self,
        name: str,
        coefficient: Callable[[Leg], float],
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        equals: float | None = None,
    ) -> None:
        self.__attrs_init__(name, coefficient, *limits_of(name, at_least, at_most, equals))


def number_for(what: str, coefficient: Callable[[Leg], float], leg: Leg) -> float:
    value = coefficient(leg)
    if not (isinstance(value, Real | np.bool_) and math.isfinite(value)):
        raise InputError(f"{what} gives {value!r} for {leg}; it must give a number")
    return float(value)


class Binding(Exception):
    """Routes, as legs by vehicle, that the solver has met and the restrictions rule out."""

    def __init__(self, routes: Iterable[tuple[int, Sequence[Leg]]]) -> None:
        self.routes = list(routes)


@define(eq=False)
class Restrictions:
    """The resources and rows of a run.

    Until they are `active` the solver works on the problem without them, which is a relaxation,
    and only checks them. So one that never binds costs next to nothing.
    """

    resources: tuple[Resource, ...] = ()
    rows: tuple[FleetRow, ...] = ()
    minute: float = 1.0  # The user's minutes in one of the instance's.
    active: bool = False
    eager: bool = False  # Whether to make them active at the first sign that they bind.
    errors: list[BaseException] = field(factory=list)  # From the user's code, inside a kernel.
    compiled: list[Any] = field(factory=list)  # It must outlive the tables that point to it.

    def __bool__(self) -> bool:
        return bool(self.resources or self.rows)

    def raise_error(self) -> None:
        """After an error nothing that a kernel concludes may be used."""
        if self.errors:
            raise self.errors[0]

    def refusal(self, vehicle: int, legs: Sequence[Leg]) -> tuple[Resource, Leg] | None:
        """The first resource that rules a route out, and where."""
        for resource in self.resources:
            value = resource.first(vehicle)
            for leg in legs:
                if (value := resource.after(value, leg)) is None:
                    return resource, leg
        return None

    def broken_rows(self, uses: Iterable[tuple[Sequence[Leg], float]]) -> list[str]:
        """The rows that routes break, each route being used so many times."""
        uses, faults = list(uses), []
        for row in self.rows:
            terms = [
                times * number_for(f"the row {row.name!r}", row.coefficient, leg)
                for legs, times in uses
                for leg in legs
            ]
            total, margin = math.fsum(terms), 1e-6 * max(map(abs, terms), default=0.0)
            if not row.at_least - margin <= total <= row.at_most + margin:
                side = f"over {row.at_most:g}" if total > row.at_most else f"under {row.at_least:g}"
                faults.append(f"the row {row.name!r} comes to {total:g}, {side}")
        return faults


@frozen(kw_only=True)
class Restricted(Instance):
    """An instance that carries restrictions to wherever it is prepared. It is never stored."""

    restrictions: Restrictions = field(eq=False)


def restricted(instance: Instance, restrictions: Restrictions) -> Instance:
    if not restrictions:
        return instance
    given = {f.name: getattr(instance, f.name) for f in attrs.fields(Instance)}
    return Restricted(**given, restrictions=restrictions)


def restrictions_of(instance: Instance) -> Restrictions:
    return instance.restrictions if isinstance(instance, Restricted) else Restrictions()


class LegReader:
    """Turns the node ids of routes into legs."""

    def __init__(self, instance: Instance, minute: float = 1.0) -> None:
        self.instance, self.minute = instance, minute
        self.stations = {station.node for station in instance.stations}
        self.pickups = {n: k for k, r in enumerate(instance.requests) for n in r.pickups}
        self.dropoffs = {n: k for k, r in enumerate(instance.requests) for n in r.dropoffs}

    def _shown(self, node: int) -> int:
        known = node in self.pickups or node in self.dropoffs or node in self.stations
        return node if known else -1

    def leg(self, start: int, end: int, load: int) -> Leg:
        """Between node ids; -1 is the start or the end of a route that has no node there."""
        minutes = self.minute * self.instance.travel(start, end) if min(start, end) >= 0 else 0.0
        return Leg(
            start=self._shown(start),
            end=self._shown(end),
            request=self.pickups.get(end, self.dropoffs.get(end, -1)),
            minutes=round(minutes * GRAIN) / GRAIN,
            load=load,
            from_station=start in self.stations,
            to_pickup=end in self.pickups,
            to_dropoff=end in self.dropoffs,
            to_station=end in self.stations,
            to_depot=self._shown(end) < 0,
        )

    def legs(self, nodes: Sequence[int]) -> list[Leg]:
        """Of a whole route. To stay at a station for another visit is no leg."""
        nodes = [node for node, _ in groupby(nodes)]
        stops = [-1] * (not nodes or self._shown(nodes[0]) >= 0) + [*nodes]
        stops += [-1] * (len(stops) < 2 or self._shown(stops[-1]) >= 0)
        legs, load = [], 0
        for start, end in pairwise(stops):
            legs.append(leg := self.leg(start, end, load))
            if leg.request >= 0:
                load += self.instance.requests[leg.request].load * (1 if leg.to_pickup else -1)
        return legs
