"""The sizes of time and energy in an instance, which its tolerances must fit."""

import math
from typing import NamedTuple

import numpy as np

from bnp.instances.fields import LARGEST, Matrix
from bnp.instances.model import Instance

NO_LIMIT = LARGEST / 10
"""A time from here on stands for "never", and says nothing about the size of the others."""

_SAMPLE = 32  # Nodes.
_LONGEST_DAY = 16_384.0  # To which short drives may stretch it.


class Units(NamedTuple):
    """Powers of two, in the instance's own units. Both are 1 for an instance of ordinary scale."""

    time: float
    energy: float


def _sample(instance: Instance) -> list[int]:
    return [node.id for node in instance.nodes[:: len(instance.nodes) // _SAMPLE + 1]]


def _typical(values: Matrix, most: float) -> tuple[float, float]:
    """The lower quartile and the median, which the large figures of closed roads do not move."""
    ranked = np.sort(values[(values > 0) & (values <= most)]).tolist() or [0.0]
    return ranked[(len(ranked) - 1) // 4], ranked[(len(ranked) - 1) // 2]


def drive_times(instance: Instance) -> tuple[float, float]:
    """A short and a usual drive; zero if none takes time."""
    ids = _sample(instance)
    return _typical(instance.travel_matrix(ids, ids), NO_LIMIT)


def drive_energies(instance: Instance) -> tuple[float, float]:
    """The energy of a short and of a usual drive, among those that some battery allows."""
    ids = _sample(instance)
    times = instance.travel_matrix(ids, ids)
    laden = max(instance.passenger_discharge, instance.equipment_discharge) * times.clip(
        max=LARGEST
    )
    used = np.where(times <= NO_LIMIT, instance.energy_matrix(ids, ids) + laden, 0.0)
    return _typical(used, max(vehicle.capacity for vehicle in instance.vehicles))


def _power_of_two(value: float) -> float:
    return 2.0 ** max(round(math.log2(value)), -900)


def _time_unit(instance: Instance) -> float:
    short, usual = drive_times(instance)
    if short > 256:
        return _power_of_two(short / 8)
    if not 0 < usual < 1 / 8:
        return 1.0
    moments = (abs(t) for n in instance.nodes for t in (n.earliest, n.latest, n.service))
    day = max((moment for moment in moments if moment < NO_LIMIT), default=0.0)
    return min(_power_of_two(max(usual / 8, day / _LONGEST_DAY)), 1.0)


def _energy_unit(instance: Instance) -> float:
    fleet = instance.vehicles
    lacking = max(
        max(v.final_ratio, v.departure_ratio) * v.capacity - v.initial_charge for v in fleet
    )
    # Where driving takes next to nothing, what must be charged sets the size.
    least = lacking / 64 if instance.swap_time is None else 0.0
    short, usual = (max(energy, least) for energy in drive_energies(instance))
    if short > 64:
        return _power_of_two(short)
    if usual <= 0:
        usual = max(vehicle.capacity for vehicle in fleet)
    return _power_of_two(usual) if 0 < usual < 1 / 64 else 1.0


def units(instance: Instance) -> Units:
    """Units in which a usual drive takes some minutes, and about one unit of energy."""
    return Units(_time_unit(instance), _energy_unit(instance))
