"""What to call the parts of an instance: by the user's names and clock, or else by number."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import attrs

from bnp.instances.clock import format_clock
from bnp.instances.model import Instance
from bnp.instances.solution import Route

if TYPE_CHECKING:
    from bnp.instances.checker import Verdict, Visit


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


def action_text(instance: Instance, visit: "Visit") -> str:
    if visit.request is not None:
        name = instance.requests[visit.request].name or f"request {visit.request + 1}"
        return f"{'pick up' if visit.role == 'pickup' else 'drop off'} {name}"
    if visit.role != "station":
        return "set out" if visit.role == "origin" else "reach depot"
    return f"charge {visit.charge_time:.1f} min" if instance.swap_time is None else "swap battery"


def totals(instance: Instance, verdict: "Verdict") -> list[tuple[str, str]]:
    """What the objective is made of, as names and figures."""
    minutes = {"driving": verdict.driving_time, "excess ride time": verdict.excess_ride_time}
    for name, value, counts in (
        ("total ride time", verdict.ride_time, instance.ride_measure == "total"),
        ("missed windows", verdict.window_violation, any(node.soft for node in instance.nodes)),
        ("mission duration", verdict.mission_duration, instance.mission_weight),
        ("arrival times", verdict.arrival_time, instance.arrival_weight),
    ):
        if counts:
            minutes[name] = value
    figures = [(name, f"{round(value, 2) + 0.0:.2f} min") for name, value in minutes.items()]
    rejected = [request_name(instance, index) for index in verdict.rejected]
    listed = ", ".join(rejected[:20]) + ", ..." * (len(rejected) > 20)
    return figures + [("rejected", listed)] * bool(rejected)


def with_names(instance: Instance, routes: Iterable[Route]) -> list[Route]:
    """The routes, labelled with the names and the clock times that the instance has."""
    rider = {node: r.name for r in instance.requests for node in (*r.pickups, *r.dropoffs)}
    return [
        Route(
            vehicle=route.vehicle,
            name=instance.vehicles[route.vehicle].name,
            stops=[
                attrs.evolve(
                    stop,
                    place=instance.node(stop.node).name,
                    request=rider.get(stop.node, ""),
                    clock=format_clock(stop.start, seconds=True) if instance.clock else "",
                )
                for stop in route.stops
            ],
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
