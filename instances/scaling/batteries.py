"""Cuts a battery that stands for "no limit" down to the part that a plan can make use of."""

import math

import attrs

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.parts import Vehicle
from bnp.instances.scaling.units import drive_energies

_ORDINARY_RANGE = 1000  # Usual drives.


def _day_length(instance: Instance) -> float:
    closing = max((instance.node(depot).latest for depot in instance.depots), default=math.inf)
    ends = (
        min(
            closing if v.end is None else instance.node(v.end).latest,
            math.inf if v.latest is None else v.latest,
        )
        for v in instance.vehicles
    )
    return max(max(ends) - min(map(instance.available, instance.vehicles)), 0.0)


def most_energy(instance: Instance, station_visits: float) -> float:
    """No route with up to so many visits to stations uses more."""
    day, fleet = _day_length(instance), instance.vehicles
    laden = instance.passenger_discharge * max(v.seats for v in fleet)
    laden += instance.equipment_discharge * max(v.equipment_places for v in fleet)
    if instance.travel_times is None:
        xs, ys = zip(*((node.x, node.y) for node in instance.nodes), strict=True)
        longest = math.hypot(max(xs) - min(xs), max(ys) - min(ys))
    else:
        possible = instance.travel_times <= min(day, LARGEST)
        longest = float(instance.travel_times.max(where=possible, initial=0))
    drives = 2 * len(instance.requests) + 1 + station_visits

    def times(a: float, b: float) -> float:
        return a * b if a and b else 0.0

    driving = min(times(drives, longest), day)
    if instance.energy_use is None:
        return times(instance.discharge + laden, driving)
    drivable = instance.energy_use <= max(v.capacity for v in fleet)
    if instance.travel_times is not None:
        drivable &= instance.travel_times <= day
    dearest = float(instance.energy_use.max(where=drivable, initial=0))
    return times(drives, dearest) + times(laden, driving)


def _between(vehicle: Vehicle, low: float, high: float) -> Vehicle:
    """The vehicle whose battery is the part of this one's from `low` to `high`."""

    def share(ratio: float) -> float:
        return min(max(ratio * vehicle.capacity - low, 0.0) / (high - low), 1.0)

    return attrs.evolve(
        vehicle,
        battery=high - low,
        initial_charge=vehicle.initial_charge - low,
        min_ratio=share(vehicle.min_ratio),
        final_ratio=share(vehicle.final_ratio),
        departure_ratio=share(vehicle.departure_ratio),
    )


def trim_batteries(instance: Instance) -> tuple[Instance, frozenset[int]]:
    """An instance with the same optimum, and those of its vehicles that need never charge.

    Its plans are plans of the given instance, once those vehicles' charging is struck out.
    """
    usual = drive_energies(instance)[1] or 1.0
    fleet, unlimited = list(instance.vehicles), set()
    oversized = [k for k, v in enumerate(fleet) if v.capacity > _ORDINARY_RANGE * usual]
    if not oversized:
        return instance, frozenset()
    sites, swaps = len(instance.stations), instance.swap_time is not None
    visits = math.inf if instance.station_visits is None else instance.station_visits
    allowed = sites * visits if sites else 0
    # One that does not charge gains nothing by passing a station twice between rides or rests.
    rests = max(len(v.breaks) for v in fleet)
    needless = min(allowed, sites * (len(instance.requests) + rests + 1))
    enough, most = (1.25 * most_energy(instance, count) + usual for count in (needless, allowed))
    for k in oversized:
        v = fleet[k]
        ratio = v.min_ratio if swaps else max(v.min_ratio, v.final_ratio, v.departure_ratio)
        initial, needed = v.initial_charge, ratio * v.capacity
        if initial - needed >= 2 * enough:
            unlimited.add(k)
            fleet[k] = attrs.evolve(
                v,
                battery=enough,
                initial_charge=enough,
                min_ratio=0.0,
                final_ratio=0.0,
                departure_ratio=0.0,
            )
        elif swaps or not any(station.tapers for station in instance.stations):
            low, high = max(initial - most, 0.0), min(max(initial, needed) + most, v.capacity)
            if high > low:
                fleet[k] = _between(v, low, high)
    return instance.replace(vehicles=fleet), frozenset(() if swaps else unlimited)
