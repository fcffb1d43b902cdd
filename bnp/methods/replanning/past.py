"""What has happened by a given time."""

import math
from collections.abc import Sequence
from itertools import permutations

import attrs
from attrs import define, field, frozen

from bnp.instances.checker.verdict import Visit, check
from bnp.instances.model import Instance
from bnp.instances.naming import time_text
from bnp.instances.parts import Vehicle
from bnp.instances.solution import Rest, Route, Stop
from bnp.methods.replanning.matching import Step
from bnp.runtime.errors import InputError


@define
class Position:
    """One vehicle's day so far."""

    done: list[Step] = field(factory=list)  # These stay as they are.
    onward: list[Step] = field(factory=list)  # What was planned after them, and still can be.
    heading: Step | None = None  # The first of those, if the drive there has begun.
    free: float = -math.inf  # When it can go on, from its last stop or at that `heading`.
    deadline: float = math.inf  # By its hours and its limit on duration.
    finished: bool = False
    standing: Sequence[Step] = ()  # All of a day on which it has not moved, and so is on call.
    diverted: tuple[int, float] | None = None  # The stop that it drove to in vain, and until when.
    rests: dict[int, Rest] = field(factory=dict)  # As planned, by the vehicle's break.
    taken: set[int] = field(factory=set)  # Those of them that have begun.
    resting: float = -math.inf  # Until when.
    visits: Sequence[Visit] = ()

    @property
    def parked(self) -> Step | None:
        """The end at which it is on call."""
        return next((step for step in self.standing if step.role == "end"), None)

    @property
    def aboard(self) -> dict[int, Visit]:
        """The pickups of those on board, by request."""
        gone = {visit.request for visit in self.visits if visit.role == "drop-off"}
        return {
            v.request: v for v in self.visits if v.request is not None and v.request not in gone
        }


@frozen
class Past:
    now: float
    fleet: list[Position]
    cost: float  # Of the stops that are done, without the mission's.
    mission: float  # Its least duration.


def rests_from(car: Vehicle, breaks: Sequence[int], free: float) -> dict[int, Rest] | None:
    """These breaks, by index, of a vehicle that is idle from then on, if they fit."""
    for order in permutations(breaks):
        rests, time = {}, free
        for k in order:
            rests[k] = Rest(start=max(time, car.breaks[k].earliest), minutes=car.breaks[k].minutes)
            time = rests[k].start + rests[k].minutes
        if all(rests[k].start <= car.breaks[k].latest for k in order):
            return rests
    return None


def past_of(instance: Instance, now: float, positions: Sequence[Position]) -> Past:
    """The checker's view of the stops that are done, as a day on which routes end anywhere."""
    fleet, vehicles, routes = [attrs.evolve(at) for at in positions], [], []
    for k, (car, at) in enumerate(zip(instance.vehicles, fleet, strict=True)):
        stops, taken = [step.stop for step in at.done], sorted(at.taken) if at.done else []
        ended = bool(at.done) and at.done[-1].role == "end"
        if not stops and car.origin is not None:
            stops = [Stop(node=car.origin, start=instance.available(car))]
            car = attrs.evolve(car, latest=None, max_duration=None)
        vehicles.append(
            attrs.evolve(
                car,
                end=stops[-1].node if ended else None,
                final_ratio=car.final_ratio * at.finished,
                breaks=[car.breaks[index] for index in taken],
            )
        )
        routes.append(Route(vehicle=k, stops=stops, breaks=[at.rests[index] for index in taken]))
    so_far = instance.replace(
        requests=[attrs.evolve(request, optional=True) for request in instance.requests],
        vehicles=vehicles,
        depots=(),
        ends="anywhere",
        rejection_weight=0.0,
        mission_weight=0.0,
    )
    verdict = check(so_far, routes)
    for fault in (f for f in verdict.violations if not f.endswith("with passengers on board")):
        raise InputError(
            f"the plan up to {time_text(instance, now)} breaks a rule of the instance: {fault}"
        )
    opening, mission = min(map(instance.available, instance.vehicles)), verdict.mission_duration
    for at, visits in zip(fleet, verdict.visits, strict=True):
        at.visits = visits[: len(at.done)]
        mission = max(mission, at.parked.old.start - opening if at.parked else 0.0)
    return Past(now, fleet, verdict.objective, mission)
