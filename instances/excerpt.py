"""A part of an instance, as an instance of its own."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bnp.instances.model import Instance
from bnp.instances.parts import Request, Vehicle


def excerpt(
    instance: Instance, requests: Iterable[Request], vehicles: Iterable[Vehicle], **changes: Any
) -> Instance:
    """Only these requests and vehicles, and the nodes that are still in use, with their ids."""
    requests, vehicles = tuple(requests), tuple(vehicles)
    used = {
        *(node for r in requests for node in (*r.pickups, *r.dropoffs)),
        *(node for v in vehicles for node in (v.origin, v.end) if node is not None),
        *changes.get("depots", instance.depots),
        *(station.node for station in changes.get("stations", instance.stations)),
    }
    rows = sorted(instance.position[id] for id in used)
    times, energy = (
        m if m is None else m[np.ix_(rows, rows)]
        for m in (instance.travel_times, instance.energy_use)
    )
    return instance.replace(
        nodes=[instance.nodes[row] for row in rows],
        requests=requests,
        vehicles=vehicles,
        travel_times=times,
        energy_use=energy,
        **changes,
    )
