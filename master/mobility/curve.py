"""A visit to a station with a charging curve, as rows of a MILP."""

from typing import Any

from pyscipopt import Model, quicksum

from bnp.instances.parts import Station
from bnp.pricing.tables import VehicleData


def add_visit(
    model: Model,
    station: Station,
    shuttle: VehicleData,
    swap_time: float | None,
    visits: Any,
    brought: Any,
) -> tuple[Any, Any]:
    """The charge on leaving and the minutes of charging. All four are zero if there is no visit.

    Charges count from the vehicle's reserve. Binaries make the charge on arrival fill the pieces
    from the bottom, or it would hide in the slow ones and leave the fast ones free.
    """
    if swap_time is not None:
        return shuttle.battery * visits, swap_time * visits
    if not station.rate:
        return brought, 0 * visits
    full = shuttle.battery + shuttle.reserve
    widths = [(top - bottom) * full for bottom, top, _ in station.pieces]
    held, added = ([model.addVar() for _ in widths] for _ in range(2))
    model.addCons(quicksum(held) == brought + shuttle.reserve * visits)
    for piece, width in enumerate(widths):
        model.addCons(held[piece] + added[piece] <= width * visits)
        if piece:
            reached = model.addVar(vtype="B")
            model.addCons(held[piece] <= width * reached)
            model.addCons(held[piece - 1] >= widths[piece - 1] * reached)
    minutes = (energy / rate for energy, (_, _, rate) in zip(added, station.pieces, strict=True))
    return brought + quicksum(added), quicksum(minutes)
