"""The vehicles as the kernels see them, how long they may be out, and which of them are alike."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.pricing.shifts import break_tables, permits
from bnp.pricing.tables import ENDLESS, Tables, VehicleData, legs, sites
from bnp.runtime.errors import InputError

_MOST_SEAT_LAYOUTS = 52  # Their bits must fit a float.


def seat_layouts(instance: Instance) -> list[tuple[float, float, float]]:
    if not any(request.equipment for request in instance.requests):
        return []
    layouts = {(v.seats, v.equipment_places, v.seats_per_equipment) for v in instance.vehicles}
    if len(layouts) > _MOST_SEAT_LAYOUTS:
        raise InputError(
            f"the vehicles have over {_MOST_SEAT_LAYOUTS} different layouts of seats and equipment"
        )
    return sorted(layouts)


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
    layouts, fleet = seat_layouts(instance), []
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
                seat_layout=1 << layouts.index(layout) if layouts else 0,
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
