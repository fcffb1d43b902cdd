"""A checked plan in the operator's terms, from which every report is written."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bnp.instances.checker.verdict import Visit, check, replayed
from bnp.instances.clock import format_clock
from bnp.instances.details import Notes
from bnp.instances.fields import LARGEST
from bnp.instances.model import Instance
from bnp.instances.naming import place_name, request_name, vehicle_name
from bnp.instances.solution import Result
from bnp.reports.texts import totals


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


class Call(NamedTuple):
    """A vehicle's visit, with its names. `wheelchairs` are those on board when it leaves."""

    vehicle: int
    number: int
    visit: Visit
    place: str
    rider: str
    wheelchairs: int


class Trip(NamedTuple):
    """A request, with the calls that serve it, if any."""

    request: int
    rider: str
    pickup: Call | None
    dropoff: Call | None


class Itinerary:
    """The plan may break rules, but must belong to the instance."""

    def __init__(self, instance: Instance, result: Result) -> None:
        self.instance, self.result = instance, result
        visits, self.verdict = replayed(instance, result), check(instance, result)
        self.days = {vehicle: list(self._calls(vehicle, day)) for vehicle, day in visits.items()}
        self.calls = [call for day in self.days.values() for call in day]
        served = {(call.visit.request, call.visit.role): call for call in self.calls}
        self.trips = [
            Trip(
                k, request_name(instance, k), served.get((k, "pickup")), served.get((k, "drop-off"))
            )
            for k in range(len(instance.requests))
        ]
        self.unserved = [trip for trip in self.trips if trip.pickup is None]
        self._day = min(n.earliest for n in instance.nodes), max(n.latest for n in instance.nodes)

    def _calls(self, vehicle: int, visits: tuple[Visit, ...]) -> Iterator[Call]:
        instance, wheelchairs = self.instance, 0
        for number, visit in enumerate(visits, 1):
            rider = ""
            if visit.request is not None:
                rider = request_name(instance, visit.request)
                sign = 1 if visit.role == "pickup" else -1
                wheelchairs += sign * instance.requests[visit.request].equipment
            yield Call(vehicle, number, visit, place_name(instance, visit.node), rider, wheelchairs)

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (self.instance.name, self.instance.details.date)))

    def vehicle(self, call: Call | None) -> str:
        return "" if call is None else vehicle_name(self.instance, call.vehicle)

    def served(self, vehicle: int) -> int:
        return sum(call.visit.role == "pickup" for call in self.days[vehicle])

    def figures(self) -> list[tuple[str, str]]:
        """The outcome, as names and texts."""
        instance, result, verdict = self.instance, self.result, self.verdict
        # A proof belongs to the data that it was made on.
        proven = verdict and (
            not result.settings or result.settings.instance in ("", instance.fingerprint)
        )
        status = result.status if proven else "feasible" if verdict else "fails the check"
        figures = [("status", str(status)), ("objective", f"{verdict.objective:.4f}")]
        if proven and result.gap is not None:
            figures += [("lower bound", f"{result.lower_bound:.4f}"), ("gap", f"{result.gap:.3%}")]
        used = sum(bool(self.served(vehicle)) for vehicle in self.days)
        return [
            *figures,
            ("requests served", f"{len(self.trips) - len(self.unserved)} of {len(self.trips)}"),
            ("vehicles used", f"{used} of {len(self.days)}"),
            *totals(instance, verdict),
        ]

    def time(self, minutes: float) -> str:
        """To the minute, as a watch shows it."""
        if not self.instance.clock:
            return f"{minutes:.1f}"
        days, rest = divmod(round(minutes), 1440)
        return format_clock(rest) + f" ({days:+})" * bool(days)

    def window(self, node: int) -> str:
        """What was booked for a stop, leaving out the ends that are only those of the day."""
        stop = self.instance.node(node)
        opens, closes = stop.earliest > self._day[0], stop.latest < min(self._day[1], LARGEST)
        if opens and closes:
            return f"{self.time(stop.earliest)} to {self.time(stop.latest)}"
        return (
            f"from {self.time(stop.earliest)}" if opens else f"by {self.time(stop.latest)}" * closes
        )

    def party(self, request: int) -> str:
        """The seats and the wheelchair places that a request takes."""
        wanted = self.instance.requests[request]
        chairs = f", {count(wanted.equipment, 'wheelchair')}" * bool(wanted.equipment)
        return count(wanted.load, "seat") + chairs + ", private" * wanted.private

    def share(self, call: Call, charge: float) -> float | None:
        """A charge as a share of the vehicle's battery, if it has one."""
        battery = self.instance.vehicles[call.vehicle].battery
        return max(charge, 0.0) / battery if battery else None

    def action(self, call: Call) -> str:
        """Charges round up, so that a driver who follows them has enough."""
        visit = call.visit
        if visit.role != "station":
            words = {"pickup": "Pick up", "drop-off": "Drop off", "origin": "Start", "depot": "End"}
            return words.get(visit.role, visit.role.capitalize())
        held = visit.departure > visit.start + visit.plugged + 1e-6
        stay = f"; stay until {self.time(visit.departure)}" * held
        if self.instance.swap_time is not None:
            return f"Swap the battery{stay}"
        if visit.charge_time < 1e-6:
            return f"Stop, without charging{stay}"
        target = math.ceil(100 * (self.share(call, visit.charge_after) or 0) - 1e-4)
        return f"Charge to {min(target, 100)}% ({math.ceil(visit.charge_time - 1e-4)} min){stay}"

    def rider_notes(self, request: int | None) -> Notes:
        name = "" if request is None else self.instance.requests[request].name
        return self.instance.details.of("requests", name)

    def place_notes(self, call: Call) -> Notes:
        """Those on the place, and on the station or depot that is there."""
        details, table = self.instance.details, f"{call.visit.role}s"
        notes = dict(details.of("places", call.place))
        for heading, text in details.of(table, call.place).items():
            notes[heading] = f"{notes[heading]}; {text}" if heading in notes else text
        return notes
