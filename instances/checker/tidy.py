"""Takes out of a plan the visits to stations that do nothing."""

from collections.abc import Iterable

import attrs

from bnp.instances.model import Instance
from bnp.instances.scaling.units import units
from bnp.instances.solution import Route


def without_idle_visits(instance: Instance, routes: Iterable[Route]) -> tuple[Route, ...]:
    """A station on the way is free to pass, so solvers leave such visits in. No cost changes."""
    stations = {s.node for s in instance.stations} if instance.swap_time is None else set()
    measures = tuple(zip((instance.travel, instance.energy), units(instance), strict=True))

    def tidied(route: Route) -> Route:
        kept = list(route.stops[:1])
        for stop, after in zip(route.stops[1:], route.stops[2:], strict=False):
            a, via, b = kept[-1].node, stop.node, after.node
            idle = via in stations and not stop.charge_time and a != b
            detours = (abs(f(a, via) + f(via, b) - f(a, b)) / unit for f, unit in measures)
            if not (idle and max(detours) < 1e-12):
                kept.append(stop)
        return attrs.evolve(route, stops=kept + list(route.stops[1:][-1:]))

    return tuple(map(tidied, routes))
