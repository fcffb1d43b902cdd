"""Pages to print: one for each vehicle's driver, and a list of the riders' times."""

import math
import re
from collections.abc import Iterator

from bnp.instances.files.disk import FilePath, write_text
from bnp.instances.model import Instance
from bnp.instances.naming import place_name, vehicle_name
from bnp.instances.solution import Rest, Result
from bnp.reports.itinerary import Call, Itinerary, Trip, count
from bnp.reports.markup import Html, faults, joined, notes_text, page, row, table, tag
from bnp.reports.texts import in_order

_STYLE = """
section + section { break-before: page; margin-top: 3rem } p { margin: .2rem 0 }
tr { break-inside: avoid } td:first-child { font-weight: bold; white-space: nowrap }
.station { background: #e6f4e8 } .pause { background: #f2f2f2; font-style: italic }
.break { background: #fdf3d8 } .running { display: none } @page { margin: 12mm }
@media print {
  body { font-size: 9pt; line-height: 1.2; margin: 0; padding: 0; max-width: none;
         print-color-adjust: exact }
  section + section { margin-top: 0 } th, td { padding: 1.5pt 4pt } h1 { font-size: 16pt }
  .notes { width: 27% } .aboard { white-space: nowrap }
  .notes small { display: inline-block; margin-right: 1em }
  .running { display: table-row } .running th { text-align: right; border: 0; font-weight: normal }
}
"""
_SHORTEST_BREAK = 10
_OF_DROPOFF = re.compile("drop|dest|arriv", re.IGNORECASE)


def _stop(plan: Itinerary, call: Call) -> list[object]:
    visit, notes = call.visit, plan.rider_notes(call.visit.request)
    what = [tag("b", plan.action(call)) if visit.role == "station" else plan.action(call)]
    if visit.request is not None:
        booked = plan.window(visit.node)
        details = plan.party(visit.request) + f"; booked {booked}" * bool(booked)
        what += [" ", tag("b", tag("bdi", call.rider)), tag("small", details)]
    if visit.role == "drop-off":
        notes = {heading: text for heading, text in notes.items() if _OF_DROPOFF.search(heading)}
    chairs = count(call.wheelchairs, "wheelchair")
    share = plan.share(call, visit.charge_before)
    return [
        plan.time(visit.start),
        joined([call.place, notes_text(plan.place_notes(call))]),
        joined(what),
        joined([visit.load, tag("small", chairs) if call.wheelchairs else ""]),
        "" if share is None else f"{share + 1e-9:.0%}",
        notes_text(notes),
    ]


def _break(plan: Itinerary, call: Call, rest: Rest) -> list[object]:
    until = f"{rest.minutes:g} min, until {plan.time(rest.start + rest.minutes)}"
    text = joined([tag("b", "Take your break"), tag("small", until)])
    return [plan.time(rest.start), call.place, text, "", "", ""]


def _pause(plan: Itinerary, call: Call, following: Call) -> list[object] | None:
    """The wait before the next stop, which may be spent at either place."""
    visit, then = call.visit, following.visit
    free = max([visit.departure, *(rest.start + rest.minutes for rest in visit.rests)])
    spare = min([then.start, *(rest.start for rest in then.rests)]) - then.arrival
    if spare < _SHORTEST_BREAK:
        return None
    leave = free + spare
    leave = math.floor(leave + 1e-6) if plan.instance.clock else leave
    idle = "Wait" if plan.instance.vehicles[call.vehicle].breaks else "Break"
    kind = "Wait, with riders on board" if visit.load else idle
    hours, minutes = divmod(math.floor(spare + 1e-6), 60)
    text = f"{kind}: {f'{hours} h ' * bool(hours)}{minutes} min"
    if following.place != call.place:
        text += f". Leave by {plan.time(leave)}"
    return [plan.time(free), "", text, "", "", ""]


def stop_table(plan: Itinerary, vehicle: int, caption: str = "") -> Html:
    """A vehicle's day, without the columns that it has no use for."""
    calls, lines = plan.days[vehicle], list[tuple[str, list[object]]]()
    for call, following in zip(calls, [*calls[1:], None], strict=False):
        lines += [
            ("break", _break(plan, call, event))
            if isinstance(event, Rest)
            else (event.role, _stop(plan, call))
            for event in in_order(call.visit)
        ]
        if following and (pause := _pause(plan, call, following)):
            lines.append(("pause", pause))
    header = ("Time", "Place", "Action", "Aboard", "Battery", "Notes")
    used = [k for k in range(len(header)) if any(cells[k] for _, cells in lines)]
    names = [header[k] for k in used]
    return table(
        names, (row(names, [cells[k] for k in used], kind) for kind, cells in lines), caption
    )


def _driver(plan: Itinerary, vehicle: int) -> Html:
    instance, calls = plan.instance, plan.days[vehicle]
    name, facts = vehicle_name(instance, vehicle), [plan.title, count(plan.served(vehicle), "trip")]
    moves = len({call.place for call in calls}) > 1 or any(c.visit.charge_time for c in calls)
    busy = moves or plan.served(vehicle)
    return tag(
        "section",
        tag("h1", name),
        tag("p", " · ".join(filter(None, facts))),
        notes_text(instance.details.of("vehicles", name)),
        faults(plan, 3),
        stop_table(plan, vehicle, name) if busy else tag("p", "Stays where it is."),
    )


def trip_table(plan: Itinerary, trips: list[Trip], caption: str = "") -> Html:
    """When and where each rider is fetched; for one who is not, what was booked."""

    def end(call: Call | None, node: int) -> Html:
        if call is not None:
            return joined([call.place])
        return joined([place_name(plan.instance, node), tag("small", plan.window(node))])

    def cells(trip: Trip) -> Iterator[object]:
        request = plan.instance.requests[trip.request]
        yield plan.time(trip.pickup.visit.start) if trip.pickup else "Not served"
        yield joined([tag("b", trip.rider), tag("small", plan.party(trip.request))])
        yield end(trip.pickup, request.pickup)
        yield end(trip.dropoff, request.dropoff)
        yield plan.time(trip.dropoff.visit.start) if trip.dropoff else ""
        yield plan.vehicle(trip.pickup)
        yield notes_text(plan.rider_notes(trip.request))

    header = ("Pickup", "Rider", "From", "To", "Arrives", "Vehicle", "Notes")
    lines = [list(cells(trip)) for trip in trips]
    used = [k for k in range(len(header)) if any(line[k] for line in lines)]
    names = [header[k] for k in used]
    return table(names, (row(names, [line[k] for k in used]) for line in lines), caption)


def _riders(plan: Itinerary) -> Html:
    def order(trip: Trip) -> tuple[bool, list[str]]:
        """Those who are not served first, then by name, with R2 before R10."""
        parts = re.split(r"([0-9]+)", trip.rider.casefold())
        return trip.pickup is not None, [p.zfill(12) if p.isdecimal() else p for p in parts]

    return tag(
        "section",
        tag("h1", "Pickup times"),
        tag("p", plan.title),
        faults(plan, 3),
        trip_table(plan, sorted(plan.trips, key=order), "Pickup times"),
    )


def write_sheets(instance: Instance, result: Result, path: FilePath) -> None:
    """Write HTML to print: a page for each vehicle's driver, then every rider's pickup time."""
    plan = Itinerary(instance, result)
    sections = [*(_driver(plan, vehicle) for vehicle in plan.days), _riders(plan)]
    write_text(path, page(f"Sheets for {plan.title}" if plan.title else "Sheets", _STYLE, sections))
