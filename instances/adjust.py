"""Variants of an instance: other batteries and final ratios, and data rounded to a grid."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bnp.instances.fields import Matrix
from bnp.instances.model import MOST_NODES_WITH_MATRIX, Instance
from bnp.instances.parts import Taper
from bnp.runtime.errors import InputError

_SNAP = 1e-9


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}")


def _nearest(values: Matrix | float, step: float) -> Matrix:
    return np.floor(np.divide(values, step) + 0.5 + _SNAP) * step


def _up(value: float, step: float) -> float:
    return math.ceil(value / step - _SNAP) * step


def _ids(instance: Instance) -> list[int]:
    if len(instance.nodes) > MOST_NODES_WITH_MATRIX:
        raise InputError(
            f"rounding needs full matrices, so at most {MOST_NODES_WITH_MATRIX:,} nodes"
        )
    return [node.id for node in instance.nodes]


def _with_rounded_battery(instance: Instance, minutes: float) -> Instance:
    _require_positive("the battery step", minutes)
    step, ids, vehicles = minutes * (instance.discharge or 1.0), _ids(instance), []
    for v in instance.vehicles:
        if v.battery is None:
            vehicles.append(v)
            continue
        battery, final = _up(v.battery, step), -_up(-v.final_ratio * v.battery, step) + 0.0
        vehicles.append(
            attrs.evolve(
                v,
                battery=battery,
                initial_charge=_up(v.initial_charge, step),
                final_ratio=final / battery if battery else 0.0,
            )
        )
    return instance.replace(
        vehicles=vehicles, energy_use=_nearest(instance.energy_matrix(ids, ids), step)
    )


def _with_rounded_time(instance: Instance, step: float) -> Instance:
    _require_positive("the time step", step)
    ids, service = _ids(instance), np.array([[node.service] for node in instance.nodes])
    # What rounds is service and drive together, so that every service can start on the grid.
    times = _nearest(instance.travel_matrix(ids, ids) + service, step) - service
    times += step * (times < -_SNAP)
    np.fill_diagonal(times, 0.0)

    def ride(limit: float, pickup: int) -> float:
        stay = instance.node(pickup).service
        return _up(limit + stay, step) - stay if limit < 1e8 else limit

    def moment(time: float) -> float:
        return float(_nearest(time, step)) if abs(time) < 1e8 else time

    return instance.replace(
        nodes=[
            attrs.evolve(n, earliest=moment(n.earliest), latest=moment(n.latest))
            for n in instance.nodes
        ],
        requests=[attrs.evolve(r, max_ride=ride(r.max_ride, r.pickup)) for r in instance.requests],
        travel_times=np.maximum(times, 0.0),
        energy_use=instance.energy_matrix(ids, ids),
    )


def _with_stop_choice(instance: Instance, share: float) -> Instance:
    if not 0 <= share <= 1:
        raise InputError(f"the stop choice must be a share from 0 to 1, not {share!r}")
    # Multiples of the golden ratio spread evenly, and a larger share keeps all that a smaller does.
    requests = [
        r
        if k * (5**0.5 - 1) / 2 % 1 < share
        else attrs.evolve(r, other_pickups=(), other_dropoffs=())
        for k, r in enumerate(instance.requests)
    ]
    return instance.replace(requests=requests)


def _with_fleet(instance: Instance, kept: int | Sequence[int]) -> Instance:
    size = len(instance.vehicles)
    if not isinstance(kept, Sequence):
        if not 1 <= kept <= size:
            raise InputError(f"cannot keep {kept} of the {size} vehicles")
        kept = range(kept)
    if len(set(kept) & set(range(size))) != len(kept):
        raise InputError(f"the vehicles to keep must be distinct indices from 0 to {size - 1}")
    return instance.replace(vehicles=[instance.vehicles[index] for index in kept])


def adjust(
    instance: Instance,
    *,
    vehicles: int | Sequence[int] | None = None,
    stop_choice: float | None = None,
    curve: Sequence[tuple[float, float]] | None = None,
    final_ratio: float | None = None,
    battery_scale: float | None = None,
    fixed_cost: float | None = None,
    round_battery: float | None = None,
    round_time: float | None = None,
) -> Instance:
    """A variant of an instance, with the changes made in the order of the arguments.

    `vehicles` keeps the first so many, or those with these indices. `stop_choice` lets only that
    share of the requests keep their alternative stops. `curve` gives every station tapers, as pairs
    of a share of the battery and a share of the station's rate. `fixed_cost` is what each vehicle
    costs if it is used.

    `round_battery`, in minutes of driving, rounds each drive's energy to the nearest step,
    batteries and initial charges up and final charges down. `round_time` rounds drives and windows
    to the nearest step and ride limits up, as in section 5.2 of Zhao et al. (2026).
    """
    if vehicles is not None:
        instance = _with_fleet(instance, vehicles)
    if stop_choice is not None:
        instance = _with_stop_choice(instance, stop_choice)
    if isinstance(curve, str):
        raise InputError("the curve is a list of pairs, such as [(0.85, 0.5), (0.95, 0.2)]")
    if curve is not None:
        stations = [
            attrs.evolve(
                s, tapers=[Taper(ratio=at, rate=s.rate * pace) for at, pace in curve if s.rate]
            )
            for s in instance.stations
        ]
        instance = instance.replace(stations=stations)
    if final_ratio is not None:
        instance = instance.replace(
            vehicles=[attrs.evolve(v, final_ratio=final_ratio) for v in instance.vehicles]
        )
    if battery_scale is not None:
        _require_positive("the battery scale", battery_scale)
        scaled = [
            v
            if v.battery is None
            else attrs.evolve(
                v,
                battery=v.battery * battery_scale,
                initial_charge=v.initial_charge * battery_scale,
            )
            for v in instance.vehicles
        ]
        instance = instance.replace(vehicles=scaled)
    if fixed_cost is not None:
        instance = instance.replace(
            vehicles=[attrs.evolve(v, fixed_cost=fixed_cost) for v in instance.vehicles]
        )
    if round_battery is not None:
        instance = _with_rounded_battery(instance, round_battery)
    return instance if round_time is None else _with_rounded_time(instance, round_time)
