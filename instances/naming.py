"""What to call the parts of an instance: by the user's names and clock, or else by number."""

from collections.abc import Iterable

import attrs

from bnp.instances.clock import format_clock
from bnp.instances.model import Instance
from bnp.instances.solution import Route


def request_name(instance: Instance, index: int) -> str:
    """Unnamed requests count from 1, like their pickups in the benchmark format."""
    return instance.requests[index].name or str(index + 1)


def vehicle_name(instance: Instance, index: int) -> str:
    return instance.vehicles[index].name or f"Vehicle {index}"


def place_name(instance: Instance, node: int) -> str:
    return instance.node(node).name or f"node {node}"


def time_text(instance: Instance, minutes: float) -> str:
    if instance.clock:
        return format_clock(minutes, seconds=abs(minutes - round(minutes)) > 1 / 120)
    return f"{minutes:.2f}".rstrip("0").rstrip(".")


def with_names(instance: Instance, routes: Iterable[Route]) -> list[Route]:
    """The routes, labelled with the names and the clock times that the instance has."""
    rider = {node: r.name for r in instance.requests for node in (*r.pickups, *r.dropoffs)}

    def clock(minutes: float) -> str:
        return format_clock(minutes, seconds=True) if instance.clock else ""

    return [
        Route(
            vehicle=route.vehicle,
            name=instance.vehicles[route.vehicle].name,
            stops=[
                attrs.evolve(
                    stop,
                    place=instance.node(stop.node).name,
                    request=rider.get(stop.node, ""),
                    clock=clock(stop.start),
                )
                for stop in route.stops
            ],
            breaks=[attrs.evolve(rest, clock=clock(rest.start)) for rest in route.breaks],
        )
        for route in routes
    ]


def renamed_stop(instance: Instance, routes: Iterable[Route]) -> str | None:
    """A stop whose stored names are not those that its node id has now."""
    rider = {node: r.name for r in instance.requests for node in (*r.pickups, *r.dropoffs)}
    for stop in (stop for route in routes for stop in route.stops if stop.place):
        known = stop.node in instance.position
        now = (instance.node(stop.node).name if known else "", rider.get(stop.node, ""))
        if now != (stop.place, stop.request):
            was, new = (" for ".join(filter(None, n)) for n in ((stop.place, stop.request), now))
            return f'node {stop.node} was "{was}" and is now "{new}"'
    return None
