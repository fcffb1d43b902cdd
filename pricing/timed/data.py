"""An instance with all its costs of time, as record arrays for the kernels.

Nodes are renumbered: pickups, drop-offs in the same order, stations, one origin per vehicle, ends,
and two nodes for each break. A request has one trip for each pair of its alternative stops, and
trip `r` runs from node `r` to node `r + trips`. Times count from when the first vehicle is ready.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bnp.pricing.tables import ENDLESS
from bnp.runtime.compiled import Floats, Mask, inlined

Records: TypeAlias = Any
"""A numpy record array, whose fields read as attributes."""

PICKUP, DROPOFF, STATION, ORIGIN, END, BREAK_BEHIND, BREAK_AHEAD = range(7)
"""The kinds of node. A break is taken at the place behind the vehicle, or at the one ahead."""


def records(shape: int | tuple[int, int], ints: str = "", floats: str = "") -> Records:
    """Zeros, with the fields of these names."""
    fields = [(name, "i8") for name in ints.split()] + [(name, "f8") for name in floats.split()]
    return np.zeros(shape, np.dtype(fields, align=True)).view(np.recarray)


class TimedData(NamedTuple):
    """`preparation.py` describes the fields of the records. Costs are scaled."""

    trips: int
    first_origin: int
    first_break: int
    nodes: Records
    requests: Records
    fleet: Records
    allowed: Mask  # By request and vehicle.
    drives: Floats  # By the `row` of two nodes. Empty for a large Euclidean instance.
    energies: Floats  # Likewise. Empty where it is `discharge` per minute.
    curves: Floats  # By station and piece: the share of the battery up to which it holds, its rate.
    discharge: float
    swap_time: float  # Negative where stations charge.
    open_routes: bool
    driving_weight: float
    ride_weight: float
    mission_weight: float
    typical_drive: float  # Its minutes,
    typical_energy: float  # its energy,
    typical: float  # and what so much more driving adds to the cost.


@inlined
def driving(data: TimedData, start: int, end: int) -> float:
    """ENDLESS where there is no road. To and from nowhere, a drive is that or free."""
    a, b = data.nodes[start], data.nodes[end]
    if b.row < 0:
        return 0.0 if a.row < 0 or a.kind == STATION or data.open_routes else ENDLESS
    if a.row < 0:
        return 0.0 if b.kind == STATION else ENDLESS
    if len(data.drives):
        return data.drives[a.row, b.row]
    return math.sqrt((a.x - b.x) ** 2 + (a.y - b.y) ** 2)


@inlined
def travel(data: TimedData, start: int, end: int) -> float:
    """The drive and the time to pull in."""
    a, b = data.nodes[start], data.nodes[end]
    return driving(data, start, end) + (b.stop_time if a.place != b.place else 0.0)


@inlined
def least_travel(data: TimedData, start: int, end: int) -> float:
    """`travel`, or zero where only a way by a station can tell."""
    minutes = travel(data, start, end)
    return minutes if minutes < ENDLESS else 0.0


@inlined
def energy(data: TimedData, start: int, end: int) -> float:
    """Of an empty vehicle, on a road that exists."""
    a, b = data.nodes[start].row, data.nodes[end].row
    if len(data.energies) and min(a, b) >= 0:
        return data.energies[a, b]
    return data.discharge * driving(data, start, end)


@inlined
def has_room(data: TimedData, vehicle: int, load: int, equipment: int) -> bool:
    car = data.fleet[vehicle]
    seats = load + equipment * car.seats_per_equipment
    return equipment <= car.equipment_places and seats <= car.seats + 1e-9


@inlined
def least_charge(data: TimedData, vehicle: int, start: int, end: int) -> float:
    """On arrival. One that starts below its reserve may go to a station, or stay where it is."""
    car = data.fleet[vehicle]
    if car.starts_low and start == car.origin:
        kind = data.nodes[end].kind
        if kind == STATION or (
            kind == END and not (driving(data, start, end) or energy(data, start, end))
        ):
            return 0.0
    return car.reserve


@inlined
def counts_for_mission(data: TimedData, last: int, end: int) -> bool:
    """The mission of a vehicle that stays where it is does not even begin."""
    return data.nodes[last].kind != ORIGIN or data.nodes[end].row >= 0


@inlined
def minutes_to_charge(data: TimedData, vehicle: int, node: int, low: float, high: float) -> float:
    """From one charge to another, or to all that the station can give."""
    curve, minutes = data.curves[node - 2 * data.trips], 0.0
    for piece in range(len(curve)):
        top = min(curve[piece, 0] * data.fleet[vehicle].battery, high)
        if top > low:
            minutes, low = minutes + (top - low) / curve[piece, 1], top
    return minutes


@inlined
def charge_after(data: TimedData, vehicle: int, node: int, charge: float, minutes: float) -> float:
    curve, battery = data.curves[node - 2 * data.trips], data.fleet[vehicle].battery
    if data.swap_time >= 0:
        return battery
    for piece in range(len(curve)):
        if curve[piece, 0] * battery > charge:
            spent = min(minutes, (curve[piece, 0] * battery - charge) / curve[piece, 1])
            charge, minutes = charge + spent * curve[piece, 1], minutes - spent
    return charge
