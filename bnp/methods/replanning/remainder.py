"""The rest of a day as an ordinary instance.

Each vehicle starts where the past leaves it. Those on board are picked up there once more, in no
time, and closed roads lead it on to the stop that it is driving to. A stand-in, which is a
vehicle without seats, repeats each past visit that still takes a plug or counts towards a limit.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
from attrs import frozen

from bnp.instances.checker.verdict import TOLERANCE
from bnp.instances.model import Instance
from bnp.instances.naming import time_text
from bnp.instances.parts import Break, Vehicle
from bnp.instances.scaling.units import units
from bnp.instances.solution import Route, Stop
from bnp.methods.replanning.past import Past, Position
from bnp.methods.replanning.riders import Riders
from bnp.methods.replanning.roads import Roads
from bnp.methods.replanning.stand_ins import StandIns
from bnp.methods.replanning.terms import Impossible, Soft, Terms
from bnp.runtime.errors import InputError


class Working(NamedTuple):
    """A vehicle of the remainder. Its route begins with `lead`, which the whole day lacks."""

    vehicle: int
    lead: list[Stop]
    breaks: list[int | None]  # The index of each in the whole day; `None` for one that has begun.
    stays: int | None  # An end that stands for the last stop of an open route.


@frozen(kw_only=True)
class Remainder:
    """If `complete`, each plan that keeps the rules costs at least `constant` more than here."""

    day: Instance
    working: list[Working]
    stand_ins: list[Route]  # They follow those in the fleet.
    requests: list[int]  # The index of each in the whole day.
    fixed: list[int]  # Those on board or being fetched, by their index here.
    constant: float
    complete: bool


class _Builder:
    def __init__(self, instance: Instance, past: Past, terms: Terms, matrix: bool) -> None:
        self.instance, self.past, self.terms, self.matrix = instance, past, terms, matrix
        self.roads, self.unit = Roads(instance), units(instance)
        self.riders = Riders(past, terms, self.roads, matrix)
        self.names, self.opening, self.slack = (
            self.riders.names,
            self.riders.opening,
            self.riders.slack,
        )
        self.constant = past.cost
        self.others = StandIns(instance, past, self.roads, matrix)

    def at(self, minutes: float) -> str:
        return time_text(self.instance, minutes)

    def _lead(self, k: int, free: float) -> list[Stop]:
        """The origin of a vehicle that has set out, and the pickups of those on board."""
        instance, at, roads = self.instance, self.past.fleet[k], self.roads
        here = (at.heading or at.done[-1]).stop.node
        heading = None if at.heading is None else here

        def fit_to_be_last(index: int) -> tuple[bool, bool, bool]:
            """The last one's road to its drop-off is a real one."""
            stops = instance.requests[index].dropoffs
            return (
                at.heading is not None and at.heading.request == index,
                all(instance.travel(here, id) < math.inf for id in stops),
                len(stops) == 1 or at.aboard[index].node == here,
            )

        riders = sorted(at.aboard, key=fit_to_be_last)
        ids = [roads.add(here, free, free) if riders else roads.add(here, free)]
        ids += [roads.add(here, free, free) for _ in riders]
        for index, pickup, then in zip(riders, ids[1:], [*ids[2:], heading], strict=False):
            self.riders.reboard(k, index, pickup, then)
        forced = ids + [here] * (heading is not None)
        if len(forced) > 1:
            roads.leave_only_for(ids[0], forced[1:2])
        for before, after in pairwise(forced):
            if after != heading or (at.heading and at.heading.request is not None):
                roads.reach_only_from(after, [before])
        if at.heading and at.heading.role == "pickup" and at.heading.request is not None:
            self.riders.waiting(at.heading.request, [self.names[k]], heading)
        return [Stop(node=id, start=free) for id in ids]

    def _charge(self, car: Vehicle, at: Position) -> float:
        """At its origin here, which counts the drive that has begun as made."""
        instance, last = self.instance, at.visits[-1]
        charge = last.charge_after
        if at.heading is not None:
            drive = last.node, at.heading.stop.node
            riders = [instance.requests[index] for index in at.aboard]
            laden = sum(r.load for r in riders) * instance.passenger_discharge
            laden += sum(r.equipment for r in riders) * instance.equipment_discharge
            charge -= instance.energy(*drive) + laden * instance.travel(*drive)
            self.constant += instance.driving_weight * instance.travel(*drive)
        reserve = car.min_ratio * car.capacity
        low = charge < reserve - TOLERANCE * self.unit.energy
        return min(max(charge, 0.0 if low else reserve), car.capacity)

    def _breaks(self, k: int, free: float) -> list[tuple[Break, int | None]]:
        car, at = self.instance.vehicles[k], self.past.fleet[k]
        charging = at.heading is None and at.done and at.done[-1].role == "station"
        first = max(at.resting, max(self.past.now, at.done[-1].old.start) if charging else at.free)
        first = max(first, at.diverted[1]) if at.diverted else first
        breaks: list[tuple[Break, int | None]] = []
        if at.resting > free + self.slack:
            breaks.append((Break(earliest=free, latest=free, minutes=at.resting - free), None))
        for index, rule in enumerate(car.breaks):
            if index not in at.taken and first > rule.latest + self.slack:
                raise Impossible(
                    f'"{self.names[k]}" cannot begin its break by {self.at(rule.latest)}'
                )
            if index not in at.taken:
                opens = min(max(rule.earliest, first), rule.latest)
                breaks.append((attrs.evolve(rule, earliest=opens), index))
        return sorted(breaks, key=lambda pair: pair[0])

    def _open_end(self, car: Vehicle, at: Position, origin: int) -> int | None:
        """An end that is next to every stop at which an open route may end, where one is needed.

        That is for a vehicle that may stay at its station, or may not stop short of one.
        """
        instance, last = self.instance, at.heading or at.done[-1]
        needed = "station" if at.heading is None else "anywhere"
        if (
            not self.matrix
            or car.end is not None
            or (last.role, instance.ends) != ("station", needed)
        ):
            return None
        end, stops = self.roads.add(last.stop.node, at.free), [*self.others.stations]
        stops += [id for r in instance.requests for id in r.dropoffs] if at.heading else [origin]
        self.roads.reach_only_from(end, stops)
        for stop in stops:
            self.roads.set_drive(stop, end, 0.0)
        return end

    def vehicle(self, k: int) -> tuple[Vehicle, Working]:
        instance, car, at = self.instance, self.instance.vehicles[k], self.past.fleet[k]
        free, roads = max(at.free, self.terms.holds.get(k, -math.inf)), self.roads
        lead, stays, breaks = list[Stop](), None, self._breaks(k, free)
        changes: dict[str, Any] = {"earliest": max(free, instance.available(car))}
        closes = at.deadline
        if at.done:
            lead, served = self._lead(k, free), any(v.request is not None for v in at.visits)
            changes = {
                "origin": lead[0].node,
                "initial_charge": self._charge(car, at),
                "earliest": None,
                "latest": None if closes == math.inf else max(closes, free),
                "max_duration": None,
                "fixed_cost": 0.0 if served else car.fixed_cost,
            }
            if (stays := self._open_end(car, at, lead[0].node)) is not None:
                changes["end"] = stays
        elif car.origin is not None:
            closes = min(closes, instance.node(roads.keep(car.origin)).latest)
        if car.end is not None:
            roads.keep(car.end)
        if free > closes + self.slack:
            remedy = "; to keep it at home, remove its row" * (not at.done)
            raise Impossible(
                f'the hours of "{self.names[k]}" are over at {self.at(closes)}{remedy}'
            )
        try:
            car = attrs.evolve(car, name=self.names[k], breaks=[b for b, _ in breaks], **changes)
        except InputError as error:
            raise Impossible(f'"{self.names[k]}": from {self.at(free)} on, {error}') from None
        return car, Working(k, lead, [index for _, index in breaks], stays)

    def _idle_mission(self, working: Sequence[Working]) -> float:
        """The most minutes that the mission seems longer here, as vehicles that stay end anew."""
        fleet, ends, anew = self.past.fleet, [self.opening + self.past.mission], []
        ends += [self.past.now] * any(not r.optional for r in self.riders.requests.values())
        for k, _, _, stays in working:
            car = self.instance.vehicles[k]
            if fleet[k].parked or (stays is not None and fleet[k].heading is None):
                service = (
                    0.0
                    if fleet[k].done or car.origin is None
                    else self.instance.node(car.origin).service
                )
                anew.append(fleet[k].free + service)
            elif car.end is not None or self.instance.ends == "depot":
                ends.append(fleet[k].free)
        return max(max(anew, default=-math.inf) - max(ends), 0.0)

    def build(self) -> Remainder:
        instance, fleet = self.instance, self.past.fleet
        made = [self.vehicle(k) for k, at in enumerate(fleet) if not at.finished]
        fixed = set(self.riders.requests)
        begun = {visit.request for at in fleet for visit in at.visits}
        for index, request in enumerate(instance.requests):
            if index not in begun and index not in fixed:
                self.riders.waiting(index, self.riders.allowed(request))
        if instance.mission_weight or instance.arrival_weight or not made:
            self.others.add_clock(self.opening, self.opening + self.past.mission)
        working, order = [w for _, w in made], sorted(self.riders.requests)
        taken = {at.done[-1].node for at in fleet if at.finished and at.done}
        depots = [self.roads.keep(id) for id in instance.depots if id not in taken]
        day = instance.replace(
            requests=[self.riders.requests[index] for index in order],
            vehicles=[*(car for car, _ in made), *self.others.vehicles],
            depots=depots,
            stations=list(self.others.stations.values()),
            station_visits=self.others.visits,
            **self.roads.fields(self.matrix),
        )
        return Remainder(
            day=day,
            working=working,
            stand_ins=[
                attrs.evolve(r, vehicle=k) for k, r in enumerate(self.others.routes, len(made))
            ],
            requests=order,
            fixed=[k for k, index in enumerate(order) if index in fixed],
            constant=self.constant
            + self.riders.constant
            - instance.mission_weight * self._idle_mission(working),
            complete=self.matrix
            and self.riders.complete
            and not (self.terms.holds or self.terms.soft == Soft.HARD),
        )


def remainder_of(instance: Instance, past: Past, terms: Terms, matrix: bool) -> Remainder:
    """Without a `matrix` no road can be closed, and the remainder errs on the safe side."""
    return _Builder(instance, past, terms, matrix).build()
