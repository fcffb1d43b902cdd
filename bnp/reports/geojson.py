"""A plan for a map, as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator
from typing import Any

from bnp.instances.clock import format_clock
from bnp.instances.details import Notes
from bnp.instances.files.disk import FilePath, write_text
from bnp.instances.model import Instance
from bnp.instances.naming import place_name, vehicle_name
from bnp.instances.solution import Result
from bnp.reports.itinerary import Itinerary
from bnp.runtime.errors import InputError

FORMAT = 1


def require_degrees(instance: Instance) -> None:
    for node in instance.nodes:
        if len(instance.details.degrees.get(node.name, ())) != 2:
            raise InputError(
                f'GeoJSON needs latitude and longitude, and "{place_name(instance, node.id)}" has '
                "none; give them in the table of places"
            )


def _feature(shape: str, coordinates: Any, ours: dict[str, Any], notes: Notes) -> dict[str, Any]:
    own = {f"{h} (own)" if h in ours else h: text for h, text in notes.items()}
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": ours | own}


def _features(plan: Itinerary) -> Iterator[dict[str, Any]]:
    instance = plan.instance

    def point(node: int) -> tuple[float, ...]:
        return instance.details.degrees[instance.node(node).name][::-1]

    for vehicle, calls in plan.days.items():
        name, line = vehicle_name(instance, vehicle), [point(call.visit.node) for call in calls]
        if len(set(line)) > 1:
            ours = {"kind": "route", "vehicle": name, "requests": plan.served(vehicle)}
            yield _feature("LineString", line, ours, instance.details.of("vehicles", name))
    for call in plan.calls:
        visit, start = call.visit, call.visit.start
        ours = {
            "kind": visit.role,
            "vehicle": plan.vehicle(call),
            "stop": call.number,
            "place": call.place,
            "request": call.rider or None,
            "time": format_clock(start, seconds=True) if instance.clock else round(start, 2),
            "aboard": visit.load,
            "wheelchairs": call.wheelchairs,
            "charge_minutes": round(visit.charge_time, 2),
        }
        notes = {f"place {heading}": text for heading, text in plan.place_notes(call).items()}
        yield _feature("Point", point(visit.node), ours, plan.rider_notes(visit.request) | notes)
    for trip in plan.unserved:
        node = instance.requests[trip.request].pickup
        ours = {"kind": "unserved", "place": place_name(instance, node), "request": trip.rider}
        yield _feature("Point", point(node), ours, plan.rider_notes(trip.request))


def write_geojson(instance: Instance, result: Result, path: FilePath) -> None:
    """Write a line for each route, and a point for each stop and each unserved request.

    The places must have been given by latitude and longitude.
    """
    require_degrees(instance)
    features = ",\n".join(map(json.dumps, _features(Itinerary(instance, result))))
    # Escaped, a name cannot end the script of a page that the file is pasted into.
    features = features.replace("<", "\\u003c")
    head = f'"type": "FeatureCollection", "format": {FORMAT}'
    write_text(path, f'{{{head}, "features": [\n{features}\n]}}\n')
