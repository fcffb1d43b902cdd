"""A plan for a spreadsheet: its stops as CSV, or all of it as a workbook."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

from bnp.instances.checker.verdict import Visit
from bnp.instances.clock import format_clock
from bnp.instances.details import Notes
from bnp.instances.fields import LARGEST
from bnp.instances.files.disk import FilePath
from bnp.instances.files.spreadsheet import Percent, Rows, write_csv, write_workbook
from bnp.instances.model import Instance
from bnp.instances.naming import place_name, vehicle_name
from bnp.instances.solution import Rest, Result
from bnp.reports.itinerary import Call, Itinerary, Trip
from bnp.reports.texts import in_order


def _with_breaks(plan: Itinerary) -> Iterator[Call]:
    """A break is a row like a stop's, with the number and the place of the stop that it is at."""
    for call in plan.calls:
        for event in in_order(call.visit):
            if not isinstance(event, Rest):
                yield call
                continue
            visit = call.visit
            charge = visit.charge_after if event.start >= visit.departure else visit.charge_before
            rest = Visit(
                node=visit.node,
                role="break",
                request=None,
                arrival=event.start,
                start=event.start,
                departure=event.start + event.minutes,
                ride=None,
                charge_time=0.0,
                load=0,
                charge_before=charge,
                charge_after=charge,
            )
            yield call._replace(visit=rest, rider="", wheelchairs=0)


def write_stops(instance: Instance, result: Result, path: FilePath) -> None:
    """Write every stop and break of a plan as a row of a CSV file."""

    def cells(call: Call) -> list[Any]:
        visit, electric = call.visit, instance.vehicles[call.vehicle].battery is not None
        times = visit.arrival, visit.start, visit.departure
        return [
            vehicle_name(instance, call.vehicle),
            call.number,
            visit.role,
            call.place,
            call.rider,
            *(format_clock(t, seconds=True) if instance.clock else round(t, 2) for t in times),
            visit.charge_time,
            visit.load,
            *((visit.charge_before, visit.charge_after) if electric else (None, None)),
            visit.ride,
            visit.node,
        ]

    header = "vehicle stop action place request arrival start departure"
    header += " charge_minutes aboard charge_before charge_after ride_minutes node"
    write_csv(path, header.split(), map(cells, _with_breaks(Itinerary(instance, result))))


def _with_notes(header: str, lines: Iterable[tuple[Sequence[Any], Notes]]) -> Rows:
    """The user's own columns follow ours."""
    rows, ours = list(lines), header.split()
    own = list(dict.fromkeys(heading for _, notes in rows for heading in notes))
    names = [*ours, *(f"{heading} (own)" if heading in ours else heading for heading in own)]
    return [names, *([*cells, *map(notes.get, own)] for cells, notes in rows)]


class _Book:
    def __init__(self, plan: Itinerary) -> None:
        self.plan, self.instance = plan, plan.instance

    def time(self, minutes: float) -> Any:
        as_clock = self.instance.clock and 0 <= minutes < 1e6
        return datetime.timedelta(seconds=round(60 * minutes)) if as_clock else round(minutes, 2)

    def share(self, call: Call, charge: float) -> Percent | None:
        share = self.plan.share(call, charge)
        return None if share is None else Percent(round(share, 6))

    def stop(self, call: Call) -> tuple[list[Any], Notes]:
        visit, plan = call.visit, self.plan
        notes = {f"place {heading}": text for heading, text in plan.place_notes(call).items()}
        cells = [
            *(plan.vehicle(call), call.number, visit.role, call.place, call.rider),
            *map(self.time, (visit.arrival, visit.start, visit.departure)),
            *(visit.load, call.wheelchairs, round(visit.charge_time, 2)),
            *(self.share(call, charge) for charge in (visit.charge_before, visit.charge_after)),
        ]
        return cells, plan.rider_notes(visit.request) | notes

    def trip(self, trip: Trip) -> tuple[list[Any], Notes]:
        request = self.instance.requests[trip.request]
        cells: list[Any] = [
            trip.rider,
            "yes" if trip.pickup else "no",
            self.plan.vehicle(trip.pickup),
        ]
        for call, node in ((trip.pickup, request.pickup), (trip.dropoff, request.dropoff)):
            cells += (
                [call.place, self.time(call.visit.start)]
                if call
                else [place_name(self.instance, node), None]
            )
        ride = trip.dropoff.visit.ride if trip.dropoff else None
        cells += [None if ride is None else round(ride, 2), request.load, request.equipment]
        return cells, self.plan.rider_notes(trip.request)

    def vehicle(self, vehicle: int) -> tuple[list[Any], Notes]:
        name, calls = vehicle_name(self.instance, vehicle), self.plan.days[vehicle]
        visits = [call.visit for call in calls]
        driving = sum(
            min(self.instance.travel(a.node, b.node), LARGEST) for a, b in pairwise(visits)
        )
        cells = [name, self.plan.served(vehicle), round(driving, 2)]
        cells += [round(sum(visit.charge_time for visit in visits), 2)]
        cells += [self.share(calls[-1], visits[-1].charge_after) if calls else None]
        return cells, self.instance.details.of("vehicles", name)


def write_xlsx(instance: Instance, result: Result, path: FilePath) -> None:
    """Write a plan as a workbook: its stops, riders, vehicles and outcome, and your own sheets.

    A name that ends in .ods gives OpenDocument.
    """
    plan = Itinerary(instance, result)
    book = _Book(plan)
    stops = "vehicle stop action place request arrival start departure aboard wheelchairs"
    stops += " charge_minutes battery_before battery_after"
    riders = "request served vehicle pickup pickup_time dropoff dropoff_time ride_minutes"
    riders += " passengers wheelchairs"
    vehicles = "vehicle requests driving_minutes charge_minutes battery_at_end"
    summary = [("plan", plan.title), *plan.figures()]
    summary += [("message", line) for line in result.message.splitlines()]
    summary += [("fault", fault) for fault in plan.verdict.violations]
    write_workbook(
        path,
        [
            ("stops", _with_notes(stops, map(book.stop, _with_breaks(plan)))),
            ("riders", _with_notes(riders, map(book.trip, plan.trips))),
            ("vehicles", _with_notes(vehicles, map(book.vehicle, plan.days))),
            ("summary", summary),
            *instance.details.sheets.items(),
        ],
    )
