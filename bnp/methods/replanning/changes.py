"""How a new plan differs from the earlier one, for those who must be told."""

from collections.abc import Sequence

from bnp.instances.checker.verdict import Verdict, Visit
from bnp.instances.model import Instance
from bnp.instances.naming import place_name, request_name, time_text, vehicle_name
from bnp.instances.scaling.units import units
from bnp.instances.solution import Move
from bnp.methods.replanning.matching import Step, Tour

_NOTICEABLE = 0.005  # Minutes of ordinary scale.


def _shift(instance: Instance, old: Step, new: Visit, least: float) -> str:
    minutes = new.start - old.old.start
    if abs(minutes) < least and old.node == new.node:
        return ""
    text = f"{old.role} at {time_text(instance, new.start)}"
    if abs(minutes) >= least:
        size = f"{abs(minutes):.2f}".rstrip("0").rstrip(".")
        text += f", {size} min {'later' if minutes > 0 else 'earlier'}"
    return text + f", at {place_name(instance, new.node)}" * (old.node != new.node)


def changes(
    instance: Instance, tours: Sequence[Tour], new: Verdict
) -> tuple[list[Move], list[str]]:
    """The moves, and a line for each request that is cancelled, added, dropped or moved."""
    before = {(s.request, s.role): (tour, s) for tour in tours for s in tour.steps}
    after = {(v.request, v.role): (k, v) for k, visits in enumerate(new.visits) for v in visits}
    gone = (
        s.old.request
        for tour in tours
        for s in tour.steps
        if s.role == "pickup" and s.request is None
    )
    lines, moves = [f'cancelled: "{name}"' for name in gone], []
    least = _NOTICEABLE * units(instance).time
    for index in range(len(instance.requests)):
        name, on, off = request_name(instance, index), (index, "pickup"), (index, "drop-off")
        if on not in after:
            lines += [f'dropped: "{name}"'] * (on in before)
            continue
        (vehicle, boards), (_, alights) = after[on], after[off]
        car = vehicle_name(instance, vehicle)
        if on not in before:
            lines.append(f'added: "{name}", pickup at {time_text(instance, boards.start)}, {car}')
            continue
        (tour, pickup), (_, dropoff) = before[on], before[off]
        parts = [_shift(instance, pickup, boards, least), _shift(instance, dropoff, alights, least)]
        parts += [f"{car} instead of {tour.name}"] * (tour.vehicle != vehicle)
        if any(parts):
            lines.append(f'moved: "{name}", {"; ".join(filter(None, parts))}')
            moves.append(
                Move(
                    request=index,
                    name=name,
                    pickup_minutes=boards.start - pickup.old.start,
                    dropoff_minutes=alights.start - dropoff.old.start,
                    old_vehicle=tour.name,
                    new_vehicle=car,
                )
            )
    return moves, sorted(lines, key=lambda line: line.partition(":")[0]) + ["nobody moved"] * (
        not moves
    )
