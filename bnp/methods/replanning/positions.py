"""Where the earlier plan leaves each vehicle at a given time.

A vehicle drives as late as its next stop allows, as the drivers' sheets tell it to. If that stop
has been edited, the vehicle may have several ways to go on, and each is a `Position`.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import attrs

from bnp.instances.checker.breaks import Rests
from bnp.instances.checker.verdict import TOLERANCE
from bnp.instances.model import Instance
from bnp.instances.naming import time_text
from bnp.instances.parts import Break, Vehicle
from bnp.instances.scaling.units import units
from bnp.instances.solution import Rest, Stop
from bnp.methods.replanning.matching import Step, Tour
from bnp.methods.replanning.past import Position, rests_from
from bnp.runtime.errors import InputError

_ROUNDING = 1e-9


class _Reader:
    def __init__(
        self, instance: Instance, tours: Sequence[Tour], now: float, fix_arrivals: bool
    ) -> None:
        self.instance, self.now, self.fix_arrivals = instance, now, fix_arrivals
        self.unit = units(instance).time
        self.stations = {station.node: station for station in instance.stations}
        self.places = {node.name: node.id for node in instance.nodes if node.name}
        self.boarded = {s.request for tour in tours for s in tour.steps if self.begun(s.old.start)}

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

    def may_make(self, car: Vehicle, step: Step, withdrawn: bool) -> bool:
        """Whether a stop is still one for this vehicle, at whatever time."""
        if step.node is None or (step.role == "station" and car.battery is None):
            return False
        if step.role != "pickup" or step.request is None:
            return True
        request = self.instance.requests[step.request]
        room = request.load <= car.seats and request.equipment <= car.equipment_places
        return room and request.allows(car) and not withdrawn

    def on_time(self, step: Step) -> bool:
        node, slack = self.instance.node(step.stop.node), TOLERANCE * self.unit
        return node.soft or node.earliest - slack <= step.old.start <= node.latest + slack

    def still_open(self, step: Step, arrives: float) -> bool:
        if self.fix_arrivals:
            return self.on_time(step)
        node = self.instance.node(step.stop.node)
        return node.soft or arrives <= node.latest + TOLERANCE * self.unit

    def still_possible(self, car: Vehicle, tour: Tour, done: int, withdrawn: bool) -> list[Step]:
        """The later stops that no edit has ruled out. A request is kept whole or not at all."""

        def stands(step: Step) -> bool:
            return self.may_make(car, step, withdrawn) and self.on_time(step)

        later = tour.steps[done:]
        edited = {step.request for step in later if not stands(step)} - {None}
        return [step for step in later if stands(step) and step.request not in edited]

    def led_by(self, step: Step, at: Position, planned: Sequence[Step]) -> list[Step]:
        """The later stops with this one first and, if it is a pickup, with its drop-off."""
        if [step] == at.onward[:1]:
            return at.onward
        if step.request is None:
            return [step, *(s for k, s in enumerate(at.onward) if k or s.node != step.node)]
        kept = [s for s in at.onward if s.request != step.request]
        if step.role != "pickup":
            return [step, *kept]
        own = [s for s in planned if (s.request, s.role) == (step.request, "drop-off")]
        if own and own[0].node is not None:
            return [step, *(s for s in planned if s in kept or s is own[0])]
        dropoff = self.instance.requests[step.request].dropoff
        return [step, step._replace(role="drop-off", node=dropoff), *kept]

    def towards(
        self, at: Position, car: Vehicle, step: Step, arrives: float, planned: Sequence[Step]
    ) -> Position:
        """The position of a vehicle that makes this stop next."""
        if step.role != "end" and not self.fix_arrivals:
            onward = self.led_by(step, at, planned)
            return attrs.evolve(at, heading=step, onward=onward, free=max(self.now, arrives))
        onward = [later for later in at.onward if later is not step]
        if not self.on_time(step):
            arrives = max(arrives, self.instance.node(step.stop.node).earliest)
        if arrives > step.old.start + TOLERANCE * self.unit:  # As when a lost stop was a shortcut.
            step = step._replace(old=attrs.evolve(step.old, start=arrives))
        free = max(self.now, self.departure(car, step.stop))
        return attrs.evolve(at, done=[*at.done, step], onward=onward, free=free)

    def site(self, step: Step) -> int | None:
        """A node at the place of a stop, even if the stop itself is lost."""
        old = step.old
        if step.node is not None:
            return step.node
        known = not old.place and not old.request and old.node in self.instance.position
        return self.places.get(old.place, old.node if known else None)

    def stops_at(self, at: Position, car: Vehicle, target: Step, site: int) -> Iterator[Step]:
        """The others at the place that a vehicle is driving to, unless a new drive does as well."""
        instance, old = self.instance, attrs.evolve(target.old, charge_time=0.0)
        minutes = instance.transit(at.done[-1].stop.node, site)
        # A break may have to be taken before that drive, if it cannot wait until after it.
        reached = at.free + minutes + sum(rule.minutes + 2 * minutes for rule in car.breaks)
        aboard = {s.request for s in at.done if s.role == "pickup"}
        aboard -= {s.request for s in at.done if s.role == "drop-off"}
        steps = [Step(old, "station", id) for id in self.stations if not aboard]
        for k, request in enumerate(instance.requests):
            steps += [Step(old, "pickup", id, k) for id in request.pickups if k not in self.boarded]
            steps += [Step(old, "drop-off", id, k) for id in request.dropoffs if k in aboard]
        for step in steps:
            node = instance.node(step.stop.node)
            there = instance.place(node.id) == instance.place(site) and node.id != target.node
            if there and (node.soft or node.earliest < reached):
                yield step

    def follow(self, at: Position, car: Vehicle, tour: Tour, withdrawn: bool) -> list[Position]:
        """The ways to finish the drive that has begun, if one has."""
        last, planned = at.done[-1].stop, tour.steps[len(at.done) :]
        at.free = max(self.now, self.departure(car, last))

        def by_way_of(*steps: Step) -> list[Position]:
            return [
                self.towards(at, car, step, arrives, planned)
                for step in steps
                if self.may_make(car, step, withdrawn)
                and (arrives := self.drive(car, tour, last, step.stop.node, step.old.start))
                is not None
                and (step in at.onward or self.still_open(step, arrives))
            ]

        if not planned or planned[:1] == at.onward[:1]:
            return by_way_of(*planned[:1]) or [at]
        target, anew, others = planned[0], at, []
        if (site := self.site(target)) is not None:
            if (arrives := self.drive(car, tour, last, site, target.old.start)) is None:
                return [at]
            anew = attrs.evolve(at, diverted=(site, max(arrives, self.now)))
            others = [] if self.fix_arrivals else by_way_of(*self.stops_at(at, car, target, site))
        following = [step.node for step in at.onward[:1]]
        # If the following stop is at that place too, it need not wait for its old time.
        beyond = [way for way in others if way.onward[0].node in following]
        others = [way for way in others if way not in beyond]
        beyond = beyond or by_way_of(*at.onward[:1])
        if beyond and at.onward[0].role == "end" and self.can_wait(at, car, at.onward[0]):
            return [*by_way_of(target), anew, *beyond, *others]  # At hand, unless that costs more.
        return [*by_way_of(target), *beyond, anew, *others]

    def can_wait(self, at: Position, car: Vehicle, end: Step) -> bool:
        """Whether a vehicle is home in time if it leaves its last stop only now."""
        arrives = at.free + self.instance.transit(at.done[-1].stop.node, end.stop.node)
        closes = min(self.deadline(at, car), self.instance.node(end.stop.node).latest)
        return arrives <= closes and not car.breaks

    def match_rests(self, at: Position, car: Vehicle, tour: Tour) -> None:
        slack, at.rests, at.taken = TOLERANCE * self.unit, {}, set()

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

    def positions(self, car: Vehicle, tour: Tour, withdrawn: bool) -> list[Position]:
        count = max((k for k, s in enumerate(tour.steps, 1) if self.begun(s.old.start)), default=0)
        at = Position(tour.steps[:count], self.still_possible(car, tour, count, withdrawn))
        for step in (step for step in at.done if step.node is None):
            raise self.lost(tour, step)
        at.free = self.now
        under_way = at.done and at.done[-1].role != "end"
        ways = self.follow(at, car, tour, withdrawn) if under_way else [at]
        return [self.settled(way, car, tour, count, withdrawn) for way in ways]

    def settled(
        self, at: Position, car: Vehicle, tour: Tour, count: int, withdrawn: bool
    ) -> Position:
        """With its breaks and its deadline. `count` stops of the tour have begun."""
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

    def added(self, car: Vehicle) -> Position:
        """A vehicle that the plan lacks was off duty, which covers the breaks that are overdue."""
        at = Position(free=self.now, deadline=self.deadline(Position(), car))
        overdue = [k for k, rule in enumerate(car.breaks) if self.begun(rule.latest)]
        if rests := rests_from(car, overdue, -math.inf):
            at.rests, at.taken = rests, set(rests)
            at.resting = max(rest.start + rest.minutes for rest in rests.values())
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


def positions_of(
    instance: Instance,
    tours: Sequence[Tour],
    now: float,
    withdrawn: Collection[int],
    fix_arrivals: bool,
) -> list[list[Position]]:
    """By vehicle, the likeliest first. With `fix_arrivals`, the stop ahead counts as done."""
    reader = _Reader(instance, tours, now, fix_arrivals)
    driven = {tour.vehicle: tour for tour in tours}
    for tour in (tour for tour in tours if tour.vehicle is None):
        if any(s.role in ("pickup", "drop-off") and reader.begun(s.old.start) for s in tour.steps):
            raise InputError(
                f'"{tour.name}" is no longer in the instance, but has served requests before '
                f"{time_text(instance, now)}; put it back, and withdraw it"
            )
    return [
        reader.positions(car, driven[k], k in withdrawn) if k in driven else [reader.added(car)]
        for k, car in enumerate(instance.vehicles)
    ]
