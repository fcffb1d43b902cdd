"""The rules that hold along one route, found by driving it again stop by stop."""

import math
from collections.abc import Sequence

from bnp.instances.checker.breaks import Rests
from bnp.instances.checker.visits import Visit, node_words, time_words, vehicle_words
from bnp.instances.model import Instance
from bnp.instances.parts import Station, Vehicle
from bnp.instances.scaling.units import units
from bnp.instances.solution import Route, Stop

TOLERANCE = 1e-5
"""By how much a time or a charge may miss its limit, in the `units` that fit the instance."""

_ROUNDING = 1e-14  # Of a charge so large that its last digits exceed the tolerance.


def _charged(station: Station, battery: float, charge: float, minutes: float) -> float:
    """The last piece of the curve goes on past a full battery, so that overfilling shows."""
    *early, (_, _, last_rate) = station.pieces
    for _, top, rate in early:
        spent = min(minutes, max(top * battery - charge, 0.0) / rate)
        charge, minutes = charge + spent * rate, minutes - spent
    return charge + minutes * last_rate


class Audit:
    """Replays routes. Each test is phrased as what must hold, so that NaN fails it."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.unit = instance, units(instance)
        self.slack = TOLERANCE * self.unit.time
        self.pickups = {n: index for index, r in enumerate(instance.requests) for n in r.pickups}
        self.dropoffs = {n: index for index, r in enumerate(instance.requests) for n in r.dropoffs}
        self.stations = {station.node: station for station in instance.stations}
        self.opening = min(map(instance.available, instance.vehicles))
        self.violations: list[str] = []
        self.driving = self.excess = self.riding = self.missed = self.arrivals = self.mission = 0.0
        self.fixed_cost = 0.0
        self.vehicle = 0
        self.boarded: dict[int, tuple[int, float]] = {}  # By request: where, and when.

    def need(self, holds: bool, node: int, fault: str) -> None:
        if not holds:
            who, where = vehicle_words(self.instance, self.vehicle), node_words(self.instance, node)
            self.violations.append(f"{who}, {where}: {fault}")

    def covers(self, charge: float, needed: float) -> bool:
        return charge >= needed * (1 - _ROUNDING) - TOLERANCE * self.unit.energy

    def aboard(self) -> tuple[int, int]:
        requests = [self.instance.requests[index] for index in self.boarded]
        return sum(r.load for r in requests), sum(r.equipment for r in requests)

    def replay(self, route: Route) -> tuple[Visit, ...]:
        self.vehicle, self.boarded = route.vehicle, {}
        car, visits = self.instance.vehicles[route.vehicle], list[Visit]()
        rests = Rests(self.instance, car, route.breaks, self.slack)
        for position, stop in enumerate(route.stops, 1):
            last = position == len(route.stops)
            came = self._drive(car, visits[-1], stop, rests, last) if visits else None
            visits.append(self._visit(car, stop, came, last))
        who = vehicle_words(self.instance, self.vehicle)
        self.violations += [f"{who}: {fault}" for fault in rests.faults(visits)]
        if any(visit.request is not None for visit in visits):
            self.fixed_cost += car.fixed_cost
        if visits:
            self._check_ends(car, visits)
            self._check_hours(car, visits[0], visits[-1], rests)
        elif self.instance.swap_time is None and not self.covers(
            car.initial_charge, car.final_ratio * car.capacity
        ):
            self.violations.append(
                f"{vehicle_words(self.instance, self.vehicle)}: stays idle, below its final charge"
            )
        return rests.placed(visits)

    def _check_ends(self, car: Vehicle, visits: Sequence[Visit]) -> None:
        instance, first, last = self.instance, visits[0], visits[-1]
        if car.origin is None:
            self.need(first.role == "station", first.node, "the route must start at a station")
        else:
            self.need(
                first.node == car.origin, first.node, f"the route must start at node {car.origin}"
            )
        ends_well = {
            "depot": last.node in instance.depots,
            "station": last.role == "station",
            "anywhere": last.role != "depot",
        }
        end = (
            "destination depot"
            if instance.ends == "depot"
            else "station" + " or a drop-off" * (instance.ends == "anywhere")
        )
        if car.end is None:
            self.need(ends_well[instance.ends], last.node, f"the route must end at a {end}")
        elif last.node != car.end:
            self.need(False, last.node, f"the route must end at {node_words(instance, car.end)}")
        if car.starts_low and last.role == "station":
            kept = self.covers(last.charge_after, car.min_ratio * car.capacity)
            self.need(kept, last.node, "ends below its reserve")
        self.need(not self.boarded, last.node, "ends with passengers on board")
        final, charge = car.final_ratio * car.capacity, last.charge_after
        if instance.swap_time is None:
            self.need(
                self.covers(charge, final),
                last.node,
                f"ends with charge {charge:g}, below {final:g}",
            )

    def _check_hours(self, car: Vehicle, first: Visit, last: Visit, rests: Rests) -> None:
        instance, ends = self.instance, last.start if last.role == "depot" else last.departure
        begins, finish = rests.working_hours(first.start, ends)
        if car.earliest is not None:
            self.need(
                begins >= car.earliest - self.slack,
                first.node,
                f"starts before its hours, which begin at {time_words(instance, car.earliest)}",
            )
        if car.origin is None and begins < first.start:
            self.need(
                begins >= instance.available(car) - self.slack,
                first.node,
                "its day begins with a break at a station, before any station has opened",
            )
        if car.latest is not None:
            self.need(
                finish <= car.latest + self.slack,
                last.node,
                f"ends at {time_words(instance, finish)}, after its hours, "
                f"which end at {time_words(instance, car.latest)}",
            )
        if car.max_duration is not None:
            self.need(
                finish - begins <= car.max_duration + self.slack,
                last.node,
                f"the route takes {finish - begins:g}, over its limit of {car.max_duration:g}",
            )
        if last.role != "origin":
            self.mission = max(self.mission, finish - self.opening)

    def _drive(
        self, car: Vehicle, before: Visit, stop: Stop, rests: Rests, last: bool
    ) -> tuple[float, float]:
        """When the vehicle reaches a stop, and with what charge."""
        instance, at, need = self.instance, stop.node, self.need
        leg, (load, equipment) = instance.travel(before.node, at), self.aboard()
        if leg == math.inf:
            need(False, at, f"there is no road from {node_words(instance, before.node)}")
            return stop.start, before.charge_after
        self.driving += leg
        minutes = leg + instance.pull_in(before.node, at)
        arrival = (before.departure if load else rests.leaves(before.departure, minutes)) + minutes
        if not stop.start >= arrival - self.slack:
            starts, arrives = time_words(instance, stop.start), time_words(instance, arrival)
            cause = " after its break" * (arrival > before.departure + minutes)
            need(False, at, f"starts at {starts}, before the vehicle arrives at {arrives}{cause}")
        if car.battery is None:
            return arrival, before.charge_after
        extra = load * instance.passenger_discharge + equipment * instance.equipment_discharge
        used = instance.energy(before.node, at) + extra * leg
        charge, least = before.charge_after - used, car.min_ratio * car.capacity
        if car.starts_low and before.role == "origin":
            least, stays = 0.0, last and not (leg or used)
            fault = "starts below its reserve, so it must drive straight to a station"
            need(stays or at in self.stations, at, fault)
        need(
            self.covers(charge, least),
            at,
            f"the battery is below {f'{least:g}' if least else 'zero'}, at {charge:g}",
        )
        return arrival, charge

    def _visit(
        self, car: Vehicle, stop: Stop, came: tuple[float, float] | None, last: bool
    ) -> Visit:
        instance, at, start, need = self.instance, stop.node, stop.start, self.need
        node, (arrival, charge) = instance.node(at), came or (start, car.initial_charge)
        missed = max(node.earliest - start, start - node.latest, 0.0)
        if not (node.soft or node.earliest - self.slack <= start <= node.latest + self.slack):
            starts, opens, closes = (
                time_words(instance, t) for t in (start, node.earliest, node.latest)
            )
            need(False, at, f"starts at {starts}, outside its window {opens} to {closes}")
        need(stop.charge_time >= 0, at, "the charge time is negative")
        need(stop.charge_time == 0 or at in self.stations, at, "charges away from a station")
        request, ride, after = self.pickups.get(at, self.dropoffs.get(at)), None, charge
        departure, plugged = start + node.service + stop.charge_time, 0.0
        if at in self.stations:
            role, after = "station", self._charge(car, stop, charge)
            plugged = node.service + car.station_service + stop.charge_time
            departure = max(departure + car.station_service, start + self.stations[at].min_stay)
        elif request is None:
            role = "origin" if came is None else "depot"
            need(came is None or last, at, "is no customer or station, in mid-route")
        else:
            role = "pickup" if at in self.pickups else "drop-off"
            ride = self._serve(car, stop, request)
            self.missed += node.soft * missed * instance.requests[request].priority
            self.arrivals += start - self.opening
        return Visit(
            node=at,
            role=role,
            request=request,
            arrival=arrival,
            start=start,
            departure=departure,
            ride=ride,
            charge_time=stop.charge_time,
            load=self.aboard()[0],
            charge_before=charge,
            charge_after=after,
            plugged=plugged,
        )

    def _charge(self, car: Vehicle, stop: Stop, charge: float) -> float:
        at, swap_time = stop.node, self.instance.swap_time
        self.need(not self.boarded, at, "visits a station with passengers on board")
        if car.battery is None:
            self.need(False, at, "visits a station, but has no battery")
            return charge
        if swap_time is not None:
            self.need(stop.charge_time >= swap_time - self.slack, at, "swap too short")
            return car.capacity
        charge, least = (
            _charged(self.stations[at], car.capacity, charge, stop.charge_time),
            car.departure_ratio * car.capacity,
        )
        self.need(self.covers(car.capacity, charge), at, "overfills the battery")
        self.need(
            not least or self.covers(charge, least),
            at,
            f"leaves the station with charge {charge:g}, below {least:g}",
        )
        return charge

    def _serve(self, car: Vehicle, stop: Stop, request: int) -> float | None:
        """Let a request board or alight; for the latter, return how long it rode."""
        at, booked = stop.node, self.instance.requests[request]
        if at in self.pickups:
            self.boarded[request] = at, stop.start + self.instance.node(at).service
            if not booked.allows(car):
                self.need(False, at, f"only {' or '.join(booked.vehicles)} may serve it")
            private = any(self.instance.requests[index].private for index in self.boarded)
            self.need(len(self.boarded) == 1 or not private, at, "a private ride is shared")
            load, equipment = self.aboard()
            seats = load + equipment * car.seats_per_equipment
            self.need(seats <= car.seats + 1e-9, at, f"carries {seats:g} on {car.seats} seats")
            self.need(
                equipment <= car.equipment_places,
                at,
                f"carries {equipment} pieces of equipment in {car.equipment_places} places",
            )
            return None
        self.need(request in self.boarded, at, "a drop-off without its pickup before it")
        if request not in self.boarded:
            return None
        pickup, boarded = self.boarded.pop(request)
        ride = stop.start - boarded
        self.riding += ride
        excess, limit = ride - self.instance.transit(pickup, at), booked.max_ride
        self.excess += excess
        if (most := booked.max_detour) is not None:
            fault = f"the detour takes {excess:g}, over its limit of {most:g}"
            self.need(excess <= most + self.slack, at, fault)
        self.need(
            ride <= limit + self.slack, at, f"the ride takes {ride:g}, over its limit of {limit:g}"
        )
        return ride
