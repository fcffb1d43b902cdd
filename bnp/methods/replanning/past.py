"""What has happened by a given time, and where that leaves each vehicle.

A vehicle drives as late as its next stop allows, as the drivers' sheets tell it to.
"""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import attrs
from attrs import define, field, frozen

from bnp.instances.checker.breaks import Rests
from bnp.instances.checker.verdict import TOLERANCE, Visit, check
from bnp.instances.model import Instance
from bnp.instances.naming import time_text
from bnp.instances.parts import Break, Vehicle
from bnp.instances.scaling.units import units
from bnp.instances.solution import Rest, Route, Stop
from bnp.methods.replanning.matching import Step, Tour
from bnp.runtime.errors import InputError

_ROUNDING = 1e-9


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
    diverted: tuple[int, float] | None = None  # Where and when a drive to a lost stop ends.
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


class _Reader:
    def __init__(self, instance: Instance, now: float, fix_arrivals: bool) -> None:
        self.instance, self.now, self.fix_arrivals = instance, now, fix_arrivals
        self.unit = units(instance).time
        self.stations = {station.node: station for station in instance.stations}
        self.places = {node.name: node.id for node in instance.nodes if node.name}

    def begun(self, time: float) -> bool:
        return time < self.now - _ROUNDING * self.unit

    def departure(self, car: Vehicle, stop: Stop) -> float:
        stay = self.instance.node(stop.node).service + stop.charge_time
        if stop.node in self.stations:
            stay = max(stay + car.station_service, self.stations[stop.node].min_stay)
        return stop.start + stay

    def drive(self, car: Vehicle, tour: Tour, start: Stop, end: int, due: float) -> float | None:
        """When the drive to a node ends, if it has begun. A break at that node comes after it."""
        minutes, slack = self.instance.transit(start.node, end), TOLERANCE * self.unit
        leaves = Rests(self.instance, car, tour.rests, slack).leaves(
            self.departure(car, start), minutes
        )
        arrives = min([due, *(r.start for r in tour.rests if r.start >= leaves + minutes - slack)])
        if not 0 < minutes < math.inf or not self.begun(max(arrives - minutes, leaves)):
            return None
        return max(arrives, leaves + minutes)

    def lost(self, tour: Tour, step: Step) -> InputError:
        old, now = step.old, time_text(self.instance, self.now)
        where = f'"{old.place}"' if old.place else f"node {old.node}"
        what = f"{tour.name} was at {where} at {time_text(self.instance, old.start)}, before {now}"
        if old.request:
            fault = (
                "is no longer in the instance" if step.request is None else "has another place now"
            )
            return InputError(
                f'request "{old.request}" {fault}, but has begun: {what}; leave its row as it was'
            )
        remedy = {
            "origin": "that is not its start; leave its start as it was",
            "end": "it can no longer end there; leave its end or depot as it was",
        }.get(step.role, "no such station or stop is left; close a station by its hours instead")
        ids = "" if old.place else ". Without names, every node must keep its id"
        return InputError(f"{what}, but {remedy}{ids}")

    def still_possible(self, car: Vehicle, tour: Tour, done: int, withdrawn: bool) -> list[Step]:
        """The later stops that no edit has ruled out. A request is kept whole or not at all."""

        def stands(step: Step) -> bool:
            if step.node is None or (step.role == "station" and car.battery is None):
                return False
            node, slack = self.instance.node(step.node), TOLERANCE * self.unit
            if step.role == "pickup" and step.request is not None:
                request = self.instance.requests[step.request]
                room = request.load <= car.seats and request.equipment <= car.equipment_places
                if withdrawn or not (room and request.allows(car)):
                    return False
            return node.soft or node.earliest - slack <= step.old.start <= node.latest + slack

        later = tour.steps[done:]
        edited = {step.request for step in later if not stands(step)} - {None}
        return [step for step in later if stands(step) and step.request not in edited]

    def follow(self, at: Position, car: Vehicle, tour: Tour) -> None:
        """Finish the drive that has begun."""
        last, planned = at.done[-1].stop, tour.steps[len(at.done) :]
        at.free = max(self.now, self.departure(car, last))
        for step in at.onward[:1]:
            if (arrives := self.drive(car, tour, last, step.stop.node, step.old.start)) is None:
                continue
            if step.role == "end" and step != planned[0] and self.can_wait(at, car, step):
                continue  # It is on its way to a lost stop, not home.
            if step.role == "end" or self.fix_arrivals:
                if arrives > step.old.start + TOLERANCE * self.unit:  # A lost stop was a shortcut.
                    step = step._replace(old=attrs.evolve(step.old, start=arrives))
                at.done, at.onward = [*at.done, step], at.onward[1:]
                at.free = max(self.now, self.departure(car, step.stop))
            else:
                at.heading, at.free = step, max(self.now, arrives)
            return
        for step in planned[:1] if planned[:1] != at.onward[:1] else ():
            known = (
                not step.old.place
                and not step.old.request
                and step.old.node in self.instance.position
            )
            node = self.places.get(step.old.place, step.old.node if known else step.node)
            if node is not None and (arrives := self.drive(car, tour, last, node, step.old.start)):
                at.diverted = node, arrives

    def can_wait(self, at: Position, car: Vehicle, end: Step) -> bool:
        """Whether a vehicle is home in time if it leaves its last stop only now."""
        arrives = at.free + self.instance.transit(at.done[-1].stop.node, end.stop.node)
        closes = min(self.deadline(at, car), self.instance.node(end.stop.node).latest)
        return arrives <= closes and not car.breaks

    def match_rests(self, at: Position, car: Vehicle, tour: Tour) -> None:
        slack = TOLERANCE * self.unit

        def fits(rest: Rest, rule: Break) -> bool:
            in_time = rule.earliest - slack <= rest.start <= rule.latest + slack
            return in_time and rest.minutes >= rule.minutes - slack

        for position, rest in enumerate(tour.rests):
            free = [
                k for k, rule in enumerate(car.breaks) if k not in at.rests and fits(rest, rule)
            ]
            index = position if position in free else next(iter(free), None)
            begun = self.begun(rest.start) or any(rest.start < s.old.start for s in at.done[-1:])
            if index is not None:
                at.rests[index] = Rest(start=rest.start, minutes=rest.minutes)
                at.taken |= {index} if begun else set()
            at.resting = max(at.resting, rest.start + rest.minutes) if begun else at.resting

    def unmoved(self, steps: Sequence[Step]) -> bool:
        nodes = [step.stop.node for step in steps]
        serves = any(step.request is not None for step in steps)
        return not serves and not any(self.instance.travel(a, b) for a, b in pairwise(nodes))

    def deadline(self, at: Position, car: Vehicle) -> float:
        latest = math.inf if car.latest is None else car.latest
        if car.max_duration is None or not at.done:
            return latest
        first, taken = at.done[0].stop, [at.rests[k] for k in at.taken]
        rests = Rests(self.instance, car, taken, TOLERANCE * self.unit)
        return min(latest, rests.working_hours(first.start, math.inf)[0] + car.max_duration)

    def position(self, car: Vehicle, tour: Tour, withdrawn: bool) -> Position:
        count = max((k for k, s in enumerate(tour.steps, 1) if self.begun(s.old.start)), default=0)
        at = Position(tour.steps[:count], self.still_possible(car, tour, count, withdrawn))
        for step in (step for step in at.done if step.node is None):
            raise self.lost(tour, step)
        at.free = self.now
        if at.done and at.done[-1].role != "end":
            self.follow(at, car, tour)
        self.match_rests(at, car, tour)
        ended = bool(at.done) and at.done[-1].role == "end"
        is_open = car.end is None and self.instance.ends != "depot"
        if (ended or (is_open and count == len(tour.steps))) and self.unmoved(at.done):
            return (
                self.on_call(at, car, ended) if not withdrawn else attrs.evolve(at, finished=True)
            )
        at.deadline = self.deadline(at, car)
        at.finished = ended or (is_open and count == len(tour.steps) and at.free > at.deadline)
        return at

    def on_call(self, at: Position, car: Vehicle, ended: bool) -> Position:
        """A vehicle that the plan leaves standing can be sent out for as long as its hours last."""
        waiting = attrs.evolve(at, done=at.done[: len(at.done) - ended], standing=at.done)
        only_origin = [step.role for step in waiting.done] == ["origin"]
        opens = only_origin and self.instance.node(waiting.done[0].stop.node).latest >= self.now
        if opens and car.max_duration is not None:
            waiting.done, waiting.onward = [], []  # Its duration counts from when it does set out.
        waiting.deadline = self.deadline(waiting, car)
        closes = self.instance.node(at.done[-1].stop.node).latest if ended else math.inf
        ready = at.free
        if not waiting.done and car.origin is not None:
            ready += self.instance.node(car.origin).service
        in_hours = ready <= min(waiting.deadline, closes)
        return waiting if in_hours else attrs.evolve(at, finished=True)


def _replayed(instance: Instance, now: float, fleet: list[Position]) -> Past:
    """The checker's view of the stops that are done, as a day on which routes end anywhere."""
    vehicles, routes = [], []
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


def past_of(
    instance: Instance,
    tours: Sequence[Tour],
    now: float,
    withdrawn: Collection[int],
    fix_arrivals: bool,
) -> Past:
    """With `fix_arrivals`, the stop that a vehicle is driving to counts as done."""
    reader = _Reader(instance, now, fix_arrivals)
    fleet = [Position(free=now, deadline=reader.deadline(Position(), v)) for v in instance.vehicles]
    for tour in tours:
        if tour.vehicle is not None:
            car = instance.vehicles[tour.vehicle]
            fleet[tour.vehicle] = reader.position(car, tour, tour.vehicle in withdrawn)
        elif any(
            s.role in ("pickup", "drop-off") and reader.begun(s.old.start) for s in tour.steps
        ):
            raise InputError(
                f'"{tour.name}" is no longer in the instance, but has served requests before '
                f"{time_text(instance, now)}; put it back, and withdraw it"
            )
    return _replayed(instance, now, fleet)
