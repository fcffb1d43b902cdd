"""`fewest_vehicles`: the smallest part of a fleet that serves a day."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import attrs

from bnp.api.solving import solve
from bnp.instances.adjust import adjust
from bnp.instances.model import Instance
from bnp.instances.solution import Result
from bnp.runtime.progress import Status

_MOST_FLEETS_PER_SIZE = 200
_MOST_UNDECIDED_PER_SIZE = 3  # Each may take the whole time limit.

_Fleet = tuple[int, ...]


def _kinds(instance: Instance) -> list[list[int]]:
    """The groups of vehicles that no plan can tell apart, the roomiest first."""
    origins = {vehicle.origin for vehicle in instance.vehicles}
    others = [row for row, node in enumerate(instance.nodes) if node.id not in origins]
    matrices = [m for m in (instance.travel_times, instance.energy_use) if m is not None]

    def place(id: int | None, outwards: bool) -> Hashable:
        if id is None:
            return None
        node, row = instance.node(id), instance.position[id]
        drives = ((m[row, others] if outwards else m[:, row]).tobytes() for m in matrices)
        return attrs.evolve(node, id=0, name=node.name * bool(instance.stop_times)), *drives

    kinds: dict[Hashable, list[int]] = {}
    for index, v in enumerate(instance.vehicles):
        allowed = tuple(request.allows(v) for request in instance.requests if request.vehicles)
        plain = attrs.evolve(v, origin=0, end=None, name="")
        key = plain, place(v.origin, True), place(v.end, False), allowed
        kinds.setdefault(key, []).append(index)

    def room(kind: list[int]) -> tuple[float, ...]:
        v = instance.vehicles[kind[0]]
        return v.equipment_places, v.seats, v.battery is None, v.initial_charge

    return sorted(kinds.values(), key=room, reverse=True)


def _fleets(kinds: Sequence[list[int]], size: int) -> Iterator[_Fleet]:
    """Every distinct choice of so many vehicles."""
    after = [sum(map(len, kinds[k + 1 :])) for k in range(len(kinds))]
    waiting: list[tuple[int, _Fleet]] = [(0, ())]
    while waiting:
        kind, chosen = waiting.pop()
        lacking = size - len(chosen)
        if not lacking:
            yield tuple(sorted(chosen))
            continue
        counts = range(max(lacking - after[kind], 0), min(lacking, len(kinds[kind])) + 1)
        waiting += [(kind + 1, (*chosen, *kinds[kind][:count])) for count in counts]


class _Search:
    def __init__(self, instance: Instance, options: dict[str, Any]) -> None:
        self.instance, self.kinds = instance, _kinds(instance)
        # No gap is wider, so any plan ends a try.
        self.trial: dict[str, Any] = options | {"gap": 2.0, "explain": False, "start": None}
        self.seconds, self.interrupted = 0.0, False
        self.impossible: dict[int, bool] = {}  # By size without a plan: whether that is proven.

    def run(self, instance: Instance, **options: Any) -> Result:
        result = solve(instance, **self.trial | options)
        self.seconds += result.statistics.seconds
        self.interrupted |= result.statistics.stopped_by == "interrupt"
        return result

    def of_size(self, size: int) -> Result | None:
        """A plan with so many vehicles: the first ones if they will do, or else any."""
        first, undecided = tuple(range(size)), 0
        others = (fleet for fleet in _fleets(self.kinds, size) if fleet != first)
        for fleet in chain([first], islice(others, _MOST_FLEETS_PER_SIZE)):
            result = self.run(adjust(self.instance, vehicles=fleet))
            if result.routes:
                return attrs.evolve(result, fleet=fleet)
            undecided += result.status != Status.INFEASIBLE
            if self.interrupted or undecided == _MOST_UNDECIDED_PER_SIZE:
                break
        self.impossible[size] = not undecided and next(others, None) is None
        return None

    def spare_vehicles_hinder(self) -> bool:
        """Whether they lack a depot or need a station, so that fewer may do where more do not."""
        idle = self.instance.replace(requests=(), station_visits=0)
        return not self.run(idle, on_progress=None).routes


def fewest_vehicles(instance: Instance, **options: Any) -> Result:
    """A plan with as few of the vehicles as we find one for.

    It belongs to `adjust(instance, vehicles=result.fleet)`, and that fleet is the first so many
    vehicles wherever those will do. Each try, like the final solve, gets the `options` of `solve`,
    with the whole time limit.
    """
    search, everyone = _Search(instance, options), tuple(range(len(instance.vehicles)))
    best = search.run(instance, start=options.get("start"))
    low, high = 0, len(everyone)
    if best.routes:
        best = attrs.evolve(best, fleet=everyone)
    upwards = high > 1 and not search.interrupted and search.spare_vehicles_hinder()
    while (best.routes or upwards) and high > low + 1 and not search.interrupted:
        size = low + 1 if upwards else (low + high) // 2
        if found := search.of_size(size):
            best, high = found, size
        else:
            low = size
    notes = []
    if best.routes:
        fleet, verdict = best.fleet, ""
        if search.interrupted:
            verdict = "; interrupted"
        elif low:
            verdict = f"; with {low}, none {'exists' if search.impossible[low] else 'was found'}"
        notes.append(f"a plan with {high} vehicle{'s' * (high > 1)}{verdict}")
        if not search.interrupted:
            final = {"gap": 0.0} | options | {"start": best}
            best = attrs.evolve(search.run(adjust(instance, vehicles=fleet), **final), fleet=fleet)
    elif not all(search.impossible.values()):
        best = attrs.evolve(best, status=Status.UNKNOWN, lower_bound=None)
        notes.append("no plan was found with fewer vehicles either")
    stopped_by = "interrupt" if search.interrupted else best.statistics.stopped_by
    return attrs.evolve(
        best,
        statistics=attrs.evolve(best.statistics, seconds=search.seconds, stopped_by=stopped_by),
        message="; ".join(filter(None, [*notes, best.message])),
    )
