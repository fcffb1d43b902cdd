"""Brings an instance to the scale that the tolerances of all methods are made for.

The factors are powers of two, so no figure is rounded and every plan keeps its cost.
"""

from collections.abc import Iterable
from typing import Any, TypeVar

import attrs
import numpy as np
from attrs import frozen

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.scaling.batteries import trim_batteries
from bnp.instances.scaling.units import Units, units
from bnp.instances.solution import Route
from bnp.runtime.errors import InputError

_Part = TypeVar("_Part")

DIMENSIONS: dict[str, tuple[int, int]] = {
    **dict.fromkeys(("x", "y", "service", "earliest", "latest", "travel_times"), (1, 0)),
    **dict.fromkeys(("max_ride", "max_duration", "station_service", "swap_time"), (1, 0)),
    **dict.fromkeys(("start", "charge_time", "minutes"), (1, 0)),
    **dict.fromkeys(("stop_time", "max_detour", "min_stay"), (1, 0)),
    **dict.fromkeys(("battery", "initial_charge", "energy_use"), (0, 1)),
    **dict.fromkeys(("rate", "discharge", "passenger_discharge", "equipment_discharge"), (-1, 1)),
    **dict.fromkeys(("driving_weight", "ride_weight", "window_weight"), (-1, 0)),
    **dict.fromkeys(("mission_weight", "arrival_weight"), (-1, 0)),
    **dict.fromkeys(("fixed_cost", "rejection_weight", "priority", "seats_per_equipment"), (0, 0)),
    **dict.fromkeys(("ratio", "final_ratio", "min_ratio", "departure_ratio"), (0, 0)),
}
"""The powers of time and of energy in every real-valued field of an instance and of a route."""

# These mean the same at the largest number as beyond it: no limit, or no road.
_CAPPED = {"latest", "max_ride", "max_detour", "max_duration", "travel_times", "energy_use"}


def converted(part: _Part, unit: Units) -> _Part:
    """An instance, a route or one of their parts, counted in multiples of other units."""
    changes: dict[str, Any] = {}
    for name, value in attrs.asdict(part, recurse=False).items():  # type: ignore[arg-type]
        if isinstance(value, tuple) and value and attrs.has(type(value[0])):
            changes[name] = [converted(item, unit) for item in value]
        elif name in DIMENSIONS and value is not None:
            time, energy = DIMENSIONS[name]
            value = value / (unit.time**time * unit.energy**energy)
            if name in _CAPPED and np.ndim(value):
                value = np.where(np.isinf(value), value, np.minimum(value, LARGEST))
            elif name in _CAPPED:
                value = min(value, LARGEST)
            changes[name] = max(value, -LARGEST) if name == "earliest" else value
    return attrs.evolve(part, **changes)  # type: ignore[misc]


@frozen
class Rescaled:
    """`instance` is what the methods work on. It is `original` itself if that is ordinary."""

    original: Instance
    instance: Instance
    unit: Units
    never_charging: frozenset[int]

    def _convert(self, routes: Iterable[Route], time: float) -> tuple[Route, ...]:
        def plain(route: Route) -> Route:
            if route.vehicle in self.never_charging:
                stops = [attrs.evolve(stop, charge_time=0.0) for stop in route.stops]
                route = attrs.evolve(route, stops=stops)
            return route if time == 1 else converted(route, Units(time, 1.0))

        return tuple(map(plain, routes))

    def scaled(self, routes: Iterable[Route]) -> tuple[Route, ...]:
        """Routes of `original` as routes of `instance`."""
        return self._convert(routes, self.unit.time)

    def restored(self, routes: Iterable[Route]) -> tuple[Route, ...]:
        """Routes of `instance` as routes of `original`."""
        return self._convert(routes, 1 / self.unit.time)


def rescale(instance: Instance, trim: bool = True) -> Rescaled:
    """With `trim`, batteries that stand for "no limit" are cut down too."""
    unit = units(instance)
    trimmed, never_charging = trim_batteries(instance) if trim else (instance, frozenset[int]())
    if unit == (1, 1):
        return Rescaled(instance, trimmed, unit, never_charging)
    if instance.energy_use is not None or all(v.battery is None for v in instance.vehicles):
        trimmed = trimmed.replace(discharge=min(instance.discharge, unit.energy / unit.time))
    # Long drives at great weights are left as they are, rather than outgrow the largest number.
    for attempt in (unit, Units(min(unit.time, 1.0), unit.energy)):
        try:
            return Rescaled(instance, converted(trimmed, attempt), attempt, never_charging)
        except InputError as error:
            culprit = (error.field or "one figure").replace("_", " ")
    raise InputError(
        f"{culprit} is over {LARGEST:g} times the size of a usual drive, so that rounding could "
        "spoil a proof; give all times in one unit, and all energies in one"
    )
