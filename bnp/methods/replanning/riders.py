"""The requests of the rest of a day: those who wait, and those on board."""

import math
from collections.abc import Sequence
from typing import Any

import attrs

from bnp.instances.checker.verdict import TOLERANCE, Visit
from bnp.instances.model import Instance
from bnp.instances.naming import request_name, time_text, vehicle_name
from bnp.instances.parts import Request
from bnp.instances.scaling.units import units
from bnp.methods.replanning.past import Past, Position
from bnp.methods.replanning.roads import Roads
from bnp.methods.replanning.terms import Impossible, Soft, Terms

_ENDLESS_DRIVE = 10_000  # Minutes of ordinary scale.


def _distinct_names(instance: Instance) -> list[str]:
    names = [vehicle_name(instance, k) for k in range(len(instance.vehicles))]
    return [name if names.count(name) == 1 else f"{name} ({k})" for k, name in enumerate(names)]


class Riders:
    """Collects `requests`, by their index in the whole day, which are tied to vehicles by `names`.

    `constant` is what their rides cost in the whole day and not here.
    """

    def __init__(self, past: Past, terms: Terms, roads: Roads, matrix: bool) -> None:
        self.instance, self.past, self.terms = roads.instance, past, terms
        self.roads, self.matrix, self.names = roads, matrix, _distinct_names(roads.instance)
        self.unit = units(self.instance).time
        self.slack = TOLERANCE * self.unit
        self.opening = min(map(self.instance.available, self.instance.vehicles))
        self.requests: dict[int, Request] = {}
        self.constant, self.complete = 0.0, True

    def at(self, minutes: float) -> str:
        return time_text(self.instance, minutes)

    def _tied(self, index: int, vehicles: Sequence[str], **changes: Any) -> None:
        request, name = self.instance.requests[index], request_name(self.instance, index)
        self.requests[index] = attrs.evolve(request, vehicles=vehicles, name=name, **changes)

    def _pickup(self, index: int, id: int) -> int | None:
        """The node with the promise in its window, if that leaves any time."""
        node, promise = self.instance.node(id), self.terms.promised.get(index)
        if promise is None or (node.soft and self.terms.soft == Soft.UNLIMITED):
            return self.roads.keep(id)
        opens, closes = max(node.earliest, promise[0]), min(node.latest, promise[1])
        if node.soft and self.terms.soft == Soft.FREE:
            opens, closes = promise
        elif node.soft:
            opens, closes = min(opens, sum(promise) / 2), max(closes, sum(promise) / 2)
        if opens > closes + self.slack:
            return None
        return self.roads.keep(id, earliest=min(opens, closes), latest=closes, soft=False)

    def waiting(self, index: int, vehicles: Sequence[str], heading: int | None = None) -> None:
        """A request that has not boarded, and the pickup that a vehicle is `heading` for."""
        request = self.instance.requests[index]
        given = request.pickups if heading is None else [heading]
        pickups = [id for id in (self._pickup(index, id) for id in given) if id is not None]
        if not pickups:
            node, (first, last) = self.instance.node(given[0]), self.terms.promised[index]
            raise Impossible(
                f"its pickup is promised between {self.at(first)} and {self.at(last)}, but its "
                f"window is now {self.at(node.earliest)} to {self.at(node.latest)}",
                index,
            )
        for id in request.dropoffs:
            self.roads.keep(id)
        optional = request.optional and heading is None and index not in self.terms.promised
        self._tied(index, vehicles, pickup=pickups[0], other_pickups=pickups[1:], optional=optional)

    def allowed(self, request: Request) -> list[str]:
        """The names to tie it to. If none is left, words that match no vehicle, and say why."""
        out = {k: "finished" for k, at in enumerate(self.past.fleet) if at.finished}
        out |= dict.fromkeys(self.terms.withdrawn, "withdrawn")
        if not request.vehicles and len(out) == len(self.names):
            return ["a vehicle that is neither withdrawn nor finished"]
        if not (request.vehicles or self.terms.withdrawn):
            return []
        given = [k for k, car in enumerate(self.instance.vehicles) if request.allows(car)]
        names = [self.names[k] for k in given if k not in out]
        return names or [f"{self.names[k]} ({out[k]})" for k in given] or [*request.vehicles]

    def _dropoffs(self, index: int, visit: Visit, at: Position) -> dict[int, float]:
        """The drop-offs that are still in reach of a rider on board, and until when by the ride."""
        instance, request = self.instance, self.instance.requests[index]
        ids = (
            [at.heading.stop.node]
            if at.heading and at.heading.request == index
            else request.dropoffs
        )
        due = {id: visit.departure + instance.ride_limit(request, visit.node, id) for id in ids}
        opens = {
            id: -math.inf if instance.node(id).soft else instance.node(id).earliest for id in ids
        }
        due = {id: time for id, time in due.items() if time >= max(at.free, opens[id]) - self.slack}
        if not due:
            text = f"it boarded at {self.at(visit.start)}, and cannot alight within its ride limit"
            raise Impossible(text, index)
        return due

    def reboard(self, k: int, index: int, pickup: int, then: int | None) -> None:
        """A rider on board, from a pickup after which the vehicle must go on to `then`, if any."""
        instance, at, roads = self.instance, self.past.fleet[k], self.roads
        visit, here, start = at.aboard[index], roads.like[pickup], roads.nodes[pickup].earliest
        due = self._dropoffs(index, visit, at)
        limits = [due[id] for id in due if instance.node(id).soft] or [max(due.values())]
        self.complete &= min(limits) == max(due.values())
        limit, credits = min(max(min(limits) - start, 0.0), instance.requests[index].max_ride), []
        for id, time in due.items():
            node, drive = instance.node(id), instance.travel(here, id)
            roads.keep(
                id, **{} if node.soft else {"latest": min(node.latest, max(time, node.earliest))}
            )
            direct, pull_in = instance.transit(visit.node, id), instance.pull_in(here, id)
            if self.matrix and then not in (None, id) and (len(due) > 1 or drive == math.inf):
                # No plan takes this road, so it can make each drop-off cost what it should.
                drive = direct - pull_in + max(instance.stop_times.values(), default=0.0)
                roads.set_drive(pickup, id, drive)
            elif drive == math.inf:  # A request must have a road, so it gets one that is too long.
                drive = min(limit, _ENDLESS_DRIVE * self.unit) + self.unit
                roads.set_drive(pickup, id, drive)
            credits.append((direct - drive - pull_in) * (instance.ride_measure == "excess"))
        self.constant += instance.ride_weight * (start - visit.departure - max(credits))
        self.constant -= instance.arrival_weight * (start - self.opening)
        if then is not None:
            roads.leave_only_for(pickup, [then, *due])
        first, *others = due
        self._tied(
            index,
            [self.names[k]],
            pickup=pickup,
            dropoff=first,
            other_pickups=(),
            other_dropoffs=others,
            max_ride=limit,
            max_detour=None,
            optional=False,
        )
