"""Checks a plan against a user's own resources and rows, by running their Python."""

from collections.abc import Iterable

from bnp.instances.extensions import LegReader, Restrictions
from bnp.instances.model import Instance
from bnp.instances.naming import place_name, vehicle_name
from bnp.instances.solution import Route


def restriction_faults(
    instance: Instance, restrictions: Restrictions, routes: Iterable[Route]
) -> list[str]:
    if not restrictions:
        return []
    reader, faults = LegReader(instance, restrictions.minute), []
    days = {route.vehicle: reader.legs([stop.node for stop in route.stops]) for route in routes}
    for vehicle, legs in days.items():
        if refusal := restrictions.refusal(vehicle, legs):
            resource, leg = refusal
            where = "its end" if leg.to_depot else place_name(instance, leg.end)
            faults.append(
                f"{vehicle_name(instance, vehicle)}: the resource {resource.name!r} "
                f"rules out the drive to {where}"
            )
    return faults + restrictions.broken_rows((legs, 1.0) for legs in days.values())
