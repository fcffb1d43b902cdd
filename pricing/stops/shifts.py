"""What labels over single stops know of a shift: a relaxed limit on duration, and one break.

The first pickup says how late the vehicle can have set out, and so by when it must be back. The
break lies on some empty drive, which it may interrupt. So leaving out a stop never hinders either.
"""

import math
from typing import NamedTuple

import numpy as np

from bnp.instances.parts import Vehicle
from bnp.pricing.routes.profile import Step, drive
from bnp.pricing.routes.rests import linger
from bnp.pricing.shifts import in_turn
from bnp.pricing.tables import Tables, VehicleData, is_station
from bnp.runtime.compiled import TOLERANCE, Floats, inlined

_GRAINS = 48  # In the longest duration. Deadlines round up to them, so that more labels compare.


class Lunch(NamedTuple):
    """A vehicle's longest break. With no minutes, it has none."""

    opens: float = 0.0
    closes: float = math.inf
    minutes: float = 0.0


NO_LUNCH = Lunch()


def lunch_of(vehicle: Vehicle) -> Lunch:
    longest = max(vehicle.breaks, key=lambda rest: rest.minutes, default=None)
    if longest is None:
        return NO_LUNCH
    return Lunch(float(longest.earliest), float(longest.latest), float(longest.minutes))


@inlined
def back_by(shuttle: VehicleData, latest_end: float) -> float:
    """A deadline, rounded up. All that lie past the end of the day are one."""
    grain = max(shuttle.max_duration / _GRAINS, 1e-6)
    return float(
        min(np.ceil(latest_end / grain) * grain, shuttle.latest_start + shuttle.max_duration)
    )


@inlined
def with_lunch(tables: Tables, lunch: Lunch, step: Step, node: int, idle: bool) -> Step:
    """An empty drive with the break on it. An `idle` vehicle may have had it off duty."""
    closes, minutes = (math.inf, 0.0) if idle else (lunch.closes, lunch.minutes)
    if is_station(tables, node):
        closes = max(closes, step.earliest)  # It may rest first, and wait for the station to open.
        return Step(step.earliest, min(step.latest, closes), step.duration, step.energy)
    opens = lunch.opens + lunch.minutes - (step.duration - tables.service[node])
    window = in_turn(
        (-math.inf, closes, minutes), (max(step.earliest, opens), step.latest, step.duration)
    )
    latest = window[1] if opens <= step.latest + 2 * TOLERANCE else -math.inf
    return Step(window[0], latest, window[2], step.energy)


@inlined
def lunch_at_station(
    tables: Tables, shuttle: VehicleData, lunch: Lunch, node: int, idle: bool, profile: Floats
) -> None:
    """Stay plugged in for the break."""
    if not idle and tables.earliest[node] <= lunch.opens:
        busy = tables.service[node] + max(tables.charging.swap_time, 0.0)
        linger(tables, shuttle, node, profile, max(lunch.minutes - busy, 0.0), True)
    drive(
        profile,
        tables.charging.rates,
        Step(lunch.opens + lunch.minutes, math.inf, 0.0, 0.0),
        profile,
    )
